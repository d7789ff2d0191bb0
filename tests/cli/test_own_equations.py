"""A user's own three-species file through every command, as real processes."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import hptui
from hptui.scenarios.catalogue import presets
from tests.conftest import cli, rows_of

THREE = """\
size = 8
start = "random"
[species.moths]
next = "lambda * moths * f1 * f2"
initial = 2
[species.wasps]
next = "moths * (1 - f1)"
mu = 0.4
[species.Flies]
next = "moths * f1 * (1 - f2)"
[terms]
f1 = "(1 + wasps / m)^-m"
f2 = "(1 + attack_rate * Flies / m)^-m"
[constants]
lambda = 2
m = 0.25
attack_rate = 1.5
"""


@pytest.fixture(autouse=True)
def files():
    Path("mine.toml").write_text(THREE)
    Path("row.toml").write_text('model = "chain"\nalpha = 1.1\nk = 5\n' + THREE)


@pytest.mark.parametrize(
    ("command", "header"),
    [
        (
            "run mine.toml -n 30 --set m=0.3 --set mu-wasps=0.2 --lambda 1.8..2.2@rows",
            "generation,moths,wasps,Flies,aggregated_moths,aggregated_wasps,aggregated_Flies,variance",
        ),
        ("run row.toml -n 30 --noise 0.1", "generation,moths,wasps,Flies,aggregated_moths"),
        ("equilibria row.toml", "moths,wasps,Flies,stable,eigenvalue1_real"),
        (
            "stability mine.toml --vary m=0.2,2 --vary attack-rate=1,1.5",
            "m,attack_rate,state,stable,moths,wasps,Flies,",
        ),
        ("bifurcation mine.toml --vary m=0.25,0.5 --samples 3", "m,moths,wasps,Flies,lyapunov"),
        ("bifurcation ricker --vary k=1,2 --size 5 --samples 3", "k,moths,lyapunov"),
        (
            "sweep mine.toml --vary mu-wasps=0.1,1 -n 50 --correlate",
            "mu_wasps,replicate,seed,outcome",
        ),
        ("threshold mine.toml --packs 1 --patches 1 -n 400 --vary m=0.2,0.3", "m,threshold_k"),
        ("correlate mine.toml -n 20 --species wasps,flies --resamples 0", "distance,correlation"),
    ],
)
@pytest.mark.slow
def test_each_command_draws_and_repeats_from_its_sidecar_alone(command, header):
    cli(f"{command} --out t.csv --plot t.svg")
    Path("mine.toml").unlink()
    assert Path("t.csv").read_text().startswith(header) and "hosts" not in Path("t.svg").read_text()
    assert cli([command.split()[0], "t.csv.toml"]).stdout == Path("t.csv").read_text()


@pytest.mark.parametrize("name", ["f.csv", "f.npz"])
@pytest.mark.slow
def test_fields_resume_start_a_run_and_correlate(name):
    run = f"run mine.toml --noise 0.2 --fields {name} --fields-every 1"
    cli(f"{run} -n 10 --out a.csv --checkpoint c")
    cli("resume c -n 20")
    whole = hptui.run(hptui.scenario("mine.toml", noise=0.2), 20, fields_at=range(21))
    assert [
        float(row["Flies"]) for row in rows_of(Path("a.csv").read_text())
    ] == whole.Flies.tolist()
    started = hptui.run(hptui.scenario("mine.toml", start=name), 0)
    assert (started.Flies_fields[0] == whole.Flies_fields[-1]).all()
    assert "hypers" in cli(f"run hyperparasitoid -n 1 --start {name}", status=2).stderr
    down, across = np.indices((8, 8)).reshape(2, -1)
    series = [whole.fields[each].reshape(21, -1).T for each in ("wasps", "Flies")]
    expected = hptui.correlate_sites(across, down, *series, estimator="marginal")[0]["correlation"]
    found = rows_of(cli(f"correlate --data {name} --species wasps,Flies --resamples 0").stdout)
    np.testing.assert_allclose([float(row["correlation"]) for row in found], expected, atol=1e-7)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run mine.toml -n 1 --set m", "NAME=VALUE"),
        ("run mine.toml -n 1 --set atack_rate=2", "did you mean 'attack_rate'"),
        ("run mine.toml -n 1 --set f1=2", "is a term"),
        ("run mine.toml -n 1 --set k=2 --k 3", "given twice"),
        ("run mine.toml -n 1 --hosts 2", "its own equations"),
        ("run mine.toml -n 1 --noise-on bees", "moths, wasps, Flies"),
        ("sweep mine.toml -n 1 --set m=2 --vary m=1,2", "conflicts with --vary m"),
        ("stability mine.toml --vary m=1,2 --vary wasps=1,2", "does not depend"),
        ("correlate ricker --species cross", "no second species"),
        ("run typo.toml -n 1", "typo.toml, line 4: formula of moths, character 10"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, message):
    Path("typo.toml").write_text(THREE.replace("lambda * moths", "lambda * mohts"))
    done = cli(command, status=2)
    assert message in done.stderr and done.stderr.count("\n") == 1 and done.stdout == ""


def test_set_reaches_the_parameters_of_any_scenario():
    assert (
        cli("run refuge --time 1 --set r1=0.7").stdout == cli("run refuge --time 1 --r1 0.7").stdout
    )


def test_a_negative_density_keeps_the_rows_and_a_checkpoint_that_resumes():
    Path("s.toml").write_text(
        'size = 3\nstart = "uniform"\nspecies.x = { next = "x - 1", initial = 40.5 }'
    )
    done = cli(
        "run s.toml -n 99 --every 7 --out s.csv --checkpoint c --fields f.npz --fields-every 30", 1
    )
    assert "x gave -0.5 at generation 41 in patch 0,0" in done.stderr
    assert [row["generation"] for row in rows_of(Path("s.csv").read_text())][-2:] == ["35", "40"]
    assert np.load("f.npz")["generation"].tolist() == [0, 30]
    assert "generation 41" in tomllib.loads(Path("s.csv.toml").read_text())["about"]["stopped"]
    assert float(rows_of(cli("resume c -n 21 --out -").stdout)[-1]["x"]) == pytest.approx(9 * 19.5)


def test_the_verdict_and_the_sidecar_say_who_was_lost():
    done = cli("run mine.toml --set attack_rate=0.01 -n 200 --out s.csv")
    lost = tomllib.loads(Path("s.csv.toml").read_text())["about"]["lost"]
    assert f"Flies died out at generation {lost['Flies']}" in done.stderr
    assert list(lost) == ["Flies"]


@pytest.mark.slow
def test_presets_with_equations_print_as_files_to_copy():
    for name in (name for name, preset in presets().items() if preset.has_equations):
        Path("copy.toml").write_text(cli(f"presets {name}").stdout)
        assert hptui.scenario("copy.toml") == hptui.scenario(name)
