"""Generations of a complete model in rows of patches, with totals and variance.

A generation is a few *sweeps* over the lattice and then `finish`. A sweep takes a *block* of rows
at a time, and does all its work on it while it is in the cache. Threads may each sweep a *band* of
blocks. Statistics are kept per block and merged in order, so the bits do not depend on the bands.

Rows of patches that are alike share one *kind*, and tables have a row for each kind. A network is
a lattice of one row. The package's docstring explains a record.
"""

import math

from hptui.kernels.aggregated import step
from hptui.kernels.aggregated.step import FAULT, GOING, PatchClasses
from hptui.kernels.dispersal.events import Mover, move_all
from hptui.kernels.dispersal.neighbours import RING_ROWS, Movement, disperse, multiply_row
from hptui.kernels.generation import DEPARTURE, DISPARITY
from hptui.kernels.generation.profile import (
    Comparison,
    compare_block,
    spread_block,
)
from hptui.kernels.generation.statistics import (
    PATCHES,
    SQUARES,
    SUMS,
    WEIGHTED_SQUARES,
    measure_block,
    measure_departure,
)
from hptui.kernels.jit.compiling import for_python, helper, inline, kernel
from hptui.kernels.jit.intrinsics import non_literal, smaller
from hptui.kernels.jit.structs import Struct
from hptui.kernels.random.poisson import PoissonSampler, draw
from hptui.kernels.simd.bindings import STEP
from hptui.kernels.simd.emit import apply_rule
from hptui.kernels.simd.memory import address_of, store_one
from hptui.kernels.simd.subnormals import flush_subnormals, restore_subnormals
from hptui.kernels.simd.vectors import ITEM_BYTES, Floats, Integers

# What a sweep does after its dispersal events, as bits.
INTERACT = 1
MEASURE = 2


class Lattice(Struct):
    """The state of a lattice or a network, and all that a generation needs."""

    state: Floats  # shaped (2, species, row, column); dispersal goes from one copy to the other
    movement: Movement
    coefficients: Floats  # of the rule, shaped (kind, coefficient, column)
    table_mask: int  # which of those differ between patches
    habitable: Floats  # 1 or 0, shaped (kind, column)
    block_rows: int  # the rows in a block
    blocks: Floats  # a row of statistics for each block
    classes: PatchClasses
    class_of_patch: Integers  # shaped (kind, column); -1 where nothing lives
    expected: Floats  # scratch, shaped (species, kind, column), for no more kinds than a block has
    scales: Floats  # scratch, per species
    comparison: Comparison  # if it has blocks, the sweeps measure the departure
    flat_profile: bool  # the expected profile is uniform, so the departure from it is V
    interact_last: bool  # whether the rule is applied after dispersal
    exposed: Integers  # per species: whether weather multiplies it
    floors: Floats  # per species: the total at which it counts as extinct
    weights: Floats  # of each species' squares in the disparity
    stationary: Floats  # the states and then the lags, shaped (variable, row, column)
    states: int  # how many of those are states
    bindings: Integers  # lead the formulas to those, and to their inputs


@inline
def _interact(
    lattice: Lattice, start: int, plane_bytes: int, top: int, bottom: int, upcoming: int
) -> int:
    """Apply the rule to densities at an address, as to those of rows `top:bottom`."""
    row_bytes = ITEM_BYTES * lattice.state.shape[3]
    return apply_rule(
        code=lattice.classes.code,
        source=start,
        target=start,
        plane_bytes=plane_bytes,
        rows=bottom - top,
        row_bytes=row_bytes,
        kinds=address_of(lattice.movement.kind_of_row) + ITEM_BYTES * top,
        table=address_of(lattice.coefficients),
        table_mask=lattice.table_mask,
        habitable=address_of(lattice.habitable),
        upcoming=upcoming,
        bindings=address_of(lattice.bindings),
        first_byte=top * row_bytes,
    )


@inline
def _write_profile(lattice: Lattice, profile: int, top: int, bottom: int, stepped: bool) -> None:
    """Write each species' profile in rows `top:bottom` to an address, on any scale.

    If `stepped`, it is put through the rule. It begins with NaN if that fails.
    """
    comparison = lattice.comparison
    row_bytes = ITEM_BYTES * lattice.state.shape[3]
    length = (bottom - top) * row_bytes
    for species in range(lattice.state.shape[1]):
        total = comparison.totals[species] if stepped else 1.0
        spread_block(comparison, species, total, top, profile + species * length, length)
    upcoming = address_of(comparison.patterns) + top * row_bytes
    if stepped and _interact(lattice, profile, length, top, bottom, upcoming):
        store_one(profile, math.nan)


