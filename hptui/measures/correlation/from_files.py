"""Correlation functions of field data in files or DataFrames."""

import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hptui.analysis.correlation.confidence import SITES
from hptui.analysis.correlation.transforms import OVER_TIME
from hptui.analysis.patterns.labels import Pattern, name_pattern
from hptui.errors import InputError
from hptui.measures.correlation.from_series import correlate_data
from hptui.measures.correlation.result import Correlations
from hptui.measures.correlation.settings import Settings
from hptui.measures.exported_runs import ExportedRun, exported_run
from hptui.measures.species import chosen_species
from hptui.reading.columns.header import key
from hptui.reading.columns.row_filters import condition_column
from hptui.reading.columns.table_options import Source, TableOptions, name_of
from hptui.reading.columns.time_labels import time_order
from hptui.reading.field_data.files import exported_from, is_packed, read_field_data, species_in
from hptui.reading.field_data.series import FieldData, aligned
from hptui.reading.file_parts import file_of


@dataclass(frozen=True)
class Cross:
    """Where a second species is: in another table, another column or other rows."""

    source: Source | None = None
    value: str | None = None
    where: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        """Tell whether any place was given."""
        return bool(self.source or self.value or self.where)

    def layout(self, first: TableOptions, species: str) -> TableOptions:
        """Adapt the options that read the first species, so that they read the second.

        The first's conditions on rows still hold, except on columns for which this has its own.
        """
        own_columns = {key(condition_column(condition)) for condition in self.where}
        inherited = tuple(
            condition
            for condition in first.where
            if key(condition_column(condition)) not in own_columns
        )
        return replace(
            first,
            species=species,
            value=self.value,
            inherited_value=first.value,
            where=self.where,
            inherited=inherited,
            second=True,
        )


@dataclass
class _SeriesRead:
    """The series of one or two species as they were read, with the warnings so far."""

    first: FieldData
    warnings: list[str]
    second: FieldData | None = None

    def reorder_times(self, order: list[int]) -> None:
        """Put the times of both species in this order."""
        self.first = self.first.at_times(order)
        if self.second is not None:
            self.second = self.second.at_times(order)


def _is_workbook(table: Source) -> bool:
    return isinstance(table, Path) and zipfile.is_zipfile(file_of(table))


def idle_options(sources: list[Source], layout: TableOptions) -> list[str]:
    """Warn of the options for tables that have no effect on these sources."""
    tables = [source for source in sources if not is_packed(source)]
    if not tables:
        return [
            f"--{name} has no effect on an .npz export, which is not a table."
            for name in layout.given()
        ]
    warnings = []
    if layout.sites_sheet and not layout.sites:
        warnings.append("--sites-sheet has no effect without --sites.")
    if layout.sheet and not any(_is_workbook(table) for table in tables):
        warnings.append(f"--sheet has no effect: {name_of(tables[0])} is not an .xlsx workbook.")
    return warnings


def _about_sameness(first: FieldData, second: FieldData, *, repeating: bool) -> list[str]:
    """Refuse to cross a species with itself, or only warn when `repeating` a stored result."""
    if not np.array_equal(first.values, second.values, equal_nan=True):
        return []
    fault = (
        "crosses a species with itself: both have the same values. Name the second one's "
        "column with --cross-value, or its rows with --cross-where"
    )
    if not repeating:
        raise InputError(f"this {fault}")
    return [f"This {fault}."]


def _second_species(chosen: tuple[str, ...], cross: Cross, source: Source) -> str:
    """Name the second species, which is to be read from `source`."""
    if cross.value and is_packed(source):
        return cross.value
    if len(chosen) > 1:
        return chosen[1]
    available = species_in(source)
    if len(available) > 1:
        return available[1]
    return available[0]


def _read_series(
    data: Source, cross: Cross, layout: TableOptions, wanted: str, say: Callable[[str], None]
) -> _SeriesRead:
    """Read the `wanted` species, and any second one at the sites and times that both have."""
    species = species_in(data)
    chosen = chosen_species(wanted, species)
    first = read_field_data(data, replace(layout, species=chosen[0]))
    say(f"Read {name_of(data)}: {first.describe()}.")

    is_default = chosen == species[:1]
    second_is_located = len(chosen) > 1 and bool(cross)
    has_species_column = any(first.is_of(name) for name in species)
    if not (is_default or second_is_located or has_species_column):
        raise InputError(
            f"--species needs columns {' and '.join(species)}; otherwise use --value, and "
            "--cross-value or --cross for a second species"
        )
    second_source = cross.source or data
    warnings = [*idle_options([data, second_source], layout), *first.warnings]
    if chosen[0] != species[0] and not first.is_of(chosen[0]):
        if layout.value:
            cause = "--value names the column"
        else:
            cause = "the table has no such column"
        warnings.append(f"--species {chosen[0]} has no effect: {cause}.")
    if len(chosen) == 1 and not cross:
        return _SeriesRead(first, warnings)

    second_layout = cross.layout(layout, _second_species(chosen, cross, second_source))
    second = read_field_data(second_source, second_layout)
    say(f"Read {name_of(second_source)}: {second.describe()}.")
    for warning in second.warnings:
        if warning not in first.warnings:
            warnings.append(f"Second species: {warning}")
    first, second, unshared = aligned(first, second)
    warnings += unshared
    warnings += _about_sameness(first, second, repeating=layout.repeating)
    return _SeriesRead(first, warnings, second)


def _about_unordered_times(times: list[str], result: Correlations, *, over_time: bool) -> list[str]:
    """Warn if transforms `over_time`, or blocks of times, had to follow the file's order."""
    if over_time:
        affected = "transforms"
    elif any(curve.blocks for curve in result.curves.values()):
        affected = "blocks"
    else:
        return []
    return [
        f"Times written like {times[0]!r} can be ordered in more than one way, so {affected} "
        "follow the file's order. Sort the file by time, or write dates as 2001-04-30."
    ]


def _pattern_of(run: ExportedRun) -> Pattern:
    """Name the pattern as that of the run itself would be, for which every species is needed."""
    # Cores cannot be followed across gaps.
    consecutive = bool(np.allclose(np.diff(run.clock), run.interval or 1))
    return name_pattern(
        run.layers, run.habitable, {}, run.probe, consecutive=consecutive, interval=run.interval
    )


def correlate_files(
    data: Source, cross: Cross, layout: TableOptions, settings: Settings, say: Callable[[str], None]
) -> Correlations:
    """Read field data or an exported run, and correlate them. `say` is told what was read."""
    series = _read_series(data, cross, layout, settings.species, say)
    over_time = any(step in OVER_TIME for step in settings.transform)
    order = time_order(series.first.times)
    # Resampling sites alone keeps the file's order, and with it every digit of earlier results.
    if order is not None and (over_time or settings.scheme != SITES):
        series.reorder_times(order)
    first = series.first
    try:
        result = correlate_data(first, series.second, settings)
    except InputError:
        for warning in series.warnings:  # what was left out may be why nothing is left
            say(f"Warning: {warning}")
        raise

    if order is None:
        series.warnings += _about_unordered_times(first.times, result, over_time=over_time)
    if result.pattern and not settings.transform:
        run = exported_run(data, layout, first)
        if run is not None:
            result.pattern = _pattern_of(run)
    if first.simulated and isinstance(data, Path):
        scenario = exported_from(data)
        if scenario is not None:
            result.place_on_map(scenario)
    result.warnings = series.warnings + result.warnings
    result.settled = dict(first.settled)
    if series.second is not None:
        result.settled |= series.second.settled
    return result
