"""The `waves` command."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hptui.measures.options import DataFiles, MeasureOptions
from hptui.options.commands import command
from hptui.options.common import OutputOptions
from hptui.options.fields import Group, option
from hptui.scenarios.clock import step_name
from hptui.wording import estimate_text, limits_text

if TYPE_CHECKING:
    from hptui.front_end import FrontEnd
    from hptui.measures.waves.result import Waves
    from hptui.reading.scenarios.scenario_files import LoadedScenario


@dataclass(frozen=True)
class WaveOptions(MeasureOptions):
    """Whatever a file's [command.waves] table may hold, apart from the names of files."""

    shuffles: int = option(199, "Test the wave against this many shuffles of sites and of times.")


@dataclass(frozen=True)
class WaveOutputOptions(OutputOptions):
    """Where the row, its figure and the paths of the cores go."""

    tracks: Path | None = option(
        None, "Write the paths of the spirals' cores as CSV.", group=Group.OUTPUT
    )


def _show_measures(front: "FrontEnd", result: "Waves") -> None:
    """Show each measure that has a value, with its limits and its unit."""
    row = result.row()
    measures = []
    for name, unit in result.units().items():
        if row[name] is not None:
            limits = result.motion.wave.limits.get(name, (None, None))
            value = row[name]
            if isinstance(value, float):
                value = estimate_text(value, *limits)
            measures.append([name.replace("_", " "), value, limits_text(*limits), unit])
    if measures:
        front.show_table(["measure", "value", "95% limits", "unit"], measures)


@command(
    position=110,
    examples=[
        "hptui waves waves --plot phases.png",
        "hptui waves spiral --k 10 --window 1000 -n 1000 --tracks cores.csv",
        "hptui waves --data moths.csv --transform log1p --out wave.csv",
    ],
)
def waves(
    front: "FrontEnd",
    loaded: "LoadedScenario",
    options: WaveOptions,
    files: DataFiles,
    output: WaveOutputOptions,
) -> None:
    """Measure travelling waves and the cores of spirals.

    It gives a wave's period, length, speed and direction, in a run or in field data.
    """
    from hptui.measures.waves.request import WaveRequest
    from hptui.writing.sidecars import write_data_sidecar

    if files.data is None:  # a sidecar of field data names its files
        stored = loaded.data_files
        files = DataFiles(data=stored.get("data"), sites=files.sites or stored.get("sites"))
    request = WaveRequest(loaded, options, files.data, files.sites, tracks=bool(output.tracks))
    inputs = {"data": files.data, "sites": files.sites}
    outputs = front.outputs(loaded, output)
    outputs.check(output.tracks, inputs=inputs.values())

    with front.stages() as stage:
        result = request.carry_out(stage(step_name(loaded.scenario)), front.say)

    row = result.row()
    outputs.table(list(row), [list(row.values())])
    record = request.record(result)
    if files.data is None:
        outputs.sidecar("waves", record, result.findings() + result.notes + result.cautions())
    elif outputs.file:
        write_data_sidecar(outputs.file, inputs, loaded.scenario, record, "waves")
    if output.tracks:
        tracks = result.tracks()
        columns = [column.tolist() for column in tracks.values()]
        outputs.extra_table(output.tracks, list(tracks), zip(*columns, strict=True))
    outputs.charts(result.charts())
    headline, *details = result.findings()
    front.answer(*result.losses, headline)
    front.say(*details)
    if outputs.readable:
        _show_measures(front, result)
    front.say(*(f"Warning: {each}" for each in result.cautions() if each not in result.losses))
    front.say(*result.notes)
