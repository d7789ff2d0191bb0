"""Short messages: in the status line if it has room, and else below the panes."""

import math
import time
from typing import TYPE_CHECKING, cast

from rich.text import Text
from textual.widgets import Static

from hptui.tui.panes.bars import StatusLine

if TYPE_CHECKING:
    from hptui.tui.app import HptuiApp

_SECONDS = 6.0


class Notices(Static):
    def __init__(self, status: StatusLine) -> None:
        super().__init__(id="notice", markup=False)
        self._status = status
        self._due = math.inf
        self._words = ""

    @property
    def showing(self) -> bool:
        return bool(self._status.notice or self.display)

    def tell(self, words: str, error: bool) -> None:
        words = "".join(c if c.isprintable() else " " for c in words)
        self.clear()
        self._due = math.inf if error else time.monotonic() + _SECONDS + len(words) / 40
        # A line of its own lays the screen out again, so the status line is used if it has room.
        if self._status.has_room_for(words):
            self._status.notice = words, error
        else:
            self._words = words
            self._wrap()
            self.set_class(error, "invalid")
            self.display = True

    def _wrap(self) -> None:
        width, height = self.app.size
        lines = Text(self._words).wrap(self.app.console, max(width - 2, 1))
        shown = [line.plain.rstrip() for line in lines[: max(height // 3, 1)]]
        if len(shown) < len(lines):
            shown[-1] = shown[-1][: width - 3] + "…"
        self.update("\n".join(shown))
        self._status.view.notice_lines = len(shown)

    def stand_above(self, lines: int) -> None:
        """Keep clear of so many lines over the key bar."""
        self.styles.offset = 0, -1 - lines

    def on_resize(self) -> None:
        if self.display:
            self._wrap()
            cast("HptuiApp", self.app).redraw()

    def expire(self) -> None:
        if time.monotonic() > self._due:
            self.clear()

    def clear(self) -> None:
        self._status.notice, self._due = None, math.inf
        if self.display:
            self._status.view.notice_lines = 0
            covered, self.display = self.region, False
            # Textual can miss that the cells under it have to be drawn again.
            self.app.call_after_refresh(self.screen.refresh, covered)
