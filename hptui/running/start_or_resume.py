"""Where `run` and `resume` begin, and which files they start or continue."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from hptui.errors import InputError, unknown
from hptui.front_end import Destination, FrontEnd
from hptui.machine import cores
from hptui.models.forcing.layers import layer_names
from hptui.options.common import OutputOptions
from hptui.reading.scenarios.scenario_files import LoadedScenario
from hptui.running.files import is_same_file, require_continuable, require_new_files, reserve_files
from hptui.running.to_files import RunPlan, run_to_files
from hptui.scenarios.clock import moment
from hptui.scenarios.edits import phases
from hptui.scenarios.scenario import Scenario, automatic
from hptui.simulation import Saved, Simulation
from hptui.studies.core.resuming import MOST_DIFFERENCES, scenario_differences
from hptui.studies.design.axes import expand
from hptui.studies.design.unused_settings import is_random, sources_of_chance
from hptui.writing.checkpoints import read_checkpoint
from hptui.writing.figures.sizes import GifSize
from hptui.writing.migrations import as_checkpoint_holds_it
from hptui.writing.output import STANDARD_OUTPUT, beside, is_device, name_from, whole_file
from hptui.writing.recording import CHECKPOINT_SECONDS, Outputs


@dataclass(frozen=True, kw_only=True)
class _Request:
    """The options that `hptui run` and `hptui resume` share, as typed."""

    out: Path | None = None
    fields: Path | None = None
    plot: Path | None = None
    figure_size: str | None = None
    dpi: int | None = None
    gif: Path | None = None
    gif_size: str | None = None
    show: str | None = None
    jobs: int | None = None
    force: bool = False

    def output_to(self, table: Path | None) -> OutputOptions:
        """Return the options that say where this table and the figure go."""
        return OutputOptions(
            out=table, plot=self.plot, figure_size=self.figure_size, dpi=self.dpi, force=self.force
        )

    def checked_gif_size(self) -> GifSize:
        """Read the GIF's size."""
        if self.gif_size and not self.gif:
            raise InputError("--gif-size needs a GIF; add --gif FILE")
        return GifSize.read(self.gif_size)

    def checked_layer(self, scenario: Scenario) -> str | None:
        """Check the name of what the pictures are to show. An event may bring that series."""
        names = dict.fromkeys(name for phase in phases(scenario) for name in layer_names(phase))
        if self.show is not None and self.show not in names:
            raise InputError(f"--show: {unknown('species, state or series', self.show, names)}")
        return self.show


@dataclass(frozen=True, kw_only=True)
class StartRequest(_Request):
    """The options of `hptui run`. `until` is the step to reach; the others are as typed."""

    until: int
    every: int = 1
    fields_every: int | None = None
    fields_at: str | None = None
    after: str | None = None
    checkpoint: Path | None = None
    checkpoint_seconds: float = CHECKPOINT_SECONDS


@dataclass(frozen=True, kw_only=True)
class ResumeRequest(_Request):
    """The options of `hptui resume`, as typed."""

    generations: str | None = None
    time: str | None = None
    every: int | None = None


class _SavedRun(NamedTuple):
    """A checkpoint's moment, and how far its files had got."""

    saved: Saved
    outputs: Outputs


def _read_saved_run(path: Path, checkpoint: Path) -> _SavedRun:
    """Read a checkpoint, or a copy beside it, for a run that goes on saving to `checkpoint`."""
    saved, stored = read_checkpoint(path)
    return _SavedRun(saved, Outputs.restored(stored, checkpoint))


def start(loaded: LoadedScenario, request: StartRequest, front_end: FrontEnd) -> None:
    """Run a scenario into files. If this very command left a checkpoint, go on from there."""
    scenario = loaded.scenario
    frames, skipped = _chosen_steps(loaded, request)
    gif_size = request.checked_gif_size()
    shown = request.checked_layer(scenario)
    destination = front_end.outputs(loaded, request.output_to(request.out))
    outputs = Outputs(
        table=bool(destination.file) or destination.to_stdout,
        out=destination.file,
        every=request.every,
        fields=request.fields,
        fields_every=request.fields_every,
        fields_at=frames,
        checkpoint=request.checkpoint,
        checkpoint_seconds=request.checkpoint_seconds,
        out_after=skipped,
        fields_after=skipped,
        inputs=_input_names(loaded, request.checkpoint),
    )
    outputs = reserve_files(destination, outputs, request.gif, scenario)
    plan = RunPlan(
        until=request.until,
        outputs=outputs,
        destination=destination,
        gif=request.gif,
        gif_size=gif_size,
        shown=shown,
        threads=request.jobs or cores(),
        resumed=skipped is not None,
        pictured_from=skipped or 0,
    )
    earlier = _run_submitted_before(scenario, outputs, request)
    if earlier:
        _start_again(earlier, scenario, plan, front_end)
        return
    require_new_files(destination, outputs, request.gif, scenario)
    if scenario["seed"] and not is_random(scenario):
        front_end.say(f"The seed does not change this run; {sources_of_chance(scenario)}.")
    simulation = Simulation(scenario, plan.threads)
    simulation.aim_at(plan.until)
    simulation.drive(plan.pictured_from)
    run_to_files(simulation, plan, front_end)


