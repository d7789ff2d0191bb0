"""Reading a grid from a NetCDF file: FILE:VARIABLE, or FILE:VARIABLE:STEP if it has several."""

import contextlib
import itertools
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hptui.errors import InputError
from hptui.models.protocol import Floats
from hptui.reading.gis.extra import gis_library
from hptui.reading.grids.building import (
    MapPlacement,
    build_grid,
    count_cells_along,
    require_room,
)
from hptui.reading.grids.layers import Wanted, find_name
from hptui.reading.open_types import LibraryObject
from hptui.reading.series.times import Timeline, read_timeline
from hptui.scenarios.coordinate_systems import WGS_84
from hptui.scenarios.values import Grid

NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")

# What the name, axis, standard name or units of a coordinate may be.
_LONGITUDE_SIGNS = {"lon", "long", "longitude", "degrees_east", "degree_east", "degrees_e"}
_LATITUDE_SIGNS = {"lat", "latitude", "degrees_north", "degree_north", "degrees_n"}
_X_SIGNS = _LONGITUDE_SIGNS | {"x", "easting", "rlon", "projection_x_coordinate"}
_Y_SIGNS = _LATITUDE_SIGNS | {"y", "northing", "rlat", "projection_y_coordinate"}


class _Axis(NamedTuple):
    """The coordinates along one side of a grid, and the side of a cell, which may be unknown."""

    coordinates: Floats
    side: float


def read_netcdf(path: Path, wanted: Wanted, unpacked: bytes | None = None) -> Grid:
    """Read a variable with north up, from its path or from the bytes `unpacked` from an archive."""
    with warnings.catch_warnings(action="ignore"):
        library = gis_library(
            "netCDF4", f"{path} is NetCDF, which", otherwise="use ESRI ASCII (.asc)"
        )
        try:
            with library.Dataset(path.absolute(), memory=unpacked) as dataset:
                return _read_dataset(dataset, path, wanted)
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, TypeError, IndexError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot read {path} as NetCDF: {cause}") from None


def _read_dataset(dataset: LibraryObject, path: Path, wanted: Wanted) -> Grid:
    names = _names_of_maps(dataset)
    if not names:
        raise InputError(f"{path} has no variable with two dimensions, as a map has")
    variable_name, _, step = (wanted.part or "").partition(":")
    if len(names) == 1 and not step and find_name(names, variable_name) is None:
        variable = dataset[names[0]]
        if len(_steps_of(dataset, variable)) > 1:  # the only variable need not be named
            step = variable_name
            variable_name = ""
    chosen = replace(wanted, part=variable_name or None).choose(names, "variable")

    variables = [dataset[names[position]] for position in chosen.positions]
    if len({_map_dimensions(dataset, variable) for variable in variables}) > 1:
        raise InputError(f"{path}: the variables of the species lie on different grids")
    remarks = list(chosen.remarks)
    times: tuple[float, ...] = ()
    if wanted.is_stack and not step:
        layers, timeline = _read_every_step(dataset, variables[0], path, wanted)
        remarks.append(timeline.remark)
        times = timeline.times
    else:
        layers = np.stack([_read_step(dataset, each, step, path, wanted) for each in variables])
    layers, placement = _turn_north_up(dataset, variables[0], layers, path)
    if placement is None:
        remarks.append("it has no coordinates, so its first row is the top one")
    if len(layers) == 1:
        layers = layers[0]
    return replace(build_grid(path, layers, remarks=remarks, placement=placement), times=times)


def _names_of_maps(dataset: LibraryObject) -> list[str]:
    """List the variables that could be maps, without those that only describe coordinates."""
    describing = set()
    for variable in dataset.variables.values():
        for attribute in ("bounds", "coordinates", "climatology"):
            describing.update(str(getattr(variable, attribute, "")).split())
    return [
        name
        for name, variable in dataset.variables.items()
        if variable.ndim >= 2 and np.dtype(variable.dtype).kind in "biuf" and name not in describing
    ]


def _signs_of(dataset: LibraryObject, dimension: str) -> set[str]:
    """Collect the words that may show which way a dimension runs."""
    coordinate = dataset.variables.get(dimension)
    attributes = [getattr(coordinate, name, "") for name in ("axis", "standard_name", "units")]
    return {str(sign).lower() for sign in (dimension, *attributes)}


def _map_dimensions(dataset: LibraryObject, variable: LibraryObject) -> tuple[str, str]:
    """Return the dimensions of y and x. Unless they say otherwise, they are the last two."""
    dimensions = variable.dimensions
    along_y = [name for name in dimensions if _signs_of(dataset, name) & _Y_SIGNS]
    along_x = [name for name in dimensions if _signs_of(dataset, name) & _X_SIGNS]
    if len(along_y) == len(along_x) == 1 and along_y != along_x:
        return along_y[0], along_x[0]
    return dimensions[-2], dimensions[-1]


