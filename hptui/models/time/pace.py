"""How fast a scenario's own equations move, whatever the unit of time.

The eigenvalues at the equilibria of one average patch give a first answer. Where the patch does not
come to rest, a short orbit gives the length of its cycle, which may be far from theirs.
"""

import functools
import math
from collections.abc import Hashable
from typing import TYPE_CHECKING, cast

import numpy as np

from hptui.models.aggregated.units import aggregated_model_of_patch, average_patch
from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from hptui.models.time.flow import AggregatedFlow

_ROUNDING = 1e-12  # an eigenvalue this far below the largest is 0
_SAMPLES = 1024  # of an orbit that is searched for a cycle
_SAMPLING = 0.25  # times the inverse of the rate that is expected
_TRIES = 3  # each with samples this much further apart:
_SLOWER = 6.0
_FEWEST_CYCLES = 2
_AT_REST = 1e-4  # a total that varies by less than this share has stopped
_NUDGE = 0.9


def _eigenvalues(jacobian: Floats) -> np.ndarray:
    """Return the eigenvalues that are not 0, or none if the Jacobian is not finite."""
    if not np.isfinite(jacobian).all():
        return np.zeros(0)
    values = np.linalg.eigvals(jacobian)
    return np.asarray(values[np.abs(values) > _ROUNDING * np.abs(values).max()])


def slowest_rate(jacobians: Floats) -> float:
    """Give the rate of the slowest process at some points, or 0 if nothing moves there.

    Near a bifurcation one point has an eigenvalue close to 0, which says nothing of the rest of an
    orbit. So the point at which the slowest process is fastest decides.
    """
    spectra = [np.abs(_eigenvalues(jacobian)) for jacobian in jacobians]
    return max((float(moduli.min()) for moduli in spectra if len(moduli)), default=0.0)


def linear_rate(jacobians: Floats) -> float:
    """Give the rate that the Jacobians of some equilibria suggest, or 0 if they suggest none.

    It is that of the least damped oscillation at the last of them, or else the `slowest_rate`.
    """
    for jacobian in jacobians[-1:]:
        values = _eigenvalues(jacobian)
        swinging = values[values.imag > np.abs(values.real)]
        if len(swinging):
            return float(np.abs(swinging[(swinging.real / swinging.imag).argmax()]))
    return slowest_rate(jacobians)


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
    interval = _SAMPLING / expected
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
        if (_eigenvalues(jacobians[-1]).real < 0).all():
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
