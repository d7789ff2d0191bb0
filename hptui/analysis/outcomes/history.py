"""A run's past in bounded memory: the latest rows whole, and all of it in outline."""

from dataclasses import dataclass, replace

import numpy as np

from hptui.models.protocol import Floats

RECENT = 1500  # the most rows that are kept whole
BUCKETS = 512  # the most stretches of steps whose extremes are kept


@dataclass(frozen=True)
class History:
    """A run's latest rows, and the least and greatest values in each bucket of its steps.

    It is never changed in place, so it can be shared between threads and kept for rewinding.

    Where steps are very short, the latest rows would cover too little time. They are then thinned
    as they fill up, until they lie almost `widest_stride` steps apart. The last is always kept.
    """

    first: int  # the step of the first row ever added
    last: int
    recent: Floats  # (step, column)
    lows: Floats  # (bucket, column), for buckets of `width` steps
    highs: Floats
    width: int = 1
    stride: int = 1  # the steps between two recent rows, counted from `first`
    widest_stride: int = 1

    @classmethod
    def starting(cls, step: int, row: Floats, *, widest_stride: int = 1) -> "History":
        """Begin a history with the row of this step."""
        rows = row[None].copy()
        return cls(step, step, rows, rows, rows, widest_stride=widest_stride)

    @property
    def recent_steps(self) -> Floats:
        """The step of each recent row."""
        rounded_up = self.last + (self.first - self.last) % self.stride
        steps = rounded_up + self.stride * np.arange(1 - len(self.recent), 1, dtype=float)
        steps[-1] = self.last
        return steps

    @property
    def recent_span(self) -> int:
        """How many steps the recent rows cover, counting both ends."""
        return self.last - int(self.recent_steps[0]) + 1

    def rows_in(self, steps: int) -> int:
        """Count the recent rows that lie within so many of the latest steps."""
        return int((self.recent_steps > self.last - steps).sum())

    @property
    def bucket_steps(self) -> Floats:
        """The step in the middle of each bucket, or the last step if that is earlier."""
        middles = self.first + (np.arange(len(self.lows)) + 0.5) * self.width - 0.5
        return np.minimum(middles, self.last)

    def extended(self, rows: Floats) -> "History":
        """Return the history with these rows (step, column) added, widening the buckets to fit."""
        if len(rows) == 0:
            return self
        count = self.last - self.first + 1
        width = self.width
        lows = self.lows
        highs = self.highs
        while count + len(rows) > width * BUCKETS:
            pairs = np.arange(0, len(lows), 2)
            width *= 2
            lows = np.fmin.reduceat(lows, pairs)
            highs = np.fmax.reduceat(highs, pairs)
        # The last bucket may be part full, so it is merged again along with the new rows.
        starts = np.concatenate([[0], 1 + np.arange(-count % width, len(rows), width)])
        new_lows = np.fmin.reduceat(np.concatenate([lows[-1:], rows]), starts)
        new_highs = np.fmax.reduceat(np.concatenate([highs[-1:], rows]), starts)
        lows = np.concatenate([lows[:-1], new_lows])
        highs = np.concatenate([highs[:-1], new_highs])
        recent, stride = self._recent_with(rows)
        return replace(
            self,
            last=self.last + len(rows),
            recent=recent,
            lows=lows,
            highs=highs,
            width=width,
            stride=stride,
        )

    def _recent_with(self, rows: Floats) -> tuple[Floats, int]:
        """Return the recent rows once these have been added, and their stride."""
        if self.widest_stride == 1:
            return np.concatenate([self.recent, rows[-RECENT:]])[-RECENT:], 1
        steps = np.concatenate([self.recent_steps, self.last + 1 + np.arange(len(rows))])
        stride = self.stride
        while 2 * stride <= self.widest_stride and steps[-1] - steps[0] > stride * (RECENT - 1):
            stride *= 2
        is_kept = (steps - self.first) % stride == 0
        is_kept[-1] = True
        return np.concatenate([self.recent, rows])[is_kept][-RECENT:], stride
