"""Generations of the complete lattice model, with totals and variance.

A generation is a few sweeps over the lattice and then `finish`. Threads may each sweep a band of
blocks. Statistics are kept per block and merged in order, so the bits do not depend on the bands.
"""

from typing import NamedTuple

from hptui.kernels import aggregated
from hptui.kernels.aggregated import Classes
from hptui.kernels.compiling import helper, kernel
from hptui.kernels.dispersal import RING_ROWS, Movement, disperse, multiply_row
from hptui.kernels.interaction import LOCAL_ROWS, local_map
from hptui.kernels.lanes import (
    BYTES,
    Floats,
    Integers,
    address_of,
    flush_subnormals,
    fma,
    lane_sum,
    load,
    prefetch,
    restore_subnormals,
    splat,
    store,
)

# What a sweep does after its dispersal events, as bits.
INTERACT, MEASURE = 1, 2
# Columns of the per-block statistics.
PATCHES, HOST_SUM, PARASITOID_SUM, SQUARES = range(4)


class Lattice(NamedTuple):
    state: Floats  # two copies, species, row, column
    movement: Movement
    local: Floats  # kind, parameter, column
    even: bool  # the same local parameters everywhere
    habitable: Floats  # kind, column
    block_rows: int
    blocks: Floats
    classes: Classes
    class_of_patch: Integers  # kind, column; -1 where nothing lives
    expected: Floats  # scratch: species, kind, column
    flat_profile: bool  # the expected profile is uniform, so the departure from it is V
    interact_last: bool
    floor: float


@helper
def _interact_block(lattice: Lattice, hosts: int, other: int, top: int, bottom: int) -> None:
    """Interact in place. The loop waits on arithmetic, so it also fetches the next block."""
    length = 8 * lattice.state.shape[3]
    plane = lattice.state.shape[2] * length
    ahead = (bottom - top) * length
    follow = 0 if lattice.even else -1
    logistic = lattice.classes.logistic
    for row in range(top, bottom):
        kind = lattice.movement.kind_of_row[row] & follow
        table = address_of(lattice.local) + kind * LOCAL_ROWS * length
        here, there = hosts + row * length, other + row * length
        for at in range(0, length, BYTES):
            for species in (0, plane):
                prefetch(here + species + ahead + at)
                prefetch(there + species + 2 * ahead + at)
            n, p = load(here + at), load(here + plane + at)
            n, p = local_map(n, p, table + (at & follow), length, logistic)
            store(here + at, n)
            store(here + plane + at, p)


@helper
def _squares_about(
    lattice: Lattice,
    hosts: int,
    top: int,
    bottom: int,
    profile: int,
    profile_plane: int,
    host_scale: float,
    parasitoid_scale: float,
) -> float:
    """Sum, over both species, the squared distances from scale * profile."""
    length = 8 * lattice.state.shape[3]
    plane = lattice.state.shape[2] * length
    host_squares, parasitoid_squares = splat(0.0), splat(0.0)
    for row in range(top, bottom):
        start = hosts + row * length
        shape = profile + lattice.movement.kind_of_row[row] * length
        # Short chains of additions overlap, and keep the rounding error small.
        row_hosts, row_parasitoids = splat(0.0), splat(0.0)
        for at in range(0, length, BYTES):
            gap = fma(load(shape + at), -host_scale, load(start + at))
            row_hosts = fma(gap, gap, row_hosts)
            gap = fma(load(shape + profile_plane + at), -parasitoid_scale, load(start + plane + at))
            row_parasitoids = fma(gap, gap, row_parasitoids)
        host_squares = host_squares + row_hosts
        parasitoid_squares = parasitoid_squares + row_parasitoids
    return lane_sum(host_squares + parasitoid_squares)


@helper
def _measure_block(
    lattice: Lattice, hosts: int, plane: int, block: int, top: int, bottom: int
) -> None:
    """Two passes while the block is in cache: E[x²] - E[x]² would lose a small variance."""
    length = 8 * lattice.state.shape[3]
    host_sum, parasitoid_sum = splat(0.0), splat(0.0)
    for at in range(hosts + top * length, hosts + bottom * length, BYTES):
        host_sum = host_sum + load(at)
        parasitoid_sum = parasitoid_sum + load(at + plane)
    statistics = lattice.blocks[block]
    n, p = lane_sum(host_sum), lane_sum(parasitoid_sum)
    patches = max(statistics[PATCHES], 1.0)
    statistics[HOST_SUM], statistics[PARASITOID_SUM] = n, p
    statistics[SQUARES] = _squares_about(
        lattice, hosts, top, bottom, address_of(lattice.habitable), 0, n / patches, p / patches
    )


