"""Measurements along orbits of totals."""

import math

from hptui.kernels.compiling import kernel
from hptui.kernels.lanes import (
    BYTES,
    WIDTH,
    Floats,
    address_of,
    fma,
    load,
    splat,
    store,
    where_greater,
)


@kernel
def nearest_distances(points: Floats, attractor: Floats, scratch: Floats, out: Floats) -> None:
    """Each point's distance to the nearest attractor point, relative to the larger of the two.

    `attractor` holds a row of hosts and a row of parasitoids; `scratch` holds two vectors.
    """
    length = 8 * attractor.shape[1]
    hosts_at = address_of(attractor)
    for t in range(points.shape[0]):
        hosts, parasitoids = points[t, 0], points[t, 1]
        least, where = splat(math.inf), splat(0.0)
        for at in range(0, length, BYTES):
            across, up = load(hosts_at + at) - hosts, load(hosts_at + length + at) - parasitoids
            square = fma(across, across, up * up)
            where = where_greater(least, square, float(at // 8), where)
            least = where_greater(least, square, square, least)
        store(address_of(scratch), least)
        store(address_of(scratch) + BYTES, where)
        best = 0
        for lane in range(1, WIDTH):
            best = lane if scratch[lane] < scratch[best] else best
        j = int(scratch[WIDTH + best]) + best
        norm = max(hosts**2 + parasitoids**2, attractor[0, j] ** 2 + attractor[1, j] ** 2)
        out[t] = math.sqrt(scratch[best] / norm) if norm > 0.0 else 0.0


@kernel
def ripple_growth(
    jacobians: Floats, host_damping: float, parasitoid_damping: float
) -> tuple[float, float]:
    """Follow a small disturbance along an orbit, damping it before every step.

    Returns its mean log growth per step, and its greatest log growth over any stretch.
    """
    hosts, parasitoids = 0.8, 0.6
    total = lowest = surge = 0.0
    for t in range(jacobians.shape[0]):
        matrix = jacobians[t]
        n, p = hosts * host_damping, parasitoids * parasitoid_damping
        hosts = matrix[0, 0] * n + matrix[0, 1] * p
        parasitoids = matrix[1, 0] * n + matrix[1, 1] * p
        size = math.hypot(hosts, parasitoids)
        if size < 1e-300:  # wiped out: count the steepest fall a float can show, and go on
            hosts, parasitoids, size = 0.8e-300, 0.6e-300, 1e-300
        hosts, parasitoids = hosts / size, parasitoids / size
        total += math.log(size)
        lowest = min(lowest, total)
        surge = max(surge, total - lowest)
    return total / max(jacobians.shape[0], 1), surge
