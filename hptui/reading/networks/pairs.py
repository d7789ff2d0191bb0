"""Reading a network's links or distances, from a list of pairs of sites or from a matrix."""

import itertools
import math
import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hptui.errors import InputError, shorten
from hptui.kernels.simd.vectors import Integers
from hptui.models.protocol import Flags, Floats
from hptui.reading.columns.header import Header, find_header, key
from hptui.reading.columns.labels import list_some, required_labels
from hptui.reading.columns.roles import ROW_NAMES
from hptui.reading.grids.layers import Wanted
from hptui.reading.networks.columns import (
    build_listing,
    compact,
    read_full_column,
    require_distinct,
)
from hptui.reading.networks.matrices import SiteMatrix, numbers_with_infinity, read_matrix
from hptui.reading.networks.weights import grow_with_distance
from hptui.reading.tables.numbers import is_number
from hptui.reading.tables.packed_rows import cells_in
from hptui.reading.tables.table import Table
from hptui.scenarios.sites import Distances, Links, Sites, name_key
from hptui.scenarios.values import GAP_CODES, Real, value_text

# The names of the two ends of a pair. Later ones count only in a table that lacks the earlier.
_END_NAMES = (
    (("from", "source", "origin", "fromsite"), ("to", "target", "destination", "tosite")),
    (
        ("site1", "sitea", "fromid", "inputid", "infid", "var1"),
        ("site2", "siteb", "toid", "targetid", "nearfid", "var2"),
    ),
)
_WEIGHT_NAMES = ("weight", "weights")
_DISTANCE_NAME = re.compile(r"dist(?!urb|ri)|length|cost|resistance|^k?m$|km$|met(re|er)s$|miles$")
_NEARNESS_NAME = re.compile(r"^1|inv|recip|decay|weight|exp")  # as in 1/distance
_LARGEST = 1e100
_SAMPLED_ROWS = 20


class _PairList(NamedTuple):
    """A table that lists pairs of sites, and its columns of their two ends."""

    header: Header
    start: int
    end: int

    def numeric_columns(self) -> list[int]:
        """List the other columns that hold numbers, apart from row names."""
        header = self.header
        return [
            column
            for column in header.columns_except([self.start, self.end])
            if key(header.names[column]) not in ROW_NAMES and header.has_number(column)
        ]


class _Pairs(NamedTuple):
    """Pairs of sites, each with a number and with its line in the file."""

    starts: list[str]
    ends: list[str]
    values: Sequence[float]
    lines: Sequence[int]

    def columns(self, value_name: str) -> dict[str, Sequence[object]]:
        """Return the columns of a table of these pairs."""
        return {"from": self.starts, "to": self.ends, value_name: self.values}


def read_links(table: Table, wanted: Wanted, sites: Sites | None) -> Links:
    """Read the two ends of each link, and its weight if the table has weights."""
    pair_list = _find_pair_list(table)
    if pair_list is not None:
        pairs, remarks = _links_in_list(pair_list, wanted)
    else:
        matrix = _read_matrix(table, wanted, sites, "from and to")
        pairs, remarks = _links_in_matrix(matrix, table)
    like_distances = sites is not None and grow_with_distance(
        pairs.values, pairs.starts, pairs.ends, sites
    )
    links = build_listing(Links, pairs.columns("weight"), table, pairs.lines, remarks)
    if not like_distances:
        return links
    doubt = (
        "the weights grow with distance, so most migrants go farthest; if they are distances, "
        f"{_advice_to_use_distances(wanted, wanted.part)}"
    )
    return replace(links, doubts=(doubt,))


def read_distances(table: Table, wanted: Wanted, sites: Sites | None) -> Distances:
    """Read the distance between each pair of sites that has one."""
    pair_list = _find_pair_list(table)
    if pair_list is not None:
        pairs, remarks = _distances_in_list(pair_list, wanted)
    else:
        matrix = _read_matrix(table, wanted, sites, Distances.needed_columns)
        pairs, remarks = _distances_in_matrix(matrix, table)
    if not any(map(math.isfinite, pairs.values)):
        raise InputError(f"{table.path} holds no distance between two sites")
    remarks += _remarks_on_distances(pairs, sites)
    return build_listing(Distances, pairs.columns("distance"), table, pairs.lines, remarks)


# Lists


def _find_pair_list(table: Table) -> _PairList | None:
    for start_names, end_names in _END_NAMES:
        header = find_header(table, start_names, end_names)
        if header is None:
            continue
        start = header.find("link's from", start_names)
        end = header.find("link's to", end_names)
        assert start is not None and end is not None
        # In a matrix of sites called Site1 and Site2, those names begin rows too.
        if header.names[end] in cells_in(table.rows[header.row + 1 :], [0]):
            continue
        return _PairList(header, start, end)
    return None


def _is_named_like_a_distance(name: str) -> bool:
    return bool(_DISTANCE_NAME.search(key(name))) and not _NEARNESS_NAME.search(key(name))


