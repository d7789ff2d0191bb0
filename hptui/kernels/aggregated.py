"""The aggregated map of the lattice and the chain: spread the totals, interact, sum.

Patches with equal shares and parameters form one class, so an even lattice is a single class.
"""

import math
from typing import NamedTuple

from hptui.kernels.compiling import brief_kernel, helper, kernel
from hptui.kernels.interaction import CROWDING, GROWTH, LOCAL_ROWS, SEARCH, YIELD, interact
from hptui.kernels.lanes import BYTES, Floats, address_of, fma, lane_sum, load, splat

# Rows of the class table, after the local parameters. Shares are those of one patch.
# PULL is (host share / largest host share)**beta.
COUNT, HOST_SHARE, PARASITOID_SHARE, PULL = range(LOCAL_ROWS, LOCAL_ROWS + 4)
CLASS_ROWS = LOCAL_ROWS + 4
CEILING = 1e100  # totals above this have diverged; their squares are still finite


class Classes(NamedTuple):
    table: Floats
    densities: Floats  # scratch: hosts and parasitoids in one patch of each class
    size: int
    logistic: bool
    tau: float
    beta: float


@helper
def spread(classes: Classes, hosts: float, parasitoids: float) -> None:
    """Put the totals at the fast equilibrium, in `classes.densities`."""
    table, n, p = classes.table, classes.densities[0], classes.densities[1]
    for j in range(classes.size):
        n[j] = hosts * table[HOST_SHARE, j]
        p[j] = parasitoids * table[PARASITOID_SHARE, j]
    if classes.tau == 0.0:
        return
    # Each weight 1 + tau n**beta is divided by the largest pull, so that none can overflow.
    fullest = 1e-300
    for j in range(classes.size):
        fullest = max(fullest, n[j])
    pull = math.log(classes.tau) + classes.beta * math.log(fullest)
    unmoved, moved = math.exp(-max(pull, 0.0)), math.exp(min(pull, 0.0))
    total = 0.0
    for j in range(classes.size):
        p[j] = table[PARASITOID_SHARE, j] * (unmoved + moved * table[PULL, j])
        total += table[COUNT, j] * p[j]
    for j in range(classes.size):
        p[j] *= parasitoids / total


@helper
def step(classes: Classes, hosts: float, parasitoids: float) -> tuple[float, float]:
    """The next totals. `classes.densities` is left holding the densities after the interaction."""
    spread(classes, hosts, parasitoids)
    length = 8 * classes.table.shape[1]
    table, n = address_of(classes.table), address_of(classes.densities)
    interact(n, table, length, classes.logistic)
    host_sum, parasitoid_sum = splat(0.0), splat(0.0)
    for at in range(0, length, BYTES):
        count = load(table + COUNT * length + at)
        host_sum = fma(count, load(n + at), host_sum)
        parasitoid_sum = fma(count, load(n + length + at), parasitoid_sum)
    return lane_sum(host_sum), lane_sum(parasitoid_sum)


@helper
def step_twin(classes: Classes, twin: Floats, weather: float, floor: float) -> None:
    """Advance the twin's totals in place. An extinct species is 0, and a diverged twin NaN."""
    hosts, parasitoids = math.nan, math.nan
    if twin[0] <= CEILING and twin[1] <= CEILING:
        hosts, parasitoids = step(classes, twin[0], twin[1])
    twin[0] = 0.0 if hosts * weather <= floor else hosts * weather
    twin[1] = 0.0 if parasitoids <= floor else parasitoids


@helper
def has_ended(hosts: float, parasitoids: float, parasitoids_before: float, floor: float) -> bool:
    """Whether a run stops here. Parasitoids that were never present cannot go extinct."""
    lost = hosts <= floor or (parasitoids <= floor and parasitoids_before > 0.0)
    return lost or hosts > CEILING or parasitoids > CEILING


@kernel
def orbit(classes: Classes, hosts: float, parasitoids: float, floor: float, out: Floats) -> int:
    """Fill `out` with the next totals, and return how many came before the orbit ended."""
    for t in range(out.shape[0]):
        before = parasitoids
        hosts, parasitoids = step(classes, hosts, parasitoids)
        if has_ended(hosts, parasitoids, before, floor):
            return t
        out[t, 0], out[t, 1] = hosts, parasitoids
    return out.shape[0]


@brief_kernel
def fast_equilibrium(classes: Classes, hosts: float, parasitoids: float) -> None:
    spread(classes, hosts, parasitoids)


@helper
def growth_factor(classes: Classes, j: int, hosts: float) -> float:
    """Offspring per unparasitised host in a patch of class j."""
    table = classes.table
    if classes.logistic:
        return math.exp(table[GROWTH, j] + table[CROWDING, j] * hosts)
    return table[GROWTH, j]


@helper
def _elasticity(classes: Classes, hosts: float) -> float:
    """d ln(1 + tau n**beta) / d ln n."""
    if classes.tau == 0.0 or hosts <= 0.0:
        return 0.0
    return classes.beta / (1.0 + hosts**-classes.beta / classes.tau)


@brief_kernel
def jacobians(classes: Classes, points: Floats, out: Floats) -> None:
    """The derivative of the map at each point, as out[point, output, input]."""
    table, n, share = classes.table, classes.densities[0], classes.densities[1]
    for t in range(points.shape[0]):
        hosts, parasitoids = points[t, 0], points[t, 1]
        spread(classes, hosts, 1.0)
        mean_elasticity = 0.0
        for j in range(classes.size):
            mean_elasticity += table[COUNT, j] * share[j] * _elasticity(classes, n[j])
        nn = np = pn = pp = 0.0
        for j in range(classes.size):
            weight = table[COUNT, j] * table[HOST_SHARE, j]
            risk = -table[SEARCH, j] * share[j]  # per parasitoid in the whole habitat
            escaped = math.exp(-risk * parasitoids)
            survivors = weight * growth_factor(classes, j, n[j]) * escaped
            # N times the change in attacks as parasitoids follow a rise in N
            following = risk * parasitoids * (_elasticity(classes, n[j]) - mean_elasticity)
            crowding = table[CROWDING, j] * n[j]
            nn += survivors * (1.0 + crowding - following)
            np -= survivors * hosts * risk
            brood = weight * table[YIELD, j]
            pn += brood * (escaped * following - math.expm1(-risk * parasitoids))
            pp += brood * hosts * escaped * risk
        out[t, 0, 0], out[t, 0, 1], out[t, 1, 0], out[t, 1, 1] = nn, np, pn, pp
