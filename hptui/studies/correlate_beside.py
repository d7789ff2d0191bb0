"""A network's correlation function beside that of field data, at the sites that the data have."""

from dataclasses import replace

import numpy as np

from hptui.machine import cores
from hptui.models.geography import places_of
from hptui.reading.frames import columns_table
from hptui.reading.series import FieldData
from hptui.reading.table import Table
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.sites import Sites
from hptui.scenarios.species import BUILT_IN
from hptui.simulation import Simulation
from hptui.studies.correlate import (
    CROSS,
    MODEL,
    Correlations,
    Settings,
    chosen_species,
    window_frames,
)
from hptui.studies.correlate_data import correlate_data


def site_table(sites: Sites) -> Table:
    return columns_table(dict(list(sites.columns.items())[:3]), str(sites))


def for_the_data(scenario: Scenario, settings: Settings) -> Settings:
    """`species` chooses among the model's; a table knows only the built-in names."""
    chosen_species(settings.species, scenario.species)
    return settings if scenario.species == BUILT_IN else replace(settings, species=BUILT_IN[0])


def _numbers(sites: Sites, data: FieldData) -> list[int]:
    """A name may have been matched loosely, and then its place tells the site."""
    at = {tuple(place): number for number, place in enumerate(places_of(sites).tolist())}
    named = map(sites.number_of, data.sites or ())
    places = map(tuple, data.places.tolist())
    return [at[place] if n is None else n for n, place in zip(named, places, strict=True)]


def add_model(
    result: Correlations, scenario: Scenario, generations: int, window: int, settings: Settings
) -> None:
    """The model's curve, with the data's transforms, estimator and smoothing."""
    data, sites = result.data, scenario.sites
    assert data is not None and sites is not None
    chosen = chosen_species(settings.species, scenario.species)
    if CROSS not in result.curves:
        chosen = chosen[:1]
    elif len(chosen) == 1:
        chosen = chosen_species(CROSS, scenario.species)
    simulation = Simulation(scenario, cores(), distances=False)
    frames = window_frames(simulation, scenario.steps(generations), window, settings.run_progress)
    if frames is None:
        ending = f"{simulation.outcome} at generation {simulation.generation}"
        result.warnings.append(f"The model has no curve: its run ended as {ending}.")
        return
    layers = frames[[scenario.species.index(name) for name in chosen], :, 0]
    layers = layers[..., _numbers(sites, data)]
    if any(np.ptp(layer, axis=0).max() <= 1e-9 * layer.max() for layer in layers):
        result.warnings.append("The model has no curve: its densities do not vary over time.")
        return
    series = [FieldData(data.places, [], layer, data.latlon, flat=True) for layer in layers]
    alike = replace(settings, resamples=0, min_overlap=None)
    modelled = correlate_data(series[0], series[1] if len(series) > 1 else None, alike)
    [result.curves[MODEL]] = modelled.curves.values()
    result.notes.append(
        f"The model's curve is of {' with '.join(chosen)} at the same {len(data.places):,} of its "
        f"{sites.count:,} sites, over its last {layers.shape[1]:,} generations."
    )
