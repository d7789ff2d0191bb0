"""One run of a study, reduced to a row."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hptui.analysis.outcomes.near_extinction import vanishing
from hptui.analysis.outcomes.timescale import cycle_time, frame_rows
from hptui.analysis.outcomes.verdict import with_lows
from hptui.errors import InputError
from hptui.models.protocol import Floats, model_class_of
from hptui.models.whole_animals import occupancy
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario
from hptui.simulation import Saved, Simulation
from hptui.simulation.observers import Observer
from hptui.studies.core import model_cache
from hptui.studies.core.early_stop import EarlyStop
from hptui.studies.core.engine import stop_if_cancelled
from hptui.studies.summaries.lifetimes import lifetime
from hptui.studies.summaries.losses import FIRST_LOSS_AT, LOST_SPECIES
from hptui.writing.journal import Result

if TYPE_CHECKING:
    from hptui.measures.correlation.curves import Correlations

PATTERN_COLUMNS = (
    "pattern",
    "e_length",
    "zero_crossing",
    "scf_minimum",
    "regional_mean",
    "within_patch",
    "sccf_mode",
)
MOTION_COLUMNS = ("cores", "lasting_cores", "speed")
NOTES = "notes"  # in a result: what is said of the run, each to follow "12 runs"
_UNDISTURBED = (
    "may be synchronised only because nothing disturbed their patches: that uniform state is "
    "unstable, or the landscape is too large to test it; use start = random"
)
_LATE_SHARE = 5  # Means are over the last fifth.
_PATTERN_WINDOW = 200  # frames
_FEWEST_ROWS_IN_CYCLE = 4
# A batch has about this many patches times steps, and a number of steps between these.
_BATCH_PATCH_STEPS = 4_000_000
_SMALLEST_BATCH = 10
_LARGEST_BATCH = 2000


def _mean_columns(species: Sequence[str]) -> list[str]:
    return [f"mean_{name}" for name in (*species, "variance")]


def columns(species: Sequence[str]) -> list[str]:
    """Name the columns that every run reports."""
    names = ["outcome", "synchronised_at", "ended_at"]
    if len(species) > 2:
        names += [f"{name}_lost_at" for name in species]
    return [*names, *_mean_columns(species), "simulated", "pairwise_correlation"]


def count_columns(species: Sequence[str]) -> list[str]:
    """Name the columns that a sweep with whole animals adds."""
    return ["lifetime", "censored", *(f"{name}_occupancy" for name in species)]


@dataclass(frozen=True)
class SingleRun:
    """One run that a study asks for.

    Attributes:
        scenario: What is run.
        steps: How long it is run.
        early_stop: Whether it may stop once it is sure to stay synchronised.
        correlate: Whether it reports `PATTERN_COLUMNS` and `MOTION_COLUMNS`.
        counted: Whether it reports `count_columns`.
    """

    scenario: Scenario
    steps: int
    _: KW_ONLY
    early_stop: bool = True
    correlate: bool = False
    counted: bool = False

    def with_seed(self, seed: int) -> "SingleRun":
        """Return a replicate. It is copied with its `memory`, which is slow beside a tiny run."""
        old = self.scenario
        scenario = Scenario(old.model, {**old.values, "seed": seed}, old.events)
        replicate = object.__new__(SingleRun)
        vars(replicate).update(vars(self), scenario=scenario, memory=self.memory)
        return replicate

    @cached_property
    def memory(self) -> float:
        """About how many bytes the run needs at its peak."""
        scenario = self.scenario
        needed = model_class_of(scenario).memory(scenario)
        if self.correlate:
            kept_patches = min(_PATTERN_WINDOW, self.steps) * math.prod(scenario.shape)
            needed += (40.0 + 8 * len(scenario.species)) * kept_patches
        return needed


class _LateMeans(Observer):
    """Averages each species' total, and V, over the late part of a run. It also heeds Ctrl-C."""

    def __init__(self, simulation: Simulation, steps: int) -> None:
        layout = simulation.layout
        self._count = max(steps // _LATE_SHARE, 1)
        self._after = steps - self._count
        self._places = [*range(len(layout.species)), layout.variance]
        self._sums = np.zeros(len(self._places))

    def observe(self, simulation: Simulation, rows: Floats) -> None:
        stop_if_cancelled()
        step_before = simulation.generation - len(rows)
        late_rows = rows[max(self._after - step_before, 0) :]
        # Each column is made contiguous, which decides the order of the sum and so its last bits.
        self._sums += np.add.reduce(late_rows.T.take(self._places, axis=0), axis=1)

    def add_remainder(self, simulation: Simulation, totals: Floats) -> None:
        """Add the totals of the steps that follow an early stop, in which V is nothing."""
        late_totals = totals[max(self._after - simulation.generation, 0) :]
        self._sums[simulation.layout.totals] += late_totals.sum(axis=0)

    def means(self) -> list[float]:
        """Return the values of `_mean_columns`."""
        means: list[float] = (self._sums / self._count).tolist()
        return means


class _BeforeWindow(Observer):
    """Saves the last moment between batches that comes before the window of the pattern."""

    def __init__(self, steps: int, stride: int) -> None:
        self._steps = steps
        self._stride = stride
        self.saved: Saved | None = None

    def begin(self, simulation: Simulation) -> None:
        if self._steps:
            self._save_if_before(simulation)

    def observe(self, simulation: Simulation, rows: Floats) -> None:
        self._save_if_before(simulation)

    def _save_if_before(self, simulation: Simulation) -> None:
        window_start = max(self._steps - _PATTERN_WINDOW * self._stride, 0)
        if simulation.generation <= window_start and not simulation.ended:
            self.saved = simulation.save()


def run_to_row(run: SingleRun) -> Result:
    """Carry out a run, and return the value of each of its columns, with any notes."""
    stop_if_cancelled()
    simulation = model_cache.simulation_of(run.scenario)
    simulation.aim_at(run.steps)
    late = _LateMeans(simulation, run.steps)
    early_stop = EarlyStop(run.steps)
    observers: list[Observer] = [late]
    before_window = None
    if run.correlate:
        before_window = _BeforeWindow(run.steps, frame_rows(run.scenario))
        observers.append(before_window)
    elif run.early_stop and not run.scenario.events:
        observers.append(early_stop)

    # The batch is fixed, so that sums and stops are the same on every engine.
    batch = min(max(_BATCH_PATCH_STEPS // simulation.patches, _SMALLEST_BATCH), _LARGEST_BATCH)
    simulation.drive(run.steps, observers, batch=batch)
    if early_stop.remainder is not None:
        late.add_remainder(simulation, early_stop.remainder)
        simulation.lows = with_lows(
            simulation.lows,
            simulation.generation + 1,
            early_stop.remainder,
            simulation.model.floors,
        )

    result = _verdict_columns(simulation)
    if run.steps and not simulation.ended:
        result |= zip(_mean_columns(simulation.layout.species), late.means(), strict=True)
    result |= _loss_columns(simulation)
    if run.counted:
        result |= _whole_animal_columns(simulation, result, run.steps)
    notes = _notes_on_verdict(simulation)
    if before_window and before_window.saved:
        result |= _pattern_columns(Simulation(before_window.saved, distances=False), run.steps)
        notes += result[NOTES]
    if not simulation.ended:
        notes += _notes_on_near_extinction(simulation)
    if notes:
        result[NOTES] = notes
    model_cache.keep(simulation)
    return result


def _clock(simulation: Simulation, step: int | None) -> float | None:
    if step is None:
        return None
    return simulation.scenario.time_of(step)


def _verdict_columns(simulation: Simulation) -> Result:
    reached = simulation.scenario.time_of(simulation.generation)
    return {
        "outcome": simulation.outcome,
        "synchronised_at": _clock(simulation, simulation.synchronised_at),
        "ended_at": reached if simulation.ended else None,
        "simulated": reached,
        "pairwise_correlation": simulation.pairwise_correlation(),
    }


def _loss_columns(simulation: Simulation) -> Result:
    lost = simulation.lost
    values: Result = {}
    if len(simulation.layout.species) > 2:
        values = {f"{name}_lost_at": _clock(simulation, step) for name, step in lost.items()}
    values[LOST_SPECIES] = " ".join(lost) or None
    values[FIRST_LOSS_AT] = _clock(simulation, simulation.first_loss)
    return values


def _whole_animal_columns(simulation: Simulation, result: Result, steps: int) -> Result:
    stopped, died = lifetime(result, simulation.scenario.time_of(steps))
    shares = occupancy(simulation.model.fields(), simulation.patches)
    names = count_columns(simulation.layout.species)
    return dict(zip(names, [stopped, int(not died), *shares], strict=True))


def _notes_on_verdict(simulation: Simulation) -> list[str]:
    notes = [
        f"lost their {name} through round-off in {subtraction}, not through the model; "
        "write that difference in another form, such as a product"
        for name, subtraction in simulation.rounded_away.items()
    ]
    if not simulation.is_parting and simulation.uniform_warnings:
        notes.append(_UNDISTURBED)
    return notes


def _notes_on_near_extinction(simulation: Simulation) -> list[str]:
    return [
        f"persist only after all {name} together fell under a thousandth of what one patch "
        "usually holds, which may be a fraction of one animal; test it by setting extinction"
        for name in vanishing(simulation.current, simulation.lows)
    ]


def _pattern_columns(simulation: Simulation, steps: int) -> Result:
    """Run through the last window again, and measure its pattern. The result holds its notes."""
    # They bring SciPy, which takes longer to load than many a study takes to run.
    from hptui.measures.correlation.curves import Settings, correlate_frames, window_frames
    from hptui.measures.waves.result import wave_speed

    scenario = simulation.scenario
    if has_rates(scenario.values) and scenario["dt"] > cycle_time(scenario) / _FEWEST_ROWS_IN_CYCLE:
        return {NOTES: ["have blank pattern columns: dt is too long to follow their cycles"]}
    stride = frame_rows(scenario)
    try:
        frames = window_frames(simulation, steps, _PATTERN_WINDOW, stride=stride)
        report = correlate_frames(frames, simulation, Settings(resamples=0), stride)
    except InputError as error:  # The rest of the row stands.
        return {NOTES: [f"have blank pattern columns: {error}"]}
    scf = _summary_of_curve(report, simulation.scenario.species[0])
    sccf = _summary_of_curve(report, "cross")
    values: Result = {
        NOTES: [],
        "pattern": None,
        "e_length": scf.get("e_length"),
        "zero_crossing": scf.get("zero_crossing"),
        "regional_mean": scf.get("regional_mean"),
        "scf_minimum": scf.get("minimum"),
        "within_patch": sccf.get("within_patch"),
        "sccf_mode": sccf.get("mode"),
    }
    if report.pattern:  # Naming it has measured the motion already.
        values["pattern"] = report.pattern.label
        values |= {name: getattr(report.pattern, name) for name in MOTION_COLUMNS}
    elif frames is not None:
        values["speed"] = wave_speed(frames, simulation, stride)
    if cause := _cause_of_blanks(report, simulation):
        values[NOTES].append(f"have blank pattern columns: {cause}")
    return values


def _summary_of_curve(report: "Correlations", name: str) -> Result:
    if name not in report.curves:
        return {}
    return dict(report.curves[name].summary)


def _cause_of_blanks(report: "Correlations", simulation: Simulation) -> str | None:
    """Say why some pattern columns are blank, if any are."""
    first_species = simulation.scenario.species[0]
    if report.pattern is None:
        return "patterns are named only in two dimensions"
    if not _summary_of_curve(report, first_species):
        if report.pattern.temporal_share is not None:
            return f"the densities of {first_species} never vary"
        if simulation.ended:
            return "the run ended"
        return "the densities never vary"
    if not _summary_of_curve(report, "cross"):
        return "there is no second species that varies"
    return None
