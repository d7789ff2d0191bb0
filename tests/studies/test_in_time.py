"""Studies of scenarios with rates."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hptui
from hptui.studies.threshold.ladders import RealLadder
from hptui.studies.threshold.search import SearchOptions, conclude
from hptui.studies.threshold.study import Threshold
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
def test_the_threshold_of_two_bistable_patches_is_where_the_empty_one_fills():
    def fills(k):
        def rates(time, u):
            return u * (1 - u) * (u - 0.3) + k / 8 * (u[::-1] - u)

        return solve_ivp(rates, (0, 5000), [1, 0], rtol=1e-8, method="LSODA").y[1, -1] > 0.9

    equations = {"species": {"u": {"rate": "u*(1 - u)*(u - 0.3)", "initial": 1}}}
    scenario = with_rates(equations, size="1x2", mu=1, dt=1)
    options = {"packs": 0, "patches": 1, "spirals": 0, "time": 5000, "precision": 0.02}
    answer, evidence = hptui.threshold(scenario, out="k.csv", **options)
    [k] = answer["threshold_k"]
    assert fills(k)
    assert not fills(k / 1.02)
    assert np.isclose(evidence["k"], 2 * k, rtol=0.01).any()
    runs = set(Path("k.runs.csv").read_text().splitlines())
    hptui.threshold(scenario, out="k.csv", **options | {"patches": 2})
    assert runs < set(Path("k.runs.csv").read_text().splitlines())


@pytest.mark.slow
def test_the_prediction_for_two_chaotic_patches_follows_from_their_exponent():
    scenario = with_rates(FOOD_CHAIN, size="1x2", mu=1, dt=0.5)
    answer, _ = hptui.threshold(scenario, packs=0, patches=1, spirals=0, time=1000, precision=1)
    # An eighth of the leavers cross each way.
    assert answer["linear_k"][0] == pytest.approx(4 * 0.0599, rel=0.15)
    # The attractor is not global, so a start in one patch can escape from it.
    assert answer["threshold_k"][0] > answer["linear_k"][0]
    assert "grew without limit" in answer["remark"][0]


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
def test_seasons_leave_a_fisher_front_the_speed_of_its_mean_growth():
    equations = {"species": {"u": {"rate": "u*(1 + 1.5*sin(2*pi*t/7.3) - u)", "initial": 1}}}
    table = hptui.spread(with_rates(equations, size=5, kernel="four", k=2, mu=1))
    assert table["linear_speed"][0] == pytest.approx(1.5088795615, rel=1e-6)
    assert table["speed"][0] == pytest.approx(1.5088795615, rel=0.01)
    trend = {"species": {"u": {"rate": "u*(1 + t/100 - u)", "initial": 1}}}
    with pytest.raises(hptui.InputError, match="do not repeat"):
        hptui.spread(with_rates(trend, size=5))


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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "dt"), [({"r": 0.001}, 100), ({"r": 0.001, "dt": 0.2}, 0.2), ({"r": 1}, 0.1)]
)
def test_a_search_lengthens_only_a_default_dt_that_is_far_too_short(values, dt):
    study = Threshold(with_rates(LOGISTIC, size=2, **values), {}, SearchOptions())
    assert study.design.scenario["dt"] == dt
    assert any("dt = 100" in note for note in study.caveats) == (dt == 100)
