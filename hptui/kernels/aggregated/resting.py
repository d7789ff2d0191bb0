"""The fast equilibrium where `mu` is a formula, found by iteration.

At rest, as many leave each patch as arrive. So a species' *outflow*, its density times the share
that leaves, must be spread over the classes of patches as its `shares` are, which is where the
space takes migrants. The outflow summed over all patches is the species' *traffic*.

The search follows a population in which all migrants are pooled and shared out in that way. Each of
its steps is implicit, and spans many events. As the steps lengthen, they become Newton's method.
A *row* holds a value for each class, and is named by its address.
"""

from hptui.kernels.jit.compiling import helper, inline
from hptui.kernels.jit.intrinsics import larger, smaller
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.emit import PER_PATCH, apply_formulas
from hptui.kernels.simd.lanes import fma, lane_sum, magnitude, splat, where_greater
from hptui.kernels.simd.memory import address_of, load, store
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, Floats, Integers

# The formulas add this to each share. A patch that nobody leaves then still has some traffic, and
# comes to hold the whole species.
LEAST_SHARE = 1e-20
_MOST_STEPS = 300
_TOLERANCE = 1e-12  # the share of the traffic that may be out of place
_TRACE = 1e-40  # the total that stands in for a species which is absent, or as good as absent
# A step's length is measured in the mean time that an animal stays in a patch.
_FIRST_LENGTH = 1e3
_SAFE_LENGTH = 0.25
_ENDLESS = 1e12
_JUST_OVER_ONE = 1 + 1e-9
# The rows of `Resting.numbers`, which have a value for each species.
TOTAL, TRAFFIC, STAY, SURPLUS, NUMBERS = range(5)


class Resting(Struct):
    """The compiled outflows, and scratch for the search. The last axis is the class, padded."""

    code: int  # gives each species' outflow, and then their Jacobian row by row
    coefficients: Floats
    largest_share: float  # that may leave: 1 in an event, but any in continuous time
    kind_of_row: Integers  # a single 0
    counts: Floats  # of the patches in each class
    shares: Floats  # per species: its share of the traffic in one patch
    densities: Floats  # per species: the guess, and then the answer
    accepted: Floats  # per species: the densities before the last step
    outputs: Floats  # of the code. The Jacobian is replaced by the inverse that a step needs.
    changes: Floats  # per species
    pooled: Floats  # how totals change with traffic, shaped (total * species + traffic, lane)
    numbers: Floats  # shaped (TOTAL..SURPLUS, species)


@inline
def _row(table: Floats, index: int) -> int:
    return address_of(table) + ITEM_BYTES * table.shape[1] * index


@helper
def _total(resting: Resting, row: int) -> float:
    """Sum a row over all patches."""
    total = splat(0.0)
    for at in range(0, ITEM_BYTES * resting.counts.size, BYTES):
        total = fma(load(address_of(resting.counts) + at), load(row + at), total)
    return lane_sum(total)


@helper
def _scale_to(resting: Resting, species: int, total: float) -> None:
    """Scale a species' densities so that they have this total."""
    row = _row(resting.densities, species)
    factor = total / _total(resting, row)
    for at in range(row, row + ITEM_BYTES * resting.counts.size, BYTES):
        store(at, load(at) * factor)


@helper
def _copy(source: Floats, target: Floats) -> None:
    for at in range(0, ITEM_BYTES * source.size, BYTES):
        store(address_of(target) + at, load(address_of(source) + at))


@helper
def _invert(matrices: int, size: int, row_bytes: int) -> bool:
    """Invert a small matrix in each lane of some rows. Return whether every pivot was above 0."""
    unfit = splat(0.0)
    for at in range(matrices, matrices + row_bytes, BYTES):
        for pivot in range(size):
            pivot_row = at + pivot * size * row_bytes
            value = load(pivot_row + pivot * row_bytes)
            unfit = where_greater(value, 0.0, unfit, 1.0)
            inverse = 1.0 / value
            store(pivot_row + pivot * row_bytes, splat(1.0))
            for entry in range(0, size * row_bytes, row_bytes):
                store(pivot_row + entry, load(pivot_row + entry) * inverse)
            for other in range(size):
                if other == pivot:
                    continue
                other_row = at + other * size * row_bytes
                factor = load(other_row + pivot * row_bytes)
                store(other_row + pivot * row_bytes, splat(0.0))
                for entry in range(0, size * row_bytes, row_bytes):
                    reduced = load(other_row + entry) - factor * load(pivot_row + entry)
                    store(other_row + entry, reduced)
    return lane_sum(unfit) == 0.0


