"""The solver's Runge-Kutta methods, as the tables that kernels/time/stepping.py reads.

The usual method is that of Dormand and Prince, of order 5. It is stable only while the step times
the *stiffness*, the fastest rate at which a disturbance dies away, is below about 3.

Fast dispersal makes the stiffness high, so there is also a family of *damped* methods of order 4.
Each begins with a run of cheap stages that follow the recurrence of a Jacobi polynomial. Those
cover 40% of the step, and wipe out whatever dies away quickly. Four ordinary stages then finish
the step, with weights that give the whole its order. The reach of such a method grows with the
square of its stages.
"""

import functools
from typing import NamedTuple

import numpy as np

from hptui.kernels.aggregated.batched_rates import DORMAND_PRINCE
from hptui.kernels.time.stepping import (
    CURRENT,
    FIRST_SLOPE,
    FIRST_TERM,
    NO_SOURCE,
    RESULT,
    SPARE,
    Methods,
)
from hptui.kernels.time.sums import MOST_TERMS
from hptui.models.protocol import Floats

# The two parameters of the Jacobi polynomial, and the share of the step that its stages cover.
# With these, a step leaves at most 0.3 of any disturbance that ought to vanish in it. Weaker
# damping would let rounding errors run ahead of a front, and seed the empty patches there.
_ALPHA = 8.0
_BETA = -0.5
_DAMPING_SHARE = 0.4
# The list ends here because the last stages magnify rounding errors by the reach to the power 4.
_DAMPING_STAGES = (2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 20, 23, 26, 29, 32, 36)
# Where the damped methods' estimate of the error is this times (rate * step)^4, their true error
# bears the same proportion to it as that of the usual method does to its own.
_ERROR_CONSTANT = 0.002

# The conditions for order 4 belong to the eight rooted trees with up to four nodes. A *series*
# holds a value's coefficient for each, and these are the exact solution's after one step.
_EXACT = np.array([1, 1 / 2, 1 / 3, 1 / 6, 1 / 4, 1 / 8, 1 / 12, 1 / 24])
_TREES_OF_ORDER_3 = 4
_NEWTON_STEPS = 30
# The conditions have many solutions. Those near this have small weights, and stay within the step.
_FINISHING_GUESS = np.array([-0.2, 0.45, -0.23, 0.1, -0.1, 0.48, 0.5, -0.2, -0.1, 0.38])


class Stage(NamedTuple):
    """Slopes of the buffer `source`, taken at a `moment` and put in `slope`; and then a sum."""

    source: int
    moment: float
    slope: int
    target: int
    terms: dict[int, float]  # the weight of each buffer in the sum, by its role


class Method(NamedTuple):
    """A method's stages, and the two numbers that `Methods` explains."""

    stages: list[Stage]
    reach: float
    order: int


def dormand_prince() -> Method:
    """Build the usual method. Its last slopes are those of its result."""
    moments = [0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1]
    *rows, errors = DORMAND_PRINCE.tolist()
    # The second slopes are not needed for the result, so those of the result take their place.
    errors[1] = errors.pop()
    stages = []
    for index, (moment, row) in enumerate(zip(moments, rows, strict=True)):
        terms = {FIRST_SLOPE + slope: weight for slope, weight in enumerate(row) if weight}
        source = RESULT if index else NO_SOURCE
        stages.append(Stage(source, moment, FIRST_SLOPE + index, RESULT, {CURRENT: 1.0} | terms))
    error_terms = dict(enumerate(errors, start=FIRST_SLOPE))
    stages.append(Stage(RESULT, 1.0, FIRST_SLOPE + 1, RESULT, error_terms))
    return Method(stages, reach=3.2, order=5)


def _series_of_slope(series: Floats) -> Floats:
    """Give the series of the step's length times the slopes of a value, from that value's own."""
    moment, second, bushy_third, tall_third = series[:4]
    return np.array(
        [1, moment, moment**2, second, moment**3, moment * second, bushy_third, tall_third]
    )


def _recurrence(degree: int, reach: float) -> tuple[float, float, float]:
    """Give the weights of the slopes, of the last stage and of the one before, in the next stage.

    They are those of the Jacobi polynomials in 1 + 2 z / reach, scaled to be 1 at z = 0.
    """
    total = 2 * degree + _ALPHA + _BETA
    shared = (degree + _ALPHA) * (degree + _ALPHA + _BETA)
    of_slopes = (total - 1) * total / (shared * reach)
    of_earlier = -(degree - 1) * (degree + _BETA - 1) * total / (shared * (total - 2))
    return of_slopes, 1 - of_earlier, of_earlier


