"""How fast a small ripple on a uniform orbit grows in continuous time.

A ripple whose mode has the loss L follows the matrix J - k L M. There J is the Jacobian of the
rates in one patch, and M that of the numbers that leave it, which is mu where that is a number.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from hptui.analysis.linear.landing import Complexes
from hptui.analysis.linear.products import mean_log_growth
from hptui.analysis.rates.trajectory import CHAOS_PER_CYCLE, Stretch, Trajectory
from hptui.models.movement.outflow_slopes import outflow_slopes
from hptui.models.protocol import Floats
from hptui.models.time.magnus import exponentials, magnus_pairs
from hptui.models.time.pace import own_rate

if TYPE_CHECKING:
    from hptui.models.time.flow import AggregatedFlow
    from hptui.models.time.period_map import PeriodMap

_MOST_ENTRIES = 60_000  # in the Jacobians of an orbit that does not repeat
_FEWEST_POINTS = 2001
_SAMPLED_PERIODS = 40  # of the forcing, on such an orbit
# As shares of the equations' own rate: the error of a growth at rest, on a cycle, and otherwise.
_ERROR_AT_REST = 1e-10
_ERROR_ON_CYCLE = 1e-7
_ERROR_OF_ESTIMATE = 1e-3
_LARGEST_CORRECTION = 0.05  # of the growth along a stretch, on the same scale


class Tangents:
    """The linear equations of ripples along an orbit on which all patches are alike.

    Attributes:
        pace: The equations' own rate.
        noise: A growth up to this is 0 but for the error of its estimate.
        at_rest: Whether the orbit is a single point.
        is_finite: Whether the formulas have a slope all along the orbit, and one that its samples
            can follow.
        mobility: The one mu with which all that a patch holds moves, if there is one.
    """

    def __init__(
        self,
        flow: "AggregatedFlow",
        stretch: Stretch,
        exponent: float | None,
        error: float,
    ) -> None:
        """Linearise along a stretch, which is one point, one period or a long sample.

        Args:
            flow: The aggregated model, which has a single class of patches.
            stretch: An odd number of points.
            exponent: The orbit's Lyapunov exponent, if it is known better than the stretch shows.
            error: That of a growth, as a share of the equations' own rate.
        """
        points = stretch.points.copy()
        species = len(flow.scenario.species)
        patches = flow.classes.counts.sum()
        jacobians = flow.jacobians(points, np.arange(len(points), dtype=float) * stretch.interval)
        # In units of each variable's own size, the norm of a matrix says how fast it acts.
        sizes = np.abs(points).max(axis=0)
        is_absent = (sizes == 0) & (np.arange(len(sizes)) < species)
        sizes[sizes == 0] = 1.0
        jacobians *= sizes / sizes[:, None]
        points[:, :species] /= patches
        sizes[:species] /= patches
        outflows = np.zeros_like(jacobians)
        outflows[:, :species] = outflow_slopes(flow.scenario, points)
        outflows *= sizes / sizes[:, None]

        # No disturbance brings back a species that is absent everywhere.
        self._kept = np.flatnonzero(~is_absent)
        self._jacobians = magnus_pairs(jacobians[:, self._kept][:, :, self._kept])
        self._outflows = magnus_pairs(outflows[:, self._kept][:, :, self._kept])
        self._variables = len(sizes)
        self._interval = stretch.interval
        self.pace = own_rate(flow.scenario)
        self.noise = error * self.pace
        self.at_rest = len(points) == 1
        self.is_finite = bool(np.isfinite(self._jacobians + self._outflows).all())
        self.mobility: float | None = None
        first = float(self._outflows[0, 0, 0])
        if np.allclose(self._outflows, first * np.eye(len(self._kept)), rtol=1e-12, atol=0):
            self.mobility = first
        self._uniform = self._growth_of(self._jacobians) if self.is_finite else math.nan
        self._known_exponent = exponent
        self._correction = 0.0 if exponent is None else exponent - self._uniform
        # An orbit that jumps between its samples shows itself by missing its known exponent.
        if self.mobility is None and not abs(self._correction) < _LARGEST_CORRECTION * self.pace:
            self.is_finite = False

    @classmethod
    def along(cls, trajectory: Trajectory) -> "Tangents":
        """Linearise along an orbit of rates that do not change with time."""
        flow = trajectory.flow
        if trajectory.at_rest:
            return cls(flow, Stretch(trajectory.points[-1:], flow.time_step), None, _ERROR_AT_REST)
        if trajectory.period:
            return cls(flow, trajectory.one_period(), 0.0, _ERROR_ON_CYCLE)
        present = np.asarray(trajectory.points[:, : len(flow.scenario.species)].any(axis=0))
        exponent = trajectory.exponent(among=present)
        if abs(exponent) * (trajectory.cycle_time or math.inf) < CHAOS_PER_CYCLE:
            exponent = 0.0
        points, interval = trajectory.fine
        count = min(max(_MOST_ENTRIES // flow.dimension**2, _FEWEST_POINTS), len(points))
        stretch = Stretch(points[: (count - 1) // 2 * 2 + 1], interval)
        return cls(flow, stretch, exponent, _ERROR_OF_ESTIMATE)

    @classmethod
    def under_forcing(
        cls, model: "PeriodMap", start: Floats, periods: int | None, exponent: float | None
    ) -> "Tangents":
        """Linearise from the start of a period, along an orbit that repeats after some `periods`.

        One that never repeats needs its Lyapunov `exponent`.
        """
        interval = model.time_step / model.samples
        if periods:
            stretch = Stretch(model.through_periods(start, periods), interval)
            return cls(model.flow, stretch, None, _ERROR_ON_CYCLE)
        stretch = Stretch(model.through_periods(start, _SAMPLED_PERIODS), interval)
        return cls(model.flow, stretch, exponent, _ERROR_OF_ESTIMATE)

    @property
    def exponent(self) -> float:
        """The growth of a disturbance that all patches share."""
        return self._uniform if self._known_exponent is None else self._known_exponent

    def _growth_of(self, matrices: Floats | Complexes) -> float:
        if len(matrices) == 1:
            return float(np.linalg.eigvals(matrices[0]).real.max())
        # The slowest decay is taken out, so that fast dispersal cannot underflow.
        shifts = np.diagonal(matrices, axis1=1, axis2=2).real.max(axis=1)
        shifted = matrices - shifts[:, None, None] * np.eye(matrices.shape[1])
        with np.errstate(over="ignore", invalid="ignore"):
            growth = mean_log_growth(exponentials(shifted * self._interval))
        return growth / self._interval + float(shifts.mean())

    def growth(self, losses: Complexes | Floats, k: float) -> float:
        """Return the log growth per unit of time of a mode with one loss for each species."""
        if not self.is_finite:
            return math.nan
        if self.mobility is not None and (losses == losses[0]).all():
            return self.exponent - k * self.mobility * float(losses[0].real)
        by_variable = np.zeros(self._variables, dtype=complex)
        by_variable[: len(losses)] = losses
        rates = k * np.real_if_close(by_variable[self._kept])
        matrices = self._jacobians - rates[:, None] * self._outflows
        return self._growth_of(matrices) + self._correction
