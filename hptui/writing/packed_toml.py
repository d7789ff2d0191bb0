"""TOML that holds large grids and tables as compressed text, written with few copies of them."""

import base64
import functools
import re
import zlib
from typing import NamedTuple

import tomli_w

from hptui.writing.documents import Document

_LONGEST_ESCAPED_TEXT = 10_000
_BYTES_AT_ONCE = 2**20
_BASE64_BYTES = 3  # which become four characters


class Packed(NamedTuple):
    """Compressed bytes as base64 text, in pieces."""

    pieces: tuple[str, ...]


@functools.lru_cache(maxsize=8)
def packed(data: bytes) -> Packed:
    """Compress and encode some bytes a piece at a time, so that no further copy is held."""
    compressor = zlib.compressobj(1)
    pieces = []
    waiting = b""
    for start in range(0, len(data), _BYTES_AT_ONCE):
        waiting += compressor.compress(data[start : start + _BYTES_AT_ONCE])
        ready = len(waiting) // _BASE64_BYTES * _BASE64_BYTES
        pieces.append(base64.b64encode(waiting[:ready]).decode())
        waiting = waiting[ready:]
    pieces.append(base64.b64encode(waiting + compressor.flush()).decode())
    return Packed(tuple(pieces))


def toml_pieces(document: Document) -> list[str]:
    """Write TOML, in pieces so that the text of a large grid need not be copied.

    Packed grids become literal strings, which are far quicker to write and read. tomli_w has no
    such strings, so it is given a numbered placeholder for each long grid.
    """
    long_texts: list[tuple[str, ...]] = []

    def text_or_placeholder(pieces: tuple[str, ...]) -> str:
        if sum(map(len, pieces)) <= _LONGEST_ESCAPED_TEXT:
            return "".join(pieces)
        long_texts.append(pieces)
        return f"\0{len(long_texts) - 1}"

    def with_placeholders(table: Document) -> Document:
        shortened = dict(table)
        for key, value in table.items():
            if isinstance(value, dict):
                shortened[key] = with_placeholders(value)
            elif isinstance(value, list) and value and isinstance(value[0], dict):
                shortened[key] = [with_placeholders(each) for each in value]
            elif isinstance(value, Packed):
                shortened[key] = text_or_placeholder(value.pieces)
            elif key == "packed" and isinstance(value, str):  # in a sidecar that was read back
                shortened[key] = text_or_placeholder((value,))
        return shortened

    text = tomli_w.dumps(with_placeholders(document))
    first, *rest = re.split(r'packed = "\\u0000(\d+)"', text)
    pieces = [first]
    for number, following in zip(rest[::2], rest[1::2], strict=True):
        pieces += ["packed = '", *long_texts[int(number)], "'", following]
    return pieces
