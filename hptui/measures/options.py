"""The options that all measures of a run or of field data share. Nothing here imports NumPy."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from hptui.options.common import generations_option
from hptui.options.fields import Group, OptionValue, option, options_in

if TYPE_CHECKING:
    from hptui.reading.scenarios.scenario_files import LoadedScenario

GENERATIONS = 1200
WINDOW = 200


def table_option(metavar: str, help: str) -> OptionValue:
    """Declare an option that only field data take, and that is usually left out."""
    return option(None, help, metavar=metavar, group=Group.TABLES)


@dataclass(frozen=True)
class FieldTableOptions:
    """How to read a table of field data."""

    site: str | None = table_option(
        "COLUMN", "This column holds the sites' names. Write A,B for several."
    )
    x: str | None = table_option("COLUMN", "This column holds x, or the longitude.")
    y: str | None = table_option("COLUMN", "This column holds y, or the latitude.")
    time: str | None = table_option(
        "COLUMN",
        "This column holds the times. Write A,B for several. With rates and no data, it is how "
        "long to run.",
    )
    value: str | None = table_option("COLUMN", "This column holds the values, in a long table.")
    latlon: bool = option(
        default=False, help="Take x as longitude and y as latitude.", group=Group.TABLES
    )
    plane: bool = option(
        default=False,
        help="Take x and y as lengths on a plane, whatever they are called.",
        group=Group.TABLES,
    )
    decimal: str | None = table_option(
        "MARK", "Say point or comma, if the file leaves it in doubt."
    )
    sheet: str | None = table_option("NAME", "Read this sheet of an .xlsx workbook.")
    sites_sheet: str | None = table_option("NAME", "Read this sheet of the --sites workbook.")
    where: list[str] | None = table_option(
        "COLUMN=VALUE", "Keep only these rows, or drop them with !=. It can be repeated."
    )
    combine: str | None = table_option(
        "HOW", "Take the sum or mean of rows that share a site and time."
    )
    missing: list[str] | None = table_option(
        "CODE", "This code marks a gap. It can be repeated; none says that every number is real."
    )
    absent: str | None = table_option(
        "WHAT", "Count a site and time with no row as a gap (the default) or as zero."
    )
    group_by: str | None = table_option("UNIT", "Group dates by year or month.")
    totals: str | None = table_option(
        "WHAT", "Say drop (the default) or keep, for what looks like a row of totals."
    )

    def table_option_names(self) -> list[str]:
        """Name the options that only field data take."""
        options = options_in(type(self)).values()
        return [option.name for option in options if option.presentation.group is Group.TABLES]

    def table_options_set(self) -> list[str]:
        """Name those of them that were set."""
        names = self.table_option_names()
        return [name for name in names if getattr(self, name) not in (None, False, [])]


@dataclass(frozen=True)
class MeasureOptions(FieldTableOptions):
    """How long to simulate, or else how to read a table of field data."""

    generations: int = generations_option(GENERATIONS, "Simulate this many generations.")
    window: int = option(WINDOW, "Measure only the last N of them; with rates, the last N frames.")
    species: str = option("hosts", "Measure this species.", metavar="NAME")
    transform: str | None = table_option(
        "STEPS", "Apply log, log1p, sqrt, difference or detrend. Write A,B for several, in order."
    )


@dataclass(frozen=True)
class DataFiles:
    """The files of field data that are measured in place of a run."""

    data: Path | None = option(
        None,
        "Measure this table or --fields export, and not a run. FILE:NAME picks a sheet or column.",
        group=Group.DATA,
    )
    sites: Path | None = option(
        None,
        "Take the sites' coordinates, or a network's sites, from this table.",
        group=Group.DATA,
    )


@dataclass(frozen=True)
class CrossOptions:
    """Where a table holds a second species."""

    cross_value: str | None = table_option("COLUMN", "This column holds the second species.")
    cross_where: list[str] | None = table_option(
        "COLUMN=VALUE", "These rows hold the second species. It can be repeated."
    )


@dataclass(frozen=True)
class CrossFiles(DataFiles):
    """The files of field data, which may hold two species."""

    cross: Path | None = option(
        None, "Take a second species, or a driver, from this table.", group=Group.DATA
    )


def choose_files(loaded: "LoadedScenario", given: CrossFiles) -> tuple[CrossFiles, list[str]]:
    """Choose between the files that were given and those that a sidecar names.

    Returns the files to use, and a warning for each that is passed over.
    """
    stored = loaded.data_files
    warnings = []
    if loaded.path and given.data is None:
        if given.cross:
            warnings.append(
                f"--cross has no effect without --data: {loaded.path} says what to use."
            )
        sites = given.sites or stored.get("sites")
        return replace(
            given, data=stored.get("data"), cross=stored.get("cross"), sites=sites
        ), warnings
    for name in ("cross", "sites"):
        if name in stored and getattr(given, name) is None:
            warnings.append(
                f"The {name} file in {loaded.path} has no effect with --data; give --{name}."
            )
    return given, warnings
