"""The aggregated map's totals from a few nodes, where very many patches differ in one number.

A raster may make each of a million patches a class of its own, and so may a network's links. But
they may differ only in one constant, or only in the share of all animals that they hold. A patch's
next density is then a smooth function of that one number. So its range is cut into narrow *bins*,
and the rule is applied only at eight *nodes* in each. The polynomial through those gives every
patch of the bin, and its sum over them is a weighted sum over the nodes.

Every step is checked. If the polynomials' two highest terms are not negligible, or the rule fails
at a node, the caller applies the rule to every class instead.
"""

import numpy as np

from hptui.kernels.jit.compiling import helper
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.emit import PER_PATCH, apply_rule
from hptui.kernels.simd.lanes import fma, lane_sum, splat
from hptui.kernels.simd.memory import address_of, load, store
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, Floats, Integers

# The share of a total that the highest terms may make up. Those that are left out are far smaller.
TOLERANCE = 1e-13


class Nodes(Struct):
    """The nodes at which the rule is applied. Those of one bin fill one vector."""

    weights: Floats  # of each node in a total; they may be negative
    patches: Floats  # per node: how many patches its bin holds
    highest_terms: Floats  # two vectors, which take a bin's values to those terms' coefficients
    shares: Floats  # of a species in one patch, shaped (species, node)
    coefficients: Floats  # of the rule, shaped (coefficient, node)
    densities: Floats  # scratch, shaped (species, node)
    kind_of_row: Integers  # a single 0


NO_NODES = Nodes(
    weights=np.zeros(0),
    patches=np.zeros(0),
    highest_terms=np.zeros(0),
    shares=np.zeros((0, 0)),
    coefficients=np.zeros((0, 0)),
    densities=np.zeros((0, 0)),
    kind_of_row=np.zeros(1, dtype=np.int64),
)


@helper
def sum_over_nodes(
    nodes: Nodes, code: int, bindings: Integers, totals: Floats, next_totals: Floats
) -> bool:
    """Work out the next totals under a rule's compiled step. Return whether they can be trusted."""
    row_bytes = ITEM_BYTES * nodes.weights.size
    densities = address_of(nodes.densities)
    species_count = nodes.shares.shape[0]
    for species in range(species_count):
        for at in range(species * row_bytes, (species + 1) * row_bytes, BYTES):
            store(densities + at, load(address_of(nodes.shares) + at) * totals[species])
    failed = apply_rule(
        code=code,
        source=densities,
        target=densities,
        plane_bytes=row_bytes,
        rows=1,
        row_bytes=row_bytes,
        kinds=address_of(nodes.kind_of_row),
        table=address_of(nodes.coefficients),
        table_mask=PER_PATCH,
        habitable=address_of(nodes.patches),
        upcoming=densities,
        bindings=address_of(bindings),
        first_byte=0,
    )
    if failed:
        return False

    highest = load(address_of(nodes.highest_terms))
    second_highest = load(address_of(nodes.highest_terms) + BYTES)
    for species in range(species_count):
        sums = splat(0.0)
        doubt = 0.0
        for at in range(0, row_bytes, BYTES):
            values = load(densities + species * row_bytes + at)
            sums = fma(values, load(address_of(nodes.weights) + at), sums)
            terms = abs(lane_sum(values * highest)) + abs(lane_sum(values * second_highest))
            doubt += terms * nodes.patches[at // ITEM_BYTES]
        next_totals[species] = lane_sum(sums)
        if not doubt <= TOLERANCE * next_totals[species]:
            return False
    return True
