"""A simulation with a memory: its history, moments to rewind to, and its recent fields."""

import copy
import time
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hptui.analysis.outcomes.clock import Clock
from hptui.analysis.outcomes.history import History
from hptui.analysis.outcomes.near_extinction import vanishing
from hptui.analysis.stability.uniform_state import UNTESTED_NOTE
from hptui.drawing.charts.run import RunChartData
from hptui.errors import DensityError
from hptui.models.forcing.layers import condition_names, conditions_at
from hptui.models.protocol import Floats
from hptui.scenarios.events import Edit, Event
from hptui.scenarios.parameters import Values
from hptui.scenarios.scenario import Scenario
from hptui.simulation import Saved, Simulation
from hptui.tui.session.rewind_points import RewindPoint, RewindPoints
from hptui.tui.session.snapshot import Crop, Snapshot

# The fields of recent generations are recorded for one area: a square, or part of a single row.
# In continuous time, the steps between two recorded frames are the clock's `frame_stride`.
RECORDED_GENERATIONS = 200
RECORDED_SIDE = 96
RECORDED_ROW_LENGTH = RECORDED_SIDE**2

_REWIND_POINT_SECONDS = 0.25  # the least time between two rewind points
_MOST_REPLAYED_PATCH_STEPS = 3e8  # to fill in the recent fields
_LONGEST_REPLAY_SECONDS = 2.0
_SHARE_WHILE_RUNNING = 0.15  # of those two limits
_POINTS_OF_AN_UNSEEN_STRETCH = 40
_TIMED_BATCHES = 50  # fewer could all have waited for the compiler


class Position(NamedTuple):
    """A place in a run: the events of its branch, a generation, and how far that branch got."""

    events: tuple[Event, ...]
    generation: int
    furthest: int


def events_missing_from(others: tuple[Event, ...], events: tuple[Event, ...]) -> tuple[Event, ...]:
    """Return the `events` from the first one in which the two branches part."""
    for shared, (event, other) in enumerate(zip(events, others, strict=False)):
        if event is not other and event != other:
            return events[shared:]
    return events[len(others) :]


