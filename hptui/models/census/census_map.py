"""One step of a network without chance, as a function of many states at once.

A *batch* is some scenarios that differ only in numbers. Each variable of the rule is an array
shaped (scenario, state, site), so that one call takes many states through each scenario's step.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hptui.formulas.operators import Numeric
from hptui.formulas.rule import Rule
from hptui.formulas.tree import Node, postorder
from hptui.models.census.array_formulas import ArrayFormulas, array_formulas
from hptui.models.forcing.traits import patch_traits, series_by_patch
from hptui.models.movement.programs import Steering
from hptui.models.patch_values import PatchValue, lay_out
from hptui.models.protocol import Floats
from hptui.models.spaces.network.dispersal_matrix import DispersalMatrix
from hptui.models.spaces.network.drift import drifted_matrices
from hptui.scenarios.patch_parameters import disperses_first
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import NO_LEADER, mobility_values


class Circumstances(NamedTuple):
    """What the formulas read during one step, besides the variables and the scenario's values.

    Attributes:
        time: The number of steps taken before this one.
        draws: The value of each `normal()`, by its leaf. One that is missing is 0.
        factors: What multiplies some constants, by their names.
    """

    time: Numeric
    draws: Mapping[Node, Floats] = {}
    factors: Mapping[str, Floats] = {}


class StepWeather(NamedTuple):
    """The mean and variance of one step's log weather, and its correlation with the step before."""

    mean: float
    variance: float
    memory: float


@functools.lru_cache(maxsize=8)
def draws_of(rule: Rule) -> list[Node]:
    """List the leaves of the `normal()` in a rule's formulas."""
    nodes = postorder([*rule.trees, *rule.movement_trees.values()])
    return [node for node in nodes if node.op == "normal"]


@functools.lru_cache(maxsize=8)
def _one_event(dispersal: DispersalMatrix, sites: tuple[int, ...]) -> Floats:
    """Give the change at each column's site for each animal that sets out from a row's site."""
    shares = dispersal.matrix[list(sites)][:, list(sites)]
    if sparse.issparse(shares):
        shares = shares.toarray()
    totals = shares.sum(axis=0)
    has_way_out = totals > 0
    arrivals = shares / np.where(has_way_out, totals, 1.0)
    return np.asarray(arrivals.T - np.diag(has_way_out))


