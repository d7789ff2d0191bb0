"""Pacing frames to what the link to the terminal can carry.

After each frame the terminal is asked for its cursor position. The answer comes only once the
frame has arrived, so no frame waits in an SSH buffer, and the delay measures the link.
"""

import asyncio
import contextlib
import math
import time

from textual.app import App

FULL, COARSE, SPARSE = range(3)
_QUERY = "\x1b[6n"
_FIRST_REPLY_SECONDS, _REPLY_SECONDS = 1.0, 20.0
# A key waits for the frame under way and then its own, so two must fit well within a second.
_SLOW, _QUICK = 0.3, 0.06
_HOLD_SECONDS = 10.0


class Link:
    def __init__(self, app: App[None]) -> None:
        self._app = app
        self.detail = FULL if app.is_headless else COARSE
        self._unanswered = 0
        self._answered = asyncio.Event()
        self._answers = False
        self._round_trip = math.inf
        self._was_slow = False
        self._hold = 0.0  # no more detail before this time

    def replied(self) -> None:
        self._unanswered, self._answers = max(self._unanswered - 1, 0), True
        if self._unanswered == 0:
            self._answered.set()

    async def _wait(self, seconds: float) -> bool:
        with contextlib.suppress(TimeoutError):
            return await asyncio.wait_for(self._answered.wait(), seconds)
        return False

    def ask(self) -> None:
        driver = self._app._driver  # Textual has no public way to write an escape sequence
        if driver is not None and not self._app.is_headless:
            self._unanswered += 1
            self._answered.clear()
            driver.write(_QUERY)
            driver.flush()

    async def calibrate(self) -> None:
        """Wait for the answer to a question asked before the first paint.

        A terminal that gives none is paced by --fps alone, unless its answer turns up after all.
        """
        if self._unanswered and not await self._wait(_FIRST_REPLY_SECONDS):
            self.detail = FULL
        await self.arrived()

    async def _time_an_answer(self) -> float:
        began = time.monotonic()
        self.ask()
        await self._wait(_REPLY_SECONDS)
        return time.monotonic() - began

    async def arrived(self) -> float | None:
        """Wait until all output so far has reached the terminal, and return how long it took."""
        if not self._answers:
            return None
        seconds = await self._time_an_answer()
        if self._unanswered:  # lost on the way: ask afresh next time
            self._unanswered = 0
        elif math.isinf(self._round_trip):  # with nothing before it, this is the bare round trip
            self._round_trip = await self._time_an_answer()
        self._round_trip = min(self._round_trip, seconds)
        return seconds

    def adapt(self, seconds: float | None) -> None:
        """Choose the next frame's detail from the time the last one took."""
        if seconds is None:
            return
        sending = seconds - self._round_trip
        # One late answer may be this machine's own hiccup; two in a row are the link.
        slow, self._was_slow = self._was_slow and sending > _SLOW, sending > _SLOW
        if slow:
            self.detail, self._was_slow = min(self.detail + 1, SPARSE), False
            self._hold = time.monotonic() + _HOLD_SECONDS
        elif sending < _QUICK and time.monotonic() > self._hold:
            self.detail = max(self.detail - 1, FULL)

    async def drain(self) -> None:
        """An answer still on its way would otherwise be typed into the shell."""
        if self._unanswered and self._answers:
            await self._wait(3.0)
