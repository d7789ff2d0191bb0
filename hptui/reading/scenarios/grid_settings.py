"""Reading all the files that a scenario's settings name, and saying what was read from them."""

import itertools
from collections.abc import Iterable
from pathlib import Path

from hptui.errors import InputError, shorten
from hptui.reading.open_types import RawValue
from hptui.reading.scenarios.grid_options import apply_grid_options, reading_options
from hptui.reading.scenarios.named_files import SettingReader
from hptui.scenarios import habitat
from hptui.scenarios.edits import phases
from hptui.scenarios.parameters import READING, Values
from hptui.scenarios.scenario import Scenario, flattened
from hptui.scenarios.series import TimeSeries, grid_in
from hptui.scenarios.sites import Listing, Sites
from hptui.scenarios.spaces import Shape, Space
from hptui.scenarios.values import Filed, Grid, canonical, whole

_LARGEST_COARSENING = 100_000


def with_files_read(
    scenario: Scenario, settings: Values, folder: Path = Path(), expected: RawValue = None
) -> dict[str, RawValue]:
    """Return the settings with equations unfolded, and each file or stored copy as its content.

    Args:
        scenario: The scenario that the settings will change.
        settings: Values of parameters, and perhaps options for reading grids.
        folder: The folder from which the names of files count.
        expected: A size that will be set later, and can already settle a doubt about labels.
    """
    options = reading_options(settings)
    others = {name: raw for name, raw in settings.items() if canonical(name) not in READING}
    space, flat_settings = flattened(scenario, others)
    factor = whole("coarsen", options.get("coarsen", 1), 1, _LARGEST_COARSENING)
    if factor > 1 and scenario.sites:
        raise InputError("coarsen joins the cells of a grid, and a network has none")
    if "grid-missing" in options and "mask" not in space.by_name:
        raise InputError("grid-missing closes patches, which only a lattice can do")
    decimal = options.get("grid-decimal")
    if decimal not in (None, ".", ","):
        raise InputError(f"grid-decimal must be . or , and not {shorten(decimal)}")

    sizes = {
        name: _shape_of_size(space, raw)
        for name, raw in flat_settings
        if space.find(name).name == "size"
    }
    if expected:
        shape = _shape_of_size(space, expected)
    else:
        shape = next(iter(sizes.values()), scenario.shape)

    # New sites are read first, because the other files are joined to them.
    sites = scenario.sites
    if sites:
        parts = [str(raw).split(":")[1:] for _, raw in flat_settings if isinstance(raw, str | Path)]
        named_columns = list(itertools.chain(*parts))
        site_reader = SettingReader(space, folder, decimal=decimal, named_columns=named_columns)
        for index, (name, raw) in enumerate(flat_settings):
            parameter = space.find(name)
            if parameter.name == "sites":
                sites = parameter.read(site_reader.read(parameter, raw))
                flat_settings[index] = (name, sites)
                shape = space.shape({"sites": sites})

    shapes = _acceptable_shapes(space, shape)
    reader = SettingReader(space, folder, shapes=shapes, decimal=decimal, sites=sites)
    values = {}
    for name, raw in flat_settings:
        if name in values:
            raise InputError(f"{name} is given twice")
        values[name] = reader.read(space.find(name), raw)
    if factor == 1 and options.keys().isdisjoint(("mask-classes", "grid-missing")):
        return values

    values = apply_grid_options(space, values, options, factor=factor)
    candidates = [*values.values(), *scenario.kind.grids(scenario.values).values()]
    grids = [grid for grid in map(grid_in, candidates) if grid]
    return values | _coarsened_sizes(space, sizes, grids, factor)


def _shape_of_size(space: Space, size: RawValue) -> Shape:
    return space.shape({"size": space.find("size").read(size)})


def _acceptable_shapes(space: Space, shape: Shape) -> list[Shape]:
    """Return the shapes that a file may have. Off a map, values may run across or down."""
    if space.picture == "map":
        return [shape]
    rows, columns = shape
    return [shape, (columns, rows)]


