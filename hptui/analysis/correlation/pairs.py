"""Correlations between pairs of sites, summed by the distance between them.

There are two estimators. The marginal one centres and scales all values by one mean and one
standard deviation. The Pearson one uses each site's own. With one species the result is a spatial
correlation function (SCF), and with two it is a spatial cross-correlation function (SCCF).
"""

import copy
from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hptui.errors import InputError
from hptui.models.protocol import Flags, Floats

Indices = NDArray[np.int64]

ESTIMATORS = ("marginal", "pearson")
_FEWEST_SHARED_TIMES = 2
_CACHED_PATCHES = 2**14  # the patches, over all frames, that are transformed at once


class DistanceSums(NamedTuple):
    """The pairs of sites at each distance. Both arrays are shaped (distance,)."""

    totals: Floats  # the sum of their correlations
    counts: Floats  # how many of them have a correlation


class Pairs(Protocol):
    """All pairs of some sites, with their correlations over time."""

    sites: int
    distances: Floats  # distinct and increasing
    longest: float
    series: list[Floats]  # (time, site) for each species, on any scale
    diagonal: Floats | None  # in an SCCF, the two species' correlation at each site, or NaN
    work: float  # seconds that one call of `sums` takes, roughly
    redraw_work: float  # and of `at_times`

    def at_times(self, times: Indices) -> "Pairs":
        """Correlate the same sites over these times, which may repeat."""

    def sums(self, copies: Floats | None, order: Indices | None) -> DistanceSums:
        """Sum the correlations, and count the pairs, at each distance.

        Args:
            copies: For a bootstrap, how many times each site counts, shaped (site,).
            order: For a shuffle, the site whose series each site takes, shaped (site,).
        """


def standardise(series: Floats, estimator: str) -> tuple[Floats, Flags]:
    """Scale complete series so that a sum of products over time is a correlation.

    Returns:
        The scaled series, shaped (time, site) as given, and which sites have a correlation.
    """
    scaled = series / max(series.max(), -series.min(), 1e-300)
    if estimator == "marginal":
        scaled -= scaled.mean()
        spread = np.sqrt(np.vdot(scaled, scaled) / (scaled.size - 1))
        if spread < 1e-13:
            raise InputError("the values never vary, so they have no correlation")
        scaled /= spread * np.sqrt(len(series))
        return scaled, np.ones(series.shape[1], dtype=bool)
    varying = series.max(axis=0) > series.min(axis=0)
    scaled -= scaled.mean(axis=0)
    norms = np.sqrt(np.einsum("ts,ts->s", scaled, scaled))
    varying &= norms > 0
    scaled *= np.where(varying, 1 / np.where(varying, norms, 1), 0)
    return scaled, varying