def _labels_along(dataset: LibraryObject, dimension: str) -> list[str]:
    """Name each position along a dimension by its coordinate or date, or else count from 1."""
    numbers = [str(number + 1) for number in range(len(dataset.dimensions[dimension]))]
    coordinate = dataset.variables.get(dimension)
    if coordinate is None or coordinate.ndim != 1:
        return numbers
    labels = [str(value).removesuffix(".0") for value in np.asarray(coordinate[:])]
    if " since " in str(getattr(coordinate, "units", "")):
        from netCDF4 import num2date

        with contextlib.suppress(ValueError, OverflowError):
            calendar = getattr(coordinate, "calendar", "standard")
            dates: LibraryObject = num2date(coordinate[:], coordinate.units, calendar)
            labels = [date.strftime("%Y-%m-%d") for date in dates]
            years = [str(date.year) for date in dates]
            if len(set(years)) == len(years):
                labels = years
    if len(set(labels)) < len(labels):
        return numbers
    return labels


def _steps_of(dataset: LibraryObject, variable: LibraryObject) -> dict[str, list[int | slice]]:
    """Name each of the maps that a variable holds, and give its index in the variable."""
    on_map = _map_dimensions(dataset, variable)
    choices: list[list[tuple[str, int | slice]]] = []
    for dimension, length in zip(variable.dimensions, variable.shape, strict=True):
        if dimension in on_map:
            choices.append([("", slice(None))])
        elif length == 1:
            choices.append([("", 0)])
        else:
            labels = _labels_along(dataset, dimension)
            choices.append([(label, index) for index, label in enumerate(labels)])
    steps = {}
    for choice in itertools.product(*choices):
        name = ":".join(label for label, _ in choice if label)
        steps[name] = [index for _, index in choice]
    return steps


def _read_step(
    dataset: LibraryObject, variable: LibraryObject, step: str, path: Path, wanted: Wanted
) -> Floats:
    """Read one map of a variable as (y, x), scaled, and with NaN for no data."""
    y, x = _map_dimensions(dataset, variable)
    require_room(len(dataset.dimensions[y]) * len(dataset.dimensions[x]), path)
    steps = _steps_of(dataset, variable)
    if not steps:
        raise InputError(f"{path}: {variable.name} holds no values")
    if len(steps) > 1 and step not in steps:
        in_variable = replace(wanted, file=f"{wanted.file}:{variable.name}")
        choices = in_variable.how_to_choose(list(steps))
        raise InputError(f"{in_variable.file} holds {len(steps):,} maps; {choices}")
    if len(steps) == 1 and step:
        raise InputError(f"{wanted.file}:{variable.name} is a single map; leave out :{step}")

    values = np.ma.filled(variable[tuple(steps[step])].astype(float), np.nan)
    if variable.dimensions.index(x) < variable.dimensions.index(y):
        return np.asarray(values.T)
    return np.asarray(values)


def _read_every_step(
    dataset: LibraryObject, variable: LibraryObject, path: Path, wanted: Wanted
) -> tuple[Floats, Timeline]:
    """Read all the maps of a variable as (time, y, x), with their times."""
    y, x = _map_dimensions(dataset, variable)
    require_room(variable.size, path)
    others = [name for name in variable.dimensions if name not in (y, x)]
    long_ones = [name for name in others if len(dataset.dimensions[name]) > 1]
    if len(long_ones) != 1:
        raise InputError(f"{path}: {variable.name} must have one dimension of time beside its maps")
    axes = [variable.dimensions.index(name) for name in (*others, y, x)]
    values = np.ma.filled(variable[:].astype(float), np.nan).transpose(axes)
    times = _labels_along(dataset, long_ones[0])
    timeline = read_timeline(times, str(path), continuous=wanted.continuous)
    return values.reshape(-1, *values.shape[-2:])[timeline.order], timeline


def _read_axis(dataset: LibraryObject, dimension: str, path: Path) -> _Axis:
    stored = dataset[dimension][:]
    coordinates = np.ma.filled(stored.astype(float), np.nan)
    if stored.dtype == np.float32:  # Their shortest decimals are what their author meant.
        coordinates = coordinates.astype(np.float32).astype(str).astype(float)
    uneven = InputError(f"{path}: {dimension} is not evenly spaced; resample it to a regular grid")
    if not np.isfinite(coordinates).all():
        raise uneven
    counts, side = count_cells_along(coordinates, dimension, path)
    if sorted(counts.tolist()) != list(range(len(counts))):
        raise uneven
    return _Axis(coordinates, side)


def _turn_north_up(
    dataset: LibraryObject, variable: LibraryObject, layers: Floats, path: Path
) -> tuple[Floats, MapPlacement | None]:
    """Order the layers from the north-west, and say where that is, if there are coordinates."""
    y_name, x_name = _map_dimensions(dataset, variable)
    if y_name not in dataset.variables or x_name not in dataset.variables:
        return layers, None
    y = _read_axis(dataset, y_name, path)
    x = _read_axis(dataset, x_name, path)
    layers = layers[:, np.argsort(-y.coordinates)][:, :, np.argsort(x.coordinates)]

    mapping = dataset.variables.get(str(getattr(variable, "grid_mapping", "crs")))
    crs = str(getattr(mapping, "crs_wkt", "") or getattr(mapping, "spatial_ref", ""))
    if not crs and _signs_of(dataset, x_name) & _LONGITUDE_SIGNS:
        crs = WGS_84
    placement = MapPlacement.around(x.coordinates, y.coordinates, x.side, y.side)
    return layers, placement._replace(crs=crs)