@helper
def _sweep(
    lattice: Lattice,
    copy: int,
    events: int,
    tasks: int,
    weather: Floats,
    rings: Floats,
    first_block: int,
    last_block: int,
) -> bool:
    """Disperse a band from one copy of the state into the other, and then do some tasks on it.

    Args:
        lattice: The model.
        copy: The copy of the state to start from.
        events: How many dispersal events to apply. With none, the sweep works in place.
        tasks: INTERACT, MEASURE, both or neither.
        weather: A flattened plane of factors for the exposed species, or an empty array.
        rings: This thread's scratch. It begins with a block of each species if the lattice has a
            comparison, and ends with RING_ROWS rows for each if there are `events`.
        first_block: The band's first block.
        last_block: The block after its last.

    Returns:
        Whether the rule gave something that is no density.
    """
    mode = flush_subnormals()
    species_count = lattice.state.shape[1]
    rows = lattice.state.shape[2]
    row_bytes = ITEM_BYTES * lattice.state.shape[3]
    plane_bytes = rows * row_bytes
    source = address_of(lattice.state) + copy * species_count * plane_bytes
    target = source
    if events:
        target = address_of(lattice.state) + (1 - copy) * species_count * plane_bytes
    first_row = first_block * lattice.block_rows
    compares = (tasks & MEASURE) != 0 and lattice.comparison.blocks.size > 0
    profile = address_of(rings)
    first_ring = profile + (rings.shape[0] - species_count * RING_ROWS) * row_bytes
    faults = 0
    for block in range(first_block, last_block):
        top = block * lattice.block_rows
        bottom = smaller(top + lattice.block_rows, rows)
        if compares:  # This comes first, so that the rule's table is fetched while memory is idle.
            _write_profile(lattice, profile, top, bottom, stepped=(tasks & INTERACT) != 0)
        if events:
            for species in range(species_count):
                ring = first_ring + species * RING_ROWS * row_bytes
                old = source + species * plane_bytes
                new = target + species * plane_bytes
                disperse(lattice.movement, species, old, new, ring, events, first_row, top, bottom)
        if tasks & INTERACT:
            block_start = target + top * row_bytes
            upcoming = source + top * row_bytes
            faults |= _interact(lattice, block_start, plane_bytes, top, bottom, upcoming)
            for species in range(species_count):
                if weather.size and lattice.exposed[species]:
                    densities = block_start + species * plane_bytes
                    factors = address_of(weather) + top * row_bytes
                    multiply_row(densities, factors, densities, (bottom - top) * row_bytes)
        if tasks & MEASURE:
            measure_block(lattice, target, block, top, bottom)
        if compares:
            length = (bottom - top) * row_bytes
            for species in range(species_count):
                compare_block(
                    actual=target + species * plane_bytes + top * row_bytes,
                    profile=profile + species * length,
                    length=length,
                    total=lattice.blocks[block, SUMS + species],
                    statistics=lattice.comparison.blocks[block, species],
                )
    restore_subnormals(mode)
    return faults != 0


