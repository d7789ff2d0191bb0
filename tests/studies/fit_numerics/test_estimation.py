"""Estimates, limits, comparisons and forecasts, on data whose truth is known."""

import json
import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

import hptui
from hptui.errors import InputError
from hptui.simulation.run import Simulation
from hptui.studies.fit.estimation import bias, remarks, search
from hptui.studies.fit.estimation.comparison import check_held, compare, p_value_of
from hptui.studies.fit.estimation.fitting import check, estimate, objective_behind
from hptui.studies.fit.estimation.prediction import forecast, simulate_counts
from hptui.studies.fit.estimation.preparing.objective import objective_of
from hptui.studies.fit.estimation.problem import FreeParameter
from hptui.studies.fit.estimation.tasks import run_in_turn
from hptui.studies.fit.likelihood.counts import CountKind
from tests.studies.fit_numerics.examples import (
    GOMPERTZ,
    RICKER,
    assert_near,
    by_name,
    one_species,
    poisson_counts,
    problem_of,
    ricker_densities,
    sites_in_a_row,
)

POISSON = CountKind.POISSON
GUESS = {"r": 1.5, "K": 100}
SOME_COUNTS = np.arange(1.0, 41).reshape(10, 4)


def simulated(scenario, years):
    """Give the first species' densities from the simulator, shaped (time, site)."""
    simulation = Simulation(scenario, threads=1)
    simulation.run_to(20)
    rows = []
    for _ in range(years):
        simulation.advance(1)
        rows.append(simulation.fields()[0, 0].copy())
    return np.array(rows)


@pytest.fixture(scope="module")
def series_fit():
    counts = poisson_counts(ricker_densities(1, 40))
    counts[7] = np.nan
    return estimate(
        problem_of(one_species(RICKER, GUESS), counts, ["r", "K", "noise"], kind=POISSON)
    )


@pytest.mark.slow
def test_a_limit_is_where_the_profile_likelihood_has_fallen_by_1_92(series_fit):
    assert series_fit.converged
    assert series_fit.warnings == ()
    assert_near(series_fit, r=0.8, K=200, noise=0.25)
    objective = objective_behind(series_fit)
    r = by_name(series_fit)["r"]
    for value, fall in [(r.lower, 1.92), (r.value, 0.0), (r.upper, 1.92)]:

        def depth(logs, value=value):
            return -objective.heights([objective.point_of([value, *np.exp(logs)])])[0]

        best = optimize.minimize(depth, np.log([200, 0.25]), tol=1e-3)
        assert series_fit.log_likelihood + best.fun == pytest.approx(fall, rel=0.1, abs=1e-3)


@pytest.mark.slow
def test_tasks_may_travel_and_be_journalled_without_changing_the_result(series_fit):
    keys = []

    def run(tasks):
        keys.extend(task.key for task in tasks)
        results = [pickle.loads(pickle.dumps(task))() for task in reversed(tasks)]
        return json.loads(json.dumps(results[::-1], allow_nan=False))

    assert estimate(series_fit.problem, run).parameters == series_fit.parameters
    assert len(set(keys)) == len(keys)


@pytest.mark.slow
def test_a_search_that_is_cut_short_says_so(series_fit, monkeypatch):
    monkeypatch.setattr(search, "_SHORT_CLIMB", 0)
    monkeypatch.setattr(search, "_LONG_CLIMB", 0)
    fit = estimate(series_fit.problem)
    assert not fit.converged
    assert remarks.NOT_CONVERGED in fit.warnings


