"""The combinations of parameter values that a study visits."""

import math
from collections.abc import Iterable
from functools import cached_property

from hptui.errors import InputError
from hptui.scenarios.edits import require_series_to_last
from hptui.scenarios.parameters import SWITCHES
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.series import TimeSeries
from hptui.scenarios.values import Filed, Grid
from hptui.studies.core.results import Cell
from hptui.studies.design.axes import Axis, VariedValue, Vary, read_axis

MOST_RUNS = 10_000_000
_COMBINATIONS_TRIED = 1000  # about this many, in looking for one that is valid


class Design:
    """Every combination of the varied values; the last parameter changes fastest.

    Attributes:
        scenario: The base scenario.
        axes: The varied parameters, with their values.
        names: The names of those parameters.
        size: The number of combinations.
        needs_unused_values: Whether some runs may use a value that the base scenario does not.
    """

    def __init__(
        self, scenario: Scenario, vary: Vary, runs_each: int = 1, *, tries_every_start: bool = False
    ) -> None:
        """Check a design with `runs_each` runs in a combination.

        `tries_every_start` says that the study tries other kinds of start than the scenario's.
        """
        self.scenario = scenario
        self.axes: list[Axis] = []
        for name, values in vary.items():
            self.axes.append(read_axis(scenario, name, values, len(self.grids())))
        self.names = [axis.name for axis in self.axes]
        if len(set(self.names)) < len(self.names):
            raise InputError("a parameter is varied twice")
        self.needs_unused_values = tries_every_start or bool(SWITCHES.intersection(self.names))
        if not self.needs_unused_values:
            for name in self.names:
                scenario.require_effect(name)
        self.size = math.prod(len(axis.values) for axis in self.axes)
        if self.size * runs_each > MOST_RUNS:
            raise InputError(f"that is {self.size * runs_each:,} runs; the limit is {MOST_RUNS:,}")
        if "sites" in self.names:
            self._require_values_at_all_sites()

    @property
    def columns(self) -> list[str]:
        """The columns of the varied parameters."""
        return [axis.column for axis in self.axes]

    def texts(self) -> dict[str, list[str]]:
        """List the values of each column that holds only text, such as the names of sites."""
        cells = {axis.column: axis.cells() for axis in self.axes}
        return {
            column: values
            for column, values in cells.items()
            if all(isinstance(value, str) for value in values)
        }

    def header(self, measured: Iterable[str]) -> list[str]:
        """List the varied parameters' columns and then these, which must all differ."""
        columns = [*self.columns, *measured]
        for column in self.columns:
            if columns.count(column) > 1:
                raise InputError(f"{column} is also a column of the result; rename it to vary it")
        return columns

    def grids(self) -> list[Filed]:
        """List the grids and tables among the varied values."""
        grids: list[Filed] = []
        for axis in self.axes:
            grids += [value for value in axis.values if isinstance(value, Filed)]
        return grids

    def require_length(self, steps: int) -> None:
        """Refuse runs of so many steps if they would outlast a series, or do not suit some dt."""
        scenario = self.scenario
        require_series_to_last(scenario, steps)
        for axis in self.axes:
            for value in axis.values:
                if isinstance(value, TimeSeries):
                    require_series_to_last(scenario.with_values({axis.name: value}), steps)
                elif axis.name == scenario.kind.time_step:
                    scenario.with_values({axis.name: value}).step_at(scenario.time_of(steps))

    def options(self) -> list[str]:
        """List the --vary options that give this design."""
        return [f"{axis.name}={axis.text}" for axis in self.axes]

    def dormant(self) -> dict[str, VariedValue]:
        """Return the values that the base scenario does not use, but some of the runs may."""
        if not self.needs_unused_values:
            return {}
        scenario = self.scenario
        unused = scenario.values.keys() - scenario.in_use.keys()
        return {
            name: scenario[name]
            for name in sorted(unused)
            if scenario[name] != scenario.kind.defaults[name]
        }

    def values(self, index: int) -> list[VariedValue]:
        """Return the value on each axis in the combination with this number."""
        values = []
        for axis in reversed(self.axes):
            index, position = divmod(index, len(axis.values))
            values.append(axis.values[position])
        return values[::-1]

    def index_of(self, other: "Design", index: int) -> int:
        """Find a combination of another design in this one, which holds all its values."""
        values = dict(zip(other.names, other.values(index), strict=True))
        index_here = 0
        for axis in self.axes:
            index_here = index_here * len(axis.values) + axis.positions[values[axis.name]]
        return index_here

    def cells(self, index: int) -> list[Cell]:
        """Return a combination's values as they stand in a table."""
        cells = []
        for count, axis_cells in self._cells_backwards:
            cells.append(axis_cells[index % count])
            index //= count
        return cells[::-1]

    @cached_property
    def _cells_backwards(self) -> list[tuple[int, list[Cell]]]:
        """The length and the cells of each axis, from the last to the first."""
        return [(len(axis.values), axis.cells()) for axis in reversed(self.axes)]

    def settings(self, index: int) -> dict[str, VariedValue]:
        """Return one combination as checked values; `mu-host` wins over `mu`."""
        shared = {}
        single = {}
        for axis, value in zip(self.axes, self.values(index), strict=True):
            if axis.parameter.sets:
                shared.update(dict.fromkeys(axis.parameter.sets, value))
            else:
                single[axis.name] = value
        settings = shared | single
        if "sites" in settings:
            return self._with_site_values(settings)
        return settings

    def _with_site_values(self, settings: dict[str, VariedValue]) -> dict[str, VariedValue]:
        """Add the values in the columns of varied sites.

        What overrules a column of the scenario's own sites overrules that of these too.
        """
        base = self.scenario
        sites = settings["sites"]
        kept = {name: base.values[name] for name in base.overruled_columns} | settings
        for name, value in kept.items():
            if isinstance(value, Grid):
                kept[name] = sites.gathered(name, value, base["sites"].names)
        return base.site_values(kept) | kept

    def _require_values_at_all_sites(self) -> None:
        """Refuse varied sites that a table lacks. It was joined to the scenario's own sites."""
        position = self.names.index("sites")
        stride = math.prod(len(axis.values) for axis in self.axes[position + 1 :])
        for number, sites in enumerate(self.axes[position].values):
            self.settings(number * stride)
            for axis in self.axes:
                for value in axis.values:
                    if isinstance(value, Grid):
                        sites.gathered(axis.name, value, self.scenario["sites"].names)

    def require_a_valid_one(self, *, complete: bool = True) -> None:
        """Refuse a design in which no combination seems possible. A few may fail on their own."""
        first_error = None
        for index in range(0, self.size, max(self.size // _COMBINATIONS_TRIED, 1)):
            try:
                self.scenario.with_values(self.settings(index), complete=complete)
            except InputError as error:
                if first_error is None:
                    first_error = error
            else:
                return
        assert first_error is not None
        raise first_error
