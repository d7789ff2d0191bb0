"""Newton's method for the equilibria of aggregated maps, with a search in each lane.

The maps are packs of eight. A map on its own, which may have a great many classes, takes one lane.
A *cell* is a map's number among all those searched, so its lane is `cell % WIDTH`.

The method works in the logarithms of the totals, on one set of species at a time. A set is an
integer with a bit for each species. All lanes evaluate their maps together, but each goes through
its own starts at its own pace.

Rates of change are first turned into a map that has the same equilibria.
"""

import math
from typing import NamedTuple

from hptui.kernels.aggregated.batched import BatchedMaps, differentiate_pack, step_pack
from hptui.kernels.aggregated.elimination import solve_step
from hptui.kernels.aggregated.jacobian import Slopes, jacobian
from hptui.kernels.aggregated.step import PatchClasses, step, total_of
from hptui.kernels.jit.compiling import inline, kernel
from hptui.kernels.jit.intrinsics import non_literal, smaller
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.vectors import WIDTH, Floats, Integers

_MOST_STEPS = 50  # from one start
_MOST_RETREATS = 8
_RETREAT_FACTOR = 1e-3  # on all totals, when the map wipes a species out
_SMALLEST_PIVOT = 1e-9  # below this a root is a limit or a continuum, not a point
_SAME_POINT = 1e-3  # a search that converges this close to a known point is finding it again
_INVASIONS = 4  # starts from each point that lacks one species of the set
_FIRST_CLOSE_STARTS = 6  # starts round a point, while its set of species has no other
# Steps and residuals are in the logarithm of a total.
_LONGEST_STEP = 4.0
_CONVERGING_STEP = 0.1
_NEGLIGIBLE_STEP = 1e-10
_LARGEST_RESIDUAL = 600.0
_SMALL_RESIDUAL = 1e-6  # enough, after a negligible step
_NEGLIGIBLE_RESIDUAL = 1e-14
_LEAST_PACE = 1e-100

# Where a lane's search stands: out of starts; waiting for the map to be evaluated; or ready to
# step. It ends in one of the last three, of which _NEUTRAL is at rest but at no single point.
_IDLE, _GOING, _USABLE, _FAILED, _FOUND, _NEUTRAL = range(6)

# The rows of the scratch's `counters`.
_STATE = 0
_STEPS = 1  # taken from this start
_RETREATS = 2  # made from this start
_ORIGIN = 3  # the known point that the starts lie round, or -1 for the wide starts
_NEXT_START = 4  # among those of this origin
_CLOSE_STARTS = 5  # how many to try round each of the set's own points
_FIRST_POINT = 6  # the first known point that belongs to this set
COUNTERS = 7
# The rows of the scratch's `gauges`.
_RESIDUAL, _LAST_PIVOT, GAUGES = range(3)


class Plan(NamedTuple):
    """The sets of species to search, and the factors that give the starts."""

    sets: Integers  # of species, as bit masks
    wide: Floats  # factors on a map's scales, shaped (start, species)
    close: Floats  # factors on a known point, shaped likewise
    continuous: bool = False  # whether the formulas give rates, in place of the next totals


class Alone(Struct):
    """A single map, to be searched in the first lane."""

    classes: PatchClasses
    slopes: Slopes
    totals: Floats  # scratch, per species
    matrix: Floats  # scratch, shaped (species, species)


class Work(NamedTuple):
    """The scratch of a search, with a column per lane."""

    totals: Floats  # this and the next three have a row per species
    image: Floats  # what the map makes of the totals
    change: Floats  # ln(totals / image), and then the step that is solved from it
    pivots: Floats
    matrix: Floats  # the Jacobian, row by row
    gauges: Floats  # GAUGES rows
    counters: Integers  # COUNTERS rows


@inline
def _evaluate(alone: Alone | None, packs: BatchedMaps | None, pack: int, work: Work) -> None:
    """Put what the maps make of `work.totals` into `work.image`."""
    if packs is not None:
        step_pack(packs, pack, work.totals, work.image)
    if alone is not None:
        for i in range(alone.totals.size):
            alone.totals[i] = work.totals[i, 0]
        allowed = step(alone.classes, alone.totals)
        for i in range(alone.totals.size):
            work.image[i, 0] = total_of(alone.classes, i) if allowed else math.nan


@inline
def _differentiate(alone: Alone | None, packs: BatchedMaps | None, pack: int, work: Work) -> None:
    """Put the Jacobians at the totals that have just been evaluated into `work.matrix`."""
    if packs is not None:
        differentiate_pack(packs, pack, work.totals, work.matrix)
    if alone is not None:
        jacobian(alone.classes, alone.slopes, alone.totals, alone.matrix)
        species_count = alone.totals.size
        for i in range(species_count):
            for j in range(species_count):
                work.matrix[i * species_count + j, 0] = alone.matrix[i, j]


