"""Fields as rasters for GIS programs: ESRI ASCII or GeoTIFF, placed where the input lay."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np

from hptui.errors import InputError
from hptui.models.protocol import Floats
from hptui.models.spaces.lattice.masks import open_throughout
from hptui.reading.gis.companion_files import companions_of, existing_companion
from hptui.reading.grids.rasters import rasterio_module
from hptui.reading.open_types import LibraryObject
from hptui.scenarios.edits import phases
from hptui.scenarios.habitat import extent_of
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.values import Extent
from hptui.writing.csv_rows import number_rows
from hptui.writing.output import whole_file

RASTERS = (".asc", ".tif", ".tiff")
_NO_DATA = -9999
_ROWS_PER_WRITE = 100
_ROUNDING = 1e-4  # cells are square if making them so moves none by this share of its side
_EMPTY_ASCII = "ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n"


def is_raster(path: Path) -> bool:
    """Say whether a file's name asks for a raster."""
    return path.suffix.lower() in RASTERS


def is_ascii_raster(path: Path) -> bool:
    """Say whether a file's name asks for an ESRI ASCII raster."""
    return path.suffix.lower() == ".asc"


def _extent(scenario: Scenario) -> Extent:
    """Return where the scenario's maps lay, or else cells of size 1 from the origin."""
    grids = {}
    for number, phase in enumerate(phases(scenario)):
        for name, grid in phase.kind.grids(phase.values).items():
            grids[f"{name} {number}"] = grid
    placed = extent_of(grids)
    return placed or Extent(0.0, float(scenario.shape[0]), 1.0, 1.0)


def ascii_files(path: Path, scenario: Scenario) -> list[Path]:
    """Name a file for each species and state, as ESRI ASCII holds one. The first has `path`."""
    later = [path.with_stem(f"{path.stem}-{name}") for name in scenario.field_names[1:]]
    return [path, *later]


def companions(path: Path, scenario: Scenario) -> list[Path]:
    """List the other files that these fields write or remove. Refuse what cannot be written."""
    if not is_raster(path):
        return []
    if scenario.kind.picture != "map":
        raise InputError(f"the {scenario.model} model has no map; export .csv or .npz")
    if not is_ascii_raster(path):
        rasterio_module()  # refuses if it is not installed
        return _existing_companions(path)
    layers = ascii_files(path, scenario)
    others = layers[1:]
    for layer in layers:
        # Even where it is not written, nothing else may take this name: it would be read as one.
        projection = layer.with_suffix(".prj")
        shapefile = existing_companion(layer, ".shp")
        if shapefile and existing_companion(layer, ".prj"):
            raise InputError(f"{layer} would share {projection} with {shapefile}; rename it")
        others.append(projection)
        others += [file for file in _existing_companions(layer) if not _is_same(file, projection)]
    return others


def _is_same(file: Path, other: Path) -> bool:
    return other.exists() and file.samefile(other)


def _existing_companions(path: Path) -> list[Path]:
    """List the files that GIS programs would read with a raster of this name, each once."""
    found: list[Path] = []
    for file in companions_of(path):
        # Some file systems take .prj and .PRJ for one name.
        if file.is_file() and not any(_is_same(file, other) for other in found):
            found.append(file)
    return found


def _remove_companions(path: Path) -> None:
    """Remove the files that described the raster which this one has replaced."""
    for file in _existing_companions(path):
        file.unlink()


def _write_ascii(path: Path, layer: Floats, extent: Extent) -> None:
    rows, columns = layer.shape
    header = {
        "ncols": columns,
        "nrows": rows,
        "xllcorner": extent.west,
        "yllcorner": extent.north - rows * extent.height,
    }
    if extent.width == extent.height:
        header["cellsize"] = extent.width
    elif abs(extent.width - extent.height) * max(rows, columns) < _ROUNDING * extent.width:
        side = float(f"{(extent.width + extent.height) / 2:.12g}")
        header["yllcorner"] = extent.north - rows * side
        header["cellsize"] = side
    else:
        header["dx"] = extent.width
        header["dy"] = extent.height
    header["NODATA_value"] = _NO_DATA
    with whole_file(path) as file:
        file.write("".join(f"{key} {value}\n" for key, value in header.items()).encode())
        for top in range(0, rows, _ROWS_PER_WRITE):
            file.write(number_rows(layer[top : top + _ROWS_PER_WRITE]).replace(b",", b" "))
    _remove_companions(path)
    if extent.crs:
        with whole_file(path.with_suffix(".prj")) as file:
            file.write(extent.crs.encode(errors="replace"))


def _coordinate_system(text: str) -> LibraryObject:
    """Return rasterio's form of a coordinate system, or None if it knows no such system."""
    if not text:
        return None
    rasterio = rasterio_module()
    with contextlib.suppress(rasterio.errors.CRSError):
        return rasterio.CRS.from_wkt(text)
    # An old .prj is not well-known text, and GDAL reads it only beside a grid.
    with tempfile.TemporaryDirectory() as folder:
        grid = Path(folder, "grid.asc")
        grid.write_text(_EMPTY_ASCII)
        grid.with_suffix(".prj").write_bytes(text.encode(errors="replace"))
        with rasterio.open(grid, driver="AAIGrid") as raster:
            return raster.crs


def _write_geotiff(path: Path, layers: Floats, extent: Extent, names: tuple[str, ...]) -> None:
    rasterio = rasterio_module()
    transform = rasterio.Affine(extent.width, 0, extent.west, 0, -extent.height, extent.north)
    count, height, width = layers.shape
    with rasterio.Env(), rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            count=count,
            height=height,
            width=width,
            dtype="float64",
            nodata=_NO_DATA,
            crs=_coordinate_system(extent.crs),
            transform=transform,
        ) as raster:
            raster.write(layers)
            raster.descriptions = names
        with whole_file(path) as file:
            file.write(memory.read())
    _remove_companions(path)


def write_raster(path: Path, scenario: Scenario, step: int, fields: Floats) -> None:
    """Write a step's species and states, as (layer, row, column), with no data where closed."""
    habitable = open_throughout(scenario, step, step)
    if habitable is not None:
        fields = np.where(habitable, fields, _NO_DATA)
    extent = _extent(scenario)
    if is_ascii_raster(path):
        for file, layer in zip(ascii_files(path, scenario), fields, strict=True):
            _write_ascii(file, layer, extent)
    else:
        _write_geotiff(path, fields, extent, scenario.field_names)
