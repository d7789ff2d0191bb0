"""What the analyses of the long run can say about a rule with states, lags or forcing."""

from collections.abc import Collection
from typing import TYPE_CHECKING, cast

import numpy as np

from hptui.analysis.rates.trajectory import is_flow
from hptui.errors import InputError
from hptui.formulas.periods import LONGEST_PERIOD
from hptui.formulas.rule import Rule
from hptui.models.aggregated.extended import MOST_VARIABLES, ExtendedMap
from hptui.models.protocol import AggregatedModel, Floats, model_class_of
from hptui.scenarios.scenario import Scenario, rule_of

if TYPE_CHECKING:
    from hptui.models.time.flow import AggregatedFlow

_WATCHED_PERIODS = 20
_NO_MEANING = (
    "so equilibria, attractors and their stability have no meaning here. Use run or sweep, or make "
    'the forcing periodic, as with sin(2 * pi * t / 10) or a series with after = "repeat"'
)


def forcing_words(rule: Rule) -> str:
    """Name what changes with time in a rule, such as `t and the series warmth`."""
    parts = []
    if rule.uses_time:
        parts.append("t")
    if rule.used_series:
        parts.append(f"the series {' and '.join(rule.used_series)}")
    return " and ".join(parts)


def never_repeats(aggregated: AggregatedModel | None) -> bool:
    """Say whether a model is forced in a way that has no period, so that it has no long run."""
    if is_flow(aggregated):
        return aggregated.period_whatever() is None
    return isinstance(aggregated, ExtendedMap) and aggregated.period is None


def forcing_period(scenario: Scenario, varied: Collection[str] = ()) -> float | None:
    """Return after how long a scenario's formulas repeat, or None if they never do.

    It is also None if the answer depends on any of the `varied` constants, and 1 without forcing.
    """
    rule = scenario.kind.own
    if rule is None or rule.is_autonomous:
        return 1
    aggregated = model_class_of(scenario).aggregate(scenario)
    if isinstance(aggregated, ExtendedMap):
        return aggregated.period_whatever(varied)
    if is_flow(aggregated):
        period = aggregated.period_whatever(varied)
        return 1 if period == 0 else period
    return None


def _hidden_species(model: ExtendedMap) -> list[str]:
    """Name the species that are present in the course of a period, but not when it begins."""
    assert model.period is not None
    totals = model.forecast(model.start_totals(), 0, _WATCHED_PERIODS * model.period)
    last_period = totals[-2 * model.period : -model.period]
    at_its_ends = totals[-2 * model.period - 1 :: model.period]
    is_hidden = (last_period > 0).any(axis=0) & (at_its_ends == 0).all(axis=0)
    return list(np.array(model.scenario.species)[is_hidden])


def _require_few_variables(aggregated: "ExtendedMap | AggregatedFlow") -> None:
    if aggregated.dimension > MOST_VARIABLES:
        raise InputError(
            f"there are {aggregated.classes.size:,} kinds of patch, each with states or lags of "
            f"its own. So the aggregated model has {aggregated.dimension:,} variables, and its "
            f"stability is worked out for up to {MOST_VARIABLES}. Use sweep or bifurcation "
            "--complete, or make the patches alike"
        )


def with_long_run(aggregated: AggregatedModel) -> AggregatedModel:
    """Give the model to analyse, or refuse. Forced rates become a map from period to period."""
    if not is_flow(aggregated):
        require_long_run(aggregated)
        return aggregated
    _require_few_variables(aggregated)
    period = aggregated.period_whatever()
    if period is None:
        raise InputError(
            f"the formulas change with {forcing_words(rule_of(aggregated.scenario))} and do not "
            f"repeat, {_NO_MEANING}"
        )
    if period == 0:
        return cast(AggregatedModel, aggregated)
    # It is imported only here, so that a run in generations does not load the solver.
    from hptui.models.time.period_map import PeriodMap

    return PeriodMap(aggregated, period)


def require_long_run(aggregated: AggregatedModel) -> None:
    """Refuse a model whose equilibria and attractors have no meaning, or cannot be worked out."""
    if not isinstance(aggregated, ExtendedMap):
        return
    rule = rule_of(aggregated.scenario)
    if aggregated.period is None:
        raise InputError(
            f"the formulas change with {forcing_words(rule)} and do not repeat within "
            f"{LONGEST_PERIOD:,} generations, {_NO_MEANING}"
        )
    _require_few_variables(aggregated)
    if aggregated.period > 1 and (hidden := _hidden_species(aggregated)):
        raise InputError(
            f"this analysis looks at the start of each period of {aggregated.period} generations. "
            f"There are no {' or '.join(hidden)} at that moment, so it would take them for "
            "extinct. Use sweep or bifurcation --complete"
        )


def _period_notes(scenario: Scenario, varied: Collection[str]) -> list[str]:
    """Say how to read an analysis over the period of the forcing, if there is one."""
    period = forcing_period(scenario, varied)
    rule = scenario.kind.own
    in_rates = rule is not None and rule.continuous and not rule.is_autonomous
    unit = "unit of time" if in_rates else "generation"
    if period is None and varied:
        which = (
            "The period of the formulas depends on what is varied, so each case is analysed over "
            "its own period. Totals are those at the start of each period."
        )
    elif period is not None and in_rates:
        which = (
            f"The formulas repeat with a period of {period:.6g}, so the aggregated model is "
            "analysed over that period. Totals are those at the start of each period."
        )
    elif period is not None and period > 1:
        which = (
            f"The formulas repeat every {period} generations, so the model is analysed over that "
            f"period. Totals are those at t = 0, {period}, {2 * period} and so on."
        )
    else:
        return []
    return [
        f"{which} So an equilibrium, or coming to rest, means a cycle that keeps step with the "
        "forcing. Eigenvalues, the spectral radius and the lengths of cycles are per period; "
        f"Lyapunov exponents are per {unit}."
    ]


def passive_state_notes(scenario: Scenario) -> list[str]:
    """Warn that states which do not act on the animals still count in an analysis."""
    rule = scenario.kind.own
    if rule is None or not rule.passive_states:
        return []
    return [
        f"No species depends on {' or '.join(rule.passive_states)}, but this analysis counts every "
        "state as a variable. One that never settles, such as a running sum, hides the animals' "
        "stable equilibria and changes their exponent. Remove it to analyse the animals alone."
    ]


def formula_notes(scenario: Scenario, varied: Collection[str] = ()) -> list[str]:
    """Say how to read an analysis of the aggregated model under forcing, states or jumps."""
    notes = _period_notes(scenario, varied) + passive_state_notes(scenario)
    if scenario.kind.own and scenario.kind.own.has_jumps:
        notes.append(
            "The formulas jump, at a condition or at floor or mod. Eigenvalues and exponents "
            "describe only disturbances that are too small to cross a jump."
        )
    return notes


def jacobians_by_generation(aggregated: AggregatedModel, points: Floats) -> Floats:
    """Return the Jacobian of each generation along the points of a `whole_orbit`."""
    if isinstance(aggregated, ExtendedMap):
        return aggregated.jacobians_by_generation(points)
    return aggregated.jacobians(points)
