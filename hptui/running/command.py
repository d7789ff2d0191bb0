"""The `run` and `resume` commands."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hptui.options.commands import command
from hptui.options.common import LengthOptions, OutputOptions, ThreadOptions, generations_option
from hptui.options.fields import Group, argument, option

if TYPE_CHECKING:
    from hptui.front_end import FrontEnd
    from hptui.reading.scenarios.scenario_files import LoadedScenario


@dataclass(frozen=True)
class RunOutputOptions(OutputOptions):
    """The files that a run can write."""

    gif: Path | None = option(None, "Save the run as an animated GIF.", group=Group.OUTPUT)
    gif_size: str | None = option(
        None,
        "The GIF's width in pixels, such as 800, or its width and height, such as 800x600.",
        metavar="SIZE",
        group=Group.OUTPUT,
        stored=False,
    )
    show: str | None = option(
        None,
        "The species, state or series that the map and the GIF show; by default the first species.",
        metavar="NAME",
        group=Group.OUTPUT,
        stored=False,
    )
    fields: Path | None = option(
        None, "Save every patch as .csv, .npz, .asc or .tif.", group=Group.OUTPUT
    )


@dataclass(frozen=True)
class RecordingOptions:
    """Which steps of a new run are written, and how it is kept safe."""

    fields_every: int | None = option(
        None, "Save the patches every N steps, and not just last.", group=Group.OUTPUT
    )
    fields_at: str | None = option(
        None,
        "Save them at these generations or times, such as 0,50 or 101:200.",
        metavar="VALUES",
        group=Group.OUTPUT,
    )
    every: int = option(1, "Write only every Nth row.", group=Group.OUTPUT)
    after: str | None = option(
        None, "Write only what follows this generation or time.", metavar="N", group=Group.OUTPUT
    )
    checkpoint: Path | None = option(
        None, "Keep the run's state here, so that the same command can carry on after a stop."
    )
    checkpoint_seconds: float = option(10.0, "Save the state this often.", metavar="S", least=0)


@dataclass(frozen=True)
class ResumeOptions:
    """Which run goes on, and how far."""

    checkpoint: Path = argument("CHECKPOINT", "A file from run --checkpoint, or from the app.")
    generations: str | None = generations_option(None, "Go on until this generation.")
    time: str | None = option(None, "Go on until this time, if time is continuous.", metavar="T")
    every: int | None = option(None, "Write only every Nth row of a new table.", group=Group.OUTPUT)


@command(
    position=20,
    examples=[
        "hptui run spiral --k 5 --generations 10000 --out spiral.csv",
        "hptui run waves --generations 500 --fields last.csv --plot waves.png",
        "hptui run refuge --epsilon 0.01 --time 50",
    ],
)
def run(
    front: "FrontEnd",
    loaded: "LoadedScenario",
    *,
    length: LengthOptions,
    output: RunOutputOptions,
    recording: RecordingOptions,
    threads: ThreadOptions,
) -> None:
    """Run a scenario without the app, and write its totals."""
    from hptui.running import start_or_resume

    request = start_or_resume.StartRequest(
        until=loaded.scenario.steps(length.generations, length.time),
        out=output.out,
        plot=output.plot,
        figure_size=output.figure_size,
        dpi=output.dpi,
        gif=output.gif,
        gif_size=output.gif_size,
        show=output.show,
        jobs=threads.jobs,
        force=output.force,
        every=recording.every,
        fields=output.fields,
        fields_every=recording.fields_every,
        fields_at=recording.fields_at,
        after=recording.after,
        checkpoint=recording.checkpoint,
        checkpoint_seconds=recording.checkpoint_seconds,
    )
    start_or_resume.start(loaded, request, front)


@command(
    position=30,
    examples=[
        "hptui run invasion --generations 1000 --checkpoint run.ckpt --out run.csv",
        "hptui resume run.ckpt --generations 5000",
    ],
)
def resume(
    front: "FrontEnd", output: RunOutputOptions, options: ResumeOptions, threads: ThreadOptions
) -> None:
    """Carry on a run from its checkpoint.

    It continues the run's own files, unless you name others.
    """
    from hptui.running import start_or_resume

    request = start_or_resume.ResumeRequest(
        generations=options.generations,
        time=options.time,
        out=output.out,
        every=options.every,
        fields=output.fields,
        plot=output.plot,
        figure_size=output.figure_size,
        dpi=output.dpi,
        gif=output.gif,
        gif_size=output.gif_size,
        show=output.show,
        jobs=threads.jobs,
        force=output.force,
    )
    start_or_resume.resume(options.checkpoint, request, front)
