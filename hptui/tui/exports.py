"""Writing the files of the run on screen, and the command that repeats it without the app."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from hptui.drawing.charts.comparison import Comparison
from hptui.drawing.charts.finished_run import NamedLayer, run_panels
from hptui.drawing.charts.panels import Panel
from hptui.models.forcing.layers import layer_names
from hptui.running.replay import Pictures
from hptui.simulation import Simulation
from hptui.simulation.observers import StopWhen
from hptui.tui.command_line import as_argument, from_preset
from hptui.tui.session.snapshot import Snapshot
from hptui.writing.checkpoints import write_checkpoint
from hptui.writing.fields import FieldWriter
from hptui.writing.figures.saving import FORMATS, save_figure
from hptui.writing.figures.sizes import FITTED_FIGURE, FITTED_GIF, FigureSize, GifSize
from hptui.writing.output import whole_file
from hptui.writing.output_locks import OutputGuard
from hptui.writing.recording import Outputs, Recording
from hptui.writing.sidecars import scenario_text, write_sidecar

PINNED = "-pinned"  # follows the name, in the files of a pinned run


@dataclass(frozen=True)
class Request:
    """The files to export: their name, the ending of each, and the sizes of the pictures.

    `shown` names the layer that the pictures show, if that is not the first species.
    """

    name: str
    endings: list[str]
    figure_size: FigureSize = FITTED_FIGURE
    gif_size: GifSize = FITTED_GIF
    shown: str | None = None


@dataclass(frozen=True)
class _RunFiles:
    """A run, and its files by their endings."""

    run: Snapshot
    paths: dict[str, Path]


def _length_option(run: Snapshot) -> dict[str, float | int]:
    return run.current.length_option(run.generation)


def runs_by_name(snapshot: Snapshot, name: str) -> dict[str, Snapshot]:
    """Return the run and any pinned one, under the names of their files."""
    runs = {name: snapshot}
    if snapshot.pinned:
        runs[name + PINNED] = snapshot.pinned
    return runs


def _shown_in(run: Snapshot, shown: str | None) -> str | None:
    """Return the name of a layer if a run has it. A pinned run may be of another model."""
    if shown in layer_names(run.current):
        return shown
    return None


def _run_command(run: Snapshot, name: str, request: Request | None) -> str:
    words = ["hptui", "run"]
    preset = from_preset(run.saved.scenario)
    if preset:
        words += preset.words
    else:
        words.append(as_argument(f"{name}.toml"))
    for option, value in _length_option(run).items():
        words += [f"--{option}", str(value)]
    if request:
        words += _picture_flags(request, name, _shown_in(run, request.shown))
    return shlex.join(words)


def _picture_flags(request: Request, name: str, shown: str | None) -> list[str]:
    """Spell the options that ask for the same figure and GIF."""
    words = []
    for ending in request.endings:
        file = as_argument(name + ending)
        if ending in FORMATS:
            words += ["--plot", file, *request.figure_size.flags()]
        elif ending == ".gif":
            words += ["--gif", file, *request.gif_size.flags()]
    if words and shown:
        words += ["--show", shown]
    return words


def headless_command(snapshot: Snapshot, name: str, request: Request | None = None) -> str:
    """Write a command for each run: from a preset if it can be, else from the exported scenario.

    With a `request`, the commands draw its pictures too, though each figure is of one run.
    """
    runs = runs_by_name(snapshot, name)
    return "\n".join(_run_command(run, stem, request) for stem, run in runs.items())


def reserve_files(snapshot: Snapshot, request: Request, guard: OutputGuard) -> list[_RunFiles]:
    """Lock each run's files, and refuse any that exists already."""
    reserved = []
    for name, run in runs_by_name(snapshot, request.name).items():
        paths = {}
        for ending in request.endings:
            if ending in FORMATS and run is not snapshot:  # one figure shows both runs
                continue
            path = Path(name + ending).expanduser()
            guard.take(path, described=ending.endswith(".csv"))
            guard.require_new(path)
            paths[ending] = path
        reserved.append(_RunFiles(run, paths))
    return reserved


def write_exports(snapshot: Snapshot, request: Request, cancelled: Callable[[], bool]) -> str:
    """Write the requested files of the run and of any pinned one, and say which they are."""
    with OutputGuard(force=False, warn=lambda words: None) as guard:
        for files in reserve_files(snapshot, request, guard):
            _write_run(files.run, files.paths, request, cancelled)
    return " ".join(guard.report_written())


def figure_panels(snapshot: Snapshot, shown: str | None = None) -> list[Panel]:
    """Return the panels of a run's figure, or of its comparison with the pinned run."""
    balanced = snapshot.balanced
    if balanced is None:
        balanced = snapshot.fields
    layer = None
    if name := _shown_in(snapshot, shown):
        layer = NamedLayer(name, snapshot.layers[layer_names(snapshot.current).index(name)])
    panels = run_panels(
        snapshot.chart_data, snapshot.fields, balanced, snapshot.habitable, shown=layer
    )
    pinned = snapshot.pinned
    if pinned is None:
        return panels
    comparison = Comparison(pinned.chart_data, snapshot.chart_data, dashed=True, roomy=True)
    return comparison.panels([figure_panels(pinned, shown)[-1], panels[-1]])


def _write_run(
    run: Snapshot, paths: dict[str, Path], request: Request, cancelled: Callable[[], bool]
) -> None:
    scenario = run.saved.scenario
    length = _length_option(run)
    if ".toml" in paths:
        with whole_file(paths[".toml"]) as file:
            text = scenario_text(scenario, command={"run": length})
            file.write(text.encode(errors="replace"))
    if ".ckpt" in paths:
        write_checkpoint(paths[".ckpt"], run.saved)
    if ".fields.csv" in paths:
        writer = FieldWriter(paths[".fields.csv"], scenario)
        writer.write(run.generation, run.fields, run.saved.state.stationary)
        writer.finish()
        write_sidecar(paths[".fields.csv"], scenario, "run", length)
    for ending in paths.keys() & FORMATS:
        save_figure(paths[ending], figure_panels(run, request.shown), size=request.figure_size)
    if ".csv" not in paths and ".gif" not in paths:
        return

    # The app keeps only the recent past, so the totals and the GIF come from a replay.
    replay = Simulation(scenario)
    gif_size = request.gif_size if ".gif" in paths else None
    pictures = Pictures(
        replay, run.generation, charts=False, gif=gif_size, shown=_shown_in(run, request.shown)
    )
    if ".csv" in paths:
        recording = Recording(replay, Outputs(out=paths[".csv"]))
        recording.run(run.generation, [pictures], interrupted=cancelled)
    else:
        replay.aim_at(run.generation)
        replay.drive(run.generation, [StopWhen(cancelled), pictures])
    if pictures.animation and not cancelled():
        pictures.animation.save(paths[".gif"])
