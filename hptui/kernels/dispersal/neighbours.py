"""Dispersal events on the lattice, several in one pass over memory.

Every edge rule, mask and mobility takes one form. With y = weight * density,

    y' = stay * y + gather * (sum of y over the eight neighbours, or the nearest four),

where off-lattice neighbours count as 0 unless the edges wrap.
"""

from hptui.kernels.jit.compiling import helper, inline
from hptui.kernels.jit.intrinsics import smaller
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.lanes import Lanes, fma, left_neighbours, right_neighbours, splat
from hptui.kernels.simd.memory import address_of, load, load_one, store
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, Floats, Integers

# The rows of coefficients that each kind of row has. UNWEIGHT turns y back into a density.
STAY, GATHER, WEIGHT, UNWEIGHT, _ROWS_PER_KIND = range(5)
MOST_EVENTS_PER_PASS = 7
RING_ROWS = 16  # a power of two above 2 * MOST_EVENTS_PER_PASS + 1
_RING_MASK = RING_ROWS - 1  # `slot & _RING_MASK` is a quick `slot % RING_ROWS`


class Movement(Struct):
    """The coefficients of a dispersal event. Identical rows of patches share one `kind`."""

    kind_of_row: Integers
    coefficients: Floats  # shaped (species, kind, STAY..UNWEIGHT, column)
    constant_inside: Integers  # per kind: only the first and last vector differ from the rest
    empty_row: Floats  # zeros, which stand for the rows beyond the edges
    last_lane: Floats  # one vector, with 1 in the lane that holds the last column
    columns: int  # without the padding
    periodic: bool  # whether the edges wrap
    corners: float  # 1 if migrants also go to the four diagonal neighbours, and else 0
    weighted: bool  # whether y differs from the density
    alike: bool = False  # all species have the same coefficients, so only the first's are fetched


@helper
def multiply_row(source: int, factors: int, target: int, row_bytes: int) -> None:
    """Work out `target[:] = source * factors`, given the three addresses."""
    for at in range(0, row_bytes, BYTES):
        store(target + at, load(source + at) * load(factors + at))


@inline
def _column_sum(above: int, here: int, below: int, at: int, corners: float) -> Lanes:
    """Return what one column of three rows sends to the patch beside it, in every lane."""
    return splat((load_one(above + at) + load_one(below + at)) * corners + load_one(here + at))


@inline
def _all_but_right(
    above: int,
    here: int,
    below: int,
    sums_before: Lanes,
    stays: Lanes,
    gathers: Lanes,
    corners: float,
) -> tuple[Lanes, Lanes]:
    """Return a vector's column sums, and its new values less what arrives from the right.

    `sums_before` holds the column sums of the vector to its left.
    """
    centre = load(here)
    vertical = load(above) + load(below)
    sums = fma(vertical, corners, centre)
    return sums, fma(left_neighbours(sums_before, sums) + vertical, gathers, centre * stays)


@inline
def _disperse_row(
    movement: Movement, above: int, here: int, below: int, target: int, stay_row: int, varying: bool
) -> None:
    """Apply one event to one row.

    Each column's sum is formed once and shifted in registers to serve both its neighbours. So a
    vector stays `unfinished` until the sums of the next one are known. The centre is never added
    and taken away again, which would wipe out the thin invasion fronts.

    Args:
        movement: The lattice's edges and width.
        above: The address of the row above.
        here: The address of the row itself.
        below: The address of the row below.
        target: The address for the result. It may be `above`.
        stay_row: The address of the row's STAY coefficients, which those for GATHER follow.
        varying: Whether the coefficients differ between the vectors inside the row.
    """
    row_bytes = ITEM_BYTES * movement.empty_row.size
    last = row_bytes - BYTES
    gather_row = stay_row + row_bytes
    corners = movement.corners
    sums = splat(0.0)
    beyond_right_edge = splat(0.0)
    if movement.periodic:
        sums = _column_sum(above, here, below, ITEM_BYTES * (movement.columns - 1), corners)
        last_lane = load(address_of(movement.last_lane))
        beyond_right_edge = _column_sum(above, here, below, 0, corners) * last_lane

    gathers = load(gather_row)
    sums, unfinished = _all_but_right(above, here, below, sums, load(stay_row), gathers, corners)
    inner_stays = load(stay_row + BYTES)
    inner_gathers = load(gather_row + BYTES)
    at = BYTES
    while at < last:
        if varying:
            inner_stays = load(stay_row + at)
            inner_gathers = load(gather_row + at)
        next_sums, next_unfinished = _all_but_right(
            above + at, here + at, below + at, sums, inner_stays, inner_gathers, corners
        )
        store(target + at - BYTES, fma(right_neighbours(sums, next_sums), gathers, unfinished))
        sums = next_sums
        unfinished = next_unfinished
        gathers = inner_gathers
        at += BYTES
    if last:  # the row has more than one vector, and the last has coefficients of its own
        last_gathers = load(gather_row + last)
        next_sums, next_unfinished = _all_but_right(
            above + last,
            here + last,
            below + last,
            sums,
            load(stay_row + last),
            last_gathers,
            corners,
        )
        store(target + last - BYTES, fma(right_neighbours(sums, next_sums), gathers, unfinished))
        sums = next_sums
        unfinished = next_unfinished
        gathers = last_gathers
    from_right = right_neighbours(sums, splat(0.0)) + beyond_right_edge
    store(target + last, fma(from_right, gathers, unfinished))


