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

# A tile of three rows of a stencil is applied to two rows of the plane. The sums stay in registers.
STENCIL_ROWS = 3
SOURCE_ROWS = 2
# The columns of `Stencils.layouts`. A stencil spreads a plane of ROWS and COLUMNS, whose rows are
# VECTORS long, or WIDENED vectors with their margins. Its rows come in TILES tiles. Its
# entries in `taps` and `weights` begin at TAPS and WEIGHTS.
ROWS, COLUMNS, VECTORS, WIDENED, TILES, TAPS, WEIGHTS = range(7)


class Stencils(Struct):
    """Some stencils, each for a plane of its own size."""

    layouts: Integers  # shaped (stencil, ROWS..WEIGHTS)
    taps: Integers  # how many columns of weights each tile has; no tile has more than the first
    weights: Floats  # for each tile in turn: (tap, row), flattened
    periodic: bool


@inline
def _clear(address: int, length_bytes: int) -> None:
    """Fill some vectors with zeros."""
    for at in range(0, length_bytes, BYTES):
        store(address + at, splat(0.0))


@helper
def _copy_with_margins(stencils: Stencils, stencil: int, source: int, target: int) -> None:
    """Copy a plane, and put what lies beyond its left and right edges on either side of it.

    A row of zeros follows, which makes up the last two rows if their number is odd.
    """
    layout = stencils.layouts[stencil]
    margin_bytes = ITEM_BYTES * (stencils.taps[layout[TAPS]] - 1)
    column_bytes = ITEM_BYTES * layout[COLUMNS]
    row_bytes = BYTES * layout[VECTORS]
    widened_bytes = BYTES * layout[WIDENED]
    for _ in range(layout[ROWS]):
        _clear(target, widened_bytes)
        inside = target + margin_bytes
        for at in range(0, row_bytes, BYTES):
            store(inside + at, load(source + at))
        store(inside + column_bytes, splat(0.0))  # whatever the padding held
        if stencils.periodic:
            for at in range(0, margin_bytes, ITEM_BYTES):
                store_one(target + at, load_one(source + column_bytes - margin_bytes + at))
                store_one(inside + column_bytes + at, load_one(source + at))
        source += row_bytes
        target += widened_bytes
    _clear(target, widened_bytes)


@inline
def _add(address: int, arriving: Lanes) -> None:
    """Add a vector to the one at an address."""
    store(address, load(address) + arriving)


@inline
def _spread_tile(pairs: int, weights: int, taps: int, above: int, below: int) -> None:
    """Weight the pairs of two rows of the plane by three rows of a stencil, and add up the sums.

    Args:
        pairs: The address of the first tap's pairs: the upper row's, and then the lower row's.
        weights: The address of the tile.
        taps: How many columns the tile has.
        above: The place in the strip that the tile's first row reaches, upwards from the upper row.
        below: The same, downwards.
    """
    upper0 = upper1 = upper2 = lower0 = lower1 = lower2 = splat(0.0)
    for _ in range(taps):
        upper = load(pairs)
        lower = load(pairs + BYTES)
        weight0 = load_one(weights)
        weight1 = load_one(weights + ITEM_BYTES)
        weight2 = load_one(weights + 2 * ITEM_BYTES)
        upper0 = fma(upper, weight0, upper0)
        upper1 = fma(upper, weight1, upper1)
        upper2 = fma(upper, weight2, upper2)
        lower0 = fma(lower, weight0, lower0)
        lower1 = fma(lower, weight1, lower1)
        lower2 = fma(lower, weight2, lower2)
        pairs += SOURCE_ROWS * BYTES
        weights += STENCIL_ROWS * ITEM_BYTES
    _add(above - 2 * BYTES, upper2)
    _add(above - BYTES, upper1 + lower2)
    _add(above, upper0 + lower1)
    _add(above + BYTES, lower0)
    _add(below, upper0)
    _add(below + BYTES, upper1 + lower0)
    _add(below + 2 * BYTES, upper2 + lower1)
    _add(below + 3 * BYTES, lower2)


@inline
def _pair(centre: int, tap: int) -> Lanes:
    """Add the values that lie so many columns to the left and to the right of a vector's."""
    return load(centre - tap * ITEM_BYTES) + load(centre + tap * ITEM_BYTES)


@helper
def _spread_strip(stencils: Stencils, stencil: int, source: int, pairs: int, strip: int) -> None:
    """Add what arrives in a strip one vector wide, whose top lies at `source` in the copy."""
    layout = stencils.layouts[stencil]
    first_tile = layout[TAPS]
    most_taps = stencils.taps[first_tile]
    tiles = layout[TILES]
    first_weights = address_of(stencils.weights) + ITEM_BYTES * layout[WEIGHTS]
    widened_bytes = BYTES * layout[WIDENED]
    for row in range(0, layout[ROWS], SOURCE_ROWS):
        upper = source + row * widened_bytes
        for tap in range(most_taps):
            store(pairs + SOURCE_ROWS * tap * BYTES, _pair(upper, tap))
            store(pairs + (SOURCE_ROWS * tap + 1) * BYTES, _pair(upper + widened_bytes, tap))
        weights = first_weights
        for tile in range(tiles):
            taps = stencils.taps[first_tile + tile]
            above = strip + (row - tile * STENCIL_ROWS) * BYTES
            below = strip + (row + tile * STENCIL_ROWS) * BYTES
            _spread_tile(pairs, weights, taps, above, below)
            weights += taps * STENCIL_ROWS * ITEM_BYTES


@helper
def _wrap_strip(strip: int, rows: int, margin_rows: int) -> None:
    """Bring what lies above and below a strip round the torus, into the strip."""
    for beyond in range(margin_rows):
        from_top = strip + BYTES * (beyond % rows)
        from_bottom = strip + BYTES * (rows - 1 - beyond % rows)
        _add(from_top, load(strip + BYTES * (rows + beyond)))
        _add(from_bottom, load(strip - BYTES * (1 + beyond)))


@helper
def apply_stencil(stencils: Stencils, stencil: int, source: int, target: int, scratch: int) -> None:
    """Spread the plane at `source` into that at `target`, which may be the same one.

    The scratch holds a copy of the plane with its margins, the pairs of two rows, and one strip.
    """
    layout = stencils.layouts[stencil]
    rows = layout[ROWS]
    row_bytes = BYTES * layout[VECTORS]
    most_taps = stencils.taps[layout[TAPS]]
    margin_rows = STENCIL_ROWS * layout[TILES]
    first_column = scratch + ITEM_BYTES * (most_taps - 1)
    pairs = scratch + BYTES * (rows + 1) * layout[WIDENED]
    strip = pairs + BYTES * (SOURCE_ROWS * most_taps + margin_rows)

    _copy_with_margins(stencils, stencil, source, scratch)
    for at in range(0, row_bytes, BYTES):
        _clear(strip - BYTES * margin_rows, BYTES * (rows + 2 * margin_rows))
        _spread_strip(stencils, stencil, first_column + at, pairs, strip)
        if stencils.periodic:
            _wrap_strip(strip, rows, margin_rows)
        for row in range(rows):
            store(target + row * row_bytes + at, load(strip + row * BYTES))
