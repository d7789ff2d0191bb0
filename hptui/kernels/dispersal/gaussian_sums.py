"""A dispersal event with a kernel that is a sum of Gaussians, as products with banded matrices.

A Gaussian splits into one pass down the columns and one along the rows. A wide one is first
gathered onto a coarse grid and then spread from it, so its cost does not grow with its width.
Every weight is positive, so a patch that nothing reaches stays exactly empty.

Each Gaussian is a *term*, and each pass multiplies by a banded matrix, a *band*. The outputs are
worked out a *tile* at a time: six rows by one vector, which stay in registers. The inputs that a
tile's outputs depend on lie side by side, and are its *taps*.

The many Gaussians of one kernel share a *pyramid* of ever coarser grids instead. Each of its
*levels* is gathered from the one before, is spread by a stencil, and is scattered back.
"""

from hptui.kernels.dispersal.neighbours import multiply_row
from hptui.kernels.dispersal.stencils import VECTORS, Stencils, apply_stencil
from hptui.kernels.jit.compiling import helper, inline, kernel
from hptui.kernels.jit.intrinsics import non_literal, smaller
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.lanes import fma, splat, where_greater
from hptui.kernels.simd.memory import address_of, load, load_one, store
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, WIDTH, Floats, Integers

TILE_ROWS = 6  # with two registers each, these nearly fill AVX2's sixteen
# The columns of `Spreading.bands`. A band has TILES tiles, which each take TAPS inputs, wrapping
# round after INPUTS. Its entries in `firsts` and `weights` begin at FIRSTS and WEIGHTS.
TILES, TAPS, INPUTS, FIRSTS, WEIGHTS = range(5)
# The columns of `Spreading.terms` and `levels`. A narrow term has NARROW in place of the last two
# bands, and a pyramid's first level, which is the lattice, has it in place of all four.
_DOWN, _ALONG, _BACK_ALONG, _BACK_DOWN = range(4)
NARROW = -1
# The planes of `Spreading.planes`.
STAY, WEIGHT, GAIN, OWN, _PLANES_PER_SPECIES = range(5)
_ROUNDING_SHARE = 1e-13  # a difference under this share of what was taken away is only rounding


class Spreading(Struct):
    """The tables of x' = stay * x + gain * (the terms of y - own * y), with y = weight * x."""

    spans: Integers  # species s has the terms from spans[s] to spans[s + 1]
    terms: Integers  # bands: down the columns, along the rows, and if wide, back along and down
    factors: Floats  # per narrow term: its weight at one step, and the ratio of that to its centre
    level_spans: Integers  # as `spans`, for the levels of each species' pyramid, if it has one
    levels: Integers  # bands that gather each level from the one before, and scatter it back
    level_starts: Integers  # where each coarse level's plane begins, in the scratch's last plane
    stencils: Stencils  # one for each level
    bands: Integers  # shaped (band, TILES..WEIGHTS)
    firsts: Integers  # each tile's first input
    weights: Floats  # for each band in turn: (tile, tap, output), flattened
    planes: Floats  # shaped (species, STAY..OWN, row, column)
    weighted: bool  # whether y differs from x
    scratch: Floats  # three planes: the sum so far, a half-mixed plane, and the coarse grids


