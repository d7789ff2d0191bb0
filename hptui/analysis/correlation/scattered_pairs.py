"""Pairs of sites that lie anywhere, with every distinct distance kept apart."""

import copy
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hptui.analysis.correlation.pairs import (
    Correlator,
    DistanceSums,
    Indices,
    Pairs,
    too_few_shared,
)
from hptui.models.geography import distance_between
from hptui.models.protocol import Flags, Floats

_MOST_QUANTILE_SAMPLES = 10**6
_PAIRS_AT_ONCE = 2**18
_MOST_SITES_HELD = 2500  # the correlations of more are worked out afresh for each sum


def _parts(count: int, step: int) -> list[slice]:
    """Cut so many items into runs of `step`."""
    return [slice(first, min(first + step, count)) for first in range(0, count, step)]


def _merging_tolerance(distances: Floats) -> float:
    """Return a millionth of the interquartile range, or of another scale if that is 0."""
    stride = max(len(distances) // _MOST_QUANTILE_SAMPLES, 1)
    low, high = np.quantile(distances[::stride], [0.25, 0.75])
    scale = high - low
    if scale == 0:
        scale = distances.max()
    if scale == 0:
        scale = 1.0
    return 1e-6 * float(scale)


def _rank_distances(distances: Floats) -> NDArray[np.int32]:
    """Give each distance its rank among those that differ by more than the tolerance."""
    tolerance = _merging_tolerance(distances)
    mean = distances.mean()

    def rounded(some: Floats) -> Indices:
        return np.round((some - mean) / tolerance).astype(np.int64)

    lowest, highest = rounded(np.array([distances.min(), distances.max()])).tolist()
    parts = _parts(len(distances), _PAIRS_AT_ONCE)
    ranks = np.empty(len(distances), dtype=np.int32)
    if highest - lowest < 4 * len(distances):  # counting beats sorting
        occurs = np.zeros(highest - lowest + 1, dtype=bool)
        for part in parts:
            occurs[rounded(distances[part]) - lowest] = True
        occurring_so_far = np.cumsum(occurs, dtype=np.int32)
        for part in parts:
            ranks[part] = occurring_so_far[rounded(distances[part]) - lowest] - 1
        return ranks
    distinct = np.unique(np.concatenate([np.unique(rounded(distances[part])) for part in parts]))
    for part in parts:
        ranks[part] = np.searchsorted(distinct, rounded(distances[part]))
    return ranks


def merge_distances(distances: Floats) -> tuple[Floats, NDArray[np.int32]]:
    """Return the distinct distances, and the index of each pair's distance among them.

    As in R, a millionth of the interquartile range makes no difference.
    """
    bins = _rank_distances(distances)
    totals = np.zeros(bins.max() + 1)
    counts = np.zeros(len(totals))
    for part in _parts(len(distances), _PAIRS_AT_ONCE):
        np.add.at(totals, bins[part], distances[part])
        np.add.at(counts, bins[part], 1.0)
    # Pairs at exactly 0 keep it, and rounding noise cannot reorder the means.
    totals /= counts
    return totals, bins


def _pair_distances(places: Floats, skip: int, *, latlon: bool) -> Floats:
    """List each site's distances to the later sites, beginning `skip` sites on from itself."""
    longest_row = len(places) - skip
    distances = np.empty(longest_row * (longest_row + 1) // 2)
    filled = 0
    for site in range(longest_row):
        row = distance_between(places[site], places[site + skip :], latlon=latlon)
        distances[filled : filled + len(row)] = row
        filled += len(row)
    return distances


class ScatteredPairs:
    """The pairs of sites that lie anywhere. Gaps are allowed.

    The pairs are the upper triangle of a sites x sites matrix, and are summed some rows at a time.
    """

    def __init__(
        self,
        first: Floats,
        second: Floats | None,
        estimator: str,
        places: Floats,
        *,
        latlon: bool,
        overlap: int | None = None,
    ) -> None:
        """Take series shaped (time, site), at `places` shaped (site, 2).

        With `latlon` the places are in degrees, and distances are in kilometres. Pairs that share
        fewer than `overlap` times are left out.
        """
        layers = [series for series in (first, second) if series is not None]
        sites = len(places)
        self.sites = sites
        self._cross = second is not None
        self._estimator = estimator
        skip = 0 if self._cross else 1  # only two species pair a site with itself
        self.distances, self._bins = merge_distances(_pair_distances(places, skip, latlon=latlon))
        self.longest = float(self.distances[-1])
        rows_at_once = min(max(_PAIRS_AT_ONCE // sites, 1), sites)
        self._row_parts = _parts(sites, rows_at_once)
        self._upper = np.triu(np.ones((rows_at_once, sites), dtype=bool), skip)

        # Judged once, because a resample that repeats a time gives a pair no more of them.
        self._barred: Flags | None = None
        if overlap:
            has_first = np.isfinite(layers[0])
            has_second = np.isfinite(layers[-1])
            self._barred = np.empty((sites, sites), dtype=bool)
            for rows in self._row_parts:
                self._barred[rows] = too_few_shared(has_first[:, rows], has_second, overlap)
        self._correlate(layers)
        self.work = 2e-8 * sites**2 * len(layers)
        products = 1
        if any(np.isnan(layer).any() for layer in layers):
            products = 6  # gaps take this many matrix products
        self.redraw_work = sites * len(first) * products * (1e-8 + 5e-11 * sites)

    def _correlate(self, series: list[Floats]) -> None:
        """Correlate every pair of sites, or prepare to if they are many."""
        self.series = series
        self._correlator = Correlator(series[0], series[-1], self._estimator)
        self._matrix: Floats | None = None
        if self.sites <= _MOST_SITES_HELD:
            self._matrix = self._between(slice(None), slice(None), order=None)
        self.diagonal: Floats | None = None
        if self._cross:
            blocks = (self._between(rows, rows, order=None) for rows in self._row_parts)
            self.diagonal = np.concatenate([np.diag(block) for block in blocks])

    def _between(self, rows: slice, columns: slice, order: Indices | None) -> Floats:
        """Return a block of the correlations, where each site has the series that `order` gives."""
        firsts: slice | Indices = rows
        seconds: slice | Indices = columns
        block_index: tuple[slice | Indices, ...] = (rows, columns)
        if order is not None:
            firsts = order[rows]
            seconds = order[columns]
            block_index = np.ix_(firsts, seconds)
        if self._matrix is not None:
            return self._matrix[block_index]
        block = self._correlator.between(firsts, seconds)
        if self._barred is not None:
            block[self._barred[block_index]] = np.nan
        return block

    def at_times(self, times: Indices) -> Pairs:
        """Correlate the same sites over these times, which may repeat."""
        redrawn = copy.copy(self)
        redrawn._correlate([layer[times] for layer in self.series])
        return redrawn

    def _weighted_pairs(
        self, rows: slice, copies: Floats | None, order: Indices | None
    ) -> Iterator[tuple[Floats, Floats]]:
        """Yield the correlations and the weights of the pairs in some rows, for each order."""
        columns = slice(rows.start, self.sites)
        upper = self._upper[: rows.stop - rows.start, : self.sites - rows.start]
        repeats: Floats | float = 1.0
        if copies is not None:
            repeats = np.outer(copies[rows], copies[columns])[upper]
        halves = [self._between(rows, columns, order)]
        if self._cross:
            halves.append(self._between(columns, rows, order).T)
        for half in halves:
            values = half[upper]
            weights = np.isfinite(values) * repeats
            if self._cross:  # both halves hold the diagonal
                row_lengths = upper.shape[1] - np.arange(len(upper))
                weights[np.cumsum(row_lengths) - row_lengths] /= 2
            yield np.where(weights, values, 0), weights

    def sums(self, copies: Floats | None, order: Indices | None) -> DistanceSums:
        """Sum the correlations and count the pairs at each distance; see `Pairs.sums`."""
        totals = np.zeros(len(self.distances))
        counts = np.zeros(len(self.distances))
        first_pair = 0
        for rows in self._row_parts:
            for values, weights in self._weighted_pairs(rows, copies, order):
                bins = self._bins[first_pair : first_pair + len(values)].astype(np.intp)
                np.add.at(totals, bins, values * weights)
                np.add.at(counts, bins, weights)
            first_pair += len(bins)
        if copies is not None and not self._cross and self.distances[0] == 0:
            totals[0] = 0
            counts[0] = 0
        return DistanceSums(totals, counts)
