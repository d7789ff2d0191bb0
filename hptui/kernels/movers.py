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
    settled: Floats  # scratch: a plane


@helper
def _hop(way: Neighbours, species: int, source: int, target: int) -> None:
    rows = way.movement.kind_of_row.size
    top = rows - rows  # not a literal, so `disperse` compiles once
    disperse(way.movement, species, source, target, address_of(way.ring), top + 1, top, top, rows)


def _move(way: Way, species: int, source: int, target: int) -> None:
    """Compiled code calls the event that belongs to the type of `way`."""


@overload(_move, jit_options=OPTIONS, strict=False)
def _choose_event(way: Any, species: Any, source: Any, target: Any) -> Callable[..., None]:
    events: dict[type, Any] = {Neighbours: _hop, Spreading: spread_far, Links: follow_links}
    event = events[way.instance_class]
    return lambda way, species, source, target: event(way, species, source, target)


@helper
def move_all(mover: Mover, state: Floats, copy: int, events: int) -> int:
    """Run the events, and return the copy of the state that holds the result."""
    count, plane = state.shape[1], 8 * state.shape[2] * state.shape[3]
    staying = address_of(mover.settled)
    for _ in range(events):
        source = address_of(state) + copy * count * plane
        copy = 1 - copy
        target = address_of(state) + copy * count * plane
        # Followers come later in the list, and must see their leaders whole.
        for species in range(count - 1, -1, -1):
            leader = mover.leaders[species]
            old, new = source + species * plane, target + species * plane
            following = plane if leader >= 0 and mover.tau > 0.0 else 0
            for at in range(0, following, BYTES):
                pull = power(load(source + leader * plane + at), mover.beta) * mover.tau
                pull = where_greater(pull, 1e150, 1e150, pull)
                restless = load(old + at) / (1.0 + pull)
                store(old + at, restless)
                store(staying + at, restless * pull)
            _move(mover.way, species, old, new)
            for at in range(0, following, BYTES):
                store(new + at, load(new + at) + load(staying + at))
    return copy
