"""Reading a grid of one number per patch, in whichever form a file holds it."""

import contextlib
import re
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from hptui.errors import InputError
from hptui.reading.gis.features import vector_format
from hptui.reading.grids.cell_lists import doubts_on_plain_grid, find_cell_list, read_cell_list
from hptui.reading.grids.esri import is_esri, may_be_esri, read_esri
from hptui.reading.grids.grid_labels import DoubtfulLabelsError
from hptui.reading.grids.layers import Wanted
from hptui.reading.grids.netcdf import NETCDF_SIGNATURES, read_netcdf
from hptui.reading.grids.npz import npz_species, read_npz
from hptui.reading.grids.plain_grids import read_plain_grid
from hptui.reading.grids.rasters import (
    NPY_SIGNATURE,
    TIFF_SIGNATURES,
    read_geotiff,
    read_npy,
)
from hptui.reading.table_parts import read_named_table
from hptui.reading.tables.archives import is_zip_of_files
from hptui.reading.tables.decoding import decode, read_bytes
from hptui.reading.tables.table import Table
from hptui.scenarios.spaces import Shape
from hptui.scenarios.species import BUILT_IN
from hptui.scenarios.values import Grid

_BOOLEANS = {"true": "1", "false": "0"}
_MAY_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_SAMPLED_ROWS = 20


def read_grid(
    path: Path,
    wanted: Wanted | None = None,
    *,
    shapes: Collection[Shape] = (),
    decimal: str | None = None,
    read_by_site: Callable[[Table, Wanted], Grid | None] | None = None,
) -> Grid:
    """Read one layer from a file, or a layer for each species if the file has them all.

    Args:
        path: A table, an ESRI ASCII grid, a GeoTIFF, a NetCDF file, or an .npy or .npz file.
        wanted: What to read from it. By default that is a start for hosts and parasitoids.
        shapes: The shapes that are expected, which settle doubts about labels.
        decimal: The decimal mark of a table, or None to work it out.
        read_by_site: Gets the first try at a table, and returns None if that names no sites.
    """
    if wanted is None:
        wanted = Wanted(str(path), parameter="start", species=BUILT_IN)
    grid = read_raster(path, wanted)
    if grid is not None:
        return grid

    source = read_named_table(path, wanted.file, wanted.part, decimal)
    wanted = replace(wanted, file=source.written, part=source.column)
    if read_by_site is not None:
        grid = read_by_site(source.table, wanted)
        if grid is not None:
            return grid
    grid = read_table_as_grid(source.table, wanted, shapes)
    return replace(grid, remarks=(*source.remarks, *grid.remarks))


def _signature_of(path: Path) -> bytes:
    """Return the first bytes of a readable file. A pipe is left alone, to be read once."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4)
    return b""


def read_raster(path: Path, wanted: Wanted) -> Grid | None:
    """Read a file in any of the forms that are not tables, or return None."""
    if vector_format(path) is not None:
        return None
    if path.suffix.lower() == ".npz":
        return _read_last_frames(path, wanted)
    # The libraries read these in place, whatever their size.
    if _signature_of(path) in TIFF_SIGNATURES:
        return read_geotiff(path, wanted)
    if _signature_of(path) in NETCDF_SIGNATURES:
        return read_netcdf(path, wanted)

    member = None
    if wanted.part is not None and is_zip_of_files(path):
        member, _, rest = wanted.part.partition(":")
        wanted = replace(wanted, file=f"{wanted.file}:{member}", part=rest or None)
    data = read_bytes(path, member)
    if data.startswith(TIFF_SIGNATURES):
        return read_geotiff(path, wanted, data)
    if data.startswith(NETCDF_SIGNATURES):
        return read_netcdf(path, wanted, data)
    if data.startswith(NPY_SIGNATURE):
        wanted.require_no_part("a NumPy array")
        return read_npy(data, path)
    if may_be_esri(data):
        text = decode(data, path)
        if is_esri(text):
            wanted.require_no_part("an ESRI grid")
            return read_esri(text, path, member)
    return None


def _read_last_frames(path: Path, wanted: Wanted) -> Grid:
    """Read the last generation from an .npz export: of every species, or of the one named."""
    if wanted.species and wanted.part is None:
        _, layers = read_npz(path, wanted.species)
        return Grid.of(np.stack([frames[-1] for frames in layers]))
    names = npz_species(path)
    if not names:
        raise InputError(f"{path} holds no species; save a single array as .npy")
    [position] = wanted.choose(names, "array").positions
    _, [frames] = read_npz(path, [names[position]])
    return Grid.of(frames if wanted.is_stack else frames[-1])


def with_booleans_as_numbers(table: Table) -> Table:
    """Read TRUE as 1 and FALSE as 0."""
    rows = ([_BOOLEANS.get(cell.lower(), cell) for cell in row] for row in table.rows)
    return table.with_rows(rows)


def read_table_as_grid(table: Table, wanted: Wanted, shapes: Collection[Shape]) -> Grid:
    """Read a table that lists cells, or one that is laid out as the map is."""
    if wanted.parameter == "mask":
        table = with_booleans_as_numbers(table)
    table, remarks = _assume_decimal_points(table)
    try:
        cell_list = find_cell_list(table, wanted, shapes)
        if cell_list is not None:
            grid = read_cell_list(cell_list, wanted)
        else:
            wanted.require_no_part("laid out as a map")
            grid = read_plain_grid(table, shapes)
            if grid.extent is None:
                grid = replace(grid, doubts=tuple(doubts_on_plain_grid(table)))
    except DoubtfulLabelsError as error:
        if table.is_file:
            raise
        # A DataFrame usually has its labels in its index, so its cells are taken for data.
        grid = replace(read_plain_grid(table, [error.whole_shape]), doubts=(error.doubt,))
    return replace(grid, remarks=(*grid.remarks, *remarks))


def _assume_decimal_points(table: Table) -> tuple[Table, list[str]]:
    """Settle the decimal mark of a table without commas, with a remark if it is in doubt.

    Programs that separate by tabs or spaces write decimal points, and no thousands marks.
    """
    if table.decimal or table.delimiter in ",;":
        return table, []
    if any("," in "".join(row) for row in table.rows):
        return table, []

    with_points = []
    for row in table.rows[:_SAMPLED_ROWS]:
        with_points += [cell for cell in row if "." in cell]
    remarks = []
    if with_points and all(map(_MAY_BE_THOUSANDS.fullmatch, with_points)):
        remarks.append(f"{with_points[0]} was read with a decimal point (see --grid-decimal)")
    return replace(table, decimal="."), remarks