@inline
def _wrap(row: int, rows: int) -> int:
    """Return `row % rows`, without the slow division where it is not needed."""
    if 0 <= row < rows:
        return row
    return row % rows


@helper
def disperse(
    movement: Movement,
    species: int,
    source: int,
    target: int,
    ring: int,
    events: int,
    first_row: int,
    top: int,
    bottom: int,
) -> None:
    """Write rows `top:bottom` of `target`, which is `source` after some events.

    The events follow one another down the lattice, each a row behind the last. Event e keeps row
    r in slot r - e of a small ring, over a row of event e - 1 that nobody needs again, so the
    work stays in cache. Calls must cover a band of rows in order, with the same ring.

    Args:
        movement: The coefficients.
        species: Whose coefficients to use.
        source: The address of the species' plane.
        target: The address of the plane for the result.
        ring: The address of RING_ROWS rows of scratch.
        events: How many events to apply, at most MOST_EVENTS_PER_PASS.
        first_row: The `top` of the band's first call.
        top: The first row to write.
        bottom: The row after the last one to write.
    """
    rows = movement.kind_of_row.size
    row_bytes = ITEM_BYTES * movement.empty_row.size
    empty_row = address_of(movement.empty_row)
    kinds = movement.constant_inside.size
    table = address_of(movement.coefficients)
    if not movement.alike:
        table += species * kinds * _ROWS_PER_KIND * row_bytes
    periodic = movement.periodic

    # `lead` is the lowest row of the source that has been reached. A band's first call starts
    # above the band, to fill the ring, and later calls go on from where the last one stopped.
    first_lead = top - events if top == first_row else top + events
    for lead in range(first_lead, bottom + events):
        if movement.weighted and (periodic or 0 <= lead < rows):
            wrapped = _wrap(lead, rows)
            weights = table + (_ROWS_PER_KIND * movement.kind_of_row[wrapped] + WEIGHT) * row_bytes
            weighted = ring + (lead & _RING_MASK) * row_bytes
            multiply_row(source + wrapped * row_bytes, weights, weighted, row_bytes)

        # At the start of a band, each event must wait for two more rows than the one before it.
        events_ready = smaller(events, (lead - first_row + events) // 2)
        for event in range(1, events_ready + 1):
            row = lead - event
            if not (periodic or 0 <= row < rows):
                continue
            wrapped = _wrap(row, rows)
            slot = row - event
            if event == 1 and not movement.weighted:
                row_above = wrapped - 1 if wrapped > 0 else rows - 1
                row_below = wrapped + 1 if wrapped < rows - 1 else 0
                above = source + row_above * row_bytes
                here = source + wrapped * row_bytes
                below = source + row_below * row_bytes
            else:
                above = ring + (slot & _RING_MASK) * row_bytes
                here = ring + ((slot + 1) & _RING_MASK) * row_bytes
                below = ring + ((slot + 2) & _RING_MASK) * row_bytes
            if not periodic and row == 0:
                above = empty_row
            if not periodic and row == rows - 1:
                below = empty_row
            if event == events:
                out = target + row * row_bytes
            else:
                out = ring + (slot & _RING_MASK) * row_bytes

            kind = movement.kind_of_row[wrapped]
            stay_row = table + _ROWS_PER_KIND * kind * row_bytes
            # A constant flag gives each case a loop of its own, with no test inside it.
            if movement.constant_inside[kind]:
                _disperse_row(movement, above, here, below, out, stay_row, varying=False)
            else:
                _disperse_row(movement, above, here, below, out, stay_row, varying=True)
            if movement.weighted and event == events:
                multiply_row(out, stay_row + UNWEIGHT * row_bytes, out, row_bytes)
