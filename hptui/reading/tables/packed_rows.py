"""The rows of a large table, kept as one run of bytes.

As a Python string in a list, a cell takes some 70 bytes. Packed, it takes five more than its text,
and becomes a string only while it is being read.
"""

import itertools
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Self, overload

import numpy as np
from numpy.typing import NDArray

from hptui.kernels.simd.vectors import Integers

Rows = Sequence[list[str]]
_Positions = NDArray[np.uint32]  # which reach well beyond the largest file that is read

_CELLS_AT_ONCE = 2**13
_BYTES_AT_ONCE = 2**19
_FIRST_ROWS = 64
_ROWS_AT_ONCE = 2**10
_END = "\0"  # of a cell; a file that holds this character is refused as not being text


class PackedRows(Rows):
    """Rows of text. A selection of them shares the bytes of the whole."""

    def __init__(
        self, data: bytearray, cell_starts: _Positions, first_cells: _Positions, widths: _Positions
    ) -> None:
        """Take the bytes, where each cell starts in them, and each row's first cell and width.

        The first cell is an empty one that belongs to no row, and a start follows the last cell.
        """
        self._data = data
        self._cell_starts = cell_starts
        self._first_cells = first_cells
        self.widths = widths

    @classmethod
    def of(cls, rows: Iterable[list[str]]) -> Self:
        """Pack some rows, without ever holding many of them as strings."""
        data = bytearray(_END.encode())
        widths = array("I")
        for row in rows:
            data += _END.join([*row, ""]).encode()
            widths.append(len(row))
        row_widths = np.asarray(widths, dtype=np.uint32)
        first_cells = 1 + np.cumsum(row_widths, dtype=np.uint32) - row_widths
        return cls(data, _find_cell_starts(data), first_cells, row_widths)

    def __len__(self) -> int:
        return len(self.widths)

    @overload
    def __getitem__(self, index: int) -> list[str]: ...

    @overload
    def __getitem__(self, index: slice) -> "PackedRows": ...

    def __getitem__(self, index: int | slice) -> "list[str] | PackedRows":
        if isinstance(index, slice):
            return self.selected(index)
        first = self._first_cells[index]
        return self._unpack(self._cell_starts[first], self._cell_starts[first + self.widths[index]])

    def __iter__(self) -> Iterator[list[str]]:
        for top in range(0, len(self), _ROWS_AT_ONCE):
            some = self[top : top + _ROWS_AT_ONCE]
            starts = self._cell_starts[some._first_cells]
            stops = self._cell_starts[some._first_cells + some.widths]
            yield from map(self._unpack, starts.tolist(), stops.tolist())

    def _unpack(self, start: int, stop: int) -> list[str]:
        """Return the cells between two places in the bytes."""
        return self._data[start:stop].decode().split(_END)[:-1]

    def selected(self, rows: slice | Integers) -> "PackedRows":
        """Return some of the rows."""
        return PackedRows(self._data, self._cell_starts, self._first_cells[rows], self.widths[rows])

    def cells(self, columns: Sequence[int]) -> list[str]:
        """Return some columns' cells, row by row. A row that is too short gives empty ones."""
        wanted = np.array(columns, dtype=np.int64)
        is_in_row = wanted < self.widths[:, None]
        numbers = np.where(is_in_row, self._first_cells[:, None] + wanted, 0).ravel()
        starts = self._cell_starts[numbers].astype(np.int64)
        lengths = self._cell_starts[numbers + 1] - starts
        new_starts = np.cumsum(lengths) - lengths
        places = np.arange(lengths.sum()) + np.repeat(starts - new_starts, lengths)
        gathered = np.frombuffer(self._data, dtype=np.uint8)[places]
        return gathered.tobytes().decode().split(_END)[:-1]


class PackedCells:
    """Some columns' cells, row by row, which are unpacked a few at a time."""

    def __init__(self, rows: PackedRows, columns: Sequence[int]) -> None:
        self._rows = rows
        self._columns = columns

    def __len__(self) -> int:
        return len(self._rows) * len(self._columns)

    def __getitem__(self, index: int) -> str:
        row, position = divmod(index, len(self._columns))
        return self._rows[row : row + 1].cells(self._columns)[position]

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(self.batches())

    def batches(self) -> Iterator[list[str]]:
        """Yield the cells of some rows at a time. A search often ends early, so they begin few."""
        most_rows = max(_CELLS_AT_ONCE // max(len(self._columns), 1), 1)
        top = 0
        while top < len(self._rows):
            count = min(max(8 * top, _FIRST_ROWS), most_rows)
            yield self._rows[top : top + count].cells(self._columns)
            top += count


Cells = list[str] | PackedCells


def _find_cell_starts(data: bytearray) -> _Positions:
    """Return 0, and the place after the end of each cell."""
    characters = np.frombuffer(data, dtype=np.uint8)
    starts = np.zeros(data.count(ord(_END)) + 1, dtype=np.uint32)
    found = 1
    for first in range(0, len(characters), _BYTES_AT_ONCE):
        ends = first + np.flatnonzero(characters[first : first + _BYTES_AT_ONCE] == ord(_END))
        starts[found : found + len(ends)] = ends + 1
        found += len(ends)
    return starts


def rows_like(model: Rows, rows: Iterable[list[str]]) -> Rows:
    """Store some rows in the same way as others. Cells that are more than text stay in lists."""
    if isinstance(model, PackedRows):
        return PackedRows.of(rows)
    return list(rows)


def select(rows: Rows, indices: Integers) -> Rows:
    """Return the rows with these indices."""
    if isinstance(rows, PackedRows):
        return rows.selected(indices)
    return [rows[index] for index in indices.tolist()]


def widths_of(rows: Rows) -> NDArray[np.integer]:
    """Count the cells in each row."""
    if isinstance(rows, PackedRows):
        return rows.widths
    return np.array([len(row) for row in rows], dtype=np.int64)


def cells_in(rows: Rows, columns: Sequence[int]) -> Cells:
    """Return some columns' cells, row by row. A row that is too short gives empty ones."""
    if isinstance(rows, PackedRows):
        return PackedCells(rows, columns)
    return [row[column] if column < len(row) else "" for row in rows for column in columns]


def column_list(rows: Rows, column: int) -> list[str]:
    """List a column's cell in each row. Equal cells of packed rows share one string."""
    if not isinstance(rows, PackedRows):
        return [row[column] for row in rows]
    cells: list[str] = []
    first_of: dict[str, str] = {}
    for batch in PackedCells(rows, [column]).batches():
        cells += map(first_of.setdefault, batch, batch)
    return cells


def in_batches(cells: Cells) -> Iterable[list[str]]:
    """Give cells in order, in lists that take little more memory than they do already."""
    if isinstance(cells, PackedCells):
        return cells.batches()
    return [cells]
