"""Where the aggregated model ends up, and how fast neighbouring orbits part there."""

import numpy as np

from hptui.kernels import orbits
from hptui.kernels.lanes import WIDTH, aligned_zeros
from hptui.models.protocol import Aggregated, Floats, Totals

TRANSIENT, SAMPLES = 8192, 2048
_PATCH_STEPS = 5e8  # long orbits are shortened to about this much work


def settle(twin: Aggregated, start: Totals, transient: int, samples: int) -> Floats | None:
    """Points on the attractor reached from `start`, or None if a species is lost on the way."""
    share = min(max(_PATCH_STEPS / (twin.cost * (transient + samples)), 0.05), 1.0)
    transient, samples = int(transient * share), max(int(samples * share), 1)
    points = twin.orbit(start, transient + samples)
    return points[transient:] if len(points) == transient + samples else None


def lyapunov_exponent(twin: Aggregated, points: Floats) -> float:
    """The largest exponent along an orbit, per generation or unit of time."""
    matrices = twin.propagators(points)
    # The first stretch only turns the disturbance into the fastest-growing direction.
    turning = len(matrices) // 10
    whole = orbits.ripple_growth(matrices, 1.0, 1.0)[0] * len(matrices)
    first = orbits.ripple_growth(matrices[:turning], 1.0, 1.0)[0] * turning
    return (whole - first) / (len(matrices) - turning) / twin.time_step


class Attractor:
    """The aggregated model's attractor, as a target for the complete model's totals."""

    def __init__(self, twin: Aggregated | None, start: Totals) -> None:
        self.points = settle(twin, start, TRANSIENT, SAMPLES) if twin else None
        if self.points is not None:
            self._table = aligned_zeros(2, len(self.points))
            self._table[:] = np.resize(self.points, self._table.shape[::-1]).T

    def distances(self, records: Floats) -> Floats:
        """Relative distance of each record's totals from it; 1 where there is no attractor."""
        out = np.ones(len(records))
        if self.points is not None:
            totals = np.ascontiguousarray(records[:, :2])
            orbits.nearest_distances(totals, self._table, np.empty(2 * WIDTH), out)
        return out
