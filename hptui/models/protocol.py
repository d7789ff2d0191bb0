"""What every model provides. tests/models/test_conformance.py holds each one to it."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from hptui.formulas.rule import Variable
from hptui.models.records import RecordLayout
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Totals = Floats  # one per species


@dataclass(frozen=True)
class Stationary:
    """The states and lags of a model at one moment.

    Attributes:
        variables: What each layer of `fields` holds.
        fields: Their values, shaped (variable, row, column), with NaN in closed patches.
        by_class: Those that the aggregated model and the expected profile have reached, shaped
            (2, variable, class). Without them, both start again from the means of `fields`.
        classes: A checksum of which patches form each class.
    """

    variables: tuple[Variable, ...]
    fields: Floats
    by_class: Floats | None = None
    classes: int = 0


@dataclass(frozen=True)
class State:
    """All that a model needs to go on exactly as it would have.

    Attributes:
        generation: The number of steps taken so far.
        fields: The densities, shaped (species, row, column).
        record: The last record. Without one, the aggregated model starts again from the totals
            of the fields.
        solver: Numbers that only the model understands. They are valid only while the
            parameters are unchanged.
        stationary: The states and lags. Any that it lacks begin as at the start of a run.
    """

    generation: int
    fields: Floats
    record: Floats | None = None
    solver: Floats | None = None
    stationary: Stationary | None = None

    @property
    def nbytes(self) -> int:
        """The memory that the values of its patches take."""
        if self.stationary is None:
            return self.fields.nbytes
        return self.fields.nbytes + self.stationary.fields.nbytes


@dataclass(frozen=True)
class Equilibria:
    """The equilibria of an aggregated model.

    Attributes:
        points: A row of totals for each equilibrium. Those with the fewest species come first.
        method: A sentence that says how they were sought.
        neutral: The species that, when alone, are at rest at any density.
        stationary: A row of states and lags for each equilibrium, if the model has any.
    """

    points: Floats
    method: str
    neutral: tuple[int, ...] = ()
    stationary: Floats | None = None

    @property
    def whole_points(self) -> Floats:
        """A row for each equilibrium: its totals, and then any states and lags."""
        if self.stationary is None:
            return self.points
        return np.hstack([self.points, self.stationary])


class AggregatedModel(Protocol):
    """The model of the totals alone.

    Its *point* is the totals, followed by any states and lags. Where a method is given only
    totals, those begin as at the start of a run. Under periodic forcing a step of `whole_orbit`
    and of the Jacobians is a whole period, but `orbit` and `forecast` go by generations.

    Attributes:
        continuous: Whether time is continuous.
        time_step: The time between two rows of an orbit.
        cost: The work of one step, counted in patches.
    """

    continuous: bool
    time_step: float
    cost: int

    def orbit(self, start: Totals, steps: int, at_rest: Totals | None = None) -> Floats:
        """Return the next totals, one row per step, or fewer rows if a run would have ended.

        `at_rest` is an equilibrium near the start, if one is known.
        """

    def whole_orbit(self, start: Totals, steps: int, usual: Totals) -> Floats:
        """Return the next points, one row per step. A lost species is 0, and the others go on.

        Rows are infinite once the totals have diverged, and NaN once a formula has failed.
        `usual` holds an ordinary total of each species, by which an auto `extinction` is scaled.
        """

    def start_totals(self) -> Totals:
        """Return the totals of the initial densities in every patch, or of the start grid."""

    def forecast(self, start: Totals, generation: int, steps: int) -> Floats:
        """Return a run's next aggregated totals or points, from `start` at this generation."""

    def jacobians(self, points: Floats) -> Floats:
        """Return the derivative of the map, or of the rates, at each point."""

    def propagators(self, points: Floats) -> Floats:
        """Return the matrix by which one step multiplies a small disturbance at each point."""

    def equilibria(self) -> Equilibria:
        """Find the totals that do not change."""

    def cv_squared(self, totals: Totals) -> float | None:
        """Return CV² of the parasitoids that hosts meet, if the model has such a measure."""


