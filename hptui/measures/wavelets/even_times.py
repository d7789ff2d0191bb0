"""Putting the times of some series on evenly spaced steps, or saying why they cannot be."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hptui.errors import InputError
from hptui.measures.series.site_series import SiteSeries
from hptui.models.protocol import Floats
from hptui.wording import figures

FEWEST_TIMES = 10
MOST_TIMES = 2000
_SLACK = 0.15  # how far a time may lie from its step, in steps; months differ by less
_LEAST_SHARE_OF_STEPS = 0.5  # that must have a time
_DAYS_IN_A_YEAR = 365.25
_DAYS_IN_A_MONTH = _DAYS_IN_A_YEAR / 12
_CALENDAR_SLACK = 0.02  # by which a step in days may differ from whole months
_LIKELY_YEARS = (1500, 2200)
_UNIT_OF_WORD = {
    **dict.fromkeys(("generation", "gen", "g"), "generation"),
    **dict.fromkeys(("year", "yr", "y"), "year"),
    **dict.fromkeys(("week", "wk"), "week"),
    "month": "month",
    "day": "day",
}

Label = int | float | str
_Steps = NDArray[np.int_]


@dataclass(frozen=True)
class EvenTimes:
    """Evenly spaced times.

    Attributes:
        step: The time from one to the next, in the `unit` of timescales and lags.
        unit: Such as year, month, generation or time unit.
        labels: Each time as a table gives it.
        moments: Each time as a number on an axis. Dates are years with a fraction.
        axis_name: What that axis counts.
    """

    step: float
    unit: str
    labels: list[Label]
    moments: Floats
    axis_name: str

    def duration(self, length: float, count: int = 2) -> str:
        """Write a length of time with its unit, rounded as by `rounded`."""
        text = rounded(length, count)
        if text == "1":
            return f"1 {self.unit}"
        return f"{text} {self.unit}s"

    def moment(self, index: int) -> str:
        """Name one of the times in a sentence, such as `1990` or `generation 300`."""
        label = self.labels[index]
        if isinstance(label, str) or self.unit == "year":
            return str(label)
        return f"{self.axis_name} {label}"

    def part(self, times: slice) -> "EvenTimes":
        """Return a stretch of the times."""
        return EvenTimes(
            self.step, self.unit, self.labels[times], self.moments[times], self.axis_name
        )


def rounded(length: float, count: int = 2) -> str:
    """Write a length of time to `count` significant figures, but never coarser than whole units."""
    return figures(length, max(count, len(f"{length:.0f}")))


def _steps_if_even(clock: Floats, guess: float) -> _Steps | None:
    """Count the steps to each time, if steps of about this length meet them all."""
    steps = np.concatenate([[0], np.cumsum(np.round(np.diff(clock) / guess))])
    if (np.diff(steps) < 1).any():
        return None
    exact = (clock - clock[0]) / (clock[-1] - clock[0]) * steps[-1]
    if np.abs(exact - steps).max() > _SLACK:
        return None
    return steps.astype(int)


def _uneven_error(series: SiteSeries) -> InputError:
    """Name the shortest and the longest interval, and say how to get even times."""
    labels = series.first.times
    intervals = np.diff(series.clock)
    extremes = [
        f"{figures(intervals[index])} ({labels[index]} to {labels[index + 1]})"
        for index in (intervals.argmin(), intervals.argmax())
    ]
    remedy = "round them to a common step and give --combine mean, or choose some with --where"
    if series.time_unit in ("day", "month"):
        remedy = "group them, as with --group-by year --combine mean"
    return InputError(
        f"wavelets need evenly spaced times, of which up to half may be missing, but the steps "
        f"in {series.time_unit}s range from {' to '.join(extremes)}; {remedy}"
    )


def _sparse_error(series: SiteSeries, steps: _Steps) -> InputError:
    """Say that even times have too many breaks, as when only the summers were sampled."""
    labels = series.first.times
    longest = np.diff(steps).argmax()
    remedy = "choose a stretch with --where"
    if series.time_unit in ("day", "month"):
        remedy += ", or group them, as with --group-by year --combine mean"
    return InputError(
        f"wavelets need half of the times or more, but there are only {len(steps):,} of the "
        f"{steps[-1] + 1:,} from {labels[0]} to {labels[-1]}, with the longest break from "
        f"{labels[longest]} to {labels[longest + 1]}; {remedy}"
    )


def _steps_of(series: SiteSeries) -> _Steps:
    """Find the step at which each time lies, and refuse times that are uneven."""
    clock = series.clock
    intervals = np.sort(np.diff(clock))
    if intervals[0] <= 0:
        raise InputError("some times are the same moment written in two ways; write them alike")
    for guess in (intervals[(len(intervals) - 1) // 2], intervals[0]):
        steps = _steps_if_even(clock, guess)
        if steps is None:
            continue
        if len(steps) >= _LEAST_SHARE_OF_STEPS * (steps[-1] + 1):
            return steps
        if np.median(np.diff(steps)) == 1:
            raise _sparse_error(series, steps)
    raise _uneven_error(series)


def _in_months(months: float, labels: list[Label], years: Floats) -> EvenTimes:
    """Describe dates that lie whole months apart."""
    if months % 12 == 0:
        return EvenTimes(months / 12, "year", labels, years, "year")
    return EvenTimes(months, "month", labels, years, "year")


def _of_months(numbers: Floats, step: float) -> EvenTimes:
    """Describe times that are counted as 12 * year + month."""
    since_year_0 = numbers.round().astype(int) - 1
    labels: list[Label] = [f"{month // 12}-{month % 12 + 1:02}" for month in since_year_0.tolist()]
    return _in_months(step, labels, since_year_0 / 12)


def _of_days(days: Floats, step: float, given: dict[int, str]) -> EvenTimes:
    """Describe times that are counted in days. `given` holds the labels of the table, by step."""
    labels: list[Label] = [
        given.get(index, datetime.date.fromordinal(int(day)).isoformat())
        for index, day in enumerate(days)
    ]
    first_date = datetime.date.fromordinal(int(days[0]))
    new_year = first_date.replace(month=1, day=1).toordinal()
    years = first_date.year + (days - new_year) / _DAYS_IN_A_YEAR
    months = step / _DAYS_IN_A_MONTH
    is_constant = float(step).is_integer()  # every 30 days is not every month
    if abs(months - round(months)) < _CALENDAR_SLACK * months and not is_constant:
        return _in_months(round(months), labels, years)
    if days[-1] - days[0] < _DAYS_IN_A_YEAR:
        return EvenTimes(step, "day", labels, days - new_year + 1, f"day of {first_date.year}")
    return EvenTimes(step, "day", labels, years, "year")


def _of_numbers(numbers: Floats, step: float, series: SiteSeries) -> EvenTimes:
    """Describe times that are plain numbers."""
    labels: list[Label] = [float(f"{number:.12g}") for number in numbers]
    if not (numbers % 1).any():
        labels = [int(number) for number in numbers]
    unit = series.time_unit
    if unit == "time unit":
        unit = _unit_of_numbers(numbers, series)
    return EvenTimes(step, unit, labels, numbers, unit.removesuffix(" unit"))


def _unit_of_numbers(numbers: Floats, series: SiteSeries) -> str:
    """Tell what plain numbers count: by their column, a word beside them, or their size."""
    data = series.first
    column = re.search(r"time = (\w+),", data.columns.lower())
    word = re.sub(r"[^a-z]", "", data.times[0].lower())
    if column and column[1] in _UNIT_OF_WORD:
        return _UNIT_OF_WORD[column[1]]
    if word in _UNIT_OF_WORD:
        return _UNIT_OF_WORD[word]
    if data.simulated and not column and data.times[0].isdecimal():  # an .npz export
        return "generation"
    if data.simulated:
        return "time unit"
    if _LIKELY_YEARS[0] <= numbers[0] and numbers[-1] <= _LIKELY_YEARS[1]:
        return "year"
    return "time unit"


def require_length(count: int) -> None:
    """Refuse series that are too short for wavelets, or too long."""
    if count < FEWEST_TIMES:
        raise InputError(f"wavelets need {FEWEST_TIMES} times or more, and there are {count}")
    if count > MOST_TIMES:
        raise InputError(
            f"wavelets take at most {MOST_TIMES:,} times, and there are {count:,}; choose fewer, "
            "or group them with --group-by"
        )


def even_times(series: SiteSeries) -> tuple[EvenTimes, _Steps]:
    """Lay even steps over the times of some series. Also returns the step of each of its times."""
    given = series.first.times
    require_length(len(given))
    if series.order is None:
        raise InputError(
            f"times written like {given[0]!r} have no certain order; write them as numbers, or "
            "as 2001-04-30"
        )
    if series.time_unit == "step":
        steps = np.arange(len(given))
        return EvenTimes(1.0, "step", list(given), steps.astype(float) + 1, "step"), steps

    steps = _steps_of(series)
    require_length(steps[-1] + 1)
    clock = series.clock
    step = float(f"{(clock[-1] - clock[0]) / steps[-1]:.12g}")
    numbers = clock[0] + step * np.arange(steps[-1] + 1)
    if series.time_unit == "month":
        return _of_months(numbers, step), steps
    if series.time_unit == "day":
        return _of_days(numbers, step, dict(zip(steps.tolist(), given, strict=True))), steps
    return _of_numbers(numbers, step, series), steps
