"""Correlation functions of a simulation, or of frames like those of a simulation.

An SCF is the spatial correlation function of one species. An SCCF is the spatial cross-correlation
function of two.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hptui.analysis.correlation.pairs import Pairs
from hptui.analysis.outcomes.in_step import ending_words
from hptui.analysis.outcomes.verdict import DIVERGED
from hptui.analysis.patterns.labels import (
    SIMULATION_DF,
    Pattern,
    lattice_pairs,
    name_pattern,
    trusted_reach,
    varies,
)
from hptui.analysis.patterns.perturbations import RunCopier
from hptui.errors import InputError
from hptui.machine import cores
from hptui.measures.correlation.by_direction import (
    Compass,
    Directions,
    lattice_directions,
    site_directions,
)
from hptui.measures.correlation.cautions import df_for_sites
from hptui.measures.correlation.fitting import add_curve
from hptui.measures.correlation.result import Correlations
from hptui.measures.correlation.settings import Settings
from hptui.measures.lost_species import hidden_losses
from hptui.measures.options import WINDOW
from hptui.measures.site_grid import distance_unit
from hptui.measures.site_pairs import site_pairs
from hptui.measures.species import CROSS, chosen_species
from hptui.measures.window import (
    FEWEST_CORRELATED_TIMES,
    MOST_STEPS,
    measured_run,
    open_in_window,
    window_frames,
    with_lag,
)
from hptui.models.geography import places_of
from hptui.models.protocol import Flags, Floats
from hptui.models.whole_animals import scatter_notes
from hptui.progress import Progress
from hptui.reading.field_data.series import FieldData
from hptui.scenarios.clock import duration, moment_in_words
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.values import whole
from hptui.simulation import Simulation

__all__ = [
    "WINDOW",
    "Correlations",
    "Settings",
    "correlate_fields",
    "correlate_frames",
    "correlate_run",
    "idle_draws",
    "window_frames",
]


@dataclass(frozen=True)
class _Fields:
    """Each species' frames (time, row, column). A network's one row of patches lies at `sites`."""

    layers: Mapping[str, Floats]
    habitable: Flags | None
    sites: FieldData | None

    def vary(self, *species: str) -> bool:
        """Tell whether the densities of all these species vary."""
        return all(varies(self.layers[name], self.habitable) for name in species)

    def pairs(self, species: tuple[str, ...], estimator: str, progress: Progress) -> Pairs:
        """Correlate every pair of patches, in one species or between two."""
        first = self.layers[species[0]]
        second = None
        if len(species) > 1:
            second = self.layers[species[1]]
        if self.sites is None:
            return lattice_pairs(first, second, self.habitable, estimator)
        if second is not None:
            second = second[:, 0]
        data = replace(self.sites, values=first[:, 0])
        return site_pairs(data, second, estimator, overlap=None, progress=progress)

    def directions(
        self, species: tuple[str, ...], compass: Compass, settings: Settings
    ) -> Directions:
        """Fit a curve along each bearing, in one species or between two."""
        layers = [self.layers[name] for name in species]
        estimator = settings.estimator or "pearson"
        df = settings.df or SIMULATION_DF
        if self.sites is None:
            return lattice_directions(layers, self.habitable, compass, estimator, df)
        series = [frames[:, 0] for frames in layers]
        clock = np.arange(len(series[0]), dtype=float)
        return site_directions(self.sites, series, clock, compass, estimator=estimator, df=df)


def _curves_to_fit(chosen: tuple[str, ...], species: list[str]) -> dict[str, tuple[str, ...]]:
    """Give the species of each curve, by its name: the one asked for, and then an SCCF."""
    if len(chosen) > 1:
        return {CROSS: chosen}
    [name] = chosen
    curves: dict[str, tuple[str, ...]] = {name: chosen}
    if len(species) > 1:
        partner = species[1] if name == species[0] else name
        curves.setdefault(CROSS, (species[0], partner))
    return curves


def _never_varies_warning(fields: _Fields, chosen: tuple[str, ...]) -> str:
    """Explain that a chosen species has no curve, and name the species that would."""
    varying = [name for name in fields.layers if fields.vary(name)]
    if not varying:
        return "The densities never vary, so they have no correlation."
    still = next(name for name in chosen if name not in varying)
    return (
        f"The densities of {still} never vary, so they have no correlation; give --species "
        f"for {' or '.join(varying)}."
    )


def _add_curves(
    result: Correlations,
    fields: _Fields,
    chosen: tuple[str, ...],
    estimator: str,
    settings: Settings,
) -> None:
    """Add the curve of the chosen species to the result, and then an SCCF."""
    if not fields.vary(*chosen):
        result.warnings.append(_never_varies_warning(fields, chosen))
        return
    all_species = list(fields.layers)
    reach = None
    if fields.sites is None:
        reach = trusted_reach(fields.layers[all_species[0]])
    for name, species in _curves_to_fit(chosen, all_species).items():
        if species != chosen and not fields.vary(*species):
            continue
        pairs = fields.pairs(species, estimator, settings.pair_progress)
        add_curve(result, name, pairs, estimator, settings, reach=reach)
        del pairs  # as large as the frames, and the next is about to be built
        if name == CROSS and len(all_species) > 2:
            result.notes.append(f"The SCCF is that of {' with '.join(species)}.")


def correlate_fields(
    layers: Mapping[str, Floats],
    habitable: Flags | None,
    settings: Settings,
    sites: FieldData | None = None,
    probe: RunCopier | None = None,
    *,
    interval: float | None = None,
) -> Correlations:
    """Estimate the curve that was asked for and an SCCF, and name a lattice's pattern.

    Args:
        layers: Each species' frames, shaped (time, row, column), by its name.
        habitable: The patches that count, shaped (row, column), or None for all.
        settings: How to estimate the curves.
        sites: Where the patches of a network's one row lie.
        probe: Copies the run, for the experiments that help to name its pattern.
        interval: With rates, the time between the frames.
    """
    result = Correlations(unit="patches")
    if sites is not None:
        result.unit = distance_unit(latlon=sites.latlon)
        if not settings.df:  # a few scattered sites cannot bear a lattice's degrees of freedom
            settings = replace(settings, df=min(df_for_sites(len(sites.places)), SIMULATION_DF))
    fields = _Fields(layers, habitable, sites)
    species = list(layers)
    chosen = chosen_species(settings.species, species)
    if settings.compass and fields.vary(*chosen):
        result.add_directions(fields.directions(chosen, settings.compass, settings), settings)
        return result

    estimator = settings.estimator or "marginal"
    _add_curves(result, fields, chosen, estimator, settings)
    _, rows, columns = layers[species[0]].shape
    if min(rows, columns) > 1:  # the names are of two-dimensional patterns
        usual_curves = {}
        if estimator == "marginal" and not settings.df:
            usual_curves = result.curves
        result.pattern = name_pattern(layers, habitable, usual_curves, probe, interval=interval)
    return result


def correlate_frames(
    frames: Floats | None, simulation: Simulation, settings: Settings, stride: int = 1
) -> Correlations:
    """Correlate what `window_frames` gave. A run that ended has a pattern's name, but no curves."""
    if frames is None:
        label = DIVERGED if simulation.outcome == DIVERGED else "extinct"
        ending = ending_words(
            simulation.outcome, moment_in_words(simulation.scenario, simulation.generation)
        )
        evidence = f"the run {ending}"
        return Correlations(pattern=Pattern(label, evidence))
    layers = dict(zip(simulation.scenario.species, frames, strict=True))
    network = simulation.scenario.sites
    sites = None
    if network:
        sites = FieldData(places_of(network), [], frames[0, :, 0], network.latlon)
    probe = RunCopier(
        simulation.current, simulation.generation, frames[:, -1], simulation.model.save_stationary()
    )
    interval = None
    if has_rates(simulation.scenario.values):
        interval = simulation.scenario.time_of(stride)
    habitable = open_in_window(frames, simulation)
    return correlate_fields(layers, habitable, settings, sites, probe, interval=interval)


