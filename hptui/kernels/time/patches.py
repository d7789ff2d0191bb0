"""The complete model as a system for the solver.

Its values are a plane for each species and then for each state. A species' slope is its own rate,
plus k times the change that one dispersal event would make.
"""

from collections.abc import Callable

from numba import types
from numba.extending import overload

from hptui.kernels.dispersal.drifting import Drifting, drift_and_spread
from hptui.kernels.dispersal.gaussian_sums import Spreading, spread_far
from hptui.kernels.dispersal.links import LinkTables, follow_links
from hptui.kernels.dispersal.steered_neighbours import Neighbours, disperse_rows
from hptui.kernels.jit.compiling import OPTIONS, helper, inline
from hptui.kernels.jit.intrinsics import larger, non_literal, smaller
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.memory import address_of, load_one, store_one
from hptui.kernels.simd.vectors import ITEM_BYTES, Floats
from hptui.kernels.time.formulas import Formulas, apply_code
from hptui.kernels.time.measuring import Measuring
from hptui.kernels.time.sums import largest_magnitude


class ChainSteps(Struct):
    """The shares of each species that move left and right along a chain in one event."""

    left: Floats
    right: Floats
    size: int  # the patches in the chain
    row_bytes: int


Way = Neighbours | Spreading | Drifting | LinkTables | ChainSteps


class PatchSystem(Struct):
    """The patches of any space, and the way in which animals move between them."""

    way: Way
    formulas: Formulas
    block_rows: int  # the rows that are taken at a time, while they are in the cache
    scratch: Floats  # a plane for each species
    measuring: Measuring


@helper
def _step_along_chain(steps: ChainSteps, source: int, target: int) -> None:
    """Apply one event. Those that would leave by either end of the chain stay where they are."""
    for species in range(steps.left.size):
        old = source + species * steps.row_bytes
        new = target + species * steps.row_bytes
        from_left = steps.left[species] * load_one(old)
        for patch in range(steps.size):
            density = load_one(old + ITEM_BYTES * patch)
            rightward = steps.right[species] * density
            from_right = rightward
            if patch + 1 < steps.size:
                from_right = steps.left[species] * load_one(old + ITEM_BYTES * (patch + 1))
            staying = density - steps.left[species] * density - rightward
            store_one(new + ITEM_BYTES * patch, staying + from_left + from_right)
            from_left = rightward


def _move(way: Way, source: int, target: int, top: int, bottom: int) -> None:
    """Apply one event, at least to rows `top:bottom`. `_choose_way` supplies the body."""
    raise NotImplementedError


@overload(_move, jit_options=OPTIONS, strict=False)
def _choose_way(
    way: types.Type, source: types.Type, target: types.Type, top: types.Type, bottom: types.Type
) -> Callable[..., None]:
    """Choose the event at compile time. Only neighbours can be taken a few rows at a time."""
    if way.label == Neighbours.__name__:
        return lambda way, source, target, top, bottom: disperse_rows(
            way, source, target, top, bottom
        )
    whole_events: dict[str, Callable[..., None]] = {
        Spreading.__name__: spread_far,
        Drifting.__name__: drift_and_spread,
        LinkTables.__name__: follow_links,
        ChainSteps.__name__: _step_along_chain,
    }
    event = whole_events[way.label]

    def all_rows_at_first(way: Way, source: int, target: int, top: int, bottom: int) -> None:
        if top == 0:
            event(way, source, target)

    return all_rows_at_first


@inline
def patch_slopes(system: PatchSystem, values: int, slopes: int) -> None:
    """Write the slopes of the values at one address to another."""
    formulas = system.formulas
    rows = formulas.kind_of_row.size
    mobile = values
    if formulas.steered:
        mobile = address_of(system.scratch)
        apply_code(formulas, formulas.outflows, values, values, mobile, non_literal(0), rows)
    for top in range(0, rows, system.block_rows):
        bottom = smaller(top + system.block_rows, rows)
        _move(system.way, mobile, slopes, top, bottom)
        apply_code(formulas, formulas.rates, values, slopes, slopes, top, bottom)


@inline
def patch_stiffness(system: PatchSystem, values: int, scratch: Floats) -> float:
    """Estimate the fastest rate at which a disturbance of the values dies away."""
    formulas = system.formulas
    rows = formulas.kind_of_row.size
    row_bytes = ITEM_BYTES * formulas.habitable.shape[1]
    plane = address_of(system.scratch)
    largest = 0.0
    for top in range(0, rows, system.block_rows):
        bottom = smaller(top + system.block_rows, rows)
        apply_code(formulas, formulas.stiffness, values, values, plane, top, bottom)
        in_block = largest_magnitude(plane + top * row_bytes, plane + bottom * row_bytes, scratch)
        largest = larger(largest, in_block)
    return largest
