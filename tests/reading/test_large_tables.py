"""What keeps large tables small in memory, against plain lists, and across the ends of batches."""

import json
from pathlib import Path

import numpy as np
import pytest

import hptui
from hptui.errors import InputError
from hptui.reading.columns.labels import number_labels
from hptui.reading.networks import weights as link_weights
from hptui.reading.tables import delimited, packed_rows
from hptui.reading.tables.packed_rows import PackedRows, cells_in, column_list, select
from hptui.reading.tables.table import read_table
from hptui.scenarios.sites import Links

TEXTS = ["", "7", "1.5", "Zürich", "森", "a,b", '"', "\\", '\\"', '","', "]", "two\nlines", "🐛"]


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(delimited, "_CHARACTERS_AT_ONCE", 5)
    for name in ("_CELLS_AT_ONCE", "_BYTES_AT_ONCE", "_ROWS_AT_ONCE"):
        monkeypatch.setattr(packed_rows, name, 7)


def test_packed_rows_behave_as_lists_do(small_batches):
    generator = np.random.default_rng(0)
    rows = [generator.choice(TEXTS, generator.integers(1, 6)).tolist() for _ in range(40)]
    packed = PackedRows.of(rows)
    assert list(packed) == rows
    assert [packed[index] for index in range(-40, 40)] == rows + rows
    assert list(packed[5:][:-3]) == rows[5:-3]
    assert not packed[40:]
    chosen = generator.integers(0, 40, 25)
    assert list(select(packed, chosen)) == select(rows, chosen)
    assert column_list(packed, 0) == [row[0] for row in rows]
    cells = cells_in(packed, [4, 0, 2])
    assert list(cells) == cells_in(rows, [4, 0, 2])
    assert [cells[index] for index in range(len(cells))] == list(cells)


def test_a_quoted_cell_may_span_the_pieces_of_a_text(small_batches, tmp_path):
    path = tmp_path / "notes.csv"
    path.write_text('site,note\nA,"first line,\nsecond, line"\n\nB,last')
    table = read_table(path)
    assert list(table.rows) == [["site", "note"], ["A", "first line,\nsecond, line"], ["B", "last"]]
    assert list(table.lines) == [1, 2, 5]


def counts_ending_in(folder: Path, last: str):
    path = folder / "counts.csv"
    path.write_text("a;b\n" + "1,250;2\n" * 30 + f"3;{last}\n")
    return read_table(path).numbers(1, [0, 1], ["a", "b"])


def test_the_last_batch_settles_the_decimal_mark_of_the_first(small_batches, tmp_path):
    assert counts_ending_in(tmp_path, "0,5")[0, 0] == 1.25
    assert counts_ending_in(tmp_path, "0.5")[0, 0] == 1250


def test_a_word_in_a_late_batch_is_refused_with_its_place(small_batches, tmp_path):
    with pytest.raises(InputError, match="line 33, column a: 'many' is not a number"):
        counts_ending_in(tmp_path, "0,5\nmany;1")


@pytest.mark.parametrize("kind", [list, np.array])
def test_labels_are_numbered_in_order_of_appearance(kind):
    numbers, first_rows = number_labels(kind([9, 4, 9, 7, 4, 1]))
    assert numbers.tolist() == [0, 1, 0, 2, 1, 3]
    assert first_rows.tolist() == [0, 1, 3, 5]


def test_a_listing_gives_back_any_names_and_numbers():
    generator = np.random.default_rng(1)
    columns = {
        "from": generator.choice(TEXTS, 12_000).tolist(),
        'a "name":[': [],
        "whole": [1, 2.5],
        "weight": [*generator.random(10_000).tolist(), float("inf"), 1e-300],
        "ends in a word": [*generator.random(6000).tolist(), "none", 2],
    }
    links = Links.of(columns)
    assert json.dumps(links.columns) == json.dumps(columns)
    # Seeds are derived from these bytes.
    assert links.data == json.dumps(columns, separators=(",", ":")).encode()


@pytest.mark.filterwarnings("ignore:In links, the weights grow")
@pytest.mark.parametrize("unit", [1e-200, 1, 1e90])
@pytest.mark.parametrize(("weights", "doubted"), [([1, 2], True), ([2, 1], False), ([1, 1], False)])
def test_links_in_a_regular_order_show_whether_they_are_distances(
    monkeypatch, weights, doubted, unit
):
    monkeypatch.setattr(link_weights, "_PAIRS_AT_ONCE", 7)
    sites = np.arange(32)
    starts = sites[:-2].repeat(2)
    scenario = hptui.scenario(
        "islands",
        sites={"site": sites, "x": sites, "y": 0 * sites},
        links={
            "from": starts,
            "to": starts + np.tile([1, 2], 30),
            "weight": unit * np.tile(weights, 30),
        },
    )
    assert bool(scenario["links"].doubts) == doubted