def _chosen_steps(loaded: LoadedScenario, request: StartRequest) -> tuple[list[int], int | None]:
    """Check the options, and return the steps of `--fields-at` and the step of `--after`."""
    scenario = loaded.scenario
    frames = []
    if request.fields_at:
        frames = sorted({scenario.step_at(time) for time in expand(request.fields_at)})
    skipped = None
    if request.after is not None:
        skipped = scenario.step_at(request.after)
    for option, step in (("fields-at", max(frames, default=0)), ("after", skipped or 0)):
        if step > request.until:
            raise InputError(f"--{option} {scenario.time_of(step)} is beyond the end of the run")
    # A sidecar repeats these options, with or without a new --fields.
    from_sidecar = "run" in loaded.options
    if request.fields is None and (frames or request.fields_every) and not from_sidecar:
        raise InputError("--fields-every and --fields-at need --fields FILE")
    if request.out == request.fields == STANDARD_OUTPUT:
        raise InputError("only one of --out and --fields can be standard output (-)")
    return frames, skipped


def _input_names(loaded: LoadedScenario, checkpoint: Path | None) -> list[str]:
    """Name the files that were read, so that a resumed run will not overwrite them either."""
    if checkpoint is None:
        return []
    return sorted({name_from(checkpoint, path) for path in loaded.inputs() if path.is_file()})


def _run_submitted_before(
    scenario: Scenario, wanted: Outputs, request: StartRequest
) -> _SavedRun | None:
    """Return the run to go on with, if this very command left a checkpoint.

    An unfinished run goes on even with `--force`, which a job submitted again still has.
    """
    path = wanted.checkpoint
    if path is None or not path.is_file():
        return None
    try:
        earlier = _read_saved_run(path, path)
        _require_same_run(earlier, scenario, wanted, request.until)
    except InputError as error:
        if request.force:
            return None
        advice = "choose another name, or add --force to discard it"
        raise InputError(
            f"{path} already exists and is not of this run: {error}; {advice}"
        ) from None
    saved, outputs = earlier
    finished = saved.ended or saved.state.generation >= (outputs.until or request.until)
    if finished and request.force:
        return None
    outputs = replace(outputs, table=wanted.table, checkpoint_seconds=wanted.checkpoint_seconds)
    return _SavedRun(saved, outputs)


def _require_same_run(earlier: _SavedRun, scenario: Scenario, wanted: Outputs, until: int) -> None:
    """Raise with the differences, unless this very command left the saved run."""
    saved, outputs = earlier
    differences = scenario_differences(saved.scenario, as_checkpoint_holds_it(scenario, saved))
    if wanted.table and not outputs.out_mark:
        differences.append("its rows did not go to a file; use hptui resume for the rest")
    for name in ("out", "fields"):
        if not is_same_file(getattr(wanted, name), getattr(outputs, name)):
            differences.append(f"--{name} was {getattr(outputs, name) or 'not given'}")
    options = {
        "every": "--every",
        "fields_every": "--fields-every",
        "fields_at": "--fields-at",
        "out_after": "--after",
    }
    for name, option in options.items():
        if getattr(wanted, name) != getattr(outputs, name):
            differences.append(f"{option} differs")
    if saved.state.generation > until:
        differences.append(f"it has reached {scenario.time_of(saved.state.generation)}")
    if differences:
        raise InputError("; ".join(differences[:MOST_DIFFERENCES]))
    require_continuable(outputs, scenario, until, force=False)


def _start_again(
    earlier: _SavedRun, scenario: Scenario, plan: RunPlan, front_end: FrontEnd
) -> None:
    """Go on with a run that was submitted again. A finished one draws only what is missing."""
    saved, outputs = earlier
    plan = replace(plan, outputs=outputs, resumed=True)
    reached = moment(scenario, saved.state.generation)
    if saved.ended or saved.state.generation == plan.until:
        front_end.say(f"{outputs.checkpoint} is already at {reached}; add --force to run it again.")
        if plan.destination.plot and plan.destination.plot.exists():
            plan.destination.plot = None
        if plan.gif and plan.gif.exists():
            plan = replace(plan, gif=None)
    else:
        front_end.say(f"Carrying on from {outputs.checkpoint}, at {reached}.")
    if automatic(saved.scenario) != automatic(scenario):
        front_end.say("It was begun with numbers for its limits, not auto, and keeps them.")
    require_new_files(plan.destination, outputs, plan.gif, scenario)
    run_to_files(Simulation(saved, plan.threads), plan, front_end)


