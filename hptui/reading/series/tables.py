"""Reading a series from a table: one for all patches, or one for each site or patch."""

from typing import NamedTuple

import numpy as np

from hptui.errors import InputError
from hptui.kernels.simd.vectors import Integers
from hptui.models.protocol import Floats
from hptui.reading.columns.coordinates import X_NAMES, Y_NAMES
from hptui.reading.columns.gap_codes import refuse_gap_code
from hptui.reading.columns.header import Header, find_header, guess_header, key
from hptui.reading.columns.labels import is_timelike, number_labels, required_labels
from hptui.reading.columns.roles import ALL_SITE_NAMES, ROW_NAMES, TIME_NAMES, find_time_columns
from hptui.reading.columns.table_options import TableOptions
from hptui.reading.field_data.visits import read_row_times
from hptui.reading.grids.building import require_room
from hptui.reading.grids.layers import Wanted
from hptui.reading.series.times import NO_GAPS, read_timeline
from hptui.reading.tables.table import Table
from hptui.scenarios.series import TimeSeries
from hptui.scenarios.sites import Sites, name_key


class _Places(NamedTuple):
    """Where each row of a table belongs."""

    of_row: Integers  # the number of each row's place
    names: list[str]  # of the places, for messages
    shape: tuple[int, int]  # how the places are laid out
    sites: tuple[str, ...] = ()  # their names, if they are the sites of a network
    columns: tuple[int, ...] = ()  # of the table, that say so


def _read_values(header: Header, columns: list[int]) -> Floats:
    """Read columns that must have a true value in every row."""
    values = header.numbers(columns)
    for column, numbers in zip(columns, values.T, strict=True):
        if np.isnan(numbers).any():
            row = int(np.isnan(numbers).argmax())
            raise header.error(row, f"{header.names[column]} has no value; {NO_GAPS}")
        refuse_gap_code(header, numbers, "the value")
    return values


def _patch_numbers(header: Header, column: int) -> Integers:
    [numbers] = _read_values(header, [column]).T
    is_faulty = (numbers < 0) | (numbers % 1 != 0)
    if is_faulty.any():
        cause = f"{header.names[column]} must be a whole number, counted from 0"
        raise header.error(int(is_faulty.argmax()), cause)
    require_room(numbers.max(), header.table.path)
    return numbers.astype(np.int64)


def _find_places(header: Header, sites: Sites | None) -> _Places | None:
    """Read the column of sites, or those of rows and columns, if the table has any."""
    site = header.find("site", ALL_SITE_NAMES)
    if sites is not None and site is not None:
        labels = required_labels(header, site)
        of_row, first_rows = number_labels([name_key(label) for label in labels])
        names = tuple(header.cells(row)[site] for row in first_rows)
        return _Places(of_row, [f"site {name}" for name in names], (1, len(names)), names, (site,))

    row = header.find("row", ["row"])
    column = header.find("column", ["column", "col", "patch"])
    if column is None:
        if site is not None and len(set(header.texts(site))) > 1:
            raise header.names_error(
                f"only a network has sites, so the column {header.names[site]} cannot be used; "
                "name each patch by its row and column, counted from 0"
            )
        return None
    across = _patch_numbers(header, column)
    down = np.zeros_like(across) if row is None else _patch_numbers(header, row)
    shape = (int(down.max()) + 1, int(across.max()) + 1)
    require_room(shape[0] * shape[1], header.table.path)
    patches = [f"patch {i},{j}" for i, j in np.ndindex(shape)]
    used = (column,) if row is None else (row, column)
    return _Places(down * shape[1] + across, patches, shape, columns=used)


def _columns_of_numbers(header: Header, taken: list[int]) -> list[int]:
    """List the columns that could hold values."""
    never = (*ROW_NAMES, *ALL_SITE_NAMES)
    return [
        column
        for column in header.columns_except(taken)
        if header.has_number(column) and key(header.names[column]) not in never
    ]


def _choose_value_column(header: Header, wanted: Wanted, candidates: list[int]) -> int:
    if wanted.part is not None:
        return wanted.find_part(header.names, "column")
    unplaced = [
        column for column in candidates if key(header.names[column]) not in (*X_NAMES, *Y_NAMES)
    ]
    candidates = unplaced or candidates
    if not candidates:
        raise header.names_error("no column of numbers is left to be the values")
    [position] = wanted.choose([header.names[column] for column in candidates], "column").positions
    return candidates[position]


