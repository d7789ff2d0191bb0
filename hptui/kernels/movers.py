"""Dispersal one event at a time, by any way of moving, for species that may follow others."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba.extending import overload

from hptui.kernels.compiling import OPTIONS, helper
from hptui.kernels.dispersal import Movement, disperse
from hptui.kernels.lanes import (
    BYTES,
    Floats,
    Integers,
    address_of,
    load,
    power,
    store,
    where_greater,
)
from hptui.kernels.links import Links, follow_links
from hptui.kernels.spreading import Spreading, spread_far


class Neighbours(NamedTuple):
    movement: Movement
    ring: Floats


Way = Neighbours | Spreading | Links


class Mover(NamedTuple):
    """Only 1 / (1 + tau n**beta) of a follower may move, where n is its leader's density."""

    way: Way
    leaders: Integers  # per species: the earlier one that holds it, or -1
    tau: float
    beta: float
    settled: Floats  # scratch: species, row, column


@helper
def _hop(way: Neighbours, source: int, target: int) -> None:
    rows, ring = way.movement.kind_of_row.size, address_of(way.ring)
    top, plane = rows - rows, 8 * rows * way.ring.shape[1]  # no literal, so it compiles once
    for species in range(way.movement.coefficients.shape[0]):
        old, new = source + species * plane, target + species * plane
        disperse(way.movement, species, old, new, ring, top + 1, top, top, rows)


def _move(way: Way, source: int, target: int) -> None:
    """Compiled code calls the event that belongs to the type of `way`."""


@overload(_move, jit_options=OPTIONS, strict=False)
def _choose_event(way: Any, source: Any, target: Any) -> Callable[..., None]:
    events: dict[type, Any] = {Neighbours: _hop, Spreading: spread_far, Links: follow_links}
    event = events[way.instance_class]
    return lambda way, source, target: event(way, source, target)


@helper
def move_all(mover: Mover, state: Floats, copy: int, events: int) -> int:
    """Run the events, and return the copy of the state that holds the result."""
    count, plane = state.shape[1], 8 * state.shape[2] * state.shape[3]
    held, staying = count if mover.tau > 0.0 else 0, address_of(mover.settled)
    for _ in range(events):
        source = address_of(state) + copy * count * plane
        copy = 1 - copy
        target = address_of(state) + copy * count * plane
        # Followers come later in the list, and must see their leaders whole.
        for species in range(held - 1, 0, -1):
            leader, own = mover.leaders[species], species * plane
            for at in range(0, plane if leader >= 0 else 0, BYTES):
                pull = power(load(source + leader * plane + at), mover.beta) * mover.tau
                pull = where_greater(pull, 1e150, 1e150, pull)
                restless = load(source + own + at) / (1.0 + pull)
                store(source + own + at, restless)
                store(staying + own + at, restless * pull)
        _move(mover.way, source, target)
        for at in range(plane, held * plane, BYTES):
            store(target + at, load(target + at) + load(staying + at))
    return copy
