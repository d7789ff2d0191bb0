"""What the times in a file mean for a series, in generations and in continuous time."""

import itertools
import math
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from hptui.errors import InputError, shorten
from hptui.reading.columns.time_labels import skipped_times, time_order, time_scale
from hptui.reading.open_types import RawValue
from hptui.scenarios.series import TimeSeries

NO_GAPS = "a series can have no gaps"
_LONG_STEP = 1.5  # times the usual one


@dataclass(frozen=True)
class Timeline:
    """The times of a series' values.

    Attributes:
        order: The positions of the file's labels, from the earliest on.
        times: How long after the first each one is. It is empty if they only count.
        remark: What the user is told of them.
        labels: The times as the file writes them, from the earliest on.
    """

    order: list[int]
    times: tuple[float, ...]
    remark: str
    labels: tuple[str, ...]

    def applied_to(self, series: TimeSeries, *remarks: str) -> TimeSeries:
        """Give a series, whose values are in this order, its times and its remarks."""
        return replace(
            series, times=self.times, labels=self.labels, remarks=(*remarks, self.remark)
        )


def _counted_from_first(numbers: list[float]) -> tuple[float, ...]:
    """Subtract the first time, in decimals. Times that merely count the values are left out."""
    first = Decimal(repr(numbers[0]))
    times = tuple(float(Decimal(repr(number)) - first) for number in numbers)
    if times == tuple(range(len(times))):
        return ()
    return times


def _first_readings(labels: list[str], times: tuple[float, ...]) -> str:
    pairs = zip(times or (0, 1), labels[:2], strict=False)
    return " and ".join(f"t = {time:.12g} is {label}" for time, label in pairs)


def _longest_step_remarks(labels: list[str], times: tuple[float, ...]) -> list[str]:
    """Point out a long step, which may be a gap that the user did not know of."""
    steps = np.diff(times)
    if len(steps) == 0 or steps.max() <= _LONG_STEP * steps.min():
        return []
    longest = int(steps.argmax())
    ends = f"from {labels[longest]} to {labels[longest + 1]}"
    return [f"the times are uneven, and the longest straight line joins the values {ends}"]


def read_timeline(labels: list[str], subject: str, *, continuous: bool) -> Timeline:
    """Put the labels of some times in order.

    In generations each is one later than the last, and none may be missing. In continuous time
    numbers are taken as they are, dates count in days, and months in months.
    """
    order = time_order(labels) if len(labels) > 1 else [0]
    if order is None:
        raise InputError(
            f"{subject}: cannot tell the order of times written like {shorten(labels[0])}; "
            "write numbers, or dates as 2001-04-30"
        )
    in_order = [labels[position] for position in order]
    if not continuous:
        if skipped := skipped_times(labels):
            raise InputError(f"{subject} lacks {skipped}; {NO_GAPS}")
        return Timeline(order, (), _first_readings(in_order, ()), tuple(in_order))

    scale = time_scale([label.replace("−", "-") for label in in_order])
    if scale is None:
        raise InputError(
            f"{subject}: cannot tell how far apart times written like {shorten(labels[0])} are; "
            "write numbers, or dates as 2001-04-30"
        )
    for position, (earlier, later) in enumerate(itertools.pairwise(scale.numbers)):
        if not earlier < later:
            same = " and ".join(in_order[position : position + 2])
            raise InputError(f"{subject}: {same} are the same time; keep one")
    times = _counted_from_first(scale.numbers)
    remarks = [_first_readings(in_order, times)]
    if scale.unit != "time unit":
        remarks.append(f"its times count in {scale.unit}s")
    remarks += _longest_step_remarks(in_order, times)
    return Timeline(order, times, "; ".join(remarks), tuple(in_order))


def with_given_times(series: TimeSeries, raw: RawValue) -> TimeSeries:
    """Give a series the times in a list, one for each of its values."""
    complaint = f"times must be {len(series):,} rising numbers, one for each value"
    try:
        numbers = np.asarray(raw, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(complaint) from None
    if numbers.shape != (len(series),) or not np.isfinite(numbers).all():
        raise InputError(complaint)
    if not (np.diff(numbers) > 0).all():
        raise InputError(complaint)
    remarks = tuple(remark for remark in series.remarks if not remark.startswith("t = 0 is"))
    return replace(series, times=_counted_from_first(numbers.tolist()), remarks=remarks)


def in_unit(series: TimeSeries, raw: RawValue) -> TimeSeries:
    """Count a series' times in a longer or shorter unit, such as 365.25 days."""
    if isinstance(raw, bool) or not isinstance(raw, int | float) or not 0 < raw < math.inf:
        raise InputError(f"unit must be a number above 0, such as 365.25, not {shorten(raw)}")
    times = np.array(series.times or range(len(series))) / raw
    rescaled = with_given_times(series, times)
    remark = f"one unit of time is {raw:g} of its own, so it ends at t = {times[-1]:.6g}"
    return replace(rescaled, remarks=(*rescaled.remarks, remark))
