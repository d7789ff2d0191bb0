"""Axes fitted to terminal cells, and the numbers written along them.

A tick can only stand in the middle of a cell. So the step between ticks is given a whole number
of cells, and the range follows from that.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hptui.models.protocol import Floats

# Each step, and the share of the axis that we would leave empty rather than use it.
_STEPS = {
    "1": 0,
    "2": 0,
    "5": 0,
    "2.5": 0.08,
    "4": 0.1,
    "3": 0.12,
    "1.5": 0.15,
    "6": 0.15,
    "8": 0.15,
}
_SUFFIXES = ("", "k", "M")
_DECADES = (1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 50, 100, 200, 400, 800)


def _format(number: Decimal, size: Decimal, *, suffixed: bool = True) -> str:
    """Write every digit of a number, in the notation that suits numbers of some size."""
    if not number:
        return "0"
    if not Decimal("0.001") <= size < 10**9:
        return f"{number.normalize():e}".replace("e+", "e")
    thousands = 0
    if suffixed:
        thousands = min(max(number.adjusted() // 3, 0), 2)
    return f"{number.scaleb(-3 * thousands).normalize():f}{_SUFFIXES[thousands]}"


def compact(value: float) -> str:
    """Write a number in about five characters."""
    if not math.isfinite(value):
        return "-"
    digits = 3 if 1 <= abs(value) < 1e9 else 2
    number = Decimal(f"{value:.{digits}g}")
    return _format(number, abs(number))


@dataclass(frozen=True)
class Axis:
    """An axis in cells, counted from the middle of the first. A log axis holds exponents."""

    cells: int
    log: bool
    first: Decimal  # the first tick
    start: int  # its cell
    step: Decimal
    gap: int  # cells per step
    base: int = 10  # of the exponents on a log axis
    in_full: bool = False  # thousands are never written as k

    @classmethod
    def doubling(cls, low: float, high: float, cells: int, *, least_gap: int = 1) -> "Axis":
        """Fit a log axis from `low` to `high`, with its ticks at powers of two."""
        bottom = math.log2(low)
        doublings = max(math.log2(high) - bottom, 0.1)
        step = math.ceil(least_gap * doublings / cells)
        gap = max(math.floor(cells * step / doublings), 1)
        first = math.ceil(bottom - 0.5 * step / gap)
        start = max(round((first - bottom) * gap / step - 0.5), 0)
        return cls(
            cells, log=True, first=Decimal(first), start=start, step=Decimal(step), gap=gap, base=2
        )

    @classmethod
    def of_classes(cls, count: int, cells: int) -> "Axis":
        """Put the places 1, 2, ... each in the middle of an equal share of the cells."""
        gap = cells // count
        return cls(cells, log=False, first=Decimal(1), start=gap // 2, step=Decimal(1), gap=gap)

    def places(self, values: ArrayLike) -> Floats:
        """Return where some values lie, in cells."""
        with np.errstate(over="ignore"):
            scaled = _scaled(values, log=self.log) / math.log10(self.base)
            steps = (scaled - float(self.first)) / float(self.step)
            return self.start + steps * self.gap

    def values(self, places: ArrayLike) -> Floats:
        """Return the values at some places, which are given in cells."""
        steps = (np.asarray(places, dtype=float) - self.start) / self.gap
        scaled = float(self.first) + steps * float(self.step)
        if self.log:
            return self.base ** scaled.clip(-300, 300)
        return scaled

    def parts(self, values: ArrayLike, per_cell: int = 1) -> Floats:
        """Return the cell, or part of one, that holds each value; on a border, the earlier one."""
        places = self.places(values).clip(-4 * self.cells, 5 * self.cells)
        return np.ceil((places + 0.5) * per_cell - 1e-6) - 1

    @functools.cached_property
    def ticks(self) -> dict[int, str]:
        """The label of each tick, by its cell."""
        cells = range(self.start, self.cells, self.gap)
        numbers = [self.first + i * self.step for i in range(len(cells))]
        if self.log:
            powers = [Decimal(self.base) ** number for number in numbers]
            labels = [_format(power, power) for power in powers]
            if self.base != 10:
                labels = [compact(float(power)) for power in powers]
        else:
            size = max(map(abs, numbers))
            suffixed = self.step * 100 > size and not self.in_full
            labels = [_format(number, size, suffixed=suffixed) for number in numbers]
        return dict(zip(cells, labels, strict=True))


def _scaled(values: ArrayLike, *, log: bool) -> Floats:
    """Return the values as an array, or their exponents on a log axis."""
    array = np.atleast_1d(np.asarray(values, dtype=float))
    if log:
        return np.log10(np.maximum(array, 1e-300))
    return array


class _Spacing(NamedTuple):
    """A way to space ticks."""

    step: Decimal
    offset: int  # what the ticks leave over when divided by the step
    cost: float  # the share of the axis that we would leave empty rather than use it


def _log_spacings(span: float, cells: int) -> Iterator[_Spacing]:
    """Yield each spacing worth trying on a log axis that spans some decades."""
    for decades in _DECADES:
        if decades == 1 or span / cells <= decades <= 3 * span:
            yield _Spacing(Decimal(decades), offset=0, cost=0.0)
            if decades <= 10:
                for offset in range(1, decades):
                    yield _Spacing(Decimal(decades), offset, cost=0.05)


def _linear_spacings(span: float, *, whole: bool) -> Iterator[_Spacing]:
    """Yield each spacing worth trying on a linear axis."""
    digits_of_span = math.floor(math.log10(span)) + 1
    largest = digits_of_span
    if whole:
        largest = max(largest, 0)
    for exponent in range(digits_of_span - 2, largest + 1):
        for digits, cost in _STEPS.items():
            step = Decimal(digits).scaleb(exponent)
            if not whole or step == step.to_integral():
                yield _Spacing(step, offset=0, cost=cost)


def _widened_to_two_ticks(low: float, high: float) -> tuple[float, float]:
    """Widen a range, counted in steps, by the least that gives it two ticks."""
    ticks = (math.floor(low), math.ceil(low))
    ranges = [(min(low, tick), max(high, tick + 1)) for tick in ticks]
    return min(ranges, key=lambda ends: ends[1] - ends[0])


@functools.lru_cache(maxsize=256)
def _best_axis(extent: "Extent", cells: int, *, across: bool) -> Axis:
    """Score an axis for every spacing, and return the best one whose labels have room."""
    if extent.log:
        spacings = _log_spacings(extent.high - extent.low, cells)
    else:
        spacings = _linear_spacings(extent.high - extent.low, whole=extent.whole)
    if across:
        wanted_gap = min(max(cells / 4, 8), 16)
        usable_cells = cells - 1  # the gap must not depend on where a sliding window stands
    else:
        wanted_gap = min(max(cells / 4, 2), 5)
        usable_cells = cells

    choices = []
    for spacing in spacings:
        step, offset, cost = spacing
        # From here on, the ends are counted in steps.
        low = round((extent.low - offset) / float(step), 9)
        high = round((extent.high - offset) / float(step), 9)
        span = high - low
        if across and not extent.log and span < 2:
            cost += 1  # a sliding window would lose ticks on the way
        low, high = _widened_to_two_ticks(low, high)
        widest_gap = math.floor(usable_cells / (high - low) + 1e-6)
        for gap in range(widest_gap, 0, -1):
            zero = math.ceil(-0.4999 - gap * low)  # the end cells reach half a cell further
            if zero + gap * high <= cells - 0.5:
                first = offset - zero // gap * step
                axis = Axis(cells, extent.log, first, zero % gap, step, gap)
                filled = span * gap / cells
                score = filled - cost - 0.2 * abs(math.log(gap / wanted_gap))
                choices.append((score, axis))
                break

    ranked = [axis for _, axis in sorted(choices, key=lambda choice: -choice[0])]
    if across:
        for axis in ranked:
            if max(map(len, axis.ticks.values())) + 2 <= axis.gap:
                return axis
    return ranked[0]


def _widened(low: float, high: float, *, log: bool) -> tuple[float, float]:
    """Put a margin round a range that has next to no width. A linear one may still start at 0."""
    margin = 0.5
    if abs(high) > 1e-290 and not log:
        margin = 0.05 * abs(high)
    if log or low != 0:
        low -= margin
    return low, high + margin


@dataclass(frozen=True)
class Extent:
    """What an axis has to cover."""

    low: float
    high: float
    log: bool = False
    whole: bool = False  # counts, such as patches or generations, have no ticks between them

    @classmethod
    def of(
        cls, data: list[ArrayLike], *, log: bool = False, fixed: tuple[float, float] | None = None
    ) -> "Extent":
        """Find the extent of some arrays. A `fixed` range sets its ends."""
        parts = [np.ravel(np.asarray(part, dtype=float)) for part in data]
        values = np.concatenate([[], *parts])
        values = values[np.isfinite(values)]
        if log:
            values = values[values > 0]
        ends = _scaled(values if fixed is None else fixed, log=log).clip(-1e300, 1e300)
        ends = ends[np.isfinite(ends)]
        if not len(ends):
            ends = np.array([0.0, 1.0])
        low = float(ends.min())
        high = float(ends.max())
        whole = len(values) > 0 and not (values % 1).any()
        if fixed is not None and high - low < 1:
            whole = False  # a fractional range is not one of counts, whatever lies in it just now
        if high - low <= 1e-6 * abs(high) + 1e-300:
            low, high = _widened(low, high, log=log)
        return cls(low, high, log=log, whole=whole)

    def fitted(self, cells: int, *, across: bool = False) -> Axis:
        """Return the axis that best combines a full picture with round ticks.

        It needs at least two cells. An axis `across` the page leaves room between its labels.
        """
        return _best_axis(self, cells, across=across)
