"""Fit a model to counts, from the first guess to the limits."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from hptui.models.patch_values import lay_out
from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.values import Grid, Value
from hptui.studies.fit.estimation import remarks, search
from hptui.studies.fit.estimation.bias import widened_for_bias
from hptui.studies.fit.estimation.climbing import Summit
from hptui.studies.fit.estimation.limits import (
    Z_95,
    Limits,
    confounded_groups,
    find_limits,
    inverse_of,
)
from hptui.studies.fit.estimation.preparing.layout import trial_sites
from hptui.studies.fit.estimation.preparing.objective import Objective, objective_of
from hptui.studies.fit.estimation.problem import Problem
from hptui.studies.fit.estimation.results import Band, Estimate, ParameterEstimate
from hptui.studies.fit.estimation.tasks import Runner, run_in_turn
from hptui.studies.fit.likelihood.smoothing import History, counting_share, smooth
from hptui.studies.fit.likelihood.state_space import StateSpace

CLEARLY_HIGHER = 0.4  # in log-likelihood
_MOST_CLIMBS = 3
_LARGEST_LOG = 700.0


def check(problem: Problem) -> None:
    """Raise InputError at once if a problem cannot be fitted, or is too large."""
    objective_of(problem)


def estimate(problem: Problem, run: Runner = run_in_turn) -> Estimate:
    """Find the parameters under which the counts are likeliest, and their limits."""
    with threadpool_limits(1):
        objective = objective_of(problem)
        starts = search.try_starts(objective, trial_sites(problem), run, "fit")
        objective = search.with_fitting_filter(objective, starts)
        return estimate_from(problem, objective, starts, run, "fit")


def objective_behind(fit: Estimate) -> Objective:
    """Build again the function that a fit maximised."""
    return objective_of(fit.problem).with_filter(looks_ahead=fit.looks_ahead)


def estimate_from(
    problem: Problem, objective: Objective, starts: list[Floats], run: Runner, key: str
) -> Estimate:
    """Climb from the best of some points, and again if the limits lead to a higher one."""
    for attempt in range(_MOST_CLIMBS):
        summit = search.finish(objective, starts, run, f"{key}/{attempt}")
        groups = confounded_groups(summit)
        confounded = [index for group in groups for index in group]
        limits = find_limits(objective, summit, confounded, run, f"{key}/{attempt}")
        if limits.best_height < summit.height + CLEARLY_HIGHER:
            break
        starts = [limits.best_point]
    else:
        summit = replace(summit, left_to_gain=limits.best_height - summit.height)
    if objective.survey.looks_ahead:  # or else the likelihood is all but exact
        limits = widened_for_bias(objective, summit, limits, confounded, run=run, key=key)
    return _describe(problem, objective, summit, limits)


def _parameter_estimates(
    objective: Objective, summit: Summit, limits: Limits
) -> list[ParameterEstimate]:
    estimates = []
    for index, coordinate in enumerate(objective.coordinates):
        bounds = (objective.lowest[index], objective.highest[index])
        parameter = ParameterEstimate(
            name=coordinate.name,
            value=coordinate.reported_at(summit.point[index]),
            lower=coordinate.reported_at(limits.lower[index]),
            upper=coordinate.reported_at(limits.upper[index]),
            role=coordinate.role,
            at_bound=coordinate.value_at(summit.point[index])
            in (coordinate.lower, coordinate.upper),
            determined=(limits.lower[index], limits.upper[index]) != bounds,
        )
        estimates.append(parameter)
    return estimates


def _by_plane(flat: Floats, space: StateSpace) -> Floats:
    """Reshape values by (time, state) into (plane, time of the data, carried site)."""
    return flat.reshape(len(flat), space.planes, -1)[:: space.survey.stride].swapaxes(0, 1)


def _on_all_sites(values: Floats, space: StateSpace, *, elsewhere: float) -> Floats:
    """Put the values of the carried sites in the scenario's order."""
    everywhere = np.full(space.scenario.shape[1], elsewhere)
    everywhere[list(space.survey.sites)] = values
    return everywhere


