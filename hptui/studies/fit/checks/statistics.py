"""What is measured in a set of counts, whether real or simulated.

All but the share of zeros are measured on the logs of the counts, so that a few outbreaks do not
decide them.
"""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from hptui.kernels.simd.vectors import Integers
from hptui.models.geography import distance_between
from hptui.models.protocol import Floats

_FEWEST_SHARED_TIMES = 5
_MOST_CLASSES = 8
_PAIRS_PER_CLASS = 15
_FEWEST_CLASSES = 3  # so that a small survey has a curve too, if it has the pairs for one
_FEWEST_PAIRS_PER_CLASS = 5
_FEWEST_PAIRS_FOR_DECLINE = 6
_NEAR = 0.5  # of the median distance; nearness falls by a factor of e over this
_LONGEST_LAG = 12
_LENGTHS_OF_LONGEST_LAG = 3  # a series is at least this many times as long as any lag
_PADDING = 8  # times the length of a series, so that the spectrum's peak is finely placed
_CONSTANT = 1e-10  # a variance of logs below this is rounding
_FLOOR = 1e-6  # of the smallest positive measurement, in place of a simulated 0


class Feature(StrEnum):
    """One thing that is compared. Synchrony and autocorrelation are curves."""

    LEVEL = "typical count"
    VARIANCE = "variance"
    ZEROS = "share of zeros"
    PERIOD = "period"
    SITE_DIFFERENCES = "variance between sites"
    AUTOCORRELATION = "autocorrelation"
    SYNCHRONY = "synchrony"
    DECLINE = "decline of synchrony"  # from the nearest pair of sites to the farthest


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, with NaN wherever the denominator is not above 0."""
    undefined = np.full(np.shape(numerator), np.nan)
    return np.asarray(np.divide(numerator, denominator, out=undefined, where=denominator > 0))


def _mean(values: Floats) -> float:
    """Give the mean of those values that are not NaN, or NaN if all are."""
    known = values[np.isfinite(values)]
    if not known.size:
        return math.nan
    return float(known.mean())


def pair_correlations(deviations: Floats, is_counted: Floats) -> Floats:
    """Correlate every two sites over the times that both have.

    Both arrays are shaped (time, site), and hold 0 in a gap. A pair that shares few times, or has
    a series that does not vary, gets NaN.
    """
    shared = is_counted.T @ is_counted
    shared[shared < _FEWEST_SHARED_TIMES] = 0
    means = _ratio(deviations.T @ is_counted, shared)
    variances = _ratio((deviations**2).T @ is_counted, shared) - means**2
    variances[~(variances > _CONSTANT)] = 0
    covariances = _ratio(deviations.T @ deviations, shared) - means * means.T
    return _ratio(covariances, np.sqrt(variances * variances.T))


def dominant_period(deviations: Floats) -> float:
    """Find the period at which the sites' summed spectrum peaks, up to half the series' length."""
    times = len(deviations)
    frequencies = np.fft.rfftfreq(_PADDING * times)
    power = (np.abs(np.fft.rfft(deviations, _PADDING * times, axis=0)) ** 2).sum(axis=1)
    power[frequencies < 2 / times] = 0
    if power.max() <= _CONSTANT:
        return math.nan
    return float(1 / frequencies[power.argmax()])


def _nearness(apart: Floats) -> Floats:
    """Turn distances into weights that fall exponentially, from 1 to 0, as synchrony tends to."""
    if not apart.size or np.allclose(apart, apart[0], atol=0):
        return np.zeros_like(apart)
    weights = np.exp(-apart / (_NEAR * np.median(apart[apart > 0])))
    return np.asarray((weights - weights.min()) / np.ptp(weights))


@dataclass(frozen=True, eq=False)
class Measurer:
    """Measures sets of counts of one species that all have the same sites, times and gaps.

    Attributes:
        offset: What is added to a count before its log is taken.
        floor: The least that a count and its offset are taken to be.
        lags: The lags of the autocorrelation, in censuses.
        pairs: The two sites of each pair, shaped (2, pair).
        classes: Each pair's class of distance.
        distances: The mean distance in each class.
        nearness: How near each pair's sites are, from 0 for the farthest to 1 for the nearest.
    """

    offset: float
    floor: float
    lags: Integers
    pairs: Integers
    classes: Integers
    distances: Floats
    nearness: Floats

    @classmethod
    def suited_to(cls, counts: Floats, places: Floats, *, latlon: bool, zeros: bool) -> "Measurer":
        """Choose the lags and the classes of distance for real counts, shaped (time, site).

        `zeros` says whether this kind of count can be 0.
        """
        smallest = float(np.min(counts, where=counts > 0, initial=1.0))
        longest_lag = min(_LONGEST_LAG, len(counts) // _LENGTHS_OF_LONGEST_LAG)
        pairs = np.array(np.triu_indices(len(places), 1))
        apart = distance_between(places[pairs[0]], places[pairs[1]], latlon=latlon)
        # Classes hold more pairs the farther they reach, as synchrony changes most nearby.
        count = int(np.clip(len(apart) // _PAIRS_PER_CLASS, _FEWEST_CLASSES, _MOST_CLASSES))
        count = min(count, len(apart) // _FEWEST_PAIRS_PER_CLASS)
        edges = np.zeros(0)
        if count > 1:
            edges = np.quantile(apart, (np.arange(1, count) / count) ** 1.5)
        _, classes = np.unique(np.searchsorted(edges, apart), return_inverse=True)
        return cls(
            offset=smallest if zeros else 0.0,
            floor=_FLOOR * smallest,
            lags=np.arange(1, longest_lag + 1),
            pairs=pairs,
            classes=classes,
            distances=np.bincount(classes, apart) / np.bincount(classes),
            nearness=_nearness(apart),
        )

    def points(self) -> dict[Feature, Floats]:
        """Give the lags or distances at which each feature is measured, or NaN for one number."""
        points = {feature: np.array([np.nan]) for feature in Feature}
        points[Feature.AUTOCORRELATION] = self.lags.astype(float)
        points[Feature.SYNCHRONY] = self.distances
        return points

    def measure(self, counts: Floats) -> Floats:
        """Measure counts shaped (time, site). The features follow each other as in `points`.

        The level and the period are given as logs.
        """
        is_counted = np.isfinite(counts)
        weights = is_counted.astype(float)
        logs = np.log(np.maximum(np.where(is_counted, counts, 1) + self.offset, self.floor))
        site_means = _ratio((logs * weights).sum(axis=0), weights.sum(axis=0))
        deviations = np.where(is_counted, logs - site_means, 0.0)
        variance = _mean(deviations[is_counted] ** 2)
        between_sites = math.nan
        if np.isfinite(site_means).sum() > 1:
            between_sites = _mean((site_means - _mean(site_means)) ** 2)
        single_numbers = [
            _mean(logs[is_counted]),
            variance,
            _mean((counts[is_counted] == 0).astype(float)),
            math.log(dominant_period(deviations)),
            between_sites,
        ]
        autocorrelation = self._autocorrelation(deviations, weights, variance)
        correlations = pair_correlations(deviations, weights)[self.pairs[0], self.pairs[1]]
        synchrony = self._synchrony(correlations)
        # Shared weather moves the whole curve up and down by chance, and would hide a wrong slope.
        decline = self._decline(correlations)
        return np.concatenate([single_numbers, autocorrelation, synchrony, [decline]])

    def _autocorrelation(self, deviations: Floats, weights: Floats, variance: float) -> Floats:
        if not variance > _CONSTANT:
            return np.full(len(self.lags), np.nan)
        products = np.array([(deviations[lag:] * deviations[:-lag]).sum() for lag in self.lags])
        pairs = np.array([(weights[lag:] * weights[:-lag]).sum() for lag in self.lags])
        return _ratio(products, pairs) / variance

    def _decline(self, correlations: Floats) -> float:
        """Give the slope of the pairs' correlations on their nearness, by least squares."""
        is_known = np.isfinite(correlations)
        nearness = self.nearness[is_known]
        if len(nearness) < _FEWEST_PAIRS_FOR_DECLINE or nearness.var() < _CONSTANT:
            return math.nan
        centred = nearness - nearness.mean()
        return float(centred @ correlations[is_known] / (centred @ centred))

    def _synchrony(self, correlations: Floats) -> Floats:
        is_known = np.isfinite(correlations)
        classes = self.classes[is_known]
        count = len(self.distances)
        sums = np.bincount(classes, correlations[is_known], count).astype(float)
        return _ratio(sums, np.bincount(classes, minlength=count).astype(float))

    def as_shown(self, feature: Feature, measured: Floats) -> Floats:
        """Turn measurements of a feature into the units in which they are reported."""
        if feature is Feature.LEVEL:
            return np.maximum(np.exp(measured) - self.offset, 0)
        if feature is Feature.PERIOD:
            return np.exp(measured)
        return measured
