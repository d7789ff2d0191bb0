"""Observers: what watches a run while `Simulation.drive` advances it."""

import bisect
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from hptui.models.forcing.layers import with_states
from hptui.models.protocol import Floats
from hptui.progress import Progress

if TYPE_CHECKING:
    from hptui.simulation.run import Simulation


class Observer:
    """Watches a run. A subclass overrides only the methods that it needs.

    A run advances in batches of steps, and every observer sees the rows of every batch. The
    densities can be seen only between batches, so an observer that needs them at some step says
    so in `next_due`, and a batch then ends there.
    """

    def begin(self, simulation: "Simulation") -> None:
        """Look at the run as it stands, before the first batch."""

    def next_due(self, simulation: "Simulation") -> int | None:
        """Return the next step, after the present one, at which a batch must end, if any."""
        return None

    def observe(self, simulation: "Simulation", rows: Floats) -> None:
        """Look at the run after a batch. The last of the rows is that of the present step."""

    def wants_to_stop(self) -> bool:
        """Say whether the run should stop here. This is asked before each batch."""
        return False


class EachBatch(Observer):
    """Hands the rows of each batch to a function."""

    def __init__(self, receive: Callable[[Floats], object]) -> None:
        self._receive = receive

    def observe(self, simulation: "Simulation", rows: Floats) -> None:
        """Hand the rows over."""
        self._receive(rows)


class EachStep(Observer):
    """Calls a function after every single step, or after each `stride` of steps."""

    def __init__(self, look: Callable[[], object], stride: int = 1) -> None:
        self._look = look
        self._stride = stride
        self._due = 0

    def begin(self, simulation: "Simulation") -> None:
        """Count the strides from here."""
        self._due = simulation.generation + self._stride

    def next_due(self, simulation: "Simulation") -> int:
        """Ask for the end of the present stride."""
        return self._due

    def observe(self, simulation: "Simulation", rows: Floats) -> None:
        """Call the function, if a stride has ended."""
        if simulation.generation == self._due:
            self._due += self._stride
            self._look()


class FieldKeeper(Observer):
    """Keeps a copy of the densities at chosen steps, after any events of those steps.

    Attributes:
        frames: The species and then the states, shaped (layer, row, column), by step.
    """

    def __init__(self, steps: Iterable[int]) -> None:
        self._steps = sorted(steps)
        self._wanted = set(self._steps)
        self.frames: dict[int, Floats] = {}

    def begin(self, simulation: "Simulation") -> None:
        """Keep the first densities if they are wanted."""
        self._keep_if_wanted(simulation)

    def next_due(self, simulation: "Simulation") -> int | None:
        """Ask for the next of the chosen steps."""
        index = bisect.bisect_right(self._steps, simulation.generation)
        if index == len(self._steps):
            return None
        return self._steps[index]

    def observe(self, simulation: "Simulation", rows: Floats) -> None:
        """Keep the present densities if they are wanted."""
        self._keep_if_wanted(simulation)

    def _keep_if_wanted(self, simulation: "Simulation") -> None:
        if simulation.generation in self._wanted:
            self.keep(simulation)

    def keep(self, simulation: "Simulation") -> None:
        """Keep the present densities and states."""
        fields = simulation.fields().copy()
        stationary = simulation.model.save_stationary()
        self.frames[simulation.generation] = with_states(simulation.scenario, fields, stationary)


class ProgressReporter(Observer):
    """Reports the step that has been reached, out of a total."""

    def __init__(self, progress: Progress, total: int) -> None:
        self._progress = progress
        self._total = total

    def observe(self, simulation: "Simulation", rows: Floats) -> None:
        """Report the present step."""
        self._progress(simulation.generation, self._total)


class StopWhen(Observer):
    """Stops the run once a condition holds, such as that the user has interrupted it."""

    def __init__(self, condition: Callable[[], bool]) -> None:
        self._condition = condition

    def wants_to_stop(self) -> bool:
        """Ask the condition."""
        return self._condition()
