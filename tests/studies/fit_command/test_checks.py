"""The comparison of counts with simulations, on series made by plain NumPy."""

import numpy as np
import pandas
import pytest

import hptui
from hptui.studies.fit.checks.comparison import compare_counts
from hptui.studies.fit.checks.statistics import (
    Feature,
    Measurer,
    dominant_period,
    pair_correlations,
)
from hptui.studies.fit.estimation.problem import Problem
from hptui.studies.fit.reporting.answer import check_sentence

YEARS = 30
SITES = 10
PLACES = np.column_stack([np.arange(SITES) * 10.0, np.zeros(SITES)])


def counts_of(random, *, period=6.0, shared=0.2, amplitude=0.6, lost=0.0):
    phases = random.uniform(0, 2 * np.pi, SITES)
    logs = 3 + amplitude * np.sin(2 * np.pi * np.arange(YEARS)[:, None] / period + phases)
    logs += shared * random.normal(size=(YEARS, 1)) + 0.2 * random.normal(size=(YEARS, SITES))
    counts = random.poisson(np.exp(logs)) * (random.random(logs.shape) >= lost)
    return np.where(np.arange(counts.size).reshape(counts.shape) % 7, counts, np.nan)


def misfits_of(check):
    return {each.feature for each in check.measurements if check.is_misfit(each)}


def measured_sets(random, count):
    measurer = Measurer.suited_to(counts_of(random), PLACES, latlon=False, zeros=True)
    return np.array([measurer.measure(counts_of(random)) for _ in range(count)])


@pytest.fixture(scope="module")
def simulated():
    return measured_sets(np.random.default_rng(0), 200)


@pytest.fixture(scope="module")
def check():
    sites = {"site": list("ABCDEFGHIJ"), "x": PLACES[:, 0], "y": PLACES[:, 1]}
    scenario = hptui.scenario("islands", sites=sites)

    def checking(counts, simulated):
        problem = Problem(scenario, counts[None], ("hosts",), tuple(range(SITES)), free=())
        return compare_counts(problem, simulated)

    return checking


def test_correlations_with_gaps_are_those_of_pandas():
    counts = counts_of(np.random.default_rng(1))
    ours = pair_correlations(np.nan_to_num(counts), np.isfinite(counts).astype(float))
    np.testing.assert_allclose(ours, pandas.DataFrame(counts).corr(), atol=1e-12)


@pytest.mark.parametrize("period", [2, 3.5, 8.4])
def test_the_period_of_a_cosine_is_found(period):
    series = np.cos(2 * np.pi * np.arange(40) / period)[:, None]
    assert dominant_period(series) == pytest.approx(period, rel=0.03)


@pytest.mark.parametrize(
    ("fault", "feature"),
    [
        ({"period": 9}, Feature.PERIOD),
        ({"shared": 0.7}, Feature.SYNCHRONY),
        ({"amplitude": 0.2}, Feature.VARIANCE),
        ({"lost": 0.1}, Feature.ZEROS),
    ],
)
def test_each_kind_of_misfit_is_named(check, simulated, fault, feature):
    found = check(counts_of(np.random.default_rng(2), **fault), simulated)
    assert feature in misfits_of(found)
    sound = [check(counts_of(np.random.default_rng(seed)), simulated) for seed in range(2, 7)]
    assert sum(feature in misfits_of(each) for each in sound) <= 1  # false alarms do happen
    assert check_sentence(found).startswith("The model fits badly")


def test_the_decline_of_synchrony_is_the_slope_of_the_correlations_on_nearness():
    counts = counts_of(np.random.default_rng(1))[:, :5]
    measurer = Measurer.suited_to(counts, PLACES[:5], latlon=False, zeros=True)
    first, second = np.triu_indices(5, 1)
    correlations = pandas.DataFrame(np.log1p(counts)).corr().to_numpy()[first, second]
    weights = np.exp(-(second - first))  # half the median distance is one spacing
    slope, _ = np.polyfit(weights, correlations, 1)
    assert measurer.measure(counts)[-1] == pytest.approx(slope * np.ptp(weights))
    assert len(measurer.distances) == 2  # even five sites have a near and a far class


def test_a_model_that_sometimes_explodes_does_not_pass_for_its_wide_ranges(check, simulated):
    counts = counts_of(np.random.default_rng(2))
    assert "explode" not in check_sentence(check(counts, simulated))
    exploding = simulated.copy()
    exploding[:20, 0] = np.log(1e30)  # the typical count comes first
    assert "the hosts explode" in check_sentence(check(counts, exploding))


@pytest.mark.slow
def test_the_true_model_is_called_bad_about_one_time_in_twenty(check):
    random = np.random.default_rng(3)
    # The rate holds over the simulations too, so each data set meets other ones.
    pool = measured_sets(random, 2000)
    checks = [check(counts_of(random), random.permutation(pool)[:200]) for _ in range(400)]
    assert 8 <= sum(each.fits_badly for each in checks) <= 33  # 20, within three deviations
