"""Reading the counts of one or more species, at sites or as a single series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hptui.errors import InputError, shorten, unknown
from hptui.measures.correlation.model_and_data import site_table
from hptui.measures.series.from_tables import Cross, idle_options
from hptui.reading.columns.coordinates import find_coordinates
from hptui.reading.columns.header import guess_header, key
from hptui.reading.columns.labels import list_some
from hptui.reading.columns.row_filters import condition_column
from hptui.reading.columns.table_options import Source, TableOptions, name_of
from hptui.reading.field_data.files import is_packed, read_field_data
from hptui.reading.field_data.series import FieldData
from hptui.reading.file_parts import split_part
from hptui.scenarios.sites import Sites
from hptui.scenarios.species import BUILT_IN
from hptui.scenarios.values import canonical
from hptui.studies.fit.inputs.landscape import is_chosen


@dataclass(frozen=True)
class Counted:
    """The counts of one of the model's species, and the table that they came from."""

    species: str
    data: FieldData
    source: Source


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


def _read_series(source: Source, layout: TableOptions, network: Sites | None) -> FieldData:
    """Read one species. A table with no coordinates is of a network's sites, or is one series."""
    data = read_field_data(source, replace(layout, places_optional=True))
    if data.placed:
        return data
    if network is not None and network.count == 1:
        network = None  # A lone site needs no place.
    is_named_in = network is not None and any(
        network.number_of(name) is not None for name in data.sites or ()
    )
    if len(data.places) == 1 and not is_named_in:
        return replace(data, places=np.zeros((1, 2)))
    if network is not None and (is_named_in or is_chosen(network)):
        return read_field_data(source, replace(layout, sites=site_table(network)))
    names = list_some(data.sites or ["its rows"])
    raise InputError(
        f"{name_of(source)} holds {len(data.places):,} series ({names}), but no coordinates. If "
        "they are sites, name their columns of coordinates with --x and --y, or give a table of "
        "them with --sites. To fit one series, choose it with --value or --where"
    )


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


def notes_on_unused_sites(layout: TableOptions, used: int) -> list[str]:
    """Say so if the table of coordinates lists more places than the `used` ones with counts."""
    if layout.sites is None:
        return []
    try:
        table, _ = layout.read(layout.sites, layout.sites_sheet)
        places = find_coordinates(table, layout).numbers()
    except InputError:  # a GIS layer, which is no plain table
        return []
    listed = len(np.unique(places[np.isfinite(places).all(axis=1)], axis=0))
    if listed <= used:
        return []
    return [
        f"{name_of(layout.sites)} lists {listed:,} places, but the network is only the {used:,} in "
        "the data. If animals pass through the others, start from the preset islands, or write "
        'model = "network" in your scenario, so that the fit follows them too.'
    ]
