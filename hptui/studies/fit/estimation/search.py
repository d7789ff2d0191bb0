"""The search for the highest maximum: many tries, a few short climbs, and one long one."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from hptui.errors import InputError
from hptui.kernels.simd.vectors import Integers
from hptui.models.protocol import Floats
from hptui.studies.fit.estimation.climbing import Summit, climb
from hptui.studies.fit.estimation.preparing.objective import IMPOSSIBLE, Objective
from hptui.studies.fit.estimation.tasks import Runner, Task

_STARTS = 4
_TRIES_PER_START = 32
_SHORT_CLIMB = 10  # steps
_LONG_CLIMB = 80
_ROUGH_TOLERANCE = 0.1
_TOLERANCE_PER_COUNT = 3e-6  # A larger data set takes longer, and needs no more digits.
_LARGEST_TOLERANCE = 0.005
_ALL_BUT_LINEAR = 0.0003


def _even_shares(count: int, size: int) -> Floats:
    """Spread points evenly over a unit cube, in steps based on a generalised golden ratio."""
    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (size + 1))
    steps = ratio ** -np.arange(1.0, size + 1)
    return np.asarray((0.5 + np.arange(count)[:, None] * steps) % 1)


def _try_start(objective: Objective, start: int) -> list[float]:
    """Climb a little from the best of one batch of tries. The first batch has the first guess."""
    coordinates = objective.coordinates
    low = objective.point_of(coordinate.likely[0] for coordinate in coordinates)
    high = objective.point_of(coordinate.likely[1] for coordinate in coordinates)
    shares = _even_shares(_STARTS * _TRIES_PER_START, len(coordinates))
    tries = low + np.split(shares, _STARTS)[start] * (high - low)
    if start == 0:
        tries[0] = objective.point_of(coordinate.guess for coordinate in coordinates)
    # Without its enemy, a model fits passably at almost any values, and the climb never returns.
    # So only the last start may begin with an uncounted species that dies out.
    keeps_species = objective.keeps_species(tries)
    if keeps_species.any() and start < _STARTS - 1:
        tries = tries[keeps_species]
    best = tries[objective.heights(tries).argmax()]
    return climb(objective, best, steps=_SHORT_CLIMB, tolerance=_ROUGH_TOLERANCE).as_numbers()


def _finish(objective: Objective, points: Floats) -> list[float]:
    """Climb from the best point, and from the best at which no uncounted species dies out."""
    heights = objective.heights(points)
    chosen = {int(heights.argmax())}
    keeps_species = objective.keeps_species(points)
    if keeps_species.any():
        chosen.add(int(np.where(keeps_species, heights, -np.inf).argmax()))
    tolerance = min(_TOLERANCE_PER_COUNT * objective.survey.scored, _LARGEST_TOLERANCE)
    summits = [
        climb(objective, points[index], steps=_LONG_CLIMB, tolerance=tolerance)
        for index in sorted(chosen)
    ]
    return max(summits, key=lambda summit: summit.height).as_numbers()


def try_starts(objective: Objective, trial_sites: Integers, run: Runner, key: str) -> list[Floats]:
    """Find some promising points, from the counts at only a few of the carried sites."""
    trial = objective.rough(trial_sites)
    tasks = [
        Task(f"{key}/start/{start}", "Trying starts", partial(_try_start, trial, start))
        for start in range(_STARTS)
    ]
    return [Summit.from_numbers(numbers, len(trial.coordinates)).point for numbers in run(tasks)]


def with_fitting_filter(objective: Objective, points: Sequence[Floats]) -> Objective:
    """Let the filter look ahead, unless the model is all but linear at the best of some points."""
    best = points[int(objective.heights(points).argmax())]
    return objective.with_filter(looks_ahead=objective.nonlinearity_at(best) > _ALL_BUT_LINEAR)


def finish(objective: Objective, points: Sequence[Floats], run: Runner, key: str) -> Summit:
    """Climb to the top from the best of some points."""
    task = Task(
        f"{key}/climb", "Climbing to the maximum", partial(_finish, objective, np.array(points))
    )
    [numbers] = run([task])
    summit = Summit.from_numbers(numbers, len(objective.coordinates))
    if summit.height == IMPOSSIBLE:
        raise InputError(
            "the model gave no finite densities at any of the values that were tried; check that "
            "the scenario runs, and give values or bounds that are nearer the truth"
        )
    return summit
