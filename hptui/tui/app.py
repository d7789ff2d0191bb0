"""The app: it makes the panes, the session and the controls, and passes events between them."""

import inspect
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import ClassVar, TypeVar

from textual import events
from textual.actions import SkipAction
from textual.app import ComposeResult, SystemCommand
from textual.binding import Binding, BindingType
from textual.screen import Screen
from textual.widgets import TextArea

from hptui.drawing.text.characters import StandIns
from hptui.kernels.jit.progress import Compilation
from hptui.reading.scenarios.scenario_files import LoadedScenario
from hptui.scenarios.catalogue import presets
from hptui.scenarios.scenario import Scenario
from hptui.tui.controls.appearance import AppearanceControl
from hptui.tui.controls.clock import ClockControl
from hptui.tui.controls.cursor import CursorControl
from hptui.tui.controls.help import HelpControl
from hptui.tui.controls.jobs import Jobs
from hptui.tui.controls.lesson import LessonControl
from hptui.tui.controls.open_requests import request_first_run
from hptui.tui.controls.opening import OpeningControl
from hptui.tui.controls.quitting import QuitControl
from hptui.tui.controls.runs import RunControl
from hptui.tui.controls.terminal import TerminalControl
from hptui.tui.form.widget import Form
from hptui.tui.keys import KEYS
from hptui.tui.lessons.reader import Lesson
from hptui.tui.panes.estimating import Estimated
from hptui.tui.panes.maps.picture import Picture
from hptui.tui.panes.pane import Pane
from hptui.tui.panes.timeline import TimelineBar
from hptui.tui.session.session import Session
from hptui.tui.session.snapshot import Snapshot
from hptui.tui.session.speeds import DEFAULT_SPEED
from hptui.tui.session.worker import Pace, Worker
from hptui.tui.terminal.bandwidth import SILENT_SECONDS, TerminalLink
from hptui.tui.terminal.base_app import BaseApp
from hptui.tui.terminal.catching_up import CatchUp
from hptui.tui.terminal.draw_loop import DrawLoop
from hptui.tui.view import View
from hptui.tui.widgets import FrameWidgets

_Answer = TypeVar("_Answer")


