"""The panes that plot the totals."""

from dataclasses import replace

import numpy as np

from hptui.drawing.charts.panels import Chart, Panel
from hptui.drawing.charts.run import phase_chart, totals_chart
from hptui.drawing.charts.run_data import RunChartData
from hptui.drawing.text.braille import MARKERS
from hptui.drawing.text.cells import Line
from hptui.scenarios.spaces import baseline_notes
from hptui.tui.panes.pane import Pane
from hptui.tui.session.snapshot import Snapshot
from hptui.tui.view import View

_PHASE_CYCLES = 12
_CELLS_PER_CYCLE = 14
_FEWEST_CYCLES = 3
_MOST_CYCLES = 8
_PHASE_GENERATIONS = 400
_NARROWEST_CHART = 34
_FEWEST_STEPS = 30  # a forecast needs some cycles to part from a spiral's totals
_CELLS_PER_QUICK_STEP = 3  # cycles of a few generations need more room to be seen
_LEAST_HEIGHT_FOR_DISTANCE = 13
_LEGEND_EXPLANATIONS = (
    "aggregated: from totals alone · complete: every patch",
    "aggregated: predicted · complete: actual",
    "aggregated: theory · complete: actual",
    "complete: every patch, summed",
)
_FORECAST_EXPLANATIONS = (
    "forecast: the aggregated model, started at the left edge · complete: the real total",
    "forecast: the aggregated model, started at the left edge",
)
_BASELINE_EXPLANATIONS = (
    "baseline: if perfectly mixed from the left edge on · complete: the real total",
    "baseline: if perfectly mixed from the left edge on",
    "baseline: if perfectly mixed",
)


def phase_steps(snapshot: Snapshot) -> int:
    """Return how many of the latest steps a phase portrait shows."""
    return snapshot.chart_data.clock.window(generations=_PHASE_GENERATIONS, cycles=_PHASE_CYCLES)


def cycles_across(chart_width: int) -> int:
    """Return how many cycles in continuous time fit across a chart of totals."""
    return min(max(chart_width // _CELLS_PER_CYCLE, _FEWEST_CYCLES), _MOST_CYCLES)


def phase_species(view: View) -> int:
    """Return the species to plot against the first: the one in the picture, or the second."""
    return max(view.species[0], 1)


def species_by_chart(species_count: int, width: int) -> list[list[int]]:
    """Give each species a chart of its totals, or let some share one if room is short."""
    chart_count = min(species_count, max(width // _NARROWEST_CHART, 2))
    groups = np.array_split(np.arange(species_count), chart_count)
    return [group.tolist() for group in groups]


def _aggregated_remark(snapshot: Snapshot) -> str:
    """Say what is unusual about the aggregated model, if anything is."""
    is_baseline = bool(baseline_notes(snapshot.current.values))
    if snapshot.chart_data.attractor is None:
        if is_baseline:
            return "perfectly mixed, it would die out"
        return "no aggregated attractor"
    if is_baseline:
        return "aggregated: if perfectly mixed"
    return ""


def _series_steps(snapshot: Snapshot, chart_width: int) -> int:
    """Return how many of the latest steps a chart of totals shows."""
    scenario = snapshot.current
    steps = chart_width
    if scenario.kind.own is not None or scenario.values.get("local") == "logistic":
        steps = chart_width // _CELLS_PER_QUICK_STEP
    generations = max(steps, _FEWEST_STEPS)
    clock = snapshot.chart_data.clock
    return clock.window(generations=generations, cycles=cycles_across(chart_width))


class PhasePane(Pane):
    """Plots one species' total against another's."""

    def paint(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        """Draw the portrait, and in a tall pane the distance from the aggregated attractor."""
        run = snapshot.chart_data
        remark = _aggregated_remark(snapshot)
        chart = phase_chart(run, phase_steps(snapshot), phase_species(self.view))
        if run.portrait is not None:
            chart = self._move_markers_to_subtitle(chart, remark, run)
        elif remark:
            self.set_titles("Totals: phase portrait", remark)
        else:
            self.set_titles("Totals: phase portrait", *_LEGEND_EXPLANATIONS)

        if height < _LEAST_HEIGHT_FOR_DISTANCE or run.attractor is None:
            return self.charts([chart], width, height)
        lines = self.charts([chart], width, height - 1)
        distance = run.history.recent[-1, run.layout.distance]
        lines.append(self.words(f"{distance:6.1%} from the aggregated attractor".rjust(width)))
        return lines

    def _move_markers_to_subtitle(self, chart: Chart, remark: str, run: RunChartData) -> Chart:
        """Name markers and nullclines in the subtitle, and return the chart without the names.

        Its whole legend has more entries than a small pane has room for.
        """
        entries = []
        all_series = []
        for series in chart.series:
            if series.look in MARKERS and series.label:
                entries.append(f"{MARKERS[series.look]} {series.label}")
                all_series.append(replace(series, label=""))
            elif series.look == "dashed":  # the colours say whose nullcline it is
                all_series.append(replace(series, label=""))
            else:
                all_series.append(series)
        markers = "  ".join(entries)
        title = "Growth against total"
        legend = markers
        if run.plane:
            title = "Phase plane"
            legend = f"╌ nullclines  {markers}"
        subtitle = f"{remark}  {legend}".strip()
        subtitles = [subtitle, remark or markers]
        if run.takes_new_starts:
            subtitles = [f"click to start  {subtitle}", f"click to start  {markers}", *subtitles]
        self.set_titles(title, *subtitles)
        return replace(chart, series=all_series)


class SeriesPane(Pane):
    """Plots the totals through time, with the aggregated model's forecast."""

    def paint(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        """Draw a chart for each species, or for each group of species."""
        run = snapshot.chart_data
        groups = species_by_chart(len(run.layout.species), width)
        steps = _series_steps(snapshot, width // len(groups))
        if not run.forecast_label(min(steps, run.longest_forecast), roomy=False):
            subtitles: tuple[str, ...] = ()
        elif run.forecast(min(steps, run.longest_forecast)).is_tabled:
            interval = f"{run.moment(run.tabled_forecast)} {run.clock.unit}s"
            subtitles = (f"forecast: the aggregated model, started every {interval}",)
        elif baseline_notes(snapshot.current.values):
            subtitles = _BASELINE_EXPLANATIONS
        else:
            subtitles = _FORECAST_EXPLANATIONS
        self.set_titles("Totals through time", *subtitles)
        charts: list[Panel] = [totals_chart(run, group, steps) for group in groups]
        return self.charts(charts, width, height)
