"""Users' time series at sites: wide tables, long tables, and our own `--fields` export."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hptui.errors import InputError, shorten
from hptui.files.columns import Header, find_header, key
from hptui.files.fields import read_npz
from hptui.files.numbers import MISSING, is_number
from hptui.files.table import read_table
from hptui.models.protocol import Floats

_LONGITUDE = ("lon", "long", "lng", "longitude", "decimallongitude")
_LATITUDE = ("lat", "latitude", "decimallatitude")
_X = ("x", "easting", "xcoord", "xcoordinate", "column", *_LONGITUDE)
_Y = ("y", "northing", "ycoord", "ycoordinate", "row", *_LATITUDE)
_SITE = ("site", "siteid", "sitename", "station", "plot", "patch", "location", "city", "name", "id")
_TIME = ("time", "year", "date", "generation", "week", "month", "day", "t")
_VALUE = ("value", "abundance", "count", "density", "cases", "n", "z")
_ROW_NAMES = ("", "unnamed0", "index")
_MOST_CELLS = 50_000_000


@dataclass(frozen=True)
class Layout:
    """What the user says about a file. Anything left out is recognised from the file."""

    site: str | None = None
    x: str | None = None
    y: str | None = None
    time: str | None = None
    value: str | None = None
    latlon: bool = False
    decimal: str | None = None
    sheet: str | None = None
    species: str = "hosts"  # the value column of a `--fields` export


@dataclass(frozen=True)
class FieldData:
    places: Floats  # site, (x, y)
    times: list[str]
    values: Floats  # time, site; NaN for gaps
    latlon: bool = False
    sites: list[str] | None = None
    simulated: bool = False
    ignored: Sequence[str] = ()  # columns of text

    def describe(self) -> str:
        gaps = int(np.isnan(self.values).sum())
        measure = "great-circle distances in km" if self.latlon else "Euclidean distances"
        ignored = f"; ignored the text in {', '.join(self.ignored)}" if self.ignored else ""
        sizes = f"{len(self.places):,} sites, {len(self.times):,} times, {gaps:,} gaps"
        return f"{sizes}; {measure}{ignored}"


def _label(text: str) -> str:
    """Spellings of one site or time made equal: `Bern` and `bern `, or 1990 and 1990.0."""
    if re.fullmatch(r"\d+\.0+", text):
        text = text.partition(".")[0]
    return " ".join(text.casefold().split())


def _number_labels(labels: list) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each label's number in order of appearance, and the first row of each."""
    numbers: dict[object, int] = {}
    index = np.array([numbers.setdefault(label, len(numbers)) for label in labels])
    return index, np.unique(index, return_index=True)[1]


def _required_labels(header: Header, column: int) -> list[str]:
    texts = header.texts(column)
    labels = {text: _label(text) for text in set(texts)}
    if "" in labels:
        raise header.error(texts.index(""), f"{header.names[column] or 'the site'} is empty")
    return [labels[text] for text in texts]


def _check_places(header: Header, places: Floats, names: list[str], latlon: bool) -> None:
    if np.isnan(places).any():
        row, axis = np.argwhere(np.isnan(places))[0]
        raise header.error(row, f"{names[axis]} has no value")
    limits = (("longitude", 360), ("latitude", 90)) if latlon else (("x", 1e15), ("y", 1e15))
    for values, (name, limit) in zip(places.T, limits, strict=True):
        if (outside := np.abs(values) > limit).any():
            row = outside.argmax()
            raise header.error(row, f"{name} {values[row]:g} is outside -{limit:g} to {limit:g}")


