"""Compressed grids in TOML, against the standard library's readers."""

import base64
import tomllib
import zlib

import numpy as np
import pytest

from hptui.writing import packed_toml


@pytest.mark.parametrize("size", [0, 1, 2, 3, 999, 1000, 1001, 200_003])
def test_packed_bytes_read_back_across_the_ends_of_pieces(monkeypatch, size):
    monkeypatch.setattr(packed_toml, "_BYTES_AT_ONCE", 1000)
    data = np.random.default_rng(size).bytes(size)
    grid = {"packed": packed_toml.packed(data)}
    text = "".join(packed_toml.toml_pieces({"mask": grid, "events": [{"set": {"r": grid}}]}))
    document = tomllib.loads(text)
    for table in (document["mask"], document["events"][0]["set"]["r"]):
        assert zlib.decompress(base64.b64decode(table["packed"], validate=True)) == data
    assert "".join(packed_toml.toml_pieces(document)) == text


def test_users_may_call_a_constant_events_or_packed():
    document = {"constants": {"events": 1.5, "packed": 2.0}, "table": {"events": [0.5, 1.0]}}
    assert tomllib.loads("".join(packed_toml.toml_pieces(document))) == document
