"""Rates under periodic forcing, seen as a map from the start of one period to that of the next."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from hptui.models.aggregated.extended_search import find_whole_equilibria
from hptui.models.aggregated.map import LEAST_FLOOR
from hptui.models.aggregated.units import extinction_floors
from hptui.models.protocol import Equilibria, Flags, Floats, Totals
from hptui.models.time.flow import AggregatedFlow
from hptui.models.time.magnus import exponentials, magnus_pairs
from hptui.scenarios.scenario import Scenario

_ACCURACY = 1e-10  # Newton's method needs a smooth map
_SAMPLES_IN_STEP = 2  # of the flow's own `time_step`
_FEWEST_SAMPLES = 128  # in a period
_MOST_SAMPLES = 8192
_ROWS_IN_PERIOD = 16  # where only its end is wanted; no solver's step is longer than a row
_PERIODS_AT_ONCE = 64  # between two looks at whether an orbit has come to repeat
_FIRST_PERIODS = 4  # of the scenario's own orbit, which show how stiff the equations usually are
_STIFFNESS_MARGIN = 30
_SAME = 1e-12
_COST_PER_SAMPLE = 100  # in steps of the flow, so that long orbits are shortened
_MOST_ENTRIES = 1_000_000  # of the Jacobians that are held at once


class PeriodMap:
    """The aggregated model of periodically forced rates, with a whole period as its step.

    So its Jacobian's eigenvalues are Floquet multipliers.

    Attributes:
        flow: The differential equations themselves.
        samples: The even number of intervals into which a period is cut to linearise it.
    """

    continuous = False

    def __init__(self, flow: AggregatedFlow, period: float) -> None:
        scenario = Scenario(flow.scenario.model, {**flow.scenario.values, "accuracy": _ACCURACY})
        size = flow.classes.size
        shares = flow.classes.shares[:, :size]
        self.flow = AggregatedFlow(scenario, flow.classes.counts[:size], shares, flow.constants)
        self.scenario = flow.scenario
        self.dimension = flow.dimension
        self.time_step = period
        pairs = math.ceil(_SAMPLES_IN_STEP * period / flow.time_step / 2)
        self.samples = min(max(2 * pairs, _FEWEST_SAMPLES), _MOST_SAMPLES)
        self.cost = _COST_PER_SAMPLE * self.samples * flow.cost
        self._species = len(scenario.species)

    def start_totals(self) -> Totals:
        """Return the totals of the initial densities in every patch, or of the start grid."""
        return self.flow.start_totals()

    def initial_totals(self) -> Totals:
        """Return the totals, were every patch seeded."""
        return self.flow.initial_totals()

    def owners(self) -> list[int]:
        """Give the species whose total each variable of a point is, or -1 for a state."""
        return self.flow.owners()

    def relaxed(self, totals: Floats) -> Floats:
        """Make a point of each row of totals."""
        return self.flow.relaxed(totals)

    def state_means(self, stationary: Sequence[float]) -> Floats:
        """Return the mean of each state over the patches, from a point without its totals."""
        return self.flow.state_means(stationary)

    def cv_squared(self, totals: Totals) -> None:
        """Return None, since CV² does not apply to rates."""

    def forecast(self, start: Floats, generation: int, steps: int) -> Floats:
        """Return a run's next aggregated totals or points, which are `dt` apart."""
        return self.flow.forecast(start, generation, steps)

    def _follow(self, start: Floats, steps: int, floors: Floats) -> Floats:
        points = np.empty((steps, self.dimension))
        interval = self.time_step / _ROWS_IN_PERIOD
        last = self.flow.whole_point(start)
        for first in range(0, steps, _PERIODS_AT_ONCE):
            block = points[first : first + _PERIODS_AT_ONCE]
            rows = self.flow.path(last, len(block) * _ROWS_IN_PERIOD, interval, floors)
            block[:] = rows[_ROWS_IN_PERIOD - 1 :: _ROWS_IN_PERIOD]
            rest = points[first + len(block) :]
            if not np.isfinite(block[-1]).all():
                rest[:] = block[-1]
                break
            if np.allclose(block[-1], last, rtol=_SAME, atol=0):
                rest[:] = np.resize(block, rest.shape)
                break
            last = block[-1]
        return points

    def follow_without_floors(self, start: Floats, steps: int) -> Floats:
        """Return the next points, one row per period, however rare a species becomes."""
        return self._follow(start, steps, np.zeros(self._species))

    def whole_orbit(self, start: Floats, steps: int, usual: Totals) -> Floats:
        """Return the next points, one row per period. A lost species is 0, and the others go on."""
        floors = extinction_floors(self.scenario, usual / self.flow.classes.counts.sum())
        return self._follow(start, steps, np.maximum(floors, LEAST_FLOOR))

    def orbit(self, start: Floats, steps: int, at_rest: Totals | None = None) -> Floats:
        """Return the next totals at the flow's own steps, or fewer if a run would have ended."""
        return self.flow.orbit(start, steps, at_rest)

    def through_periods(self, start: Floats, periods: int) -> Floats:
        """Return a point and those that follow it, at `samples` moments in each period."""
        interval = self.time_step / self.samples
        later = self.flow.path(start, periods * self.samples, interval, np.zeros(self._species))
        return np.vstack([self.flow.whole_point(start), later])

    def _monodromies(self, paths: Floats) -> Floats:
        """Return the derivative over one period, for paths shaped (moment, path, variable)."""
        interval = self.time_step / self.samples
        times = np.repeat(np.arange(len(paths)) * interval, paths.shape[1])
        jacobians = self.flow.jacobians(paths.reshape(-1, self.dimension), times)
        # In units of each variable's own size, the norm of a matrix says how fast it acts.
        sizes = np.abs(paths).max(axis=0)
        sizes = np.where(sizes > 0, sizes, sizes.max(axis=1, keepdims=True).clip(LEAST_FLOOR))
        ratios = sizes[:, None, :] / sizes[:, :, None]
        pairs = magnus_pairs(jacobians.reshape(*paths.shape, -1) * ratios) * interval
        products = np.full(ratios.shape, np.nan)
        for path in np.flatnonzero(np.isfinite(pairs).all(axis=(0, 2, 3))):
            factors: Floats = exponentials(pairs[:, path]).real
            while len(factors) > 1:
                paired = len(factors) // 2 * 2
                joined = factors[1:paired:2] @ factors[:paired:2]
                factors = np.concatenate([joined, factors[paired:]])
            products[path] = factors[0]
        return np.asarray(products / ratios)

    def _stiffness(self, points: Floats) -> Floats:
        """Give the size of the largest eigenvalue of the rates at each point, at time 0."""
        jacobians = np.nan_to_num(self.flow.jacobians(points), posinf=0, neginf=0)
        return np.asarray(np.abs(np.linalg.eigvals(jacobians)).max(axis=1))

    @functools.cached_property
    def _most_stiffness(self) -> float:
        """The stiffness beyond which a point is taken to lie far from any attractor."""
        own_orbit = self.through_periods(self.initial_totals(), _FIRST_PERIODS)
        met = self._stiffness(own_orbit[np.isfinite(own_orbit).all(axis=1)]).max()
        return max(_STIFFNESS_MARGIN * float(met), self.samples / self.time_step)

    def linearised(self, points: Floats) -> tuple[Floats, Floats]:
        """Return where each point is one period later, and the derivative of that.

        A search tries wild densities, which would take far too long to follow. Those give NaN.
        """
        return self._linearised(points, self._stiffness(points) <= self._most_stiffness)

    def _linearised(self, points: Floats, is_followed: Flags) -> tuple[Floats, Floats]:
        images = np.full((len(points), self.dimension), np.nan)
        matrices = np.full((len(points), self.dimension, self.dimension), np.nan)
        followed = np.flatnonzero(is_followed)
        at_once = max(_MOST_ENTRIES // (self.samples * self.dimension**2), 1)
        for first in range(0, len(followed), at_once):
            part = followed[first : first + at_once]
            paths = np.stack([self.through_periods(point, 1) for point in points[part]], axis=1)
            images[part] = paths[-1]
            with np.errstate(all="ignore"):
                matrices[part] = self._monodromies(paths)
        return images, matrices

    def jacobians(self, points: Floats) -> Floats:
        """Return the derivative of the map at each point. Those that repeat are worked out once."""
        fractions, powers = np.frexp(points)
        keys = np.hstack([fractions.round(8), powers])
        _, firsts, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        _, matrices = self._linearised(points[firsts], np.ones(len(firsts), dtype=bool))
        return np.asarray(matrices[which.ravel()])

    propagators = jacobians

    def equilibria(self) -> Equilibria:
        """Find the points that are the same one period later."""
        return find_whole_equilibria(self)