def _find_loops(pair_list: _PairList, noun: str) -> Flags:
    """Mark the rows that pair a site with itself, and refuse a pair that is repeated."""
    header, start, end = pair_list
    sites: dict[str, int] = {}

    def numbers_in(column: int) -> Integers:
        labels = required_labels(header, column)
        numbers = (sites.setdefault(label, len(sites)) for label in labels)
        return np.fromiter(numbers, dtype=np.int64, count=len(labels))

    starts = numbers_in(start)
    ends = numbers_in(end)

    def describe(row: int) -> str:
        cells = header.cells(row)
        return f"the {noun} from {shorten(cells[start])} to {shorten(cells[end])}"

    require_distinct(header, starts * len(sites) + ends, describe)
    return np.asarray(starts == ends)


def _links_in_list(pair_list: _PairList, wanted: Wanted) -> tuple[_Pairs, list[str]]:
    header = pair_list.header
    weight_column = _find_weight_column(pair_list, wanted)
    is_loop = _find_loops(pair_list, "link")
    if is_loop.any():
        row = int(is_loop.argmax())
        site = header.table.as_written(header.cells(row)[pair_list.start])
        cause = f"{shorten(site)} is linked to itself; mu sets the share that stays"
        raise header.error(row, cause)

    remarks = []
    if weight_column is None:
        weights = compact(np.ones(header.row_count))
        remarks.append("there is no weight, so all links are alike")
    else:
        weights = read_full_column(header, weight_column, Real(0, _LARGEST))
    pairs = _Pairs(
        starts=header.written_texts(pair_list.start),
        ends=header.written_texts(pair_list.end),
        values=weights,
        lines=header.table.lines[header.row + 1 :],
    )
    return pairs, remarks


def _find_weight_column(pair_list: _PairList, wanted: Wanted) -> int | None:
    """Return the column of weights, and refuse other numbers in a table that has none."""
    header = pair_list.header
    numeric = pair_list.numeric_columns()
    if wanted.part is not None:
        return numeric[wanted.find_part([header.names[j] for j in numeric], "numeric column")]
    column = header.find("link's weight", _WEIGHT_NAMES)
    if column is not None:
        return column

    names = [
        header.names[j] for j in numeric if all(map(is_number, header.texts(j)[:_SAMPLED_ROWS]))
    ]
    distances = [name for name in names if _is_named_like_a_distance(name)]
    others = [name for name in names if name not in distances]
    remedies = []
    if others:
        remedy = "call it weight, or remove it"
        if wanted.file:
            remedy = wanted.how_to_choose(others)
        remedies.append(f"{list_some(others)} could be the weight; {remedy}")
    if distances:
        remedies.append(
            f"{shorten(distances[0])} is no weight, since fewer migrants go farther; "
            f"{_advice_to_use_distances(wanted, distances[0])}"
        )
    if remedies:
        raise header.names_error(". And ".join(remedies))
    return None


def _advice_to_use_distances(wanted: Wanted, column: str | None = None) -> str:
    if not wanted.file:
        return "give the table as --distances instead"
    source = wanted.file
    if column is not None and key(column) != "distance":
        source += f":{column}"
    return f"give --distances {shlex.quote(source)} instead"


def _find_distance_column(pair_list: _PairList, wanted: Wanted) -> int:
    """Return the column that the user named, or the one that is named like a distance."""
    header = pair_list.header
    candidates = pair_list.numeric_columns()
    if wanted.part is None:
        named = header.find("distance", ["distance"])
        if named is not None:
            return named
        alike = [j for j in candidates if _is_named_like_a_distance(header.names[j])]
        candidates = alike or candidates
    if not candidates:
        raise header.names_error("there must be a column for the distance")

    names = [header.names[column] for column in candidates]
    if wanted.part is None and len(names) == 1 and key(names[0]) in _WEIGHT_NAMES:
        source = shlex.quote(wanted.file) if wanted.file else "FILE"
        raise header.names_error(f"a weight is no distance; give --links {source} instead")
    [position] = wanted.choose(names, "numeric column").positions
    return candidates[position]


def _distances_in_list(pair_list: _PairList, wanted: Wanted) -> tuple[_Pairs, list[str]]:
    """Read a list, without the rows that give no distance, or that of a site from itself."""
    header = pair_list.header
    column = _find_distance_column(pair_list, wanted)
    name = header.names[column]
    values = numbers_with_infinity(header.table, header.row + 1, [column], [name])[:, 0]
    is_kept = ~_find_loops(pair_list, "distance") & ~np.isnan(values)
    is_bad = is_kept & ((values < 0) | (np.isfinite(values) & (values > _LARGEST)))
    if is_bad.any():
        row = int(is_bad.argmax())
        raise header.error(row, _describe_bad_value("distance", float(values[row])))
    kept = header.with_only(np.flatnonzero(is_kept))
    pairs = _Pairs(
        starts=kept.texts(pair_list.start),
        ends=kept.texts(pair_list.end),
        values=compact(values[is_kept] + 0.0),  # adding zero turns -0.0 into 0.0
        lines=kept.table.lines[1:],
    )

    remarks = []
    if key(name) != "distance" and wanted.part is None:
        remarks.append(f"distance = {name}")
    gaps = int(np.isnan(values).sum())
    if gaps:
        remarks.append(f"left out {gaps:,} of its rows, which have no distance")
    return pairs, remarks