class HptuiApp(BaseApp):
    """The terminal laboratory.

    Args:
        loaded: The preset or the file to open, which may be an `OpenedFile`.
        fps: The most frames to draw in a second.
        speed: Generations a second. 0 runs flat out, and None takes a similar preset's speed.
        stand_ins: Replacements for the characters that the terminal lacks, if it lacks any.
        lesson: A lesson to begin at once.
        beside: A scenario to run beside `loaded`, which is then the pinned run.
    """

    CSS_PATH = "app.tcss"
    AUTO_FOCUS = None
    TITLE = "hptui"
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(key.keys, f"key({n})", key.title, show=False) for n, key in enumerate(KEYS)),
        Binding("ctrl+c", "quit", show=False, priority=True),
        Binding("ctrl+z", "suspend_process", show=False, priority=True),  # in dialogs too
    ]

    def __init__(
        self,
        loaded: LoadedScenario,
        *,
        fps: float = 20.0,
        speed: float | None = None,
        stand_ins: StandIns | None = None,
        lesson: Lesson | None = None,
        beside: Scenario | None = None,
    ) -> None:
        super().__init__()
        self.view = View(self.first_look)
        self.widgets = FrameWidgets(self.view, redraw=self.redraw)
        self.status = self.widgets.status
        self.notices = self.widgets.notices
        self.form = self.widgets.form
        self.picture = self.widgets.picture

        at_own_speed = speed is None
        if speed is None:
            speed = DEFAULT_SPEED  # until the worker has opened the run
        elif speed == 0:
            speed = math.inf
        self.worker = Worker(
            Pace(paused=loaded.saved is not None, speed=speed, fps=fps),
            on_snapshot=self._request_frame_soon,
            on_notice=lambda message: self.call_soon(lambda: self.show_notice(message)),
            on_failure=lambda message: self.call_soon(lambda: self._show_failure(message)),
        )
        self._loaded = loaded
        self._first_request = replace(request_first_run(loaded, beside), at_own_speed=at_own_speed)
        self.session = Session(
            self.worker,
            run_name=self._first_request.identity.name,
            first_scenario=beside or loaded.scenario,
            call_soon=self.call_soon,
        )
        self.compilation = Compilation(lambda: self._request_frame_soon(urgent=False))
        self.link = TerminalLink(self)

        self._make_controls(stand_ins, lesson)
        self.draw_loop: DrawLoop = DrawLoop(
            self,
            self.session,
            self.view,
            self.show_notice,
            widgets=self.widgets,
            link=self.link,
            compilation=self.compilation,
            before_frame=self.lesson.update,
            activity=self.jobs.activity,
            is_input_waiting=lambda: self.input_queue.has_backlog,
        )
        self._catch_up = CatchUp(
            self.session, is_dialog_open=self.is_dialog_open, show_values=self.draw_loop.show_values
        )

    def _make_controls(self, stand_ins: StandIns | None, lesson: Lesson | None) -> None:
        """Give each control what it needs. `keys.py` names actions by these attributes."""
        session = self.session
        view = self.view
        notify = self.show_notice
        redraw = self.redraw
        show_dialog = self.show_dialog
        clear_focus = partial(self.set_focus, None)

        self.clock = ClockControl(session, notify, redraw=redraw)
        self.runs = RunControl(session, view, notify, redraw=redraw, show_dialog=show_dialog)
        self.cursor = CursorControl(session, view, notify, redraw=redraw, clear_focus=clear_focus)
        self.appearance = AppearanceControl(
            session,
            view,
            notify,
            form=self.form,
            redraw=redraw,
            arrange_panes=lambda: self.draw_loop.arrange_panes(),
            clear_focus=clear_focus,
        )
        self.help = HelpControl(
            session, form=self.form, screens=lambda: self.screen_stack, show_dialog=show_dialog
        )
        self.terminal = TerminalControl(
            self.link,
            notify,
            stand_ins=stand_ins,
            redraw=redraw,
            repaint=partial(self.refresh, layout=True),
            release_terminal=self.suspend,
            start_task=self.run_worker,
        )
        self.jobs = Jobs(
            session,
            view,
            notify,
            compilation=self.compilation,
            show_dialog=show_dialog,
            is_dialog_open=self.is_dialog_open,
            open_study_point=self.runs.open_study_point,
        )
        self.quitting = QuitControl(
            session,
            self.jobs,
            notify,
            show_dialog=show_dialog,
            quit_again=lambda: self.call_later(self.action_quit),
        )
        self.lesson = LessonControl(
            session,
            view,
            notify,
            lesson=lesson,
            runs=self.runs,
            clock=self.clock,
            correlation_pane=self.widgets.correlation,
            notices=self.notices,
            redraw=redraw,
            show_dialog=show_dialog,
        )
        self.opening = OpeningControl(
            session,
            view,
            runs=self.runs,
            jobs=self.jobs,
            start_lesson=self.lesson.start,
            show_dialog=show_dialog,
        )

    @property
    def snapshot(self) -> Snapshot | None:
        """The latest snapshot of the run, or None until the first run has been built."""
        return self.session.snapshot

    @property
    def current(self) -> Scenario:
        """The scenario on screen, with the edits that have been made so far."""
        return self.session.current

    # Callbacks for the controls and for other threads

    def redraw(self) -> None:
        """Draw a new frame as soon as the link allows."""
        self.draw_loop.request_frame(urgent=True)

    def show_notice(self, message: str, *, error: bool = False) -> None:
        """Show a message until the next key or, unless it is an error, a few seconds of running."""
        self.notices.show(message, error=error)
        self.redraw()

    def show_dialog(
        self, dialog: Screen[_Answer | None], on_answer: Callable[[_Answer], None] | None = None
    ) -> None:
        """Open a dialog, and pass on its answer unless it is cancelled."""

        def on_close(answer: _Answer | None) -> None:
            if on_answer is not None and answer is not None:
                on_answer(answer)
            self.redraw()

        self.push_screen(dialog, on_close)
        self.redraw()  # for the key bar

    def _request_frame_soon(self, *, urgent: bool) -> None:
        self.call_soon(lambda: self.draw_loop.request_frame(urgent=urgent))

    def _show_failure(self, message: str) -> None:
        """Show why a command failed, and put the run's values back in the form."""
        self.show_notice(message, error=True)
        self.form.revert()

    # Actions

    async def action_key(self, number: int) -> None:
        """Carry out the action of `KEYS[number]`, and let the lesson know."""
        key = KEYS[number]
        if self.snapshot is not None or not key.needs_run:
            action = attrgetter(key.action)(self)
            result = action(*key.arguments)
            if inspect.isawaitable(result):
                await result
        self.lesson.note_key(key.shown)

    def action_explain_words(self) -> None:
        """Explain the terms on screen. Dialogs bind a key to this."""
        self.help.explain_terms()

    def action_suspend_process(self) -> None:
        """Suspend the app, except in a text area, where the same key undoes typing."""
        if isinstance(self.focused, TextArea):
            raise SkipAction
        self.terminal.suspend()

    async def action_quit(self) -> None:
        """Quit, unless something would be lost that the user has not been warned of."""
        if await self.quitting.prepare():
            self.workers.cancel_all()
            self.run_worker(self._drain_and_exit())

    async def _drain_and_exit(self) -> None:
        await self.link.drain()
        self.exit()

    def get_system_commands(self, screen: Screen[object]) -> Iterable[SystemCommand]:
        """Offer every key, every preset and the themes in the command palette."""
        for number, key in enumerate(KEYS):
            yield SystemCommand(key.title, f"key: {key.shown}", partial(self.action_key, number))
        for name, preset in presets().items():
            open_preset = partial(self.runs.open_preset, name)
            yield SystemCommand(f"Open preset {name}", preset.watch_for, open_preset)
        yield SystemCommand("Choose a theme", "", self.action_change_theme)

    # Textual's events

    def compose(self) -> ComposeResult:
        """Yield every widget."""
        yield from self.widgets.in_order()
        yield self.lesson.caption

    def on_mount(self) -> None:
        """Start to measure the link and to draw."""
        self.compilation.watch()
        self.link.open()
        self.set_interval(SILENT_SECONDS, self.link.ping)
        self.theme_changed_signal.subscribe(self, lambda theme: self.redraw())
        self.redraw()
        self.run_worker(self.draw_loop.run(), name="frames")

    def on_ready(self) -> None:
        """Open the first run and take input, once there is something on screen."""
        self.runs.open_first(self._first_request, self.terminal.notes())
        self.opening.show_result(self._loaded)
        self.run_worker(self.input_queue.run(prepare_for=self._catch_up.before), name="input")

    def on_unmount(self) -> None:
        """Stop the worker, and stop following the compiler."""
        self.worker.stop()
        self.compilation.stop()

    def on_key(self) -> None:
        """Clear the tooltip and the notice at any key."""
        self.session.autosave.note_user_present()
        self.help.hide_tooltip()
        if self.notices.showing:
            self.notices.clear()
            self.redraw()

    def on_mouse_move(self, event: events.MouseMove) -> None:
        """Explain the term under the pointer."""
        self.help.update_tooltip(event)

    def on_command_palette_closed(self) -> None:
        """Draw again, since no frames are drawn while the palette is open."""
        self.call_later(self.redraw)

    def on_descendant_focus(self) -> None:
        """Draw again, since the key bar depends on the focus."""
        self.redraw()

    def on_resize(self) -> None:
        """Place the panes for the new size."""
        self.call_later(self.redraw)

    def on_cursor_position(self, event: events.CursorPosition) -> None:
        """Pass the terminal's answer to the link, which asked for it."""
        self.link.note_answer()

    # The widgets' events

    def on_estimated(self, event: Estimated) -> None:
        """Draw a chart that was estimated in the background."""
        self.draw_loop.request_chart(event.pane)

    def on_core_marks_found(self) -> None:
        """Draw the spiral cores that were found in the background."""
        self.draw_loop.request_frame(urgent=False)

    def on_picture_pointed(self, event: Picture.Pointed) -> None:
        """Move the cursor, or paint, where the picture was clicked."""
        self.cursor.follow_pointer(event)

    def on_picture_scrolled(self, event: Picture.Scrolled) -> None:
        """Zoom with the mouse wheel."""
        if event.up:
            self.appearance.zoom_in()
        else:
            self.appearance.zoom_out()

    def on_pane_picked(self, event: Pane.Picked) -> None:
        """Start a trajectory where the phase plane of one or two patches was clicked."""
        if event.pane.id in ("phase", "both-phase"):
            self.cursor.start_at(event.x, event.y)

    def on_timeline_bar_chosen(self, event: TimelineBar.Chosen) -> None:
        """Go to the moment that was clicked on the timeline."""
        self.clock.go_near(event.generation)

    def on_form_finished(self) -> None:
        """Leave the form."""
        self.appearance.close_form()

    def on_form_edited(self, event: Form.Edited) -> None:
        """Apply the settings that were entered in the form."""
        self.runs.apply_settings(event.settings)
