"""Reading numbers as people and spreadsheets write them."""

import re
from collections.abc import Callable

import numpy as np

from hptui.errors import DoubtfulMarkError, InputError, shorten
from hptui.models.protocol import Floats
from hptui.reading.tables.packed_rows import Cells, in_batches

MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"))

# Takes the index of a cell, and returns its file, line and column for a message.
LocateCell = Callable[[int], str]

_OTHER_MARK = {".": ",", ",": "."}
_MANY_CELLS = 10_000  # above this, the quick way of reading is tried first
_BELOW_A_THOUSAND = re.compile(r"[1-9]\d{0,2}")


class StoredNumber(str):
    """A cell that a workbook or a DataFrame holds as a number.

    Its text serves as a label, and its `value` is beyond any doubt about decimal marks.
    """

    value: float

    @classmethod
    def of(cls, text: str, value: float) -> "StoredNumber":
        """Make the cell that shows this text for this value."""
        cell = cls(text)
        cell.value = value
        return cell

    def in_full(self, decimal: str | None) -> str:
        """Write every digit, in a form that no rule for thousands marks can mistake."""
        if self.value.is_integer():
            return str(int(self.value))
        return f"{self.value:.17e}".replace(".", decimal or ".")


def _number_pattern(decimal: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal mark, and perhaps with thousands marks."""
    mark = re.escape(decimal)
    thousands_mark = re.escape(_OTHER_MARK[decimal])
    in_thousands = rf"[1-9]\d{{0,2}}(?:[{thousands_mark} '’]\d{{3}})+"
    digits = rf"(?:{in_thousands}|\d+)(?:{mark}\d*)?|{mark}\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBER_PATTERNS = {decimal: _number_pattern(decimal) for decimal in _OTHER_MARK}


def is_number(cell: str) -> bool:
    """Say whether a cell is a number, with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBER_PATTERNS.values())


def is_word(cell: str) -> bool:
    """Say whether a cell is neither a number nor a missing value."""
    return not is_number(cell) and cell.lower() not in MISSING


def parse_numbers(cells: Cells, delimiter: str, decimal: str | None, locate: LocateCell) -> Floats:
    """Return the value of each cell, with NaN for missing ones.

    Args:
        cells: The text of the cells.
        delimiter: The file's separator, which hints at its decimal mark.
        decimal: The decimal mark, or None to work it out from the cells.
        locate: Says where a cell is, for an error.
    """
    if decimal is None:
        decimal = _guess_decimal_mark(cells, delimiter, locate)
    values = np.empty(len(cells))
    first = 0
    for batch in in_batches(cells):
        numbers = None
        if len(cells) > _MANY_CELLS:
            numbers = _parse_plain_numbers(batch, decimal)
        if numbers is None:
            numbers = _parse_one_by_one(batch, decimal, locate, first_index=first)
        values[first : first + len(batch)] = numbers
        first += len(batch)
    if np.isinf(values).any():
        index = int(np.isinf(values).argmax())
        raise InputError(f"{locate(index)}: {shorten(cells[index])} is too large")
    return values


def _parse_one_by_one(
    cells: list[str], decimal: str, locate: LocateCell, *, first_index: int
) -> Floats:
    """Read cells that may have thousands marks, or words for gaps. Refuse any other word."""
    pattern = _NUMBER_PATTERNS[decimal]
    thousands_marks = f"{_OTHER_MARK[decimal]} '’"
    to_plain = str.maketrans(decimal, ".", thousands_marks)
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if pattern.fullmatch(cell):
            values[index] = float(cell.translate(to_plain))
        elif cell.lower() not in MISSING:
            raise InputError(f"{locate(first_index + index)}: {shorten(cell)} is not a number")
    return values


def _any_holds(cells: Cells, mark: str) -> bool:
    """Say whether any cell has this character."""
    return any(mark in "".join(batch) for batch in in_batches(cells))


def _guess_decimal_mark(cells: Cells, delimiter: str, locate: LocateCell) -> str:
    """Return the one decimal mark that reads every cell, and refuse cells that leave a doubt."""
    if not _any_holds(cells, ",") and (delimiter == "," or not _any_holds(cells, ".")):
        return "."

    first_certain, first_ambiguous = _find_marks(cells)
    if len(first_certain) == 2:
        first, second = sorted(first_certain.values())
        raise InputError(
            f"{locate(second)}: {shorten(cells[second])} and {shorten(cells[first])} "
            f"({locate(first)}) use different decimal marks"
        )

    # Without evidence, semicolons go with decimal commas, and other separators with points.
    if first_certain:
        [mark] = first_certain
    elif delimiter == ";":
        mark = ","
    else:
        mark = "."
    if "." in first_certain:
        return mark

    doubtful = first_ambiguous.get(_OTHER_MARK[mark])
    # 2.823 beside 738 looks like counts with thousands marks, whatever the separator.
    may_be_counts = doubtful is None and not first_certain and delimiter != ","
    if may_be_counts and any(map(_BELOW_A_THOUSAND.fullmatch, cells)):
        doubtful = first_ambiguous.get(mark)
    if doubtful is not None:
        raise DoubtfulMarkError(
            f"{locate(doubtful)}: the mark in {shorten(cells[doubtful])} could mark decimals or "
            "thousands; save without thousands marks, or give --decimal"
        )
    return mark


def _find_marks(cells: Cells) -> tuple[dict[str, int], dict[str, int]]:
    """Find the first cell that proves each decimal mark, and the first where each is ambiguous.

    For example, 1,5 proves that the comma marks decimals, but 1,234 could be read either way.
    """
    first_certain: dict[str, int] = {}
    first_ambiguous: dict[str, int] = {}
    for index, cell in enumerate(cells):
        if "," not in cell and "." not in cell:
            continue
        possible = [mark for mark, pattern in _NUMBER_PATTERNS.items() if pattern.fullmatch(cell)]
        if len(possible) == 1:
            first_certain.setdefault(possible[0], index)
        elif possible:
            written = "," if "," in cell else "."
            first_ambiguous.setdefault(written, index)
    return first_certain, first_ambiguous


def _parse_plain_numbers(cells: list[str], decimal: str) -> Floats | None:
    """Read many values at once, or return None if any cell needs a closer look."""
    if re.search(rf"[^0-9{decimal}eE+NA-]", "".join(cells)):
        return None
    try:
        return np.array(
            [float(cell.replace(",", ".")) if cell and cell != "NA" else np.nan for cell in cells]
        )
    except ValueError:
        return None
