"""Reading values with their gaps, and noticing numbers such as -9999 that may stand for one."""

import re
from dataclasses import replace
from enum import IntEnum

import numpy as np

from hptui.errors import InputError
from hptui.models.protocol import Floats
from hptui.reading.columns.header import Header
from hptui.reading.columns.table_options import TableOptions
from hptui.reading.tables.numbers import is_word
from hptui.scenarios.values import tidy


def _usual_codes() -> tuple[float, ...]:
    """List -1, the limits of rasters' integers, and rows of nines such as -9, 999 and -99.99."""
    codes: list[float] = [-1, -32768, -32767, -2147483648, -2147483647, 32767, 65535]
    for digits in range(1, 10):
        for decimals in range(4):
            nines = float("9" * digits + "." + "9" * decimals)
            codes.append(-nines)
            if nines >= 99:
                codes.append(nines)
    return tuple(codes)


_USUAL_CODES = _usual_codes()
_FAR = 3  # times the range of the other values
_MOST_SUSPECTS = 50
# Climate files and rasters fill their gaps with numbers such as 1e20 and 9.96921e36.
_SMALLEST_FILL = 1e19
_LARGEST_BESIDE_A_FILL = 1e12
_FILL_TOLERANCE = 1e-6  # as 32-bit floats, they are written with more or fewer digits
_WRITTEN_NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?(e[+-]?\d+)?")


class _Suspicion(IntEnum):
    """How much a number looks like a code for a gap."""

    NONE = 0  # nothing is odd
    WEAK = 1  # it may be a measurement
    STRONG = 2  # it can hardly be a measurement


def read_values(
    header: Header, columns: list[int], options: TableOptions
) -> tuple[Floats, list[str]]:
    """Read some columns with NaN for gaps, and warn of each number that may be a code for one.

    A number that can hardly be a measurement is refused, unless the user has said what it is.
    """
    codes = {tidy(code).lower() for code in options.missing}
    values = _parse_values(header, columns, codes - {"none"}, options)
    # A code may be written in another way in the file, as -9999.0 for -9999.
    numbers = [float(code.replace(",", ".")) for code in codes if _WRITTEN_NUMBER.fullmatch(code)]
    values[np.isin(values, numbers)] = np.nan
    for number in numbers:
        if abs(number) >= _SMALLEST_FILL:
            values[np.isclose(values, number, rtol=_FILL_TOLERANCE)] = np.nan
    if "none" in codes:
        return values, []

    warnings = []
    for code, suspicion in _find_suspects(values):
        rows, _ = np.nonzero(values == code)
        text = repr(code).removesuffix(".0")
        error = header.error(
            rows[0],
            f"{text} looks like a code for a gap, in {len(rows):,} of {values.size:,} cells; give "
            f"--missing {text} if it is one, or --missing none if the numbers are real",
        )
        if suspicion is _Suspicion.STRONG and not options.repeating:
            raise error
        warnings.append(f"{error}.")
    return values, warnings


def refuse_gap_code(header: Header, numbers: Floats, what: str) -> None:
    """Refuse a code for a gap among places or times, which cannot have gaps.

    `numbers` has one for each data row, and `what` names them in the message.
    """
    is_code = np.isin(numbers, _USUAL_CODES) & (np.abs(numbers) >= 999)
    others = numbers[~is_code & np.isfinite(numbers)]
    if not is_code.any() or len(np.unique(others)) <= 2:
        return
    distance_outside = np.maximum(others.min() - numbers, numbers - others.max())
    is_far_code = is_code & (distance_outside > _FAR * np.ptp(others))
    if is_far_code.any():
        row = int(is_far_code.argmax())
        cause = f"{what} {numbers[row]:.10g} looks like a code for a gap"
        raise header.error(row, f"{cause}; fill it in, or remove the row")


