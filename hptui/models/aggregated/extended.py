"""The aggregated model of a rule with states, lags or forcing.

States and lags never move, so fast dispersal does not even them out. But patches of one class
meet the same densities, so each class needs only one value of each. A *point* is the totals,
followed by those values. `normal()` is taken as 0.
"""

import functools
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hptui.formulas.periods import period_of_forcing
from hptui.kernels.aggregated import extended as kernels
from hptui.kernels.aggregated.step import CEILING
from hptui.kernels.simd.bindings import bindings_to
from hptui.kernels.simd.vectors import Integers
from hptui.models.aggregated.extended_search import find_whole_equilibria
from hptui.models.aggregated.map import ALMOST_NONE, LEAST_FLOOR, AggregatedMap
from hptui.models.aggregated.units import extinction_floors
from hptui.models.compiled_rule import CompiledRule, Constants
from hptui.models.forcing.inputs import Inputs
from hptui.models.protocol import Equilibria, Flags, Floats, Totals
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.series import After

MOST_VARIABLES = 400  # of a point whose equilibria are sought
_CALM = np.empty(0)  # in place of the weather's factors
_LONG_AFTER_THE_START = 10  # periods, after which no lag of a series reaches back before the run
_RELAXING_STEPS = 12  # enough to fill the longest lag
_LARGEST_CHEAP_POINT = 10  # variables
# The cost of each number that is kept for each step. It shortens long orbits, so that they fit.
_COST_PER_NUMBER = 25


def map_of(
    scenario: Scenario, counts: Sequence[int] | Floats, shares: ArrayLike, traits: Constants
) -> AggregatedMap:
    """Build the kind of aggregated map that a scenario's rule needs; see `AggregatedMap`."""
    if rule_of(scenario).continuous:
        # It is imported only here, so that a run in generations does not load the solver.
        from hptui.models.time.flow import AggregatedFlow

        return AggregatedFlow(scenario, counts, shares, traits)
    if rule_of(scenario).is_plain:
        return AggregatedMap(scenario, counts, shares, traits)
    return ExtendedMap(scenario, counts, shares, traits)


