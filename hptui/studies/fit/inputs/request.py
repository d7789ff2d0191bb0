"""From what the user gave to the problem that is fitted. All bad input is refused here."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from hptui.errors import InputError, unknown
from hptui.measures.request import table_options_of
from hptui.measures.series.from_tables import Cross
from hptui.options.fields import OptionValue
from hptui.reading.columns.table_options import Source, TableOptions, name_of
from hptui.reading.scenarios.grid_settings import grid_notes
from hptui.reading.scenarios.scenario_files import LoadedScenario
from hptui.scenarios.edits import require_series_to_last
from hptui.scenarios.parameters import READING
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.sites import Sites
from hptui.scenarios.spaces import Space, space_of
from hptui.scenarios.values import Real, canonical, whole
from hptui.studies.design.seeds import signature
from hptui.studies.fit.command import FitOptions
from hptui.studies.fit.estimation import comparison, fitting
from hptui.studies.fit.estimation.preparing.free_parameters import members_of
from hptui.studies.fit.estimation.problem import Problem
from hptui.studies.fit.inputs import censuses, landscape, parameters
from hptui.studies.fit.inputs.series import doubts_about_saved_clock, matched_to_counts
from hptui.studies.fit.inputs.tables import (
    Counted,
    counted_species,
    notes_on_unused_sites,
    read_counts,
)
from hptui.studies.fit.inputs.times import Calendar
from hptui.studies.fit.likelihood.counts import CountKind
from hptui.version import __version__

MOST_PREDICTED = 1000
FEWEST_SIMULATIONS = 40
MOST_SIMULATIONS = 10_000
_FINGERPRINT_DIGITS = 16


@dataclass(frozen=True)
class Sources:
    """The tables of a fit, as files or from DataFrames."""

    data: Source | None = None
    sites: Source | None = None
    cross: Source | None = None

    def or_those_of(self, loaded: LoadedScenario) -> "Sources":
        """Fall back on the files that a sidecar names, unless other data were given."""
        if self.data is not None:
            return self
        stored = loaded.data_files
        return Sources(
            data=stored.get("data"),
            sites=self.sites or stored.get("sites"),
            cross=self.cross or stored.get("cross"),
        )

    def files(self) -> dict[str, Path]:
        """Give those that are files, by the option that names each."""
        sources = {"data": self.data, "sites": self.sites, "cross": self.cross}
        return {name: source for name, source in sources.items() if isinstance(source, Path)}


@dataclass(frozen=True, eq=False)
class FitRequest:
    """A fit that has been checked, and is ready to be carried out.

    Attributes:
        problem: The model, the counts and the free parameters.
        scenario: The network as the user has it. In continuous time, the problem's has another dt.
        calendar: The time of each row of the counts.
        against: The values to hold in a second fit, if there is to be one.
        predict: How many censuses to forecast.
        simulations: How many data sets to simulate for the check.
        stored: The options with which a sidecar of `scenario` repeats the fit.
        notes: How the scenario and the data were put together.
        warnings: Doubts about that.
    """

    problem: Problem
    scenario: Scenario
    calendar: Calendar
    against: dict[str, float]
    predict: int
    simulations: int
    stored: dict[str, OptionValue]
    notes: list[str]
    warnings: list[str]

    @property
    def sites(self) -> Sites:
        """The sites of the network, whether or not they have counts."""
        sites: Sites = self.problem.scenario["sites"]
        return sites

    @property
    def site_names(self) -> list[str]:
        """The name of each site that has counts."""
        names = self.sites.names
        return [names[patch] for patch in self.problem.patches]

    @property
    def fingerprint(self) -> str:
        """A short code that two requests share only if their pieces of work are the same."""
        problem = self.problem
        settings = (
            __version__,
            signature(problem.scenario),
            problem.species,
            problem.patches,
            problem.counts.shape,
            problem.free,
            str(problem.kind),
            problem.sampled,
            problem.by_site,
            sorted(problem.set_by_user),
            self.against,
        )
        digest = hashlib.sha256(repr(settings).encode())
        digest.update(np.nan_to_num(problem.counts, nan=-1.0).tobytes())
        return digest.hexdigest()[:_FINGERPRINT_DIGITS]


def _read_real(name: str, raw: object, allowed: Real) -> float:
    try:
        return allowed(raw)
    except InputError as error:
        raise InputError(f"{name} {error}") from None


def _checked(options: FitOptions) -> FitOptions:
    """Check the options that need neither the scenario nor the data, and give them their types."""
    if canonical(options.counts) not in set(CountKind):
        raise unknown("kind of counts", options.counts, CountKind)
    simulations = whole("simulations", options.simulations, 0, MOST_SIMULATIONS)
    if 0 < simulations < FEWEST_SIMULATIONS:
        raise InputError(f"simulations must be 0, or at least {FEWEST_SIMULATIONS}")
    step = options.step
    if step is not None:
        step = _read_real("step", step, Real(1e-9, 1e9))
    return replace(
        options,
        counts=canonical(options.counts),
        sampled=_read_real("sampled", options.sampled, Real(0, 1, above=True)),
        predict=whole("predict", options.predict, 0, MOST_PREDICTED),
        simulations=simulations,
        step=step,
    )


def _stored_options(
    options: FitOptions, problem: Problem, tables: Sequence[Counted]
) -> dict[str, OptionValue]:
    """Return the options that repeat the fit on a scenario that holds the network."""
    stored = asdict(options)
    for table in tables:
        stored |= table.data.settled
    stored["species"] = ",".join(problem.species)
    stored["hold"] = sorted(problem.set_by_user) or [parameters.NONE]
    del stored["sites_sheet"]
    return {name: value for name, value in stored.items() if value is not False}


def _with_network_sites(
    loaded: LoadedScenario, sources: Sources, options: FitOptions
) -> tuple[LoadedScenario, TableOptions]:
    """Give a network the table of --sites. Return it with the options that read the counts."""
    if loaded.scenario.sites is None or not isinstance(sources.sites, Path):
        return loaded, table_options_of(options, sources.sites)
    name = str(sources.sites)
    if options.sites_sheet:
        name += f":{options.sites_sheet}"
    # The other files that were typed are joined to these sites, and may replace older ones.
    scenario = loaded.changed({**loaded.pending, "sites": name}, strict=False)
    layout = replace(table_options_of(options, None), sites_sheet=None)
    return replace(loaded, scenario=scenario), layout


def _read_tables(
    scenario: Scenario,
    sources: Sources,
    options: FitOptions,
    layout: TableOptions,
    say: Callable[[str], None],
) -> tuple[list[Counted], list[str]]:
    """Read each counted species, and refuse counts that cannot be fitted. Give any warnings too."""
    assert sources.data is not None
    cross = Cross(sources.cross, options.cross_value, tuple(options.cross_where or ()))
    species = counted_species(options.species, scenario.species, sources.data, layout, cross)
    tables, warnings = read_counts(species, sources.data, layout, cross, scenario.sites)
    for table in tables:
        say(f"Read {table.species} from {name_of(table.source)}: {table.data.describe()}.")
        sites_counted = int(np.isfinite(table.data.values).any(axis=0).sum())
        censuses.refuse_too_many_sites(sites_counted, table.source)
        censuses.refuse_negative_counts(table)
    return tables, warnings


def _network_space(scenario: Scenario) -> Space:
    """Give the parameters that a scenario will have on a network."""
    if scenario.kind.built_in is None:
        raise InputError(
            f"the {scenario.model} model has no sites, so it cannot be fitted; write its "
            "equations with rate in a scenario file of your own"
        )
    return space_of(landscape.NETWORK, scenario.kind.own)


def _require_possible(request: FitRequest) -> None:
    """Refuse now whatever the search, the second fit or the forecast would refuse later."""
    problem = request.problem
    fitting.check(problem)
    if request.against:
        comparison.check_held(problem, request.against)
    try:
        require_series_to_last(problem.scenario, request.calendar.count - 1 + request.predict)
    except InputError as error:
        if not request.predict:
            raise
        raise InputError(f"with --predict {request.predict}, {error}") from None


def prepare(
    loaded: LoadedScenario, options: FitOptions, sources: Sources, say: Callable[[str], None]
) -> FitRequest:
    """Read the counts, build the network and check the options. `say` is told what was read."""
    options = _checked(options)
    if sources.data is None:
        raise InputError("give the table of counts with --data FILE")
    space = _network_space(loaded.scenario)
    free = parameters.read_free(options.free, space)
    estimated = [name for each in free for name in members_of(space.find(each.name))]
    settings, notes = landscape.settings_for_network(loaded, space)
    typed_parameters = [space.find(name) for name in settings if name not in READING]
    typed = [name for parameter in typed_parameters for name in members_of(parameter)]
    set_by_user = parameters.held_weather(options.hold, loaded, typed)
    if loaded.scenario.events:
        notes.append("fit uses the scenario's first values, and leaves out its events.")

    loaded, layout = _with_network_sites(loaded, sources, options)
    tables, warnings = _read_tables(loaded.scenario, sources, options, layout, say)
    series = [table.data for table in tables]
    network, network_notes = landscape.network_for(loaded, series, [*estimated, *typed])
    for note in notes_on_unused_sites(layout, network["sites"].count):
        say(note)
    scenario = replace(loaded, scenario=network, sized=False, path=None).changed(settings)
    for note in grid_notes(scenario):
        say(note)
    warnings += landscape.doubts_about_lengths(scenario, estimated)

    counts, patches, calendar = censuses.census_table(tables, scenario, options.step)
    scenario, series_notes, series_warnings = matched_to_counts(scenario, calendar)
    series_warnings += doubts_about_saved_clock(loaded, calendar)
    problem = Problem(
        censuses.stepping_by_census(scenario, calendar),
        counts,
        species=tuple(table.species for table in tables),
        patches=patches,
        free=tuple(free),
        kind=CountKind(options.counts),
        sampled=options.sampled,
        by_site=parameters.read_by_site(options.by_site, space),
        set_by_user=set_by_user,
    )
    request = FitRequest(
        problem,
        scenario,
        calendar,
        against=parameters.read_against(options.against, space),
        predict=options.predict,
        simulations=options.simulations,
        stored=_stored_options(options, problem, tables),
        notes=[*notes, *network_notes, *series_notes, *censuses.notes_on_time(calendar, scenario)],
        warnings=[*warnings, *series_warnings, *calendar.doubts],
    )
    _require_possible(request)
    return request
