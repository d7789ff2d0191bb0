"""The complete lattice model (Nguyen-Huu et al. 2006; Bjørnstad & Bascompte 2001)."""

import functools
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from hptui.kernels import lattice as kernels
from hptui.kernels.dispersal import MOST_EVENTS_PER_PASS, RING_ROWS
from hptui.kernels.lanes import Integers, aligned_zeros, padded
from hptui.kernels.lattice import INTERACT, MEASURE
from hptui.models import spiral, starts
from hptui.models.aggregated_map import AggregatedMap
from hptui.models.habitat import Habitat, aggregated_map, habitat_of
from hptui.models.kinds import baseline_notes
from hptui.models.protocol import DEPARTURE, RECORD, Floats, State, fresh_record
from hptui.models.scenario import Scenario
from hptui.models.values import Grid
from hptui.models.weather import Weather

_PATCHES_PER_BLOCK = 4096
_PATCHES_PER_THREAD = 60_000  # below this, waking a thread costs more than it saves
_LARGEST_REMEMBERED_SPIRAL = 250_000
_CALM = np.empty((1, 0)), np.ones(1)


def _plan(events: int, interact_last: bool) -> Integers:
    """The sweeps of one generation, as (events, tasks)."""
    passes = -(-events // MOST_EVENTS_PER_PASS)
    plan = np.zeros((passes, 2), dtype=np.int64)
    plan[:, 0] = (events + np.arange(passes)) // passes
    plan[-1, 1] = INTERACT | MEASURE if interact_last else MEASURE
    return plan if interact_last else np.concatenate([[[0, INTERACT]], plan])


def _notes(scenario: Scenario, habitat: Habitat) -> list[str]:
    notes = []
    if habitat.pieces > 1:
        notes.append(
            f"The habitat is in {habitat.pieces} disconnected pieces, "
            "so it has no aggregated model."
        )
    else:
        notes += baseline_notes(scenario.values)
    if habitat.class_count > 1:
        notes.append(
            "Patches differ even at the fast equilibrium, so synchrony is judged by the departure "
            "from that profile, not by V."
        )
    if scenario["noise"] and scenario["noise-correlation"] < 1:
        notes.append("Local weather gives V a floor; see also the mean pairwise correlation.")
    return notes


def _settle(nursery: Scenario, threads: int) -> Floats:
    model = LatticeModel(nursery, None, threads, settle=False)
    while model.generation < spiral.SETTLING_GENERATIONS and not model.ended:
        # Short calls let Ctrl-C through on a large lattice.
        model.advance(max(1, min(100, 10**8 // model.fields().size)))
    return model.fields().copy()


@functools.lru_cache(maxsize=8)
def _remembered_spiral(values: tuple[tuple[str, Any], ...]) -> Floats:
    return _settle(Scenario("lattice", dict(values)), 1)


def _settled_spiral(nursery: Scenario, threads: int) -> Floats:
    if nursery.shape[0] * nursery.shape[1] > _LARGEST_REMEMBERED_SPIRAL:
        return _settle(nursery, threads)
    return _remembered_spiral(tuple(nursery.values.items()))


class LatticeModel:
    def __init__(
        self, scenario: Scenario, state: State | None, threads: int, settle: bool = True
    ) -> None:
        habitat = self._habitat = habitat_of(scenario)
        self.habitable = habitat.habitable
        self.notes = _notes(scenario, habitat)
        self.generation = state.generation if state else 0
        self.ended = False
        self._map = aggregated_map(scenario)
        self._events = scenario["k"]
        self._weather = Weather(scenario) if scenario["noise"] else None
        self._choosy = scenario["tau"] > 0
        self._copy = 0

        given = state.fields if state else None
        if state is None and scenario["start"] == "spiral" and settle:
            nursery, borrowed = spiral.nursery(scenario)
            given = _settled_spiral(nursery, threads)
            self.notes += [spiral.BORROWED_NOTE] if borrowed else []
        self._allocate(scenario, threads)
        if given is not None:
            self.fields()[:] = given
        elif scenario["start"] == "spiral":
            spiral.wind(scenario, self.fields())
        else:
            starts.sow(scenario, self.habitable, self.fields())
        if self.habitable is not None:
            if isinstance(scenario["start"], Grid) and self.fields()[:, ~self.habitable].any():
                self.notes.append("The start's animals on uninhabitable patches were left out.")
            self.fields()[:, ~self.habitable] = 0.0

        self.record = fresh_record(state)
        if np.isnan(self.record[0]):
            self._sweep(0, MEASURE, _CALM[0][0])
            kernels.finish(self._lattice, self._copy, self.record.copy(), self.record, 1.0, False)
            self.record[2:4] = self.record[:2]
        if habitat.pieces > 1:
            self.record[2:4] = np.nan
        grown = state is None and settle and scenario["start"] == "spiral"
        if grown and self.record[DEPARTURE] < scenario["threshold"]:
            self.notes.append(spiral.FADED_NOTE)

    def _allocate(self, scenario: Scenario, threads: int) -> None:
        habitat = self._habitat
        rows, columns = scenario.shape
        block_rows = max(_PATCHES_PER_BLOCK // padded(columns), 4)
        tops = np.arange(0, rows, block_rows)
        blocks = np.zeros((len(tops), 4))
        per_row = habitat.habitable_rows.sum(axis=1)[habitat.movement.kind_of_row]
        blocks[:, kernels.PATCHES] = np.add.reduceat(per_row, tops)
        interact_last = scenario["order"] == "disperse-first"
        self._plan = _plan(self._events, interact_last)
        self._lattice = kernels.Lattice(
            aligned_zeros(2, 2, rows, columns),
            habitat.movement,
            habitat.local,
            habitat.even,
            habitat.habitable_rows,
            block_rows,
            blocks,
            self._map.classes,
            habitat.class_of_patch,
            aligned_zeros(2, *habitat.class_of_patch.shape),
            habitat.class_count == 1,
            interact_last,
            scenario["extinction"],
        )
        bands = max(min(threads, rows * columns // _PATCHES_PER_THREAD, len(tops)), 1)
        self._band_edges = [len(tops) * band // bands for band in range(bands + 1)]
        self._rings = aligned_zeros(bands, 2 * RING_ROWS, columns)
        self._pool = ThreadPoolExecutor(bands - 1, "hptui-band") if bands > 1 else None
        if self._choosy:
            self._settled = aligned_zeros(rows, columns)
            self._choosiness = scenario["tau"], scenario["beta"]

    @staticmethod
    def aggregate(scenario: Scenario) -> AggregatedMap | None:
        connected = scenario["mask"] == "none" or habitat_of(scenario).pieces == 1
        return aggregated_map(scenario) if connected else None

    def _sweep(self, events: int, tasks: int, weather: Floats) -> None:
        def band(index: int) -> None:
            first, last = self._band_edges[index : index + 2]
            rings = self._rings[index]
            kernels.sweep(self._lattice, self._copy, events, tasks, weather, rings, first, last)

        pool = self._pool
        others = [pool.submit(band, i) for i in range(1, len(self._rings))] if pool else []
        band(0)
        for other in others:
            other.result()
        self._copy ^= events > 0

    def _sweep_generation(self, weather: Floats) -> None:
        if not self._choosy:
            for events, tasks in self._plan.tolist():
                self._sweep(events, tasks, weather)
            return
        from hptui.kernels.choosy import disperse_choosily

        if not self._lattice.interact_last:
            self._sweep(0, INTERACT, weather)
        self._copy = disperse_choosily(
            self._lattice,
            self._copy,
            self._events,
            *self._choosiness,
            self._settled,
            self._rings[0],
        )
        self._sweep(0, int(self._plan[-1, 1]), weather)

    def _fill(self, records: Floats, weather: Floats, shared: Floats) -> int:
        """Fill records[1:] and return how many generations were done."""
        lattice = self._lattice
        if self._pool is None and not self._choosy:
            done, self._copy, self.ended = kernels.advance(
                lattice, self._copy, self._plan, weather, shared, self._rings[0], records
            )
            return done
        self._sweep_generation(weather[0])
        self.ended = kernels.finish(lattice, self._copy, records[0], records[1], shared[0], True)
        return 1

    def advance(self, steps: int) -> Floats:
        records = np.empty((steps + 1, len(RECORD)))
        records[0] = self.record
        done = 0
        while done < steps and not self.ended:
            weather, shared = (
                self._weather.after(self.generation + done) if self._weather else _CALM
            )
            last = min(steps, done + len(shared)) if self._weather else steps
            done += self._fill(records[done : last + 1], weather, shared)
        self.generation += done
        self.record = records[done].copy()
        return records[1 : done + 1]

    def fields(self) -> Floats:
        return self._lattice.state[self._copy, :, :, : self._habitat.movement.columns]

    def balanced(self) -> Floats:
        movement = self._habitat.movement
        index = self._habitat.class_of_patch[movement.kind_of_row, : movement.columns]
        return np.where(index >= 0, self._map.spread(*self.record[:2])[:, index], 0.0)

    def save(self) -> State:
        return State(self.generation, self.fields().copy(), self.record.copy())
