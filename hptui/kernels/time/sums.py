"""The solver's passes over its values: weighted sums of them, and the size of an error.

A *buffer* holds one value for every variable and patch. A *sum* is a row of `addresses` of
buffers, with a row of `weights` to match.
"""

import math

from hptui.kernels.jit.compiling import helper, inline
from hptui.kernels.jit.intrinsics import larger
from hptui.kernels.simd.lanes import (
    Lanes,
    fma,
    lane_sum,
    magnitude,
    splat,
    where_greater,
)
from hptui.kernels.simd.memory import address_of, load, store
from hptui.kernels.simd.vectors import BYTES, WIDTH, Floats, Integers

MOST_TERMS = 6


@inline
def _sum_at(addresses: Integers, weights: Floats, terms: int, at: int) -> Lanes:
    total = load(addresses[0] + at) * weights[0]
    for term in range(1, terms):
        total = fma(load(addresses[term] + at), weights[term], total)
    return total


@inline
def _store_sum(
    addresses: Integers,
    weights: Floats,
    terms: int,
    target: int,
    start: int,
    stop: int,
    least: float,
) -> None:
    for at in range(start, stop, BYTES):
        total = _sum_at(addresses, weights, terms, at)
        store(target + at, where_greater(least, total, least, total))


@helper
def store_sum(
    addresses: Integers,
    weights: Floats,
    terms: int,
    target: int,
    start: int,
    stop: int,
    least: float,
) -> None:
    """Write bytes `start:stop` of a sum into a buffer, raising any value under `least` to it."""
    # A constant number of terms gives each case a loop of its own, with its weights in registers.
    if terms == 2:
        _store_sum(addresses, weights, 2, target, start, stop, least)
    elif terms == 3:
        _store_sum(addresses, weights, 3, target, start, stop, least)
    elif terms == 4:
        _store_sum(addresses, weights, 4, target, start, stop, least)
    elif terms == 5:
        _store_sum(addresses, weights, 5, target, start, stop, least)
    else:
        _store_sum(addresses, weights, MOST_TERMS, target, start, stop, least)


@inline
def _larger_lanes(first: Lanes, second: Lanes) -> Lanes:
    return where_greater(second, first, second, first)


@helper
def _largest_lane(lanes: Lanes, scratch: Floats) -> float:
    store(address_of(scratch), lanes)
    largest = scratch[0]
    for lane in range(1, WIDTH):
        largest = larger(largest, scratch[lane])
    return largest


@helper
def largest_magnitude(start: int, stop: int, scratch: Floats) -> float:
    """Return the largest finite magnitude between two addresses. `scratch` holds one vector."""
    largest = splat(0.0)
    for at in range(start, stop, BYTES):
        size = magnitude(load(at))
        largest = _larger_lanes(largest, where_greater(math.inf, size, size, 0.0))
    return _largest_lane(largest, scratch)


@helper
def relative_error(
    addresses: Integers,
    weights: Floats,
    before: int,
    after: int,
    start: int,
    stop: int,
    floor: float,
    scratch: Floats,
) -> tuple[float, float]:
    """Measure the error of a step, in bytes `start:stop` of the buffers.

    Args:
        addresses: The terms of the sum that estimates each value's error.
        weights: Their weights.
        before: The address of the values before the step.
        after: That of the values after it.
        start: The first byte.
        stop: The byte after the last.
        floor: Is added to each value's size, before its error is divided by that.
        scratch: Room for one vector.

    Returns:
        The largest relative error, which is infinite if some value is not finite, and the largest
        magnitude after the step.
    """
    worst = splat(0.0)
    peak = splat(0.0)
    poison = splat(0.0)  # Comparisons pass over NaN, but a sum keeps it.
    for at in range(start, stop, BYTES):
        error = magnitude(_sum_at(addresses, weights, MOST_TERMS, at))
        size = magnitude(load(after + at))
        poison = fma(error + size, 0.0, poison)
        peak = _larger_lanes(peak, size)
        size = _larger_lanes(size, magnitude(load(before + at)))
        worst = _larger_lanes(worst, error / (size + floor))
    if lane_sum(poison) != 0.0:
        return math.inf, math.inf
    return _largest_lane(worst, scratch), _largest_lane(peak, scratch)


@helper
def copy_bytes(source: int, target: int, count: int) -> None:
    """Copy whole vectors from one address to another."""
    for at in range(0, count, BYTES):
        store(target + at, load(source + at))
