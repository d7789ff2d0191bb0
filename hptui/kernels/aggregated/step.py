"""The aggregated map of any space with patches: spread the totals, apply the rule, sum.

The totals are spread over the patches as fast dispersal would leave them, which is the *fast
equilibrium*. Patches with equal shares and constants form one *class*, so an even lattice is a
single class. Where a function takes `totals` or `before`, a whole record will do as well, since
a record begins with the totals. `floors` holds the total at which each species counts as extinct.
"""

import math
from collections.abc import Callable

from numba import types
from numba.extending import overload

from hptui.kernels.aggregated.quadrature import Nodes, sum_over_nodes
from hptui.kernels.aggregated.resting import Resting, come_to_rest
from hptui.kernels.jit.compiling import OPTIONS, brief_kernel, for_python, helper, inline, kernel
from hptui.kernels.jit.intrinsics import larger, non_literal, smaller
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.emit import PER_PATCH, apply_rule
from hptui.kernels.simd.lanes import fma, lane_sum, splat
from hptui.kernels.simd.memory import address_of, load, store
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, Floats, Integers

CEILING = 1e100  # totals above this have diverged; their squares are still finite
LEAST_PEAK = 1e-300  # stands for a leader's greatest density when it is absent, to avoid 0 / 0
LEAST_SCALABLE_TOTAL = 1e-200  # a profile with a smaller total counts as empty
# What a generation led to. After LOST the run goes on, without a species. FAULT means that the
# rule gave something that is no density.
GOING, LOST, ENDED, FAULT = range(4)
# The copies of each class's states and lags. The formulas work on the first. The second belongs to
# the aggregated model's own totals, and the third to the real totals at the fast equilibrium.
WORKING, OF_AGGREGATED, OF_PROFILE, COPIES = range(4)


class PatchClasses(Struct):
    """An aggregated map. Each array of floats but `viable` has a column per class, padded."""

    size: int  # how many classes there are
    counts: Floats  # patches in the class
    shares: Floats  # per species: its share in one patch, were it to follow nobody
    leaders: Integers  # per species: the earlier one that it follows, or -1
    tau: float  # a follower's share is weighted by 1 + tau * (its leader's density)**beta
    beta: float
    pulls: Floats  # per species: (its density / its greatest density)**beta
    densities: Floats  # scratch, per species
    viable: Floats  # scratch, per species: 1 unless it is gone for good; then a row of totals
    code: int  # the address of the rule's compiled step
    coefficients: Floats  # of the rule
    table_mask: int  # which of those differ between classes; the others fill only a vector
    kind_of_row: Integers  # a single 0, for the classes lie in one row
    plain: bool  # whether the next densities follow from the present ones alone
    stationary: Floats  # the states and lags, shaped (copy, variable, class)
    bindings: Integers  # lead to the working copy of those, and to the inputs
    searched: bool  # whether these are `RestingClasses`
    nodes: Nodes  # a quicker way to the next totals, if there are any


class RestingClasses(PatchClasses):
    """An aggregated map whose fast equilibrium must be searched for, as some `mu` is a formula."""

    resting: Resting


@inline
def apply_to_row(
    classes: PatchClasses,
    code: int,
    coefficients: Floats,
    bindings: Integers,
    source: Floats,
    target: Floats,
) -> int:
    """Run compiled formulas on one patch of each class. The result is not 0 if they failed."""
    row_bytes = ITEM_BYTES * classes.counts.size
    return apply_rule(
        code=code,
        source=address_of(source),
        target=address_of(target),
        plane_bytes=row_bytes,
        rows=1,
        row_bytes=row_bytes,
        kinds=address_of(classes.kind_of_row),
        table=address_of(coefficients),
        table_mask=classes.table_mask if code == classes.code else PER_PATCH,
        habitable=address_of(classes.counts),
        upcoming=address_of(source),
        bindings=address_of(bindings),
        first_byte=0,
    )


@helper
def _spread_follower(classes: PatchClasses, species: int, total: float) -> None:
    """Spread a follower's total, given its leader's densities."""
    leader = classes.leaders[species]
    leader_densities = classes.densities[leader]
    pulls = classes.pulls[leader]
    peak = LEAST_PEAK
    for j in range(classes.size):
        peak = larger(peak, leader_densities[j])
    if classes.leaders[leader] >= 0:  # a leader that follows nobody keeps its profile
        for j in range(classes.size):
            pulls[j] = (leader_densities[j] / peak) ** classes.beta
    # Each weight 1 + tau n**beta is divided by the largest pull, so that none can overflow.
    log_largest_pull = math.log(classes.tau) + classes.beta * math.log(peak)
    base_weight = math.exp(-larger(log_largest_pull, 0.0))
    pull_weight = math.exp(smaller(log_largest_pull, 0.0))
    densities = classes.densities[species]
    total_weight = 0.0
    for j in range(classes.size):
        densities[j] = classes.shares[species, j] * (base_weight + pull_weight * pulls[j])
        total_weight += classes.counts[j] * densities[j]
    for j in range(classes.size):
        densities[j] *= total / total_weight


