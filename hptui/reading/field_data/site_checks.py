"""Checking that the names and the places of a table's sites agree with each other."""

from typing import NamedTuple

import numpy as np

from hptui.errors import InputError, shorten
from hptui.kernels.simd.vectors import Integers
from hptui.models.protocol import Floats
from hptui.reading.columns.header import Header
from hptui.reading.columns.labels import labels_in, list_some, number_labels
from hptui.reading.columns.table_options import TableOptions
from hptui.reading.field_data.series import FieldData
from hptui.scenarios.sites import MOST_SITES

_SMALL_MOVE = 0.01  # of the extent of all sites


class RowSites(NamedTuple):
    """The number of each data row's site, and the first row of each site."""

    of_row: Integers
    first_rows: Integers


def refuse_too_many_sites(header: Header, places: Floats) -> None:
    """Refuse more sites than the limit, unless their places fill a grid."""
    if len(places) <= MOST_SITES:
        return
    columns = len(np.unique(places[:, 0]))
    rows = len(np.unique(places[:, 1]))
    if min(rows, columns) == 1 or rows * columns != len(places):
        path = header.table.path
        raise InputError(f"{path} has {len(places):,} sites; the limit is {MOST_SITES:,}")


def place_sites(
    header: Header, row_places: Floats, sites: RowSites, names: list[str]
) -> tuple[Floats, list[str]]:
    """Return each site's first place, with a warning if some sites have moved a little.

    A site that has moved far is refused. `row_places` has the (x, y) of each data row, and
    `names` has the name of each site.
    """
    places = row_places[sites.first_rows]
    if np.array_equal(row_places, places[sites.of_row]):
        return places, []

    shifts = row_places - places[sites.of_row]
    moves = np.hypot(shifts[:, 0], shifts[:, 1])
    width, height = np.ptp(row_places, axis=0)
    is_far = moves > _SMALL_MOVE * np.hypot(width, height)
    if is_far.any():
        row = is_far.argmax()
        site = sites.of_row[row]
        raise header.error(
            row,
            f"site {shorten(names[site])} has other coordinates on line "
            f"{header.line(sites.first_rows[site])}; give each place its own name, or list one "
            "place for each site in a --sites file",
        )
    moved = [names[site] for site in np.unique(sites.of_row[moves > 0])]
    warning = (
        f"{len(moved):,} sites moved, by up to {moves.max():.3g} ({list_some(moved)}); "
        "each is kept at its first place."
    )
    return places, [warning]


def refuse_two_spellings(
    header: Header, data: FieldData, sites: RowSites, is_sampled: np.ndarray
) -> None:
    """Refuse two names at one place that never share a time: they are one site, spelled two ways.

    `is_sampled` is shaped (time, site).
    """
    names = data.site_names()
    first_site_at: dict[tuple[float, ...], int] = {}
    for site, name in enumerate(names):
        place = tuple(data.places[site].tolist())
        other = first_site_at.setdefault(place, site)
        if other != site and not (is_sampled[:, site] & is_sampled[:, other]).any():
            raise header.error(
                sites.first_rows[site],
                f"{shorten(name)} and {shorten(names[other])} on line "
                f"{header.line(sites.first_rows[other])} look like one site; spell it one way",
            )


def warn_of_moved_traps(
    header: Header,
    options: TableOptions,
    *,
    spare_columns: list[int],
    sites: RowSites,
    time_of_row: Integers,
) -> list[str]:
    """Warn if a spare column seems to name the sites, and has fewer names than there are places.

    With no column of sites, a trap that was moved counts as two.
    """
    place_count = len(sites.first_rows)
    for column in spare_columns:
        heading = header.names[column]
        if not heading or len(set(header.texts(column))) >= place_count:
            continue
        labels = labels_in(header, column)
        name_of_row, first_rows = number_labels(labels)
        name_of_place = name_of_row[sites.first_rows]

        # The name of a trap is the same in all rows of a place, and comes once at each time.
        if (name_of_row != name_of_place[sites.of_row]).any():
            continue
        times_and_names = np.unique(time_of_row * len(first_rows) + name_of_row)
        if len(times_and_names) < len(labels):
            continue

        has_several_places = np.bincount(name_of_place) > 1
        moved = [labels[row] for row in first_rows[has_several_places]]
        return [
            f"{heading} has {len(first_rows):,} names at {place_count:,} places, and each place "
            f"counts as a site. If {list_some(moved)} moved, give "
            f"{options.option('site', heading)}."
        ]
    return []
