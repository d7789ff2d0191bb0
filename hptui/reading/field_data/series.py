"""Time series at sites, and two species' series side by side."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hptui.errors import InputError, shorten
from hptui.models.protocol import Floats
from hptui.reading.columns.labels import list_some, to_label
from hptui.wording import counted


@dataclass(frozen=True)
class FieldData:
    """The series of one species at some sites.

    Attributes:
        places: The (x, y) of each site.
        times: The label of each time.
        values: The values as (time, site), with NaN for gaps.
        latlon: Whether x and y are longitude and latitude.
        sites: The name of each site as its table wrote it, if the sites have names.
        simulated: Whether the series are from a `--fields` export.
        columns: A description of which columns were read as what.
        warnings: Doubts that arose in reading.
        flat: Whether the names of the coordinates rule out degrees.
        filled: Whether a site and time without a row is 0.
        settled: The options that the table decided, which a sidecar must record.
        full_years: The label that each time with a year of two digits was given.
        placed: Whether the table gave the places. If not, they merely tell the sites apart.
    """

    places: Floats
    times: list[str]
    values: Floats
    latlon: bool = False
    sites: list[str] | None = None
    simulated: bool = False
    columns: str = ""
    warnings: tuple[str, ...] = ()
    flat: bool = False
    filled: bool = False
    settled: dict[str, object] = field(default_factory=dict)
    full_years: dict[str, str] = field(default_factory=dict)
    placed: bool = True

    def is_of(self, species: str) -> bool:
        """Say whether the values came from a column named for this species."""
        return bool(re.search(f"value = {re.escape(species)}", self.columns, re.IGNORECASE))

    def at_times(self, order: list[int]) -> "FieldData":
        """Return the series at the times with these indices, in this order."""
        if order == list(range(len(self.times))):  # spares a copy of a large export
            return self
        times = [self.times[time] for time in order]
        return replace(self, times=times, values=self.values[order])

    def at_sites(self, order: list[int]) -> "FieldData":
        """Return the series at the sites with these indices, in this order."""
        if order == list(range(len(self.places))):
            return self
        names = self.sites
        if names:
            names = [names[site] for site in order]
        return replace(self, places=self.places[order], values=self.values[:, order], sites=names)

    def site_keys(self, *, by_name: bool = True) -> list[Hashable]:
        """Return what tells the sites apart: their names, or else their places."""
        if by_name and self.sites:
            return list(map(to_label, self.sites))
        return [tuple(place) for place in self.places.tolist()]

    def site_names(self) -> Sequence[Hashable]:
        """Return what messages call the sites: their names, or else their places."""
        return self.sites or self.site_keys()

    def describe(self) -> str:
        """Say how much was read, how distances are measured, and from which columns."""
        gaps = int(np.isnan(self.values).sum())
        measure = "great-circle distances in km" if self.latlon else "Euclidean distances"
        if not self.placed:
            measure = "no coordinates"
        sizes = f"{counted(len(self.places), 'site')}, {len(self.times):,} times, {gaps:,} gaps"
        return f"{sizes}; {measure}; {self.columns}"


class _SharedLabels(NamedTuple):
    """Where the labels that two species share stand in each, and a warning of any others."""

    in_first: list[int]
    in_second: list[int]
    warnings: list[str]


def aligned(first: FieldData, second: FieldData) -> tuple[FieldData, FieldData, list[str]]:
    """Return both species at the sites and times they share, in the first's order, and warnings."""
    by_name = bool(first.sites and second.sites)
    if not by_name and first.placed != second.placed:
        raise InputError("the two tables' sites cannot be matched; give both a column of names")
    first_sites = first.site_keys(by_name=by_name)
    second_sites = second.site_keys(by_name=by_name)
    sites = _find_shared(first_sites, second_sites, "site")
    first = first.at_sites(sites.in_first)
    second = second.at_sites(sites.in_second)

    is_elsewhere = ~np.isclose(second.places, first.places, rtol=1e-9, atol=0).all(axis=1)
    if is_elsewhere.any() and first.placed and second.placed:
        name = shorten(first.site_names()[int(is_elsewhere.argmax())])
        raise InputError(
            f"site {name} has other coordinates in the second table; make them agree, or list "
            "one place for each site in a --sites file"
        )

    # One species may have been counted on only one side of 2000.
    full_years = first.full_years | second.full_years
    first = replace(first, times=[full_years.get(time, time) for time in first.times])
    second = replace(second, times=[full_years.get(time, time) for time in second.times])

    first_times = first.times
    first = _with_zeros_at(first, second.times)
    second = _with_zeros_at(second, first_times)
    times = _find_shared(first.times, second.times, "time")
    first = first.at_times(times.in_first)
    second = second.at_times(times.in_second)
    return first, second, sites.warnings + times.warnings


def _find_shared(first: Sequence[Hashable], second: Sequence[Hashable], what: str) -> _SharedLabels:
    """Match the labels of two species; `what` is "site" or "time"."""
    if first == second:
        everything = list(range(len(first)))
        return _SharedLabels(everything, everything, [])

    index_in_second = {label: index for index, label in enumerate(second)}
    if len(index_in_second) < len(second) or len(set(first)) < len(first):
        raise InputError(f"some {what}s cannot be told apart; name them alike in both tables")
    in_first = [index for index, label in enumerate(first) if label in index_in_second]
    if not in_first:
        raise InputError(
            f"the two species share no {what}: one has {list_some(first)}, and the other "
            f"{list_some(second)}; write them alike in both tables"
        )
    in_second = [index_in_second[first[index]] for index in in_first]

    shared = {first[index] for index in in_first}
    unshared = [label for label in (*first, *second) if label not in shared]
    warnings = []
    if unshared:
        warnings.append(
            f"The two species share {len(shared):,} {what}s, and only those are used; "
            f"left out {list_some(unshared)}."
        )
    return _SharedLabels(in_first, in_second, warnings)


def _with_zeros_at(data: FieldData, times: list[str]) -> FieldData:
    """Add zeros at those of the other species' `times` that this one lacks.

    Where zeros have no row, a species that was nowhere at some time has no row at that time.
    """
    if not data.filled:
        return data
    known = set(data.times)
    extra = [time for time in times if time not in known]
    if not extra:
        return data
    if len(extra) == len(times):  # then the times are written in two ways
        return data
    zeros = np.zeros((len(extra), len(data.places)))
    return replace(data, times=data.times + extra, values=np.vstack([data.values, zeros]))
