"""From what the user gave to the problem that is fitted. All bad input is refused here."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from hptui.errors import InputError, shorten, unknown
from hptui.measures.request import table_options_of
from hptui.measures.series.from_tables import Cross
from hptui.models.geography import spacing_of
from hptui.models.protocol import Floats
from hptui.options.fields import OptionValue
from hptui.reading.columns.table_options import Source, name_of
from hptui.reading.scenarios.grid_settings import grid_notes
from hptui.reading.scenarios.scenario_files import LoadedScenario
from hptui.scenarios.parameters import READING, Values
from hptui.scenarios.scenario import Scenario, require_series_to_last
from hptui.scenarios.sites import Sites
from hptui.scenarios.spaces import Space, space_of
from hptui.scenarios.values import Real, canonical, whole
from hptui.studies.design.seeds import signature
from hptui.studies.fit.command import FitOptions
from hptui.studies.fit.estimation import comparison, fitting
from hptui.studies.fit.estimation.preparing.free_parameters import members_of
from hptui.studies.fit.estimation.problem import MOST_SITES, Problem
from hptui.studies.fit.inputs import landscape, parameters
from hptui.studies.fit.inputs.tables import (
    Counted,
    counted_species,
    notes_on_unused_sites,
    read_counts,
)
from hptui.studies.fit.inputs.times import Calendar, calendar_of
from hptui.studies.fit.likelihood.counts import CountKind
from hptui.version import __version__
from hptui.wording import counted, figures, listed

MOST_PREDICTED = 1000
FEWEST_SIMULATIONS = 40
MOST_SIMULATIONS = 10_000
_FINGERPRINT_DIGITS = 16
_SHORTEST_LIKELY_LENGTH = 0.02  # as a share of the usual distance between neighbouring sites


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
            [parameters.free_text(parameter) for parameter in problem.free],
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


def _settings_for_network(loaded: LoadedScenario, network: Space) -> tuple[Values, list[str]]:
    """Leave out, with a note, the typed settings that only shape a lattice or a chain."""
    own_space = loaded.scenario.kind
    settings = {}
    idle = []
    for name, raw in loaded.pending.items():
        if name in own_space.by_name and name not in network.by_name:
            idle.append(name)
        else:
            settings[name] = raw
    if not idle:
        return settings, []
    return settings, [f"A fit is made on the data's sites, so it leaves out {listed(idle)}."]


def _with_network_sites(
    loaded: LoadedScenario, sources: Sources, options: FitOptions
) -> tuple[LoadedScenario, Source | None]:
    """Give a network the table of --sites. Return it with the table that only places the data."""
    if loaded.scenario.sites is None or not isinstance(sources.sites, Path):
        return loaded, sources.sites
    name = str(sources.sites)
    if options.sites_sheet:
        name += f":{options.sites_sheet}"
    # The other files that were typed are joined to these sites, and may replace older ones.
    scenario = loaded.changed({**loaded.pending, "sites": name}, strict=False)
    return replace(loaded, scenario=scenario), None


def _refuse_too_many_sites(count: int, data: Source) -> None:
    if count > MOST_SITES:
        raise InputError(
            f"{name_of(data)} has counts at {count:,} sites, and a fit takes at most "
            f"{MOST_SITES}. Keep one region with --where, or add up neighbouring sites: give each "
            "group one name and one place, and use --combine sum. `hptui correlate` takes them all"
        )


def _census_table(
    tables: Sequence[Counted], scenario: Scenario, step: float | None
) -> tuple[Floats, tuple[int, ...], Calendar]:
    """Lay all counts out as (species, census, site), with NaN wherever none was made.

    Returns them with each site's position in the network, and the calendar of the censuses.
    """
    full_years: dict[str, str] = {}
    for table in tables:
        full_years |= table.data.full_years
    times = [[full_years.get(time, time) for time in table.data.times] for table in tables]
    numbers = [landscape.site_numbers(scenario["sites"], table.data) for table in tables]
    all_times: dict[str, None] = {}
    patches: set[int] = set()
    for table, own_times, own_numbers in zip(tables, times, numbers, strict=True):
        is_counted = np.isfinite(table.data.values)
        if not is_counted.any():
            raise InputError(f"{name_of(table.source)} has no counts of {table.species}")
        all_times |= dict.fromkeys(own_times)
        patches.update(np.compress(is_counted.any(axis=0), own_numbers).tolist())
    continuous = scenario.kind.time_step is not None
    calendar = calendar_of(list(all_times), step, tables[0].data.columns, continuous=continuous)

    row_of = {label: census for census, label in calendar.labels.items()}
    column_of = {patch: column for column, patch in enumerate(sorted(patches))}
    counts = np.full((len(tables), calendar.count, len(column_of)), np.nan)
    for layer, table, own_times, own_numbers in zip(counts, tables, times, numbers, strict=True):
        rows = [row_of[time] for time in own_times]
        for series, patch in zip(table.data.values.T, own_numbers, strict=True):
            if patch in column_of:
                layer[rows, column_of[patch]] = series
    return counts, tuple(column_of), calendar


def _refuse_negative_counts(request: FitRequest, tables: Sequence[Counted]) -> None:
    """Refuse the first count that is below 0, and say where it is."""
    for counts, table in zip(request.problem.counts, tables, strict=True):
        if not (counts < 0).any():
            continue
        census, site = np.argwhere(counts < 0)[0].tolist()
        place = f"at {request.calendar.labels[census]}"
        if request.sites.count > 1:
            place += f" for site {shorten(request.site_names[site])}"
        raise InputError(
            f"{name_of(table.source)} has {counts[census, site]:g} {place}, and a count cannot be "
            "negative. If that marks a gap, name it with --missing; if the values are logarithms, "
            "turn them back into counts"
        )


def _stepping_by_census(scenario: Scenario, calendar: Calendar) -> Scenario:
    """Make one step of a model in continuous time last from one census to the next."""
    if scenario.kind.time_step is None:
        return scenario
    return scenario.changed({scenario.kind.time_step: calendar.step})


def _notes_on_time(calendar: Calendar, scenario: Scenario) -> list[str]:
    """Say what a generation is, which censuses were missed, and where the formulas' t begins."""
    notes = []
    if scenario.kind.time_step:
        notes.append(
            f"The model's rates are taken to be per {calendar.unit}, and censuses are "
            f"{figures(calendar.step, 6)} apart."
        )
    elif calendar.step != 1 or calendar.unit == "day":
        notes.append(
            f"One generation is taken as {calendar.step_in_words}; --step gives another length."
        )
    missed = calendar.count - len(calendar.labels)
    if missed:
        notes.append(
            f"The table skips {counted(missed, 'census', 'censuses')} of {calendar.count:,}; "
            "the model runs on through the gap."
        )
    own_rule = scenario.kind.own
    if own_rule and (own_rule.uses_time or own_rule.used_series):
        notes.append(f"In the formulas and any series, t = 0 is {calendar.labels[0]}.")
    return notes


