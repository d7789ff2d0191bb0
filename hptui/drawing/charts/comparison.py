"""Two runs in one chart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hptui.analysis.stability.phase_plane import PhasePlane
from hptui.drawing.charts.differences import difference_phrases, wordings
from hptui.drawing.charts.finished_run import totals_window
from hptui.drawing.charts.growth import growth_chart, growth_points
from hptui.drawing.charts.log_axes import with_log_axes_for_outbreaks, with_log_y_for_outbreaks
from hptui.drawing.charts.panels import SPECIES_INKS, Chart, Heatmap, Look, Panel, Series, round_up
from hptui.drawing.charts.phase import (
    equilibrium_markers,
    plane_labels,
    plane_series,
)
from hptui.drawing.charts.run import (
    DEFAULT_DEPTH,
    attractor_series,
    axis_top,
    departure_chart,
    orbit_of,
    totals_chart,
)
from hptui.drawing.charts.run_data import RunChartData
from hptui.drawing.charts.value_range import ValueRange
from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario

PINNED_INK = "violet"
PRESENT_INK = "complete"
NAMES = ("pinned", "present")
_LONGEST_LABEL = 24  # characters; a longer difference cannot serve as a run's name
_LONGEST_LEGEND_ENTRY = 60


def incomparable(one: Scenario, other: Scenario) -> str:
    """Say why two runs cannot share a clock and charts, or return "" if they can."""
    if one.model != other.model:
        return "they are of different models"
    if one.species != other.species:
        return "their species differ"
    if one.kind.clock != other.kind.clock:
        return "only one goes by generations"
    if one.time_of(1) != other.time_of(1):
        return "their time steps differ"
    return ""


def _amplitude(series: Series) -> float:
    if not np.size(series.y):
        return 0.0
    return float(np.ptp(series.y))


def _look_alike(one: Series, other: Series) -> bool:
    """Tell whether two sets of points reach equally far in each direction, as the eye judges."""
    reaches = [np.percentile([series.x, series.y], (0, 100), axis=1) for series in (one, other)]
    return bool(np.allclose(reaches[0], reaches[1], rtol=0.02, atol=0))


def _unlabelled(series: list[Series]) -> list[Series]:
    return [replace(curve, label="") for curve in series]


def _totals_since(run: RunChartData, first: int) -> Floats:
    """Return the totals from step `first` on, with a column for each species."""
    return run.history.recent[:, run.layout.totals][run.history.recent_steps >= first]


def _times_since(run: RunChartData, first: int) -> Floats:
    steps = run.history.recent_steps
    return steps[steps >= first] * run.clock.step


def _orbit(run: RunChartData, steps: int, other: int) -> Floats:
    """Return a run's latest points in the phase plane."""
    if run.plots_growth:
        return growth_points(run, steps)
    return orbit_of(run, run.totals(steps), other)


def _ends_of(panel: Panel) -> tuple[float, float]:
    if isinstance(panel, Heatmap):
        return panel.bottom, panel.top
    return panel.y_range or (0, 1)


def _shared_ends(panels: Sequence[Panel]) -> ValueRange:
    """Return the ends of one scale that serves all these panels."""
    lows, highs = zip(*map(_ends_of, panels), strict=True)
    ends = ValueRange(min(lows), max(highs))
    if ends.has_both_signs:
        return ValueRange.around(*ends)
    return ends


def _with_ends(panel: Panel, ends: ValueRange) -> Panel:
    if isinstance(panel, Heatmap):
        return replace(panel, ends=ends)
    return replace(panel, y_range=ends)


