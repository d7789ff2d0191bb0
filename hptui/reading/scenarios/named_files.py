"""Reading the value of one setting that names a file, or holds a sidecar's copy of one.

The readers of tables and grids are imported late, because they load NumPy.
"""

import base64
import binascii
import json
import math
import os
import re
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from hptui.errors import DoubtfulMarkError, InputError, shorten
from hptui.machine import require_memory
from hptui.reading.file_parts import split_part
from hptui.reading.open_types import LibraryObject, RawValue
from hptui.scenarios.mobility import as_formula, takes_formula
from hptui.scenarios.parameters import Parameter, Values
from hptui.scenarios.series import OverTime
from hptui.scenarios.sites import Links, Listed, Listing, Sites
from hptui.scenarios.spaces import Shape, Space
from hptui.scenarios.species import species_of
from hptui.scenarios.values import Extent, Filed, Grid, canonical, tidy, whole

if TYPE_CHECKING:
    from hptui.reading.grids.layers import Wanted
    from hptui.reading.tables.table import Table

_DAMAGE_ERRORS = (KeyError, TypeError, ValueError, binascii.Error, zlib.error)
_STORED_GRID_KEYS = ("values", "packed", "shape", "source")
_BYTES_PER_VALUE = 8
_MEMORY_PER_BYTE_OF_JSON = 30.0


def looks_like_file(text: str, folder: Path) -> bool:
    """Say whether text has a slash or a suffix, or is the name of a file in the folder."""
    is_fraction = re.fullmatch(r"[\d.]+/[\d.]+", text)
    if re.search(r"[/\\]|\.[A-Za-z]{2,5}$", text) and not is_fraction:
        return True
    return os.path.isfile(folder / text) or names_a_part(text, folder)


def names_a_part(text: str, folder: Path = Path()) -> bool:
    """Say whether text has the form FILE:NAME. A file with a suffix need not exist."""
    return bool(re.search(r"\.[A-Za-z]{2}\w*:", text) or split_part(text, folder).name)


def names_existing_file(text: str) -> bool:
    """Say whether text is the name of a file that exists, or of a part of one."""
    return os.path.isfile(os.path.expanduser(split_part(text).file))