@runtime_checkable
class WithStates(Protocol):
    """An aggregated model whose points may hold states."""

    scenario: Scenario

    def state_means(self, stationary: Sequence[float]) -> Floats:
        """Return the mean of each state over the patches, from a point without its totals."""


class Model(Protocol):
    """The complete model, which follows every patch.

    Attributes:
        generation: The number of steps taken so far.
        layout: Where each number stands in a record.
        record: The numbers reported for the present generation.
        units: The unit of each species in the disparity.
        floors: The total at which each species is extinct.
        ended: Whether the last step left too few species, or diverged.
        never_drawn: The species lost in making whole animals of the given densities.
        fault: Why the next step cannot be taken, if it cannot. The fields are then spoilt.
        notes: What a user should know about this scenario.
        habitable: The patches where animals can live, or None if they can in all.
    """

    generation: int
    layout: RecordLayout
    record: Floats
    units: Floats
    floors: Floats
    ended: bool
    never_drawn: tuple[int, ...]
    fault: str | None
    notes: list[str]
    habitable: Flags | None

    def __init__(self, scenario: Scenario, state: State | None, threads: int) -> None:
        """Begin at the scenario's start, or go on from `state`."""

    @staticmethod
    def memory(scenario: Scenario) -> float:
        """Estimate how many bytes a run needs at its peak."""

    @classmethod
    def obstacle(cls, scenario: Scenario) -> str:
        """Say why there is no fast equilibrium, as the first half of a sentence, or return ""."""

    @classmethod
    def aggregate(cls, scenario: Scenario) -> AggregatedModel | None:
        """Build the aggregated model, or return None if the scenario has none."""

    def advance(self, steps: int) -> Floats:
        """Take some steps and return their records: fewer if the run ends or meets a fault."""

    def fields(self) -> Floats:
        """Return the densities, shaped (species, row, column) and valid until the next step."""

    def stationary(self) -> Floats:
        """Return the states and lags, shaped (variable, row, column) and valid as long."""

    def save_stationary(self) -> Stationary | None:
        """Return a copy of the states and lags, if there are any."""

    def aggregated_point(self) -> Floats:
        """Return the point from which the aggregated model would forecast the present patches."""

    def balanced(self) -> Floats:
        """Return the present totals spread at the fast equilibrium, shaped like `fields`."""

    def viable(self) -> Flags:
        """Mark the species that are present, or that the aggregated model brings back."""

    def possible_species(self, living: Flags) -> Flags:
        """Mark the living species, and those that some density of them would bring back."""

    def cancelling_subtraction(self, species: int, before: Totals, generation: int) -> str | None:
        """Find a subtraction whose round-off leaves none of a species after this generation."""

    def go_on(self) -> None:
        """Let a run go on that a loss has ended, with no trace left of the species that fell."""

    def save(self) -> State:
        """Return a state from which another model can go on exactly as this one would."""


def _imported(implementation: str) -> type[Model]:
    module, name = implementation.split(":")
    model: type[Model] = getattr(importlib.import_module(module), name)
    return model


def space_model_of(scenario: Scenario) -> type[Model]:
    """Import the model that the scenario's space declares."""
    return _imported(scenario.kind.implementation)


def model_class_of(scenario: Scenario) -> type[Model]:
    """Import the class that simulates a scenario. One class serves rates on every space."""
    if has_rates(scenario.values):
        return _imported("hptui.models.time.model:RateModel")
    return space_model_of(scenario)


def initial_record(layout: RecordLayout, state: State | None) -> Floats:
    """Return the record that a model goes on from. It is NaN if it has yet to be measured."""
    if state is None or state.record is None:
        return np.full(layout.width, np.nan)
    return state.record.copy()
