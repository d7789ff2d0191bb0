"""The status line above the panes, and the keys or a notice below them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len
from rich.segment import Segment
from textual import events

from hptui.drawing.text.axes import compact
from hptui.drawing.text.cells import Line
from hptui.scenarios.values import value_text
from hptui.tui.keys import KEYS
from hptui.tui.panes.key_hints import KeyHint, Situation, bar_hints
from hptui.tui.panes.pane import Pane, first_that_fits
from hptui.tui.session.snapshot import Snapshot
from hptui.tui.session.worker import Pace

# Textual's name for each key, by how the key bar shows it.
_KEY_NAMES = {key.shown: key.keys.split(",")[0] for key in KEYS} | {
    "^p": "ctrl+p",
    "enter": "enter",
}
_LONGEST_STATUS = 65  # the cells that a notice must leave free
_LONGEST_NAME = 24
_LAGGING_SHARE = 0.8  # below this share of the speed asked for, the real speed is shown too


def _speed_words(snapshot: Snapshot | None, pace: Pace, rate: float) -> str:
    """Word the speed that was asked for, and the real one if it falls short."""
    unit = "gen"
    units_per_step = 1.0
    if snapshot is not None:
        unit = snapshot.chart_data.clock.short_name
        units_per_step = snapshot.chart_data.clock.step
    words = "flat out"
    if not math.isinf(pace.speed):
        words = f"{compact(pace.speed * units_per_step)} {unit}/s"
    if not pace.paused and 0 < rate < _LAGGING_SHARE * pace.speed:
        words += f" (making {compact(rate * units_per_step)})"
    return words


@dataclass(frozen=True)
class Notice:
    """A message that is short enough for the status line."""

    words: str
    is_error: bool


class StatusLine(Pane):
    """Shows the state of the run on the left, and its pace on the right."""

    notice: Notice | None = None
    _left: Sequence[Segment] = ()
    _right_wordings: Sequence[str] = ()

    def has_room_for(self, words: str) -> bool:
        """Tell whether a notice fits in the line, however long the rest of it gets."""
        return cell_len(words) <= self.content_size.width - _LONGEST_STATUS

    def draw(
        self, name: str, snapshot: Snapshot | None, pace: Pace, rate: float, busy: str
    ) -> None:
        """Draw the line.

        Args:
            name: The name of the run.
            snapshot: The moment that is shown, if there is one yet.
            pace: The speed and the stride that were asked for.
            rate: The steps that are really made in a second.
            busy: A few words on work in the background, or none.
        """
        self._left = self._left_part(name, snapshot, pace, busy)
        self._right_wordings = self._pace_wordings(snapshot, pace, rate)
        self._fit()

    def on_resize(self) -> None:
        """Fit the line to the new width at once, even while no frames are drawn."""
        self._fit()

    @property
    def _left_width(self) -> int:
        return sum(segment.cell_length for segment in self._left)

    def _fit(self) -> None:
        """Draw the left part, and as much of the right part as there is room for."""
        room = self.content_size.width - self._left_width
        right = first_that_fits(self._right_wordings, room)
        padding = " " * (room - cell_len(right))
        self.set_lines([[*self._left, *self.words(padding), *self.words(right)]])

    def _left_part(self, name: str, snapshot: Snapshot | None, pace: Pace, busy: str) -> Line:
        line = self.words(" hptui ", "complete", bold=True)
        line += self.words(f"{name[:_LONGEST_NAME]}  ", "plain")
        if snapshot is not None:
            line += self._clock_and_dispersal(snapshot)
        if pace.paused:
            line += self.words("paused  ", "alert", bold=True)
        if snapshot is not None and snapshot.leading.ended:
            line += self.words("ended; r restarts  ", "alert")
        line += self.words(f"{busy}  " if busy else "", "aggregated")
        if self.notice:
            ink = "alert" if self.notice.is_error else "plain"
            line += self.words(f" {self.notice.words}", ink, bold=True)
        return line

    def _clock_and_dispersal(self, snapshot: Snapshot) -> Line:
        scenario = snapshot.current
        clock = f"{snapshot.chart_data.clock.reading(snapshot.leading.generation)}  "
        parameter = scenario.kind.dispersal_speed
        dispersal = f"{parameter} {value_text(scenario[parameter])}  "
        return [Segment(clock, self.base), *self.words(dispersal, "parasitoids", bold=True)]

    def _pace_wordings(self, snapshot: Snapshot | None, pace: Pace, rate: float) -> list[str]:
        """Word the pace and the link's rate, the most wanted wording first."""
        brief = f"{_speed_words(snapshot, pace, rate)} · stride {pace.stride or 'auto'} "
        explained = f"{brief}(steps per frame) "
        link = self.view.link
        if not link:
            return [explained, brief]
        return [f"{link} · {explained}", f"{link} · {brief}", f"{link} ", explained, brief]

    def _changed_width(self, new: Line, old: Line, width: int) -> int:
        # Textual redraws every widget in the box round all changes, so keep clear of the form.
        # The last two segments are the padding and the pace.
        if len(new) == len(old) and new[-2:] == old[-2:]:
            return self._left_width
        return width


class KeyBar(Pane):
    """Shows the keys that matter at present, each with a word. A click presses one."""

    _situation = Situation()
    _hints_by_cell: Sequence[KeyHint | None] = ()

    def draw(self, situation: Situation) -> None:
        """Draw the keys for this situation."""
        self._situation = situation
        width = self.content_size.width
        left, right = bar_hints(width, situation)
        gap = width - sum(hint.width for hint in left + right)
        self._hints_by_cell = [*_by_cell(left), *[None] * gap, *_by_cell(right)]
        self.set_lines([self._line_of(left) + self.words(" " * gap) + self._line_of(right)])

    def _line_of(self, hints: list[KeyHint]) -> Line:
        line: Line = []
        for hint in hints:
            line += self.words(f" {hint.shown}", "parasitoids", bold=True)
            line.append(Segment(f" {hint.word} ", self.base))
        return line

    def on_resize(self) -> None:
        """Fit the keys to the new width at once, even under a dialog."""
        self.draw(self._situation)

    def on_click(self, event: events.Click) -> None:
        """Press the key that was clicked."""
        if event.x >= len(self._hints_by_cell):
            return
        hint = self._hints_by_cell[event.x]
        if hint is not None and hint.shown in _KEY_NAMES:
            self.app.simulate_key(_KEY_NAMES[hint.shown])


def _by_cell(hints: list[KeyHint]) -> list[KeyHint]:
    """Repeat each hint for every cell that it takes."""
    return [hint for hint in hints for _ in range(hint.width)]