def _laid_out(header: Header, times: list[str], time_of_row: Integers, places: _Places) -> Integers:
    """Return the row of each time and place, or -1 for a place that the table never names."""
    require_room(len(times) * len(places.names), header.table.path)
    rows = np.full((len(times), len(places.names)), -1)
    cells, first_rows = np.unique(time_of_row * rows.shape[1] + places.of_row, return_index=True)
    rows.flat[cells] = first_rows
    is_repeat = rows[time_of_row, places.of_row] != np.arange(header.row_count)
    if is_repeat.any():
        row = int(is_repeat.argmax())
        cause = (
            f"{places.names[places.of_row[row]]} has a second value for {times[time_of_row[row]]}"
        )
        raise header.error(row, cause)
    is_lacking = (rows < 0) & (rows >= 0).any(axis=0)
    if is_lacking.any():
        time, place = np.argwhere(is_lacking)[0]
        cause = f"{places.names[place]} has no value for {times[time]}"
        raise InputError(f"{header.table.path}: {cause}; {NO_GAPS}")
    return rows


def _read_long_table(
    header: Header, wanted: Wanted, sites: Sites | None, *, continuous: bool
) -> TimeSeries:
    """Read a table with a column of times. Sites may have a row each, or a column each."""
    time_columns = _time_columns(header)
    times, time_of_row, _ = read_row_times(header, time_columns, group_by=None)
    timeline = read_timeline(times, str(header.table.path), continuous=continuous)
    places = _find_places(header, sites)
    candidates = _columns_of_numbers(header, [*time_columns, *(places.columns if places else ())])
    everywhere = _Places(np.zeros(header.row_count, dtype=np.int64), ["the series"], (1, 1))
    rows = _laid_out(header, times, time_of_row, places or everywhere)[timeline.order]

    known = {name_key(name) for name in sites.names} if sites else set()
    of_sites = [column for column in candidates if name_key(header.names[column]) in known]
    if of_sites and places is None and wanted.part is None:
        names = tuple(header.names[column] for column in of_sites)
        series = TimeSeries.of(_read_values(header, of_sites)[rows[:, 0]], names)
        return timeline.applied_to(series, "each site has a column")

    column = _choose_value_column(header, wanted, candidates)
    [values] = _read_values(header, [column]).T
    places = places or everywhere
    laid_out = np.where(rows >= 0, values[rows], np.nan).reshape(-1, *places.shape)
    series = TimeSeries.of(laid_out, places.sites)
    return timeline.applied_to(series, f"the values are those of {header.names[column]}")


def _time_columns(header: Header) -> list[int]:
    try:
        return find_time_columns(header, TableOptions())
    except InputError:
        names = [name for name in header.names if key(name) in TIME_NAMES]
        cause = f"columns {' and '.join(names)} could each be the time; keep one"
        raise header.names_error(cause) from None


def _read_wide_table(header: Header, sites: Sites | None, *, continuous: bool) -> TimeSeries:
    """Read a table with a row for each site, and a column for each time."""
    columns = [column for column, name in enumerate(header.names) if is_timelike(name)]
    places = _find_places(header, sites)
    if places is None or not places.sites or len(columns) < 2:
        raise header.names_error(
            "a series needs a column of times called time, year, date or generation"
        )
    times = [header.names[column] for column in columns]
    timeline = read_timeline(times, str(header.table.path), continuous=continuous)
    [rows] = _laid_out(header, times[:1], np.zeros(header.row_count, dtype=np.int64), places)
    series = TimeSeries.of(_read_values(header, columns)[rows].T[timeline.order], places.sites)
    return timeline.applied_to(series)


def read_series_table(
    table: Table, wanted: Wanted, sites: Sites | None, *, continuous: bool = False
) -> TimeSeries:
    """Read a series from a table. `sites` are those of the network, if there is one."""
    header = find_header(table, TIME_NAMES)
    if header is not None:
        return _read_long_table(header, wanted, sites, continuous=continuous)
    return _read_wide_table(guess_header(table), sites, continuous=continuous)
