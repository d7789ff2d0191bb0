"""The app's frame: its panes, and the loop that draws the worker's snapshots in them."""

import asyncio
import contextlib
import gc
import math
import os
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from textual import events
from textual.app import App, ComposeResult
from textual.theme import Theme
from textual.widgets import Static

from hptui.drawing import palette
from hptui.errors import explain
from hptui.tui import layout
from hptui.tui.bars import KeyBar, StatusLine
from hptui.tui.correlation_pane import CorrelationPane
from hptui.tui.form import Form
from hptui.tui.lab import Snapshot
from hptui.tui.link import SPARSE, Link
from hptui.tui.meter import MeterPane
from hptui.tui.picture import Picture
from hptui.tui.plots import PhasePane, ProbePane, SeriesPane
from hptui.tui.view import View
from hptui.tui.worker import Pace, Worker

# Every colour is in the 256-colour palette, which is what SSH usually leaves us.
_THEMES = (
    Theme(
        "hptui-dark", primary="#5fafd7", accent="#d7af00", error="#ff875f", foreground="#d0d0d0",
        background="#121212", surface="#1c1c1c", panel="#262626",
        variables={"border-blurred": "#585858", "foreground-muted": "#8a8a8a"},
    ),
    Theme(
        "hptui-light", primary="#005faf", accent="#af5f00", error="#d70000", foreground="#262626",
        background="#ffffff", surface="#eeeeee", panel="#e4e4e4", dark=False,
        variables={"border-blurred": "#a8a8a8", "foreground-muted": "#6c6c6c"},
    ),
)  # fmt: skip
_NOTICE_SECONDS = 6.0
_CHART_SECONDS = 0.2  # charts are redrawn in turn, each about this often
_PREPARING = "Preparing the simulation. The first run compiles it, which takes about ten seconds."


