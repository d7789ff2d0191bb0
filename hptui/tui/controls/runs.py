"""Which run is on screen: opening, editing and restarting it, and going back to the last."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hptui.errors import InputError
from hptui.reading.grid_settings import grid_notes
from hptui.reading.scenario_files import Loaded
from hptui.scenarios.catalogue import presets
from hptui.scenarios.habitat import description
from hptui.scenarios.scenario import Scenario, goes_on
from hptui.scenarios.species import EQUATIONS
from hptui.scenarios.values import Grid, show
from hptui.simulation import Saved
from hptui.studies.idle import idle_notes
from hptui.tui import recovery
from hptui.tui.controls.part import Part
from hptui.tui.dialogs.basic import Help, PresetPicker, RecoveryOffer
from hptui.tui.timeline import Timeline

if TYPE_CHECKING:
    from hptui.tui.app import HptuiApp

_REOPENED = "Paused where it was left; space goes on."
_UNFAMILIAR_SPEED = 20.0


def opening_speed(scenario: Scenario) -> float:
    """That of the preset most like the scenario."""
    paces = [(each.scenario(), each.pace) for each in presets().values()]

    def likeness(other: Scenario) -> tuple[bool, int]:
        same = [name for name, value in other.values.items() if value == scenario.values[name]]
        return "local" in same, len(same)

    alike = [(likeness(other), pace) for other, pace in paces if other.kind is scenario.kind]
    return max(alike, key=lambda each: each[0])[1] if alike else _UNFAMILIAR_SPEED


class Runs(Part):
    def __init__(self, app: "HptuiApp", loaded: Loaded, dropped: tuple[Path, Saved] | None) -> None:
        super().__init__(app)
        self.name = self._earlier_name = loaded.path.stem if loaded.path else loaded.preset or ""
        self.opened, self._loaded, self._dropped = loaded.scenario, loaded, dropped

    def begin(self) -> None:
        loaded, preset = self._loaded, presets().get(self._loaded.preset or "")
        welcome = preset.watch_for if preset and preset.scenario() == loaded.scenario else None
        welcome = _REOPENED if loaded.saved else welcome
        notice = " ".join(
            [
                welcome or "",
                *self._app.terminal.notes(),
                *grid_notes(loaded.scenario),
                *idle_notes(loaded.scenario),
            ]
        )
        self._app.worker.open(loaded.saved or loaded.scenario, None if self._dropped else notice)
        if self._dropped:
            self._app.open_dialog(RecoveryOffer(recovery.describe(*self._dropped)), self._recover)

    def _on_switch(self, name: str, keep_view: bool = False) -> Callable[[], None]:
        """What to do once the worker has taken up another run."""

        def switched() -> None:
            self._earlier_name, self.name = self.name, name
            self._app.view.begin_run(keep_view)
            self._app.redraw()

        return lambda: self._app.soon(switched)

    def _open(self, origin: Scenario | Saved, name: str, notice: str) -> None:
        self.opened = origin if isinstance(origin, Scenario) else origin.scenario
        self._app.clock.set(speed=opening_speed(self.opened), paused=isinstance(origin, Saved))
        self._app.worker.open(origin, notice, self._on_switch(name))

    def _recover(self, wanted: bool) -> None:
        assert self._dropped is not None
        if wanted:
            self._open(self._dropped[1], "recovered", _REOPENED)
        recovery.discard(self._dropped[0])

    def open_preset(self, name: str) -> None:
        self._open(presets()[name].scenario(), name, presets()[name].watch_for)

    def pick_preset(self) -> None:
        self._app.open_dialog(PresetPicker(), self.open_preset)

    def explain(self) -> None:
        self._app.open_dialog(Help(self._app.current.kind))

    def show_equations(self) -> None:
        from hptui.tui.dialogs.equations import EquationsDialog

        self._app.open_dialog(EquationsDialog(self._app.current), self.change)

    def _restart(self, settings: dict[str, Any], notice: str) -> None:
        worker = self._app.worker

        def restart(timeline: Timeline) -> None:
            # Asked of the worker, so that edits still in its queue are included.
            simulation = timeline.simulation
            replay = not (timeline.touched or settings)  # a scenario's own events play again
            scenario = simulation.scenario if replay else simulation.current.with_values(settings)
            then = self._on_switch(self.name, keep_view="size" not in settings)
            worker.open(scenario, notice + " u goes back." * timeline.touched, then)

        self._app.tell("Restarting…")
        if self._app.snapshot is None:
            self.opened = self.opened.with_values(settings)
            worker.open(self.opened)
        else:
            worker.send(restart)

    def restart(self) -> None:
        self._restart({}, "Restarted.")

    def undo(self) -> None:
        self._app.clock.set(paused=True)
        self._app.worker.reopen_previous(self._on_switch(self._earlier_name))

    def disperse(self, direction: int) -> None:
        def change(timeline: Timeline) -> str | None:
            current = timeline.simulation.current
            name = current.kind.dispersal_speed
            value = current[name]
            try:
                settings = current.read(
                    {name: value + direction if isinstance(value, int) else value / 2**direction}
                )
            except InputError:
                return f"{name} is already {show(value)}, and can go no further."
            timeline.edit(settings)
            return None

        self._app.worker.send(change)

    def change(self, settings: dict[str, Any]) -> None:
        """Apply checked settings to the running simulation, or restart it if they cannot be."""
        changes = ", ".join(
            "the new equations" if name == EQUATIONS else f"{name} = {show(value)}"
            for name, value in settings.items()
        )
        read = [description(k, v) for k, v in settings.items() if isinstance(v, Grid) and v.origin]
        if self._app.snapshot is None or not goes_on(self._app.current, settings):
            self._restart(settings, " ".join([f"Restarted, with {changes}.", *read]))
            return

        def edit(timeline: Timeline) -> str:
            known = timeline.simulation.notes
            timeline.edit(settings)
            news = (note for note in timeline.simulation.notes if note not in known)
            idle = idle_notes(timeline.simulation.current, given=settings, only_given=True)
            return " ".join(
                [f"Now {'with ' * (EQUATIONS in settings)}{changes}.", *read, *news, *idle]
            )

        self._app.worker.send(edit)