@pytest.mark.slow
def test_simulated_and_forecast_counts_follow_the_fitted_model(series_fit):
    r, capacity, noise = series_fit.values.values()
    usual = poisson_counts(ricker_densities(9, 4000, r=r, capacity=capacity, noise=noise))
    counts = simulate_counts(series_fit, 200, seed=1)
    assert np.isnan(counts[:, 0, 7]).all()
    assert np.nanmean(counts) == pytest.approx(usual.mean(), rel=0.03)
    assert np.nanstd(counts) == pytest.approx(usual.std(), rel=0.07)

    band = forecast(series_fit, 6, seed=1)
    far_ahead = [band.lower[0, -1, 0], band.median[0, -1, 0], band.upper[0, -1, 0]]
    assert far_ahead == pytest.approx(np.quantile(usual, [0.025, 0.5, 0.975]), rel=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_the_units_of_the_counts_do_not_matter(unit):
    scenario = one_species("n * exp(r - b * n)", {"r": 1.5, "b": 0.02})
    densities = ricker_densities(2, 40, r=1.6) * unit
    fit = estimate(problem_of(scenario, densities, ["r", "b", "noise"], kind=CountKind.LOGNORMAL))
    assert_near(fit, r=1.6, b=1.6 / 200 / unit)


@pytest.mark.slow
def test_the_effect_of_a_series_may_have_the_other_sign_than_its_guess():
    generator = np.random.default_rng(3)
    rain = generator.normal(size=40)
    densities = [200.0]
    for wet in rain[:-1]:
        growth = 0.8 * (1 - densities[-1] / 200) - 0.3 * wet + generator.normal(-0.005, 0.1)
        densities.append(densities[-1] * np.exp(growth))
    formula = f"{RICKER} * exp(b * rain)"
    scenario = one_species(formula, {**GUESS, "b": 0.1}, series={"rain": rain})
    counts = poisson_counts(densities)[:, None]
    fit = estimate(problem_of(scenario, counts, ["r", "K", "b", "noise"], kind=POISSON))
    assert_near(fit, b=-0.3)
    assert by_name(fit)["b"].upper < 0


@pytest.mark.slow
def test_a_bound_that_holds_the_estimate_back_is_named(series_fit):
    free = (FreeParameter("r", 1.5, 3), FreeParameter("K"), FreeParameter("noise"))
    fit = estimate(replace(series_fit.problem, free=free))
    r = by_name(fit)["r"]
    assert (r.value, r.lower, r.at_bound) == (1.5, 1.5, True)
    assert r.upper > 1.5
    assert any("r lies on a bound" in warning for warning in fit.warnings)


@pytest.mark.slow
def test_weather_and_counting_error_are_not_told_apart_in_a_series_without_memory():
    counts = np.random.default_rng(4).lognormal(5, 0.25, (27, 1))
    scenario = one_species(GOMPERTZ, {"b": 0.4, "K": 190})
    fit = estimate(problem_of(scenario, counts, ["b", "K", "noise"], kind=CountKind.LOGNORMAL))
    assert any("weather from error in counting" in warning for warning in fit.warnings)


@pytest.mark.slow
def test_a_and_c_are_told_apart_only_if_the_parasitoid_is_counted():
    scenario = hptui.scenario(model="network", sites=sites_in_a_row(3), mu=0.3, noise=0.2)
    simulation = Simulation(scenario, threads=1)
    simulation.run_to(20)
    rows = []
    for _ in range(30):
        simulation.advance(1)
        rows.append(simulation.fields()[:, 0].copy())
    counts = poisson_counts(np.swapaxes(rows, 0, 1))
    hosts_only = problem_of(scenario, counts[0], ["a", "c"], kind=POISSON)
    fit = estimate(hosts_only)
    assert remarks.confounding_warning(["a", "c"]) in fit.warnings
    assert fit.values["a"] * fit.values["c"] == pytest.approx(0.08, rel=0.1)

    both = estimate(replace(hosts_only, counts=counts, species=scenario.species))
    assert_near(both, a=0.2, c=0.4)


@pytest.mark.slow
@pytest.mark.parametrize(("mu", "shared"), [(0.0, 0.7), (0.6, 0.0)])
def test_synchrony_is_put_down_to_its_true_cause(mu, shared):
    densities = ricker_densities(5, 60, sites=4, r=0.25, mu=mu, shared=shared)
    scenario = one_species(RICKER, GUESS, sites=4, kernel="global")
    fit = estimate(problem_of(scenario, poisson_counts(densities), ["r", "K", "mu"], kind=POISSON))
    assert "noise, noise-correlation and noise-range" in fit.assumptions[0]
    assert_near(fit, mu=mu, noise_correlation=shared)
    assert (compare(fit, {"mu": 0}).p_value < 0.001) == (mu > 0)


@pytest.mark.slow
@pytest.mark.parametrize(("r", "warns"), [(0.8, False), (3.0, True)])
def test_chaos_that_is_counted_roughly_gets_a_warning(r, warns):
    counts = poisson_counts(ricker_densities(7, 40, r=r, capacity=15.0, noise=0.2))
    scenario = one_species(RICKER, {"r": 2, "K": 20}, noise=0.2)
    fit = estimate(problem_of(scenario, counts, ["r", "K"], kind=POISSON))
    assert (remarks.TOO_NONLINEAR in fit.warnings) == warns


@pytest.mark.slow
@pytest.mark.parametrize(("error", "warns"), [(0.05, False), (0.4, True)])
def test_fluctuations_that_are_small_beside_the_counting_error_get_a_warning(error, warns):
    densities = ricker_densities(8, 40, sites=4, r=0.3, noise=0.2)
    counts = densities * np.random.default_rng(8).lognormal(0, error, densities.shape)
    scenario = one_species(RICKER, GUESS, sites=4, mu=0)
    fit = estimate(problem_of(scenario, counts, ["r", "K", "noise"], kind=CountKind.LOGNORMAL))
    assert (remarks.WEAK_FLUCTUATIONS in fit.warnings) == warns


@pytest.mark.slow
def test_each_site_gets_its_own_value_of_a_by_site_constant():
    capacities = np.array([100, 150, 200, 250, 300, 400.0])
    counts = poisson_counts(ricker_densities(6, 30, sites=6, capacity=capacities, noise=0.15))
    scenario = one_species(RICKER, GUESS, sites=6, mu=0)
    fit = estimate(problem_of(scenario, counts, ["r", "K", "noise"], kind=POISSON, by_site=("K",)))
    assert_near(fit, r=0.8, noise=0.15, K_spread=np.log(capacities).std())
    np.testing.assert_allclose(fit.scenario["K"].array()[0], capacities, rtol=0.12)


@pytest.mark.slow
def test_whole_animals_are_counted_after_they_disperse():
    weather = {"noise": 0.3, "noise_correlation": 0, "noise_range": 0}
    settings = {"sites": 4, "mu": 0.3, "animals": "whole", "start": "random", **weather}
    scenario = one_species(RICKER, {"r": 1.5, "K": 60}, **settings)
    counts = simulated(scenario, 120)
    known = frozenset({"noise-correlation", "noise-range"})
    problem = problem_of(scenario, counts, ["r", "K", "mu"], kind=CountKind.LOGNORMAL)
    fit = estimate(replace(problem, set_by_user=known))
    assert_near(fit, r=1.5, mu=0.3, noise=0.3)
    assert by_name(fit)["mu"].lower > 0.15


@pytest.mark.slow
def test_rates_in_continuous_time_are_estimated():
    formula = "r * n * (1 - n / K)"
    true = one_species(formula, {"r": 0.05, "K": 300}, key="rate", dt=10, noise=0.08, seed=1)
    counts = poisson_counts(simulated(true, 25))
    guess = true.changed({"r": 0.03, "K": 400, "noise": 0})
    fit = estimate(problem_of(guess, counts, ["r", "K", "noise"], kind=POISSON))
    assert_near(fit, r=0.05, K=300, noise=0.08)
    assert fit.fitted.median.shape == (1, 25, 1)
    assert fit.scenario["dt"] == 10
    objective = objective_behind(fit)
    assert not objective.is_too_fast(objective.point_of([0.05, 300, 0.08]))
    assert objective.is_too_fast(objective.point_of([0.5, 300, 0.08]))


def test_a_guess_that_loses_its_parasitoid_is_not_mistaken_for_other_units():
    scenario = hptui.scenario(model="network", sites=sites_in_a_row(4), r=0.8, capacity=30, c=0.1)
    objective = objective_of(problem_of(scenario, SOME_COUNTS, ["capacity", "c"]))
    assert [coordinate.guess for coordinate in objective.coordinates[:2]] == [30, 0.1]
    points = [objective.point_of([30, c, 0.3]) for c in (0.1, 0.6)]
    assert objective.keeps_species(points).tolist() == [False, True]


def test_the_nearest_unsampled_sites_are_carried_and_the_rest_are_owned_up_to():
    scenario = hptui.scenario(model="network", sites=sites_in_a_row(300))
    problem = problem_of(scenario, SOME_COUNTS, ["r"], patches=(299, 297, 298, 296))
    objective = objective_of(problem)
    assert objective.survey.sites == (299, 297, 298, 296, *range(100, 296))
    assert "no room for the 100 uncounted sites" in " ".join(
        remarks.assumptions(problem, objective)
    )


@pytest.mark.parametrize(
    ("free", "set_by_user", "expected"),
    [
        ("r", [], []),
        ("mu", [], ["noise", "noise-correlation", "noise-range"]),
        ("distance", ["noise-range"], ["noise", "noise-correlation"]),
        ("mu-host", ["noise"], []),
    ],
)
def test_weather_is_freed_with_movement_unless_the_user_has_set_it(free, set_by_user, expected):
    scenario = hptui.scenario(model="network", sites=sites_in_a_row(4))
    problem = problem_of(scenario, SOME_COUNTS, [free], set_by_user=frozenset(set_by_user))
    names = [coordinate.name for coordinate in objective_of(problem).coordinates]
    assert names == [free, *expected, "counting-error"]


@pytest.mark.parametrize(
    ("counts", "free", "cause"),
    [
        (SOME_COUNTS, ["seed"], "seed cannot be estimated"),
        (SOME_COUNTS, ["k"], "k cannot be estimated"),
        (SOME_COUNTS, ["lambda"], "lambda has no effect unless"),
        (SOME_COUNTS, ["mu", "mu-host"], "mu-host is among the free parameters twice"),
        (SOME_COUNTS, [FreeParameter("mu", 0, 2)], "mu must be from 0 to 1"),
        (SOME_COUNTS, [FreeParameter("r", 3, 2)], "must be below its upper bound"),
        (SOME_COUNTS[:, :1], ["mu"], "no effect on a single site"),
        (SOME_COUNTS / 7, ["r"], "must be whole numbers"),
        (SOME_COUNTS * 0, ["r"], "nothing to fit"),
        (SOME_COUNTS[:4], ["r"], "at 5 times or more"),
        (np.ones((6, 201)), ["r"], "at most 200 sites"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(counts, free, cause):
    scenario = hptui.scenario(model="network", sites=sites_in_a_row(counts.shape[1]))
    with pytest.raises(InputError, match=cause):
        check(problem_of(scenario, counts, free))


def test_only_a_free_parameter_can_be_held():
    scenario = hptui.scenario(model="network", sites=sites_in_a_row(4))
    with pytest.raises(InputError, match="mu must be free"):
        check_held(problem_of(scenario, SOME_COUNTS, ["r"]), {"mu": 0})


def test_a_value_at_its_bound_is_tested_on_one_side():
    assert p_value_of(1.645**2, 1, at_bound=True) == pytest.approx(stats.norm.sf(1.645))
    assert p_value_of(1.96**2, 1, at_bound=False) == pytest.approx(2 * stats.norm.sf(1.96))
    assert p_value_of(0.0, 1, at_bound=True) == 1


def test_one_wild_count_does_not_hide_the_bias_of_a_test(monkeypatch):
    def survey_with(scores):
        return SimpleNamespace(terms=lambda points: np.outer(points, scores))

    # The slope is 2 and its standard error 4, so the bias is half a standard error.
    usual = survey_with([1.0] * 9 + [-1.0] * 7)
    wild = survey_with([-1e6] + [0.0] * 15)
    monkeypatch.setattr(bias, "_simulated", lambda *_: [usual] * 7 + [wild])
    statistic = bias.statistic_without_bias(
        9.0, None, np.zeros(1), np.ones(1), run=run_in_turn, key="test"
    )
    mean_bias = (7 * 0.5 - 1) / 8
    assert statistic == pytest.approx((3 - mean_bias) ** 2 / (1 + 1 / 32))


@pytest.mark.slow
def test_censuses_that_are_left_out_still_find_the_state(series_fit):
    whole = objective_behind(series_fit)
    later = whole.leaving_out(5)
    [all_terms] = whole.terms([series_fit.point])
    [later_terms] = later.terms([series_fit.point])
    assert later_terms.tolist() == all_terms[5:].tolist()
