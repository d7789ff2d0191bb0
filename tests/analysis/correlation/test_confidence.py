"""The bootstrap over sites and blocks of times."""

import datetime
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import hptui
from benchmarks.coverage import DESIGNS, TARGET, coverage
from benchmarks.surveys import OUTBREAKS, SPARSE, Design, survey, true_curve
from hptui.analysis.correlation.block_bootstrap import Blocks, blocks_for
from hptui.analysis.correlation.correlogram import within_patch
from hptui.analysis.correlation.pairs import LatticePairs
from hptui.analysis.correlation.scattered_pairs import ScatteredPairs
from hptui.analysis.correlation.spline import SmoothingSpline
from hptui.reading.columns.time_labels import time_order


@pytest.mark.slow
def test_default_limits_hold_the_truth_where_those_of_sites_do_not():
    design = Design(40, 20)
    assert design in DESIGNS
    tallies, _ = coverage(design, None, 40, seed=2)
    assert np.mean(tallies["curve"].held) >= TARGET
    assert np.mean(tallies["regional_mean"].held) >= TARGET
    tallies, _ = coverage(design, "sites", 12, seed=2)
    assert np.mean(tallies["regional_mean"].held) < 0.75


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "statistic"),
    [
        (Design(40, 60), "at_zero"),
        (Design(40, 40, 0.6, gaps=0.2, estimator="marginal"), "minimum"),
    ],
    ids=str,
)
def test_limits_allow_for_the_bias_of_a_statistic(design, statistic):
    """Plain percentiles hold these truths about 12 times in 20."""
    tallies, _ = coverage(design, None, 20, seed=2)
    assert sum(tallies[statistic].held) >= 17


def test_the_band_starts_at_the_limits_of_at_zero_and_limits_leave_the_estimates_alone():
    places, [values] = survey(Design(30, 60), np.random.default_rng(0))
    plain, plain_summary = hptui.correlate_sites(*places.T, values)
    curves, summary = hptui.correlate_sites(*places.T, values, resamples=40)
    assert summary["values"]["at_zero_limits"] == (curves["lower"][0], curves["upper"][0])
    np.testing.assert_array_equal(curves["correlation"], plain["correlation"])
    for name in ("at_zero", "minimum"):
        assert summary["values"][name] == plain_summary["values"][name]


@pytest.mark.parametrize(
    ("counts", "transform"), [(SPARSE, None), (SPARSE, "log1p"), (OUTBREAKS, "log1p")]
)
def test_the_benchmarks_truth_for_counts_is_the_correlation_of_long_series(counts, transform):
    design = Design(3, 60_000, counts=counts, transform=transform)
    places, [values] = survey(design, np.random.default_rng(0))
    if transform:
        values = np.log1p(values)
    observed = np.corrcoef(values)[np.triu_indices(3, 1)]
    np.testing.assert_allclose(observed, true_curve(design, pdist(places)), atol=0.025)


@pytest.mark.parametrize("estimator", ["pearson", "marginal"])
@pytest.mark.parametrize("cross", [False, True])
@pytest.mark.parametrize("gaps", [0, 0.2])
def test_limits_include_the_error_that_all_sites_share(estimator, cross, gaps):
    """Sites that are near copies of one series say little more than it does."""
    rng = np.random.default_rng(0)
    layers = rng.normal(size=(2, 1, 40)) + 0.02 * rng.normal(size=(2, 12, 40))
    layers[:, 6:] = rng.normal(size=(2, 1, 40)) + 0.02 * rng.normal(size=(2, 6, 40))
    layers[..., rng.random(40) < gaps] = np.nan
    places = rng.random((2, 12)) + np.repeat([0, 10], 6)

    def width_between_the_groups(resample):
        curves, _ = hptui.correlate_sites(
            *places,
            *layers[: 1 + cross],
            estimator=estimator,
            df=3,
            resamples=40,
            resample=resample,
        )
        return (curves["upper"] - curves["lower"])[280]

    # The 95% interval of a correlation near 0 over 40 times is 0.62 wide; an SCCF averages two.
    assert 0.25 < width_between_the_groups(None) < 1
    assert 0.25 < width_between_the_groups("times") < 1
    assert width_between_the_groups("sites") < 0.15


@pytest.mark.parametrize("estimator", ["pearson", "marginal"])
@pytest.mark.parametrize("cross", [False, True])
def test_redrawn_times_give_the_pairs_of_the_redrawn_series(estimator, cross):
    rng = np.random.default_rng(0)
    present, times = np.ones((3, 4), dtype=bool), rng.integers(1, 15, size=15)
    first, second = rng.random((2, 15, 12)) * np.arange(1, 13)
    first[1:, 3] = 0.5  # constant over the times that are drawn
    places, other = np.argwhere(present).astype(float), second if cross else None
    direct = ScatteredPairs(
        first[times], second[times] if cross else None, estimator, places, latlon=False
    )
    for pairs in (
        LatticePairs(first, other, estimator, present, 1.0),
        ScatteredPairs(first, other, estimator, places, latlon=False),
    ):
        before, redrawn = pairs.sums(None, None), pairs.at_times(times)
        a, b = (np.array(each.sums(None, None)) for each in (redrawn, direct))
        np.testing.assert_allclose(a[:, a[1] > 0], b[:, b[1] > 0], atol=1e-10)
        assert within_patch(redrawn) == pytest.approx(within_patch(direct))
        np.testing.assert_array_equal(pairs.sums(None, None), before)


