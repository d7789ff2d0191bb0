"""Spreading a plane by a table of weights that is the same to the left and right, and up and down.

Such a table is a *stencil*, and only one quarter of it is stored. The two values that lie equally
far to the left and the right are added before they are weighted. Each weighted sum then serves two
rows, which lie equally far above and below. So one multiplication does the work of four.
"""

from hptui.kernels.jit.compiling import helper, inline
from hptui.kernels.jit.machine_code import has_avx512
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.lanes import Lanes, fma, splat
from hptui.kernels.simd.memory import address_of, load, load_one, prefetch, store, store_one
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, Floats, Integers

# A tile of three rows of a stencil is applied to two rows of the plane. The sums stay in registers.
STENCIL_ROWS = 3
SOURCE_ROWS = 2
# Only AVX-512 has enough registers to keep a tap's weights beside the sums, from the upper row to
# the lower. Elsewhere the lower row reads a copy of them, so that the compiler does not try to.
WEIGHT_COPIES = 1 if has_avx512() else SOURCE_ROWS
_TAP_BYTES = WEIGHT_COPIES * STENCIL_ROWS * ITEM_BYTES
_TO_LAST_COPY = _TAP_BYTES - STENCIL_ROWS * ITEM_BYTES
_PAIRS_BYTES = SOURCE_ROWS * BYTES  # of one tap: the upper row's pair, and then the lower row's
_ROWS_AHEAD = 8  # how far down a strip the plane is fetched into the cache
# The columns of `Stencils.layouts`. A stencil spreads a plane of ROWS and COLUMNS, whose rows are
# VECTORS long, or WIDENED vectors with their margins. Its rows come in TILES tiles. Its
# entries in `taps` and `weights` begin at TAPS and WEIGHTS.
ROWS, COLUMNS, VECTORS, WIDENED, TILES, TAPS, WEIGHTS = range(7)

_Sums = tuple[Lanes, Lanes, Lanes]  # for one row of the plane, by the three rows of a tile


class Stencils(Struct):
    """Some stencils, each for a plane of its own size."""

    layouts: Integers  # shaped (stencil, ROWS..WEIGHTS)
    taps: Integers  # how many columns of weights each tile has; no tile has more than the first
    weights: Floats  # for each tile in turn: (tap, copy, row), flattened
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
def _no_sums() -> _Sums:
    """Return the sums before the first tap."""
    return splat(0.0), splat(0.0), splat(0.0)


@inline
def _with_tap(sums: _Sums, pair: Lanes, weights: int) -> _Sums:
    """Add a pair to the sums, with the three weights at an address."""
    return (
        fma(pair, load_one(weights), sums[0]),
        fma(pair, load_one(weights + ITEM_BYTES), sums[1]),
        fma(pair, load_one(weights + 2 * ITEM_BYTES), sums[2]),
    )


@inline
def _add_to_strip(upper: _Sums, lower: _Sums, above: int, below: int) -> None:
    """Add a tile's sums for two rows of the plane to the rows where they arrive.

    Args:
        upper: The sums for the upper row.
        lower: Those for the lower row.
        above: The place in the strip that the tile's first row reaches, upwards from the upper row.
        below: The same, downwards.
    """
    _add(above - 2 * BYTES, upper[2])
    _add(above - BYTES, upper[1] + lower[2])
    _add(above, upper[0] + lower[1])
    _add(above + BYTES, lower[0])
    _add(below, upper[0])
    _add(below + BYTES, upper[1] + lower[0])
    _add(below + 2 * BYTES, upper[2] + lower[1])
    _add(below + 3 * BYTES, lower[2])


@inline
def _store_pair(centre: int, tap: int, target: int) -> Lanes:
    """Add the values so many columns to the left and right of a vector's, and keep the result."""
    pair = load(centre - tap * ITEM_BYTES) + load(centre + tap * ITEM_BYTES)
    store(target, pair)
    return pair


@helper
def _spread_strip(stencils: Stencils, stencil: int, source: int, pairs: int, strip: int) -> None:
    """Add what arrives in a strip one vector wide, whose top lies at `source` in the copy."""
    layout = stencils.layouts[stencil]
    first_tile = layout[TAPS]
    first_weights = address_of(stencils.weights) + ITEM_BYTES * layout[WEIGHTS]
    widened_bytes = BYTES * layout[WIDENED]
    most_taps = stencils.taps[first_tile]
    # Of what a row's pairs need, only the last vector was not read for the strip before.
    to_unread = _ROWS_AHEAD * widened_bytes + BYTES + ITEM_BYTES * (most_taps - 1)
    for row in range(0, layout[ROWS], SOURCE_ROWS):
        upper_row = source + row * widened_bytes
        lower_row = upper_row + widened_bytes
        prefetch(upper_row + to_unread)
        prefetch(lower_row + to_unread)
        weights = first_weights

        # The first tile makes the pairs, so that their slow loads overlap with its arithmetic.
        upper = lower = _no_sums()
        for tap in range(most_taps):
            kept = pairs + tap * _PAIRS_BYTES
            upper_pair = _store_pair(upper_row, tap, kept)
            upper = _with_tap(upper, upper_pair, weights)
            lower_pair = _store_pair(lower_row, tap, kept + BYTES)
            lower = _with_tap(lower, lower_pair, weights + _TO_LAST_COPY)
            weights += _TAP_BYTES
        here = strip + row * BYTES
        _add_to_strip(upper, lower, here, here)

        for tile in range(1, layout[TILES]):
            upper = lower = _no_sums()
            for tap in range(stencils.taps[first_tile + tile]):
                kept = pairs + tap * _PAIRS_BYTES
                upper = _with_tap(upper, load(kept), weights)
                lower = _with_tap(lower, load(kept + BYTES), weights + _TO_LAST_COPY)
                weights += _TAP_BYTES
            offset = tile * STENCIL_ROWS * BYTES
            _add_to_strip(upper, lower, here - offset, here + offset)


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
