"""A network's correlation function beside that of field data, at the sites that the data have."""

from dataclasses import replace

import numpy as np

from hptui.analysis.outcomes.in_step import ending_words
from hptui.errors import InputError, shorten
from hptui.machine import cores
from hptui.measures.correlation.from_series import correlate_data
from hptui.measures.correlation.result import Correlations
from hptui.measures.correlation.settings import Settings
from hptui.measures.species import CROSS, chosen_species
from hptui.measures.window import measured_run, window_frames
from hptui.models.geography import places_of
from hptui.models.protocol import Floats
from hptui.reading.field_data.series import FieldData
from hptui.reading.tables.dataframes import columns_table
from hptui.reading.tables.table import Table
from hptui.scenarios.clock import duration, moment_in_words
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.sites import Sites
from hptui.scenarios.species import BUILT_IN
from hptui.simulation import Simulation

_MODEL = "model"  # the name of the model's curve
_ROUNDING = 1e-9  # of the highest density


def site_table(sites: Sites) -> Table:
    """Make a table of a network's sites, with which to place field data."""
    name_and_place = list(sites.columns.items())[:3]
    return columns_table(dict(name_and_place), str(sites))


def for_the_data(scenario: Scenario, settings: Settings) -> Settings:
    """Adapt the settings to the field data.

    Their `species` chooses among the model's, but a table knows only the built-in names.
    """
    chosen_species(settings.species, scenario.species)  # refuses a wrong name before any work
    if scenario.species == BUILT_IN:
        return settings
    return replace(settings, species=BUILT_IN[0])


def _site_numbers(sites: Sites, data: FieldData) -> list[int]:
    """Find each of the data's sites in the network, or refuse the data."""
    if not data.sites:
        raise InputError(f"the data are a lattice's export, and {sites} is a network of sites")
    places = places_of(sites)
    number_at = {tuple(place): number for number, place in enumerate(places.tolist())}
    numbers = []
    for name, place in zip(data.sites, data.places.tolist(), strict=True):
        number = sites.number_of(name)
        if number is None:  # the name may have been matched loosely, so the place tells the site
            number = number_at.get(tuple(place))
        if number is None or not np.allclose(places[number], place, rtol=1e-12):
            written = name if number is None else sites.names[number]
            raise InputError(
                f"the data's site {shorten(written)}, at {place[0]:g}, {place[1]:g}, is not among "
                f"those of {sites}; give the network that the data are from"
            )
        numbers.append(number)
    return numbers


def _model_species(result: Correlations, scenario: Scenario, wanted: str) -> tuple[str, ...]:
    """Choose as many of the model's species as the data's curve has."""
    chosen = chosen_species(wanted, scenario.species)
    if CROSS not in result.curves:
        return chosen[:1]
    if len(chosen) == 1:
        return chosen_species(CROSS, scenario.species)
    return chosen


def _is_steady(series: Floats) -> bool:
    """Tell whether no site's density changes by more than rounding, in series (time, site)."""
    return bool(np.ptp(series, axis=0).max() <= _ROUNDING * series.max())


def add_model(
    result: Correlations, scenario: Scenario, generations: int, window: int, settings: Settings
) -> None:
    """Run the network, and add its curve with the data's transforms, estimator and smoothing."""
    data = result.data
    sites = scenario.sites
    assert data is not None
    assert sites is not None
    site_numbers = _site_numbers(sites, data)
    chosen = _model_species(result, scenario, settings.species)

    run = measured_run(scenario, generations)
    simulation = Simulation(run.scenario, cores(), distances=False)
    frames = window_frames(simulation, run.until, window, settings.run_progress, run.stride)
    if frames is None:
        ending = ending_words(
            simulation.outcome, moment_in_words(run.scenario, simulation.generation)
        )
        result.warnings.append(f"The model has no curve: its run {ending}.")
        return
    species_numbers = [scenario.species.index(name) for name in chosen]
    at_every_site = frames[species_numbers, :, 0]  # a network's frames have one row
    layers = at_every_site[..., site_numbers]
    if any(_is_steady(series) for series in layers):
        result.warnings.append("The model has no curve: its densities do not vary over time.")
        return

    first = replace(data, times=[], values=layers[0], flat=True)
    second = None
    if len(layers) > 1:
        second = replace(first, values=layers[1])
    modelled = correlate_data(first, second, replace(settings, resamples=0, min_overlap=None))
    [curve] = modelled.curves.values()
    result.curves[_MODEL] = curve
    stretch = duration(run.scenario, layers.shape[1] * run.stride)
    result.notes.append(
        f"The model's curve is of {' with '.join(chosen)} at the same {len(data.places):,} of its "
        f"{sites.count:,} sites, over its last {stretch}."
    )
