"""Which patches of a lattice are habitable, and how they touch."""

import functools
import itertools

import numpy as np

from hptui.errors import InputError
from hptui.models.patch_values import positions_from_centre
from hptui.models.protocol import Flags, Floats
from hptui.scenarios.edits import in_force_after, phases
from hptui.scenarios.events import Edit
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.spaces import Shape
from hptui.scenarios.values import Grid

Mask = str | Grid
"""The name of a built-in mask, or a grid that is above 0 where animals can live."""

# The built-in masks are measured from the centre, in halves of the lattice's side.
_DISC_RADIUS = 1.02
_LAKE_RADIUS = 0.3
_BARRIER_HALF_WIDTH = 0.1
_STRAIT_HALF_WIDTH = 0.15


def habitable_patches(mask: Mask, shape: Shape) -> Flags | None:
    """Mark the patches where animals can live, or return None if they can everywhere."""
    if isinstance(mask, Grid):
        return mask.array() > 0
    if mask == "none":
        return None
    down, across = positions_from_centre(shape)
    habitable: Flags
    if mask == "disc":
        habitable = np.hypot(down, across) <= _DISC_RADIUS
    elif mask == "lake":
        habitable = np.hypot(down, across) > _LAKE_RADIUS
    else:  # two halves joined by a strait
        habitable = (np.abs(across) > _BARRIER_HALF_WIDTH) | (np.abs(down) <= _STRAIT_HALF_WIDTH)
    if not habitable.any():
        raise InputError(f"mask {mask} leaves no habitable patch at size {shape[0]}x{shape[1]}")
    return habitable


@functools.lru_cache(maxsize=4)
def _intersect(name: str, left_open: Grid) -> Grid:
    """Keep the patches that both a built-in mask and a grid leave open."""
    shape = (left_open.shape[0], left_open.shape[1])
    both = left_open.array() * np.asarray(habitable_patches(name, shape))
    if not both.any():
        raise InputError(f"mask {name} closes every patch that the grids leave open")
    return Grid.of(both)


def mask_of(scenario: Scenario) -> Mask:
    """Return a scenario's mask, less the patches that its other grids close."""
    mask: Mask = scenario["mask"]
    left_open = scenario.kind.mask(scenario.values)
    if left_open is None:
        return mask
    if isinstance(mask, Grid) or mask == "none":
        return left_open
    return _intersect(mask, left_open)


def open_patches(scenario: Scenario) -> Flags | None:
    """Mark the patches that a scenario's values leave open, or return None if they all are."""
    if "mask" not in scenario.kind.by_name:
        return None
    return habitable_patches(mask_of(scenario), scenario.shape)


def open_throughout(scenario: Scenario, first: float, last: float) -> Flags | None:
    """Mark the patches that are open after the events of every generation from `first` to `last`.

    Return None if they all are.
    """
    edits = [event for event in scenario.events if isinstance(event, Edit)]
    moments = {edit.generation for edit in edits if first < edit.generation <= last}
    masks = []
    for moment in (first, *moments):
        past = [edit for edit in edits if edit.generation <= moment]
        masks.append(open_patches(in_force_after(scenario, past)))
    closing = [mask for mask in masks if mask is not None]
    if not closing:
        return None
    habitable: Flags = np.logical_and.reduce(closing)
    if not habitable.any():
        raise InputError(
            "no patch stays open through all those generations; measure some that lie between "
            "two changes of the habitat"
        )
    return habitable


def changes_habitat(scenario: Scenario) -> bool:
    """Say whether any of a scenario's events sets the mask, or opens or closes patches."""
    if any(isinstance(event, Edit) and "mask" in event.settings for event in scenario.events):
        return True
    return len({phase.kind.mask(phase.values) for phase in phases(scenario)}) > 1


def count_neighbours(present: Flags, *, periodic: bool, corners: bool) -> Floats:
    """Count how many of each patch's neighbours are present: eight with `corners`, or four."""
    rows, columns = present.shape
    bordered = np.pad(present.astype(np.int8), 1, mode="wrap" if periodic else "constant")
    in_square = sum(
        bordered[down : down + rows, across : across + columns]
        for down, across in itertools.product(range(3), repeat=2)
        if corners or 1 in (down, across)
    )
    return np.asarray(in_square - present, dtype=float)


def count_pieces(habitable: Flags, *, periodic: bool, reach: int = 1, corners: bool = True) -> int:
    """Count the groups of patches that no migrant can pass between.

    Args:
        habitable: The patches where animals can live.
        periodic: Whether the edges wrap round.
        reach: How many patches a migrant can go along each axis.
        corners: Whether patches that touch only at a corner are joined.
    """
    from scipy import ndimage, sparse

    if reach > 1:  # squares of this side touch just where their patches are within reach
        sides = [min(reach, 2 * side) for side in habitable.shape]
        mode = "wrap" if periodic else "constant"
        habitable = ndimage.maximum_filter(habitable, sides, mode=mode)
    if corners:
        labels, pieces = ndimage.label(habitable, np.ones((3, 3)))
        shifts = [-1, 0, 1]
    else:
        labels, pieces = ndimage.label(habitable)
        shifts = [0]
    if not periodic:
        return int(pieces)

    # Join the pieces that face each other across opposite edges.
    facing = []
    for edge, opposite in [(labels[0], labels[-1]), (labels[:, 0], labels[:, -1])]:
        facing += [[edge, np.roll(opposite, shift)] for shift in shifts]
    pairs = np.hstack(facing)
    pairs = pairs[:, pairs.all(axis=0)] - 1  # closed patches have the label 0
    links = sparse.coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), shape=(pieces, pieces))
    joined_pieces, _ = sparse.csgraph.connected_components(links, directed=False)
    return int(joined_pieces)
