"""What is drawn in a plane of two totals: orbits, equilibria, nullclines and separatrices.

The first species is always on the x axis, and `other` is the index of the species on the y axis.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hptui.analysis.stability.equilibria import Equilibrium
from hptui.analysis.stability.phase_plane import PhasePlane
from hptui.drawing.charts.panels import SPECIES_INKS, Chart, Look, Series
from hptui.models.protocol import Floats
from hptui.scenarios.events import Event, Stroke
from hptui.scenarios.scenario import Scenario

_LOOK_OF_STABILITY: dict[str, Look] = {"unstable": "open", "neutral": "open", "stable": "filled"}


def plane_labels(species: Sequence[str], other: int = 1) -> tuple[str, str]:
    """Return the names of the x and y axes."""
    if len(species) > 1:
        return species[0], species[other]
    return species[0], f"next {species[0]}"


def in_plane(totals: ArrayLike, other: int = 1) -> Floats:
    """Turn rows of totals into points. A lone species at rest lies on the diagonal."""
    rows = np.asarray(totals, dtype=float)
    return rows[:, [0, min(other, rows.shape[1] - 1)]]


def orbit_in_plane(orbit: Floats, other: int = 1) -> Floats:
    """Turn successive totals into points. A lone species is drawn against its last generation."""
    if orbit.shape[1] == 1 and len(orbit) > 1:
        return np.hstack([orbit[:-1], orbit[1:]])
    return in_plane(orbit, other)


def _new_starts(events: Sequence[Event], patches: int) -> dict[int, Floats]:
    """Give the new totals at each step where strokes replaced every patch's animals in turn."""
    starts = {}
    for index in range(len(events) - patches + 1):
        strokes = [
            event
            for column, event in enumerate(events[index : index + patches])
            if isinstance(event, Stroke)
            and event.generation == events[index].generation
            and event.column == column
            and min(event.remove) == 1
        ]
        if len(strokes) == patches:
            starts[strokes[0].generation] = np.sum([stroke.add for stroke in strokes], axis=0)
    return starts


def with_new_starts(orbit: Floats, steps: Floats, scenario: Scenario) -> Floats:
    """Break an orbit, with a row of NaN, wherever strokes replaced the animals of every patch.

    `steps` holds the step of each row of the orbit.
    """
    orbit = orbit.copy()
    breaks = set()
    for step, totals in _new_starts(scenario.events, math.prod(scenario.shape)).items():
        if steps[0] <= step <= steps[-1]:
            row = int(steps.searchsorted(step, side="right")) - 1
            orbit[row] = totals
            breaks.add(row)
    return np.insert(orbit, sorted(breaks), np.nan, axis=0)


def plane_series(plane: PhasePlane, species: Sequence[str]) -> list[Series]:
    """Return the nullclines, and the separatrices, which share one entry in the legend."""
    series = [
        Series.through(curve, f"{name} nullcline", ink, "dashed")
        for curve, name, ink in zip(plane.nullclines, species, SPECIES_INKS, strict=False)
    ]
    label = "separatrix"
    for curve in plane.separatrices:
        series.append(Series.through(curve, label, "alert"))
        label = ""
    return series


def equilibrium_markers(equilibria: list[Equilibrium], *, on_x_axis: bool = False) -> list[Series]:
    """Mark stable equilibria with filled circles, and the others with open circles.

    A lone species' lie on the diagonal, or else `on_x_axis`.
    """
    series = []
    for stability, look in _LOOK_OF_STABILITY.items():
        places = [point.totals for point in equilibria if point.stability == stability]
        if on_x_axis:
            places = [(totals[0], 0.0) for totals in places]
        if places:
            series.append(Series.through(in_plane(places), stability, "plain", look))
    return series


def _points_drawn_as(chart: Chart, *looks: Look) -> Floats:
    """Return rows of (x, y) for every series that has one of these looks."""
    parts = [
        np.column_stack([series.x, series.y]) for series in chart.series if series.look in looks
    ]
    return np.concatenate([np.empty((0, 2)), *parts])


def with_stable_states_off_axes(chart: Chart, columns: int, rows: int) -> Chart:
    """Use log axes if, in so few terminal cells, a stable state would seem to lie on an axis."""
    if chart.log_x or chart.log_y or chart.x_range is None or chart.y_range is None:
        return chart
    lows, tops = np.transpose([chart.x_range, chart.y_range])
    stable = _points_drawn_as(chart, "filled")
    markers = _points_drawn_as(chart, "filled", "cross")
    if lows.any() or not (markers > 0).all():
        return chart
    in_first_cell = stable * (columns, rows) < tops
    if not in_first_cell.any():
        return chart
    lows = np.minimum(stable.min(axis=0) / 3, markers.min(axis=0))
    return replace(
        chart,
        x_label=f"{chart.x_label} (log)",
        y_label=f"{chart.y_label} (log)",
        log_x=True,
        log_y=True,
        x_range=(lows[0], tops[0]),
        y_range=(lows[1], tops[1]),
    )
