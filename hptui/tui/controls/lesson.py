"""Following a lesson: which step is up, and whether what it waits for has happened."""

import math

from hptui.errors import InputError
from hptui.tui.controls.clock import ClockControl
from hptui.tui.controls.common import Notify, Redraw, ShowDialog
from hptui.tui.controls.runs import RunControl
from hptui.tui.dialogs.basic import Picker
from hptui.tui.lessons.conditions import AppState, Condition
from hptui.tui.lessons.reader import BUILT_IN, Lesson, Step, load_lesson
from hptui.tui.notices import Notices
from hptui.tui.panes.caption import Caption
from hptui.tui.panes.correlation import CorrelationPane
from hptui.tui.panes.maps.refuge import Basin
from hptui.tui.session.session import Session
from hptui.tui.view import View

_TIME_TOLERANCE = 1e-9  # continuous time is a sum of steps, with round-off


def _checklist(condition: Condition, state: AppState | None) -> str:
    """List a condition's tests, each with a mark that is filled once it holds."""
    alternatives = []
    for tests in condition.alternatives:
        marked = []
        for test in tests:
            mark = "●" if state and test.holds(state) else "○"
            marked.append(f"{mark} {test.words}")
        alternatives.append("  ".join(marked))
    return " or ".join(alternatives)


def _next_tests(condition: Condition, state: AppState | None) -> str:
    """Name the first test of each alternative that does not hold yet."""
    waiting = []
    for tests in condition.alternatives:
        unmet = [test for test in tests if not (state and test.holds(state))]
        waiting.append((unmet or tests)[0].words)
    return " or ".join(waiting)


def _hold_words(step: Step, state: AppState | None) -> str:
    unit = "generation"
    if state:
        unit = state.snapshot.chart_data.clock.unit
    if step.hold != 1:
        unit += "s"
    return f"for {step.hold:,.12g} {unit}"


def _describe_wait(step: Step, state: AppState | None, *, holding: bool) -> list[str]:
    """Say what a step waits for and for how long, in full and then more briefly."""
    watching = f"watch {_hold_words(step, state)}"
    if step.until is None:
        return [watching] if step.hold else []
    checklist = _checklist(step.until, state)
    if step.hold and holding:
        return [f"{checklist}; now {watching}", f"now {watching}"]
    if step.hold:
        checklist += f", {_hold_words(step, state)}"
    return [f"waiting until {checklist}", f"waiting until {_next_tests(step.until, state)}"]


