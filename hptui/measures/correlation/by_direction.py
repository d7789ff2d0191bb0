"""Correlation by direction, with or without a lag, of a run's frames or of field data."""

from dataclasses import dataclass, replace

import numpy as np

from hptui.analysis.correlation.directions import (
    Offsets,
    Profile,
    grid_offsets,
    profile,
    scattered_offsets,
)
from hptui.errors import InputError, shorten
from hptui.machine import require_memory
from hptui.measures.correlation.cautions import df_for_sites
from hptui.measures.site_grid import grid_of
from hptui.measures.window import FEWEST_CORRELATED_TIMES, MOST_STEPS
from hptui.models.geography import flattened
from hptui.models.protocol import Flags, Floats
from hptui.reading.field_data.series import FieldData
from hptui.scenarios.values import whole

_USUAL_BEARINGS = (0.0, 45.0, 90.0, 135.0)
_MOST_BEARINGS = 72
_MOST_SCATTERED = 3000
_FFT_FROM_SITES = 1000
_BYTES_PER_PAIR = 120.0


def _read_bearing(text: str) -> float:
    """Read a bearing in degrees."""
    try:
        bearing = float(text)
        if abs(bearing) <= 360:
            return bearing
    except ValueError:
        pass
    raise InputError(f"bearings are degrees up to 360, such as 0,45,90, not {shorten(text)}")


