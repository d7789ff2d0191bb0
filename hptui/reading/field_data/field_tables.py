"""Reading series at sites from a table: wide, long, or with the sites as its columns."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hptui.errors import InputError, shorten
from hptui.kernels.simd.vectors import Integers
from hptui.models.protocol import Floats
from hptui.reading.columns.coordinates import X_NAMES, Y_NAMES, find_coordinates, rules_out_degrees
from hptui.reading.columns.gap_codes import read_values
from hptui.reading.columns.header import Header, guess_header
from hptui.reading.columns.labels import (
    is_timelike,
    list_some,
    number_labels,
    required_labels,
    to_label,
)
from hptui.reading.columns.roles import (
    Roles,
    TableForm,
    assign_roles,
    find_site_column,
    find_site_parts,
    find_time_columns,
    has_covariate,
    is_export,
    with_joined_site,
)
from hptui.reading.columns.row_filters import (
    find_summing_site,
    is_total,
    select_rows,
    without_totals,
)
from hptui.reading.columns.short_years import FullYears, with_centuries
from hptui.reading.columns.table_options import TableOptions
from hptui.reading.columns.time_labels import skipped_times
from hptui.reading.field_data.series import FieldData
from hptui.reading.field_data.site_checks import (
    RowSites,
    place_sites,
    refuse_too_many_sites,
    refuse_two_spellings,
    warn_of_moved_traps,
)
from hptui.reading.field_data.site_list import SiteList, join_sites
from hptui.reading.field_data.surveyed import Survey
from hptui.reading.field_data.visits import (
    RowTimes,
    combine_rows,
    group_times,
    read_row_times,
    refuse_repeats,
)
from hptui.reading.tables.table import Table

MOST_CELLS = 50_000_000  # pairs of a site and a time


class TableReader:
    """Reads one table of field data.

    Making it finds the roles of the columns and the rows that count. `read` gathers the series.
    """

    def __init__(self, table: Table, options: TableOptions) -> None:
        self._options = options
        self._path = table.path
        self._warnings: list[str] = []
        self._dropped_totals: list[str] = []
        self._full_years = FullYears({}, [])

        self._site_list: SiteList | None = None
        if options.sites is None:
            remedy = ", or give the file that has them with --sites"
            self._coordinates = find_coordinates(table, options, other_remedy=remedy)
            all_rows = self._coordinates.header
        else:
            all_rows = guess_header(table)
        self._site_parts = find_site_parts(all_rows, options)
        all_rows = with_joined_site(all_rows, options)
        if options.sites is not None:
            self._site_list = join_sites(options.sites, all_rows, options)
            self._coordinates = self._site_list.coordinates
            self._warnings += self._site_list.warnings
            all_rows = self._site_list.data
        coordinate_columns = self._find_coordinate_columns(all_rows)

        header, condition_columns = select_rows(all_rows, options)
        self._taken = {*coordinate_columns, *condition_columns, *self._site_parts}
        self._roles = self._find_roles(header)
        if condition_columns and self._fills_zeros:
            survey = Survey(all_rows, self._roles, coordinate_columns, options)
            header, warnings = survey.with_zeros()
            self._warnings += warnings
        self._header = self._drop_total_rows(header, coordinate_columns)
        if self._site_list is None:
            self._coordinates = self._coordinates.with_rows(self._header)

    def read(self, species: Sequence[str]) -> FieldData:
        """Gather the series. `species` are those that the table would have as our own export."""
        values, warnings = read_values(self._header, self._roles.values, self._options)
        self._warnings += warnings
        simulated = is_export(self._header, species) and self._site_list is None
        if self._site_list and self._roles.form is TableForm.SITES_AS_COLUMNS:
            data = self._read_sites_as_columns(values, self._site_list)
        else:
            data = self._read_sites_as_rows(values)
        if self._roles.times:
            self._full_years = self._times.full_years
        self._warnings += self._full_years.warnings
        if self._options.absent == "zero" and not self._fills_zeros:
            self._warnings.append("--absent has no effect: only a long table can lack a row.")

        data = self._keep_real_sites(data, simulated=simulated)

        coordinates = self._coordinates
        for doubt in coordinates.doubts(data.places, data.site_names()):
            self._warnings.append(f"In {coordinates.header.table.path}, {doubt}.")
        x_name = coordinates.header.names[coordinates.x]
        settled: dict[str, object] = {}
        if coordinates.guessed:
            settled["latlon"] = True
        if self._dropped_totals:
            settled["totals"] = "drop"
        source_of_places = self._site_list or coordinates
        columns = self._roles.describe(self._header.names, source_of_places.describe(), self._taken)
        return replace(
            data,
            latlon=coordinates.latlon,
            simulated=simulated,
            columns=columns,
            warnings=tuple(dict.fromkeys(self._warnings)),
            flat=self._options.plane or rules_out_degrees(x_name),
            filled=self._fills_zeros,
            settled=settled,
            full_years=self._full_years.labels,
        )

    @property
    def _fills_zeros(self) -> bool:
        """Whether a site and time without a row is 0."""
        return self._options.absent == "zero" and self._roles.form is TableForm.LONG

    @property
    def _used_columns(self) -> set[int]:
        return self._roles.used() | self._taken

    @cached_property
    def _times(self) -> RowTimes:
        return read_row_times(self._header, self._roles.times, self._options.group_by)

    def _find_coordinate_columns(self, header: Header) -> set[int]:
        """Return the table's own columns of coordinates, even if a sites file overrules them."""
        if self._site_list is None:
            return self._coordinates.columns()
        if self._site_list.site_column is None:  # X and Y are then sites like any other
            return set()
        keys = header.column_keys()
        return {column for column, name in enumerate(keys) if name in X_NAMES or name in Y_NAMES}

    def _find_roles(self, header: Header) -> Roles:
        times = find_time_columns(header, self._options)
        if self._site_list is None:
            site = find_site_column(
                header, self._options, is_long=bool(times), coordinates=self._coordinates.columns()
            )
        else:
            site = self._site_list.site_column
            if site is None:
                return self._find_roles_with_sites_as_columns(header, self._site_list, times)
        return assign_roles(header, self._options, site=site, times=times, taken=self._taken)

    def _find_roles_with_sites_as_columns(
        self, header: Header, site_list: SiteList, times: list[int]
    ) -> Roles:
        free = header.columns_except({*times, *self._taken})
        sites = [column for column in free if site_list.has(header.names[column])]
        others = sorted(set(free) - set(sites))
        if sites and not times:
            # Row names come first, and a site that the list lacks comes among the others.
            before_sites = [column for column in others if column < sites[0]]
            dated = [column for column in before_sites if _begins_with_times(header, column)]
            times = dated[-1:]
        if not times or not sites:
            cause = "the sites are columns, but none holds the times; name it with --time"
            raise header.names_error(cause)

        labels = [to_label(header.names[column]) for column in sites]
        if len(set(labels)) < len(labels):
            repeated = next(label for label in labels if labels.count(label) > 1)
            raise header.names_error(f"site {shorten(repeated)} appears twice")
        if self._options.value:
            flag = self._options.flag("value")
            self._warnings.append(f"{flag} has no effect: sites are columns.")

        unlisted = []
        for column in others:
            name = header.names[column]
            if name and column not in times and header.has_number(column) and not is_total(name):
                unlisted.append(name)
        self._warn_of_unplaced(unlisted)
        return Roles(TableForm.SITES_AS_COLUMNS, site=None, times=times, values=sites)

    def _drop_total_rows(self, header: Header, coordinate_columns: set[int]) -> Header:
        """Leave out the rows that are called totals, if the options allow it."""
        roles = self._roles
        # Without a column of sites, the word may stand in the first column.
        name_column = roles.site or 0
        label_columns = {name_column, *self._site_parts, *coordinate_columns, *roles.times}
        label_columns -= set(roles.values)
        other_rows, totals = without_totals(header, label_columns)
        if totals and self._decide_to_drop(list_some(totals)):
            return other_rows
        return header

    def _decide_to_drop(self, total: str) -> bool:
        """Decide whether to leave out what looks like a total, and note the decision."""
        # If the total was left out when a sidecar was written, the sidecar says so.
        if self._options.totals is None and self._options.repeating:
            self._warnings.append(f"{total} looks like a total; --totals drop leaves it out.")
            return False
        if self._options.totals == "keep":
            return False
        self._dropped_totals.append(total)
        return True

    def _warn_of_unplaced(self, sites: list[str]) -> None:
        if not sites:
            return
        they_are = "it is" if len(sites) == 1 else "they are"
        self._warnings.append(
            f"{self._coordinates.header.table.path} has no coordinates for {list_some(sites)}, "
            f"so {they_are} left out."
        )

    def _keep_real_sites(self, data: FieldData, *, simulated: bool) -> FieldData:
        """Leave out the sites without coordinates, and one that is the sum of the others."""
        is_kept = np.isfinite(data.places.sum(axis=1))
        if data.sites:
            self._warn_of_unplaced([data.sites[site] for site in np.flatnonzero(~is_kept)])
        if not simulated:
            total = find_summing_site(data.values)
            if total is not None and is_kept[total]:
                name = shorten(data.site_names()[total])
                is_kept[total] = not self._decide_to_drop(f"site {name}")
        if not is_kept.any():
            raise InputError(f"no site of {self._path} has coordinates")
        if self._dropped_totals and self._options.totals is None:
            self._warnings.append(
                f"Left out {' and '.join(self._dropped_totals)} as a total; if it is a site, give "
                "--totals keep."
            )
        return data.at_sites(np.flatnonzero(is_kept).tolist())

    def _combine_rows(self, values: Floats, group_of_row: Integers, what: str) -> Floats:
        """Return one row of values for each group; `what` says what a group is."""
        options = self._options
        refuse_repeats(
            self._header,
            group_of_row,
            options,
            used=self._used_columns,
            times=self._roles.times,
            what=what,
        )
        values, warnings = combine_rows(values, group_of_row, options.combine)
        self._warnings += warnings
        return values

    def _read_sites_as_columns(self, values: Floats, site_list: SiteList) -> FieldData:
        header = self._header
        names = [header.table.as_written(header.names[column]) for column in self._roles.values]
        places = site_list.places(list(map(to_label, names)))
        series = self._combine_rows(values, self._times.of_row, "time")
        return FieldData(places, self._times.labels, series, sites=names)

    def _read_sites_as_rows(self, values: Floats) -> FieldData:
        """Read a long or a wide table."""
        header = self._header
        is_long = self._roles.form is TableForm.LONG
        row_names = []
        if self._roles.site is not None:
            row_names = required_labels(header, self._roles.site)
        row_places = self._read_row_places(row_names)
        sites = self._number_sites(row_names, row_places)
        refuse_too_many_sites(header, row_places[sites.first_rows])

        if is_long:
            times, series = self._long_series(values, sites)
        else:
            times, series = self._wide_series(values, sites)
        data = FieldData(row_places[sites.first_rows], times, series)

        if self._roles.site is None:
            if is_long:
                self._warnings += warn_of_moved_traps(
                    header,
                    self._options,
                    spare_columns=header.columns_except(self._used_columns),
                    sites=sites,
                    time_of_row=self._times.of_row,
                )
            return data

        names = header.with_only(sites.first_rows).written_texts(self._roles.site)
        if self._site_list:
            return replace(data, sites=names)
        places, warnings = place_sites(header, row_places, sites, names)
        self._warnings += warnings
        data = replace(data, places=places, sites=names)
        if is_long:
            refuse_two_spellings(header, data, sites, self._was_sampled(series, sites))
        return data

    def _read_row_places(self, row_names: list[str]) -> Floats:
        """Return the (x, y) of each data row."""
        if self._site_list:
            return self._site_list.places(row_names)
        places = self._coordinates.complete_numbers()
        self._coordinates.check(places)
        return places

    def _number_sites(self, row_names: list[str], row_places: Floats) -> RowSites:
        """Tell the sites apart by their names, or else by their places."""
        spare_columns = self._header.columns_except(self._used_columns)
        identities: Sequence[Hashable] | NDArray[np.complex128]
        if row_names:
            identities = row_names
        elif (
            self._roles.form is TableForm.LONG
            or self._options.combine
            or has_covariate(self._header, spare_columns)
        ):
            identities = row_places[:, 0] + 1j * row_places[:, 1]  # one number for each place
        else:
            # Unnamed rows at one place are separate sites, as no column may tell them apart.
            identities = range(len(row_places))
        return RowSites(*number_labels(identities))

    def _was_sampled(self, series: Floats, sites: RowSites) -> np.ndarray:
        """Say for each (time, site) whether it has a value that was not filled in."""
        if not self._fills_zeros:
            return np.isfinite(series)
        has_row = np.zeros(series.shape, dtype=bool)
        has_row[self._times.of_row, sites.of_row] = True
        return has_row

    def _wide_series(self, values: Floats, sites: RowSites) -> tuple[list[str], Floats]:
        """Return the times of a wide table, and its values as (time, site)."""
        header = self._header
        options = self._options
        times = [to_label(header.names[column]) for column in self._roles.values]
        if options.value:  # only the numbers are kept, so that moth_1990 meets wasp_1990
            times = ["-".join(re.findall(r"\d+", time)) for time in times]
        else:
            spare = [header.names[column] for column in header.columns_except(self._used_columns)]
            with_digits = [name for name in spare if re.search(r"\d", name)]
            if with_digits:
                self._warnings.append(
                    f"Left out {list_some(with_digits)}: not named like the times {times[0]!r}."
                )
        self._full_years = with_centuries(times, headings=())
        times = [self._full_years.labels.get(time, time) for time in times]
        series = self._combine_rows(values, sites.of_row, "site").T
        if not options.group_by:
            return times, series

        groups = group_times(header, times, options.group_by)
        group_of_time, first_times = number_labels(groups)
        if len(first_times) < len(groups) and not options.combine:
            cause = f"several columns fall in one {options.group_by}"
            raise header.names_error(f"{cause}; give --combine sum or --combine mean")
        series, warnings = combine_rows(series, group_of_time, options.combine)
        self._warnings += warnings
        return [groups[time] for time in first_times], series

    def _long_series(self, values: Floats, sites: RowSites) -> tuple[list[str], Floats]:
        """Return the times of a long table, and its values as (time, site)."""
        times = self._times.labels
        site_count = len(sites.first_rows)
        cell_count = len(times) * site_count
        if cell_count > MOST_CELLS:
            raise InputError(f"{self._path} has more than {MOST_CELLS:,} sites x times")

        cell_of_row = self._times.of_row * site_count + sites.of_row
        group_of_row, first_rows = number_labels(cell_of_row)
        combined = self._combine_rows(values, group_of_row, "site and time")
        series = np.full(cell_count, 0.0 if self._fills_zeros else np.nan)
        series[cell_of_row[first_rows]] = combined[:, 0]

        absent = cell_count - len(first_rows)
        if absent and self._options.absent is None and np.fmin.reduce(values, axis=None) > 0:
            self._warnings.append(
                f"{absent:,} of {cell_count:,} sites x times have no row, and no value is 0. If "
                "zeros were left out, give --absent zero; if they were not sampled, --absent gap."
            )
        if self._fills_zeros and (skipped := skipped_times(times)):
            self._warnings.append(f"No site has a row at {skipped}, so it is not filled with 0.")
        return times, series.reshape(-1, site_count)


def _begins_with_times(header: Header, column: int) -> bool:
    return all(map(is_timelike, header.texts(column)[:3]))
