"""A heatmap's values fitted to terminal cells between two axes, and their colours."""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from rich.color import Color
from rich.style import Style

from hptui.drawing.charts.panels import CATEGORY_COLOURS, Heatmap
from hptui.drawing.charts.site_map import SiteMap
from hptui.drawing.text import cells, frame, palette
from hptui.drawing.text.axes import Axis, Extent, compact
from hptui.drawing.text.cells import Codes, Line
from hptui.drawing.text.frame import FEWEST_COLUMNS, USUAL_MARGIN, LegendEntry
from hptui.drawing.text.palette import Look
from hptui.drawing.text.resampling import fitted_phases, resample
from hptui.models.protocol import Floats

_CATEGORY_GLYPHS = "█▒·▓░× "
_STIPPLE = "•"
_DARK_DOT_FROM = 110  # the brightness of a colour, out of 255
_QUARTERS = (0, 0.25, 0.5, 0.75)
_TICK_STEPS = [1, 2, 4, 5] + [
    step * 10**power for power in range(6) for step in (10, 20, 25, 40, 50)
]
_LEAST_TICK_GAP = 6  # pixels
_WIDEST_TICK_GAP = 24


class FittedMap(NamedTuple):
    """A heatmap's axes, and how to turn its values into the pixels between them."""

    x: Axis
    y: Axis
    x_extent: Extent
    pixels: Callable[[Floats], Floats]  # with the top row first
    y_down: bool = False


class _Strips:
    """The rows or the columns of a heatmap: each reaches halfway to its neighbours."""

    def __init__(self, middles: ArrayLike | None, count: int) -> None:
        given = np.arange(count) if middles is None else middles
        values, self._order = np.unique(np.asarray(given, dtype=float), return_index=True)
        if len(values) > 1:
            reach = np.diff(values)[[0, -1]]
        else:
            reach = np.full(2, abs(values[0]) or 1.0)
        padded = np.concatenate([values[:1] - reach[0], values, values[-1:] + reach[1]])
        self._edges: Floats = (padded[:-1] + padded[1:]) / 2
        self.extent = Extent.of([values], fixed=(self._edges[0], self._edges[-1]))

    def along(self, axis: Axis, per_cell: int) -> Codes:
        """Return the strip in each part of each cell, or -1 where there is none."""
        places = (np.arange(axis.cells * per_cell) + 0.5) / per_cell - 0.5
        return np.concatenate([[-1], self._order, [-1]])[
            self._edges.searchsorted(axis.values(places))
        ]


class HeatmapColours:
    """How a heatmap's values become colours, or glyphs on a terminal with few colours."""

    def __init__(self, heatmap: Heatmap, look: Look, base: Style) -> None:
        self._heatmap = heatmap
        self._coloured = look.coloured_cells
        self._base = base
        if heatmap.categories:
            self._colours = tuple(Color.parse(code) for code in CATEGORY_COLOURS)
            self._glyphs = _CATEGORY_GLYPHS
            self._names = {code: name for code, name in enumerate(heatmap.categories) if name}
            return
        shades = palette.SHADES
        if heatmap.cyclic:
            shades = palette.CYCLIC_SHADES
            look = replace(look, ramp=palette.CYCLIC_RAMP)
        if heatmap.has_both_signs:
            look = replace(look, ramp=palette.DIVERGING_RAMP)
        if heatmap.sites:
            shades = palette.SITE_SHADES[0] + shades[1:]
        self._colours = palette.ramp_colours(look)
        self._glyphs = shades + " "
        self._levels = len(self._colours if self._coloured else shades)
        if heatmap.cyclic:
            self._names = {int(share * self._levels): f"{share:g}" for share in _QUARTERS}
        else:
            self._names = {0: compact(heatmap.bottom), self._levels - 1: compact(heatmap.top)}

    def legend(self) -> list[LegendEntry]:
        """Return an entry for each class, each end of the scale or each quarter of a cycle."""
        entries = []
        for code, name in self._names.items():
            if self._coloured:
                style = self._base + Style(color=self._colours[code])
                entries.append(LegendEntry("█", name, style))
            else:
                entries.append(LegendEntry(self._glyphs[code], name, self._base))
        if self._heatmap.outline_label:
            entries.append(LegendEntry(_STIPPLE, self._heatmap.outline_label, self._base))
        return entries

    def _codes(self, values: Floats) -> Codes:
        """Return the number of each value's colour or glyph, or -1 for NaN."""
        if self._heatmap.categories:
            return np.nan_to_num(values, nan=-1).astype(np.int64)
        bottom = self._heatmap.bottom
        shares = (values - bottom) / (self._heatmap.top - bottom)
        return palette.quantise(shares, self._levels)

    def _dot_style(self, code: int) -> Style:
        """Return the style of a dot that can be seen on one of the colours."""
        if not self._coloured:
            return self._base
        colour = self._colours[code]
        is_bright = np.dot(colour.get_truecolor(), (0.3, 0.6, 0.1)) > _DARK_DOT_FROM
        return Style(color="black" if is_bright else "bright_white", bgcolor=colour)

    def stipple(self, lines: list[Line], values: Floats, outlined: Floats) -> list[Line]:
        """Put a dot on every other cell of painted lines that reaches into the outlined area."""
        by_line = (len(lines), -1, values.shape[1])
        codes = self._codes(values.reshape(by_line).mean(axis=1))
        is_inside = (outlined == 1).reshape(by_line).any(axis=1) & (codes >= 0)
        dotted = list(lines)
        for row, column in np.argwhere(is_inside).tolist():
            is_first = column == 0 or not is_inside[row, column - 1]
            is_alone = is_first and not is_inside[row, column + 1 : column + 2].any()
            if (row + column) % 2 == 0 or is_alone:
                style = self._dot_style(codes[row, column])
                dotted[row] = cells.overlay(dotted[row], column, _STIPPLE, style)
        return dotted

    def paint(self, values: Floats) -> list[Line]:
        """Draw values that have been fitted to the cells. NaN is left blank."""
        codes = self._codes(values)
        if self._coloured:
            return cells.half_blocks(codes, self._colours, self._base)
        return cells.shades(codes, self._base, self._glyphs)


