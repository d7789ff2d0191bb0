"""The spiral start: the local cycle wound once around a core, then left to settle."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hptui.models import geography
from hptui.models.aggregated.units import (
    aggregated_model_of_patch,
    average_patch,
    dimensional_units,
    local_values,
)
from hptui.models.forcing.traits import frozen
from hptui.models.protocol import Floats
from hptui.models.starts.seeding import choose_site, generator_for
from hptui.scenarios.parameters import Values, has_rates
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.sites import Sites
from hptui.scenarios.values import AUTO, Patch

SETTLING_GENERATIONS = 2000
FADED_NOTE = "No spiral lasts on this {} even at k = 1, so the start is already uniform."
_FADED_NOTE_FOR_RATES = (
    "No spiral lasts on this {} even with slow dispersal, so the start is already uniform."
)
BORROWED_NOTE = (
    "One patch alone does not cycle with these parameters, so the spiral was grown with the "
    "2006 paper's local parameters."
)
RANDOM_NOTE = "One patch alone does not cycle, so there is no spiral to wind: the start is random."
FROZEN_NOTE = (
    "The spiral start was grown with t held at 0, any series at its mean, and any normal() at 0."
)

_TRANSIENT = 2000  # generations before a patch is taken to be on its attractor
_CYCLE_POINTS = 4000
_LEAST_VARIATION = 1e-3  # a species cycles if its standard deviation is this share of its mean

# With rates, a spiral is grown by the patch's own cycle, so that the unit of time does not matter.
_MOVES_PER_CYCLE = 12  # of each animal; the arms of a spiral are then some 20 patches apart
_CYCLES_PER_PATCH = 1.0  # of the longer side; the arms spread outwards from the core so slowly
_FEWEST_CYCLES = 40
_MOST_CYCLES = 150
_SETTLING_ACCURACY = 1e-5


class SettlingPlan(NamedTuple):
    """How a spiral start is grown.

    Attributes:
        scenario: The scenario in which the spiral settles, or None if there is no spiral to wind.
        scales: The factor by which each species' settled densities are multiplied.
        notes: What the user should know about it.
    """

    scenario: Scenario | None
    scales: Floats
    notes: list[str]


def _trial_starts(patch: Scenario) -> Iterator[Floats]:
    """Yield the densities from which a single patch may reach a cycle, the likeliest first."""
    if not patch.kind.own:
        if patch["local"] == "logistic":
            yield np.array([0.4 * patch["capacity"], 0.5 / patch["a"]])
        return
    yield np.array([patch[name] for name in patch.species])
    for point in aggregated_model_of_patch(patch).equilibria().points[::-1]:
        if point.all():
            yield 1.01 * point


def _varying_species(cycle: Floats) -> Floats:
    """Keep the columns of an orbit that are not steady."""
    return cycle[:, cycle.std(axis=0) > _LEAST_VARIATION * cycle.mean(axis=0)]


def local_cycle(scenario: Scenario) -> Floats | None:
    """Return points on the attractor of one average patch, or None if it does not cycle."""
    patch = average_patch(scenario, closed_too=True)  # as stored spiral starts were wound
    aggregated = aggregated_model_of_patch(patch)
    for start in _trial_starts(patch):
        points = aggregated.orbit(start, _TRANSIENT + _CYCLE_POINTS)[_TRANSIENT:]
        if len(points) < _CYCLE_POINTS:
            continue
        if _varying_species(points).shape[1] >= min(len(start), 2):
            return points
    return None


def _period_of(cycle: Floats, scenario: Scenario) -> float:
    """Measure the mean period of a patch's cycle in continuous time."""
    densities = _varying_species(cycle)[:, 0]
    is_high = densities > densities.mean()
    rises = np.flatnonzero(is_high[1:] & ~is_high[:-1])
    rows_per_cycle = float(len(cycle))
    if len(rises) > 1:
        rows_per_cycle = float(np.diff(rises).mean())
    patch = average_patch(scenario, closed_too=True)
    return rows_per_cycle * aggregated_model_of_patch(patch).time_step


def _pace_of_rates(cycle: Floats, scenario: Scenario) -> Values:
    """Choose the dispersal with which a spiral of rates is grown. Each step is then one cycle."""
    period = _period_of(cycle, scenario)
    return {"k": _MOVES_PER_CYCLE / period, "dt": period, "accuracy": _SETTLING_ACCURACY}


