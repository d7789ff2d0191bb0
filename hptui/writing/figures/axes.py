"""One chart or heatmap on matplotlib's axes."""

import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np
from matplotlib import collections, colors, lines, patches, rcParams, ticker

from hptui.drawing.charts.panels import CATEGORY_COLOURS, INKS, Chart, Heatmap, Series
from hptui.drawing.charts.site_map import SiteMap
from hptui.drawing.text.palette import CYCLIC_RAMP, DIVERGING_RAMP, ramp_rgb
from hptui.writing.figures.numerals import tick_labels
from hptui.writing.figures.sizes import TEXT_POINTS

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.colorizer import ColorizingArtist
    from numpy.typing import ArrayLike

    from hptui.models.protocol import Flags, Floats

LegendEntries = list[tuple["Artist", str]]  # a legend's handles, with their labels
Properties = dict[str, Any]  # keywords for a matplotlib artist, whose values are of many types

_PAPER_INKS = INKS | {"complete": INKS["deep"], "yellow": "#a89c00", "aggregated": "#c2569a"}
_LINES: dict[str, Properties] = {
    "line": {"linewidth": 1.3},
    "heavy": {"linewidth": 2.2},
    "forecast": {"linewidth": 0.9, "linestyle": "--"},
    "dashed": {"linewidth": 0.9, "linestyle": "--"},
    "points": {"linewidth": 1.3, "markersize": 3.5},
}
_MARKERS: dict[str, Properties] = {
    "filled": {"marker": "o", "markersize": 5.5},
    "open": {"marker": "o", "markersize": 6, "markerfacecolor": "none"},
    "cross": {"marker": "x", "markersize": 6, "markeredgewidth": 1.3},
}
_RINGS: Properties = {
    "marker": "o",
    "markerfacecolor": "none",
    "markeredgewidth": 0.7,
    "markersize": 4.5,
}
_HATCHING: Properties = {
    "facecolor": "white",
    "edgecolor": "#c8c8c8",
    "hatch": "////",
    "linewidth": 0,
}
_SHAPES = "osD^vP*"  # tell curves apart where they coincide, and in grey
_MOST_MARKED = 60
_LONGEST_MAP = 5  # times its width; a longer strip is stretched


class _WholeLabelFormatter(ticker.Formatter):
    """Tick labels with no common factor or offset."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return tick_labels([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        """Label the ticks in view. Those beyond the ends must not decide the form."""
        axis = cast("Axis", self.axis)
        low, high = sorted(axis.get_view_interval())
        slack = 0.0
        if axis.get_scale() == "linear":
            slack = 1e-9 * (high - low)
        least = low * (1 - 1e-9) - slack
        most = high * (1 + 1e-9) + slack
        shown = [value for value in values if least <= value <= most]
        rounded = [0.0 if abs(value) < slack else value for value in shown]
        labels = dict(zip(shown, tick_labels(rounded), strict=True))
        return [labels.get(value, "") for value in values]


def _set_ticks(axis: "Axis", values: Sequence["ArrayLike"]) -> None:
    """Set an axis's ticks. Counts, such as patches and k, get none between whole numbers."""
    if axis.get_scale() == "log":
        axis.set_minor_formatter(ticker.NullFormatter())
    else:
        every = np.concatenate([[], *(np.ravel(part).astype(float) for part in values)])
        whole = not np.nan_to_num(every % 1).any()
        axis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(_WholeLabelFormatter())


def _set_doubling_ticks(axis: "Axis") -> None:
    """Put the ticks of a log axis at powers of two, unless it is too short to have two."""
    low, high = axis.get_view_interval()
    if high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(ticker.LogLocator(base=2, numticks=12))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:.4g}"))


def _dot_size(series: Series, *, underlay: bool) -> float:
    # An orbit at rest is thousands of copies of one point, which needs a large dot.
    points = np.nan_to_num(np.column_stack([series.x, series.y])[:5000].astype(float))
    scales = np.abs(points).max(axis=0, initial=1e-300)
    distinct = len(np.unique((points / scales).round(5), axis=0))
    if series.stressed:
        least = 3.0
    elif np.size(series.x) < 20_000:
        least = 1.6
    else:
        least = 1.0
    size = float(np.clip(30 / math.sqrt(distinct + 1), least, 4.5))
    if underlay:
        size *= 2.1
    return size


