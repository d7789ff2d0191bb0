"""Correlation functions of a run or of field data."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from hptui.analysis.correlation.transforms import read_transforms
from hptui.api.arguments import (
    Conditions,
    GapCodes,
    Names,
    Source,
    TableSource,
    as_optional_table,
    as_table,
    as_typed,
    joined,
    load,
    resolve_arguments,
)
from hptui.api.calls import given_arguments, public
from hptui.api.messages import warn
from hptui.api.progress import Meter, Shown
from hptui.api.results import ResultTable, Summary
from hptui.api.runs import scenario
from hptui.errors import InputError
from hptui.measures.correlation.by_direction import Compass
from hptui.measures.correlation.command import CorrelateOptions
from hptui.measures.correlation.curves import Correlations, Settings, idle_draws
from hptui.measures.correlation.from_series import correlate_data
from hptui.measures.correlation.request import CorrelationRequest
from hptui.models.protocol import Floats
from hptui.options.fields import filled, options_in
from hptui.reading.field_data.series import FieldData
from hptui.reading.scenarios.scenario_files import LoadedScenario
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario
from hptui.studies.design.unused_settings import idle_notes

Bearings = float | str | Iterable[float] | None
_LARGEST_DEGREES = (360, 90)  # of longitude and latitude


def _curves_and_summary(
    result: Correlations, *, compares: bool = False
) -> tuple[ResultTable, Summary]:
    """Give a result's warnings, and put it in the form that the functions return."""
    warn(result.warnings)
    summary = Summary()
    rows = result.summary()
    for function, statistic, value, lower, upper, _ in rows:
        summary.setdefault(function, {})[statistic] = value
        if lower is not None:
            summary[function][f"{statistic}_limits"] = (lower, upper)
    for function, statistic, *_, caution in rows:
        if caution:
            summary[function][f"{statistic}_caution"] = caution
    table = ResultTable({name: np.asarray(values) for name, values in result.columns().items()})
    return table.drawing(partial(result.charts, compares=compares)), summary


def _given_options(loaded: LoadedScenario, resamples: int) -> CorrelateOptions:
    """Settle the options of the running call. Unlike the command, it resamples only if asked."""
    given = as_typed(given_arguments(), options_in(CorrelateOptions))
    values = resolve_arguments("correlate", loaded, given, defaults={"resamples": resamples})
    return filled(CorrelateOptions, values)


@public
def correlate(
    source: Source,
    generations: int = 1200,
    *,
    window: int = 200,
    species: str = "hosts",
    estimator: str | None = None,
    df: float | None = None,
    resamples: int = 0,
    resample: str | None = None,
    bearings: Bearings = None,
    lag: float | None = None,
    progress: Shown = None,
    time: float | None = None,
) -> tuple[ResultTable, Summary]:
    """Run a scenario, and estimate how synchrony between its patches falls with distance.

    Arguments that you leave out come from the file's [command.correlate] table, if it has one.
    So a sidecar repeats its result, from field data too.

    Args:
        source: A preset's name, a scenario file or a Scenario.
        generations: How many generations to simulate.
        window: How many of the last generations to correlate; with rates, how many frames.
        time: How long to simulate a scenario with rates; by default, 1200 frames.
        species: The species to correlate. Write "A,B" for one against another, or "cross" for
            the first two.
        estimator: "marginal" (the default for runs) or "pearson" (for field data).
        df: The curve's degrees of freedom; more let it bend more. The default is 25 for
            "marginal", and the square root of the number of sites for "pearson".
        resamples: How often to resample for 95% confidence limits. With 0 there are none.
        resample: What to resample: "times", "sites" or "both" (the default).
        bearings: Directions in degrees from north, such as [0, 90], to get a curve for each.
        lag: Compare each site with the others this many steps later, by direction. With rates
            it is in units of time.
        progress: True or False to show or hide progress, or a function of (done, total).

    Returns:
        A table of the curves, and their statistics as summary[function][statistic].

    Example:
        >>> curves, summary = hptui.correlate("waves", 300, window=100)
        >>> regional_synchrony = summary["hosts"]["regional_mean"]
    """
    loaded = load(source)
    if time is not None and not has_rates(loaded.scenario.values):
        raise InputError("time is for a scenario with rates; give this one generations")
    files = loaded.data_files
    request = CorrelationRequest(
        loaded,
        _given_options(loaded, resamples),
        data=files.get("data"),
        sites=files.get("sites"),
        cross=files.get("cross"),
    )
    with Meter(progress) as meter:
        result = request.carry_out(meter.of)
    result.warnings += loaded.changes()
    if not files:
        result.warnings += idle_notes(loaded.scenario)
    return _curves_and_summary(result, compares=request.compares)


