"""A command is one folder, and one function merges its options."""

import subprocess
import sys
import tomllib
from dataclasses import fields
from pathlib import Path

import pytest

import hptui
from hptui.analysis.waves.measurement import SHUFFLES
from hptui.measures.correlation.curves import WINDOW
from hptui.measures.waves.command import WaveOptions
from hptui.options.resolving import resolve
from hptui.studies.threshold.search import SearchOptions
from tests.conftest import ROOT, rows_of

MANUAL = (ROOT / "docs" / "developers" / "extending.md").read_text()
PEAK = MANUAL.partition("```py\n")[2].partition("```")[0]
# The folder is added to the package's path, so that the test writes nothing among the sources.
PROGRAM = (
    "import hptui.measures; hptui.measures.__path__.append('added'); "
    "from hptui.cli.main import main; main()"
)


@pytest.fixture
def with_peak():
    Path("added/peak").mkdir(parents=True)
    Path("added/peak/command.py").write_text(PEAK)

    def run(line, status=0):
        words = [sys.executable, "-c", PROGRAM, *line.split()]
        done = subprocess.run(words, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    return run


def test_a_new_folder_has_help(with_peak):
    assert "Find the largest total of the first species." in with_peak("--help")
    page = with_peak("peak --help")
    assert all(words in page for words in ("SCENARIO", "--in-units-of", "--plot", "peak chain"))


@pytest.mark.slow
def test_a_new_folder_is_a_working_command(with_peak):
    Path("mine.toml").write_text(
        'preset = "chain"\n[command.peak]\ngenerations = 30\nin-units-of = 2\n'
    )
    line = "peak mine.toml --k 3 -n 10 --out peak.csv"
    assert "The largest total was" in with_peak(f"{line} --plot peak.svg")
    [row] = rows_of(Path("peak.csv").read_text())
    assert row["generations"] == "10"  # given, although it is the default
    assert float(row["peak"]) == hptui.run(hptui.scenario("chain", k=3), 10).hosts.max() / 2
    assert "<svg" in Path("peak.svg").read_text()
    sidecar = tomllib.loads(Path("peak.csv.toml").read_text())
    assert sidecar["command"] == {"peak": {"generations": 10, "in-units-of": 2}}

    assert "--force" in with_peak(line, status=2)
    first = Path("peak.csv").read_text()
    Path("again.toml").write_text(Path("peak.csv.toml").read_text())
    with_peak("peak again.toml --out peak.csv --force")
    assert Path("peak.csv").read_text() == first


def test_given_beats_stored_which_beats_the_default():
    defaults = {"a": 1, "b": 1, "c": 1, "d": 1}
    merged = resolve(defaults, {"b": 2, "c": 2, "d": 2}, {"c": 1, "d": None})
    assert merged == {"a": 1, "b": 2, "c": 1, "d": 2}


def test_a_search_keeps_the_order_that_fingerprints_hold():
    order = " ".join(field.name for field in fields(SearchOptions))
    assert (
        order == "packs patches spirals generations max_k confirm search early_stop time precision"
    )


def test_declared_defaults_agree_with_those_of_the_numerical_code():
    assert (WaveOptions().window, WaveOptions().shuffles) == (WINDOW, SHUFFLES)
