"""Weigh a fit against one in which some of its parameters are held, by their likelihood ratio."""

from collections.abc import Mapping

import numpy as np
from threadpoolctl import threadpool_limits

from hptui.errors import InputError
from hptui.models.protocol import Flags, Floats
from hptui.studies.fit.estimation import search
from hptui.studies.fit.estimation.bias import is_in_doubt, statistic_without_bias
from hptui.studies.fit.estimation.climbing import Summit
from hptui.studies.fit.estimation.fitting import CLEARLY_HIGHER, estimate_from, objective_behind
from hptui.studies.fit.estimation.preparing.free_parameters import declared_range
from hptui.studies.fit.estimation.preparing.layout import trial_sites
from hptui.studies.fit.estimation.preparing.objective import Objective, objective_of
from hptui.studies.fit.estimation.problem import Problem
from hptui.studies.fit.estimation.results import Comparison, Estimate
from hptui.studies.fit.estimation.tasks import Runner, run_in_turn

_NO_INFORMATION = 5e3  # the variance of a position
# The filter takes about this many censuses to forget its guess of the first state.
_SETTLING_CENSUSES = 6
_MOST_SETTLING_SHARE = 0.2  # of all censuses


def _proper(objective: Objective, held: Mapping[str, float]) -> dict[str, float]:
    """Give the held values by proper name, and refuse any that the full fit does not include."""
    coordinates = {each.name: each for each in objective.coordinates if each.sets}
    proper = {}
    for raw_name, value in held.items():
        parameter = objective.scenario.kind.find(raw_name)
        name = parameter.name
        if name not in coordinates:
            raise InputError(f"{name} must be free, to be weighed against a value of it")
        declared = declared_range(parameter)
        assert declared is not None
        parameter.read(value)
        coordinate = coordinates[name]
        # A value that is all but a bound, such as 0 for a scale of logs, is taken as that bound.
        if value != 0 and not coordinate.lower <= value <= coordinate.upper:
            raise InputError(
                f"{name} = {value:g} lies outside its bounds, {coordinate.lower:g} to "
                f"{coordinate.upper:g}"
            )
        proper[name] = float(value)
    return proper


def check_held(problem: Problem, held: Mapping[str, float]) -> None:
    """Raise InputError at once unless these parameters are free, and can take these values."""
    _proper(objective_of(problem), held)


def _chi_squared_tail(statistic: float, freedom: int) -> float:
    from scipy.special import chdtrc

    if freedom == 0:
        return float(statistic <= 0)
    return float(chdtrc(freedom, statistic))


def p_value_of(statistic: float, freedom: int, *, at_bound: bool) -> float:
    """Give the chance of so large a likelihood-ratio statistic.

    If a held value lies at a bound, the estimate can leave it in only one direction, so half the
    time it has one degree of freedom less. With several at bounds, this errs towards no verdict.
    """
    tail = _chi_squared_tail(statistic, freedom)
    if not at_bound:
        return tail
    return (tail + _chi_squared_tail(statistic, freedom - 1)) / 2


def _idle_parameters(full: Estimate, restricted: Summit, is_kept: Flags) -> int:
    """Count the parameters that the held values leave without effect.

    With mu = 0 that is a kernel's distance. Each still lets the full model fit better by chance.
    """
    had_effect = np.diag(full.covariance)[is_kept] < _NO_INFORMATION
    return int((had_effect & (np.diag(restricted.information) == 0)).sum())


def _statistic_once_settled(
    full: Estimate, held: Mapping[str, float], held_start: Floats, run: Runner, key: str
) -> float:
    """Find the likelihood-ratio statistic again, without the first few censuses.

    The guess of the first state is too vague. Dispersal sharpens it, by averaging over sites, so
    the first censuses favour dispersal even where there is none.
    """
    censuses = full.problem.counts.shape[1]
    skipped = min(_SETTLING_CENSUSES, int(_MOST_SETTLING_SHARE * censuses))
    objective = objective_behind(full).leaving_out(skipped)
    restricted = objective.holding(held)
    held_summit = search.finish(restricted, [held_start], run, f"{key}/settled/held")
    held_point = _with_held(objective, restricted, held_summit.point, held)
    summit = search.finish(objective, [full.point, held_point], run, f"{key}/settled/free")
    ratio = max(2 * (summit.height - held_summit.height), 0.0)
    return statistic_without_bias(ratio, objective, held_point, summit.point, run=run, key=key)


def _with_held(
    objective: Objective, restricted: Objective, point: Floats, held: Mapping[str, float]
) -> Floats:
    """Turn a point of the restricted objective into one of the whole."""
    values = _values_at(restricted, point) | dict(held)
    return objective.point_of(values[each.name] for each in objective.coordinates)


def _values_at(objective: Objective, point: Floats) -> dict[str, float]:
    pairs = zip(objective.coordinates, point.tolist(), strict=True)
    return {coordinate.name: coordinate.reported_at(position) for coordinate, position in pairs}


def compare(full: Estimate, held: Mapping[str, float], run: Runner = run_in_turn) -> Comparison:
    """Fit again with some free parameters held, and test whether that fits worse."""
    with threadpool_limits(1):
        return _compare(full, held, run)


def _compare(full: Estimate, held: Mapping[str, float], run: Runner) -> Comparison:
    objective = objective_behind(full)
    held = _proper(objective, held)
    key = "held/" + ",".join(f"{name}={value!r}" for name, value in held.items())
    restricted = objective.holding(held)
    is_kept = np.array([each.name not in held for each in objective.coordinates])

    starts = [full.point[is_kept]]
    if is_kept.any():
        starts += search.try_starts(restricted, trial_sites(full.problem), run, key)
    summit = search.finish(restricted, starts, run, key)
    held_point = _with_held(objective, restricted, summit.point, held)
    if summit.height > full.log_likelihood + CLEARLY_HIGHER:
        starts = [held_point, full.point]
        full = estimate_from(full.problem, objective, starts, run, f"{key}/refit")

    at_bound = any(
        not each.lower < held[each.name] < each.upper
        for each in objective.coordinates
        if each.name in held
    )
    ratio = max(2 * (full.log_likelihood - summit.height), 0.0)
    if at_bound and is_in_doubt(ratio) and len(objective.survey.sites) > 1:
        statistic = _statistic_once_settled(full, held, summit.point, run, key)
    else:
        statistic = statistic_without_bias(
            ratio, objective, held_point, full.point, run=run, key=key
        )
    freedom = len(held) + _idle_parameters(full, summit, is_kept)
    p_value = p_value_of(statistic, freedom, at_bound=at_bound)

    warnings = []
    if not (summit.converged and full.converged):
        warnings.append("A search did not converge, so the comparison may be wrong.")
    return Comparison(
        full=full,
        held=held,
        held_values=_values_at(restricted, summit.point),
        held_log_likelihood=summit.height,
        statistic=statistic,
        p_value=p_value,
        warnings=tuple(warnings),
    )
