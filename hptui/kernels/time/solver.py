"""The solver: it chooses each step's length and method, so that its error stays within bounds.

No step crosses the time of a row. All that carries over from one row to the next, besides the
values, is in `Solver.control`. So a run that is saved and resumed takes the very same steps.
"""

import math

from hptui.kernels.aggregated.step import CEILING
from hptui.kernels.jit.compiling import helper, inline, kernel
from hptui.kernels.jit.intrinsics import larger, smaller
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.subnormals import flush_subnormals, restore_subnormals
from hptui.kernels.simd.vectors import Floats
from hptui.kernels.time.stepping import (
    CURRENT,
    FIRST_SLOPE,
    NO_SOURCE,
    RESULT,
    SLOPE,
    SOURCE,
    Methods,
    Workspace,
    error_of_step,
    take_stages,
)
from hptui.kernels.time.sums import copy_bytes, largest_magnitude
from hptui.kernels.time.systems import System, estimate_stiffness, fill_slopes, observe
from hptui.kernels.time.tracks import Tracks, find_intervals, set_time

# The entries of `Solver.control`.
PROPOSAL = 0  # the length for the next step, or 0 before the first
STIFFNESS = 1  # the latest estimate
FRESH_FOR = 2  # how many more steps that estimate serves
LOOSENINGS = 3  # by how many powers of ten the accuracy is loosened at present
MOST_LOOSENINGS = 4  # and the most that it has been
TRIES = 5  # the steps tried in the present row
TIME = 6
CHECKED_AT = 7  # the time at which the progress was last checked
WORK = 8  # the slopes worked out so far
KNOWS_SLOPES = 9  # whether the first slope is that of the current values
CONTROLS = 10

# Why the solver has stopped. After the first five it can be called again.
DONE = 0
PAUSED = 1  # It has done its share of work, and lets Python see any signals.
NEEDS_INPUTS = 2  # A track has run out.
NEEDS_METHODS = 3  # The system is too stiff for the methods that it was given.
FALLEN = 4  # In the last row, a species has fallen to its floor or passed the ceiling.
NOT_FINITE = 5  # Even the shortest step gives values that are not finite.
CRAWLING = 6  # The steps are so short that the row would never end.

_STEPS_PER_ESTIMATE = 20
_STIFFNESS_MARGIN = 1.05
_FIRST_STEP = 0.1  # times the inverse of the stiffness
_SAFETY = 0.9
_MOST_GROWTH = 5.0
_MOST_SHRINKING = 0.1
_STRETCH = 1.01  # by which a step may pass its proposal, to reach a row
_TIME_RESOLUTION = 2e-15  # as a share of the time
KNOT_RESOLUTION = 1e-13  # Knots and rows that are closer than this share of the time coincide.
_TRIES_PER_LOOSENING = 400
LOOSEST_ACCURACY = 1e-3
TRIES_PER_CHECK = 10_000
LEAST_PROGRESS = 0.01  # between two checks, as a share of a row


class Solver(Struct):
    """A system's workspace and inputs, and the rules for its steps."""

    space: Workspace
    tracks: Tracks
    home: int  # the address of the buffer that holds the values between calls
    control: Floats
    accuracy: float
    may_loosen: bool  # whether the rates can jump, which no step is short enough to follow
    work_per_call: int  # the slopes that may be worked out before it pauses


@inline
def _swap(space: Workspace, role: int, other: int) -> None:
    address = space.roles[role]
    space.roles[role] = space.roles[other]
    space.roles[other] = address


@helper
def _accept(space: Workspace, methods: Methods, method: int) -> bool:
    """Make the result current, and return whether its slopes are known already."""
    _swap(space, CURRENT, RESULT)
    for variable in range(space.leaving.size):
        space.peaks[CURRENT, variable] = space.peaks[RESULT, variable]
    last = methods.first_stages[method + 1] - 1
    if methods.stages[last, SOURCE] == NO_SOURCE:
        return False
    _swap(space, FIRST_SLOPE, methods.stages[last, SLOPE])
    return True


@helper
def _note_try(solver: Solver, row_interval: float) -> bool:
    """Count a step, loosen the accuracy if jumps call for it, and say whether the row will end."""
    control = solver.control
    control[TRIES] += 1
    tries = int(control[TRIES])
    is_tight = solver.accuracy * 10.0 ** (control[LOOSENINGS] + 0.5) < LOOSEST_ACCURACY
    if solver.may_loosen and tries % _TRIES_PER_LOOSENING == 0 and is_tight:
        control[LOOSENINGS] += 1
        control[MOST_LOOSENINGS] = larger(control[MOST_LOOSENINGS], control[LOOSENINGS])
    if tries % TRIES_PER_CHECK:
        return True
    progress = control[TIME] - control[CHECKED_AT]
    control[CHECKED_AT] = control[TIME]
    return progress >= LEAST_PROGRESS * row_interval


@helper
def _end_row(solver: Solver) -> None:
    control = solver.control
    if control[LOOSENINGS] and control[TRIES] < _TRIES_PER_LOOSENING / 20:
        control[LOOSENINGS] -= 1
    control[TRIES] = 0
    control[CHECKED_AT] = control[TIME]


@helper
def _next_proposal(proposal: float, length: float, error: float, order: float) -> float:
    """Choose the next step's length, from this one's error as a share of what is allowed."""
    factor = _MOST_GROWTH
    if error > 0.0:
        factor = larger(_SAFETY * error ** (-1.0 / order), _MOST_SHRINKING)
    if factor < _MOST_GROWTH:
        return length * factor
    return larger(length * _MOST_GROWTH, proposal)  # A row or a knot may have cut this step short.