class ExtendedMap(AggregatedMap):
    """The map from one generation's point to the next.

    Only `orbit` and `forecast` have a meaning under forcing that never repeats.

    Attributes:
        period: After how many generations the formulas repeat: 1 if they do not change with time,
            and None if they never repeat.
        dimension: The length of a point.
    """

    def __init__(
        self,
        scenario: Scenario,
        counts: Sequence[int] | Floats,
        shares: ArrayLike,
        constants: Constants,
    ) -> None:
        super().__init__(scenario, counts, shares, constants)
        self._species = len(self._rule.species)
        self._inputs = self.inputs()
        self.dimension = self._species + len(self._rule.stationary) * self.classes.size

        self.period = self.period_whatever(())
        self._stride = self.period or 1
        self.time_step = float(self._stride)
        self.cost *= self._stride
        if _LARGEST_CHEAP_POINT < self.dimension <= MOST_VARIABLES:
            # Only where all patches are alike are whole Jacobians kept, to test for ripples.
            kept = self.dimension**2 if self.classes.size == 1 else self.dimension
            self.cost = max(self.cost, _COST_PER_NUMBER * kept)

    def period_whatever(self, varied: Iterable[str]) -> int | None:
        """Return the period that holds for all values of these constants, or None if none does."""
        lengths: dict[str, int | None] = dict.fromkeys(self._rule.used_series)
        for name in lengths:
            if self.scenario[name].after is After.REPEAT:
                lengths[name] = len(self.scenario[name])
        constants = {**self.constants, **dict.fromkeys(varied, np.float64("nan"))}
        return period_of_forcing(self._rule, constants, lengths)

    def inputs(
        self, code: CompiledRule | None = None, *, draws: float = 0.0, length: int | None = None
    ) -> Inputs:
        """Prepare the classes' inputs for some code, by default that of the step."""
        program = (code or self._step_code).program
        shape = (1, self.classes.size)
        return Inputs(self.scenario, program, self.constants, shape, draws=draws, length=length)

    def bind(self, generation: int) -> int:
        """Get the inputs ready from this generation on, and return for how many generations."""
        return self._inputs.bind(self.classes.bindings, generation)

    def whole_point(self, start: Floats) -> Floats:
        """Copy a point. If it is only totals, add the states and lags of the start of a run."""
        if len(start) == self.dimension:
            return np.array(start, dtype=float)
        values = dict(zip(self._rule.species, self.spread(start), strict=True))
        for name in self._rule.state_names:
            values[name] = np.full(self.classes.size, self.scenario[name])
        return np.concatenate([start, *(values[name] for name, _ in self._rule.stationary)])

    def _whole_points(self, points: Floats) -> Floats:
        if points.shape[1] == self.dimension:
            return points
        return np.reshape([self.whole_point(point) for point in points], (-1, self.dimension))

    def owners(self) -> list[int]:
        """Give the species whose total or lag each variable of a point is, or -1 for a state."""
        species = self._rule.species
        owners = list(range(self._species))
        for name, _ in self._rule.stationary:
            owner = species.index(name) if name in species else -1
            owners += [owner] * self.classes.size
        return owners

    # Generation by generation

    def follow(
        self, point: Floats, generation: int, out: Floats, floors: Floats, weather: Floats = _CALM
    ) -> None:
        """Move a point on in place from this generation, and keep its beginning in each row."""
        done = 0
        while done < len(out):
            stop = done + self.bind(generation + done)
            kernels.follow(
                self.classes,
                self._inputs.length,
                1,
                weather[done:stop],
                self._exposed,
                floors,
                point,
                out[done:stop],
            )
            done = stop

    def forecast(self, start: Floats, generation: int, steps: int) -> Floats:
        """Return the next totals or points, under the shared weather after this generation."""
        weather = _CALM
        if self.scenario["noise"]:
            weather = self._weather.shared(generation, steps)
        points = np.empty((steps, len(start)))
        self.follow(self.whole_point(start), generation, points, self._floors, weather)
        points[np.isinf(points)] = np.nan
        return points

    def orbit(self, start: Floats, steps: int, at_rest: Totals | None = None) -> Floats:
        """Return the totals from generation 1 on, or fewer rows if a run would have ended."""
        totals = np.empty((steps, self._species))
        self.follow(self.whole_point(start), 0, totals, self._floors)
        is_bounded = (totals <= CEILING).all(axis=1)
        if not is_bounded.all():
            return totals[: is_bounded.argmin()]
        # A species is lost if it stays away for the later half of the orbit.
        is_lasting = totals[steps // 2 :].any(axis=0)
        was_present = totals.any(axis=0) | (start[: self._species] > 0)
        if is_lasting.sum() < min(was_present.sum(), 2) or not is_lasting.any():
            return totals[: totals[:, ~is_lasting].any(axis=1).sum()]
        return totals

    # Period by period

    @functools.cached_property
    def _step_period(self) -> Inputs:
        return self.inputs(length=self._stride)

    @functools.cached_property
    def _slope_period(self) -> Inputs:
        assert self._slopes is not None  # Asking for them compiles their code.
        return self.inputs(self._slope_code, length=self._stride)

    def _bind_period(self) -> None:
        assert self.period is not None, "forcing that never repeats has no long run"
        self._step_period.bind(self.classes.bindings, _LONG_AFTER_THE_START * self.period)

    def _bind_slopes(self) -> Integers:
        """Get a period's inputs ready for the step and its slopes, and return the slopes' own."""
        self._bind_period()
        slope_bindings = bindings_to(self.classes.stationary)
        self._slope_period.bind(slope_bindings, _LONG_AFTER_THE_START * self._stride)
        return slope_bindings

    def _periodic_orbit(self, start: Floats, steps: int, stride: int, floors: Floats) -> Floats:
        points = np.empty((steps, self.dimension))
        point = self.whole_point(start)
        self._bind_period()
        kernels.follow(
            self.classes, self._stride, stride, _CALM, self._exposed, floors, point, points
        )
        return points

    def whole_orbit(self, start: Floats, steps: int, usual: Totals) -> Floats:
        """Return the next points, one row per period. A lost species is 0, and the others go on."""
        floors = extinction_floors(self.scenario, usual / self._patch_count)
        return self._periodic_orbit(start, steps, self._stride, np.maximum(floors, LEAST_FLOOR))

    def follow_without_floors(self, start: Floats, steps: int) -> Floats:
        """Do as `whole_orbit`, but with no need of the natural units, which rest on equilibria."""
        return self._periodic_orbit(start, steps, self._stride, np.zeros(self._species))

    def _linearised(self, points: Floats, stride: int) -> tuple[Floats, Floats]:
        """Return where each point is `stride` generations later, and the derivative of that."""
        images = np.array(points, dtype=float, order="C")
        matrices = np.tile(np.eye(self.dimension), (len(points), 1, 1))
        slope_bindings = self._bind_slopes()
        scratch = np.empty((self.dimension, self.dimension))
        kernels.linearise(
            self.classes,
            self._slopes,
            slope_bindings,
            self._stride,
            stride,
            images,
            matrices,
            scratch,
        )
        return images, matrices

    def linearised(self, points: Floats) -> tuple[Floats, Floats]:
        """Return where each point is one period later, and the derivative of that."""
        return self._linearised(points, self._stride)

    def _jacobians(self, points: Floats, stride: int) -> Floats:
        points = self._whole_points(points)
        _, matrices = self._linearised(points, stride)
        unknown = ~np.isfinite(matrices)
        if unknown.any():  # A power such as p^0.4 has no slope at 0, so take the limit from above.
            _, limits = self._linearised(np.where(points == 0, ALMOST_NONE, points), stride)
            matrices[unknown] = limits[unknown]
        return matrices

    def jacobians(self, points: Floats) -> Floats:
        """Return the derivative of the map over one period, at each point."""
        return self._jacobians(points, self._stride)

    propagators = jacobians

    def log_growths(self, points: Floats, among: Flags | None = None) -> Floats:
        """Follow a small disturbance along an orbit, and return its log growth in each period.

        With `among`, it leaves the other species alone. No Jacobian is kept, as they may be large.
        """
        kept = np.ones(self.dimension)
        if among is not None:
            kept[: self._species] = among
        points = self._whole_points(points)
        growths = np.empty(len(points))
        # A power such as p^0.4 has no slope at 0. If that spoils the result, go just above it.
        for zero in (0.0, ALMOST_NONE):
            disturbance = (kept * np.random.default_rng(0).uniform(0.5, 1, len(kept)))[:, None]
            kernels.disturb(
                self.classes,
                self._slopes,
                self._bind_slopes(),
                self._stride,
                np.ascontiguousarray(np.where(points == 0, zero, points)),
                kept,
                disturbance / np.linalg.norm(disturbance),
                np.empty_like(disturbance),
                growths,
            )
            if np.isfinite(growths).all():
                break
        with np.errstate(divide="ignore"):
            return np.log(growths)

    def jacobians_by_generation(self, points: Floats) -> Floats:
        """Return the Jacobian of every generation along an orbit that has a point each period."""
        if self._stride == 1:
            return self.jacobians(points)
        periods = max(len(points) // self._stride, 1)
        no_floors = np.zeros(self._species)
        later = self._periodic_orbit(points[0], periods * self._stride - 1, 1, no_floors)
        return self._jacobians(np.vstack([points[0], later]), 1)

    def relaxed(self, totals: Floats) -> Floats:
        """Make a point of each row of totals, with states and lags that have adjusted to them."""
        points = self._whole_points(totals.copy())
        self._bind_period()
        scratch = np.empty(self.dimension)
        peaks = np.zeros(self._species)
        kernels.hold(self.classes, self._stride, _RELAXING_STEPS, points, scratch, peaks)
        return points

    def equilibria(self) -> Equilibria:
        """Find the points that are the same one period later."""
        return find_whole_equilibria(self)
