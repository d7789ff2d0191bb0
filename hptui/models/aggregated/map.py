"""The aggregated model in discrete time, for any rule on any space with patches."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hptui.formulas.builtin import NICHOLSON_BAILEY
from hptui.kernels.aggregated import jacobian, newton, orbits, step
from hptui.kernels.aggregated.quadrature import NO_NODES
from hptui.kernels.simd.bindings import NO_BINDINGS, bindings_to
from hptui.kernels.simd.vectors import Integers, aligned_zeros
from hptui.models.aggregated import reappearance
from hptui.models.aggregated.equilibrium_search import describe_search, find_equilibria
from hptui.models.aggregated.nodes import choose_nodes
from hptui.models.aggregated.units import extinction_floors
from hptui.models.compiled_rule import Constants, compiled_slopes, compiled_step
from hptui.models.forcing.weather import Weather, exposed_species
from hptui.models.movement.fast_equilibrium import COST, outflow_code, with_search
from hptui.models.patch_values import mean_of
from hptui.models.protocol import Equilibria, Flags, Floats, Totals
from hptui.models.starts import seeding
from hptui.scenarios.edits import changed_names
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import leaders
from hptui.scenarios.values import Grid

LEAST_FLOOR = 1e-300  # rounding can hold a falling total just above 0 for ever
ONE_ROW = np.zeros(1, dtype=np.int64)  # the `kind_of_row` of classes, which lie in a single row
ALMOST_NONE = 1e-200
_NO_STATIONARY = np.zeros((step.COPIES, 0, 0))


def squared_variation(host_shares: Floats, parasitoids: Floats) -> Floats:
    """Return CV² of the density of parasitoids that a host meets.

    Args:
        host_shares: The share of all hosts that lives in each class, along the last axis.
        parasitoids: The density of parasitoids in a patch of each class.
    """
    mean_square = np.vecdot(host_shares, parasitoids**2)
    mean = np.vecdot(host_shares, parasitoids)
    return np.asarray(np.maximum(mean_square / mean**2 - 1.0, 0.0))


class AggregatedMap:
    """The map from one generation's totals to the next, with dispersal at its fast equilibrium.

    Its rule is plain. `ExtendedMap` serves the others.

    Patches that are alike form a class, and the rule is evaluated once for each class. The map
    holds scratch space, so each thread needs its own.
    """

    continuous = False
    time_step = 1.0

    def __init__(
        self,
        scenario: Scenario,
        counts: Sequence[int] | Floats,
        shares: ArrayLike,
        constants: Constants,
    ) -> None:
        """Build the map from its classes of patches.

        Args:
            scenario: The scenario that is aggregated.
            counts: The number of patches in each class.
            shares: Each species' share in one patch, were it to follow nobody. It is shaped
                (species, class), or broadcasts to that.
            constants: The rule's `patch_traits`, each a number or an array with a value per class.
        """
        self.scenario = scenario
        self.constants = constants
        self.cost = len(counts)
        self._rule = rule_of(scenario)
        self._step_code = compiled_step(self._rule, constants)
        self._possible_by_living: dict[bytes, Flags] = {}
        self._outflow_code = outflow_code(scenario, len(counts))
        self.classes = self._build_classes(counts, shares)
        if self._outflow_code:
            self.classes = with_search(
                self.classes, self._outflow_code, constants, continuous=self._rule.continuous
            )
            self.cost *= COST

    def _build_classes(
        self, counts: Sequence[int] | Floats, shares: ArrayLike
    ) -> step.PatchClasses:
        values = self.scenario.values
        species = len(self._rule.species)
        size = len(counts)
        # One allocation serves four tables, because a sweep builds thousands of maps.
        rows = aligned_zeros(1 + 3 * species, size)
        padded_counts = rows[0]
        padded_shares, pulls, densities = rows[1:].reshape(3, species, -1)
        padded_counts[:size] = counts
        padded_shares[:, :size] = shares

        # Where leaders spread evenly, their followers have nothing to choose between.
        tau = values.get("tau", 0.0) if size > 1 else 0.0
        beta = values.get("beta", 0.0)
        if tau:
            pulls[:] = (padded_shares / padded_shares.max(axis=1, keepdims=True)) ** beta
        stationary = _NO_STATIONARY
        bindings = NO_BINDINGS
        if not self._rule.is_plain:
            stationary = aligned_zeros(step.COPIES, len(self._rule.stationary), size)
            bindings = bindings_to(stationary)
        table_mask = self._step_code.table_mask(self.constants)
        nodes = NO_NODES
        if self._outflow_code is None:
            nodes = choose_nodes(
                self._rule, self.constants, padded_counts[:size], padded_shares[:, :size], tau=tau
            )
        return step.PatchClasses(
            size=size,
            counts=padded_counts,
            shares=padded_shares,
            leaders=np.array(leaders(values)),
            tau=tau,
            beta=beta,
            pulls=pulls,
            densities=densities,
            viable=aligned_zeros(2, species),
            code=self._step_code.address,
            coefficients=self._step_code.coefficients(self.constants, 1, size, table_mask)[0],
            table_mask=table_mask,
            kind_of_row=ONE_ROW,
            plain=self._rule.is_plain,
            stationary=stationary,
            bindings=bindings,
            searched=self._outflow_code is not None,
            nodes=nodes,
        )

    @functools.cached_property
    def _replaceable(self) -> frozenset[str]:
        """Name the starting densities and the constants that `serve` can change."""
        rule = self._rule
        if not rule.is_plain or rule.continuous:  # their maps work much out from such values
            return frozenset()
        names = list(rule.species)
        # Formulas of mu, and nodes, have tables of coefficients of their own.
        if not rule.movement and self.classes.nodes is NO_NODES:
            names += rule.constants
        return frozenset(name for name in names if isinstance(self.scenario.values[name], float))

    def can_serve(self, scenario: Scenario) -> bool:
        """Say whether `serve` can turn this into the map of another scenario.

        The two may differ in their seeds. Under a plain rule in discrete time, they may also differ
        in starting densities and constants that are the same in every patch. But no constant may
        differ if some `mu` is a formula, or if the map has nodes.
        """
        if scenario.model != self.scenario.model:
            return False
        changed = changed_names(self.scenario, scenario) - {"seed"}
        if not changed <= self._replaceable:
            return False
        return all(isinstance(scenario.values.get(name), float) for name in changed)

    def serve(self, scenario: Scenario) -> dict[str, float]:
        """Become the map of a scenario that `can_serve` accepts, and return the changed constants.

        This costs far less than building a map, which matters in a sweep of very small runs.
        """
        new_constants = {
            name: scenario.values[name]
            for name in self._replaceable.intersection(self.constants)
            if scenario.values[name] != self.constants[name]
        }
        self.scenario = scenario
        self._possible_by_living.clear()
        cached = vars(self)
        cached.pop("_floors", None)
        cached.pop("_weather", None)
        if not new_constants:
            return {}

        self.constants = {**self.constants, **new_constants}
        classes = self.classes
        self._step_code.tabulate(
            self.constants, classes.coefficients[None], classes.size, classes.table_mask
        )
        if "_slopes" in cached:
            self._slope_code.tabulate(self.constants, self._slopes.coefficients[None], classes.size)
        return new_constants

    @functools.cached_property
    def _slopes(self) -> jacobian.Slopes:
        species = len(self._rule.species)
        size = self.classes.size
        # It is held, so that its address stays valid.
        self._slope_code = compiled_slopes(self._rule, self.constants)
        return jacobian.Slopes(
            code=self._slope_code.address,
            coefficients=self._slope_code.coefficients(self.constants, 1, size)[0],
            local=aligned_zeros(len(self._rule.variables) ** 2, size),
            response=aligned_zeros(species, species, size),
        )

    @functools.cached_property
    def _floors(self) -> Floats:
        return extinction_floors(self.scenario)

    @functools.cached_property
    def _exposed(self) -> Integers:
        return exposed_species(self.scenario)

    @functools.cached_property
    def _weather(self) -> Weather:
        return Weather(self.scenario)

    @property
    def _patch_count(self) -> float:
        return self.classes.counts.sum()

    def orbit(self, start: Totals, steps: int, at_rest: Totals | None = None) -> Floats:
        """Return the next totals, one row per step, or fewer rows if a run would have ended."""
        points = np.full((steps + 1, len(start)), np.nan)
        points[0] = start
        if at_rest is None:
            floors = extinction_floors(self.scenario)
        else:
            floors = extinction_floors(self.scenario, at_rest / self._patch_count)
        done = step.orbit(self.classes, floors, points)
        # The kernel looks only a few steps ahead for a species that comes back.
        while done < steps and self._outlasts_loss(points[done], points[done + 1], floors):
            done += 1
            points[done] *= self.refilled(points[done], floors)
            done += step.orbit(self.classes, floors, points[done:])
        return points[1 : done + 1]

    def _outlasts_loss(self, before: Totals, totals: Totals, floors: Floats) -> bool:
        """Say whether a run goes on after the step at which the kernel stopped."""
        if not self.scenario.kind.own:
            return False
        diverged = not (totals <= step.CEILING).all()
        if diverged:
            return False
        return not reappearance.ends_run(self.viable(totals, floors), before)

    def whole_orbit(self, start: Totals, steps: int, usual: Totals) -> Floats:
        """Return the next totals, one row per step. A lost species is 0, and the others go on."""
        points = np.empty((steps + 1, len(start)))
        points[0] = start
        floors = extinction_floors(self.scenario, usual / self._patch_count)
        orbits.whole_orbit(self.classes, np.maximum(floors, LEAST_FLOOR), points)
        return points[1:]

    def start_totals(self) -> Totals:
        """Return the totals of the initial densities in every patch, or of the start grid."""
        scenario = self.scenario
        densities = [scenario[name] for name in scenario.species]
        if not isinstance(scenario["start"], Grid):
            if all(isinstance(density, float) for density in densities):
                return np.asarray(np.array(densities) * self._patch_count)
            scenario = seeding.with_start(scenario, "uniform")
        fields = np.zeros((len(densities), *scenario.shape))
        seeding.write_start(scenario, None, fields)
        mask = scenario.kind.mask(scenario.values)
        if mask is not None:
            habitable = mask.array() > 0
            fields[:, ~habitable] = 0.0
        return np.asarray(fields.sum(axis=(1, 2)))

    def forecast(self, start: Totals, generation: int, steps: int) -> Floats:
        """Return the next totals under the shared part of the weather after this generation."""
        # The kernel works on records, where the aggregated totals follow the real ones.
        species = len(start)
        records = np.empty((steps + 1, 2 * species))
        records[0, species:] = start
        if self.scenario["noise"]:
            weather = self._weather.shared(generation, steps)
        else:
            weather = np.ones(steps)
        step.forecast(self.classes, weather, self._exposed, self._floors, records)
        return records[1:, species:]

    def jacobians(self, points: Floats) -> Floats:
        """Return the derivative of the map at each row of totals."""
        points = np.array(points, dtype=float, order="C")
        matrices = np.empty((*points.shape, points.shape[1]))
        jacobian.jacobians(self.classes, self._slopes, points, matrices)
        if not np.isfinite(matrices).all():
            # A power such as p^0.4 has no slope at 0, so take the limit from above.
            unknown = ~np.isfinite(matrices)
            limits = np.empty_like(matrices)
            jacobian.jacobians(self.classes, self._slopes, points.clip(ALMOST_NONE), limits)
            matrices[unknown] = limits[unknown]
        return matrices

    # One step of a map multiplies a small disturbance by the Jacobian itself.
    propagators = jacobians

    def spread(self, totals: Totals) -> Floats:
        """Return the density in one patch at the fast equilibrium, shaped (species, class)."""
        step.spread(self.classes, np.array(totals, dtype=float))
        return self.classes.densities[:, : self.classes.size].copy()

    def has_rest(self, totals: Totals) -> bool:
        """Say whether some totals have a fast equilibrium. Under a formula of mu they may not."""
        return step.spread(self.classes, np.array(totals, dtype=float))

    def refilled(self, totals: Totals, floors: Floats) -> Flags:
        """Mark the species that are above their floors, or that other stages refill at once."""
        step.mark_viable(self.classes, np.array(totals, dtype=float), floors)
        return self.classes.viable[0, : len(floors)] > 0

    def viable(self, totals: Totals, floors: Floats) -> Flags:
        """Mark the species that are above their floors now, or will be later on this orbit."""
        viable = self.refilled(totals, floors)
        if viable.all() or not self.scenario.kind.own:  # no built-in rule brings a species back
            return viable
        return viable | reappearance.present_on_orbit(self.classes, totals, floors)

    def possible(self, living: Flags, floors: Floats) -> Flags:
        """Mark the living species, and those that some density of them would bring back."""
        if not self.scenario.kind.own:
            return living
        key = living.tobytes()
        if key not in self._possible_by_living:
            self._possible_by_living[key] = reappearance.present_at_any_density(
                self.classes, living, self.initial_totals(), floors
            )
        return self._possible_by_living[key].copy()

    @property
    def has_cv(self) -> bool:
        """Whether CV², the variation in the parasitoids that hosts meet, applies to this map."""
        if len(self._rule.species) != 2:
            return False
        return self.classes.size > 1 or self._rule == NICHOLSON_BAILEY

    def cv_squared(self, totals: Totals) -> float | None:
        """Return CV² of the parasitoids that hosts meet, or None if it does not apply."""
        if not self.has_cv:
            return None
        if self.classes.searched:
            hosts, parasitoids = self.spread(np.maximum(totals[:2], ALMOST_NONE))
            host_shares = self.classes.counts[: self.classes.size] * hosts
            return float(
                squared_variation(host_shares / host_shares.sum(), parasitoids / parasitoids.max())
            )
        host_shares = (self.classes.counts * self.classes.shares[0])[: self.classes.size]
        _, parasitoids = self.spread(np.array([totals[0], 1.0]))
        return float(squared_variation(host_shares, parasitoids))

    def state_means(self, stationary: Sequence[float]) -> Floats:
        """Return the mean of each state over the patches, from a point without its totals."""
        size = self.classes.size
        by_class = np.reshape(stationary, (-1, size))[: len(self._rule.states)]
        return np.asarray(by_class @ self.classes.counts[:size] / self._patch_count)

    def initial_totals(self) -> Totals:
        """Return the totals, were every patch seeded. A species with none counts as one a patch."""
        scenario = self.scenario
        densities = [mean_of(scenario[name], scenario.shape) or 1.0 for name in scenario.species]
        return np.asarray(np.array(densities) * self._patch_count)

    @functools.cached_property
    def _for_newton(self) -> newton.Alone:
        species = len(self._rule.species)
        return newton.Alone(
            classes=self.classes,
            slopes=self._slopes,
            totals=np.empty(species),
            matrix=np.empty((species, species)),
        )

    def equilibria(self) -> Equilibria:
        """Find the totals that do not change, starting round the initial ones."""
        species = len(self._rule.species)
        result = find_equilibria(
            self._for_newton, self.initial_totals()[None], continuous=self.continuous
        )
        # The sets of one species each come straight after the empty set.
        neutral_alone = np.flatnonzero(result.neutral[1 : 1 + species])
        return Equilibria(
            points=result.points,
            method=describe_search(species, len(result.points)),
            neutral=tuple(neutral_alone.tolist()),
        )
