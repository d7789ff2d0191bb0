"""Spreading a plane by a table of weights that is the same to the left and right, and up and down.

Such a table is a *stencil*, and only one quarter of it is stored. The two values that lie equally
far to the left and the right are added before they are weighted. Each weighted sum then serves two
rows, which lie equally far above and below. So one multiplication does the work of four.
"""

from hptui.kernels.jit.compiling import helper, inline
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.lanes import Lanes, fma, splat
from hptui.kernels.simd.memory import address_of, load, load_one, store, store_one
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, Floats, Integers

TILE_ROWS = 6  # with two registers each, these nearly fill AVX2's sixteen
# The columns of `Stencils.layouts`. A stencil spreads a plane of ROWS and COLUMNS, whose rows are
# VECTORS long, or WIDENED vectors with their margins. Its rows come in TILES tiles of six. Its
# entries in `taps` and `weights` begin at TAPS and WEIGHTS.
ROWS, COLUMNS, VECTORS, WIDENED, TILES, TAPS, WEIGHTS = range(7)


class Stencils(Struct):
    """Some stencils, each for a plane of its own size."""

    layouts: Integers  # shaped (stencil, ROWS..WEIGHTS)
    taps: Integers  # how many columns of weights each tile has; no tile has more than the first
    weights: Floats  # for each tile in turn: (tap, row), flattened
    periodic: bool


@helper
def _copy_with_margins(stencils: Stencils, stencil: int, source: int, target: int) -> None:
    """Copy a plane, and put what lies beyond its left and right edges on either side of it."""
    layout = stencils.layouts[stencil]
    margin_bytes = ITEM_BYTES * (stencils.taps[layout[TAPS]] - 1)
    column_bytes = ITEM_BYTES * layout[COLUMNS]
    row_bytes = BYTES * layout[VECTORS]
    widened_bytes = BYTES * layout[WIDENED]
    for _ in range(layout[ROWS]):
        for at in range(0, widened_bytes, BYTES):
            store(target + at, splat(0.0))
        inside = target + margin_bytes
        for at in range(0, row_bytes, BYTES):
            store(inside + at, load(source + at))
        if stencils.periodic:
            for at in range(0, margin_bytes, ITEM_BYTES):
                store_one(target + at, load_one(source + column_bytes - margin_bytes + at))
                store_one(inside + column_bytes + at, load_one(source + at))
        source += row_bytes
        target += widened_bytes


@inline
def _add_above_and_below(centre: int, rows_away: int, arriving: Lanes) -> None:
    """Add a vector to the two that lie so many rows from `centre`, in a strip one vector wide."""
    above = centre - rows_away * BYTES
    below = centre + rows_away * BYTES
    store(above, load(above) + arriving)
    store(below, load(below) + arriving)


@inline
def _spread_tile(pairs: int, weights: int, taps: int, centre: int, first_row: int) -> None:
    """Weight the vectors at `pairs` by six rows of a stencil, and add the sums to a strip."""
    sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = splat(0.0)
    for tap in range(taps):
        pair = load(pairs + tap * BYTES)
        sum0 = fma(pair, load_one(weights), sum0)
        sum1 = fma(pair, load_one(weights + ITEM_BYTES), sum1)
        sum2 = fma(pair, load_one(weights + 2 * ITEM_BYTES), sum2)
        sum3 = fma(pair, load_one(weights + 3 * ITEM_BYTES), sum3)
        sum4 = fma(pair, load_one(weights + 4 * ITEM_BYTES), sum4)
        sum5 = fma(pair, load_one(weights + 5 * ITEM_BYTES), sum5)
        weights += TILE_ROWS * ITEM_BYTES
    _add_above_and_below(centre, first_row, sum0)
    _add_above_and_below(centre, first_row + 1, sum1)
    _add_above_and_below(centre, first_row + 2, sum2)
    _add_above_and_below(centre, first_row + 3, sum3)
    _add_above_and_below(centre, first_row + 4, sum4)
    _add_above_and_below(centre, first_row + 5, sum5)


@helper
def _spread_strip(stencils: Stencils, stencil: int, source: int, pairs: int, strip: int) -> None:
    """Add what arrives in a strip one vector wide, whose top lies at `source` in the copy."""
    layout = stencils.layouts[stencil]
    first_tile = layout[TAPS]
    most_taps = stencils.taps[first_tile]
    tiles = layout[TILES]
    first_weights = address_of(stencils.weights) + ITEM_BYTES * layout[WEIGHTS]
    widened_bytes = BYTES * layout[WIDENED]
    for row in range(layout[ROWS]):
        for tap in range(most_taps):
            left = load(source - tap * ITEM_BYTES)
            right = load(source + tap * ITEM_BYTES)
            store(pairs + tap * BYTES, left + right)
        weights = first_weights
        for tile in range(tiles):
            taps = stencils.taps[first_tile + tile]
            _spread_tile(pairs, weights, taps, strip + row * BYTES, tile * TILE_ROWS)
            weights += taps * TILE_ROWS * ITEM_BYTES
        source += widened_bytes


@helper
def _wrap_strip(strip: int, rows: int, margin_rows: int) -> None:
    """Bring what lies above and below a strip round the torus, into the strip."""
    for beyond in range(margin_rows):
        from_top = strip + BYTES * (beyond % rows)
        from_bottom = strip + BYTES * (rows - 1 - beyond % rows)
        store(from_top, load(from_top) + load(strip + BYTES * (rows + beyond)))
        store(from_bottom, load(from_bottom) + load(strip - BYTES * (1 + beyond)))


@helper
def apply_stencil(stencils: Stencils, stencil: int, source: int, target: int, scratch: int) -> None:
    """Spread the plane at `source` into that at `target`, which may be the same one.

    The scratch holds a copy of the plane with its margins, the pairs of one row, and one strip.
    """
    layout = stencils.layouts[stencil]
    rows = layout[ROWS]
    row_bytes = BYTES * layout[VECTORS]
    most_taps = stencils.taps[layout[TAPS]]
    margin_rows = TILE_ROWS * layout[TILES]
    first_column = scratch + ITEM_BYTES * (most_taps - 1)
    pairs = scratch + BYTES * rows * layout[WIDENED]
    strip = pairs + BYTES * (most_taps + margin_rows)

    _copy_with_margins(stencils, stencil, source, scratch)
    for at in range(0, row_bytes, BYTES):
        for row in range(-margin_rows, rows + margin_rows):
            store(strip + row * BYTES, splat(0.0))
        _spread_strip(stencils, stencil, first_column + at, pairs, strip)
        if stencils.periodic:
            _wrap_strip(strip, rows, margin_rows)
        for row in range(rows):
            store(target + row * row_bytes + at, load(strip + row * BYTES))
