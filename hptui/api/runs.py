"""Scenarios, and single runs."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hptui.analysis.outcomes.clock import Clock
from hptui.analysis.outcomes.history import History
from hptui.analysis.outcomes.in_step import outcome_words
from hptui.analysis.outcomes.verdict import PATTERNED, SYNCHRONISED
from hptui.api.arguments import FilePath, Source, load_model, resolve_arguments
from hptui.api.calls import given_arguments, public
from hptui.api.messages import in_python, warn
from hptui.api.progress import Meter, Shown
from hptui.api.results import Cell, Column, ResultTable, aligned, brief, draw_figure
from hptui.drawing.charts.finished_run import run_panels
from hptui.drawing.charts.panels import Panel
from hptui.drawing.charts.run import RunChartData
from hptui.errors import DensityError, InputError
from hptui.machine import cores, require_memory
from hptui.models.protocol import Floats
from hptui.options.fields import OptionValue
from hptui.reading.scenarios.grid_settings import grid_doubts, grid_notes
from hptui.reading.scenarios.scenario_files import NO_MODEL, LoadedScenario, load_scenario
from hptui.scenarios.scenario import Scenario, blank
from hptui.scenarios.values import canonical, whole
from hptui.simulation import Saved, Simulation
from hptui.simulation.notes import notes_for
from hptui.simulation.observers import EachBatch, FieldKeeper, ProgressReporter
from hptui.simulation.summary import summary_of
from hptui.studies.core.engine import MOST_JOBS
from hptui.studies.design.axes import expand
from hptui.studies.design.unused_settings import (
    idle_notes,
    is_random,
    sources_of_chance,
    start_notes,
)
from hptui.writing.figures.sizes import FigureSize

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Table = dict[str, Column]

# The memory that a run needs for each species, in bytes.
_BYTES_PER_STEP = 104.0
_BYTES_PER_KEPT_PATCH = 16.0
# Each table by species, and how an attribute names one species in it.
_ATTRIBUTE_FORMS = {
    "totals": "{}",
    "aggregated": "aggregated_{}",
    "fields": "{}_fields",
    "forecast": "forecast_{}",
    "states": "{}",
}


@dataclass(frozen=True)
class Run:
    """A finished run, as `hptui.run` returns it.

    Each series is an array with one value for every step, from the start. The aggregated model
    is the simpler model that follows only each species' total.

    Species of your own are read by name: `run.moths`, `run.aggregated_moths`, `run.moths_fields`
    and `run.forecast_moths`. The attributes of hosts and parasitoids are None where no species
    has that name.

    Attributes:
        scenario: What was run.
        generation: The number of each step.
        time: The clock at each step. It equals `generation`, except in continuous time.
        hosts: The series of the hosts' total over all patches.
        parasitoids: The same for the parasitoids.
        aggregated_hosts: The hosts in the aggregated model. They are NaN where that model has
            diverged, or where there is none.
        aggregated_parasitoids: The same for the parasitoids.
        variance: The series of the variance between patches.
        departure: The series of how far the patches are from synchrony, which decides `outcome`.
        attractor_distance: The series of how far the totals are from the aggregated model's
            long-run state.
        host_fields: The hosts in every patch, shaped (frame, row, column).
        parasitoid_fields: The same for the parasitoids.
        field_generations: The step of each of those frames.
        outcome: The verdict, such as "synchronised". It is empty if a formula failed.
        synchronised_at: The generation or time at which it synchronised, or None.
        pairwise_correlation: The mean correlation between patches, or None if it was not measured.
        notes: What you should know about this run, as sentences.
        totals: The series of each species' total, by its name.
        aggregated: The series of each species in the aggregated model, by its name.
        fields: The frames of each species and each state, by its name.
        lost: The step at which each lost species was lost, by its name.
        forecast: The series of each species' forecast total, by its name.
        summary: The answer in plain words, as the command prints it.
        states: The series of each state's mean over the patches, by its name. A state is also
            an attribute, such as `run.quality`.

    Example:
        >>> run = hptui.run("chain", 100)
        >>> run.hosts.shape
        (101,)
    """

    scenario: Scenario
    generation: NDArray[np.int64]
    time: Floats
    hosts: Floats
    parasitoids: Floats
    aggregated_hosts: Floats
    aggregated_parasitoids: Floats
    variance: Floats
    departure: Floats
    attractor_distance: Floats
    host_fields: Floats
    parasitoid_fields: Floats
    field_generations: NDArray[np.int64]
    outcome: str
    synchronised_at: float | None
    pairwise_correlation: float | None
    notes: list[str]
    totals: dict[str, Floats] = field(default_factory=dict, repr=False)
    aggregated: dict[str, Floats] = field(default_factory=dict, repr=False)
    fields: dict[str, Floats] = field(default_factory=dict, repr=False)
    lost: dict[str, int] = field(default_factory=dict)
    forecast: dict[str, Floats] = field(default_factory=dict, repr=False)
    summary: str = ""
    states: dict[str, Floats] = field(default_factory=dict, repr=False)

    def __setstate__(self, state: dict[str, object]) -> None:
        """Load a pickle. Those of earlier releases have no forecast and no states."""
        vars(self).update({"forecast": {}, "states": {}}, **state)

    def __repr__(self) -> str:
        verdict = outcome_words(self.outcome or "failed")
        if self.synchronised_at is not None:
            verdict += f" at {self.synchronised_at:,.12g}"
        if self.lost and self.outcome in (SYNCHRONISED, PATTERNED):
            verdict = f"{' and '.join(self.lost)} lost; the rest {verdict}"
        facts = [("scenario", repr(self.scenario).removeprefix("<Scenario: ")[:-1])]
        for name, totals in self.totals.items():
            facts.append((name, f"{brief(totals[0])} to {brief(totals[-1])}"))
        facts.append(("fields", f"{len(self.field_generations):,} kept"))
        if self.notes:
            facts.append(("notes", f"{len(self.notes)} to read"))
        heading = f"<Run to {self.scenario.kind.clock} {self.time[-1]:,.12g}: {verdict}"
        return "\n".join([heading, *aligned(facts)]) + ">"

    @public
    def figure(
        self,
        path: FilePath | None = None,
        *,
        force: bool = False,
        figure_size: str | tuple[float, float] | None = None,
        dpi: int | None = None,
    ) -> "Figure":
        """Draw the figure that `hptui run --plot` draws.

        Args:
            path: A .png, .tif, .svg or .pdf file in which to save it too.
            force: Whether to replace that file if it exists.
            figure_size: A width such as "85mm", a width and a height such as "180x120mm", or a
                pair of inches. The unit is mm, cm, in or px.
            dpi: The dots per inch, if not 200.

        Returns:
            A matplotlib figure, which a notebook shows.

        Example:
            >>> figure = hptui.run("chain", 100).figure("chain.png")
        """
        if not self.outcome:
            raise InputError("a run whose formula failed has no figure")
        return draw_figure(
            vars(self).get("_drawing"), path, FigureSize.read(figure_size, dpi), force=force
        )

    def __getattr__(self, name: str) -> Floats:
        """Find a species' series or frames by a name such as `aggregated_moths`."""
        for table, form in _ATTRIBUTE_FORMS.items():
            for species, values in vars(self).get(table, {}).items():
                if name == form.format(species):
                    return np.asarray(values)
        raise AttributeError(f"'Run' object has no attribute {name!r}")


