"""The kinds of value a parameter can take, read from text, TOML or Python.

A reader, such as `Real` or `Choice`, is called with what a user gave. It returns the checked
value, or raises InputError with a message that follows the parameter's name. As text, a reader
describes what it allows.

The seeds of studies are derived from the text of the values, so that text must not change.
"""

import math
import numbers
import re
import unicodedata
import warnings
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias, get_args

from hptui.errors import InputError, shorten, unknown

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# A parameter's value. Before it is read, it is whatever a user gave as text, TOML or Python.
# Afterwards the parameter decides its type: a number, a word, a Gradient, Grid, Size or Patch,
# a table of sites or links, or a Rule. Values are looked up by name, so no checker can know it.
Value: TypeAlias = Any

AUTO = "auto"
GAP_CODES = (-999, -9999, -99999, -32768)  # what other programs write for a missing value
LEAST_FILL_VALUE = 1e15  # rasters also mark gaps with huge numbers, such as 1e20
DIRECTIONS = ("columns", "rows", "radial")
HIGHEST_PATCH_INDEX = 10**7  # of a row or a column

_HUGE_GAP_CODE = 1e38  # the largest 32-bit float is never a true value
_EXACT_FLOATS_END = 2**53  # from here on, a float cannot hold every whole number
_LARGEST_EXACT_TEXT = 1e30
_INVISIBLE = "[\u200b-\u200f\u2060\ufeff]"


def tidy(text: str) -> str:
    """Remove stray and invisible spaces from text, and make its minus signs plain."""
    if text.isascii():
        return text.strip()
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return re.sub(_INVISIBLE, "", text).strip()


def canonical(name: str) -> str:
    """Give the one spelling of a name: lower case, with hyphens."""
    return tidy(name).lower().rstrip("_").replace("_", "-")


@dataclass(frozen=True)
class Extent:
    """Where a grid lies on a map: its north-west corner, and the sides of one cell."""

    west: float
    north: float
    width: float
    height: float
    crs: str = ""  # as well-known text

    def __post_init__(self) -> None:
        is_finite = all(map(math.isfinite, (self.west, self.north, self.width, self.height)))
        if not is_finite or min(self.width, self.height) <= 0:
            raise InputError("its corner and cell size must be finite, and the size above 0")

    def __str__(self) -> str:
        sides = f"{self.width:.10g}"
        height = f"{self.height:.10g}"
        if height != sides:
            sides += f" by {height}"
        return f"cells of {sides} from west {self.west:.12g}, north {self.north:.12g}"


class Filed:
    """A value that may come from a file, and that a sidecar holds whole.

    Attributes:
        data: All that tells it from another value.
        source: Its file or its name, as the user wrote it.
        origin: The full path of the file that it was read from.
        remarks: Remarks on how the file was read.
        doubts: Signs that the file may not mean what it was taken to mean.
    """

    data: bytes
    source: str
    origin: str
    remarks: tuple[str, ...]
    doubts: tuple[str, ...]


