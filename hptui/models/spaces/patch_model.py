"""What the models of all spaces with patches share: records, weather, losses and faults."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from hptui.errors import shorten
from hptui.formulas.rounding.cancellation import cancelling_subtraction
from hptui.kernels.aggregated.step import CEILING, ENDED, FAULT, LOST
from hptui.kernels.random.poisson import PoissonSampler
from hptui.models import whole_animals
from hptui.models.aggregated import reappearance
from hptui.models.aggregated.extended import ExtendedMap
from hptui.models.aggregated.look_ahead import LookAhead
from hptui.models.aggregated.map import AggregatedMap
from hptui.models.aggregated.units import extinction_floors, units_for
from hptui.models.forcing.weather import Weather, exposed_species
from hptui.models.movement.departures import Departures
from hptui.models.movement.individuals import Individuals
from hptui.models.protocol import Flags, Floats, State, Stationary, Totals, initial_record
from hptui.models.records import layout_of
from hptui.models.spaces.stationary import PatchVariables
from hptui.models.starts import seeding
from hptui.scenarios.parameters import is_noisy
from hptui.scenarios.scenario import Scenario

# Without weather, the kernels get these in place of the patches' factors and the shared ones.
NO_WEATHER = np.empty((1, 0))
NO_SHARED_WEATHER = np.ones(1)


def _list_in_words(names: list[str]) -> str:
    """Join names as in "eggs, larvae and adults"."""
    *others, last = names
    if not others:
        return last
    return f"{', '.join(others)} and {last}"


def obstacle_note(obstacle: str) -> str:
    """Make a sentence of the reason why there is no fast equilibrium."""
    return f"{obstacle[0].upper()}{obstacle[1:]}, so it has no aggregated model."


class PatchModel(ABC):
    """The base of the complete models in discrete time. `Model` describes its attributes.

    A subclass sets up its fields, its `_map` and its `_variables`, and then calls `_begin`.
    """

    _map: AggregatedMap
    _variables: PatchVariables
    _departures: Departures | None = None
    _individuals: Individuals | None = None  # set if whole animals must be moved one by one

    def __init__(self, scenario: Scenario, state: State | None) -> None:
        self.layout = layout_of(scenario.species, scenario.states)
        self._sites = scenario.sites
        self.habitable: Flags | None = None
        # These arrays are only ever changed in place, because the kernels hold the last two.
        self.units = np.empty(len(scenario.species))
        self._weights = np.empty_like(self.units)
        self.floors = np.empty_like(self.units)
        self._take_units(scenario)
        self._exposed = exposed_species(scenario)
        is_random = is_noisy(scenario.values) or scenario.counts_animals
        self._follows_aggregated_orbit = scenario.shape == (1, 1) and not is_random
        self._reset(scenario, state)

    def _take_units(self, scenario: Scenario) -> None:
        """Set each species' unit, its weight in V, and the total at which it is extinct."""
        self.units[:] = units_for(scenario, scenario.kind.limit)
        self._weights[:] = self.units**-2.0
        self.floors[:] = extinction_floors(scenario)

    def _reset(self, scenario: Scenario, state: State | None) -> None:
        """Set all that depends on the seed, or that a run changes. `restart` relies on that."""
        self.record = initial_record(self.layout, state)
        self.generation = state.generation if state else 0
        self.ended = False
        self.fault: str | None = None
        self.notes: list[str] = []
        self._weather: Weather | None = None
        if scenario["noise"]:
            self._weather = Weather(scenario)
            self.notes += self._weather.notes()
        self._sampler = whole_animals.chance_for(scenario)
        self.never_drawn: tuple[int, ...] = ()

    @abstractmethod
    def fields(self) -> Floats:
        """Return a view of the densities, shaped (species, row, column)."""

    @abstractmethod
    def _take_constants(self, numbers: Mapping[str, float]) -> None:
        """Give the kernels new values of some constants, which `_map` has already."""

    @abstractmethod
    def _measure(self) -> None:
        """Write the totals, V and the departure of the present fields into `record`."""

    @abstractmethod
    def _fill_records(self, records: Floats, weather: Floats, shared: Floats) -> tuple[int, int]:
        """Take steps, and fill some of `records[1:]` with them.

        Args:
            records: The present record, followed by room for the next ones.
            weather: Each patch's factor in each of the coming generations.
            shared: The shared part of those factors.

        Returns:
            How many records were filled, and the kernel's status for the last step tried.
        """

    def _begin(self, scenario: Scenario, state: State | None) -> None:
        """Measure the first fields if need be, and make the animals whole if they are counted."""
        saved = state.stationary if state else None
        self._variables.begin(scenario, self.fields(), saved)
        if self._departures:
            self._departures.begin(scenario)
        if math.isnan(self.record[0]):
            self._measure()
            self.record[self.layout.aggregated] = self.record[self.layout.totals]
        if self._sampler:
            fractional = np.asarray((self.fields() % 1).any(axis=(1, 2)))
            if fractional.any():
                self._make_whole(self._sampler, fractional)
                self._variables.begin(scenario, self.fields(), saved)  # Lags start at the counts.

    def _make_whole(self, sampler: PoissonSampler, fractional: Flags) -> None:
        """Draw counts for the species whose densities are `fractional`.

        A species that the draw leaves without an animal is lost, and that may end the run.
        """
        layout = self.layout
        fields = self.fields()
        viable_before = self.viable()
        fields[fractional] = whole_animals.drawn(sampler, fields, self.generation)[fractional]
        record_of_means = self.record.copy()
        self._measure()
        self.record[layout.departure :] = record_of_means[layout.departure :]
        self.record[layout.aggregated] = self.record[layout.totals]

        self.never_drawn = tuple(np.flatnonzero(viable_before & ~self.viable()).tolist())
        if self.never_drawn:
            self.ended = self._is_ended_by_loss(viable_before.astype(float))

        names = _list_in_words(np.array(layout.species)[fractional].tolist())
        moment = f"generation {self.generation}" if self.generation else "the start"
        self.notes.append(
            f"The {names} were not whole at {moment}, so each patch's count was drawn, "
            "with its density as the mean."
        )

    def _name_patch(self, row: int, column: int) -> str:
        if self._sites:
            return f"site {shorten(self._sites.names[column])}"
        if self.fields().shape[1] > 1:
            return f"patch {row},{column}"
        return f"patch {column}"

    def _describe_fault(self) -> str:
        """Say where a formula first gave something that is no density, and what may help."""
        if self._departures and self._departures.splitter.failed[0]:
            generation = self.generation + 1
            return self._departures.describe_fault(self.fields(), generation, self._name_patch)
        names = [*self.layout.species, *self.layout.states]
        fields = np.concatenate([self.fields(), self.stationary()])[: len(names)]
        is_faulty = ~np.isfinite(fields)
        is_faulty[self.layout.totals] |= self.fields() < 0
        variable, row, column = np.argwhere(is_faulty)[0].tolist()
        value = float(fields[variable, row, column])
        if math.isfinite(value):
            result = f"{value:.6g}"
            hint = "max(0, ...) keeps a density from going negative"
        else:
            result = "NaN" if math.isnan(value) else "infinity"
            hint = "look for an overflow, a division by 0, or a log or root of a negative number"
            own_rule = self._map.scenario.kind.own
            if math.isnan(value) and own_rule and own_rule.solved_terms:
                terms = " and ".join(own_rule.solved_terms)
                hint = f"check that the equation of {terms} has a root in its range, or {hint}"
        return (
            f"the formula of {names[variable]} gave {result} at generation "
            f"{self.generation + 1} in {self._name_patch(row, column)}; {hint}"
        )

    def advance(self, steps: int) -> Floats:
        """Take some steps and return their records: fewer if the run ends or meets a fault."""
        records = np.empty((steps + 1, self.layout.width))
        records[0] = self.record
        done = 0
        while done < steps and not (self.ended or self.fault):
            if self._weather:
                weather, shared = self._weather.after(self.generation)
                last = min(steps, done + len(shared))
            else:
                weather = NO_WEATHER
                shared = NO_SHARED_WEATHER
                last = steps
            last = done + self._variables.bind(self.generation, last - done)
            if self._departures:
                last = done + self._departures.bind(self.generation, last - done)
            filled, status = self._fill_records(records[done : last + 1], weather, shared)
            done += filled
            self.generation += filled
            self.record = records[done]  # a view, so that clearing a species shows in its row
            if status == FAULT:
                self.fault = self._describe_fault()
            elif status == ENDED and self._is_ended(records[done - 1, self.layout.totals]):
                self.ended = True
            elif status in (LOST, ENDED):
                self.go_on()
        self.record = records[done].copy()
        return records[1 : done + 1]

    def _is_ended(self, before: Totals) -> bool:
        """Check the kernel's verdict, which looks only a few steps ahead for a species' return."""
        diverged = not (self.record[self.layout.totals] <= CEILING).all()
        return diverged or self._is_ended_by_loss(before)

    def _is_ended_by_loss(self, before: Totals) -> bool:
        """Say whether too few species are left, given the totals one step earlier."""
        possible = self.viable()
        if not self._follows_aggregated_orbit:
            possible = self.possible_species(possible)
        return reappearance.ends_run(possible, before)

    def go_on(self) -> None:
        """Let a run go on that a loss has ended, with no trace left of the species that fell."""
        totals = self.record[self.layout.totals]
        gone = ~self._reappearance().refilled(totals, self.floors)
        self.fields()[gone] = 0.0
        self._variables.clear_lags(gone)
        totals[gone] = 0.0
        self.ended = False

    def can_restart(self, scenario: Scenario) -> bool:
        """Say whether this model can run another scenario; see `AggregatedMap.can_serve`."""
        return scenario["start"] != "spiral" and self._map.can_serve(scenario)

    def restart(self, scenario: Scenario) -> None:
        """Begin again with a scenario that `can_restart` accepts, just as a new model would."""
        new_constants = self._map.serve(scenario)
        if new_constants:
            self._take_constants(new_constants)
        # The units of users' own equations also depend on their starting densities.
        if new_constants or scenario.kind.own:
            self._take_units(scenario)
        fields = self.fields()
        self._reset(scenario, None)
        fields.fill(0.0)
        seeding.write_start(scenario, self.habitable, fields)
        if self.habitable is not None:
            fields[:, ~self.habitable] = 0.0
        self._begin(scenario, None)

    def _reappearance(self) -> AggregatedMap | LookAhead:
        """Return what can tell, as things now stand, whether an absent species will come back."""
        if isinstance(self._map, ExtendedMap):
            return LookAhead(self._map, self.generation, self.aggregated_point)
        return self._map

    def viable(self) -> Flags:
        """Mark the species that are present, or that the aggregated model brings back."""
        return self._reappearance().viable(self.record[self.layout.totals], self.floors)

    def possible_species(self, living: Flags) -> Flags:
        """Mark the living species, and those that some density of them would bring back."""
        return self._reappearance().possible(living, self.floors)

    def cancelling_subtraction(self, species: int, before: Totals, generation: int) -> str | None:
        """Find a subtraction whose round-off leaves none of a species after this generation."""
        rule = self._map.scenario.kind.own
        if rule is None or self._sampler:  # a count is never so small that it rounds away
            return None
        # The last step overwrote the patches, so the totals' even spread stands in for them.
        densities = self._map.spread(before)
        others = self._variables.stand_ins(densities, generation)
        name = rule.species[species]
        return cancelling_subtraction(rule, name, densities, self._map.constants, others)

    def save(self) -> State:
        """Return a state from which another model can go on exactly as this one would."""
        return State(
            self.generation,
            self.fields().copy(),
            self.record.copy(),
            stationary=self.save_stationary(),
        )

    def stationary(self) -> Floats:
        """Return a view of the states and lags, shaped (variable, row, column)."""
        return self._variables.fields()

    def save_stationary(self) -> Stationary | None:
        """Return a copy of the states and lags, if there are any."""
        return self._variables.save()

    def aggregated_point(self) -> Floats:
        """Return the totals, followed by the mean of each state and lag in each class."""
        return np.append(self.record[self.layout.totals], self._variables.class_means())
