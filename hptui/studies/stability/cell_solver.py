"""Solve the cells of a stability map, together where their models differ only in numbers."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from hptui.analysis.rates.trajectory import is_flow
from hptui.analysis.stability.equilibria import aggregated_model
from hptui.analysis.stability.survivors import follower_of
from hptui.errors import ConvergenceError
from hptui.kernels.simd.vectors import WIDTH, Integers
from hptui.models.aggregated.batch import MapBatch
from hptui.models.aggregated.map import AggregatedMap
from hptui.models.protocol import Floats
from hptui.models.time.pace import SAMPLING, linear_rates
from hptui.scenarios.scenario import Scenario
from hptui.studies.core.engine import stop_if_cancelled
from hptui.studies.stability.chunks import Chunk
from hptui.studies.stability.judging import CellRow, Models, judge, unsolved_row

# A class is a set of patches that are alike. A model with more classes than this fills the lanes
# of a vector on its own, so it gains nothing from a batch.
_MOST_CLASSES = 512
_LARGEST_BATCH = 2**17  # in cells times classes
_PATCH_STEPS_AT_ONCE = 10**8  # between two checks for cancellation

_PlacedRows = Iterator[tuple[int, CellRow]]  # Each row comes with its cell's place in the chunk.


def solve_one(scenario: Scenario, steps: int) -> CellRow:
    """Solve the cell that has this scenario."""
    model = aggregated_model(scenario)

    def linearised(owners: Integers, points: Floats) -> tuple[Floats, Floats | None]:
        cv_squared = [model.cv_squared(point[: len(scenario.species)]) for point in points]
        if None in cv_squared:
            return model.jacobians(points), None
        return model.jacobians(points), np.array(cv_squared)

    try:
        search = model.equilibria()
        points = search.points
        models = Models(
            species=scenario.species,
            continuous=model.continuous,
            cost=model.cost,
            follow=follower_of(model),
            starts=model.start_totals()[None],
            owners=np.zeros(len(points), dtype=np.int64),
            points=points,
            whole_points=search.whole_points,
            linearised=linearised,
            skips_starts_if_stable=model.continuous and not is_flow(model),
        )
        return judge(models, steps)[0]
    except ConvergenceError:
        return unsolved_row(scenario.species)


def _intervals(batch: MapBatch, owners: Integers, points: Floats) -> Floats:
    """Give the time that a step of each member with rates lasts, from its eigenvalues alone."""
    members = np.arange(len(batch.starts))
    jacobians, _ = batch.linearised(np.append(owners, members), np.vstack([points, batch.starts]))
    rates = linear_rates(jacobians[: len(owners)], owners, len(members))
    at_starts = linear_rates(jacobians[len(owners) :], members, len(members))
    return np.asarray(SAMPLING / np.select([rates > 0, at_starts > 0], [rates, at_starts], 1.0))


def _solve_batch(
    batch: MapBatch, species: tuple[str, ...], steps: int, scenario_of: Callable[[int], Scenario]
) -> list[CellRow]:
    """Do what `solve_one` does, for every member of a batch. `scenario_of` builds a member's."""
    owners, points = batch.equilibria()
    intervals = _intervals(batch, owners, points) if batch.continuous else None

    def ranges(
        members: Integers, starts: Floats, usual: Floats, lengths: Integers
    ) -> tuple[Floats, Floats, Floats]:
        if intervals is None:
            return batch.orbit_ranges(members, starts, usual, lengths)
        found = batch.orbit_ranges_of_rates(members, starts, usual, lengths, intervals[members])
        for index in np.flatnonzero(np.isnan(found[0][:, 0])):
            stop_if_cancelled()
            alone = follower_of(aggregated_model(scenario_of(members[index])))
            one = [index]
            for whole, part in zip(
                found, alone(members[one], starts[one], usual[one], lengths), strict=True
            ):
                whole[one] = part
        return found

    def follow(
        members: Integers, starts: Floats, usual: Floats, lengths: Integers
    ) -> tuple[Floats, Floats, Floats]:
        patch_steps_per_vector = WIDTH * batch.cost * int(lengths.sum())
        members_at_once = WIDTH * max(_PATCH_STEPS_AT_ONCE // patch_steps_per_vector, 1)
        parts = []
        for first in range(0, len(members), members_at_once):
            stop_if_cancelled()
            part = slice(first, first + members_at_once)
            parts.append(ranges(members[part], starts[part], usual[part], lengths))
        ends, lows, highs = map(np.concatenate, zip(*parts, strict=True))
        return ends, lows, highs

    models = Models(
        species=species,
        continuous=batch.continuous,
        cost=batch.cost,
        follow=follow,
        starts=batch.starts,
        owners=owners,
        points=points,
        whole_points=points,
        linearised=batch.linearised,
    )
    return judge(models, steps)


def _solve_group_singly(chunk: Chunk, group: int, scenario: Scenario) -> _PlacedRows:
    """Solve the cells of one group one at a time. `scenario` has the group's settings."""
    for place in np.flatnonzero(chunk.group_of_cell == group).tolist():
        stop_if_cancelled()
        numbers = {name: float(values[place]) for name, values in chunk.numbers.items()}
        yield place, solve_one(scenario.with_values(numbers, complete=False), chunk.steps)


def _scenario_in(chunk: Chunk, places: Integers, member: int) -> Scenario:
    """Build the scenario of one member of a batch, whose cells have these places in the chunk."""
    place = places[member]
    numbers = {name: float(values[place]) for name, values in chunk.numbers.items()}
    settings = chunk.group_settings[chunk.group_of_cell[place]] | numbers
    return chunk.scenario.with_values(settings, complete=False)


def _solve_groups_in_batches(chunk: Chunk, map_of_group: dict[int, AggregatedMap]) -> _PlacedRows:
    """Solve the cells of some groups, whose maps all have the same form."""
    groups = list(map_of_group)
    maps = list(map_of_group.values())
    all_places = np.flatnonzero(np.isin(chunk.group_of_cell, groups))
    batch_size = _LARGEST_BATCH // maps[0].cost
    for first in range(0, len(all_places), batch_size):
        stop_if_cancelled()
        places = all_places[first : first + batch_size]
        numbers = {name: values[places] for name, values in chunk.numbers.items()}
        map_of_cell = np.searchsorted(groups, chunk.group_of_cell[places])
        batch = MapBatch(maps, map_of_cell, numbers)
        rows = _solve_batch(
            batch, chunk.scenario.species, chunk.steps, partial(_scenario_in, chunk, places)
        )
        yield from zip(places.tolist(), rows, strict=True)


def _fits_a_batch(model: AggregatedMap) -> bool:
    """Say whether a map is small, and has a closed form that depends on its totals alone."""
    return model.classes.plain and not model.classes.searched and model.cost <= _MOST_CLASSES


def solve(chunk: Chunk) -> list[CellRow]:
    """Solve every cell of a chunk, and return their rows in order."""
    rows: dict[int, CellRow] = {}
    maps_by_form: dict[tuple[int, bool], dict[int, AggregatedMap]] = {}
    for group, settings in enumerate(chunk.group_settings):
        stop_if_cancelled()
        scenario = chunk.scenario.with_values(settings, complete=False)
        model = aggregated_model(scenario)
        if isinstance(model, AggregatedMap) and _fits_a_batch(model):
            maps_by_form.setdefault(MapBatch.form(model), {})[group] = model
        else:
            rows.update(_solve_group_singly(chunk, group, scenario))
    for map_of_group in maps_by_form.values():
        rows.update(_solve_groups_in_batches(chunk, map_of_group))
    return [rows[place] for place in range(len(chunk.group_of_cell))]
