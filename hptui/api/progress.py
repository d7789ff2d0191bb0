"""Progress on long calls: one line that rewrites itself, on a terminal or in a notebook."""

import sys
import time
from collections.abc import Callable
from typing import Self

from hptui.countdown import Countdown, duration
from hptui.errors import InputError, shorten

Shown = bool | Callable[[int, int], object] | None
_PATIENCE, _PAUSE = 2.0, 0.25  # seconds before the first line, and between lines
_BAR = 20


class Meter:
    """With None it speaks only where someone is watching, and only once a call has proved long."""

    def __init__(self, shown: Shown) -> None:
        if not (shown in (None, True, False) or callable(shown)):
            raise InputError(f"progress must be True, False or a function, not {shorten(shown)}")
        notebook = "ipykernel" in sys.modules or sys.platform == "emscripten"
        self._stream = sys.stdout if notebook else sys.stderr  # a notebook paints errors red
        watched = notebook or bool(self._stream and self._stream.isatty())
        self._shown = watched if shown is None else shown
        self._due = time.monotonic() + _PATIENCE * (shown is None)
        self._width = 0

    def of(self, what: str) -> Callable[[int, int], None]:
        """What a stage calls with the count that is done, and the total."""
        countdown = Countdown()

        def update(done: int, total: int) -> None:
            if callable(self._shown):
                self._shown(done, total)
            elif self._shown:
                self._show(what, done, total, countdown)

        return update

    def _show(self, what: str, done: int, total: int, countdown: Countdown) -> None:
        now = time.monotonic()
        countdown.note(now, done)
        if now < self._due:
            return
        self._due, filled = now + _PAUSE, _BAR * done // max(total, 1)
        line = f"[{'#' * filled:.<{_BAR}}] {done:,} of {total:,} {what}"
        if done < total and (left := countdown.left(now, total)) is not None:
            line += f", about {duration(left)} left"
        print(f"\r{line:{self._width}}", end="", file=self._stream, flush=True)
        self._width = max(self._width, len(line))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=self._stream, flush=True)