@public
def scenario(source: Source = "spiral", /, **parameters: OptionValue) -> Scenario:
    """Make a scenario from a preset, a TOML file or another scenario, changing some parameters.

    Args:
        source: A preset's name, a scenario file or a Scenario.
        **parameters: New values, by the names that `hptui parameters` lists, or those of the
            scenario's own constants. Write `mu_host` for `mu-host`, and `lambda_` for `lambda`.
            A value for each patch may be an array or a grid file; NaN or a masked value closes
            its patch, and `coarsen`, `mask_classes`, `grid_decimal` and `grid_missing` say how to
            read it. A DataFrame is read as its file would be, and "FILE:NAME" names a part of a
            file. A network's `sites`, `links` and `distances` may be files, DataFrames or dicts of
            columns, and the last two also square arrays.
            `species`, `state`, `terms`, `constants` and `series` are dicts, like the tables of a
            scenario file. A series may be a file, a DataFrame or an array with time first.
            With no source, `model` starts from the defaults of a "lattice", "network", "chain"
            or "refuge".

    Returns:
        A new Scenario. Read a value from it as `scenario["k"]`.

    Example:
        >>> faster = hptui.scenario("spiral", k=10, mu_host=0.8)
        >>> faster["k"]
        10
    """
    has_source = "source" in given_arguments()
    model = parameters.pop("model", None)
    if model is not None:
        model = Scenario.default(canonical(str(model))).model
    if not has_source and model is not None:
        loaded = LoadedScenario(Scenario.default(model))
    elif isinstance(source, Scenario):
        loaded = LoadedScenario.of(source)
    else:
        loaded = load_scenario(source, parameters)
    if model not in (None, loaded.scenario.model):
        raise InputError(
            f"the source is a {loaded.scenario.model} scenario; leave it out to start a {model}"
        )
    if loaded.lacks_model:
        warn([f"{source} {NO_MODEL}"])
    base = loaded.scenario
    if not has_source and "species" in parameters:  # as a file that names no preset
        base = blank(base.model)
    made = replace(base)  # a copy, like any other result
    if parameters:
        made = replace(loaded, scenario=base).changed(parameters)
    known_doubts = grid_doubts(source) if isinstance(source, Scenario) else []
    warn(doubt for doubt in grid_doubts(made) if doubt not in known_doubts)
    return made


