"""The charts of one run, shared by the app, the terminal summary and saved figures."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from hptui.analysis.equilibria import Equilibrium, aggregated_model
from hptui.analysis.history import History
from hptui.analysis.phase_plane import PhasePlane, plane_of
from hptui.drawing.chart import Chart, Heatmap, Panel, Series, masked, round_up
from hptui.models.protocol import DEPARTURE, Flags, Floats
from hptui.models.scenario import Edit, Scenario
from hptui.models.values import show
from hptui.simulation import Simulation

SPECIES = ("hosts", "parasitoids")


@functools.lru_cache(maxsize=2)
def _plane(model: str, values: tuple[tuple[str, object], ...]) -> PhasePlane | None:
    return plane_of(aggregated_model(Scenario(model, dict(values))))


@dataclass(frozen=True)
class Story:
    """What the charts need to know about a run so far."""

    scenario: Scenario  # with its events
    current: Scenario
    history: History
    attractor: Floats | None
    plane: PhasePlane | None

    @classmethod
    def of(cls, simulation: Simulation, history: History) -> "Story":
        current = simulation.current
        plane = (
            _plane(current.model, tuple(current.values.items())) if current.kind.time_step else None
        )
        return cls(simulation.scenario, current, history, simulation.attractor.points, plane)

    @property
    def time_step(self) -> float:
        return float(self.scenario.time_of(1))

    @property
    def departure_name(self) -> str:
        """`V` where the departure is the variance itself."""
        latest = self.history.recent[-1]
        return "V" if latest[DEPARTURE] == latest[DEPARTURE - 1] else "departure"

    def marks(self) -> list[tuple[float, str]]:
        marks = []
        for event in self.scenario.events[-200:]:
            label = ""
            if isinstance(event, Edit) and event.settings:
                name, value = next(iter(event.settings.items()))
                label = f"{name}={show(value)}"[:14]
            if event.generation <= self.history.last:
                marks.append((event.generation * self.time_step, label))
        return marks


def _ceiling(complete: Floats, twin: Floats) -> float:
    """Room for the complete model, and for the twin unless it is running away."""
    top = float(complete.max())
    twin_top = float(np.fmax.reduce(twin, axis=None, initial=0.0))
    return round_up(max(top, twin_top) if twin_top < 5 * top else top)


def totals_chart(story: Story, species: tuple[int, ...], steps: int) -> Chart:
    history = story.history
    rows, times = history.recent[-steps:], history.recent_steps[-steps:] * story.time_step
    alone = len(species) == 1
    series = [
        Series(times, rows[:, 2 + i], "aggregated" * (i == species[0]), "aggregated", "dashed")
        for i in species
    ]
    series += [
        Series(times, rows[:, i], "complete" if alone else SPECIES[i], SPECIES[i]) for i in species
    ]
    picked = list(species)
    recent = history.recent[-max(steps, 300) :]
    return Chart(
        "Totals",
        story.scenario.kind.clock,
        SPECIES[species[0]] if alone else "total",
        series,
        x_range=(times[0], max(times[-1], times[0] + (steps - 1) * story.time_step)),
        y_range=(0, _ceiling(recent[:, picked], recent[:, 2:4][:, picked])),
        marks=story.marks(),
    )


def plane_series(plane: PhasePlane) -> list[Series]:
    series = [
        Series.through(plane.host_nullcline, "N′=0", "hosts", "dashed"),
        Series.through(plane.parasitoid_nullcline, "P′=0", "parasitoids", "dashed"),
    ]
    for index, curve in enumerate(plane.separatrices):
        series.append(Series.through(curve, "" if index else "separatrix", "alert"))
    return series


def equilibrium_markers(equilibria: list[Equilibrium]) -> list[Series]:
    series = []
    for stable, label in ((False, "unstable"), (True, "stable")):
        points = [(e.hosts, e.parasitoids) for e in equilibria if e.stable == stable]
        if points:
            series.append(
                Series.through(np.array(points), label, "plain", "filled" if stable else "open")
            )
    return series


def phase_chart(story: Story, steps: int) -> Chart:
    rows = story.history.recent[-steps:]
    twin = rows[:, 2:4] if story.attractor is None or story.plane else story.attractor
    x_top, y_top = (_ceiling(rows[:, i], twin[:, i]) for i in range(2))
    if story.plane is None:
        at_rest = len(twin) and np.ptp(twin[:, 0]) < 1e-6 * twin[0, 0]
        curve = Series.through(twin, "aggregated", "aggregated", "dots")
        totals = Series.through(rows[:, :2], "complete", "complete", "dots")
        point = Series.through(twin[:1], "aggregated", "aggregated", "open")
        series = [totals, point] if at_rest else [curve, totals]
    else:
        x_top, y_top = max(x_top, story.plane.extent[0]), max(y_top, story.plane.extent[1])
        series = [
            *plane_series(story.plane),
            Series.through(twin, "aggregated", "aggregated", "dashed"),
            Series.through(rows[:, :2], "complete", "complete"),
            *equilibrium_markers(story.plane.equilibria),
        ]
    series.append(Series.through(rows[-1:, :2], "", "complete", "cross"))
    return Chart("Phase portrait", *SPECIES, series, x_range=(0, x_top), y_range=(0, y_top))


def departure_chart(story: Story, depth: float = 1e-32) -> Chart:
    """Values under `depth` times the threshold lie along the bottom."""
    history, limit = story.history, story.current.limit
    lows, highs = (
        np.maximum(edge[:, DEPARTURE], limit * depth) for edge in (history.lows, history.highs)
    )
    times = history.bucket_steps * story.time_step
    bottom = 10.0 ** math.floor(math.log10(min(lows.min(), limit / 10)))
    top = 10.0 ** math.ceil(math.log10(max(highs.max(), limit * 10)))
    return Chart(
        "Synchrony",
        story.scenario.kind.clock,
        story.departure_name,
        [Series(times, lows, "", "complete", "band", highs), Series(times, highs)],
        log_y=True,
        x_range=(
            history.first * story.time_step,
            max(history.last, history.first + 10) * story.time_step,
        ),
        y_range=(bottom, top),
        levels={f"threshold {limit:g}": limit},
        marks=story.marks(),
    )


def profile_chart(fields: Floats, balanced: Floats, species: tuple[int, ...]) -> Chart:
    """A row of patches against its fast equilibrium."""
    patches = np.arange(fields.shape[2])
    series = [
        Series(
            patches, balanced[i, 0], "fast equilibrium" * (i == species[0]), "aggregated", "dashed"
        )
        for i in species
    ]
    series += [Series(patches, fields[i, 0], SPECIES[i], SPECIES[i], "points") for i in species]
    top = round_up(max(fields[list(species)].max(), balanced[list(species)].max()))
    return Chart("Profile", "patch", "density", series, y_range=(0, top))


def run_panels(
    story: Story, fields: Floats, balanced: Floats, habitable: Flags | None
) -> list[Panel]:
    """Totals, phase portrait, V and the final field."""
    count = len(story.history.recent)
    final: Panel = profile_chart(fields, balanced, (0, 1))
    if story.scenario.kind.picture == "map":
        title = f"Hosts at generation {story.history.last}"
        final = Heatmap(title, "column", "row", masked(fields[0], habitable), "hosts per patch")
    window = max(count if story.plane else min(count, 50), 2)
    late = count if story.plane or count < 400 else count // 2
    return [
        totals_chart(story, (0, 1), window),
        phase_chart(story, late),
        departure_chart(story),
        final,
    ]
