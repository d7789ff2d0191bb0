"""The aggregated model in continuous time, for any rates on any space with patches.

Dispersal is taken to be so fast that the totals are always spread at the fast equilibrium. Their
rates are then the sums of the patches' own. States never move, so each class of patches keeps one
value of each. A *point* is the totals, followed by those values.
"""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hptui.formulas.real_periods import period_of_rates
from hptui.kernels.aggregated.extended import linearise
from hptui.kernels.aggregated.step import CEILING
from hptui.kernels.simd.bindings import bindings_to
from hptui.kernels.simd.vectors import WIDTH, aligned_zeros, padded
from hptui.kernels.time.solver import DONE, FALLEN
from hptui.kernels.time.totals import TotalsSystem
from hptui.models.aggregated import reappearance
from hptui.models.aggregated.extended_search import find_whole_equilibria
from hptui.models.aggregated.map import ALMOST_NONE, LEAST_FLOOR, ONE_ROW, AggregatedMap
from hptui.models.aggregated.units import extinction_floors
from hptui.models.compiled_rule import Constants
from hptui.models.forcing.inputs import Moments
from hptui.models.protocol import Equilibria, Flags, Floats, Totals
from hptui.models.time import at_zero
from hptui.models.time.pace import linear_rate, sampling_interval
from hptui.models.time.solver import BoundFormulas, Solver
from hptui.models.time.weather import Spells
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.series import After

_COST_PER_CLASS = 8  # of one sample, in steps of a map
_RELAXING_STEPS = 2  # of Newton's method, on the states alone


