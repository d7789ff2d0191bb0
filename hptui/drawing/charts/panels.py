"""What a chart shows, apart from how it is drawn."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from hptui.drawing.charts.site_map import SiteMap
    from hptui.models.protocol import Flags, Floats

# Okabe-Ito hues, which stay apart with any colour blindness, and a violet for a sixth species.
INKS = {
    "hosts": "#009e73",
    "parasitoids": "#e69f00",
    "complete": "#56b4e9",
    "aggregated": "#cc79a7",
    "alert": "#d55e00",
    "deep": "#0072b2",
    "yellow": "#f0e442",
    "violet": "#9d8df1",
    "faint": "#8a8a8a",
    "plain": "#000000",
}
SPECIES_INKS = ("hosts", "parasitoids", "complete", "alert", "yellow", "violet")
CYCLE = ("deep", "parasitoids", "hosts", "aggregated", "alert", "violet", "faint")
CATEGORY_COLOURS = ("#0072b2", "#f0e442", "#d9d9d9", "#d55e00", "#009e73", "#adadad")

_ROUND_FACTORS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12)

# `points` is a line with its points marked. `filled`, `open` and `cross` are markers. A `forecast`
# is dashed on paper, but unbroken in a terminal, where the dashes of a steep curve look like dust.
Look = Literal[
    "line", "heavy", "forecast", "dashed", "dots", "points", "band", "filled", "open", "cross"
]


@dataclass(frozen=True)
class Series:
    """One curve, band or set of points in a chart.

    Attributes:
        x: The x coordinates.
        y: The y coordinates, or a band's lower edge.
        label: Its name in the legend. A series with no label is left out of the legend.
        ink: The name of its colour.
        look: How it is drawn.
        upper: A band's upper edge.
        stressed: In a saved figure, put rings on a line that another may cover, or enlarge dots.
        tint: In a saved figure, the colour of the curve that a faint band belongs to.
    """

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    ink: str = "complete"
    look: Look = "line"
    upper: ArrayLike | None = None
    stressed: bool = False
    tint: str = ""

    @classmethod
    def through(cls, points: "Floats", label: str, ink: str, look: Look = "line") -> "Series":
        """Make a series from rows of (x, y)."""
        return cls(points[:, 0], points[:, 1], label, ink, look)


@dataclass(frozen=True)
class Chart:
    """Several series on one pair of axes. An axis with no range is fitted to the data."""

    title: str
    x_label: str
    y_label: str
    series: list[Series]
    log_x: bool = False
    log_y: bool = False
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    levels: dict[str, float] = field(default_factory=dict)  # labelled horizontal rules
    marks: list[tuple[float, str]] = field(default_factory=list)  # moments on the x axis
    x_names: tuple[str, ...] = ()  # of the places 1, 2, ... if x counts classes
    y_down: bool = False  # y grows downwards, as the rows of a map do
    doubling_x: bool = False  # a log axis has its ticks at 2, 4, 8 and so on
    x_in_years: bool = False  # a year of the calendar is written as 2000, and not as 2k or 2,000
    y_names: tuple[str, ...] = ()  # of the rows 1, 2, ... from the top, in a saved figure


@dataclass(frozen=True)
class Heatmap:
    """A table of values shown as colours.

    Attributes:
        values: The table, indexed by row and then column.
        label: What the colours measure.
        categories: The names of the whole-number values, if they are classes. An empty name is
            left out of the legend.
        x: The middle of each column. Without `x` and `y` this is a map, with row 0 at the top.
        y: The middle of each row.
        sites: If given, `values` has one row with a value for each site, drawn at its place.
        cyclic: Whether the values are shares of a cycle, so that 1 is the same as 0.
        ends: The values of the first and the last colour, if they are not 0 and the highest.
        blank: What a cell of a map without a value means.
        x_in_years: Whether x is a year of the calendar, which is written as 2000 and not as 2k.
        doubling_y: Whether y is on a log scale, with its ticks at 2, 4, 8 and so on.
        hatched: What a cell without a value means, if such cells are to be hatched.
        outlined: Cells to set apart: by an outline on paper, and by dots in a terminal.
        outline_label: What those cells are.
        marks: Moments on the x axis, each with its label.
    """

    title: str
    x_label: str
    y_label: str
    values: np.ndarray
    label: str = ""
    categories: tuple[str, ...] = ()
    x: ArrayLike | None = None
    y: ArrayLike | None = None
    sites: "SiteMap | None" = None
    cyclic: bool = False
    ends: tuple[float, float] | None = None
    blank: str = "uninhabitable"
    x_in_years: bool = False
    doubling_y: bool = False
    hatched: str = ""
    outlined: "Flags | None" = None
    outline_label: str = ""
    marks: list[tuple[float, str]] = field(default_factory=list)

    @property
    def bottom(self) -> float:
        """The value of the first colour. It is usually 0, so that a uniform field looks uniform."""
        if self.ends:
            return self.ends[0]
        return 0.0

    @property
    def has_both_signs(self) -> bool:
        """Whether its colours diverge from 0."""
        return self.bottom < 0 < self.top

    @property
    def top(self) -> float:
        """The value of the last colour."""
        if self.ends:
            return self.ends[1]
        if self.cyclic:
            return 1.0
        return round_up(float(np.fmax.reduce(self.values, axis=None)))


Panel = Chart | Heatmap


def round_up(value: float) -> float:
    """Return the next round number, so that live axes seldom move."""
    if not value > 1e-300:  # also true of NaN
        return 1.0
    value = min(value, 1e300)
    unit = 10.0 ** math.floor(math.log10(value))
    least = value * (1 - 1e-9)  # a rounding error must not cost a whole step
    return next(factor * unit for factor in _ROUND_FACTORS if factor * unit >= least)


def masked(field: "Floats", habitable: "Flags | None") -> "Floats":
    """Return a copy of a field with NaN, which is drawn blank, where nothing can live."""
    if habitable is None:
        return field.copy()
    return np.where(habitable, field, np.nan)