@helper
def _imbalance(resting: Resting) -> float:
    """Work out the outflows, and return the share of the traffic that is out of place, or NaN."""
    row_bytes = ITEM_BYTES * resting.counts.size
    densities = address_of(resting.densities)
    apply_formulas(
        code=resting.code,
        source=densities,
        target=address_of(resting.outputs),
        plane_bytes=row_bytes,
        rows=1,
        row_bytes=row_bytes,
        kinds=address_of(resting.kind_of_row),
        table=address_of(resting.coefficients),
        table_mask=PER_PATCH,
        habitable=address_of(resting.counts),
        upcoming=densities,
    )
    imbalance = 0.0
    for species in range(resting.densities.shape[0]):
        outflows = _row(resting.outputs, species)
        shares = _row(resting.shares, species)
        traffic = _total(resting, outflows)
        misplaced = splat(0.0)
        for at in range(0, row_bytes, BYTES):
            gap = magnitude(load(outflows + at) - load(shares + at) * traffic)
            misplaced = fma(load(address_of(resting.counts) + at), gap, misplaced)
        resting.numbers[TRAFFIC, species] = traffic
        resting.numbers[STAY, species] = 1.0
        if traffic != 0.0:
            resting.numbers[STAY, species] = resting.numbers[TOTAL, species] / abs(traffic)
            imbalance += lane_sum(misplaced) / abs(traffic)
    return imbalance


@inline
def _inverse_row(resting: Resting, species: int, other: int) -> int:
    species_count = resting.densities.shape[0]
    return _row(resting.outputs, species_count * (1 + species) + other)


@helper
def _prepare_step(resting: Resting, length: float) -> bool:
    """Invert the matrices of an implicit step. Return False if the step is too long for that."""
    species_count = resting.densities.shape[0]
    row_bytes = ITEM_BYTES * resting.counts.size
    for species in range(species_count):
        diagonal = _inverse_row(resting, species, species)
        rate = 1.0 / (length * resting.numbers[STAY, species])
        for at in range(diagonal, diagonal + row_bytes, BYTES):
            store(at, load(at) + rate)
    if not _invert(_row(resting.outputs, species_count), species_count, row_bytes):
        return False
    for species in range(species_count):
        for other in range(species_count):
            inverses = _inverse_row(resting, species, other)
            shares = _row(resting.shares, other)
            total = splat(0.0)
            for at in range(0, row_bytes, BYTES):
                weights = load(address_of(resting.counts) + at) * load(shares + at)
                total = fma(weights, load(inverses + at), total)
            store(_row(resting.pooled, species * species_count + other), splat(lane_sum(total)))
    return _invert(address_of(resting.pooled), species_count, BYTES)


@helper
def _add_effect(resting: Resting, other: int, inflows: int, factor: float) -> None:
    """Add to `changes` what follows if `factor * inflows` more of one species arrive."""
    for species in range(resting.densities.shape[0]):
        changes = _row(resting.changes, species)
        inverses = _inverse_row(resting, species, other)
        for at in range(0, ITEM_BYTES * resting.counts.size, BYTES):
            inflow = load(inflows + at) * factor
            store(changes + at, fma(load(inverses + at), inflow, load(changes + at)))


@helper
def _clear_changes(resting: Resting) -> None:
    for at in range(0, ITEM_BYTES * resting.changes.size, BYTES):
        store(address_of(resting.changes) + at, splat(0.0))


