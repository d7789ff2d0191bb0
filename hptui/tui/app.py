"""The keys that run, edit and save the simulation."""

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from textual.app import SystemCommand
from textual.binding import Binding, BindingType
from textual.screen import Screen

from hptui.errors import InputError, explain
from hptui.files.scenarios import Loaded
from hptui.models.presets import PRESETS
from hptui.models.scenario import Scenario
from hptui.models.values import show
from hptui.simulation import Saved
from hptui.tui import recovery
from hptui.tui.dialogs import Help, PresetPicker, RecoveryOffer
from hptui.tui.form import Form
from hptui.tui.keys import KEYS
from hptui.tui.lab import Lab
from hptui.tui.viewer import Viewer, after
from hptui.tui.worker import Pace

if TYPE_CHECKING:
    from hptui.tui.search import Search

SPEEDS = (1, 2, 5, 10, 20, 40, 80, 160, 400, 1200, 4000, 12_000, math.inf)
STRIDES = (None, 1, 2, 3, 4, 5, 9, 13, 30)
_REOPENED = "Paused where it was left; space goes on."
_NEED_A_RUN = {"cursor", "pan", "zoom", "paint", "export", "threshold", "correlation"}


def _opening_speed(scenario: Scenario) -> float:
    """That of the preset most like the scenario."""
    alike = [each for each in PRESETS.values() if each.model == scenario.model]

    def likeness(values: Any) -> tuple[bool, int]:
        return values.get("local") == scenario.values.get("local"), sum(
            v == scenario[k] for k, v in values.items()
        )

    return max(alike, key=lambda each: likeness(each.scenario().values)).pace


