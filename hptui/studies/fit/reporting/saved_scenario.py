"""The fitted model as a scenario whose generation 0 is the last census."""

import re
from dataclasses import replace

from hptui.formulas.rule import Rule
from hptui.scenarios.mobility import Formula
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.series import After
from hptui.scenarios.species import EQUATIONS, formula_names
from hptui.scenarios.values import Grid, Value
from hptui.studies.fit.inputs.series import later_curve, later_series
from hptui.studies.fit.reporting.answer import doubts
from hptui.studies.fit.work import FinishedFit
from hptui.wording import listed
from hptui.writing.sidecars import scenario_text

# A lag such as [t-1] is matched too, so that it can be left alone.
_LAG_OR_TIME = re.compile(r"\[[^\]]*\]|\bt\b")


def _later(formula: str, elapsed: float) -> str:
    """Rewrite a formula so that its t = 0 is what was t = `elapsed`."""

    def shifted(match: re.Match[str]) -> str:
        if match[0] == "t":
            return f"(t + {elapsed:.15g})"
        return match[0]

    return _LAG_OR_TIME.sub(shifted, formula)


def _later_rule(rule: Rule, elapsed: float) -> Rule:
    return replace(
        rule,
        formulas=tuple(_later(formula, elapsed) for formula in rule.formulas),
        terms=tuple((name, _later(formula, elapsed)) for name, formula in rule.terms),
        states=tuple((name, _later(formula, elapsed)) for name, formula in rule.states),
    )


def _clock_settings(scenario: Scenario, steps: int) -> tuple[dict[str, Value], list[str]]:
    """Give the settings that move t and the series on to the last census, with notes."""
    rule = rule_of(scenario)
    elapsed = scenario.time_of(steps)
    settings: dict[str, Value] = {}
    notes = []
    if rule.uses_time:
        for name in formula_names(scenario.values):
            settings[name] = Formula(_later(scenario.values[name].text, elapsed))
        if scenario.kind.own:
            settings[EQUATIONS] = _later_rule(rule, elapsed)
    for name in rule.used_series:
        series = scenario.values[name]
        if series.after is After.STOP:
            series = replace(series, after=After.REPEAT)
            notes.append(
                f"In the saved scenario the series {name} goes on from the last census, and starts "
                "again from its beginning when it runs out."
            )
        if rule.continuous:
            settings[name] = later_curve(series, elapsed)
        else:
            settings[name] = later_series(series, steps)
    return settings, notes


def fitted_scenario(finished: FinishedFit) -> tuple[Scenario, list[str]]:
    """Return the fitted model at the last census, with notes on what a scenario cannot hold."""
    fit = finished.estimate
    scenario = fit.scenario
    settings, notes = _clock_settings(scenario, finished.request.calendar.count - 1)
    if time_step := scenario.kind.time_step:
        settings[time_step] = finished.request.scenario[time_step]
    # Densities by site, and not a grid as the start, so that a search's own starts use them too.
    settings["start"] = "uniform"
    for name, values in zip(scenario.field_names, fit.final_fields, strict=False):
        if name in scenario.states or len(values) == 1:
            settings[name] = float(values.mean())
        else:
            settings[name] = Grid.of(values)

    if scenario.states and scenario["sites"].count > 1:
        notes.append(
            f"In the saved scenario, all sites start with the same {listed(scenario.states)}: "
            "the mean of the estimates."
        )
    if any(variable.lag for variable in rule_of(scenario).variables):
        notes.append("In the saved scenario, earlier values such as [t-1] start at the last ones.")
    return scenario.with_values(settings), notes


def fitted_scenario_text(finished: FinishedFit) -> tuple[str, list[str]]:
    """Write the fitted scenario as TOML. Return it with the notes of `fitted_scenario`."""
    scenario, notes = fitted_scenario(finished)
    request = finished.request
    last = request.calendar.time_of(request.calendar.count - 1)
    about: dict[str, object] = {
        "source": f"Fitted to counts of {listed(request.problem.species)} up to {last}",
        "estimated": [parameter.name for parameter in finished.estimate.parameters],
    }
    if remarks := doubts(finished) + notes:
        about["notes"] = remarks
    return scenario_text(scenario, about=about), notes
