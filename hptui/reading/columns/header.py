"""Finding a table's header and recognising its columns."""

import itertools
import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hptui.errors import InputError, unknown
from hptui.models.protocol import Floats
from hptui.reading.tables.numbers import MISSING, is_number
from hptui.reading.tables.packed_rows import Cells, cells_in, column_list, widths_of
from hptui.reading.tables.table import Table, plain_text
from hptui.scenarios.values import tidy

HEADER_SEARCH_ROWS = 50  # a header may stand below titles, but no further down than this
_SAMPLED_ROWS = 200  # for the usual width of a table
_MOST_SUGGESTIONS = 30
_UNIT = re.compile(r"|-|\(\D*\)|\[\D*\]|k?m|ha|°|deg(rees?)?(_north|_east)?|years?|days?|UTC|%")


def key(name: str) -> str:
    """Return a column's name without case, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", tidy(name).lower())


@dataclass(frozen=True)
class Header:
    """A table with the names of its columns.

    The rows below the header are its data rows, and are counted from 0.

    Attributes:
        table: The whole table, with any titles.
        row: The index of the header among the table's rows.
        names: The name of each column, which may be empty.
    """

    table: Table
    row: int
    names: list[str]

    @property
    def row_count(self) -> int:
        """The number of data rows."""
        return len(self.table.rows) - self.row - 1

    def column_keys(self) -> list[str]:
        """Return the name of each column in the form in which names are compared."""
        return [key(name) for name in self.names]

    def columns_except(self, taken: Collection[int | None]) -> list[int]:
        """Return the columns that are not among those taken, in order."""
        return [column for column in range(len(self.names)) if column not in taken]

    def columns_called(self, keys: Collection[str]) -> list[int]:
        """Return the columns that have any of these names, in the form that `key` gives."""
        return [column for column, name in enumerate(self.names) if key(name) in keys]

    def without_empty(self, columns: Iterable[int]) -> list[int]:
        """Return those of the columns that have a value in some row."""
        return [
            column
            for column in columns
            if any(cell.lower() not in MISSING for cell in self._cells_in(column))
        ]

    def choose_several(self, option: str, chosen: str) -> list[int]:
        """Return the columns that the user named, with commas between their names."""
        keys = self.column_keys()
        names = chosen.split(",")
        if key(chosen) in keys and not all(key(name) in keys for name in names):
            names = [chosen]  # one name with a comma in it
        columns = []
        for name in names:
            column = self.choose(option, (), name.strip())
            if column is not None and column not in columns:
                columns.append(column)
        return columns

    def find(self, role: str, usual: Collection[str]) -> int | None:
        """Return the one column with any of the usual names for a role, and refuse several."""
        matches = self.columns_called(usual)
        if not matches:
            return None
        if len(matches) > 1:
            names = " and ".join(self.names[column] for column in matches[:3])
            raise self.names_error(f"columns {names} could each be the {role}; keep one")
        return matches[0]

    def choose(self, option: str, usual: Collection[str], chosen: str | None = None) -> int | None:
        """Return the column for a role that the user can settle with an option.

        Args:
            option: The option's flag, for messages.
            usual: The names to look for if the user chose none.
            chosen: The name that the user chose, which the table must have.
        """
        wanted = usual
        if chosen is not None:
            if self.names.count(chosen) == 1:
                return self.names.index(chosen)
            wanted = [key(chosen)]

        columns = self.columns_called(wanted)
        if len(columns) > 1:
            columns = self.without_empty(columns) or columns
        matches = [self.names[column] for column in columns]
        if len(matches) > 1:
            cause = f"columns {' and '.join(matches[:3])} could each be meant"
            distinct = [name for name in matches if matches.count(name) == 1]
            remedy = "keep one"
            if distinct:
                remedy = f"choose one, as with {option} {shlex.quote(distinct[0])}"
            raise self.names_error(f"{cause}; {remedy}")
        if columns:
            return columns[0]
        if chosen is not None:
            raise self.names_error(f"{option}: {self.describe_unknown(chosen)}")
        return None

    def describe_unknown(self, name: str) -> str:
        """Say that no column has this name, and suggest others."""
        known = [other for other in self.names[:_MOST_SUGGESTIONS] if other]
        return str(unknown("column", name, known))

    def cells(self, data_row: int) -> list[str]:
        """Return the cells of a data row."""
        return self.table.rows[self.row + 1 + data_row]

    def texts(self, column: int) -> list[str]:
        """Return a column's cell in each data row."""
        return column_list(self.table.rows[self.row + 1 :], column)

    def _cells_in(self, column: int) -> Cells:
        """Do as `texts`, for a search that may end long before the last row."""
        return cells_in(self.table.rows[self.row + 1 :], [column])

    def written_texts(self, column: int) -> list[str]:
        """Return a column's cells in the file's own characters, as names are written out."""
        return list(map(self.table.as_written, self.texts(column)))

    def count_distinct(self, columns: Iterable[int]) -> int:
        """Count the different combinations of cells that these columns hold."""
        return len(set(zip(*map(self.texts, columns), strict=True)))

    def with_column(self, name: str, cells: Sequence[str]) -> "Header":
        """Return the header with a further column, which has these cells in the data rows."""
        table = self.table
        names = [*self.names, name]
        spellings = dict(table.spellings)
        body = (
            [*row, plain_text(cell, spellings)]
            for row, cell in zip(table.rows[self.row + 1 :], cells, strict=True)
        )
        table = table.with_rows(itertools.chain(table.rows[: self.row], [names], body))
        return Header(replace(table, spellings=spellings), self.row, names)

    def has_number(self, column: int) -> bool:
        """Say whether any data row has a number in this column."""
        return any(map(is_number, self._cells_in(column)))

    def numbers(self, columns: list[int]) -> Floats:
        """Read some columns as (data row, column), with NaN for missing values."""
        names = [self.names[column] for column in columns]
        return self.table.numbers(self.row + 1, columns, names)

    def with_only(self, data_rows: Iterable[int]) -> "Header":
        """Return the header with just these data rows below it."""
        first = self.row + 1
        rows = itertools.chain([self.row], (first + data_row for data_row in data_rows))
        return Header(self.table.with_only(rows), 0, self.names)

    def line(self, data_row: int) -> int:
        """Return the line of the file on which a data row starts."""
        return self.table.lines[self.row + 1 + int(data_row)]

    def error(self, data_row: int, cause: str) -> InputError:
        """Return an error that names the line of a data row."""
        return self.table.error(self.row + 1 + int(data_row), cause)

    def names_error(self, cause: str) -> InputError:
        """Return an error that names the line of the header itself."""
        return self.table.error(self.row, cause)


