"""The `correlate` command."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hptui.errors import InputError
from hptui.measures.options import (
    CrossFiles,
    CrossOptions,
    MeasureOptions,
    choose_files,
    table_option,
)
from hptui.options.commands import command
from hptui.options.common import OutputOptions
from hptui.options.fields import Group, option
from hptui.wording import estimate_text, limits_text

if TYPE_CHECKING:
    from hptui.front_end import FrontEnd
    from hptui.measures.correlation.result import Correlations, SummaryRow
    from hptui.reading.scenarios.scenario_files import LoadedScenario

_SUMMARY_COLUMNS = ["function", "statistic", "value", "lower", "upper", "caution"]


@dataclass(frozen=True)
class CorrelateOptions(CrossOptions, MeasureOptions):
    """Whatever a file's [command.correlate] table may hold, apart from the names of files."""

    species: str = option(
        "hosts",
        "Correlate this species. Write A,B for one against another, or cross for the first two.",
        metavar="NAME",
    )
    estimator: str | None = option(
        None, "Use marginal (usual for runs) or pearson (for data).", metavar="NAME"
    )
    df: float | None = option(
        None, "Give the curve this many degrees of freedom: usually 25, or √sites for pearson."
    )
    resamples: int | None = option(
        None, "Resample this often for confidence limits. The default is 200, if that is quick."
    )
    resample: str | None = option(
        None, "Resample times, sites or both (the default).", metavar="WHAT"
    )
    min_overlap: int | None = table_option(
        "N", "Use only pairs of sites that share N times or more."
    )
    bearings: str | None = option(
        None, "Give a curve for each direction, such as 0,45,90.", metavar="DEGREES"
    )
    lag: float | None = option(None, "Compare each site with the others at a time N later.")


@dataclass(frozen=True)
class CorrelateOutputOptions(OutputOptions):
    """Where the curves, their figure and their summary go."""

    summary: Path | None = option(None, "Write the summary as CSV.", group=Group.OUTPUT)


def _show_statistics(front: "FrontEnd", title: str, statistics: list["SummaryRow"]) -> None:
    """Show a table of those statistics of one curve that it has."""
    from hptui.measures.correlation.answer import meaning_of

    has_limits = any(row.lower is not None for row in statistics)
    rows = []
    for row in statistics:
        if row.value is None:
            continue
        cells: list[object] = [row.statistic, row.value]
        if isinstance(row.value, float):
            cells = [row.statistic, estimate_text(row.value, row.lower, row.upper)]
        if has_limits:
            cells.append(limits_text(row.lower, row.upper))
        meaning = meaning_of(row.statistic)
        if row.caution:
            meaning += f" (caution: {row.caution})"
        rows.append([*cells, meaning])
    limits_heading = ["95% limits"] if has_limits else []
    front.show_table([title, "value", *limits_heading, "meaning"], rows)


def _show_summary(front: "FrontEnd", result: "Correlations", *, as_table: bool) -> None:
    """Show the main statistics of each curve, as a table or else as one line."""
    from hptui.drawing.charts.correlogram import title_of
    from hptui.measures.correlation.answer import main_statistics

    by_title: dict[str, list[SummaryRow]] = {}
    for row in main_statistics(result):
        by_title.setdefault(title_of(row.function), []).append(row)
    for title, rows in by_title.items():
        if as_table:
            _show_statistics(front, title, rows)
            continue
        # A log may be the only record of these numbers, so they keep more figures than the answer.
        facts = []
        for row in rows:
            text = "undefined" if row.value is None else f"{float(row.value):.6g}"
            facts.append(f"{row.statistic} {text}")
        front.say(f"{title}: {', '.join(facts)}.")


@command(
    position=100,
    examples=[
        "hptui correlate waves --plot waves.png",
        "hptui correlate --data moths.csv --resamples 1000 --out curve.csv",
        "hptui correlate --data hosts.csv --cross parasitoids.csv --latlon",
        "hptui correlate islands --sites traps.csv --data counts.csv",
    ],
)
def correlate(
    front: "FrontEnd",
    loaded: "LoadedScenario",
    options: CorrelateOptions,
    files: CrossFiles,
    output: CorrelateOutputOptions,
) -> None:
    """Estimate how synchrony falls with distance.

    It takes a run, field data, or both if the scenario is a network.
    """
    from hptui.measures.correlation.answer import correlation_answer
    from hptui.measures.correlation.request import CorrelationRequest
    from hptui.writing.sidecars import write_data_sidecar

    files, passed_over = choose_files(loaded, files)
    request = CorrelationRequest(loaded, options, files.data, sites=files.sites, cross=files.cross)
    request.refuse_idle_table_options()
    if request.mixes_data_and_simulation():
        raise InputError(
            "give either a scenario to simulate or --data, not both, unless it is a network"
        )
    inputs = {"data": files.data, "cross": files.cross, "sites": files.sites}
    outputs = front.outputs(loaded, output)
    outputs.check(output.summary, inputs=inputs.values())

    with front.stages() as stage:
        result = request.carry_out(stage, front.say)
    result.warnings += passed_over

    curves = result.columns()
    outputs.table(list(curves), zip(*curves.values(), strict=True))
    record = request.record(result)
    if files.data is None:
        outputs.sidecar("correlate", record, result.notes + result.warnings)
    elif outputs.file:
        write_data_sidecar(outputs.file, inputs, loaded.scenario, record, notes=result.cautions)
    if output.summary:
        outputs.extra_table(output.summary, _SUMMARY_COLUMNS, result.summary())
    outputs.charts(result.charts(compares=request.compares))
    front.answer(*correlation_answer(result))
    _show_summary(front, result, as_table=outputs.readable)
    front.say(*(f"Warning: {each}" for each in result.warnings if each not in result.losses))
    front.say(*result.notes)
