"""How the work of a generation is divided: into sweeps over the rows, and among threads."""

import itertools
from typing import NamedTuple

import numpy as np

from hptui.kernels.dispersal.neighbours import RING_ROWS
from hptui.kernels.generation.lattice import INTERACT, MEASURE, Lattice
from hptui.kernels.generation.profile import NO_COMPARISON, STATISTICS, Comparison
from hptui.kernels.simd.vectors import Integers, aligned_zeros, padded_copy
from hptui.models.aggregated.map import AggregatedMap
from hptui.models.compiled_rule import compiled_step
from hptui.models.protocol import Floats
from hptui.models.spaces.tables import SpaceTables
from hptui.scenarios.scenario import Scenario, rule_of

_PATCHES_PER_THREAD = 60_000  # below this, waking a thread costs more than it saves
# With fewer classes than this, or more patches in each, a profile is looked up by class.
_FEWEST_CLASSES = 4096
_PATCHES_PER_CLASS = 16


class ThreadBand(NamedTuple):
    """The blocks that one thread works on, and its scratch rows."""

    first_block: int
    stop_block: int  # the one after its last
    rings: Floats


def plan_sweeps(events: int, most_per_sweep: int, *, interact_last: bool) -> Integers:
    """List the sweeps of one generation, each as its number of events and its other tasks."""
    sweeps = (events + most_per_sweep - 1) // most_per_sweep
    plan = np.zeros((sweeps, 2), dtype=np.int64)
    plan[:, 0] = (events + np.arange(sweeps)) // sweeps  # as evenly as they divide
    if interact_last:
        plan[-1, 1] = INTERACT | MEASURE
        return plan
    plan[-1, 1] = MEASURE
    return np.concatenate([[[0, INTERACT]], plan])


def build_comparison(tables: SpaceTables, aggregated: AggregatedMap, blocks: int) -> Comparison:
    """Prepare to work the profile out in each patch, if that can be done and is the quicker way."""
    patches = tables.patches
    classes = aggregated.classes
    kinds, columns = patches.habitable_rows.shape
    has_few_classes = classes.size < max(_FEWEST_CLASSES, kinds * columns // _PATCHES_PER_CLASS)
    if has_few_classes or kinds < len(tables.movement.kind_of_row) or classes.searched:
        return NO_COMPARISON
    if not compiled_step(rule_of(aggregated.scenario), patches.traits).reads_only_densities:
        return NO_COMPARISON

    species = len(patches.shares)
    if (patches.shares == patches.shares[:, :1]).all():
        patterns = patches.habitable_rows[None]
        scales = patches.shares[:, 0].copy()
    elif classes.tau == 0:
        patterns = padded_copy(patches.shares[:, patches.class_of_patch] * patches.habitable_rows)
        scales = np.ones(species)
    else:  # a follower's spread changes with its leader's total
        return NO_COMPARISON
    return Comparison(
        patterns=patterns,
        scales=scales,
        totals=np.zeros(species),
        blocks=aligned_zeros(blocks, species, STATISTICS),
    )


def divide_into_bands(
    scenario: Scenario, lattice: Lattice, threads: int, *, has_mover: bool
) -> list[ThreadBand]:
    """Share the blocks of rows out among as many of the threads as are worth waking.

    A mover takes each dispersal event over the whole space. So it leaves one band, with no rings.
    """
    rows, columns = scenario.shape
    blocks = len(lattice.blocks)
    ring_rows = 0
    if not has_mover:
        ring_rows += len(scenario.species) * RING_ROWS
    if lattice.comparison is not NO_COMPARISON:
        ring_rows += len(scenario.species) * min(lattice.block_rows, rows)
    count = min(threads, rows * columns // _PATCHES_PER_THREAD, blocks)
    if count <= 1 or has_mover:
        return [ThreadBand(0, blocks, aligned_zeros(ring_rows, columns))]
    edges = [blocks * band // count for band in range(count + 1)]
    return [
        ThreadBand(first, stop, aligned_zeros(ring_rows, columns))
        for first, stop in itertools.pairwise(edges)
    ]