class LessonControl:
    """Plays a lesson: it sets up each step, shows its caption, and goes on when it is done.

    Args:
        lesson: The lesson to begin with, if any. Its scenario is the one that the app opens.
        correlation_pane: Names the pattern on screen, which a step can wait for.
        notices: Are moved up to make room for the caption.
    """

    def __init__(
        self,
        session: Session,
        view: View,
        notify: Notify,
        *,
        lesson: Lesson | None,
        runs: RunControl,
        clock: ClockControl,
        correlation_pane: CorrelationPane,
        notices: Notices,
        redraw: Redraw,
        show_dialog: ShowDialog,
    ) -> None:
        self._session = session
        self._view = view
        self._notify = notify
        self._runs = runs
        self._clock = clock
        self._correlation_pane = correlation_pane
        self._notices = notices
        self._redraw = redraw
        self._show_dialog = show_dialog

        self.caption = Caption(view)
        self.lesson = lesson
        self.number = 0  # of the present step, counted from 0
        self._basin = Basin(view)
        self._step_set_up = False  # the step's settings have been sent to the worker
        self._pending_change: object = None  # stands for the last change that has yet to show
        self._pressed_keys: set[str] = set()  # since the step began
        self._events_before = 0  # in the run when the step began
        self._holding_since: float | None = None  # the run's time when the condition came to hold
        self._reviewing = False  # the step was gone back to, so what has happened must happen anew

    def next_step(self) -> None:
        """Go to the next step or, if no lesson is open, ask which to start."""
        if self.lesson:
            self._go_to(self.number + 1)
            return
        lessons = {name: load_lesson(name) for name in BUILT_IN}
        titles = {name: f"{lesson.title} ({lesson.source})" for name, lesson in lessons.items()}
        if self._session.snapshot:
            self._show_dialog(Picker("Lessons", titles), lambda name: self.start(lessons[name]))

    def previous_step(self) -> None:
        """Go back by a step or, at the first, start the lesson again."""
        if self.lesson is None:
            self._notify("No lesson is open; n picks one.")
        elif self.number > 0:
            self._go_to(self.number - 1)
            self._reviewing = True
        elif self._session.snapshot:
            self.start(self.lesson)

    def note_key(self, key: str) -> None:
        """Take note of a key that has acted. It counts once the run shows what it did."""
        if self.lesson and self._step_set_up:
            self._pressed_keys.add(key)
            self._wait_for_worker()

    def update(self) -> None:
        """Go on if the step is done, and draw the caption.

        This is called for every frame, before the panes are placed.
        """
        state = None
        if self._pending_change is None:
            state = self._app_state()
        if self.lesson and state and self._check_done(self.lesson.steps[self.number], state):
            self._go_to(self.number + 1)

        caption_lines = self.caption.fit(self.lesson)
        if caption_lines != self._view.caption_lines:
            self._view.caption_lines = caption_lines
            self._notices.stand_above(caption_lines)
        if not self.lesson:
            return

        step = self.lesson.steps[self.number]
        if self._session.snapshot and not self._step_set_up and self._pending_change is None:
            self._set_up(step)
        awaited = _describe_wait(step, self._app_state(), holding=self._holding_since is not None)
        self.caption.draw(self.lesson, self.number, awaited)

    def start(self, lesson: Lesson) -> None:
        """Open a lesson's scenario, and begin at its first step."""
        self.lesson = lesson
        self._view.species = (0,)
        self._view.condition = None
        self._view.maximised = None
        self._runs.open(lesson.loaded)
        self._wait_for_worker()
        self._go_to(0)

    def _go_to(self, number: int) -> None:
        """Make a step the present one. Going beyond the last ends the lesson."""
        self.number = number
        self._step_set_up = False
        self._pressed_keys = set()
        self._holding_since = None
        self._reviewing = False
        if self.lesson and number == len(self.lesson.steps):
            self.lesson = None
            self._notify("That was the lesson. The run is yours now; n picks another.")
        self._redraw()

    def _set_up(self, step: Step) -> None:
        """Give the run the step's speed and settings."""
        session = self._session
        assert session.snapshot is not None
        self._step_set_up = True
        self._events_before = session.snapshot.saved.events_done
        if step.speed is not None:
            self._clock.change_pace(speed=step.speed or math.inf)  # 0 means flat out
        values = session.current.values
        changes = {name: new for name, new in step.settings.items() if values.get(name) != new}
        if not changes:
            return
        try:
            self._runs.apply_settings(session.current.read(changes))
        except InputError as error:  # the user has opened some other scenario
            self._notify(f"The lesson could not set its values: {error}", error=True)
        self._wait_for_worker()

    def _wait_for_worker(self) -> None:
        """Judge nothing until the worker has done all that was sent so far."""
        change = object()

        def stop_waiting() -> None:
            if self._pending_change is change:
                self._pending_change = None
                self._redraw()

        self._pending_change = change
        self._session.worker.send(lambda timeline: self._session.call_soon(stop_waiting))

    def _app_state(self) -> AppState | None:
        """Gather all that a condition can ask about, once the step has been set up."""
        snapshot = self._session.snapshot
        if snapshot is None or not self._step_set_up:
            return None
        # A restart or a rewind takes events away.
        self._events_before = min(self._events_before, snapshot.saved.events_done)
        paused = self._session.worker.pace.paused
        pattern = self._correlation_pane.pattern
        basin = ""
        if snapshot.current.kind.picture == "patches":
            basin = self._basin.words(snapshot).name
        return AppState(
            snapshot, self._view, paused, pattern, basin, self._pressed_keys, self._events_before
        )

    def _check_done(self, step: Step, state: AppState) -> bool:
        """Keep track of how long the step's condition has held, and return if that is enough."""
        # A step with neither a condition nor a time to wait is ended only by a key.
        holds = step.until.holds(state) if step.until else bool(step.hold)
        if not holds:
            self._holding_since = None
            self._reviewing = False
            return False
        snapshot = state.snapshot
        run_time = snapshot.current.time_of(snapshot.generation)
        if self._holding_since is None or run_time < self._holding_since:
            self._holding_since = run_time
        held_for = run_time - self._holding_since
        return held_for >= step.hold - _TIME_TOLERANCE and not self._reviewing
