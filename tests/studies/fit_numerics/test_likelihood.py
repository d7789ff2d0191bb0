"""The filter's likelihood, against values that were worked out in other ways."""

import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hptui
from benchmarks.fit_data import Design, make_problem
from hptui.studies.fit.estimation.preparing.objective import objective_of
from hptui.studies.fit.estimation.problem import KnownStart
from hptui.studies.fit.likelihood import kalman
from hptui.studies.fit.likelihood.counts import CountKind
from hptui.studies.fit.likelihood.smoothing import counting_share, smooth
from tests.studies.fit_numerics.examples import (
    GOMPERTZ,
    RICKER,
    one_species,
    poisson_counts,
    problem_of,
    ricker_densities,
)

pytestmark = pytest.mark.slow

DATA = Path(__file__).parents[2] / "data" / "fit"
START = KnownStart({"n": np.log(150)}, {"n": 0.3})


def height(problem, *values, looks_ahead=False):
    objective = objective_of(problem).with_filter(looks_ahead=looks_ahead)
    return objective.heights([objective.point_of(values)])[0]


def ricker_on_a_grid(counts, chance_of, capacity):
    """Filter a Ricker series with r 0.8 and noise 0.25 exactly, on a fine grid of log densities."""
    logs = np.linspace(-3, 2, 600) + np.log(capacity)
    width = logs[1] - logs[0]
    expected = logs + 0.8 * (1 - np.exp(logs) / capacity) - 0.25**2 / 2
    moves = stats.norm.pdf(logs[:, None], expected, 0.25) * width
    belief = stats.norm.pdf(logs, np.log(capacity), 0.3) * width
    total = 0.0
    for count in counts:
        if not np.isnan(count):
            belief = belief * chance_of(count, np.exp(logs))
            total += np.log(belief.sum())
        belief = moves @ belief / belief.sum()
    return total


def lognormal_or_zero(count, density):
    if count == 0:
        return stats.lognorm.cdf(0.5, 0.4, scale=density / 2)
    return stats.lognorm.pdf(count, 0.4, scale=density / 2)


@pytest.mark.parametrize(
    ("kind", "errors", "chance_of"),
    [
        (CountKind.POISSON, [], lambda y, n: stats.poisson.pmf(y, n / 2)),
        (CountKind.NEGATIVE_BINOMIAL, [0.0], lambda y, n: stats.poisson.pmf(y, n / 2)),
        (CountKind.NEGATIVE_BINOMIAL, [0.5], lambda y, n: stats.nbinom.pmf(y, 4, 4 / (4 + n / 2))),
        (CountKind.LOGNORMAL, [0.4], lognormal_or_zero),
    ],
)
def test_small_counts_with_zeros_and_gaps_have_the_likelihood_of_a_grid(kind, errors, chance_of):
    counts = poisson_counts(ricker_densities(1, 30, capacity=4.0) / 2)
    counts[[4, 11, 12]] = np.nan
    assert (counts == 0).any()
    scenario = one_species(RICKER, {"r": 0.8, "K": 4}, noise=0.25)
    start = KnownStart({"n": np.log(4)}, {"n": 0.3})
    problem = problem_of(scenario, counts, ["r"], kind=kind, sampled=0.5, start=start)
    exact = ricker_on_a_grid(counts[:, 0], chance_of, capacity=4.0)
    assert height(problem, 0.8, *errors) == pytest.approx(exact, abs=0.15)


def gompertz_logs(times, sites, b, noise, correlations, memory):
    """Give the mean and the covariance of all log densities, ordered by time and then site."""
    lags = np.subtract.outer(np.arange(times), np.arange(times))
    carried = np.where(lags > 0, b ** (lags - 1.0), 0.0)  # of each step's weather, into each time
    from_start = b ** np.arange(times)
    mean = np.log(190) + from_start * np.log(150 / 190) - carried.sum(axis=1) * noise**2 / 2
    of_weather = noise**2 * carried @ memory ** np.abs(lags) @ carried.T
    of_start = 0.3**2 * np.outer(from_start, from_start)
    covariance = np.kron(of_weather, correlations) + np.kron(of_start, np.eye(sites))
    return np.repeat(mean, sites), covariance


@pytest.mark.parametrize("looks_ahead", [False, True])
@pytest.mark.parametrize("memory", [0.0, 0.6])
def test_a_model_that_is_linear_in_the_logs_is_filtered_and_smoothed_exactly(memory, looks_ahead):
    counts = ricker_densities(2, 12, sites=3)
    counts[3] = np.nan
    counts[7, 1] = np.nan
    weather = {"noise": 0.2, "noise_correlation": 0.3, "noise_range": 2, "noise_memory": memory}
    scenario = one_species(GOMPERTZ, {"b": 0.5, "K": 190}, sites=3, mu=0, **weather)
    problem = problem_of(scenario, counts, ["b"], kind=CountKind.LOGNORMAL, start=START)

    correlations = 0.3 + 0.7 * np.exp(-np.abs(np.subtract.outer(range(3), range(3))) / 2)
    mean, covariance = gompertz_logs(12, 3, 0.5, 0.2, correlations, memory)
    seen = np.isfinite(counts.ravel())
    logs = np.log(counts.ravel()[seen])
    of_counts = covariance[seen][:, seen] + 0.1**2 * np.eye(seen.sum())
    exact = stats.multivariate_normal.logpdf(logs, mean[seen], of_counts) - logs.sum()
    assert height(problem, 0.5, 0.1, looks_ahead=looks_ahead) == pytest.approx(exact, abs=1e-5)

    objective = objective_of(problem).with_filter(looks_ahead=looks_ahead)
    history = smooth(objective.space_at(objective.point_of([0.5, 0.1])))
    gain = covariance[:, seen] @ np.linalg.inv(of_counts)
    variances = np.diag(covariance - gain @ covariance[seen])
    smoothed = mean + gain @ (logs - mean[seen])
    np.testing.assert_allclose(history.means[:, :3].ravel(), smoothed, atol=1e-5)
    np.testing.assert_allclose(history.variances[:, :3].ravel(), variances, atol=1e-5)


