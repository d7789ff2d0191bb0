"""The four panels that sum a finished run up, in a figure or in the terminal."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hptui.drawing.charts.panels import (
    Chart,
    Heatmap,
    Panel,
    Series,
    masked,
)
from hptui.drawing.charts.run import departure_chart, phase_chart, profile_chart, totals_chart
from hptui.drawing.charts.run_data import RunChartData
from hptui.drawing.charts.site_map import site_map
from hptui.drawing.charts.value_range import ValueRange
from hptui.models.protocol import Flags, Floats

_FIGURE_ROWS = 51  # more generations than this blur into a band
_TERMINAL_ROWS = 31  # likewise, in a chart of characters
_FIGURE_CYCLES = 8  # the same two limits, in continuous time
_TERMINAL_CYCLES = 5
_LONG_RUN = 400  # rows; the phase portrait of such a run leaves out its first half


class NamedLayer(NamedTuple):
    """The map of a species, a state or a series."""

    name: str
    values: Floats


def _final_map(run: RunChartData, layer: NamedLayer, habitable: Flags | None) -> Heatmap:
    """Map a layer at the end of the run."""
    name = layer.name
    title = f"{name[0].upper()}{name[1:]} at {run.stretch(1)}"
    values = masked(layer.values, habitable)
    sites = site_map(run.current)
    if sites:
        heatmap = Heatmap(title, *sites.names, values, f"{name} per site", sites=sites)
    else:
        heatmap = Heatmap(title, "column", "row", values, f"{name} per patch")
    if name in run.scenario.species:
        return heatmap
    return replace(heatmap, label=name, ends=ValueRange.of(values))


def _condition_profile(run: RunChartData, layer: NamedLayer) -> Chart:
    """Chart a state or a series along the row of patches, at the end of the run."""
    [values] = layer.values
    series = Series(np.arange(float(len(values))), values, layer.name, "aggregated")
    title = f"Profile at {run.stretch(1)}"
    return Chart(title, "patch", layer.name, [series], y_range=ValueRange.of(values))


def _final_profile(run: RunChartData, fields: Floats, balanced: Floats, *, roomy: bool) -> Chart:
    """Chart the row of patches at the end of the run."""
    chart = profile_chart(fields, balanced, run.scenario.species, roomy=roomy)
    chart = replace(chart, title=f"Profile at {run.stretch(1)}")
    if run.scenario.kind.picture != "patches":
        return chart
    # The refuge model's patches are numbered from 1, as in the paper.
    renumbered = [replace(series, x=np.add(series.x, 1)) for series in chart.series]
    return replace(chart, series=renumbered, x_names=("1: open", "2: refuge"))


def totals_window(run: RunChartData, *, roomy: bool) -> int:
    """Choose how many of the latest steps the totals of a finished run are drawn for."""
    if roomy:
        most = run.clock.window(generations=_FIGURE_ROWS, cycles=_FIGURE_CYCLES)
    else:
        most = run.clock.window(generations=_TERMINAL_ROWS, cycles=_TERMINAL_CYCLES)
    span = run.history.recent_span
    # The start of a short run in continuous time is often the point of it.
    if run.clock.is_continuous and span < 2 * most:
        most = span
    return max(min(span, most), 2)


def run_panels(
    run: RunChartData,
    fields: Floats,
    balanced: Floats,
    habitable: Flags | None,
    *,
    roomy: bool = True,
    shown: NamedLayer | None = None,
) -> list[Panel]:
    """Return the totals, the phase portrait, the departure from synchrony and the final patches.

    Each title says which stretch of the run it shows.

    Args:
        run: The run so far.
        fields: The latest densities, with the shape (species, rows, columns).
        balanced: The same animals at their fast equilibrium.
        habitable: Which patches can be lived in, or None if all can.
        roomy: Whether there is space for whole legends.
        shown: What the last panel shows, if not the first species.
    """
    shown = shown or NamedLayer(run.scenario.species[0], fields[0])
    final: Panel
    if run.scenario.kind.is_landscape:
        final = _final_map(run, shown, habitable)
    elif shown.name not in run.scenario.species:
        final = _condition_profile(run, shown)
    else:
        final = _final_profile(run, fields, balanced, roomy=roomy)
    phase_steps = run.history.recent_span
    if phase_steps >= _LONG_RUN and not run.clock.is_continuous:
        phase_steps = phase_steps // 2 + 1
    every_species = range(len(run.scenario.species))
    return [
        totals_chart(run, every_species, totals_window(run, roomy=roomy), roomy=roomy),
        phase_chart(run, phase_steps, roomy=roomy),
        departure_chart(run, roomy=roomy),
        final,
    ]
