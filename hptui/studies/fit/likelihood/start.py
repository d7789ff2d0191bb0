"""What the filter believes about the state before it has seen a count.

A counted species begins with the mean and the variance of all its log counts. To find the usual
values of the other variables, the model is run while the counted species are held at their counts.
"""

import numpy as np

from hptui.models.protocol import Floats
from hptui.studies.fit.likelihood.counts import Survey
from hptui.studies.fit.likelihood.state_space import StateSpace

_GUIDED_STEPS = 12  # of which the first half is only to forget where they began
_EXTRA_VARIANCE = 0.25  # of a log density
_GREATEST_VARIANCE = 4.0
_SHARED_PART = 0.1  # of the doubt about the first state, between any two sites


def _filled_logs(survey: Survey) -> Floats:
    """Give the log densities of the times with counts. A gap gets the mean of its time."""
    logs = survey.log_densities
    logs = logs[:, np.isfinite(logs).any(axis=(0, 2))]
    is_known = np.isfinite(logs)
    overall = np.log(survey.levels[list(survey.species)])[:, None, None]
    known = is_known.sum(axis=2, keepdims=True)
    sums = np.nansum(logs, axis=2, keepdims=True)
    by_time = np.where(known > 0, sums / np.maximum(known, 1), overall)
    return np.where(is_known, logs, by_time)


def _guided_run(space: StateSpace, first: Floats) -> Floats:
    """Run the model under the counts, and give its later states as points."""
    survey = space.survey
    logs = _filled_logs(survey)
    points = np.repeat(first[:, :, None, None], len(survey.sites), axis=3)
    later = []
    for step in range(_GUIDED_STEPS):
        time = step % logs.shape[1]
        points[list(survey.species)] = logs[:, time, None, None]
        space.first_half(points, time)
        if step >= _GUIDED_STEPS // 2:
            later.append(points.copy())
    return np.concatenate(later, axis=2)


def _moments_by_plane(space: StateSpace) -> tuple[Floats, Floats]:
    """Give the mean and the variance of each plane, shaped (plane, candidate)."""
    survey = space.survey
    variables = space.map.rule.variables
    means = np.zeros((space.planes, len(space.weather)))
    variances = np.ones_like(means)
    for plane, variable in enumerate(variables):
        if plane in space.log_planes:
            means[plane] = np.log(survey.levels[space.log_planes[plane]])
        else:
            means[plane] = space.scenario[variable.name]
            variances[plane] = 0.0

    if survey.known_start is not None:
        for plane, species in space.log_planes.items():
            means[plane] = survey.known_start[0, species]
            variances[plane] = survey.known_start[1, species] ** 2
        return means, variances

    unseen = [p for p in range(len(variables)) if space.log_planes.get(p) not in survey.species]
    if unseen:
        run = _guided_run(space, means)
    for plane in range(len(variables)):
        if plane not in space.log_planes:
            variances[plane] = ((run[plane] - means[plane, :, None, None]) ** 2).mean(axis=(1, 2))
            continue
        if plane in unseen:
            means[plane] = run[plane].mean(axis=(1, 2))
            variance = run[plane].var(axis=(1, 2))
        else:
            variance = _filled_logs(survey)[survey.species.index(space.log_planes[plane])].var()
        # This levels off smoothly, since a kink would show in the likelihood.
        variances[plane] = _EXTRA_VARIANCE + variance / (1 + variance / _GREATEST_VARIANCE)
    return means, variances


def first_belief(space: StateSpace) -> tuple[Floats, Floats]:
    """Give each candidate's mean and covariance of the flat state at the first time."""
    means, variances = _moments_by_plane(space)
    sites = len(space.survey.sites)
    independent = np.eye(sites)
    covariances = np.zeros_like(space.noise)
    for plane in range(space.planes):
        correlations = independent
        if plane < len(space.map.rule.variables) and space.survey.known_start is None:
            correlations = _SHARED_PART + (1 - _SHARED_PART) * independent
        block = variances[plane, :, None, None] * correlations
        if plane == space.weather_plane:
            block = space.weather
        covariances[:, space.span(plane), space.span(plane)] = block
    return np.ascontiguousarray(np.repeat(means.T, sites, axis=1)), covariances
