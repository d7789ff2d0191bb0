"""The thread that owns the simulation and keeps its pace, whatever the screen can show."""

import math
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, Protocol, TypedDict

from hptui.analysis.outcomes.clock import Clock
from hptui.analysis.patterns.frame_choice import FrameChooser
from hptui.errors import DensityError, explain
from hptui.machine import cores
from hptui.scenarios.scenario import Scenario
from hptui.simulation import Saved
from hptui.tui.session import undo
from hptui.tui.session.open_runs import ListedRun, OpenRun, OpenRuns, RunIdentity
from hptui.tui.session.run_pair import RunPair
from hptui.tui.session.snapshot import Crop, Snapshot
from hptui.tui.session.speeds import opening_speed
from hptui.tui.session.timeline import Timeline

# Each of these returns a notice for the user, if it has one.
Command = Callable[[Timeline], str | None]
PairCommand = Callable[[RunPair], str | None]
RunsCommand = Callable[[OpenRuns], str | None]
_QueuedCommand = Callable[[], str | None]

_SLICE_SECONDS = 0.01  # the longest that a command waits
_HEADROOM = 1.05  # slightly more frames than the screen takes, so that it never waits
_LEAST_FPS = 20
_CHEAP_STEP_SECONDS = 5e-4  # timing a single step this cheap would time only Python
_STEPPING_SHARE = 0.8  # the share of a frame's interval that stepping is planned to take
_SEARCH_INTERVALS = 1.5  # how long a frame may spend looking for a generation that moves smoothly
_EXTRA_STEPS_WEIGHT = 0.2  # the weight of the latest frame in the running mean of extra steps
_SMOOTH_SHARE_OF_A_CYCLE = 0.1  # in continuous time, frames so close are smooth as they are
_FEW_STEPS_A_FRAME = 2


@dataclass(frozen=True)
class Pace:
    """How fast the run goes, and which of its generations are shown."""

    paused: bool = False
    speed: float = math.inf  # steps a second
    stride: int | None = None  # None picks generations that make the motion smooth
    fps: float = 20.0


class PaceChanges(TypedDict, total=False):
    """New values for some fields of a `Pace`."""

    paused: bool
    speed: float
    stride: int | None


@dataclass(frozen=True)
class OpenRequest:
    """All that the worker needs to open a run.

    Attributes:
        notice: What to tell the user once the run is open.
        commit: Called once the run is built. It may still refuse the run by raising an error.
        pinned: A run to start beside this one.
        hide_notes: Leave out the model's notes. An unchanged preset's panes say the same.
        at_own_speed: Take the speed that suits the run, in place of the present one.
    """

    origin: Scenario | Saved
    identity: RunIdentity
    notice: str = ""
    pace: PaceChanges = field(default_factory=lambda: PaceChanges())
    commit: Callable[[], None] = lambda: None
    pinned: "OpenRequest | None" = None
    at_own_speed: bool = False
    hide_notes: bool = False


class SnapshotListener(Protocol):
    """Is told that the worker has published a snapshot."""

    def __call__(self, *, urgent: bool) -> None:
        """Take note of a snapshot, which is `urgent` if it shows the result of a command."""


class _StepCount(NamedTuple):
    """The steps made since a time, from which the rate is measured."""

    since: float
    steps: int = 0


