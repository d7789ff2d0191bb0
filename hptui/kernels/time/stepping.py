"""One trial step of an explicit Runge-Kutta method, and the estimate of its error.

A method is a list of *stages*, which models/time/methods.py builds. Each works out the slopes of
one buffer, and then a weighted sum of buffers. The last stage's sum is the estimate of the error,
and the one before it is the result. Stages name buffers by their *role*, so that accepting a step
only swaps addresses.
"""

import math

from hptui.kernels.jit.compiling import helper, inline
from hptui.kernels.jit.intrinsics import larger, non_literal, smaller
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.vectors import Floats, Integers
from hptui.kernels.time.sums import MOST_TERMS, relative_error, store_sum
from hptui.kernels.time.systems import System, fill_slopes
from hptui.kernels.time.tracks import Tracks, set_time

# The roles of the buffers. In a sum, the weight of a slope is multiplied by the step's length.
CURRENT, RESULT, SPARE, FIRST_SLOPE = range(4)
SLOPES = 6
BUFFERS = FIRST_SLOPE + SLOPES
# The columns of `Methods.stages`: the roles of the buffer whose slopes are worked out, of the one
# that gets those slopes and of the one that gets the sum; how many terms it has; and their roles.
SOURCE, SLOPE, TARGET, TERMS, FIRST_TERM = range(5)
NO_SOURCE = -1

# A density is held to the relative accuracy only down to this share of its species' highest one,
# where migrants make up all of it. Below that lies the far tip of a front, which steps cannot
# follow exactly, since each reaches only a few patches further.
_DEPTH_OF_FRONTS = 1e-6
_DEPTH_OF_STATES = 1e-3  # States may pass through 0.
_LEAST_SIZE = 1e-290


class Methods(Struct):
    """Some methods, in rising order of how stiff a system they can take."""

    reaches: Floats  # per method: the greatest product of step and stiffness at which it is stable
    first_stages: Integers  # per method, and then the number of all stages
    orders: Floats  # per method: the power of the step to which its error estimate is proportional
    stages: Integers  # a row for each stage
    weights: Floats  # of each stage's terms
    moments: Floats  # per stage: the share of the step at which its slopes are worked out


class Workspace(Struct):
    """The solver's buffers. Arrays "per variable" have the species first, and then the states."""

    roles: Integers  # the address of the buffer that has each role
    starts: Integers  # per variable: its first byte in a buffer; and then the size of a buffer
    species: int
    leaving: Floats  # per variable: the highest rate at which it leaves a patch
    floors: Floats  # shaped (tight or loose, variable): a size that is added to that of a value
    peaks: Floats  # per variable, shaped (CURRENT or RESULT, variable): its largest magnitude
    addresses: Integers  # scratch for a sum
    weights: Floats
    vector: Floats  # scratch


@inline
def _prepare_sum(methods: Methods, space: Workspace, stage: int, length: float) -> None:
    for term in range(MOST_TERMS):
        role = methods.stages[stage, FIRST_TERM + term]
        space.addresses[term] = space.roles[role]
        space.weights[term] = methods.weights[stage, term]
        if role >= FIRST_SLOPE:
            space.weights[term] *= length


@helper
def take_stages(
    system: System,
    tracks: Tracks,
    methods: Methods,
    space: Workspace,
    method: int,
    begin: float,
    end: float,
) -> None:
    """Work out the result of a step. The first slope must be that of the current values."""
    last = methods.first_stages[method + 1] - 1
    species_bytes = space.starts[space.species]
    buffer_bytes = space.starts[space.starts.size - 1]
    for stage in range(methods.first_stages[method], last + 1):
        if methods.stages[stage, SOURCE] != NO_SOURCE:
            # Counted back from the end, so that the last slopes are exactly the next step's first.
            set_time(tracks, end - (1.0 - methods.moments[stage]) * (end - begin))
            source = space.roles[methods.stages[stage, SOURCE]]
            fill_slopes(system, source, space.roles[methods.stages[stage, SLOPE]])
        _prepare_sum(methods, space, stage, end - begin)
        if stage == last:
            return
        target = space.roles[methods.stages[stage, TARGET]]
        terms = methods.stages[stage, TERMS]
        least = 0.0 if stage == last - 1 else -math.inf
        start = non_literal(0)
        store_sum(space.addresses, space.weights, terms, target, start, species_bytes, least)
        store_sum(
            space.addresses, space.weights, terms, target, species_bytes, buffer_bytes, -math.inf
        )


@helper
def error_of_step(space: Workspace, stiffness: float, is_loose: bool) -> float:
    """Return the largest relative error of the step just taken, and note the result's peaks."""
    worst = 0.0
    for variable in range(space.leaving.size):
        depth = _DEPTH_OF_STATES
        if variable < space.species:
            by_migrants = 2 * space.leaving[variable] / larger(stiffness, _LEAST_SIZE)
            depth = _DEPTH_OF_FRONTS * smaller(by_migrants, 1.0)
        floor = depth * space.peaks[CURRENT, variable] + space.floors[int(is_loose), variable]
        error, peak = relative_error(
            space.addresses,
            space.weights,
            before=space.roles[CURRENT],
            after=space.roles[RESULT],
            start=space.starts[variable],
            stop=space.starts[variable + 1],
            floor=floor + _LEAST_SIZE,
            scratch=space.vector,
        )
        space.peaks[RESULT, variable] = peak
        worst = larger(worst, error)
    return worst
