"""Telling the values of a plain grid from the labels that programs and people put round them."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from hptui.errors import InputError
from hptui.models.protocol import Floats
from hptui.reading.grids.cell_columns import columns_near_sides, find_coordinates
from hptui.reading.tables.numbers import MISSING, is_number, is_word, parse_numbers
from hptui.reading.tables.packed_rows import Rows
from hptui.reading.tables.table import Table
from hptui.scenarios.spaces import Shape

EASTING_NAMES = {"x", "lon", "long", "longitude", "easting"}
NORTHING_NAMES = {"y", "lat", "latitude", "northing"}
ROW_LABEL_NAMES = NORTHING_NAMES | {"row", "rows", "id", "index", "plot", "site", "unnamed: 0"}
# What R and pandas call a column of row names when they read it back.
_REREAD_ROW_NAMES = {"X", "Unnamed: 0", "...1"}


class DoubtfulLabelsError(InputError):
    """A grid's first row or column may hold labels or data.

    Attributes:
        whole_shape: The shape that the grid has if they are data.
        doubt: The doubt, and the size that would settle it the other way.
    """

    whole_shape: Shape
    doubt: str


class GridBody(NamedTuple):
    """Where a table's values begin, and the row of labels above them, which may be empty."""

    first_row: int
    first_column: int
    header: list[str]


def find_body(table: Table) -> GridBody:
    """Find the values, below any titles and header and to the right of any row labels."""
    first_row = 0
    while first_row < len(table.rows) and _is_heading(table.rows[first_row]):
        first_row += 1
    if first_row == len(table.rows):
        raise InputError(f"{table.path} holds no numbers")

    header = []
    if first_row > 0:
        header = table.rows[first_row - 1]
    rows = table.rows[first_row:]
    top = rows[0]
    below = rows[1:]
    if len(top) <= 1:
        return GridBody(first_row, 0, header)

    if _count_filled(header) < len(top):
        if _is_numeric_header(table, top, below):
            corner = [""] * (len(below[0]) - len(top))
            return GridBody(first_row + 1, 1, corner + top)
        only_corner_is_empty = not top[0] and all(top[1:]) and all(all(row) for row in below)
        if below and only_corner_is_empty:
            cause = "the first cell is empty; write NA there, or delete the labels"
            raise table.error(first_row, cause)

    label_columns = 0
    if header:
        label_columns = _count_label_columns(header, rows)
    if below and all(is_word(row[0]) for row in rows):
        label_columns = max(label_columns, 1)
    return GridBody(first_row, label_columns, header)


def remove_numeric_labels(
    table: Table, body: GridBody, values: Floats, shapes: Collection[Shape]
) -> tuple[Floats, list[str]]:
    """Leave out a first row or column of numbers that are labels, with a remark if so.

    Such numbers may be labels or data. Only an expected shape can tell which, so a grid that
    has none of the `shapes` either way is refused.
    """
    if values.shape in shapes:
        return values, []
    whole_size = f"{values.shape[0]}x{values.shape[1]}"
    if looks_like_cell_list(values, body.header):
        raise table.error(
            body.first_row,
            "this looks like a list of cells; add the header x,y,value in the right order, or give "
            f"--size {whole_size} if it is a grid",
        )

    doubts_row, doubts_column = _find_doubtful_edges(body, values)
    inner = values
    edges = []
    if doubts_row:
        inner = inner[1:]
        edges.append("first row")
    if doubts_column:
        inner = inner[:, 1:]
        edges.append("first column")
    if not edges:
        return values, []

    what = " and ".join(edges)
    if inner.shape in shapes:
        return inner, [f"left out the {what} as labels"]
    numbered = "column" if doubts_row else "row"
    inner_size = f"{inner.shape[0]}x{inner.shape[1]}"
    doubt = (
        f"the {what} may hold {numbered} numbers or coordinates; give --size {inner_size} to "
        "leave them out"
    )
    cause = f"{doubt}, or --size {whole_size} if they are data"
    error = DoubtfulLabelsError(str(table.error(body.first_row, cause)))
    error.whole_shape = (values.shape[0], values.shape[1])
    error.doubt = doubt
    raise error


def parse_labels(table: Table, cells: list[str]) -> Floats | None:
    """Return some labels as numbers, or None unless they all are numbers."""
    if not cells or not all(map(is_number, cells)):
        return None
    return parse_numbers(cells, table.delimiter, table.decimal, lambda _: str(table.path))


def are_coordinates(labels: Floats) -> bool:
    """Say whether labels rise or fall by equal steps, and do not merely count."""
    return not _is_counting(labels) and bool(_is_evenly_spaced(labels[np.newaxis])[0])


def _count_filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _is_heading(row: list[str]) -> bool:
    """Say whether a row is a title or a header, and not a label before closed patches."""
    is_closed_row = len(row) > 1 and all(cell and cell.lower() in MISSING for cell in row[1:])
    return any(map(is_word, row)) and not any(map(is_number, row)) and not is_closed_row


def _is_counting(labels: Floats) -> bool:
    """Say whether labels count up from 0 or from 1."""
    return bool(labels[0] in (0, 1) and (np.diff(labels) == 1).all())


