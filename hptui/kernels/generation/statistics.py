"""Sums over the patches of a lattice or a network: totals, variance and the departure."""

import math
from typing import TYPE_CHECKING

from hptui.kernels.aggregated import step
from hptui.kernels.generation.profile import (
    look_up_profile,
    merge_blocks,
)
from hptui.kernels.jit.compiling import helper
from hptui.kernels.jit.intrinsics import larger, non_literal, smaller
from hptui.kernels.simd.lanes import fma, lane_sum, splat
from hptui.kernels.simd.memory import address_of, load
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, Floats

if TYPE_CHECKING:
    from hptui.kernels.generation.lattice import Lattice

# The columns of `Lattice.blocks`: a block's habitable patches, its squared distances from its own
# means, plain and weighted, and from SUMS on, the sum of each species and then of each state.
PATCHES, SQUARES, WEIGHTED_SQUARES, SUMS = range(4)


@helper
def _squares_about(
    lattice: "Lattice",
    state: int,
    top: int,
    bottom: int,
    profile: int,
    profile_bytes: int,
    scales: Floats,
    divisor: float,
) -> tuple[float, float]:
    """Sum `(state - profile * scales / divisor)**2` over rows `top:bottom`, plain and weighted.

    `state` is the address of one copy of the state. `profile` is that of a table shaped (species,
    kind, column), whose species lie `profile_bytes` apart, and `scales` has a value per species.
    Species go in pairs, here and in the sums, because two chains of additions overlap.
    """
    species_count = lattice.state.shape[1]
    row_bytes = ITEM_BYTES * lattice.state.shape[3]
    plane_bytes = lattice.state.shape[2] * row_bytes
    squares = 0.0
    weighted = 0.0
    for first in range(0, species_count, 2):
        second = smaller(first + 1, species_count - 1)  # an odd one out pairs with itself
        first_scale = -scales[first] / divisor
        second_scale = -scales[second] / divisor
        planes_apart = (second - first) * plane_bytes
        profiles_apart = (second - first) * profile_bytes
        first_squares = splat(0.0)
        second_squares = splat(0.0)
        for row in range(top, bottom):
            actual = state + first * plane_bytes + row * row_bytes
            kind = lattice.movement.kind_of_row[row]
            expected = profile + first * profile_bytes + kind * row_bytes
            # Short chains keep the rounding error small.
            first_in_row = splat(0.0)
            second_in_row = splat(0.0)
            for at in range(0, row_bytes, BYTES):
                gap = fma(load(expected + at), first_scale, load(actual + at))
                first_in_row = fma(gap, gap, first_in_row)
                second_expected = load(expected + profiles_apart + at)
                gap = fma(second_expected, second_scale, load(actual + planes_apart + at))
                second_in_row = fma(gap, gap, second_in_row)
            first_squares = first_squares + first_in_row
            second_squares = second_squares + second_in_row
        if second == first:
            second_squares = splat(0.0)
        squares += lane_sum(first_squares + second_squares)
        weights = lattice.weights
        weighted += lane_sum(first_squares * weights[first] + second_squares * weights[second])
    return squares, weighted


@helper
def measure_block(lattice: "Lattice", state: int, block: int, top: int, bottom: int) -> None:
    """Write the statistics of the block that has rows `top:bottom` of the state at an address.

    It takes two passes while the block is in cache: E[x²] - E[x]² would lose a small variance.
    """
    species_count = lattice.state.shape[1]
    row_bytes = ITEM_BYTES * lattice.state.shape[3]
    plane_bytes = lattice.state.shape[2] * row_bytes
    statistics = lattice.blocks[block]
    for first in range(0, species_count, 2):
        second = smaller(first + 1, species_count - 1)
        plane = state + first * plane_bytes
        planes_apart = (second - first) * plane_bytes
        first_sum = splat(0.0)
        second_sum = splat(0.0)
        for at in range(plane + top * row_bytes, plane + bottom * row_bytes, BYTES):
            first_sum = first_sum + load(at)
            second_sum = second_sum + load(at + planes_apart)
        statistics[SUMS + first] = lane_sum(first_sum)
        statistics[SUMS + second] = lane_sum(second_sum)
    for variable in range(lattice.states):
        plane = address_of(lattice.stationary) + variable * plane_bytes
        state_sum = splat(0.0)
        for at in range(plane + top * row_bytes, plane + bottom * row_bytes, BYTES):
            state_sum = state_sum + load(at)
        statistics[SUMS + species_count + variable] = lane_sum(state_sum)
    statistics[SQUARES], statistics[WEIGHTED_SQUARES] = _squares_about(
        lattice,
        state,
        top,
        bottom,
        profile=address_of(lattice.habitable),
        profile_bytes=non_literal(0),  # the same profile serves every species
        scales=statistics[SUMS:],
        divisor=larger(statistics[PATCHES], 1.0),
    )


@helper
def measure_departure(
    lattice: "Lattice", copy: int, record: Floats, before: Floats, stepped: bool
) -> tuple[float, float]:
    """Sum the squared distances from the profile of the fast equilibrium, plain and weighted."""
    classes = lattice.classes
    species_count = lattice.state.shape[1]
    rows = lattice.state.shape[2]
    if lattice.comparison.blocks.size:
        squares = 0.0
        weighted = 0.0
        for species in range(species_count):
            of_species = merge_blocks(lattice.comparison, species, record[species])
            squares += of_species
            weighted += lattice.weights[species] * of_species
        if not math.isnan(squares):
            return squares, weighted

    step.profile(classes, before, record, stepped and lattice.interact_last, lattice.scales)
    kinds, columns = lattice.class_of_patch.shape
    row_bytes = ITEM_BYTES * columns
    held_kinds = lattice.expected.shape[1]
    # If each row is a kind of its own, a few are taken at a time, and stay in the cache.
    rows_at_once = rows if held_kinds == kinds else held_kinds
    squares = 0.0
    weighted = 0.0
    for top in range(0, rows, rows_at_once):
        look_up_profile(classes.densities, lattice.class_of_patch, top, lattice.expected)
        of_rows, weighted_of_rows = _squares_about(
            lattice,
            state=address_of(lattice.state) + copy * species_count * rows * row_bytes,
            top=top,
            bottom=smaller(top + rows_at_once, rows),
            profile=address_of(lattice.expected) - top * row_bytes,
            profile_bytes=held_kinds * row_bytes,
            scales=lattice.scales,
            divisor=1.0,
        )
        squares += of_rows
        weighted += weighted_of_rows
    return squares, weighted
