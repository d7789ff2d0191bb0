"""Correlation functions of series at sites."""

from dataclasses import replace

import numpy as np

from hptui.analysis.correlation.binned_pairs import MOST_SITES
from hptui.analysis.correlation.transforms import OVER_TIME, transformed
from hptui.errors import InputError
from hptui.measures.correlation.by_direction import site_directions, usual_step
from hptui.measures.correlation.curves import correlate_fields
from hptui.measures.correlation.fitting import add_curve
from hptui.measures.correlation.result import Correlations
from hptui.measures.correlation.settings import Settings
from hptui.measures.field_warnings import about_overlap, about_places, about_trend
from hptui.measures.series.site_series import clock_of
from hptui.measures.site_grid import distance_unit, grid_of
from hptui.measures.site_pairs import has_gaps, site_pairs
from hptui.measures.species import CROSS
from hptui.measures.window import FEWEST_CORRELATED_TIMES
from hptui.models.protocol import Floats
from hptui.reading.columns.time_labels import skipped_times, time_scale
from hptui.reading.field_data.series import FieldData

# Series have no species' names, so these stand in for them.
_FIRST = "values"
_SECOND = "other"


def _correlate_export(
    data: FieldData, second: Floats | None, settings: Settings
) -> Correlations | None:
    """Correlate a run's export as the run would be. Returns None if it is only part of a grid."""
    series = {_FIRST: data.values}
    if second is not None:
        series[_SECOND] = second
    settings = replace(settings, species=",".join(series))
    if data.sites:  # a network's frames have one row
        layers = {name: values[:, None] for name, values in series.items()}
        return correlate_fields(layers, habitable=None, settings=settings, sites=data)
    grid = grid_of(data)
    if grid is None or grid.spacing != 1:
        return None
    layers = {name: grid.frames(values) for name, values in series.items()}
    return correlate_fields(layers, grid.habitable, settings)


def _require_enough_times(times: int, min_overlap: int | None) -> None:
    """Refuse series that are too short for a correlation, or for the overlap asked for."""
    if times < FEWEST_CORRELATED_TIMES:
        raise InputError(
            f"a correlation needs {FEWEST_CORRELATED_TIMES} times or more, and there are {times}"
        )
    if min_overlap is not None and min_overlap > times:
        raise InputError(f"there are only {times} times; give --min-overlap {times}")


def _about_constant_sites(values: Floats, estimator: str) -> list[str]:
    """Note how many sites are dropped for not varying, and refuse values that leave none."""
    if not np.fmax.reduce(values, axis=None) > np.fmin.reduce(values, axis=None):
        raise InputError("the values never vary, so they have no correlation")
    if estimator != "pearson":
        return []
    varying = np.fmax.reduce(values) > np.fmin.reduce(values)
    if not varying.any():
        raise InputError("no site has two values that differ, so none has a correlation")
    if varying.all():
        return []
    return [f"{(~varying).sum():,} constant or empty sites dropped."]


def _about_step(data: FieldData) -> list[str]:
    """Note how long one step of a lag is, if the times have a unit."""
    scale = time_scale(data.times)
    if not scale:
        return []
    step = usual_step(clock_of(data))
    unit = scale.unit if step == 1 else f"{scale.unit}s"
    return [f"A step is {step:g} {unit}."]


def _correlate_sites(
    data: FieldData, second: Floats | None, layers: list[Floats], settings: Settings
) -> Correlations:
    """Correlate series as field data. `layers` holds the series of the one or two species."""
    estimator = settings.estimator or "pearson"
    overlap = settings.min_overlap
    result = Correlations(unit=distance_unit(latlon=data.latlon))
    for values in layers:
        result.notes += _about_constant_sites(values, estimator)
    if has_gaps(layers) and len(data.places) <= MOST_SITES:
        result.warnings += about_overlap(data.values, second, data.times, estimator, overlap)
    result.warnings += about_places(data)
    if not any(step in OVER_TIME for step in settings.transform):
        result.warnings += about_trend(layers, clock_of(data))

    if settings.compass:
        directions = site_directions(
            data,
            layers,
            clock_of(data),
            settings.compass,
            estimator=estimator,
            df=settings.df,
            overlap=overlap,
        )
        result.add_directions(directions, settings)
        if directions.lag:
            result.notes += _about_step(data)
        return result

    pairs = site_pairs(data, second, estimator, overlap, settings.pair_progress)
    name = _FIRST if second is None else CROSS
    add_curve(result, name, pairs, estimator, settings)
    result.data = replace(data, simulated=False)
    return result


def _correlate(data: FieldData, second: Floats | None, settings: Settings) -> Correlations:
    """Correlate series that are transformed already, as an export or else as field data."""
    _require_enough_times(len(data.values), settings.min_overlap)
    layers = [values for values in (data.values, second) if values is not None]
    if data.simulated and not has_gaps(layers):
        result = _correlate_export(data, second, settings)
        if result is not None:
            result.data = data
            return result
    return _correlate_sites(data, second, layers, settings)


def _transform(data: FieldData, steps: tuple[str, ...], name: str) -> tuple[FieldData, list[str]]:
    """Apply any transforms. Returns the new data, and a note that calls them `name`."""
    if not steps or not data.values.size:
        return data, []
    values, done = transformed(data.values, clock_of(data), steps)
    lost_times = len(data.values) - len(values)  # a difference loses the first
    changed = replace(data, values=values, times=data.times[lost_times:])
    return changed, [f"Transformed {name}: {'; then '.join(done)}."]


def correlate_data(data: FieldData, other: FieldData | None, settings: Settings) -> Correlations:
    """Estimate the SCF of `data`, or its SCCF with `other`, which has the same sites and times.

    Differences and blocks of times follow the times as they are ordered here.
    """
    if other is None:
        first, notes = _transform(data, settings.transform, "the values")
        result = _correlate(first, None, settings)
    else:
        first, notes = _transform(data, settings.transform, "the first species")
        second, second_notes = _transform(other, settings.transform, "the second species")
        notes += second_notes
        result = _correlate(first, second.values, settings)
    result.notes = notes + result.notes
    if "difference" in settings.transform:
        skipped = skipped_times(data.times)
        if skipped:
            result.warnings.append(f"No site has {skipped}, so some differences span longer steps.")
    return result