def _coarsened_sizes(
    space: Space, sizes: dict[str, Shape], grids: list[Grid], factor: int
) -> dict[str, Shape | int]:
    """Return new values for the sizes that counted a grid's cells before they were joined."""
    coarse_sizes: dict[str, Shape | int] = {}
    for name, (fine_rows, fine_columns) in sizes.items():
        rows = (fine_rows + factor - 1) // factor
        columns = (fine_columns + factor - 1) // factor
        if any(grid.shape[-2:] == (rows, columns) for grid in grids):
            coarse_sizes[name] = (rows, columns) if space.picture == "map" else columns
    return coarse_sizes


def description(name: str, value: Filed) -> str:
    """Say what was read from the file of the parameter with this name."""
    if isinstance(value, Grid):
        return habitat.description(name, value)
    if isinstance(value, TimeSeries):
        return value.description(name)
    assert isinstance(value, Listing)
    summary = f"{value.count:,} {value.noun}"
    if value.count == 1:
        summary = summary.removesuffix("s")
    if isinstance(value, Sites):
        summary += ", with great-circle distances in km" if value.latlon else " on a plane"
        if value.per_site:
            summary += f"; {', '.join(value.per_site)} per site"
    facts = "; ".join([summary, *value.remarks])
    return f"Read {name} from {value.source or 'a table'}: {facts}."


def doubts_about(name: str, value: Filed) -> list[str]:
    """Warn where the grid or table of the parameter with this name may have been misread."""
    doubts = list(value.doubts)
    if isinstance(value, Grid):
        doubts += habitat.gap_code_doubts(value)
    return [f"In {value.source or name}, {doubt}." for doubt in dict.fromkeys(doubts)]


def _filed_values(scenario: Scenario) -> list[tuple[str, Filed]]:
    """List the grids and tables that a scenario uses at any time, with their parameters' names."""
    in_use: dict[int, tuple[str, Filed]] = {}  # by identity, as equal grids may have two files
    for phase in phases(scenario):
        for name, value in phase.in_use.items():
            if isinstance(value, Filed):
                in_use[id(value)] = (name, value)
    return list(in_use.values())


def grid_doubts(scenario: Scenario) -> list[str]:
    """Warn where any of a scenario's grids and tables may have been misread."""
    warnings = []
    for name, value in _filed_values(scenario):
        warnings += doubts_about(name, value)
    return warnings


def grid_notes(scenario: Scenario, varied: Iterable[tuple[str, Filed]] = ()) -> list[str]:
    """Say what was read from each file of a scenario, and from the named ones a study varies."""
    notes = []
    for name, value in (*_filed_values(scenario), *varied):
        if value.origin or (_is_newly_read(value) and value.remarks):
            notes.append(description(name, value))
        notes += [f"Warning: {doubt}" for doubt in doubts_about(name, value)]
    notes += _overruled_column_notes(scenario)
    notes += _changing_habitat_notes(scenario)
    return list(dict.fromkeys(notes))


def _changing_habitat_notes(scenario: Scenario) -> list[str]:
    """Say beforehand that patches will close or open. A study does not report each run's losses."""
    if not scenario.events:
        return []
    from hptui.models.spaces.lattice.masks import changes_habitat

    if not changes_habitat(scenario):
        return []
    return [
        "The scenario's events change which patches are open. Animals in a patch that closes are "
        "lost, and a pattern is measured only in the patches that stay open through its window."
    ]


def _is_newly_read(value: Filed) -> bool:
    """Say whether a value is from a file or from Python, and not a preset's or a sidecar's copy."""
    return bool(value.origin) or (isinstance(value, Listing) and not value.source)


def _overruled_column_notes(scenario: Scenario) -> list[str]:
    if not scenario.sites or not _is_newly_read(scenario.sites):
        return []
    table = scenario.sites.source or "the sites"
    return [
        f"{name} is set for the whole scenario, so that column of {table} is not used; to use "
        f"it, give that table as {name}."
        for name in scenario.overruled_columns
    ]
