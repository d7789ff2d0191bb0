"""Reading values that go with a network's sites by name."""

from collections.abc import Mapping, Sequence

import numpy as np

from hptui.errors import InputError, shorten
from hptui.reading.columns.coordinates import X_NAMES, Y_NAMES
from hptui.reading.columns.header import Header, find_header, guess_header, key
from hptui.reading.columns.labels import list_some, to_label
from hptui.reading.columns.roles import ALL_SITE_NAMES, ROW_NAMES
from hptui.reading.grids.layers import Wanted
from hptui.reading.networks.columns import (
    find_name_column,
    read_full_column,
    require_distinct,
)
from hptui.reading.open_types import LibraryObject, RawValue
from hptui.reading.tables.dataframes import columns_table, frame_table
from hptui.reading.tables.table import Table
from hptui.scenarios.sites import Sites
from hptui.scenarios.values import Grid, Real

_ANY_VALUE = Real(-1e100, 1e100)


def read_site_values(table: Table, wanted: Wanted, *, sites: Sites) -> Grid | None:
    """Return the `wanted` columns in the order of the sites, or None if the table names no sites.

    Of a `--fields` export, the last generation is read.
    """
    header = find_header(table, ALL_SITE_NAMES)
    if header is None and wanted.part is not None:
        header = guess_header(table)
    if header is None:
        return None
    header = _keep_last_generation(header)
    name_column = find_name_column(header)
    columns = _find_value_columns(header, name_column, wanted)
    if name_column is not None:
        if sites.is_selection:
            header = _keep_rows_of(sites, header, name_column)
        site_of_row = _match_sites(header, name_column, sites)
    elif header.row_count == sites.count:
        site_of_row = list(range(sites.count))
    else:
        raise InputError(
            f"{table.path} has {header.row_count:,} rows and no column called site, "
            f"but there are {sites.count:,} sites"
        )

    layers = np.empty((len(columns), 1, sites.count))
    for layer, column in zip(layers, columns, strict=True):
        layer[0, site_of_row] = read_full_column(header, column, _ANY_VALUE)
    if len(layers) == 1:
        return Grid.of(layers[0])
    return Grid.of(layers)


def site_values_from_python(
    raw: RawValue, name: str, sites: Sites, species: Sequence[str]
) -> Grid | None:
    """Read values that carry their sites' names, or a start with a row for each species.

    Return None for anything else, which is then read in the order of the sites.
    """
    wanted = Wanted(parameter=name, species=species)
    if isinstance(raw, Mapping) and ("values" in raw or "packed" in raw):  # a sidecar's copy
        return None

    if hasattr(raw, "columns"):  # a DataFrame
        if not any(key(str(column)) in ALL_SITE_NAMES for column in raw.columns):
            if _is_row_numbers(raw.index, sites):
                return None
            raw = raw.rename_axis("site")
        return read_site_values(frame_table(raw, name), wanted, sites=sites)

    if hasattr(raw, "items"):  # a dict or a Series
        if hasattr(raw, "index") and _is_row_numbers(raw.index, sites):
            return None
        pairs = list(raw.items())
        if all(np.ndim(value) == 0 for _, value in pairs):
            column = species[0] if species else name
            raw = {"site": [site for site, _ in pairs], column: [value for _, value in pairs]}
        grid = read_site_values(columns_table(raw, name), wanted, sites=sites)
        if grid is None:
            raise InputError(f"{name} needs a column called site")
        return grid

    if len(species) > 1 and getattr(raw, "shape", None) == (len(species), sites.count):
        return Grid.of(raw[:, np.newaxis])
    return None


def _keep_last_generation(header: Header) -> Header:
    column = header.find("generation", ["generation"])
    if column is None:
        return header
    generations = header.texts(column)
    return header.with_only(row for row, text in enumerate(generations) if text == generations[-1])


def _keep_rows_of(sites: Sites, header: Header, name_column: int) -> Header:
    """Leave out the rows of other sites. A misspelt name still shows, as a site with no row."""
    return header.with_only(
        row
        for row, name in enumerate(header.texts(name_column))
        if sites.number_of(name) is not None or sites.number_of(name.removeprefix("'")) is not None
    )


def _find_value_columns(header: Header, name_column: int | None, wanted: Wanted) -> list[int]:
    """Return the column that the user named, or those named for their use, or the only one."""
    uses = wanted.species or [wanted.parameter]
    if wanted.part is None:
        matches = [header.find(name, [key(name)]) for name in uses]
        columns = [column for column in matches if column is not None]
        if len(columns) == len(uses):
            return columns

    keys = header.column_keys()
    spare = [j for j in header.columns_except([name_column]) if keys[j] not in ROW_NAMES]
    numeric = [column for column in spare if header.has_number(column)]
    if wanted.part is not None:
        return [numeric[wanted.find_part([header.names[j] for j in numeric], "numeric column")]]
    later_keys = [key(name) for name in uses[1:]]
    if len(spare) == 1 and keys[spare[0]] not in later_keys:
        return spare

    cause = f"there must be a column for {' and '.join(uses)}"
    offered = [header.names[j] for j in numeric if keys[j] not in (*X_NAMES, *Y_NAMES, *later_keys)]
    if offered and wanted.file:
        cause += f"; or {wanted.how_to_choose(offered)}"
    raise header.names_error(cause)


def _match_sites(header: Header, name_column: int, sites: Sites) -> list[int]:
    """Return the number of each row's site, and require exactly one row for every site."""
    names = []
    site_of_row = []
    for row, written in enumerate(header.texts(name_column)):
        name = written
        site = sites.number_of(name)
        if site is None:  # an apostrophe may keep a spreadsheet from taking a name for a formula
            name = written.removeprefix("'")
            site = sites.number_of(name)
        if site is None:
            raise header.error(row, f"{sites.unknown(name)} {sites.whence}")
        names.append(name)
        site_of_row.append(site)

    labels = [to_label(name) for name in names]
    require_distinct(header, labels, lambda row: f"site {shorten(names[row])}")
    lacking = sorted(set(range(sites.count)) - set(site_of_row))
    if lacking:
        all_names = sites.names
        listed = list_some([all_names[site] for site in lacking])
        raise InputError(f"{header.table.path} has no row for {listed}")
    return site_of_row


def _is_row_numbers(index: LibraryObject, sites: Sites) -> bool:
    """Say whether a pandas index is mere row numbers. Those from 0 up always are."""
    if index.name is not None or index.dtype.kind not in "iu":
        return False
    if index.tolist() == list(range(len(index))):
        return True
    return any(sites.number_of(str(number)) is None for number in index)
