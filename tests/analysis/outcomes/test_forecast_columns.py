"""The forecast columns, and what the summary says of them."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import hptui
from hptui.scenarios.events import Edit, Stroke
from hptui.simulation import Simulation
from hptui.writing.checkpoints import read_checkpoint, write_checkpoint
from tests.conftest import DATA, cli, rows_of


def plain_step(totals, patches, r=2.6):
    hosts, parasitoids = totals / patches
    escape = np.exp(-0.2 * parasitoids)
    born = hosts * np.exp(r * (1 - hosts / 50)) * escape
    return patches * np.array([born, 0.4 * hosts * (1 - escape)])


def both(table):
    return np.column_stack([table["hosts"], table["parasitoids"]])


def test_each_row_is_predicted_from_the_last_multiple_of_fifty():
    run = hptui.run(hptui.scenario(size="9x14", start="random"), 130)
    real = both(run.totals)
    expected = [real[0]]
    for row in range(130):
        start = real[row] if row % 50 == 0 else expected[-1]
        expected.append(plain_step(start, 9 * 14))
    np.testing.assert_allclose(both(run.forecast), expected, rtol=1e-9)
    assert run.forecast_hosts[100] != run.hosts[100]


def test_it_takes_up_an_edit_and_starts_again_after_a_stroke():
    events = (Edit(20, {"r": 2.2}), Stroke(60, 2, 2, 99.0, (0.0, 0.0), (0.5, 0.0)))
    run = hptui.run(hptui.scenario(size=6, start="random").with_events(events), 70)
    predicted, real = both(run.forecast), both(run.totals)
    np.testing.assert_allclose(predicted[20], plain_step(predicted[19], 36))
    np.testing.assert_allclose(predicted[21], plain_step(predicted[20], 36, r=2.2))
    np.testing.assert_allclose(predicted[61], plain_step(real[60] * [0.5, 1], 36, r=2.2))


@pytest.mark.parametrize("preset", ["moran", "chain", "refuge", "hyperparasitoid"])
def test_no_bit_depends_on_batches_or_checkpoints(preset):
    scenario = hptui.scenario(preset)
    whole = Simulation(scenario)
    expected = whole.advance(163)
    parts, rows = Simulation(scenario), []
    for steps in (1, 49, 23, 27, 63):
        rows.append(parts.advance(steps))
        write_checkpoint(Path("run.ckpt"), parts.save())
        parts = Simulation(read_checkpoint(Path("run.ckpt"))[0])
        np.testing.assert_array_equal(parts.row(), rows[-1][-1])
    np.testing.assert_array_equal(np.concatenate(rows), expected)
    assert parts.forecast_error() == whole.forecast_error()


def test_the_summary_leads_with_the_answer_and_judges_the_forecast():
    done = cli("run spiral --k 5 -n 10000 --every 10000")
    last = rows_of(done.stdout)[-1]
    assert float(last["forecast_hosts"]) == pytest.approx(float(last["hosts"]), rel=1e-9)
    first, second = done.stderr.splitlines()
    assert first.startswith("At generation 10,000 the patches are synchronised")
    assert "predicts the totals well" in second

    spiral = hptui.run("spiral", 300)
    misses = both(spiral.forecast)[-100:] - both(spiral.totals)[-100:]
    worst = (np.sqrt((misses**2).mean(axis=0)) / both(spiral.totals)[-100:].mean(axis=0)).max()
    assert "does not predict the totals" in spiral.summary
    assert f"typically {worst:.0%}" in spiral.summary


@pytest.mark.slow
def test_synchrony_alone_earns_the_forecast_no_praise():
    """The forecast cannot know of chance in counting, and chaos makes that gap grow."""
    ricker = hptui.scenario(
        species={"N": {"next": "N * exp(3 * (1 - N / 1e6))", "initial": 1e6}},
        size=4, start="random", kernel="global", k=20, animals="whole",
    )  # fmt: skip
    run = hptui.run(ricker, 400)
    assert run.outcome == "synchronised"
    assert "does not predict the totals" in run.summary


def test_a_species_called_like_a_forecast_keeps_its_column():
    Path("own.toml").write_text(
        'size = 2\nstart = "uniform"\n[species.N]\nnext = "N"\ninitial = 1\n'
        '[species.forecast_N]\nnext = "forecast_N"\ninitial = 5\n'
    )
    [row] = rows_of(cli("run own.toml -n 0").stdout)
    assert (row["forecast_N"], row["forecast_N_"]) == ("20", "4")


def test_an_old_checkpoint_goes_on_with_its_old_columns():
    shutil.copytree(DATA / "formats" / "2", ".", dirs_exist_ok=True)
    header = Path("own-half.csv").read_text().splitlines()[0]
    for length in (9, 60):  # the second time, from a checkpoint that this release wrote
        cli(f"resume own.ckpt -n {length}")
    lines = Path("own-half.csv").read_text().splitlines()
    assert lines[0] == header and len(lines) == 62
    assert {line.count(",") for line in lines} == {header.count(",")}