@kernel
def sweep(
    lattice: Lattice,
    copy: int,
    events: int,
    tasks: int,
    weather: Floats,
    rings: Floats,
    first_block: int,
    last_block: int,
) -> None:
    """Disperse a band from one copy of the state into the other, then do `tasks` on it.

    With no events it works in place. `weather` multiplies host growth, unless it is empty.
    """
    mode = flush_subnormals()
    rows, length = lattice.state.shape[2], 8 * lattice.state.shape[3]
    plane = rows * length
    source = address_of(lattice.state) + copy * 2 * plane
    target = address_of(lattice.state) + (1 - copy) * 2 * plane if events else source
    first_row = first_block * lattice.block_rows
    for block in range(first_block, last_block):
        top = block * lattice.block_rows
        bottom = min(top + lattice.block_rows, rows)
        for species in range(2 if events else 0):
            ring = address_of(rings) + species * RING_ROWS * length
            old, new = source + species * plane, target + species * plane
            disperse(lattice.movement, species, old, new, ring, events, first_row, top, bottom)
        if tasks & INTERACT:
            _interact_block(lattice, target, source, top, bottom)
            if weather.size:
                start, factors = target + top * length, address_of(weather) + top * length
                multiply_row(start, factors, start, (bottom - top) * length)
        if tasks & MEASURE:
            _measure_block(lattice, target, plane, block, top, bottom)
    restore_subnormals(mode)


@helper
def _departure(lattice: Lattice, copy: int, row: Floats, before: Floats, stepped: bool) -> float:
    """Squared distance from the profile that the fast equilibrium gives these totals."""
    classes = lattice.classes
    host_scale = parasitoid_scale = 1.0
    if stepped and lattice.interact_last:
        hosts, parasitoids = aggregated.step(classes, before[0], before[1])
        host_scale = row[0] / hosts if hosts > 1e-200 else 0.0
        parasitoid_scale = row[1] / parasitoids if parasitoids > 1e-200 else 0.0
    else:
        aggregated.spread(classes, row[0], row[1])
    kinds, width = lattice.class_of_patch.shape
    for kind in range(kinds):
        for column in range(width):
            j = lattice.class_of_patch[kind, column]
            if j >= 0:
                lattice.expected[0, kind, column] = classes.densities[0, j]
                lattice.expected[1, kind, column] = classes.densities[1, j]
    rows = lattice.state.shape[2]
    hosts_at = address_of(lattice.state) + copy * 2 * rows * 8 * width
    profile = address_of(lattice.expected)
    return _squares_about(
        lattice, hosts_at, 0, rows, profile, kinds * 8 * width, host_scale, parasitoid_scale
    )


@kernel
def finish(
    lattice: Lattice, copy: int, before: Floats, row: Floats, weather: float, stepped: bool
) -> bool:
    """Write the record that follows `before`, and return whether the run has ended.

    A record is hosts, parasitoids, the twin's two totals, V and the departure. Unless `stepped`,
    no generation has passed and the twin stays as it is.
    """
    mode = flush_subnormals()
    blocks = lattice.blocks
    patches = hosts = parasitoids = squares = 0.0
    for block in range(blocks.shape[0]):
        patches += blocks[block, PATCHES]
        hosts += blocks[block, HOST_SUM]
        parasitoids += blocks[block, PARASITOID_SUM]
    for block in range(blocks.shape[0]):
        size = blocks[block, PATCHES]
        if size > 0.0:
            host_gap = blocks[block, HOST_SUM] / size - hosts / patches
            parasitoid_gap = blocks[block, PARASITOID_SUM] / size - parasitoids / patches
            squares += blocks[block, SQUARES]
            squares += size * (host_gap * host_gap + parasitoid_gap * parasitoid_gap)
    row[0], row[1], row[2], row[3] = hosts, parasitoids, before[2], before[3]
    if stepped:
        aggregated.step_twin(lattice.classes, row[2:4], weather, lattice.floor)
    row[4] = row[5] = squares / patches
    if not lattice.flat_profile:
        row[5] = _departure(lattice, copy, row, before, stepped) / patches
    restore_subnormals(mode)
    return aggregated.has_ended(hosts, parasitoids, before[1], lattice.floor)


@kernel
def advance(
    lattice: Lattice,
    copy: int,
    plan: Integers,
    weather: Floats,
    shared_weather: Floats,
    rings: Floats,
    records: Floats,
) -> tuple[int, int, bool]:
    """Fill records[1:], one generation each. `plan` lists a generation's sweeps as (events, tasks).

    Returns the generations done, the current copy of the state, and whether the run has ended.
    """
    for t in range(records.shape[0] - 1):
        moment = t if weather.shape[1] else 0
        for index in range(plan.shape[0]):
            events, tasks = plan[index, 0], plan[index, 1]
            first_block = lattice.blocks.shape[0] * 0  # not a literal, so `sweep` compiles once
            sweep(
                lattice, copy, events, tasks, weather[moment], rings, first_block,
                lattice.blocks.shape[0],
            )  # fmt: skip
            copy = 1 - copy if events else copy
        if finish(lattice, copy, records[t], records[t + 1], shared_weather[moment], t >= 0):
            return t + 1, copy, True
    return records.shape[0] - 1, copy, False