def find_header(table: Table, *needed: Collection[str]) -> Header | None:
    """Return the first row that has a name from each collection, if there is such a row."""
    for index, row in enumerate(table.rows[:HEADER_SEARCH_ROWS]):
        keys = {key(name) for name in row}
        if all(keys.intersection(names) for names in needed):
            return _header_at(table, index)
    return None


def guess_header(table: Table) -> Header:
    """Return the first row that is too full to be a title, where no name is known beforehand."""
    widths = Counter(len(row) for row in table.rows[:_SAMPLED_ROWS])
    [(usual_width, _)] = widths.most_common(1)
    shortest = usual_width
    if table.delimiter in " \t":
        shortest -= 1  # R's write.table gives the column of row names no name
    for index, row in enumerate(table.rows[:HEADER_SEARCH_ROWS]):
        filled_cells = len(row) - row.count("")
        if len(row) >= shortest and filled_cells > usual_width / 2:
            return _header_at(table, index)
    return _header_at(table, 0)


def _header_at(table: Table, index: int) -> Header:
    """Take a row for the header, and refuse any row below it of another width."""
    names = table.rows[index]
    below = table.rows[index + 1 : index + 2]
    if below and all(map(_UNIT.fullmatch, below[0])):  # a row of units holds no data
        table = table.with_only(row for row in range(len(table.rows)) if row != index + 1)
    widths = widths_of(table.rows[index + 1 :])
    if len(widths) == 0:
        raise table.error(index, "there are no rows below the header")

    # R's write.table leaves the column of row names out of the header.
    if (widths == len(names) + 1).all():
        names = ["", *names]
    # R's read.csv, in reading row names back, calls their column X.
    if names[0] == "X" and "x" in names:
        names = ["", *names[1:]]

    misfits = np.flatnonzero(widths != len(names))
    if len(misfits):
        row = int(misfits[0])
        cause = f"{widths[row]} cells, but the header has {len(names)}"
        raise table.error(index + 1 + row, cause)
    return Header(table, index, names)
