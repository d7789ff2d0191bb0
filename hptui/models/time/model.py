"""The complete model in continuous time, on any space with patches.

A space describes one dispersal event, just as it does for generations. Here k such events happen
in each unit of time, spread evenly over it. One step of the model is a row of its table.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from hptui.kernels.aggregated.step import CEILING
from hptui.kernels.simd.vectors import ITEM_BYTES, address, aligned_zeros, padded
from hptui.kernels.time.measuring import Measuring, measure
from hptui.kernels.time.patches import ChainSteps, PatchSystem, Way
from hptui.kernels.time.solver import DONE, FALLEN
from hptui.kernels.time.stepping import BUFFERS
from hptui.models.aggregated.map import AggregatedMap
from hptui.models.movement.individuals import Flights
from hptui.models.patch_values import lay_out
from hptui.models.protocol import Floats, State, Totals, space_model_of
from hptui.models.spaces.chain.model import steps_of
from hptui.models.spaces.row_model import RowModel, way_of
from hptui.models.spaces.stationary import PatchVariables
from hptui.models.spaces.tables import SpaceTables
from hptui.models.time.faults import describe_failure
from hptui.models.time.flow import AggregatedFlow
from hptui.models.time.solver import SAVED_NUMBERS, BoundFormulas, Solver
from hptui.scenarios.parameters import Values
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.species import mobility_values

_PATCHES_PER_BLOCK = 1024


def _space_model(scenario: Scenario) -> type[RowModel]:
    """Give the model of the scenario's space, which describes its patches and their links."""
    return cast(type[RowModel], space_model_of(scenario))


def _way_of(scenario: Scenario, tables: SpaceTables) -> Way:
    """Build what takes one dispersal event. A chain's is not among its tables."""
    if scenario.model != "chain":
        return way_of(tables)
    _, columns = scenario.shape
    mobilities = np.array(mobility_values(scenario.values))
    steps = steps_of(scenario)
    return ChainSteps(
        left=mobilities * [each.left for each in steps],
        right=mobilities * [each.right for each in steps],
        size=columns,
        row_bytes=ITEM_BYTES * padded(columns),
    )


def _rates_of_leaving(scenario: Scenario, tables: SpaceTables, way: Way) -> list[float]:
    """Give the highest rate at which the tables move each species out of a patch."""
    if isinstance(way, ChainSteps):
        return cast(list[float], (scenario["k"] * (way.left + way.right)).tolist())
    rates = []
    for mobility in mobility_values(scenario.values):
        in_patches = lay_out(mobility, scenario.shape, scenario.sites)
        if tables.habitable is not None:
            in_patches = in_patches[tables.habitable]
        rates.append(scenario["k"] * float(in_patches.max()))
    return rates