def _within(values: "Floats", limits: tuple[float, float] | None) -> "Flags":
    low, high = limits or (-math.inf, math.inf)
    return (values >= low) & (values <= high)


def _draw_series(axes: "Axes", chart: Chart, series: Series, shape: str) -> "Artist":
    """Draw a series, with `shape` as its marker, and return its handle for a legend."""
    colour = _PAPER_INKS[series.tint or series.ink]
    x = np.asarray(series.x, dtype=float)
    y = np.asarray(series.y, dtype=float)
    if series.look == "band":
        assert series.upper is not None
        if chart.x_names:
            axes.vlines(x, y, series.upper, color=colour, alpha=0.25, linewidth=7)
        else:
            axes.fill_between(x, y, series.upper, color=colour, alpha=0.25, linewidth=0)
        return patches.Patch(color=colour, alpha=0.25, linewidth=0)
    if series.look == "dots":
        # Where the complete model lands on the aggregated one, both must stay visible.
        under = series.ink == "aggregated" and any(
            (other.look, other.ink) == ("dots", "complete") for other in chart.series
        )
        dots: Properties = {"linestyle": "", "marker": "o", "markeredgewidth": 0}
        dots["color"] = "#e3a9cb" if under else colour
        axes.plot(
            x, y, markersize=_dot_size(series, underlay=under), rasterized=x.size > 5000, **dots
        )
        return lines.Line2D([], [], markersize=5, **dots)
    if series.look in _MARKERS:  # one on an axis is drawn whole
        seen = _within(x, chart.x_range) & _within(y, chart.y_range)
        marker: Properties = {**_MARKERS[series.look], "linestyle": "", "clip_on": False}
        return axes.plot(x[seen], y[seen], color=colour, in_layout=False, zorder=3, **marker)[0]
    style = dict(_LINES[series.look])
    if series.stressed:
        style |= _RINGS | {"markevery": 1}
        if x.size > _MOST_MARKED:
            style["markevery"] = x.size // 25
    elif x.size == 1 or (series.look == "points" and x.size <= _MOST_MARKED):
        style |= {"marker": shape, "markersize": 3.5}
    if chart.x_names:  # nothing lies between classes
        style |= {
            "linestyle": "",
            "markersize": 9 if series.stressed else 5,
            "clip_on": False,
            "in_layout": False,
        }
    for width in style.keys() & {"linewidth", "markersize", "markeredgewidth"}:
        style[width] *= rcParams["font.size"] / TEXT_POINTS  # a small panel has finer lines
    return axes.plot(x, y, color=colour, **style)[0]


def _name_places(axes: "Axes", names: tuple[str, ...]) -> None:
    """Write the names of classes at the places 1, 2, ... of the x axis."""
    slant: Properties = {}
    if max(map(len, names)) * len(names) > 44:  # too many characters to stand side by side
        slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(1, len(names) + 1), [textwrap.fill(name, 22) for name in names], **slant)
    axes.set_xlim(0.5, len(names) + 0.5)


def _label_mark(axes: "Axes", moment: float, label: str, *, on_left: bool) -> None:
    axes.annotate(
        label,
        xy=(moment, 0.98),
        xytext=(-2 if on_left else 2, 0),
        xycoords=("data", "axes fraction"),
        textcoords="offset points",
        rotation=90,
        ha="right" if on_left else "left",
        va="top",
        fontsize="small",
        color=INKS["alert"],
        bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8},
    )


def _draw_marks(axes: "Axes", marks: list[tuple[float, str]]) -> LegendEntries:
    """Draw a line at each event. Of those too close to label, name the latest: it is in force."""
    low, high = axes.get_xlim()
    last_labelled = math.inf
    entries: LegendEntries = []
    for moment, label in reversed(marks):
        if not low <= moment <= high:
            continue
        line = axes.axvline(moment, color=INKS["alert"], linewidth=0.7, alpha=0.7, zorder=1)
        entries = [(line, "edit or stroke")]
        if label and last_labelled - moment > 0.06 * (high - low):
            last_labelled = moment
            _label_mark(axes, moment, label, on_left=moment - low > 0.05 * (high - low))
    return entries


