"""Tables as values: sites with their places, and the links or distances between them."""

import csv
import functools
import io
import json
import re
from array import array
from collections.abc import Container, Iterator, Mapping, MutableSequence, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self, TypeAlias

from hptui.errors import InputError, shorten, unknown
from hptui.scenarios.values import Filed, Grid, canonical, tidy

# A site's name or a number, as its column decides.
TableCell: TypeAlias = Any

MOST_SITES = 1_000_000

_PLACE_WORDS = ("auto", "centre", "center", "random")
_END_COLUMNS = ("from", "to")
_NAME_COLUMNS = ("site", *_END_COLUMNS)
_PICKLED_FIELDS = ("data", "source", "origin", "remarks", "lines", "doubts")
_MOST_NAMES_SEARCHED = 2000  # for the nearest to a misspelt one

# The JSON of a table, which has no spaces: a column's name, and a run of its cells.
_JSON_TEXT = rb'"(?:[^"\\]++|\\.)*+"'
_JSON_HEADING = re.compile(rb"[{,](%s):\[" % _JSON_TEXT)
_CELLS_AT_ONCE = 5000
_JSON_CELLS = re.compile(rb"(?:(?:%s|[^,\]]++),?){1,%d}+" % (_JSON_TEXT, _CELLS_AT_ONCE))


def name_key(name: str) -> str:
    """Make the spellings of one name equal: `Bern` and `bern `, or 7 and 7.0."""
    name = tidy(name)
    whole, _, decimals = name.partition(".")
    if whole.isdecimal() and set(decimals) == {"0"}:
        name = whole
    key = " ".join(name.casefold().split())
    return name if key == name else key  # so that many sites need no second copy of their names


def _runs_of_cells(data: bytes) -> Iterator[tuple[str, list[re.Match[bytes]]]]:
    """Yield the name of each column in a table's JSON, and where the runs of its cells lie."""
    position = 0
    while heading := _JSON_HEADING.match(data, position):
        position = heading.end()
        runs = []
        while run := _JSON_CELLS.match(data, position):
            position = run.end()
            runs.append(run)
        position += len("]")
        yield json.loads(heading[1]), runs


def _read_columns(data: bytes, left_out: Container[str] = ()) -> dict[str, Sequence[TableCell]]:
    """Read a table's JSON a run of cells at a time, into a quarter of the memory of plain lists.

    Equal names share one string, and a column of floats becomes an array.
    """
    columns: dict[str, Sequence[TableCell]] = {}
    first_of: dict[str, str] = {}
    for name, runs in _runs_of_cells(data):
        if name in left_out:
            continue
        cells: MutableSequence[TableCell] = array("d")
        for run in runs:
            more = json.loads(b"[%s]" % run[0].removesuffix(b","))
            if isinstance(cells, array) and set(map(type, more)) != {float}:
                cells = list(cells)
            for cell in more:
                cells.append(first_of.setdefault(cell, cell) if isinstance(cell, str) else cell)
        columns[name] = cells
    return columns


def _write_columns(columns: Mapping[str, Sequence[TableCell]]) -> bytes:
    """Write a table as JSON without spaces, a run of cells at a time so as to save memory.

    Studies derive their seeds from these bytes, so they must be just what `json.dumps` gives.
    """
    data = io.BytesIO()
    data.write(b"{")
    for number, (name, cells) in enumerate(columns.items()):
        if number > 0:
            data.write(b",")
        data.write(f"{json.dumps(name)}:[".encode())
        for first in range(0, len(cells), _CELLS_AT_ONCE):
            if first > 0:
                data.write(b",")
            run = json.dumps(list(cells[first : first + _CELLS_AT_ONCE]), separators=(",", ":"))
            data.write(run[1:-1].encode())
        data.write(b"]")
    data.write(b"}")
    return data.getvalue()


