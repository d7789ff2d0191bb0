"""Correlation against distance along a bearing, as in ncf's Sncf2D."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hptui.analysis.correlation.correlogram import POINTS
from hptui.analysis.correlation.pairs import (
    correlation_matrix,
    standardise,
    too_few_shared,
)
from hptui.analysis.correlation.scattered_pairs import merge_distances
from hptui.analysis.correlation.spline import FEWEST_DISTANCES, SmoothingSpline
from hptui.models.protocol import Flags, Floats


@dataclass(frozen=True)
class Offsets:
    """Ordered pairs of sites: where the first lies from the second, and their correlations."""

    steps: Floats  # rows of east and north
    totals: Floats
    counts: Floats
    longest: float


def scattered_offsets(
    first: Floats, second: Floats, estimator: str, places: Floats, *, own: bool, overlap: int | None
) -> Offsets:
    """Correlate every ordered pair of sites at `places`, shaped (site, 2).

    The series are shaped (time, site). With `own`, each site is paired with itself too. Pairs that
    share fewer than `overlap` times are left out.
    """
    matrix = correlation_matrix(first, second, estimator)
    if overlap:
        matrix[too_few_shared(np.isfinite(first), np.isfinite(second), overlap)] = np.nan
    if not own:
        np.fill_diagonal(matrix, np.nan)
    steps = places[:, None] - places
    has = np.isfinite(matrix)
    longest = float(np.hypot(steps[..., 0], steps[..., 1]).max())
    return Offsets(steps[has], matrix[has], np.ones(has.sum()), longest)


def grid_offsets(
    first: Floats, second: Floats, estimator: str, present: Flags, cell: Floats, *, own: bool
) -> Offsets:
    """Sum correlations by offset, as `scattered_offsets` does, for the sites `present` in a grid.

    `cell` is how far east the next column lies, and how far north the next row.
    """
    size = [fft.next_fast_len(2 * side - 1, real=True) for side in present.shape]
    row_offsets, column_offsets = (np.arange(1 - side, side) for side in present.shape)
    down, across = np.meshgrid(row_offsets, column_offsets, indexing="ij")

    def sum_by_offset(one: Floats, other: Floats) -> Floats:
        """Sum the products of two layers (time, site) over time at each offset, by FFT."""
        frames = np.zeros((2, *present.shape))
        spectrum = np.zeros((size[0], size[1] // 2 + 1), dtype=complex)
        for one_frame, other_frame in zip(one, other, strict=True):
            frames[0, present] = one_frame
            frames[1, present] = other_frame
            one_transform, other_transform = fft.rfft2(frames, size)
            spectrum += one_transform * other_transform.conj()
        return np.asarray(fft.irfft2(spectrum, size)[down, across])

    first, has_first = standardise(first, estimator)
    second, has_second = standardise(second, estimator)
    steps = np.stack([across, down], axis=-1) * cell
    ones = np.ones((1, len(has_first)))
    occurring = sum_by_offset(ones, ones) > 0.5
    longest = float(np.linalg.norm(steps[occurring], axis=1).max())
    counts = sum_by_offset(ones * has_first, ones * has_second).round()
    used = counts > 0
    if not own:
        used &= (down != 0) | (across != 0)
    return Offsets(steps[used], sum_by_offset(first, second)[used], counts[used], longest)


@dataclass(frozen=True)
class Profile:
    """Correlation against signed distance along a bearing; NaN beyond the furthest pair."""

    distance: Floats
    correlation: Floats
    df: float | None = None

    @property
    def peak(self) -> tuple[float, float] | tuple[None, None]:
        """The highest correlation within half the largest distance, and where it is."""
        near = np.where(np.abs(self.distance) <= self.distance[-1] / 2, self.correlation, np.nan)
        if np.isnan(near).all():
            return None, None
        return float(np.nanmax(near)), float(self.distance[np.nanargmax(near)])


def profile(offsets: Offsets, bearing: float, df: float) -> Profile:
    """Smooth the correlations against the pairs' offsets, projected on a bearing.

    The bearing is in degrees clockwise from north, and the spline has `df` degrees of freedom. The
    curve is all NaN if the pairs lie at too few distances along the bearing.
    """
    distance = np.linspace(-offsets.longest, offsets.longest, POINTS)
    angle = np.radians(bearing)
    along = offsets.steps @ np.array([np.sin(angle), np.cos(angle)]).round(15)
    if not len(along) or np.ptp(along) <= 1e-9 * offsets.longest:
        return Profile(distance, np.full(POINTS, np.nan))
    distinct, bins = merge_distances(along)
    if len(distinct) < FEWEST_DISTANCES:
        return Profile(distance, np.full(POINTS, np.nan))
    counts = np.bincount(bins, offsets.counts).astype(float)
    spline = SmoothingSpline(distinct, counts, df)
    curve = spline.fit(np.bincount(bins, offsets.totals) / counts, distance)
    inside = np.abs(distance) <= np.abs(along).max() * (1 + 1e-12)
    return Profile(distance, np.where(inside, curve, np.nan), spline.df)