def _doubts_about_lengths(problem: Problem, estimated: Sequence[str]) -> list[str]:
    """Warn of a held length that is tiny among these sites, as one in other units would be."""
    sites = problem.scenario["sites"]
    spacing = spacing_of(sites)
    doubts = []
    for name, value in problem.scenario.in_use.items():
        is_length = name.startswith("distance-") or name == "noise-range"
        if not is_length or name in estimated or not isinstance(value, float):
            continue
        if sites.count > 1 and 0 < value < _SHORTEST_LIKELY_LENGTH * spacing:
            doubts.append(
                f"{name} is {figures(value)}, but neighbouring sites are usually "
                f"{figures(spacing)} apart. Lengths are in the units of the sites' coordinates, "
                "or in km for longitudes and latitudes."
            )
    return doubts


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


def _network_for(
    loaded: LoadedScenario, tables: Sequence[Counted], replaced: Sequence[str]
) -> tuple[Scenario, list[str]]:
    """Choose the network, and put the scenario on it. Return it with any notes."""
    scenario = loaded.scenario
    series = [table.data for table in tables]
    own_sites = scenario.sites
    if own_sites and (landscape.is_chosen(own_sites) or landscape.lie_in(own_sites, series)):
        return replace(scenario, events=()), []
    return landscape.on_sites(loaded, landscape.sites_of(series), replaced)