@pytest.mark.parametrize("looks_ahead", [False, True])
def test_without_weather_the_smoothed_path_is_one_that_the_model_follows(looks_ahead):
    counts = poisson_counts(ricker_densities(3, 25))
    problem = problem_of(one_species(RICKER, {"r": 0.8, "K": 200}), counts, ["r"], start=START)
    objective = objective_of(problem).with_filter(looks_ahead=looks_ahead)
    logs = smooth(objective.space_at(objective.point_of([0.8, 0.1]))).means[:, 0]
    following = logs + 0.8 * (1 - np.exp(logs) / 200)
    np.testing.assert_allclose(logs[1:], following[:-1], atol=0.02)


def test_a_draw_in_a_formula_counts_as_the_weather_that_it_equals():
    counts = poisson_counts(ricker_densities(3, 20))
    constants = {"r": 0.8, "K": 200}
    drawn = one_species(f"{RICKER} * exp(0.25 * normal() - 0.25 ^ 2 / 2)", constants)
    weathered = one_species(RICKER, constants, noise=0.25)
    first, second = (problem_of(each, counts, ["r"], start=START) for each in (drawn, weathered))
    assert height(first, 0.8, 0.1) == pytest.approx(height(second, 0.8, 0.1), abs=1e-6)


def test_weather_in_continuous_time_has_about_the_likelihood_of_its_exact_steps():
    counts = ricker_densities(4, 25)
    rates = one_species("r * n * log(K / n)", {"r": 0.5, "K": 190}, key="rate", dt=2, noise=0.2)
    b = np.exp(-0.5 * 2)
    variance = 0.2**2 * (1 - b**2) / (2 * 0.5)
    level = 190 * np.exp(-(0.2**2) / 2 / 0.5 + variance / 2 / (1 - b))
    steps = one_species(GOMPERTZ, {"b": b, "K": level}, noise=variance**0.5)
    options = {"kind": CountKind.LOGNORMAL, "start": START}
    exact = height(problem_of(steps, counts, ["b"], **options), b, 0.1)
    found = height(problem_of(rates, counts, ["r"], **options), 0.5, 0.1)
    assert found == pytest.approx(exact, abs=0.25)


@pytest.mark.parametrize("looks_ahead", [False, True])
def test_three_sites_with_an_uncounted_parasitoid_have_about_the_likelihood_of_pomp(looks_ahead):
    counts = np.genfromtxt(DATA / "three_counts.csv", delimiter=",", skip_header=1)[:, 1:]
    scenario = hptui.scenario(
        model="network",
        sites=str(DATA / "three_sites.csv"),
        distance=10,
        mu=0.3,
        noise=0.2,
        noise_correlation=0.4,
    )
    means = {"hosts": np.log(20), "parasitoids": np.log(6)}
    problem = problem_of(
        scenario, counts, ["r"], start=KnownStart(means, dict.fromkeys(means, 0.5))
    )
    found = height(problem, 2.6, 10**-0.5, looks_ahead=looks_ahead)
    assert found == pytest.approx(-349.464, abs=0.5)  # from pomp 6.4's particle filter


def test_the_share_of_the_variance_that_comes_from_counting_is_the_true_one():
    densities = ricker_densities(3, 200, sites=3)
    counts = np.random.default_rng(3).negative_binomial(25, 25 / (25 + densities))
    scenario = one_species(RICKER, {"r": 0.8, "K": 200}, sites=3, mu=0, noise=0.25)
    objective = objective_of(problem_of(scenario, counts, ["r"]))
    space = objective.space_at(objective.point_of([0.8, 0.2]))
    of_counting = np.log(counts / densities).var()
    true_share = of_counting / (of_counting + np.log(densities).var())
    assert counting_share(space, smooth(space)) == pytest.approx(true_share, abs=0.07)


def test_trusting_the_first_step_less_improves_the_forecasts_where_sites_differ(monkeypatch):
    # In this survey, the filter begins with far too few parasitoids.
    design = Design(sites=15, spread=0.3)
    problem = make_problem(design, seed=zlib.crc32(b"Sites differ in capacity 200"))
    truth = [design.truth[each.name] for each in objective_of(problem).coordinates]
    wary = height(problem, *truth, looks_ahead=True)
    monkeypatch.setattr(kalman, "_FIRST_BEND_BY_SITE", kalman._BEND_LEFT)
    assert wary > height(problem, *truth, looks_ahead=True) + 10