def _parse_values(
    header: Header, columns: list[int], gap_words: set[str], options: TableOptions
) -> Floats:
    """Read columns with NaN for the `gap_words`, and suggest --missing for any other word."""
    if gap_words:
        rows = (_empty_cells_of(row, gap_words) for row in header.table.rows)
        header = replace(header, table=header.table.with_rows(rows))
    try:
        return header.numbers(columns)
    except InputError as error:
        if not str(error).endswith("is not a number"):
            raise
        word = _first_word(header, columns)
        if word is None or not str(error).endswith(f"{word!r} is not a number"):
            raise
        # A word with a digit is a mistyped number, unless it is like a spreadsheet's #DIV/0!.
        if re.match(r"[^#]*\d", word):
            raise
        remedy = options.option("missing", word)
        raise InputError(f"{error}; if it marks a gap, give {remedy}") from None


def _empty_cells_of(row: list[str], words: set[str]) -> list[str]:
    """Return a row with these words replaced by empty cells."""
    return ["" if cell.lower() in words else cell for cell in row]


def _first_word(header: Header, columns: list[int]) -> str | None:
    """Return the first cell in these columns that is neither a number nor missing."""
    for row in range(header.row_count):
        cells = header.cells(row)
        for column in columns:
            if is_word(cells[column]):
                return cells[column]
    return None


def _find_suspects(values: Floats) -> list[tuple[float, _Suspicion]]:
    """Return each doubtful number with its suspicion, the worst and then the lowest first."""
    known = values.ravel()
    if np.isnan(known).any():  # a copy is made only if it is needed, as the table may be large
        known = known[~np.isnan(known)]
    is_code = np.isin(known, _USUAL_CODES) | (known < -1e30) | _are_fill_values(known)
    other_negatives = np.unique(known[(known < 0) & ~is_code])
    if len(other_negatives) == 1 and _are_whole(known):  # such as -7 among counts
        is_code |= known == other_negatives[0]
    if is_code.all() or not is_code.any():
        return []

    codes, counts = np.unique(known[is_code], return_counts=True)
    others = known[~is_code]
    suspects = []
    for code, count in zip(codes.tolist()[:_MOST_SUSPECTS], counts.tolist(), strict=False):
        suspicion = _judge(code, count, others)
        if suspicion is not _Suspicion.NONE:
            suspects.append((code, suspicion))
    return sorted(suspects, key=lambda suspect: suspect[1], reverse=True)


def _are_fill_values(values: Floats) -> np.ndarray:
    """Mark the huge numbers, unless others lead up to them, as in a population that explodes."""
    is_huge = (values >= _SMALLEST_FILL) | (values <= -_SMALLEST_FILL)
    is_large = (values > _LARGEST_BESIDE_A_FILL) | (values < -_LARGEST_BESIDE_A_FILL)
    if (is_large & ~is_huge).any():
        return np.zeros_like(is_huge)
    return is_huge


def _are_whole(values: Floats) -> bool:
    return bool((values == values.round()).all())


def _judge(code: float, count: int, others: Floats) -> _Suspicion:
    """Judge a possible code, which stands in `count` cells, against the other values."""
    low = float(others.min())
    high = float(others.max())
    if code < 0 <= low:
        # -1 is also the logarithm of 0.1, so it is a sure code only among counts.
        among_counts = high > 2 and _are_whole(others)
        if code in _USUAL_CODES and (among_counts or code <= -99):
            return _Suspicion.STRONG
        return _Suspicion.WEAK

    spread = high - low
    if spread == 0:
        spread = abs(high) or 1
    spreads_outside = max(low - code, code - high) / spread

    # One count of 999 may be an outbreak.
    is_extreme = code <= -99 or code > 1000 or (code >= 999 and count > 1)
    if is_extreme and spreads_outside > _FAR:
        return _Suspicion.STRONG

    if abs(code) >= 999:
        is_odd = spreads_outside > 0.2 or _recurs_unusually(code, count, others)
    elif code < 0:
        is_odd = spreads_outside > 1
    else:
        is_odd = spreads_outside > _FAR
    return _Suspicion.WEAK if is_odd else _Suspicion.NONE


def _recurs_unusually(code: float, count: int, others: Floats) -> bool:
    """Say whether a number is much commoner than any near it, which gives a large code away."""
    near = others[np.abs(others - code) < abs(code) / 10]
    _, near_counts = np.unique(near, return_counts=True)
    return bool(count >= 3 * near_counts.max(initial=1))
