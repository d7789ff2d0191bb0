"""Orbits of totals that go on after a species is lost, and measurements along orbits."""

import math

from hptui.kernels.aggregated.step import CEILING, PatchClasses, mark_viable, step, total_of
from hptui.kernels.jit.compiling import helper, kernel
from hptui.kernels.jit.intrinsics import larger, smaller
from hptui.kernels.simd.lanes import fma, splat, where_greater
from hptui.kernels.simd.memory import address_of, load, store
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, WIDTH, Floats

AT_REST = 1e-14  # totals that change by less than this share in a step have stopped
_LEAST_RIPPLE = 1e-300  # a fall to this size is the steepest that a float can show


@helper
def _has_failed(classes: PatchClasses) -> bool:
    """Return whether the last step gave a density that is negative or no number."""
    for species in range(classes.densities.shape[0]):
        for j in range(classes.size):
            if not classes.densities[species, j] >= 0.0:
                return True
    return False


@kernel
def whole_orbit(classes: PatchClasses, floors: Floats, points: Floats) -> None:
    """Fill `points[1:]` with totals. A species that is lost becomes 0, and the others go on.

    `points` is shaped (step, species), and begins with the start. The totals are infinite once they
    have diverged, and NaN once a formula has failed.
    """
    species_count = points.shape[1]
    for t in range(points.shape[0] - 1):
        before = points[t]
        totals = points[t + 1]
        bounded = step(classes, before)
        fell = False
        moved = False
        for species in range(species_count):
            total = total_of(classes, species)
            totals[species] = total
            bounded &= total <= CEILING
            fell |= total <= floors[species] and before[species] > 0.0
            moved |= abs(total - before[species]) > AT_REST * total
        if not bounded:
            ending = math.nan if _has_failed(classes) else math.inf
            for species in range(species_count):
                totals[species] = ending
        elif fell:
            mark_viable(classes, totals, floors)
            any_viable = False
            for species in range(species_count):
                any_viable |= classes.viable[0, species] > 0.0
            for species in range(species_count):
                # With nothing viable, a dying cohort must not escape into an empty stage.
                if before[species] > 0.0 or not any_viable:
                    totals[species] *= classes.viable[0, species]
        if not bounded or not (moved or fell):  # nothing will change any more
            for later in range(t + 2, points.shape[0]):
                for species in range(species_count):
                    points[later, species] = totals[species]
            return


@kernel
def nearest_distances(points: Floats, attractor: Floats, scratch: Floats, out: Floats) -> None:
    """Find each point's distance to the nearest attractor point, relative to the larger of the two.

    Args:
        points: Shaped (point, species).
        attractor: Shaped (species, attractor point), with whole vectors and at least two rows.
        scratch: Room for two vectors.
        out: Shaped (2, point). It receives each distance, and the number of the nearest point.
    """
    row_bytes = ITEM_BYTES * attractor.shape[1]
    species_count = points.shape[1]
    table = address_of(attractor)
    for t in range(points.shape[0]):
        first_total = points[t, 0]
        second_total = points[t, 1] if species_count > 1 else 0.0
        # Each lane keeps its least squared distance, and the start of the vector that gave it.
        least = splat(math.inf)
        least_at = splat(0.0)
        for at in range(0, row_bytes, BYTES):
            first_gap = load(table + at) - first_total
            second_gap = load(table + row_bytes + at) - second_total
            square = fma(first_gap, first_gap, second_gap * second_gap)
            for species in range(2, species_count):
                gap = load(table + species * row_bytes + at) - points[t, species]
                square = fma(gap, gap, square)
            least_at = where_greater(least, square, float(at // ITEM_BYTES), least_at)
            least = where_greater(least, square, square, least)
        store(address_of(scratch), least)
        store(address_of(scratch) + BYTES, least_at)
        best_lane = 0
        for lane in range(1, WIDTH):
            if scratch[lane] < scratch[best_lane]:
                best_lane = lane
        nearest = int(scratch[WIDTH + best_lane]) + best_lane
        point_norm = 0.0
        nearest_norm = 0.0
        for species in range(species_count):
            point_norm += points[t, species] * points[t, species]
            nearest_norm += attractor[species, nearest] * attractor[species, nearest]
        norm = larger(point_norm, nearest_norm)
        out[0, t] = math.sqrt(scratch[best_lane] / norm) if norm > 0.0 else 0.0
        out[1, t] = nearest


@kernel
def ripple_growth(jacobians: Floats, dampings: Floats, scratch: Floats) -> tuple[float, float]:
    """Follow a small disturbance along an orbit, damping each species' part before every step.

    Args:
        jacobians: The map's derivative at each step, shaped (step, output, input).
        dampings: The factor for each species.
        scratch: Shaped (2, species).

    Returns:
        The disturbance's mean log growth per step, and its greatest log growth over any stretch.
    """
    species_count = dampings.size
    ripple = scratch[0]
    damped = scratch[1]
    log_growth = 0.0
    lowest = 0.0
    greatest_rise = 0.0
    size = 0.0
    for t in range(jacobians.shape[0]):
        if size <= _LEAST_RIPPLE:  # at the start, or wiped out: any direction will do
            size = 0.0
            for i in range(species_count):
                ripple[i] = 0.8 * 0.75**i
                size = math.hypot(size, ripple[i])
        for i in range(species_count):
            damped[i] = ripple[i] / size * dampings[i]
        size = 0.0
        for i in range(species_count):
            ripple[i] = 0.0
            for j in range(species_count):
                ripple[i] += jacobians[t, i, j] * damped[j]
            size = math.hypot(size, ripple[i])
        log_growth += math.log(larger(size, _LEAST_RIPPLE))
        lowest = smaller(lowest, log_growth)
        greatest_rise = larger(greatest_rise, log_growth - lowest)
    return log_growth / larger(jacobians.shape[0], 1), greatest_rise