@dataclass(frozen=True)
class SettingReader:
    """Turns the settings of one scenario that stand for grids and tables into those.

    Attributes:
        space: The space whose parameters are set.
        folder: The folder from which the names of files count.
        shapes: The shapes that a grid is expected to have.
        decimal: The decimal mark of grids, if the user chose one.
        sites: A network's sites, to which values are joined by name.
        named_columns: The columns that any of the settings names, as in FILE:NAME.
    """

    space: Space
    folder: Path = Path()
    shapes: Sequence[Shape] = ()
    decimal: str | None = None
    sites: Sites | None = None
    named_columns: Collection[str] = ()

    def read(self, parameter: Parameter, raw: RawValue) -> RawValue:
        """Return the grid or table that a setting stands for, or else the setting as it is."""
        try:
            return self._read(parameter, raw)
        except DoubtfulMarkError as error:
            raise InputError(str(error).replace("give --decimal", "give --grid-decimal")) from None

    def _read(self, parameter: Parameter, raw: RawValue) -> RawValue:
        if isinstance(parameter.reader, Listed):
            return self._read_listing(parameter.name, parameter.reader, raw)
        if isinstance(parameter.reader, OverTime):
            from hptui.reading.series.settings import SeriesReader

            continuous = self.space.own is not None and self.space.own.continuous
            reader = SeriesReader(
                parameter.name, self.folder, self.shapes, self.decimal, self.sites, continuous
            )
            return reader.read(raw)
        if not parameter.takes_file:
            return raw

        species = species_of(self.space.own) if parameter.name == "start" else ()
        if self.sites and not isinstance(raw, str | float | int | Grid):
            from hptui.reading.networks.site_values import site_values_from_python

            grid = site_values_from_python(raw, parameter.name, self.sites, species)
            if grid is not None:
                return grid
        if hasattr(raw, "to_frame") and getattr(getattr(raw, "index", None), "nlevels", 1) > 1:
            raw = raw.to_frame(parameter.name)  # a Series whose index holds the coordinates
        if hasattr(raw, "columns") and hasattr(raw, "index"):
            return self._read_frame(parameter.name, raw, species)
        if isinstance(raw, Mapping) and raw and raw.keys().isdisjoint(_STORED_GRID_KEYS):
            from hptui.reading.tables.dataframes import columns_table

            return self._read_table(parameter.name, columns_table(raw, parameter.name), species)
        if isinstance(raw, Mapping):
            return unpack_grid(raw)
        if isinstance(raw, str | os.PathLike) and self._names_a_file(parameter, os.fspath(raw)):
            return self._read_grid_file(parameter.name, os.fspath(raw).strip(), species)
        return raw

    def _names_a_file(self, parameter: Parameter, written: str) -> bool:
        """Say whether text is a file's name and not a value, and refuse text that is neither."""
        text = tidy(written)
        if takes_formula(parameter.reader) and as_formula(text):  # such as maps/mobility, or n/K
            return os.path.isfile(self.folder / text)
        try:
            parameter.read(text)
        except InputError:
            if looks_like_file(text, self.folder):
                return True
            raise
        return False

    def _read_frame(self, name: str, frame: LibraryObject, species: Sequence[str]) -> Grid:
        """Read a DataFrame as its file would be read."""
        from hptui.reading.grids.frames import doubts_on_bare_array, is_bare_array, map_table

        if not self.sites and not is_bare_array(frame):
            return self._read_table(name, map_table(frame, name), species)
        try:
            grid = Grid.of(frame)
        except InputError as error:
            raise InputError(f"{name} {error}") from None
        if grid.shape in self.shapes:
            return grid
        return replace(grid, doubts=doubts_on_bare_array(grid))

    def _read_table(self, name: str, table: "Table", species: Sequence[str]) -> Grid:
        """Read a map from a table that came from Python."""
        from hptui.reading.grids.any_form import read_table_as_grid, with_booleans_as_numbers
        from hptui.reading.grids.layers import Wanted

        table = replace(with_booleans_as_numbers(table), decimal=self.decimal)
        return read_table_as_grid(table, Wanted(parameter=name, species=species), self.shapes)

    def _read_grid_file(self, name: str, source: str, species: Sequence[str]) -> Grid:
        from hptui.reading.grids.any_form import read_grid
        from hptui.reading.grids.layers import Wanted
        from hptui.reading.grids.npz import npz_sites

        read_by_site = None
        if self.sites:
            from hptui.reading.networks.site_values import read_site_values

            read_by_site = partial(read_site_values, sites=self.sites)
        file, part = split_part(source, self.folder)
        path = self.folder / os.path.expanduser(file)
        grid = read_grid(
            path,
            Wanted(file, part, parameter=name, species=species),
            shapes=self.shapes,
            decimal=self.decimal,
            read_by_site=read_by_site,
        )
        if len(grid.shape) == 3 and not species:
            raise InputError(f"{path} has {grid.shape[0]} layers, but {name} takes one")
        if self.sites and path.suffix.lower() == ".npz":
            exported_sites = npz_sites(path)
            if exported_sites is not None:
                names, _ = exported_sites
                grid = self.sites.gathered(name, grid, names)
        return replace(grid, source=source, origin=os.path.abspath(path))

    def _read_listing(self, name: str, reader: Listed, raw: RawValue) -> RawValue:
        """Read sites, links or distances from a file, from Python or from a sidecar's copy."""
        if isinstance(raw, Listing) or (isinstance(raw, str) and canonical(raw) in reader.options):
            return raw
        from hptui.reading.grids.layers import Wanted
        from hptui.reading.table_parts import read_named_table

        wanted = Wanted(parameter=name)
        remarks: tuple[str, ...] = ()
        if isinstance(raw, str | os.PathLike):
            source = os.fspath(raw).strip()
            if not looks_like_file(source, self.folder):
                return raw
            file, part = split_part(source, self.folder)
            found = read_named_table(self.folder / os.path.expanduser(file), file, part)
            table = found.table
            remarks = found.remarks
            wanted = replace(wanted, file=found.written, part=found.column)
        else:
            table, source = _table_from_python(name, reader, raw)

        try:
            listing = self._listing_in(table, wanted, reader)
        except DoubtfulMarkError:  # only now, as the mark may have been given for another file
            listing = self._listing_in(replace(table, decimal=self.decimal), wanted, reader)
        return replace(listing, source=source, remarks=(*remarks, *listing.remarks))

    def _listing_in(self, table: "Table", wanted: "Wanted", reader: Listed) -> Listing:
        from hptui.reading.networks.pairs import read_distances, read_links
        from hptui.reading.networks.sites import read_sites

        if reader.kind is Sites:
            return read_sites(table, wanted, self.space, self.named_columns)
        if reader.kind is Links:
            return read_links(table, wanted, self.sites)
        return read_distances(table, wanted, self.sites)


