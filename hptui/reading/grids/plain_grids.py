"""Reading grids that are laid out as on the map, with a row of the table for each row of cells."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from hptui.errors import InputError
from hptui.models.protocol import Floats
from hptui.reading.grids.building import MapPlacement, build_grid
from hptui.reading.grids.grid_labels import (
    EASTING_NAMES,
    NORTHING_NAMES,
    ROW_LABEL_NAMES,
    GridBody,
    are_coordinates,
    find_body,
    parse_labels,
    remove_numeric_labels,
)
from hptui.reading.tables.packed_rows import rows_like
from hptui.reading.tables.table import Table
from hptui.scenarios.coordinate_systems import WGS_84
from hptui.scenarios.spaces import Shape
from hptui.scenarios.values import Grid

_TOTAL_NAMES = {"total", "totals", "sum", "mean", "grand total", "all"}
_HEADING_ROWS = 5  # the name of a last column is sought in so many rows


def read_plain_grid(table: Table, shapes: Collection[Shape]) -> Grid:
    """Read a grid without its labels and totals; the expected `shapes` settle doubts."""
    table, remarks = _remove_margins(table)
    body = find_body(table)
    values = _read_values(table, body)
    remarks += _check_blanks(table, body)
    remarks += _describe_labels(table, body)

    values, label_remarks = remove_numeric_labels(table, body, values, shapes)
    values, placement, map_remarks = _turn_north_up(table, body, values)
    remarks += label_remarks + map_remarks
    grid = build_grid(table.path, values, remarks=remarks, placement=placement)
    if placement is None or body.header[0].lower() not in EASTING_NAMES:
        return grid
    doubt = (
        f"the rows were taken to run from north to south, but {body.header[0]} stands above "
        "their labels; if they run from west to east, transpose the table"
    )
    return replace(grid, doubts=(doubt,))


def _remove_margins(table: Table) -> tuple[Table, list[str]]:
    """Leave out a last row of totals and a last column of totals or labels, with remarks."""
    rows = table.rows
    remarks = []
    if len(rows) > 1 and rows[-1][0].lower() in _TOTAL_NAMES:
        remarks.append(f"left out the row {rows[-1][0]}")
        rows = rows[:-1]
    for heading in rows[:_HEADING_ROWS]:
        if len(heading) > 1 and heading[-1].lower() in _TOTAL_NAMES | ROW_LABEL_NAMES:
            remarks.append(f"left out the column {heading[-1]}")
            width = len(heading)
            rows = rows_like(rows, (row[:-1] if len(row) >= width else row for row in rows))
            break
    return replace(table, rows=rows), remarks


def _read_values(table: Table, body: GridBody) -> Floats:
    """Return the numbers in the body, whose rows must be equally long."""
    width = len(table.rows[body.first_row])
    for index in range(body.first_row, len(table.rows)):
        length = len(table.rows[index])
        if length != width:
            cause = f"{length} cells, but line {table.lines[body.first_row]} has {width}"
            raise table.error(index, cause)
    if width <= body.first_column:
        raise InputError(f"{table.path} holds no numbers")
    columns = list(range(body.first_column, width))
    return table.numbers(body.first_row, columns, [str(column + 1) for column in columns])


def _check_blanks(table: Table, body: GridBody) -> list[str]:
    """Remark on blank rows and columns that were left out, and refuse them beside blank cells.

    Where blank cells are closed patches, a blank row may be a part of the map.
    """
    parts = []
    for noun, count in (("row", table.blank_rows), ("column", table.blank_columns)):
        if count == 1:
            parts.append(f"1 blank {noun}")
        elif count > 1:
            parts.append(f"{count} blank {noun}s")
    if not parts:
        return []
    blanks = " and ".join(parts)
    if any("" in row for row in table.rows[body.first_row :]):
        raise InputError(
            f"{table.path} has {blanks}, and other blank cells; write NA in closed ones"
        )
    return [f"left out {blanks} (write NA to keep closed patches)"]


def _describe_labels(table: Table, body: GridBody) -> list[str]:
    """Remark on the line and columns that were taken for labels."""
    labels = []
    if body.first_row > 0:
        labels.append(f"line {table.lines[body.first_row - 1]}")
    labels += [f"column {column + 1}" for column in range(body.first_column)]
    if not labels:
        return []
    return [f"took {' and '.join(labels)} for labels"]


def _turn_north_up(
    table: Table, body: GridBody, values: Floats
) -> tuple[Floats, MapPlacement | None, list[str]]:
    """Flip a grid whose labels are coordinates, and return it with its placement and remarks.

    A pivot table has its coordinates in the margins, and usually south at the top.
    """
    if body.first_column == 0 or not body.header:
        return values, None, []
    x = parse_labels(table, body.header[1:])
    y = parse_labels(table, [row[0] for row in table.rows[body.first_row :]])
    if x is not None and not are_coordinates(x):
        x = None
    if y is None or not are_coordinates(y):
        return values, None, []
    if x is None and body.header[0].lower() not in NORTHING_NAMES:
        return values, None, []

    remarks = ["north is up"]
    if y[1] > y[0]:
        values = values[::-1]
    if x is None or (len(y), len(x)) != values.shape:
        return values, None, remarks

    if x[1] < x[0]:
        values = values[:, ::-1]
    width = float(np.ptp(x)) / (len(x) - 1)
    height = float(np.ptp(y)) / (len(y) - 1)
    placement = MapPlacement.around(x, y, width, height)
    if "lat" in body.header[0].lower() and placement.could_be_degrees:
        placement = placement._replace(crs=WGS_84)
    return values, placement, remarks
