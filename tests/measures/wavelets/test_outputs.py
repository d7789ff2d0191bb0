"""The pictures, the files of the command, and the pieces of the app's view."""

from pathlib import Path

import numpy as np
import pytest

import hptui
from hptui.drawing.text import terminal
from hptui.drawing.text.palette import Look
from hptui.measures.wavelets.charts import charts_of
from hptui.measures.wavelets.live import Piece, Strip
from hptui.measures.wavelets.mean_fields import MeanFields
from hptui.measures.wavelets.preparing import filled
from hptui.measures.wavelets.transform import Wavelets
from tests.conftest import DATA, cli
from tests.measures.wavelets.conftest import analysed

COUNTS = DATA / "wavelets" / "counts.csv"
DRIVER = DATA / "wavelets" / "driver.csv"
CYCLES_IN_TIME = """
size = 4
k = 0.02
dt = 0.5
start = "random"
[species.prey]
rate = "prey * (1 - prey / 4) - prey * predators / (1 + prey)"
initial = 1
[species.predators]
rate = "prey * predators / (1 + prey) - 0.5 * predators"
initial = 1
"""


def drawn(panel, width, height, depth="none"):
    lines = terminal.draw(panel, width, height, Look(depth))
    return ["".join(segment.text for segment in line) for line in lines]


def test_the_terminal_marks_the_rows_of_the_right_timescale(write):
    values = np.random.default_rng(0).standard_normal((100, 10))
    values += np.cos(2 * np.pi * np.arange(100) / 8)[:, None]
    [picture] = charts_of(analysed(write(values)), brief=True)
    lines = drawn(picture, 70, 20)
    rows = {line.partition("┤")[0].strip(): line for line in lines if "┤" in line}
    assert list(rows) == ["32", "16", "8", "4", "2"]
    dots = {timescale: line.count("•") for timescale, line in rows.items()}
    assert dots["8"] > 20 and dots["8"] > 2 * (dots["4"] + dots["16"])
    assert "2000" in "".join(lines)


@pytest.mark.slow
def test_the_pictures_fit_any_terminal():
    for panel in charts_of(analysed(COUNTS, DRIVER), brief=True):
        for width in (12, 25, 61):
            for height in range(4, 24):
                for depth in ("none", "truecolor"):
                    lines = drawn(panel, width, height, depth)
                    assert len(lines) <= height
                    assert all(len(line) <= width for line in lines)


@pytest.mark.slow
def test_the_figure_has_its_cut_edges_and_its_regions():
    table, _ = hptui.wavelets(data=COUNTS, cross=DRIVER, bands="6:10", surrogates=99)
    axes = table.figure().axes
    assert len(axes) == 4 and axes[0].get_yscale() == "log"
    legend = [text.get_text() for text in axes[0].get_legend().get_texts()]
    assert legend == ["in step (p ≤ 0.05, allowing for all cells)", "cut at the edges"]
    assert "1980" in [label.get_text() for label in axes[0].get_xticklabels()]


@pytest.mark.slow
def test_a_sidecar_repeats_the_result_of_data():
    options = "--bands 6:10 --surrogates 99 --seed 5 --transform sqrt --cross-transform none"
    done = cli(f"wavelets --data {COUNTS} --cross {DRIVER} {options} -o a.csv --summary bands.csv")
    assert "counts and driver are related" in done.stderr
    assert cli("wavelets a.csv.toml").stdout == Path("a.csv").read_text()
    _, bands = hptui.wavelets("a.csv.toml")
    written = np.genfromtxt("bands.csv", delimiter=",", names=True)
    assert (bands["p"], bands["lag"]) == (written["p"], written["lag"])


@pytest.mark.slow
def test_a_run_in_continuous_time_and_its_sidecar():
    Path("cycles.toml").write_text(CYCLES_IN_TIME)
    done = cli("wavelets cycles.toml --time 200 --window 100 --surrogates 19 -o a.csv")
    assert "fluctuate most at a timescale of 1" in done.stderr and "time units" in done.stderr
    table, _ = hptui.wavelets("a.csv.toml")
    frame = np.diff(np.unique(table["time"])).min()
    assert (table["timescale"].min(), table["time"].max()) == (2 * frame, 200 - 3 * frame)
    written = np.genfromtxt("a.csv", delimiter=",", names=True)
    assert np.array_equal(table["synchrony"], written["synchrony"])


def test_a_piece_of_the_live_view_holds_the_phasor_mean_field():
    series = np.random.default_rng(1).standard_normal((9, 60))
    piece = Piece.of(series, last_step=1059)
    fields = MeanFields.of(filled(series), Wavelets(60, piece.timescales))
    expected = np.abs(fields.phasor[piece.rows, piece.steps - 1000])
    assert piece.synchrony == pytest.approx(expected, abs=1e-4)


def test_the_strip_joins_pieces_and_forgets_what_a_rewind_undoes():
    apart = np.random.default_rng(2).standard_normal((50, 60))
    together = np.repeat(apart[:1], 50, axis=0)
    strip = Strip()
    for series, last_step in ((apart, 100), (together, 1000), (together, 2000)):
        strip.add(Piece.of(series, last_step))
    values, steps, _ = strip.picture()
    assert np.nanmax(values[:, steps < 900]) < 0.5
    assert values[:, (steps > 1000) & (steps < 1900)] == pytest.approx(1, abs=1e-4)
    strip.add(Piece.of(apart, 500))
    assert np.nanmax(strip.picture()[0]) < 0.5
