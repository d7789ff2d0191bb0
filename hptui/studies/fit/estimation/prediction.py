"""Counts drawn from a fitted model: over the times of the data, and beyond them."""

import numpy as np
from threadpoolctl import threadpool_limits

from hptui.models.protocol import Floats
from hptui.scenarios.edits import require_series_to_last
from hptui.studies.fit.estimation.fitting import objective_behind
from hptui.studies.fit.estimation.preparing.objective import Objective, total
from hptui.studies.fit.estimation.results import Band, Estimate
from hptui.studies.fit.likelihood.kalman import Filter
from hptui.studies.fit.likelihood.simulating import (
    as_points,
    counts_of,
    draw_surveys,
    normal_points,
    paths_from,
)

_SIMULATION_STREAM = 21
_FORECAST_STREAM = 22
_PARAMETER_DRAWS = 40
_PATHS_PER_DRAW = 50
_LARGEST_ERROR = 0.5  # of a drawn position; farther out, the likelihood is seldom near normal


def simulate_counts(fit: Estimate, replicates: int, seed: int) -> Floats:
    """Draw data sets like the real one, with its gaps, from the estimated first state.

    Returns:
        Counts shaped (replicate, counted species, time, site of the data).
    """
    generator = np.random.default_rng([_SIMULATION_STREAM, seed])
    with threadpool_limits(1):
        space = objective_behind(fit).space_at(fit.point)
        counts = draw_surveys(space, replicates, generator)
    return counts[:, :, :: space.survey.stride, : len(fit.problem.patches)]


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
    end = last + steps * objective.survey.stride
    require_series_to_last(objective.scenario, end)
    sites = len(fit.problem.patches)
    draws = []
    with threadpool_limits(1), np.errstate(all="ignore"):
        for point in _plausible_points(fit, objective, generator):
            kalman = _filtered(fit, objective, point)
            space = kalman.space
            offsets = normal_points(space, kalman.belief.covariances[0], _PATHS_PER_DRAW, generator)
            points = as_points(space, kalman.belief.means[0]) + offsets
            paths = paths_from(space, points, range(last, end), generator)
            draws.append([counts_of(space, state, sites, generator) for state in paths])
    # A path that has overflowed counts as higher than any other.
    counts = np.nan_to_num(np.concatenate(draws, axis=2), nan=np.inf, posinf=np.inf)
    quantiles = np.quantile(counts, [0.5, 0.025, 0.975], axis=2, method="inverted_cdf")
    return Band(*quantiles.swapaxes(1, 2))
