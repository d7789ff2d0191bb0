"""How a run's frames move: their wave, and on a lattice their cores."""

from dataclasses import dataclass

import numpy as np

from hptui.analysis.cores import STILL_BELOW, Tracks, logs, phasors_of, track_cores
from hptui.analysis.waves import MOST_TIMES, Wave, measure_wave
from hptui.models.protocol import Flags, Floats

QUICK_SHUFFLES = 19  # the fewest that can give p = 0.05


@dataclass(frozen=True)
class Motion:
    wave: Wave
    tracks: Tracks | None = None

    @property
    def cores(self) -> float | None:
        """In the average frame."""
        return float(self.tracks.counts.mean()) if self.tracks else None

    @property
    def lasting_cores(self) -> float | None:
        return float(self.tracks.lasting_counts.mean()) if self.tracks else None


def lattice_places(shape: tuple[int, ...]) -> Floats:
    """Each patch's x and y, row by row. North is up, where row 0 is."""
    rows, columns = np.indices(shape, dtype=float).reshape(2, -1)
    return np.column_stack([columns, -rows])


def motion_of(
    layers: list[Floats],
    habitable: Flags | None = None,
    places: Floats | None = None,
    periodic: bool = False,
    species: int = 0,
    shuffles: int = QUICK_SHUFFLES,
    seed: int = 0,
    clock: Floats | None = None,
) -> Motion:
    """From each species' frames (time, row, column). A network's one row lies at `places`."""
    times, *shape = layers[0].shape
    tracks = track_cores(phasors_of(layers), periodic) if min(shape) > 1 else None
    # A core that lasts among many that do not may be a mere flaw in a train of waves.
    spiral = bool(tracks and 2 * tracks.lasting_counts.mean() >= max(tracks.counts.mean(), 1))
    values = logs(layers[species][-MOST_TIMES:]).reshape(min(times, MOST_TIMES), -1)
    still = np.ptp(values, axis=0) <= STILL_BELOW
    values[:, still if habitable is None else still | ~habitable.ravel()] = 0
    places = lattice_places(tuple(shape)) if places is None else places
    clock = np.arange(times, dtype=float) if clock is None else clock
    return Motion(measure_wave(places, clock[-MOST_TIMES:], values, shuffles, seed, spiral), tracks)