def _network_for(model: Source, sites: TableSource) -> Scenario:
    """Load the network that is correlated beside field data, on their sites if those are given."""
    parameters = {} if sites is None else {"sites": sites}
    network = scenario(model, **parameters)
    if not network.sites:
        raise InputError("model must be a network, whose sites the data name")
    return network


@public
def correlate_table(
    data: TableSource,
    cross: TableSource = None,
    *,
    sites: TableSource = None,
    model: Source | None = None,
    site: Names = None,
    x: str | None = None,
    y: str | None = None,
    time: Names = None,
    value: str | None = None,
    latlon: bool = False,
    decimal: str | None = None,
    sheet: str | None = None,
    sites_sheet: str | None = None,
    where: Conditions = None,
    combine: str | None = None,
    missing: GapCodes = None,
    absent: str | None = None,
    group_by: str | None = None,
    totals: str | None = None,
    min_overlap: int | None = None,
    transform: Names = None,
    cross_value: str | None = None,
    cross_where: Conditions = None,
    species: str = "hosts",
    estimator: str | None = None,
    df: float | None = None,
    resamples: int = 0,
    seed: int = 0,
    resample: str | None = None,
    bearings: Bearings = None,
    lag: int | None = None,
    progress: Shown = None,
    plane: bool = False,
) -> tuple[ResultTable, Summary]:
    """Estimate how synchrony falls with distance in a table of field data.

    The table may be wide (a column for each time) or long (a row for each site and time).
    Columns that you do not name are recognised from the table.

    Args:
        data: The table, as a file's name or a pandas DataFrame. The name
            may end in a sheet or a column of values, as in "counts.xlsx:moths".
        cross: The table of a second species, to correlate the first with.
        sites: A table of coordinates, joined to the data by the sites' names.
        model: A network of the same sites, to simulate and correlate beside the data.
        site: The column of the sites' names, or a list of columns such as ["site", "plot"].
        x: The column of x, or of longitude.
        y: The column of y, or of latitude.
        time: The column of times, or a list of columns such as ["year", "month"].
        value: The column of values, in a long table.
        latlon: Whether x is longitude and y latitude. Distances are then in km.
        decimal: "point" or "comma", if the file leaves the decimal mark in doubt.
        sheet: The sheet to read, in an .xlsx workbook.
        sites_sheet: The sheet to read, in the workbook of `sites`.
        where: The rows to keep, as {"species": "moth"} or "species=moth". "!=" drops rows.
        combine: "sum" or "mean", for rows that share a site and a time.
        missing: A code that marks a gap, or a list of them. "none" says every number is real.
        absent: "gap" (the default) or "zero", for a site and time that have no row.
        group_by: "year" or "month", to group dates.
        totals: "drop" (the default) or "keep", for what looks like a row of totals.
        transform: "log", "log1p", "sqrt", "difference" or "detrend", or a list of them in order.
        min_overlap: The fewest times that a pair of sites must share to be used.
        cross_value: The column of the second species, if it is in the same table.
        cross_where: The rows of the second species, written as for `where`.
        species: The species to correlate, in a table that has several.
        estimator: "pearson" (the default) or "marginal".
        df: The curve's degrees of freedom; by default the square root of the number of sites.
        resamples: How often to resample for 95% confidence limits. With 0 there are none.
        seed: The seed for resampling. If you give one, it replaces that of the `model`.
        resample: What to resample: "times", "sites" or "both" (the default).
        bearings: Directions in degrees from north, such as [0, 90], to get a curve for each.
        lag: Compare each site with the others this many steps later, by direction.
        progress: True or False to show or hide progress, or a function of (done, total).
        plane: Whether x and y are lengths on a plane, whatever their columns are called.

    Returns:
        A table of the curves, and their statistics as summary[function][statistic].

    Example:
        >>> curves, summary = hptui.correlate_table("moths.csv", transform="log1p", resamples=50)
    """
    chosen = Scenario.default("lattice")
    if model is not None:
        chosen = _network_for(model, sites)
    if "seed" in given_arguments():
        chosen = chosen.changed({"seed": seed})
    loaded = LoadedScenario(chosen)
    request = CorrelationRequest(
        loaded,
        _given_options(loaded, resamples),
        data=as_table(data, "data"),
        cross=as_optional_table(cross, "cross"),
        sites=as_optional_table(sites, "sites"),
    )
    with Meter(progress) as meter:
        result = request.carry_out(meter.of)
    return _curves_and_summary(result, compares=request.compares)


