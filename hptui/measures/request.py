"""What is to be measured: a scenario to simulate, or field data."""

from dataclasses import asdict, dataclass

from hptui.errors import InputError
from hptui.measures.options import GENERATIONS, WINDOW, FieldTableOptions, MeasureOptions
from hptui.options.fields import OptionValue
from hptui.reading.columns.table_options import Source, TableOptions
from hptui.reading.scenarios.scenario_files import LoadedScenario
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario

_DECIMAL_MARKS = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}


def lowered(word: str | None) -> str | None:
    """Put an option's word in lower case, if it was given."""
    if word is None:
        return None
    return word.lower()


def ignore_message(line: str) -> None:
    """Say nothing."""


def table_options_of(options: FieldTableOptions, sites: Source | None) -> TableOptions:
    """Check the options that say how to read field data, and return them for the readers."""
    if options.decimal not in _DECIMAL_MARKS:
        raise InputError(f"--decimal must be point or comma, not {options.decimal!r}")
    return TableOptions(
        site=options.site,
        x=options.x,
        y=options.y,
        time=options.time,
        value=options.value,
        latlon=options.latlon,
        plane=options.plane,
        decimal=_DECIMAL_MARKS[options.decimal],
        sheet=options.sheet,
        sites=sites,
        sites_sheet=options.sites_sheet,
        where=tuple(options.where or ()),
        combine=lowered(options.combine),
        missing=tuple(options.missing or ()),
        absent=lowered(options.absent),
        group_by=lowered(options.group_by),
        totals=lowered(options.totals),
    )


@dataclass(frozen=True)
class MeasureRequest:
    """A scenario to simulate, or field data, which take only its seed unless it is a network."""

    loaded: LoadedScenario
    options: MeasureOptions
    data: Source | None = None
    sites: Source | None = None
    cross: Source | None = None  # the table of a second species

    @property
    def compares(self) -> bool:
        """Whether field data are measured beside a network of the same sites."""
        return bool(self.data and self.loaded.scenario.sites)

    @property
    def run_time(self) -> str | None:
        """How long a scenario with rates is to run. With data, `time` names a column instead."""
        if self.data is None and has_rates(self.loaded.scenario.values):
            return self.options.time
        return None

    def mixes_data_and_simulation(self) -> bool:
        """Tell whether a model or a length was chosen that the field data leave unused."""
        if self.data is None or self.compares:
            return False
        has_model = self.loaded.scenario.with_values({"seed": 0}) != Scenario.default("lattice")
        has_length = self.options.generations != GENERATIONS or self.options.window != WINDOW
        return has_model or has_length

    def idle_table_options(self) -> list[str]:
        """Name the options for field data that were set although there are no data."""
        if self.data is not None:
            return []
        names = self.options.table_options_set()
        if self.run_time and "time" in names:
            names.remove("time")
        if self.cross:
            names.append("cross")
        if self.sites:
            names.append("sites")
        return names

    def refuse_idle_table_options(self) -> None:
        """Raise InputError if there are options for field data, but no data."""
        if names := self.idle_table_options():
            flag = names[0].replace("_", "-")
            raise InputError(f"options for tables, such as --{flag}, need --data FILE")

    def table_options(self) -> TableOptions:
        """Check the options that say how to read the data, and return them for the readers."""
        return table_options_of(self.options, self.sites)

    def options_used(self, settled: dict[str, OptionValue]) -> dict[str, OptionValue]:
        """Return the options that had an effect, with the values `settled` during the work."""
        options = asdict(self.options) | {"decimal": self.table_options().decimal} | settled
        if self.compares:
            unused: list[str] = []
        elif self.data:
            unused = ["generations", "window"]
        else:
            unused = self.options.table_option_names()
        if self.run_time:
            unused = ["generations", *(name for name in unused if name != "time")]
        if not self.options.plane:  # so that earlier releases can still read the sidecar
            unused.append("plane")
        return {name: value for name, value in options.items() if name not in unused}
