"""The present run, and perhaps a pinned one that keeps in step with it and takes no edits."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hptui.errors import DensityError
from hptui.models.protocol import Floats
from hptui.tui.session.snapshot import Crop, Snapshot
from hptui.tui.session.timeline import Timeline

# The other run is watched once it has this many times more pattern, so that two runs that are
# much alike do not take turns.
_CLEARLY_MORE = 4.0


def _pattern_strength(timeline: Timeline) -> float:
    """Return how much the patches differ, or -1 for a run that has ended."""
    simulation = timeline.simulation
    if simulation.ended:
        return -1.0
    return float(simulation.model.record[simulation.layout.disparity])


class RunPair:
    """Keeps the present run and the pinned one at the same generation.

    If one run ends, it stays as it ended and the other goes on.
    """

    def __init__(self, present: Timeline) -> None:
        self.present = present
        self.pinned: Timeline | None = None
        self.watched = present  # the one with more pattern, whose motion the stride smooths

    def pin(self, pinned: Timeline | None) -> None:
        """Put a run beside the present one, or take it away with None."""
        self.pinned = pinned
        self.watched = self.present

    @property
    def timelines(self) -> list[Timeline]:
        """The present run, and then the pinned one if there is one."""
        if self.pinned is None:
            return [self.present]
        return [self.present, self.pinned]

    @property
    def generation(self) -> int:
        """The generation of whichever run has gone further."""
        return max(run.simulation.generation for run in self.timelines)

    @property
    def ended(self) -> bool:
        """Whether neither run can go on."""
        return all(run.simulation.ended for run in self.timelines)

    @property
    def furthest(self) -> int:
        """The latest generation that has been reached, by the pinned run if it keeps the clock."""
        if self.present.simulation.ended:
            return max(run.furthest for run in self.timelines)
        return self.present.furthest

    @contextlib.contextmanager
    def _stopping_at_pinned_fault(self) -> Iterator[None]:
        """If a formula of the pinned run fails, bring the present run back to that generation."""
        try:
            yield
        except DensityError as error:
            assert self.pinned is not None
            self.present.go_to(self.pinned.simulation.generation)
            raise DensityError(f"In the pinned run, which P lets go: {error}") from None

    def _advance_pinned_to(self, generation: int) -> list[Floats]:
        """Let the pinned run catch up, and return its batches of rows."""
        pinned = self.pinned
        if pinned is None or pinned.simulation.ended or pinned.simulation.generation >= generation:
            return []
        with self._stopping_at_pinned_fault():
            return [pinned.advance(generation - pinned.simulation.generation)]

    def align(self) -> None:
        """Bring the pinned run into step after something was done to the present run alone."""
        if self.pinned is None:
            return
        present = self.present.simulation
        if present.ended and self.pinned.simulation.generation > present.generation:
            return  # it has outlasted the present run
        with self._stopping_at_pinned_fault():
            self.pinned.go_to(present.generation)

    def advance(self, steps: int) -> Floats:
        """Advance both runs, and return the rows of the watched one."""
        present = self.present
        pinned = self.pinned
        if pinned is None:
            return present.advance(steps)
        target = self.generation + steps
        try:
            present_rows = present.advance(steps)
        finally:  # the pinned run also follows up to a fault
            pinned_batches = self._advance_pinned_to(present.simulation.generation)
        if present.simulation.ended:
            if pinned.simulation.generation == present.simulation.generation:
                pinned.keep_landmark()  # a stroke may revive the present run here
            pinned_batches += self._advance_pinned_to(target)
        if self.watched is present:
            return present_rows
        no_rows = present_rows[:0]  # gives the result its shape if there are no batches
        return np.concatenate([no_rows, *pinned_batches])

    @property
    def kept_generations(self) -> list[int]:
        """The generations that the run which keeps the clock can jump to, in order."""
        leading = max(self.timelines, key=lambda run: run.simulation.generation)
        return [each for each in leading.kept_generations if each <= self.furthest]

    def can_soon_reach(self, generation: int) -> bool:
        """Say whether `go_to` would take no more than a moment."""
        return all(run.can_soon_reach(generation) for run in self.timelines)

    def go_to(self, generation: int) -> None:
        """Take both runs to a generation of their past. One that ended before it stays there."""
        self.present.go_to(generation)
        if self.pinned is not None:
            with self._stopping_at_pinned_fault():
                self.pinned.go_to(generation)

    def record_area(self, crop: Crop | None, *, running: bool = False) -> None:
        """Keep the recent fields of an area in both runs."""
        self.present.record_area(crop, running=running)
        if self.pinned is None:
            return
        same_shape = self.pinned.simulation.scenario.shape == self.present.simulation.scenario.shape
        if same_shape or crop is None:
            self.pinned.record_area(crop, running=running)
        else:
            self.pinned.record_area((0, 0), running=running)

    def snapshot(self) -> Snapshot:
        """Take a snapshot of both runs, and choose again which of them to watch."""
        if self.pinned is None:
            return self.present.snapshot()
        other = self.pinned if self.watched is self.present else self.present
        stronger = _pattern_strength(other) > _CLEARLY_MORE * _pattern_strength(self.watched)
        if stronger and not other.simulation.ended:
            self.watched = other
        return replace(self.present.snapshot(), pinned=self.pinned.snapshot())
