"""Matching the times of a scenario's series, such as rainfall, to those of the counts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hptui.errors import InputError
from hptui.reading.columns.time_labels import TimeScale, time_scale
from hptui.reading.scenarios.scenario_files import LoadedScenario
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.series import After, TimeSeries
from hptui.studies.fit.inputs.times import Calendar, are_years
from hptui.wording import figures

_FINER = 10  # times as many values, where a series must be given new times
_SAME_TIME = 0.1  # of a step


class Matched(NamedTuple):
    """A scenario whose series begin at the first census, and what the user is told of that."""

    scenario: Scenario
    notes: list[str]
    warnings: list[str]


def later_series(series: TimeSeries, elapsed: int) -> TimeSeries:
    """Make a series begin so many generations later."""
    if series.after is After.REPEAT:
        values = np.roll(series.array(), -elapsed, axis=0)
    else:
        values = series.array()[min(elapsed, len(series) - 1) :]
    return replace(TimeSeries.of(values, series.sites), after=series.after)


def later_curve(series: TimeSeries, elapsed: float) -> TimeSeries:
    """Do as `later_series` in continuous time, where a series is joined by straight lines."""
    knots = series.knots()[:-1]
    if series.after is After.REPEAT:
        period = series.knots()[-1]
        # A series that repeats keeps its period only if its times are evenly spaced.
        times = elapsed + np.linspace(0, period, len(knots), endpoint=False)
        if not np.allclose(np.sort(times % period), knots):
            times = elapsed + np.linspace(0, period, _FINER * len(knots), endpoint=False)
    else:
        period = None
        times = np.append(elapsed, knots[knots > elapsed])
    shifted = np.apply_along_axis(
        lambda column: np.interp(times, knots, column, period=period), 0, series.array()
    )
    later = TimeSeries.of(shifted, series.sites)
    return replace(later, after=series.after, times=tuple((times - elapsed).tolist()))


def _share_a_scale(own: TimeScale, counts: TimeScale) -> bool:
    """Say whether two lists of times can be compared, as years can with years."""
    if own.unit != counts.unit:
        return False
    if own.unit != "time unit" or (are_years(own) and are_years(counts)):
        return True
    return own.numbers[0] <= counts.numbers[-1] and counts.numbers[0] <= own.numbers[-1]


def _require_a_value_per_generation(name: str, own: TimeScale, calendar: Calendar) -> None:
    spacing = (own.numbers[-1] - own.numbers[0]) / (len(own.numbers) - 1)
    if abs(spacing - calendar.step) > _SAME_TIME * calendar.step:
        raise InputError(
            f"one generation is {calendar.step_in_words}, but the times of the series {name} are "
            f"{figures(spacing)} apart; give it one value for each generation, or give the length "
            "of a generation with --step"
        )


def matched_to_counts(scenario: Scenario, calendar: Calendar) -> Matched:
    """Make each series begin at the first census, where its own times say when that was."""
    rule = rule_of(scenario)
    first_census = calendar.labels[0]
    counts = time_scale(list(calendar.labels.values()))
    settings = {}
    notes = []
    warnings = []
    for name in rule.used_series:
        series = scenario.values[name]
        if len(series.labels) < 2:
            continue
        own = time_scale(series.labels)
        if own is None or counts is None or not _share_a_scale(own, counts):
            if series.labels[0] != first_census:
                warnings.append(
                    f"The times of the series {name} cannot be compared with those of the counts. "
                    f"Its first value, for {series.labels[0]}, is taken to be for {first_census}. "
                    "If that is wrong, write the times of both tables in the same way."
                )
            continue

        start = counts.numbers[0]
        latest_start = start + _SAME_TIME * calendar.step
        if latest_start < own.numbers[0] or own.numbers[-1] < start:
            raise InputError(
                f"the series {name} runs from {series.labels[0]} to {series.labels[-1]}, but the "
                f"counts begin at {first_census}; give it values from then on, or leave out the "
                "counts that it does not cover"
            )
        if rule.continuous:
            elapsed = float(np.interp(start, own.numbers, series.knots()[:-1]))
            if elapsed:
                settings[name] = later_curve(series, elapsed)
        else:
            _require_a_value_per_generation(name, own, calendar)
            if skipped := int(np.searchsorted(own.numbers, latest_start, side="right")) - 1:
                settings[name] = later_series(series, skipped)
        if name in settings:
            notes.append(
                f"The series {name} begins at {series.labels[0]}, before the counts. The fit uses "
                f"it from {first_census} on."
            )
    return Matched(scenario.with_values(settings), notes, warnings)


def doubts_about_saved_clock(loaded: LoadedScenario, calendar: Calendar) -> list[str]:
    """Warn that a scenario from --save has moved its t and its series on to the last census."""
    rule = rule_of(loaded.scenario)
    is_saved_fit = "estimated" in loaded.about and "fit" not in loaded.options
    if not is_saved_fit or not (rule.uses_time or rule.used_series):
        return []
    return [
        "This scenario was saved by a fit, so its t and its series begin at that fit's last "
        f"census. Here they are taken to begin at {calendar.labels[0]}. Unless these counts begin "
        "where the earlier ones ended, fit the original scenario instead."
    ]
