"""Cores and their trails, drawn over the map of a lattice."""

import itertools
import math
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from rich.color import Color
from rich.segment import Segment
from rich.style import Style
from textual.message import Message

from hptui.drawing.text import cells
from hptui.drawing.text.cells import Line
from hptui.errors import explain
from hptui.tui.layout import PictureTile
from hptui.tui.panes.pane import Pane
from hptui.tui.session.snapshot import Snapshot
from hptui.tui.trails import Core, Place, Trails, cores_in, frame_of

_Cell = tuple[int, int]  # a line of the pane, and a column

_MOST_TRAIL_PLACES = 200  # for a lone core; many long trails would hide the map
_FEWEST_TRAIL_PLACES = 6
_LASTING = Style(color="#ffffff", bgcolor="#d70000", bold=True)
_FLEETING = Style(color="#000000", bgcolor="#ffffff")
_TRAIL = Style(bold=True)
_BRIGHTNESS_WEIGHTS = (0.3, 0.6, 0.1)  # of red, green and blue
_MID_BRIGHTNESS = 128
_REST_PER_SECOND_OF_WORK = 2  # resting leaves most of the time to the simulation
_LONGEST_REST_SECONDS = 1


def _cells_along(path: list[_Cell], longest_jump: float) -> Iterator[_Cell]:
    """Yield the cells of straight lines through a path, but none for a longer jump."""
    for start, end in itertools.pairwise(path):
        distance = math.dist(start, end)
        if distance > longest_jump:  # it went round a periodic edge
            continue
        between = np.linspace(start, end, math.ceil(distance) + 1)
        yield from map(tuple, between.round().astype(int).tolist())


def _background_at(line: Line, column: int, base: Style) -> Color | None:
    """Return the background colour of one cell of a line."""
    parts = list(Segment.divide(line, [column, column + 1]))
    if len(parts) > 1 and parts[1]:
        style = parts[1][0].style
        if style:
            return style.bgcolor
    return base.bgcolor


class CoreMarks:
    """Seeks the cores of spirals, and marks them on a pane's map.

    Cores are sought in a thread, so the marks may be a few frames behind a running picture.
    """

    class Found(Message):
        """A search for cores has ended."""

    def __init__(self, pane: Pane) -> None:
        self._pane = pane
        self._found: dict[int, Trails] = {}  # the latest, under its stretch of the run
        self._source: Snapshot | None = None  # the moment that was last searched
        self._busy = False
        self._fault = ""

    @property
    def trails(self) -> Trails | None:
        """The latest cores with their paths, unless the run has jumped since they were found."""
        return self._found.get(self._pane.view.stretch)

    def follow(self, snapshot: Snapshot) -> str:
        """Seek this moment's cores if they are wanted, and say in a few words what is known."""
        if not self._pane.view.cores or min(snapshot.current.shape) < 2:
            self._found = {}
            self._source = None
            return ""
        if snapshot is not self._source and not self._busy:
            self._source = snapshot
            self._busy = True
            search = partial(self._search, snapshot, self._pane.view.stretch)
            self._pane.run_worker(search, thread=True)
        trails = self.trails
        if trails is None:
            return self._fault or "seeking cores…"
        if trails.cores:
            return "cores ↻ ↺"
        return "no cores"

    def _search(self, snapshot: Snapshot, stretch: int) -> None:
        """Find a moment's cores, and extend their trails. This runs in a thread."""
        began = time.monotonic()
        try:
            frame = frame_of(snapshot)
            before = self._found.get(stretch, Trails(frame))
            cores = cores_in(snapshot, frame - before.generation)
            trails = before.followed(cores, frame, snapshot.current.shape)
            self._found = {stretch: trails}
            self._fault = ""
        except Exception as error:  # shown in the pane; the app lives on
            self._found = {}
            self._fault = explain(error)
        work_seconds = time.monotonic() - began
        time.sleep(min(_REST_PER_SECOND_OF_WORK * work_seconds, _LONGEST_REST_SECONDS))
        self._busy = False
        self._pane.post_message(self.Found())

    def draw(self, lines: list[Line], tile: PictureTile, window: tuple[slice, slice]) -> None:
        """Mark the cores and their trails in the tile of the lines that shows a window."""
        trails = self.trails
        if trails is None:
            return
        corner = np.array([span.start for span in window]) - 0.5
        window_shape = [span.stop - span.start for span in window]
        area = tile.picture
        cells_per_patch = np.divide((tile.pixel_rows / 2, area.width), window_shape)

        def cell_of(place: Place) -> _Cell:
            down, across = np.floor((place - corner) * cells_per_patch).astype(int).tolist()
            return area.y + down, area.x + across

        core_count = max(len(trails.cores), 1)
        trail_places = max(_MOST_TRAIL_PLACES // core_count**2, _FEWEST_TRAIL_PLACES)
        lost_cores = [ended.core for ended in trails.ended]
        marks: dict[_Cell, Core | None] = {}  # None stands for a point of a trail
        for core in (*lost_cores, *trails.cores):
            path = [cell_of(place) for place in core.path[-trail_places:]]
            for cell in _cells_along(path, longest_jump=area.height / 2):
                marks[cell] = None
        for core in trails.cores:
            marks[cell_of(core.path[-1])] = core
        for (y, x), marked_core in marks.items():
            if area.contains(x, y):
                lines[y] = self._marked(lines[y], x, marked_core)

    def _marked(self, line: Line, column: int, core: Core | None) -> Line:
        """Return a line with a core in one cell, or with a point of a trail."""
        if core is None:
            return cells.overlay(line, column, "•", self._trail_style(line, column))
        glyph = "↻" if core.clockwise else "↺"
        return cells.overlay(line, column, glyph, self._core_style(core))

    def _core_style(self, core: Core) -> Style:
        if self._pane.view.look.depth == "none":
            return Style(reverse=True, bold=True)
        if core.lasting:
            return _LASTING
        return _FLEETING

    def _trail_style(self, line: Line, column: int) -> Style:
        """Choose black or white, to stand out from the map's colour behind the trail."""
        if self._pane.view.look.depth == "none":
            return Style(reverse=False, bold=True)
        background = _background_at(line, column, self._pane.base)
        if background is None or background.is_default:
            return self._pane.base + _TRAIL
        if np.dot(background.get_truecolor(), _BRIGHTNESS_WEIGHTS) > _MID_BRIGHTNESS:
            return _TRAIL + Style(color="#000000", bgcolor=background)
        return _TRAIL + Style(color="#ffffff", bgcolor=background)