def prepare(
    loaded: LoadedScenario, options: FitOptions, sources: Sources, say: Callable[[str], None]
) -> FitRequest:
    """Read the counts, build the network and check the options. `say` is told what was read."""
    options = _checked(options)
    if sources.data is None:
        raise InputError("give the table of counts with --data FILE")
    if loaded.scenario.kind.built_in is None:
        raise InputError(
            f"the {loaded.scenario.model} model has no sites, so it cannot be fitted; write its "
            "equations in a scenario file of your own"
        )
    space = space_of(landscape.NETWORK, loaded.scenario.kind.own)
    free = parameters.read_free(options.free, space)
    against = parameters.read_against(options.against, space)
    by_site = parameters.read_by_site(options.by_site, space)
    settings, notes = _settings_for_network(loaded, space)
    typed = [space.find(name) for name in settings if name not in READING]
    set_by_user = parameters.held_weather(options.hold, loaded, [each.name for each in typed])
    estimated = [name for each in free for name in members_of(space.find(each.name))]
    if loaded.scenario.events:
        notes.append("fit uses the scenario's first values, and leaves out its events.")

    loaded, coordinates = _with_network_sites(loaded, sources, options)
    layout = table_options_of(options, coordinates)
    if loaded.scenario.sites is not None and coordinates is None:
        layout = replace(layout, sites_sheet=None)
    cross = Cross(sources.cross, options.cross_value, tuple(options.cross_where or ()))
    species = counted_species(options.species, loaded.scenario.species, sources.data, layout, cross)
    tables, warnings = read_counts(species, sources.data, layout, cross, loaded.scenario.sites)
    for table in tables:
        say(f"Read {table.species} from {name_of(table.source)}: {table.data.describe()}.")
        _refuse_too_many_sites(np.isfinite(table.data.values).any(axis=0).sum(), table.source)

    replaced = [*estimated, *(name for each in typed for name in members_of(each))]
    network, network_notes = _network_for(loaded, tables, replaced)
    for note in notes_on_unused_sites(layout, network["sites"].count):
        say(note)
    scenario = replace(loaded, scenario=network, sized=False, path=None).changed(settings)
    counts, patches, calendar = _census_table(tables, scenario, options.step)
    _refuse_too_many_sites(len(patches), sources.data)
    problem = Problem(
        _stepping_by_census(scenario, calendar),
        counts,
        species=tuple(species),
        patches=patches,
        free=tuple(free),
        kind=CountKind(options.counts),
        sampled=options.sampled,
        by_site=by_site,
        set_by_user=set_by_user,
    )
    request = FitRequest(
        problem,
        scenario,
        calendar,
        against=against,
        predict=options.predict,
        simulations=options.simulations,
        stored=_stored_options(options, problem, tables),
        notes=[*notes, *network_notes, *_notes_on_time(calendar, scenario)],
        warnings=[*warnings, *calendar.doubts, *_doubts_about_lengths(problem, estimated)],
    )
    for note in grid_notes(scenario):
        say(note)
    _refuse_negative_counts(request, tables)
    fitting.check(problem)
    try:
        require_series_to_last(problem.scenario, calendar.count - 1 + options.predict)
    except InputError as error:
        raise InputError(f"with --predict {options.predict}, {error}") from None
    if against:
        comparison.check_held(problem, against)
    return request
