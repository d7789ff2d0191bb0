"""Reading the series of one or two species from field data or an export."""

import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hptui.errors import InputError
from hptui.measures.species import chosen_species
from hptui.reading.columns.header import key
from hptui.reading.columns.row_filters import condition_column
from hptui.reading.columns.table_options import Source, TableOptions, name_of
from hptui.reading.field_data.files import is_packed, read_field_data, species_in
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


class SeriesRead(NamedTuple):
    """The series of one or two species in the file's order of times, and the doubts about them."""

    first: FieldData
    warnings: list[str]
    second: FieldData | None = None
    second_is_shared: bool = False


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


def _require_species_column(
    first: FieldData, chosen: tuple[str, ...], species: tuple[str, ...], cross: Cross | None
) -> None:
    """Refuse a choice of species that the table's columns cannot meet."""
    if chosen == species[:1]:
        return
    if cross is None:
        if not first.is_of(chosen[0]):
            raise InputError(f"--species needs a column named {chosen[0]}; otherwise use --value")
        return
    second_is_located = len(chosen) > 1 and bool(cross)
    has_species_column = any(first.is_of(name) for name in species)
    if not (second_is_located or has_species_column):
        raise InputError(
            f"--species needs columns {' and '.join(species)}; otherwise use --value, and "
            "--cross-value or --cross for a second species"
        )


def _at_every_site(shared: FieldData, first: FieldData) -> FieldData:
    """Give each site of the `first` species the one series that they all share."""
    values = np.broadcast_to(shared.values, (len(shared.times), len(first.places)))
    return replace(shared, places=first.places, sites=first.sites, values=values, filled=False)


def _with_second(read: SeriesRead, second: FieldData, *, repeating: bool) -> SeriesRead:
    """Put a second species beside the first, at the sites and times that both have."""
    first = read.first
    warnings = list(read.warnings)
    for warning in second.warnings:
        if warning not in first.warnings:
            warnings.append(f"Second species: {warning}")
    is_shared = not second.placed and not second.sites and len(second.places) == 1
    if is_shared:
        second = _at_every_site(second, first)
        # That the weather was recorded in some year does not show that anyone counted animals.
        first = replace(first, filled=False)
    first, second, unshared = aligned(first, second)
    warnings += unshared
    warnings += _about_sameness(first, second, repeating=repeating)
    return SeriesRead(first, warnings, second, second_is_shared=is_shared)


def read_series(
    data: Source, layout: TableOptions, wanted: str, cross: Cross | None, say: Callable[[str], None]
) -> SeriesRead:
    """Read the `wanted` species, and any second one. Without a `cross`, there can be no second."""
    species = species_in(data)
    chosen = chosen_species(wanted, species, offer_cross=cross is not None)
    first = read_field_data(data, replace(layout, species=chosen[0]))
    say(f"Read {name_of(data)}: {first.describe()}.")
    _require_species_column(first, chosen, species, cross)

    cross = cross or Cross()
    second_source = cross.source or data
    warnings = [*idle_options([data, second_source], layout), *first.warnings]
    if chosen[0] != species[0] and not first.is_of(chosen[0]):
        if layout.value:
            cause = "--value names the column"
        else:
            cause = "the table has no such column"
        warnings.append(f"--species {chosen[0]} has no effect: {cause}.")
    read = SeriesRead(first, warnings)
    if len(chosen) == 1 and not cross:
        return read

    second_layout = cross.layout(layout, _second_species(chosen, cross, second_source))
    second = read_field_data(second_source, second_layout)
    say(f"Read {name_of(second_source)}: {second.describe()}.")
    return _with_second(read, second, repeating=layout.repeating)
