"""What to ask of the worker when a preset, a file or a recovered run is opened, or restarted."""

from dataclasses import replace

from hptui.drawing.charts.comparison import incomparable
from hptui.reading.scenarios.grid_settings import grid_notes
from hptui.reading.scenarios.scenario_files import NO_MODEL, LoadedScenario
from hptui.scenarios.catalogue import presets
from hptui.scenarios.parameters import Values
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.species import EQUATIONS
from hptui.simulation import Saved
from hptui.studies.design.unused_settings import idle_notes
from hptui.tui.session import recovery
from hptui.tui.session.open_runs import OpenRun, RunIdentity
from hptui.tui.session.recovery import Entry
from hptui.tui.session.worker import OpenRequest

_REOPENED = "Paused where it was left; space goes on."


def moves_per_step(scenario: Scenario) -> int:
    """Estimate the work of a step, as the patches times the dispersal events in it."""
    rows, columns = scenario.shape
    events = scenario.values.get("k")
    if not isinstance(events, int):
        events = 1
    return rows * columns * max(events, 1)


def request_at_own_pace(
    origin: Scenario | Saved, identity: RunIdentity, notice: str
) -> OpenRequest:
    """Ask for a run at its own speed, and paused if it goes on from a saved moment."""
    scenario = origin.scenario if isinstance(origin, Saved) else origin
    paused = isinstance(origin, Saved)
    if not paused:
        identity.opened = scenario
    return OpenRequest(origin, identity, notice, pace={"paused": paused}, at_own_speed=True)


def _request_with_welcome(loaded: LoadedScenario) -> OpenRequest:
    """Ask for a preset or a file, with a notice that introduces it."""
    scenario = loaded.scenario
    preset = presets().get(loaded.preset or "")
    welcome = ""
    if preset and preset.scenario() == scenario:
        welcome = preset.watch_for
    introduction = _REOPENED if loaded.saved else welcome
    notice = " ".join([introduction, *grid_notes(scenario), *idle_notes(scenario)])
    name = loaded.preset or ""
    if loaded.path:
        name = recovery.name_of(loaded.path)
    request = request_at_own_pace(loaded.saved or scenario, RunIdentity(name), notice)
    return replace(request, hide_notes=bool(welcome))


def request_first_run(loaded: LoadedScenario, beside: Scenario | None) -> OpenRequest:
    """Ask for the run that the app starts with. It is pinned if another is to run `beside` it."""
    request = _request_with_welcome(loaded)
    if beside is None:
        return request
    return replace(_request_with_welcome(replace(loaded, scenario=beside)), pinned=request)


def request_loaded(loaded: LoadedScenario) -> OpenRequest:
    """Ask for a preset or a file that was chosen inside the app."""
    request = _request_with_welcome(loaded)
    notices = [request.notice]
    if loaded.data_files and "fit" not in loaded.options:
        notices.append(f"{loaded.path} {NO_MODEL}")
    notices += loaded.changes()
    return replace(request, notice=" ".join(notices))


def request_recovered(entry: Entry) -> OpenRequest:
    """Ask for the run in a recovery file.

    A kept file stays, as any checkpoint does. Any other becomes this login's own.
    """
    identity = RunIdentity(recovery.name_of(entry.path), recovered=not entry.is_left_for_good)

    def take_file() -> None:
        if identity.recovered:
            identity.file = entry.take()

    return replace(request_at_own_pace(entry.read(), identity, _REOPENED), commit=take_file)


def request_restart(present: OpenRun, settings: Values, notice: str) -> OpenRequest:
    """Ask for the present run to start again, with any new settings."""
    if settings:
        scenario = present.timeline.simulation.current.with_values(settings)
    else:
        scenario = present.timeline.scenario_for_restart()
    if present.timeline.touched:
        notice += " u goes back."
    return _request_successor(present, scenario, notice, settings=settings)


def _request_successor(
    run: OpenRun, scenario: Scenario, notice: str, *, settings: Values
) -> OpenRequest:
    """Ask for a run that takes over the name of another, and the settings that it began with."""
    previous = run.identity
    changed = previous.changed or bool(settings)
    identity = RunIdentity(previous.name, opened=previous.opened, changed=changed, restarted=True)

    def hand_over() -> None:
        if scenario.values.get(EQUATIONS) == run.timeline.scenario.values.get(EQUATIONS):
            previous.changed = False  # the new run has those settings too

    # The present speed counts steps, so it means little once they are of another length.
    before = run.timeline.scenario
    has_new_clock = before.kind.clock != scenario.kind.clock or before.time_of(
        1
    ) != scenario.time_of(1)
    return OpenRequest(scenario, identity, notice, commit=hand_over, at_own_speed=has_new_clock)


def carry_over_pinned(request: OpenRequest, present: OpenRun | None) -> OpenRequest:
    """Have a pinned run start again beside the new one, if the two can keep in step."""
    if present is None or present.pinned is None:
        return request
    scenario = present.pinned.timeline.scenario_for_restart()
    if isinstance(request.origin, Saved):
        obstacle = "the new one is under way"
    else:
        obstacle = incomparable(scenario, request.origin)
    if obstacle:
        left_behind = f"The pinned run is left behind, as {obstacle}; u goes back to both."
        return replace(request, notice=f"{left_behind} {request.notice}")
    pinned = _request_successor(present.pinned, scenario, "", settings={})
    return replace(request, pinned=pinned)
