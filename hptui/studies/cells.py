"""The cells of a stability map. Those whose maps differ only in numbers are solved together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hptui.analysis.attractor import shortened
from hptui.analysis.equilibria import (
    EXTINCT,
    PERSISTENT,
    STABLE,
    aggregated_model,
    fate,
    nudged,
    spectra,
    with_stability,
)
from hptui.errors import ConvergenceError
from hptui.kernels.lanes import WIDTH, Integers
from hptui.models.aggregated_map import AggregatedMap
from hptui.models.map_family import MapFamily
from hptui.models.protocol import Flags, Floats
from hptui.scenarios.scenario import Scenario
from hptui.studies.design import Design
from hptui.studies.engine import stop_if_cancelled

UNSOLVED = "unsolved"
Cell = list[Any]  # state, stable, each species' total, growth, CV², and whether that is above 1
_MOST_CLASSES = 512  # a map with more fills the lanes on its own
_LARGEST_TABLE = 2**17  # cells times classes
_PATCH_STEPS_AT_ONCE = 10**8


@dataclass(frozen=True)
class Chunk:
    """Cell i has `settings[which[i]]`, and then the i-th of each of `numbers`."""

    scenario: Scenario
    settings: list[dict[str, Any]]
    which: Integers
    numbers: dict[str, Floats]
    steps: int


class Chunker:
    def __init__(self, design: Design, steps: int) -> None:
        self._design, self._steps = design, steps
        self._scenario = Scenario(design.scenario.model, design.scenario.values)
        free = MapFamily.free(self._scenario) if self._scenario.kind.built_in else set()
        places = np.unravel_index(np.arange(design.size), [len(a.values) for a in design.axes])
        self._numbers: dict[str, Floats] = {}
        self._kin = np.zeros(design.size, dtype=np.int64)  # equal where cells can share one map
        for axis, place in zip(design.axes, places, strict=True):
            if axis.name in free:
                self._numbers[axis.name] = np.array(axis.values, dtype=float)[place]
                place = (self._numbers[axis.name] > 0) & (axis.name == "tau")
            self._kin = self._kin * max(len(axis.values), 2) + place

    def split(self, numbers: Sequence[int], size: int) -> list[Integers]:
        """Cells that share a map go together, for making one takes longer than solving it."""
        cells = np.array(numbers, dtype=np.int64)
        cells = cells[np.argsort(self._kin[cells], kind="stable")]
        return [cells[first : first + size] for first in range(0, len(cells), size)]

    def chunk(self, cells: Integers) -> Chunk:
        _, firsts, which = np.unique(self._kin[cells], return_index=True, return_inverse=True)
        settings = list(map(self._design.settings, cells[firsts].tolist()))
        numbers = {name: values[cells] for name, values in self._numbers.items()}
        return Chunk(self._scenario, settings, which, numbers, self._steps)


def solve_one(scenario: Scenario, steps: int) -> Cell:
    blanks = [None] * (len(scenario.species) + 3)
    try:
        twin = aggregated_model(scenario)
        found = twin.equilibria().points
        coexisting = with_stability(twin, found[found.all(axis=1)])
        state = fate(twin, coexisting, steps)
    except ConvergenceError:
        return [UNSOLVED, None, *blanks]
    if not coexisting:
        return [state, False, *blanks]
    point = next((point for point in coexisting if point.stable), coexisting[0])
    growth = point.eigenvalues[0].real if twin.continuous else abs(point.eigenvalues[0])
    rule = None if point.cv_squared is None else point.cv_squared > 1
    return [state, state == STABLE, *point.totals, growth, point.cv_squared, rule]


def _lasting(family: MapFamily, owners: Integers, points: Floats, steps: int) -> Flags:
    """Whether the orbit from near each point keeps every species."""
    steps = sum(shortened(family.cost, steps, 1))
    size = WIDTH * max(_PATCH_STEPS_AT_ONCE // (WIDTH * family.cost * steps), 1)
    lasts = np.zeros(len(owners), dtype=bool)
    for first in range(0, len(owners), size):
        stop_if_cancelled()
        part = slice(first, first + size)
        ends = family.orbit_ends(owners[part], nudged(points[part]), steps, points[part])
        lasts[part] = (ends > 0).all(axis=1)
    return lasts


def _solve_together(family: MapFamily, count: int, steps: int) -> list[Cell]:
    """As `solve_one`, for each member."""
    owners, points = family.equilibria()
    owners, points = owners[coexisting := points.all(axis=1)], points[coexisting]
    cells: list[Cell] = [[EXTINCT, False, *[None] * (points.shape[1] + 3)]] * count
    if not len(owners):
        return cells
    jacobians, variation = family.linearised(owners, points)
    stable, growth, _ = spectra(jacobians, continuous=False)
    restless = ~np.isin(owners, owners[stable])
    lasting = owners[restless][_lasting(family, owners[restless], points[restless], steps)]
    states = np.where(stable, STABLE, np.where(np.isin(owners, lasting), PERSISTENT, EXTINCT))
    order = np.lexsort((~stable, owners))
    shown = order[np.unique(owners[order], return_index=True)[1]]
    columns = [owners, states, stable, *points.T, growth]
    columns += [np.full(len(owners), None)] * 2 if variation is None else [variation, variation > 1]
    for owner, *cell in zip(*(column[shown].tolist() for column in columns), strict=True):
        cells[owner] = cell
    return cells


def _solved(chunk: Chunk) -> Iterator[tuple[int, Cell]]:
    alike: dict[object, dict[int, AggregatedMap]] = {}
    for index, settings in enumerate(chunk.settings):
        stop_if_cancelled()
        scenario = chunk.scenario.with_values(settings, complete=False)
        twin = aggregated_model(scenario)
        if isinstance(twin, AggregatedMap) and twin.cost <= _MOST_CLASSES:
            alike.setdefault(MapFamily.form(twin), {})[index] = twin
            continue
        for place in np.flatnonzero(chunk.which == index).tolist():
            stop_if_cancelled()
            own = {name: float(values[place]) for name, values in chunk.numbers.items()}
            yield place, solve_one(scenario.with_values(own, complete=False), chunk.steps)
    for twins in alike.values():
        indices, maps = list(twins), list(twins.values())
        every, size = np.flatnonzero(np.isin(chunk.which, indices)), _LARGEST_TABLE // maps[0].cost
        for places in np.split(every, range(size, len(every), size)):
            stop_if_cancelled()
            numbers = {name: values[places] for name, values in chunk.numbers.items()}
            family = MapFamily(maps, np.searchsorted(indices, chunk.which[places]), numbers)
            cells = _solve_together(family, len(places), chunk.steps)
            yield from zip(places.tolist(), cells, strict=True)


def solve(chunk: Chunk) -> list[Cell]:
    found = dict(_solved(chunk))
    return [found[place] for place in range(len(chunk.which))]
