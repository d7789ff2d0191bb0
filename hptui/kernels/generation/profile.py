"""The aggregated model's profile in each patch, and the real patches' departure from it.

With few classes of patch, the profile is worked out once for each class, and then looked up.

With very many, a sweep works it out for each block of rows, and compares the block with it while
both are in the cache. The profile must be scaled to the real totals, which are not known until the
sweep ends. So each block scales it to its own totals, and `merge_blocks` makes up the difference.
"""

import numpy as np

from hptui.kernels.aggregated.step import LEAST_SCALABLE_TOTAL
from hptui.kernels.jit.compiling import inline
from hptui.kernels.jit.intrinsics import smaller
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.lanes import fma, lane_sum, splat
from hptui.kernels.simd.memory import address_of, load, load_by_index, store
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, Floats, Integers

# What is kept of a species in a block. A patch's *share* is its part of the profile's total in
# the block, and its *gap* is its density less that share of the real total.
TOTAL, PROFILE_TOTAL, GAP_SQUARES, GAPS_BY_SHARES, SHARE_SQUARES, STATISTICS = range(6)
_LEAST_DIVISOR = 1e-300


class Comparison(Struct):
    """The comparison of every patch with the profile. It has no blocks if it is not used."""

    # A species' share in a patch at the fast equilibrium is its scale times its pattern.
    patterns: Floats  # shaped (species, row, column), or with one plane that serves all species
    scales: Floats
    totals: Floats  # per species: those with which the generation began
    blocks: Floats  # shaped (block, species, statistic)


NO_COMPARISON = Comparison(
    patterns=np.zeros((0, 0, 0)), scales=np.zeros(0), totals=np.zeros(0), blocks=np.zeros((0, 0, 0))
)


@inline
def look_up_profile(
    densities: Floats, class_of_patch: Integers, first_kind: int, profile: Floats
) -> None:
    """Give patches the densities of their classes, or 0 if they are closed.

    Args:
        densities: Shaped (species, class).
        class_of_patch: Shaped (kind, column), with -1 for a closed patch.
        first_kind: The first kind of row to look up.
        profile: Takes as many kinds as it has room for. It is shaped (species, kind, column).
    """
    species_count, held_kinds, columns = profile.shape
    kinds = smaller(held_kinds, class_of_patch.shape[0] - first_kind)
    labels = address_of(class_of_patch) + ITEM_BYTES * first_kind * columns
    for species in range(species_count):
        table = address_of(densities[species])
        target = address_of(profile[species])
        for at in range(0, ITEM_BYTES * kinds * columns, BYTES):
            store(target + at, load_by_index(table, labels + at))


@inline
def spread_block(
    comparison: Comparison, species: int, total: float, top: int, target: int, length: int
) -> None:
    """Write `length` bytes of a species' fast equilibrium to an address, from the row `top` on."""
    planes, rows, columns = comparison.patterns.shape
    first_row = smaller(species, planes - 1) * rows + top
    pattern = address_of(comparison.patterns) + ITEM_BYTES * first_row * columns
    scale = comparison.scales[species]
    for at in range(0, length, BYTES):
        store(target + at, load(pattern + at) * scale * total)


@inline
def compare_block(actual: int, profile: int, length: int, total: float, statistics: Floats) -> None:
    """Compare `length` bytes of one species, whose `total` is known, with the profile."""
    sums = splat(0.0)
    for at in range(0, length, BYTES):
        sums = sums + load(profile + at)
    profile_total = lane_sum(sums)
    to_share = 0.0
    if profile_total > _LEAST_DIVISOR:
        to_share = 1.0 / profile_total

    gap_squares = splat(0.0)
    gaps_by_shares = splat(0.0)
    share_squares = splat(0.0)
    for at in range(0, length, BYTES):
        share = load(profile + at) * to_share
        gap = fma(share, -total, load(actual + at))
        gap_squares = fma(gap, gap, gap_squares)
        gaps_by_shares = fma(gap, share, gaps_by_shares)
        share_squares = fma(share, share, share_squares)
    statistics[TOTAL] = total
    statistics[PROFILE_TOTAL] = profile_total
    statistics[GAP_SQUARES] = lane_sum(gap_squares)
    statistics[GAPS_BY_SHARES] = lane_sum(gaps_by_shares)
    statistics[SHARE_SQUARES] = lane_sum(share_squares)


@inline
def merge_blocks(comparison: Comparison, species: int, total: float) -> float:
    """Sum a species' squared distances from the profile, once that is scaled to its `total`.

    The result is NaN if some block's profile is, because the rule failed there.
    """
    blocks = comparison.blocks
    profile_total = 0.0
    for block in range(blocks.shape[0]):
        profile_total += blocks[block, species, PROFILE_TOTAL]
    scale = 0.0
    if profile_total > LEAST_SCALABLE_TOTAL:
        scale = total / profile_total

    # A patch's distance is its gap, plus its share of the block's excess over the scaled profile.
    squares = 0.0
    for block in range(blocks.shape[0]):
        statistics = blocks[block, species]
        excess = statistics[TOTAL] - scale * statistics[PROFILE_TOTAL]
        squares += statistics[GAP_SQUARES] + 2.0 * excess * statistics[GAPS_BY_SHARES]
        squares += excess * excess * statistics[SHARE_SQUARES]
    return squares
