"""Counts drawn from a fitted model: over the times of the data, and beyond them."""

from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from hptui.models.protocol import Floats
from hptui.scenarios.scenario import require_series_to_last
from hptui.studies.fit.estimation.fitting import objective_behind
from hptui.studies.fit.estimation.preparing.objective import Objective, total
from hptui.studies.fit.estimation.results import Band, Estimate
from hptui.studies.fit.likelihood.counts import poisson
from hptui.studies.fit.likelihood.kalman import Filter
from hptui.studies.fit.likelihood.smoothing import smooth
from hptui.studies.fit.likelihood.state_space import StateSpace

_SIMULATION_STREAM = 21
_FORECAST_STREAM = 22
_PARAMETER_DRAWS = 40
_PATHS_PER_DRAW = 50
_LARGEST_ERROR = 0.5  # of a drawn position; farther out, the likelihood is seldom near normal
_SMALLEST_DENSITY = 1e-300


def _normal_points(
    space: StateSpace, covariance: Floats, count: int, generator: np.random.Generator
) -> Floats:
    """Draw flat states about 0, and shape them as points."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    flat = generator.standard_normal((count, len(root))) @ root
    return flat.reshape(1, count, space.planes, -1).transpose(2, 0, 1, 3)


def _as_points(space: StateSpace, flat: Floats) -> Floats:
    return flat.reshape(space.planes, 1, 1, -1)


def _paths(
    space: StateSpace, points: Floats, steps: range, generator: np.random.Generator
) -> Iterator[Floats]:
    """Take points through some steps with chance, in place, and yield them after each."""
    species = len(space.scenario.species)
    paths = points.shape[2]
    noises = _normal_points(space, space.noise[0], paths * len(steps), generator)
    for index, step in enumerate(steps):
        space.first_half(points, step)
        points += noises[:, :, index * paths : (index + 1) * paths]
        if space.map.moves_last:
            space.second_half(points, step)
        if space.scenario.counts_animals:
            animals = poisson(np.exp(points[:species]), generator)
            points[:species] = np.log(np.maximum(animals, _SMALLEST_DENSITY))
        yield points


def _counts_of(
    space: StateSpace, points: Floats, sites: int, generator: np.random.Generator
) -> Floats:
    """Draw counts at the first sites, shaped (counted species, path, site)."""
    densities = np.exp(points[list(space.survey.species), 0, :, :sites])
    return space.survey.draw(densities, space.counting_errors[0, :, None, None], generator)


def simulate_counts(fit: Estimate, replicates: int, seed: int) -> Floats:
    """Draw data sets like the real one, with its gaps, from the estimated first state.

    Returns:
        Counts shaped (replicate, counted species, time, site of the data).
    """
    generator = np.random.default_rng([_SIMULATION_STREAM, seed])
    sites = len(fit.problem.patches)
    with threadpool_limits(1), np.errstate(all="ignore"):
        space = objective_behind(fit).space_at(fit.point)
        points = np.repeat(_as_points(space, smooth(space).means[0]), replicates, axis=2)
        by_time = [_counts_of(space, points, sites, generator)]
        for state in _paths(space, points, range(space.survey.times - 1), generator):
            by_time.append(_counts_of(space, state, sites, generator))
    counts = np.array(by_time).transpose(2, 1, 0, 3)
    return np.where(np.isnan(fit.problem.counts), np.nan, counts)


def _plausible_points(
    fit: Estimate, objective: Objective, generator: np.random.Generator
) -> Floats:
    """Draw parameters about the estimate, in opposite pairs so that their mean is the estimate."""
    values, vectors = np.linalg.eigh(fit.covariance)
    root = vectors * np.sqrt(np.clip(values, 0, _LARGEST_ERROR**2)) @ vectors.T
    offsets = generator.standard_normal((_PARAMETER_DRAWS // 2, len(root))) @ root
    points = fit.point + np.concatenate([offsets, -offsets])
    return np.asarray(np.clip(points, objective.lowest, objective.highest))


def _filtered(fit: Estimate, objective: Objective, point: Floats) -> Filter:
    """Filter all counts under a point, or under the estimate if the counts rule that point out."""
    kalman = Filter(objective.space_at(point))
    [height] = total(kalman.take_all_counts())
    if height > fit.log_likelihood - 2 * len(point) - 5:
        return kalman
    kalman = Filter(objective.space_at(fit.point))
    kalman.take_all_counts()
    return kalman


def forecast(fit: Estimate, steps: int, seed: int) -> Band:
    """Forecast the counts at the next times.

    The limits allow for weather, counting, and the doubt about the last state and the parameters.

    Raises:
        InputError: A series of the scenario ends too soon.
    """
    generator = np.random.default_rng([_FORECAST_STREAM, seed])
    objective = objective_behind(fit)
    last = objective.survey.times - 1
    require_series_to_last(objective.scenario, last + steps)
    sites = len(fit.problem.patches)
    draws = []
    with threadpool_limits(1), np.errstate(all="ignore"):
        for point in _plausible_points(fit, objective, generator):
            kalman = _filtered(fit, objective, point)
            space = kalman.space
            offsets = _normal_points(
                space, kalman.belief.covariances[0], _PATHS_PER_DRAW, generator
            )
            points = _as_points(space, kalman.belief.means[0]) + offsets
            paths = _paths(space, points, range(last, last + steps), generator)
            draws.append([_counts_of(space, state, sites, generator) for state in paths])
    # A path that has overflowed counts as higher than any other.
    counts = np.nan_to_num(np.concatenate(draws, axis=2), nan=np.inf, posinf=np.inf)
    quantiles = np.quantile(counts, [0.5, 0.025, 0.975], axis=2, method="inverted_cdf")
    return Band(*quantiles.swapaxes(1, 2))
