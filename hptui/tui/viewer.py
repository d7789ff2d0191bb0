"""The keys that change the view, and the cursor with its brush."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from hptui.drawing.chart import round_up
from hptui.drawing.palette import RAMPS
from hptui.models.landscape import lay_out
from hptui.models.scenario import Scenario, Stroke
from hptui.tui.lab import Snapshot
from hptui.tui.picture import Picture
from hptui.tui.shell import Shell
from hptui.tui.view import SHOWN, View

_RADII = (0, 1, 2, 4, 8, 16, 32)
_MAXIMISED = (None, "picture", "phase", "series", "meter")
_HARVEST = 0.9


def after(current: Any, options: Sequence[Any]) -> Any:
    return options[(options.index(current) + 1) % len(options)]


def _stroke(snapshot: Snapshot, view: View, add: bool) -> Stroke:
    """Add or remove the shown species, in amounts large enough to matter."""
    plane, (rows, columns) = snapshot.story.plane, snapshot.current.shape
    if plane is not None:  # both patches at once
        row, column, radius, share = 0, 0, 1, _HARVEST
        amounts = [round_up(plane.extent[0] / 6), round_up(plane.extent[1] / 3)]
    else:
        row, column = view.cursor or (0, 0)
        radius, share = view.radius if rows > 1 else min(view.radius, columns // 10), 1.0
        a, c = (float(lay_out(snapshot.current[name], (rows, columns)).mean()) for name in "ac")
        # Parasitoids need 1 / (a c) hosts to increase, and 1 / a of them attack most hosts.
        amounts = [round_up(4 / (a * c)), round_up(2 / a)]
    changes = [(amounts[i] if add else share) * (i in view.species) for i in range(2)]
    return Stroke(0, row, column, float(radius), *(changes if add else [0.0, 0.0, *changes]))


def _path(start: tuple[int, int], end: tuple[int, int], radius: int) -> list[tuple[int, int]]:
    """Patches after `start` up to `end`, close enough for a quick drag to leave no gaps."""
    count = min(max(math.ceil(math.dist(start, end) / max(radius, 1)), 1), 20)
    down, across = end[0] - start[0], end[1] - start[1]
    return [
        (start[0] + round(down * i / count), start[1] + round(across * i / count))
        for i in range(1, count + 1)
    ]


class Viewer(Shell):
    opened: Scenario

    @property
    def current(self) -> Scenario:
        return self.snapshot.current if self.snapshot else self.opened

    def _look(self, **changes: Any) -> None:
        vars(self.view).update(changes)
        self.redraw()

    def action_species(self) -> None:
        self._look(species=after(self.view.species, SHOWN))

    def action_log(self) -> None:
        self._look(log=not self.view.log)

    def action_lock(self) -> None:
        lock = not self.view.locked[self.view.species[0]]
        self._look(
            locked=[
                lock if i in self.view.species else was for i, was in enumerate(self.view.locked)
            ]
        )

    def action_ramp(self) -> None:
        self._look(look=replace(self.view.look, ramp=after(self.view.look.ramp, RAMPS)))

    def action_dark(self) -> None:
        self.set_dark(not self.current_theme.dark)

    def action_maximise(self) -> None:
        self._look(maximised=after(self.view.maximised, _MAXIMISED))

    def action_correlation(self) -> None:
        if self.current.kind.picture == "patches" and not self.view.correlating:
            self.tell("Two patches have no correlation function; try the waves preset.")
            return
        self._look(correlating=not self.view.correlating)

    def action_zoom(self, factor: float) -> None:
        self.view.centre_on_cursor(self.current.shape)
        zoom = int(self.view.zoom * factor)
        self._look(zoom=zoom if 1 <= zoom <= max(self.current.shape) / 2 else self.view.zoom)

    def action_pan(self, down: int, across: int) -> None:
        self.view.pan(self.current.shape, down / 8, across / 8)
        self.redraw()

    def action_cursor(self, down: int, across: int) -> None:
        view, shape = self.view, self.current.shape
        window = view.window(shape)
        stride = max(max(span.stop - span.start for span in window) // 100, 1)
        at = view.cursor or tuple((span.start + span.stop) // 2 for span in window)
        steps = (down, across) if view.cursor else (0, 0)
        row, column = (
            min(max(a + stride * s, 0), side - 1)
            for a, s, side in zip(at, steps, shape, strict=True)
        )
        self._look(cursor=(row, column))
        if not all(
            span.start <= a < span.stop for a, span in zip((row, column), window, strict=True)
        ):
            view.centre_on_cursor(shape)

    def on_picture_pointed(self, event: Picture.Pointed) -> None:
        self.set_focus(None)
        for patch in _path(event.came_from or event.patch, event.patch, self.view.radius):
            self._look(cursor=patch)
            if self.view.brush:
                self.action_paint(event.button == 1)

    def action_brush(self) -> None:
        self._look(brush=not self.view.brush)
        self.tell(
            "Brush on: drag to add, right-drag to clear." if self.view.brush else "Brush off."
        )

    def action_radius(self) -> None:
        self._look(radius=after(self.view.radius, _RADII))
        self.tell(f"Brush radius {self.view.radius}.")

    def action_paint(self, add: bool) -> None:
        snapshot = self.snapshot
        assert snapshot is not None
        if self.view.cursor is None and snapshot.story.plane is None:
            self.action_cursor(0, 0)
        stroke = _stroke(snapshot, self.view, add)
        self.worker.send(lambda lab: lab.intervene(stroke))