def _check_time_names(header: Header, columns: list[int]) -> None:
    """A column such as `elevation` must not pass for one more time."""
    names = [header.names[j] for j in columns]
    shapes = [re.sub(r"\d+", "0", re.sub(r"[^\W\d]{3,}", "a", name.lower())) for name in names]
    usual = max(set(shapes), key=shapes.count)
    seen: set[str] = set()
    for column, name, shape in zip(columns, names, shapes, strict=True):
        alike = shape == usual or (is_number(name) and is_number(usual))
        if not name or not alike or key(name) in ("total", "sum", "mean"):
            raise header.table.error(
                header.row,
                f"column {shorten(name) if name else column + 1} is not named like the other "
                "times; remove it, or name its role with --site, --time or --value",
            )
        if _label(name) in seen:
            raise header.table.error(header.row, f"time {shorten(name)} appears twice")
        seen.add(_label(name))


def _is_remark(header: Header, column: int) -> bool:
    """A column with no number in it or in its name cannot be a time."""
    return not re.search(r"\d", header.names[column]) and not any(
        map(is_number, header.texts(column))
    )


def _check_spellings(
    header: Header, places: Floats, first_rows: NDArray[np.int64], values: Floats, labels: list[str]
) -> None:
    """Two names at one place that never share a time are one site, spelled two ways."""
    seen: dict[tuple[float, ...], int] = {}
    for site, row in enumerate(first_rows.tolist()):
        other = seen.setdefault(tuple(places[row].tolist()), site)
        if other != site and np.isnan(values[:, site] + values[:, other]).all():
            earlier = first_rows[other]
            raise header.error(
                row,
                f"{shorten(labels[row])} and {shorten(labels[earlier])} on line "
                f"{header.line(earlier)} look like one site; spell it one way",
            )


def _value_column(header: Header, layout: Layout, others: list[int]) -> int:
    value = header.find("value", _VALUE, layout.value)
    if value is None and {"hosts", "parasitoids"} <= set(map(key, header.names)):
        value = header.find("value", [layout.species])
    if value is None and len(others) != 1:
        names = ", ".join(header.names[j] for j in others[:6]) or "none"
        raise header.table.error(
            header.row, f"name the value column with --value (candidates: {names})"
        )
    return others[0] if value is None else value


def _long_form(
    header: Header, site_of_row: NDArray[np.int64], time: int, values: Floats
) -> tuple[list[str], Floats]:
    labels = _required_labels(header, time)
    for missing in MISSING.intersection(labels):
        raise header.error(labels.index(missing), f"{header.names[time]} has no value")
    time_of_row, first_rows = _number_labels(labels)
    sites = int(site_of_row.max()) + 1
    if sites * len(first_rows) > _MOST_CELLS:
        raise InputError(f"{header.table.path} has more than {_MOST_CELLS:,} sites x times")
    cell_of_row = time_of_row * sites + site_of_row
    _, firsts, inverse = np.unique(cell_of_row, return_index=True, return_inverse=True)
    if (repeats := firsts[inverse] != np.arange(len(labels))).any():
        row = repeats.argmax()
        earlier = header.line(firsts[inverse[row]])
        raise header.error(row, f"this site at time {labels[row]} is repeated from line {earlier}")
    series = np.full(len(first_rows) * sites, np.nan)
    series[cell_of_row] = values
    return [labels[row] for row in first_rows], series.reshape(-1, sites)


def _from_npz(path: Path, species: str) -> FieldData:
    times, hosts, parasitoids = read_npz(path)
    frames = hosts if species == "hosts" else parasitoids
    places = np.indices(frames.shape[1:])[::-1].reshape(2, -1).T.astype(float)
    return FieldData(
        places, list(map(str, times.tolist())), frames.reshape(len(frames), -1), simulated=True
    )