def _fitted_band(problem: Problem, space: StateSpace, history: History) -> Band:
    counted = list(space.survey.species)
    sites = len(problem.patches)
    means = _by_plane(history.means, space)[counted, :, :sites] + np.log(problem.sampled)
    reach = Z_95 * np.sqrt(_by_plane(history.variances, space)[counted, :, :sites])
    return Band(*np.exp(np.minimum([means, means - reach, means + reach], _LARGEST_LOG)))


def _final_fields(space: StateSpace, history: History) -> Floats:
    fields = []
    for plane in range(len(space.scenario.field_names)):
        values = history.means[-1, space.span(plane)]
        if plane in space.log_planes:
            values = np.exp(values)
        fields.append(_on_all_sites(values, space, elsewhere=float(np.median(values))))
    return np.array(fields)


def _fitted_scenario(
    problem: Problem,
    objective: Objective,
    parameters: list[ParameterEstimate],
    space: StateSpace,
    history: History,
) -> Scenario:
    values: dict[str, Value] = {}
    for coordinate, parameter in zip(objective.coordinates, parameters, strict=True):
        values |= dict.fromkeys(coordinate.sets, parameter.value)
    estimates = {parameter.name: parameter.value for parameter in parameters}
    scenario = space.scenario
    for name, plane in space.by_site_planes.items():
        effects = _on_all_sites(history.means[-1, space.span(plane)], space, elsewhere=0.0)
        usual = lay_out(scenario[name], scenario.shape, scenario.sites)
        values[name] = Grid.of(usual * np.exp(estimates[f"{name}-spread"] * effects))
    return problem.scenario.with_values(values)


def _undetermined(
    parameters: list[ParameterEstimate], names: Collection[str]
) -> list[ParameterEstimate]:
    """Mark some parameters as not determined."""
    return [
        replace(each, determined=each.determined and each.name not in names) for each in parameters
    ]


def _describe(problem: Problem, objective: Objective, summit: Summit, limits: Limits) -> Estimate:
    space = objective.space_at(summit.point)
    history = smooth(space)
    nonlinearity = objective.nonlinearity_at(summit.point)
    parameters = _parameter_estimates(objective, summit, limits)

    warnings = []
    if not summit.converged:
        warnings.append(remarks.NOT_CONVERGED)
    named: list[str] = []
    if scatter := remarks.weather_like_counting(parameters):
        warnings.append(remarks.weather_like_counting_warning(scatter))
        named += scatter
    elif remarks.fluctuates_weakly(parameters, counting_share(space, history)):
        warnings.append(remarks.WEAK_FLUCTUATIONS)
    for group in confounded_groups(summit):
        names = [parameters[index].name for index in group]
        if names != scatter:
            warnings.append(remarks.confounding_warning(names))
        named += names
    warnings += remarks.bound_warnings([each for each in parameters if each.name not in named])
    warnings += remarks.model_warnings(objective, nonlinearity)
    if not objective.keeps_species([summit.point]).all():
        warnings.append(remarks.SPECIES_DIES_OUT)
    if objective.is_too_fast(summit.point):
        warnings.append(remarks.TOO_FAST)

    return Estimate(
        problem=problem,
        parameters=tuple(_undetermined(parameters, named)),
        scenario=_fitted_scenario(problem, objective, parameters, space, history),
        log_likelihood=summit.height,
        counts_used=objective.survey.scored,
        converged=summit.converged,
        warnings=tuple(warnings),
        assumptions=tuple(remarks.assumptions(problem, objective)),
        fitted=_fitted_band(problem, space, history),
        final_fields=_final_fields(space, history),
        nonlinearity=nonlinearity,
        looks_ahead=objective.survey.looks_ahead,
        point=summit.point,
        covariance=inverse_of(summit.information),
    )
