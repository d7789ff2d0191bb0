"""The patch under the cursor: its densities and conditions, its past, and its row."""

import math
from dataclasses import replace

import numpy as np

from hptui.drawing.charts.panels import SPECIES_INKS, Chart, Panel, Series, round_up
from hptui.drawing.charts.value_range import ValueRange
from hptui.drawing.text.axes import compact
from hptui.drawing.text.cells import Line
from hptui.models.forcing.layers import condition_names
from hptui.models.geography import distances_from
from hptui.models.protocol import Floats
from hptui.tui.panes.maps.colouring import CONDITION_INK
from hptui.tui.panes.pane import Pane
from hptui.tui.session.snapshot import Layer, Snapshot

_NEAREST_SITES = 100
_FLATTEST = 30  # a species this many times rarer than another would lie along the axis
_LEAST_MAGNIFIED = 1e-200  # the factor for a smaller density could overflow
_CELLS_PER_STEP = 6
_FEWEST_STEPS = 12
_RECENT_STEPS = 50
_RECENT_CYCLES = 3
_OUTBREAK_FACTOR = 4  # a total this many times its median counts as an outbreak


def _magnification(peak: float, highest_peak: float) -> float:
    """Return the power of ten by which a species can be seen on the scale of the commonest."""
    if _LEAST_MAGNIFIED < peak < highest_peak / _FLATTEST:
        return 10.0 ** math.floor(math.log10(highest_peak / peak))
    return 1.0


def _usual_peaks(snapshot: Snapshot) -> Floats:
    """Return the greatest mean densities lately, short of outbreaks, which steady the scale."""
    run = snapshot.chart_data
    totals = run.totals(run.clock.window(generations=_RECENT_STEPS, cycles=_RECENT_CYCLES))
    peaks = np.minimum(totals.max(axis=0), _OUTBREAK_FACTOR * np.median(totals, axis=0))
    return np.asarray(peaks / snapshot.fields[0].size)


def _past_values(snapshot: Snapshot, layer: Layer, row: int, column: int, steps: int) -> Floats:
    """Return a layer's latest values in a patch, as far as they were recorded."""
    top, left = snapshot.crop
    down = row - top
    across = column - left
    recorded = [
        frame[down, across]
        for frame in snapshot.past_of(layer, steps)
        if 0 <= down < frame.shape[0] and 0 <= across < frame.shape[1]
    ]
    # The tape's last frame comes before any stroke made since.
    return np.array([*recorded[:-1], snapshot.layer(layer)[row, column]])