def _scale_to_what_is_shown(axes: "Axes", chart: Chart) -> None:
    """Fit the y axis to the x range; matplotlib would also make room for what lies beyond it."""
    shown = []
    for series in chart.series:
        in_range = _within(np.asarray(series.x, dtype=float), chart.x_range)
        for edge in (series.y, series.upper):
            if edge is not None:
                shown.append(np.asarray(edge, dtype=float)[in_range])
    values = np.concatenate([list(chart.levels.values()), *shown])
    values = values[np.isfinite(values)]
    if len(values):
        axes.dataLim.intervaly = (values.min(), values.max())
        axes.autoscale_view(scalex=False)


def _lay_out_as_map(axes: "Axes") -> None:
    """Put row 0 at the top, and give a chart of patches the shape of their map."""
    axes.invert_yaxis()
    if 1 / _LONGEST_MAP <= axes.get_data_ratio() <= _LONGEST_MAP:
        axes.set(aspect="equal", anchor="W")


def draw_chart(axes: "Axes", chart: Chart) -> LegendEntries:
    """Draw a chart, and return the entries of its legend."""
    entries: LegendEntries = []
    shapes = itertools.cycle(_SHAPES)
    for series in chart.series:
        shape = "o"
        if series.look == "points":
            shape = next(shapes)
        entries.append((_draw_series(axes, chart, series, shape), series.label))
    for label, level in chart.levels.items():
        entries.append((axes.axhline(level, color="#555555", linewidth=0.8, linestyle=":"), label))
    axes.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    if chart.x_range and not chart.y_range:
        _scale_to_what_is_shown(axes, chart)
    axes.set(xlim=chart.x_range, ylim=chart.y_range)
    if chart.y_down:  # its ticks count patches
        _set_ticks(axes.xaxis, [])
        _set_ticks(axes.yaxis, [])
        _lay_out_as_map(axes)
    else:
        _set_ticks(axes.xaxis, [series.x for series in chart.series])
        _set_ticks(axes.yaxis, [*(series.y for series in chart.series), chart.y_range or ()])
    if chart.doubling_x:
        _set_doubling_ticks(axes.xaxis)
    if chart.x_names:
        _name_places(axes, chart.x_names)
    if chart.x_in_years:
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    if chart.y_names:
        axes.set_yticks(range(1, len(chart.y_names) + 1), chart.y_names, fontsize="small")
        axes.set_ylim(len(chart.y_names) + 0.5, 0.5)
    labelled = [(handle, label) for handle, label in entries if label]
    return labelled + _draw_marks(axes, chart.marks)


def _draw_sites(
    axes: "Axes", sites: SiteMap, values: "Floats", style: Properties
) -> "ColorizingArtist":
    """Draw the links, and a coloured disc for each site. Return the discs."""
    left, right, top, bottom = sites.bounds()
    joins = list(sites.places[sites.links.T])
    axes.add_collection(collections.LineCollection(joins, color=INKS["faint"], linewidth=0.6))
    size = 2 * max(sites.radius, (top - bottom) / 250)
    discs = collections.EllipseCollection(
        size / sites.x_scale,
        size,
        0,
        units="xy",
        offsets=sites.places,
        zorder=3,
        offset_transform=axes.transData,
        array=np.ravel(values),
        cmap=style["cmap"],
        clim=(style["vmin"], style["vmax"]),
        rasterized=len(sites.places) > 5000,
    )
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect=1 / sites.x_scale, anchor="W")
    axes.add_collection(discs)
    return discs


def _colour_style(heatmap: Heatmap) -> Properties:
    """Choose a heatmap's colours, and the values at their ends."""
    style: Properties = {"cmap": "viridis", "vmin": heatmap.bottom, "vmax": heatmap.top}
    if heatmap.has_both_signs:
        style["cmap"] = colors.ListedColormap(ramp_rgb(DIVERGING_RAMP, 256) / 255)
    if heatmap.cyclic:
        style["cmap"] = colors.ListedColormap(ramp_rgb(CYCLIC_RAMP, 256) / 255)
    if count := len(heatmap.categories):
        classes = colors.ListedColormap(CATEGORY_COLOURS[:count])
        style = {"cmap": classes, "vmin": -0.5, "vmax": count - 0.5}
    return style