class Laboratory(Viewer):
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(key.keys, key.action, key.title, show=False) for key in KEYS),
        Binding("ctrl+c", "quit", show=False, priority=True),
    ]

    def __init__(
        self,
        loaded: Loaded,
        fps: float = 20.0,
        speed: float | None = None,
        dropped: tuple[Path, Saved] | None = None,
    ) -> None:
        speed = _opening_speed(loaded.scenario) if speed is None else speed or math.inf
        super().__init__(
            loaded.path.stem if loaded.path else loaded.preset or "",
            Pace(loaded.saved is not None, speed, fps=fps),
        )
        self.opened, self._dropped = loaded.scenario, dropped
        preset = PRESETS.get(loaded.preset or "")
        self._welcome = (
            preset.watch_for if preset and preset.scenario() == loaded.scenario else None
        )
        self._welcome = _REOPENED if loaded.saved else self._welcome
        self._first: Scenario | Saved = loaded.saved or loaded.scenario
        self._earlier_name = self.run_name
        self._search: Search | None = None
        self._exports: list[threading.Thread] = []
        self._leaving = self._warned = False

    def on_ready(self) -> None:
        self.worker.open(self._first, None if self._dropped else self._welcome)
        if self._dropped:
            self._dialog(RecoveryOffer(recovery.describe(*self._dropped)), self._recover)

    def _dialog(self, screen: Screen[Any], then: Any = None) -> None:
        def closed(answer: Any) -> None:
            if then is not None and answer is not None:
                then(answer)
            self.redraw()

        self.push_screen(screen, closed)

    def _switched(self, name: str, keep_view: bool) -> None:
        """The worker has taken up another run."""
        self._earlier_name, self.run_name = self.run_name, name
        if not keep_view:
            view = self.view
            view.cursor, view.zoom, view.locked, view.correlating = None, 1, [False, False], False
        self.view.forget_scales()
        self.redraw()

    def _on_switch(self, name: str, keep_view: bool = False) -> Callable[[], None]:
        return lambda: self.soon(lambda: self._switched(name, keep_view))

    def _open(self, origin: Scenario | Saved, name: str, notice: str) -> None:
        self.opened = origin if isinstance(origin, Scenario) else origin.scenario
        self._pace(speed=_opening_speed(self.opened), paused=isinstance(origin, Saved))
        self.worker.open(origin, notice, self._on_switch(name))

    def _recover(self, wanted: bool) -> None:
        assert self._dropped is not None
        if wanted:
            self._open(self._dropped[1], "recovered", _REOPENED)
        recovery.discard(self._dropped[0])

    def _pace(self, **changes: Any) -> None:
        self.worker.set_pace(replace(self.worker.pace, **changes))
        self.redraw()

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        for key in KEYS:
            yield SystemCommand(
                key.title, f"key: {key.shown}", partial(self.run_action, key.action)
            )
        for name, each in PRESETS.items():
            yield SystemCommand(
                f"Open preset {name}", each.watch_for, partial(self._open_preset, name)
            )
        yield SystemCommand("Choose a theme", "", self.action_change_theme)

    def on_command_palette_closed(self) -> None:
        self.call_later(self.redraw)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self.snapshot is not None or action not in _NEED_A_RUN

    def busy_with(self) -> str:
        searching = self._search is not None and self._search.running
        return (
            "exporting" if any(t.is_alive() for t in self._exports) else "searching (t)" * searching
        )

    # Time

    def action_pause(self) -> None:
        self._pace(paused=not self.worker.pace.paused)

    def action_step(self) -> None:
        def step(lab: Lab) -> None:
            lab.advance(1)

        self._pace(paused=True)
        self.worker.send(step)

    def _go_back(self, target: Any) -> None:
        self._pace(paused=True)
        self.worker.send(
            lambda lab: None if lab.rewind(target(lab)) else "Nothing earlier is kept."
        )

    def action_step_back(self) -> None:
        self._go_back(lambda lab: max(lab.simulation.generation - 1, 0))

    def action_rewind(self) -> None:
        self._go_back(lambda lab: lab.earlier_moment(4))

    def action_speed(self, direction: int) -> None:
        speed = self.worker.pace.speed
        beyond = [each for each in SPEEDS[::direction] if direction * each > direction * speed]
        self._pace(speed=beyond[0] if beyond else speed)

    def action_stride(self) -> None:
        self._pace(stride=after(self.worker.pace.stride, STRIDES))

    # The scenario

    def _restart(self, settings: dict[str, Any], notice: str) -> None:
        def restart(lab: Lab) -> None:
            # Asked of the worker, so that edits still in its queue are included.
            simulation = lab.simulation
            replay = not (lab.touched or settings)  # a scenario's own events play again
            scenario = simulation.scenario if replay else simulation.current.with_values(settings)
            then = self._on_switch(self.run_name, keep_view="size" not in settings)
            self.worker.open(scenario, notice + " u goes back." * lab.touched, then)

        self.tell("Restarting…")
        if self.snapshot is None:
            self.worker.open(self.opened)
        else:
            self.worker.send(restart)

    def action_restart(self) -> None:
        self._restart({}, "Restarted.")

    def action_undo(self) -> None:
        self._pace(paused=True)
        self.worker.reopen_previous(self._on_switch(self._earlier_name))

    def action_disperse(self, direction: int) -> None:
        def change(lab: Lab) -> str | None:
            current = lab.simulation.current
            name = current.kind.dispersal_speed
            value = current[name]
            try:
                settings = current.read(
                    {name: value + direction if isinstance(value, int) else value / 2**direction}
                )
            except InputError:
                return f"{name} is already {show(value)}, and can go no further."
            lab.edit(settings)
            return None

        self.worker.send(change)

    def on_form_finished(self) -> None:
        self.set_focus(None)
        self._look(form_open=False)

    def on_form_edited(self, event: Form.Edited) -> None:
        changes = ", ".join(f"{name} = {show(value)}" for name, value in event.settings.items())
        if not event.live:
            self._restart(event.settings, f"Restarted, with {changes}.")
            return

        def edit(lab: Lab) -> str:
            known = lab.simulation.notes
            lab.edit(event.settings)
            return " ".join(
                [f"Now {changes}.", *(n for n in lab.simulation.notes if n not in known)]
            )

        self.worker.send(edit)

    def _open_preset(self, name: str) -> None:
        self._open(PRESETS[name].scenario(), name, PRESETS[name].watch_for)

    def action_presets(self) -> None:
        self._dialog(PresetPicker(), self._open_preset)

    async def action_form(self) -> None:
        self.view.form_open = True
        await self._arrange(self.snapshot)
        self.form.focus_field()
        self.redraw()

    def action_leave(self) -> None:
        view = self.view
        if view.form_open or self.form.has_focus_within:
            self.form.revert()
            self.set_focus(None)
            view.form_open = False
        elif view.maximised:
            view.maximised = None
        else:
            view.cursor, view.brush, view.correlating = None, False, False
        self.redraw()

    # Dialogs

    def action_help(self) -> None:
        self._dialog(Help(self.current.kind))

    def action_threshold(self) -> None:
        from hptui.studies.threshold import Protocol
        from hptui.tui.search import Search, SearchScreen

        search, protocol = self._search, Protocol()
        scenario = (
            self.current.with_values({"k": 1}) if "k" in self.current.values else self.current
        )
        if search is None or search.scenario != scenario or search.cancelled:
            try:
                self._search = Search(
                    scenario, protocol, self.run_name, lambda: self.soon(self._search_ended)
                )
            except InputError as error:
                self.tell(str(error), error=True)
                return
            if search is not None:
                search.cancel()
        assert self._search is not None
        self._dialog(SearchScreen(self._search, protocol))

    def _search_ended(self) -> None:
        if self._search is not None and not self._search.running and len(self.screen_stack) == 1:
            self.tell(f"Threshold of {self._search.label}: {self._search.status}")
            self.redraw()

    def action_export(self) -> None:
        from hptui.tui.export import ExportDialog, write_exports

        snapshot = self.snapshot
        assert snapshot is not None

        def write(request: tuple[str, list[str]]) -> None:
            try:
                paths = write_exports(snapshot, request, lambda: self._leaving)
                words, failed = f"Wrote {', '.join(map(str, paths))}.", False
            except Exception as error:  # shown as a notice; the app lives on
                words, failed = explain(error), True
            self.soon(lambda: self.tell(words, failed))
            self.soon(self.redraw)

        def start(request: tuple[str, list[str]]) -> None:
            self._exports = [t for t in self._exports if t.is_alive()] + [
                threading.Thread(target=write, args=(request,), daemon=True)
            ]
            self._exports[-1].start()

        self._dialog(ExportDialog(snapshot, self.run_name or "hptui"), start)

    async def action_quit(self) -> None:
        if self.busy_with() == "exporting" and not self._warned:
            self._warned = True
            self.tell(
                "An export is still being written; q again quits and leaves it short.", error=True
            )
            return
        self._leaving = True
        if self._search is not None:
            self._search.cancel()
        await super().action_quit()