@inline
def _rates_to_map(work: Work, lane: int) -> None:
    """Replace a lane's rates and their Jacobian by those of the map `total * exp(growth / pace)`.

    The growth is per head. The pace is the larger of it and its slopes by the logarithms of the
    totals, so no unit of time or density matters, and a slow species counts as much as a fast one.
    """
    totals = work.totals
    species_count = totals.shape[0]
    for i in range(species_count):
        total = totals[i, lane]
        if not total > 0.0:
            continue
        row = i * species_count
        growth = work.image[i, lane] / total
        pace = max(abs(growth), _LEAST_PACE)
        work.matrix[row + i, lane] -= growth
        for j in range(species_count):
            if totals[j, lane] > 0.0:
                pace = max(pace, abs(work.matrix[row + j, lane]) * totals[j, lane] / total)
        factor = math.exp(growth / pace)
        work.image[i, lane] = total * factor
        for j in range(species_count):
            work.matrix[row + j, lane] *= factor / pace
        work.matrix[row + i, lane] += factor


@inline
def _measure_residual(work: Work, lane: int) -> int:
    """Work out ln(totals / image) of the species that are present, and return the lane's state."""
    totals = work.totals
    usable = True
    residual = 0.0
    for i in range(totals.shape[0]):
        total = totals[i, lane]
        image = work.image[i, lane]
        present = total > 0.0
        usable &= image < math.inf and (image > 0.0 or not present)
        change = 0.0
        if present and usable:
            change = -math.log(image / total)
        work.change[i, lane] = change
        usable &= abs(change) < _LARGEST_RESIDUAL
        residual = max(residual, abs(change))
    work.gauges[_RESIDUAL, lane] = residual
    if usable:
        return _USABLE
    # A species was wiped out, most likely by too many of another.
    work.counters[_RETREATS, lane] += 1
    for i in range(totals.shape[0]):
        totals[i, lane] *= _RETREAT_FACTOR
    if work.counters[_RETREATS, lane] > _MOST_RETREATS:
        return _FAILED
    return _GOING


@inline
def _is_new(totals: Floats, lane: int, points: Floats, cell: int, known: int) -> bool:
    """Return whether a lane's totals differ from each of the cell's known points."""
    for point in range(known):
        excess = 0.0
        for i in range(totals.shape[0]):
            old = points[point, cell, i]
            new = totals[i, lane]
            excess = max(excess, abs(old - new) - _SAME_POINT * (old + new))
        if excess <= 0.0:
            return False
    return True


@inline
def _take_step(work: Work, lane: int, points: Floats, cell: int, known: int) -> int:
    """Take the step that has been solved for, and return the lane's state."""
    totals = work.totals
    residual = work.gauges[_RESIDUAL, lane]
    pivot = math.inf
    length = 0.0
    absent_appears = False  # then the set of species does not keep to itself
    for i in range(totals.shape[0]):
        pivot = min(pivot, work.pivots[i, lane])
        length += abs(work.change[i, lane])
        absent_appears |= totals[i, lane] == 0.0 and work.image[i, lane] > 0.0
    at_rest = residual < _NEGLIGIBLE_RESIDUAL
    if at_rest and not pivot > _SMALLEST_PIVOT:
        return _NEUTRAL
    if not length < math.inf or pivot < min(work.gauges[_LAST_PIVOT, lane], _SMALLEST_PIVOT):
        return _FAILED  # or else it would only go on where the map grows ever flatter
    work.gauges[_LAST_PIVOT, lane] = pivot
    share = _LONGEST_STEP / length if length > _LONGEST_STEP else 1.0
    for i in range(totals.shape[0]):
        if totals[i, lane] > 0.0:
            totals[i, lane] *= math.exp(work.change[i, lane] * share)
    if length < _CONVERGING_STEP and not _is_new(totals, lane, points, cell, known):
        return _FAILED
    if at_rest or (length < _NEGLIGIBLE_STEP and residual < _SMALL_RESIDUAL):
        return _FAILED if absent_appears else _FOUND
    return _GOING


@inline
def _count_starts(members: int, at_origin: int, close_starts: int) -> int:
    """Return how many starts a set takes from a known point that has the species `at_origin`."""
    if at_origin == 0 or at_origin & ~members:
        return 0
    missing = members ^ at_origin
    if missing == 0:
        return close_starts
    if missing & (missing - 1) == 0:  # exactly one bit is set
        return _INVASIONS
    return 0


