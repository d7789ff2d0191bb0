"""Reading the columns that all of a network's tables have: names, and numbers without gaps."""

import os
from array import array
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from hptui.kernels.simd.vectors import Floats, Integers
from hptui.reading.columns.header import Header
from hptui.reading.columns.labels import number_labels
from hptui.reading.columns.roles import (
    POSSIBLE_SITE_NAMES,
    ROW_NAMES,
    SITE_NAMES,
    SUREST_SITE_NAMES,
)
from hptui.reading.tables.numbers import is_number
from hptui.reading.tables.table import Table
from hptui.scenarios.sites import Listing
from hptui.scenarios.values import GAP_CODES, Real, value_text

_AnyListing = TypeVar("_AnyListing", bound=Listing)


def build_listing(
    listing_class: type[_AnyListing],
    columns: Mapping[str, Sequence[object]],
    table: Table,
    lines: Sequence[int],
    remarks: Sequence[str],
) -> _AnyListing:
    """Make sites, links or distances that remember their file, and the line of each row."""
    origin = os.path.abspath(table.path) if table.is_file else ""
    return listing_class.of(columns, origin=origin, remarks=tuple(remarks), lines=lines)


def compact(values: Floats) -> Sequence[float]:
    """Give numbers as a sequence of plain floats, in a quarter of the memory of a list."""
    return array("d", values.tobytes())


def read_full_column(header: Header, column: int, allowed: Real) -> Sequence[float]:
    """Read a column that must have a number in the allowed range in every row."""
    values = header.numbers([column])[:, 0]
    is_gap = np.isnan(values) | np.isin(values, GAP_CODES)
    is_wrong = is_gap | (values < allowed.low) | (values > allowed.high)
    if allowed.above:
        is_wrong |= values == allowed.low
    if not is_wrong.any():
        return compact(values + 0.0)  # adding zero turns -0.0 into 0.0

    row = int(is_wrong.argmax())
    name = header.names[column]
    if is_gap[row]:
        raise header.error(row, f"{name} has no value; fill it in, or remove the row")
    value = float(values[row])
    if value < 0 and allowed.low == 0:
        raise header.error(row, f"{name} {value_text(value)} is negative")
    raise header.error(row, f"{name} {value_text(value)} must be {allowed}")


def require_distinct(
    header: Header, labels: Sequence[Hashable] | Integers, describe_row: Callable[[int], str]
) -> None:
    """Refuse the first data row whose label an earlier row has."""
    # Sorting numbers shows that all is well in a fraction of the memory that finding a row needs.
    if isinstance(labels, np.ndarray) and np.diff(np.sort(labels)).all():
        return
    number_of_row, first_rows = number_labels(labels)
    earliest_rows = first_rows[number_of_row]
    is_repeat = earliest_rows != np.arange(len(labels))
    if is_repeat.any():
        row = int(is_repeat.argmax())
        line = header.line(earliest_rows[row])
        raise header.error(row, f"{describe_row(row)} is repeated from line {line}; keep one")


def find_name_column(header: Header, taken: Collection[int] = ()) -> int | None:
    """Return the column of sites: one that is called so, or else the first of distinct words."""
    keys = header.column_keys()
    free = header.columns_except(taken)
    for usual in (SUREST_SITE_NAMES, SITE_NAMES, POSSIBLE_SITE_NAMES):
        for column in free:
            if keys[column] in usual:
                return column
    for column in free:
        texts = header.texts(column)
        mostly_distinct = len(set(texts)) > len(texts) / 2
        if mostly_distinct and any(text and not is_number(text) for text in texts):
            return column
        if column == 0 and keys[column] in ROW_NAMES:
            return column
    return None