def _table_from_python(name: str, reader: Listed, raw: RawValue) -> "tuple[Table, str]":
    """Return the table in a DataFrame, a dict, an array or a sidecar's copy, and its source."""
    from hptui.reading.networks.matrices import array_table, with_index_kept
    from hptui.reading.tables.dataframes import columns_table, frame_table

    if isinstance(raw, Mapping) and ("table" in raw or "packed" in raw):
        source = str(raw.get("source", ""))
        return columns_table(_unpack_columns(raw), source or name), source
    if isinstance(raw, Mapping):
        return columns_table(raw, name), ""
    if hasattr(raw, "columns") and reader.kind is Sites:
        return frame_table(raw, name), ""
    if hasattr(raw, "columns"):
        return frame_table(with_index_kept(raw), name), ""
    if reader.kind is not Sites and (table := array_table(raw, name)):
        return table, ""
    raise InputError(
        f"{name} must be a file's name, a DataFrame or a dict, with the columns "
        f"{reader.kind.needed_columns}, not {shorten(raw)}"
    )


def unpack_stored_copy(stored: Values, space: Space) -> Filed:
    """Read a sidecar's copy of a grid, or of the table for the parameter that the copy names."""
    if "of" not in stored:
        return unpack_grid(stored)
    if stored["of"] == "series":
        from hptui.reading.series.settings import SeriesReader

        return SeriesReader(str(stored["source"])).read(stored)
    parameter = space.find(str(stored["of"]))
    if not isinstance(parameter.reader, Listed):
        raise InputError(f"{parameter.name} takes no table")
    return parameter.read(SettingReader(space).read(parameter, stored))


def _decompress(packed: str, most_bytes: int) -> bytes:
    return zlib.decompressobj().decompress(base64.b64decode(packed), most_bytes)


def unpack_grid(stored: Values) -> Grid:
    """Read a sidecar's copy of a grid, whose values are written out or compressed."""
    try:
        values = stored.get("values")
        if values is None:
            shape = tuple(int(side) for side in stored["shape"])
            size = _BYTES_PER_VALUE * math.prod(shape)
            require_memory(2.0 * size, "a stored grid")
            values = Grid(shape, _decompress(stored["packed"], size)).array()
        extent = None
        if "extent" in stored:
            extent = Extent(**stored["extent"])
        return replace(Grid.of(values, str(stored.get("source", ""))), extent=extent)
    except _DAMAGE_ERRORS as error:
        raise InputError(f"a stored grid is damaged: {error}") from None


def _unpack_columns(stored: Values) -> Values:
    """Read the columns of a sidecar's copy of a table, which are written out or compressed."""
    if "packed" in stored:
        try:
            size = whole("bytes", stored["bytes"], 1, 10**12)
            require_memory(_MEMORY_PER_BYTE_OF_JSON * size, "a stored table")
            columns = json.loads(_decompress(stored["packed"], size))
        except _DAMAGE_ERRORS as error:
            raise InputError(f"a stored table is damaged: {error}") from None
    else:
        columns = stored["table"]
    if isinstance(columns, Mapping):
        return columns
    return {"": columns}  # to be refused like any other table without the needed columns
