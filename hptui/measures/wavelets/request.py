"""The work that the `wavelets` command and `hptui.wavelets` share."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hptui.analysis.correlation.transforms import read_transforms
from hptui.errors import InputError
from hptui.measures.options import GENERATIONS
from hptui.measures.request import MeasureRequest, ignore_message
from hptui.measures.series.from_run import RunWindow
from hptui.measures.series.from_tables import Cross
from hptui.measures.series.site_series import SiteSeries
from hptui.measures.wavelets.coherence import Coherence, CoherenceTest
from hptui.measures.wavelets.command import WaveletOptions
from hptui.measures.wavelets.even_times import (
    FEWEST_TIMES,
    MOST_TIMES,
    EvenTimes,
    require_length,
    rounded,
)
from hptui.measures.wavelets.mean_fields import FEWEST_TESTED_SITES, MeanFields, PhaseTest
from hptui.measures.wavelets.preparing import Prepared, prepare
from hptui.measures.wavelets.regular_cycles import regular_cycle_in
from hptui.measures.wavelets.result import Relation, Synchrony, WaveletAnalysis
from hptui.measures.wavelets.surrogates import LEVEL, Band, Surrogates, read_bands
from hptui.measures.wavelets.transform import SHORTEST_TIMESCALE, Wavelets
from hptui.measures.window import MeasuredRun, measured_run
from hptui.models.protocol import Flags
from hptui.options.fields import OptionValue
from hptui.progress import Progress, ignore_progress
from hptui.reading.columns.roles import VALUE_NAMES
from hptui.reading.columns.table_options import Source, name_of
from hptui.reading.field_data.series import FieldData
from hptui.reading.file_parts import file_of
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.values import Real, whole

_FEWEST_SURROGATES = 19  # with fewer, no result can reach the 5% level
_MOST_SURROGATES = 1_000_000
_RANGES = {
    "min_timescale": Real(1e-300, 1e300),
    "max_timescale": Real(1e-300, 1e300),
    "spacing": Real(1.01, 2),
    "f0": Real(0.5, 10),
}

Stages = Callable[[str], Progress]


def _checked(options: WaveletOptions) -> WaveletOptions:
    """Return the options with their numbers checked."""
    numbers: dict[str, OptionValue] = {
        "surrogates": whole("surrogates", options.surrogates, _FEWEST_SURROGATES, _MOST_SURROGATES),
        "window": whole("window", options.window, FEWEST_TIMES, MOST_TIMES),
    }
    for name, check in _RANGES.items():
        if getattr(options, name) is None:
            continue
        try:
            numbers[name] = check(getattr(options, name))
        except InputError as error:
            raise InputError(f"--{name.replace('_', '-')} {error}") from None
    return replace(options, **numbers)


def _possible_names(
    data: FieldData, source: Source, value: str | None, where: list[str] | None
) -> list[str]:
    """Give a table's series a name from its column, from its rows and from its file."""
    column = value or ""
    if match := re.search(r"value = ([^;]+)", data.columns):
        column = match[1]
    if column.lower() in VALUE_NAMES:  # such as count, which does not say of what
        column = ""
    rows = " ".join(each.partition("=")[2] for each in where or () if "!=" not in each)
    return [column, rows, file_of(name_of(source)).stem]


def _timescales_in(band: Band, result: WaveletAnalysis, has_values: Flags) -> Flags:
    """Mark a band's timescales, and refuse a band that has none."""
    inside = band.holds(result.timescales) & has_values
    if inside.any():
        return inside
    available = result.timescales[has_values]
    if available[0] < band.low and band.high < available[-1]:
        raise InputError(
            f"the band {band.low:g}:{band.high:g} falls between two of the timescales; widen it, "
            "or lower --spacing"
        )
    raise InputError(
        f"the band {band.low:g}:{band.high:g} holds no timescale; they run from "
        f"{rounded(available[0], 3)} to {result.times.duration(available[-1], 3)}"
    )


