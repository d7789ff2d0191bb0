"""Advancing a run into its files, and saying how it went."""

import contextlib
import math
import os
import shlex
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from hptui.errors import DensityError
from hptui.front_end import Destination, FrontEnd
from hptui.models.forcing.layers import layer_of
from hptui.progress import Progress, ignore_progress
from hptui.running.replay import Pictures, pictures_from
from hptui.scenarios.clock import moment
from hptui.simulation import Simulation
from hptui.simulation.notes import notes_for
from hptui.simulation.observers import ProgressReporter
from hptui.simulation.summary import summary_of
from hptui.writing.figures.sizes import FITTED_GIF, GifSize
from hptui.writing.migrations import continuation
from hptui.writing.output import STANDARD_OUTPUT, partial_of
from hptui.writing.recording import Outputs, Recording


@dataclass(frozen=True)
class RunPlan:
    """How far a run goes, and where its results go. All its files have been reserved.

    Attributes:
        until: The step to reach.
        outputs: The table, the fields and the checkpoint.
        destination: Where the charts go, and whether the table is on the screen.
        gif: The animation's file, if one is wanted.
        threads: How many threads a replay may use.
        resumed: Whether the row of the present step is left out, as written before or unwanted.
        pictured_from: The step at which the charts and the GIF should begin.
        gif_size: The animation's size.
        shown: The layer that the map and the GIF show, if not the first species.
    """

    until: int
    outputs: Outputs
    destination: Destination
    gif: Path | None
    threads: int
    resumed: bool
    pictured_from: int = 0
    gif_size: GifSize = FITTED_GIF
    shown: str | None = None

    @property
    def has_charts(self) -> bool:
        """Whether charts are shown or saved."""
        return bool(self.destination.readable or self.destination.plot)


def run_to_files(simulation: Simulation, plan: RunPlan, front_end: FrontEnd) -> None:
    """Advance a run into its files, draw it, and say how it went.

    Raises:
        KeyboardInterrupt: The user stopped it. All that had been worked out is saved.
    """
    first_notes = notes_for(simulation, finished=False)
    front_end.say(*continuation(simulation.versions).notes, *first_notes)
    if plan.shown and not (plan.has_charts or plan.gif):
        front_end.say("--show has no effect without a picture; add --plot FILE or --gif FILE.")
    gif_size = plan.gif_size if plan.gif else None
    pictures = Pictures(
        simulation, plan.until, charts=plan.has_charts, gif=gif_size, shown=plan.shown
    )
    if not _record(simulation, pictures, plan, front_end):
        return

    # Only now, with the results safe, so that a job that is often cut short still gets on.
    replay_stopped = False
    if (plan.destination.plot or plan.gif) and pictures.history.first > plan.pictured_from:
        with front_end.deferred_stop() as stopped:
            pictures = pictures_from(
                plan.pictured_from,
                pictures,
                simulation,
                front_end,
                threads=plan.threads,
                stopped=stopped,
            )
            replay_stopped = stopped()
    if plan.has_charts:
        _draw_charts(simulation, pictures, plan.destination)

    later_notes = notes_for(simulation)[len(first_notes) :]
    front_end.answer(*summary_of(simulation))
    if plan.destination.readable:
        _show_totals(simulation, front_end)
    front_end.say(*later_notes, *_notes_on_fields(simulation, plan))
    if pictures.animation and plan.gif:
        pictures.animation.save(plan.gif)
    if replay_stopped:
        raise KeyboardInterrupt