def usual_step(clock: Floats) -> float:
    """Return the median time between samples (the lower of two), or 1 if that is 0."""
    gaps = np.sort(np.diff(np.sort(clock)))
    median = float(gaps[(len(gaps) - 1) // 2])
    if median == 0:
        return 1.0
    return median


@dataclass(frozen=True)
class Compass:
    """The bearings that are wanted, in degrees clockwise from north, and the lag in steps.

    In a run with rates the lag is given as a `time`, and its steps follow from the frames.
    """

    bearings: tuple[float, ...]
    lag: int
    time: float | None = None

    @classmethod
    def read(
        cls, bearings: str | None, lag: float | None, *, in_time: bool = False
    ) -> "Compass | None":
        """Check the options `--bearings` and `--lag`. Returns None if neither was given."""
        if bearings is None and lag is None:
            return None
        angles: tuple[float, ...] = _USUAL_BEARINGS
        if bearings is not None:
            listed = [_read_bearing(text) for text in bearings.split(",")]
            angles = tuple(dict.fromkeys(listed))  # without repeats
        if len(angles) > _MOST_BEARINGS:
            raise InputError(f"give at most {_MOST_BEARINGS} bearings")
        if in_time:
            return cls(angles, 0, lag)
        return cls(angles, whole("lag", lag or 0, 0, MOST_STEPS))

    def shifted(self, series: list[Floats], clock: Floats) -> tuple[Floats, Floats]:
        """Return the first species at later times, and the last species one lag earlier.

        A step is the usual time between samples, so a missing year is not skipped over.
        """
        order = np.argsort(clock, kind="stable")
        gaps = np.diff(clock[order])
        steps_per_gap = np.maximum(np.rint(gaps / usual_step(clock)), 1)
        steps = np.r_[0, np.cumsum(steps_per_gap)]
        _, later, earlier = np.intersect1d(steps, steps + self.lag, return_indices=True)
        if len(later) < FEWEST_CORRELATED_TIMES:
            raise InputError(
                f"a lag of {self.time or self.lag:,} leaves {len(later)} of the {len(clock):,} "
                f"times, and a correlation needs {FEWEST_CORRELATED_TIMES}"
            )
        return series[0][order[later]], series[-1][order[earlier]]

    def pairs_site_with_itself(self, species_count: int) -> bool:
        """Tell whether a site's correlation with itself counts: with one species it needs a lag."""
        return species_count > 1 or self.lag > 0


@dataclass(frozen=True)
class Directions:
    """A curve for each bearing, with the facts of their fit."""

    profiles: dict[float, Profile]
    lag: float
    pairs: int
    estimator: str

    @classmethod
    def fitted(cls, offsets: Offsets, compass: Compass, estimator: str, df: float) -> "Directions":
        """Fit a curve with `df` degrees of freedom along each bearing."""
        profiles = {bearing: profile(offsets, bearing, df) for bearing in compass.bearings}
        if not any(curve.df for curve in profiles.values()):
            raise InputError("too few distances: no bearing has pairs at 4 or more")
        return cls(profiles, compass.time or compass.lag, round(offsets.counts.sum()), estimator)

    def columns(self) -> dict[str, Floats]:
        """Return the table of the curves, one bearing after another."""
        curves = self.profiles.values()
        points = [len(curve.distance) for curve in curves]
        return {
            "bearing": np.repeat(list(self.profiles), points),
            "distance": np.concatenate([curve.distance for curve in curves]),
            "correlation": np.concatenate([curve.correlation for curve in curves]),
        }

    @property
    def notes(self) -> list[str]:
        """Sentences on how the curves were fitted, and how to read them."""
        df = max(curve.df or 0 for curve in self.profiles.values())
        notes = [f"Estimator {self.estimator}, {df:.3g} degrees of freedom, {self.pairs:,} pairs."]
        if self.lag > 0:
            notes.append(f"With a lag of {self.lag:.12g}, a peak lies where the wave has gone.")
        return notes

    @property
    def warnings(self) -> list[str]:
        """A sentence for each bearing that has no curve."""
        return [
            f"Bearing {bearing:g} has no curve: the sites lie at too few distances along it."
            for bearing, curve in self.profiles.items()
            if not curve.df
        ]


def lattice_directions(
    layers: list[Floats], habitable: Flags | None, compass: Compass, estimator: str, df: float
) -> Directions:
    """Correlate one or two species' frames (time, row, column) by direction."""
    present = habitable
    if present is None:
        present = np.ones(layers[0].shape[1:], dtype=bool)
    series = [frames[:, present] for frames in layers]
    clock = np.arange(len(series[0]), dtype=float)
    first, second = compass.shifted(series, clock)
    cell = np.array([1.0, -1.0])  # north is up, where row 0 is
    own = compass.pairs_site_with_itself(len(series))
    offsets = grid_offsets(first, second, estimator, present, cell, own=own)
    return Directions.fitted(offsets, compass, estimator, df)


def site_directions(
    data: FieldData,
    series: list[Floats],
    clock: Floats,
    compass: Compass,
    *,
    estimator: str,
    df: float | None,
    overlap: int | None = None,
) -> Directions:
    """Correlate one or two species' series (time, site) by direction, at the sites of `data`.

    Pairs that share fewer than `overlap` times are left out.
    """
    sites = len(data.places)
    first, second = compass.shifted(series, clock)
    own = compass.pairs_site_with_itself(len(series))
    if data.simulated and not data.sites:  # a lattice's export counts y down the rows
        data = replace(data, places=data.places * (1, -1))
    complete = np.isfinite(first).all() and np.isfinite(second).all()
    grid = None
    if complete and sites > _FFT_FROM_SITES:
        grid = grid_of(data)

    if grid is not None:
        first = grid.row_by_row(first)
        second = grid.row_by_row(second)
        cell = np.full(2, grid.spacing)
        offsets = grid_offsets(first, second, estimator, grid.present, cell, own=own)
    elif 2 <= sites <= _MOST_SCATTERED:
        require_memory(_BYTES_PER_PAIR * sites**2, f"correlating {sites:,} sites by direction")
        places = flattened(data.places, latlon=data.latlon)
        offsets = scattered_offsets(first, second, estimator, places, own=own, overlap=overlap)
    else:
        raise InputError(
            f"{sites:,} sites: directions need from 2 to {_MOST_SCATTERED:,}, "
            "unless they lie on a square grid with no gaps"
        )
    return Directions.fitted(offsets, compass, estimator, df or df_for_sites(sites))
