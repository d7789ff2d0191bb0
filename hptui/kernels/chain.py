"""Generations of the complete chain model."""

import math

from hptui.kernels import aggregated
from hptui.kernels.aggregated import Classes
from hptui.kernels.compiling import helper, kernel
from hptui.kernels.interaction import interact
from hptui.kernels.lanes import Floats, address_of, flush_subnormals, restore_subnormals


@helper
def _disperse(classes: Classes, state: Floats, left: float, right: float) -> None:
    """One event, in place. Parasitoids respond to the hosts as they were before it."""
    n, p = state[0], state[1]
    last = classes.size - 1
    arriving_hosts = arriving_parasitoids = 0.0
    for i in range(last + 1):
        hosts = n[i]
        pull = min(classes.tau * hosts**classes.beta, 1e150) if classes.tau > 0.0 else 0.0
        each_way = 0.5 * p[i] / (1.0 + pull)
        n[i] = (1.0 - left - right) * hosts + arriving_hosts
        p[i] = 2.0 * each_way * pull + arriving_parasitoids
        n[max(i - 1, 0)] += left * hosts
        p[max(i - 1, 0)] += each_way
        arriving_hosts, arriving_parasitoids = right * hosts, each_way
    n[last] += arriving_hosts
    p[last] += arriving_parasitoids


@kernel
def measure(classes: Classes, state: Floats, before: Floats, row: Floats, stepped: bool) -> None:
    """Write totals, V, and the relative distance from the fast equilibrium's profile."""
    size = classes.size
    for species in range(2):
        total = 0.0
        for i in range(size):
            total += state[species, i]
        row[species] = total
    host_scale = parasitoid_scale = 1.0
    if stepped:
        hosts, parasitoids = aggregated.step(classes, before[0], before[1])
        host_scale = row[0] / hosts if hosts > 1e-200 else 0.0
        parasitoid_scale = row[1] / parasitoids if parasitoids > 1e-200 else 0.0
    else:
        aggregated.spread(classes, row[0], row[1])
    squares = gaps = norm = 0.0
    for species in range(2):
        scale = parasitoid_scale if species else host_scale
        for i in range(size):
            density = state[species, i]
            squares += (density - row[species] / size) ** 2
            gaps += (density - scale * classes.densities[species, i]) ** 2
            norm += density * density
    row[4] = squares / size
    row[5] = math.sqrt(gaps / norm) if norm > 0.0 else 0.0


@kernel
def advance(
    classes: Classes,
    state: Floats,
    left: float,
    right: float,
    events: int,
    floor: float,
    records: Floats,
) -> tuple[int, bool]:
    """Fill records[1:]. Return the generations done and whether the run has ended."""
    mode = flush_subnormals()
    length = 8 * state.shape[1]
    hosts, table = address_of(state), address_of(classes.table)
    done, ended = 0, False
    while done < records.shape[0] - 1 and not ended:
        before, row = records[done], records[done + 1]
        for _ in range(events):
            _disperse(classes, state, left, right)
        interact(hosts, table, length, classes.logistic)
        done += 1
        measure(classes, state, before, row, done > 0)
        row[2], row[3] = before[2], before[3]
        aggregated.step_twin(classes, row[2:4], 1.0, floor)
        ended = aggregated.has_ended(row[0], row[1], before[1], floor)
    restore_subnormals(mode)
    return done, ended
