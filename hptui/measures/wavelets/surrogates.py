"""What the tests against surrogates share: bands of timescales, batches and p-values."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hptui.errors import InputError, shorten
from hptui.models.protocol import Flags, Floats
from hptui.progress import Progress, ignore_progress

LEVEL = 0.05
BATCH = 1000  # surrogates are made and forgotten in batches, so more need no more memory
_MOST_BANDS = 20
_ROUNDING = 1e-9


class Band(NamedTuple):
    """A range of timescales, with both ends."""

    low: float
    high: float

    def holds(self, timescales: Floats) -> Flags:
        """Mark the timescales that lie in the band."""
        is_long_enough = timescales >= self.low * (1 - _ROUNDING)
        return is_long_enough & (timescales <= self.high * (1 + _ROUNDING))


def read_bands(text: str | None) -> tuple[Band, ...]:
    """Read bands that are written like `2:4,6:10`."""
    if not text:
        return ()
    bands = []
    for part in text.split(","):
        try:
            low, high = map(float, part.split(":"))
        except ValueError:
            raise InputError(
                f"--bands takes ranges of timescales such as 2:4,6:10, not {shorten(part)}"
            ) from None
        if not 0 <= low < high < math.inf:
            raise InputError(
                f"a band goes from a shorter timescale to a longer one, unlike {shorten(part)}"
            )
        bands.append(Band(low, high))
    if len(bands) > _MOST_BANDS:
        raise InputError(f"--bands takes at most {_MOST_BANDS} bands")
    return tuple(dict.fromkeys(bands))


@dataclass(frozen=True)
class Surrogates:
    """How many surrogates to make, and what to test with them.

    Attributes:
        count: How many to make.
        seed: The seed of their random numbers.
        bands: For each band, the timescales that lie in it.
        progress: Follows the surrogates.
    """

    count: int
    seed: int = 0
    bands: Sequence[Flags] = ()
    progress: Progress = ignore_progress

    def batches(self, largest: int = BATCH) -> Iterator[range]:
        """Divide the surrogates into batches of nearly one size."""
        batch_count = math.ceil(self.count / largest)
        for batch in range(batch_count):
            yield range(self.count * batch // batch_count, self.count * (batch + 1) // batch_count)

    def report(self, batch: range, share_done: float) -> None:
        """Report that a share of the work on a batch is done."""
        self.progress(batch.start + int(share_done * len(batch)), self.count)

    def p_values(self, as_extreme: Floats) -> Floats:
        """Turn numbers of surrogates that were at least as extreme as the data into p-values."""
        return (1 + as_extreme) / (self.count + 1)


def holm_corrected(p_values: Floats) -> Floats:
    """Correct p-values for how many there are, by Holm's method."""
    order = np.argsort(p_values)
    multiplied = p_values[order] * np.arange(len(order), 0, -1)
    corrected = np.empty(len(order))
    corrected[order] = np.minimum(np.maximum.accumulate(multiplied), 1)
    return corrected
