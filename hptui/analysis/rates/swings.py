"""The peaks, troughs and period of totals that were sampled at equal intervals of time.

A peak or a crossing seldom falls on a sample. It is found on the polynomial through the samples
round it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from hptui.kernels.simd.vectors import Integers
from hptui.models.protocol import Flags, Floats

_REACH = 3  # samples on each side
_OFFSETS = np.arange(-_REACH, _REACH + 1)
_TO_COEFFICIENTS = np.linalg.inv(polynomial.polyvander(_OFFSETS, 2 * _REACH))
_NEWTON_STEPS = 5
STILL = 1e-6  # a variable that changes by less than this share of itself is at rest
_SAME = 1e-4  # values that differ by less than this share of their range are equal
_MOST_DRIFT = 3  # times that, over all the returns that are compared
_LEAST_SWING = 1e-5  # as a share of the range; a smaller one may be the solver's error
_SMOOTH_LOGS = 0.1  # the largest fourth difference at which logarithms are interpolated
_MOST_TRIED = 6  # variables
_MOST_COMPARED = 64  # returns, among which a period is sought


def moving(points: Floats) -> Flags:
    """Mark the variables of some points (step, variable) that are not at rest."""
    return np.asarray(np.ptp(points, axis=0) > STILL * np.abs(points).max(axis=0))


def turning_points(series: Floats) -> tuple[Integers, Integers]:
    """Find the samples nearest to the peaks and to the troughs, leaving out the very ends."""
    changes = np.diff(series)
    steps = np.flatnonzero(changes)
    turns = steps[1:][np.diff(changes[steps] > 0)]
    least = _LEAST_SWING * np.ptp(series)
    kept = [0]
    direction = 0.0
    for turn in [*turns.tolist(), len(series) - 1]:
        change = series[turn] - series[kept[-1]]
        if change * direction > 0:
            kept[-1] = turn
        elif abs(change) > least:
            kept.append(turn)
            direction = np.sign(change)
    inner = np.array(kept[1:-1], dtype=np.int64)
    is_peak = series[inner] > series[kept[:-2]]
    has_room = (inner >= _REACH) & (inner < len(series) - _REACH)
    return inner[is_peak & has_room], inner[~is_peak & has_room]


def _roots(coefficients: Floats, guesses: Floats) -> Floats:
    """Find a root of each polynomial (power, polynomial), within a sample of the middle."""
    slopes = polynomial.polyder(coefficients)
    roots = guesses
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            values = polynomial.polyval(roots, coefficients, tensor=False)
            steps = values / polynomial.polyval(roots, slopes, tensor=False)
            roots = (roots - np.nan_to_num(steps)).clip(-1, 1)
    return roots


def _tops(stencils: Floats) -> Floats:
    """Return the turning value of the polynomial through each column of samples."""
    coefficients = _TO_COEFFICIENTS @ stencils
    places = _roots(
        np.asarray(polynomial.polyder(coefficients), dtype=float), np.zeros(stencils.shape[1])
    )
    return np.asarray(polynomial.polyval(places, coefficients, tensor=False))


def _refined_extremes(totals: Floats, turns: Integers) -> Floats:
    """Return the peak or trough of one species' totals that lies beside each of some samples.

    Logarithms keep the digits of a deep trough. Where the totals turn too sharply for a
    polynomial, the result is NaN.
    """
    with np.errstate(all="ignore"):
        logs = np.log(totals[np.add.outer(_OFFSETS, turns)])
        is_smooth = np.abs(np.diff(logs, 4, axis=0)).max(axis=0) < _SMOOTH_LOGS
        return np.where(is_smooth, np.exp(_tops(logs)), np.nan)


def _returns(points: Floats, excess: Floats) -> tuple[Floats, Floats]:
    """Find the moments, in steps, at which `excess` rises through 0, and the points then."""
    rises = np.flatnonzero((excess[:-1] <= 0) & (excess[1:] > 0))
    rises = rises[(rises >= _REACH) & (rises < len(points) - _REACH)][-_MOST_COMPARED:]
    stencils = np.add.outer(_OFFSETS, rises)
    guesses = excess[rises] / (excess[rises] - excess[rises + 1])
    places = _roots(_TO_COEFFICIENTS @ excess[stencils], guesses)
    weights = polynomial.polyvander(places, 2 * _REACH) @ _TO_COEFFICIENTS
    return rises + places, np.einsum("rs,srv->rv", weights, points[stencils])


def _period_of_returns(moments: Floats, returns: Floats, tolerances: Floats) -> float | None:
    for count in range(1, (len(moments) + 1) // 2):
        periods = moments[count:] - moments[:-count]
        is_back = (np.abs(returns[count:] - returns[:-count]) <= tolerances).all()
        drift = np.ptp(returns[::count], axis=0)  # A spiral may close in by little each time.
        if (
            is_back
            and (drift <= _MOST_DRIFT * tolerances).all()
            and np.ptp(periods) <= _SAME * periods[-1]
        ):
            return float(periods[len(periods) // 2 :].mean())
    return None


def steps_in_period(points: Floats) -> float | None:
    """Find after how many steps points (step, variable) repeat, if they do so at least twice.

    They are compared where a variable crosses its mean. A sudden outbreak falls between samples, so
    the first few variables are tried, as they rise and as they fall.
    """
    is_moving = moving(points)
    tolerances = _SAME * np.ptp(points, axis=0) + STILL * np.abs(points).max(axis=0) * ~is_moving
    for variable in np.flatnonzero(is_moving)[:_MOST_TRIED]:
        excess = points[:, variable] - points[:, variable].mean()
        for signed in (excess, -excess):
            if period := _period_of_returns(*_returns(points, signed), tolerances):
                return period
    return None


def steps_between_peaks(totals: Floats) -> float | None:
    """Give the mean number of steps from one peak to the next, for the median species."""
    gaps = []
    for series in totals.T[moving(totals)]:
        peaks, _ = turning_points(series)
        if len(peaks) > 2:
            gaps.append((peaks[-1] - peaks[0]) / (len(peaks) - 1))
    if not gaps:
        return None
    return float(np.median(gaps))


@dataclass(frozen=True)
class Extremes:
    """The latest peaks and troughs, each shaped (turn, species) and the earliest first.

    Each species turns at its own moments. One with fewer turns than another has NaN in their place.
    """

    peaks: Floats
    troughs: Floats


def _side_by_side(columns: list[Floats]) -> Floats:
    table = np.full((max(map(len, columns)), len(columns)), np.nan)
    for species, column in enumerate(columns):
        table[: len(column), species] = column
    return table


def _latest_extremes(
    series: Floats, turns: Integers, period: float | None, furthest: Callable[..., Floats]
) -> Floats:
    """Give a species' peaks or its troughs: all, or those of the last period if there is one.

    A sample stands for one that is too sharp to refine. Each period samples it at another moment,
    so the `furthest` of those samples is the best.
    """
    samples = series[turns]
    if period:
        # The same turn, one period earlier, may lie a sample to either side.
        count = int(np.count_nonzero(turns > turns[-1] - period + 2))
        samples = furthest(samples[len(turns) % count :].reshape(-1, count), axis=0)
    refined = _refined_extremes(series, turns[-len(samples) :])
    return np.where(np.isnan(refined), samples, refined)


def extremes_of(totals: Floats, period: float | None, most: int) -> Extremes:
    """Find up to `most` peaks of each species, and as many troughs, in totals (step, species).

    If they repeat after `period` steps, one period is given. A species that never turns gives its
    greatest and its least total.
    """
    peaks = []
    troughs = []
    for series, is_moving in zip(totals.T, moving(totals), strict=True):
        highs, lows = turning_points(series)
        if not (is_moving and len(highs) and len(lows)):
            peaks.append(series.max(keepdims=True))
            troughs.append(series.min(keepdims=True))
            continue
        peaks.append(_latest_extremes(series, highs, period, np.max)[-most:])
        troughs.append(_latest_extremes(series, lows, period, np.min)[-most:])
    return Extremes(_side_by_side(peaks), _side_by_side(troughs))
