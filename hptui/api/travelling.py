"""Travelling waves and spiral cores, of a run or of field data."""

from hptui.api.arguments import (
    Conditions,
    GapCodes,
    Names,
    Source,
    TableSource,
    as_optional_table,
    as_typed,
    load_for_measure,
    resolve_arguments,
)
from hptui.api.calls import given_arguments, public
from hptui.api.messages import warn
from hptui.api.progress import Meter, Shown
from hptui.api.results import Cell, ResultTable
from hptui.measures.waves.command import WaveOptions
from hptui.measures.waves.request import WaveRequest
from hptui.options.fields import filled, options_in
from hptui.studies.design.unused_settings import idle_notes


@public
def waves(
    source: Source | None = None,
    generations: int | None = None,
    *,
    window: int | None = None,
    species: str | None = None,
    shuffles: int | None = None,
    seed: int | None = None,
    tracks: bool = False,
    data: TableSource = None,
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
) -> tuple[dict[str, Cell], dict[str, ResultTable]]:
    """Measure a travelling wave and the cores of spirals, in a run or in field data.

    Give either `source` or `data`. Arguments that you leave out come from the file's
    [command.waves] table, if it has one. Those from `site` on say how to read `data`.

    Args:
        source: A preset's name, a scenario file or a Scenario.
        generations: How many generations to simulate; 1200 by default.
        window: How many of the last generations to measure, or with rates frames; 200 by default.
        species: The species whose wave is measured; "hosts" by default.
        shuffles: How many shuffles of the sites, and of the times, test the wave; 199 by default.
        seed: The seed for the run and the shuffles, in place of the scenario's.
        tracks: Whether to return the paths of the cores too. Only a lattice has cores.
        data: A table of field data, as a file's name or a pandas DataFrame. The name
            may end in a sheet or a column of values, as in "counts.xlsx:moths".
        sites: A table of coordinates, joined to the data by the sites' names.
        progress: True or False to show or hide progress, or a function of (done, total).
        site: The column of the sites' names, or a list of columns such as ["site", "plot"].
        x: The column of x, or of longitude.
        y: The column of y, or of latitude.
        time: The column of times, or a list of columns such as ["year", "month"]. For a scenario
            with rates it is how long to simulate; by default, 1200 frames.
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

    Returns:
        The row of `hptui waves` as a dict, with None for empty cells; and a dict that holds the
        table "phases" and, if you asked for it, the table "tracks".

    Example:
        >>> row, tables = hptui.waves("spiral", 300, window=100, shuffles=19)
        >>> period = row["period"]
    """
    loaded = load_for_measure(source, data, seed)
    given = as_typed(given_arguments(), options_in(WaveOptions))
    options = filled(WaveOptions, resolve_arguments("waves", loaded, given))
    data_table = as_optional_table(data, "data")
    sites_table = as_optional_table(sites, "sites")
    if data_table is None:  # a sidecar of field data names its files
        data_table = loaded.data_files.get("data")
        sites_table = sites_table or loaded.data_files.get("sites")

    request = WaveRequest(loaded, options, data_table, sites_table, tracks=tracks)
    with Meter(progress) as meter:
        result = request.carry_out(meter.of("generations"))
    warn([*result.cautions(), *loaded.changes()])
    if data_table is None:
        warn(idle_notes(loaded.scenario))
    tables = {"phases": ResultTable(result.phases()).drawing(result.charts)}
    if tracks:
        tables["tracks"] = ResultTable(result.tracks()).drawing(result.charts)
    return result.row(), tables
