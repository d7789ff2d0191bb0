"""What the filter believes about the state before it has seen a count.

A counted species begins with the mean and the variance of all its log counts. To find the usual
values of the other variables, the model is run while the counted species are held at their counts.

Sites must begin as much in step as the counts are. If they began further apart, dispersal would be
invented to bring them together.
"""

from typing import NamedTuple

import numpy as np

from hptui.models.protocol import Flags, Floats
from hptui.studies.fit.likelihood.counts import Survey
from hptui.studies.fit.likelihood.state_space import StateSpace

_GUIDED_STEPS = 12  # of which the first half is only to forget where they began
_EXTRA_SHARED_VARIANCE = 0.2  # of a log density
_EXTRA_LOCAL_VARIANCE = 0.03
_GREATEST_VARIANCE = 4.0
# A species is dying out if it is rare and its log still falls, or if it is all but gone.
_GREATEST_FALL = 0.7
_RARE = 0.3  # as a share of its typical density
_GONE = 1e-6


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
        for part in range(time * survey.stride, (time + 1) * survey.stride):
            space.first_half(points, part)
            if space.map.rule.continuous:
                space.second_half(points, part)
        if step >= _GUIDED_STEPS // 2:
            later.append(points.copy())
    return np.concatenate(later, axis=2)


class _Moments(NamedTuple):
    """Each plane's mean, and its variance in two parts. Each is shaped (plane, candidate)."""

    means: Floats
    shared: Floats  # the covariance between any two sites
    local: Floats  # the rest of the variance


def _levelled(variance: Floats) -> Floats:
    """Limit a variance smoothly, since a kink would show in the likelihood."""
    return variance / (1 + variance / _GREATEST_VARIANCE)


def _unknown_start(space: StateSpace, moments: _Moments) -> None:
    """Fill in the moments of the rule's variables, from the counts and from a guided run."""
    survey = space.survey
    planes = range(len(space.map.rule.variables))
    unseen = [plane for plane in planes if space.log_planes.get(plane) not in survey.species]
    if unseen:
        run = _guided_run(space, moments.means)
    for plane in planes:
        if plane in unseen:
            values = run[plane]
        else:
            values = _filled_logs(survey)[None, survey.species.index(space.log_planes[plane])]
        by_time = values.mean(axis=2)
        among_sites = values.var(axis=2).mean(axis=1)
        if plane not in space.log_planes:  # A state begins about its initial value.
            moments.shared[plane] = ((by_time - moments.means[plane, :, None]) ** 2).mean(axis=1)
            moments.local[plane] = among_sites
            continue
        if plane in unseen:
            moments.means[plane] = by_time.mean(axis=1)
        moments.shared[plane] = _EXTRA_SHARED_VARIANCE + _levelled(by_time.var(axis=1))
        moments.local[plane] = _EXTRA_LOCAL_VARIANCE + _levelled(among_sites)


def _first_means(space: StateSpace) -> Floats:
    """Give each species its typical density, and each state its initial value."""
    means = np.zeros((space.planes, len(space.weather)))
    for plane, variable in enumerate(space.map.rule.variables):
        if plane in space.log_planes:
            means[plane] = np.log(space.survey.levels[space.log_planes[plane]])
        else:
            means[plane] = space.scenario[variable.name]
    return means


def _moments_by_plane(space: StateSpace) -> _Moments:
    survey = space.survey
    means = _first_means(space)
    moments = _Moments(means, shared=np.zeros_like(means), local=np.zeros_like(means))
    moments.local[len(space.map.rule.variables) :] = 1.0

    if survey.known_start is None:
        _unknown_start(space, moments)
        return moments
    for plane, species in space.log_planes.items():
        moments.means[plane] = survey.known_start[0, species]
        moments.local[plane] = survey.known_start[1, species] ** 2
    return moments


@np.errstate(all="ignore")
def uncounted_species_last(space: StateSpace) -> Flags:
    """Mark the candidates under which no uncounted species dies out while the counts drive it."""
    uncounted = np.setdiff1d(np.arange(len(space.scenario.species)), space.survey.species)
    if len(uncounted) == 0:
        return np.ones(len(space.weather), dtype=bool)
    highest = _guided_run(space, _first_means(space))[uncounted].max(axis=3)
    is_falling = highest[..., -1] < highest[..., 0] - _GREATEST_FALL
    is_rare = highest.max(axis=2) < np.log(_RARE * space.survey.levels[uncounted, None])
    is_gone = highest.max(axis=2) < np.log(_GONE * space.survey.levels[uncounted, None])
    return np.asarray(~((is_falling & is_rare) | is_gone).any(axis=0))


def first_belief(space: StateSpace) -> tuple[Floats, Floats]:
    """Give each candidate's mean and covariance of the flat state at the first time."""
    means, shared, local = _moments_by_plane(space)
    sites = len(space.survey.sites)
    covariances = np.zeros_like(space.noise)
    for plane in range(space.planes):
        block = shared[plane, :, None, None] + local[plane, :, None, None] * np.eye(sites)
        if plane == space.weather_plane:
            block = space.weather
        covariances[:, space.span(plane), space.span(plane)] = block
    return np.ascontiguousarray(np.repeat(means.T, sites, axis=1)), covariances
