"""States and series in the app: their pictures, the probe, the editor, going back and exports."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import hptui
from hptui.drawing.charts.value_range import ValueRange
from hptui.reading.scenarios.grid_settings import with_files_read
from hptui.scenarios.equation_text import read_sheet
from hptui.tui.dialogs.equations import SYNTAX
from hptui.tui.exports import Request, figure_panels, headless_command, write_exports
from hptui.tui.session.timeline import Timeline
from tests.conftest import cli, rows_of
from tests.tui.driving import opened, press, screen, shows
from tests.tui.test_equations import rewrite

RAIN = [0.5, -1.5, 2.0, 0.25]
LEAVES = {
    "species": {"moths": "moths * exp(0.3 + 0.01 * leaf - moths[t-1] / 50)"},
    "state": {"leaf": {"next": "x - 2 + rain", "initial": 1}},
    "series": {"rain": RAIN},
}


@pytest.mark.parametrize(
    ("values", "ends"),
    [
        ([0.2, 0.93], (0, 1)),
        ([-0.3, 4.4], (-5, 5)),
        ([-7, -1], (-8, 0)),
        ([281.3, 288.9], (280, 290)),
        ([3, 3], (0, 3)),
        ([0, np.nan], (0, 1)),
        ([np.nan], (0, 1)),
    ],
)
def test_a_scale_has_round_ends(values, ends):
    assert ValueRange.of(values) == pytest.approx(ends)


def test_a_scale_holds_any_values():
    random = np.random.default_rng(1)
    for _ in range(500):
        values = (random.normal() + random.normal(size=2) * 10 ** random.uniform(-9, 1)) * 1e3
        ends = ValueRange.of(values)
        assert ends.low <= values.min() and values.max() <= ends.high and ends.span > 0


@pytest.mark.slow
def test_the_editors_examples_can_be_typed_together():
    Path("rain.csv").write_text("year,rain\n1,2\n2,3\n")
    # A rate cannot be typed beside the formulas for the next generation.
    lines = [example for example in SYNTAX if " = " in example and "/dt" not in example]
    lines += ["wasps' = moths * leaf * rain * ill", "a = 0.1"]
    spiral = hptui.scenario()
    edited = spiral.changed(read_sheet(spiral, "\n".join(lines), with_files_read))
    assert edited.states == ("leaf",) and str(edited["rain"]) == "rain.csv then hold"
    assert edited["drift-moths"] == hptui.scenario(drift="0.5,0")["drift-host"]


@pytest.mark.slow
async def test_states_and_series_are_shown_probed_edited_and_undone():
    async with opened("ricker", size=(80, 24), **LEAVES) as (app, pilot):
        app.view.cursor = (0, 0)
        await press(pilot, ".", ".", "v")
        await shows(app, ": leaf")
        await shows(app, "leaf -3.5")
        assert app.view.range_of("leaf").has_both_signs
        await press(pilot, "a", "l")
        await shows(app, "negative values")
        assert not app.snapshot.saved.scenario.events
        await press(pilot, "v")
        assert ": rain" in screen(app) and "rain 2 " in screen(app)
        assert [frame[0, 0] for frame in app.snapshot.past_of("rain", 2)] == RAIN[1:3]

        sheet = await rewrite(pilot, "x - 2 + rain", "7")
        sheet.text = sheet.text.rpartition("\nseries")[0]
        await pilot.press("f1")
        await shows(app, "How to write equations")
        await pilot.press("escape")
        await press(pilot, "ctrl+s", ".")
        assert ": moths" in screen(app) and (app.snapshot.layer("leaf") == 7).all()
        await press(pilot, "u", ",", "v")
        await shows(app, "leaf -1.5")


@pytest.mark.slow
def test_an_export_holds_the_states_and_its_command_repeats_it():
    timeline = Timeline(hptui.scenario(size="4x5", **LEAVES), 1)
    timeline.advance(2)
    timeline.edit({"k": 3})
    timeline.advance(1)
    snapshot = timeline.snapshot()
    request = Request("x", [".toml", ".csv", ".fields.csv", ".png", ".gif"], shown="leaf")
    write_exports(snapshot, request, lambda: False)
    for row in rows_of(Path("x.fields.csv").read_text()):
        assert float(row["leaf"]) == int(row["column"]) - 2 + RAIN[2]
    assert "leaf" in repr(figure_panels(snapshot, "leaf")[-1])

    exported = {name: Path(name).read_bytes() for name in ("x.csv", "x.fields.csv", "x.gif")}
    words = shlex.split(headless_command(snapshot, "x", request))[1:]
    cli(shlex.join(words) + " --out x.csv --fields x.fields.csv --force")
    assert exported == {name: Path(name).read_bytes() for name in exported}
    assert Image.open("x.gif").getpalette()[:3] == [0x1C, 0x45, 0x87]  # the blue of negative values
    assert "did you mean 'leaf'" in cli("run x.toml --show lef", 2).stderr


@pytest.mark.slow
def test_packed_fields_hold_the_states_across_a_resume():
    common = "--fields-every 1 --size 6 --set swing=-3"
    cli(f"run moving-climate -n 2 {common} --fields a.npz --checkpoint a.ckpt")
    cli("resume a.ckpt -n 5")
    whole = hptui.run(hptui.scenario("moving-climate", size=6, swing=-3), 5, fields_at="0:5")
    np.testing.assert_array_equal(np.load("a.npz")["warmth"], whole.warmth_fields)
    assert "only the animals" in cli("run moving-climate -n 1 --size 6 --start a.npz").stderr
    cli("run moving-climate -n 5 --size 6 --set swing=-3 --fields b.asc")
    np.testing.assert_array_equal(np.loadtxt("b-warmth.asc", skiprows=6), whole.warmth_fields[-1])