def _floats(values: ArrayLike) -> Floats:
    """Convert values to floats, with NaN for those that are masked."""
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _field_data(
    x: ArrayLike, y: ArrayLike, species: list[ArrayLike], *, latlon: bool
) -> list[FieldData]:
    """Check the coordinates and each species' values, shaped (site, time), and join them."""
    try:
        places = np.column_stack([_floats(x), _floats(y)])
        layers = [_floats(values).T for values in species]
    except (TypeError, ValueError):
        raise InputError("x, y and values must hold numbers, for the same sites") from None
    for layer in layers:
        fits = layer.ndim == 2 and layer.shape == (len(layers[0]), len(places))
        if not fits or np.isinf(layer).any():
            raise InputError(
                "values must be finite or NaN, with one row per site and one column per time"
            )
    if not np.isfinite(places).all() or (latlon and (np.abs(places) > _LARGEST_DEGREES).any()):
        raise InputError("coordinates must be finite; with latlon, x is longitude and y latitude")
    return [FieldData(places, [], layer, latlon) for layer in layers]


@public
def correlate_sites(
    x: ArrayLike,
    y: ArrayLike,
    values: ArrayLike,
    cross: ArrayLike | None = None,
    *,
    latlon: bool = False,
    estimator: str = "pearson",
    df: float | None = None,
    resamples: int = 0,
    seed: int = 0,
    resample: str | None = None,
    min_overlap: int | None = None,
    transform: Names = None,
    bearings: Bearings = None,
    lag: int | None = None,
    progress: Shown = None,
) -> tuple[ResultTable, Summary]:
    """Estimate how synchrony falls with distance, from arrays of coordinates and values.

    Args:
        x: Each site's x, or its longitude.
        y: Each site's y, or its latitude.
        values: An array shaped (site, time), in order of time, with NaN for gaps.
        cross: The same for a second species, to correlate the first with.
        latlon: Whether x is longitude and y latitude. Distances are then in km.
        estimator: "pearson" or "marginal".
        df: The curve's degrees of freedom; by default the square root of the number of sites.
        resamples: How often to resample for 95% confidence limits. With 0 there are none.
        seed: The seed for resampling.
        resample: What to resample: "times", "sites" or "both" (the default).
        min_overlap: The fewest times that a pair of sites must share to be used.
        transform: "log", "log1p", "sqrt", "difference" or "detrend", or a list of them in order.
        bearings: Directions in degrees from north, such as [0, 90], to get a curve for each.
        lag: Compare each site with the others this many steps later, by direction.
        progress: True or False to show or hide progress, or a function of (done, total).

    Returns:
        A table of the curves, and their statistics as summary[function][statistic].

    Example:
        >>> import numpy as np
        >>> random = np.random.default_rng(1)
        >>> x, y = random.uniform(0, 100, size=(2, 30))
        >>> curves, summary = hptui.correlate_sites(x, y, random.poisson(20, size=(30, 25)))
    """
    if cross is None:
        [first] = _field_data(x, y, [values], latlon=latlon)
        second = None
    else:
        first, second = _field_data(x, y, [values, cross], latlon=latlon)
    settings = Settings(
        "hosts",
        estimator,
        df,
        resamples,
        seed,
        resample=resample,
        transform=read_transforms(joined(transform)),
        min_overlap=min_overlap,
        compass=Compass.read(joined(bearings), lag),
    )
    with Meter(progress) as meter:
        watched = replace(
            settings, progress=meter.of("resamples"), pair_progress=meter.of("blocks of pairs")
        )
        result = correlate_data(first, second, watched)
    result.warnings += idle_draws(result, settings, chosen=bool(resample), field_data=True)
    return _curves_and_summary(result)
