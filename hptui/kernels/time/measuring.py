"""A record of the complete model in continuous time. kernels/generation explains a record."""

import math

from hptui.kernels.aggregated.step import PatchClasses, spread_totals
from hptui.kernels.generation import DEPARTURE, DISPARITY
from hptui.kernels.jit.compiling import for_python, helper
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.lanes import fma, lane_sum, splat
from hptui.kernels.simd.memory import address_of, load
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, Floats, Integers


class Measuring(Struct):
    """All that is needed to compare the patches with each other, and with the fast equilibrium."""

    classes: PatchClasses
    class_of_patch: Integers  # shaped (kind, column); -1 where nothing lives
    habitable: Floats  # 1 or 0, of the same shape
    expected: Floats  # scratch, of the same shape
    kind_of_row: Integers
    patches: float  # how many are habitable
    states: int
    weights: Floats  # of each species' squares in the disparity
    relative: bool  # whether the departure is a share of the whole, as on a chain, or a variance


@helper
def _sum_of_plane(measuring: Measuring, plane: int) -> float:
    row_bytes = ITEM_BYTES * measuring.habitable.shape[1]
    total = splat(0.0)
    for row in range(measuring.kind_of_row.size):
        in_row = splat(0.0)  # Short chains keep the rounding error small.
        for at in range(plane + row * row_bytes, plane + (row + 1) * row_bytes, BYTES):
            in_row = in_row + load(at)
        total = total + in_row
    return lane_sum(total)


@helper
def _squares_about(measuring: Measuring, plane: int, profile: Floats, scale: float) -> float:
    """Sum `(plane - scale * profile)**2`, for a profile shaped (kind, column)."""
    row_bytes = ITEM_BYTES * profile.shape[1]
    squares = splat(0.0)
    for row in range(measuring.kind_of_row.size):
        expected = address_of(profile) + measuring.kind_of_row[row] * row_bytes
        in_row = splat(0.0)
        for at in range(0, row_bytes, BYTES):
            gap = fma(load(expected + at), -scale, load(plane + row * row_bytes + at))
            in_row = fma(gap, gap, in_row)
        squares = squares + in_row
    return lane_sum(squares)


@helper
def _lay_out_profile(measuring: Measuring, species: int) -> None:
    """Give each patch of `expected` the density of its class at the fast equilibrium."""
    kinds, columns = measuring.class_of_patch.shape
    for kind in range(kinds):
        for column in range(columns):
            patch_class = measuring.class_of_patch[kind, column]
            if patch_class >= 0:
                measuring.expected[kind, column] = measuring.classes.densities[species, patch_class]


@helper
def observe_patches(measuring: Measuring, values: int, record: Floats) -> None:
    """Write all of a record but the aggregated totals, from the planes at an address."""
    species_count = measuring.weights.size
    plane_bytes = ITEM_BYTES * measuring.habitable.shape[1] * measuring.kind_of_row.size
    patches = measuring.patches
    for species in range(species_count):
        record[species] = _sum_of_plane(measuring, values + species * plane_bytes)
    for state in range(measuring.states):
        plane = values + (species_count + state) * plane_bytes
        record[2 * species_count + 1 + state] = _sum_of_plane(measuring, plane) / patches

    is_even = measuring.classes.size == 1
    if not is_even:
        spread_totals(measuring.classes, record[:species_count])
    # All five are sums of squares: about the mean, about the profile (gaps) and about 0 (norm).
    squares = gaps = norm = weighted_gaps = weighted_norm = 0.0
    for species in range(species_count):
        plane = values + species * plane_bytes
        mean = record[species] / patches
        about_mean = _squares_about(measuring, plane, measuring.habitable, mean)
        about_profile = about_mean
        if not is_even:
            _lay_out_profile(measuring, species)
            about_profile = _squares_about(measuring, plane, measuring.expected, 1.0)
        about_zero = about_mean + patches * mean * mean
        squares += about_mean
        gaps += about_profile
        norm += about_zero
        weighted_gaps += measuring.weights[species] * about_profile
        weighted_norm += measuring.weights[species] * about_zero

    record[2 * species_count] = squares / patches
    if not measuring.relative:
        record[DEPARTURE] = gaps / patches
        record[DISPARITY] = weighted_gaps / patches
    elif norm > 0.0 and weighted_norm > 0.0:
        record[DEPARTURE] = math.sqrt(gaps / norm)
        record[DISPARITY] = math.sqrt(weighted_gaps / weighted_norm)
    else:
        record[DEPARTURE] = 0.0
        record[DISPARITY] = 0.0


measure = for_python(observe_patches)
