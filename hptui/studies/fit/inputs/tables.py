"""Reading the counts of one or more species, at sites or as a single series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hptui.errors import InputError, shorten, unknown
from hptui.measures.correlation.from_files import Cross, idle_options
from hptui.measures.correlation.model_and_data import site_table
from hptui.reading.columns.coordinates import NoCoordinatesError
from hptui.reading.columns.header import guess_header, key
from hptui.reading.columns.row_filters import condition_column
from hptui.reading.columns.table_options import Source, TableOptions, name_of
from hptui.reading.field_data.files import is_packed, read_field_data
from hptui.reading.field_data.series import FieldData
from hptui.reading.file_parts import split_part
from hptui.scenarios.sites import Sites
from hptui.scenarios.species import BUILT_IN
from hptui.scenarios.values import canonical
from hptui.wording import counted

# The columns of zeros that place a single series. No user's table has these names.
_NO_X = "no coordinate east"
_NO_Y = "no coordinate north"


@dataclass(frozen=True)
class Counted:
    """The counts of one of the model's species, and the table that they came from."""

    species: str
    data: FieldData
    source: Source

    def describe(self) -> str:
        """Say how much was read, and from which columns."""
        data = self.data
        if len(data.places) > 1:
            return data.describe()
        gaps = counted(int(np.isnan(data.values).sum()), "gap")
        return f"one series of {counted(len(data.times), 'time')}, {gaps}; {data.columns}"


def _species_called(name: str | None, species: Sequence[str]) -> str | None:
    """Find the species of this name, whatever its case."""
    if name in species:
        return name
    return {canonical(each): each for each in species}.get(canonical(name or ""))


def _species_in_options(
    source: Source, value: str | None, where: Sequence[str], species: Sequence[str]
) -> str | None:
    """Find a species whose name is the chosen column's, or stands in a condition on rows."""
    names = [value, split_part(name_of(source)).name]
    for condition in where:
        if "!=" not in condition:
            names.append(condition.removeprefix(condition_column(condition)).lstrip(" ="))
    found = (_species_called(name, species) for name in names)
    return next(filter(None, found), None)


def _named_species(wanted: str, species: Sequence[str]) -> list[str]:
    """Read --species, which names one species or several with commas between them."""
    chosen = []
    for name in wanted.split(","):
        found = _species_called(name.strip(), species)
        if found is None:
            raise unknown("species", name, species)
        if found in chosen:
            raise InputError(f"--species names {found} twice")
        chosen.append(found)
    return chosen


def counted_species(
    wanted: str | None, species: Sequence[str], data: Source, layout: TableOptions, cross: Cross
) -> list[str]:
    """Decide which of the model's species were counted.

    Without --species, a column or rows that are chosen by a species' name say so. Otherwise it
    is the first species, and the --cross options give the next.
    """
    if wanted is None:
        chosen = [_species_in_options(data, layout.value, layout.where, species) or species[0]]
    else:
        chosen = _named_species(wanted, species)
    if not cross or len(chosen) > 1:
        return chosen
    others = [name for name in species if name not in chosen]
    if not others:
        raise InputError(
            f"the --cross options give a second species, but there are only {chosen[0]}"
        )
    second = _species_in_options(cross.source or data, cross.value, cross.where, others)
    return [*chosen, second or others[0]]


def _with_column_of(species: str, source: Source, layout: TableOptions) -> TableOptions:
    """Have the reader take the column that is named for the species, unless one was chosen."""
    if is_packed(source):
        return replace(layout, species=species)
    table, column = layout.read(source, layout.sheet)
    layout = replace(layout, species=BUILT_IN[0])  # which asks for no particular column
    if column or layout.value or key(species) not in guess_header(table).column_keys():
        return layout
    return replace(layout, value=species)


def _read_single_series(source: Source, layout: TableOptions) -> FieldData:
    """Read a table that has no coordinates, as if all its rows were at one place."""
    table, column = layout.read(source, layout.sheet)
    header = guess_header(table)
    zeros = ["0"] * header.row_count
    header = header.with_column(_NO_X, zeros).with_column(_NO_Y, zeros)
    placed = replace(layout, x=_NO_X, y=_NO_Y, latlon=False, value=layout.value or column)
    try:
        data = read_field_data(header.table, placed)
    except InputError as error:
        cause = re.sub(f", ({_NO_X}|{_NO_Y})", "", str(error))
        if "could each be the values" in cause:
            cause += ". If those columns are sites, give their coordinates with --sites"
        raise InputError(cause) from None
    return replace(data, columns=data.columns.replace(f"x = {_NO_X}, y = {_NO_Y}, ", ""))


def _read_series(source: Source, layout: TableOptions, network: Sites | None) -> FieldData:
    """Read one species. A table with no coordinates is of a network's sites, or is one series."""
    try:
        return read_field_data(source, layout)
    except NoCoordinatesError as error:
        if layout.sites is not None or layout.x or layout.y:
            raise
        no_coordinates = error

    if network is not None and network.count > 1:
        try:
            return read_field_data(source, replace(layout, sites=site_table(network)))
        except InputError:
            if network.origin or not network.source:  # the user's own sites, and not a preset's
                raise
    data = _read_single_series(source, layout)
    if len(data.places) > 1:
        raise no_coordinates
    return data


def _refuse_same_counts(tables: Sequence[Counted]) -> None:
    first = tables[0]
    for other in tables[1:]:
        if other.data.values.tobytes() == first.data.values.tobytes():
            raise InputError(
                f"{first.species} and {other.species} would have the very same counts from "
                f"{shorten(str(name_of(other.source)))}; name the second one's column with "
                "--cross-value, or its rows with --cross-where"
            )


def read_counts(
    species: Sequence[str], data: Source, layout: TableOptions, cross: Cross, network: Sites | None
) -> tuple[list[Counted], list[str]]:
    """Read the counts of each of these species, and return them with any warnings.

    `network` places the sites of a table that has no coordinates.
    """
    tables = []
    warnings = idle_options([data, cross.source or data], layout)
    for number, name in enumerate(species):
        source = data
        own_layout = layout
        if number == 1 and cross:
            source = cross.source or data
            own_layout = cross.layout(layout, name)
        elif number:
            own_layout = Cross().layout(layout, name)
        series = _read_series(source, _with_column_of(name, source, own_layout), network)
        tables.append(Counted(name, series, source))
        warnings += series.warnings
    _refuse_same_counts(tables)
    return tables, list(dict.fromkeys(warnings))