def _draw_outline(axes: "Axes", heatmap: Heatmap, corners: "Floats") -> LegendEntries:
    """Draw round a table's outlined cells. `corners` holds the (x, y) of every cell's corners."""
    assert heatmap.outlined is not None
    inside = np.pad(heatmap.outlined, 1)
    sides = []
    for row, column in np.argwhere(inside[1:, 1:-1] != inside[:-1, 1:-1]):
        sides.append(corners[row, column : column + 2])
    for row, column in np.argwhere(inside[1:-1, 1:] != inside[1:-1, :-1]):
        sides.append(corners[row : row + 2, column])
    # A black line on a white one can be seen on every colour.
    for colour, width in (("white", 1.7), ("black", 0.8)):
        outline = collections.LineCollection(
            sides, color=colour, linewidth=width, capstyle="projecting"
        )
        axes.add_collection(outline, autolim=False)
    return [(patches.Patch(facecolor="none", edgecolor="black"), heatmap.outline_label)]


def _draw_table(
    axes: "Axes", heatmap: Heatmap, style: Properties
) -> tuple["ColorizingArtist", LegendEntries]:
    """Draw values at the places that `x` and `y` give. Return them, with entries for the legend."""
    assert heatmap.x is not None
    assert heatmap.y is not None
    mesh = axes.pcolormesh(heatmap.x, heatmap.y, heatmap.values, rasterized=True, **style)
    entries: LegendEntries = []
    if heatmap.doubling_y:
        axes.set_yscale("log")
    if heatmap.outlined is not None:
        entries += _draw_outline(axes, heatmap, np.asarray(mesh.get_coordinates()))
    if heatmap.hatched:
        behind = patches.Rectangle((0, 0), 1, 1, transform=axes.transAxes, zorder=0, **_HATCHING)
        axes.add_artist(behind)
        entries.append((patches.Patch(**_HATCHING), heatmap.hatched))
    return mesh, entries + _draw_marks(axes, heatmap.marks)


def draw_heatmap(axes: "Axes", heatmap: Heatmap) -> LegendEntries:
    """Draw a heatmap with its colour bar or classes, and return the entries of its legend."""
    style = _colour_style(heatmap)
    entries: LegendEntries = []
    sites = heatmap.sites
    if sites:
        rows, columns = sites.shape
    else:
        rows, columns = np.shape(heatmap.values)
    to_scale = heatmap.x is None and max(rows / columns, columns / rows) <= _LONGEST_MAP
    if sites:
        image = _draw_sites(axes, sites, heatmap.values, style)
    elif heatmap.x is None:
        aspect: Literal["equal", "auto"] = "equal" if to_scale else "auto"
        # With few pixels for each patch, the nearest one would favour some patches over others.
        style |= {"interpolation": "antialiased", "interpolation_stage": "rgba"}
        image = axes.imshow(heatmap.values, aspect=aspect, **style)
        axes.set_anchor("W")
    else:
        image, entries = _draw_table(axes, heatmap, style)
    x = heatmap.x
    y = heatmap.y
    if sites:
        x, y = np.reshape(sites.bounds(), (2, 2))
    for axis, places in ((axes.xaxis, x), (axes.yaxis, y)):
        _set_ticks(axis, [] if places is None else [places])
    if heatmap.doubling_y:
        _set_doubling_ticks(axes.yaxis)
    if heatmap.x_in_years:
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    if to_scale:
        locator = cast(ticker.MaxNLocator, axes.yaxis.get_major_locator())
        locator.set_params(nbins=min(max(7 * rows // columns, 2), 7))
    if not heatmap.categories:  # the bar keeps its size beside a map of any shape
        wide = 1.0
        tall = 0.9
        if to_scale:
            wide *= max(rows / columns, 1)
            tall *= max(columns / rows, 1)
        place = 1 + 0.04 * wide, (1 - tall) / 2, 0.045 * wide, tall
        bar = axes.figure.colorbar(image, cax=axes.inset_axes(place), label=heatmap.label)
        _set_ticks(bar.ax.yaxis, [heatmap.values])
    named = zip(CATEGORY_COLOURS, heatmap.categories, strict=False)
    entries += [(patches.Patch(color=colour), name) for colour, name in named if name]
    if np.isnan(heatmap.values).any() and not (sites or heatmap.hatched):
        blank = patches.Patch(facecolor="white", edgecolor=INKS["faint"])
        entries.append((blank, heatmap.blank if heatmap.x is None else "no result"))
    return entries
