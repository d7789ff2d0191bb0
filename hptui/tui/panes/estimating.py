"""A pane whose picture takes too long to work out between two frames."""

import time
from functools import partial
from typing import Generic, TypeVar

from textual.message import Message

from hptui.errors import explain
from hptui.tui.panes.pane import Pane
from hptui.tui.session.snapshot import Snapshot
from hptui.tui.view import View

Estimate = TypeVar("Estimate")

_REST_PER_SECOND_OF_WORK = 3  # resting leaves most of the time to the simulation
_SHORTEST_REST_SECONDS = 0.3
_LONGEST_REST_SECONDS = 2


class Estimated(Message):
    """A pane's estimate is ready, or its thread is free to make another."""

    def __init__(self, pane: Pane) -> None:
        super().__init__()
        self.pane = pane


class EstimatingPane(Pane, Generic[Estimate]):
    """Shows the latest estimate, while a thread works on the next."""

    def __init__(self, name: str, view: View) -> None:
        super().__init__(name, view)
        self._estimates: dict[int, Estimate] = {}  # the latest, under its stretch of the run
        self._source: Snapshot | None = None  # the moment that was last estimated from
        self._busy = False

    def estimate(self, snapshot: Snapshot) -> Estimate:
        """Work out what to show for a moment. This runs in a thread."""
        raise NotImplementedError

    def message_only(self, message: str) -> Estimate:
        """Return an estimate that holds nothing but a message."""
        raise NotImplementedError

    def latest_estimate(self) -> Estimate:
        """Return the latest estimate for the stretch of the run that is on screen."""
        return self._estimates.get(self.view.stretch, self.message_only("estimating…"))

    def begin_estimate(self, snapshot: Snapshot) -> None:
        """Begin an estimate for this moment, if the thread is free."""
        if snapshot is not self._source and not self._busy:
            self._source = snapshot
            self._busy = True
            self.run_worker(partial(self._work, snapshot, self.view.stretch), thread=True)

    def _work(self, snapshot: Snapshot, stretch: int) -> None:
        """Make an estimate, and then rest. This runs in a thread."""
        began = time.monotonic()
        try:
            estimate = self.estimate(snapshot)
        except Exception as error:  # shown in the pane; the app lives on
            estimate = self.message_only(explain(error))
        self._estimates = {stretch: estimate}
        self.post_message(Estimated(self))
        rest_seconds = _REST_PER_SECOND_OF_WORK * (time.monotonic() - began)
        time.sleep(min(max(rest_seconds, _SHORTEST_REST_SECONDS), _LONGEST_REST_SECONDS))
        self._busy = False
        self.post_message(Estimated(self))
