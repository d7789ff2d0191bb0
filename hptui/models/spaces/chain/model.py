"""The complete chain model."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hptui.kernels.aggregated import step
from hptui.kernels.generation import chain as kernels
from hptui.kernels.simd.vectors import aligned_zeros
from hptui.models.aggregated.extended import map_of
from hptui.models.aggregated.map import AggregatedMap
from hptui.models.compiled_rule import Constants
from hptui.models.forcing.inputs import formula_bytes
from hptui.models.forcing.traits import patch_traits
from hptui.models.forcing.weather import weather_bytes
from hptui.models.movement.departures import Departures
from hptui.models.movement.fast_equilibrium import movement_obstacle
from hptui.models.movement.flights import GridFlights
from hptui.models.movement.individuals import Individuals, moves_individuals
from hptui.models.patch_values import lay_out_if_varying
from hptui.models.protocol import Floats, State, Totals
from hptui.models.spaces.patch_model import PatchModel, obstacle_note
from hptui.models.spaces.stationary import PatchVariables
from hptui.models.spaces.tables import SpaceTables, build_patch_tables, single_row
from hptui.models.starts import seeding
from hptui.scenarios.drift import given_drifts
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.spaces import baseline_notes
from hptui.scenarios.species import NO_LEADER, formula_names, leaders, mobility_values


def _drift_profile(size: int, alpha: float) -> Floats:
    """Return each patch's share of a drifting species at rest: alpha times that on its left."""
    # In logs, because the closed form is 0 / 0 at alpha = 1 and overflows on a long chain.
    logs = np.arange(size) * math.log(alpha)
    weights = np.exp(logs - max(logs[-1], 0.0))
    return weights / weights.sum()


class _Steps(NamedTuple):
    """The shares of a species that move left and right in an event, at a mobility of 1."""

    left: float
    right: float
    bias: float  # right over left


def steps_of(scenario: Scenario) -> list[_Steps]:
    """Give each species' steps. A drift shares out the same migrants in another way."""
    f = scenario["f"]
    alpha = scenario["alpha"]
    steps = []
    for leader, drift in zip(leaders(scenario.values), given_drifts(scenario.values), strict=True):
        usual = _Steps(f, alpha * f, alpha)
        if leader != NO_LEADER:
            usual = _Steps(0.5, 0.5, 1.0)
        if drift is None:
            steps.append(usual)
            continue
        half = (usual.left + usual.right) / 2
        left = half * (1 - drift.east)
        right = half * (1 + drift.east)
        steps.append(_Steps(left, right, right / left))
    return steps


def _shares_of(scenario: Scenario) -> Floats:
    """Return each species' share in each patch at rest, were it to follow nobody."""
    return np.array([_drift_profile(scenario["size"], steps.bias) for steps in steps_of(scenario)])


def _traits_of(scenario: Scenario) -> Constants:
    """Give the rule's `patch_traits`, each a number or an array shaped (1, patch)."""
    traits = patch_traits(scenario)
    return {name: lay_out_if_varying(value, scenario.shape) for name, value in traits.items()}


def _flights_of(scenario: Scenario) -> list[GridFlights]:
    """List where each species' whole animals may land."""
    present = np.ones(scenario.shape, dtype=bool)
    flights = []
    for steps, mobility in zip(steps_of(scenario), mobility_values(scenario.values), strict=True):
        landing = np.zeros(scenario.shape)
        landing[:, 1:] += steps.left
        landing[:, :-1] += steps.right
        weights = np.array([[steps.left, 0.0, steps.right]])
        flights.append(GridFlights(weights, present, landing, mobility * present, "reflecting"))
    return flights


