"""Reading the setting of a series, which names files or holds values from Python or a sidecar."""

import glob
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hptui.errors import InputError, shorten, unknown
from hptui.reading.file_parts import split_part
from hptui.reading.grids.any_form import read_grid, read_raster
from hptui.reading.grids.building import require_room
from hptui.reading.grids.layers import Wanted
from hptui.reading.open_types import RawValue
from hptui.reading.series.tables import read_series_table
from hptui.reading.series.times import in_unit, read_timeline, with_given_times
from hptui.reading.table_parts import read_named_table
from hptui.reading.tables.dataframes import frame_table
from hptui.scenarios import habitat
from hptui.scenarios.series import After, TimeSeries
from hptui.scenarios.sites import Sites
from hptui.scenarios.spaces import Shape
from hptui.scenarios.values import Extent, Grid, canonical

_KEYS = ("file", "values", "after", "sites", "times", "unit")
_STORED_KEYS = ("source", "extent", "shape", "packed", "of")  # which only sidecars use
_WITH_AFTER = re.compile(r"(?P<file>.+?)\s+then\s+(?P<after>\w+)")


@dataclass(frozen=True)
class SeriesReader:
    """Reads the series of one scenario.

    Attributes:
        name: The series' name in the formulas.
        folder: The folder from which the names of files count.
        shapes: The shapes that a grid is expected to have.
        decimal: The decimal mark of tables, if the user chose one.
        sites: A network's sites, to which values are joined by name.
        continuous: Whether the formulas are rates, so that the times of the values matter.
    """

    name: str
    folder: Path = Path()
    shapes: Collection[Shape] = ()
    decimal: str | None = None
    sites: Sites | None = None
    continuous: bool = False

    def read(self, raw: RawValue) -> TimeSeries:
        """Return the series that a setting stands for. An error names the series."""
        try:
            return self._read(raw)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def _read(self, raw: RawValue) -> TimeSeries:
        if isinstance(raw, TimeSeries):
            return raw
        if isinstance(raw, Mapping):
            return self._read_entries({canonical(str(key)): value for key, value in raw.items()})
        if isinstance(raw, str | os.PathLike):
            text = os.fspath(raw).strip()
            if match := _WITH_AFTER.fullmatch(text):
                return self._read_entries(match.groupdict())
            return self._read_files(text)
        if hasattr(raw, "to_frame"):  # a pandas Series, whose index holds the times
            raw = raw.rename_axis("time").rename("value").reset_index()
        if hasattr(raw, "columns"):
            wanted = Wanted(parameter=self.name)
            table = frame_table(raw, self.name)
            return read_series_table(table, wanted, self.sites, continuous=self.continuous)
        return TimeSeries.of(raw)

    def _read_entries(self, entries: Mapping[str, RawValue]) -> TimeSeries:
        """Read a table such as { file = "climate.csv", after = "repeat" }."""
        for key in entries:
            if key not in (*_KEYS, *_STORED_KEYS):
                raise unknown("key", key, _KEYS)
        after = After.read(entries.get("after", After.STOP))
        sources = [key for key in ("file", "values", "packed") if key in entries]
        if len(sources) != 1:
            raise InputError('write { file = "climate.csv", after = "repeat" } or the like')
        if "packed" in entries:
            from hptui.reading.scenarios.named_files import unpack_grid

            series = TimeSeries.of(unpack_grid(entries).array())
        else:
            series = self._read(entries[sources[0]])
        if "times" in entries:
            series = with_given_times(series, entries["times"])
        if "unit" in entries:
            if not self.continuous:
                raise InputError("unit needs rates; in generations each value is one generation")
            series = in_unit(series, entries["unit"])
        return replace(_with_stored_facts(series, entries), after=after)

    def _read_files(self, source: str) -> TimeSeries:
        file, part = split_part(source, self.folder)
        path = self.folder / os.path.expanduser(file)
        if "*" in source and not os.path.exists(path):
            return replace(self._read_rasters(source), source=source)
        wanted = Wanted(file, part, parameter=self.name, is_stack=True, continuous=self.continuous)
        grid = read_raster(path, wanted)
        if grid is None:
            found = read_named_table(path, file, part, self.decimal)
            wanted = replace(wanted, file=found.written, part=found.column)
            series = read_series_table(found.table, wanted, self.sites, continuous=self.continuous)
        else:
            series = _series_of_layers(grid, path)
        return replace(series, source=source, origin=os.path.abspath(path))

    def _read_rasters(self, pattern: str) -> TimeSeries:
        """Read a file for each time. A pattern such as warmth_*.asc has * in place of the time."""
        before, _, after = os.path.expanduser(pattern).partition("*")
        if "*" in after:
            raise InputError(f"{pattern} may have only one *, which stands for the time")
        files = glob.glob(f"{glob.escape(before)}*{glob.escape(after)}", root_dir=self.folder)
        if not files:
            raise InputError(f"no file matches {pattern}")
        files.sort()
        times = [file.removeprefix(before).removesuffix(after) for file in files]
        timeline = read_timeline(times, pattern, continuous=self.continuous)
        order = timeline.order

        grids: list[Grid] = []
        for file in (files[position] for position in order):
            wanted = Wanted(file, parameter=self.name)
            grid = read_grid(self.folder / file, wanted, shapes=self.shapes, decimal=self.decimal)
            if len(grid.shape) > 2:
                raise InputError(f"{file} has {grid.shape[0]} layers, but stands for one time")
            require_room(len(files) * grid.array().size, Path(pattern))
            grids.append(grid)
            habitat.require_alike({files[order[0]]: grids[0], file: grid})
        series = TimeSeries.of(np.stack([grid.array() for grid in grids]))
        return replace(
            timeline.applied_to(series),
            origin=os.path.abspath(self.folder / files[order[0]]),
            extent=grids[0].extent,
        )


def _series_of_layers(grid: Grid, path: Path) -> TimeSeries:
    """Take the layers of a raster as times. A plain NumPy array has time on its first axis."""
    values = grid.array()
    if values.ndim == 2 and path.suffix.lower() != ".npy":
        raise InputError(
            f"{path} is a single map, and a series needs one for each time; make it a constant, "
            "or name several files with a * in place of the time"
        )
    if values.shape[:-1] == (1,):
        values = values[0]
    return replace(
        TimeSeries.of(values), extent=grid.extent, remarks=grid.remarks, times=grid.times
    )


def _with_stored_facts(series: TimeSeries, entries: Mapping[str, RawValue]) -> TimeSeries:
    """Add the sites, the source and the place on the map that some entries give."""
    sites = entries.get("sites", series.sites)
    if not isinstance(sites, list | tuple) or (sites and series.shape[1:] != (1, len(sites))):
        raise InputError(f"sites must name each column of the values, not {shorten(sites)}")
    try:
        extent = Extent(**entries["extent"]) if "extent" in entries else series.extent
    except TypeError as error:
        raise InputError(f"a stored series is damaged: {error}") from None
    source = str(entries.get("source", series.source))
    return replace(series, sites=tuple(map(str, sites)), source=source, extent=extent)
