"""Charts and heatmaps drawn in a terminal."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from rich.segment import Segment
from rich.style import Style

from hptui.drawing.charts.panels import Chart, Heatmap, Panel, Series
from hptui.drawing.charts.phase import with_stable_states_off_axes
from hptui.drawing.text import frame
from hptui.drawing.text.axes import Axis, Extent
from hptui.drawing.text.braille import MARKERS, Canvas
from hptui.drawing.text.cells import Line
from hptui.drawing.text.frame import FEWEST_COLUMNS, USUAL_MARGIN, LegendEntry
from hptui.drawing.text.heatmaps import HeatmapColours, fit_heatmap
from hptui.drawing.text.palette import Look, ink

_LEGEND_GLYPHS = {
    "line": "━",
    "heavy": "⠶",
    "forecast": "─",
    "points": "━",
    "dashed": "╌",
    "dots": "⠶",
    "band": "╌",
    **MARKERS,
}
_PLAIN = Style()
_FOOT = 2  # lines
_FEWEST_ROWS = 2
_DOUBLING_GAP = 6  # cells between ticks
_LEAST_WIDTH = 12
_LEAST_MAP_WIDTH = 20  # with room for its legend
_LEAST_CYCLIC_MAP_WIDTH = 32
LEAST_HEIGHT = 1 + _FEWEST_ROWS + _FOOT


@dataclass(frozen=True)
class Plot:
    """Where a chart's curves were drawn: the top left cell, and the axes."""

    left: int
    top: int
    x: Axis
    y: Axis


Placed = Callable[[Plot], None] | None  # is told where a panel was drawn


def _header(name: str, keys: list[LegendEntry], width: int, height: int, base: Style) -> list[Line]:
    """Return the y label and the legend, which gets more lines in a taller panel."""
    if height >= 18:
        most = 3
    elif height >= 11:
        most = 2
    else:
        most = 1
    return frame.header(name, keys, width, most, base)


def _with_y_axis(y: Axis, plot: list[Line], style: Style, *, y_down: bool) -> list[Line]:
    """Put the y axis to the left of a plot."""
    margin = frame.y_margin(y)
    if not y_down:
        margin.reverse()
    return [[Segment(text, style), *line] for text, line in zip(margin, plot, strict=True)]


def _legible(series: Series) -> list[Series]:
    """Replace a faint band by its edges, since it would swallow the curve inside it."""
    if series.look != "band" or series.ink != "faint" or series.upper is None:
        return [series]
    return [replace(series, y=edge, look="dashed", upper=None) for edge in (series.y, series.upper)]


def _distinct_without_colour(series: list[Series]) -> list[Series]:
    """Draw lines heavily beside a forecast, and the complete model with crosses beside a cloud."""
    has_forecast = any(curve.look == "forecast" for curve in series)
    has_two_clouds = sum(curve.look == "dots" for curve in series) > 1
    distinct = list(series)
    for index, curve in enumerate(series):
        if has_forecast and curve.look == "line":
            distinct[index] = replace(curve, look="heavy")
        elif has_two_clouds and curve.look == "dots" and curve.ink == "complete":
            distinct[index] = replace(curve, look="cross")
    return distinct


def _y_extent(chart: Chart) -> Extent:
    values = [curve.y for curve in chart.series]
    values += [curve.upper for curve in chart.series if curve.upper is not None]
    return Extent.of([*values, *chart.levels.values()], log=chart.log_y, fixed=chart.y_range)