@helper
def _take_step(resting: Resting) -> None:
    """Move the densities by the step that has been prepared, keeping their totals."""
    species_count = resting.densities.shape[0]
    row_bytes = ITEM_BYTES * resting.counts.size
    _clear_changes(resting)
    for species in range(species_count):
        outflows = _row(resting.outputs, species)
        shares = _row(resting.shares, species)
        traffic = resting.numbers[TRAFFIC, species]
        for at in range(0, row_bytes, BYTES):  # The outflows become net outflows.
            store(outflows + at, load(outflows + at) - load(shares + at) * traffic)
        _add_effect(resting, species, outflows, -1.0)
    for species in range(species_count):
        resting.numbers[SURPLUS, species] = _total(resting, _row(resting.changes, species))
    for other in range(species_count):
        more_traffic = 0.0
        for species in range(species_count):
            per_animal = resting.pooled[other * species_count + species, 0]
            more_traffic -= per_animal * resting.numbers[SURPLUS, species]
        _add_effect(resting, other, _row(resting.shares, other), more_traffic)
    for species in range(species_count):
        densities = _row(resting.densities, species)
        changes = _row(resting.changes, species)
        for at in range(0, row_bytes, BYTES):
            moved = load(densities + at) + load(changes + at)
            least = load(densities + at) * 0.1
            store(densities + at, where_greater(least, moved, least, moved))
        _scale_to(resting, species, resting.numbers[TOTAL, species])


@helper
def _is_sound(resting: Resting) -> bool:
    """Say whether the balance that was found is a fast equilibrium, and prepare its response.

    It is none if a share lies outside 0 to 1, if a species can stay for good in more than one
    patch, or if more animals in a patch would make fewer leave it, for they would then cluster.
    """
    for species in range(resting.densities.shape[0]):
        is_present = resting.numbers[TOTAL, species] > _TRACE
        if is_present and not resting.numbers[TRAFFIC, species] > 0.0:
            return False
        never_left = 0.0
        for j in range(resting.counts.size):
            if resting.outputs[species, j] < 2 * LEAST_SHARE * resting.densities[species, j]:
                never_left += resting.counts[j]
            most = resting.largest_share * resting.densities[species, j]
            if resting.outputs[species, j] > _JUST_OVER_ONE * most:
                return False
        if is_present and never_left > 1:
            return False
    return _prepare_step(resting, _ENDLESS)


@helper
def _search(resting: Resting) -> bool:
    """Improve the densities until they are at rest, and return whether that succeeded."""
    length = _FIRST_LENGTH
    imbalance = _imbalance(resting)
    for _ in range(_MOST_STEPS):
        if imbalance < _TOLERANCE:
            return _is_sound(resting)
        if imbalance != imbalance:
            return False
        _copy(resting.densities, resting.accepted)
        if _prepare_step(resting, length):
            _take_step(resting)
            reached = _imbalance(resting)
            if reached < imbalance:
                length = smaller(length * larger(2.0, imbalance / reached), _ENDLESS)
            # A short step follows the animals themselves, even if their balance worsens at first.
            if reached < imbalance or (length <= _SAFE_LENGTH and reached == reached):
                imbalance = reached
                continue
            _copy(resting.accepted, resting.densities)
        length = smaller(length, _FIRST_LENGTH) / 8
        _imbalance(resting)
    return False


@helper
def come_to_rest(resting: Resting, totals: Floats) -> bool:
    """Spread the totals at their fast equilibrium, and return whether there is one.

    If there is none, they are spread as if every formula of `mu` gave the same in all patches.
    """
    species_count = resting.densities.shape[0]
    _copy(resting.shares, resting.densities)
    for species in range(species_count):
        resting.numbers[TOTAL, species] = larger(totals[species], _TRACE)
        _scale_to(resting, species, resting.numbers[TOTAL, species])
    found = _search(resting)
    if not found:
        _copy(resting.shares, resting.densities)
    for species in range(species_count):
        _scale_to(resting, species, totals[species])
    return found


@helper
def fill_resting_responses(resting: Resting, responses: Floats) -> None:
    """Write d density / d total at the rest just found, shaped (species, total, class)."""
    species_count = resting.densities.shape[0]
    for varied in range(species_count):
        _clear_changes(resting)
        for other in range(species_count):
            more_traffic = resting.pooled[other * species_count + varied, 0]
            _add_effect(resting, other, _row(resting.shares, other), more_traffic)
        for species in range(species_count):
            for j in range(resting.counts.size):
                responses[species, varied, j] = resting.changes[species, j]