class Shell(App[None]):
    CSS_PATH = "app.tcss"
    AUTO_FOCUS = None
    TITLE = "hptui"

    def __init__(self, name: str, pace: Pace) -> None:
        depthless = "NO_COLOR" in os.environ
        super().__init__(ansi_color=depthless or None)
        self.animation_level = "none"
        self.run_name, self._first_pace = name, pace
        self.view = View(palette.Look(palette.depth_of(self.console.color_system, self.no_color)))
        self.status, self.key_bar = StatusLine("status", self.view), KeyBar("keys", self.view)
        self.notice = Static(id="notice", markup=False)
        self.form, self.picture = Form(), Picture(self.view)
        self.charts = [
            PhasePane("phase", self.view),
            MeterPane("meter", self.view),
            SeriesPane("series", self.view),
            ProbePane("probe", self.view),
            CorrelationPane(self.view),
        ]
        self.frames_drawn = 0
        self._wake, self._hurry = asyncio.Event(), asyncio.Event()
        self._arranged: dict[str, Any] = {}
        self._chart_due = dict.fromkeys(self.charts, 0.0)
        self._notice_due = math.inf
        self._lab_worker: Worker | None = None
        for theme in _THEMES:
            self.register_theme(theme)
        # By convention COLORFGBG ends in 7 or 15 on a light terminal.
        self.set_dark(os.environ.get("COLORFGBG", "").rpartition(";")[2] not in ("7", "15"))

    @property
    def worker(self) -> Worker:
        assert self._lab_worker is not None, "the worker starts when the app is mounted"
        return self._lab_worker

    @property
    def snapshot(self) -> Snapshot | None:
        return self._lab_worker.latest if self._lab_worker else None

    def set_dark(self, dark: bool) -> None:
        family = "hptui" if self.view.look.coloured_cells else "ansi"
        self.theme = f"{family}-{'dark' if dark else 'light'}"

    def compose(self) -> ComposeResult:
        yield from (self.status, self.picture, *self.charts, self.form, self.key_bar, self.notice)

    def on_mount(self) -> None:
        self._event_loop = asyncio.get_running_loop()
        self.link = Link(self)
        self.link.ask()
        self._lab_worker = Worker(
            self._first_pace,
            lambda urgent: self.soon(self.redraw if urgent else self._wake.set),
            lambda words: self.soon(lambda: self.tell(words)),
            lambda words: self.soon(lambda: self._failed(words)),
        )
        self.theme_changed_signal.subscribe(self, lambda theme: self.redraw())
        self.redraw()
        self.run_worker(self._draw_frames(), name="frames")

    def on_unmount(self) -> None:
        self.worker.stop()

    def soon(self, callback: Callable[[], Any]) -> None:
        """Call something on the app's thread, from any thread, without waiting for it."""
        with contextlib.suppress(RuntimeError):  # the app has closed
            self._event_loop.call_soon_threadsafe(callback)

    def request_exit(self, status: int) -> None:
        self.soon(lambda: self.exit(return_code=status))

    def redraw(self) -> None:
        """Draw everything again as soon as the link allows."""
        self._wake.set()
        self._hurry.set()

    def tell(self, words: str, error: bool = False) -> None:
        """A notice stays until the next key, or for a few seconds of running."""
        words = "".join(c if c.isprintable() else " " for c in words)
        self._clear_notice()
        self._notice_due = (
            math.inf if error else time.monotonic() + _NOTICE_SECONDS + len(words) / 40
        )
        # Showing the overlay lays the screen out again, so the status line is used if it has room.
        if self.status.has_room_for(words):
            self.status.notice = words, error
        else:
            self.notice.update(words)
            self.notice.set_class(error, "invalid")
            self.notice.display = True
        self.redraw()

    def _clear_notice(self) -> None:
        self.status.notice, self._notice_due = None, math.inf
        if self.notice.display:
            covered, self.notice.display = self.notice.region, False
            # Textual can miss that the cells under it have to be drawn again.
            self.call_after_refresh(self.screen_stack[0].refresh, covered)

    def _failed(self, words: str) -> None:
        self.tell(words, error=True)
        self.form.revert()

    def busy_with(self) -> str:
        return ""

    def on_key(self) -> None:
        if self.status.notice or self.notice.display:
            self._clear_notice()
            self.redraw()

    def on_descendant_focus(self) -> None:
        self.redraw()

    def on_resize(self) -> None:
        self.redraw()

    def on_correlation_pane_estimated(self) -> None:
        self._chart_due[self.charts[-1]] = 0.0
        self._wake.set()

    def on_cursor_position(self, event: events.CursorPosition) -> None:
        self.link.replied()

    async def refreshed(self) -> None:
        """Wait until pending changes have been written out."""
        done = asyncio.Event()
        if self.screen.call_after_refresh(done.set):
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(done.wait(), 0.5)

    async def _arrange(self, snapshot: Snapshot | None) -> bool:
        """Place the panes, and return whether anything moved."""
        is_map = snapshot is not None and snapshot.current.kind.picture == "map"
        rows, columns = snapshot.current.shape if snapshot and is_map else (1, 1)
        aspect = columns / rows if is_map or snapshot is None else 0.8
        regions = layout.arrange(*self.size, self.view, aspect)
        if regions == self._arranged:
            return False
        self._arranged = regions
        for pane in (self.picture, *self.charts, self.form):
            region = regions.get(pane.id or "")
            pane.display = region is not None
            if region is not None:
                pane.styles.offset = region.offset
                pane.styles.width, pane.styles.height = region.size
        await self.refreshed()
        return True

    async def _draw(self, everything: bool) -> None:
        view, snapshot = self.view, self.snapshot
        view.look = replace(view.look, dark=self.current_theme.dark)
        view.detail = self.link.detail
        everything |= await self._arrange(snapshot)
        snapshot = self.snapshot
        self.status.draw(
            self.run_name, snapshot, self.worker.pace, self.worker.rate, self.busy_with()
        )
        self.key_bar.draw(editing=self.form.has_focus_within)
        if snapshot is None:
            self.picture.entitle("hptui")
            width = max(self.picture.content_size.width - 2, 1)
            lines = self.console.render_str(_PREPARING).wrap(self.console, width)
            self.picture.set_lines(
                [self.picture.words(f" {line.plain}", "plain") for line in lines]
            )
            return
        current = snapshot.current
        taped = view.correlating or view.cursor or current.kind.picture == "space-time"
        self.worker.tape(view.crop(current.shape) if taped else None)
        now = time.monotonic()
        if now > self._notice_due and not self.worker.pace.paused:
            self._clear_notice()
        if self.picture.display:
            self.picture.show(snapshot)
        due = sorted(
            (pane for pane in self.charts if pane.display), key=self._chart_due.__getitem__
        )
        for turn, pane in enumerate(due):
            late = now - self._chart_due[pane]
            if everything or snapshot.ended or late >= (_CHART_SECONDS if turn else 0):
                pane.show(snapshot)
                self._chart_due[pane] = now + _CHART_SECONDS * (5 if view.detail == SPARSE else 0.5)
        await self.form.show(current)
        self.frames_drawn += 1
        if self.frames_drawn == 1 and not self.is_headless:
            # Few and small searches for garbage: one through every library would stall a frame.
            gc.freeze()
            gc.set_threshold(5000)

    async def _draw_frames(self) -> None:
        await self._draw(everything=True)
        await self.refreshed()
        await self.link.calibrate()
        due = 0.0
        while True:
            await self._wake.wait()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._hurry.wait(), max(due - time.monotonic(), 0))
            hurried = self._hurry.is_set()
            self._wake.clear()
            self._hurry.clear()
            if len(self.screen_stack) > 1 and self.frames_drawn:
                continue  # a dialog is open; it calls `redraw` as it closes
            interval = 1 / self.worker.pace.fps
            due = (
                time.monotonic() + interval
                if hurried
                else max(due + interval, time.monotonic() - interval)
            )
            detail = self.link.detail
            try:
                await self._draw(hurried and self.worker.pace.paused)
            except Exception as error:  # a picture that cannot be drawn must not end the session
                if self.is_headless:
                    raise
                self.tell(explain(error), error=True)
            await self.refreshed()
            seconds = await self.link.arrived()
            if self.frames_drawn and (not self.worker.pace.paused or self.frames_drawn < 3):
                self.link.adapt(seconds)
            if self.link.detail < detail:
                self._wake.set()

    async def action_quit(self) -> None:
        self.workers.cancel_all()
        self.run_worker(self._leave())

    async def _leave(self) -> None:
        await self.link.drain()
        self.exit()
