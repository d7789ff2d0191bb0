"""Climb from one point to the nearest maximum of the likelihood, within the bounds.

The curvature is estimated by the outer product of the counts' scores (the BHHH method),
which needs no second derivatives. Near the top, one BFGS update corrects it along the last step.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hptui.models.protocol import Flags, Floats
from hptui.studies.fit.estimation.preparing.objective import IMPOSSIBLE, Objective, total

_NUDGE = 1e-6  # of a position, to find a slope
_STEEPEST = 1e50  # A steeper slope is that of an overflow.
_LEAST_DAMPING = 1e-3
_LONGEST_STEP = 1.0  # in any position, which is about a factor of e
_NEAR_THE_TOP = 1.0  # a gain in log-likelihood
_CLOSE_ENOUGH = 0.1  # the gain that may be left when no step can be found
_SHORTENINGS = 6


@dataclass(frozen=True, eq=False)
class Summit:
    """Where a climb ended.

    Attributes:
        point: The highest point that was found.
        height: Its log-likelihood.
        left_to_gain: How much higher the top is expected to be.
        slope: The gradient there.
        information: The outer product of the scores there.
    """

    point: Floats
    height: float
    left_to_gain: float
    slope: Floats
    information: Floats

    @property
    def converged(self) -> bool:
        """Whether next to nothing was left to gain."""
        return self.left_to_gain < _CLOSE_ENOUGH

    def as_numbers(self) -> list[float]:
        """Flatten it, as the result of a task."""
        arrays = np.concatenate([self.point, self.slope, self.information.ravel()])
        return [self.height, self.left_to_gain, *arrays.tolist()]

    @classmethod
    def from_numbers(cls, numbers: Sequence[float], size: int) -> "Summit":
        """Undo `as_numbers`, for points with so many positions."""
        rows = np.array(numbers[2:], dtype=float).reshape(size + 2, size)
        return cls(rows[0], numbers[0], numbers[1], rows[1], rows[2:])


def scores_at(objective: Objective, point: Floats, terms: Floats, moving: Flags) -> Floats:
    """Give the slope of each count's term by each moving position, shaped (position, count)."""
    scores = np.zeros((len(point), len(terms)))
    if moving.any():
        nudges = np.where(point + _NUDGE < objective.highest, _NUDGE, -_NUDGE)
        nudged = objective.terms((point + np.diag(nudges))[moving])
        with np.errstate(all="ignore"):
            scores[moving] = (nudged - terms) / nudges[moving, None]
    return np.where(np.abs(scores) < _STEEPEST, scores, 0.0)


def _step_within(curvature: Floats, slope: Floats, least: Floats, most: Floats) -> Floats:
    """Maximise a quadratic within a box, by holding on its sides the positions that would leave."""
    step = np.clip(0.0, least, most)
    is_held = (least == most) | ((least == 0) & (slope < 0)) | ((most == 0) & (slope > 0))
    while not is_held.all():
        free = ~is_held
        pull = slope[free] - curvature[free][:, is_held] @ step[is_held]
        wanted = step.copy()
        wanted[free] = np.linalg.solve(curvature[free][:, free], pull)
        allowed = np.clip(wanted, least, most)
        is_outside = allowed != wanted
        if not is_outside.any():
            return wanted
        # Go as far as the first side that is met.
        shares = np.ones(len(step))
        np.divide(allowed - step, wanted - step, out=shares, where=is_outside)
        first = np.where(is_outside, shares, np.inf).argmin()
        step = np.clip(step + shares[first] * (wanted - step), least, most)
        step[first] = allowed[first]
        is_held[first] = True
    return step


def best_step(curvature: Floats, slope: Floats, least: Floats, most: Floats) -> Floats:
    """Find the best step of a quadratic between `least` and `most`, damped until it is short."""
    identity = np.eye(len(slope))
    # The share of the diagonal keeps a matrix of huge, parallel scores from being singular.
    curvature = curvature + 1e-10 * np.diag(np.diag(curvature))
    damping = _LEAST_DAMPING
    while True:
        step = _step_within(curvature + damping * identity, slope, least, most)
        if (np.abs(step[least < most]) <= _LONGEST_STEP).all():
            return step
        damping *= 5


def _corrected(curvature: Floats, step: Floats, fall_in_slope: Floats) -> Floats:
    """Update the curvature by BFGS, damped as Powell does so that it stays positive."""
    expected = curvature @ step
    expected_bend = step @ expected
    bend = step @ fall_in_slope
    if expected_bend <= 0:
        return curvature
    if bend < 0.2 * expected_bend:
        share = 0.8 * expected_bend / (expected_bend - bend)
        fall_in_slope = share * fall_in_slope + (1 - share) * expected
        bend = step @ fall_in_slope
    added = np.outer(fall_in_slope, fall_in_slope) / bend
    return curvature + added - np.outer(expected, expected) / expected_bend


def _search_line(
    objective: Objective, point: Floats, height: float, step: Floats, rise: float
) -> tuple[Floats, Floats] | None:
    """Find a higher point along a step, with its terms. `rise` is the slope along the step."""

    def attempt(length: float) -> tuple[Floats, Floats, float]:
        trial = np.clip(point + length * step, objective.lowest, objective.highest)
        [terms] = objective.terms([trial])
        return trial, terms, float(total(terms)) - height

    length = 1.0
    for _ in range(_SHORTENINGS):
        trial, terms, gain = attempt(length)
        if gain > 0:
            break
        top_of_parabola = rise * length**2 / (2 * (rise * length - gain))
        length = max(top_of_parabola, length / 8)
    else:
        return None

    # Far from the top, the outer product overstates the curvature, so its steps are too short.
    while (
        length >= 1 and gain > 0.7 * rise * length and length * np.abs(step).max() < _LONGEST_STEP
    ):
        length *= 2.5
        farther, farther_terms, farther_gain = attempt(length)
        if farther_gain <= gain:
            break
        trial = farther
        terms = farther_terms
        gain = farther_gain
    return trial, terms


def climb(
    objective: Objective,
    point: Floats,
    *,
    steps: int,
    tolerance: float,
    held: int | None = None,
) -> Summit:
    """Climb until less than `tolerance` is left to gain, or for at most so many steps.

    `held` is the index of a position that stays as it is.
    """
    moving = np.arange(len(point)) != held
    [terms] = objective.terms([point])
    scores = scores_at(objective, point, terms, moving)
    curvature = scores @ scores.T
    left_to_gain = -IMPOSSIBLE
    for taken in range(steps + 1):
        height = float(total(terms))
        if height == IMPOSSIBLE:
            break
        slope = scores.sum(axis=1)
        least = np.where(moving, objective.lowest - point, 0.0)
        most = np.where(moving, objective.highest - point, 0.0)
        step = best_step(curvature, slope, least, most)
        left_to_gain = slope @ step - step @ curvature @ step / 2
        if left_to_gain < tolerance or taken == steps:
            break
        found = _search_line(objective, point, height, step, float(slope @ step))
        if found is None:
            break
        step = found[0] - point
        point, terms = found
        scores = scores_at(objective, point, terms, moving)
        curvature = scores @ scores.T
        if total(terms) - height < _NEAR_THE_TOP:
            curvature = _corrected(curvature, step, slope - scores.sum(axis=1))
    return Summit(
        point=point,
        height=float(total(terms)),
        left_to_gain=float(left_to_gain),
        slope=scores.sum(axis=1),
        information=scores @ scores.T,
    )
