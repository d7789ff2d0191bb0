"""Events to the eight neighbours for steered species, several in one pass over memory.

The events follow one another down the lattice, a few rows apart, so that the work stays in cache.
Each splits its rows where they lie, and then disperses them into the other copy of the state. A row
can be dispersed once the rows on both sides of it are split. So that this also holds across a
periodic edge, each event begins one row further down than the last, and goes round.
"""

from hptui.kernels.dispersal.neighbours import MOST_EVENTS_PER_PASS, Movement, disperse
from hptui.kernels.dispersal.splitting import Splitter, end_generation, rejoin_rows, split_rows
from hptui.kernels.jit.compiling import helper, inline
from hptui.kernels.jit.intrinsics import larger, non_literal, smaller
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.memory import address_of
from hptui.kernels.simd.vectors import ITEM_BYTES, Floats

_PATCHES_PER_STRIDE = 4096
_LEAD = 2  # rows by which an event's split is ahead of its dispersal


class Neighbours(Struct):
    """Movement to the eight neighbours, with the scratch that `disperse` needs."""

    movement: Movement
    ring: Floats


@inline
def _rows_done(first_split: int, events: int, rows: int) -> int:
    """Count the rows that are through so many events, once the first has split so many."""
    if first_split >= rows:
        return rows
    return larger(first_split - _LEAD * events, 0)


@helper
def disperse_rows(way: Neighbours, source: int, target: int, top: int, bottom: int) -> None:
    """Apply one event to some rows of every species."""
    plane_bytes = ITEM_BYTES * way.movement.kind_of_row.size * way.ring.shape[1]
    for species in range(way.movement.coefficients.shape[0]):
        disperse(
            way.movement,
            species,
            source=source + species * plane_bytes,
            target=target + species * plane_bytes,
            ring=address_of(way.ring),
            events=non_literal(1),
            first_row=top,
            top=top,
            bottom=bottom,
        )


@helper
def _one_pass(
    way: Neighbours, splitter: Splitter, state: Floats, copy: int, events: int, is_last: bool
) -> int:
    """Apply a few events. Return the copy with the result, or that in which the splitter failed."""
    rows = state.shape[2]
    copy_bytes = ITEM_BYTES * state.size // 2
    stride = larger(_PATCHES_PER_STRIDE // state.shape[3], _LEAD)
    for before in range(0, rows, stride):
        for event in range(events):
            from_copy = (copy + event) % 2
            source = address_of(state) + from_copy * copy_bytes
            target = address_of(state) + (1 - from_copy) * copy_bytes
            row = event + _rows_done(before, event, rows)
            stop = event + _rows_done(before + stride, event, rows)
            while row < stop:  # once down to the edge, and once more for any rows beyond it
                top = row % rows
                bottom = smaller(top + stop - row, rows)
                if not split_rows(splitter, source, top, bottom):
                    return from_copy
                row += bottom - top
            row = event + 1 + _rows_done(before, event + 1, rows)
            stop = event + 1 + _rows_done(before + stride, event + 1, rows)
            while row < stop:
                top = row % rows
                bottom = smaller(top + stop - row, rows)
                disperse_rows(way, source, target, top, bottom)
                if is_last and event == events - 1:
                    rejoin_rows(splitter, target, top, bottom)
                row += bottom - top
    return (copy + events) % 2


@helper
def move_to_neighbours(
    way: Neighbours, splitter: Splitter, state: Floats, copy: int, events: int
) -> int:
    """Do what `events.move_all` says. Some species must be steered."""
    for done in range(0, events, MOST_EVENTS_PER_PASS):
        in_pass = smaller(events - done, MOST_EVENTS_PER_PASS)
        copy = _one_pass(way, splitter, state, copy, in_pass, done + in_pass == events)
        if splitter.failed[0]:
            return copy
    end_generation(splitter)
    return copy
