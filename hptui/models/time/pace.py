"""How fast a scenario's own equations move, whatever the unit of time.

The eigenvalues at the equilibria of one average patch give a first answer. Where the patch does not
come to rest, a short orbit gives the length of its cycle, which may be far from theirs.
"""

import functools
import math
from collections.abc import Hashable
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import NDArray

from hptui.kernels.simd.vectors import Integers
from hptui.models.aggregated.units import aggregated_model_of_patch, average_patch
from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from hptui.models.time.flow import AggregatedFlow

SAMPLING = 0.1  # times the inverse of the equations' own rate; about 60 samples in a cycle
_ROUNDING = 1e-12  # an eigenvalue this far below the largest is 0
_SAMPLES = 1024  # of an orbit that is searched for a cycle
_SEARCH_SAMPLING = 0.25  # times the inverse of the rate that is expected
_TRIES = 3  # each with samples this much further apart:
_SLOWER = 6.0
_FEWEST_CYCLES = 2
_AT_REST = 1e-4  # a total that varies by less than this share has stopped
_NUDGE = 0.9


def _eigenvalues(jacobians: Floats) -> NDArray[np.complex128]:
    """Return a row of eigenvalues for each Jacobian, all 0 for one that is not finite."""
    is_finite = np.isfinite(jacobians).all(axis=(1, 2), keepdims=True)
    values = np.linalg.eigvals(np.where(is_finite, jacobians, 0.0)).astype(complex)
    moduli = np.abs(values)
    return np.where(moduli > _ROUNDING * moduli.max(axis=1, keepdims=True), values, 0)


def linear_rates(jacobians: Floats, owners: Integers, count: int) -> Floats:
    """Give the rate that the Jacobians at the equilibria of some models suggest, or else 0.

    It is that of the least damped oscillation at a model's last equilibrium. If there is none, it
    is the rate of the slowest process, at the point where that is fastest. For near a bifurcation
    one point has an eigenvalue close to 0, which says nothing of the rest of an orbit.

    Args:
        jacobians: Shaped (equilibrium, variable, variable).
        owners: The model that each belongs to, in rising order.
        count: The number of models.
    """
    values = _eigenvalues(jacobians)
    moduli = np.abs(values)
    slowest = np.where(moduli > 0, moduli, np.inf).min(axis=1)
    rates = np.zeros(count)
    np.maximum.at(rates, owners, np.where(np.isfinite(slowest), slowest, 0.0))
    swings = values.imag > np.abs(values.real)
    growths = np.where(swings, values.real / np.where(swings, values.imag, 1.0), -np.inf)
    is_last = np.diff(owners, append=count) > 0
    chosen = np.flatnonzero(is_last & swings.any(axis=1))
    rates[owners[chosen]] = moduli[chosen, growths[chosen].argmax(axis=1)]
    return rates


def linear_rate(jacobians: Floats) -> float:
    """Do as `linear_rates` for one model."""
    return float(linear_rates(jacobians, np.zeros(len(jacobians), dtype=np.int64), 1)[0])


def _steps_per_cycle(totals: Floats) -> float | None:
    """Count the steps between rises through the mean. A top predator may skip some cycles."""
    lengths = []
    for series in totals.T:
        excess = series - series.mean()
        rises = np.flatnonzero((excess[:-1] <= 0) & (excess[1:] > 0))
        if len(rises) > _FEWEST_CYCLES and np.ptp(series) > _AT_REST * series.max():
            moments = rises + excess[rises] / (excess[rises] - excess[rises + 1])
            lengths.append(float(np.diff(moments).mean()))
    if not lengths:
        return None
    return float(np.median(lengths))


def _rate_of_cycle(flow: "AggregatedFlow", start: Floats, expected: float) -> float | None:
    """Give 2 pi over the period of the orbit from a start, or None if it has no cycle."""
    species = len(flow.scenario.species)
    interval = _SEARCH_SAMPLING / expected
    for _ in range(_TRIES):
        totals = flow.path(start, _SAMPLES, interval, np.zeros(species))[_SAMPLES // 2 :, :species]
        if not np.isfinite(totals).all():
            return None
        if steps := _steps_per_cycle(totals):
            return math.tau / (steps * interval)
        if (np.ptp(totals, axis=0) <= _AT_REST * totals.max(axis=0)).all():
            return None
        interval *= _SLOWER
    return None


@functools.lru_cache(maxsize=64)
def _rate_of_patch(model: str, values: tuple[tuple[str, Hashable], ...]) -> float:
    """Work out the rate of one patch, given as a key that can be cached."""
    flow = cast("AggregatedFlow", aggregated_model_of_patch(Scenario(model, dict(values))))
    points = flow.equilibria().whole_points
    start = flow.whole_point(flow.initial_totals())
    jacobians = flow.jacobians(points)
    rate = linear_rate(jacobians) or linear_rate(flow.jacobians(start[None])) or 1.0
    if flow.dimension == 1:
        return rate
    if len(points):  # The last has the most species.
        if (_eigenvalues(jacobians[-1:]).real < 0).all():
            return rate
        start = np.where(points[-1] != 0, points[-1], start)
        start[0] *= _NUDGE
    return _rate_of_cycle(flow, start, rate) or rate


def own_rate(scenario: Scenario) -> float:
    """Give a typical rate of one average patch, per unit of time.

    For a cycle it is about 2 pi over the period. For a stiff system it is the slow rate.
    """
    patch = average_patch(scenario)
    return _rate_of_patch(patch.model, tuple(patch.values.items()))


def sampling_interval(scenario: Scenario) -> float:
    """Give the time between two samples of an orbit, which is also a *step* in the analyses."""
    return SAMPLING / own_rate(scenario)