class ProbePane(Pane):
    """Shows the patch or the site under the cursor."""

    def paint(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        """Write its densities, and chart its past and its surroundings."""
        rows, columns = snapshot.current.shape
        row, column = self.view.cursor or (0, 0)
        row = min(row, rows - 1)
        column = min(column, columns - 1)
        usual_peaks = _usual_peaks(snapshot)
        if sites := snapshot.current.sites:
            title = f"Site {sites.names[column]}"
            past_label = "this site"
            surroundings = self._nearby_sites_chart(snapshot, column, usual_peaks)
        else:
            title = f"Patch {row},{column}"
            past_label = "this patch"
            surroundings = self._row_chart(snapshot, row, column, usual_peaks)
        keys = "a adds · x clears · esc closes"
        if self.view.condition:
            keys = "v shows the next map · esc closes"
        self.set_titles(title, keys)

        clock = snapshot.chart_data.clock
        generations = max(width // _CELLS_PER_STEP, _FEWEST_STEPS)
        steps = clock.window(generations=generations, cycles=_RECENT_CYCLES)
        frames = max(steps // snapshot.frame_stride, _FEWEST_STEPS)
        charted = self._charted(snapshot)
        past = np.array([_past_values(snapshot, layer, row, column, frames) for layer in charted])
        times = snapshot.steps_of_frames(past.shape[1]) * clock.step
        past_chart = self._chart(snapshot.current.kind.clock, past_label, times, past, usual_peaks)

        lines = self._density_lines(snapshot, row, column, width)
        panels: list[Panel] = [past_chart, surroundings]
        return lines + self.charts(panels, width, height - len(lines))

    def _charted(self, snapshot: Snapshot) -> list[Layer]:
        """List what the charts show: the state or series in the picture, or else every species."""
        if self.view.condition:
            return [self.view.condition]
        return list(range(len(snapshot.fields)))

    def _along_row(self, snapshot: Snapshot, row: int) -> Floats:
        """Return the charted values in a row, by layer and column."""
        return np.array([snapshot.layer(layer)[row] for layer in self._charted(snapshot)])

    def _density_lines(self, snapshot: Snapshot, row: int, column: int, width: int) -> list[Line]:
        if snapshot.habitable is not None and not snapshot.habitable[row, column]:
            return [self.words("uninhabitable")]
        densities = snapshot.fields[:, row, column]
        parts = [
            self.words(f"{name} {compact(densities[species]):<6} ", SPECIES_INKS[species])
            for species, name in enumerate(snapshot.current.species)
        ]
        for name in condition_names(snapshot.current):
            value = snapshot.layer(name)[row, column]
            parts.append(self.words(f"{name} {compact(value):<6} ", CONDITION_INK))
        return self.flowed(parts, width)

    def _nearby_sites_chart(self, snapshot: Snapshot, site: int, usual_peaks: Floats) -> Chart:
        """Chart the densities at the nearest sites against their distance, as dots."""
        sites = snapshot.current.sites
        assert sites is not None
        distances = distances_from(sites, site)
        last_index = min(_NEAREST_SITES, len(distances) - 1)
        nearest = np.argpartition(distances, last_index)[:_NEAREST_SITES]
        x_label = "km" if sites.latlon else "distance"
        densities = self._along_row(snapshot, 0)[:, nearest]
        chart = self._chart(x_label, "sites around it", distances[nearest], densities, usual_peaks)
        return replace(chart, series=[replace(each, look="dots") for each in chart.series])

    def _row_chart(self, snapshot: Snapshot, row: int, column: int, usual_peaks: Floats) -> Chart:
        """Chart the densities along a row, with a mark at one column."""
        rows, columns = snapshot.current.shape
        if rows > 1:
            x_label = "column"
            y_label = f"along row {row}"
        else:
            x_label = "patch"
            y_label = "every patch"
        x = np.arange(float(columns))
        chart = self._chart(x_label, y_label, x, self._along_row(snapshot, row), usual_peaks)
        return replace(chart, marks=[(column, "")])

    @staticmethod
    def _condition_chart(name: str, x_label: str, y_label: str, x: Floats, values: Floats) -> Chart:
        """Chart a state or a series, on an axis that fits its values."""
        ends = ValueRange.of(values)
        return Chart("", x_label, y_label, [Series(x, values, name, CONDITION_INK)], y_range=ends)

    def _chart(
        self, x_label: str, y_label: str, x: Floats, densities: Floats, usual_peaks: Floats
    ) -> Chart:
        """Chart each species' densities, with the rare species magnified."""
        if name := self.view.condition:
            return self._condition_chart(name, x_label, y_label, x, densities[0])
        peaks = np.maximum(densities.max(axis=1), usual_peaks)
        highest_peak = float(peaks.max())
        factors = [_magnification(peak, highest_peak) for peak in peaks.tolist()]
        # A cell has one colour, which goes to the species in the picture, so they come last.
        order = sorted(range(len(densities)), key=lambda species: species in self.view.species)
        series = []
        for species in order:
            factor = factors[species]
            label = ""
            if factor > 1:
                label = f"×{compact(factor)}"
            series.append(Series(x, densities[species] * factor, label, SPECIES_INKS[species]))
        top = round_up((peaks * factors).max())
        return Chart("", x_label, y_label, series, y_range=(0, top))