def _about_short_bands(result: WaveletAnalysis, has_values: Flags, spacing: float) -> list[str]:
    """Warn of each band that reaches past the timescales that there are."""
    shortest, longest = result.timescales[has_values][[0, -1]]
    warnings = []
    for band, inside in result.bands.items():
        if band.low < shortest / spacing or band.high > longest * spacing:
            low, high = result.timescales[inside][[0, -1]]
            warnings.append(
                f"Of the band {band.low:g}:{band.high:g}, only {rounded(low, 3)} to "
                f"{result.times.duration(high, 3)} could be measured."
            )
    return warnings


def _about_regular_cycles(result: WaveletAnalysis) -> list[str]:
    """Warn of each band whose small p-value may come from a regular cycle alone."""
    warnings = []
    for row in result.bands_of_coherence():
        cycle = result.regular_cycles.get(Band(row.low, row.high))
        if cycle and row.p <= LEVEL < cycle.p_without:
            period = result.times.duration(cycle.period * result.times.step)
            warnings.append(
                f"Do not rely on p in the band {row.low:g}:{row.high:g}. Both series are close to "
                f"a regular cycle of {period}, which can give a small p by itself."
            )
    return warnings


@dataclass(frozen=True)
class WaveletRequest(MeasureRequest):
    """A request for the wavelets of a run or of field data. It is checked when it is made."""

    options: WaveletOptions

    def __post_init__(self) -> None:
        """Refuse options that are out of range, or that do not go together."""
        object.__setattr__(self, "options", _checked(self.options))
        self.refuse_idle_table_options()
        if self.mixes_data_and_simulation() or self.compares:
            raise InputError("give either a scenario to simulate or --data, not both")
        read_bands(self.options.bands)
        self._transforms()

    def carry_out(
        self, stage: Stages, say: Callable[[str], None] = ignore_message
    ) -> WaveletAnalysis:
        """Load the series and measure them. `stage` gives a progress bar for some units."""
        series = self._load(stage, say)
        prepared = prepare(series, *self._transforms())
        if series.second is None and self.options.cross_transform:
            prepared.warnings.append("--cross-transform has no effect without a second series.")
        result = self._analyse(prepared, self._names(series), stage)
        result.warnings += self._about_slow_rhythm(result)
        result.settled = series.settled
        return result

    def record(self, result: WaveletAnalysis) -> dict[str, OptionValue]:
        """Return the options with which a sidecar repeats this result."""
        names = vars(self.options)
        settled = {name: value for name, value in result.settled.items() if name in names}
        record = self.options_used(settled)
        if self.data is None and self.loaded.scenario.kind.time_step:
            record.pop("generations", None)
        return record

    def _about_slow_rhythm(self, result: WaveletAnalysis) -> list[str]:
        """Warn if the variation is still growing at the longest timescale that there is."""
        if result.synchrony is None or self.options.max_timescale:
            return []
        fields = result.synchrony.fields
        if np.flatnonzero(fields.power)[-1] not in fields.rhythms(result.timescales)[:1]:
            return []
        warning = (
            "The series vary most at the longest timescale that could be measured, so their main "
            "rhythm may be slower still."
        )
        if self.data is None:
            warning += " Raise --window to see it."
        return [warning]

    def _transforms(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Return the transforms of the first series and of the second."""
        first = read_transforms(self.options.transform)
        of_second = self.options.cross_transform
        if of_second is None:
            return first, first
        if of_second.lower() == "none":
            return first, ()
        return first, read_transforms(of_second)

    def _load(self, stage: Stages, say: Callable[[str], None]) -> SiteSeries:
        options = self.options
        if self.data is None:
            return SiteSeries.load(self._run_window(stage), species=options.species)
        reading = replace(self.table_options(), places_optional=True)
        cross = Cross(self.cross, options.cross_value, tuple(options.cross_where or ()))
        return SiteSeries.load(self.data, reading, species=options.species, cross=cross, say=say)

    def _run_window(self, stage: Stages) -> RunWindow:
        """Say what to run. In continuous time, the usual length is so many rows."""
        options = self.options
        scenario = self.loaded.scenario
        if has_rates(scenario.values):
            run = measured_run(scenario, options.generations, options.time)
        elif scenario.kind.time_step and options.generations == GENERATIONS:
            time = options.time or scenario.time_of(GENERATIONS)
            run = MeasuredRun(scenario, scenario.steps(time=time), stride=1)
        else:  # which also refuses a length in the wrong measure
            run = MeasuredRun(scenario, scenario.steps(options.generations, options.time), stride=1)
        units = "generations"
        if scenario.kind.time_step:
            units = "steps"
        window = RunWindow(run.scenario, run.until, options.window, stage(units), run.stride)
        require_length(len(window.steps))
        return window

    def _names(self, series: SiteSeries) -> tuple[str, ...]:
        """Choose what to call the one or two series."""
        options = self.options
        if self.data is None:
            return series.layers
        first = _possible_names(series.first, self.data, options.value, options.where)
        if series.second is None:
            return (next(filter(None, first), "the series"),)
        second = _possible_names(
            series.second, self.cross or self.data, options.cross_value, options.cross_where
        )
        for names in zip(first, second, strict=True):
            if all(names) and names[0] != names[1]:
                return names
        return "the first series", "the second series"

    def _wavelets(self, times: EvenTimes) -> Wavelets:
        """Choose the timescales, and refuse a range that holds none."""
        options = self.options
        shortest = SHORTEST_TIMESCALE
        if options.min_timescale is not None:
            shortest = float(f"{options.min_timescale / times.step:.12g}")
        if shortest < SHORTEST_TIMESCALE:
            least = times.duration(SHORTEST_TIMESCALE * times.step, 3)
            raise InputError(f"--min-timescale must be two steps or more, which is {least}")
        longest = (options.max_timescale or math.inf) / times.step
        if longest < shortest:
            least = times.duration(shortest * times.step, 3)
            raise InputError(f"--max-timescale must be above the shortest timescale, {least}")
        length = len(times.labels)
        wavelets = Wavelets.spanning(
            length, shortest=shortest, longest=longest, spacing=options.spacing, f0=options.f0
        )
        if not len(wavelets.timescales):
            raise InputError(
                f"{length:,} times are too few for these wavelets; lower --min-timescale or --f0"
            )
        return wavelets

    def _analyse(
        self, prepared: Prepared, names: tuple[str, ...], stage: Stages
    ) -> WaveletAnalysis:
        """Work out the mean fields and any coherence, and test them."""
        times, first, second, notes, warnings = prepared
        wavelets = self._wavelets(times)
        sites = len(first.values)
        timescales = wavelets.timescales * times.step
        count = self.options.surrogates
        result = WaveletAnalysis(names[0], times, timescales, sites, count, first.has_gaps)
        result.notes = notes

        fields = MeanFields.of(first, wavelets)
        has_values: Flags = fields.power > 0
        coherence = None
        if second is not None:
            coherence = Coherence.of(first, second, wavelets)
            has_values = np.isfinite(coherence.values)
        if not has_values.any():
            raise InputError(
                "the gaps leave too little: at no time do enough series have values close together"
            )
        for band in read_bands(self.options.bands):
            result.bands[band] = _timescales_in(band, result, has_values)
        result.warnings = warnings + _about_short_bands(result, has_values, self.options.spacing)

        surrogates = Surrogates(count, self.loaded.scenario["seed"], list(result.bands.values()))
        if fields.has_value.any():
            result.synchrony = Synchrony(fields, test=None)
            if sites >= FEWEST_TESTED_SITES:
                surrogates = replace(surrogates, progress=stage("surrogates of synchrony"))
                result.synchrony = Synchrony(
                    fields, PhaseTest.of(first, wavelets, fields, surrogates)
                )
        if second is not None and coherence is not None:
            surrogates = replace(surrogates, progress=stage("surrogates of coherence"))
            test = CoherenceTest.of(first, second, wavelets, coherence, surrogates)
            result.relation = Relation(names[1], coherence, test)
            surrogates = replace(surrogates, progress=ignore_progress)
            for band, inside in result.bands.items():
                if cycle := regular_cycle_in(inside, first, second, wavelets, surrogates):
                    result.regular_cycles[band] = cycle
            result.warnings += _about_regular_cycles(result)
        return result
