"""Reading a matrix that has a number for each pair of sites, from the row's to the column's."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hptui.errors import InputError, shorten
from hptui.machine import require_memory
from hptui.models.protocol import Floats
from hptui.reading.columns.header import key
from hptui.reading.open_types import LibraryObject, RawValue
from hptui.reading.tables.numbers import is_number, is_word
from hptui.reading.tables.packed_rows import Rows
from hptui.reading.tables.table import Table
from hptui.scenarios.sites import Sites, name_key

_MOST_CELLS = 5000**2
_BYTES_PER_CELL = 250.0  # while it is read
_INFINITY = re.compile(r"\+?(inf|infinity|∞)", re.IGNORECASE)
_DASHES = ("-", "–", "—")  # people put one where a site meets itself
_SERIAL_NAME = re.compile(r"(?:[VX]|\.\.\.|Var)?(\d+)")  # as R and pandas number their columns


@dataclass(frozen=True)
class SiteMatrix:
    """The numbers of a matrix, with the sites that they belong to.

    Attributes:
        origins: The site of each row.
        destinations: The site of each column.
        values: The numbers, with NaN for an empty cell. They may be infinite.
        lines: The line of the file that holds each row.
        remarks: Remarks on how it was read.
    """

    origins: list[str]
    destinations: list[str]
    values: Floats
    lines: Sequence[int]
    remarks: list[str]


class _Margins(NamedTuple):
    """The labels of a matrix's columns, if it has any, and whether its rows have labels too."""

    column_labels: list[str] | None
    has_row_labels: bool


def with_index_kept(frame: LibraryObject) -> LibraryObject:
    """Name the index of a DataFrame that is a matrix, so that numbers in it count as labels."""
    if any(frame.index.names) or set(map(str, frame.index)) != set(map(str, frame.columns)):
        return frame
    return frame.rename_axis("site")


def array_table(array: RawValue, name: str) -> Table | None:
    """Turn a square array into a table, or return None for anything else."""
    try:
        values: Floats = np.ma.asarray(array, dtype=float).filled(np.nan)
    except (TypeError, ValueError):
        return None
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        return None
    _require_room(values.size, name)
    rows = [[repr(value) for value in row] for row in values.tolist()]
    lines = list(range(1, len(rows) + 1))
    return Table(Path(name), lines, rows, delimiter=",", decimal=".", is_file=False)


def numbers_with_infinity(
    table: Table, first_row: int, columns: list[int], names: list[str]
) -> Floats:
    """Read numbers as `Table.numbers` does, but take Inf for infinity and a dash for a gap."""
    infinite_cells = []
    rows = list(table.rows[:first_row])
    for row, cells in enumerate(table.rows[first_row:]):
        plain_cells = list(cells)
        for position, column in enumerate(columns):
            if column >= len(cells) or cells[column][-1:].isdigit():
                continue
            if _INFINITY.fullmatch(cells[column]):
                infinite_cells.append((row, position))
            if not _is_label(cells[column]) and not is_number(cells[column]):
                plain_cells[column] = ""
        rows.append(plain_cells)
    values = replace(table, rows=rows).numbers(first_row, columns, names)
    for cell in infinite_cells:
        values[cell] = math.inf
    return values


def read_matrix(table: Table, sites: Sites, expected: str) -> SiteMatrix:
    """Read a matrix. One without the sites' names is in the order of the sites.

    `expected` describes the other form that the table might have had, for a message.
    """
    table = _without_titles(table)
    margins = _find_margins(table.rows)
    first_row = int(margins.column_labels is not None)
    first_column = int(margins.has_row_labels)
    body = table.rows[first_row:]
    if not body:
        raise table.error(0, "there are no rows below the header")
    width = max(map(len, body)) - first_column
    if margins.column_labels is not None:
        _require_width(table, first_column + len(margins.column_labels))
        width = len(margins.column_labels)

    _require_room(len(body) * width, str(table.path))

    row_labels = [row[0] for row in body] if margins.has_row_labels else None
    origins = _site_names(row_labels, sites)
    destinations = _site_names(margins.column_labels, sites)
    names_a_site = any(sites.number_of(name) is not None for name in destinations or ())
    if len(body) != width and not (origins and names_a_site):
        raise InputError(
            f"{table.path} has no header with the columns {expected}, and is no square matrix: "
            f"it has {len(body):,} rows of {width:,} values"
        )
    if destinations and origins != destinations and not names_a_site:
        raise InputError(
            f"{table.path} has no header with the columns {expected}, and is no matrix of these "
            "sites: its header names none of them"
        )
    remarks = []
    if origins is None and destinations is None:
        if width != sites.count:
            raise InputError(
                f"{table.path} is a matrix of {width:,} sites without their names, but there are "
                f"{sites.count:,} sites {sites.whence}"
            )
        remarks.append("the matrix names no sites, so it follows their order")
    origins = origins or destinations or sites.names
    destinations = destinations or origins
    _require_sites(table, origins, sites, rows=list(range(first_row, len(table.rows))))
    _require_sites(table, destinations, sites, rows=[0] * width)

    columns = list(range(first_column, first_column + width))
    values = numbers_with_infinity(table, first_row, columns, destinations)
    _require_whole_rows(table, first_row, first_column + width)
    return SiteMatrix(origins, destinations, values, table.lines[first_row:], remarks)


