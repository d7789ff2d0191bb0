"""Applying the options for reading grids: `grid-missing`, `mask-classes` and `coarsen`.

NumPy is imported late, so that a scenario without grids does not wait for it.
"""

import math
from dataclasses import replace

from hptui.errors import InputError
from hptui.reading.open_types import RawValue
from hptui.scenarios import habitat
from hptui.scenarios.edits import phases
from hptui.scenarios.parameters import READING, Values
from hptui.scenarios.scenario import Scenario, grids_of
from hptui.scenarios.series import TimeSeries
from hptui.scenarios.spaces import Space
from hptui.scenarios.values import LEAST_FILL_VALUE, Grid, Real, canonical, value_text

_MOST_CLASSES_LISTED = 20


def reading_options(settings: Values) -> dict[str, RawValue]:
    """Return those settings that are options for reading grids, under their canonical names."""
    return {canonical(name): raw for name, raw in settings.items() if canonical(name) in READING}


def require_use(options: Values, scenario: Scenario) -> None:
    """Refuse an option for reading grids that found none to act on."""
    has_mask = any(isinstance(phase.values.get("mask"), Grid) for phase in phases(scenario))
    if "mask-classes" in options and not has_mask:
        raise InputError("mask-classes needs a mask of land cover to go with it")
    for name in ("coarsen", "grid-missing"):
        if name in options and not grids_of(scenario):
            raise InputError(f"{name} needs a grid to act on")


def apply_grid_options(
    space: Space, settings: dict[str, RawValue], options: Values, *, factor: int
) -> dict[str, RawValue]:
    """Return the settings with gaps closed, the mask made from its classes, and grids coarsened."""
    spellings = {}
    for spelling in settings:
        parameter = space.find(spelling)
        if parameter.takes_file:
            spellings[parameter.name] = spelling
    grids = {}
    stacks = {}
    for name, spelling in spellings.items():
        value = space.find(name).read(settings[spelling])
        if isinstance(value, Grid):
            grids[name] = value
        elif isinstance(value, TimeSeries) and value.first_map:
            stacks[name] = value
            grids[name] = value.as_layers()

    if options.get("grid-missing") is not None:
        codes = _read_numbers("grid-missing", options["grid-missing"], Real(-math.inf, math.inf))
        grids = {name: _with_gaps(name, grid, codes) for name, grid in grids.items()}
    classes = options.get("mask-classes")
    if classes is not None and "mask" in grids:
        grids["mask"] = _mask_of_classes(grids["mask"], classes)
    if factor > 1:
        habitat.require_alike(grids)
        grids = _coarsen_together(space, grids, factor)
    changed = grids | {name: stack.with_layers(grids[name]) for name, stack in stacks.items()}
    return settings | {spellings[name]: value for name, value in changed.items()}


def _read_numbers(option: str, given: RawValue, reader: Real) -> list[float]:
    """Read an option's numbers, from text with commas, from a list or from one number."""
    import numpy as np

    parts = given.split(",") if isinstance(given, str) else np.ravel(given).tolist()
    try:
        return [reader(part) for part in parts]
    except InputError as error:
        raise InputError(f"each of {option} {error}") from None


def _with_gaps(name: str, grid: Grid, codes: list[float]) -> Grid:
    """Close the cells of a parameter's grid that hold one of the codes for missing data."""
    import numpy as np

    cells = grid.array()
    is_gap = np.zeros(cells.shape, dtype=bool)
    for code in codes:
        is_gap |= np.isclose(cells, code, rtol=_rounding_of(code), atol=0)
    if not is_gap.any():
        return grid
    if (is_gap | np.isnan(cells)).all():
        raise InputError(f"grid-missing closes every patch of {name} ({grid})")
    closed = Grid.of(np.where(is_gap, np.nan, cells))
    remark = f"{' or '.join(f'{code:g}' for code in codes)} marks a closed cell"
    return replace(grid, data=closed.data, remarks=(*grid.remarks, remark))


def _rounding_of(code: float) -> float:
    """Return the share by which a cell may differ from a code that was typed with few digits."""
    if abs(code) > 1e30:  # as with -3.4e38
        return 2e-3
    if abs(code) >= LEAST_FILL_VALUE:
        return 1e-5
    if code.is_integer() and abs(code) < 1e7:
        return 0
    return 1e-6  # cells may hold the code in single precision


def _mask_of_classes(land_cover: Grid, given: RawValue) -> Grid:
    """Turn a map of land cover into a mask on which the given classes are habitable."""
    import numpy as np

    classes = _read_numbers("mask-classes", given, Real(-1e15, 1e15))
    cells = land_cover.array()
    present = np.unique(cells[~np.isnan(cells)]).tolist()
    absent = ", ".join(value_text(number) for number in classes if number not in present)
    if set(classes).isdisjoint(present):
        listed = ", ".join(map(value_text, present[:_MOST_CLASSES_LISTED]))
        if len(present) > _MOST_CLASSES_LISTED:
            listed += ", ..."
        raise InputError(f"mask {land_cover} has no class {absent}; it has {listed}")

    remarks = [*land_cover.remarks, f"classes {', '.join(map(value_text, classes))} are habitable"]
    if absent:
        remarks.append(f"it has no class {absent}")
    mask = Grid.of(np.isin(cells, classes))
    return replace(land_cover, data=mask.data, remarks=tuple(remarks))


def _coarsen_together(space: Space, grids: dict[str, Grid], factor: int) -> dict[str, Grid]:
    """Coarsen a scenario's grids.

    A mean would hide a bad cell, and take in closed ones, so both are dealt with first.
    """
    import numpy as np

    from hptui.reading.grids.coarsening import coarsen

    mask = habitat.mask_from(grids) if "mask" in space.by_name else None
    space.check_values(grids, mask)
    coarse_grids = {}
    for name, grid in grids.items():
        fine = grid
        if mask is not None and name != "mask":
            open_cells = np.where(mask.array() > 0, grid.array(), np.nan)
            fine = replace(grid, data=Grid.of(open_cells).data)
        coarse_grids[name] = coarsen(fine, factor, is_mask=name == "mask")
    return coarse_grids