class CensusMap:
    """The step from one census to the next, in two halves that have the weather between them.

    Attributes:
        rule: The scenarios' rule.
        draws: The leaves of the `normal()` in its formulas.
        has_second_half: Whether `after_weather` does anything.
    """

    def __init__(self, scenarios: Sequence[Scenario], sites: tuple[int, ...]) -> None:
        """Prepare the step of a batch of networks.

        Args:
            scenarios: The batch.
            sites: The positions of the sites to keep. Migrants land only on those.
        """
        self._scenarios = scenarios
        self._first = scenarios[0]
        self._sites = sites
        self.rule = rule_of(self._first)
        self._local = array_formulas(self.rule.trees)
        self._steering = Steering.of(max(scenarios, key=lambda scenario: scenario["tau"]))
        species = range(len(self.rule.species))
        self._shares = array_formulas(tuple(map(self._steering.share, species)))

        leaves = dict.fromkeys([*self._local.leaves, *self._shares.leaves])
        self.draws = draws_of(self.rule)
        traits = [patch_traits(scenario) for scenario in scenarios]
        self._constants = {
            leaf.value: self._laid_out([each[leaf.value] for each in traits])
            for leaf in leaves
            if leaf.op == "name"
        }
        self._moves = len(sites) > 1
        self.has_second_half = self._moves and not disperses_first(self._first.values)
        if self._moves:
            self._prepare_movement()

    @staticmethod
    def weather_of(scenario: Scenario) -> StepWeather:
        """Describe the weather of one step."""
        variance = scenario["noise"] ** 2
        return StepWeather(mean=-variance / 2, variance=variance, memory=scenario["noise-memory"])

    def _laid_out(self, values: Sequence[PatchValue]) -> Floats:
        """Shape each scenario's value of something as (scenario, 1, site), or without sites."""
        if all(isinstance(value, float | int) for value in values):
            return np.array(values, dtype=float)[:, None, None]
        rows = [lay_out(value, self._first.shape, self._first.sites) for value in values]
        return np.array(rows)[:, :, list(self._sites)]

    def _parameter(self, name: str) -> Floats:
        return self._laid_out([scenario[name] for scenario in self._scenarios])

    def _prepare_movement(self) -> None:
        """Build each species' matrix of one event, and of all events if that is fixed."""
        matrices = [drifted_matrices(scenario) for scenario in self._scenarios]
        mobilities = [mobility_values(scenario.values) for scenario in self._scenarios]
        self._events: list[Floats] = []
        for species in range(len(self.rule.species)):
            changes = np.array([_one_event(each[species], self._sites) for each in matrices])
            mobility = self._laid_out([each[species] for each in mobilities])
            self._events.append(changes * mobility.swapaxes(1, 2))
        self._tau = self._parameter("tau")
        self._beta = self._parameter("beta")

    @functools.cached_property
    def _all_events(self) -> list[Floats]:
        """Each species' matrix of a whole generation's movement, if nothing steers it."""
        staying = np.eye(len(self._sites))
        return [np.linalg.matrix_power(staying + event, self._first["k"]) for event in self._events]

    def _series_at(self, leaf: Node, time: Numeric) -> Floats:
        name, lag = leaf.value
        series = self._first.values[name]
        [row] = series.rows_at(np.array([time - lag]))
        values = series_by_patch(series, self._first.sites)[row].ravel()
        if len(values) == 1:
            return values
        return values[list(self._sites)]

    def _work_out(
        self, formulas: ArrayFormulas, variables: Sequence[Floats], now: Circumstances
    ) -> list[Numeric]:
        leaves: dict[Node, Numeric] = {}
        for leaf in formulas.leaves:
            if leaf.op == "species":
                leaves[leaf] = variables[leaf.value]
            elif leaf.op == "name" and leaf.value in now.factors:
                leaves[leaf] = self._constants[leaf.value] * now.factors[leaf.value]
            elif leaf.op == "name":
                leaves[leaf] = self._constants[leaf.value]
            elif leaf.op == "series":
                leaves[leaf] = self._series_at(leaf, now.time)
            elif leaf.op == "time":
                leaves[leaf] = np.float64(now.time)
            else:
                leaves[leaf] = now.draws.get(leaf, np.float64(0))
        return formulas(leaves)

    def _net_arrivals(self, variables: Sequence[Floats], now: Circumstances) -> list[Floats]:
        """Give each species' arrivals less its departures, in one event."""
        shares = self._work_out(self._shares, variables, now)
        changes = []
        for species, leader in enumerate(self._steering.leaders):
            mobile = variables[species]
            if self._steering.formulas[species]:
                mobile = mobile * np.clip(shares[species], 0, 1)
            if leader != NO_LEADER:
                mobile = mobile / (1 + self._tau * variables[leader] ** self._beta)
            changes.append(mobile @ self._events[species])
        return changes

    def _disperse(self, variables: Sequence[Floats], now: Circumstances) -> list[Floats]:
        moved = list(variables)
        if not self._steering.steered:
            for species, matrix in enumerate(self._all_events):
                moved[species] = moved[species] @ matrix
            return moved
        for _ in range(self._first["k"]):
            for species, change in enumerate(self._net_arrivals(moved, now)):
                moved[species] = moved[species] + change
        return moved

    def before_weather(self, variables: Sequence[Floats], now: Circumstances) -> list[Floats]:
        """Take the variables from a census to the moment at which the weather multiplies them.

        A result that does not depend on the state may have a smaller shape, which broadcasts.
        """
        if self._moves and not self.has_second_half:
            variables = self._disperse(variables, now)
        return self._work_out(self._local, variables, now)

    def after_weather(self, variables: Sequence[Floats], now: Circumstances) -> list[Floats]:
        """Take the variables on to the next census. For whole animals, give the expected counts."""
        if self.has_second_half:
            return self._disperse(variables, now)
        return list(variables)
