"""The cubic smoothing spline of R's smooth.spline: its knots, and its degrees of freedom."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.interpolate import BSpline

from hptui.models.protocol import Floats

FEWEST_DISTANCES = 4
_NEGLIGIBLE_GAIN = 1e-3  # a refit leaves out the shapes that smoothing shrinks below this
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # the two Gauss points between 0 and 1
# The range within which the logarithm of the smoothing parameter is sought.
_ROUGHEST = -20.0
_SMOOTHEST = 25.0
_DISTANCES_AT_ONCE = 2**17
_MOST_DISTANCES_HELD = 2**21  # the B-splines at more are worked out afresh for each fit


def knot_count(distinct: int) -> int:
    """Return the number of knots that R uses for so many distinct distances."""
    if distinct < 50:
        return distinct
    if distinct >= 3200:
        return int(200 + (distinct - 3200) ** 0.2)
    log_count = np.interp(distinct, [50, 200, 800, 3200], np.log2([50, 100, 140, 200]))
    return int(2**log_count + 1e-9)


def _roughness(knots: Floats) -> Floats:
    """Integrate the products of second derivatives, for the B-splines on these knots."""
    size = len(knots) - 4
    first = np.diff(np.eye(size), axis=0) * (3 / (knots[4:-1] - knots[1:-4]))[:, None]
    at_knots = np.diff(first, axis=0) * (2 / (knots[4:-2] - knots[2:-4]))[:, None]
    # Second derivatives are linear between knots, so two Gauss points per interval are exact.
    root_widths = np.sqrt(np.diff(knots[3:-3]) / 2)[:, None]
    rows = np.concatenate(
        [root_widths * ((1 - g) * at_knots[:-1] + g * at_knots[1:]) for g in _GAUSS]
    )
    return np.asarray(rows.T @ rows)


def _trace(kept: Floats, log_smoothing: float) -> float:
    """Return the degrees of freedom, given the eigenvalues of the Gram matrix in its basis."""
    return float(np.sum(kept / (kept + np.exp(log_smoothing) * (1 - kept))))


def _log_smoothing_for(kept: Floats, df: float) -> float:
    """Find the smoothing that gives these degrees of freedom, or else comes nearest."""
    if df >= _trace(kept, _ROUGHEST):
        return _ROUGHEST
    if df <= _trace(kept, _SMOOTHEST):
        return _SMOOTHEST
    return float(
        optimize.brentq(lambda value: _trace(kept, value) - df, _ROUGHEST, _SMOOTHEST, xtol=1e-8)
    )


class _Design:
    """The values of the B-splines at some of the distances, with a row for each of those."""

    def __init__(self, rows: slice, places: Floats, weights: Floats, knots: Floats) -> None:
        self.rows = rows
        self._weights = weights
        self.matrix: sparse.csr_array = BSpline.design_matrix(places, knots, 3, extrapolate=True)
        self.transposed = self.matrix.T

    @cached_property
    def weighted(self) -> sparse.csr_array:
        """The transpose, with each distance's column multiplied by its weight."""
        return self.transposed.multiply(self._weights).tocsr()

    def add_products(self, weights: Floats, products: Floats) -> None:
        """Add up the weighted products of the four B-splines in each interval between knots.

        `products` is shaped (interval, B-spline, B-spline), and `weights` are for all distances.
        """
        splines = self.matrix.data.reshape(-1, 4).T
        interval_of_row = self.matrix.indices[::4]
        intervals = np.arange(interval_of_row[0], interval_of_row[-1] + 1)
        starts = np.searchsorted(interval_of_row, intervals)
        for number, spline in enumerate(splines):
            weighted = splines * (spline * weights[self.rows])
            products[intervals, number] += np.add.reduceat(weighted, starts, 1).T