@inline
def _multiply_tile(
    numbers: int,
    number_pitch: int,
    number_step: int,
    vectors: int,
    vector_step: int,
    taps: int,
    wrap_at: int,
    number_wrap: int,
    vector_wrap: int,
    target: int,
    target_pitch: int,
    add: bool,
) -> None:
    """Multiply a matrix of numbers, shaped (6, taps), by one of vectors, shaped (taps, 8).

    Args:
        numbers: The address of the first number.
        number_pitch: The bytes from one row of numbers to the next.
        number_step: The bytes from one tap's number to the next.
        vectors: The address of the first vector.
        vector_step: The bytes from one tap's vector to the next.
        taps: How many products each output sums.
        wrap_at: After this many taps, the inputs wrap round a periodic edge.
        number_wrap: The bytes by which the numbers then go back.
        vector_wrap: The bytes by which the vectors then go back.
        target: The address of the first of the six vectors of output.
        target_pitch: The bytes from one of those to the next.
        add: Whether to add to the target, or else replace it.
    """
    sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = splat(0.0)
    if add:
        sum0 = load(target)
        sum1 = load(target + target_pitch)
        sum2 = load(target + 2 * target_pitch)
        sum3 = load(target + 3 * target_pitch)
        sum4 = load(target + 4 * target_pitch)
        sum5 = load(target + 5 * target_pitch)
    unbroken_taps = smaller(taps, wrap_at)
    while unbroken_taps:  # once up to the edge, and once more for any taps beyond it
        for _ in range(unbroken_taps):
            vector = load(vectors)
            sum0 = fma(vector, load_one(numbers), sum0)
            sum1 = fma(vector, load_one(numbers + number_pitch), sum1)
            sum2 = fma(vector, load_one(numbers + 2 * number_pitch), sum2)
            sum3 = fma(vector, load_one(numbers + 3 * number_pitch), sum3)
            sum4 = fma(vector, load_one(numbers + 4 * number_pitch), sum4)
            sum5 = fma(vector, load_one(numbers + 5 * number_pitch), sum5)
            numbers += number_step
            vectors += vector_step
        numbers -= number_wrap
        vectors -= vector_wrap
        taps -= unbroken_taps
        unbroken_taps = taps
    store(target, sum0)
    store(target + target_pitch, sum1)
    store(target + 2 * target_pitch, sum2)
    store(target + 3 * target_pitch, sum3)
    store(target + 4 * target_pitch, sum4)
    store(target + 5 * target_pitch, sum5)


@helper
def _mix_down(
    spreading: Spreading, band: int, source: int, target: int, row_bytes: int, add: bool
) -> int:
    """Work out `target = band @ source`, or add it. Return the groups of six rows written."""
    layout = spreading.bands[band]
    taps = layout[TAPS]
    inputs = layout[INPUTS]
    for tile in range(layout[TILES]):
        first = spreading.firsts[layout[FIRSTS] + tile]
        first_weight = layout[WEIGHTS] + tile * taps * TILE_ROWS
        weights = address_of(spreading.weights) + ITEM_BYTES * first_weight
        for at in range(0, row_bytes, BYTES):
            _multiply_tile(
                numbers=weights,
                number_pitch=ITEM_BYTES,
                number_step=ITEM_BYTES * TILE_ROWS,
                vectors=source + first * row_bytes + at,
                vector_step=row_bytes,
                taps=taps,
                wrap_at=inputs - first,
                number_wrap=0,
                vector_wrap=inputs * row_bytes,
                target=target + tile * TILE_ROWS * row_bytes + at,
                target_pitch=row_bytes,
                add=add,
            )
    return layout[TILES]


@helper
def _mix_along(
    spreading: Spreading,
    band: int,
    source: int,
    target: int,
    groups: int,
    row_bytes: int,
    add: bool,
) -> int:
    """Work out `target = source @ band.T`, or add it, for some groups of six rows.

    Returns the length in bytes of the rows written.
    """
    layout = spreading.bands[band]
    taps = layout[TAPS]
    inputs = layout[INPUTS]
    target_row_bytes = layout[TILES] * BYTES
    for row in range(0, groups * TILE_ROWS, TILE_ROWS):
        for tile in range(layout[TILES]):
            first = spreading.firsts[layout[FIRSTS] + tile]
            first_weight = layout[WEIGHTS] + tile * taps * WIDTH
            _multiply_tile(
                numbers=source + row * row_bytes + ITEM_BYTES * first,
                number_pitch=row_bytes,
                number_step=ITEM_BYTES,
                vectors=address_of(spreading.weights) + ITEM_BYTES * first_weight,
                vector_step=BYTES,
                taps=taps,
                wrap_at=inputs - first,
                number_wrap=ITEM_BYTES * inputs,
                vector_wrap=0,
                target=target + row * target_row_bytes + tile * BYTES,
                target_pitch=target_row_bytes,
                add=add,
            )
    return target_row_bytes


@inline
def _level_plane(spreading: Spreading, level: int) -> int:
    """Return the address of a coarse level's plane."""
    return address_of(spreading.scratch[2]) + ITEM_BYTES * spreading.level_starts[level]


