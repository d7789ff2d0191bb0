"""`correlate`."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hptui.cli.console import progress_bar, say, show_table
from hptui.cli.options import Force, Out, Plot, with_scenario
from hptui.errors import InputError

if TYPE_CHECKING:
    from hptui.reading.scenario_files import Loaded
    from hptui.studies.correlate import Correlations

_SUMMARY = ["function", "statistic", "value", "lower", "upper"]


def _column(role: str) -> Any:
    return typer.Option(metavar="COLUMN", help=f"The column of {role}.")


def _text(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


@contextlib.contextmanager
def _bars() -> Iterator[Callable[[str], Callable[[int, int], None]]]:
    """Progress bars for stages that follow one another; each opens at its first step."""
    with contextlib.ExitStack() as stack:
        opened: dict[str, Callable[[int, int], None]] = {}

        def stage(what: str) -> Callable[[int, int], None]:
            def advance(done: int, total: int) -> None:
                if what not in opened:
                    stack.close()
                    opened[what] = stack.enter_context(progress_bar(what))
                opened[what](done, total)

            return advance

        yield stage


def _show(result: "Correlations", readable: bool) -> None:
    from hptui.drawing.correlogram import title_of

    rows = [
        row
        for row in result.summary()
        if row[0] != "pattern" and row[1] not in ("df", "pairs", "resamples")
    ]
    if readable and rows:
        show_table(
            _SUMMARY, ([title_of(row[0]), row[1].replace("_", " "), *row[2:]] for row in rows)
        )
    for name in () if readable else result.curves:
        facts = (
            f"{k} {'undefined' if v is None else format(v, '.6g')}"
            for f, k, v, *_ in rows
            if f == name
        )
        say(f"{title_of(name)}: {', '.join(facts)}.")
    say(*result.notes)
    if result.pattern:
        say(f"Pattern: {result.pattern.label}; {result.pattern.evidence}.")
    say(*(f"Warning: {warning}" for warning in result.warnings))


@with_scenario()
def correlate(
    loaded: "Loaded",
    generations: Annotated[
        int, typer.Option("--generations", "-n", metavar="N", help="How long to simulate.")
    ] = 1200,
    window: Annotated[
        int, typer.Option(metavar="N", help="Correlate the last N generations.")
    ] = 200,
    species: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="A species for an SCF; A,B or cross (the first two) for an SCCF."
        ),
    ] = "hosts",
    estimator: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="marginal (default for simulations) or pearson (for field data)."
        ),
    ] = None,
    df: Annotated[
        float | None,
        typer.Option(metavar="N", help="Degrees of freedom: 25 for marginal, √sites for pearson."),
    ] = None,
    resamples: Annotated[
        int | None,
        typer.Option(metavar="N", help="Bootstrap resamples; by default 200 if that is quick."),
    ] = None,
    resample: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT",
            help="What the bootstrap draws: both (default), times in blocks, or sites as in ncf.",
        ),
    ] = None,
    out: Out = None,
    summary: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the summary as CSV.")
    ] = None,
    plot: Plot = None,
    force: Force = False,
    data: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A wide or long table, alone or beside a network."),
    ] = None,
    cross: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The table of a second species, for the SCCF."),
    ] = None,
    latlon: Annotated[
        bool, typer.Option("--latlon", help="x is longitude and y latitude.")
    ] = False,
    site: Annotated[str | None, _column("site names")] = None,
    x: Annotated[str | None, _column("x or longitude")] = None,
    y: Annotated[str | None, _column("y or latitude")] = None,
    time: Annotated[str | None, _column("times; A,B for a time in several")] = None,
    value: Annotated[str | None, _column("values, in a long table")] = None,
    decimal: Annotated[
        str | None,
        typer.Option(metavar="MARK", help="point or comma, where the file leaves it in doubt."),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of an .xlsx workbook.")
    ] = None,
    sites: Annotated[
        Path | None,
        _text("FILE", "Coordinates, joined by the sites' names; for a network, its sites."),
    ] = None,
    sites_sheet: Annotated[str | None, _text("NAME", "The sheet of the --sites workbook.")] = None,
    where: Annotated[
        list[str] | None, _text("COLUMN=VALUE", "Keep these rows, or drop with !=; repeatable.")
    ] = None,
    combine: Annotated[
        str | None, _text("HOW", "sum or mean, for rows that share a site and time.")
    ] = None,
    missing: Annotated[
        list[str] | None, _text("CODE", "A gap code; repeatable. none: every number is real.")
    ] = None,
    absent: Annotated[
        str | None, _text("WHAT", "gap (default) or zero, for a site and time with no row.")
    ] = None,
    group_by: Annotated[str | None, _text("UNIT", "Group dates by year or month.")] = None,
    totals: Annotated[
        str | None, _text("WHAT", "drop (default) or keep what looks like a row of totals.")
    ] = None,
    min_overlap: Annotated[int | None, _text("N", "The fewest times a pair must share.")] = None,
    transform: Annotated[
        str | None, _text("STEPS", "log, log1p, sqrt, difference or detrend, in order: A,B.")
    ] = None,
    cross_value: Annotated[str | None, _column("the second species")] = None,
    cross_where: Annotated[
        list[str] | None, _text("COLUMN=VALUE", "The rows of the second species; repeatable.")
    ] = None,
) -> None:
    """Estimate how synchrony falls with distance, in a simulation or in field data.

    \b
      hptui correlate waves --plot waves.png
      hptui correlate --data moths.csv --resamples 1000 --out curve.csv
      hptui correlate --data hosts.csv --cross parasitoids.csv --latlon
      hptui correlate --data counts.csv --sites traps.csv --transform log,detrend
      hptui correlate islands --sites traps.csv --data counts.csv --plot both.png
    """
    from hptui.cli.delivery import Delivery
    from hptui.drawing.correlogram import correlation_charts
    from hptui.studies.correlate_request import Options, Request
    from hptui.writing.csv_rows import mixed_rows
    from hptui.writing.output import whole_file
    from hptui.writing.sidecars import write_data_sidecar

    overruled = []
    if loaded.path and data is None:  # a sidecar of field data names its files
        if cross:
            overruled.append(
                f"--cross has no effect without --data: {loaded.path} says what to use."
            )
        data, cross = (loaded.data_files.get(name) for name in ("data", "cross"))
        sites = sites or loaded.data_files.get("sites")
    else:
        overruled += [
            f"The {name} file in {loaded.path} has no effect with --data; give --{name}."
            for name, given in (("cross", cross), ("sites", sites))
            if name in loaded.data_files and given is None
        ]
    options = Options(
        generations, window, species, estimator, df, resamples, resample,
        site, x, y, time, value, latlon, decimal, sheet, sites_sheet, where, combine, missing,
        absent, group_by, totals, min_overlap, transform, cross_value, cross_where,
    )  # fmt: skip
    request = Request(loaded, options, data, cross, sites)
    if request.lacks_data():
        name = next(iter(options.for_data()), "cross" if cross else "sites").replace("_", "-")
        raise InputError(f"options for tables, such as --{name}, need --data FILE")
    if request.mixes_data_and_simulation():
        raise InputError(
            "give either a scenario to simulate or --data, not both, unless it is a network"
        )
    delivery = Delivery(loaded, out, plot, force)
    delivery.check(summary, inputs=(data, cross, sites))

    with _bars() as bar:
        result = request.carry_out(
            bar("resamples"), say, bar("blocks of pairs"), bar("generations")
        )
    result.warnings += overruled
    table = result.columns()
    delivery.table(list(table), zip(*table.values(), strict=True))
    if data is None:
        delivery.sidecar("correlate", request.record(result), result.notes + result.warnings)
    elif delivery.file:
        files = {"data": data, "cross": cross, "sites": sites}
        write_data_sidecar(delivery.file, files, loaded.scenario, request.record(result))
    if summary:
        with whole_file(summary) as file:
            file.write(mixed_rows([_SUMMARY, *result.summary()]))
    charts = correlation_charts(result.curves, result.unit, result.stretch, request.compares)
    delivery.charts(charts)
    _show(result, delivery.readable)
