"""The values of k that a threshold search can try: whole numbers, or with rates any number."""

import math
from typing import Protocol

from hptui.studies.threshold.search import Passed, SearchOptions

# Rounding k to a few digits uses up the rest of the precision.
_SHARE_FOR_STEPS = 0.8


class Ladder(Protocol):
    """Values of k in rising order. Each has a *rung*, counted from 1, which numbers its runs."""

    rungs: int

    def k_at(self, rung: int) -> float:
        """Give the k on a rung."""

    def rung_of(self, k: float) -> int:
        """Give the rung of a k."""

    def next_ks(self, passed: Passed) -> list[float]:
        """List the values of k to try next. The list is empty once the search is over."""


class WholeLadder:
    """The whole numbers from 1, as dispersal events in a generation are."""

    def __init__(self, search: SearchOptions) -> None:
        self._search = search
        self.rungs = search.max_k

    def k_at(self, rung: int) -> float:
        """Give the k on a rung, which is its own number."""
        return rung

    def rung_of(self, k: float) -> int:
        """Give the rung of a k."""
        return int(k)

    def next_ks(self, passed: Passed) -> list[float]:
        """List the values of k that a scan or a bisection tries next."""
        return [*self._search.next_ks(passed)]


class RealLadder:
    """The powers of 2, and enough values between them that each is within a precision of the next.

    The search doubles or halves k until one value passes and another fails, and then bisects.
    """

    def __init__(self, search: SearchOptions, *, first: float, time: float) -> None:
        """Lay out the values, down to about one dispersal event in a run of this `time`.

        The search begins at the power of 2 that is nearest to `first`.
        """
        self._confirm = search.confirm
        step = math.log2(1 + _SHARE_FOR_STEPS * search.precision)
        self._per_doubling = math.ceil(1 / step)
        self._digits = 1 + math.ceil(-math.log10((1 - _SHARE_FOR_STEPS) * search.precision) - 1e-9)
        self._lowest_power = min(math.floor(-math.log2(time)), 0)
        doublings = math.log2(search.max_k) - self._lowest_power
        self.rungs = 1 + math.floor(doublings * self._per_doubling)
        self._first = min(max(self.rung_of(2.0 ** round(math.log2(first))), 1), self.rungs)

    def k_at(self, rung: int) -> float:
        """Give the k on a rung. A whole one is an int, as it is when read from a table."""
        exact = 2.0 ** (self._lowest_power + (rung - 1) / self._per_doubling)
        k = float(f"{exact:.{self._digits}g}")
        if k.is_integer():
            return int(k)
        return k

    def rung_of(self, k: float) -> int:
        """Give the rung of a k."""
        return 1 + round((math.log2(k) - self._lowest_power) * self._per_doubling)

    def next_ks(self, passed: Passed) -> list[float]:
        """List the values of k to try next. The list is empty once the search is over."""
        by_rung = {self.rung_of(k): has_passed for k, has_passed in passed.items()}
        return [self.k_at(rung) for rung in self._next_rungs(by_rung)]

    def _next_rungs(self, passed: dict[int, bool]) -> list[int]:
        if not passed:
            return [self._first]
        failed = max((rung for rung in passed if not passed[rung]), default=0)
        candidate = min((rung for rung in passed if rung > failed), default=None)
        if failed == self.rungs:
            return []
        if candidate is None:
            return [min(failed + self._per_doubling, self.rungs)]
        if failed == 0 and candidate > 1:
            return [max(candidate - self._per_doubling, 1)]
        if candidate > failed + 1:
            return [(failed + candidate) // 2]
        return sorted(self._checks_above(candidate) - passed.keys())

    def _checks_above(self, candidate: int) -> set[int]:
        """Choose the rungs that confirm an answer: twice its k, and some evenly in between."""
        if not self._confirm:
            return set()
        checks = min(self._confirm + 1, self._per_doubling)
        rises = [round(self._per_doubling * check / checks) for check in range(1, checks + 1)]
        return {min(candidate + rise, self.rungs) for rise in rises}