@dataclass(frozen=True)
class Grid(Filed):
    """One number per patch, or NaN to close it. A start may have a layer per species.

    The layers of a series in continuous time may have `times`.
    """

    shape: tuple[int, ...]
    data: bytes = field(repr=False)
    source: str = field(default="", compare=False)
    origin: str = field(default="", compare=False)
    extent: Extent | None = field(default=None, compare=False)
    remarks: tuple[str, ...] = field(default=(), compare=False)
    doubts: tuple[str, ...] = field(default=(), compare=False)
    times: tuple[float, ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def of(cls, values: Value, source: str = "") -> "Grid":
        """Make a grid from anything that NumPy can read as an array.

        Its shape is (rows, columns) or (species, rows, columns). A flat list becomes one row,
        and masked entries become NaN.
        """
        import numpy as np

        array: NDArray[np.float64]
        try:
            array = np.atleast_2d(np.ma.asarray(values, dtype="<f8").filled(np.nan))
        except (TypeError, ValueError, OverflowError):
            raise InputError("must hold only numbers, in rows of equal length") from None
        holes = np.isnan(array)
        if array.ndim > 3 or holes.all() or np.isinf(array).any():
            raise InputError("must hold one finite number per patch, or NA in some of them")
        # NaN has many bit patterns, and grids are compared by their bytes.
        data = np.where(holes, np.nan, array).astype("<f8").tobytes()
        return cls(array.shape, data, source)

    @cached_property
    def has_holes(self) -> bool:
        """Whether any patch holds NaN."""
        return math.isnan(self.array().min())

    def array(self) -> "NDArray[np.float64]":
        """View the values as a read-only array."""
        import numpy as np

        return np.frombuffer(self.data, dtype="<f8").reshape(self.shape)

    def __str__(self) -> str:
        if self.source:
            return self.source
        if self.shape[:-1] == (1,):
            return ",".join(value_text(value) for value in self.array()[0].tolist())
        return f"grid of {self.shape[-2]}x{self.shape[-1]}"


@dataclass(frozen=True)
class Gradient:
    """A value that changes linearly across the columns, down the rows, or from the centre."""

    first: float
    last: float
    direction: str = "columns"

    def __str__(self) -> str:
        text = f"{value_text(self.first)}..{value_text(self.last)}"
        if self.direction != "columns":
            text += f"@{self.direction}"
        return text


def value_text(value: object) -> str:
    """Write a value as a user would type it."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value)


def advice_on_gap_code(code: float) -> str:
    """Say how to close the patches that hold a number which stands for missing data."""
    text = f"{code:.7g}"
    if abs(code) < LEAST_FILL_VALUE and code.is_integer():
        text = str(int(code))
    return f"write NA to close a patch, or give --grid-missing {text}"


def _read_number(raw: object) -> float:
    """Read a finite number, from a number or from text."""
    value = math.nan
    try:
        if isinstance(raw, str):
            value = float(tidy(raw))
        elif isinstance(raw, numbers.Real) and not isinstance(raw, bool):
            value = float(raw)
    except (ValueError, OverflowError):
        pass
    if math.isfinite(value):
        return value + 0.0  # the sum turns -0 into 0

    message = f"must be a number, not {shorten(raw)}"
    if isinstance(raw, str) and re.fullmatch(r"\s*\d+,\d+\s*", raw):
        message += " (write decimals with a point)"
    raise InputError(message)


def _as_grid(raw: object) -> Grid:
    if isinstance(raw, Grid):
        return raw
    if any(isinstance(label, str) for label in getattr(raw, "columns", ())):
        warnings.warn(
            "The DataFrame was taken as a plain array, without its labels. "
            "Give it to hptui.scenario to have them read.",
            stacklevel=2,
        )
    return Grid.of(raw)


def _as_list(raw: object) -> list[object]:
    """List the items of a list or a tuple. Anything else is a single item."""
    if isinstance(raw, list | tuple):
        return list(raw)
    return [raw]


@dataclass(frozen=True)
class Real:
    """Reads a number from `low` to `high`."""

    low: float
    high: float
    above: bool = False  # the lower limit itself is not allowed

    def __call__(self, raw: object) -> float:
        """Give the number as a float, if it is in range."""
        value = _read_number(raw)
        if not self.low <= value <= self.high or (self.above and value == self.low):
            raise InputError(f"must be {self}, not {value_text(value)}")
        return value

    def __str__(self) -> str:
        if self.above:
            return f"above {self.low:g} and at most {self.high:g}"
        return f"from {self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class OrAuto:
    """Reads a number in the scenario's own units, or `auto` for one that is free of them."""

    number: Real

    def __call__(self, raw: object) -> float | str:
        """Give the word `auto`, or the number as a float."""
        if isinstance(raw, str) and canonical(raw) == AUTO:
            return AUTO
        return self.number(raw)

    def __str__(self) -> str:
        return f"auto, or {self.number}"


def _read_exactly(raw: object) -> int | float:
    """Read a number so that a whole one keeps every digit, however it is written."""
    if isinstance(raw, numbers.Integral) and not isinstance(raw, bool):
        return int(raw)
    value = _read_number(raw)
    if isinstance(raw, str) and _EXACT_FLOATS_END <= abs(value) < _LARGEST_EXACT_TEXT:
        return int(Decimal(tidy(raw)))
    return value


def stored_option(name: str, value: Value, declared: object) -> Value:
    """Convert a value from a [command.NAME] table to its option's type, or union of types."""
    allowed = get_args(declared) or (declared,)
    items = value if isinstance(value, list) else [value]
    if list[str] in allowed and not any(isinstance(item, list | dict) for item in items):
        return [str(item) for item in items]
    if str in allowed and not isinstance(value, list | dict):
        return str(value)
    if type(value) in allowed or (type(value) is int and float in allowed):
        return value
    if int in allowed and isinstance(value, float) and value.is_integer():  # TOML's 1e3
        return int(value)
    raise InputError(f"option {name} cannot be {shorten(value)}")


def integer(raw: object) -> int:
    """Read a whole number of any size."""
    value = _read_exactly(raw)
    if value != int(value):
        raise InputError(f"must be a whole number, not {value_text(value)}")
    return int(value)


@dataclass(frozen=True)
class Whole:
    """Reads a whole number from `low` to `high`."""

    low: int
    high: int

    def __call__(self, raw: object) -> int:
        """Give the number as an int, if it is whole and in range."""
        value = _read_exactly(raw)
        if value != int(value) or not self.low <= value <= self.high:
            raise InputError(f"must be {self}, not {value_text(value)}")
        return int(value)

    def __str__(self) -> str:
        return f"a whole number from {self.low:,} to {self.high:,}"


def whole(name: str, raw: object, low: int, high: int) -> int:
    """Read the option `name`, which must be a whole number from `low` to `high`."""
    try:
        return Whole(low, high)(raw)
    except InputError as error:
        raise InputError(f"{name} {error}") from None


@dataclass(frozen=True)
class Choice:
    """Reads one of some words, or with `or_grid` also a grid."""

    options: tuple[str, ...]
    or_grid: bool = False

    def __call__(self, raw: object) -> str | Grid:
        """Give the option as it is declared, however it was spelt, or the grid."""
        if self.or_grid and not isinstance(raw, str | numbers.Real):
            return _as_grid(raw)
        for option in self.options:
            if canonical(option) == canonical(str(raw)):
                return option
        raise InputError(f"has {unknown('value', raw, self.options)}")

    def __str__(self) -> str:
        text = ", ".join(self.options)
        if self.or_grid:
            text += ", or a file"
        return text


@dataclass(frozen=True)
class Several:
    """Reads one or more of some names, and gives them in order with commas between them."""

    options: tuple[str, ...]

    def __call__(self, raw: object) -> str:
        """Read a list of names, or text with commas. `all` stands for every name."""
        if isinstance(raw, list | tuple):
            parts = list(raw)
        else:
            parts = str(raw).split(",")
        if not parts:
            parts = [""]  # so that an empty list is refused, as empty text is
        read_name = Choice((*self.options, "all"))
        chosen = {read_name(part) for part in parts}
        return ",".join(name for name in self.options if name in chosen or "all" in chosen)

    def __str__(self) -> str:
        return f"any of {', '.join(self.options)}, with commas; or all"


@dataclass(frozen=True)
class PerPatch:
    """Reads a value that may differ between patches: a number, a gradient or a grid.

    Attributes:
        each: Reads the value of one patch.
        listed: Whether the patches form one row, so that a list such as 1,2,3 is taken too.
    """

    each: Real
    listed: bool = False

    def __call__(self, raw: object) -> float | Gradient | Grid:
        """Read a number, text such as 1..3 or 1,2,3, or an array."""
        if isinstance(raw, Gradient):
            raw = str(raw)
        if isinstance(raw, str) and ".." in raw:
            return self._read_gradient(raw)
        if isinstance(raw, str) and self.listed and "," in raw:
            raw = [self.each(part) for part in raw.split(",")]
        if isinstance(raw, str | numbers.Real):
            return self.each(raw)
        return self._read_grid(raw)

    def _read_gradient(self, text: str) -> Gradient:
        """Read text such as 1..3 or 1..3@rows."""
        ends, _, direction = text.partition("@")
        first, _, last = ends.partition("..")
        along = str(Choice(DIRECTIONS)(direction or "columns"))
        return Gradient(self.each(first), self.each(last), along)

    def _read_grid(self, raw: object) -> Grid:
        grid = _as_grid(raw)
        if len(grid.shape) != 2:
            raise InputError("must be a grid of one number per patch")
        if self.listed and grid.shape[1] == 1:
            grid = replace(grid, shape=(1, grid.shape[0]))
        if self.listed:  # a lattice may close patches, so it checks its grids together
            self.check(grid)
        return grid

    def check(self, grid: Grid, *, closed: "NDArray[np.bool_] | bool" = False) -> None:
        """Refuse a grid unless every patch that is not `closed` holds a value in range."""
        import numpy as np

        values = np.ma.array(grid.array(), mask=closed)
        # The extremes are enough. If there is a NaN, it counts as both.
        for index in (int(values.argmin()), int(values.argmax())):
            try:
                self._check_patch(float(values.data.flat[index]))
            except InputError as error:
                row, column = divmod(index, grid.shape[1])
                place = f"patch {row},{column} of {shorten(str(grid))}"
                raise InputError(f"{error} ({place})") from None

    def _check_patch(self, value: float) -> None:
        if math.isnan(value):
            raise InputError("needs a value in every patch; only a lattice can close one")
        if value in GAP_CODES or abs(value) > _HUGE_GAP_CODE:
            raise InputError(f"holds the gap code {value:g}; {self._remedy(value)}")
        try:
            self.each(value)
        except InputError as error:
            if self.listed or not (value < 0 or value >= LEAST_FILL_VALUE):
                raise
            raise InputError(f"{error}; if that marks a gap, {self._remedy(value)}") from None

    def _remedy(self, gap_code: float) -> str:
        if self.listed:
            return "only a lattice can close a patch"
        return advice_on_gap_code(gap_code)

    def __str__(self) -> str:
        return f"{self.each}; or per patch"


@dataclass(frozen=True)
class Size:
    """The size of a lattice, in patches."""

    rows: int
    columns: int

    def __str__(self) -> str:
        if self.rows == self.columns:
            return str(self.rows)
        return f"{self.rows}x{self.columns}"


@dataclass(frozen=True)
class Sides:
    """Reads a lattice's size, as one side or as rows by columns."""

    each: Whole

    def __call__(self, raw: object) -> Size:
        """Read a number, a pair of numbers, or text such as 40x60."""
        if isinstance(raw, str | Size):
            raw = re.split("[x\u00d7]", str(raw).lower())
        sides = _as_list(raw)
        if len(sides) not in (1, 2):
            raise InputError("must be one side, such as 50, or two, such as 40x60")
        return Size(self.each(sides[0]), self.each(sides[-1]))

    def __str__(self) -> str:
        return f"50 or 40x60; each side from 1 to {self.each.high:,}"


@dataclass(frozen=True)
class Patch:
    """The place of one patch, counted from 0."""

    row: int
    column: int

    def __str__(self) -> str:
        return f"{self.row},{self.column}"


@dataclass(frozen=True)
class Place:
    """Reads `row,column`, or a word. In a `single_row` of patches the column is enough."""

    single_row: bool = False

    def __call__(self, raw: object) -> Patch | str:
        """Give the patch, or the word `auto`, `centre` or `random`."""
        if isinstance(raw, str | Patch):
            word = canonical(str(raw)).replace("center", "centre")
            if word in ("auto", "centre", "random"):
                return word
            raw = word.split(",")
        parts = _as_list(raw)
        if self.single_row and len(parts) == 1:
            parts.insert(0, 0)
        if len(parts) != 2:
            raise InputError(f"must be {self}, not {shorten(','.join(map(str, parts)))}")
        read_index = Whole(0, HIGHEST_PATCH_INDEX)
        row, column = parts
        return Patch(read_index(row), read_index(column))

    def __str__(self) -> str:
        if self.single_row:
            return "a patch from 0, centre, random or auto"
        return "row,column from 0, centre, random or auto"
