"""Reading a network's table of sites."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from hptui.errors import InputError, shorten
from hptui.reading.columns.coordinates import Coordinates, find_coordinates
from hptui.reading.columns.header import Header
from hptui.reading.columns.labels import list_some, required_labels
from hptui.reading.columns.row_filters import is_total
from hptui.reading.columns.table_options import TableOptions
from hptui.reading.columns.utm_zones import NotOnOnePlaneError
from hptui.reading.grids.layers import Wanted, find_name
from hptui.reading.networks.columns import (
    build_listing,
    find_name_column,
    read_full_column,
    require_distinct,
)
from hptui.reading.tables.table import Table
from hptui.scenarios.sites import MOST_SITES, Sites
from hptui.scenarios.spaces import Space
from hptui.scenarios.values import PerPatch, Real


def read_sites(
    table: Table, wanted: Wanted, space: Space, used_elsewhere: Collection[str]
) -> Sites:
    """Read the names and places of sites, and any columns named after the space's parameters.

    A column that the user names, as in FILE:NAME, holds the names of the sites. Those that are
    `used_elsewhere`, by another setting, are not reported as left out.
    """
    coordinates = _find_site_coordinates(table)
    header = coordinates.header
    if header.row_count > MOST_SITES:
        raise InputError(
            f"{table.path} has {header.row_count:,} rows of sites; the limit is {MOST_SITES:,}"
        )
    places = coordinates.complete_numbers()

    per_site: dict[str, Sequence[float]] = {}
    taken = list(coordinates.columns())
    for column in header.columns_except(taken):
        parameter = _find_parameter(header.names[column], space)
        if parameter is None:
            continue
        name, allowed = parameter
        if name in per_site:
            raise header.names_error(f"two columns give {name}; keep one")
        per_site[name] = read_full_column(header, column, allowed)
        taken.append(column)

    remarks = []
    name_column = find_name_column(header, taken)
    if wanted.part is not None:
        name_column = wanted.find_part(header.names, "column")
    if name_column is None:
        names = [str(number) for number in range(1, len(places) + 1)]
        remarks.append("no column names the sites, so they are numbered from 1")
    else:
        names = _read_site_names(header, name_column)
        taken.append(name_column)
    try:
        coordinates.check(places)
    except NotOnOnePlaneError as error:
        remedy = "if the coordinates are lengths, such as metres, call the two columns x and y"
        raise InputError(f"{error}; {remedy}") from None

    others = [header.names[column] for column in header.columns_except(taken)]
    unused = [name for name in others if name and find_name(list(used_elsewhere), name) is None]
    if unused:
        remarks.append(f"{list_some(unused)} left out, as no parameter has such a name")
    coinciding = len(places) - len(np.unique(places, axis=0))
    if coinciding:
        remarks.append(f"{coinciding:,} lie at the very place of another")

    x, y = (places.T + 0.0).tolist()  # adding zero turns -0.0 into 0.0
    if coordinates.latlon:
        columns = {"site": names, "lon": x, "lat": y, **per_site}
    else:
        columns = {"site": names, "x": x, "y": y, **per_site}
    sites = build_listing(Sites, columns, table, header.table.lines[header.row + 1 :], remarks)
    return replace(sites, doubts=tuple(coordinates.doubts(places, names)))


def _find_site_coordinates(table: Table) -> Coordinates:
    """Find the coordinates, without suggesting remedies that are options of correlate."""
    try:
        return find_coordinates(table, TableOptions())
    except InputError as error:
        if "--" not in str(error):
            raise
        cause, _, _ = str(error).partition("; ")
        cause, _, _ = cause.partition(": --x")
        raise InputError(f"{cause}; call the two columns x and y, or lon and lat") from None


def _find_parameter(heading: str, space: Space) -> tuple[str, Real] | None:
    """Return the name and range of the per-site parameter that a column is named for, if any."""
    without_unit = heading.partition("(")[0].partition("[")[0]
    name = without_unit.strip().replace(" ", "-")
    try:
        parameter = space.find(name)
    except InputError:
        return None
    if not isinstance(parameter.reader, PerPatch):
        return None
    # A single capital is never taken for its small letter: A is more often an area.
    if len(name) <= 1 and name != parameter.name:
        return None
    return parameter.name, parameter.reader.each


def _read_site_names(header: Header, column: int) -> list[str]:
    """Return the names as written, and refuse a total, an empty name or a repeated one."""
    names = header.texts(column)
    for row, name in enumerate(names):
        if is_total(name):
            cause = f"{shorten(name)} looks like a sum of sites; remove the row, or rename it"
            raise header.error(row, cause)
    labels = required_labels(header, column)
    require_distinct(header, labels, lambda row: f"site {shorten(names[row])}")
    return header.written_texts(column)
