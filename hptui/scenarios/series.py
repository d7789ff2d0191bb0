"""A series as the value of a parameter: a number for each generation, and perhaps each patch."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from hptui.errors import InputError, shorten
from hptui.scenarios.sites import Sites, name_key
from hptui.scenarios.values import GAP_CODES, Choice, Extent, Filed, Grid, Value

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_HUGE_GAP_CODE = 1e36  # as the fill values of rasters are


class After(StrEnum):
    """What happens once a run has used the last value of a series."""

    STOP = "stop"
    REPEAT = "repeat"
    HOLD = "hold"

    @classmethod
    def read(cls, raw: object) -> "After":
        """Read the value of the key `after`."""
        try:
            return cls(str(Choice(tuple(cls))(str(raw))))
        except InputError as error:
            raise InputError(f"after {error}") from None


@dataclass(frozen=True)
class TimeSeries(Filed):
    """Values shaped (time, row, column). The first time is t = 0.

    A series that all patches share has one row and one column. One with a value for each site has
    one row, and names its `sites` in the order of its columns. Its `times`, counted from the first,
    matter only in continuous time. If it has none, they are 0, 1, 2 and so on.
    """

    shape: tuple[int, ...]
    data: bytes = field(repr=False)
    after: After = After.STOP
    sites: tuple[str, ...] = field(default=(), repr=False)
    source: str = field(default="", compare=False)
    origin: str = field(default="", compare=False)
    extent: Extent | None = field(default=None, compare=False)
    remarks: tuple[str, ...] = field(default=(), compare=False)
    doubts: tuple[str, ...] = field(default=(), compare=False)
    times: tuple[float, ...] = field(default=(), repr=False)
    labels: tuple[str, ...] = field(default=(), compare=False, repr=False)  # its file's own times
    noun: ClassVar[str] = "series"

    @classmethod
    def of(cls, values: Value, sites: tuple[str, ...] = ()) -> "TimeSeries":
        """Make a series from an array shaped (time,), (time, patch) or (time, row, column).

        A patch that is NaN at every time is closed. Any other gap is refused.
        """
        import numpy as np

        array: NDArray[np.float64]
        try:
            array = np.ma.asarray(values, dtype="<f8").filled(np.nan)
        except (TypeError, ValueError, OverflowError):
            raise InputError("must hold only numbers, with equally many at each time") from None
        if not 1 <= array.ndim <= 3 or not array.size:
            raise InputError(
                f"must be a file's name or a list of values over time, not {shorten(values)}"
            )
        if array.ndim < 3:
            array = array.reshape(len(array), 1, -1)

        closed = np.isnan(array).all(axis=0)
        faulty = ~np.isfinite(array) & ~closed
        if closed.all():
            raise InputError("holds no numbers")
        if faulty.any():
            time, row, column = np.argwhere(faulty)[0].tolist()
            place = f" in patch {row},{column}" if closed.size > 1 else ""
            raise InputError(f"has no finite value at t = {time}{place}; a series can have no gaps")
        # NaN has many bit patterns, and series are compared by their bytes.
        return cls(array.shape, np.where(closed, np.nan, array).tobytes(), sites=sites)

    def __len__(self) -> int:
        return self.shape[0]

    def __str__(self) -> str:
        name = self.source or f"{len(self):,} values"
        if self.after is After.STOP:
            return name
        return f"{name} then {self.after}"

    def __getstate__(self) -> dict[str, object]:
        """Leave what is cached out of pickles."""
        return {name: value for name, value in vars(self).items() if name != "first_map"}

    @property
    def is_shared(self) -> bool:
        """Whether all patches have the same value at each time."""
        return math.prod(self.shape[1:]) == 1 and not self.sites

    def array(self) -> "NDArray[np.float64]":
        """View the values as a read-only array."""
        import numpy as np

        return np.frombuffer(self.data, dtype="<f8").reshape(self.shape)

    @cached_property
    def first_map(self) -> Grid | None:
        """The first raster of a stack. It sets the size and closes patches, as any grid does."""
        if self.is_shared or self.sites:
            return None
        return replace(Grid.of(self.array()[0], self.source), extent=self.extent)

    @cached_property
    def gap_code(self) -> float | None:
        """A value in it that other programs write for a missing one, if there is any."""
        import numpy as np

        values = self.array()
        codes = values[np.isin(values, GAP_CODES) | (np.abs(values) > _HUGE_GAP_CODE)]
        return float(codes[0]) if len(codes) else None

    def as_layers(self) -> Grid:
        """Give a stack of rasters as a grid with a layer for each time."""
        return Grid(self.shape, self.data, self.source, extent=self.extent, remarks=self.remarks)

    def with_layers(self, layers: Grid) -> "TimeSeries":
        """Give the series with the values of these layers, which were made from its own."""
        try:
            checked = TimeSeries.of(layers.array())
        except InputError as error:
            raise InputError(f"{self} {error}") from None
        return replace(
            self,
            shape=checked.shape,
            data=checked.data,
            extent=layers.extent,
            remarks=layers.remarks,
        )

    def description(self, name: str) -> str:
        """Say what was read from its file."""
        import numpy as np

        where = f"for each of {self.shape[1]}x{self.shape[2]} patches"
        if self.sites:
            where = f"for each of {len(self.sites):,} sites"
        elif self.is_shared:
            where = "shared by all patches"
        extremes = f"from {np.nanmin(self.array()):.6g} to {np.nanmax(self.array()):.6g}"
        facts = "; ".join([f"{len(self):,} times {where}, {extremes}", *self.remarks])
        return f"Read {name} from {self.source or 'a table'}: {facts}."

    def rows_at(self, times: "NDArray[np.int64]") -> "NDArray[np.int64]":
        """Give the index of the value at each time. Before the run, it is that of the first."""
        times = times.clip(min=0)
        if self.after is After.REPEAT:
            return times % len(self)
        return times.clip(max=len(self) - 1)

    def knots(self) -> "NDArray[np.float64]":
        """Give the time of each value in continuous time, and then that at which the last ends.

        A series that repeats comes back to its first value after one more step of its mean length.
        """
        import numpy as np

        times = np.array(self.times or range(len(self)), dtype=float)
        if self.after is not After.REPEAT:
            return np.append(times, math.inf)
        if len(times) == 1:
            return np.array([0.0, 1.0])
        return np.append(times, times[-1] * len(times) / (len(times) - 1))

    def columns_for(self, sites: Sites) -> list[int]:
        """Give the column of each of a network's sites, and refuse a site that has none."""
        columns = {name_key(name): column for column, name in enumerate(self.sites)}
        lacking = [name for name in sites.names if name_key(name) not in columns]
        if lacking:
            others = f" and {len(lacking) - 1:,} more" if len(lacking) > 1 else ""
            raise InputError(f"has no values for the site {shorten(lacking[0])}{others}")
        return [columns[name_key(name)] for name in sites.names]


class OverTime:
    """Reads a series. Files have already become series by then; see reading/series."""

    def __call__(self, raw: object) -> TimeSeries:
        """Give the series itself, or make one from a list or an array."""
        if isinstance(raw, TimeSeries):
            return raw
        if isinstance(raw, str | dict):
            raise InputError(f"is a series, and needs a file, not {shorten(raw)}")
        return TimeSeries.of(raw)

    def __str__(self) -> str:
        return "a file of times and values; add `then repeat` or `then hold` to outlast it"


def grid_in(value: Value) -> Grid | None:
    """Give a value if it is a grid, or the first map if it is a stack of rasters."""
    if isinstance(value, TimeSeries):
        return value.first_map
    if isinstance(value, Grid):
        return value
    return None
