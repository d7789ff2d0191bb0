"""The work that the `correlate` command and `hptui.correlate` share."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass, replace

from hptui.analysis.correlation.confidence import SITES
from hptui.analysis.correlation.transforms import read_transforms
from hptui.errors import InputError
from hptui.measures.correlation import model_and_data
from hptui.measures.correlation.by_direction import Compass
from hptui.measures.correlation.command import CorrelateOptions
from hptui.measures.correlation.curves import correlate_run, idle_draws
from hptui.measures.correlation.from_files import correlate_files
from hptui.measures.correlation.result import Correlations
from hptui.measures.correlation.settings import Settings
from hptui.measures.request import MeasureRequest, ignore_message, lowered
from hptui.measures.series.from_tables import Cross
from hptui.options.fields import OptionValue, options_in
from hptui.options.resolving import read_stored
from hptui.progress import Progress
from hptui.reading.columns.table_options import Source, name_of
from hptui.reading.scenarios.scenario_files import LoadedScenario
from hptui.reading.tables.decoding import decode, read_bytes
from hptui.scenarios.clock import step_name
from hptui.scenarios.parameters import has_rates


def _is_own_sidecar(loaded: LoadedScenario) -> bool:
    """Tell whether `correlate` wrote the file: only hptui records its version under [about]."""
    if "correlate" not in loaded.options or not (loaded.path and loaded.path.is_file()):
        return False
    try:
        about = tomllib.loads(decode(read_bytes(loaded.path), loaded.path)).get("about")
    except ValueError:
        return False
    return isinstance(about, dict) and "version" in about


@dataclass(frozen=True)
class CorrelationRequest(MeasureRequest):
    """A request for the correlation functions of a run, of field data, or of both."""

    options: CorrelateOptions

    def carry_out(
        self, stage: Callable[[str], Progress], say: Callable[[str], None] = ignore_message
    ) -> Correlations:
        """Estimate the curves. `stage` takes the units of a stage, and gives its progress bar."""
        options = self.options
        settings = replace(
            self._settings(),
            progress=stage("resamples"),
            pair_progress=stage("blocks of pairs"),
            run_progress=stage(step_name(self.loaded.scenario)),
        )
        if self.compares and settings.compass:
            raise InputError("--bearings and --lag take a network or field data, one at a time")
        if self.data:
            result = self._correlate_data(self.data, settings, say)
        else:
            scenario = self.loaded.scenario
            result = correlate_run(
                scenario, options.generations, options.window, settings, self.run_time
            )
        result.warnings += self._idle_option_warnings(result, settings)
        return result

    def record(self, result: Correlations) -> dict[str, OptionValue]:
        """Return the options with which a sidecar repeats this result."""
        settled: dict[str, OptionValue] = {"resample": self._settings().scheme}
        if self.options.lag is not None and self.options.lag % 1 == 0:
            settled["lag"] = int(self.options.lag)
        if self.options.resamples is None:
            settled["resamples"] = result.resamples
        return self.options_used(settled | result.settled)

    def _settings(self) -> Settings:
        """Return the estimator's settings."""
        options = self.options
        return Settings(
            options.species.lower(),
            lowered(options.estimator),
            options.df,
            options.resamples,
            self.loaded.scenario["seed"],
            resample=lowered(options.resample or self._recorded_scheme()),
            transform=read_transforms(options.transform),
            min_overlap=options.min_overlap,
            compass=self._compass(),
        )

    def _compass(self) -> Compass | None:
        """Read the bearings and the lag, which for a run with rates is a time."""
        in_time = self.data is None and has_rates(self.loaded.scenario.values)
        return Compass.read(self.options.bearings, self.options.lag, in_time=in_time)

    def _correlate_data(
        self, data: Source, settings: Settings, say: Callable[[str], None]
    ) -> Correlations:
        """Correlate the field data, and beside them the network if there is one."""
        options = self.options
        scenario = self.loaded.scenario
        reading = replace(self.table_options(), repeating=self._repeats_a_result())
        cross = Cross(self.cross, options.cross_value, tuple(options.cross_where or ()))
        if not scenario.sites:
            return correlate_files(data, cross, reading, settings, say)
        reading = replace(reading, sites=model_and_data.site_table(scenario.sites))
        data_settings = model_and_data.for_the_data(scenario, settings)
        result = correlate_files(data, cross, reading, data_settings, say)
        model_and_data.add_model(result, scenario, options.generations, options.window, settings)
        return result

    def _idle_option_warnings(self, result: Correlations, settings: Settings) -> list[str]:
        """Warn of the options that had no effect on the result."""
        # A sidecar records its scheme whether or not anyone chose it.
        chosen = self.options.resample not in (None, self._recorded_scheme())
        only_data = bool(self.data) and not self.compares
        warnings = idle_draws(result, settings, chosen=chosen, field_data=only_data)
        if self.data and self.mixes_data_and_simulation():
            warnings.append(
                "The model, generations and window have no effect on the data in "
                f"{name_of(self.data)}."
            )
        if self.idle_table_options():
            warnings.append(
                "cross, latlon and the other options for tables have no effect without data."
            )
        return warnings

    def _repeats_a_result(self) -> bool:
        """Tell whether these are the very files from which `correlate` wrote the sidecar."""
        stored = [self.loaded.data_files.get(name) for name in ("data", "cross", "sites")]
        same_files = stored == [self.data, self.cross, self.sites]
        return same_files and _is_own_sidecar(self.loaded) and not self.loaded.changes()

    def _recorded_scheme(self) -> str | None:
        """Return what a sidecar says was resampled.

        One that does not say is from a release that could only resample sites.
        """
        if not _is_own_sidecar(self.loaded):
            return None
        stored = read_stored(self.loaded.options["correlate"], options_in(CorrelateOptions))
        return str(stored.values.get("resample", SITES))
