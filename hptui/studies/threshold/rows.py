"""Spacing the rows of a search's runs, which in continuous time are never written out."""

from hptui.analysis.outcomes.timescale import cycle_time, round_number
from hptui.scenarios.scenario import Scenario, rule_of

_ROWS_IN_CYCLE = 60
_LEAST_GAIN = 5  # A smaller saving of rows is not worth a note.


def with_sparse_rows(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """Lengthen the default dt where the equations are so slow that rows would take all the time.

    It is kept wherever it bears on the result: with events, forcing or conditions.

    Returns:
        The scenario to run, and a note if its dt was changed.
    """
    given = scenario["dt"]
    rule = rule_of(scenario)
    if given != scenario.kind.defaults["dt"]:
        return scenario, []
    if scenario.events or not rule.is_autonomous or rule.has_jumps:
        return scenario, []
    interval = round_number(cycle_time(scenario) / _ROWS_IN_CYCLE)
    if interval < _LEAST_GAIN * given:
        return scenario, []
    note = (
        f"These equations are slow, so the runs were judged with dt = {interval:g}, "
        f"and not the default of {given:g}."
    )
    return scenario.changed({"dt": interval}), [note]
