"""When a species at zero is lost, and how studies count the runs that lost one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import hptui
from hptui.analysis.stability.equilibria import aggregated_model
from hptui.scenarios.events import Edit, Stroke
from tests.conftest import DATA, cli, rows_of

MODELS = DATA / "models"


def release(**values):
    return hptui.scenario(MODELS / "release.toml", **values)


def plain_releases(generations):
    moths, wasps, rows = 5.0, 10.0, []
    for _ in range(generations):
        grown = moths * np.exp(0.3 * (1 - moths / 200) - 0.1 * wasps)
        moths, wasps = grown, 20.0 * (moths > 50)
        rows.append((moths, wasps))
    return np.array(rows)


@pytest.mark.parametrize("size", [1, "2x3"])
def test_a_formula_releases_wasps_whenever_moths_pass_a_threshold(size):
    run = hptui.run(release(size=size), 300)
    patches = run.moths_fields[0].size
    expected = plain_releases(300)
    np.testing.assert_allclose(run.moths[1:] / patches, expected[:, 0], rtol=1e-9)
    assert np.count_nonzero(run.wasps[1:]) == np.count_nonzero(expected[:, 1]) == 40
    assert run.lost == {} and run.wasps[-1] == 0
    assert "not counted as lost" in run.summary


def test_the_aggregated_orbit_outlasts_the_gaps_between_releases():
    orbit = aggregated_model(release()).orbit(np.array([5.0, 10.0]), 300)
    np.testing.assert_allclose(orbit, plain_releases(300), rtol=1e-9)


def test_a_release_that_never_comes_saves_nobody():
    """The threshold lies above the capacity, so the formula could add wasps but never does."""
    assert hptui.run(release(ET=500), 300).outcome == "wasps-extinct"
    assert hptui.run(release(ET=500, size=3), 300).lost == {"wasps": 1}
    assert hptui.run(release(release=0, size=3), 300).outcome == "wasps-extinct"


def test_weather_can_set_off_a_release_that_the_aggregated_orbit_never_reaches():
    run = hptui.run(release(ET=260, size=3, noise=0.15), 1000)
    assert run.generation[-1] == 1000 and run.wasps[1] == 0 and run.wasps[2:].any()


def test_a_run_waits_for_a_later_release_and_ends_after_the_last():
    run = hptui.run(MODELS / "events_release.toml", 30)
    assert (run.outcome, run.generation[-1]) == ("wasps-extinct", 21)
    assert run.moths[21] < 0.2 * run.moths[20]
    assert hptui.run(MODELS / "events_release.toml", 15).lost == {}


def test_an_edit_can_switch_releases_on():
    off = release(release=0, size=2)
    run = hptui.run(off.with_events((Edit(40, {"release": 20}),)), 100)
    assert run.generation[-1] == 100 and run.wasps[41] == 80
    idle = hptui.run(off.with_events((Edit(40, {"k": 2}),)), 100)
    assert idle.generation[-1] == 1


@pytest.mark.parametrize("preset", ["spiral", "chain", "refuge"])
def test_only_a_release_of_the_missing_species_keeps_a_run_going(preset):
    dying = hptui.scenario(preset, c=1e-9, extinction=1e-3)
    if preset == "chain":  # or its hosts would grow without bound
        dying = hptui.scenario(dying, lambda_=1)

    def steps(added):
        scenario = dying.with_events((Stroke(400, 0, 0, 0.0, added, (0.0, 0.0)),))
        length = {"time": 50} if preset == "refuge" else {"generations": 500}
        return hptui.run(scenario, **length).generation[-1]

    assert steps((5.0, 0.0)) < 400 < steps((0.0, 5.0))


def test_an_empty_landscape_waits_for_its_founders():
    empty = hptui.scenario(size=3, start="uniform", hosts=0, parasitoids=0)
    run = hptui.run(empty.with_events((Stroke(10, 1, 1, 0.0, (5.0, 0.0), (0.0, 0.0)),)), 20)
    assert run.hosts[10] == 0 and run.hosts[20] > 0


@pytest.mark.slow
def test_a_sweep_counts_runs_that_lost_their_wasps_apart_and_says_so_first():
    done = cli(
        ["sweep", MODELS / "lagged.toml", "--vary", "size=2,4", "--replicates", 20, "-n", 500]
    )
    rows = rows_of(done.stdout)
    assert {row["lost_species"] for row in rows} == {"wasps"}
    assert all(row["lifetime"] == row["wasps_lost_at"] and row["censored"] == "0" for row in rows)
    assert done.stderr.splitlines()[1].startswith("40 of 40 runs lost a species")
    assert "100%" not in done.stderr


def test_persistence_in_python_tells_the_two_kinds_of_run_apart():
    lagged = hptui.scenario(MODELS / "lagged.toml", size=8)
    with pytest.warns(UserWarning, match="5 of 10 runs lost a species"):
        chances, curves = hptui.persistence(lagged, {"a": [0.008, 0.02]}, 300, replicates=5)
    assert chances["persisted"].tolist() == [0, 5] and chances["lost"].tolist() == [5, 0]
    assert curves["surviving"][curves["a"] == 0.008][-1] == 0


def test_a_stroke_that_removes_a_species_is_a_loss_too():
    cleared = (Stroke(5, 0, 0, 99.0, (0.0, 0.0), (0.0, 1.0)),)
    scenario = hptui.scenario(size=4, start="random", r=1.5).with_events(cleared)
    with pytest.warns(UserWarning, match="the population of parasitoids died out in 1"):
        chances, _ = hptui.persistence(scenario, {"k": [3]}, 300)
    assert (chances["persisted"][0], chances["median_lifetime"][0]) == (0, 5)


def test_a_stage_is_lost_only_with_the_last_animal_that_could_refill_it():
    stages = {
        "eggs": {"next": "0.01 * adults", "initial": 1},
        "adults": {"next": "0.9 * adults + 0.1 * eggs", "initial": 20},
    }
    scenario = hptui.scenario(species=stages, size=1, start="uniform", animals="whole")
    table = hptui.sweep(scenario, {}, 2000, replicates=10)
    np.testing.assert_array_equal(table["lifetime"], table["ended_at"])


def test_no_threshold_is_found_where_the_wasps_die_out():
    options = {"packs": 2, "patches": 2, "generations": 1500, "max_k": 4}
    with pytest.warns(UserWarning, match="runs lost a species"):
        answer, evidence = hptui.threshold(MODELS / "lagged_k.toml", **options)
    assert np.isnan(answer["threshold_k"][0])
    assert answer["remark"][0].startswith("the population of wasps died out")
    at_three = (evidence["k"] == 3) & (evidence["start"] == "all")
    assert (evidence["synchronised"][at_three], evidence["lost"][at_three]) == (0, 5)


@pytest.mark.slow
def test_released_studies_that_hid_a_loss_are_not_believed():
    shutil.copytree(DATA / "hidden-losses", ".", dirs_exist_ok=True)
    said = cli("sweep sweep.csv.toml --out sweep.csv").stderr
    assert "already holds" in said and "4 of 4 runs lost a species" in said
    cli("sweep sweep.csv.toml --replicates 3 --out sweep.csv")
    rows = rows_of(Path("sweep.csv").read_text())
    assert [row["lifetime"] for row in rows] == [row["wasps_lost_at"] for row in rows]

    assert "earlier release" in cli("threshold search.csv.toml --out search.csv").stderr
    cli("threshold search.csv.toml --max-k 5 --out search.csv")
    assert rows_of(Path("search.csv").read_text())[0]["threshold_k"] == ""


def with_parasitoid_formula(formula, **values):
    return hptui.scenario(MODELS / "difference.toml", species={"P": {"next": formula}}, **values)


@pytest.mark.parametrize("size", [1, "3x4"])
def test_a_loss_by_round_off_names_its_subtraction(size):
    """The min hides the shared part of the two sides, so the difference cannot be rewritten."""
    difference = "min(N, 1e9) - min(N * exp(-a * P), 1e9)"
    scenario = with_parasitoid_formula(f"exp(r * (1 - N / K)) * ({difference})", size=size)
    run = hptui.run(scenario, 3000)
    assert run.outcome == "P-extinct"
    [note] = [note for note in run.notes if "round-off" in note]
    assert "min(N, 1" in note and "exp(-a * P)" in note
    with pytest.warns(UserWarning, match="lost their P through round-off"):
        hptui.sweep(scenario, {}, 3000)


def with_state_and_series(formula):
    return hptui.scenario(
        species={"N": {"next": "N", "initial": 20}, "P": formula},
        state={"leaves": {"next": "0.5 * leaves + 1", "initial": 1}},
        series={"rain": {"values": [[1, 2, 1], [2, 1, 1]], "after": "repeat"}},
        size="1x3",
        start="uniform",
        extinction=1e-200,
    )


@pytest.mark.slow
def test_round_off_is_named_in_a_formula_with_states_lags_time_series_and_draws():
    factor = "0.01 * leaves * rain[t-1] * exp(0.1 * normal() + 0.1 * sin(t))"
    run = hptui.run(with_state_and_series(f"{factor} * (log(N[t-1] + P) - log(N[t-1]))"), 100)
    [note] = [note for note in run.notes if "round-off" in note]
    assert "log(N[t-1] + P) - log(N[t-1])" in note


@pytest.mark.slow
def test_a_cull_at_a_set_time_is_not_blamed_on_round_off():
    """One generation later, the formula would have been lost to round-off."""
    formula = "if(t < 3, 1e-9 * P, if(t == 3, 0, log(N + P) - log(N)))"
    run = hptui.run(with_state_and_series(formula), 100)
    assert run.outcome == "P-extinct" and not any("round-off" in note for note in run.notes)


@pytest.mark.parametrize("formula", ["max(0, P - 3)", "0.1 * (N - N * exp(-0.01 * P))"])
def test_a_true_extinction_is_not_blamed_on_round_off(formula):
    run = hptui.run(with_parasitoid_formula(formula), 3000)
    assert run.outcome == "P-extinct" and not any("round-off" in note for note in run.notes)
