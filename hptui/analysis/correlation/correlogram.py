"""Spatial correlation and cross-correlation functions (Bjørnstad & Bascompte 2001)."""

import math
from dataclasses import dataclass

import numpy as np

from hptui.analysis.correlation.block_bootstrap import Blocks
from hptui.analysis.correlation.pairs import DistanceSums, Pairs
from hptui.analysis.correlation.spline import FEWEST_DISTANCES, SmoothingSpline
from hptui.errors import InputError
from hptui.models.protocol import Flags, Floats

POINTS = 300  # the evenly spaced distances at which a curve is given
_FINER = 3  # times the degrees of freedom; twice still flattens a narrow peak
_FINEST_DF = 100

BAND = "band"  # the curve's own limits, where they are named beside those of its statistics
EXTRAPOLATED = "extrapolated"  # the label of a caution on `at_zero`
CROSSING_LEVELS = {"e_length": 1 / math.e, "zero_crossing": 0.0}

Summary = dict[str, float | None]


@dataclass(frozen=True)
class Caution:
    """A reason why some limits may hold the truth less often than 95% of the time."""

    label: str  # a few words, for a table or a legend
    explanation: str  # whole sentences, with advice
    affects: tuple[str, ...] | None = None  # statistics or `BAND`; None means all the limits
    warns: bool = True  # False where nothing is amiss, and a note is enough


@dataclass(frozen=True)
class Correlogram:
    """An estimated correlation function, with its statistics and any limits.

    `distance` and `correlation` are shaped (point,). Envelopes are shaped (2, point), and hold the
    lower and the upper 95% limits. `df` is the spline's degrees of freedom.
    """

    distance: Floats
    correlation: Floats
    summary: Summary
    df: float
    pairs: int
    resamples: int = 0
    envelope: Floats | None = None
    null_envelope: Floats | None = None
    limits: dict[str, tuple[float, float]] | None = None
    blocks: Blocks | None = None  # where times were resampled
    closest: float = 0.0  # the distance of the closest pair
    reach: float = math.inf  # the furthest point at which the minimum was sought
    finer: "Correlogram | None" = None  # a less smoothed curve, whose limits widen these near 0
    cautions: tuple[Caution, ...] = ()

    def caution_for(self, name: str) -> str | None:
        """Join the labels of the cautions on a statistic's limits, or on the `BAND`."""
        if name != BAND and name not in (self.limits or {}):
            return None
        labels = [
            caution.label
            for caution in self.cautions
            if caution.affects is None or name in caution.affects
        ]
        return "; ".join(labels) or None


def first_crossing(distance: Floats, curve: Floats, level: float) -> float | None:
    """Interpolate the distance at which the curve first falls to the level.

    Return None if it starts below the level, or never gets there.
    """
    below = np.flatnonzero(curve < level)
    if len(below) == 0 or below[0] == 0:
        return None
    either_side = [below[0], below[0] - 1]
    return float(np.interp(level, curve[either_side], distance[either_side]))


def within_patch(pairs: Pairs, copies: Floats | None = None) -> Summary:
    """Average two species' correlation within a site, counting site i `copies[i]` times.

    The summary is empty if there is only one species.
    """
    if pairs.diagonal is None:
        return {}
    weights = np.isfinite(pairs.diagonal) * (1.0 if copies is None else copies)
    if not weights.any():
        return {"within_patch": None}
    total = float(np.nan_to_num(pairs.diagonal) @ weights)
    return {"within_patch": total / float(weights.sum())}


def _only(values: Floats, is_kept: Flags) -> Floats:
    """Return the values that are kept. There may be millions, so all of them are not copied."""
    if is_kept.all():
        return values
    return values[is_kept]


class Fitter:
    """Smooths the pairs' correlations against distance, and then those of their resamples.

    The curve is a cubic smoothing spline with `df` degrees of freedom. It is fitted to the mean
    correlation at each distance, weighted by the number of pairs there, and is shaped (point,).
    Minima and modes are sought within `reach`, by default half the largest distance.
    """

    def __init__(self, pairs: Pairs, df: float, reach: float | None = None) -> None:
        self.pairs = pairs
        self._df = df
        self._distance = np.linspace(0, pairs.longest, POINTS)
        if reach is None:
            reach = pairs.longest / 2
        self.trusted = self._distance <= reach
        sums = pairs.sums(None, None)
        self._counts = sums.counts
        self._used = sums.counts > 0
        if self._used.sum() < FEWEST_DISTANCES:
            raise InputError(
                f"too few distances: a curve needs pairs at {FEWEST_DISTANCES} or more distinct "
                f"distances, and there are {self._used.sum()}"
            )
        self._spline = SmoothingSpline(
            _only(pairs.distances, self._used), _only(self._counts, self._used), df
        )
        curve = self.fit_afresh(sums)
        summary = self.summarise(curve, sums) | within_patch(pairs)
        self.estimate = Correlogram(
            distance=self._distance,
            correlation=curve,
            summary=summary,
            df=self._spline.df,
            pairs=round(self._counts.sum()),
            closest=float(pairs.distances[self._used.argmax()]),
            reach=float(self._distance[self.trusted][-1]),
        )

    def finer(self) -> "Fitter | None":
        """Make a fitter that smooths less, if the sites and their distances can support one."""
        df = min(_FINER * self._df, self.pairs.sites / 2, int(self._used.sum()) / 2, _FINEST_DF)
        if df <= self._df:
            return None
        return Fitter(self.pairs, df)

    def distance_within(self, share: float) -> float:
        """Return the distance within which this share of the pairs lie."""
        running = np.cumsum(self._counts)
        return float(self.pairs.distances[np.searchsorted(running, share * running[-1])])

    def fit_afresh(self, sums: DistanceSums) -> Floats:
        """Fit a curve with the knots and the smoothing that these pairs call for."""
        totals, counts = sums
        used = counts > 0
        spline = self._spline
        if not np.array_equal(counts, self._counts):
            spline = SmoothingSpline(self.pairs.distances[used], counts[used], self._df)
        return spline.fit(_only(totals, used) / _only(counts, used), self._distance)

    def refit(self, sums: DistanceSums) -> Floats:
        """Fit a curve with the estimate's knots and smoothing, which is several times quicker."""
        totals = sums.totals[self._used]
        counts = sums.counts[self._used]
        # Smoothing that slight cannot bridge the distances that a resample lacks.
        if np.count_nonzero(counts) < 3 * self._spline.df:
            return self.fit_afresh(sums)
        return self._spline.refit(totals, counts, self._distance)

    def summarise(self, curve: Floats, sums: DistanceSums) -> Summary:
        """Read the statistics off a curve. The regional mean is that over all pairs, unsmoothed."""
        totals, counts = sums
        distance = self._distance
        trusted = curve[self.trusted]
        mean = float(_only(totals, counts > 0).sum() / counts.sum())
        summary: Summary = {
            "regional_mean": mean,
            "at_zero": float(curve[0]),
            "e_length": first_crossing(distance, curve, CROSSING_LEVELS["e_length"]),
            "zero_crossing": first_crossing(distance, curve, CROSSING_LEVELS["zero_crossing"]),
            "mean_crossing": first_crossing(distance, curve, mean),
            "minimum": float(trusted.min()),
            "minimum_at": float(distance[trusted.argmin()]),
        }
        if self.pairs.diagonal is not None:
            summary["mode"] = float(distance[trusted.argmax()])
        return summary
