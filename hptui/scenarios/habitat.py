"""What a scenario's grids say together: which patches are closed, and where they lie."""

import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from hptui.errors import InputError
from hptui.scenarios.values import Extent, Grid, PerPatch

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Grids = Mapping[str, Grid]  # by parameter
CLOSED_BY_ZERO = ("mask", "capacity")
_HIGH_GAP_CODES = (255, 999, 9999, 99999, 32767, 65535)
_SLACK = 0.01  # of a cell: programs round their corners differently


def shape_of(grid: Grid) -> str:
    return "x".join(map(str, grid.shape[-2:]))


def _named(name: str, grid: Grid) -> str:
    return f"{name} ({grid.source})" if grid.source else name


def _coincide(one: Extent, other: Extent, shape: tuple[int, ...]) -> bool:
    across = abs(one.west - other.west) + abs(one.width - other.width) * shape[-1]
    down = abs(one.north - other.north) + abs(one.height - other.height) * shape[-2]
    return across <= _SLACK * one.width and down <= _SLACK * one.height


def require_alike(grids: Grids) -> None:
    """Refuse two grids that differ in shape, or in their place on the map."""
    listed = list(grids.items())
    for index, (name, grid) in enumerate(listed):
        for earlier, other in listed[:index]:
            first, second = _named(earlier, other), _named(name, grid)
            if grid.shape[-2:] != other.shape[-2:]:
                raise InputError(
                    f"{first} has {shape_of(other)} values, but {second} has {shape_of(grid)}"
                )
            if (
                grid.extent
                and other.extent
                and not _coincide(grid.extent, other.extent, grid.shape)
            ):
                raise InputError(
                    f"{first} has {other.extent}, but {second} has {grid.extent}; "
                    "resample one onto the other"
                )


def extent_of(grids: Grids) -> Extent | None:
    """Where the grids lie; one that also names its coordinate system is preferred."""
    extents = [grid.extent for grid in grids.values() if grid.extent]
    return max(extents, key=lambda extent: bool(extent.crs), default=None)


def patch_side(grids: Grids) -> tuple[float | None, list[str], list[str]]:
    """A patch's side in map units if it has one, and the notes and warnings that go with it."""
    if (extent := extent_of(grids)) is None:
        return None, [], []
    if not math.isclose(extent.width, extent.height, rel_tol=1e-3):
        return None, [], ["The map's cells are not square, so distances are in patches only."]
    in_degrees = [
        "The map is in degrees, which are shorter east to west than north to south; "
        "project it for true distances."
    ] * extent.crs.upper().startswith("GEOG")
    return extent.width, [f"A patch is {extent.width:.6g} map units across."], in_degrees


def closed_in(name: str, grid: Grid) -> "NDArray[np.bool_]":
    import numpy as np

    layers = grid.array().reshape(-1, *grid.shape[-2:])
    closed = np.isnan(layers) | ((layers == 0) & (name in CLOSED_BY_ZERO))
    return np.asarray(closed.any(axis=0))


@functools.lru_cache(maxsize=8)
def _mask_from(grids: tuple[tuple[str, Grid], ...]) -> Grid | None:
    import numpy as np

    closed = np.logical_or.reduce([closed_in(name, grid) for name, grid in grids])
    if closed.all():
        raise InputError(f"no patch is left open by {' and '.join(name for name, _ in grids)}")
    return Grid.of(~closed) if closed.any() or "mask" in dict(grids) else None


def mask_from(grids: Grids) -> Grid | None:
    """1 where every grid leaves a patch open, or None if there is no mask and none closes one."""
    closing = [(n, grid) for n, grid in grids.items() if n in CLOSED_BY_ZERO or grid.has_holes]
    return _mask_from(tuple(closing)) if closing else None


@functools.lru_cache(maxsize=16)
def require_in_range(reader: PerPatch, grid: Grid, mask: Grid | None) -> None:
    reader.check(grid, False if mask is None else mask.array() == 0)


def needs_closing(reader: object, grid: Grid) -> bool:
    """Whether it holds anything that only a closed patch may."""
    try:
        if isinstance(reader, PerPatch):
            require_in_range(reader, grid, None)
    except InputError:
        return True
    return grid.has_holes


def description(name: str, grid: Grid) -> str:
    """What was read from a file: its shape, range and closed patches."""
    closed = closed_in(name, grid)
    values = grid.array()[..., ~closed]
    facts = [f"{shape_of(grid)} patches"]
    if name != "mask" and values.size:
        facts.append(f"from {values.min():.6g} to {values.max():.6g}")
    facts.append(f"{int(closed.sum()):,} closed" if closed.any() else "none closed")
    top = values.max(initial=0)
    doubt = [f"{top:g} may be a gap code, which NA would close"] * bool(
        top in _HIGH_GAP_CODES and 0 < values[values < top].max(initial=0) < top / 2
    )
    facts += [str(grid.extent)] * bool(grid.extent)
    return (
        f"Read {name} from {grid.source}: {'; '.join([', '.join(facts), *grid.remarks, *doubt])}."
    )
