"""Placing the times of a table on the model's generations, with a row for each that was missed."""

import itertools
import math
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from hptui.errors import InputError, shorten
from hptui.reading.columns.time_labels import TimeScale, time_order, time_scale
from hptui.wording import figures

MOST_TIMES = 20_000  # from the first count to the last, with those that were missed
_FARTHEST_FROM_A_STEP = 0.3  # of a step
_FEWEST_UNITS_IN_A_ROUGH_STEP = 5  # Days 0, 7, 15 and 21 are weekly, but 0, 2 and 5 have gaps.
_NOTICEABLE_SHIFT = 0.1  # of a step
_YEARS = (1500, 2200)
_DIGITS = 12  # keep three steps of 0.1 at 0.3


@dataclass(frozen=True)
class Calendar:
    """The evenly spaced times of the censuses.

    Attributes:
        labels: The label of each census that has counts, by its number from 0.
        step: The time from one census to the next, in the table's units.
        unit: What the table's times count: "year", "month", "day", "census" or "time unit".
        first: The time of census 0, if the table's times are plain numbers.
        doubts: What the user should check about this.
    """

    labels: dict[int, str]
    step: float = 1.0
    unit: str = "time unit"
    first: float | None = None
    doubts: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        """The number of censuses from the first to the last."""
        return max(self.labels) + 1

    @property
    def step_in_words(self) -> str:
        """The step with its unit, such as `1 year` or `14 days`."""
        if self.step == 1:
            return f"1 {self.unit}"
        return f"{figures(self.step, 6)} {self.unit}s"

    def position(self, census: int) -> float:
        """Give a census's place on a chart's axis: its time, or else its number."""
        if self.first is None:
            return census
        return float(f"{self.first + census * self.step:.{_DIGITS}g}")

    def time_of(self, census: int) -> float | str:
        """Give a census's time for a table. A date after the last is written as `DATE + 2`."""
        if self.first is not None:
            time = self.position(census)
            if time.is_integer():
                return int(time)
            return time
        earlier = max(number for number in self.labels if number <= census)
        if earlier == census:
            return self.labels[census]
        return f"{self.labels[earlier]} + {census - earlier}"


def are_years(scale: TimeScale) -> bool:
    """Say whether some times are plain numbers that look like calendar years."""
    earliest, latest = _YEARS
    is_plain = scale.unit == "time unit"
    return is_plain and all(earliest <= number <= latest for number in scale.numbers)


def _usual_step(scale: TimeScale, columns: str, *, continuous: bool) -> float:
    """Guess the time between censuses. Years and generations go one at a time."""
    numbers = sorted(scale.numbers)
    gaps = [later - earlier for earlier, later in itertools.pairwise(numbers) if later > earlier]
    if not gaps:
        return 1.0
    if scale.unit != "day" and all(float(number).is_integer() for number in numbers):
        if are_years(scale) or re.search(r"time = (generation|year)\b", columns, re.IGNORECASE):
            return 1.0
        divisor = math.gcd(*map(int, gaps))
        if continuous or min(gaps) < _FEWEST_UNITS_IN_A_ROUGH_STEP * divisor:
            return float(divisor)
    # Visits are seldom on the very day, so the step is the one that best spans all of them.
    typical = statistics.median_low(gaps)
    if min(gaps) < typical * (1 - _FARTHEST_FROM_A_STEP):
        typical = min(gaps)
    steps = sum(max(round(gap / typical), 1) for gap in gaps)
    return float(f"{(numbers[-1] - numbers[0]) / steps:.{_DIGITS}g}")


def _census_numbers(times: Sequence[str], scale: TimeScale, step: float) -> list[int]:
    """Give the census of each time, and refuse times that are not evenly spaced."""
    first = min(scale.numbers)
    offsets = [(number - first) / step for number in scale.numbers]
    if max(offsets) >= MOST_TIMES:
        earliest = times[offsets.index(0)]
        latest = times[offsets.index(max(offsets))]
        raise InputError(
            f"from {shorten(earliest)} to {shorten(latest)} are {max(offsets):,.0f} steps of "
            f"{step:g}, and a fit takes at most {MOST_TIMES:,}; check those two times, or give "
            "the time between censuses with --step"
        )
    advice = "group the dates with --group-by, or give the time between censuses with --step"
    numbers = [round(offset) for offset in offsets]
    time_at: dict[int, str] = {}
    for time, offset, number in zip(times, offsets, numbers, strict=True):
        if abs(offset - number) > _FARTHEST_FROM_A_STEP:
            raise InputError(
                f"a fit needs evenly spaced times, but {shorten(time)} falls between two steps "
                f"of {step:g}; {advice}"
            )
        if time_at.setdefault(number, time) != time:
            raise InputError(
                f"{shorten(time_at[number])} and {shorten(time)} fall in one step of {step:g}; "
                f"{advice}"
            )
    return numbers


def _calendar_by_order(times: Sequence[str]) -> Calendar:
    """Put times that lie on no scale, such as seasons, one after another."""
    order = time_order(times)
    arrangement = "in order of time"
    if order is None:
        order = list(range(len(times)))
        arrangement = "in the file's order"
    doubt = (
        f"Times written like {shorten(times[0])} do not show how far apart they are, so they are "
        f"taken as one census after another, {arrangement}. A census that was missed needs a "
        "row with an empty count."
    )
    return Calendar(
        dict(enumerate(times[index] for index in order)), unit="census", doubts=(doubt,)
    )


def _doubts(times: Sequence[str], scale: TimeScale, step: float) -> tuple[str, ...]:
    """Warn if times had to be moved far, or if most censuses have no counts."""
    first = min(scale.numbers)
    offsets = [(number - first) / step for number in scale.numbers]
    doubts = []
    shifts = [abs(offset - round(offset)) for offset in offsets]
    if max(shifts) > _NOTICEABLE_SHIFT:
        time = times[shifts.index(max(shifts))]
        doubts.append(
            f"The times are not evenly spaced, so each is moved to the nearest step of "
            f"{figures(step)}. The farthest, {shorten(time)}, moves by {max(shifts):.0%} of a step."
        )
    count = round(max(offsets)) + 1
    if count > 2 * len(times):
        earliest = times[offsets.index(0)]
        latest = times[offsets.index(max(offsets))]
        doubts.append(
            f"Only {len(times):,} of the {count:,} steps from {shorten(earliest)} to "
            f"{shorten(latest)} have counts. Check those two times; if a step is longer than "
            f"{figures(step)}, give --step."
        )
    return tuple(doubts)


def calendar_of(
    times: Sequence[str], step: float | None, columns: str = "", *, continuous: bool = False
) -> Calendar:
    """Arrange a table's times as censuses.

    Args:
        times: The distinct labels of the times, in any order.
        step: The time between censuses, in the table's units. With None it is worked out.
        columns: The reader's description of the table's columns.
        continuous: Whether the model's time is continuous, so that a step may be of any length.
    """
    scale = time_scale(times)
    if scale is None:
        if step not in (None, 1):
            raise InputError(
                f"--step needs times that are numbers or dates, and not {shorten(times[0])}"
            )
        return _calendar_by_order(times)

    if step is None:
        step = _usual_step(scale, columns, continuous=continuous)
    numbers = _census_numbers(times, scale, step)
    labels = dict(sorted(zip(numbers, times, strict=True)))
    doubts = _doubts(times, scale, step)
    if scale.unit != "time unit":
        return Calendar(labels, step, scale.unit, doubts=doubts)
    unit = scale.unit
    if are_years(scale):
        unit = "year"
    return Calendar(labels, step, unit, first=float(min(scale.numbers)), doubts=doubts)
