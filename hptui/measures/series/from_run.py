"""Running a scenario, and keeping its last steps as series at sites."""

from dataclasses import dataclass

import numpy as np

from hptui.analysis.outcomes.in_step import ending_words
from hptui.errors import InputError
from hptui.machine import cores, require_memory
from hptui.measures.lost_species import hidden_losses
from hptui.measures.series.from_tables import SeriesRead
from hptui.measures.species import chosen_species
from hptui.models.forcing.layers import layer_names, layer_of
from hptui.models.geography import places_of
from hptui.models.protocol import Floats
from hptui.models.spaces.lattice.masks import open_throughout
from hptui.progress import Progress, ignore_progress
from hptui.reading.field_data.series import FieldData
from hptui.scenarios.scenario import Scenario
from hptui.simulation import Simulation
from hptui.simulation.observers import EachStep, ProgressReporter

_BYTES_PER_VALUE = 40.0  # with room for the copies that a measure makes


@dataclass(frozen=True)
class RunWindow:
    """The last steps of a run that is still to be made.

    Attributes:
        scenario: What to run.
        until: The step at which the run ends.
        window: How many times to keep, at its end. A shorter run is kept whole.
        progress: Follows the steps.
        stride: The steps from one that is kept to the next.
    """

    scenario: Scenario
    until: int
    window: int
    progress: Progress = ignore_progress
    stride: int = 1

    @property
    def steps(self) -> range:
        """The steps that are kept."""
        count = min(self.window, self.until // self.stride)
        return range(self.until - (count - 1) * self.stride, self.until + 1, self.stride)

    @property
    def time_unit(self) -> str:
        """What the scenario's clock counts."""
        if self.scenario.kind.time_step:
            return "time unit"
        return "generation"


def _run_and_keep(run: RunWindow, simulation: Simulation, layers: tuple[str, ...]) -> Floats:
    """Make the run, and return the window's values shaped (layer, time, patch)."""
    scenario = run.scenario
    steps = run.steps
    rows, columns = scenario.shape
    shape = (len(layers), len(steps), rows * columns)
    require_memory(_BYTES_PER_VALUE * np.prod(shape, dtype=float), f"keeping {len(steps):,} times")

    reporter = ProgressReporter(run.progress, run.until)
    simulation.drive(steps.start - run.stride, [reporter])
    values = np.empty(shape)

    def keep_step() -> None:
        for index, name in enumerate(layers):
            layer = layer_of(simulation.model, scenario, name)
            values[index, steps.index(simulation.generation)] = layer.ravel()

    simulation.drive(run.until, [EachStep(keep_step, run.stride), reporter])
    if simulation.ended:
        moment = f"{scenario.time_of(simulation.generation):,}"
        when = f"{run.time_unit.removesuffix(' unit')} {moment}"
        raise InputError(
            f"the run {ending_words(simulation.outcome, when)}, so it has no series to measure; "
            "make it shorter, or change the scenario"
        )
    return values


def _as_field_data(run: RunWindow, name: str, values: Floats) -> FieldData:
    """Give a layer's values (time, patch) their places and times, without any closed patches."""
    scenario = run.scenario
    times = [str(scenario.time_of(step)) for step in run.steps]
    rows, columns = np.indices(scenario.shape, dtype=float)
    places = np.column_stack([columns.ravel(), rows.ravel()])
    data = FieldData(places, times, values, simulated=True, columns=f"value = {name}")
    if sites := scenario.sites:
        return FieldData(
            places_of(sites),
            times,
            values,
            latlon=sites.latlon,
            sites=list(sites.names),
            simulated=True,
            columns=data.columns,
        )
    habitable = open_throughout(scenario, run.steps.start - 1, run.until - 1)
    if habitable is None:
        return data
    return data.at_sites(np.flatnonzero(habitable).tolist())


def run_series(run: RunWindow, wanted: str) -> tuple[SeriesRead, tuple[str, ...]]:
    """Make a run. Returns the series of the one or two `wanted` layers, and their names."""
    scenario = run.scenario
    names = chosen_species(wanted, layer_names(scenario))
    simulation = Simulation(scenario, cores(), distances=False)
    values = _run_and_keep(run, simulation, names)
    first, *others = [
        _as_field_data(run, name, layer) for name, layer in zip(names, values, strict=True)
    ]
    read = SeriesRead(first, hidden_losses(simulation))
    if others:
        read = read._replace(second=others[0])
    return read, names
