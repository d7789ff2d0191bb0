"""The `wavelets` command."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hptui.measures.options import CrossFiles, CrossOptions, MeasureOptions, choose_files
from hptui.options.commands import command
from hptui.options.common import OutputOptions
from hptui.options.fields import Group, option

if TYPE_CHECKING:
    from hptui.front_end import FrontEnd
    from hptui.reading.scenarios.scenario_files import LoadedScenario


@dataclass(frozen=True)
class WaveletOptions(CrossOptions, MeasureOptions):
    """Whatever a file's [command.wavelets] table may hold, apart from the names of files."""

    species: str = option(
        "hosts",
        "Measure this species, or two: A,B.",
        metavar="NAME",
    )
    time: str | None = option(
        None,
        "How long to run in continuous time; with --data, the column of times.",
        metavar="T",
    )
    transform: str | None = option(
        None,
        "First apply log, log1p, sqrt or difference.",
        metavar="STEPS",
    )
    cross_transform: str | None = option(
        None, "The second series' own transform, or none.", metavar="STEPS"
    )
    bands: str | None = option(None, "Test these timescales, such as 2:4,6:10.", metavar="LOW:HIGH")
    surrogates: int = option(1000, "Test with N surrogates.")
    min_timescale: float | None = option(None, "Begin at this timescale.")
    max_timescale: float | None = option(None, "End just past this timescale.")
    spacing: float = option(1.05, "The ratio of timescales.")
    f0: float = option(1.0, "The wavelet's width in cycles.")


@dataclass(frozen=True)
class WaveletOutputOptions(OutputOptions):
    """Where the table, its figure and the tests of bands go."""

    summary: Path | None = option(None, "Write the tests of --bands as CSV.", group=Group.OUTPUT)


@command(
    position=115,
    examples=[
        "hptui wavelets --data moths.csv --transform log1p --plot synchrony.png",
        "hptui wavelets --data moths.csv --cross winter.csv --bands 2:4,6:10",
        "hptui wavelets waves --species hosts,parasitoids --bands 4:8",
    ],
)
def wavelets(
    front: "FrontEnd",
    loaded: "LoadedScenario",
    options: WaveletOptions,
    files: CrossFiles,
    output: WaveletOutputOptions,
) -> None:
    """Find when, and at which timescales, sites were in step.

    It takes a run or field data, and can test a driver or a second species.
    """
    from hptui.errors import InputError
    from hptui.measures.wavelets.answer import findings, method_notes
    from hptui.measures.wavelets.charts import charts_of
    from hptui.measures.wavelets.request import WaveletRequest
    from hptui.writing.sidecars import write_data_sidecar

    files, passed_over = choose_files(loaded, files)
    request = WaveletRequest(loaded, options, files.data, files.sites, files.cross)
    if output.summary and not options.bands:
        raise InputError("--summary writes the tests of bands; choose some, as with --bands 2:4")
    inputs = {"data": files.data, "cross": files.cross, "sites": files.sites}
    outputs = front.outputs(loaded, output)
    outputs.check(output.summary, inputs=inputs.values())

    with front.stages() as stage:
        result = request.carry_out(stage, front.say)

    answer = findings(result)
    notes = method_notes(result)
    warnings = [*result.warnings, *passed_over]
    columns = result.columns()
    outputs.table(list(columns), zip(*columns.values(), strict=True))
    record = request.record(result)
    remarks = [*answer, *notes, *warnings]
    if files.data is None:
        outputs.sidecar("wavelets", record, remarks)
    elif outputs.file:
        write_data_sidecar(outputs.file, inputs, loaded.scenario, record, "wavelets", notes=remarks)
    if output.summary:
        bands = result.band_columns()
        outputs.extra_table(output.summary, list(bands), zip(*bands.values(), strict=True))
    outputs.charts(charts_of(result), charts_of(result, brief=True))
    front.answer(*answer)
    front.say(*(f"Warning: {each}" for each in warnings))
    front.say(*notes)
