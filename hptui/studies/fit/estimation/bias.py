"""The bias that the approximate likelihood brings, measured on data simulated from the fit.

At the values that data were simulated from, an exact likelihood slopes neither way on average. The
mean slope of an approximate one, divided by the curvature, is its bias.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from hptui.models.protocol import Flags, Floats
from hptui.studies.fit.estimation.climbing import Summit, scores_at
from hptui.studies.fit.estimation.limits import Limits, inverse_of
from hptui.studies.fit.estimation.preparing.objective import Objective
from hptui.studies.fit.estimation.tasks import Runner, Task
from hptui.studies.fit.likelihood.simulating import draw_surveys

_STREAM = 23
_SURVEYS_PER_BATCH_OF_LIMITS = 4
_MANY_SITES = 60  # Beyond these, one batch must do for the limits.
_WILDEST = 3.0  # standard errors, which is the most that one data set may count for
_BATCHES_OF_TEST = 4
_SURVEYS_PER_BATCH_OF_TEST = 8
_NUDGE = 1e-4  # as a share of the way from one fit to the other
# Outside these numbers of standard errors, no correction would change a verdict.
_NEVER_CLAIMED = 1.5
_BEYOND_DOUBT = 8.0


def _simulated(objective: Objective, point: Floats, count: int, batch: int) -> Iterator[Objective]:
    """Yield the objectives of data sets drawn at a point, without those that found no animal."""
    generator = np.random.default_rng([_STREAM, batch])
    for counts in draw_surveys(objective.space_at(point), count, generator):
        if (counts > 0).any(axis=(1, 2)).all():
            yield replace(objective, survey=replace(objective.survey, counts=counts))


def _slopes(objective: Objective, point: Floats, moving: Flags, batch: int) -> list[float]:
    """Give the slope of each simulated data set's likelihood, one after another."""
    slopes = []
    for simulated in _simulated(objective, point, _SURVEYS_PER_BATCH_OF_LIMITS, batch):
        [terms] = simulated.terms([point])
        if np.isfinite(terms).all():
            slopes += scores_at(simulated, point, terms, moving).sum(axis=1).tolist()
    return slopes


def widened_for_bias(
    objective: Objective,
    summit: Summit,
    limits: Limits,
    skipped: Collection[int],
    *,
    run: Runner,
    key: str,
) -> Limits:
    """Widen each parameter's limits, so that they also hold the same limits without the bias."""
    moving = (objective.lowest < summit.point) & (summit.point < objective.highest)
    moving[list(skipped)] = False
    batches = 2
    if len(objective.survey.sites) > _MANY_SITES:
        batches = 1
    tasks = [
        Task(
            f"{key}/limits/bias/{batch}",
            "Checking the limits",
            partial(_slopes, objective, summit.point, moving, batch),
        )
        for batch in range(batches)
    ]
    slopes = np.concatenate(list(run(tasks))).reshape(-1, len(moving))[:, moving]
    if slopes.size == 0:
        return limits
    covariance = inverse_of(summit.information[moving][:, moving])
    farthest = _WILDEST * np.sqrt(np.diag(covariance))
    bias = np.zeros(len(moving))
    bias[moving] = np.clip(slopes @ covariance, -farthest, farthest).mean(axis=0)
    # Where the data say little, a standard error is far wider than the limits, and no guide.
    half_width = (limits.upper - limits.lower) / 2
    bias = np.clip(bias, -half_width, half_width)
    return replace(
        limits,
        lower=np.maximum(limits.lower - np.maximum(bias, 0), objective.lowest),
        upper=np.minimum(limits.upper - np.minimum(bias, 0), objective.highest),
    )


def _slopes_towards(objective: Objective, held: Floats, free: Floats, batch: int) -> list[float]:
    """Simulate from the point `held`, and find how the likelihood then slopes towards `free`.

    Returns:
        The slope in each data set that could be used, in its own standard errors. One wild count
        would swamp a standard error that all of them shared, and so hide the bias.
    """
    slopes = []
    for simulated in _simulated(objective, held, _SURVEYS_PER_BATCH_OF_TEST, batch):
        with np.errstate(all="ignore"):
            here, nudged = simulated.terms([held, held + _NUDGE * (free - held)])
            scores = (nudged - here) / _NUDGE
            variance = scores @ scores
        if 0 < variance < math.inf:
            slopes.append(float(scores.sum() / math.sqrt(variance)))
    return slopes


def is_in_doubt(statistic: float) -> bool:
    """Say whether a correction of a likelihood-ratio statistic could change its verdict."""
    return _NEVER_CLAIMED < math.sqrt(statistic) < _BEYOND_DOUBT


def statistic_without_bias(
    statistic: float, objective: Objective, held: Floats, free: Floats, *, run: Runner, key: str
) -> float:
    """Take from a likelihood-ratio statistic the part that is there even when `held` is true."""
    if not is_in_doubt(statistic):
        return statistic
    tasks = [
        Task(
            f"{key}/bias/{batch}",
            "Checking the test",
            partial(_slopes_towards, objective, held, free, batch),
        )
        for batch in range(_BATCHES_OF_TEST)
    ]
    slopes = np.concatenate(list(run(tasks)))
    if slopes.size == 0:
        return statistic
    bias = max(float(slopes.mean()), 0.0)
    return max(math.sqrt(statistic) - bias, 0.0) ** 2 / (1 + 1 / slopes.size)
