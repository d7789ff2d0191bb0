"""The cursor that reads a patch, and the brush that adds or clears animals there."""

import math
from collections.abc import Callable

import numpy as np

from hptui.drawing.charts.panels import round_up
from hptui.drawing.charts.site_map import site_map
from hptui.models.geography import spacing_of
from hptui.models.patch_values import mean_of
from hptui.models.protocol import Floats, State, model_class_of
from hptui.scenarios.events import Stroke
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.spaces import Shape
from hptui.simulation import Simulation
from hptui.tui.controls.common import Notify, Redraw, next_in_cycle
from hptui.tui.panes.maps.picture import Picture
from hptui.tui.session.session import Session
from hptui.tui.session.snapshot import Snapshot
from hptui.tui.session.timeline import Timeline
from hptui.tui.view import PatchIndex, View, canvas_of

_RADII = (0, 1, 2, 4, 8, 16, 32)
_HARVESTED_SHARE = 0.9  # what clearing removes in the refuge model
_MOST_STROKES_A_DRAG = 20
_CURSOR_STEPS_ACROSS = 100  # about how many presses take the cursor across a large window
_LEFT_BUTTON = 1


def _paints_every_patch(snapshot: Snapshot) -> bool:
    """Tell whether the picture is the refuge model's two bars, which have no cursor."""
    return snapshot.current.kind.picture == "patches"


def _start_trajectory(timeline: Timeline, picked: tuple[float, float]) -> str | None:
    """Replace the animals of one or two patches, spread as at the fast equilibrium.

    This is done by brush strokes, so that an export replays it.

    Returns:
        A notice for the user, or None if a total is not positive.
    """
    if min(picked) <= 0:
        return None
    totals = np.array([float(f"{total:.3g}") for total in picked])
    simulation = timeline.simulation
    species = simulation.current.species
    for patch, added in enumerate(_at_fast_equilibrium(simulation, totals).T.tolist()):
        timeline.intervene(Stroke(0, 0, patch, radius=0.0, add=tuple(added), remove=(1.0, 1.0)))
    return f"A new trajectory, from {totals[0]:g} {species[0]} and {totals[1]:g} {species[1]}."


def _at_fast_equilibrium(simulation: Simulation, totals: Floats) -> Floats:
    """Share some totals among a row of patches, by species and patch."""
    scenario = simulation.current
    # They are put in the first open patch, since the refuge itself can hold no parasitoids.
    habitable = simulation.model.habitable
    first_open = 0 if habitable is None else int(habitable.argmax())
    fields = np.zeros((len(totals), *scenario.shape))
    fields[:, 0, first_open] = totals
    model = model_class_of(scenario)(scenario, State(simulation.generation, fields), 1)
    return model.balanced()[:, 0]


def _amounts_to_add(snapshot: Snapshot) -> list[float]:
    """Return, for each species, a number of animals per patch that is enough to matter."""
    scenario = snapshot.current
    chart_data = snapshot.chart_data
    if _paints_every_patch(snapshot) and chart_data.plane is not None:
        extent = chart_data.plane.extent
        return [extent[0] / 6, extent[1] / 3]
    if scenario.kind.own is None:
        # Parasitoids need 1 / (a c) hosts to increase, and 1 / a of them attack most hosts.
        a = mean_of(scenario["a"], scenario.shape)
        c = mean_of(scenario["c"], scenario.shape)
        return [4 / (a * c), 2 / a]
    recent_totals = chart_data.history.recent[:, chart_data.layout.totals]
    usual_densities = np.median(recent_totals, axis=0) / snapshot.fields[0].size
    amounts = []
    for name, usual in zip(scenario.species, usual_densities.tolist(), strict=True):
        at_start = mean_of(scenario[name], scenario.shape)
        amounts.append(max(2 * usual, at_start))
    return amounts


