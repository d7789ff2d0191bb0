"""Runs with rates, written to files: events at a time, and going on from a checkpoint."""

import shutil
import tomllib
from pathlib import Path

import pytest

import hptui
from tests.conftest import DATA, cli, grown, launch, rows_of, wait_until


@pytest.fixture(autouse=True)
def sample():
    shutil.copy(DATA / "formats" / "4" / "rates.toml", ".")


def rewritten(old, new):
    Path("other.toml").write_text(Path("rates.toml").read_text().replace(old, new))
    return "other.toml"


def test_an_event_keeps_its_time_under_another_dt():
    finer = hptui.scenario("rates.toml", dt=0.01)
    assert [event.generation for event in finer.events] == [150, 450]
    with pytest.raises(hptui.InputError, match=r"event's time 1\.5 is not a multiple of dt"):
        hptui.scenario("rates.toml", dt=1)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("time = 1.5", "generation = 3", "every event needs a time"),
        ("time = 1.5", "time = -1", "an event's time must be"),
        ("row = 1", "row = 7", r"event at time 4\.5: patch 7,1 does not exist"),
        ("rate =", "next =", "dt|noise-spell"),
    ],
)
def test_errors_in_events_speak_of_time(old, new, complaint):
    with pytest.raises(hptui.InputError, match=complaint):
        hptui.scenario(rewritten(old, new))


@pytest.mark.slow
def test_a_sidecar_repeats_its_run_and_gives_times():
    cli("run rates.toml --time 30 --dt 0.25 --every 8 --out a.csv --fields a.npz --fields-at 4.5")
    assert [row["time"] for row in rows_of(Path("a.csv").read_text())][:3] == ["0", "2", "4"]
    sidecar = tomllib.loads(Path("a.csv.toml").read_text())
    assert [event["time"] for event in sidecar["events"]] == [1.5, 4.5]
    assert cli("run a.csv.toml").stdout == Path("a.csv").read_text()


@pytest.mark.slow
def test_a_killed_run_goes_on_to_the_same_table():
    run = "run rates.toml --time 6000 --every 10"
    cli(f"{run} --out whole.csv")
    command = f"{run} --out cut.csv --checkpoint cut.ckpt --checkpoint-seconds 0"
    with launch(command) as process:
        wait_until(lambda: grown("cut.csv", 3000))
        process.kill()
    cli(command)
    assert Path("cut.csv").read_text() == Path("whole.csv").read_text()
    outcomes = [tomllib.loads(Path(f"{name}.csv.toml").read_text()) for name in ("cut", "whole")]
    assert len({each["about"]["mean-pairwise-correlation"] for each in outcomes}) == 1