class LatticePairs:
    """The pairs of sites on a grid, whose series have no gaps.

    Sums by offset come from FFTs, so no sites x sites matrix is formed.
    """

    def __init__(
        self, first: Floats, second: Floats | None, estimator: str, present: Flags, spacing: float
    ) -> None:
        """Take series shaped (time, site), for the sites that are `present` (row, column)."""
        self.sites = first.shape[1]
        self._present = present
        self._cross = second is not None
        self._estimator = estimator
        self._correlate([series for series in (first, second) if series is not None])
        self._size = [fft.next_fast_len(2 * side - 1, real=True) for side in present.shape]
        down, across = (np.arange(1 - side, side) for side in present.shape)
        self._offsets = np.ix_(down % self._size[0], across % self._size[1])
        squares, self._bins = np.unique(
            (down[:, None] ** 2 + across**2).ravel(), return_inverse=True
        )
        self.distances = np.sqrt(squares) * spacing
        occurring = self._by_distance([np.ones((1, self.sites))], None, None) > 0.5
        self.longest = float(self.distances[occurring][-1])
        self.work = 1.5e-8 * len(first) * len(self._layers) * self._size[0] * self._size[1]
        self.redraw_work = 0.0  # small beside the transforms

    def _correlate(self, series: Iterable[Floats]) -> None:
        """Standardise each species' series, and correlate two species within each site."""
        self._layers = [standardise(layer, self._estimator) for layer in series]
        # Scaling twice changes nothing, so the raw series need not be kept.
        self.series = [values for values, _ in self._layers]
        self.diagonal: Floats | None = None
        if self._cross:
            first, has_first = self._layers[0]
            second, has_second = self._layers[1]
            within_sites = np.einsum("ts,ts->s", first, second)
            self.diagonal = np.where(has_first & has_second, within_sites, np.nan)

    def at_times(self, times: Indices) -> Pairs:
        """Correlate the same sites over these times, which may repeat."""
        redrawn = copy.copy(self)
        redrawn._correlate(layer[times] for layer in self.series)
        return redrawn

    def _by_distance(
        self, layers: list[Floats], copies: Floats | None, order: Indices | None
    ) -> Floats:
        """Sum products of the first and last layer over times and ordered pairs, by distance."""
        spectrum = np.zeros((self._size[0], self._size[1] // 2 + 1))
        rows, columns = self._present.shape
        is_full = self._present.all()
        # A few frames at a time, through the same padded buffers, stay in cache.
        chunk = min(max(_CACHED_PATCHES // self._present.size, 1), len(layers[0]))
        grid = np.zeros((chunk, rows, self._size[1]))
        transforms = np.empty((len(layers), chunk, *spectrum.shape), dtype=complex)
        for start in range(0, len(layers[0]), chunk):
            for layer, transform in zip(layers, transforms, strict=True):
                values = layer[start : start + chunk]
                if order is not None:
                    values = values[:, order]
                if copies is not None:
                    values = values * copies
                grid[len(values) :] = 0
                frames = grid[: len(values), :, :columns]
                if is_full:
                    frames[:] = values.reshape(-1, rows, columns)
                else:
                    frames[:, self._present] = values
                transform[:, :rows] = fft.rfft(grid)
                transform[:, rows:] = 0
                transform[:] = fft.fft(transform, axis=1, overwrite_x=True)
            # Opposite offsets share a distance, so the imaginary parts would cancel.
            parts = np.einsum("tij,tij->ij", transforms[0].view(float), transforms[-1].view(float))
            spectrum += parts[:, ::2] + parts[:, 1::2]
        by_offset = fft.irfft2(spectrum, self._size)[self._offsets]
        return np.bincount(self._bins, by_offset.ravel()).astype(float)

    def sums(self, copies: Floats | None, order: Indices | None) -> DistanceSums:
        """Sum the correlations and count the pairs at each distance; see `Pairs.sums`."""
        totals = self._by_distance(self.series, copies, order)
        indicators = [has[None].astype(float) for _, has in self._layers]
        counts = self._by_distance(indicators, copies, order).round()
        if not self._cross:  # each pair was met in both orders, and each site met itself
            totals /= 2
            counts /= 2
            totals[0] = 0
            counts[0] = 0
        return DistanceSums(totals, counts)


class Correlator:
    """Correlates any sites of one layer with any of another.

    Layers are shaped (time, site), with NaN for gaps.
    """

    def __init__(self, first: Floats, second: Floats, estimator: str) -> None:
        self._marginal = estimator == "marginal"
        self._complete = bool(np.isfinite(first).all() and np.isfinite(second).all())
        if self._complete:
            self._first, self._first_varies = standardise(first, estimator)
            self._second, self._second_varies = standardise(second, estimator)
            return
        self._first, self._has_first = self._centre(first)
        self._second, self._has_second = self._centre(second)
        if self._marginal:
            with np.errstate(invalid="ignore", divide="ignore"):
                first_variance = np.vdot(self._first, self._first) / (self._has_first.sum() - 1)
                second_squares = np.vdot(self._second, self._second)
                variances = first_variance * second_squares / (self._has_second.sum() - 1)
                self._spread = np.sqrt(variances)

    def _centre(self, series: Floats) -> tuple[Floats, Floats]:
        """Return the centred series with 0 in the gaps, and an array with 1 at each value."""
        has = np.isfinite(series).astype(float)
        axis = None if self._marginal else 0
        largest = np.fmax.reduce(np.abs(series), axis=None, initial=1e-300)
        filled = np.nan_to_num(series / largest)
        means = filled.sum(axis) / np.maximum(has.sum(axis), 1)
        return (filled - means) * has, has

    def between(self, rows: Indices | slice, columns: Indices | slice) -> Floats:
        """Correlate the first layer's sites `rows` with the second layer's sites `columns`.

        Each pair uses the times that both sites have. The result is shaped (row, column), with
        NaN where there is no correlation.
        """
        first = self._first[:, rows]
        second = self._second[:, columns]
        products = first.T @ second
        if self._complete:
            products[~self._first_varies[rows]] = np.nan
            products[:, ~self._second_varies[columns]] = np.nan
            return products
        has_first = self._has_first[:, rows]
        has_second = self._has_second[:, columns]
        shared = has_first.T @ has_second
        with np.errstate(invalid="ignore", divide="ignore"):
            if self._marginal:
                return products / shared / self._spread
            first_sums = first.T @ has_second
            second_sums = has_first.T @ second
            products -= first_sums * second_sums / shared
            products /= _norms_about_means((first * first).T @ has_second, first_sums, shared)
            products /= _norms_about_means(has_first.T @ (second * second), second_sums, shared)
        products[shared < _FEWEST_SHARED_TIMES] = np.nan
        return products


def _norms_about_means(squares: Floats, sums: Floats, counts: Floats) -> Floats:
    """Return the roots of sums of squared deviations, with NaN for a constant series."""
    deviations = squares - sums * sums / counts
    deviations[deviations <= 1e-12 * squares + 1e-28] = np.nan
    return np.sqrt(deviations)


def correlation_matrix(first: Floats, second: Floats, estimator: str) -> Floats:
    """Correlate every site of one layer (time, site) with every site of another."""
    return Correlator(first, second, estimator).between(slice(None), slice(None))


def too_few_shared(has_first: Flags | Floats, has_second: Flags | Floats, overlap: int) -> Flags:
    """Mark the pairs (site, site) that share fewer than `overlap` times.

    The two arrays are shaped (time, site), and say where each layer has a value.
    """
    shared = np.asarray(has_first, np.float32).T @ np.asarray(has_second, np.float32)
    return np.asarray(shared < overlap)