@dataclass(frozen=True)
class Comparison:
    """The charts of a pinned run and the present one together.

    Attributes:
        pinned: The run that was kept for comparison.
        present: The run that takes the edits.
        dashed: Whether the pinned run is dashed, because colour alone would not tell them apart.
        roomy: Whether it is a saved figure, which has space for a whole legend.
    """

    pinned: RunChartData
    present: RunChartData
    dashed: bool = False
    roomy: bool = False

    @cached_property
    def _differences(self) -> tuple[str, str]:
        """All that sets the pinned run apart, and all that sets the present one apart."""
        pinned = self.pinned.current
        present = self.present.current
        return (
            ", ".join(difference_phrases(pinned, present)),
            ", ".join(difference_phrases(present, pinned)),
        )

    @property
    def labels(self) -> tuple[str, str]:
        """The runs' names. A figure uses what differs, if that is short enough."""
        if not self.roomy:
            return NAMES
        pinned, present = self._differences
        if pinned != present and all(0 < len(text) <= _LONGEST_LABEL for text in (pinned, present)):
            return pinned, present
        return NAMES

    @cached_property
    def _legend_labels(self) -> tuple[str, str]:
        """The runs' names, each with as much of what sets it apart as a legend has room for."""
        if not self.roomy or self.labels != NAMES:
            return self.labels

        def explained(name: str, run: RunChartData, other: RunChartData) -> str:
            shared = wordings(other.current, run.current)  # such words would not tell them apart
            choices = wordings(run.current, other.current)
            entries = (f"{name}: {words}" for words in choices if words not in shared)
            return next((entry for entry in entries if len(entry) <= _LONGEST_LEGEND_ENTRY), name)

        return (
            explained(NAMES[0], self.pinned, self.present),
            explained(NAMES[1], self.present, self.pinned),
        )

    @property
    def _runs(self) -> tuple[RunChartData, RunChartData]:
        return self.pinned, self.present

    @property
    def _leading(self) -> RunChartData:
        """The run that has gone further."""
        return max(self._runs, key=lambda run: run.history.last)

    @property
    def _pinned_look(self) -> Look:
        return "dashed" if self.dashed else "line"

    def _forecast(self, run: RunChartData, name: str, line: Series, species: int) -> list[Series]:
        """Return the forecast of a run's line from its left end, in its colour, if there is one."""
        rows = np.size(line.x)
        if not rows:
            return []
        count = run.history.last - int(run.history.recent_steps[-rows]) + 1
        if not run.forecast_label(count, roomy=False):
            return []
        kind = "baseline" if run.has_only_baseline else "forecast"
        predicted = run.forecast(count).totals[:, species]
        has_rings = run is self.pinned  # which tell the two forecasts apart in grey
        return [
            Series(line.x, predicted, f"{name}: {kind}", line.ink, "forecast", stressed=has_rings)
        ]

    def _lines_of_one_species(self, species: int, first: int) -> list[Series]:
        """Return a line for each run, in colours that tell them apart. A figure adds forecasts."""
        pinned_label, present_label = self._legend_labels
        pinned_look = self._pinned_look
        if self.roomy:  # on paper, dashes are for forecasts
            pinned_look = "heavy" if self.present.clock.is_continuous else "points"
        pinned = Series(
            _times_since(self.pinned, first),
            _totals_since(self.pinned, first)[:, species],
            pinned_label,
            PINNED_INK,
            pinned_look,
        )
        present = Series(
            _times_since(self.present, first),
            _totals_since(self.present, first)[:, species],
            present_label,
            SPECIES_INKS[species],
        )
        if self.roomy:
            pinned_name, present_name = self.labels
            return [
                pinned,
                *self._forecast(self.pinned, pinned_name, pinned, species),
                present,
                *self._forecast(self.present, present_name, present, species),
            ]
        # A cell has one colour. It goes to the calmer curve, which the other would else hide.
        if 2 * _amplitude(pinned) < _amplitude(present):
            return [replace(pinned, x=[], y=[]), present, replace(pinned, label="")]
        return [pinned, present]

    def _lines_of_several_species(self, species: list[int], first: int) -> list[Series]:
        """Return lines in the species' colours, dashed for the pinned run, and no forecasts."""
        lines = []
        for run in self._runs:
            times = _times_since(run, first)
            totals = _totals_since(run, first)
            for index in species:
                name = run.layout.species[index]
                line = Series(times, totals[:, index], name, SPECIES_INKS[index])
                if run is self.pinned:
                    line = replace(line, label="", look="dashed")
                lines.append(line)
        return [*lines, Series([], [], self.labels[0], "faint", "dashed")]

    def totals(self, species: Sequence[int], steps: int) -> Chart:
        """Chart both runs' totals of some species over the latest `steps` steps."""
        shown = list(species)
        history = self._leading.history
        first = max(history.last - steps + 1, history.first)
        if len(shown) == 1:
            name = self.present.layout.species[shown[0]]
            series = self._lines_of_one_species(shown[0], first)
        else:
            name = "total"
            series = self._lines_of_several_species(shown, first)

        # A longer stretch than is shown steadies the axis.
        recent = [_totals_since(run, first - 2 * steps)[:, shown] for run in self._runs]
        attractors = []
        if any(curve.look == "forecast" for curve in series):
            attractors = [
                run.attractor[:, shown] for run in self._runs if run.attractor is not None
            ]
        time_step = self.present.clock.step
        chart = Chart(
            f"Total {name}, {self._leading.stretch(steps)}",
            self.present.scenario.kind.clock,
            name,
            series,
            x_range=(first * time_step, (first + steps - 1) * time_step),
            y_range=(0, axis_top(np.concatenate(recent), *attractors)),
            marks=self.present.marks(),
        )
        if self.present.clock.is_continuous:
            return chart
        return with_log_y_for_outbreaks(chart, *recent)

    def totals_apart(self, species: Sequence[int], steps: int) -> list[Chart]:
        """Chart each run's totals with its own forecast, on one scale."""
        charts = [totals_chart(run, species, steps) for run in self._runs]
        is_log = any(chart.log_y for chart in charts)
        bottom = min(
            chart.y_range[0] for chart in charts if chart.y_range and chart.log_y == is_log
        )
        top = max(_ends_of(chart)[1] for chart in charts)
        subject = next(chart.y_label for chart in charts if chart.log_y == is_log)
        return [
            replace(chart, y_label=f"{name}: {subject}", log_y=is_log, y_range=(bottom, top))
            for chart, name in zip(charts, self.labels, strict=True)
        ]

    def _attractors(self, other: int) -> list[Series]:
        """Return the attractors, with one colour and one label if they look alike."""
        if self.present.takes_new_starts or self.present.plots_growth:
            return []
        if self.dashed and not self.roomy:
            return []  # with no colour, a third cloud could not be told from those of the runs
        candidates = [attractor_series(run, other, roomy=self.roomy) for run in self._runs]
        attractors = [series for series in candidates if series is not None]
        if len(attractors) < len(candidates) or _look_alike(*attractors):
            return _unlabelled(attractors[:-1]) + attractors[-1:]
        pinned, present = attractors
        pinned_label, present_label = self.labels
        if not self.roomy:
            return [replace(pinned, label="", ink="faint"), present]
        return [
            replace(pinned, label=f"{pinned_label}: {pinned.label}", ink="faint"),
            replace(present, label=f"{present_label}: {present.label}"),
        ]

    def _shared_basins(self, plane: PhasePlane) -> list[Series]:
        """Return the separatrices and equilibria, if both runs have the same aggregated model."""
        if not self.pinned.plane or plane.equilibria != self.pinned.plane.equilibria:
            return []
        curves = plane_series(plane, self.present.layout.species)
        separatrices = [series for series in curves if series.look == "line"]
        basins = separatrices + equilibrium_markers(plane.equilibria)
        if self.roomy:
            return basins
        return _unlabelled(basins)

    def phase(self, steps: int, other: int = 1) -> Chart:
        """Chart both runs' latest orbits: the first species against the species `other`."""
        plane = self.present.plane
        pinned_label, present_label = self._legend_labels
        pinned = _orbit(self.pinned, steps, other)
        present = _orbit(self.present, steps, other)
        paths = [
            Series.through(pinned, pinned_label, PINNED_INK, self._pinned_look),
            Series.through(present, present_label, PRESENT_INK),
            Series.through(pinned[-1:], "", PINNED_INK, "cross"),
            Series.through(present[-1:], "", PRESENT_INK, "cross"),
        ]
        if self.present.plots_growth:
            return growth_chart("Phase portraits", self.present, paths)
        attractors = self._attractors(other)

        points = np.concatenate([pinned, present])
        points = points[~np.isnan(points[:, 0])]
        x_top = axis_top(points[:, 0], *(np.asarray(series.x) for series in attractors))
        y_top = axis_top(points[:, 1], *(np.asarray(series.y) for series in attractors))
        tops = np.array([x_top, y_top])
        if plane:
            tops = np.maximum(tops, plane.extent)
            series = [*attractors, *self._shared_basins(plane), *paths]
        elif self.present.clock.is_continuous:
            series = [*attractors, *paths]
        else:
            series = [
                *attractors,
                Series.through(pinned, pinned_label, PINNED_INK, "dots"),
                Series.through(present, present_label, PRESENT_INK, "dots"),
            ]
        chart = Chart(
            "Phase portraits",
            *plane_labels(self.present.layout.species, other),
            series,
            x_range=(0, round_up(tops[0])),
            y_range=(0, round_up(tops[1])),
        )
        if self.present.clock.is_continuous:
            return chart
        return with_log_axes_for_outbreaks(chart, pinned, present)

    def departure(self, depth: float = DEFAULT_DEPTH) -> Chart:
        """Chart each run's greatest departure from synchrony in every stretch of its outline."""
        pinned_label, present_label = self._legend_labels
        pinned = departure_chart(self.pinned, depth)
        present = departure_chart(self.present, depth)
        series = [
            replace(pinned.series[-1], label=pinned_label, ink=PINNED_INK, look=self._pinned_look),
            replace(present.series[-1], label=present_label, ink=PRESENT_INK),
        ]
        x_ends = np.array([pinned.x_range, present.x_range])
        y_ends = np.array([pinned.y_range, present.y_range])
        leading = pinned
        if self._leading is self.present:
            leading = present
        return replace(
            leading,
            series=series,
            x_range=(x_ends.min(), x_ends.max()),
            y_range=(y_ends.min(), y_ends.max()),
            levels=pinned.levels | present.levels,
            marks=self.present.marks(),
        )

    def panels(self, finals: Sequence[Panel]) -> list[Panel]:
        """Return the panels of a figure.

        `finals` are the two runs' pictures of their patches, which are given one scale.
        """
        ends = _shared_ends(finals)
        panels: list[Panel] = []
        for final, label, difference in zip(finals, self.labels, self._differences, strict=True):
            title = f"{final.title}, {label}"
            if difference and difference != label:
                title += f": {difference}"
            panels.append(replace(_with_ends(final, ends), title=title))
        totals_steps = totals_window(self._leading, roomy=True)
        phase_steps = self._leading.history.recent_span
        if not self.present.clock.is_continuous:
            phase_steps = phase_steps // 2 + 1
        panels.append(self.departure())
        for index in range(len(self.present.layout.species)):
            panels.append(self.totals([index], totals_steps))
        panels.append(self.phase(phase_steps))
        return panels