def _steps_to_keep(chosen: Scenario, fields_at: ArrayLike | None, steps: int) -> list[int]:
    """Return the steps whose fields were asked for, in order."""
    if fields_at is None:
        return []
    if isinstance(fields_at, str):
        fields_at = expand(fields_at)
    try:
        moments = np.ravel(fields_at).tolist()
    except ValueError:
        raise InputError("fields_at must be a list of numbers") from None
    wanted = sorted({chosen.step_at(moment) for moment in moments})
    if wanted and wanted[-1] > steps:
        raise InputError("fields_at goes beyond the end of the run")
    return wanted


@public
def run(
    source: Source = "spiral",
    generations: int | None = None,
    *,
    time: float | None = None,
    fields_at: ArrayLike | None = None,
    threads: int | None = None,
    progress: Shown = None,
) -> Run:
    """Run a scenario, and keep every step of its totals.

    Args:
        source: A preset's name, a scenario file or a Scenario.
        generations: How many generations to run. If you give no length it comes from the file,
            so a sidecar repeats its run.
        time: How long to run in continuous time, in place of `generations`.
        fields_at: The generations (or times) at which to keep every patch, as a list or as a
            range such as "0:100:10". By default only the last is kept.
        threads: How many threads to use; by default, every core.
        progress: True or False to show or hide progress, or a function of (done, total).

    Returns:
        A Run, which holds the series, the fields and the verdict.

    Raises:
        DensityError: A formula gave no density. The error's `run` holds the steps before that.

    Example:
        >>> run = hptui.run("waves", 200, fields_at=[0, 200])
        >>> len(run.hosts), len(run.host_fields)
        (201, 2)
    """
    loaded = load_model(source)
    chosen = loaded.scenario
    options = resolve_arguments("run", loaded, {"generations": generations, "time": time})
    steps = chosen.steps(options["generations"], options["time"])
    wanted = _steps_to_keep(chosen, fields_at, steps)
    rows, columns = chosen.shape
    needed = _BYTES_PER_STEP * steps + _BYTES_PER_KEPT_PATCH * len(wanted) * rows * columns
    require_memory(needed * max(len(chosen.field_names), 2), "keeping this run")
    if chosen.values.get("seed") and not is_random(chosen):
        warn([f"The seed does not change this run; {sources_of_chance(chosen)}."])
    meter = Meter(progress)
    simulation = Simulation(chosen, whole("threads", threads or cores(), 1, MOST_JOBS))
    simulation.aim_at(steps)
    batches = [simulation.row()[None]]
    keeper = FieldKeeper(wanted)
    frames = keeper.frames
    report = meter.of("steps" if chosen.kind.time_step else "generations")
    observers = [EachBatch(batches.append), ProgressReporter(report, steps), keeper]
    try:
        with meter:
            simulation.drive(steps, observers)
    except DensityError as error:
        error.run = _run_of(simulation, [*batches, error.rows], frames)
        raise
    history = History.starting(0, batches[0][0], widest_stride=Clock(chosen).row_stride)
    for batch in batches[1:]:
        history = history.extended(batch)
    drawing = partial(_panels, replace(simulation.save(), samples=()), history)
    if fields_at is None:
        keeper.keep(simulation)
    finished = _run_of(simulation, batches, frames)
    vars(finished)["_drawing"] = drawing  # no field, for it is no part of the result
    return finished


