"""The work that the `waves` command and `hptui.waves` share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hptui.analysis.correlation.transforms import read_transforms, transformed
from hptui.analysis.waves.measurement import FEWEST_TIMES, MOST_TIMES, measure_wave
from hptui.analysis.waves.motion import Motion, motion_of
from hptui.errors import InputError
from hptui.measures.exported_runs import ExportedRun, exported_run
from hptui.measures.field_warnings import about_places
from hptui.measures.request import MeasureRequest, ignore_message
from hptui.measures.series.site_series import SiteSeries
from hptui.measures.site_grid import distance_unit
from hptui.measures.species import one_species
from hptui.measures.waves.advice import about_transforms, about_trend_in_run, suggestion
from hptui.measures.waves.command import WaveOptions
from hptui.measures.waves.from_run import run_waves
from hptui.measures.waves.result import TIME_UNIT, Waves
from hptui.models.geography import flattened
from hptui.models.protocol import Floats
from hptui.options.fields import OptionValue
from hptui.progress import Progress
from hptui.reading.columns.table_options import Source
from hptui.reading.columns.time_labels import skipped_times
from hptui.reading.field_data.files import exported_from, species_in
from hptui.reading.field_data.series import FieldData
from hptui.scenarios.values import whole

_FEWEST_SHUFFLES = 19  # with fewer, no result can reach the 5% level
_MOST_SHUFFLES = 99_999
_WIDEST_DEGREES = 30
_NO_CORES = "--tracks needs a lattice or its export: only a grid of patches has cores"


def _measure_export(run: ExportedRun, data: FieldData, shuffles: int, seed: int) -> Waves:
    """Measure the frames of a lattice that `run --fields` wrote."""
    species = next(index for index, name in enumerate(run.layers) if data.is_of(name))
    periodic = bool(run.probe and run.probe.periodic)
    layers = list(run.layers.values())
    motion = motion_of(
        layers,
        run.habitable,
        periodic=periodic,
        species=species,
        shuffles=shuffles,
        seed=seed,
        clock=run.clock,
    )
    result = Waves(motion, run.clock, layers[0].shape[1:])
    if run.interval:
        result.time_unit = TIME_UNIT
    result.suggest_moving_species(run.layers, run.habitable)
    remedy = suggestion(("log", "detrend"))
    result.warnings += about_trend_in_run(motion.wave, layers[species], run.clock, remedy)
    longest_step = np.diff(run.clock).max()
    if longest_step > run.longest_step:
        wanted = "more often" if run.interval else "every generation"
        result.warnings.append(
            f"Frames are up to {longest_step:,.9g} {result.time_unit}s apart. A cycle shorter than "
            f"twice that shows a false period, speed and handedness; export {wanted}."
        )
    return result


def _checked_clock(series: SiteSeries) -> Floats:
    """Return the time of each observation, or refuse times in which no wave can be measured."""
    clock = series.clock
    if not (np.diff(clock) > 0).all():
        raise InputError("some times are the same moment written in two ways; write them alike")
    if len(clock) > MOST_TIMES:
        raise InputError(
            f"{len(clock):,} times: a wave takes at most {MOST_TIMES:,}; try --group-by or --where"
        )
    return clock


def _motion_at_sites(
    data: FieldData, clock: Floats, transforms: tuple[str, ...], shuffles: int, seed: int
) -> tuple[Motion, list[str]]:
    """Measure series that are in order of time. Returns the motion, and notes on the method."""
    values = data.values
    places = flattened(data.places, latlon=data.latlon)
    if data.simulated and not transforms and (values >= 0).all():  # as the run itself is measured
        frames = values[:, None]
        return motion_of([frames], places=places, shuffles=shuffles, seed=seed, clock=clock), []
    notes = []
    if transforms:
        values, done = transformed(values, clock, transforms)
        notes.append(f"Transformed the values: {'; then '.join(done)}.")
    if data.simulated and not data.sites:  # a lattice's export counts y down the rows
        places = places * (1, -1)
    return Motion(measure_wave(places, clock[-len(values) :], values, shuffles, seed)), notes


def _measure_sites(
    series: SiteSeries, transforms: tuple[str, ...], shuffles: int, seed: int
) -> Waves:
    """Measure series at scattered sites."""
    order = series.order
    series = series.in_time_order()
    data = series.first
    time_unit = series.time_unit
    clock = _checked_clock(series)
    motion, notes = _motion_at_sites(data, clock, transforms, shuffles, seed)

    warnings = about_places(data)
    warnings += about_transforms(motion.wave, data.values, clock, transforms)
    if order is None:
        warnings.append(
            f"Times written like {data.times[0]!r} can be ordered in more than one way, so the "
            "file's order is used. Sort the file by time, or write dates as 2001-04-30."
        )
    elif time_unit == "step":
        warnings.append(
            f"Times written like {data.times[0]!r} count as equal steps. If any are skipped, the "
            "period and speed are wrong; write them as numbers, or as 2001-04-30."
        )
    elif skipped := skipped_times(data.times):
        notes.append(f"No site has {skipped}; that counts as a gap.")
    if data.latlon and np.ptp(data.places[:, 1]) > _WIDEST_DEGREES:
        warnings.append(
            f"The sites span over {_WIDEST_DEGREES}° of latitude, and are laid on a flat map that "
            "is true only at their mean latitude."
        )
    if time_unit in ("day", "month"):
        notes.append(f"Time is counted in {time_unit}s.")
    return Waves(
        motion,
        clock,
        places=data.places,
        names=data.sites,
        latlon=data.latlon,
        unit=distance_unit(latlon=data.latlon),
        time_unit=time_unit,
        notes=notes,
        warnings=warnings,
    )


@dataclass(frozen=True)
class WaveRequest(MeasureRequest):
    """A request to measure the wave in a run or in field data. It is checked when it is made."""

    options: WaveOptions
    tracks: bool = False  # whether the paths of the cores are wanted

    def __post_init__(self) -> None:
        """Refuse options that do not go together."""
        shuffles = whole("shuffles", self.options.shuffles, _FEWEST_SHUFFLES, _MOST_SHUFFLES)
        object.__setattr__(self, "options", replace(self.options, shuffles=shuffles))
        self.refuse_idle_table_options()
        if self.mixes_data_and_simulation() or self.compares:
            raise InputError("give either a scenario to simulate or --data, not both")
        if self.tracks and self.data is None and min(self.loaded.scenario.shape) < 2:
            raise InputError(_NO_CORES)
        if self.tracks and self.options.transform:
            raise InputError("--tracks follows the logs of a lattice's densities; drop --transform")

    def carry_out(self, progress: Progress, say: Callable[[str], None] = ignore_message) -> Waves:
        """Measure the wave. `progress` follows the generations of a run."""
        options = self.options
        if self.data is None:
            return run_waves(
                self.loaded.scenario,
                options.generations,
                options.window,
                species=options.species,
                shuffles=options.shuffles,
                progress=progress,
                time=self.run_time,
            )
        result = self._measure_data(self.data, say)
        if self.tracks and result.motion.tracks is None:
            raise InputError(_NO_CORES)
        return result

    def record(self, result: Waves) -> dict[str, OptionValue]:
        """Return the options with which a sidecar repeats this result."""
        names = vars(self.options)
        settled = {name: value for name, value in result.settled.items() if name in names}
        return self.options_used(settled)

    def _measure_data(self, source: Source, say: Callable[[str], None]) -> Waves:
        """Read a table of field data or an exported run, and measure it."""
        options = self.options
        seed = self.loaded.scenario["seed"]
        reading = self.table_options()
        all_species = species_in(source)
        species = all_species[one_species(options.species, all_species)]
        transforms = read_transforms(options.transform)
        series = SiteSeries.load(source, reading, species=species, say=say, keep_order=True)
        data = series.first
        if len(data.times) < FEWEST_TIMES:
            raise InputError(
                f"a wave needs {FEWEST_TIMES} times or more, and there are {len(data.times)}"
            )
        run = None
        if not transforms:
            run = exported_run(source, reading, data)
        if run:
            result = _measure_export(run, data, options.shuffles, seed)
            if isinstance(source, Path) and (scenario := exported_from(source)):
                result.place_on_map(scenario)
        else:
            result = _measure_sites(series, transforms, options.shuffles, seed)
        result.warnings = [*series.warnings, *result.warnings]
        result.settled = data.settled
        return result
