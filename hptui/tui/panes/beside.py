"""The panes of two runs side by side: the pinned picture, and charts that hold both."""

from dataclasses import replace

from rich.cells import cell_len
from textual import events

from hptui.drawing.charts.comparison import NAMES, PINNED_INK, PRESENT_INK, Comparison
from hptui.drawing.charts.differences import wordings
from hptui.drawing.charts.panels import Panel
from hptui.drawing.text.cells import Line
from hptui.tui.layout import PictureTile
from hptui.tui.panes.maps.picture import Picture, RunLabel
from hptui.tui.panes.meter import CHART_DEPTH, correlation_reading, verdict
from hptui.tui.panes.pane import Pane
from hptui.tui.panes.totals import (
    cycles_across,
    phase_species,
    phase_steps,
    species_by_chart,
)
from hptui.tui.session.snapshot import Snapshot
from hptui.tui.view import View

_PINNED_NAME, _PRESENT_NAME = NAMES
_NAME_WIDTH = 7
_CELLS_PER_STEP = 2
_FEWEST_STEPS = 24
_LEAST_HEIGHT_FOR_FORECASTS = 11
_LEAST_WIDTH_FOR_FORECASTS = 70


def _run_label(run: Snapshot, name: str, other: Snapshot) -> RunLabel:
    """Label a run by its name, what sets it apart from the other, and its verdict."""
    heading = name.capitalize()
    choices = wordings(run.current, other.current)
    titles = (*(f"{heading}: {words}" for words in choices), *choices, heading)
    words = verdict(run).words
    if run.ended:
        when = f"at {run.current.time_of(run.generation)}"
        return RunLabel(titles, f"{words} {when}", (f"ended {when}", "ended"))
    brief = words.partition(" since")[0].removeprefix("at the ")
    return RunLabel(titles, words, (brief,))


def show_side_by_side(pinned: "PinnedPicture", present: Picture, snapshot: Snapshot) -> None:
    """Draw each picture that is on screen, named after what sets its run apart."""
    present.run_label = None
    pinned_run = snapshot.pinned
    if pinned_run:
        present.view.share_scales(snapshot)
        pinned.run_label = _run_label(pinned_run, _PINNED_NAME, snapshot)
        present.run_label = _run_label(snapshot, _PRESENT_NAME, pinned_run)
        pinned.has_same_patches = pinned_run.current.shape == snapshot.current.shape
        if pinned.display:
            pinned.show(pinned_run)
    if present.display:
        present.show(snapshot)


class PinnedPicture(Picture):
    """The pinned run's picture. It takes no strokes, and has a cursor only on the same patches."""

    has_same_patches = True

    def __init__(self, view: View) -> None:
        super().__init__(view, "pinned")

    def _mark_cursor(self, snapshot: Snapshot, lines: list[Line], tile: PictureTile) -> None:
        if self.has_same_patches:
            super()._mark_cursor(snapshot, lines, tile)

    def _point(self, event: events.MouseEvent) -> None:
        if self.has_same_patches and not self.view.brush:
            super()._point(event)


class _BothRuns(Pane):
    """A pane whose charts hold the pinned run and the present one."""

    def paint(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        if snapshot.pinned is None:  # let go since the panes were placed
            return []
        has_no_colours = self.view.look.depth == "none"
        both = Comparison(snapshot.pinned.chart_data, snapshot.chart_data, dashed=has_no_colours)
        return self._paint(both, snapshot, width, height)

    def _paint(self, both: Comparison, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        raise NotImplementedError


class BothSeries(_BothRuns):
    """Plots the totals of both runs through time."""

    def _paint(self, both: Comparison, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        # Four curves in one chart are a tangle, so with forecasts each run has a chart of its own.
        is_apart = height >= _LEAST_HEIGHT_FOR_FORECASTS and width >= _LEAST_WIDTH_FOR_FORECASTS
        groups = species_by_chart(len(snapshot.current.species), width)
        chart_count = len(NAMES) if is_apart else len(groups)
        chart_width = width // chart_count
        steps = snapshot.chart_data.clock.window(
            generations=max(chart_width // _CELLS_PER_STEP, _FEWEST_STEPS),
            cycles=cycles_across(chart_width),
        )
        hint = "edits go to the present run · P lets the pinned go"
        charts: list[Panel]
        if is_apart:
            self.set_titles("Totals of both runs", f"v changes the species · {hint}", hint)
            charts = list(both.totals_apart(self.view.species, steps))
        else:
            self.set_titles("Totals of both runs", hint)
            charts = [both.totals(group, steps) for group in groups]
        return self.charts(charts, width, height)


class BothPhase(_BothRuns):
    """Plots the phase portraits of both runs."""

    def _paint(self, both: Comparison, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        self.set_titles("Phase portraits")
        chart = both.phase(phase_steps(snapshot), phase_species(self.view))
        return self.charts([chart], width, height)


class BothMeters(_BothRuns):
    """Shows the reading and the verdict of each run, over a chart of both."""

    def _paint(self, both: Comparison, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        assert snapshot.pinned is not None
        chart = both.departure(CHART_DEPTH)
        if len(chart.levels) == 1:  # the subtitle names a threshold that both runs share
            [(level_name, level)] = chart.levels.items()
            self.set_titles("Synchrony", f"╌ {level_name}")
            chart = replace(chart, levels={"": level})
        else:
            self.set_titles("Synchrony")
        if not both.dashed:  # the coloured names over the chart serve as its legend
            chart = replace(chart, series=[replace(each, label="") for each in chart.series])
        chart = replace(chart, y_label="")
        lines = [
            self._reading(snapshot.pinned, _PINNED_NAME, PINNED_INK, width),
            self._reading(snapshot, _PRESENT_NAME, PRESENT_INK, width),
        ]
        return lines + self.charts([chart], width, height - len(lines))

    def _reading(self, run: Snapshot, name: str, ink: str, width: int) -> Line:
        """Write a run's name and its verdict, with its reading between them if that fits."""
        if run.chart_data.by_correlation:
            reading = correlation_reading(run)
        else:
            reading = f"{run.chart_data.departure_name} {run.chart_data.disparity:.3g}"
        name = name.ljust(_NAME_WIDTH)
        outcome = verdict(run)
        room = width - len(name) - cell_len(outcome.words)
        if len(f" {reading} ") > room:
            reading = ""
        return [
            *self.words(name, ink),
            *self.words(f" {reading}".ljust(room), "plain"),
            *self.words(outcome.words, outcome.ink),
        ]