class SmoothingSpline:
    """A weighted cubic smoothing spline, which fits any values at the distances it was built for.

    It minimises the weighted squared error plus a multiple of the integrated squared second
    derivative. The multiple is chosen so that the trace of the smoother is `df`. The distances `x`
    are distinct and increasing. They and their `weights` are shaped (distance,).
    """

    def __init__(self, x: Floats, weights: Floats, df: float) -> None:
        self._low = x[0]
        self._span = x[-1] - x[0]
        self._x = x
        self._weights = weights
        self._mean_weight = weights.mean()
        ranks = np.floor(np.linspace(1, len(x), knot_count(len(x)))).astype(int) - 1
        self._knots = np.concatenate([np.zeros(3), self._position(x[ranks]), np.ones(3)])
        self._held_designs: list[_Design] = []
        if len(x) <= _MOST_DISTANCES_HELD:
            self._held_designs = list(self._build_designs())
        gram = np.zeros((len(ranks) + 2, len(ranks) + 2))
        for design in self._designs():
            gram += (design.weighted @ design.matrix).toarray()
        penalty = _roughness(self._knots)
        balance = np.median(np.diag(gram)) / np.median(np.diag(penalty))
        penalty *= balance * (len(ranks) / df) ** 4 / 100

        # One basis makes both matrices diagonal, so the trace costs little for any smoothing.
        kept, self._basis = linalg.eigh(gram, gram + penalty, check_finite=False, driver="gvd")
        kept = kept.clip(0, 1)
        kept[-2:] = 1.0  # straight lines are never penalised
        # With a knot at every distance, two shapes are 0 at all of them. If rounding gave those a
        # part in the fit, a curve with hardly any smoothing would magnify it a billion times.
        unseen = max(len(gram) - len(x), 0)
        kept = kept[unseen:]
        self._basis = self._basis[:, unseen:]
        log_smoothing = _log_smoothing_for(kept, df)
        self.df = _trace(kept, log_smoothing)
        self._scales = kept + np.exp(log_smoothing) * (1 - kept)

        passed = kept / self._scales > _NEGLIGIBLE_GAIN
        self._shapes = self._basis[:, passed]
        self._stiffness = np.diag(self._scales[passed] - kept[passed])
        intervals = len(gram) - 3
        # Shaped (interval between knots, its four B-splines, shape).
        self._local_shapes = np.stack([self._shapes[i : i + intervals] for i in range(4)], axis=1)

    def _position(self, distances: Floats) -> Floats:
        """Rescale distances, so that those of the data run from 0 to 1."""
        return np.asarray((distances - self._low) / self._span)

    def _build_designs(self) -> Iterator[_Design]:
        for first in range(0, len(self._x), _DISTANCES_AT_ONCE):
            rows = slice(first, first + _DISTANCES_AT_ONCE)
            weights = self._weights[rows] / self._mean_weight
            yield _Design(rows, self._position(self._x[rows]), weights, self._knots)

    def _designs(self) -> Iterable[_Design]:
        """Give the B-splines at all the distances, some at a time."""
        return self._held_designs or self._build_designs()

    def fit(self, values: Floats, where: Floats) -> Floats:
        """Smooth one value for each distance, and return the curve at `where`."""
        sums = np.zeros(len(self._basis))
        for design in self._designs():
            sums += design.weighted @ values[design.rows]
        in_basis = self._basis.T @ sums / self._scales
        return self._evaluate(self._basis @ in_basis, where)

    def refit(self, totals: Floats, weights: Floats, where: Floats) -> Floats:
        """Fit with the same knots and smoothing under other weights, which may be 0.

        `totals` are the values times these weights. The curve is returned at `where`.
        """
        intervals = len(self._local_shapes)
        blocks = np.zeros((intervals, 4, 4))
        sums = np.zeros(len(self._basis))
        for design in self._designs():
            design.add_products(weights, blocks)
            sums += design.transposed @ totals[design.rows]
        products = blocks @ self._local_shapes
        gram = self._local_shapes.reshape(4 * intervals, -1).T @ products.reshape(4 * intervals, -1)
        right_side = self._shapes.T @ sums
        scale = len(weights) / weights.sum()
        solution = np.linalg.solve(gram * scale + self._stiffness, right_side * scale)
        return self._evaluate(self._shapes @ solution, where)

    def _evaluate(self, coefficients: Floats, where: Floats) -> Floats:
        """Evaluate a sum of B-splines, which goes on as a straight line beyond the data."""
        curve = BSpline.construct_fast(self._knots, coefficients, 3)
        position = self._position(where)
        inside = position.clip(0, 1)
        return np.asarray(curve(inside) + (position - inside) * curve(inside, 1))