class Worker:
    """Advances the run on its own thread, and carries out commands between steps, in order.

    The three callbacks are called on the worker's thread.
    """

    def __init__(
        self,
        pace: Pace,
        *,
        on_snapshot: SnapshotListener,
        on_notice: Callable[[str], None],
        on_failure: Callable[[str], None],
    ) -> None:
        self.pace = pace
        # Other threads read these. They are replaced whole, and never queued.
        self.latest: Snapshot | None = None
        self.runs_to_save: tuple[ListedRun, ...] = ()
        self.earlier_runs: tuple[ListedRun, ...] = ()
        self.can_undo = False
        self.can_redo = False
        self.rate = 0.0  # generations a second, as measured

        self._on_snapshot = on_snapshot
        self._on_notice = on_notice
        self._on_failure = on_failure
        self._commands: queue.Queue[_QueuedCommand | None] = queue.Queue()  # None ends the thread
        self._open_runs = OpenRuns()
        self._crop: Crop | None = None
        self._frame_chooser = FrameChooser()
        self._watched: Timeline | None = None  # the run that the frame chooser follows
        self._step_seconds = _SLICE_SECONDS  # this very value also means "not yet measured"
        self._extra_steps = 0.0  # how many more steps the frame chooser tends to ask for
        self._frame_due = 0.0
        self._step_count = _StepCount(time.monotonic())
        self._halted = False  # stepping has failed, and waits for the next command
        self._thread = threading.Thread(target=self._run, name="hptui-worker", daemon=True)
        self._thread.start()

    # What other threads call

    def open(
        self,
        prepare: Callable[[OpenRun | None], OpenRequest],
        on_switch: Callable[[RunIdentity], None],
    ) -> None:
        """Open another run in place of the present one. If that fails, nothing changes.

        Args:
            prepare: Is given the present run, after all earlier commands, and says what to open.
            on_switch: Is called on the worker's thread once the new run has been taken up.
        """

        def open_run() -> str:
            request = prepare(self._open_runs.current)
            threads = max(cores() - 1, 1)  # one core is left to the screen
            run = OpenRun(request.identity, Timeline(request.origin, threads))
            if pinned := request.pinned:
                run.pin(OpenRun(pinned.identity, Timeline(pinned.origin, threads)))
                pinned.commit()
            speed = None
            if request.at_own_speed:
                speed = opening_speed(run.timeline.scenario)
            request.commit()
            if previous := self._open_runs.current:
                previous.speed = self.pace.speed
            self.pace = replace(self.pace, speed=speed or self.pace.speed)
            self.pace = replace(self.pace, **request.pace)
            self._open_runs.switch_to(run)
            self._finish_switch(on_switch)
            notices = [request.notice]
            if not request.hide_notes:
                notices += run.timeline.simulation.notes
            return " ".join(notices).strip()

        self._commands.put(open_run)

    def send_to_runs(self, command: RunsCommand, on_switch: Callable[[RunIdentity], None]) -> None:
        """Queue a command that may take up another of the open runs, at its own speed."""

        def carry_out() -> str | None:
            previous = self._open_runs.current
            if previous is None:
                return None
            previous.speed = self.pace.speed
            notice = command(self._open_runs)
            run = self._open_runs.current
            if run is not None and run is not previous:
                self.pace = replace(self.pace, speed=run.speed or self.pace.speed)
                self._finish_switch(on_switch)
            return notice

        self._commands.put(carry_out)

    def send_to_pair(self, command: PairCommand) -> None:
        """Queue a command for the present run and the pinned one together."""

        def carry_out() -> str | None:
            if self._pair is None:
                return None
            return command(self._pair)

        self._commands.put(carry_out)

    def send(self, command: Command, *, continues: bool = False) -> None:
        """Queue a command for the present run alone. Whatever it edits is undone as one.

        Args:
            command: What to do.
            continues: It is undone along with the edit before it, as the strokes of a drag are.
        """

        def carry_out() -> str | None:
            if self._open_runs.current is None:
                return None
            return undo.edit(self._open_runs, command, continues=continues)

        self._commands.put(carry_out)

    def record_area(self, crop: Crop | None) -> None:
        """Keep the recent fields of the area that begins at `crop`, or of none."""
        if crop != self._crop:
            self._crop = crop
            self.send_to_pair(self._record_area_of)

    def _record_area_of(self, pair: RunPair) -> None:
        pair.record_area(self._crop, running=self._is_running(pair))

    def _is_running(self, pair: RunPair) -> bool:
        return not (self.pace.paused or pair.ended or self._halted)

    def set_pace(self, pace: Pace) -> None:
        """Change the pace, and wake the thread so that it takes effect at once."""
        self.pace = pace
        self._reset_rate()
        self._commands.put(lambda: None)

    def stop(self) -> None:
        """End the thread after the commands that have been sent so far."""
        self._commands.put(None)

    @property
    def busy(self) -> bool:
        """Whether any command has yet to be carried out and published."""
        return self._commands.unfinished_tasks > 0

    def wait_until_idle(self, seconds: float | None = None) -> None:
        """Block until every command sent so far has been carried out and published."""
        all_done = self._commands.all_tasks_done
        with all_done:
            all_done.wait_for(lambda: not self._commands.unfinished_tasks, seconds)

    def _reset_rate(self) -> None:
        self.rate = 0.0
        self._step_count = _StepCount(time.monotonic())

    # What runs on the worker's thread

    @property
    def _pair(self) -> RunPair | None:
        run = self._open_runs.current
        if run is None:
            return None
        return run.pair

    def _run(self) -> None:
        """Carry out commands as they come, and make a frame whenever one falls due first."""
        while True:
            pair = self._pair
            running = pair is not None and self._is_running(pair)
            timeout = None
            if running:
                timeout = max(self._frame_due - time.monotonic(), 0)
            try:
                command = self._commands.get(timeout=timeout)
            except queue.Empty:
                assert pair is not None
                self._call_and_report(partial(self._make_frame, pair), halt_on_failure=True)
                continue
            if command is None:
                self._commands.task_done()
                return
            if not running:
                self._step_count = _StepCount(time.monotonic())
            self._carry_out(command)
            self._commands.task_done()

    def _carry_out(self, command: _QueuedCommand) -> None:
        """Run one command and publish its result."""
        self._halted = False
        self._frame_due = min(self._frame_due, time.monotonic() + 1 / self.pace.speed)
        self._call_and_report(command, halt_on_failure=False)
        self._step_seconds = _SLICE_SECONDS  # the command may have made a step far dearer
        self._call_and_report(lambda: self._publish(urgent=True), halt_on_failure=True)

    def _call_and_report(self, command: _QueuedCommand, *, halt_on_failure: bool) -> None:
        """Call a command, and pass on its notice or its error."""
        try:
            if notice := command():
                self._on_notice(notice)
        except Exception as error:  # whatever it is, the app must live on to show it
            self._halted = halt_on_failure
            if isinstance(error, DensityError):  # pause, so that the formula can be mended
                self.pace = replace(self.pace, paused=True)
                self._publish(urgent=True)
            self._on_failure(explain(error))

    def _publish(self, *, urgent: bool) -> None:
        run = self._open_runs.current
        if run is None:
            return
        self.latest = run.pair.snapshot()
        self.runs_to_save = self._open_runs.runs_to_save(self.latest.saved)
        if urgent:  # only a command changes these
            self.earlier_runs = self._open_runs.list_earlier()
            self.can_undo = run.can_undo
            self.can_redo = run.can_redo
        self._on_snapshot(urgent=urgent)

    def _finish_switch(self, on_switch: Callable[[RunIdentity], None]) -> None:
        """Start to record and measure the run that has just been taken up."""
        run = self._open_runs.current
        assert run is not None
        run.pair.record_area(self._crop)
        self._watched = None
        self._reset_rate()
        on_switch(run.identity)

    def _make_frame(self, pair: RunPair) -> None:
        """Advance by one frame's worth of generations, and publish unless a command is waiting."""
        pace = self.pace
        simulation = pair.watched.simulation
        began = time.monotonic()
        first_generation = pair.generation
        if pair.watched is not self._watched:
            self._watched = pair.watched
            self._frame_chooser = FrameChooser()

        interval = 1 / (_HEADROOM * max(pace.fps, _LEAST_FPS))
        steps_due = pace.speed * interval
        smoothing = pace.stride is None and simulation.scenario.kind.is_landscape
        if simulation.noisy and steps_due <= _FEW_STEPS_A_FRAME:
            smoothing = False  # weather has no rhythm for the frame chooser to follow
        clock = Clock(simulation.current)
        if clock.is_continuous and steps_due < _SMOOTH_SHARE_OF_A_CYCLE * clock.cycle:
            smoothing = False
        if self._step_seconds == _SLICE_SECONDS and steps_due > _FEW_STEPS_A_FRAME:
            self._advance(pair, 1)  # to find out what a step costs now

        planned = min(steps_due, _STEPPING_SHARE * interval / self._step_seconds)
        if smoothing:
            planned -= self._extra_steps
        target = max(first_generation + max(int(planned), 1), pair.generation)
        if pace.stride:
            target += -target % pace.stride  # up to the next multiple of the stride
        self._advance_to(pair, target)
        if smoothing:
            self._advance_to_smooth_frame(pair, deadline=began + _SEARCH_INTERVALS * interval)
        extra_steps = max(pair.generation - target, 0)
        self._extra_steps += _EXTRA_STEPS_WEIGHT * (extra_steps - self._extra_steps)

        steps = pair.generation - first_generation
        self._frame_due = max(self._frame_due, began - interval) + steps / pace.speed
        self._measure_rate(steps, began)
        if self._commands.empty():
            self._publish(urgent=False)

    def _advance_to(self, pair: RunPair, target: int) -> None:
        """Advance to a generation in short slices, and stop early if a command comes."""
        while pair.generation < target and not pair.ended and self._commands.empty():
            steps_in_slice = max(int(_SLICE_SECONDS / self._step_seconds), 1)
            self._advance(pair, min(target - pair.generation, steps_in_slice))

    def _advance_to_smooth_frame(self, pair: RunPair, deadline: float) -> None:
        """Step on until the frame chooser accepts a generation."""
        simulation = pair.watched.simulation
        stride = pair.watched.frame_stride
        while not simulation.ended:
            hurry = not self._commands.empty() or time.monotonic() > deadline
            fields = simulation.model.fields()
            if self._frame_chooser.accepts(simulation.generation // stride, fields, hurry=hurry):
                return
            self._advance(pair, stride)

    def _advance(self, pair: RunPair, steps: int) -> None:
        """Make some steps, show their totals to the frame chooser, and time them."""
        began = time.perf_counter()
        first_generation = pair.generation
        rows = pair.advance(steps)
        watched = pair.watched.simulation
        totals = rows[:: pair.watched.frame_stride, watched.layout.totals]
        self._frame_chooser.follow(totals, watched.patches)
        if steps > 1 or self._step_seconds > _CHEAP_STEP_SECONDS:
            steps_made = max(pair.generation - first_generation, 1)
            self._step_seconds = (time.perf_counter() - began) / steps_made

    def _measure_rate(self, steps: int, frame_began: float) -> None:
        """Count a frame's steps, and renew the rate about once a second."""
        count = self._step_count
        if frame_began > count.since + 1:
            self.rate = count.steps / (frame_began - count.since)
            self._step_count = _StepCount(frame_began, steps)
        else:
            self._step_count = _StepCount(count.since, count.steps + steps)
