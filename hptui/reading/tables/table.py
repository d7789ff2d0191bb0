"""The one reader of tables and grids: CSV in any dialect, or .xlsx."""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from hptui.errors import InputError, shorten
from hptui.models.protocol import Floats
from hptui.reading.file_parts import split_part
from hptui.reading.tables.archives import is_zip_of_files
from hptui.reading.tables.decoding import decode, read_bytes
from hptui.reading.tables.delimited import NumberedRow, split_rows
from hptui.reading.tables.numbers import StoredNumber, parse_numbers
from hptui.reading.tables.packed_rows import (
    PackedRows,
    Rows,
    cells_in,
    rows_like,
    select,
    widths_of,
)
from hptui.reading.tables.workbook import read_sheet
from hptui.scenarios.values import tidy

_WORKBOOK_SIGNATURE = b"PK\x03\x04"
_INVISIBLE_AT_AN_END = "\u200b\u200e\u200f\u2060\ufeff"


@dataclass(frozen=True)
class Table:
    """The trimmed cells of a file, without its empty rows.

    Attributes:
        path: The file, or what messages call a table that came from Python.
        lines: The line of the file on which each row starts, counted from 1.
        rows: The text of the cells, in the plain characters in which it is compared and read.
            Rows may differ in length.
        delimiter: The separator between cells.
        decimal: The decimal mark, or None if it is to be worked out from the cells.
        blank_rows: How many rows were left out that held only separators.
        blank_columns: How many empty columns were left out at the sides.
        is_file: False for a table that came from Python.
        spellings: How the file wrote each text that was changed to plain characters.
    """

    path: Path
    lines: Sequence[int]
    rows: Rows
    delimiter: str
    decimal: str | None
    blank_rows: int = 0
    blank_columns: int = 0
    is_file: bool = True
    spellings: Mapping[str, str] = field(default_factory=dict)

    def as_written(self, text: str) -> str:
        """Return a cell's text in the file's own characters, for a name that is written out."""
        return self.spellings.get(text, str(text))

    def error(self, row: int, cause: str) -> InputError:
        """Return an error that names the file and the line of a row."""
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")

    def with_only(self, rows: Iterable[int]) -> "Table":
        """Return a table of the rows with these indices, which keep their line numbers."""
        indices = np.fromiter(rows, dtype=np.int64)
        lines = np.asarray(self.lines, dtype=np.uint32)[indices]
        return replace(self, lines=array("I", lines.tobytes()), rows=select(self.rows, indices))

    def with_rows(self, rows: Iterable[list[str]]) -> Self:
        """Return the table with other cells in its rows."""
        return replace(self, rows=rows_like(self.rows, rows))

    def numbers(self, first_row: int, columns: list[int], names: list[str]) -> Floats:
        """Read some columns from a row on, shaped (row, column), with NaN for missing values.

        An error calls the columns by their `names`.
        """

        def locate(index: int) -> str:
            row, column = divmod(index, len(columns))
            return f"{self.path}, line {self.lines[first_row + row]}, column {names[column]}"

        cells = cells_in(self.rows[first_row:], columns)
        if isinstance(cells, list):  # packed cells are only text
            for index, cell in enumerate(cells):
                if isinstance(cell, StoredNumber):
                    cells[index] = cell.in_full(self.decimal)
        values = parse_numbers(cells, self.delimiter, self.decimal, locate)
        return values.reshape(-1, len(columns))


class TablePart(NamedTuple):
    """A table, and the column that was named after its file, if any."""

    table: Table
    column: str | None


def read_table(path: Path, decimal: str | None = None, sheet: str | None = None) -> Table:
    """Read a whole table: a text file or a workbook's sheet, either of which may be in an archive.

    The path may name a part, as in `book.xlsx:Sheet2` or `download.zip:counts.csv`.
    """
    table, column = read_table_part(path, decimal, sheet)
    if column is not None:
        raise InputError(
            f"{table.path} has no sheet {shorten(column)}, and a single column will not do here; "
            f"leave out :{column}"
        )
    return table


def read_table_part(path: Path, decimal: str | None = None, sheet: str | None = None) -> TablePart:
    """Do as `read_table`, where the path may also end in the name of a column.

    That is written `counts.csv:moths`, or `book.xlsx:Sheet2:moths`.
    """
    file, part = split_part(path)
    if part is not None:
        path = Path(file)
    member = None
    if part is not None and is_zip_of_files(path):
        member, _, rest = part.partition(":")
        part = rest or None

    data = read_bytes(path, member)
    if data.startswith(_WORKBOOK_SIGNATURE):
        sheet_rows, column = read_sheet(data, path, sheet, part)
        return TablePart(table_of(sheet_rows, path, ",", decimal), column)
    numbered_rows, delimiter = split_rows(decode(data, path), path)
    del data  # which may be large
    return TablePart(table_of(numbered_rows, path, delimiter, decimal, only_text=True), part)


def table_of(
    numbered_rows: Iterable[NumberedRow],
    path: Path,
    delimiter: str,
    decimal: str | None,
    *,
    only_text: bool = False,
) -> Table:
    """Make a table of cells from any source, without the empty rows and the empty sides.

    With `only_text`, no cell is a `StoredNumber`, and so the rows can be packed.
    """
    lines = array("I")
    blank_rows = 0
    spellings: dict[str, str] = {}

    def filled_rows() -> Iterator[list[str]]:
        nonlocal blank_rows
        for line, cells in numbered_rows:
            if only_text and "".join(cells).isascii():
                row = list(map(str.strip, cells))
            else:
                row = [plain_text(cell, spellings) for cell in cells]
            if any(row):
                lines.append(line)
                yield row
            elif len(row) > 1:
                blank_rows += 1

    rows: Rows = PackedRows.of(filled_rows()) if only_text else list(filled_rows())
    if not rows:
        raise InputError(f"{path} is empty")

    rows, blank_columns = _trim_empty_columns(rows)
    return Table(
        path,
        lines,
        rows,
        delimiter,
        decimal,
        blank_rows=blank_rows,
        blank_columns=blank_columns,
        spellings=spellings,
    )


def plain_text(cell: str, spellings: dict[str, str]) -> str:
    """Return a cell in plain characters, and note in `spellings` how it was first written."""
    if isinstance(cell, StoredNumber):
        return cell
    if cell.isascii():
        return cell.strip()
    text = tidy(cell)
    written = cell.strip().strip(_INVISIBLE_AT_AN_END).strip()
    if text and text != written:
        spellings.setdefault(text, written)
    return text


def _trim_empty_columns(rows: Rows) -> tuple[Rows, int]:
    """Remove the empty columns that people leave beside a table, and count them."""

    def is_filled(column: int) -> bool:
        return any(cells_in(rows, [column]))

    width = int(widths_of(rows).max())
    start = next(filter(is_filled, range(width)))
    stop = next(filter(is_filled, reversed(range(width)))) + 1
    removed = width - (stop - start)
    if removed:
        rows = rows_like(rows, (row[start:stop] for row in rows))
    return rows, removed
