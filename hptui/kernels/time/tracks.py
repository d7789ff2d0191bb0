"""What the rates read that changes with time: the clock, the series and the weather.

A *track* is a list of times, called *knots*, with a value or a plane of values for each. No step
crosses a knot, so the rates are smooth within every step.
"""

import math

from hptui.kernels.jit.compiling import helper, inline
from hptui.kernels.jit.intrinsics import smaller
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.lanes import fma, splat
from hptui.kernels.simd.memory import load, load_one, store
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, Floats, Integers

# The columns of `Tracks.table`.
KNOTS = 0  # the address of the times, of which there is one more than there are values
COUNT = 1  # how many values or planes there are
VALUES = 2  # their address
VALUE_BYTES = 3  # the size of one of them
TARGET = 4  # the address at which the formulas read the present value
TARGET_BYTES = 5  # how much of it there is
INTERPOLATED = 6  # 1 for a straight line from knot to knot, and 0 for a steady value
REPEATS = 7  # 1 if it begins again at its last knot
TRACK_COLUMNS = 8
# The columns of `Tracks.intervals`.
_INDEX, _BEGINS, _ENDS, INTERVAL_COLUMNS = range(4)


class Tracks(Struct):
    """The tracks of a system. The caller keeps all that the table points to alive."""

    table: Integers  # a row for each track
    intervals: Floats  # scratch: for each track, the two knots between which the step lies
    clock: Floats  # where the formulas read t


@inline
def _knot(tracks: Tracks, track: int, index: int) -> float:
    return load_one(tracks.table[track, KNOTS] + ITEM_BYTES * index)


@helper
def find_intervals(tracks: Tracks, time: float) -> float:
    """Note between which knots a time lies, and return the next knot of any track.

    Return NaN if some track has run out.
    """
    next_knot = math.inf
    for track in range(tracks.table.shape[0]):
        count = tracks.table[track, COUNT]
        last = _knot(tracks, track, count)
        offset = 0.0
        if tracks.table[track, REPEATS]:
            offset = last * math.floor(time / last)
        elif not _knot(tracks, track, 0) <= time < last:
            return math.nan
        low = 0
        high = count
        while high - low > 1:
            middle = (low + high) // 2
            if offset + _knot(tracks, track, middle) <= time:
                low = middle
            else:
                high = middle
        tracks.intervals[track, _INDEX] = low
        tracks.intervals[track, _BEGINS] = offset + _knot(tracks, track, low)
        tracks.intervals[track, _ENDS] = offset + _knot(tracks, track, high)
        next_knot = smaller(next_knot, tracks.intervals[track, _ENDS])
    return next_knot


@helper
def set_time(tracks: Tracks, time: float) -> None:
    """Give the formulas the inputs of a time within the intervals that were last found."""
    tracks.clock[0] = time
    for track in range(tracks.table.shape[0]):
        index = int(tracks.intervals[track, _INDEX])
        value_bytes = tracks.table[track, VALUE_BYTES]
        earlier = tracks.table[track, VALUES] + index * value_bytes
        later = earlier
        part = 0.0
        if tracks.table[track, INTERPOLATED]:
            begins = tracks.intervals[track, _BEGINS]
            part = (time - begins) / (tracks.intervals[track, _ENDS] - begins)
            following = (index + 1) % tracks.table[track, COUNT]
            later = tracks.table[track, VALUES] + following * value_bytes

        target = tracks.table[track, TARGET]
        for at in range(0, tracks.table[track, TARGET_BYTES], BYTES):
            if value_bytes == ITEM_BYTES:
                first = splat(load_one(earlier))
                second = splat(load_one(later))
            else:
                first = load(earlier + at)
                second = load(later + at)
            store(target + at, fma(second - first, part, first))
