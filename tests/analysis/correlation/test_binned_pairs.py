"""Sums by blocks agree with the whole matrix, and transforms with their definitions."""

import tracemalloc

import numpy as np
import pytest
from scipy import signal

import hptui
from hptui.analysis.correlation import binned_pairs
from hptui.analysis.correlation.binned_pairs import ManyPairs, shared_times
from hptui.analysis.correlation.correlogram import Fitter
from hptui.analysis.correlation.scattered_pairs import ScatteredPairs
from hptui.analysis.correlation.transforms import transformed


def survey(sites, times, gaps):
    rng = np.random.default_rng(1)
    places = rng.random((sites, 2)) * 60
    places[1] = places[0]
    waves = np.sin(places[:, 0] / 9 + 6 * rng.random((times, 1)))
    layers = waves + rng.normal(size=(2, times, sites))
    layers[rng.random(layers.shape) < gaps] = np.nan
    layers[:, :, 5] = 1
    return places, layers


@pytest.mark.parametrize(
    ("cross", "estimator", "gaps", "latlon", "overlap"),
    [
        (False, "pearson", 0, False, None),
        (False, "pearson", 0.3, True, 6),
        (True, "pearson", 0.3, False, 6),
        (True, "marginal", 0.3, True, None),
        (False, "marginal", 0, False, None),
    ],
)
def test_blocks_agree_with_the_matrix(cross, estimator, gaps, latlon, overlap, monkeypatch):
    monkeypatch.setattr(binned_pairs, "_SIDE", 32)
    places, (a, b) = survey(90, 12, gaps)
    steps = []
    whole = ScatteredPairs(
        a, b if cross else None, estimator, places, latlon=latlon, overlap=overlap
    )
    blocks = ManyPairs(
        [a, b][: 1 + cross],
        estimator,
        places,
        latlon=latlon,
        overlap=overlap,
        progress=lambda *step: steps.append(step),
    )
    assert steps[-1] == ((9, 9) if cross else (6, 6))
    one, other = (Fitter(pairs, 6).estimate for pairs in (whole, blocks))
    np.testing.assert_allclose(other.correlation, one.correlation, atol=1e-4)
    for name, value in one.summary.items():
        assert other.summary[name] == (value and pytest.approx(value, rel=1e-3, abs=1e-4))
    rng = np.random.default_rng(2)
    copies, order, times = rng.poisson(1, 90) * 1.0, rng.permutation(90), rng.integers(12, size=12)
    for draw in ((copies, None), (None, order)):
        moments = [
            np.array(pairs.at_times(times).sums(*draw)) @ np.vander(pairs.distances, 2)
            for pairs in (whole, blocks)
        ]
        np.testing.assert_allclose(*moments, rtol=1e-3)


def test_shared_times_are_counted_pair_by_pair():
    _, (a, b) = survey(20, 9, 0.3)
    has_a, has_b = (np.isfinite(np.delete(z, 5, axis=1)).astype(int) for z in (a, b))
    within = (has_a.T @ has_a)[np.triu_indices(19, 1)]
    assert shared_times(a, None).tolist() == np.bincount(within, minlength=10).tolist()
    between = (has_a.T @ has_b).ravel()
    assert shared_times(a, b).tolist() == np.bincount(between, minlength=10).tolist()


@pytest.mark.slow
def test_many_sites_need_little_memory():
    places, (values, _) = survey(7000, 10, 0)
    tracemalloc.start()
    summary = hptui.correlate_sites(*places.T, values.T)[1]["values"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    varying = np.delete(values, 5, axis=1)
    z = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    mean = ((z.sum(axis=1) ** 2).mean() - 6999) / (6999 * 6998)
    assert summary["regional_mean"] == pytest.approx(mean) and summary["pairs"] == 6999 * 3499
    assert peak < 7000**2 * 8 / 3


def test_transforms():
    values, clock = np.random.default_rng(0).random((8, 3)) + 1, np.arange(8.0)

    def after(*steps, of=values, at=clock):
        return transformed(of, at, steps)[0]

    np.testing.assert_allclose(after("log", "difference"), np.diff(np.log(values), axis=0))
    np.testing.assert_allclose(after("sqrt", "detrend"), signal.detrend(values**0.5, axis=0))
    counts = np.floor(values * 3 - 3)
    np.testing.assert_allclose(after("log", of=counts), np.log(counts + 1))
    line = np.where(clock == 2, np.nan, 0.1 * clock**2 + 0.3)[:, None]
    assert np.nanmax(np.abs(after("detrend", of=line, at=clock**2))) == 0
    assert np.ptp(after("difference", of=0.1 * clock[:, None])) == 0
    with pytest.raises(hptui.InputError, match="put log first"):
        after("difference", "log")
