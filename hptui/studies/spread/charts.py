"""The figure of `spread`: how far each front has come, and its shape."""

import math
from dataclasses import replace

import numpy as np

from hptui.analysis.invasion.experiment import Invasion
from hptui.analysis.invasion.fronts import Front
from hptui.analysis.invasion.strip import FRONT_LEVEL, Tracks
from hptui.drawing.charts.panels import SPECIES_INKS, Chart, Panel, Series
from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario
from hptui.studies.spread.answer import fronts_differ
from hptui.wording import listed

_MARKERS = 20  # along each measured track
_HALF_ESTABLISHED = 0.5
_NARROWEST_VIEW = 10  # patches ahead of the front
_WIDTHS_BEHIND = 3


def _track_series(
    tracks: Tracks, distances: Floats, front: Front, label: str, ink: str
) -> list[Series]:
    """Return a front's measured places, and the line that the linear speed gives."""
    times = tracks.generations
    shown = np.unique(np.linspace(0, len(times) - 1, _MARKERS + 1).astype(int))
    series = [Series(times[shown], distances[shown], f"{label}: {front.kind}", ink, "points")]
    if front.prediction and math.isfinite(front.prediction.speed):
        series.append(Series(times, front.prediction.speed * times, "", "plain", "dashed"))
    return series


def _view(tracks: Tracks) -> float:
    """Give a distance within which the front rises to half of the established density."""
    crowded = tracks.offsets[tracks.profile >= _HALF_ESTABLISHED * min(tracks.profile.max(), 1)]
    return max(-2 * float(crowded[-1]), _NARROWEST_VIEW)


def charts_of(scenario: Scenario, invasions: list[Invasion]) -> list[Panel]:
    """Chart the advance and the shape of every front that there is."""
    species = scenario.species
    advances: list[Series] = []
    shapes = []
    followed = [invasion.tracks for invasion in invasions if invasion.tracks]
    view = max(map(_view, followed), default=_NARROWEST_VIEW)
    for invasion in invasions:
        tracks = invasion.tracks
        if tracks is None:
            continue
        name = listed(invasion.invader.species)
        ink = SPECIES_INKS[species.index(invasion.invader.species[0]) % len(SPECIES_INKS)]
        if fronts_differ(invasion):
            advances += _track_series(tracks, tracks.east, invasion.east, f"{name}, east", ink)
            advances += _track_series(tracks, tracks.west, invasion.west, f"{name}, west", ink)
        else:
            advances += _track_series(tracks, tracks.east, invasion.east, name, ink)
        near = (tracks.offsets >= -_WIDTHS_BEHIND * view) & (tracks.offsets <= view / 2)
        if tracks.profile[near].max() < 1 / FRONT_LEVEL:  # or else it grows without limit
            shapes.append(Series(tracks.offsets[near], tracks.profile[near], name, ink))

    advances.sort(key=lambda series: series.look == "dashed")
    if advances and advances[-1].look == "dashed":  # One entry in the legend serves them all.
        advances[-1] = replace(advances[-1], label="predicted")
    title = "The advance of each front" if advances else "No species has a front"
    clock = "time" if scenario.kind.time_step else "generations"
    charts: list[Panel] = [Chart(title, f"{clock} since release", "patches gained", advances)]
    if shapes:
        x_label = "patches ahead of the eastern front"
        charts.append(
            Chart("The shape of each front", x_label, "density / established mean", shapes)
        )
    return charts
