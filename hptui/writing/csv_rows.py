"""CSV as hptui writes it: UTF-8, floats that read back exactly, and empty cells for no value."""

import contextlib
import csv
import functools
import io
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
import orjson

from hptui.models.protocol import Floats
from hptui.scenarios.values import show

_PLAIN = frozenset({type(None), bool, int, str})
_NEGATIVE = re.compile(r"-\d+(\.\d+)?(e-?\d+)?")


def number_rows(rows: Floats) -> bytes:
    """orjson prints the shortest exact form of a float ten times faster than repr."""
    if len(rows) == 0:
        return b""
    text = orjson.dumps(np.ascontiguousarray(rows), option=orjson.OPT_SERIALIZE_NUMPY)
    text = text[2:-1].replace(b"],[", b"\n")[:-1] + b"\n"
    return text.replace(b".0,", b",").replace(b".0\n", b"\n").replace(b"null", b"")


def cell(value: object) -> str:
    if type(value) is float:  # by far the commonest
        return repr(value).removesuffix(".0") if value - value == 0 else ""
    return _other_cell(value) if type(value) in _PLAIN else _other_cell.__wrapped__(value)


@functools.lru_cache(maxsize=256, typed=True)
def _other_cell(value: object) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | float):
        return show(float(value) if isinstance(value, float) else value)
    text = str(value)
    # A spreadsheet would run such text as a formula.
    return (
        "'" + text
        if text.startswith(("=", "+", "-", "@", "\t", "\r")) and not _NEGATIVE.fullmatch(text)
        else text
    )


def uncell(text: str) -> object:
    """The value that `cell` wrote."""
    if "." in text:
        try:
            return float(text)
        except ValueError:
            return text
    return _without_point(text)


@functools.lru_cache(maxsize=256)
def _without_point(text: str) -> object:
    if text in ("", "true", "false"):
        return text == "true" if text else None
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


def mixed_rows(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return text.getvalue().encode(errors="replace")