@dataclass(frozen=True)
class Listing(Filed):
    """Checked columns, kept as JSON so that they compare, hash and travel as bytes."""

    data: bytes = field(repr=False)
    source: str = field(default="", compare=False)
    origin: str = field(default="", compare=False)
    remarks: tuple[str, ...] = field(default=(), compare=False)
    lines: Sequence[int] = field(default=(), compare=False, repr=False)  # of each row in its file
    doubts: tuple[str, ...] = field(default=(), compare=False)
    is_selection: bool = field(default=False, compare=False)  # so other tables may list more
    noun: ClassVar[str]
    needed_columns: ClassVar[str]

    @classmethod
    def of(
        cls,
        columns: Mapping[str, Sequence[TableCell]],
        *,
        source: str = "",
        origin: str = "",
        remarks: tuple[str, ...] = (),
        lines: Sequence[int] = (),
    ) -> Self:
        """Make a table from its columns, by name. The other arguments become its fields."""
        data = _write_columns(columns)
        return cls(data, source=source, origin=origin, remarks=remarks, lines=lines)

    @cached_property
    def _columns(self) -> dict[str, Sequence[TableCell]]:
        """All columns but the two ends of a pair, of which `link_ends` keeps only the numbers."""
        return _read_columns(self.data, left_out=_END_COLUMNS)

    def column(self, name: str) -> Sequence[TableCell]:
        """Return one column without copying it. It must not be changed."""
        return self._columns[name]

    @property
    def columns(self) -> dict[str, list[TableCell]]:
        """The columns by name. They are copies, because scenarios share a preset's tables."""
        return {name: list(cells) for name, cells in _read_columns(self.data).items()}

    @property
    def count(self) -> int:
        """The number of rows."""
        first_column = next(iter(self._columns.values()))
        return len(first_column)

    def __getstate__(self) -> dict[str, object]:
        """Leave what is cached out of pickles."""
        return {name: getattr(self, name) for name in _PICKLED_FIELDS}

    def __str__(self) -> str:
        return self.source or f"{self.count} {self.noun}"

    def error(self, row: int, cause: str) -> InputError:
        """Make an error that names a row, by its line in the file if there is one."""
        if len(self.lines) > 0:
            place = f"line {self.lines[row]}"
        else:
            place = f"row {row + 1}"
        return InputError(f"{self.source or self.noun}, {place}: {cause}")


class Sites(Listing):
    """The sites of a network.

    The columns are site, then x and y or lon and lat, then any values of parameters.
    """

    noun = "sites"
    needed_columns = "site, x and y"

    @property
    def names(self) -> list[str]:
        """The name of each site."""
        return list(self._columns["site"])

    @property
    def latlon(self) -> bool:
        """Whether the coordinates are longitude and latitude, and not x and y."""
        return list(self._columns)[1] == "lon"

    @property
    def coordinates(self) -> list[list[float]]:
        """The two columns of coordinates: x and y, or longitude and latitude."""
        return [list(cells) for cells in list(self._columns.values())[1:3]]

    @property
    def per_site(self) -> dict[str, list[float]]:
        """The further columns, each with a parameter's value at every site."""
        return {name: list(cells) for name, cells in list(self._columns.items())[3:]}

    @property
    def whence(self) -> str:
        """A remark in brackets that tells the reader of a message which sites these are."""
        if self.source:
            return f"(the sites are {self.source})"
        return f"(there are {self})"

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name_key(name): number for number, name in enumerate(self.names)}

    def number_of(self, name: str) -> int | None:
        """Find a site's position in the table, by any spelling of its name."""
        return self._numbers.get(name_key(name))

    def gathered(self, name: str, grid: Grid, names: Sequence[str]) -> Grid:
        """Rearrange a parameter's values from another list of sites into the order of these.

        Args:
            name: The parameter, for messages.
            grid: Its values, in one row.
            names: The site that each of those values belongs to.
        """
        if grid.shape[-2:] != (1, len(names)):
            raise InputError(f"{name} needs one value for each of {len(names):,} sites")
        old_columns = {name_key(site): column for column, site in enumerate(names)}
        order = []
        for site in self.names:
            if name_key(site) not in old_columns:
                raise InputError(
                    f"{name} has a value per site, but none for {shorten(site)} {self.whence}; "
                    f"give another {name}"
                )
            order.append(old_columns[name_key(site)])
        rearranged = Grid.of(grid.array()[..., order])
        return replace(grid, shape=rearranged.shape, data=rearranged.data)

    def unknown(self, name: str) -> str:
        """Say that there is no such site, and suggest a near name, but never list them all."""
        if self.count > _MOST_NAMES_SEARCHED:
            return f"unknown site {shorten(name)}"
        return str(unknown("site", name, self.names)).partition("; choose from")[0]


