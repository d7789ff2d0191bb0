"""Studies of scenarios with rates."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest

import hptui
from hptui.studies.threshold.ladders import RealLadder
from hptui.studies.threshold.search import SearchOptions, conclude
from tests.rates import FOOD_CHAIN, LOGISTIC, PREDATORS, with_rates


def searched(passes, **options):
    ladder = RealLadder(SearchOptions(**options), first=1.0, time=1e7)
    passed = {}
    while ks := ladder.next_ks(passed):
        passed |= {k: passes(k) for k in ks}
    return passed


@pytest.mark.parametrize("precision", [1, 0.3, 0.05, 0.0051, 0.001])
def test_each_k_is_within_the_precision_of_the_last(precision):
    ladder = RealLadder(SearchOptions(precision=precision), first=1.0, time=1000)
    ks = [ladder.k_at(rung) for rung in range(1, ladder.rungs + 1)]
    assert all(1 < high / low <= 1 + precision for low, high in itertools.pairwise(ks))
    assert [ladder.rung_of(k) for k in ks] == list(range(1, len(ks) + 1))
    assert ks[0] <= 1 / 1000
    assert ks[-1] == 64


@pytest.mark.parametrize("truth", [3e-6, 0.0241, 1, 7.7, 63])
def test_the_search_brackets_any_threshold(truth):
    passed = searched(lambda k: k >= truth)
    assert truth <= conclude(passed).threshold <= 1.05 * truth
    assert len(passed) < 30


def test_the_search_can_find_none_and_notices_a_failure_above():
    assert conclude(searched(lambda k: False)).threshold is None
    found = conclude(searched(lambda k: 0.6 < k < 0.9 or k > 1.1 or k == 1))
    assert 1.1 < found.threshold < 1.16
    assert not found.monotone


def test_each_kind_of_time_refuses_the_other_length():
    with pytest.raises(hptui.InputError, match="goes by generations"):
        hptui.threshold("spiral", time=100)
    with pytest.raises(hptui.InputError, match="its length as"):
        hptui.threshold(with_rates(PREDATORS, size=2), generations=100)


@pytest.mark.slow
def test_two_chaotic_patches_have_the_threshold_of_their_exponent():
    scenario = with_rates(FOOD_CHAIN, size="1x2", mu=1, dt=0.5)
    options = {"packs": 1, "patches": 0, "spirals": 0, "time": 3000, "precision": 0.1}
    answer, evidence = hptui.threshold(scenario, out="k.csv", **options)
    theory = 4 * 0.0599  # An eighth of the leavers cross each way.
    assert answer["linear_k"][0] == pytest.approx(theory, rel=0.15)
    assert 0.85 * theory < answer["threshold_k"][0] < 1.4 * theory
    assert evidence["k"].max() >= 1.99 * answer["threshold_k"][0]
    runs = Path("k.runs.csv").read_text().splitlines()
    hptui.threshold(scenario, out="k.csv", **options | {"packs": 2})
    grown = Path("k.runs.csv").read_text().splitlines()
    assert set(runs[-3:]) & set(grown)


@pytest.mark.slow
def test_a_sweep_lasts_the_same_time_whatever_dt_is():
    scenario = with_rates(PREDATORS, size=3, K=2, k=5)
    table = hptui.sweep(scenario, {"dt": [0.05, 2], "accuracy": [1e-6, 1e-9]}, time=400)
    assert table["simulated"].tolist() == [400] * 4
    assert table["outcome"].tolist() == ["synchronised"] * 4
    np.testing.assert_allclose(table["mean_prey"], 9, rtol=1e-4)
    with pytest.raises(hptui.InputError, match="not a multiple of dt"):
        hptui.sweep(scenario, {"dt": [1, 3]}, time=400)


@pytest.mark.slow
def test_replicates_under_weather_are_those_of_single_runs():
    scenario = with_rates(PREDATORS, size=3, noise=0.1, dt=0.5)
    table = hptui.sweep(scenario, {"k": [0.25]}, time=400, replicates=3, jobs=1)
    for seed, correlation in zip(table["seed"], table["pairwise_correlation"], strict=True):
        alone = hptui.run(hptui.scenario(scenario, k=0.25, seed=int(seed)), time=400)
        assert alone.pairwise_correlation == correlation
    assert len(set(table["pairwise_correlation"])) == 3


@pytest.mark.slow
def test_the_early_stop_changes_no_answer():
    scenario = with_rates(PREDATORS, size=10, mu=1, dt=0.25)
    short, whole = (
        hptui.sweep(scenario, {"k": [3]}, time=2000, early_stop=stop) for stop in (True, False)
    )
    assert short["simulated"][0] < whole["simulated"][0] == 2000
    assert short["synchronised_at"] == whole["synchronised_at"]
    assert short["mean_prey"] == pytest.approx(whole["mean_prey"], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("r", "leaving", "speed"), [(1, 1, 1.5088795615), (0.5, 0.2, 0.5090006051)]
)
def test_fisher_fronts(r, leaving, speed):
    table = hptui.spread(with_rates(LOGISTIC, size="1x50", kernel="four", r=r, k=2 * leaving, mu=1))
    assert table["linear_speed"][0] == pytest.approx(speed, rel=1e-8)
    assert 0.995 * speed < table["speed"][0] < speed
    assert table["growth_when_rare"][0] == pytest.approx(r)
    assert table["front"][0] == "pulled"


@pytest.mark.slow
def test_predators_invade_their_prey_at_the_speed_of_their_growth_there():
    table = hptui.spread(with_rates(PREDATORS, size=5, kernel="four", k=1, mu=1), time=500)
    slopes = np.linspace(0.01, 5, 100_000)
    growth = 4 / 5 - 0.5
    speed = ((growth + (np.cosh(slopes) - 1) / 2) / slopes).min()
    assert table["linear_speed"][1] == pytest.approx(speed, rel=1e-6)
    assert table["speed"][1] == pytest.approx(speed, rel=0.02)
    assert table["time"].tolist() == [500, 500]


@pytest.mark.slow
@pytest.mark.parametrize(("threshold", "kind"), [(0.2, "pushed"), (0.8, "retreating")])
def test_an_allee_front_moves_at_the_speed_of_the_nagumo_equation(threshold, kind):
    equations = {"species": {"u": {"rate": f"u*(1 - u)*(u - {threshold})", "initial": 1}}}
    table = hptui.spread(with_rates(equations, size=5, kernel="four", k=40, mu=1), time=200)
    diffusion = 40 / 4
    assert table["front"][0] == kind
    assert table["speed"][0] == pytest.approx(
        math.sqrt(2 * diffusion) * (0.5 - threshold), rel=0.02
    )