def _describe_bad_value(noun: str, value: float) -> str:
    if value in GAP_CODES:
        return f"{value_text(value)} is a gap code; write NA for a {noun} that is missing"
    if value < 0:
        return f"{noun} {value_text(value)} is negative"
    return f"{noun} {value_text(value)} is too large"


def _remarks_on_distances(pairs: _Pairs, sites: Sites | None) -> list[str]:
    """Remark on distances of 0, and on sites that no distance joins to another."""
    remarks = []
    zeros = pairs.values.count(0.0)
    if zeros:
        remarks.append(f"{zeros:,} of them are 0, the nearest possible (write Inf for no way)")
    if sites is not None:
        is_open = list(map(math.isfinite, pairs.values))
        names = {
            *itertools.compress(pairs.starts, is_open),
            *itertools.compress(pairs.ends, is_open),
        }
        joined = set(map(name_key, names))
        alone = [name for name in sites.names if name_key(name) not in joined]
        if alone:
            remarks.append(f"no way leads to or from {list_some(alone)}")
    return remarks


# Matrices


def _read_matrix(table: Table, wanted: Wanted, sites: Sites | None, columns: str) -> SiteMatrix:
    if sites is None:
        raise InputError(f"{table.path} has no header with the columns {columns}")
    matrix = read_matrix(table, sites, columns)
    wanted.require_no_part("a matrix")
    return matrix


def _off_diagonal(matrix: SiteMatrix) -> Floats:
    """Return a matrix's values with NaN where a site meets itself."""
    origins = np.array([name_key(name) for name in matrix.origins])
    destinations = np.array([name_key(name) for name in matrix.destinations])
    return np.where(origins[:, np.newaxis] == destinations, np.nan, matrix.values + 0.0)


def _require_valid(matrix: SiteMatrix, is_bad: np.ndarray, table: Table, noun: str) -> None:
    if is_bad.any():
        row, column = np.argwhere(is_bad)[0]
        place = f"line {matrix.lines[row]}, column {matrix.destinations[column]}"
        cause = _describe_bad_value(noun, float(matrix.values[row, column]))
        raise InputError(f"{table.path}, {place}: {cause}")


def _pairs_where(matrix: SiteMatrix, values: Floats, is_kept: np.ndarray) -> _Pairs:
    rows, columns = (positions.tolist() for positions in np.nonzero(is_kept))
    return _Pairs(
        starts=[matrix.origins[row] for row in rows],
        ends=[matrix.destinations[column] for column in columns],
        values=compact(values[is_kept]),
        lines=[matrix.lines[row] for row in rows],
    )


def _has_diagonal(matrix: SiteMatrix, off_diagonal: Floats) -> bool:
    """Say whether any site has a number above 0 with itself."""
    return bool((matrix.values[np.isnan(off_diagonal)] > 0).any())


def _links_in_matrix(matrix: SiteMatrix, table: Table) -> tuple[_Pairs, list[str]]:
    weights = _off_diagonal(matrix)
    _require_valid(matrix, (weights < 0) | (weights > _LARGEST), table, "weight")
    pairs = _pairs_where(matrix, weights, weights > 0)
    if not pairs.values:
        raise InputError(f"{table.path} holds no link between two sites")

    remarks = [*matrix.remarks, "they lead from each row's site to each column's"]
    if _has_diagonal(matrix, weights):
        remarks.append("the diagonal was left out, since mu sets the share that stays")
    return pairs, remarks


def _distances_in_matrix(matrix: SiteMatrix, table: Table) -> tuple[_Pairs, list[str]]:
    distances = _off_diagonal(matrix)
    is_too_large = np.isfinite(distances) & (distances > _LARGEST)
    _require_valid(matrix, (distances < 0) | is_too_large, table, "distance")
    remarks = list(matrix.remarks)
    if _has_diagonal(matrix, distances):
        remarks.append("the diagonal was left out, although a site's distance from itself is 0")

    is_given = ~np.isnan(distances)
    if list(map(name_key, matrix.origins)) == list(map(name_key, matrix.destinations)):
        lower = np.tri(len(distances), k=-1, dtype=bool)
        for half, other in ((lower, lower.T), (lower.T, lower)):
            if (distances[half] == 0).all() and (distances[other] > 0).any():
                is_given &= ~half
                remarks.append("one half of the matrix is all 0, so the other holds both ways")
        # A distance holds both ways, so one that is the same in both is kept once.
        is_given &= ~(lower & (distances == distances.T) & is_given.T)
    return _pairs_where(matrix, distances, is_given), remarks