@inline
def spread_one(classes: PatchClasses, species: int, total: float) -> None:
    """Spread one species' total into `classes.densities`. Earlier species must be there already."""
    if classes.leaders[species] >= 0 and classes.tau > 0.0:
        _spread_follower(classes, species, total)
    else:
        row_bytes = ITEM_BYTES * classes.counts.size
        shares = address_of(classes.shares)
        densities = address_of(classes.densities)
        for at in range(species * row_bytes, (species + 1) * row_bytes, BYTES):
            store(densities + at, load(shares + at) * total)


def _spread_all(classes: PatchClasses, totals: Floats) -> bool:
    """Do as `spread_totals`. In compiled code, `_choose_spread` supplies the body."""
    raise NotImplementedError


@overload(_spread_all, jit_options=OPTIONS | {"forceinline": True}, strict=False)
def _choose_spread(classes: types.Type, totals: types.Type) -> Callable[..., bool]:
    """Choose, at compile time, between the search for the fast equilibrium and its closed form."""

    def in_closed_form(classes: PatchClasses, totals: Floats) -> bool:
        for species in range(classes.densities.shape[0]):
            spread_one(classes, species, totals[species])
        return True

    if classes.label == RestingClasses.__name__:
        return lambda classes, totals: come_to_rest(classes.resting, totals)
    return in_closed_form


@helper
def spread_totals(classes: PatchClasses, totals: Floats) -> bool:
    """Spread all totals into `classes.densities`. Return whether they have a fast equilibrium."""
    return _spread_all(classes, totals)


@inline
def total_of(classes: PatchClasses, species: int) -> float:
    """Return a species' total, which is `classes.counts @ classes.densities[species]`."""
    row_bytes = ITEM_BYTES * classes.counts.size
    counts = address_of(classes.counts)
    densities = address_of(classes.densities) + species * row_bytes
    total = splat(0.0)
    for at in range(0, row_bytes, BYTES):
        total = fma(load(counts + at), load(densities + at), total)
    return lane_sum(total)


@inline
def step(classes: PatchClasses, totals: Floats) -> bool:
    """Leave the next densities in `classes.densities`, and return whether the rule allowed it."""
    if not _spread_all(classes, totals):
        return False
    densities = classes.densities
    return not apply_to_row(
        classes, classes.code, classes.coefficients, classes.bindings, densities, densities
    )


@helper
def _step_with(classes: PatchClasses, copy: int, totals: Floats) -> bool:
    """Do as `step`, and take one copy of the states and lags along if the rule allows it."""
    length = ITEM_BYTES * classes.stationary.shape[1] * classes.counts.size
    working = address_of(classes.stationary)
    kept = working + copy * length
    for at in range(0, length, BYTES):
        store(working + at, load(kept + at))
    if not step(classes, totals):
        return False
    for at in range(0, length, BYTES):
        store(kept + at, load(working + at))
    return True


@inline
def step_by_nodes(classes: PatchClasses, totals: Floats, next_totals: Floats) -> bool:
    """Work out the next totals from the nodes alone, and return whether that could be done."""
    if classes.nodes.weights.size == 0:
        return False
    return sum_over_nodes(classes.nodes, classes.code, classes.bindings, totals, next_totals)


@helper
def _step_totals(classes: PatchClasses, totals: Floats, next_totals: Floats) -> bool:
    """Work out the aggregated model's next totals, and return whether the rule allowed it."""
    if step_by_nodes(classes, totals, next_totals):
        return True
    if not _step_with(classes, non_literal(OF_AGGREGATED), totals):
        return False
    for species in range(classes.densities.shape[0]):
        next_totals[species] = total_of(classes, species)
    return True


@helper
def profile(
    classes: PatchClasses, before: Floats, row: Floats, stepped: bool, scales: Floats
) -> None:
    """Leave the profile that the aggregated model expects as `scales` times `classes.densities`.

    If `stepped`, that is the totals `before`, spread, put through the rule and scaled to the totals
    in `row`. Otherwise, or if the rule fails, it is the totals in `row`, spread.
    """
    if stepped and _step_with(classes, non_literal(OF_PROFILE), before):
        for species in range(classes.densities.shape[0]):
            total = total_of(classes, species)
            scales[species] = row[species] / total if total > LEAST_SCALABLE_TOTAL else 0.0
    else:
        spread_totals(classes, row)
        for species in range(classes.densities.shape[0]):
            scales[species] = 1.0


