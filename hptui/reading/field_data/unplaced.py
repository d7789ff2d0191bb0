"""Reading series from a table that has no coordinates, for the work that needs none.

The usual reader does the work. It is given stand-in places, which only tell the sites apart.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from hptui.reading.columns.coordinates import has_coordinates
from hptui.reading.columns.header import Header, guess_header, key
from hptui.reading.columns.labels import labels_in, number_labels
from hptui.reading.columns.roles import (
    ROW_NAMES,
    VALUE_NAMES,
    find_site_column,
    find_time_columns,
    with_joined_site,
)
from hptui.reading.columns.row_filters import condition_column
from hptui.reading.columns.table_options import TableOptions
from hptui.reading.field_data.field_tables import TableReader
from hptui.reading.field_data.series import FieldData
from hptui.reading.tables.table import Table, table_of

_X = "standinx"
_Y = "standiny"
_ABOUT_STAND_INS = re.compile(rf"x = {_X}, y = {_Y}( from .* by site)?, ")


def _has_columns(header: Header, names: str | None) -> bool:
    """Say whether a table has the column or columns that an option names."""
    if names is None:
        return False
    keys = header.column_keys()
    return key(names) in keys or all(key(name) in keys for name in names.split(","))


def _for_second_table(header: Header, options: TableOptions) -> TableOptions:
    """Drop the first table's names of columns, where a second table has no such columns."""
    if not _has_columns(header, options.site):
        options = replace(options, site=None)
    if not _has_columns(header, options.time):
        options = replace(options, time=None)
    is_wide = not find_time_columns(header, options)
    if options.value is None and (is_wide or _has_columns(header, options.inherited_value)):
        options = replace(options, value=options.inherited_value)
    return options


def _columns_of_sites(header: Header, options: TableOptions, times: list[int]) -> list[str]:
    """Name the columns that each hold a site, in a table that has no column of sites.

    The list is empty if the table holds a single series.
    """
    if options.value or header.columns_called([*VALUE_NAMES, key(options.species)]):
        return []
    conditions = [key(condition_column(each)) for each in (*options.where, *options.inherited)]
    taken = [*times, *header.columns_called([*ROW_NAMES, *conditions])]
    names = [
        header.names[column] for column in header.columns_except(taken) if header.has_number(column)
    ]
    if len(names) < 2:
        return []
    return names


def _site_list(table: Table, names: list[str]) -> Table:
    """Make a table that gives each of these sites a stand-in place."""
    rows = [["site", _X, _Y]]
    rows += [[name, str(number), "0"] for number, name in enumerate(dict.fromkeys(names), 1)]
    return table_of(list(enumerate(rows, 1)), table.path, ",", None)


def _with_stand_ins(header: Header, site_of_row: Sequence[int]) -> Table:
    """Add columns of stand-in coordinates to a table."""
    header = header.with_column(_X, [str(site + 1) for site in site_of_row])
    return header.with_column(_Y, ["0"] * header.row_count).table


def read_unplaced(table: Table, options: TableOptions, species: Sequence[str]) -> FieldData | None:
    """Read a table without coordinates. Returns None if it has some, or was said to have some."""
    if has_coordinates(table, options):
        return None
    expects_places = bool(options.x or options.y or options.sites)
    if expects_places and not options.second:
        return None
    header = guess_header(table)
    if options.second:
        options = _for_second_table(header, options)
    times = find_time_columns(header, options)
    joined = with_joined_site(header, options)
    site = find_site_column(joined, options, is_long=bool(times), coordinates=set())
    columns_of_sites = []
    if site is None and times:
        columns_of_sites = _columns_of_sites(header, options, times)
    is_single = site is None and bool(times) and not columns_of_sites
    if options.sites and not is_single:
        return None

    options = replace(options, x=_X, y=_Y, sites=None, latlon=False, plane=True)
    if columns_of_sites:
        options = replace(options, sites=_site_list(table, columns_of_sites))
    elif is_single:
        table = _with_stand_ins(header, [0] * header.row_count)
    elif site is None:
        table = _with_stand_ins(header, range(header.row_count))
    else:
        site_of_row, _ = number_labels(labels_in(joined, site))
        table = _with_stand_ins(header, site_of_row.tolist())
    data = TableReader(table, options).read(species)
    return replace(data, placed=False, columns=_ABOUT_STAND_INS.sub("", data.columns))
