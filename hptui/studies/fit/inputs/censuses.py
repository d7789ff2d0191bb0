"""All the counts in one array, with a row for every census and a column for every site."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hptui.errors import InputError, shorten
from hptui.models.protocol import Floats
from hptui.reading.columns.table_options import Source, name_of
from hptui.scenarios.scenario import Scenario
from hptui.studies.fit.estimation.problem import MOST_SITES
from hptui.studies.fit.inputs import landscape
from hptui.studies.fit.inputs.tables import (
    Counted,
)
from hptui.studies.fit.inputs.times import Calendar, calendar_of
from hptui.wording import counted


class Censuses(NamedTuple):
    """The counts of a fit.

    Attributes:
        counts: The counts as (species, census, site), with NaN wherever none was made.
        patches: Each site's position in the network.
        calendar: The time of each census.
    """

    counts: Floats
    patches: tuple[int, ...]
    calendar: Calendar


def refuse_too_many_sites(count: int, data: Source) -> None:
    """Refuse more sites than any fit takes, and say how to have fewer."""
    if count > MOST_SITES:
        raise InputError(
            f"{name_of(data)} has counts at {count:,} sites, and a fit takes at most "
            f"{MOST_SITES}. Keep one region with --where, or add up neighbouring sites: give each "
            "group one name and one place, and use --combine sum. `hptui correlate` takes them all"
        )


def refuse_negative_counts(table: Counted) -> None:
    """Refuse the first count that is below 0, and say where it is."""
    data = table.data
    if not (data.values < 0).any():
        return
    time, site = np.argwhere(data.values < 0)[0].tolist()
    place = f"at {data.times[time]}"
    if len(data.places) > 1:
        place += f" for site {shorten(data.site_names()[site])}"
    raise InputError(
        f"{name_of(table.source)} has {data.values[time, site]:g} {place}, and a count cannot be "
        "negative. If that marks a gap, name it with --missing; if the values are logarithms, "
        "turn them back into counts"
    )


def census_table(tables: Sequence[Counted], scenario: Scenario, step: float | None) -> Censuses:
    """Place the tables' counts on a network's sites, and on evenly spaced censuses."""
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
    refuse_too_many_sites(len(column_of), tables[0].source)
    return Censuses(counts, tuple(column_of), calendar)


def stepping_by_census(scenario: Scenario, calendar: Calendar) -> Scenario:
    """Make one step of a model in continuous time last from one census to the next."""
    if scenario.kind.time_step is None:
        return scenario
    return scenario.changed({scenario.kind.time_step: calendar.step})


def notes_on_time(calendar: Calendar, scenario: Scenario) -> list[str]:
    """Say what a generation is, which censuses were missed, and where the formulas' t begins."""
    notes = []
    if scenario.kind.time_step:
        notes.append(
            f"The model's rates are taken to be per {calendar.unit}, and censuses are "
            f"{calendar.step_in_words} apart."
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
