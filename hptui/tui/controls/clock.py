"""Pausing, stepping, moving through the past, and the speed."""

from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

from hptui.tui.controls.common import Notify, Redraw, next_in_cycle
from hptui.tui.session.run_pair import RunPair
from hptui.tui.session.session import Session
from hptui.tui.session.speeds import speeds_for
from hptui.tui.session.worker import PaceChanges

STRIDES = (None, 1, 2, 3, 4, 5, 9, 13, 30)
_REWIND_POINTS_A_SECOND = 4
_FEWEST_JUMPS = 10  # across the whole past, where a large lattice has few rewind points

_AT_THE_START = "This is the beginning."
_AT_THE_END = "This is as far as the run has got; space goes on."
_TOO_FAR = "Running up to there again would take too long; [ goes to the last moment kept."


def _points_in_a_jump(pair: RunPair) -> int:
    return min(max(len(pair.kept_generations) // _FEWEST_JUMPS, 1), _REWIND_POINTS_A_SECOND)


def _second_earlier(pair: RunPair) -> int:
    earlier = [each for each in pair.kept_generations if each < pair.generation]
    return min(earlier[-_points_in_a_jump(pair) :], default=pair.generation)


def _second_later(pair: RunPair) -> int:
    later = [each for each in (*pair.kept_generations, pair.furthest) if each > pair.generation]
    return max(later[: _points_in_a_jump(pair)], default=pair.generation)


def _nearest_in_reach(pair: RunPair, generation: int) -> int:
    """Return a generation or, if running up to it would be slow, the nearest one that is kept."""
    if pair.can_soon_reach(generation):
        return generation
    return min(pair.kept_generations, key=lambda kept: abs(kept - generation))


def _marked_generations(pair: RunPair) -> list[int]:
    """List the beginning, the generations at which something was done, and the end."""
    earliest = pair.present.earliest
    done = {event.generation for event in pair.present.scenario.events}
    marked = [earliest, *(each for each in done if earliest < each < pair.furthest), pair.furthest]
    return [_nearest_in_reach(pair, generation) for generation in marked]


def _previous_mark(pair: RunPair) -> int:
    earlier = [each for each in _marked_generations(pair) if each < pair.generation]
    return max(earlier, default=pair.generation)


def _next_mark(pair: RunPair) -> int:
    later = [each for each in _marked_generations(pair) if each > pair.generation]
    return min(later, default=pair.generation)


class ClockControl:
    """Sets the pace of the run, and moves it forward or back by hand."""

    def __init__(self, session: Session, notify: Notify, *, redraw: Redraw) -> None:
        self._session = session
        self._worker = session.worker
        self._notify = notify
        self._redraw = redraw

    def change_pace(self, **changes: Unpack[PaceChanges]) -> None:
        """Change some fields of the pace, and leave the others as they are."""
        self._worker.set_pace(replace(self._worker.pace, **changes))
        self._redraw()

    def toggle_pause(self) -> None:
        """Pause, or go on."""
        self.change_pace(paused=not self._worker.pace.paused)

    def step_forward(self) -> None:
        """Pause, and make one step."""

        def step(pair: RunPair) -> None:
            pair.advance(1)

        self.change_pace(paused=True)
        self._worker.send_to_pair(step)

    def step_back(self) -> None:
        """Pause, and go back by one step."""
        self._move(lambda pair: max(pair.generation - 1, pair.present.earliest), _AT_THE_START)

    def rewind(self) -> None:
        """Pause, and go back by about a second of running."""
        self._move(_second_earlier, _AT_THE_START)

    def wind_forward(self) -> None:
        """Pause, and go forward through the past by about a second of running."""
        self._move(_second_later, _AT_THE_END)

    def go_to_previous_mark(self) -> None:
        """Pause, and go to the last edit or stroke before now, or else to the beginning."""
        self._move(_previous_mark, _AT_THE_START)

    def go_to_next_mark(self) -> None:
        """Pause, and go to the next edit or stroke, or else to where the run had got."""
        self._move(_next_mark, _AT_THE_END)

    def go_near(self, generation: int) -> None:
        """Pause, and go to a past generation or, if that would be slow, to the nearest one kept."""
        self._move(lambda pair: _nearest_in_reach(pair, min(generation, pair.furthest)), "")

    def _move(self, choose_generation: Callable[[RunPair], int], if_there_already: str) -> None:
        def move(pair: RunPair) -> str | None:
            generation = choose_generation(pair)
            if generation == pair.generation:
                return if_there_already
            if not pair.can_soon_reach(generation):
                return _TOO_FAR
            pair.go_to(generation)
            return None

        self.change_pace(paused=True)
        self._worker.send_to_pair(move)

    def speed_up(self) -> None:
        """Take the next higher speed, if there is one."""
        present = self._worker.pace.speed
        faster = [speed for speed in speeds_for(self._session.current) if speed > present]
        self.change_pace(speed=min(faster, default=present))

    def slow_down(self) -> None:
        """Take the next lower speed, if there is one."""
        present = self._worker.pace.speed
        slower = [speed for speed in speeds_for(self._session.current) if speed < present]
        self.change_pace(speed=max(slower, default=present))

    def next_stride(self) -> None:
        """Take the next number of generations between frames."""
        stride = next_in_cycle(self._worker.pace.stride, STRIDES)
        self.change_pace(stride=stride)
        if stride is None:
            self._notify("Stride auto: frames are picked to move smoothly.")
        else:
            self._notify(f"Stride {stride}: one step in {stride} is shown.")
