"""The options that say how to read a table of field data."""

from pathlib import Path
from typing import Annotated, Any

import typer


def text(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


def column(role: str) -> Any:
    return text("COLUMN", f"The column of {role}.")


LatLon = Annotated[bool, typer.Option("--latlon", help="x is longitude and y latitude.")]
Site = Annotated[str | None, column("site names")]
X = Annotated[str | None, column("x or longitude")]
Y = Annotated[str | None, column("y or latitude")]
Time = Annotated[str | None, column("times; A,B for a time in several")]
Value = Annotated[str | None, column("values, in a long table")]
Decimal = Annotated[str | None, text("MARK", "point or comma, where the file leaves it in doubt.")]
Sheet = Annotated[str | None, text("NAME", "The sheet of an .xlsx workbook.")]
Sites = Annotated[
    Path | None, text("FILE", "Coordinates, joined by the sites' names; for a network, its sites.")
]
SitesSheet = Annotated[str | None, text("NAME", "The sheet of the --sites workbook.")]
Where = Annotated[
    list[str] | None, text("COLUMN=VALUE", "Keep these rows, or drop with !=; repeatable.")
]
Combine = Annotated[str | None, text("HOW", "sum or mean, for rows that share a site and time.")]
Missing = Annotated[
    list[str] | None, text("CODE", "A gap code; repeatable. none: every number is real.")
]
Absent = Annotated[
    str | None, text("WHAT", "gap (default) or zero, for a site and time with no row.")
]
GroupBy = Annotated[str | None, text("UNIT", "Group dates by year or month.")]
Totals = Annotated[
    str | None, text("WHAT", "drop (default) or keep what looks like a row of totals.")
]
Transform = Annotated[
    str | None, text("STEPS", "log, log1p, sqrt, difference or detrend, in order: A,B.")
]
