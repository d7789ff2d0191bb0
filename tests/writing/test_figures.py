"""Figures, judged by what matplotlib renders."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text

import hptui
from hptui.analysis.outcomes.history import History
from hptui.cli import delivery, main
from hptui.drawing.charts.finished_run import run_panels
from hptui.drawing.charts.panels import Chart, Heatmap, Series
from hptui.drawing.charts.run import RunChartData
from hptui.simulation import Simulation
from hptui.writing.figures.numerals import tick_labels
from hptui.writing.figures.saving import figure_of
from tests.conftest import ROOT

LONG = [f"Cotesia_melitaearum_of_Åland_{number}" for number in range(6)]


def panels_of(scenario, steps):
    simulation = Simulation(scenario)
    history = History.starting(0, simulation.row()).extended(simulation.advance(steps))
    model = simulation.model
    story = RunChartData.of(simulation, history)
    return run_panels(story, model.fields(), model.balanced(), model.habitable)


def printed(figure, monkeypatch):
    """Every text that is really drawn, with its box."""
    seen, draw = [], Text.draw

    def noting(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            seen.append((text, text.get_text(), text.get_window_extent(renderer)))

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", noting)
        figure.canvas.draw()
    return seen


def assert_legible(panels, monkeypatch, title=""):
    """Nothing is off the page, over other words or left out, and every band has a key."""
    with figure_of(panels, title) as figure:
        texts = printed(figure, monkeypatch)
        for _, words, box in texts:
            assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), words
        level = [each for each in texts if each[0].get_rotation() % 90 == 0]
        for (_, one, box), (_, other, other_box) in itertools.combinations(level, 2):
            assert not box.overlaps(other_box), (one, other)
        for axes, panel in zip(figure.axes, panels, strict=True):
            assert max(axes.bbox.size) > 1.8 * figure.dpi
            if any(series.look == "band" for series in getattr(panel, "series", ())):
                assert axes.get_legend().get_patches(), panel.title
    page = "".join("".join(words.split()) for _, words, _ in texts)
    for panel in panels:
        keys = [series.label for series in getattr(panel, "series", ())]
        for words in (panel.title, panel.x_label, panel.y_label, *keys):
            assert "".join(words.split()) in page


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "space"),
    [(1, 'size = "8x40"'), (3, 'size = "40x9"'), (3, 'model = "chain"'), (6, 'size = "2x60"')],
)
def test_long_names_and_large_numbers_are_whole(count, space, monkeypatch):
    tables = [
        f'[species."{name}"]\nnext = "{name} * exp(2.2 * (1 - {name} / {3e6 / 9**i}))"\ninitial = 9'
        for i, name in enumerate(LONG[:count])
    ]
    edits = [f"[[events]]\ngeneration = {at}\nset = {{ k = {at % 7 + 1} }}" for at in (580, 581)]
    Path("s.toml").write_text("\n".join([space, 'start = "random"', *tables, *edits]), "utf-8")
    assert_legible(panels_of(hptui.scenario("s.toml"), 600), monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "run lake -n 2000",
        "run waves -n 600",
        "run refuge --time 20",
        "run spiral -n 0",
        "sweep metapopulation --at random --vary size=6,12 --replicates 3 -n 50 "
        "--vary boundary=absorbing,reflecting,redistributing,periodic",
        "threshold --size 8 --hosts 9 --packs 2 --patches 2 -n 300",
        "bifurcation chain --vary beta=1:4:0.5",
        "stability chain --vary beta=1:4 --vary alpha=2,3",
        "equilibria refuge",
        "correlate waves --size 12 -n 60 --window 20",
        "correlate --data moths.csv --resamples 50",
    ],
)
def test_every_command_draws_a_legible_figure(command, monkeypatch):
    saved = []
    monkeypatch.setattr(delivery, "save_figure", lambda path, panels, size: saved.append(panels))
    monkeypatch.setattr("signal.signal", lambda *arguments: None)
    arguments = [*command.split(), "--plot", "a.png", "-o", "a.csv"]
    shutil.copy(ROOT / "docs/moths.csv", ".")
    main._register(arguments)
    main.app(arguments, standalone_mode=False)
    assert_legible(saved[0], monkeypatch)


@pytest.mark.slow
def test_users_words_stay_text_however_long(monkeypatch):
    words = r"_cost in $\frac{ and $ " + "W" * 70
    chart = Chart(words, words, words, [Series([1, 2], [3, 4], words)])
    assert_legible([chart, Heatmap(words, words, words, np.eye(3), words)], monkeypatch, words)


@pytest.mark.slow
def test_an_equilibrium_shows_beside_chaos(monkeypatch):
    from hptui.studies.bifurcation.charts import Branches, diagram_panels

    cloud = np.random.default_rng(0).uniform(0, 1, (100, 300))
    rows = [[2 + i / 100, value, 0.3] for i, column in enumerate(cloud) for value in column]
    names = [
        "r",
        "moths",
        "lyapunov",
        "branch",
        "outcome",
        "orbit_settled",
        "from_start",
        "start_outcome",
        "orbit_period",
    ]
    rows = [
        [*row, 1, "persists", True, True, "persists", None] for row in ([1.0, 0.5, -1.0], *rows)
    ]
    columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    branches = Branches(columns, "r", "moths", "aggregated")
    panels = diagram_panels(branches, "r", "moths", "aggregated")
    with figure_of(panels) as figure:
        figure.canvas.draw()
        x, y = figure.axes[0].transData.transform((1.0, 0.5)).astype(int)
        around = np.asarray(figure.canvas.buffer_rgba())[::-1][y - 8 : y + 8, x - 8 : x + 8]
    assert (around[..., 1] < 128).sum() > 40  # pixels: a dot 2.5 points across


def test_titles_say_which_stretch_is_shown():
    assert [panel.title for panel in panels_of(hptui.scenario("chain"), 4000)] == [
        "Totals and forecast, generations 3,950–4,000",
        "Phase portrait, generations 3,250–4,000",
        "Synchrony, generations 0–4,000",
        "Profile at generation 4,000",
    ]


def test_tick_labels_are_whole_numbers():
    assert tick_labels([-0.0, 0.1 + 0.2, -150000]) == ["0", "0.3", "−150,000"]
    assert tick_labels([0, 1e-9, 2.5e9, 11e9]) == ["0", "10⁻⁹", "2.5×10⁹", "1.1×10¹⁰"]
