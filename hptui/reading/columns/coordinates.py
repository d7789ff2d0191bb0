"""Finding where the sites are: the columns of coordinates, and what they hold."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hptui.errors import InputError
from hptui.models.protocol import Floats
from hptui.reading.columns.gap_codes import refuse_gap_code
from hptui.reading.columns.header import Header, find_header, key
from hptui.reading.columns.labels import list_some
from hptui.reading.columns.table_options import TableOptions
from hptui.reading.columns.utm_zones import (
    NotOnOnePlaneError,
    degrees_from_zones,
    doubts_about_zones,
    find_zone_column,
)
from hptui.reading.tables.table import Table


def _with_affixes(*stems: str) -> tuple[str, ...]:
    """List the names that people make from these stems, such as sitelat and londd."""
    prefixes = ("", "site", "plot", "station", "trap", "dd", "dec", "decimal", "centroid")
    suffixes = ("", "dd", "deg", "degrees", "dec", "decdeg", "decimal", "wgs84", "e", "n")
    return tuple("".join(parts) for parts in itertools.product(prefixes, stems, suffixes))


_LONGITUDE = ("lon", "long", "lng", "longitude", "decimallongitude")
_LATITUDE = ("lat", "latitude", "decimallatitude")
X_NAMES = ("x", "easting", "xcoord", "xcoordinate", "column", *_LONGITUDE)
Y_NAMES = ("y", "northing", "ycoord", "ycoordinate", "row", *_LATITUDE)

_ANY_LONGITUDE = _with_affixes("lon", "long", "lng", "longitude")
_ANY_LATITUDE = _with_affixes("lat", "latitude")
# These count only in a table that has none of the plain names.
_RARER_X_NAMES = ("col", "utmx", "utme", "xutm", "xm", "xkm", "pointx", "coordx", *_ANY_LONGITUDE)
_RARER_Y_NAMES = ("utmy", "utmn", "yutm", "ym", "ykm", "pointy", "coordy", *_ANY_LATITUDE)

_ROW_NUMBER = re.compile(r"\d+([.,]0+)?")

_DEGREE_LIMITS = {"longitude": 360.0, "latitude": 90.0}
_PLANE_LIMITS = {"x": 1e15, "y": 1e15}
# A site at 0, 0 is suspect if all others are this far away.
_FAR_IN_DEGREES = 3
_FAR_ON_A_PLANE = 10_000


@dataclass(frozen=True)
class Coordinates:
    """The two columns of a table that hold the places of its sites.

    Attributes:
        header: The table.
        x: The column of x, or of the longitude.
        y: The column of y, or of the latitude.
        latlon: Whether the coordinates are degrees.
        guessed: Whether that rests on a name such as Lon_DD, so that a sidecar must record it.
        zone: The column of UTM zones, if there are several. x and y are then turned into degrees.
        plane: Whether the user said that they lie on one plane.
    """

    header: Header
    x: int
    y: int
    latlon: bool
    guessed: bool
    zone: int | None = None
    plane: bool = False

    def columns(self) -> set[int]:
        """Return the columns that give the places."""
        if self.zone is None:
            return {self.x, self.y}
        return {self.x, self.y, self.zone}

    def with_rows(self, header: Header) -> "Coordinates":
        """Return the coordinates of a selection of the rows, which may lie in a single zone."""
        if self.zone is not None and find_zone_column(header, self.x) is None:
            return replace(self, header=header, latlon=False, zone=None)
        return replace(self, header=header)

    def describe(self) -> str:
        """Say which columns were read as x and y."""
        names = self.header.names
        description = f"x = {names[self.x]}, y = {names[self.y]}"
        if self.zone is not None:
            description += f", UTM zone = {names[self.zone]}"
        return description

    def numbers(self) -> Floats:
        """Return the (x, y) of each data row, with NaN for missing values."""
        places = self.header.numbers([self.x, self.y])
        if self.zone is None:
            return places
        return degrees_from_zones(self.header, self.zone, places)

    def complete_numbers(self) -> Floats:
        """Return the (x, y) of each data row, and refuse a missing value."""
        places = self.numbers()
        if np.isnan(places).any():
            row, axis = np.argwhere(np.isnan(self.header.numbers([self.x, self.y])))[0]
            name = self.header.names[(self.x, self.y)[axis]]
            raise self.header.error(row, f"{name} has no value; fill it in, or remove the row")
        return places

    def check(self, places: Floats) -> None:
        """Refuse a place that cannot exist, among the (x, y) of the data rows."""
        limits = _DEGREE_LIMITS if self.latlon else _PLANE_LIMITS
        for values, (name, limit) in zip(places.T, limits.items(), strict=True):
            is_outside = np.abs(values) > limit
            if is_outside.any():
                row = is_outside.argmax()
                cause = f"{name} {values[row]:g} is outside -{limit:g} to {limit:g}"
                error = self.header.error(row, cause)
                if self.latlon and is_outside.sum() > np.isfinite(values).sum() / 2:
                    raise NotOnOnePlaneError(str(error))
                raise error
            refuse_gap_code(self.header, values, name)

    def doubts(self, places: Floats, names: Sequence[object]) -> list[str]:
        """Say where the places may not be what they seem. Both have one entry for each site."""
        doubts = self._about_the_origin(places, names)
        if not self.latlon and not self.plane:
            doubts += doubts_about_zones(self.header, self.x)
        return doubts

    def _about_the_origin(self, places: Floats, names: Sequence[object]) -> list[str]:
        """Remark on sites at 0, 0, far from all others: that is how a lost position is written."""
        is_at_origin = (places == 0).all(axis=1)
        others = places[~is_at_origin]
        if not is_at_origin.any() or len(others) < 2:
            return []
        far: float = _FAR_IN_DEGREES
        origin = "0°, 0°"
        if not self.latlon:
            far = max(_FAR_ON_A_PLANE, 3 * np.ptp(others, axis=0).max())
            origin = "0, 0"
        if np.hypot(*others.T).min() <= far:
            return []
        listed = list_some(list(itertools.compress(names, is_at_origin)))
        return [
            f"the place of {listed} is {origin}, far from the other sites, which often stands for "
            "an unknown position"
        ]


def find_coordinates(table: Table, options: TableOptions, *, other_remedy: str = "") -> Coordinates:
    """Find a table's header and its coordinates, and decide whether those are degrees.

    `other_remedy` ends the message for a table that has no coordinates.
    """
    header, x, y = _find_columns(table, options, other_remedy)
    x_key = key(header.names[x])
    y_key = key(header.names[y])
    names = f"{header.names[x]} and {header.names[y]}"
    if x == y:
        raise header.names_error("--x and --y name the same column")
    if options.plane:
        return Coordinates(header, x, y, latlon=False, guessed=False, plane=True)
    if x_key in _LATITUDE or y_key in _LONGITUDE:
        raise header.names_error(f"{names} are the wrong way round: --x names the longitude")

    x_is_longitude = x_key in _LONGITUDE
    y_is_latitude = y_key in _LATITUDE
    if x_is_longitude and y_is_latitude:
        return Coordinates(header, x, y, latlon=True, guessed=False)

    look_like_degrees = x_key in _ANY_LONGITUDE and y_key in _ANY_LATITUDE
    if (x_is_longitude or y_is_latitude) and not (look_like_degrees or options.latlon):
        cause = f"{names} are not x and y, or longitude and latitude"
        raise header.names_error(f"{cause}; if both are degrees, give --latlon")
    zone = find_zone_column(header, x)
    if zone is not None:
        return Coordinates(header, x, y, latlon=True, guessed=False, zone=zone)
    guessed = look_like_degrees and not options.repeating
    return Coordinates(header, x, y, latlon=options.latlon or guessed, guessed=guessed)


def has_coordinates(table: Table, options: TableOptions) -> bool:
    """Say whether a table has the columns of coordinates that were named, or the usual ones."""
    try:
        _find_columns(table, options, other_remedy="")
    except InputError:
        return False
    return True


def _find_columns(
    table: Table, options: TableOptions, other_remedy: str
) -> tuple[Header, int, int]:
    """Return the header and the columns of x and y, trying the plain names before rarer ones."""
    plain_names: tuple[Sequence[str], Sequence[str]] = (X_NAMES, Y_NAMES)
    all_names = (X_NAMES + _RARER_X_NAMES, Y_NAMES + _RARER_Y_NAMES)
    attempts = [plain_names, all_names]
    if not (options.x or options.y):  # n alone is more often a count
        attempts.append((("e",), ("n",)))
    for x_names, y_names in attempts:
        header = find_header(table, _sought(options.x, x_names), _sought(options.y, y_names))
        if header is None:
            continue
        if options.x is None:
            header = _with_row_numbers_unnamed(header)
        x = header.choose("--x", x_names, options.x)
        y = header.choose("--y", y_names, options.y)
        if x is not None and y is not None:
            return header, x, y
    raise InputError(
        f"{table.path} has no header with coordinates {options.x or 'x'} and {options.y or 'y'}, "
        f"or lon and lat; name them with --x and --y{other_remedy}"
    )


def _with_row_numbers_unnamed(header: Header) -> Header:
    """Unname the X that R makes of row numbers, if it has no y and there is a true x."""
    if header.columns_called(["y"]):
        return header
    candidates = header.columns_called({*X_NAMES, *_RARER_X_NAMES, "e"})
    for column in header.columns_called(["x"]):
        texts = header.texts(column)
        numbers_rows = all(map(_ROW_NUMBER.fullmatch, texts)) and len(set(texts)) == len(texts)
        if numbers_rows and len(candidates) > 1:
            names = list(header.names)
            names[column] = ""
            return replace(header, names=names)
    return header


def _sought(chosen: str | None, usual: Sequence[str]) -> Sequence[str]:
    """Return the name that the user chose, or else the usual ones."""
    if chosen:
        return [key(chosen)]
    return usual


def rules_out_degrees(name: str) -> bool:
    """Say whether a column's name shows that its coordinate is not in degrees."""
    words = name.lower().replace("_", " ")
    return bool(re.search(r"easting|^col|utm|\bk?m\b|^xk?m$", words))