class Links(Listing):
    """The links between sites. The columns are from, to and weight."""

    noun = "links"
    needed_columns = "from, to and weight"


class Distances(Listing):
    """The distances between sites, in place of those between their places.

    The columns are from, to and distance. A distance holds both ways, unless the other way has a
    row of its own. There is no way between sites that have no row, or an infinite distance.
    """

    noun = "distances"
    needed_columns = "from, to and distance"


LONE_SITE = Sites.of({"site": ["1"], "x": [0.0], "y": [0.0]})


@functools.lru_cache(maxsize=8)
def link_ends(links: Links | Distances, sites: Sites) -> tuple[Sequence[int], Sequence[int]]:
    """Give the number of the site where each link starts, and of that where it ends."""
    columns = _read_columns(links.data, left_out=("weight", "distance"))
    starts = columns["from"]
    ends = columns["to"]
    numbers: dict[str, int] = {}
    for row, names in enumerate(zip(starts, ends, strict=True)):
        for name in names:
            if name not in numbers:
                numbers[name] = _linked_site(name, row, links, sites)
    return array("i", map(numbers.__getitem__, starts)), array("i", map(numbers.__getitem__, ends))


def _linked_site(name: str, row: int, links: Links | Distances, sites: Sites) -> int:
    """Give the number of a site that a row of the links names, or raise InputError."""
    number = sites.number_of(name)
    if number is not None:
        return number
    cause = f"{sites.unknown(name)} {sites.whence}"
    if links.source and not links.origin:  # they were inherited, and not read from a file
        cause += f"; give --{links.noun} FILE, or --{links.noun} none"
    raise links.error(row, cause)


@functools.cache
def _built_in(noun: str, name: str) -> Listing:
    """Read a table of sites or links that comes with hptui."""
    path = Path(__file__).with_name("presets") / f"{name}-{noun}.csv"
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    columns: dict[str, list[TableCell]] = {}
    for index, heading in enumerate(header):
        if heading in _NAME_COLUMNS:
            columns[heading] = [row[index] for row in rows]
        else:
            columns[heading] = [float(row[index]) for row in rows]
    if noun == Sites.noun:
        return Sites.of(columns, source=name)
    return Links.of(columns, source=name)


@dataclass(frozen=True)
class Listed:
    """Reads the name of a table that comes with hptui, or takes one that has been read."""

    kind: type[Listing]
    options: tuple[str, ...]

    def __call__(self, raw: object) -> Listing | str:
        """Give the table, or the word `none` where that is an option."""
        if isinstance(raw, self.kind):
            return raw
        if not isinstance(raw, str) or canonical(raw) not in self.options:
            raise InputError(f"must be {self}, not {shorten(raw)}")
        name = canonical(raw)
        if name == "none":
            return name
        return _built_in(self.kind.noun, name)

    def __str__(self) -> str:
        return f"{', '.join(self.options)}, or a file"


class SiteName:
    """Reads the name of a site, or a word such as `centre`."""

    def __call__(self, raw: object) -> str:
        """Give the word or the tidied name. Whether the site exists is left to `check`."""
        word = canonical(str(raw))
        if word in _PLACE_WORDS:
            return word
        return tidy(str(raw))

    def __str__(self) -> str:
        return "a site's name, centre, random or auto"

    @staticmethod
    def check(name: str, sites: Sites) -> None:
        """Refuse a name that is neither one of the words nor one of these sites."""
        if name not in _PLACE_WORDS and sites.number_of(name) is None:
            raise InputError(f"at has {sites.unknown(name)} {sites.whence}")