def _finishing_series(start: Floats, weights: Floats) -> tuple[list[Floats], Floats]:
    """Give the series of the four finishing slopes and of the result, from the ten weights."""
    slopes = [_series_of_slope(start)]
    for row in np.split(weights, [1, 3, 6]):
        value = start + row @ np.array(slopes)
        slopes.append(_series_of_slope(value))
    return slopes[:4], value


def _finishing_weights(start: Floats) -> Floats:
    """Find weights that take a value with this series to the end of the step, with order 4."""
    weights = _FINISHING_GUESS
    nudge = 1e-30  # An imaginary step gives a derivative without rounding error.
    for _ in range(_NEWTON_STEPS):
        misses = _finishing_series(start, weights)[1] - _EXACT
        if np.abs(misses).max() < 1e-15:
            return weights
        nudged = weights + 1j * nudge * np.eye(len(weights))
        jacobian = np.array([_finishing_series(start, row)[1].imag / nudge for row in nudged])
        weights = weights - np.linalg.lstsq(jacobian.T, misses)[0]
    raise AssertionError("the conditions for order 4 have no solution nearby")


def _error_weights(start: Floats, slopes: list[Floats]) -> Floats:
    """Weigh the damping's change and the four slopes, so that they cancel up to order 3."""
    series = np.array([start, *slopes]).T
    conditions = series[[*range(_TREES_OF_ORDER_3), -1]]
    wanted = np.array([0, 0, 0, 0, _ERROR_CONSTANT])
    return np.asarray(np.linalg.solve(conditions, wanted))


def damped_method(degree: int) -> Method:
    """Build the method that begins with so many damping stages."""
    reach = degree * (degree + _ALPHA + _BETA + 1) / ((_ALPHA + 1) * _DAMPING_SHARE)
    stages = []
    # Each stage replaces the one before the last. They take turns so that the last is in SPARE.
    earlier = latest = CURRENT
    earlier_series = series = np.zeros(len(_EXACT))
    for stage in range(1, degree + 1):
        of_slopes, of_latest, of_earlier = _recurrence(stage, reach)
        target = RESULT if (degree - stage) % 2 else SPARE
        if stage == 1:
            terms = {CURRENT: 1.0, FIRST_SLOPE: of_slopes}
            stages.append(Stage(NO_SOURCE, 0.0, FIRST_SLOPE, target, terms))
        else:
            terms = {latest: of_latest, earlier: of_earlier, FIRST_SLOPE + 1: of_slopes}
            stages.append(Stage(latest, series[0], FIRST_SLOPE + 1, target, terms))
        following = of_slopes * _series_of_slope(series) + of_latest * series
        following += of_earlier * earlier_series
        earlier_series = series
        series = following
        earlier = latest
        latest = target

    weights = _finishing_weights(series)
    slopes, _ = _finishing_series(series, weights)
    for index, row in enumerate(np.split(weights, [1, 3, 6])):
        terms = {SPARE: 1.0} | dict(enumerate(row.tolist(), start=FIRST_SLOPE + 1))
        source = RESULT if index else SPARE
        stages.append(Stage(source, slopes[index][1], FIRST_SLOPE + 1 + index, RESULT, terms))
    of_change, *of_finishing_slopes = _error_weights(series, slopes).tolist()
    terms = {SPARE: of_change, CURRENT: -of_change}
    terms |= dict(enumerate(of_finishing_slopes, start=FIRST_SLOPE + 1))
    stages.append(Stage(NO_SOURCE, 1.0, FIRST_SLOPE, RESULT, terms))
    return Method(stages, reach=reach, order=4)


def _tables_of(methods: list[Method]) -> Methods:
    stages = [stage for method in methods for stage in method.stages]
    table = np.full((len(stages), FIRST_TERM + MOST_TERMS), CURRENT)
    weights = np.zeros((len(stages), MOST_TERMS))
    for index, stage in enumerate(stages):
        count = len(stage.terms)
        table[index, :FIRST_TERM] = stage.source, stage.slope, stage.target, count
        table[index, FIRST_TERM : FIRST_TERM + count] = list(stage.terms)
        weights[index, :count] = list(stage.terms.values())
    return Methods(
        reaches=np.array([method.reach for method in methods]),
        first_stages=np.cumsum([0, *(len(method.stages) for method in methods)]),
        orders=np.array([float(method.order) for method in methods]),
        stages=table,
        weights=weights,
        moments=np.array([stage.moment for stage in stages], dtype=float),
    )


@functools.cache
def usual_methods() -> Methods:
    """Give the tables of the usual method alone, which take no time to build."""
    return _tables_of([dormand_prince()])


@functools.cache
def all_methods() -> Methods:
    """Give the tables of the usual method and of the damped ones."""
    return _tables_of([dormand_prince(), *map(damped_method, _DAMPING_STAGES)])