def correlate_run(
    scenario: Scenario, generations: int, window: int, settings: Settings, time: str | None = None
) -> Correlations:
    """Run a scenario, and correlate its last `window` frames. With rates it runs for `time`."""
    if scenario.kind.picture == "patches":
        raise InputError("too few distances: two patches have no correlation function")
    run = measured_run(scenario, generations, time)
    window = whole("window", window, FEWEST_CORRELATED_TIMES, MOST_STEPS)
    is_too_long = window * run.stride > run.until
    count = window
    if settings.compass and settings.compass.time:
        stretch = window * run.stride
        run, lag = with_lag(run, settings.compass.time)
        count = stretch // run.stride
        settings = replace(settings, compass=replace(settings.compass, lag=lag))
    chosen_species(settings.species, scenario.species)  # refuses a wrong name before the run
    simulation = Simulation(run.scenario, cores(), distances=False)
    frames = window_frames(simulation, run.until, count, settings.run_progress, run.stride)

    result = correlate_frames(frames, simulation, settings, run.stride)
    result.place_on_map(scenario)
    result.losses = hidden_losses(simulation)
    result.warnings += result.losses
    if frames is not None:
        result.warnings += scatter_notes(simulation.current, frames[0])
    result.stretch = run.describe(run.clock(count))
    if result.has_curves and is_too_long:
        whole_run = duration(run.scenario, run.until)
        result.warnings.append(
            f"--window {window:,} is longer than the run, so all {whole_run} are "
            f"correlated, the transient included; raise {run.length_flag} or lower --window."
        )
    return result


def idle_draws(
    result: Correlations, settings: Settings, *, chosen: bool, field_data: bool
) -> list[str]:
    """Warn of a scheme that was `chosen`, or of a seed for field data, if nothing was resampled."""
    if settings.resamples or result.resamples or not result.curves:
        return []
    idle = []
    if chosen:
        idle.append(f"--resample {settings.scheme}")
    if field_data and settings.seed != 0:
        idle.append(f"--seed {settings.seed}")
    return [f"{option} has no effect with no resamples; set --resamples." for option in idle]
