"""What a user says about a table of field data."""

import shlex
from dataclasses import dataclass, replace
from pathlib import Path

from hptui.errors import InputError, shorten, unknown
from hptui.reading.tables.table import Table, TablePart, read_table_part

Source = Path | Table  # a DataFrame arrives as a table

_CHOICES = {
    "combine": ("sum", "mean"),
    "absent": ("gap", "zero"),
    "group_by": ("year", "month"),
    "totals": ("drop", "keep"),
}
_NOT_OPTIONS = ("species", "second", "inherited", "inherited_value", "repeating", "places_optional")
_LONGEST_SUGGESTED_VALUE = 200


def name_of(source: Source) -> Path:
    """Return the path of a file, or what messages call a table from Python."""
    if isinstance(source, Path):
        return source
    return source.path


@dataclass(frozen=True)
class TableOptions:
    """How to read a table of field data. Anything left out is recognised from the file.

    Attributes:
        site: The column that names the sites, or several with commas between them.
        x: The column of x, or of the longitude.
        y: The column of y, or of the latitude.
        time: The column of times, or the columns of a date's parts with commas between them.
        value: The column of values, or in a wide table the word that their names share.
        latlon: Whether the coordinates are degrees, whatever they are called.
        plane: Whether the coordinates lie on a plane, whatever they are called.
        decimal: The decimal mark.
        sheet: The sheet of a workbook.
        species: The value column of a table that has several species.
        sites: A second table, which holds the coordinates of the sites.
        sites_sheet: The sheet of that second table.
        where: Conditions on the rows, each COLUMN=VALUE or COLUMN!=VALUE.
        combine: Whether rows of one site and time give their "sum" or their "mean".
        missing: Words and numbers that mark a gap, or "none" if all numbers are real.
        absent: Whether a site and time without a row is a "gap" or a "zero".
        group_by: Whether dates are grouped by "year" or by "month".
        totals: Whether to "drop" or "keep" what looks like a total of the sites.
        second: Whether this is the second species of a cross-correlation.
        inherited: The first species' conditions, which apply to the columns that this table has.
        inherited_value: The first species' column of values, for a table that names no other.
        repeating: Whether a sidecar's numbers must come back, so that doubts only warn.
        places_optional: Whether a table without coordinates will do.
    """

    site: str | None = None
    x: str | None = None
    y: str | None = None
    time: str | None = None
    value: str | None = None
    latlon: bool = False
    plane: bool = False
    decimal: str | None = None
    sheet: str | None = None
    species: str = "hosts"
    sites: Source | None = None
    sites_sheet: str | None = None
    where: tuple[str, ...] = ()
    combine: str | None = None
    missing: tuple[str, ...] = ()
    absent: str | None = None
    group_by: str | None = None
    totals: str | None = None
    second: bool = False
    inherited: tuple[str, ...] = ()
    inherited_value: str | None = None
    repeating: bool = False
    places_optional: bool = False

    def __post_init__(self) -> None:
        """Refuse an unknown choice, choices that conflict, and a condition without a value."""
        for name, choices in _CHOICES.items():
            choice = getattr(self, name)
            if choice is not None and choice not in choices:
                raise unknown(f"--{name.replace('_', '-')}", choice, choices)
        if self.latlon and self.plane:
            raise InputError("give either --latlon or --plane, not both")
        for condition in self.where:
            if "=" not in condition:
                raise InputError(
                    f"{self.flag('where')} takes COLUMN=VALUE, not {shorten(condition)}"
                )

    def given(self) -> list[str]:
        """Return the names of the options that were set, spelled with hyphens."""
        names = [name for name, value in vars(self).items() if value and name not in _NOT_OPTIONS]
        return [name.replace("_", "-") for name in names]

    def flag(self, name: str) -> str:
        """Return the flag that sets an option for the species being read."""
        if self.second and name in ("value", "where"):
            return f"--cross-{name}"
        return f"--{name}"

    def option(self, name: str, value: str) -> str:
        """Return an option with a value as they would be typed, to suggest in a message."""
        return f"{self.flag(name)} {shlex.quote(value[:_LONGEST_SUGGESTED_VALUE])}"

    def read(self, source: Source, sheet: str | None) -> TablePart:
        """Return a source's table, with the decimal mark that was chosen, and any named column."""
        if isinstance(source, Path):
            return read_table_part(source, self.decimal, sheet)
        return TablePart(replace(source, decimal=source.decimal or self.decimal), column=None)