def read_field_data(path: Path, layout: Layout) -> FieldData:
    if path.suffix.lower() == ".npz":
        return _from_npz(path, layout.species)
    table = read_table(path, layout.decimal, layout.sheet)
    header = find_header(
        table, [key(layout.x)] if layout.x else _X, [key(layout.y)] if layout.y else _Y
    )
    if header is None:
        wanted = f"{layout.x or 'x'} and {layout.y or 'y'}"
        raise InputError(
            f"{path} has no header with coordinates {wanted}, or lon and "
            "lat; name them with --x and --y"
        )
    x, y = header.find("x coordinate", _X, layout.x), header.find("y coordinate", _Y, layout.y)
    assert x is not None and y is not None
    site, time = header.find("site", _SITE, layout.site), header.find("time", _TIME, layout.time)
    degrees = key(header.names[x]) in _LONGITUDE, key(header.names[y]) in _LATITUDE
    if degrees[0] != degrees[1] and not layout.latlon:
        raise table.error(
            header.row, f"{header.names[x]} and {header.names[y]} are different kinds of coordinate"
        )
    latlon = layout.latlon or all(degrees)
    others = [
        j
        for j, name in enumerate(header.names)
        if j not in (x, y, site, time)
        and not (j == 0 and key(name) in _ROW_NAMES)
        and (name or any(header.texts(j)))
    ]
    ignored = [j for j in others if _is_remark(header, j)] if time is None else []
    others = [j for j in others if j not in ignored]
    if time is not None:
        others = [_value_column(header, layout, others)]
    elif layout.value is not None or len(others) < 3:
        raise table.error(
            header.row,
            "found neither a time column (name it with --time) nor 3 or more columns of times",
        )
    else:
        _check_time_names(header, others)

    columns = [x, y, *others]
    numbers = table.numbers(header.row + 1, columns, [header.names[j] for j in columns])
    places = numbers[:, :2]
    _check_places(header, places, [header.names[x], header.names[y]], latlon)
    labels = None if site is None else _required_labels(header, site)
    by_place = list(map(tuple, places.tolist())) if time is not None else list(range(len(places)))
    site_of_row, first_rows = _number_labels(labels or by_place)
    moved = (places != places[first_rows[site_of_row]]).any(axis=1)
    repeated = moved if time is not None else first_rows[site_of_row] != np.arange(len(places))
    if labels and repeated.any():
        row = repeated.argmax()
        cause = "has other coordinates on" if time is not None else "is repeated from"
        raise header.error(
            row,
            f"site {shorten(labels[row])} {cause} line {header.line(first_rows[site_of_row[row]])}",
        )
    if time is None:
        times, values = [_label(header.names[j]) for j in others], numbers[:, 2:].T
    else:
        times, values = _long_form(header, site_of_row, time, numbers[:, 2])
        _check_spellings(header, places, first_rows, values, labels or [])
    simulated = {"row", "column", "hosts", "parasitoids"} <= set(map(key, header.names))
    sites = [labels[row] for row in first_rows] if labels else None
    return FieldData(
        places[first_rows],
        times,
        values,
        latlon,
        sites,
        simulated,
        [header.names[j] for j in ignored],
    )


def _order_like(wanted: list, given: list, what: str) -> list[int]:
    if wanted == given:
        return list(range(len(given)))
    position = {label: index for index, label in enumerate(given)}
    for label in (*wanted, *given):
        if label not in position:
            raise InputError(f"{what} {shorten(label)} is missing from the second table")
    if len(wanted) != len(given) or len(set(wanted)) != len(wanted):
        extra = next(iter(set(given) - set(wanted)), None)
        raise InputError(f"the two tables differ in their {what}s, such as {shorten(extra)}")
    return [position[label] for label in wanted]


def aligned(second: FieldData, first: FieldData) -> FieldData:
    """The second species' data, with its sites and times in the order of the first's."""
    if first.sites and second.sites:
        sites = _order_like(first.sites, second.sites, "site")
    else:
        wanted, given = (list(map(tuple, data.places.tolist())) for data in (first, second))
        sites = _order_like(wanted, given, "site")
    differs = ~np.isclose(second.places[sites], first.places, rtol=1e-9, atol=0).all(axis=1)
    if first.sites and differs.any():
        raise InputError(
            f"site {shorten(first.sites[differs.argmax()])} has other "
            "coordinates in the second table"
        )
    times = _order_like(first.times, second.times, "time")
    return replace(first, values=second.values[np.ix_(times, sites)])