def settling_steps(scenario: Scenario) -> int:
    """Say how many steps a spiral takes to settle, in the scenario of a `SettlingPlan`."""
    if not has_rates(scenario.values):
        return SETTLING_GENERATIONS
    longer_side = max(scenario.shape)
    if scenario.sites:
        longer_side = math.isqrt(scenario.sites.count)
    cycles = round(_CYCLES_PER_PATCH * longer_side)
    return min(max(cycles, _FEWEST_CYCLES), _MOST_CYCLES)


def faded_note(scenario: Scenario) -> str:
    """Say that the spiral faded while it settled."""
    if has_rates(scenario.values):
        return _FADED_NOTE_FOR_RATES.format(scenario.model)
    return FADED_NOTE.format(scenario.model)


def plan_settling(scenario: Scenario, layout: Values) -> SettlingPlan:
    """Decide how a spiral start is grown. `layout` holds the values that lay out its space."""
    cycle = local_cycle(scenario)
    scales = np.ones(len(scenario.species))
    if scenario.kind.own and cycle is None:
        return SettlingPlan(None, scales, [RANDOM_NOTE])

    notes = []
    if scenario.kind.own and scenario.kind.own.is_forced:
        notes.append(FROZEN_NOTE)
    scenario = frozen(scenario)
    values = {**scenario.kind.defaults, **layout}
    values["order"] = "interact-first" if scenario.counts_animals else scenario["order"]
    values["at"] = scenario["at"]
    if scenario["at"] == "random":
        values["seed"] = scenario["seed"]
    values["start"] = "spiral"  # which is not every space's default
    # The settling run is never judged.
    values["extinction"] = 0.0
    values["threshold"] = 1.0
    if cycle is not None:
        values.update(local_values(scenario))
        if has_rates(scenario.values):
            values.update(_pace_of_rates(cycle, scenario))
        return SettlingPlan(Scenario(scenario.model, values), scales, notes)

    if scenario.values["threshold"] == AUTO:  # a borrowed spiral is converted to these units
        scales = dimensional_units(average_patch(scenario))
    return SettlingPlan(Scenario(scenario.model, values), scales, [BORROWED_NOTE])


class _CycleByAngle:
    """The points of a cycle, looked up by their angle about its middle."""

    def __init__(self, cycle: Floats) -> None:
        plane = _varying_species(cycle)[:, :2]
        if plane.shape[1] == 1:  # a lone species' phase shows against its last generation
            plane = np.hstack([plane[1:], plane[:-1]])
            cycle = cycle[1:]
        standardised = (plane - plane.mean(axis=0)) / plane.std(axis=0)
        angles = np.arctan2(standardised[:, 1], standardised[:, 0])
        order = np.argsort(angles)
        angles = angles[order]
        self._points = cycle[order]
        # The boundaries lie between neighbouring points, round the circle and back to the first.
        wrapped = np.concatenate([[angles[-1] - 2 * np.pi], angles, [angles[0] + 2 * np.pi]])
        self._boundaries = (wrapped[1:] + wrapped[:-1]) / 2

    def densities_at(self, angles: Floats) -> Floats:
        """Return the point nearest to each angle, shaped (species, angle)."""
        nearest = np.searchsorted(self._boundaries, angles) - 1
        return self._points[nearest % len(self._points)].T


def _angles_of_sites(scenario: Scenario, sites: Sites) -> Floats:
    """Return each site's angle about the core, turning the same way as on a lattice."""
    places = geography.plane_of(sites)
    at = scenario["at"]
    if at == "random" or sites.number_of(at) is not None:
        core = places[choose_site(scenario, generator_for(scenario))]
    else:
        core = places.mean(axis=0)
    east, north = (places - core).T
    return np.arctan2(-north, east)


def _lattice_core(scenario: Scenario) -> Floats:
    """Return the row and the column of the core, which may lie between patches."""
    rows, columns = scenario.shape
    at = scenario["at"]
    if isinstance(at, Patch):
        return np.array([at.row, at.column], dtype=float)
    if at == "random":
        return generator_for(scenario).integers([rows, columns]).astype(float)
    return (np.array([rows, columns]) - 1) / 2


def wind(scenario: Scenario, fields: Floats) -> None:
    """Give each patch the point of the cycle whose angle matches its own about the core."""
    points = local_cycle(scenario)
    assert points is not None, "a spiral settles only in a scenario that cycles"
    cycle = _CycleByAngle(points)
    if scenario.sites:
        fields[:, 0] = cycle.densities_at(_angles_of_sites(scenario, scenario.sites))
        return
    rows, columns = scenario.shape
    core_row, core_column = _lattice_core(scenario)
    across = np.arange(columns) - core_column
    for row in range(rows):  # row by row, so that a large lattice needs no temporary copies
        fields[:, row] = cycle.densities_at(np.arctan2(row - core_row, across))