class Timeline:
    """A simulation that can be edited, moved through its past, forked and suspended.

    Going back keeps the later events, and going on plays them again. Only an edit that is made
    in the past starts a new branch without them.

    Attributes:
        simulation: The simulation itself. A suspended timeline has none.
        given_events: The events that came with the scenario.
    """

    def __init__(self, origin: Scenario | Saved, threads: int) -> None:
        self.simulation = Simulation(origin, threads)
        self._threads = threads
        self.given_events = self.simulation.scenario.events
        clock = Clock(self.simulation.current)
        self._frame_stride = clock.frame_stride
        self._history = History.starting(
            self.simulation.generation, self.simulation.row(), widest_stride=clock.row_stride
        )
        self._pending_rows: list[Floats] = []  # batches of rows that the history has yet to get
        self._recent_fields: deque[Floats] = deque(maxlen=RECORDED_GENERATIONS)
        self._crop: Crop | None = None
        self._recorded_habitat = self.simulation.model.habitable
        self._recorded_conditions = condition_names(self.simulation.current)
        self._suspended: Saved | None = None
        self._furthest = self.simulation.generation
        self._step_seconds: deque[float] = deque(maxlen=_TIMED_BATCHES)
        self._rewind_points = RewindPoints(RewindPoint(self.simulation.save(), self._history))
        self._rewind_point_due = 0.0

    @property
    def own_events(self) -> tuple[Event, ...]:
        """The user's edits and strokes, as opposed to the events that came with the scenario."""
        return events_missing_from(self.given_events, self.scenario.events)

    @property
    def touched(self) -> bool:
        """Whether the user has edited or painted the run, and has not undone all of that."""
        return bool(self.own_events)

    @property
    def scenario(self) -> Scenario:
        """The scenario as it began, with all its events."""
        if self._suspended is not None:
            return self._suspended.scenario
        return self.simulation.scenario

    def saved(self) -> Saved:
        """Return the run as a checkpoint would hold it, even while it is suspended."""
        if self._suspended is not None:
            return self._suspended
        return self.simulation.save()

    def scenario_for_restart(self) -> Scenario:
        """Return what a restart runs. A scenario's own events play again, unless it was touched."""
        if self.touched:
            return self.simulation.current
        return self.simulation.scenario

    def fork(self) -> "Timeline":
        """Make a copy with the same past, which goes its own way."""
        self._update_history()
        other = copy.copy(self)
        other.simulation = Simulation(self.simulation.save(), self._threads)
        other._pending_rows = []
        other._recent_fields = self._recent_fields.copy()
        other._step_seconds = self._step_seconds.copy()
        other._rewind_points = self._rewind_points.copy()
        return other

    def suspend(self, *, keep_all_points: bool) -> None:
        """Give up the memory that a run needs only while it is on screen."""
        if self._suspended is None:
            self._update_history()
            self._suspended = self.simulation.save()
            self._crop = None
            self._recent_fields.clear()
            del self.simulation
        if not keep_all_points:
            self._rewind_points.thin_out(self._suspended.state.generation)

    def resume(self) -> None:
        """Build the simulation of a suspended run again."""
        self.simulation = Simulation(self.saved(), self._threads)
        self._suspended = None

    # Going forward

    def advance(self, steps: int) -> Floats:
        """Make some steps, and return one row of measurements for each."""
        began = time.perf_counter()
        try:
            rows = np.concatenate(self._advance_and_record(self.simulation, steps))
        except DensityError:
            # The fault has spoilt the fields, so they are replayed up to the last good generation.
            self._replay_to(self.simulation.generation, self.simulation.scenario)
            self.simulation.fields()
            raise
        self._pending_rows.append(rows)
        if len(rows):
            self._step_seconds.append((time.perf_counter() - began) / len(rows))
        return rows

    def run_unseen_to(self, generation: int) -> None:
        """Run on to a generation, leaving rewind points on the way as snapshots would have."""
        stage = max((generation - self.simulation.generation) // _POINTS_OF_AN_UNSEEN_STRETCH, 1)
        while self.simulation.generation < generation and not self.simulation.ended:
            self.advance(min(stage, generation - self.simulation.generation))
            self._update_history()
            self._rewind_points.add(RewindPoint(self._save_after_events(), self._history))

    def intervene(self, event: Event) -> None:
        """Apply the user's edit or brush stroke now, in place of any events still to come."""
        self.keep_landmark()
        self.simulation.intervene(event)
        self._rewind_points.switch_branch(self.simulation.scenario.events)
        self._furthest = self.simulation.generation

    def edit(self, settings: Values) -> None:
        """Change some parameters at the present generation."""
        self.intervene(Edit(0, settings))

    def _update_history(self) -> None:
        if self._pending_rows:
            self._history = self._history.extended(np.concatenate(self._pending_rows))
            self._pending_rows.clear()

    # Recording recent fields

    @property
    def frame_stride(self) -> int:
        """The steps between two recorded frames."""
        return self._frame_stride

    @property
    def _recorded_steps(self) -> int:
        return RECORDED_GENERATIONS * self._frame_stride

    def record_area(self, crop: Crop | None, *, running: bool = False) -> None:
        """Keep the recent fields from this corner on, and fill in the past by replaying it.

        A run that is `running` soon gathers a past of its own, so it is held up only briefly.
        """
        if crop == self._crop:
            return
        self._crop = crop
        self._recent_fields.clear()
        if crop is None:
            return
        generation = self.simulation.generation
        start = self._rewind_points.latest_up_to(generation - self._recorded_steps)
        steps = generation - start.generation
        share = _SHARE_WHILE_RUNNING if running else 1.0
        affordable = steps * self.simulation.patches < share * _MOST_REPLAYED_PATCH_STEPS
        if steps > 0 and affordable and self._is_quick(steps, share):
            origin = replace(start.saved, scenario=self.simulation.scenario)
            self._advance_and_record(Simulation(origin, self._threads, distances=False), steps)
            return
        self._record_frame(self.simulation)

    def _record_frame(self, simulation: Simulation) -> None:
        """Copy every layer of the recorded area. Frames with other layers are forgotten."""
        current = simulation.current
        if condition_names(current) != self._recorded_conditions:
            self._recent_fields.clear()
            self._recorded_conditions = condition_names(current)
        top, left = self._crop or (0, 0)
        width = RECORDED_SIDE
        if simulation.scenario.shape[0] == 1:
            width = RECORDED_ROW_LENGTH
        area = (slice(top, top + RECORDED_SIDE), slice(left, left + width))
        model = simulation.model
        conditions = conditions_at(current, simulation.generation, model.stationary())
        layers = [*model.fields(), *conditions]
        self._recent_fields.append(np.array([layer[area] for layer in layers]))

    def _forget_other_habitat(self, simulation: Simulation) -> None:
        """Forget the recorded fields if patches have opened or closed since they were taken."""
        habitable = simulation.model.habitable
        recorded = self._recorded_habitat
        if habitable is not recorded and np.any(habitable != recorded):
            self._recent_fields.clear()
        self._recorded_habitat = habitable

    def _advance_and_record(self, simulation: Simulation, steps: int) -> list[Floats]:
        """Advance, one frame at a time through those that are recorded. Return batches of rows."""
        recorded = 0
        if self._crop is not None:
            recorded = min(steps, self._recorded_steps)
        unrecorded = steps - recorded
        batches = [simulation.advance(unrecorded)]
        if unrecorded:
            self._recent_fields.clear()
        if simulation.ended:
            return batches
        while recorded:
            to_next_frame = self._frame_stride - simulation.generation % self._frame_stride
            rows = simulation.advance(min(to_next_frame, recorded))
            recorded -= min(to_next_frame, recorded)
            batches.append(rows)
            self._forget_other_habitat(simulation)
            if len(rows) == to_next_frame:
                self._record_frame(simulation)
        return batches

    # Moving through the past

    @property
    def earliest(self) -> int:
        """The earliest generation that the run can go back to."""
        return self._rewind_points.earliest

    @property
    def furthest(self) -> int:
        """The latest generation that the present branch has reached."""
        return max(self._furthest, self.simulation.generation)

    @property
    def position(self) -> Position:
        """Where the run stands, for `restore` to come back to."""
        return Position(self.scenario.events, self.simulation.generation, self.furthest)

    @property
    def kept_generations(self) -> list[int]:
        """The generations that the run can jump to without running, in order."""
        return [each for each in self._rewind_points.generations if each <= self.furthest]

    def keep_landmark(self) -> None:
        """Keep the present moment, because the run is likely to be brought back to it."""
        self._update_history()
        self._rewind_points.add(
            RewindPoint(self._save_after_events(), self._history, is_landmark=True)
        )

    def can_soon_reach(self, generation: int) -> bool:
        """Say whether `go_to` would take no more than a moment."""
        if generation == self.simulation.generation:
            return True
        start = self._rewind_points.latest_up_to(generation)
        return start.saved.ended or self._is_quick(generation - start.generation)

    def go_to(self, generation: int) -> None:
        """Go to a generation, or as near as the run's beginning and its end allow."""
        generation = max(generation, self.earliest)
        present = self.simulation.generation
        if generation == present or (generation > present and self.simulation.ended):
            return
        if present == self.furthest:
            self.keep_landmark()
        self._replay_to(generation, self.simulation.scenario)

    def restore(self, position: Position) -> None:
        """Go to a position on any branch that the run has had."""
        self.keep_landmark()
        self._rewind_points.switch_branch(position.events)
        self._replay_to(position.generation, replace(self.scenario, events=position.events))
        self._furthest = position.furthest

    def _is_quick(self, steps: int, share: float = 1.0) -> bool:
        """Say whether some steps would take under this share of the longest replay."""
        if len(self._step_seconds) < _TIMED_BATCHES:
            return True
        return steps * min(self._step_seconds) < share * _LONGEST_REPLAY_SECONDS

    def _replay_to(self, generation: int, scenario: Scenario) -> None:
        """Run again up to a generation, from the last rewind point before it."""
        self._furthest = self.furthest
        start = self._rewind_points.latest_up_to(generation)
        self.simulation = Simulation(replace(start.saved, scenario=scenario), self._threads)
        self._history = start.history
        self._pending_rows = []
        try:
            for rows in self.simulation.stream(generation):
                self._history = self._history.extended(rows)
        except DensityError:
            self._replay_to(self.simulation.generation, scenario)
            raise
        # Forgetting the area makes it be recorded afresh.
        crop = self._crop
        self._crop = None
        self.record_area(crop)

    # Snapshots

    def snapshot(self) -> Snapshot:
        """Take a snapshot for drawing, and keep it as a rewind point if one is due."""
        self._update_history()
        simulation = self.simulation
        saved = self._save_after_events()
        self._keep_rewind_point_if_due(saved)
        chart_data = RunChartData.of(simulation, self._history_after_events(saved))
        balanced = None
        if not simulation.scenario.kind.is_landscape:
            balanced = simulation.model.balanced()
        vanishing_species = []
        if not simulation.ended:
            vanishing_species = list(vanishing(simulation.current, simulation.lows))
        species_count = len(simulation.current.species)
        recent_layers: tuple[Floats, ...] = ()
        if condition_names(simulation.current) == self._recorded_conditions:
            recent_layers = tuple(self._recent_fields)
        return Snapshot(
            saved=saved,
            chart_data=chart_data,
            habitable=simulation.model.habitable,
            balanced=balanced,
            outcome=simulation.outcome,
            synchronised_at=simulation.synchronised_at,
            ended=simulation.ended,
            lost=simulation.lost,
            vanishing=vanishing_species,
            pairwise_correlation=simulation.pairwise_correlation(),
            measured=simulation.measured(),
            rounded_away=simulation.rounded_away,
            unstable=simulation.uniform_warnings not in ([], [UNTESTED_NOTE]),
            recent_fields=tuple(frame[:species_count] for frame in self._recent_fields),
            recent_layers=recent_layers,
            frame_stride=self._frame_stride,
            crop=self._crop or (0, 0),
            earliest=self.earliest,
            furthest=self.furthest,
        )

    def _save_after_events(self) -> Saved:
        """Save the run as it is after any events of the present generation."""
        simulation = self.simulation
        events = simulation.scenario.events
        saved = simulation.save()
        done = saved.events_done
        if done < len(events) and events[done].generation == simulation.generation:
            simulation.fields()  # applies them: a generation's fields come after its events
            return simulation.save()
        return saved

    def _keep_rewind_point_if_due(self, saved: Saved) -> None:
        # The past has its points already, and more would shorten the jumps through it.
        is_new = saved.state.generation >= self._furthest
        if is_new and time.monotonic() > self._rewind_point_due:
            self._rewind_points.add(RewindPoint(saved, self._history))
            self._rewind_point_due = time.monotonic() + _REWIND_POINT_SECONDS

    def _history_after_events(self, saved: Saved) -> History:
        """Return the history, with its last row measured again if an event has just happened.

        That row comes before the event, but the charts must agree with the map.
        """
        if not saved.events_done:
            return self._history
        last_event = saved.scenario.events[saved.events_done - 1]
        if last_event.generation != self.simulation.generation:
            return self._history
        recent = np.vstack([self._history.recent[:-1], self.simulation.row()])
        return replace(self._history, recent=recent)
