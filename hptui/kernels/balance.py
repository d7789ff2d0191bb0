"""The two conditions that an equilibrium of the aggregated map must meet."""

import math

from hptui.kernels.aggregated import COUNT, HOST_SHARE, Classes, growth_factor, spread
from hptui.kernels.compiling import helper, kernel
from hptui.kernels.interaction import SEARCH, YIELD
from hptui.kernels.lanes import Floats


@helper
def _balance(classes: Classes, hosts: float) -> tuple[float, float]:
    """The parasitoids that hold `hosts` steady, and the log of their own growth there.

    Where hosts decline unaided, that is no parasitoids. Where no number is enough it is inf.
    """
    table, survivors, risk = classes.table, classes.densities[0], classes.densities[1]
    spread(classes, hosts, 1.0)
    for j in range(classes.size):
        weight = table[COUNT, j] * table[HOST_SHARE, j]
        survivors[j] = weight * growth_factor(classes, j, survivors[j])
        risk[j] *= -table[SEARCH, j]
    # Log host growth is convex and falling in P, so Newton's method climbs to the root from 0.
    parasitoids = 0.0
    converged = False
    for _ in range(400):
        growth = slope = 0.0
        for j in range(classes.size):
            term = survivors[j] * math.exp(-risk[j] * parasitoids)
            growth += term
            slope += term * risk[j]
        converged = growth <= 1.0 + 1e-14
        if converged or slope < 1e-250:
            break
        parasitoids += math.log(growth) * growth / slope
    if not converged:
        return math.inf, -700.0
    brood = 0.0
    for j in range(classes.size):
        attacks = -math.expm1(-risk[j] * parasitoids) / parasitoids if parasitoids else risk[j]
        brood += table[COUNT, j] * table[HOST_SHARE, j] * table[YIELD, j] * attacks
    return parasitoids, math.log(max(hosts * brood, 1e-300))


@kernel
def coexistence_points(classes: Classes, trials: Floats, out: Floats) -> int:
    """Bisect each sign change of parasitoid growth between host totals in `trials`.

    Writes hosts, parasitoids and the remaining log growth to `out`, and returns how many.
    """
    found = 0
    _, previous = _balance(classes, trials[0])
    for index in range(1, trials.size):
        holding, current = _balance(classes, trials[index])
        if (current > 0.0) != (previous > 0.0) and found < out.shape[0]:
            low, high = trials[index - 1], trials[index]
            parasitoids = growth = 0.0
            while high - low > 4e-16 * high:
                middle = 0.5 * (low + high)
                parasitoids, growth = _balance(classes, middle)
                if (growth > 0.0) == (previous > 0.0):
                    low = middle
                else:
                    high = middle
            if 0.0 < parasitoids < math.inf:
                out[found, 0], out[found, 1], out[found, 2] = high, parasitoids, growth
                found += 1
        if holding == math.inf:  # with more hosts, parasitoids only crowd together more
            break
        previous = current
    return found
