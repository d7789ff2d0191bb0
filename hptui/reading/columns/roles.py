"""Deciding which columns of a user's field data hold the sites, the times and the values."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from hptui.errors import shorten
from hptui.reading.columns.header import Header, key
from hptui.reading.columns.labels import is_timelike, time_format
from hptui.reading.columns.table_options import TableOptions
from hptui.scenarios.species import BUILT_IN

SUREST_SITE_NAMES = ("site", "siteid", "sitename")
SITE_NAMES = (*SUREST_SITE_NAMES, "station", "plot", "patch", "location", "city")
POSSIBLE_SITE_NAMES = ("name", "id")
ALL_SITE_NAMES = (*SITE_NAMES, *POSSIBLE_SITE_NAMES)
TIME_NAMES = ("time", "year", "date", "generation", "week", "month", "day", "t")
ROW_NAMES = ("", "unnamed0", "index")  # what R and pandas call a column of row names
_DATE_PARTS = ("year", "month", "week", "day")
VALUE_NAMES = ("value", "abundance", "count", "density", "cases")
# The terms of Darwin Core count only in a table that has none of the usual names.
_DARWIN_CORE_SITE = "locationid"
_DARWIN_CORE_TIME = "eventdate"
_DARWIN_CORE_VALUES = ("individualcount", "organismquantity")
_EXPORT_NAMES = ("generation", "row", "column")
_FEWEST_TIMES = 3
_MOST_IGNORED_LISTED = 8


class TableForm(Enum):
    """How a table of field data is arranged."""

    LONG = auto()  # a row for each site and time
    WIDE = auto()  # a row for each site, and a column for each time
    SITES_AS_COLUMNS = auto()  # a row for each time, and a column for each site


@dataclass(frozen=True)
class Roles:
    """The columns that hold the sites, the times and the values.

    A wide table has no column of times, and one with sites as columns has none of sites.
    """

    form: TableForm
    site: int | None
    times: list[int]
    values: list[int]

    def used(self) -> set[int]:
        """Return the columns that have a role."""
        columns = {*self.times, *self.values}
        if self.site is not None:
            columns.add(self.site)
        return columns

    def describe(self, names: list[str], coordinates: str, taken: Collection[int]) -> str:
        """Say which column was read as what, and which were ignored.

        Args:
            names: The names of all the columns.
            coordinates: What to say about the coordinates.
            taken: The columns that were used without having one of these roles.
        """
        parts = []
        if self.site is not None:
            parts.append(f"site = {names[self.site]}")
        parts.append(coordinates)
        if self.times:
            parts.append("time = " + " and ".join(names[column] for column in self.times))

        first = names[self.values[0]]
        last = names[self.values[-1]]
        if self.form is TableForm.LONG:
            parts.append(f"value = {first}")
        elif self.form is TableForm.WIDE:
            parts.append(f"times = {first} to {last}")
        else:
            parts.append(f"sites = {first} to {last}")
        description = ", ".join(parts)

        used = self.used().union(taken)
        ignored = [name for column, name in enumerate(names) if name and column not in used]
        if ignored:
            description += f"; ignored {', '.join(ignored[:_MOST_IGNORED_LISTED])}"
        return description


def is_export(header: Header, species: Sequence[str]) -> bool:
    """Say whether a table has the very columns of a `--fields` export of these species."""
    keys = [name for name in header.column_keys() if name]
    return keys == [*_EXPORT_NAMES, *map(key, species)]


def find_time_columns(header: Header, options: TableOptions) -> list[int]:
    """Return the column of times, or those of a date's parts from the slowest to the fastest.

    The list is empty for a wide table.
    """
    keys = header.column_keys()
    if options.time is None:
        columns = header.without_empty(header.columns_called(TIME_NAMES))
        if not columns and sum(map(is_timelike, header.names)) < _FEWEST_TIMES:
            return header.without_empty(header.columns_called([_DARWIN_CORE_TIME]))[:1]
    else:
        columns = header.choose_several("--time", options.time)

    date_parts = {keys[column] for column in columns}.intersection(_DATE_PARTS)
    if len(date_parts) == len(columns):
        return sorted(columns, key=lambda column: _DATE_PARTS.index(keys[column]))
    if options.time is None:
        header.choose("--time", TIME_NAMES)  # refuses several that are not the parts of one date
    return columns


def find_site_parts(header: Header, options: TableOptions) -> list[int]:
    """Return the columns of `--site A,B`, or nothing unless the table has several of them."""
    names = (options.site or "").split(",")
    keys = header.column_keys()
    if len(names) < 2 or options.site in header.names or key(names[0]) not in keys:
        return []
    return header.choose_several("--site", ",".join(names))


def with_joined_site(header: Header, options: TableOptions) -> Header:
    """Add the column that `--site A,B` names, with names such as Wood/1, if the table has both."""
    parts = find_site_parts(header, options)
    if not parts or options.site is None:
        return header
    rows = zip(*map(header.written_texts, parts), strict=True)
    return header.with_column(options.site, ["/".join(filter(None, row)) for row in rows])


def find_site_column(
    header: Header, options: TableOptions, *, is_long: bool, coordinates: Collection[int] = ()
) -> int | None:
    """Return the column that names the sites, if there is one. An empty column names nothing."""
    if options.site is not None:
        return header.choose("--site", (), options.site)
    columns = header.without_empty(header.columns_called(SITE_NAMES))
    if len(columns) > 1:
        raise header.names_error(_describe_site_columns(header, columns, options))
    if columns:
        return columns[0]

    for name in POSSIBLE_SITE_NAMES:
        column = header.choose("--site", [name])
        if column is None or not header.without_empty([column]):
            continue
        # In a long table, a column that never repeats numbers the records.
        numbers_records = is_long and len(set(header.texts(column))) == header.row_count
        if not numbers_records:
            return column

    for column in header.columns_called([_DARWIN_CORE_SITE]):
        groupings = ([column], coordinates, [column, *coordinates])
        has_one_place_each = len(set(map(header.count_distinct, groupings))) == 1
        if has_one_place_each and all(header.texts(column)):
            return column
    return None


def _describe_site_columns(header: Header, columns: list[int], options: TableOptions) -> str:
    """Say that several columns may name the sites, and suggest what tells most sites apart."""
    names = [header.names[column] for column in columns]
    cause = f"columns {' and '.join(names[:3])} could each be meant"
    if len(set(names)) < len(names):
        return f"{cause}; keep one"
    finest = max(columns, key=lambda column: header.count_distinct([column]))
    if header.count_distinct([finest]) < header.count_distinct(columns):
        return f"{cause}; to name each site by both, give {options.option('site', ','.join(names))}"
    return f"{cause}; choose one, as with {options.option('site', header.names[finest])}"


def has_covariate(header: Header, columns: Collection[int]) -> bool:
    """Say whether any of these columns holds something that was measured."""
    return any(_is_measured(header, column) for column in columns)


def assign_roles(
    header: Header,
    options: TableOptions,
    *,
    site: int | None,
    times: list[int],
    taken: Collection[int],
) -> Roles:
    """Find the values of a wide or a long table, among the columns that are not yet `taken`."""
    free = header.columns_except({site, *times, *taken})
    candidates = [column for column in free if _is_measured(header, column)]
    if not times:
        values = _find_series_of_times(header, options, candidates)
        return Roles(TableForm.WIDE, site, times=[], values=values)

    value = _find_value_column(header, options, candidates)
    if value == site or value in times:
        name = shorten(header.names[value])
        raise header.names_error(f"{name} cannot be both the values and the site or time")
    return Roles(TableForm.LONG, site, times=times, values=[value])


def _is_measured(header: Header, column: int) -> bool:
    """Say whether a column could be a time or a value: no names, and a number in it or its name."""
    name = header.names[column]
    if key(name) in ALL_SITE_NAMES or (column == 0 and key(name) in ROW_NAMES):
        return False
    return is_timelike(name) or header.has_number(column)


def _find_value_column(header: Header, options: TableOptions, candidates: list[int]) -> int:
    """Return the values of a long table: a column that is named so, or else the only candidate."""
    flag = options.flag("value")
    column = header.choose(flag, VALUE_NAMES, options.value)
    if column is None and len(candidates) > 1:
        column = header.choose(flag, _DARWIN_CORE_VALUES)
    if options.value is None and options.species not in BUILT_IN:
        column = header.choose(flag, (), options.species)
    elif column is None and set(header.column_keys()).issuperset(BUILT_IN):
        column = header.choose(flag, [options.species])
    if column is not None:
        return column

    if not candidates:
        raise header.names_error("no column of numbers is left to be the values")
    if len(candidates) > 1:
        names = [header.names[candidate] for candidate in candidates]
        remedy = options.option("value", names[-1])
        raise header.names_error(f"{', '.join(names[:6])} could each be the values; give {remedy}")
    return candidates[0]


def _stem(name: str) -> str:
    """Return what stands beside the time in a name such as moth_1990."""
    return key(re.sub(r"\d", "", name))


def _find_series_of_times(
    header: Header, options: TableOptions, candidates: list[int]
) -> list[int]:
    """Return the columns that are named alike, so that `elevation` cannot pass for a time."""
    names = header.names
    columns_by_format = defaultdict(list)
    for column in candidates:
        if is_timelike(names[column]):
            columns_by_format[time_format(names[column])].append(column)
    series = [columns for columns in columns_by_format.values() if len(columns) >= _FEWEST_TIMES]
    if options.value is not None:
        series = [columns for columns in series if _stem(names[columns[0]]) == key(options.value)]

    if not series:
        cause = f"found neither a time column nor {_FEWEST_TIMES} or more columns of times"
        if options.value:
            cause += f" that begin with {shorten(options.value)}"
        raise header.names_error(f"{cause}; name the time column with --time")
    if len(series) > 1:
        first_names = [names[columns[0]] for columns in series]
        raise header.names_error(_describe_two_series(first_names[0], first_names[1], options))

    [columns] = series
    seen: set[str] = set()
    for column in columns:
        time = names[column].casefold()
        if time in seen:
            raise header.names_error(f"time {shorten(names[column])} appears twice")
        seen.add(time)
    return columns


def _describe_two_series(first: str, second: str, options: TableOptions) -> str:
    """Say that two columns each begin a series of times, and what to do about it."""
    cause = f"columns {shorten(first)} and {shorten(second)} each begin a series of times"
    if _stem(first) and _stem(second) and _stem(first) != _stem(second):
        return f"{cause}; choose one, as with {options.option('value', _stem(first))}"
    return f"{cause}; name every time one way"
