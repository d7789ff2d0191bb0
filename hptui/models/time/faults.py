"""Saying why the solver could not go on, and what may help."""

from collections.abc import Callable

import numpy as np

from hptui.models.protocol import Floats
from hptui.models.time.solver import Solver
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.species import formula_names
from hptui.wording import figures, listed

_LOOKS_AHEAD = np.append(0.0, np.logspace(-12, 0, 13))  # as shares of the time between rows


def _first_failure(solver: Solver, interval: float) -> tuple[Floats, Floats] | None:
    """Find values at or just beyond the solver's whose slopes are not finite, with those slopes."""
    slopes = solver.slopes(solver.values, solver.time)
    for share in _LOOKS_AHEAD.tolist():
        values = solver.values
        if share:
            values = values + share * interval * slopes
        ahead = solver.slopes(values, solver.time + share * interval)
        if not np.isfinite(ahead).all():
            return values, ahead
    return None


def describe_failure(
    scenario: Scenario,
    solver: Solver,
    as_fields: Callable[[Floats], Floats],
    name_patch: Callable[[int, int], str],
) -> str:
    """Say why the solver has stopped short of a row.

    Args:
        scenario: The scenario that is run.
        solver: Its solver, as it has stopped.
        as_fields: Shapes a row of the solver's values as (variable, row, column).
        name_patch: Names the patch in a row and a column.
    """
    moment = f"at time {figures(solver.time, 6)}"
    with np.errstate(all="ignore"):
        failure = _first_failure(solver, scenario["dt"] * 1e-3)
    if failure is None:
        return _describe_crawling(scenario, solver, moment)

    slopes = as_fields(failure[1])
    variable, row, column = np.argwhere(~np.isfinite(slopes))[0].tolist()
    name = scenario.field_names[variable]
    is_nan = np.isnan(slopes[variable, row, column])
    result = "NaN" if is_nan else "infinity"
    hint = "look for an overflow, a division by 0, or a log or root of a negative number"
    densities = as_fields(solver.values)[: len(scenario.species), row, column]
    if is_nan and not densities.any():
        hint = (
            "that patch is empty, so a ratio of densities is 0 / 0 there: write a / b as "
            f"a / max(b, 1e-300), or {hint}"
        )
    own_rule = scenario.kind.own
    if is_nan and own_rule and own_rule.solved_terms:
        terms = listed(own_rule.solved_terms)
        hint = f"check that the equation of {terms} has a root in its range, or {hint}"
    if is_nan and (mobilities := formula_names(scenario.values)):
        hint = f"check that {listed(mobilities)} cannot be negative there, or {hint}"
    place = name_patch(row, column)
    return f"the rate of {name} became {result} {moment} in or beside {place}; {hint}"


def _describe_crawling(scenario: Scenario, solver: Solver, moment: str) -> str:
    """Explain steps so short that a row would take millions of them."""
    opening = f"{moment} the solver would need over a million steps for each row"
    if solver.stiffness * scenario["dt"] < 1e6:
        return (
            f"{opening}, because a rate changes abruptly there; replace any sharp condition by a "
            "steep but smooth curve, or choose a larger accuracy or a shorter dt"
        )
    return (
        f"{opening}, because the equations are stiff: something in them settles within a time of "
        f"{figures(1 / solver.stiffness, 2)}, while the rows are {scenario['dt']:g} apart; put the "
        "fast variable's equilibrium in its place, as a term, or lower k or the fastest rate"
    )