def _record(simulation: Simulation, pictures: Pictures, plan: RunPlan, front_end: FrontEnd) -> bool:
    """Write the run's files. If it is stopped or fails, say where its rows are, and raise.

    Returns:
        Whether the run is still wanted. It is not if it only wrote to a pipe whose reader left.
    """

    def is_unwanted() -> bool:
        return recording.is_unread and not (plan.has_charts or plan.gif)

    with front_end.deferred_stop() as stopped, _progress_bar(plan, front_end) as progress:
        progress(simulation.generation, plan.until)
        observers = [ProgressReporter(progress, plan.until), pictures]
        try:
            recording = Recording(simulation, plan.outputs, resumed=plan.resumed)
            recording.run(plan.until, observers, interrupted=lambda: stopped() or is_unwanted())
        except DensityError:
            _say_where_rows_are(plan.outputs, front_end)
            raise
    if stopped() and simulation.generation < plan.until:
        front_end.say(*summary_of(simulation))
        _say_where_rows_are(plan.outputs, front_end)
        if plan.outputs.checkpoint:
            front_end.say_command("Go on with", _resume_command(simulation, plan))
        raise KeyboardInterrupt
    return not is_unwanted()


def _progress_bar(plan: RunPlan, front_end: FrontEnd) -> AbstractContextManager[Progress]:
    """Open a progress bar, unless it would get mixed up with rows on the screen."""
    rows_to_stdout = plan.destination.to_stdout or plan.outputs.fields == STANDARD_OUTPUT
    if rows_to_stdout and os.isatty(1):
        return contextlib.nullcontext(ignore_progress)
    return front_end.progress("steps")


def _say_where_rows_are(outputs: Outputs, front_end: FrontEnd) -> None:
    if outputs.out is None:
        return
    partial = partial_of(outputs.out)
    if partial.exists():
        front_end.say(f"{outputs.out} is unchanged; the new rows are in {partial}.")


def _resume_command(simulation: Simulation, plan: RunPlan) -> str:
    """Spell the command that would finish an interrupted run."""
    [(length_option, length)] = simulation.scenario.length_option(plan.until).items()
    words = ["hptui", "resume", str(plan.outputs.checkpoint), f"--{length_option}", str(length)]
    pictures = {"--plot": plan.destination.plot, "--gif": plan.gif}
    for option, path in pictures.items():
        if path:
            words += [option, str(path)]
    if plan.destination.plot:
        words += plan.destination.figure_size.flags()
    if plan.gif:
        words += plan.gif_size.flags()
    if plan.shown:
        words += ["--show", plan.shown]
    if any(path and path.exists() for path in pictures.values()):
        words.append("--force")
    return shlex.join(words)


def _draw_charts(simulation: Simulation, pictures: Pictures, destination: Destination) -> None:
    # A run that draws nothing need not wait for this import.
    from hptui.drawing.charts.finished_run import NamedLayer, run_panels
    from hptui.drawing.charts.run import RunChartData

    data = RunChartData.of(simulation, pictures.history)
    model = simulation.model
    fields = model.fields()
    balanced = model.balanced()
    shown = None
    if pictures.shown:
        shown = NamedLayer(pictures.shown, layer_of(model, simulation.current, pictures.shown))
    destination.charts(
        run_panels(data, fields, balanced, model.habitable, shown=shown),
        run_panels(data, fields, balanced, model.habitable, roomy=False, shown=shown),
    )


def _show_totals(simulation: Simulation, front_end: FrontEnd) -> None:
    """Show the last totals beside their forecast."""
    row = simulation.row()
    layout = simulation.layout
    totals = row[layout.totals].tolist()
    forecasts = [None if math.isnan(total) else total for total in row[layout.forecast].tolist()]
    heading = f"total at {moment(simulation.scenario, simulation.generation)}"
    rows = zip(layout.species, totals, forecasts, strict=True)
    front_end.show_table(["species", heading, "aggregated model's forecast"], rows)


def _notes_on_fields(simulation: Simulation, plan: RunPlan) -> list[str]:
    """Say which steps the file of fields lacks, if any."""
    path = plan.outputs.fields
    if path is None:
        return []
    missed = plan.outputs.next_frame(simulation.generation + 1)
    if missed is None or missed > plan.until:
        return []
    first = f"step {missed}"
    if simulation.scenario.kind.time_step:
        first = moment(simulation.scenario, missed)
    return [f"The run ended early, so {path} lacks {first} and those after it."]
