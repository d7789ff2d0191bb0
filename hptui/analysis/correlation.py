"""Spatial correlation and cross-correlation functions (Bjørnstad & Bascompte 2001)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from hptui.analysis.pairs import Pairs
from hptui.analysis.spline import FEWEST_DISTANCES, smoother
from hptui.errors import InputError
from hptui.models.protocol import Floats

POINTS = 300
MOST_RESAMPLES = 100_000
_DEFAULT_RESAMPLES, _DEFAULT_SECONDS = 200, 5.0
_NULL_DRAWS = 200
_LIMITS = (0.025, 0.975)

Summary = dict[str, float | None]


@dataclass(frozen=True)
class Correlogram:
    """A correlation function. Envelopes hold a lower and an upper row, for 95%."""

    distance: Floats
    correlation: Floats
    summary: Summary
    df: float
    pairs: int
    resamples: int = 0
    envelope: Floats | None = None
    null_envelope: Floats | None = None
    limits: dict[str, tuple[float, float]] | None = None


def first_crossing(distance: Floats, curve: Floats, level: float) -> float | None:
    """Where the curve first falls to the level; None if it starts below or never gets there."""
    below = np.flatnonzero(curve < level)
    if len(below) == 0 or below[0] == 0:
        return None
    i = below[0]
    return float(np.interp(level, curve[[i, i - 1]], distance[[i, i - 1]]))


def _summarise(distance: Floats, curve: Floats, mean: float, reach: float, cross: bool) -> Summary:
    trusted = curve[distance <= reach]
    summary: Summary = {
        "regional_mean": mean,
        "at_zero": float(curve[0]),
        "e_length": first_crossing(distance, curve, 1 / math.e),
        "zero_crossing": first_crossing(distance, curve, 0.0),
        "mean_crossing": first_crossing(distance, curve, mean),
        "minimum": float(trusted.min()),
        "minimum_at": float(distance[trusted.argmin()]),
    }
    return summary | ({"mode": float(distance[trusted.argmax()])} if cross else {})


def _fit(
    pairs: Pairs, sums: tuple[Floats, Floats], df: float, where: Floats
) -> tuple[Floats, float, float]:
    """The curve, the regional mean, and the degrees of freedom reached."""
    totals, counts = sums
    used = counts > 0
    if used.sum() < FEWEST_DISTANCES:
        raise InputError(
            f"too few distances: a curve needs pairs at {FEWEST_DISTANCES} or more distinct "
            f"distances, and there are {used.sum()}"
        )
    spline = smoother(pairs.distances[used], counts[used], df)
    curve = spline.fit(totals[used] / counts[used], where)
    return curve, float(totals[used].sum() / counts.sum()), spline.df


def affordable_resamples(pairs: Pairs) -> int:
    """The default: envelopes when they take a few seconds, else none."""
    seconds = 2 * _DEFAULT_RESAMPLES * (pairs.work + 4e-7 * len(pairs.distances))
    return _DEFAULT_RESAMPLES if seconds <= _DEFAULT_SECONDS else 0


def correlogram(
    pairs: Pairs,
    df: float,
    cross: bool,
    reach: float | None = None,
    resamples: int = 0,
    seed: int = 0,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Correlogram:
    """Smooth the pairs' correlations against distance.

    Minima and modes are sought within `reach`, by default half the largest distance.
    """
    sums = pairs.sums(None, None)
    distance = np.linspace(0, pairs.longest, POINTS)
    reach = pairs.longest / 2 if reach is None else reach
    curve, mean, reached = _fit(pairs, sums, df, distance)
    summary = _summarise(distance, curve, mean, reach, cross)
    summary |= {"within_patch": pairs.within} if cross else {}
    result = Correlogram(distance, curve, summary, reached, round(sums[1].sum()))
    if resamples == 0:
        return result

    generator = np.random.default_rng(seed)
    curves, summaries = [], []
    nulls: list[Floats] = []
    # The matrices are small, so threads in the linear algebra only get in each other's way.
    with threadpool_limits(1):
        for done in range(1, resamples + 1):
            drawn = generator.integers(pairs.sites, size=pairs.sites)
            sums = pairs.sums(np.bincount(drawn, minlength=pairs.sites).astype(float), None)
            if (sums[1] > 0).sum() >= FEWEST_DISTANCES:
                curve, mean, _ = _fit(pairs, sums, df, distance)
                curves.append(curve)
                summaries.append(_summarise(distance, curve, mean, reach, cross))
            if len(nulls) < _NULL_DRAWS:
                sums = pairs.sums(None, generator.permutation(pairs.sites))
                if (sums[1] > 0).sum() >= FEWEST_DISTANCES:
                    nulls.append(_fit(pairs, sums, df, distance)[0])
            progress(done, resamples)
    if not curves or not nulls:
        return result
    limits = {}
    for name in summaries[0]:
        defined = [value for each in summaries if (value := each[name]) is not None]
        # Limits from only the resamples that happen to cross would look falsely tight.
        if len(defined) >= _LIMITS[1] * len(summaries):
            low, high = np.quantile(defined, _LIMITS).tolist()
            limits[name] = low, high
    return replace(
        result,
        resamples=len(curves),
        envelope=np.quantile(curves, _LIMITS, axis=0),
        null_envelope=np.quantile(nulls, _LIMITS, axis=0),
        limits=limits,
    )
