"""Which values of k a threshold search tries, and what it concludes from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from hptui.errors import InputError, unknown
from hptui.scenarios.events import MOST_STEPS
from hptui.scenarios.values import Real, whole
from hptui.studies.threshold.command import ThresholdOptions

SEARCHES = ("scan", "bisect")
START_TYPES = ("pack", "patch", "spiral")
ALL_STARTS = "all"  # in place of a type of start, in a row that counts them together
LINEAR_K = "linear_k"  # the column of the prediction, which only rates have
NO_THRESHOLD = "no threshold"  # begins the remark of a search that found none

_LARGEST_COUNT = 100_000
_LIMITS = {
    "packs": (0, _LARGEST_COUNT),
    "patches": (0, _LARGEST_COUNT),
    "spirals": (0, _LARGEST_COUNT),
    "confirm": (0, _LARGEST_COUNT),
    "generations": (1, MOST_STEPS),
    "max_k": (1, _LARGEST_COUNT),
}

_PRECISIONS = Real(0.001, 1)

Passed = Mapping[float, bool]  # for each k that was tried, whether every start synchronised


class Start(NamedTuple):
    """One of the starts that are tried at each k."""

    type: str
    replicate: int  # counted from 1 within its type


def _highest_failure(passed: Passed) -> float:
    """Return the highest k at which some start did not synchronise, or 0 if there is none."""
    return max((k for k in passed if not passed[k]), default=0)


@dataclass(frozen=True)
class SearchOptions(ThresholdOptions):
    """The command's options, checked, and the search that they describe."""

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            checked = whole(name.replace("_", "-"), getattr(self, name), low, high)
            object.__setattr__(self, name, checked)
        try:
            object.__setattr__(self, "precision", _PRECISIONS(self.precision))
        except InputError as error:
            raise InputError(f"precision {error}") from None
        if not self.starts:
            raise InputError("packs, patches and spirals are all 0, so there is no start to try")
        if self.search not in SEARCHES:
            raise unknown("search", self.search, SEARCHES)

    @property
    def starts(self) -> list[Start]:
        """The starts that are tried at each k, with the spirals last."""
        counts = (self.packs, self.patches, self.spirals)
        starts = []
        for start_type, count in zip(START_TYPES, counts, strict=True):
            starts += [Start(start_type, replicate) for replicate in range(1, count + 1)]
        return starts

    def next_ks(self, passed: Passed) -> list[int]:
        """List the whole values of k to try next. The list is empty once the search is over."""
        failed = int(_highest_failure(passed))
        candidate = failed + 1
        if self.search == "bisect" and failed < self.max_k and candidate not in passed:
            return [self._bisect(passed, failed)]

        just_above = range(candidate, min(candidate + self.confirm, self.max_k) + 1)
        untried = [k for k in just_above if k not in passed]
        if untried:
            return untried
        far_above = min(2 * candidate, self.max_k)
        if self.confirm and far_above not in passed:
            return [far_above]
        return []

    def _bisect(self, passed: Passed, failed: int) -> int:
        """Double k until one passes, and then halve the gap between that and the last failure."""
        higher = [k for k in passed if k > failed]
        if higher:
            return (failed + int(min(higher))) // 2
        doubled = max(2 * failed, 1)
        return min(doubled, self.max_k)


class Conclusion(NamedTuple):
    """What a finished search found."""

    threshold: float | None  # None if the highest k that was tried failed
    monotone: bool  # whether no k passed below one that failed
    remark: str


def conclude(passed: Passed) -> Conclusion:
    """Find the least k from which every k that was tried passed."""
    failed = _highest_failure(passed)
    highest = max(passed)
    threshold = min((k for k in passed if k > failed), default=None)
    remarks = []
    if failed == highest:
        remarks.append(f"{NO_THRESHOLD} up to k = {failed}")
    elif threshold == highest:
        remarks.append("not checked above the answer")
    passed_below = [str(k) for k in sorted(passed) if passed[k] and k < failed]
    if passed_below:
        remarks.append(
            f"not monotone: all synchronise at k = {', '.join(passed_below)} but not at {failed}"
        )
    return Conclusion(threshold, monotone=not passed_below, remark="; ".join(remarks))
