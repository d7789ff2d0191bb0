"""One loader for the series of a run, of an export and of field data."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hptui.measures.request import ignore_message
from hptui.measures.series.from_run import RunWindow, run_series
from hptui.measures.series.from_tables import Cross, read_series
from hptui.models.protocol import Floats
from hptui.reading.columns.table_options import Source, TableOptions
from hptui.reading.columns.time_labels import time_numbers, time_order, time_scale
from hptui.reading.field_data.series import FieldData


def clock_of(data: FieldData) -> Floats:
    """Return when each time was: its number or date, or else its rank."""
    numbers = time_numbers(data.times)
    if numbers:
        return np.array(numbers)
    order = None
    if data.times:
        order = time_order(data.times)
    if not order:
        return np.arange(len(data.values), dtype=float)
    return np.argsort(order).astype(float)


@dataclass(frozen=True)
class SiteSeries:
    """The series of one or two species at the same sites and times.

    Attributes:
        first: The first species, with the sites and the times.
        second: A second species or a driver, if one was asked for.
        second_is_shared: Whether the second is one series, which is repeated for every site.
        warnings: Doubts that arose in reading or in running.
        run: The run that the series are from, unless they were read.
        layers: The names of that run's one or two species, states or series.
    """

    first: FieldData
    second: FieldData | None = None
    second_is_shared: bool = False
    warnings: tuple[str, ...] = ()
    run: RunWindow | None = None
    layers: tuple[str, ...] = ()

    @classmethod
    def load(
        cls,
        source: Source | RunWindow,
        table_options: TableOptions | None = None,
        *,
        species: str = "hosts",
        cross: Cross | None = None,
        say: Callable[[str], None] = ignore_message,
        keep_order: bool = False,
    ) -> "SiteSeries":
        """Make a run, or read an export or field data.

        Args:
            source: A run to make, a file, or a table from Python.
            table_options: How to read a table. With their `places_optional`, it needs no
                coordinates, and a single series needs no site either.
            species: One species, or two as `A,B`. In a run, a state or a series will do too.
            cross: Where a table's second species is. It is None for a measure that takes only one.
            say: Is told what was read.
            keep_order: Whether to leave the times in the file's order, and not earliest first.
        """
        if isinstance(source, RunWindow):
            read, layers = run_series(source, species)
            warnings = tuple(read.warnings)
            return cls(read.first, read.second, warnings=warnings, run=source, layers=layers)
        read = read_series(source, table_options or TableOptions(), species, cross, say)
        series = cls(read.first, read.second, read.second_is_shared, tuple(read.warnings))
        if keep_order:
            return series
        return series.in_time_order()

    @property
    def clock(self) -> Floats:
        """When each time was, counted in the `time_unit`."""
        return clock_of(self.first)

    @property
    def time_unit(self) -> str:
        """One of generation, day, month and time unit; or step, if the times are only ranked."""
        if self.run:
            return self.run.time_unit
        scale = time_scale(self.first.times)
        if scale is None:
            return "step"
        return scale.unit

    @property
    def order(self) -> list[int] | None:
        """The positions of the times, earliest first, or None if the labels leave that in doubt."""
        scale = time_scale(self.first.times)
        if scale is None:
            return time_order(self.first.times)
        order: list[int] = np.argsort(scale.numbers, kind="stable").tolist()
        return order

    @property
    def settled(self) -> dict[str, object]:
        """The options that the tables decided, which a sidecar must record."""
        settled = dict(self.first.settled)
        if self.second is not None:
            settled |= self.second.settled
        return settled

    def in_time_order(self) -> "SiteSeries":
        """Return the series with the earliest time first, if the labels say which that is."""
        order = self.order
        if order is None:
            return self
        return self.at_times(order)

    def at_times(self, order: list[int]) -> "SiteSeries":
        """Return the series at the times with these indices, in this order."""
        second = self.second
        if second is not None:
            second = second.at_times(order)
        return replace(self, first=self.first.at_times(order), second=second)
