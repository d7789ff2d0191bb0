"""Drift followed by a kernel that reaches beyond the nearest patches.

Both steps take place on an *arena*: the lattice, with a margin that holds those who are carried
over an edge, since the kernel may bring them back. A torus is its own arena.
"""

from hptui.kernels.dispersal.gaussian_sums import Spreading, spread_far
from hptui.kernels.jit.compiling import helper, inline
from hptui.kernels.jit.intrinsics import smaller
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.lanes import fma, splat
from hptui.kernels.simd.memory import address_of, load, load_one, store, store_one
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, Floats, Integers

STAY, WEIGHT, GAIN, PLANES = range(4)
DOWN, ACROSS = range(2)


class Arena(Struct):
    """The tables of drift on an arena."""

    spreading: Spreading  # on the arena, where nobody stays
    planes: Floats  # shaped (species, STAY..GAIN, row, column)
    columns: int  # of the lattice, without the padding
    arena_columns: int
    top: int  # the arena's row that holds the lattice's first
    left: int
    corners: Integers  # per species: the arena's row and column to which patch 0,0 is carried
    fractions: Floats  # per species: the shares that go one row further DOWN, one column ACROSS
    arenas: Floats  # scratch, shaped (2, species, row, column), with a spare vector after it
    line: Floats  # scratch: a row of migrants, with a vector of zeros on either side


@inline
def _add_part(migrants: int, target: int, count: int, near: float, far: float) -> None:
    """Add `near * migrants[i] + far * migrants[i - 1]` to `target[i]`, given two addresses."""
    count_bytes = ITEM_BYTES * count
    vector_bytes = count_bytes - count_bytes % BYTES
    for at in range(0, vector_bytes, BYTES):
        total = fma(load(migrants + at), near, load(target + at))
        store(target + at, fma(load(migrants + at - ITEM_BYTES), far, total))
    for at in range(vector_bytes, count_bytes, ITEM_BYTES):
        carried = load_one(migrants + at) * near + load_one(migrants + at - ITEM_BYTES) * far
        store_one(target + at, load_one(target + at) + carried)


@helper
def _add_line(tables: Arena, species: int, row: int, share: float) -> None:
    """Carry a share of the migrants in `line` across, and add them to a row of the arena."""
    target = address_of(tables.arenas[0, species, row % tables.arenas.shape[2]])
    migrants = address_of(tables.line) + BYTES
    far = share * tables.fractions[species, ACROSS]
    near = share * (1.0 - tables.fractions[species, ACROSS])
    column = tables.corners[species, ACROSS]
    remaining = tables.columns + 1
    while remaining:  # once up to the edge, and once more for any that wrap round
        count = smaller(remaining, tables.arena_columns - column)
        _add_part(migrants, target + ITEM_BYTES * column, count, near, far)
        migrants += ITEM_BYTES * count
        remaining -= count
        column = 0


@helper
def _carry(tables: Arena, species: int, source: int) -> None:
    """Put the migrants from the plane at `source` where the drift takes them, in the arena."""
    arena = tables.arenas[0, species]
    for at in range(0, ITEM_BYTES * arena.size, BYTES):
        store(address_of(arena) + at, splat(0.0))
    row_bytes = ITEM_BYTES * tables.planes.shape[3]
    migrants = address_of(tables.line) + BYTES
    further = tables.fractions[species, DOWN]
    for row in range(tables.planes.shape[2]):
        weights = address_of(tables.planes[species, WEIGHT, row])
        for at in range(0, row_bytes, BYTES):
            store(migrants + at, load(source + row * row_bytes + at) * load(weights + at))
        arena_row = tables.corners[species, DOWN] + row
        _add_line(tables, species, arena_row, 1.0 - further)
        if further:
            _add_line(tables, species, arena_row + 1, further)


@helper
def drift_on_arena(tables: Arena, sources: int, targets: int) -> None:
    """Apply one event to every species, from the planes at one address to those at another."""
    species_count, _, rows, width = tables.planes.shape
    row_bytes = ITEM_BYTES * width
    for species in range(species_count):
        _carry(tables, species, sources + species * rows * row_bytes)
    spread_far(tables.spreading, address_of(tables.arenas[0]), address_of(tables.arenas[1]))
    for species in range(species_count):
        for row in range(rows):
            offset = (species * rows + row) * row_bytes
            stays = address_of(tables.planes[species, STAY, row])
            gains = address_of(tables.planes[species, GAIN, row])
            # The last vector may reach into the next row, or the spare one. Its gain is then 0.
            landed = address_of(tables.arenas[1, species, tables.top + row])
            landed += ITEM_BYTES * tables.left
            for at in range(0, row_bytes, BYTES):
                staying = load(stays + at) * load(sources + offset + at)
                store(targets + offset + at, fma(load(landed + at), load(gains + at), staying))