@kernel
def mark_viable(classes: PatchClasses, totals: Floats, floors: Floats) -> None:
    """Set `classes.viable[0]` to 1 for each species that is not gone for good, and else to 0.

    A species at its floor is still viable if the others refill it, as eggs do larvae. To see that,
    the map is run ahead for as many steps as there are species. Unless the rule is plain, that
    takes more than totals, and is left to Python.
    """
    species_count = floors.size
    viable = classes.viable[0]
    ahead = classes.viable[1]
    for species in range(species_count):
        viable[species] = totals[species] > floors[species]
        ahead[species] = totals[species] * viable[species]
    for _ in range(species_count):
        if not (classes.plain and step(classes, ahead)):
            return
        for species in range(species_count):
            ahead[species] = total_of(classes, species)
            if ahead[species] > floors[species]:
                viable[species] = 1.0


@inline
def status_after(classes: PatchClasses, before: Floats, totals: Floats, floors: Floats) -> int:
    """Return GOING, LOST or ENDED for a generation that led from `before` to `totals`.

    A run ends if it diverges, if nothing is left, or once a loss leaves under two species. A
    species that was never present is not lost.
    """
    any_present = False
    any_fell = False
    for species in range(floors.size):
        if not totals[species] <= CEILING:
            return ENDED
        if totals[species] > floors[species]:
            any_present = True
        elif totals[species] <= floors[species] and before[species] > 0.0:
            any_fell = True
    if any_present and not any_fell:
        return GOING
    mark_viable(classes, totals, floors)
    remaining = 0
    status = GOING
    for species in range(floors.size):
        if classes.viable[0, species] > 0.0:
            remaining += 1
        elif before[species] > 0.0:
            status = LOST
    if remaining == 0 or (status == LOST and remaining == 1):
        return ENDED
    return status


@helper
def step_record(
    classes: PatchClasses,
    before: Floats,
    record: Floats,
    weather: float,
    exposed: Integers,
    floors: Floats,
) -> None:
    """Write the aggregated model's totals into a record, one step on from the record `before`.

    `weather` multiplies the species that are `exposed`. An extinct species becomes 0, and all
    become NaN once the model has diverged or its rule has failed.
    """
    species_count = classes.densities.shape[0]
    usable = True
    for species in range(species_count):
        if not before[species_count + species] <= CEILING:
            usable = False
    if usable:
        usable = _step_totals(classes, before[species_count:], record[species_count:])
    for species in range(species_count):
        total = record[species_count + species]
        if exposed[species]:
            total *= weather
        if not usable:
            total = math.nan
        elif total <= floors[species]:
            total = 0.0
        record[species_count + species] = total


@brief_kernel
def forecast(
    classes: PatchClasses, weather: Floats, exposed: Integers, floors: Floats, records: Floats
) -> None:
    """Fill in the aggregated model's totals in `records[1:]`, with a factor of weather for each."""
    for t in range(weather.size):
        step_record(classes, records[t], records[t + 1], weather[t], exposed, floors)


@inline
def _are_equal(points: Floats, one: int, other: int) -> bool:
    """Say whether two rows of totals are the same, to the last bit."""
    equal = True
    for species in range(points.shape[1]):
        equal &= points[one, species] == points[other, species]
    return equal


@inline
def _repeat_cycle(points: Floats, first: int, again: int) -> None:
    """Fill the rows after `again`, which is the same as the row `first`, with the rows between."""
    for t in range(again + 1, points.shape[0]):
        for species in range(points.shape[1]):
            points[t, species] = points[t - (again - first), species]


@kernel
def orbit(classes: PatchClasses, floors: Floats, points: Floats) -> int:
    """Fill `points[1:]` with totals, and return how many came before the orbit ended.

    `points` is shaped (step, species), and begins with the start. Once the totals are exactly those
    of an earlier step, the rest is copied. They are compared with those of step 1, 2, 4, 8...
    """
    has_no_memory = classes.plain and not classes.searched
    compared = 0
    species_count = points.shape[1]
    for t in range(points.shape[0] - 1):
        before = points[t]
        totals = points[t + 1]
        if not _step_totals(classes, before, totals):
            return t
        status = status_after(classes, before, totals, floors)
        if status == ENDED:
            return t
        if status == LOST:
            for species in range(species_count):
                totals[species] *= classes.viable[0, species]
        if has_no_memory and _are_equal(points, compared, t + 1):
            _repeat_cycle(points, compared, t + 1)
            break
        if t + 1 >= 2 * compared:
            compared = t + 1
    return points.shape[0] - 1


spread = for_python(spread_totals, nogil=False)
expected_profile = for_python(profile, nogil=False)
