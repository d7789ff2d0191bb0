"""The loop that draws the worker's snapshots in the panes, as fast as the link allows."""

import asyncio
import contextlib
import gc
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from rich.text import Text
from textual.app import App
from textual.geometry import Region

from hptui.errors import explain
from hptui.kernels.jit.progress import Compilation
from hptui.tui import layout
from hptui.tui.controls.common import Notify
from hptui.tui.panes.beside import show_side_by_side
from hptui.tui.panes.key_hints import Situation
from hptui.tui.panes.pane import Pane
from hptui.tui.session.session import Session
from hptui.tui.session.snapshot import Snapshot
from hptui.tui.terminal.bandwidth import SPARSE, TerminalLink
from hptui.tui.terminal.input_queue import wait_while
from hptui.tui.view import View
from hptui.tui.widgets import FrameWidgets

# Charts are redrawn in turn. Each rests after it is drawn, for longer on a slow link. Then the
# one that has waited longest is drawn, and any other only once it is overdue.
_CHART_REST_SECONDS = 0.1
_SPARSE_CHART_REST_SECONDS = 1.0
_CHART_OVERDUE_SECONDS = 0.2

_REFRESH_SECONDS = 0.5  # the longest wait for Textual to write out a frame
_INPUT_FIRST_SECONDS = 0.15  # the longest that a frame gives way to a burst of keys
_FIRST_FRAMES = 3  # the link is judged by these even while the run is paused
_ALLOCATIONS_BETWEEN_COLLECTIONS = 5000
_KEYS_INTO_THE_FORM = ("f", "tab", "shift+tab")
_COMPILING = (
    "Compiling the simulation for this processor. This happens once for each kind of model."
)


