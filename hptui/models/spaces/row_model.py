"""The complete model of a lattice or a network, whose patches are swept row by row.

Rows are grouped into blocks, whose sums do not depend on the number of threads. Each thread takes
a band of blocks.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hptui.kernels.aggregated.step import FAULT
from hptui.kernels.dispersal.drifting import Drifting
from hptui.kernels.dispersal.events import Mover, Way
from hptui.kernels.dispersal.neighbours import MOST_EVENTS_PER_PASS, RING_ROWS
from hptui.kernels.dispersal.steered_neighbours import Neighbours
from hptui.kernels.generation import lattice as kernels
from hptui.kernels.generation.lattice import INTERACT, MEASURE
from hptui.kernels.generation.profile import NO_COMPARISON
from hptui.kernels.generation.statistics import PATCHES, SUMS
from hptui.kernels.random import poisson
from hptui.kernels.simd.vectors import Integers, address, aligned_zeros, padded
from hptui.models.aggregated.extended import map_of
from hptui.models.aggregated.map import AggregatedMap
from hptui.models.movement.departures import Departures
from hptui.models.movement.individuals import Flights, Individuals, moves_individuals
from hptui.models.movement.programs import Steering
from hptui.models.protocol import Floats, State
from hptui.models.spaces.judging import notes_on_judging, obstacle_in
from hptui.models.spaces.lattice.drift import with_own_scratch
from hptui.models.spaces.patch_model import NO_SHARED_WEATHER, NO_WEATHER, PatchModel
from hptui.models.spaces.row_sweeps import (
    ThreadBand,
    build_comparison,
    divide_into_bands,
    plan_sweeps,
)
from hptui.models.spaces.stationary import PatchVariables
from hptui.models.spaces.tables import SpaceTables
from hptui.models.starts import seeding, spiral
from hptui.models.starts.settling import settled_spiral
from hptui.scenarios.parameters import Values
from hptui.scenarios.patch_parameters import disperses_first, starts_from_initial
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.values import Grid

_PATCHES_PER_BLOCK = 4096
_FEWEST_ROWS_PER_BLOCK = 4
_ONLY_MEASURE = np.array([[0, MEASURE]])  # a plan of one sweep, with no dispersal event

_Result = TypeVar("_Result")


def way_of(tables: SpaceTables) -> Way:
    """Build what takes one dispersal event. Runs share the tables, so it gets its own scratch."""
    long_range = tables.long_range
    if long_range is None:
        ring = aligned_zeros(RING_ROWS, tables.movement.columns)
        return Neighbours(movement=tables.movement, ring=ring)
    if isinstance(long_range, Drifting):
        return with_own_scratch(long_range)
    return replace(long_range, scratch=aligned_zeros(*long_range.scratch.shape))


class RowModel(PatchModel):
    """The base of the lattice and the network.

    A space supplies its tables. Starts, generations, threads and the aggregated model come from
    here.
    """

    @staticmethod
    @abstractmethod
    def tables_of(scenario: Scenario) -> SpaceTables:
        """Return the read-only tables that describe a scenario to the kernels."""

    @staticmethod
    @abstractmethod
    def settling_layout(scenario: Scenario) -> Values:
        """Select the values that lay out the space in which a spiral start settles."""

    @staticmethod
    @abstractmethod
    def flights_of(scenario: Scenario) -> Sequence[Flights]:
        """List where each species' whole animals may land."""

    @classmethod
    def build_map(cls, scenario: Scenario) -> AggregatedMap:
        """Build the aggregated map, even if there is no fast equilibrium.

        In that case it treats the patches as joined, and serves only to judge synchrony and losses.
        """
        patches = cls.tables_of(scenario).patches
        return map_of(scenario, patches.counts, patches.shares, patches.constants)

    @classmethod
    def obstacle(cls, scenario: Scenario) -> str:
        """Say why there is no fast equilibrium, as the first half of a sentence, or return ""."""
        return obstacle_in(scenario, cls.tables_of(scenario))

    @classmethod
    def aggregate(cls, scenario: Scenario) -> AggregatedMap | None:
        """Build the aggregated model, or return None if the scenario has none."""
        if cls.obstacle(scenario):
            return None
        return cls.build_map(scenario)

    def __init__(
        self, scenario: Scenario, state: State | None, threads: int, *, settle: bool = True
    ) -> None:
        """Begin at the scenario's start, or go on from `state`.

        Without `settle`, a spiral start is only wound. That is how its settling run begins. As
        nobody judges that run, it has no aggregated totals, and its departure is only V.
        """
        super().__init__(scenario, state)
        self._tables = self.tables_of(scenario)
        self.habitable = self._tables.habitable
        self.notes += self._tables.notes
        self.notes += notes_on_judging(scenario, self._tables)
        self._map = self.build_map(scenario)
        self._current_copy = 0  # of the two copies of the state
        self._is_settling = not settle

        if starts_from_initial(scenario.values):
            scenario = seeding.with_start(scenario, "uniform")
        # The spiral settles before this model allocates, so that the two are never held at once.
        settled = None
        if state is None and scenario["start"] == "spiral" and settle:
            settled = self._grow_spiral(scenario, threads)
            if settled is None:
                scenario = seeding.with_start(scenario, "random")
        self._allocate(scenario, threads)

        if state is not None:
            self.fields()[:] = state.fields
        elif settled is not None:
            self.fields()[:] = settled
        elif scenario["start"] == "spiral":
            spiral.wind(scenario, self.fields())
        else:
            seeding.write_start(scenario, self.habitable, self.fields())
        self._empty_closed_patches(scenario)
        self._begin(scenario, state)
        if settled is not None:
            self.notes += self._spiral_notes(scenario)

    def _begin(self, scenario: Scenario, state: State | None) -> None:
        super()._begin(scenario, state)
        if obstacle_in(scenario, self._tables) or self._is_settling:
            self.record[self.layout.aggregated] = np.nan

    def _grow_spiral(self, scenario: Scenario, threads: int) -> Floats | None:
        """Return the fields of a settled spiral, or None if there is no cycle to wind."""
        plan = spiral.plan_settling(scenario, self.settling_layout(scenario))
        self.notes += plan.notes
        if plan.scenario is None:
            return None
        return settled_spiral(plan.scenario, threads) * plan.scales[:, None, None]

    def _spiral_notes(self, scenario: Scenario) -> list[str]:
        """Say so, if the spiral did not survive its settling."""
        lost = np.array(scenario.species)[~self.viable()].tolist()
        if lost:
            return [f"The spiral start lost its {' and '.join(lost)}; try another start."]
        if self.record[self.layout.disparity] < scenario.limit:
            return [spiral.faded_note(scenario)]
        return []

    def _empty_closed_patches(self, scenario: Scenario) -> None:
        if self.habitable is None:
            return
        fields = self.fields()
        closed = ~self.habitable
        if isinstance(scenario["start"], Grid) and (fields[:, closed] > 0).any():
            self.notes.append("The start's animals on uninhabitable patches were left out.")
        fields[:, closed] = 0.0

    def _allocate(self, scenario: Scenario, threads: int) -> None:
        """Build all that the kernels work on, and share the rows out among the threads."""
        interact_last = disperses_first(scenario.values)
        tables = self._tables
        self._variables = PatchVariables(self._map, tables.patches.traits, tables.class_map)
        self._mover = self._build_mover(scenario)
        events = scenario["k"]
        most_per_sweep = events if self._mover else MOST_EVENTS_PER_PASS
        self._plan = plan_sweeps(events, most_per_sweep, interact_last=interact_last)
        self._lattice = self._build_lattice(scenario, interact_last=interact_last)

        has_mover = self._mover is not None
        self._bands = divide_into_bands(scenario, self._lattice, threads, has_mover=has_mover)
        self._pool: ThreadPoolExecutor | None = None
        if len(self._bands) > 1:  # the calling thread takes the first band itself
            self._pool = ThreadPoolExecutor(len(self._bands) - 1, "hptui-band")

    def _build_lattice(self, scenario: Scenario, *, interact_last: bool) -> kernels.Lattice:
        movement = self._tables.movement
        patches = self._tables.patches
        species = len(scenario.species)
        rows, columns = scenario.shape

        block_rows = max(_PATCHES_PER_BLOCK // padded(columns), _FEWEST_ROWS_PER_BLOCK)
        first_rows = np.arange(0, rows, block_rows)
        blocks = aligned_zeros(len(first_rows), SUMS + species + len(scenario.states))
        habitable_per_row = patches.habitable_rows.sum(axis=1)[movement.kind_of_row]
        blocks[:, PATCHES] = np.add.reduceat(habitable_per_row, first_rows)
        comparison = NO_COMPARISON
        if not self._is_settling:
            comparison = build_comparison(self._tables, self._map, len(blocks))
        return kernels.Lattice(
            state=aligned_zeros(2, species, rows, columns),
            movement=movement,
            coefficients=patches.coefficients,
            table_mask=patches.table_mask,
            habitable=patches.habitable_rows,
            block_rows=block_rows,
            blocks=blocks,
            classes=self._map.classes,
            class_of_patch=patches.class_of_patch,
            expected=aligned_zeros(species, min(len(patches.class_of_patch), block_rows), columns),
            scales=aligned_zeros(species),
            comparison=comparison,
            flat_profile=len(patches.counts) == 1 or self._is_settling,
            interact_last=interact_last,
            exposed=self._exposed,
            floors=self.floors,
            weights=self._weights,
            stationary=self._variables.planes,
            states=len(scenario.states),
            bindings=self._variables.bindings,
        )

    def _take_constants(self, numbers: Mapping[str, float]) -> None:
        self._tables = self._tables.with_constants(rule_of(self._map.scenario), numbers)
        self._lattice = replace(self._lattice, coefficients=self._tables.patches.coefficients)

    def _build_mover(self, scenario: Scenario) -> Mover | None:
        """Build what takes the dispersal events one at a time.

        Return None if they go to the eight neighbours, since one sweep can then take several.
        """
        if self._tables.long_range is None and not Steering.of(scenario).steered:
            return None

        self._departures = Departures(
            scenario,
            self._tables.patches.traits,
            kind_of_row=self._tables.movement.kind_of_row,
            habitable=self._tables.patches.habitable_rows,
            stationary=self._variables.planes,
        )
        if moves_individuals(scenario):
            flights = self.flights_of(scenario)
            self._individuals = Individuals(self._departures, flights, scenario["k"])
        return Mover(way=way_of(self._tables), splitter=self._departures.splitter)

    def _run_on_bands(self, work: Callable[[ThreadBand], _Result]) -> list[_Result]:
        """Do some work on every band at once, and return the results in order."""
        assert self._pool is not None
        first, *others = self._bands
        futures = [self._pool.submit(work, band) for band in others]
        results = [work(first)]
        results += [future.result() for future in futures]
        return results

    def _sweep_in_threads(self, events: int, tasks: int, weather: Floats) -> bool:
        """Sweep once over all rows, and return whether the rule failed."""

        def sweep(band: ThreadBand) -> int:
            return kernels.sweep(
                self._lattice,
                self._current_copy,
                events,
                tasks,
                weather,
                band.rings,
                band.first_block,
                band.stop_block,
            )

        failures = self._run_on_bands(sweep)
        if events > 0:  # dispersal writes into the other copy
            self._current_copy = 1 - self._current_copy
        return any(failures)

    def _draw_counts(self, band: ThreadBand) -> None:
        """Replace the means in a band's rows by whole animals."""
        assert self._sampler is not None
        sampler = replace(self._sampler, scratch=aligned_zeros(*poisson.SCRATCH))
        fields = address(self._lattice.state[self._current_copy])
        top = band.first_block * self._lattice.block_rows
        bottom = min(band.stop_block * self._lattice.block_rows, sampler.rows)
        poisson.draw(sampler, fields, self.generation + 1, top, bottom)

    def _step_in_threads(self, records: Floats, weather: Floats, shared: float) -> tuple[int, int]:
        """Take a single step, and return what `_fill_records` does."""
        totals = self._lattice.comparison.totals
        totals[:] = records[0, : len(totals)]
        for events, tasks in self._plan.tolist():
            failed = self._sweep_in_threads(events, tasks, weather)
            if failed:
                return 0, FAULT
        before, after = records[:2]
        status = kernels.finish(
            self._lattice, self._current_copy, before, after, shared, stepped=True
        )
        if self._sampler:
            self._run_on_bands(self._draw_counts)
            self._sweep_in_threads(0, MEASURE, weather)
            status = kernels.recount(self._lattice, self._current_copy, before, after)
        return 1, status

    def _step_individuals(
        self, individuals: Individuals, records: Floats, weather: Floats, shared: Floats
    ) -> tuple[int, int]:
        """Take a single step with animals that move one by one. Return as `_fill_records` does."""
        assert self._sampler is not None
        [band] = self._bands

        def sweep(tasks: int) -> bool:
            return kernels.sweep(
                self._lattice,
                self._current_copy,
                0,
                tasks,
                weather[0],
                band.rings,
                0,
                band.stop_block,
            )

        if sweep(INTERACT):
            return 0, FAULT
        births = self.fields().copy()
        # The expected numbers are moved too, since the departure is measured on those.
        filled, _ = self._run_plan(self._plan[1:], records[:2], weather, shared)
        if not (
            filled and individuals.disperse(self.fields(), births, self._sampler, self.generation)
        ):
            return 0, FAULT
        sweep(MEASURE)
        return 1, kernels.recount(self._lattice, self._current_copy, records[0], records[1])

    def _run_plan(
        self, plan: Integers, records: Floats, weather: Floats, shared: Floats
    ) -> tuple[int, int]:
        """Carry a plan out on this thread once per record, and return what `_fill_records` does."""
        stepping = plan is not _ONLY_MEASURE
        filled, self._current_copy, status = kernels.advance(
            self._lattice,
            self._mover,
            None if self._individuals else self._sampler,
            self.generation,
            self._current_copy,
            plan,
            weather,
            shared,
            self._bands[0].rings,
            records,
            stepping,
        )
        return filled, status

    def _measure(self) -> None:
        records = np.array([self.record, self.record])
        self._run_plan(_ONLY_MEASURE, records, NO_WEATHER, NO_SHARED_WEATHER)
        self.record[:] = records[1]

    def _fill_records(self, records: Floats, weather: Floats, shared: Floats) -> tuple[int, int]:
        if self._individuals:
            return self._step_individuals(self._individuals, records, weather, shared)
        if self._pool is None:
            return self._run_plan(self._plan, records, weather, shared)
        return self._step_in_threads(records, weather[0], shared[0])

    def fields(self) -> Floats:
        """Return the densities, shaped (species, row, column) and valid until the next step."""
        return self._lattice.state[self._current_copy, :, :, : self._tables.movement.columns]

    def balanced(self) -> Floats:
        """Return the present totals spread at the fast equilibrium, shaped like `fields`."""
        classes = self._tables.class_map()
        densities = self._map.spread(self.record[self.layout.totals])
        return np.where(classes >= 0, densities[:, classes], 0.0)
