"""The 95% limits of each parameter, from its profile likelihood.

The *profile* is the highest log-likelihood that can be had while one parameter is held. A limit is
where it has fallen by 1.92. Where the likelihood proves to be about as the outer product of the
scores predicts, one value of it is enough to place the limit.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hptui.models.protocol import Floats
from hptui.studies.fit.estimation.climbing import Summit, best_step, climb
from hptui.studies.fit.estimation.preparing.objective import Objective
from hptui.studies.fit.estimation.tasks import Runner, Task

Z_95 = 1.959964
_RIDGE = 1e-4  # which makes the standard error 100 where the data say nothing
_FARTHEST_FIRST_TRY = 1.5  # in positions
_NEAR_ENOUGH = 0.25  # in standard errors
_MOST_TRIES = 7
_PROFILE_STEPS = 3
_PROFILE_TOLERANCE = 0.3  # A smaller gain is predicted well enough without climbing to it.
# A parameter is lost among others if its standard error is this large, in positions, and is so many
# times what it would be if they were known.
_LOST_ERROR = 2.0
_LOST_RATIO = 10.0
_LOST_CORRELATION = 0.9


@dataclass(frozen=True, eq=False)
class Limits:
    """The positions of all limits, and the highest point that was met while they were sought."""

    lower: Floats
    upper: Floats
    best_height: float
    best_point: Floats


class _OnProfile(NamedTuple):
    """A point at some distance from the estimate, and how many standard errors its fall means."""

    distance: float
    errors: float
    point: Floats
    height: float


def inverse_of(information: Floats) -> Floats:
    """Estimate the covariance of the positions from the outer product of their scores."""
    values, vectors = np.linalg.eigh(information)
    return np.asarray(vectors / (np.maximum(values, 0) + _RIDGE) @ vectors.T)


def confounded_groups(summit: Summit) -> list[list[int]]:
    """Find the sets of parameters that the data fix only together, as a product or the like."""
    covariance = inverse_of(summit.information)
    errors = np.sqrt(np.diag(covariance))
    ratios = errors * np.sqrt(np.diag(summit.information))
    lost = np.flatnonzero((errors > _LOST_ERROR) & (ratios > _LOST_RATIO)).tolist()
    is_tied = np.abs(covariance) > _LOST_CORRELATION * np.outer(errors, errors)
    groups: list[list[int]] = []
    while lost:
        group = [index for index in lost if is_tied[lost[0], index]]
        lost = [index for index in lost if index not in group]
        if len(group) > 1:
            groups.append(group)
    return groups


class _Profile:
    """One parameter's profile, on one side of the estimate."""

    def __init__(self, objective: Objective, summit: Summit, index: int, side: int) -> None:
        self._objective = objective
        self._summit = summit
        self._index = index
        self._side = side
        self._bound = objective.lowest[index]
        if side > 0:
            self._bound = objective.highest[index]
        self._room = abs(self._bound - summit.point[index])
        self.met = [_OnProfile(0.0, 0.0, summit.point, summit.height)]

    def _predicted(self, distance: float) -> Floats:
        """Predict the profile's point at a distance, from the nearest point that is known."""
        objective = self._objective
        known = min(self.met, key=lambda each: abs(each.distance - distance)).point
        least = objective.lowest - known
        most = objective.highest - known
        shift = self._position(distance) - known[self._index]
        least[self._index] = shift
        most[self._index] = shift
        step = best_step(self._summit.information, self._summit.slope, least, most)
        return np.asarray(np.clip(known + step, objective.lowest, objective.highest))

    def _position(self, distance: float) -> float:
        if distance >= self._room:
            return float(self._bound)
        return float(self._summit.point[self._index] + self._side * distance)

    def _errors_for(self, height: float) -> float:
        return math.sqrt(2 * max(self._summit.height - height, 0.0))

    def _visit(self, distance: float) -> _OnProfile:
        point = self._predicted(distance)
        [height] = self._objective.heights([point]).tolist()
        errors = self._errors_for(height)
        is_as_predicted = len(self.met) == 1 and abs(errors - Z_95) < _NEAR_ENOUGH
        # Climbing can only raise the profile, so a bound that is within the limits stays so.
        bound_is_inside = distance >= self._room and errors < Z_95
        if not (is_as_predicted or bound_is_inside):
            top = climb(
                self._objective,
                point,
                steps=_PROFILE_STEPS,
                tolerance=_PROFILE_TOLERANCE,
                held=self._index,
            )
            point = top.point
            height = top.height
            errors = self._errors_for(height + min(top.left_to_gain, _PROFILE_TOLERANCE))
        self.met.append(_OnProfile(distance, errors, point, height))
        return self.met[-1]

    def _next_distance(self) -> float:
        """Interpolate between the points on either side of the limit, or else go on outwards."""
        by_distance = sorted(self.met, key=lambda each: each.distance)
        inner = [each for each in by_distance if each.errors < Z_95][-1]
        beyond = [each for each in by_distance if each.distance > inner.distance]
        if not beyond:
            return inner.distance * Z_95 / max(inner.errors, Z_95 / 3)
        outer = beyond[0]
        share = (Z_95 - inner.errors) / (outer.errors - inner.errors)
        if outer.errors > 2 * Z_95:  # A cliff would hold the interpolation at the inner point.
            share = max(share, 0.25)
        return inner.distance + share * (outer.distance - inner.distance)

    def limit(self, standard_error: float) -> float:
        """Find the position of the limit, which is the bound if the profile stays high."""
        if self._room == 0:
            return float(self._bound)
        first_try = min(Z_95 * standard_error, _FARTHEST_FIRST_TRY)
        distance = first_try
        for _ in range(_MOST_TRIES):
            visited = self._visit(min(distance, self._room))
            distance = self._next_distance()
            if visited.distance >= self._room and visited.errors < Z_95:
                break
            if abs(visited.errors - Z_95) < _NEAR_ENOUGH:
                break
            if visited.errors < Z_95 and self._objective.is_too_fast(visited.point):
                return float(self._bound)  # The filter could not rule out what lies beyond.
        else:  # A profile that is too rough to follow must not give a limit of no width.
            distance = max(distance, first_try)
        return self._position(distance)


def _both_limits(objective: Objective, summit: Summit, index: int) -> list[float]:
    standard_error = math.sqrt(inverse_of(summit.information)[index, index])
    profiles = [_Profile(objective, summit, index, side) for side in (-1, 1)]
    lower, upper = (profile.limit(standard_error) for profile in profiles)
    best = max((each for profile in profiles for each in profile.met), key=lambda each: each.height)
    return [lower, upper, best.height, *best.point.tolist()]


def find_limits(
    objective: Objective, summit: Summit, skipped: Collection[int], run: Runner, key: str
) -> Limits:
    """Find every parameter's limits. Those that are `skipped` get their bounds."""
    indices = [index for index in range(len(summit.point)) if index not in skipped]
    tasks = [
        Task(
            f"{key}/limits/{index}",
            "Finding limits",
            partial(_both_limits, objective, summit, index),
        )
        for index in indices
    ]
    lower = objective.lowest.copy()
    upper = objective.highest.copy()
    best_height = summit.height
    best_point = summit.point
    for index, numbers in zip(indices, run(tasks), strict=True):
        lower[index], upper[index], height, *point = numbers
        if height > best_height:
            best_height = height
            best_point = np.array(point)
    return Limits(lower, upper, best_height, best_point)
