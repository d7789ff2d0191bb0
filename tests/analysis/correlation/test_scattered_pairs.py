"""Pairs and splines that are worked through in parts, against plain loops and against one part."""

import itertools

import numpy as np
import pytest

from hptui.analysis.correlation import scattered_pairs, spline
from hptui.analysis.correlation.pairs import correlation_matrix
from hptui.analysis.correlation.scattered_pairs import ScatteredPairs, merge_distances


@pytest.mark.parametrize("sites_held", [0, 100])
@pytest.mark.parametrize("cross", [False, True])
def test_sums_in_parts_are_those_of_a_loop_over_pairs(monkeypatch, cross, sites_held):
    monkeypatch.setattr(scattered_pairs, "_PAIRS_AT_ONCE", 70)
    monkeypatch.setattr(scattered_pairs, "_MOST_SITES_HELD", sites_held)
    generator = np.random.default_rng(3)
    sites = 17
    places = np.column_stack(np.divmod(generator.permutation(36)[:sites], 6)).astype(float)
    first, second = generator.random((2, 12, sites))
    first[generator.random(first.shape) < 0.3] = np.nan
    if not cross:
        second = first
    pairs = ScatteredPairs(
        first, second if cross else None, "pearson", places, latlon=False, overlap=7
    )
    matrix = correlation_matrix(first, second, "pearson")
    matrix[np.isfinite(first).T * 1 @ np.isfinite(second) < 7] = np.nan
    copies = generator.integers(0, 3, sites).astype(float)
    order = generator.permutation(sites)

    expected = np.zeros((2, len(pairs.distances)))
    for one, other in itertools.product(range(sites), repeat=2):
        value = matrix[order[one], order[other]]
        if (cross or one < other) and np.isfinite(value):
            distance = np.hypot(*(places[one] - places[other]))
            place = np.abs(pairs.distances - distance).argmin()
            expected[:, place] += copies[one] * copies[other] * np.array([value, 1])
    np.testing.assert_allclose(pairs.sums(copies, order), expected, atol=1e-12)
    if cross:
        np.testing.assert_allclose(pairs.diagonal, np.diag(matrix), atol=1e-12)


@pytest.mark.parametrize("farthest", [9.0, 1e9])
def test_distances_are_merged_across_parts(monkeypatch, farthest):
    monkeypatch.setattr(scattered_pairs, "_PAIRS_AT_ONCE", 3)
    distinct, bins = merge_distances(np.array([2, 1, 0, 3, farthest, 2 + 1e-12, 1, 3]))
    np.testing.assert_allclose(distinct, [0, 1, 2, 3, farthest])
    assert bins.tolist() == [2, 1, 0, 3, 4, 2, 1, 3]


def test_a_spline_in_parts_is_the_whole_spline(monkeypatch):
    generator = np.random.default_rng(4)
    x = np.sort(generator.random(500))
    values = np.sin(9 * x) + generator.normal(size=500)
    weights, other_weights = generator.integers(1, 5, (2, 500)).astype(float)
    where = np.linspace(-0.1, 1.1, 30)

    def curves():
        smoother = spline.SmoothingSpline(x, weights, 8)
        refitted = smoother.refit(values * other_weights, other_weights, where)
        return smoother.fit(values, where), refitted

    whole = curves()
    monkeypatch.setattr(spline, "_DISTANCES_AT_ONCE", 37)
    monkeypatch.setattr(spline, "_MOST_DISTANCES_HELD", 0)
    np.testing.assert_allclose(curves(), whole, atol=1e-9)
