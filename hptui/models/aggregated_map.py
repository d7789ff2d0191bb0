"""The aggregated model in discrete time, shared by the lattice and the chain."""

import numpy as np

from hptui.errors import ConvergenceError
from hptui.kernels import aggregated, balance
from hptui.kernels.aggregated import CLASS_ROWS, COUNT, HOST_SHARE, PULL, Classes
from hptui.kernels.interaction import CROWDING, GROWTH, SEARCH, YIELD
from hptui.kernels.lanes import aligned_zeros
from hptui.models.protocol import Floats, Totals

# Equilibria are sought between this many host totals, evenly spaced in the logarithm.
_TRIALS = np.linspace(0.0, 1.0, 160)
_UNBOUNDED_RANGE = 1e9


class AggregatedMap:
    """Holds scratch space, so each thread needs its own."""

    continuous = False
    time_step = 1.0

    def __init__(
        self, columns: Floats, logistic: bool, tau: float, beta: float, floor: float
    ) -> None:
        """`columns` holds the class table's rows before PULL, one column per class."""
        size = self.cost = columns.shape[1]
        rows = aligned_zeros(CLASS_ROWS + 2, size)
        self.classes = Classes(rows[:CLASS_ROWS], rows[CLASS_ROWS:], size, logistic, tau, beta)
        self._table = rows[:CLASS_ROWS, :size]
        self._table[:PULL] = columns
        if tau:
            self._table[PULL] = (columns[HOST_SHARE] / columns[HOST_SHARE].max()) ** beta
        self._floor = floor

    def orbit(self, start: Totals, steps: int) -> Floats:
        points = np.empty((steps, 2))
        done = aggregated.orbit(self.classes, float(start[0]), float(start[1]), self._floor, points)
        return points[:done]

    def jacobians(self, points: Floats) -> Floats:
        out = np.empty((len(points), 2, 2))
        aggregated.jacobians(self.classes, np.array(points, dtype=float, order="C"), out)
        return out

    propagators = jacobians

    def spread(self, hosts: float, parasitoids: float) -> Floats:
        """Hosts and parasitoids in one patch of each class, at the fast equilibrium."""
        aggregated.fast_equilibrium(self.classes, float(hosts), float(parasitoids))
        return self.classes.densities[:, : self.classes.size].copy()

    def cv_squared(self, hosts: float) -> float | None:
        if self.classes.size == 1 and self.classes.logistic:
            return None
        met = self.spread(hosts, 1.0)[1]
        weights = self._table[COUNT] * self._table[HOST_SHARE]
        return max(float(weights @ met**2 / (weights @ met) ** 2) - 1.0, 0.0)

    def _hosts_alone(self) -> float | None:
        """The total at which hosts without parasitoids replace themselves."""
        if not self.classes.logistic:
            return None
        table = self._table
        if self.classes.size == 1 and table[CROWDING, 0]:
            return float(-table[GROWTH, 0] / table[CROWDING, 0] * table[COUNT, 0])
        weights = table[COUNT] * table[HOST_SHARE]
        slopes = table[CROWDING] * table[HOST_SHARE]
        if not (slopes < 0).all():  # patches with r = 0 hold any number of hosts
            if not slopes.any():
                return None
            weights = np.where(slopes < 0, weights, 0.0) / weights[slopes < 0].sum()
        # Log growth is convex and falling in N, so Newton's method climbs to the root from 0.
        hosts = 0.0
        for _ in range(500):
            terms = weights * np.exp(table[GROWTH] + slopes * hosts)
            step = -np.log(terms.sum()) * terms.sum() / (terms @ slopes)
            if step <= 1e-14 * hosts:
                return hosts
            hosts += float(step)
        raise ConvergenceError("the equilibrium of hosts alone did not converge")

    def equilibria(self) -> list[Totals]:
        found: list[Totals] = [(0.0, 0.0)]
        alone = self._hosts_alone()
        if alone:
            found.append((alone, 0.0))
        # With fewer hosts than this, even the best patch cannot replace a parasitoid.
        low = 0.999 / -float((self._table[SEARCH] * self._table[YIELD]).min())
        high = alone or low * _UNBOUNDED_RANGE * float(self._table[COUNT].sum())
        if high > low:
            points = np.empty((len(_TRIALS), 3))
            count = balance.coexistence_points(self.classes, low * (high / low) ** _TRIALS, points)
            for hosts, parasitoids, growth in points[:count].tolist():
                if abs(growth) > 1e-7:
                    raise ConvergenceError(f"the equilibrium near {hosts:.6g} did not converge")
                found.append((hosts, parasitoids))
        return found