def _tick_spacing(scale: float, side: int, *, in_colour: bool) -> tuple[int, int]:
    """Return the patches and the pixels between ticks, for at most `scale` pixels a patch.

    The pixels are even, because a line holds two. Patches that are enlarged get whole pixels.
    If it can, a `side` of so many patches has two ticks.
    """
    if scale >= 1:
        whole = int(scale)
        if not in_colour and whole > 1:
            whole -= whole % 2  # a glyph cannot be cut in half
        gaps = ((step, step * whole) for step in _TICK_STEPS)
        return next((step, gap) for step, gap in gaps if gap >= _LEAST_TICK_GAP and gap % 2 == 0)
    spacings = [(step, int(step * scale / 2) * 2) for step in _TICK_STEPS]
    usable = [(step, gap) for step, gap in spacings if _LEAST_TICK_GAP <= gap <= _WIDEST_TICK_GAP]
    short_enough = [(step, gap) for step, gap in usable if step < side]
    return max(short_enough or usable, key=lambda spacing: spacing[1] / spacing[0])


def _fit_lattice(shape: tuple[int, int], width: int, lines: int, *, in_colour: bool) -> FittedMap:
    """Draw every patch as an equal square, with row 0 at the top."""
    rows, columns = shape
    room = width - max(USUAL_MARGIN, len(str(rows)) + 1)
    step, gap = _tick_spacing(
        min(2 * lines / rows, room / columns), max(shape), in_colour=in_colour
    )
    scale = gap / step
    pixel_rows = max(round(rows * scale), 1)
    pixel_columns = max(round(columns * scale), 1)
    used_lines = math.ceil(pixel_rows / 2)
    axis = partial(Axis, log=False, first=Decimal(0), step=Decimal(step))
    # A narrow map still has an axis with room for its name.
    x = axis(cells=max(pixel_columns, min(room, 14)), start=int(scale / 2), gap=gap)
    y = axis(cells=used_lines, start=int(scale / 4), gap=gap // 2)

    def pixels(values: Floats) -> Floats:
        return resample(values, pixel_rows if in_colour else used_lines, pixel_columns)

    return FittedMap(x, y, Extent(-0.5, columns - 0.5, whole=True), pixels, y_down=True)


def _fit_sites(sites: SiteMap, width: int, lines: int, *, rows_per_cell: int) -> FittedMap | None:
    """Draw the sites about true to scale."""
    high, wide = sites.shape
    aspect = 2 * wide / high  # a cell is twice as high as it is wide
    left, right, top, bottom = sites.bounds()
    used_lines = min(lines, max(round((width - USUAL_MARGIN) / aspect) + 1, 3))
    y = Extent.of([(bottom, top)], fixed=(bottom, top)).fitted(used_lines)
    room = width - frame.margin_for(y)
    if room < FEWEST_COLUMNS:
        return None
    room = min(room, max(round((top - bottom) * y.gap / float(y.step) * aspect) + 2, 14))
    x_extent = Extent.of([(left, right)], fixed=(left, right))
    x = x_extent.fitted(room, across=True)
    bounds = (*x.values([-0.5, x.cells - 0.5]), *y.values([y.cells - 0.5, -0.5]))
    return FittedMap(x, y, x_extent, sites.pixels((y.cells * rows_per_cell, x.cells), bounds).of)


def _fit_table(heatmap: Heatmap, width: int, lines: int, *, rows_per_cell: int) -> FittedMap | None:
    """Draw values at the places that `x` and `y` give."""
    row_count, column_count = np.shape(heatmap.values)
    rows = _Strips(heatmap.y, row_count)
    columns = _Strips(heatmap.x, column_count)
    if heatmap.doubling_y:
        y = Axis.doubling(rows.extent.low, rows.extent.high, lines)
        y = replace(y, cells=min(lines, int(y.parts(rows.extent.high)[0]) + 1))
    else:
        y = rows.extent.fitted(lines)
    room = width - frame.margin_for(y)
    if room < FEWEST_COLUMNS:
        return None
    x = replace(columns.extent.fitted(room, across=True), in_full=heatmap.x_in_years)

    def pixels(values: Floats) -> Floats:
        padded = np.pad(values, (0, 1), constant_values=np.nan)  # so that strip -1 is blank
        return padded[np.ix_(rows.along(y, rows_per_cell)[::-1], columns.along(x, 1))]

    return FittedMap(x, y, columns.extent, pixels)


def fit_heatmap(heatmap: Heatmap, width: int, lines: int, look: Look) -> FittedMap | None:
    """Fit a heatmap and its y axis into so many cells, or return None if there is no room."""
    rows_per_cell = 2 if look.coloured_cells else 1
    if heatmap.sites:
        fitted = _fit_sites(heatmap.sites, width, lines, rows_per_cell=rows_per_cell)
    elif heatmap.x is None:
        fitted = _fit_lattice(heatmap.values.shape, width, lines, in_colour=look.coloured_cells)
    else:
        fitted = _fit_table(heatmap, width, lines, rows_per_cell=rows_per_cell)
    if fitted and heatmap.cyclic:
        return fitted._replace(pixels=partial(fitted_phases, fit=fitted.pixels))
    return fitted