def test_a_refit_is_the_spline_of_the_reweighted_pairs():
    rng = np.random.default_rng(0)
    x, at = np.sort(rng.random(400)), np.linspace(0.05, 0.95, 30)
    y, weights = np.sin(6 * x) + 0.3 * rng.normal(size=400), rng.poisson(1.0, 400) * 3.0
    spline, used = SmoothingSpline(x, np.ones(400), 7), weights > 0
    expected = SmoothingSpline(x[used], weights[used], 7).fit(y[used], at)
    assert np.abs(expected - spline.fit(y, at)).max() > 0.04
    np.testing.assert_allclose(spline.refit(y * weights, weights, at), expected, atol=0.005)


def test_blocks_are_runs_of_times_that_wrap_round():
    rng = np.random.default_rng(0)
    drawn = np.array([Blocks(10, 4, 5.0).draw(rng) for _ in range(2000)])
    assert (np.diff(drawn)[:, [0, 1, 2, 4, 5, 6, 8]] % 10 == 1).all()
    np.testing.assert_allclose(np.bincount(drawn.ravel()) / drawn.size, 0.1, atol=0.01)


@pytest.mark.parametrize(("autocorrelation", "length"), [(0, 1), (0.6, 10), (-0.6, 10), (0.8, 18)])
def test_blocks_lengthen_with_autocorrelation(autocorrelation, length):
    _, [values] = survey(Design(30, 800, autocorrelation, gaps=0.1), np.random.default_rng(0))
    assert blocks_for([values.T]).length == pytest.approx(length, rel=0.2)


def test_a_cycle_of_four_gets_the_longest_blocks():
    cycle = np.sin(np.arange(40)[:, None] * np.pi / 2 + np.arange(5))
    assert blocks_for([cycle]).length == 10


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("estimator", ["pearson", "marginal"])
@pytest.mark.parametrize("filler", [0.0, np.nan])
def test_resamples_in_which_nothing_varies_are_left_out(estimator, filler):
    rng = np.random.default_rng(0)
    values = np.full((8, 6), filler)
    values[:, :2] = rng.random((8, 2))
    curves, summary = hptui.correlate_sites(
        *rng.random((2, 8)), values, estimator=estimator, df=3, resamples=60
    )
    assert 0 < summary["values"]["resamples"] < 60 and np.isfinite(curves["lower"]).all()


DAYS = [datetime.datetime(1998, 11, 3) + datetime.timedelta(days=37 * n) for n in range(30)]


@pytest.mark.parametrize(
    "times",
    [
        ["-2", "0.25", "0.5", "9", "10"],
        [f"week {n}" for n in range(1, 13)],
        [f"{year}-{n}" for year in (1920, 1921) for n in range(1, 27)],
        [f"q{n} {year}" for year in (1920, 1921) for n in range(1, 5)],
        ["jän 2001", "mrz 2001", "juin 2001", "juil 2001", "août 2001", "dic 2001", "ene 2002"],
        ["spring 1990", "summer 1990", "fall 1990", "spring 1991"],
        *(
            [day.strftime(form).lower() for day in DAYS]
            for form in ("%Y-%m-%dT%H:%M", "%d.%m.%Y", "%m/%d/%Y %H:%M", "%b %d, %Y", "%d %B %Y")
        ),
    ],
    ids=lambda times: times[0],
)
def test_labels_are_put_in_the_order_of_time(times):
    shuffled = np.random.default_rng(0).permutation(times).tolist()
    assert [shuffled[i] for i in time_order(shuffled)] == times


def test_doubtful_dates_are_ordered_only_by_a_sorted_file():
    assert time_order(["1/2/2001", "3/2/2001", "2/3/2001"]) == [0, 1, 2]
    assert time_order(["3/2/2001", "1/2/2001", "2/3/2001"]) is None


def long_table(labels, shuffle):
    rng = np.random.default_rng(0)
    places, [values] = survey(Design(10, len(labels), 0.6), rng)
    rows = [
        f"s{site},{x},{y},{label},{value}\n"
        for site, (x, y) in enumerate(places)
        for label, value in zip(labels, values[site], strict=True)
    ]
    Path("d.csv").write_text(
        "site,x,y,time,value\n" + "".join(rng.permutation(rows) if shuffle else rows)
    )
    Path("d.toml").write_text('[command.correlate]\ndata = "d.csv"\nresamples = 40\n')
    return places, values


@pytest.mark.filterwarnings("error", "ignore:The curve does not fall far")
def test_shuffled_rows_give_the_limits_of_the_ordered_series():
    places, values = long_table(range(80, 140), shuffle=True)
    found = hptui.correlate("d.toml", resample="times")[0]
    expected = hptui.correlate_sites(*places.T, values, resamples=40, resample="times")[0]
    for column in ("lower", "upper"):
        np.testing.assert_allclose(found[column], expected[column], atol=1e-6)


def test_times_that_cannot_be_ordered_are_reported():
    long_table([f"{a}/{b}/2001" for a in range(1, 7) for b in range(1, 7)], shuffle=True)
    with pytest.warns(UserWarning, match="ordered in more than one way"):
        hptui.correlate("d.toml")