@helper
def _has_fallen(before: Floats, row: Floats, floors: Floats) -> bool:
    for species in range(floors.size):
        is_falling = row[species] < before[species]
        if not row[species] <= CEILING or (is_falling and row[species] <= floors[species]):
            return True
    return False


@helper
def _prepare(system: System, solver: Solver, row_interval: float) -> None:
    """See to the first slopes, the stiffness and the proposal, where they are not known."""
    space = solver.space
    control = solver.control
    if not control[KNOWS_SLOPES] or control[FRESH_FOR] <= 0:
        set_time(solver.tracks, control[TIME])
    if not control[KNOWS_SLOPES]:
        fill_slopes(system, space.roles[CURRENT], space.roles[FIRST_SLOPE])
        control[WORK] += 1
        control[KNOWS_SLOPES] = True
    if control[FRESH_FOR] <= 0:
        estimate = estimate_stiffness(system, space.roles[CURRENT], space.vector)
        control[STIFFNESS] = _STIFFNESS_MARGIN * estimate
        control[FRESH_FOR] = _STEPS_PER_ESTIMATE
    if control[PROPOSAL] == 0.0:
        control[PROPOSAL] = smaller(row_interval, _FIRST_STEP / control[STIFFNESS])


@helper
def _try_step(
    system: System, solver: Solver, methods: Methods, row_time: float, knot: float
) -> int:
    """Try one step towards the next row or knot, and return DONE unless something forbids it."""
    space = solver.space
    control = solver.control
    time = control[TIME]
    stiffness = control[STIFFNESS]
    nearby = KNOT_RESOLUTION * row_time
    boundary = knot if knot < row_time - nearby else row_time

    last_method = methods.reaches.size - 1
    length = smaller(control[PROPOSAL], methods.reaches[last_method] / (_STRETCH * stiffness))
    if last_method == 0 and length < smaller(control[PROPOSAL], boundary - time):
        return NEEDS_METHODS
    # A step too short for the clock to show is taken whatever its error, to get over a jump.
    shortest = _TIME_RESOLUTION * row_time
    is_forced = length <= shortest
    steps = math.ceil((boundary - time) / (_STRETCH * larger(length, shortest)))
    end = boundary if steps <= 1 else time + (boundary - time) / steps
    method = 0
    while method < last_method and methods.reaches[method] < (end - time) * stiffness:
        method += 1

    take_stages(system, solver.tracks, methods, space, method, time, end)
    control[WORK] += methods.first_stages[method + 1] - methods.first_stages[method] - 1
    control[FRESH_FOR] -= 1
    allowed = solver.accuracy * 10.0 ** control[LOOSENINGS]
    error = error_of_step(space, stiffness, control[LOOSENINGS] > 0) / allowed
    control[PROPOSAL] = _next_proposal(control[PROPOSAL], end - time, error, methods.orders[method])
    if is_forced and error == math.inf:
        return NOT_FINITE
    if error <= 1.0 or is_forced:
        control[KNOWS_SLOPES] = _accept(space, methods, method) and end < knot - nearby
        control[TIME] = end
    else:
        control[FRESH_FOR] = 0
    return DONE


@helper
def _solve(
    system: System,
    solver: Solver,
    methods: Methods,
    first_row: int,
    row_interval: float,
    floors: Floats,
    rows: Floats,
) -> tuple[int, int]:
    control = solver.control
    work_limit = control[WORK] + solver.work_per_call
    for done in range(rows.shape[0] - 1):
        row_time = (first_row + done + 1) * row_interval
        while control[TIME] < row_time:
            if control[WORK] >= work_limit:
                return done, PAUSED
            knot = find_intervals(solver.tracks, control[TIME] + KNOT_RESOLUTION * row_time)
            if knot != knot:
                return done, NEEDS_INPUTS
            _prepare(system, solver, row_interval)
            status = _try_step(system, solver, methods, row_time, knot)
            if status != DONE:
                return done, status
            if not _note_try(solver, row_interval):
                return done, CRAWLING
        _end_row(solver)
        observe(system, solver.space.roles[CURRENT], rows[done + 1])
        if _has_fallen(rows[done], rows[done + 1], floors):
            return done + 1, FALLEN
    return rows.shape[0] - 1, DONE


@kernel
def solve(
    system: System,
    solver: Solver,
    methods: Methods,
    first_row: int,
    row_interval: float,
    floors: Floats,
    rows: Floats,
) -> tuple[int, int]:
    """Follow a system from the values in its home buffer, and fill `rows[1:]` as time passes.

    Args:
        system: What is solved.
        solver: Its workspace.
        methods: Those to choose from.
        first_row: The number of `rows[0]`, counted from time 0.
        row_interval: The time between two rows.
        floors: The total at which each species counts as extinct.
        rows: The latest row, and room for those to come.

    Returns:
        How many rows were filled, and why it stopped.
    """
    mode = flush_subnormals()
    space = solver.space
    solver.control[KNOWS_SLOPES] = False  # The caller may have changed the values.
    for variable in range(space.leaving.size):
        start = solver.home + space.starts[variable]
        stop = solver.home + space.starts[variable + 1]
        space.peaks[CURRENT, variable] = largest_magnitude(start, stop, space.vector)
    done, status = _solve(system, solver, methods, first_row, row_interval, floors, rows)
    if space.roles[CURRENT] != solver.home:
        copy_bytes(space.roles[CURRENT], solver.home, space.starts[space.starts.size - 1])
        _swap(space, CURRENT, RESULT)
    restore_subnormals(mode)
    return done, status


@kernel
def slopes_at(system: System, solver: Solver, time: float, values: int, slopes: int) -> None:
    """Write the slopes of the values at one address to another. The tracks must cover the time."""
    find_intervals(solver.tracks, time)
    set_time(solver.tracks, time)
    fill_slopes(system, values, slopes)