def _panels(end: Saved, history: History) -> list[Panel]:
    """Make a run's charts. Pickles of a Run name this function, so it must keep its name."""
    simulation = Simulation(end)
    model = simulation.model
    chart_data = RunChartData.of(simulation, history)
    return run_panels(chart_data, model.fields(), model.balanced(), model.habitable)


def _first_of(table: ResultTable, *names: str) -> Cell:
    """Return the values of the first of these species that the run has, or None."""
    for name in names:
        if name in table:
            return table[name]
    return None


def _run_of(simulation: Simulation, batches: list[Floats], frames: dict[int, Floats]) -> Run:
    """Gather a simulation's batches of rows and its kept frames, by step, into a Run."""
    chosen = simulation.scenario
    layout = simulation.layout
    series = np.ascontiguousarray(np.concatenate(batches).T)
    if len(frames) == 1:  # as by default, and on a large lattice a copy would set the peak
        [frame] = frames.values()
        layers = frame[None]
    else:
        layers = np.reshape(list(frames.values()), (-1, len(chosen.field_names), *chosen.shape))

    def by_species(arrays: Floats) -> ResultTable:
        return ResultTable(zip(chosen.species, arrays, strict=True))

    totals = by_species(series[layout.totals])
    aggregated = by_species(series[layout.aggregated])
    fields = ResultTable(zip(chosen.field_names, layers.swapaxes(0, 1), strict=True))
    failed = simulation.model.fault
    synchronised_at = None
    if not failed and simulation.synchronised_at is not None:
        synchronised_at = chosen.time_of(simulation.synchronised_at)
    return Run(
        chosen,
        np.arange(series.shape[1]),
        np.linspace(0, chosen.time_of(simulation.generation), series.shape[1]),
        hosts=_first_of(totals, "hosts"),
        parasitoids=_first_of(totals, "parasitoids"),
        aggregated_hosts=_first_of(aggregated, "hosts"),
        aggregated_parasitoids=_first_of(aggregated, "parasitoids"),
        variance=series[layout.variance],
        departure=series[layout.departure],
        attractor_distance=series[layout.distance],
        # An own species called host has the same claim to this name as the built-in hosts.
        host_fields=_first_of(fields, "hosts", "host"),
        parasitoid_fields=_first_of(fields, "parasitoids", "parasitoid"),
        field_generations=np.array(list(frames), dtype=np.int64),
        outcome="" if failed else simulation.outcome,
        synchronised_at=synchronised_at,
        pairwise_correlation=simulation.pairwise_correlation(),
        notes=[
            in_python(note)
            for note in (
                *grid_notes(chosen),
                *notes_for(simulation),
                *idle_notes(chosen),
                *start_notes(chosen),
            )
        ],
        totals=totals,
        aggregated=aggregated,
        fields=fields,
        lost=simulation.lost,
        forecast=by_species(series[layout.forecast]),
        summary="" if failed else " ".join(summary_of(simulation)),
        states=ResultTable(zip(layout.states, series[layout.state_means], strict=True)),
    )
