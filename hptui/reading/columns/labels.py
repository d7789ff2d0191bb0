"""The labels of sites and times: their names, with different spellings made equal."""

import itertools
import re
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from hptui.errors import shorten
from hptui.kernels.simd.vectors import Integers
from hptui.reading.columns.header import Header
from hptui.reading.columns.time_labels import MONTH_OR_SEASON
from hptui.reading.tables.numbers import is_number
from hptui.scenarios.sites import name_key

_MOST_LISTED = 3

# Turns the text of a cell into a label. Times are compared just as the names of sites are.
to_label = name_key


def labels_in(header: Header, column: int) -> list[str]:
    """Return a column's label in each data row."""
    texts = header.texts(column)
    label_of = {text: to_label(text) for text in set(texts)}  # most texts are repeats
    return [label_of[text] for text in texts]


def required_labels(header: Header, column: int) -> list[str]:
    """Return a column's label in each data row, and refuse an empty one."""
    labels = labels_in(header, column)
    if "" in labels:
        name = header.names[column] or "the site"
        raise header.error(labels.index(""), f"{name} is empty")
    return labels


def number_labels(labels: Sequence[Hashable] | NDArray[np.number]) -> tuple[Integers, Integers]:
    """Give the distinct labels numbers from 0, in their order of appearance.

    Returns:
        The number of each row's label, and the first row that has each number.
    """
    if isinstance(labels, np.ndarray):
        return _number_values(labels)
    number_of = dict(zip(dict.fromkeys(labels), itertools.count()))
    number_of_row = np.fromiter(map(number_of.get, labels), dtype=np.int64, count=len(labels))
    return number_of_row, first_rows_of(number_of_row)


def first_rows_of(number_of_row: Integers) -> Integers:
    """Return the first row that has each number, where they are numbered in order of appearance."""
    highest_so_far = np.maximum.accumulate(number_of_row)
    return np.searchsorted(highest_so_far, np.arange(number_of_row.max(initial=-1) + 1))


def _number_values(values: NDArray[np.number]) -> tuple[Integers, Integers]:
    """Do as `number_labels` by sorting, which takes far less memory than a dictionary."""
    order = np.argsort(values, kind="stable")
    in_order = values[order]
    is_new = np.ones(len(values), dtype=bool)
    is_new[1:] = in_order[1:] != in_order[:-1]
    del in_order
    first_rows = order[is_new]
    is_first = np.zeros(len(values), dtype=bool)
    is_first[first_rows] = True
    numbers = (np.cumsum(is_first) - 1)[first_rows]
    number_of_row = np.empty(len(values), dtype=np.int64)
    number_of_row[order] = numbers[np.cumsum(is_new) - 1]
    return number_of_row, np.flatnonzero(is_first)


def time_format(time: str) -> str:
    """Return how a time is written, apart from which time it is: 30 Apr 2001 is `0 month 0`."""
    if is_number(time):
        return "0"
    return re.sub(r"\d+", "0", MONTH_OR_SEASON.sub("month", time.lower()))


def is_timelike(name: str) -> bool:
    """Say whether a name holds a number, a month or a season."""
    return bool(re.search("0|month", time_format(name)))


def without_leading_zeros(part: str) -> str:
    """Return a part of a date without its padding, so that month 04 is month 4."""
    if part.isdecimal():
        return part.lstrip("0") or "0"
    return part


def list_some(labels: Sequence[object]) -> str:
    """List the first few labels for a message, and count the rest."""
    listed = ", ".join(map(shorten, labels[:_MOST_LISTED]))
    if len(labels) > _MOST_LISTED:
        listed += f" and {len(labels) - _MOST_LISTED:,} more"
    return listed