def _brush_reach(scenario: Scenario, radius: int) -> float:
    """Return how far the brush reaches: in patches, or between sites in their own units."""
    if scenario.sites:
        return float(f"{radius * spacing_of(scenario.sites):.3g}")
    rows, columns = scenario.shape
    if rows > 1:
        return radius
    return min(radius, columns // 10)


def _make_stroke(snapshot: Snapshot, view: View, *, add: bool) -> Stroke:
    """Make the stroke that adds or removes the species that are shown."""
    if not _paints_every_patch(snapshot):
        row, column = view.cursor or (0, 0)
        radius = float(_brush_reach(snapshot.current, view.radius))
        removed_share = 1.0
    else:  # both patches at once
        row = column = 0
        radius = 1.0
        removed_share = _HARVESTED_SHARE
    amounts = _amounts_to_add(snapshot)
    added = [0.0] * len(amounts)
    removed = [0.0] * len(amounts)
    for species, amount in enumerate(amounts):
        if species not in view.species:
            continue
        if add:
            added[species] = float(round_up(amount))
        else:
            removed[species] = removed_share
    return Stroke(0, row, column, radius, add=tuple(added), remove=tuple(removed))


def _drag_path(start: PatchIndex, end: PatchIndex, radius: int) -> list[PatchIndex]:
    """List patches after `start` up to `end`, close enough for a quick drag to leave no gaps."""
    needed = math.ceil(math.dist(start, end) / max(radius, 1))
    count = min(max(needed, 1), _MOST_STROKES_A_DRAG)
    down = end[0] - start[0]
    across = end[1] - start[1]
    return [
        (start[0] + round(down * step / count), start[1] + round(across * step / count))
        for step in range(1, count + 1)
    ]


def _moved_within(shape: Shape, patch: PatchIndex, down: int, across: int) -> PatchIndex:
    """Return the patch that a move leads to, stopping at the edges."""
    row = min(max(patch[0] + down, 0), shape[0] - 1)
    column = min(max(patch[1] + across, 0), shape[1] - 1)
    return row, column


class CursorControl:
    """Moves the cursor and paints with the brush, by keys or by mouse.

    Args:
        clear_focus: Takes the keyboard's focus from whichever widget has it.
    """

    def __init__(
        self,
        session: Session,
        view: View,
        notify: Notify,
        *,
        redraw: Redraw,
        clear_focus: Callable[[], None],
    ) -> None:
        self._session = session
        self._view = view
        self._notify = notify
        self._redraw = redraw
        self._clear_focus = clear_focus

    def move(self, down: int, across: int) -> None:
        """Move the cursor by a step, or first put it in the middle of the window.

        Each direction is -1, 0 or 1. The window follows a cursor that leaves it.
        """
        view = self._view
        scenario = self._session.current
        view.keep_within(scenario)
        shape = canvas_of(scenario)
        rows, columns = view.window(shape)
        middle = ((rows.start + rows.stop) // 2, (columns.start + columns.stop) // 2)
        if sites := site_map(scenario):
            site = None
            if view.cursor is not None:
                site = sites.towards(view.cursor[1], down, across)
            if site is None:
                site = sites.nearest(*middle)
            view.cursor = (0, site)
        elif view.cursor is None:
            view.cursor = middle
        else:
            longer_side = max(rows.stop - rows.start, columns.stop - columns.start)
            stride = max(longer_side // _CURSOR_STEPS_ACROSS, 1)
            view.cursor = _moved_within(shape, view.cursor, stride * down, stride * across)

        row, column = view.spot(scenario) or middle
        if not (rows.start <= row < rows.stop and columns.start <= column < columns.stop):
            view.centre_on_cursor(scenario)
        self._redraw()

    def follow_pointer(self, event: Picture.Pointed) -> None:
        """Move the cursor to a click or along a drag, and paint on the way if the brush is on."""
        view = self._view
        sites = site_map(self._session.current)
        self._clear_focus()
        for square in _drag_path(event.came_from or event.patch, event.patch, view.radius):
            patch = square
            if sites:
                patch = (0, sites.nearest(*square))
            if event.came_from is None or patch != view.cursor:
                view.cursor = patch
                if view.brush:
                    continues = event.came_from is not None
                    self._paint(add=event.button == _LEFT_BUTTON, continues=continues)
        self._redraw()

    def start_at(self, first: float, second: float) -> None:
        """Put two totals, picked in a phase plane, in place of the present ones, if it has one."""
        snapshot = self._session.snapshot
        if snapshot is None or not snapshot.chart_data.takes_new_starts:
            return
        self._clear_focus()
        self._session.worker.send(lambda timeline: _start_trajectory(timeline, (first, second)))

    def toggle_brush(self) -> None:
        """Turn the mouse's brush on or off."""
        self._view.brush = not self._view.brush
        if self._view.brush:
            self._notify("Brush on: drag to add, right-drag to clear.")
        else:
            self._notify("Brush off.")

    def next_radius(self) -> None:
        """Take the next size of brush."""
        radius = next_in_cycle(self._view.radius, _RADII)
        self._view.radius = radius
        scenario = self._session.current
        size = str(radius)
        if scenario.sites:
            size = f"{_brush_reach(scenario, radius):g}"
            if scenario.sites.latlon:
                size += " km"
        self._notify(f"Brush radius {size}.")

    def add_animals(self) -> None:
        """Add animals of the species that are shown, at the cursor."""
        self._paint(add=True)

    def clear_animals(self) -> None:
        """Remove animals of the species that are shown, at the cursor."""
        self._paint(add=False)

    def _paint(self, *, add: bool, continues: bool = False) -> None:
        snapshot = self._session.snapshot
        assert snapshot is not None
        if condition := self._view.condition:
            self._notify(f"The brush paints only animals, not {condition}; v shows a species.")
            return
        if self._view.cursor is None and not _paints_every_patch(snapshot):
            self.move(0, 0)
        stroke = _make_stroke(snapshot, self._view, add=add)
        self._session.worker.send(lambda timeline: timeline.intervene(stroke), continues=continues)