class RateModel(RowModel):
    """Patches whose species and states change at the rates that their formulas give.

    It always uses one thread.
    """

    _map: AggregatedFlow

    @staticmethod
    def tables_of(scenario: Scenario) -> SpaceTables:
        """Return the read-only tables that describe the scenario's space to the kernels."""
        return _space_model(scenario).tables_of(scenario)

    @staticmethod
    def settling_layout(scenario: Scenario) -> Values:
        """Select the values that lay out the space in which a spiral start settles."""
        return _space_model(scenario).settling_layout(scenario)

    @staticmethod
    def flights_of(scenario: Scenario) -> Sequence[Flights]:
        """Return none, since continuous time has no whole animals."""
        return ()

    @staticmethod
    def memory(scenario: Scenario) -> float:
        """Estimate how many bytes a run needs at its peak."""
        planes = (BUFFERS + 1) * len(scenario.field_names)
        return space_model_of(scenario).memory(scenario) + 8.0 * planes * math.prod(scenario.shape)

    @classmethod
    def obstacle(cls, scenario: Scenario) -> str:
        """Say why there is no fast equilibrium, as the first half of a sentence, or return ""."""
        return _space_model(scenario).obstacle(scenario)

    @classmethod
    def build_map(cls, scenario: Scenario) -> AggregatedMap:
        """Build the aggregated model, even if there is no fast equilibrium."""
        if scenario.model == "chain":
            return super().build_map(scenario)
        return _space_model(scenario).build_map(scenario)

    def _allocate(self, scenario: Scenario, threads: int) -> None:
        """Build the system, and the solver that follows it."""
        tables = self._tables
        patches = tables.patches
        rows, columns = scenario.shape
        species = len(scenario.species)
        way = _way_of(scenario, tables)
        bound = BoundFormulas(
            scenario,
            patches.traits,
            habitable=patches.habitable_rows,
            kind_of_row=tables.movement.kind_of_row,
            columns=columns,
            events=float(scenario["k"]),
            leaving=_rates_of_leaving(scenario, tables, way),
        )
        self._measuring = Measuring(
            classes=self._map.classes,
            class_of_patch=patches.class_of_patch,
            habitable=patches.habitable_rows,
            expected=aligned_zeros(*patches.class_of_patch.shape),
            kind_of_row=tables.movement.kind_of_row,
            patches=float(patches.counts.sum()),
            states=len(scenario.states),
            weights=self._weights,
            relative=scenario.kind.limit == "tolerance",
        )
        system = PatchSystem(
            way=way,
            formulas=bound.formulas,
            block_rows=max(_PATCHES_PER_BLOCK // padded(columns), 1),
            scratch=aligned_zeros(species, rows, columns),
            measuring=self._measuring,
        )
        lengths = [rows * padded(columns)] * len(scenario.field_names)
        usual = self._map.usual_densities
        self.solver = Solver(
            scenario, system, bound, lengths, usual, may_loosen=self._map.rates_can_jump
        )
        self._planes = self.solver.values.reshape(-1, rows, padded(columns))
        self._variables = PatchVariables(
            self._map, patches.traits, tables.class_map, planes=self._planes[species:]
        )

    def _begin(self, scenario: Scenario, state: State | None) -> None:
        super()._begin(scenario, state)
        saved: Sequence[Floats | None] = [None, None]
        if state is not None and state.solver is not None:
            saved = list(state.solver.reshape(2, SAVED_NUMBERS))
        time = self.generation * scenario["dt"]
        if spells := self._map.spells:
            self.solver.weather = (spells.in_patches, spells.length)
        self.solver.restart(time, saved[0])
        totals = self.record[self.layout.aggregated]
        point = np.append(totals, self._variables.of_aggregated_model())
        self._map.place(point, time, weather=True, saved=saved[1])
        self._note_loosening()

    def _as_fields(self, values: Floats) -> Floats:
        """Shape a row of the solver's values as (variable, row, column)."""
        return values.reshape(self._planes.shape)[:, :, : self._tables.movement.columns]

    def fields(self) -> Floats:
        """Return the densities, shaped (species, row, column) and valid until the next step."""
        return self._as_fields(self.solver.values)[: len(self.layout.species)]

    def present_rates(self) -> Floats:
        """Return the rate of change of each density, with dispersal, shaped like `fields`."""
        slopes = self.solver.slopes(self.solver.values, self.solver.time)
        return self._as_fields(slopes)[: len(self.layout.species)]

    def _measure(self) -> None:
        measure(self._measuring, address(self.solver.values), self.record)

    def _fill_records(self, records: Floats, weather: Floats, shared: Floats) -> tuple[int, int]:
        """Take steps, and return how many records were filled and why the solver stopped."""
        interval = self._map.scenario["dt"]
        filled, status = self.solver.solve(self.generation, interval, self.floors, records)
        if status not in (DONE, FALLEN) and (exploding := self.solver.exploding()).any():
            # The next row lies beyond the time at which these reach infinity.
            filled += 1
            records[filled] = np.nan
            measure(self._measuring, address(self.solver.values), records[filled])
            records[filled, self.layout.totals][exploding] = np.inf
            status = FALLEN

        aggregated = records[1 : filled + 1, self.layout.aggregated]
        aggregated[:] = np.nan
        if np.isfinite(records[0, self.layout.aggregated]).all():
            self._map.follow(self.generation, interval, self.floors, aggregated)
            aggregated[np.isinf(aggregated)] = np.nan
            states = self._variables.of_aggregated_model()
            states[:] = self._map.present_point()[len(self.floors) :].reshape(states.shape)
        return filled, status

    def advance(self, steps: int) -> Floats:
        """Take some steps and return their records: fewer if the run ends or meets a fault."""
        records = np.empty((steps + 1, self.layout.width))
        records[0] = self.record
        done = 0
        if steps and not self.viable().any():
            self.ended = True
        while done < steps and not (self.ended or self.fault):
            filled, status = self._fill_records(records[done:], np.empty(0), np.empty(0))
            done += filled
            self.generation += filled
            self.record = records[done]  # a view, so that clearing a species shows in its row
            if status == FALLEN:
                self._judge_fall(records[done - 1, self.layout.totals])
            elif status != DONE:
                self.fault = describe_failure(
                    self._map.scenario, self.solver, self._as_fields, self._name_patch
                )
        self.record = records[done].copy()
        self._note_loosening()
        return records[1 : done + 1]

    def _judge_fall(self, before: Totals) -> None:
        """End the run or go on, once a species has fallen to its floor or passed the ceiling."""
        has_diverged = not (self.record[self.layout.totals] <= CEILING).all()
        if has_diverged or self._is_ended_by_loss(before):
            self.ended = True
        else:
            self.go_on()

    def _note_loosening(self) -> None:
        note = (
            "The rates jump so often, at a condition or where a patch runs out of animals, that "
            "the solver had to loosen its accuracy there, by as far as 0.001. A shorter dt keeps "
            "it tighter, and so does a steep but smooth curve in place of the jump."
        )
        if self.solver.has_loosened and note not in self.notes:
            self.notes.append(note)

    def cancelling_subtraction(self, species: int, before: Totals, generation: int) -> str | None:
        """Return None, since a density here changes gradually, and is never a difference."""
        return None

    def save(self) -> State:
        """Return a state from which another model can go on exactly as this one would."""
        numbers = np.concatenate([self.solver.save(), self._map.solver.save()])
        return replace(super().save(), solver=numbers)