def _draw_chart(
    chart: Chart, width: int, height: int, *, look: Look, base: Style, placed: Placed
) -> list[Line]:
    def style(name: str) -> Style:
        return base + ink(name, look)

    chart = with_stable_states_off_axes(chart, width - USUAL_MARGIN, height - 1 - _FOOT)
    series = chart.series
    if look.depth == "none":
        series = _distinct_without_colour(series)
    keys = [
        LegendEntry(_LEGEND_GLYPHS[curve.look], curve.label, style(curve.ink))
        for curve in series
        if curve.label
    ]
    dash = _LEGEND_GLYPHS["dashed"]
    keys += [LegendEntry(dash, label, style("faint")) for label in chart.levels if label]
    header = _header(chart.y_label, keys, width, height, base)
    rows = height - len(header) - _FOOT
    if rows < _FEWEST_ROWS:
        return []

    y = _y_extent(chart).fitted(rows)
    margin = frame.margin_for(y)
    columns = width - margin
    if columns < FEWEST_COLUMNS:
        return []
    extent = Extent.of([curve.x for curve in series], log=chart.log_x, fixed=chart.x_range)
    names = []
    if chart.x_names:
        names = frame.fitted_names(chart.x_names, columns // len(chart.x_names) - 1)
    if names:
        x = Axis.of_classes(len(names), columns)
    elif chart.doubling_x:
        x = Axis.doubling(10**extent.low, 10**extent.high, columns, least_gap=_DOUBLING_GAP)
    else:
        x = replace(extent.fitted(columns, across=True), in_full=chart.x_in_years)
    if placed:
        placed(Plot(margin, len(header), x, y))

    ends = x.values([-0.25, x.cells - 0.75])
    drawn = [Series(ends, [level, level], "", "faint", "dashed") for level in chart.levels.values()]
    for curve in series:
        drawn += _legible(curve)
    styles = list(dict.fromkeys([base, *(style(curve.ink) for curve in drawn)]))
    canvas = Canvas(x, y, y_down=chart.y_down)
    for curve in drawn:
        canvas.draw(curve, styles.index(style(curve.ink)))
    plot = canvas.lines(styles)
    foot = frame.XAxisLines(x, extent, margin, chart.x_label, chart.marks, names)
    return [
        *header,
        *_with_y_axis(y, plot, style("faint"), y_down=chart.y_down),
        *foot.lines(style("faint"), style("alert")),
    ]


def _draw_heatmap(
    heatmap: Heatmap, width: int, height: int, *, look: Look, base: Style, placed: Placed
) -> list[Line]:
    colours = HeatmapColours(heatmap, look, base)
    if heatmap.x is None:  # the legend stays near a map that does not fill the width
        high, wide = heatmap.sites.shape if heatmap.sites else heatmap.values.shape
        map_width = round((height - 1 - _FOOT) * 2 * wide / high)
        least_width = _LEAST_CYCLIC_MAP_WIDTH if heatmap.cyclic else _LEAST_MAP_WIDTH
        width = min(width, max(USUAL_MARGIN + map_width, least_width))
    header = _header(heatmap.y_label, colours.legend(), width, height, base)
    lines = height - len(header) - _FOOT
    if lines < _FEWEST_ROWS:
        return []
    fitted = fit_heatmap(heatmap, width, lines, look)
    if fitted is None:
        return []
    margin = frame.margin_for(fitted.y)
    if placed:
        placed(Plot(margin, len(header), fitted.x, fitted.y))

    pixels = fitted.pixels(np.asarray(heatmap.values, dtype=float))
    plot = colours.paint(pixels)
    if heatmap.outlined is not None:
        plot = colours.stipple(plot, pixels, fitted.pixels(heatmap.outlined.astype(float)))
    faint = base + ink("faint", look)
    foot = frame.XAxisLines(fitted.x, fitted.x_extent, margin, heatmap.x_label, heatmap.marks)
    return [
        *header,
        *_with_y_axis(fitted.y, plot, faint, y_down=fitted.y_down),
        *foot.lines(faint, base + ink("alert", look)),
        *([] for _ in range(lines - fitted.y.cells)),
    ]


def draw(  # noqa: PLR0917 (the panes pass every argument by position)
    panel: Panel, width: int, height: int, look: Look, base: Style = _PLAIN, placed: Placed = None
) -> list[Line]:
    """Draw a panel without its title, or return no lines if there is no room."""
    if width < _LEAST_WIDTH or height < _FEWEST_ROWS + _FOOT:
        return []
    if isinstance(panel, Heatmap):
        return _draw_heatmap(panel, width, height, look=look, base=base, placed=placed)
    return _draw_chart(panel, width, height, look=look, base=base, placed=placed)