def _is_evenly_spaced(rows: Floats) -> np.ndarray:
    """Say for each row whether it rises or falls by equal steps. Long rows may be rounded."""
    length = rows.shape[1]
    tolerance = 0.1 if length > 4 else 1e-3  # of a step
    with np.errstate(all="ignore"):
        step = (rows[:, -1:] - rows[:, :1]) / max(length - 1, 1)
        deviation = np.abs(rows - rows[:, :1] - step * np.arange(length))
        is_near = deviation <= tolerance * np.abs(step)
    return np.asarray(is_near.all(axis=1) & (step[:, 0] != 0))


def _first_row_looks_like_labels(rows: Floats) -> bool:
    """Say whether the first row counts or steps like coordinates, and most others do not."""
    if len(rows) < 2:
        return False
    shortest = 3 if _is_counting(rows[0]) else 4
    if rows.shape[1] < shortest:
        return False
    is_even = _is_evenly_spaced(rows)
    return bool(is_even[0] and is_even[1:].mean() < 0.5)


def _stems(header: list[str]) -> list[str]:
    """Return the names without their numbers, so that V1 and V2 are alike."""
    return [re.sub(r"[\d.]+", "", name) for name in header]


def _find_doubtful_edges(body: GridBody, values: Floats) -> tuple[bool, bool]:
    """Say whether the first row of the values, and whether their first column, may be labels."""
    rows, columns = values.shape
    has_header = _count_filled(body.header) >= max(columns - 1, 2)
    doubts_row = not has_header and _first_row_looks_like_labels(values)
    if body.first_column > 0:
        return doubts_row, False

    stems = _stems(body.header)
    first_name_is_odd = len(stems) == columns > 2 and stems[0] != stems[1] and len(set(stems)) == 2
    first_column_rises = rows > 3 and bool((np.diff(values[:, 0]) > 0).all())
    below_labels = values[1:] if doubts_row else values
    doubts_column = _first_row_looks_like_labels(below_labels.T) or (
        first_name_is_odd and first_column_rises
    )

    # The corner above a column of labels may have hidden the steps of the first row.
    if doubts_column and not doubts_row and not has_header:
        doubts_row = _first_row_looks_like_labels(values[:, 1:])
    return doubts_row, doubts_column


def looks_like_cell_list(values: Floats, header: list[str]) -> bool:
    """Say whether two of the columns name each cell of a grid once."""
    rows, columns = values.shape
    if columns > 3:
        near_sides = {column: values[:, column] for column in columns_near_sides(columns)}
        return find_coordinates(near_sides, names=[]) is not None
    if columns != 3 or rows < 6:
        return False
    # Three different names are a sign of a list, so its grid may then be emptier.
    has_three_names = len(set(_stems(header[-3:]))) == 3 and max(map(len, header)) > 1
    most_cells_per_row = 5 if has_three_names else 1.5
    for places in (values[:, :2], values[:, 1:]):
        width = len(np.unique(places[:, 0]))
        height = len(np.unique(places[:, 1]))
        fills_a_grid = min(width, height) > 1 and width * height <= most_cells_per_row * rows
        if fills_a_grid and len(np.unique(places, axis=0)) == rows:
            return True
    return False


def _numbers_the_rows(rows: Rows, column: int) -> bool:
    """Say whether a column holds the number of each row, from 0 or from 1."""
    if any(len(row) <= column for row in rows):
        return False
    cells = [row[column] for row in rows]
    from_zero = [str(number) for number in range(len(rows) + 1)]
    return cells in (from_zero[:-1], from_zero[1:])


def _count_label_columns(header: list[str], rows: Rows) -> int:
    """Count the columns that the header shows to hold labels."""
    width = len(rows[0])
    if len(header) == width - 1:
        second_name = header[0]
    elif len(header) == width and not header[0]:
        second_name = header[1]
    elif len(header) == width and all(header) and header[0].lower() in ROW_LABEL_NAMES:
        return 1
    else:
        return 0

    # The first column has no name, which is how R and pandas write row names.
    named_alike = width > 2 and (not header[0] or len(set(_stems(header))) == 1)
    if not all(header[1:]) or not (named_alike or _numbers_the_rows(rows, 0)):
        return 0
    if second_name in _REREAD_ROW_NAMES and _numbers_the_rows(rows, 1):
        return 2
    return 1


def _is_numeric_header(table: Table, top: list[str], below: Rows) -> bool:
    """Say whether the `top` row of numbers labels the columns.

    R and pandas leave the corner above their row names empty, or out. People write y/x there.
    """
    corner_is_left_out = all(len(row) == len(top) + 1 for row in below)
    column_labels = parse_labels(table, top if corner_is_left_out else top[1:])
    if column_labels is None or not below:
        return False

    row_labels = parse_labels(table, [row[0] for row in below])
    rows_are_ordered = True
    if row_labels is not None:
        steps = np.diff(row_labels)
        rows_are_ordered = bool((steps > 0).all() or (steps < 0).all())

    if top[0].lower() in ROW_LABEL_NAMES - {"y"}:
        return True
    has_corner = corner_is_left_out or not top[0] or (is_word(top[0]) and row_labels is not None)
    if not has_corner:
        return False
    if _is_counting(column_labels):
        return True
    return len(column_labels) > 2 and are_coordinates(column_labels) and rows_are_ordered