class DrawLoop:
    """Draws the latest snapshot whenever a frame is asked for and the link has room for it.

    Args:
        before_frame: Is called for every frame, before the panes are placed.
        activity: Says what is going on in the background, for the status line.
        is_input_waiting: Says whether keys are queued, which a frame would only hold up.
    """

    def __init__(
        self,
        app: App[None],
        session: Session,
        view: View,
        notify: Notify,
        *,
        widgets: FrameWidgets,
        link: TerminalLink,
        compilation: Compilation,
        before_frame: Callable[[], None],
        activity: Callable[[], str],
        is_input_waiting: Callable[[], bool],
    ) -> None:
        self.frames_drawn = 0
        self._app = app
        self._session = session
        self._view = view
        self._notify = notify
        self._widgets = widgets
        self._link = link
        self._compilation = compilation
        self._before_frame = before_frame
        self._activity = activity
        self._is_input_waiting = is_input_waiting
        self._frame_wanted = asyncio.Event()
        self._frame_urgent = asyncio.Event()
        self._regions: dict[str, Region] = {}
        self._chart_due = dict.fromkeys(widgets.charts, 0.0)

    def request_frame(self, *, urgent: bool) -> None:
        """Draw another frame when it is due or, if it is urgent, as soon as the link allows."""
        self._frame_wanted.set()
        if urgent:
            self._frame_urgent.set()

    def request_chart(self, chart: Pane) -> None:
        """Draw a chart in the next frame, whether or not it is its turn."""
        self._chart_due[chart] = 0.0
        self.request_frame(urgent=False)

    async def run(self) -> None:
        """Draw frames until the app closes."""
        try:
            await self._draw_for_ever()
        except Exception:
            # Textual takes its screens down before it cancels this, perhaps in mid-frame.
            if self._app.is_running:
                raise

    async def arrange_panes(self) -> bool:
        """Place the panes, and return whether anything moved."""
        snapshot = self._session.snapshot
        self._view.paired = snapshot is not None and snapshot.pinned is not None
        width, height = self._app.size
        timeline = self._widgets.timeline
        timeline.display = timeline.is_wanted(snapshot, height)
        taken = int(timeline.display)  # lines, between the status line and the panes
        scenario = snapshot.current if snapshot else None
        regions = layout.arrange(width, height - taken, self._view, scenario)
        regions = {name: region.translate((0, taken)) for name, region in regions.items()}
        if regions == self._regions:
            return False
        self._regions = regions
        widgets = self._widgets
        for pane in (widgets.pinned_picture, widgets.picture, *widgets.charts, widgets.form):
            region = regions.get(pane.id or "")
            pane.display = region is not None
            if region is not None:
                pane.styles.offset = region.offset
                pane.styles.width = region.width
                pane.styles.height = region.height
        await self._wait_for_refresh()
        return True

    async def show_values(self, key: str) -> None:
        """Bring the lesson up to date ahead of the next frame, and the form if a key needs it."""
        form = self._widgets.form
        needs_form = form.has_focus_within or key in _KEYS_INTO_THE_FORM
        with self._reporting_failure():
            self._before_frame()
            if needs_form and self._session.snapshot is not None:
                await form.show(self._session.current)

    @contextlib.contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a picture that cannot be drawn must not end the session
            if self._app.is_headless or not self._app.is_running:
                raise
            self._notify(explain(error), error=True)

    async def _draw_for_ever(self) -> None:
        await self._draw_frame(all_charts=True)
        await self._wait_for_refresh()
        await self._link.calibrate()
        due = 0.0
        while True:
            urgent = await self._wait_for_request(due)
            if len(self._app.screen_stack) > 1 and self.frames_drawn:
                self._widgets.key_bar.draw(self._situation())
                continue  # a dialog is open; it asks for a frame as it closes
            now = time.monotonic()
            interval = 1 / self._session.worker.pace.fps
            if urgent:
                due = now  # the rhythm of frames starts again from this one
            due = max(due + interval, now - interval)
            await self._draw_and_send(urgent=urgent)

    async def _wait_for_request(self, due: float) -> bool:
        """Wait until a frame is wanted, and is either due or urgent. Return if it is urgent."""
        await self._frame_wanted.wait()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._frame_urgent.wait(), max(due - time.monotonic(), 0))
        await wait_while(self._is_input_waiting, _INPUT_FIRST_SECONDS)
        urgent = self._frame_urgent.is_set()
        self._frame_wanted.clear()
        self._frame_urgent.clear()
        return urgent

    async def _draw_and_send(self, *, urgent: bool) -> None:
        """Draw a frame, wait for it to arrive, and fit the next one's detail to the link."""
        worker = self._session.worker
        detail = self._link.detail
        with self._reporting_failure():
            await self._draw_frame(all_charts=urgent and worker.pace.paused)
        await self._wait_for_refresh()
        sending_seconds = await self._link.wait_for_arrival()
        if self.frames_drawn and (not worker.pace.paused or self.frames_drawn < _FIRST_FRAMES):
            self._link.adapt_detail(sending_seconds)
        if self._link.detail < detail:  # the link has room for a finer frame
            self._frame_wanted.set()

    async def _wait_for_refresh(self) -> None:
        """Wait until pending changes have been written out."""
        done = asyncio.Event()
        if self._app.screen.call_after_refresh(done.set):
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(done.wait(), _REFRESH_SECONDS)

    async def _draw_frame(self, *, all_charts: bool) -> None:
        """Draw the bars, the picture, the form, and all charts or those whose turn it is."""
        view = self._view
        widgets = self._widgets
        worker = self._session.worker
        view.look = replace(view.look, dark=self._app.current_theme.dark)
        view.detail = self._link.detail
        view.link = self._link.describe()
        self._before_frame()
        panes_moved = await self.arrange_panes()

        snapshot = self._session.snapshot
        run_name = self._session.run_name
        widgets.status.draw(run_name, snapshot, worker.pace, worker.rate, self._activity())
        widgets.key_bar.draw(self._situation())
        if snapshot is None:
            self._draw_waiting_message()
            return

        scenario = snapshot.current
        run_jumped = view.follow(snapshot)
        view.keep_within(scenario)
        worker.record_area(view.area_to_record(scenario))
        if not worker.pace.paused:
            widgets.notices.expire()
        widgets.timeline.draw(snapshot)
        show_side_by_side(widgets.pinned_picture, widgets.picture, snapshot)
        self._draw_charts(snapshot, all_charts=all_charts or panes_moved or run_jumped)
        await widgets.form.show(scenario)

        self.frames_drawn += 1
        if self.frames_drawn == 1 and not self._app.is_headless:
            # Few and small searches for garbage: one through every library would stall a frame.
            gc.freeze()
            gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)

    def _situation(self) -> Situation:
        """Gather what the key bar depends on."""
        view = self._view
        snapshot = self._session.snapshot
        return Situation(
            in_dialog=len(self._app.screen_stack) > 1,
            in_form=self._widgets.form.has_focus_within,
            in_lesson=view.caption_lines > 0,
            paused=self._session.worker.pace.paused,
            ended=snapshot is not None and snapshot.leading.ended,
            in_the_past=snapshot is not None and snapshot.is_in_the_past,
            can_undo=self._session.worker.can_undo,
            can_redo=self._session.worker.can_redo,
            has_cursor=view.cursor is not None,
            brush_on=view.brush,
            zoomed=view.zoom > 1,
            maximised=view.maximised is not None,
            analysis=view.analysis,
            comparing=view.paired,
            two_patches=self._session.current.kind.picture == "patches",
        )

    def _draw_waiting_message(self) -> None:
        """Say, in the picture's place, how far the first run is from being ready."""
        picture = self._widgets.picture
        picture.set_titles("hptui")
        width = max(picture.content_size.width - 2, 1)
        message = "Preparing the simulation."
        if self._compilation.done or self._compilation.under_way:
            done = self._compilation.done
            expected = self._compilation.expected
            bar = ("█" * (width * done // expected)).ljust(width, "░")
            message = f"{_COMPILING}\n\n{bar}\n{done} of about {expected} functions"
        lines = Text(message).wrap(self._app.console, width)
        picture.set_lines([picture.words(f" {line.plain}", "plain") for line in lines])

    def _draw_charts(self, snapshot: Snapshot, *, all_charts: bool) -> None:
        now = time.monotonic()
        rest_seconds = _CHART_REST_SECONDS
        if self._link.detail == SPARSE:
            rest_seconds = _SPARSE_CHART_REST_SECONDS
        shown = [chart for chart in self._chart_due if chart.display]
        shown.sort(key=lambda chart: self._chart_due[chart])
        for chart in shown:
            lateness = now - self._chart_due[chart]
            has_turn = chart is shown[0] and lateness >= 0
            overdue = lateness >= _CHART_OVERDUE_SECONDS
            if all_charts or snapshot.leading.ended or has_turn or overdue:
                chart.show(snapshot)
                self._chart_due[chart] = now + rest_seconds