@inline
def _next_start(
    plan: Plan, members: int, scales: Floats, points: Floats, cell: int, known: int, work: Work
) -> int:
    """Put the set's next start in the cell's lane and return _GOING, or else return _IDLE.

    The starts are the scales times each row of `wide`; each point with one species fewer, invaded
    by that one; and each of the set's own points times rows of `close`: all of them, once it has
    two points.
    """
    lane = cell % WIDTH
    counters = work.counters[:, lane]
    species_count = scales.shape[1]
    while counters[_ORIGIN] < known < points.shape[0]:
        origin = counters[_ORIGIN]
        start = counters[_NEXT_START]
        at_origin = non_literal(0)
        if origin < 0:
            starts = plan.wide.shape[0] if members else 1
        else:
            for i in range(species_count):
                if points[origin, cell, i] > 0.0:
                    at_origin |= 1 << i
            starts = _count_starts(members, at_origin, counters[_CLOSE_STARTS])
        if start < starts:
            for i in range(species_count):
                total = 0.0
                if at_origin & (1 << i):
                    total = points[origin, cell, i]
                    if at_origin == members:
                        total *= plan.close[start, i]
                elif members & (1 << i):
                    total = scales[cell, i] * plan.wide[start, i]
                work.totals[i, lane] = total
            counters[_NEXT_START] = start + 1
            counters[_STEPS] = 0
            counters[_RETREATS] = 0
            work.gauges[_LAST_PIVOT, lane] = 0.0
            return _GOING
        counters[_ORIGIN] = origin + 1
        counters[_NEXT_START] = 0
        has_two_points = known > counters[_FIRST_POINT] + 1
        if origin + 1 == known and has_two_points and counters[_CLOSE_STARTS] < plan.close.shape[0]:
            counters[_ORIGIN] = counters[_FIRST_POINT]
            counters[_CLOSE_STARTS] = plan.close.shape[0]
    return _IDLE


@inline
def _advance_lanes(
    plan: Plan,
    set_index: int,
    scales: Floats,
    work: Work,
    points: Floats,
    found: Integers,
    neutral: Integers,
    first_cell: int,
    lanes: int,
) -> bool:
    """Move each lane on by a step or to its next start, and return whether any is still going."""
    counters = work.counters
    any_going = False
    for lane in range(lanes):
        state = counters[_STATE, lane]
        cell = first_cell + lane
        if state == _USABLE:
            state = _take_step(work, lane, points, cell, found[cell])
        if state == _GOING and counters[_STEPS, lane] == _MOST_STEPS:
            state = _FAILED
        if state >= _FAILED:  # the search from this start has ended
            if state != _NEUTRAL:
                neutral[set_index, cell] = 0
            if state == _FOUND:
                for i in range(scales.shape[1]):
                    points[found[cell], cell, i] = work.totals[i, lane]
                found[cell] += 1
            state = _next_start(plan, plan.sets[set_index], scales, points, cell, found[cell], work)
        counters[_STATE, lane] = state
        any_going |= state == _GOING
    return any_going


@kernel
def search(
    alone: Alone | None,
    packs: BatchedMaps | None,
    plan: Plan,
    scales: Floats,
    work: Work,
    points: Floats,
    found: Integers,
    neutral: Integers,
) -> None:
    """Find the equilibria of some maps, for each set of species in turn.

    Args:
        alone: A single map, or None.
        packs: Packs of maps, if `alone` is None.
        plan: The sets of species and the starts.
        scales: The totals round which the wide starts lie, shaped (cell, species).
        work: Scratch.
        points: Receives the equilibria, shaped (point, cell, species).
        found: Counts each cell's points. It must begin as zeros.
        neutral: Shaped (set, cell). It becomes 1 for a set that is at rest wherever it starts.
    """
    counters = work.counters
    for first_cell in range(0, found.size, WIDTH):
        lanes = smaller(WIDTH, found.size - first_cell)
        pack = first_cell // WIDTH
        for set_index in range(plan.sets.size):
            for lane in range(lanes):
                known = found[first_cell + lane]
                counters[_STATE, lane] = _NEUTRAL  # an ending that rules nothing out
                counters[_ORIGIN, lane] = -1
                counters[_NEXT_START, lane] = 0
                counters[_FIRST_POINT, lane] = known
                counters[_CLOSE_STARTS, lane] = _FIRST_CLOSE_STARTS
                neutral[set_index, first_cell + lane] = known < points.shape[0]
            while True:
                any_going = _advance_lanes(
                    plan, set_index, scales, work, points, found, neutral, first_cell, lanes
                )
                if not any_going:
                    break
                _evaluate(alone, packs, pack, work)
                _differentiate(alone, packs, pack, work)
                any_usable = False
                for lane in range(lanes):
                    if counters[_STATE, lane] == _GOING:
                        if plan.continuous:
                            _rates_to_map(work, lane)
                        counters[_STEPS, lane] += 1
                        counters[_STATE, lane] = _measure_residual(work, lane)
                        any_usable |= counters[_STATE, lane] == _USABLE
                if any_usable:
                    solve_step(work.totals, work.image, work.matrix, work.change, work.pivots)
