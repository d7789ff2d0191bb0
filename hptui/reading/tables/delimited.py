"""Splitting text into rows of cells, whichever separator it uses."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from hptui.errors import InputError

# The cells of a row, after the number of the line on which the row starts.
NumberedRow = tuple[int, list[str]]
NumberedRows = list[NumberedRow]

_DELIMITERS = "\t;|,"  # the most trusted first; a space counts only where none of these does
_SAMPLED_CHARACTERS = 2_000_000
_SAMPLED_LINES = 200
_CHARACTERS_AT_ONCE = 1_000_000
_NEARLY_BEST = 0.6  # of the lines that the commonest separator splits
_MOST_BREAKS_IN_A_ROW = 20  # a quoted cell may hold line breaks


def split_rows(text: str, path: Path) -> tuple[Iterator[NumberedRow], str]:
    """Return the rows of a text, which are split as they are asked for, and its separator."""
    # Excel may name the separator on the first line. Lines are emptied to keep their numbers.
    declaration = re.match(r'"?sep=(.)"?[ \t]*\n', text, re.IGNORECASE)
    if declaration:
        text = "\n" + text[declaration.end() :]
    if text.startswith("```"):  # copied from a page in Markdown
        text = re.sub(r"^```\w*[ \t]*$", "", text, flags=re.MULTILINE)
    if text.startswith("# "):
        text = re.sub(r"^#( .*)?$", "", text, flags=re.MULTILINE)

    delimiter = declaration[1] if declaration else _guess_delimiter(text)
    if delimiter == " ":
        text = re.sub(r"^ +| +$", "", text.replace("\t", " "), flags=re.MULTILINE)
    return _read_rows(text, delimiter, path), delimiter


def _pieces(text: str) -> Iterator[io.StringIO]:
    """Yield a text in pieces of whole lines, because StringIO takes four bytes for a character."""
    start = 0
    while start < len(text):
        line_break = text.find("\n", start + _CHARACTERS_AT_ONCE)
        stop = len(text) if line_break < 0 else line_break + 1
        yield io.StringIO(text[start:stop])
        start = stop


def _read_rows(text: str, delimiter: str, path: Path) -> Iterator[NumberedRow]:
    lines = itertools.chain.from_iterable(_pieces(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line + _MOST_BREAKS_IN_A_ROW:
                raise csv.Error("a quotation mark is never closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None


def _guess_delimiter(text: str) -> str:
    """Return the first separator that splits most lines; a title may hold any of them."""
    sample = text[:_SAMPLED_CHARACTERS].split("\n")[:_SAMPLED_LINES]
    # What stands in quotation marks separates nothing.
    lines = [re.sub(r'"[^"]*"', "x", line.strip(" ")) for line in sample if line.strip()]
    lines_split = {delimiter: _count_lines_split(lines, delimiter) for delimiter in _DELIMITERS}

    # Decimal commas and padding appear beside the true separator, but never without it.
    best = max(lines_split.values())
    for delimiter, count in lines_split.items():
        if count > 0 and count >= _NEARLY_BEST * best:
            return delimiter
    if _count_lines_split(lines, " "):
        return " "
    return ","


def _count_lines_split(lines: list[str], delimiter: str) -> int:
    """Count the lines that hold a separator, or return 0 if the later lines usually lack it."""
    if not lines:
        return 0
    counts = [line.count(delimiter) for line in lines]
    later_half = counts[len(counts) // 2 :]
    [(usual_count, _)] = Counter(later_half).most_common(1)
    if usual_count == 0:
        return 0
    return len(counts) - counts.count(0)
