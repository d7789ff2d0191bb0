"""Where the aggregated model ends up, and how fast neighbouring orbits part there."""

import numpy as np
from numpy.typing import ArrayLike

from hptui.analysis.rates.trajectory import Trajectory, is_flow
from hptui.analysis.stability.forcing import never_repeats
from hptui.kernels.aggregated import orbits
from hptui.kernels.simd.vectors import WIDTH, aligned_zeros
from hptui.models.aggregated.extended import ExtendedMap
from hptui.models.protocol import AggregatedModel, Flags, Floats, Totals

TRANSIENT = 8192  # steps that are discarded
SAMPLES = 2048  # steps that stand for the attractor
_PROJECTIONS = 3  # rounds of the search for the nearest place on a curve
_PATCH_STEPS = 5e8  # long orbits are shortened to about this much work


def shortened(cost: int, transient: int, samples: int) -> tuple[int, int]:
    """Cut an orbit's two lengths to what is affordable, for a model of `cost` patches."""
    share = min(max(_PATCH_STEPS / (cost * (transient + samples)), 0.05), 1.0)
    return int(transient * share), max(int(samples * share), 1)


def settle(
    aggregated: AggregatedModel,
    start: Totals,
    transient: int,
    samples: int,
    at_rest: Totals | None = None,
) -> Floats | None:
    """Follow an orbit from `start`, and return its points (step, species) after the transient.

    Return None if a run would end on the way.
    """
    transient, samples = shortened(aggregated.cost, transient, samples)
    points = aggregated.orbit(start, transient + samples, at_rest)
    if len(points) != transient + samples:
        return None
    return points[transient:]


def disturbance_growth(matrices: Floats, dampings: ArrayLike = 1.0) -> tuple[float, float]:
    """Return a disturbance's mean log growth per step, and the greatest over any stretch.

    Each step multiplies it by one of `matrices` (step, species, species), and by `dampings`, which
    may have a value for each species.
    """
    count = matrices.shape[1]
    return orbits.ripple_growth(matrices, np.full(count, dampings), np.empty((2, count)))


def lyapunov_exponent(
    aggregated: AggregatedModel, points: Floats, among: Flags | None = None
) -> float:
    """Estimate the largest Lyapunov exponent along an orbit, per generation or unit of time.

    It is the mean log growth of a disturbance along the `points` (step, species), without their
    first tenth. With `among`, only those species are disturbed, and any states and lags.
    """
    if is_flow(aggregated):
        return Trajectory(aggregated, points).exponent(among)
    if isinstance(aggregated, ExtendedMap):
        growths = aggregated.log_growths(points, among)
        return float(growths[len(growths) // 10 :].mean()) / aggregated.time_step
    matrices = aggregated.propagators(points)
    if among is not None:
        matrices = np.ascontiguousarray(matrices[:, among][:, :, among])
    if not matrices.any(axis=(1, 2)).all():  # some step wipes out every disturbance
        return -np.inf
    # The first stretch only turns the disturbance into the fastest-growing direction.
    turning = len(matrices) // 10
    whole = disturbance_growth(matrices)[0] * len(matrices)
    first = disturbance_growth(matrices[:turning])[0] * turning
    return (whole - first) / (len(matrices) - turning) / aggregated.time_step


def _table_of(points: Floats) -> Floats:
    """Lay points out with a row per species, as `orbits.nearest_distances` reads them."""
    count = points.shape[1]
    table = aligned_zeros(max(count, 2), len(points))
    table[:count] = np.resize(points, (table.shape[1], count)).T
    return table


def _nearest_in(table: Floats, totals: Floats) -> Floats:
    """Return two rows: each total's distance from the nearest point, and that point's number."""
    nearest = np.ones((2, len(totals)))
    orbits.nearest_distances(np.ascontiguousarray(totals), table, aligned_zeros(2 * WIDTH), nearest)
    return nearest


def _distances_from_curve(totals: Floats, points: Floats, nearest: Floats) -> Floats:
    """Measure relative distances from the parabola through the nearest point and its neighbours.

    `nearest` numbers the points that have two neighbours.
    """
    middle = 1 + nearest.astype(int) % (len(points) - 2)
    centre = points[middle]
    slope = (points[middle + 1] - points[middle - 1]) / 2
    bend = points[middle + 1] - centre - slope
    along = np.zeros((len(totals), 1))
    foot = centre
    with np.errstate(all="ignore"):  # At an equilibrium there is no curve, and the answer is NaN.
        for _ in range(_PROJECTIONS):
            tangent = slope + 2 * along * bend
            shift = ((totals - foot) * tangent).sum(axis=1) / (tangent**2).sum(axis=1)
            along = np.clip(along + shift[:, None], -1, 1)
            foot = centre + along * (slope + along * bend)
        larger = np.maximum(np.linalg.norm(totals, axis=1), np.linalg.norm(foot, axis=1))
        return np.asarray(np.linalg.norm(totals - foot, axis=1) / larger)


def nearest_distances(totals: Floats, points: Floats) -> Floats:
    """Return the relative distance of each row of totals from the nearest of the points.

    Both are shaped (row, species).
    """
    return np.asarray(_nearest_in(_table_of(points), totals)[0])


class Attractor:
    """The aggregated model's attractor, as a target for the complete model's totals."""

    def __init__(self, aggregated: AggregatedModel | None, start: Totals) -> None:
        self.points: Floats | None = None
        self._is_curve = is_flow(aggregated)
        self._distance_without = np.nan if never_repeats(aggregated) else 1.0
        if aggregated is not None and not never_repeats(aggregated):
            self.points = settle(aggregated, start, TRANSIENT, SAMPLES)
        if self.points is not None and self._is_curve:
            self._table = _table_of(self.points[1:-1])
        elif self.points is not None:
            self._table = _table_of(self.points)

    def distances(self, totals: Floats) -> Floats:
        """Return each row of totals' relative distance from it, or 1 if there is no attractor.

        It is NaN under forcing that never repeats, where an attractor has no meaning.
        """
        if self.points is None:
            return np.full(len(totals), self._distance_without)
        distances, nearest = _nearest_in(self._table, totals)
        if self._is_curve:
            distances = np.fmin(distances, _distances_from_curve(totals, self.points, nearest))
        return np.asarray(distances)
