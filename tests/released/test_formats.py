"""What users stored with a release still opens. The samples are never regenerated."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import hptui
from tests.conftest import DATA, cli, rows_of
from tests.released.survey import carry_out


@pytest.fixture(autouse=True)
def samples():
    for version in (DATA / "formats").iterdir():
        shutil.copytree(version, ".", dirs_exist_ok=True)


def assert_alike(text, name):
    """Another processor may round differently."""
    ours, stored = rows_of(text), rows_of(Path(name).read_text())
    assert len(ours) == len(stored) > 0
    for column in stored[0]:
        found, expected = ([row[column] for row in rows] for rows in (ours, stored))
        if found != expected:
            assert column != "seed"
            np.testing.assert_allclose(np.array(found, float), np.array(expected, float), rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "length"),
    [
        *((name, "-n 12") for name in ("lattice", "chain", "own", "map", "network", "counts")),
        ("refuge", "--time 1.2"),
        # One patch, whose stored start is a spiral and not its initial densities.
        pytest.param("lpa", "-n 12", marks=pytest.mark.slow),
        ("forecast", "-n 120"),
        pytest.param("shift", "-n 12", marks=pytest.mark.slow),
        pytest.param("distances", "-n 12", marks=pytest.mark.slow),
        pytest.param("budmoth", "-n 12", marks=pytest.mark.slow),
        pytest.param("steered", "-n 12", marks=pytest.mark.slow),
        pytest.param("rates", "--time 6", marks=pytest.mark.slow),
    ],
)
def test_sidecars_and_checkpoints(model, length):
    assert_alike(cli(f"run {model}.csv.toml").stdout, f"{model}.csv")
    cli(f"resume {model}.ckpt {length}")
    assert_alike(Path(f"{model}-half.csv").read_text(), f"{model}.csv")


def test_a_study_its_sidecar_and_its_journal():
    assert "already holds this study" in cli("sweep sweep.csv.toml --out sweep.csv").stderr
    assert "2 already done" in cli("sweep sweep.csv.toml --out unfinished.csv").stderr
    assert_alike(Path("unfinished.csv").read_text(), "sweep.csv")


def test_a_journal_that_holds_its_scenario():
    Path("failed.csv").rename("stored.csv")
    done = cli("sweep failed.csv.journal --out failed.csv", status=1)
    assert "2 already done" in done.stderr
    assert_alike(Path("failed.csv").read_text(), "stored.csv")


def test_a_sweep_of_whole_animals_goes_on_from_its_journal_and_grows_from_its_table():
    assert "3 already done" in cli("sweep stopped.csv.journal --out stopped.csv").stderr
    stored = Path("lifetimes.csv").read_text()
    assert_alike(Path("stopped.csv").read_text(), "lifetimes.csv")
    grown = cli("sweep lifetimes.csv.toml --replicates 3 --out lifetimes.csv")
    assert "6 already done" in grown.stderr
    lines = Path("lifetimes.csv").read_text().splitlines()
    assert set(stored.splitlines()) < {line.rsplit(",", 2)[0] for line in lines}  # two are new


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "tables"),
    [
        ("threshold", ["threshold.csv", "threshold.evidence.csv", "threshold.runs.csv"]),
        ("stability", ["stability.csv"]),
        ("bifurcation", ["bifurcation.csv"]),
        ("equilibria", ["equilibria.csv"]),
        ("waves", ["waves.csv"]),
        ("waves", ["outbreaks-wave.csv"]),
    ],
)
def test_a_sidecar_repeats_its_tables(command, tables):
    carry_out(f"{command} {tables[0]}.toml --out again-{tables[0]}")
    for table in tables:
        assert_alike(Path(f"again-{table}").read_text(), table)


@pytest.mark.slow
def test_a_sidecar_repeats_its_curve_with_the_band_widened_at_the_shortest_distances():
    carry_out("correlate outbreaks-scf.csv.toml --out again.csv")
    ours = np.genfromtxt("again.csv", delimiter=",", names=True)
    stored = np.genfromtxt("outbreaks-scf.csv", delimiter=",", names=True)
    for column in ("distance", "correlation", "null_lower", "null_upper"):
        np.testing.assert_allclose(ours[column], stored[column], rtol=1e-6)

    far = stored["distance"] > stored["distance"].max() / 4
    for column in ("lower", "upper"):
        np.testing.assert_allclose(ours[column][far], stored[column][far], rtol=1e-6)
    assert (ours["lower"] <= stored["lower"] + 1e-6).all()
    assert (ours["upper"] >= stored["upper"] - 1e-6).all()


@pytest.mark.slow
@pytest.mark.parametrize("command", ["threshold", "stability", "bifurcation"])
def test_a_finished_study_is_recognised(command):
    done = cli(f"{command} {command}.csv.toml --out {command}.csv")
    assert "already holds this study" in done.stderr


def test_every_released_format_has_a_sample():
    def format_of_checkpoint(path):
        with np.load(path) as arrays:
            return json.loads(arrays["header"].tobytes())["format"]

    def formats_in(files):
        return {tomllib.loads(path.read_text())["format"] for path in files}

    journals = [path.read_text().splitlines()[0] for path in Path().glob("*.journal")]
    assert formats_in(Path().glob("*.csv.toml")) >= {1, 2, 3}  # a sidecar is a scenario file
    assert set(map(format_of_checkpoint, Path().glob("*.ckpt"))) >= {1, 2, 3}
    assert {json.loads(header)["format"] for header in journals} >= {1, 2}
    assert formats_in((DATA / "lessons").glob("*.toml")) >= {1}


@pytest.mark.parametrize(
    ("name", "study", "vary", "options"),
    [
        ("cells", hptui.stability, {"b": [4.2, 4.4], "r": [2.8]}, {}),
        ("branches", hptui.bifurcation, {"b": [4.2, 4.4]}, {"samples": 4}),
    ],
)
def test_maps_and_diagrams_that_did_not_follow_the_start(name, study, vary, options):
    def run(out, **more):
        return study(DATA / "models" / "nonlinearity.toml", vary | more, out=out, jobs=1, **options)

    stored = Path(f"{name}.csv").read_text()
    with pytest.warns(UserWarning, match="An earlier hptui made this table"):
        table = run(f"{name}.csv")
    assert Path(f"{name}.csv").read_text() == stored and set(table["start_outcome"]) == {""}

    assert len(rows_of(cli(f"status {name}-stopped.csv").stdout)) > 0
    with pytest.warns(UserWarning, match="worked out again"):
        run(f"{name}-stopped.csv")
    run("fresh.csv")
    assert Path(f"{name}-stopped.csv").read_text() == Path("fresh.csv").read_text()

    with pytest.warns(UserWarning, match="had worked out 2 of the results"):
        grown = run(f"{name}.csv", b=[4.2, 4.3, 4.4])
    assert set(grown["start_outcome"]) == {"persists"}


@pytest.mark.slow
def test_the_sidecar_of_a_fit():
    """A better search may change the last digits, but not the estimates."""
    stored = rows_of(Path("fit.csv").read_text())
    estimates = {row["parameter"]: float(row["estimate"]) for row in stored}
    assert hptui.fit("fit.csv.toml").estimates == pytest.approx(estimates, rel=0.01)