def resume(checkpoint: Path, request: ResumeRequest, front_end: FrontEnd) -> None:
    """Go on from a checkpoint, into its own files or, as a branch, into new ones."""
    guard = front_end.guard(force=request.force)
    if checkpoint.is_file():
        guard.lock(checkpoint)  # before it is read, so that it cannot move on under us
    latest = _read_saved_run(checkpoint, checkpoint)
    saved, outputs = _branch_named(checkpoint, latest, request)
    scenario = saved.scenario
    generation = saved.state.generation
    until = scenario.steps(request.generations, request.time)
    if until < generation:
        reached = moment(scenario, generation)
        raise InputError(f"{checkpoint} is already at {reached}; name a later one to reach")

    table = request.out or outputs.out
    gif_size = request.checked_gif_size()
    shown = request.checked_layer(scenario)
    destination = front_end.outputs(LoadedScenario(scenario), request.output_to(table))
    guard.protect(checkpoint.parent / str(name) for name in outputs.inputs)
    outputs = _redirected(outputs, request, destination, generation)
    outputs = reserve_files(destination, outputs, request.gif, scenario)
    require_new_files(destination, outputs, request.gif, scenario)
    require_continuable(outputs, scenario, until, force=request.force)

    left = latest.outputs.left | _set_aside(checkpoint, latest, outputs, front_end)
    for path in (request.out, request.fields, outputs.out, outputs.fields):
        if path:
            left.pop(name_from(checkpoint, path), None)
    if outputs.out_mark:
        front_end.say(f"Continuing {outputs.out}.")
    if outputs.fields_mark:
        front_end.say(f"Continuing {outputs.fields}.")
    plan = RunPlan(
        until=until,
        outputs=replace(outputs, left=left),
        destination=destination,
        gif=request.gif,
        gif_size=gif_size,
        shown=shown,
        threads=request.jobs or cores(),
        resumed=True,
    )
    run_to_files(Simulation(saved, plan.threads), plan, front_end)


def _branch_named(checkpoint: Path, latest: _SavedRun, request: ResumeRequest) -> _SavedRun:
    """Return the latest run, unless the request names a file that a branch left behind."""
    for path in (request.out, request.fields):
        if path is None:
            continue
        copy = latest.outputs.left.get(name_from(checkpoint, path))
        if copy:
            return _read_saved_run(checkpoint.with_name(Path(copy).name), checkpoint)
    return latest


def _redirected(
    outputs: Outputs, request: ResumeRequest, destination: Destination, generation: int
) -> Outputs:
    """Return a checkpoint's outputs with any new files, which begin after `generation`."""
    continues_table = outputs.out and is_same_file(request.out or outputs.out, outputs.out)
    if not continues_table:
        if outputs.out and request.fields is None:  # A new table leaves the old run's files alone.
            outputs = replace(outputs, fields=None, fields_mark=None)
        outputs = replace(
            outputs,
            table=bool(destination.file) or destination.to_stdout,
            out=destination.file,
            out_mark=None,
            out_after=generation,
        )
        if request.every is not None:
            outputs = replace(outputs, every=request.every)
    elif request.every not in (None, outputs.every):
        raise InputError(
            f"{outputs.out} was written with --every {outputs.every}; name a new --out"
        )
    if request.fields is not None and not is_same_file(request.fields, outputs.fields):
        outputs = replace(outputs, fields=request.fields, fields_mark=None, fields_after=generation)
    return outputs


def _set_aside(
    checkpoint: Path, latest: _SavedRun, outputs: Outputs, front_end: FrontEnd
) -> dict[str, str]:
    """Copy the checkpoint, so that the files which a branch leaves can still be continued.

    Returns the name of each such file, with the name of the copy.
    """
    growing = {"out": latest.outputs.out}
    if latest.outputs.fields_every:
        growing["fields"] = latest.outputs.fields
    abandoned = {
        option: path
        for option, path in growing.items()
        if path and not is_device(path) and not is_same_file(path, getattr(outputs, option))
    }
    if not abandoned:
        return {}
    copy = beside(checkpoint, f".{latest.saved.state.generation}")
    while copy.exists():
        copy = beside(copy, "+")
    with checkpoint.open("rb") as source, whole_file(copy) as target:
        shutil.copyfileobj(source, target)
    for option, path in abandoned.items():
        front_end.say(
            f"{path} stays as it is; {copy} keeps its state, for --{option} {path} to go on."
        )
    return {name_from(checkpoint, path): copy.name for path in abandoned.values()}
