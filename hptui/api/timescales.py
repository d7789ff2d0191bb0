"""Synchrony through time and by timescale, of a run or of field data."""

from collections.abc import Iterable
from functools import partial
from numbers import Real

import numpy as np

from hptui.api.arguments import (
    Conditions,
    GapCodes,
    Names,
    Source,
    TableSource,
    as_optional_table,
    as_texts,
    as_typed,
    load_for_measure,
    resolve_arguments,
)
from hptui.api.calls import given_arguments, public
from hptui.api.messages import warn
from hptui.api.progress import Meter, Shown
from hptui.api.results import ResultTable
from hptui.measures.wavelets.charts import charts_of
from hptui.measures.wavelets.command import WaveletOptions
from hptui.measures.wavelets.request import WaveletRequest
from hptui.measures.wavelets.result import Columns
from hptui.options.fields import filled, options_in

Bands = str | tuple[float, float] | Iterable[str | tuple[float, float]] | None


def _bands_as_typed(bands: Bands) -> object:
    """Write each band that is a pair of numbers as LOW:HIGH. One pair needs no list around it."""
    if isinstance(bands, str) or not isinstance(bands, Iterable):
        return bands
    listed = list(bands)
    if listed and all(isinstance(each, Real) for each in listed):
        return ":".join(as_texts(listed))
    return [":".join(as_texts(band)) for band in listed]


def _table(columns: Columns) -> ResultTable:
    """Turn lists into arrays, with NaN for what is missing."""
    table = ResultTable()
    for name, cells in columns.items():
        table[name] = np.array([np.nan if cell is None else cell for cell in cells])
    return table


@public
def wavelets(
    source: Source | None = None,
    generations: int = 1200,
    *,
    window: int = 200,
    species: Names = "hosts",
    bands: Bands = None,
    surrogates: int = 1000,
    seed: int | None = None,
    min_timescale: float | None = None,
    max_timescale: float | None = None,
    spacing: float = 1.05,
    f0: float = 1.0,
    data: TableSource = None,
    cross: TableSource = None,
    sites: TableSource = None,
    progress: Shown = None,
    site: Names = None,
    x: str | None = None,
    y: str | None = None,
    time: Names | float = None,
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
    transform: Names = None,
    plane: bool = False,
    cross_value: str | None = None,
    cross_where: Conditions = None,
    cross_transform: Names = None,
) -> tuple[ResultTable, ResultTable]:
    """Find when and at which timescales sites were in step, or relate them to a driver.

    Give either `source` or `data`. Arguments that you leave out come from the file's
    [command.wavelets] table, if it has one. Timescales are in the unit of the times.

    Args:
        source: A preset's name, a scenario file or a Scenario.
        generations: How many generations to simulate.
        window: How many of the last generations, or frames in continuous time, to measure.
        species: The species to measure, or a list of two to relate to each other. In a run, a
            state or a series will do too.
        bands: The ranges of timescales to test, as [(2, 4), (6, 10)] or "2:4,6:10".
        surrogates: How many surrogate data sets each test uses.
        seed: The seed for the run and the surrogates, in place of the scenario's.
        min_timescale: The shortest timescale, if not two steps.
        max_timescale: The timescales end just past this one, if not where the record ends them.
        spacing: The ratio of each timescale to the one before.
        f0: The wavelet's width in cycles. More tells timescales apart better, and times worse.
        data: A table of field data or an export, as a file's name or a pandas DataFrame. It needs
            no coordinates.
        cross: The table of a second species or a driver. It may hold one series for all sites.
        sites: A table of coordinates, joined to the data by the sites' names.
        progress: True or False to show or hide progress, or a function of (done, total).
        site: The column of the sites' names, or a list of columns such as ["site", "plot"].
        x: The column of x, or of longitude.
        y: The column of y, or of latitude.
        time: The column of times, or a list of columns such as ["year", "month"]. For a run in
            continuous time, it is how long to run.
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
        plane: Whether x and y are lengths on a plane, whatever their columns are called.
        cross_value: The column of the second series.
        cross_where: The rows of the second series, written as for `where`.
        cross_transform: The second series' transforms, or "none", if not those of `transform`.

    Returns:
        The table of `hptui wavelets`, which is of synchrony or, with a second series, of
        coherence; and the table that `--summary` writes, with a row for each band.

    Example:
        >>> table, bands = hptui.wavelets(data="moths.csv", transform="log1p", bands=[(4, 8)])
        >>> figure = table.figure()
    """
    loaded = load_for_measure(source, data, seed)
    arguments = given_arguments() | {"bands": _bands_as_typed(bands)}
    given = as_typed(arguments, options_in(WaveletOptions))
    options = filled(WaveletOptions, resolve_arguments("wavelets", loaded, given))
    named = {"data": data, "sites": sites, "cross": cross}
    tables = {name: as_optional_table(table, name) for name, table in named.items()}
    if data is None:  # a sidecar of field data names its files
        tables = {name: table or loaded.data_files.get(name) for name, table in tables.items()}

    request = WaveletRequest(loaded, options, **tables)
    with Meter(progress) as meter:
        result = request.carry_out(meter.of)
    warn([*result.warnings, *loaded.changes()])
    drawing = partial(charts_of, result)
    return _table(result.columns()).drawing(drawing), _table(result.band_columns()).drawing(drawing)
