"""A lattice's `--fields` export as the frames of its run, with every species."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hptui.analysis.outcomes.timescale import cycle_time, frame_interval
from hptui.analysis.patterns.perturbations import RunCopier
from hptui.analysis.waves.measurement import FEWEST_TIMES
from hptui.errors import InputError
from hptui.measures.site_grid import SiteGrid, grid_of
from hptui.models.protocol import Flags, Floats
from hptui.reading.columns.table_options import Source, TableOptions
from hptui.reading.field_data.files import exported_from, read_field_data, species_in
from hptui.reading.field_data.series import FieldData
from hptui.reading.file_parts import file_of
from hptui.scenarios.edits import in_force_after
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario

_FEWEST_FRAMES_IN_CYCLE = 4


@dataclass(frozen=True)
class ExportedRun:
    """The frames of a lattice's run, read back from its export.

    Attributes:
        layers: Each species' frames, shaped (time, row, column).
        habitable: The patches that were exported, or None if all were.
        clock: The generation or the time of each frame.
        probe: Copies the run from its last frame. There is one only if a sidecar gives the model,
            and every patch and species is here.
        interval: With rates, the usual time between the frames.
        longest_step: The most time between frames in which a cycle is sure to show truly.
    """

    layers: dict[str, Floats]
    habitable: Flags | None
    clock: Floats
    probe: RunCopier | None
    interval: float | None = None
    longest_step: float = 1.0


def _lattice_of(data: FieldData, *, continuous: bool) -> SiteGrid | None:
    """Return the grid of patches, if the data are a lattice's densities at numbered times."""
    if not data.simulated or data.sites:
        return None
    if not data.times or not (continuous or all(time.isdecimal() for time in data.times)):
        return None
    grid = grid_of(data)
    if grid is None or grid.spacing != 1 or not (data.values >= 0).all():
        return None
    return grid


def _with_closed_edges(grid: SiteGrid, places: Floats, scenario: Scenario) -> SiteGrid:
    """Put back the wholly closed rows and columns at the edge, which were left out in reading."""
    left, top = places.min(axis=0).astype(int)
    bottom, right = np.subtract(scenario.shape, grid.present.shape) - (top, left)
    if min(top, bottom, left, right) < 0:
        return grid
    return replace(grid, present=np.pad(grid.present, ((top, bottom), (left, right))))


def _densities_of(
    species: str, source: Source, layout: TableOptions, known: FieldData
) -> Floats | None:
    """Read a species' densities (time, site), if it has them at the known places and times."""
    data = known
    if not known.is_of(species):
        whole = source
        if isinstance(source, Path):  # it may end in the known species' column
            whole = file_of(source)
        try:
            data = read_field_data(whole, replace(layout, species=species, value=None))
        except InputError:
            return None
    if data.times != known.times or not np.array_equal(data.places, known.places):
        return None
    if not data.is_of(species) or not (data.values >= 0).all():
        return None
    return data.values


def _copier(scenario: Scenario, layers: dict[str, Floats], generation: int) -> RunCopier | None:
    """Prepare to copy the run from its last frame, unless patches or variables are missing."""
    fields = np.array([frames[-1] for frames in layers.values()])
    if fields.shape != (len(scenario.species), *scenario.shape):
        return None
    past_events = (event for event in scenario.events if event.generation <= generation)
    current = in_force_after(scenario, past_events)
    if current.kind.own and current.kind.own.stationary:  # An export holds no states or lags.
        return None
    return RunCopier(current, generation, fields)


def _usual_step(clock: Floats) -> float:
    if len(clock) < 2:
        return 1.0
    return float(np.median(np.diff(clock)))


def _suitable_frames(clock: Floats, scenario: Scenario) -> slice:
    """Thin the frames of a run with rates to those that a measure of the run itself would take."""
    stride = max(round(frame_interval(scenario) / _usual_step(clock)), 1)
    if len(clock) < stride * FEWEST_TIMES:
        return slice(None)
    return slice((len(clock) - 1) % stride, None, stride)


def exported_run(source: Source, layout: TableOptions, known: FieldData) -> ExportedRun | None:
    """Read every species of an export, of which one species, `known`, was read already.

    Returns None unless `known` holds a whole lattice's densities.
    """
    scenario = None
    if isinstance(source, Path) and known.simulated:
        scenario = exported_from(source)
    continuous = scenario is not None and has_rates(scenario.values)
    grid = _lattice_of(known, continuous=continuous)
    if grid is None:
        return None
    if scenario is not None:
        grid = _with_closed_edges(grid, known.places, scenario)

    times = [float(time) for time in known.times]
    in_time_order = np.argsort(times)
    if scenario is not None and continuous:
        in_time_order = in_time_order[_suitable_frames(np.sort(times), scenario)]
    layers = {}
    for species in species_in(source):
        densities = _densities_of(species, source, layout, known)
        if densities is not None:
            layers[species] = grid.frames(densities[in_time_order])
    if not any(known.is_of(species) for species in layers):
        return None

    clock = np.array(times)[in_time_order]
    if scenario is None:
        return ExportedRun(layers, grid.habitable, clock, probe=None)
    if not continuous:
        return ExportedRun(layers, grid.habitable, clock, _copier(scenario, layers, int(clock[-1])))
    probe = _copier(scenario, layers, round(clock[-1] / scenario["dt"]))
    longest_step = cycle_time(scenario) / _FEWEST_FRAMES_IN_CYCLE
    return ExportedRun(layers, grid.habitable, clock, probe, _usual_step(clock), longest_step)