class AggregatedFlow(AggregatedMap):
    """The differential equations of the totals, with dispersal at its fast equilibrium.

    Attributes:
        dimension: The length of a point.
    """

    continuous = True

    def __init__(
        self,
        scenario: Scenario,
        counts: Sequence[int] | Floats,
        shares: ArrayLike,
        constants: Constants,
    ) -> None:
        super().__init__(scenario, counts, shares, constants)
        self._species = len(self._rule.species)
        self.dimension = self._species + len(self._rule.states) * self.classes.size
        self.cost *= _COST_PER_CLASS

    @functools.cached_property
    def time_step(self) -> float:  # type: ignore[override]
        """The time between two rows of an orbit."""
        return sampling_interval(self.scenario)

    @functools.cached_property
    def usual_densities(self) -> Floats:
        """An ordinary density of each species in one patch."""
        return np.asarray(self.initial_totals() / self._patch_count)

    @functools.cached_property
    def rates_can_jump(self) -> bool:
        """Whether a rate can jump, at a condition or where a patch runs out of animals."""
        if self._rule.has_jumps_of_any_kind:
            return True
        return at_zero.can_run_out(self.scenario, self.constants, self.usual_densities)

    @functools.cached_property
    def spells(self) -> Spells | None:
        """The weather, if there is any."""
        if not self.scenario["noise"]:
            return None
        return Spells(self.scenario)

    def serve(self, scenario: Scenario) -> dict[str, float]:
        """Do as `AggregatedMap.serve`. With rates only the seed can differ, and so the weather."""
        vars(self).pop("spells", None)
        return super().serve(scenario)

    @functools.cached_property
    def solver(self) -> Solver:
        """The solver that follows a point."""
        size = self.classes.size
        states = len(self._rule.states)
        bound = BoundFormulas(
            self.scenario,
            self.constants,
            habitable=self.classes.counts[None],
            kind_of_row=ONE_ROW,
            columns=size,
            events=0.0,
            leaving=[0.0] * self._species,
        )
        system = TotalsSystem(
            classes=self.classes,
            formulas=bound.formulas,
            variables=aligned_zeros(self._species + states, size),
            results=aligned_zeros(self._species + states, size),
            totals=np.zeros(self._species),
        )
        lengths = [WIDTH] * self._species + [padded(size)] * states
        usual = self.initial_totals()
        return Solver(self.scenario, system, bound, lengths, usual, may_loosen=self.rates_can_jump)

    @functools.cached_property
    def _places(self) -> np.ndarray:
        """Where each number of a point lies among the solver's values."""
        size = self.classes.size
        of_totals = WIDTH * np.arange(self._species)
        first_of_states = WIDTH * self._species + padded(size) * np.arange(len(self._rule.states))
        return np.concatenate([of_totals, np.add.outer(first_of_states, np.arange(size)).ravel()])

    def whole_point(self, start: Floats) -> Floats:
        """Copy a point. If it is only totals, add the states of the start of a run."""
        if len(start) == self.dimension:
            return np.array(start, dtype=float)
        initial = [self.scenario[name] for name in self._rule.state_names]
        return np.concatenate([start, np.repeat(initial, self.classes.size)])

    def period_whatever(self, varied: Iterable[str] = ()) -> float | None:
        """Return the period of the forcing that holds for all values of some constants, if any.

        It is 0 if nothing changes with time.
        """
        periods: dict[str, float | None] = dict.fromkeys(self._rule.used_series)
        for name in periods:
            if self.scenario[name].after is After.REPEAT:
                periods[name] = float(self.scenario[name].knots()[-1])
        constants = {**self.constants, **dict.fromkeys(varied, np.float64("nan"))}
        return period_of_rates(self._rule, constants, periods)

    @property
    def has_cv(self) -> bool:
        """Whether CV² applies. Its rule is one for generations, so it never does."""
        return False

    # Following a point

    def place(
        self, start: Floats, time: float, *, weather: bool = False, saved: Floats | None = None
    ) -> None:
        """Put the solver at a point. With `weather`, it feels the part that all patches share."""
        solver = self.solver
        solver.values[self._places] = self.whole_point(start)
        solver.weather = None
        if weather and self.spells:
            solver.weather = (self.spells.shared, self.spells.length)
        solver.restart(time, saved)

    def present_point(self) -> Floats:
        """Return the point that the solver has reached."""
        return np.asarray(self.solver.values[self._places])

    def follow(self, first_row: int, interval: float, floors: Floats, out: Floats) -> None:
        """Go on from the solver's point, and keep as much of it as fits in each row of `out`.

        A species that falls to its floor becomes 0, unless the rates can bring it back. Rows are
        infinite once the totals have diverged, and NaN once the solver has failed.
        """
        rows = np.empty((len(out) + 1, out.shape[1]))
        rows[0] = self.present_point()[: out.shape[1]]
        done = 0
        while done < len(out):
            filled, status = self.solver.solve(first_row + done, interval, floors, rows[done:])
            done += filled
            totals = rows[done, : self._species]
            if status == FALLEN and (totals <= CEILING).all():
                gone = np.flatnonzero(~self.viable(totals, floors))
                totals[gone] = 0.0
                self.solver.values[self._places[gone]] = 0.0
            elif status == FALLEN:
                rows[done:] = np.inf
                break
            elif status != DONE:
                rows[done + 1 :] = np.inf if self.solver.exploding().any() else np.nan
                break
        out[:] = rows[1:]

    def path(self, start: Floats, steps: int, interval: float, floors: Floats) -> Floats:
        """Return the points that follow `start` at equal intervals, from time 0 and in calm."""
        points = np.empty((steps, self.dimension))
        self.place(start, 0.0)
        self.follow(0, interval, floors, points)
        return points

    def rates(self, point: Floats, time: float = 0.0) -> Floats:
        """Return the rate of change of each number of a point, in calm."""
        self.place(point, time)
        return np.asarray(self.solver.slopes(self.solver.values, time)[self._places])

    def orbit(self, start: Floats, steps: int, at_rest: Totals | None = None) -> Floats:
        """Return the next totals, one row per step, or fewer rows if a run would have ended."""
        if at_rest is None:
            floors = extinction_floors(self.scenario)
        else:
            floors = extinction_floors(self.scenario, at_rest[: self._species] / self._patch_count)
        totals = np.empty((steps + 1, self._species))
        totals[0] = start[: self._species]
        self.place(start, 0.0)
        self.follow(0, self.time_step, floors, totals[1:])
        is_lost = (totals[1:] == 0) & (totals[:-1] > 0)
        is_broken = np.asarray(~(totals[1:] <= CEILING).all(axis=1))
        for row in np.flatnonzero(is_broken | is_lost.any(axis=1)).tolist():
            if is_broken[row]:
                return totals[1 : row + 1]
            if reappearance.ends_run(self.viable(totals[row + 1], floors), totals[row]):
                return totals[1 : row + 1]
        return totals[1:]

    def whole_orbit(self, start: Floats, steps: int, usual: Totals) -> Floats:
        """Return the next points, one row per step. A lost species is 0, and the others go on."""
        floors = extinction_floors(self.scenario, usual / self._patch_count)
        return self.path(start, steps, self.time_step, np.maximum(floors, LEAST_FLOOR))

    def forecast(self, start: Floats, generation: int, steps: int) -> Floats:
        """Return the totals or points of the rows after this one, under the shared weather."""
        interval = self.scenario["dt"]
        points = np.empty((steps, len(start)))
        self.place(start, generation * interval, weather=True)
        self.follow(generation, interval, self._floors, points)
        points[np.isinf(points)] = np.nan
        return points

    # Which species can come back

    def possible(self, living: Flags, floors: Floats) -> Flags:
        """Mark the living species, and those that the rates can bring back from nothing."""
        key = living.tobytes()
        if key not in self._possible_by_living:
            self._possible_by_living[key] = at_zero.can_return(
                self.scenario, self.constants, self.usual_densities, living
            )
        return self._possible_by_living[key].copy()

    def viable(self, totals: Totals, floors: Floats) -> Flags:
        """Mark the species that are above their floors, or that the rates can bring back."""
        return self.possible(totals > floors, floors)

    refilled = viable

    # Near a point

    def owners(self) -> list[int]:
        """Give the species whose total each variable of a point is, or -1 for a state."""
        return [*range(self._species), *[-1] * (self.dimension - self._species)]

    def whole_points(self, points: Floats) -> Floats:
        """Copy some points, and add the states of the start of a run if they are only totals."""
        if points.shape[1] == self.dimension:
            return np.array(points, dtype=float, order="C")
        return np.reshape([self.whole_point(point) for point in points], (-1, self.dimension))

    def linearised(self, points: Floats, times: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the rates at each point, and their derivative. By default all times are 0."""
        rates = self.whole_points(points)
        matrices = np.tile(np.eye(self.dimension), (len(rates), 1, 1))
        slopes = self._slopes
        slope_bindings = bindings_to(self.classes.stationary)
        inputs = []  # They are held, so that their addresses stay valid.
        if not self._rule.is_autonomous and len(rates):
            if times is None:
                times = np.zeros(len(rates))
            shape = (1, self.classes.size)
            for code, bindings in (
                (self._step_code, self.classes.bindings),
                (self._slope_code, slope_bindings),
            ):
                inputs.append(Moments(self.scenario, code.program, self.constants, shape, times))
                inputs[-1].bind(bindings, 0)
        length = len(rates) if inputs else 1
        scratch = np.empty((self.dimension, self.dimension))
        linearise(self.classes, slopes, slope_bindings, length, 1, rates, matrices, scratch)
        return rates, matrices

    def jacobians(self, points: Floats, times: Floats | None = None) -> Floats:
        """Return the derivative of the rates at each point."""
        points = self.whole_points(points)
        _, matrices = self.linearised(points, times)
        unknown = ~np.isfinite(matrices)
        if unknown.any():  # A power such as p^0.4 has no slope at 0, so take the limit from above.
            _, limits = self.linearised(np.where(points == 0, ALMOST_NONE, points), times)
            matrices[unknown] = limits[unknown]
        return matrices

    def propagators(self, points: Floats) -> Floats:
        """Return the matrix by which one step multiplies a small disturbance at each point."""
        from scipy.linalg import expm

        return np.asarray(expm(self.jacobians(points) * self.time_step))

    def relaxed(self, totals: Floats) -> Floats:
        """Make a point of each row of totals, with states that are nearly at rest beside them."""
        points = self.whole_points(totals)
        states = slice(self._species, None)
        for _ in range(_RELAXING_STEPS):
            rates, jacobians = self.linearised(points)
            among_states = jacobians[:, states, states]
            usable = np.isfinite(rates[:, states] + among_states.sum(axis=2)).all(axis=1)
            usable[usable] = np.linalg.slogdet(among_states[usable]).sign != 0
            steps = np.linalg.solve(among_states[usable], rates[usable, states, None])
            points[usable, states] -= steps[..., 0]
        return points

    def follow_without_floors(self, start: Floats, steps: int) -> Floats:
        """Follow a point with no need of `time_step` or natural units, which rest on equilibria."""
        rate = linear_rate(self.jacobians(start[None])) or 1.0
        return self.path(start, steps, 1 / rate, np.zeros(self._species))

    def _stays_alone(self, species: int) -> bool:
        """Say whether the rates bring no other species back, where only this one lives."""
        living = np.arange(self._species) == species
        return bool(self.possible(living, np.zeros(self._species)).sum() == 1)

    def equilibria(self) -> Equilibria:
        """Find the points that do not change. Rates that change with time have none."""
        if not self._rule.is_autonomous:
            return Equilibria(points=np.zeros((0, self._species)), method="")
        if self._rule.is_plain:
            found = super().equilibria()
            return replace(found, neutral=tuple(filter(self._stays_alone, found.neutral)))
        return find_whole_equilibria(self)
