"""What a run's figure and GIF are made from, and getting it back for a resumed run."""

from collections.abc import Callable

import numpy as np

from hptui.analysis.outcomes.clock import Clock
from hptui.analysis.outcomes.history import History
from hptui.errors import DensityError, InputError
from hptui.front_end import FrontEnd
from hptui.models.protocol import Floats
from hptui.scenarios.clock import moment
from hptui.simulation import Simulation
from hptui.simulation.observers import Observer, ProgressReporter, StopWhen
from hptui.writing.figures.sizes import GifSize

_TOLERANCE = 1e-6  # A replay must end within this share of each density.


class _UnusableReplayError(Exception):
    """Says why a replay cannot stand for the run."""


class Pictures(Observer):
    """Gathers the history for a run's charts and the frames of its GIF, from where it stands.

    `gif` is the size of the GIF, or None if there is to be none. `shown` names the layer in it.
    """

    def __init__(
        self,
        simulation: Simulation,
        until: int,
        *,
        charts: bool,
        gif: GifSize | None,
        shown: str | None = None,
    ) -> None:
        stride = Clock(simulation.scenario).row_stride
        self.history = History.starting(
            simulation.generation, simulation.row(), widest_stride=stride
        )
        self.gif_size = gif
        self.shown = shown
        self.animation = None
        if gif:
            # Pillow is slow to import.
            from hptui.writing.figures.animation import Animation

            self.animation = Animation(simulation, until, gif, shown)
        self._charts = charts
        self._next_frame: int | None = None

    def begin(self, simulation: Simulation) -> None:
        """Offer the GIF its first frame."""
        no_rows = np.empty((0, len(simulation.row())))
        self.observe(simulation, no_rows)

    def next_due(self, simulation: Simulation) -> int | None:
        """Ask for the step that the GIF wants to see next."""
        return self._next_frame

    def observe(self, simulation: Simulation, rows: Floats) -> None:
        """Add the rows to the history, and offer the GIF a frame."""
        if self._charts:
            self.history = self.history.extended(rows)
        if self.animation:
            self._next_frame = self.animation.watch(rows)


def pictures_from(
    first: int,
    known: Pictures,
    finished: Simulation,
    front_end: FrontEnd,
    *,
    threads: int,
    stopped: Callable[[], bool],
) -> Pictures:
    """Return pictures that begin at an earlier step, or else the known ones, saying why.

    A checkpoint holds no past, and a table may be thinned, gone, or in other units than the
    verdict. But the scenario holds all that happened, so it is run again.
    """
    front_end.say("Replaying the run, to draw all of it.")
    until = finished.generation
    try:
        replay = Simulation(finished.scenario, threads, distances=False)
        replay.aim_at(until)
        with front_end.progress("steps replayed") as progress:
            progress(0, until)
            observers = [StopWhen(stopped), ProgressReporter(progress, until)]
            replay.drive(first, observers)
            pictures = Pictures(replay, until, charts=True, gif=known.gif_size, shown=known.shown)
            replay.drive(until, [*observers, pictures])
        _require_same_end(replay, finished)
    except (_UnusableReplayError, DensityError, InputError) as error:
        beginning = moment(finished.scenario, known.history.first)
        front_end.say(f"The pictures begin at {beginning}, without the replay: {error}.")
        return known
    return pictures


def _require_same_end(replay: Simulation, finished: Simulation) -> None:
    """Refuse a replay that did not arrive where the run did."""

    def matches(fields: Floats) -> bool:
        return np.allclose(fields, finished.model.fields(), rtol=_TOLERANCE, atol=0, equal_nan=True)

    fell_short = replay.generation < finished.generation
    if fell_short and not replay.ended:
        raise _UnusableReplayError("it was stopped")
    # A checkpoint from the app may come after the events of its last generation.
    if fell_short or not (matches(replay.model.fields()) or matches(replay.fields())):
        raise _UnusableReplayError("it ends elsewhere, as it can on another processor or version")