@helper
def _apply_pyramid(spreading: Spreading, species: int, source: int, total: int, mixed: int) -> None:
    """Spread the plane at `source` by a species' pyramid, into that at `total`."""
    stencils = spreading.stencils
    lattice = spreading.level_spans[species]
    end = spreading.level_spans[species + 1]
    replace = non_literal(False)  # as the `add` of a pass

    finer = source
    for level in range(lattice + 1, end):
        bands = spreading.levels[level]
        finer_bytes = BYTES * stencils.layouts[level - 1, VECTORS]
        plane = _level_plane(spreading, level)
        groups = _mix_down(spreading, bands[_DOWN], finer, mixed, finer_bytes, replace)
        _mix_along(spreading, bands[_ALONG], mixed, plane, groups, finer_bytes, replace)
        finer = plane

    apply_stencil(stencils, lattice, source, total, mixed)
    for level in range(lattice + 1, end):
        plane = _level_plane(spreading, level)
        apply_stencil(stencils, level, plane, plane, mixed)

    for level in range(end - 1, lattice, -1):
        bands = spreading.levels[level]
        row_bytes = BYTES * stencils.layouts[level, VECTORS]
        groups = spreading.bands[bands[_DOWN], TILES]
        plane = _level_plane(spreading, level)
        finer = total if level == lattice + 1 else _level_plane(spreading, level - 1)
        finer_bytes = _mix_along(
            spreading, bands[_BACK_ALONG], plane, mixed, groups, row_bytes, replace
        )
        _mix_down(spreading, bands[_BACK_DOWN], mixed, finer, finer_bytes, non_literal(True))


@helper
def _sum_terms(spreading: Spreading, species: int, source: int) -> int:
    """Apply a species' pyramid and terms to the plane at `source`. Return their sum's address."""
    row_bytes = ITEM_BYTES * spreading.planes.shape[3]
    plane_bytes = spreading.planes.shape[2] * row_bytes
    scratch_bytes = ITEM_BYTES * spreading.scratch.shape[1]
    total = address_of(spreading.scratch)
    mixed = total + scratch_bytes
    coarse = total + 2 * scratch_bytes
    replace = non_literal(False)  # as the `add` of a pass
    has_pyramid = spreading.level_spans[species] < spreading.level_spans[species + 1]
    if has_pyramid:
        _apply_pyramid(spreading, species, source, total, mixed)
    for term in range(spreading.spans[species], spreading.spans[species + 1]):
        bands = spreading.terms[term]
        add = has_pyramid or term > spreading.spans[species]
        groups = _mix_down(spreading, bands[_DOWN], source, mixed, row_bytes, replace)
        if bands[_BACK_ALONG] == NARROW:
            # The bands leave out the centre, which is never added and taken away again.
            weight = spreading.factors[term, 0]
            ratio = spreading.factors[term, 1]
            for at in range(0, plane_bytes, BYTES):
                moved = load(mixed + at)
                so_far = load(total + at) if add else splat(0.0)
                store(total + at, fma(moved, weight, so_far))
                store(mixed + at, fma(moved, ratio, load(source + at)))
            _mix_along(spreading, bands[_ALONG], mixed, total, groups, row_bytes, non_literal(True))
        else:
            coarse_bytes = _mix_along(
                spreading, bands[_ALONG], mixed, coarse, groups, row_bytes, replace
            )
            _mix_along(spreading, bands[_BACK_ALONG], coarse, mixed, groups, coarse_bytes, replace)
            _mix_down(spreading, bands[_BACK_DOWN], mixed, total, row_bytes, add)
    return total


@kernel
def spread_far(spreading: Spreading, sources: int, targets: int) -> None:
    """Apply one event to every species, from the planes at one address to those at another."""
    plane_bytes = ITEM_BYTES * spreading.planes.shape[2] * spreading.planes.shape[3]
    for species in range(spreading.planes.shape[0]):
        table = address_of(spreading.planes) + _PLANES_PER_SPECIES * species * plane_bytes
        source = sources + species * plane_bytes
        target = targets + species * plane_bytes
        leaving = source
        if spreading.weighted:
            multiply_row(source, table + WEIGHT * plane_bytes, target, plane_bytes)
            leaving = target
        total = _sum_terms(spreading, species, leaving)
        for at in range(0, plane_bytes, BYTES):
            # A wide term includes its centre. What is left of that after rounding is no migrant.
            returning = load(table + OWN * plane_bytes + at) * load(leaving + at)
            arriving = load(total + at) - returning
            arriving = where_greater(arriving, returning * _ROUNDING_SHARE, arriving, 0.0)
            staying = load(table + STAY * plane_bytes + at) * load(source + at)
            store(target + at, fma(arriving, load(table + GAIN * plane_bytes + at), staying))