@helper
def _finish(
    lattice: Lattice, copy: int, before: Floats, row: Floats, weather: float, stepped: bool
) -> int:
    """Merge the blocks' statistics into the record `row`, and return the run's status.

    `before` is the previous record, and `weather` is the factor for the aggregated model. Unless
    `stepped`, no generation has passed and the aggregated model's totals are left alone.
    """
    mode = flush_subnormals()
    blocks = lattice.blocks
    species_count = lattice.state.shape[1]
    patches = 0.0
    for block in range(blocks.shape[0]):
        patches += blocks[block, PATCHES]
    for species in range(species_count):
        total = 0.0
        for block in range(blocks.shape[0]):
            total += blocks[block, SUMS + species]
        row[species] = total
    for variable in range(lattice.states):
        total = 0.0
        for block in range(blocks.shape[0]):
            total += blocks[block, SUMS + species_count + variable]
        row[2 * species_count + 1 + variable] = total / patches
    # The squares about the overall mean are those within the blocks, plus those between them.
    squares = 0.0
    weighted = 0.0
    for block in range(blocks.shape[0]):
        block_patches = blocks[block, PATCHES]
        between = 0.0
        weighted_between = 0.0
        if block_patches > 0.0:
            for species in range(species_count):
                gap = blocks[block, SUMS + species] / block_patches - row[species] / patches
                between += gap * gap
                weighted_between += lattice.weights[species] * (gap * gap)
        squares += blocks[block, SQUARES]
        squares += block_patches * between
        weighted += blocks[block, WEIGHTED_SQUARES]
        weighted += block_patches * weighted_between
    if stepped:
        step.step_record(lattice.classes, before, row, weather, lattice.exposed, lattice.floors)
    row[2 * species_count] = squares / patches
    if not lattice.flat_profile:
        squares, weighted = measure_departure(lattice, copy, row, before, stepped)
    row[DEPARTURE] = squares / patches
    row[DISPARITY] = weighted / patches
    restore_subnormals(mode)
    return step.status_after(lattice.classes, before, row, lattice.floors)


@helper
def _recount(lattice: Lattice, copy: int, before: Floats, row: Floats) -> int:
    """Finish again, once counts have replaced the means. The departure stays that of the means."""
    departure = row[DEPARTURE]
    disparity = row[DISPARITY]
    status = _finish(lattice, copy, before, row, weather=1.0, stepped=non_literal(False))
    row[DEPARTURE] = departure
    row[DISPARITY] = disparity
    return status


@kernel
def advance(
    lattice: Lattice,
    mover: Mover | None,
    chance: PoissonSampler | None,
    generation: int,
    copy: int,
    plan: Integers,
    weather: Floats,
    shared_weather: Floats,
    rings: Floats,
    records: Floats,
    stepping: bool,
) -> tuple[int, int, int]:
    """Run a generation for each of `records[1:]`, and stop early if a species is lost.

    Args:
        lattice: The model, whose state is changed.
        mover: Takes the dispersal events. If None, the sweeps do, to the eight neighbours.
        chance: Ends each generation with a draw of whole animals, or is None for densities.
        generation: The number of the generation in `records[0]`.
        copy: The copy of the state that is current.
        plan: A row of (events, tasks) for each sweep of a generation.
        weather: A flattened plane of factors for each generation, or shaped (1, 0) if calm.
        shared_weather: Each generation's factor for the aggregated model.
        rings: Scratch, as for a sweep.
        records: The current record, and room for those to come.
        stepping: False if the plan only measures, so that no generation passes.

    Returns:
        The generations done, the current copy of the state, and the run's status.
    """
    blocks = lattice.blocks.shape[0]
    zero = non_literal(0)
    for done in range(records.shape[0] - 1):
        weather_row = done if weather.shape[1] else 0
        factors = weather[weather_row]
        for species in range(lattice.comparison.totals.size):
            lattice.comparison.totals[species] = records[done, species]
        for index in range(plan.shape[0]):
            events = plan[index, 0]
            tasks = plan[index, 1]
            if mover is not None:
                mode = flush_subnormals()
                copy = move_all(mover, lattice.state, copy, events)
                restore_subnormals(mode)
                if mover.splitter.failed[0]:
                    return done, copy, FAULT
                events = zero
            failed = _sweep(lattice, copy, events, tasks, factors, rings, zero, blocks)
            if events:
                copy = 1 - copy
            if failed:
                return done, copy, FAULT
        before = records[done]
        record = records[done + 1]
        status = _finish(lattice, copy, before, record, shared_weather[weather_row], stepping)
        if chance is not None and stepping:
            draw(chance, address_of(lattice.state[copy]), generation + done + 1, zero, chance.rows)
            _sweep(lattice, copy, zero, non_literal(MEASURE), factors, rings, zero, blocks)
            status = _recount(lattice, copy, before, record)
        if not lattice.classes.plain:
            lattice.bindings[STEP] += 1
            lattice.classes.bindings[STEP] += 1
        if status != GOING:
            return done + 1, copy, status
    return records.shape[0] - 1, copy, GOING


# With threads, Python directs the parts of a generation.
sweep = for_python(_sweep)
finish = for_python(_finish)
recount = for_python(_recount)
