"""The phase synchrony of a run that is going on, pieced together from its latest steps."""

import functools
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hptui.measures.wavelets.transform import Wavelets, main_timescale
from hptui.models.protocol import Floats

_LONGEST_TIMESCALE = 29  # steps, so that they end at 32; longer ones would lag far behind the run
_SPACING = 2 ** (1 / 6)
_EVERY = 4  # only every fourth time is worked out
_MOST_PIECES = 80
_MOST_COLUMNS = 240

_Indices = NDArray[np.int_]


class _Cells(NamedTuple):
    """The cells that are worked out, and a row of weights that gives the transform in each."""

    timescales: Floats
    rows: _Indices
    times: _Indices
    weights: NDArray[np.complex64]


@functools.lru_cache(maxsize=2)
def _cells_for(length: int) -> _Cells:
    """Stack all the wavelets, since one product keeps the run waiting less than many would."""
    wavelets = Wavelets.spanning(length, longest=_LONGEST_TIMESCALE, spacing=_SPACING)
    rows = []
    times = []
    weights = []
    for row, timescale in enumerate(wavelets.timescales):
        # Counted from the end, so that the latest time is among them.
        chosen = np.arange(length)[wavelets.uncut(timescale)][::-_EVERY]
        rows += [row] * len(chosen)
        times += chosen.tolist()
        weights.append(wavelets.matrix(timescale)[::-_EVERY])
    stacked = np.concatenate(weights).astype(np.complex64)
    return _Cells(wavelets.timescales, np.array(rows), np.array(times), stacked)


class Piece(NamedTuple):
    """The modulus of the phasor mean field in some cells of a stretch of a run.

    Attributes:
        span: The steps of the run that it was worked out from.
        timescales: The timescales, in steps.
        rows: The index of each cell's timescale.
        steps: The step of each cell.
        synchrony: The value in each cell.
        main: The index of the timescale that holds most of the variation.
    """

    span: range
    timescales: Floats
    rows: _Indices
    steps: _Indices
    synchrony: Floats
    main: int

    @classmethod
    def of(cls, series: Floats, last_step: int) -> "Piece":
        """Measure standardised series shaped (site, time), which end at a step of the run."""
        length = series.shape[1]
        timescales, rows, times, weights = _cells_for(length)
        transforms = weights @ series.T.astype(np.complex64)
        moduli = np.maximum(np.abs(transforms), 1e-30)
        synchrony = np.minimum(np.abs((transforms / moduli).mean(axis=1)), 1).astype(float)
        power = np.bincount(rows, np.square(moduli).mean(axis=1)) / np.bincount(rows)
        main = main_timescale(power, timescales)
        span = range(last_step + 1 - length, last_step + 1)
        return cls(span, timescales, rows, span.start + times, synchrony, main)

    @property
    def latest_at_main(self) -> float:
        """The latest value at the main timescale."""
        return float(self.synchrony[self.rows == self.main][0])


class Strip:
    """The latest pieces of a run, side by side.

    A fast run goes further between two pieces than a piece is long. Each piece then stands for the
    run until the next one.
    """

    def __init__(self) -> None:
        self.pieces: deque[Piece] = deque(maxlen=_MOST_PIECES)

    def reaches(self, piece: Piece) -> bool:
        """Say whether the strip goes on until a piece begins."""
        return bool(self.pieces) and self.pieces[-1].span.stop >= piece.span.start

    def add(self, piece: Piece) -> None:
        """Add the latest piece. If the run has gone back, what came after is forgotten."""
        while self.pieces and self.pieces[-1].span.stop >= piece.span.stop:
            self.pieces.pop()
        self.pieces.append(piece)

    def picture(self) -> tuple[Floats, Floats, Floats]:
        """Return values shaped (timescale, column), each column's step, and the timescales."""
        first = min(piece.span.start for piece in self.pieces)
        length = self.pieces[-1].span.stop - first
        columns = min(length, _MOST_COLUMNS)
        timescales = max((piece.timescales for piece in self.pieces), key=len)
        rows = np.concatenate([piece.rows for piece in self.pieces])
        steps = np.concatenate([piece.steps for piece in self.pieces])
        synchrony = np.concatenate([piece.synchrony for piece in self.pieces])

        shape = (len(timescales), columns)
        cells = rows * columns + (steps - first) * columns // length
        counts = np.bincount(cells, minlength=len(timescales) * columns).reshape(shape)
        sums = np.bincount(cells, synchrony, minlength=counts.size).reshape(shape)
        # A column with no cell repeats the last that has one, unless none follows.
        source = np.maximum.accumulate(np.where(counts > 0, np.arange(columns), -1), axis=1)
        is_measured = (source >= 0) & (np.arange(columns) <= source[:, -1:])
        means = np.take_along_axis(sums / np.maximum(counts, 1), source, axis=1)
        middles = first - 0.5 + (np.arange(columns) + 0.5) * length / columns
        return np.where(is_measured, means, np.nan), middles, timescales
