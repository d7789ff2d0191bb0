"""Which run is on screen: opening, editing and restarting it, and undoing any of that."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from hptui.errors import InputError
from hptui.reading.scenarios.grid_settings import description, doubts_about
from hptui.reading.scenarios.scenario_files import LoadedScenario
from hptui.scenarios.catalogue import presets
from hptui.scenarios.edits import goes_on
from hptui.scenarios.parameters import Values
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.species import EQUATIONS
from hptui.scenarios.values import Filed, value_text
from hptui.studies.design.unused_settings import idle_notes
from hptui.tui.controls.common import Notify, Redraw, ShowDialog
from hptui.tui.controls.open_requests import (
    carry_over_pinned,
    request_at_own_pace,
    request_loaded,
    request_recovered,
    request_restart,
)
from hptui.tui.dialogs.basic import RecoveryOffer, RunPicker
from hptui.tui.session import recovery, undo
from hptui.tui.session.changes import describe_settings
from hptui.tui.session.open_runs import OpenRun, OpenRuns, RunIdentity
from hptui.tui.session.recovery import DroppedRun, Entry
from hptui.tui.session.session import Session
from hptui.tui.session.timeline import Timeline
from hptui.tui.session.unsaved import rescued_since
from hptui.tui.session.worker import OpenRequest
from hptui.tui.view import View

_SHAPE_SETTINGS = frozenset({"size", "sites"})  # with these, the cursor and zoom no longer fit


def _describe_files(settings: Values) -> list[str]:
    """Say what was read for each setting that came from a file."""
    sentences = []
    for name, value in settings.items():
        if isinstance(value, Filed) and value.origin:
            sentences += [description(name, value), *doubts_about(name, value)]
    return sentences


def _change_dispersal(timeline: Timeline, direction: int) -> str | None:
    """Make dispersal faster (1) or slower (-1), or return why it cannot be."""
    scenario = timeline.simulation.current
    name = scenario.kind.dispersal_speed
    value = scenario[name]
    if isinstance(value, int):
        new_value = value + direction
    elif name == "k":
        new_value = value * 2.0**direction
    else:  # ε is smaller for faster dispersal
        new_value = value / 2.0**direction
    try:
        settings = scenario.read({name: new_value})
    except InputError:
        return f"{name} is already {value_text(value)}, and can go no further."
    timeline.edit(settings)
    return None


class RunControl:
    """Opens, edits, restarts and pins runs."""

    def __init__(
        self,
        session: Session,
        view: View,
        notify: Notify,
        *,
        redraw: Redraw,
        show_dialog: ShowDialog,
    ) -> None:
        self._session = session
        self._view = view
        self._notify = notify
        self._redraw = redraw
        self._show_dialog = show_dialog

    # Opening

    def open_first(self, request: OpenRequest, extra_notes: list[str]) -> None:
        """Open the run that the app starts with, and offer to recover one that was cut off."""
        listed = recovery.entries()
        dropped = recovery.latest_dropped_run(listed)
        notes = [request.notice, *extra_notes]
        open_elsewhere = [entry for entry in listed if entry.state == recovery.OPEN]
        if open_elsewhere:
            name = recovery.name_of(open_elsewhere[0].path)
            notes.insert(0, f"Another login has {name} open; o takes it up here.")
        if dropped:
            notes = []
        # The worker was given its pace when it was made.
        first = replace(request, notice=" ".join(notes), pace={})
        self._session.worker.open(lambda present: first, on_switch=lambda identity: None)
        if dropped:
            self._offer_recovery(dropped, others_exist=len(listed) > 1)

    def _offer_recovery(self, dropped: DroppedRun, *, others_exist: bool) -> None:
        def act_on(accepted: object) -> None:
            if accepted:
                self.open(dropped.entry)
            else:
                dropped.entry.decline()

        message = dropped.description
        if folder := rescued_since(dropped.entry.time):
            message += f" Its unsaved studies and drafts were written to {folder}."
        if others_exist:
            message += " The key o lists other saved runs."
        self._show_dialog(RecoveryOffer(message, has_work=dropped.entry.has_work), act_on)

    def open(self, source: LoadedScenario | Entry) -> None:
        """Open a preset, a file or a recovered run."""
        if isinstance(source, Entry):
            self._replace_run(lambda present: request_recovered(source))
        else:
            self._replace_run(lambda present: request_loaded(source))

    def open_preset(self, name: str) -> None:
        """Open a preset by its name."""
        self.open(LoadedScenario(presets()[name].scenario(), preset=name))

    def open_study_point(self, scenario: Scenario, name: str, notice: str) -> None:
        """Open a scenario that was chosen in a study."""
        self._replace_run(lambda present: request_at_own_pace(scenario, RunIdentity(name), notice))

    def pick_earlier(self) -> None:
        """Ask which earlier run of this sitting to take up."""
        listed = self._session.worker.earlier_runs
        if not listed:
            self._notify("There is no earlier run in this sitting; o lists the saved ones.")
            return

        def take_up(identity: RunIdentity, runs: OpenRuns) -> str:
            runs.take_up(next(run for run in runs.earlier if run.identity is identity))
            return "Paused where it was left; space goes on."

        def on_chosen(identity: RunIdentity) -> None:
            self._change_and_pause(partial(take_up, identity))

        self._show_dialog(RunPicker(listed), on_chosen)

    def undo(self) -> None:
        """Take back the last edit, stroke, restart or opening."""
        self._change_and_pause(undo.undo, is_possible=lambda run: run.can_undo)

    def redo(self) -> None:
        """Take back the last undo."""
        self._change_and_pause(undo.redo, is_possible=lambda run: run.can_redo)

    def toggle_pin(self) -> None:
        """Pin a copy of this run beside it, or let the pinned run go."""
        self._session.worker.send_to_runs(OpenRuns.toggle_pin, on_switch=lambda identity: None)

    def _change_and_pause(
        self,
        change: Callable[[OpenRuns], str],
        is_possible: Callable[[OpenRun], bool] = lambda run: True,
    ) -> None:
        """Have the worker go to another moment or run. It pauses, unless there is none to go to."""
        worker = self._session.worker

        def carry_out(runs: OpenRuns) -> str:
            if runs.current is not None and is_possible(runs.current):
                worker.pace = replace(worker.pace, paused=True)
                # Panes must not join what they showed before to what comes now.
                self._session.call_soon(lambda: self._view.begin_run(keep_view=True))
            return change(runs)

        worker.send_to_runs(carry_out, partial(self._on_switch, keep_view=False))

    def _replace_run(
        self, prepare: Callable[[OpenRun | None], OpenRequest], *, keep_view: bool = False
    ) -> None:
        """Open what `prepare` asks for. It is called on the worker's thread."""
        self._session.worker.open(
            lambda present: carry_over_pinned(prepare(present), present),
            on_switch=partial(self._on_switch, keep_view=keep_view),
        )

    def _on_switch(self, identity: RunIdentity, *, keep_view: bool) -> None:
        """Have the app's thread show the run that the worker has just taken up."""

        def show_run() -> None:
            self._session.run_name = identity.name
            self._view.begin_run(keep_view=keep_view)
            self._redraw()

        self._session.call_soon(show_run)

    # Editing and restarting

    def restart(self) -> None:
        """Start again with the present parameters."""
        self._restart({}, "Restarted.")

    def _restart(self, settings: Values, notice: str) -> None:
        session = self._session

        def prepare(present: OpenRun | None) -> OpenRequest:
            if present is not None:
                return request_restart(present, settings, notice)
            # The first run could not be opened.
            session.first_scenario = session.first_scenario.with_values(settings)
            identity = RunIdentity(session.run_name, changed=bool(settings))
            return OpenRequest(session.first_scenario, identity, notice)

        self._notify("Restarting…")
        self._replace_run(prepare, keep_view=_SHAPE_SETTINGS.isdisjoint(settings))

    def disperse_faster(self) -> None:
        """Raise k by one, double it in continuous time, or halve ε."""
        self._session.worker.send(partial(_change_dispersal, direction=1))

    def disperse_slower(self) -> None:
        """Lower k by one, halve it in continuous time, or double ε."""
        self._session.worker.send(partial(_change_dispersal, direction=-1))

    def edit_equations(self) -> None:
        """Show the equations, and apply any changes to them."""
        from hptui.tui.dialogs.equations import EquationsDialog

        session = self._session
        dialog = EquationsDialog(session.current, session.drafts, session.run_name, self._notify)
        self._show_dialog(dialog, self.apply_settings)

    def apply_settings(self, settings: Values) -> None:
        """Apply checked settings to the running simulation, or restart it if they cannot be."""
        changes = describe_settings(settings)
        files_read = _describe_files(settings)
        if self._session.snapshot is None or not goes_on(self._session.current, settings):
            self._restart(settings, " ".join([f"Restarted, with {changes}.", *files_read]))
            return

        def edit(timeline: Timeline) -> str:
            old_notes = timeline.simulation.notes
            timeline.edit(settings)
            new_notes = [note for note in timeline.simulation.notes if note not in old_notes]
            unused = idle_notes(timeline.simulation.current, given=settings, only_given=True)
            summary = f"Now {changes}."
            if EQUATIONS in settings:
                summary = f"Now with {changes}."
            return " ".join([summary, *files_read, *new_notes, *unused])

        self._session.worker.send(edit)