def _require_room(cells: int, name: str) -> None:
    if cells > _MOST_CELLS:
        raise InputError(
            f"{name} is a matrix of {cells:,} cells; the limit is {_MOST_CELLS:,}, so give a list "
            "of the pairs that are within reach of each other"
        )
    require_memory(_BYTES_PER_CELL * cells, name)


def _is_label(cell: str) -> bool:
    """Say whether a cell is text, and neither a number, a gap nor infinity."""
    return is_word(cell) and cell not in _DASHES and not _INFINITY.fullmatch(cell)


def _without_titles(table: Table) -> Table:
    """Leave out the rows at the top that hold one piece of text, and nothing else."""
    first = 0
    while first < len(table.rows) - 1:
        title, *others = table.rows[first]
        if not _is_label(title) or any(others):
            break
        first += 1
    return table.with_only(range(first, len(table.rows)))


def _find_margins(rows: Rows) -> _Margins:
    """Tell the labels from the values. Labels that are numbers show by the table's shape."""
    top = rows[0]
    below = rows[1:]
    width = max(map(len, rows))
    first_cells = [row[0] for row in below]
    rows_have_words = any(map(_is_label, first_cells))
    if below and len(top) == len(below[-1]) - 1 == len(below[0]) - 1:  # R leaves out the corner
        return _Margins(top, has_row_labels=True)

    top_has_words = any(map(_is_label, top[1:]))
    has_corner = not is_number(top[0]) and all(top[1:])
    labels_agree = set(map(name_key, top[1:])) == set(map(name_key, first_cells))
    # Without labels, a matrix whose diagonal is blank would begin in the same way.
    has_diagonal = any(row[index : index + 1] not in ([], [""]) for index, row in enumerate(rows))
    is_numbered = has_corner and (labels_agree or not top[0]) and has_diagonal
    if len(rows) == width + 1 and not rows_have_words and all(top):
        return _Margins(top, has_row_labels=False)
    if top_has_words or (is_numbered and len(rows) == width):
        return _Margins(top[1:], has_row_labels=True)
    if labels_agree and not top[0] and len(rows) == width:
        return _Margins(top[1:], has_row_labels=True)
    return _Margins(None, has_row_labels=rows_have_words or width == len(rows) + 1)


def _require_width(table: Table, width: int) -> None:
    for row, cells in enumerate(table.rows[1:], start=1):
        if any(cells[width:]):
            raise table.error(row, f"{len(cells)} cells, but the header is for {width}")


def _require_whole_rows(table: Table, first_row: int, width: int) -> None:
    """Refuse a row that is cut short, unless the rows grow by one cell each, as in a triangle."""
    lengths = np.array([len(cells) for cells in table.rows[first_row:]])
    is_short = lengths < width
    if is_short.any() and not (np.diff(lengths) == 1).all():
        row = int(is_short.argmax())
        raise table.error(first_row + row, f"{lengths[row]} cells, but a whole row has {width}")


def _site_names(labels: list[str] | None, sites: Sites) -> list[str] | None:
    """Return the sites that some labels stand for, or None if the labels merely count."""
    if labels is None or all(sites.number_of(label) is not None for label in labels):
        return labels
    serials = [_SERIAL_NAME.fullmatch(label) for label in labels]
    numbers = [int(serial[1]) if serial else None for serial in serials]
    is_counting = numbers in (list(range(len(labels))), list(range(1, len(labels) + 1)))

    # R puts X before a name that begins with a digit, and dots in place of spaces.
    by_key = {key(name): name for name in sites.names}
    if len(by_key) == sites.count:
        names = [
            by_key.get(key(label)) or by_key.get(key(label.removeprefix("X"))) for label in labels
        ]
        if all(names):
            return [str(name) for name in names]
    if is_counting:
        return None
    return labels


def _require_sites(table: Table, names: list[str], sites: Sites, *, rows: list[int]) -> None:
    """Refuse a label that is no site, or that stands twice. `rows` says where each stands."""
    seen = set()
    for name, row in zip(names, rows, strict=True):
        number = sites.number_of(name)
        if number is None:
            raise table.error(row, f"{sites.unknown(name)} {sites.whence}")
        if number in seen:
            raise table.error(row, f"site {shorten(name)} is repeated; keep one")
        seen.add(number)
