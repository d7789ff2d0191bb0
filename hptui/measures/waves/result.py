"""Waves and cores of a run or of field data, as a row, tables and sentences."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hptui.analysis.waves.cores import LASTING, STILL_BELOW, Tracks, logs
from hptui.analysis.waves.measurement import PLANE, STILL, WEATHER, Wave
from hptui.analysis.waves.motion import QUICK_SHUFFLES, Motion, leading_species, motion_of
from hptui.drawing.charts.panels import Panel
from hptui.drawing.charts.phase_map import phase_map, track_chart
from hptui.measures.window import open_in_window
from hptui.models.geography import plane_of
from hptui.models.protocol import Flags, Floats
from hptui.scenarios.habitat import patch_side
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.spaces import boundary_of
from hptui.simulation import Simulation
from hptui.wording import counted, figures, listed, sentence

TIME_UNIT = "time unit"

Row = dict[str, float | str | None]
Columns = dict[str, NDArray[np.generic]]

# In a shorter wave, neighbouring patches differ by more than a sixth of a cycle.
_SHORTEST_CLEAR_WAVELENGTH = 6
_MEASURES = ("period", "wavelength", "speed", "bearing")
_CORE_COLUMNS = (
    "lasting_cores",
    "clockwise",
    "anticlockwise",
    "median_lifetime",
    "longest_lifetime",
)
_TRACK_COLUMNS = (
    "core",
    "generation",
    "row",
    "column",
    "handedness",
    "lifetime",
    "lasting",
    "censored",
)


def _describe_wave(wave: Wave, units: dict[str, str]) -> list[str]:
    """Say what kind of wave there is, or why there is none."""
    weather_test = f"p = {wave.weather_p_value or 0:.2g}"
    if wave.reason == WEATHER:
        return [
            f"No travelling wave: {wave.reason} ({weather_test}).",
            "Neighbours do peak at similar times, but weather that keeps a damped cycle going "
            "does that too. A longer record could still show a faint wave.",
        ]
    if wave.front is None:
        return [f"No travelling wave: {wave.reason}."]
    if wave.front == PLANE:
        kind = "A plane wave travels"
    elif wave.bearing is None:
        kind = "Curved waves travel with no one bearing"
    else:
        kind = "Curved waves travel with a common bearing,"
    if wave.bearing is not None:
        kind += f" towards {round(wave.bearing) % 360}° (north is 0°, and east 90°)"
    sizes = []
    for name in ("period", "wavelength", "speed"):
        if value := getattr(wave, name):
            sizes.append(f"the {name} is {figures(value)} {units[name]}")
    return [
        " ".join([f"{kind}.", sentence(listed(sizes))]),
        f"Chance is an unlikely cause: against shuffled sites, p = {wave.p_value or 0:.2g}; "
        f"against weather, {weather_test}.",
    ]


def _describe_cores(tracks: Tracks) -> str:
    """Say how many cores there were, and how many lasted."""
    fewest = tracks.counts.min()
    most = tracks.counts.max()
    at_a_time = counted(most, "core")
    if fewest < most:
        at_a_time = f"from {fewest:,} to {at_a_time}"
    seen = len(tracks.lifetimes)
    lasted = tracks.lasting.sum()
    if seen == 1:
        subject = "It lasted" if lasted else "It did not last"
    else:
        subject = f"Of the {seen:,} that were seen, {lasted or 'none'} lasted"
    return (
        f"A core is the point round which a spiral turns, and the lattice had {at_a_time} at a "
        f"time. {subject} {LASTING} frames or more amid smooth waves."
    )


@dataclass
class Waves:
    """The wave and the cores in a run or in field data, with all that is said about them.

    Attributes:
        motion: What was measured.
        clock: The time of each frame.
        shape: A lattice's rows and columns.
        places: Where the sites lie, as they were given.
        names: The sites' names.
        latlon: Whether the places are in degrees.
        unit: The unit of distance, if it is known.
        time_unit: The unit of the clock.
        cell: A patch's side in map units.
        notes: Sentences on the method.
        warnings: Sentences on what may mislead. `cautions` adds those on the measurement itself.
        settled: The options that the data decided.
        losses: Those of the warnings that say that a species was lost.
    """

    motion: Motion
    clock: Floats
    shape: tuple[int, int] | None = None
    places: Floats | None = None
    names: list[str] | None = None
    latlon: bool = False
    unit: str = "patches"
    time_unit: str = "generation"
    cell: float | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    settled: dict[str, object] = field(default_factory=dict)
    losses: list[str] = field(default_factory=list)

    def row(self) -> Row:
        """Return every measure under its column's name, with None for those that do not exist."""
        wave = self.motion.wave
        row: Row = {name: getattr(wave, name) for name in _MEASURES}
        row["cores"] = self.motion.cores
        for name in _MEASURES:
            lower, upper = wave.limits.get(name, (None, None))
            row[f"{name}_lower"] = lower
            row[f"{name}_upper"] = upper
        row["front"] = wave.front
        row["p_value"] = wave.p_value
        row["cycle_p_value"] = wave.cycle_p_value
        row |= self._core_measures()
        if self.cell:
            for name, value in (("wavelength", wave.wavelength), ("speed", wave.speed)):
                row[f"map_{name}"] = None if value is None else value * self.cell
        row["reason"] = wave.reason
        row["weather_p_value"] = wave.weather_p_value
        return row

    def tracks(self) -> Columns:
        """Return a table with a row for each core in each frame, core by core."""
        tracks = self.motion.tracks
        if tracks is None:
            return {name: np.empty(0) for name in _TRACK_COLUMNS}
        sightings = tracks.sightings
        order = np.argsort(tracks.track, kind="stable")
        core = tracks.track[order]
        frame = sightings.block[order, 0]
        rows, columns = sightings.place[order].round(3).T
        # A core seen in the first or the last frame may have lived longer than was seen.
        in_an_end_frame = (frame == 0) | (frame == tracks.frames - 1)
        censored = np.bincount(core, in_an_end_frame) > 0
        times: Columns = {"time": self.clock[frame]}
        frame_step = float(f"{self._frame_step():.12g}")
        if self.time_unit != TIME_UNIT:
            times = {"generation": self.clock[frame].astype(int)}
            frame_step = round(frame_step)
        return {
            "core": core + 1,
            **times,
            "row": rows,
            "column": columns,
            "handedness": np.where(sightings.clockwise[order], "clockwise", "anticlockwise"),
            "lifetime": tracks.lifetimes[core] * frame_step,
            "lasting": tracks.lasting[core],
            "censored": censored[core],
        }

    def phases(self) -> Columns:
        """Return a table of when each site peaks, as a share of the period after the first."""
        delays = self.motion.wave.delays
        if delays is None:
            return {}
        if self.places is None:
            width = self.shape[1] if self.shape else 1
            rows, columns = np.divmod(np.arange(len(delays)), width)
            return {"row": rows, "column": columns, "delay": delays}
        table: Columns = {}
        if self.names:
            table["site"] = np.array(self.names)
        table["x"] = self.places[:, 0]
        table["y"] = self.places[:, 1]
        table["delay"] = delays
        return table

    def charts(self) -> list[Panel]:
        """Chart the phases and the paths of lasting cores, where there are any."""
        wave = self.motion.wave
        tracks = self.motion.tracks
        charts: list[Panel] = []
        if wave.delays is not None:
            charts.append(phase_map(wave, self.shape, self.places, latlon=self.latlon))
        if tracks and tracks.lasting.any() and self.shape:
            charts.append(track_chart(tracks, self.shape))
        return charts

    def units(self) -> dict[str, str]:
        """Give the unit of each measure in the `row` that is shown to a reader."""
        length = self.unit or "coordinate units"
        times = f"{self.time_unit}s"
        return {
            "period": times,
            "wavelength": length,
            "speed": f"{length} per {self.time_unit}",
            "bearing": "degrees from north",
            "cores": "at a time, on average",
            "lasting_cores": "at a time, on average",
            "clockwise": "cores at a time, on average",
            "anticlockwise": "cores at a time, on average",
            "median_lifetime": times,
            "longest_lifetime": times,
        }

    def findings(self) -> list[str]:
        """Say what was found, in whole sentences."""
        findings = _describe_wave(self.motion.wave, self.units())
        if self.motion.tracks and self.motion.cores:
            findings.append(_describe_cores(self.motion.tracks))
        return findings

    def cautions(self) -> list[str]:
        """List the warnings, and then any doubts about the measurement itself."""
        cautions = list(self.warnings)
        if self.motion.wave.weak:
            cautions.append(
                "The lag between sites differs much from one stretch of time to another, so the "
                "wave is less certain than its p-values suggest; a longer record would tell."
            )
        wavelength = self.motion.wave.wavelength
        is_on_lattice = self.places is None
        if is_on_lattice and wavelength and wavelength < _SHORTEST_CLEAR_WAVELENGTH:
            cautions.append(
                f"A wave shorter than {_SHORTEST_CLEAR_WAVELENGTH} patches is hard to tell from a "
                "mosaic of patches that each cycle in place. Look for bands in the map of phases."
            )
        tracks = self.motion.tracks
        if tracks and tracks.frames < LASTING:
            cautions.append(f"With fewer than {LASTING} frames no core can count as lasting.")
        return cautions

    def suggest_moving_species(self, layers: dict[str, Floats], habitable: Flags | None) -> None:
        """If the species that was measured stands still, add a warning that names another."""
        if self.motion.wave.reason != STILL:
            return
        leading = leading_species(list(layers.values()), habitable)
        name = list(layers)[leading]
        if np.ptp(logs(layers[name]), axis=0).max() > STILL_BELOW:
            self.warnings.append(f"That species is still, but {name} are not; give --species.")

    def place_on_map(self, scenario: Scenario) -> None:
        """Give distances in map units too, if the scenario's grids have square cells."""
        self.cell, notes, warnings = patch_side(scenario.kind.grids(scenario.values))
        self.notes += notes
        self.warnings += warnings

    def _frame_step(self) -> float:
        """Return the usual time from one frame to the next."""
        return float(np.median(np.diff(self.clock)))

    def _core_measures(self) -> Row:
        """Return the mean numbers of each kind of core in a frame, and their lifetimes."""
        measures: Row = dict.fromkeys(_CORE_COLUMNS)
        tracks = self.motion.tracks
        if tracks is None:
            return measures
        clockwise = tracks.sightings.clockwise
        measures["lasting_cores"] = self.motion.lasting_cores
        measures["clockwise"] = float(clockwise.sum() / tracks.frames)
        measures["anticlockwise"] = float((~clockwise).sum() / tracks.frames)
        lifetimes = self._frame_step() * tracks.lifetimes
        if len(lifetimes):
            measures["median_lifetime"] = float(np.median(lifetimes))
            measures["longest_lifetime"] = float(np.max(lifetimes))
        return measures


def motion_in_run(
    frames: Floats,
    simulation: Simulation,
    species: int,
    *,
    shuffles: int = QUICK_SHUFFLES,
    seed: int = 0,
    stride: int = 1,
) -> Motion:
    """Measure one species' wave, and the cores, in a run's frames (species, time, row, column)."""
    scenario = simulation.current
    places = None
    if scenario.sites:
        places = plane_of(scenario.sites)
    return motion_of(
        list(frames),
        open_in_window(frames, simulation),
        places,
        periodic=boundary_of(scenario.values) == "periodic",
        species=species,
        shuffles=shuffles,
        seed=seed,
        clock=np.arange(frames.shape[1], dtype=np.float64) * float(scenario.time_of(stride)),
    )


def wave_speed(frames: Floats, simulation: Simulation, stride: int = 1) -> float | None:
    """Measure the speed of the wave in a run's leading species, if there is a wave."""
    species = leading_species(list(frames), open_in_window(frames, simulation))
    return motion_in_run(frames, simulation, species, stride=stride).wave.speed
