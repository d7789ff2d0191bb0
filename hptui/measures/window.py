"""The window of a run: its last generations, which are the ones measured.

With rates it is a number of *frames*, which are about a tenth of the equations' own cycle apart.
"""

from typing import NamedTuple

import numpy as np

from hptui.analysis.outcomes.timescale import frame_interval, frame_rows
from hptui.errors import InputError
from hptui.machine import require_memory
from hptui.measures.options import GENERATIONS, WINDOW
from hptui.models.protocol import Flags, Floats
from hptui.models.spaces.lattice.masks import open_throughout
from hptui.progress import Progress, ignore_progress
from hptui.scenarios.clock import duration
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.values import whole
from hptui.simulation import Simulation
from hptui.simulation.observers import EachStep, ProgressReporter

FEWEST_CORRELATED_TIMES = 3  # any two series of two times have a correlation of ±1
MOST_STEPS = 10**7  # in a window, a lag or an overlap

# Memory for each patch in each frame.
_BYTES_PER_SPECIES = 8
_WORKING_BYTES = 40.0
_COARSEST_ROWS = 1.25  # times the interval that suits frames


class MeasuredRun(NamedTuple):
    """A scenario, with the step at which it ends and the steps from one frame to the next."""

    scenario: Scenario
    until: int
    stride: int

    def clock(self, window: int) -> Floats:
        """Give the generation or the time of each frame in a window."""
        count = min(window, self.until // self.stride)
        steps = range(self.until - (count - 1) * self.stride, self.until + 1, self.stride)
        return np.array([self.scenario.time_of(step) for step in steps], dtype=float)

    def describe(self, clock: Floats) -> str:
        """Name a stretch of frames, as `generations 1,001–1,200`."""
        stretch = f"{clock[0]:,.12g}–{clock[-1]:,.12g}"
        if not has_rates(self.scenario.values):
            return f"generations {stretch}"
        return f"times {stretch}, in frames {self.scenario.time_of(self.stride):g} apart"

    @property
    def length_flag(self) -> str:
        """The option that makes it longer."""
        [name] = self.scenario.length_option(self.until)
        return f"--{name}"


def measured_run(scenario: Scenario, generations: int, time: str | None = None) -> MeasuredRun:
    """Settle the length of a run. With rates, rows that are too far apart are divided."""
    if not has_rates(scenario.values):
        return MeasuredRun(scenario, scenario.steps(generations), 1)
    if generations != GENERATIONS:
        scenario.steps(generations)  # This refuses it, and says why.
    parts = 1
    while scenario["dt"] / parts > _COARSEST_ROWS * frame_interval(scenario):
        parts *= 2  # Halves are exact, so every event keeps its time.
    scenario = scenario.with_values({"dt": scenario["dt"] / parts})
    stride = frame_rows(scenario)
    usual_time = scenario.time_of(GENERATIONS * stride)
    return MeasuredRun(scenario, scenario.steps(time=time or usual_time), stride)


def with_lag(run: MeasuredRun, lag: float) -> tuple[MeasuredRun, int]:
    """Bring the frames of a run with rates closer, so that a lag is a whole number of them."""
    try:
        lag_rows = run.scenario.step_at(lag)
    except InputError as error:
        raise InputError(f"the lag cannot be used: {error}") from None
    stride = next(rows for rows in range(run.stride, 0, -1) if lag_rows % rows == 0)
    return run._replace(stride=stride), lag_rows // stride


def window_frames(
    simulation: Simulation,
    until: int,
    window: int = WINDOW,
    progress: Progress = ignore_progress,
    stride: int = 1,
) -> Floats | None:
    """Run on to step `until`, and keep the densities of the last `window` strides of steps.

    Returns frames shaped (species, time, row, column), or None if the run ends early.
    """
    if until < FEWEST_CORRELATED_TIMES * stride:
        needed = duration(simulation.scenario, FEWEST_CORRELATED_TIMES * stride)
        raise InputError(f"a correlation needs {needed} or more")
    window = whole("window", window, FEWEST_CORRELATED_TIMES, MOST_STEPS)
    window = min(window, until // stride)
    rows, columns = simulation.scenario.shape
    species_count = len(simulation.scenario.species)
    bytes_per_patch = _WORKING_BYTES + _BYTES_PER_SPECIES * species_count
    stretch = duration(simulation.scenario, window * stride)
    require_memory(bytes_per_patch * window * rows * columns, f"correlating {stretch}")

    reporter = ProgressReporter(progress, until)
    simulation.drive(until - window * stride, [reporter])
    frames = np.empty((species_count, window, rows, columns))
    before_window = simulation.generation

    def keep_frame() -> None:
        frame = (simulation.generation - before_window) // stride - 1
        frames[:, frame] = simulation.model.fields()

    simulation.drive(before_window + window * stride, [EachStep(keep_frame, stride), reporter])
    if simulation.ended:
        return None
    return frames


def open_in_window(frames: Floats, simulation: Simulation) -> Flags | None:
    """Mark the patches that were open in all of a run's latest frames, or give None if all were."""
    end = simulation.generation
    steps = frames.shape[1] * frame_rows(simulation.scenario)
    return open_throughout(simulation.scenario, max(end - steps, 0), end - 1)
