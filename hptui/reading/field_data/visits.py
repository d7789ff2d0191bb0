"""Reading the times of a table's rows, and combining rows that share a site and time."""

import re
from typing import NamedTuple

import numpy as np

from hptui.errors import InputError, shorten
from hptui.kernels.simd.vectors import Integers
from hptui.models.protocol import Floats
from hptui.reading.columns.gap_codes import refuse_gap_code
from hptui.reading.columns.header import Header, key
from hptui.reading.columns.labels import (
    first_rows_of,
    labels_in,
    number_labels,
    required_labels,
    time_format,
    without_leading_zeros,
)
from hptui.reading.columns.short_years import FullYears, with_centuries
from hptui.reading.columns.table_options import TableOptions
from hptui.reading.columns.time_labels import calendar_groups
from hptui.reading.tables.numbers import MISSING

_WHOLE_NUMBER = re.compile(r"-?[0-9]{1,15}")
_PART_OF_A_TIME = re.compile(
    r".*(quarter|season|month|week|day|date|hour|period|visit|round|session|census).*|q|qtr"
)


class RowTimes(NamedTuple):
    """The distinct times in their order of appearance, and the number of each row's time."""

    labels: list[str]
    of_row: Integers
    full_years: FullYears


def read_row_times(header: Header, columns: list[int], group_by: str | None) -> RowTimes:
    """Read the time of each data row from these columns, perhaps as its "year" or "month"."""
    for column in columns:
        texts = header.texts(column)
        number_of = {text: float(text) for text in set(texts) if _WHOLE_NUMBER.fullmatch(text)}
        numbers = np.fromiter((number_of.get(text, np.nan) for text in texts), dtype=float)
        refuse_gap_code(header, numbers, "the time")
    times = _read_time_labels(header, columns)
    full_years = with_centuries(times, [header.names[column] for column in columns])
    times = [full_years.labels.get(time, time) for time in times]
    if group_by is not None:
        times = group_times(header, times, group_by)
    time_of_row, first_rows = number_labels(times)
    return RowTimes([times[row] for row in first_rows], time_of_row, full_years)


def _read_time_labels(header: Header, columns: list[int]) -> list[str]:
    """Return each row's time, with the parts of a date joined by hyphens."""
    parts = [required_labels(header, column) for column in columns]
    for column, labels in zip(columns, parts, strict=True):
        gaps = MISSING.intersection(labels)
        if gaps:
            row = min(labels.index(gap) for gap in gaps)
            raise header.error(row, f"{header.names[column]} has no value")
    if len(parts) == 1:
        _require_one_format(header, parts[0])
        return parts[0]

    unpadded_parts = []
    for labels in parts:
        # A part may be a word, such as early or late, and words have no format.
        if any(character.isdigit() for character in "".join(set(labels))):
            _require_one_format(header, labels)
        unpadded = {label: without_leading_zeros(label) for label in set(labels)}
        unpadded_parts.append([unpadded[label] for label in labels])
    joined = {date: "-".join(date) for date in set(zip(*unpadded_parts, strict=True))}
    return [joined[date] for date in zip(*unpadded_parts, strict=True)]


def _require_one_format(header: Header, times: list[str]) -> None:
    """Refuse a row whose time is written in another way than the first row's."""
    first_format = time_format(times[0])
    for time in dict.fromkeys(times):
        if time_format(time) != first_format:
            cause = f"time {shorten(time)} is written unlike {shorten(times[0])}"
            raise header.error(times.index(time), f"{cause}; write every time one way")


def group_times(header: Header, times: list[str], unit: str) -> list[str]:
    """Return each date's year, or its year and month, and refuse dates that leave it in doubt."""
    distinct = list(dict.fromkeys(times))
    groups = calendar_groups(distinct, unit)
    if groups is None:
        raise InputError(
            f"{header.table.path}: cannot tell the {unit} of times written like "
            f"{shorten(times[0])}; write dates as 2001-04-30"
        )
    group_of = dict(zip(distinct, groups, strict=True))
    return [group_of[time] for time in times]


def refuse_repeats(
    header: Header,
    group_of_row: Integers,
    options: TableOptions,
    *,
    used: set[int],
    times: list[int],
    what: str,
) -> None:
    """Refuse two rows of one group, unless the user has said how to combine them.

    Args:
        header: The table.
        group_of_row: The group of each data row, numbered in order of appearance.
        options: The user's options.
        used: The columns that have a role already, and so cannot explain a repeat.
        times: The columns of times.
        what: What a group is, such as "site and time".
    """
    first_rows = first_rows_of(group_of_row)
    if options.combine or len(first_rows) == len(group_of_row):
        return
    is_repeat = first_rows[group_of_row] != np.arange(len(group_of_row))
    row = int(is_repeat.argmax())
    earlier = int(first_rows[group_of_row[row]])

    cause = f"this {what} is repeated from line {header.line(earlier)}"
    merge = "merge them with --combine sum or --combine mean"
    column = _find_telling_column(header, group_of_row, used, rows=(earlier, row))
    if column is None:
        raise header.error(row, f"{cause}; remove one of the rows, or {merge}")
    name = header.names[column]
    texts = header.texts(column)
    keep = options.option("where", f"{name}={texts[earlier]}")
    remedy = f"keep one kind with {keep}, or {merge}"
    if times and _PART_OF_A_TIME.fullmatch(key(name)):
        parts = ",".join(header.names[part] for part in [*times, column])
        remedy = f"make it part of the time with {options.option('time', parts)}, or {remedy}"
    raise header.error(
        row,
        f"{cause}, and the rows differ in {name} ({shorten(texts[earlier])} and "
        f"{shorten(texts[row])}); {remedy}",
    )


def _find_telling_column(
    header: Header, group_of_row: Integers, used: set[int], *, rows: tuple[int, int]
) -> int | None:
    """Return the column that best tells two rows of one group apart, such as their species.

    One that tells all repeated rows apart is best, and then the one with the fewest values.
    """
    earlier, later = rows
    candidates = []
    for column in header.columns_except(used):
        kind_of_row, first_rows = number_labels(labels_in(header, column))
        kinds = len(first_rows)
        differs = kind_of_row[earlier] != kind_of_row[later]
        if header.names[column] and differs and kinds <= header.row_count / 2:
            combinations = np.unique(group_of_row * kinds + kind_of_row)
            leaves_repeats = len(combinations) < header.row_count
            candidates.append((leaves_repeats, kinds, column))
    if not candidates:
        return None
    _, _, best_column = min(candidates)
    return best_column


def combine_rows(
    values: Floats, group_of_row: Integers, how: str | None
) -> tuple[Floats, list[str]]:
    """Return the "sum" or "mean" of each group of rows, and warn if sums rest on unequal effort."""
    groups = group_of_row.max() + 1
    if groups == len(group_of_row):
        return values, []

    counts = np.zeros((groups, values.shape[1]))
    np.add.at(counts, group_of_row, np.isfinite(values))
    sums = np.zeros(counts.shape)
    with np.errstate(over="ignore", invalid="ignore"):
        np.add.at(sums, group_of_row, np.nan_to_num(values))
    if not np.isfinite(sums).all():
        raise InputError("the values are too large to add up")
    sums[counts == 0] = np.nan
    if how == "mean":
        return sums / np.maximum(counts, 1), []

    fewest = counts[counts > 0].min(initial=np.inf)
    most = counts.max()
    if fewest >= most:
        return sums, []
    warning = (
        f"The sums are of {fewest:.0f} to {most:.0f} values each. If those are visits, effort "
        "passes for abundance; --combine mean allows for it."
    )
    return sums, [warning]
