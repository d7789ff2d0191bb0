"""The orbits of eight aggregated models with rates at once, one in each lane.

Each lane takes Dormand-Prince steps of its own length, so no lane affects another. A lane gives up
if its equations are stiff, leave their range or diverge, and is then left to the general solver.
"""

import math
from typing import NamedTuple

import numpy as np

from hptui.kernels.aggregated.batched import BatchedMaps, get, put, step_pack
from hptui.kernels.aggregated.step import CEILING
from hptui.kernels.jit.compiling import inline, kernel
from hptui.kernels.simd.lanes import fma, splat
from hptui.kernels.simd.vectors import WIDTH, Floats

STAGES = 7
DORMAND_PRINCE = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
        [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    ]
)
# The rows of `Lanework.clocks`. Time is counted in a lane's own intervals.
_TIME, _PROPOSAL, _LENGTH, _STRETCH, CLOCKS = range(5)
_ACCURACY = 1e-7
_TRIES_PER_INTERVAL = 10
_SPARE_TRIES = 2000
_LEAST_SIZE = 1e-290


class Lanework(NamedTuple):
    """The method and the scratch, whose last axis is the lane."""

    weights: Floats  # of the slopes: a row for each stage after the first, and one for the error
    slopes: Floats  # shaped (stage, species, lane)
    trial: Floats  # the totals at the latest stage
    errors: Floats  # per species
    clocks: Floats


@inline
def _weighted_slopes(work: Lanework, row: int, out: Floats) -> None:
    """Write each species' change over a step, by one row of the weights."""
    length = get(work.clocks, _LENGTH)
    for species in range(out.shape[0]):
        total = splat(0.0)
        for stage in range(min(row + 1, STAGES)):
            total = fma(get(work.slopes[stage], species), splat(work.weights[row, stage]), total)
        put(out, species, total * length)


@inline
def _try_step(packs: BatchedMaps, pack: int, totals: Floats, work: Lanework) -> None:
    """Leave the result of a step in `work.trial`, with its slopes and its errors."""
    for row in range(STAGES - 1):
        _weighted_slopes(work, row, work.trial)
        for species in range(packs.species):
            put(work.trial, species, get(work.trial, species) + get(totals, species))
        step_pack(packs, pack, work.trial, work.slopes[row + 1])
    _weighted_slopes(work, STAGES - 1, work.errors)


@inline
def _error_in_lane(totals: Floats, work: Lanework, lane: int) -> float:
    """Return the error of the step just tried, as a share of what is allowed."""
    worst = 0.0
    for species in range(totals.shape[0]):
        after = work.trial[species, lane]
        size = max(totals[species, lane], after) + _LEAST_SIZE
        error = abs(work.errors[species, lane]) / (_ACCURACY * size)
        if not (0.0 <= after <= CEILING and error < math.inf):
            return math.inf
        worst = max(worst, error)
    return worst


@inline
def _turning_value(before: float, after: float, first_rise: float, last_rise: float) -> float:
    """Estimate the peak or trough within a step, from the cubic that fits both of its ends."""
    share = first_rise / (first_rise - last_rise)
    change = after - before
    bend = (1.0 - share) * (first_rise - change) - share * (last_rise - change)
    return max(before + share * (change + (1.0 - share) * bend), 0.5 * min(before, after))


@inline
def _accept(
    totals: Floats, floors: Floats, lows: Floats, highs: Floats, work: Lanework, lane: int
) -> bool:
    """Take one lane's step, note its extremes, and return whether a species has been lost."""
    length = work.clocks[_LENGTH, lane]
    any_lost = False
    for species in range(totals.shape[0]):
        before = totals[species, lane]
        after = work.trial[species, lane]
        first_rise = length * work.slopes[0, species, lane]
        last_rise = length * work.slopes[STAGES - 1, species, lane]
        turn = after
        if (first_rise > 0.0) != (last_rise > 0.0):
            turn = _turning_value(before, after, first_rise, last_rise)
        if min(turn, after) < before and min(turn, after) <= floors[species, lane]:
            after = 0.0
            any_lost = True
        lows[species, lane] = min(lows[species, lane], min(turn, after))
        highs[species, lane] = max(highs[species, lane], max(turn, after))
        totals[species, lane] = after
        work.slopes[0, species, lane] = work.slopes[STAGES - 1, species, lane]
    return any_lost


@inline
def _choose_lengths(ends: Floats, intervals: Floats, clocks: Floats) -> bool:
    """Set the length of each lane's next step, and return whether any lane has one to take."""
    any_going = False
    for lane in range(WIDTH):
        stretch = int(clocks[_STRETCH, lane])
        clocks[_LENGTH, lane] = 0.0
        if stretch < ends.size:
            left = ends[stretch] - clocks[_TIME, lane]
            clocks[_LENGTH, lane] = intervals[lane] * min(clocks[_PROPOSAL, lane], left)
            any_going = True
    return any_going


@inline
def _move_clock(ends: Floats, clocks: Floats, lane: int, error: float) -> None:
    """Move a lane's clock past a step if that was accurate enough, and propose the next."""
    end = ends[int(clocks[_STRETCH, lane])]
    taken = min(clocks[_PROPOSAL, lane], end - clocks[_TIME, lane])
    if error <= 1.0 and taken == end - clocks[_TIME, lane]:
        clocks[_TIME, lane] = end
        clocks[_STRETCH, lane] += 1
        return
    if error <= 1.0:
        clocks[_TIME, lane] += taken
    clocks[_PROPOSAL, lane] = taken * min(max(0.9 * (error + 1e-10) ** -0.2, 0.1), 5.0)


@kernel
def orbit_ranges_of_rates(
    packs: BatchedMaps,
    ends: Floats,
    intervals: Floats,
    floors: Floats,
    totals: Floats,
    lows: Floats,
    highs: Floats,
    work: Lanework,
) -> None:
    """Follow every lane of some packs through stretches of time, and note the extremes in each.

    Args:
        packs: The models.
        ends: When each stretch ends, counted in a lane's intervals.
        intervals: Each model's unit for that count, shaped (pack, lane).
        floors: The totals at which species are lost, shaped (pack, species, lane).
        totals: The starts, of that shape. They become the last totals, or NaN on giving up.
        lows: Shaped (pack, stretch, species, lane), and infinite at first.
        highs: Of that shape, and 0 at first.
        work: Scratch.
    """
    clocks = work.clocks
    for pack in range(totals.shape[0]):
        for lane in range(WIDTH):
            clocks[_TIME, lane] = 0.0
            clocks[_PROPOSAL, lane] = 1.0
            clocks[_STRETCH, lane] = 0.0
        knows_slopes = False
        for _ in range(_SPARE_TRIES + _TRIES_PER_INTERVAL * int(ends[ends.size - 1])):
            if not _choose_lengths(ends, intervals[pack], clocks):
                break
            if not knows_slopes:
                step_pack(packs, pack, totals[pack], work.slopes[0])
                knows_slopes = True
            _try_step(packs, pack, totals[pack], work)
            for lane in range(WIDTH):
                stretch = int(clocks[_STRETCH, lane])
                if stretch == ends.size:
                    continue
                error = _error_in_lane(totals[pack], work, lane)
                if error <= 1.0:
                    low = lows[pack, stretch]
                    high = highs[pack, stretch]
                    knows_slopes &= not _accept(totals[pack], floors[pack], low, high, work, lane)
                _move_clock(ends, clocks, lane, error)
        for lane in range(WIDTH):
            if clocks[_STRETCH, lane] < ends.size:
                totals[pack, 0, lane] = math.nan