class ChainModel(PatchModel):
    """A row of patches, along which each species either drifts or follows another."""

    def __init__(self, scenario: Scenario, state: State | None, threads: int) -> None:
        """Begin at the scenario's start, or go on from `state`. A chain uses one thread."""
        super().__init__(scenario, state)
        self._obstacle = self.obstacle(scenario)
        if self._obstacle:
            self.notes.append(obstacle_note(self._obstacle))
        else:
            self.notes += baseline_notes(scenario.values)
        self._map = self._build_map(scenario)
        species = len(scenario.species)
        steps = steps_of(scenario)
        each_its_own_class = np.arange(scenario["size"])[None]
        self._variables = PatchVariables(self._map, self._map.constants, lambda: each_its_own_class)
        one_by_one = moves_individuals(scenario)
        if formula_names(scenario.values) or one_by_one:
            self._departures = Departures(
                scenario,
                self._map.constants,
                kind_of_row=self._map.classes.kind_of_row,
                habitable=self._map.classes.counts[None],
                stationary=self._variables.planes,
            )
            if one_by_one:
                flights = _flights_of(scenario)
                self._individuals = Individuals(self._departures, flights, scenario["k"])
        self._chain = kernels.Chain(
            state=aligned_zeros(species, scenario["size"]),
            classes=self._map.classes,
            mobilities=np.array(mobility_values(scenario.values)),
            left=np.array([each.left for each in steps]),
            right=np.array([each.right for each in steps]),
            tau=0.0 if self._departures else self._map.classes.tau,
            events=scenario["k"],
            exposed=self._exposed,
            floors=self.floors,
            weights=self._weights,
            scales=aligned_zeros(species),
            stationary=self._variables.planes,
            states=len(scenario.states),
            bindings=self._variables.bindings,
        )
        # The expected profile follows from the totals of a generation ago.
        self._previous_totals: Totals | None = None
        if state is None:
            seeding.write_start(scenario, None, self.fields())
        else:
            self.fields()[:] = state.fields
            has_totals = state.solver is not None and state.solver.shape == (species,)
            if has_totals and not self._sampler:
                self._previous_totals = state.solver
        self._begin(scenario, state)

    @staticmethod
    def memory(scenario: Scenario) -> float:
        """Estimate how many bytes a run needs at its peak."""
        values_per_patch = 12 * len(scenario.species) + 16
        forcing = weather_bytes(scenario) + formula_bytes(scenario)
        return 8.0 * scenario.shape[1] * values_per_patch + forcing

    @classmethod
    def obstacle(cls, scenario: Scenario) -> str:
        """Say why there is no fast equilibrium. On a chain, only a formula of mu can cause that."""
        return movement_obstacle(scenario, scenario["size"])

    @classmethod
    def aggregate(cls, scenario: Scenario) -> AggregatedMap | None:
        """Build the aggregated model, or return None if the scenario has none."""
        if cls.obstacle(scenario):
            return None
        return cls._build_map(scenario)

    @classmethod
    def tables_of(cls, scenario: Scenario) -> SpaceTables:
        """Describe the patches as those of a network are. Movement is left to `steps_of`."""
        size = scenario["size"]
        movement = single_row(size)
        patches = build_patch_tables(
            rule_of(scenario),
            _traits_of(scenario),
            movement.kind_of_row,
            present=np.ones((1, size), dtype=bool),
            shares=_shares_of(scenario),
        )
        return SpaceTables(movement, None, patches, habitable=None, obstacle="")

    @staticmethod
    def _build_map(scenario: Scenario) -> AggregatedMap:
        """Build the aggregated map, in which every patch is a class of its own."""
        return map_of(
            scenario, np.ones(scenario["size"]), _shares_of(scenario), _traits_of(scenario)
        )

    def _begin(self, scenario: Scenario, state: State | None) -> None:
        super()._begin(scenario, state)
        if self._obstacle:
            self.record[self.layout.aggregated] = np.nan

    def _take_constants(self, numbers: Mapping[str, float]) -> None:
        """Do nothing, since the chain's kernel reads the coefficients of `_map`."""

    def _measure(self) -> None:
        kernels.measure(self._chain, self.record, self.record, stepped=False)

    def _step_individuals(
        self, individuals: Individuals, records: Floats, weather: Floats, shared: Floats
    ) -> tuple[int, int]:
        """Take a single step with animals that move one by one. Return as `_fill_records` does."""
        assert self._sampler is not None
        assert self._departures is not None
        before, record = records[:2]
        at_home = replace(self._chain, events=0)
        filled, _ = kernels.advance(
            at_home, None, None, self.generation, weather, shared, records[:2]
        )
        births = self.fields().copy()
        # The expected numbers are moved too, since the departure is measured on those.
        if not (filled and kernels.disperse_all(self._chain, self._departures.splitter)):
            return 0, step.FAULT
        kernels.measure(self._chain, before, record, stepped=False)
        departures = record[self.layout.departure :].copy()
        if not individuals.disperse(self.fields(), births, self._sampler, self.generation):
            return 0, step.FAULT
        kernels.measure(self._chain, before, record, stepped=False)
        record[self.layout.departure :] = departures
        return 1, kernels.status_after(self._map.classes, before, record, self.floors)

    def _fill_records(self, records: Floats, weather: Floats, shared: Floats) -> tuple[int, int]:
        if self._individuals:
            return self._step_individuals(self._individuals, records, weather, shared)
        splitter = self._departures.splitter if self._departures else None
        filled, status = kernels.advance(
            self._chain, splitter, self._sampler, self.generation, weather, shared, records
        )
        if filled and not self._sampler and self._map.classes.plain:
            self._previous_totals = records[filled - 1, self.layout.totals].copy()
        return filled, status

    def fields(self) -> Floats:
        """Return the densities, shaped (species, 1, patch) and valid until the next step."""
        return self._chain.state[:, None, : self._chain.classes.size]

    def restart(self, scenario: Scenario) -> None:
        """Begin again with a scenario that `can_restart` accepts, just as a new model would."""
        self._previous_totals = None
        super().restart(scenario)

    def balanced(self) -> Floats:
        """Return the profile that the departure is measured from, shaped like `fields`.

        After a step of a plain rule, it is the fast equilibrium as the rule has left it.
        """
        classes = self._map.classes
        scales = self._chain.scales
        stepped = self._previous_totals is not None
        before = self.record if self._previous_totals is None else self._previous_totals
        step.expected_profile(classes, before, self.record, stepped, scales)
        species = len(self.layout.species)
        profile = scales[:species, None] * classes.densities[:, : classes.size]
        return profile[:, None]

    def save(self) -> State:
        """Return a state from which another model can go on exactly as this one would."""
        return replace(super().save(), solver=self._previous_totals)
