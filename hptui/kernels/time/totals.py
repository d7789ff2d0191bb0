"""The aggregated model as a system for the solver.

Its values are each species' total, in the first lane of a vector of its own, and then each state's
row of classes. Their slopes come from spreading the totals at the fast equilibrium, working out
the rates in one patch of each class, and summing.
"""

import math

from hptui.kernels.aggregated.step import PatchClasses, spread_totals
from hptui.kernels.jit.compiling import helper, inline
from hptui.kernels.jit.intrinsics import larger, non_literal
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.lanes import fma, lane_sum, splat
from hptui.kernels.simd.memory import address_of, load, load_one, store, store_one
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, Floats
from hptui.kernels.time.formulas import Code, Formulas, apply_code
from hptui.kernels.time.sums import copy_bytes, largest_magnitude


class TotalsSystem(Struct):
    """The classes of patches, with formulas in which nobody moves."""

    classes: PatchClasses
    formulas: Formulas
    variables: Floats  # scratch, shaped (species or state, class)
    results: Floats  # scratch, of the same shape
    totals: Floats  # scratch, per species


@helper
def _apply(system: TotalsSystem, code: Code, values: int) -> bool:
    """Run a program on each class, and return whether the totals have a fast equilibrium."""
    species_count = system.totals.size
    row_bytes = ITEM_BYTES * system.variables.shape[1]
    species_bytes = species_count * row_bytes
    for species in range(species_count):
        system.totals[species] = larger(load_one(values + species * BYTES), 0.0)
    has_rest = spread_totals(system.classes, system.totals)
    variables = address_of(system.variables)
    copy_bytes(address_of(system.classes.densities), variables, species_bytes)
    state_bytes = ITEM_BYTES * system.variables.size - species_bytes
    copy_bytes(values + species_count * BYTES, variables + species_bytes, state_bytes)
    results = address_of(system.results)
    apply_code(system.formulas, code, variables, variables, results, non_literal(0), non_literal(1))
    return has_rest


@inline
def totals_slopes(system: TotalsSystem, values: int, slopes: int) -> None:
    """Write the slopes of the values at one address to another."""
    has_rest = _apply(system, system.formulas.rates, values)
    species_count = system.totals.size
    row_bytes = ITEM_BYTES * system.variables.shape[1]
    counts = address_of(system.classes.counts)
    results = address_of(system.results)
    for species in range(species_count):
        total = splat(0.0)
        for at in range(0, row_bytes, BYTES):
            total = fma(load(counts + at), load(results + species * row_bytes + at), total)
        store(slopes + species * BYTES, splat(0.0))
        store_one(slopes + species * BYTES, lane_sum(total) if has_rest else math.nan)
    species_bytes = species_count * row_bytes
    state_bytes = ITEM_BYTES * system.results.size - species_bytes
    copy_bytes(results + species_bytes, slopes + species_count * BYTES, state_bytes)


@inline
def totals_stiffness(system: TotalsSystem, values: int, scratch: Floats) -> float:
    """Estimate the fastest rate at which a disturbance of the values dies away."""
    _apply(system, system.formulas.stiffness, values)
    results = address_of(system.results)
    return largest_magnitude(results, results + ITEM_BYTES * system.results.shape[1], scratch)


@inline
def observe_totals(system: TotalsSystem, values: int, point: Floats) -> None:
    """Write as much of the point as fits: the totals, and then each state in each class."""
    species_count = system.totals.size
    size = system.classes.size
    for species in range(species_count):
        point[species] = load_one(values + species * BYTES)
    states = values + species_count * BYTES
    for index in range(point.size - species_count):
        place = index // size * system.variables.shape[1] + index % size
        point[species_count + index] = load_one(states + ITEM_BYTES * place)
