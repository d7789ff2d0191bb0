"""The state at every time given all the counts, and how well the filter's assumptions hold."""

from dataclasses import dataclass

import numpy as np

from hptui.models.protocol import Floats
from hptui.studies.fit.likelihood.counts import CountKind
from hptui.studies.fit.likelihood.kalman import Filter, Prediction
from hptui.studies.fit.likelihood.state_space import StateSpace

_RIDGE = 1e-9  # as a share of each variance
_GREATEST_BEND = 0.1  # so that one wild forecast cannot decide a mean


@dataclass(frozen=True, eq=False)
class History:
    """One candidate's mean and variance of the flat state, each shaped (time, state)."""

    means: Floats
    variances: Floats


def _revised(half: Prediction, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Revise the belief before half a step, given a better one about the state after it."""
    [predicted] = half.after.covariances
    ridge = np.diag(_RIDGE * np.diag(predicted) + _RIDGE**2)
    # The factor holds a little more variance than the belief, to keep it above 0. If the gain took
    # that for real, a model without weather would magnify every correction on the way back.
    jacobian = np.linalg.solve(half.factors[0], half.slopes[0])
    gain = np.linalg.solve(predicted + ridge, jacobian.T @ half.before.covariances[0]).T
    return (
        half.before.means[0] + gain @ (mean - half.after.means[0]),
        half.before.covariances[0] + gain @ (covariance - predicted) @ gain.T,
    )


@np.errstate(all="ignore")
def smooth(space: StateSpace) -> History:
    """Filter forwards under a space's first candidate, and then revise backwards."""
    kalman = Filter(space)
    kalman.update(0)
    steps = []
    for time in range(1, space.survey.times):
        steps.append(kalman.predict(time - 1))
        kalman.update(time)

    [mean] = kalman.belief.means
    [covariance] = kalman.belief.covariances
    means = [mean]
    variances = [np.diag(covariance)]
    for halves in reversed(steps):
        for half in reversed(halves):
            mean, covariance = _revised(half, mean, covariance)
        means.append(mean)
        variances.append(np.diag(covariance).copy())
    return History(np.array(means[::-1]), np.maximum(variances[::-1], 0.0))


@np.errstate(all="ignore")
def counting_share(space: StateSpace, history: History) -> float:
    """Give the share of a log count's variance over time that comes from counting.

    A whole count is taken as a lognormal one of equal variance, which is rough if counts are low.
    If several species were counted, the share is that of the one that is seen best.
    """
    survey = space.survey
    shares = []
    for counts, species, error in zip(
        survey.counts, survey.species, space.counting_errors[0], strict=True
    ):
        counted_sites = np.isfinite(counts).any(axis=0)
        logs = history.means[:, space.span(species)][:, counted_sites]
        doubts = history.variances[:, space.span(species)][:, counted_sites]
        of_density = logs.var(axis=0).mean() + doubts.mean()
        of_counting = error**2
        if survey.kind is not CountKind.LOGNORMAL:
            of_counting = np.log1p(error**2 + np.exp(-logs) / survey.sampled).mean()
        shares.append(of_counting / (of_counting + of_density))
    return float(min(shares))


@np.errstate(all="ignore")
def nonlinearity(space: StateSpace) -> float:
    """Give the mean variance that curvature adds to the forecast of a counted log density.

    It is 0 for a model that is linear in the logs, and for which the filter is exact.
    """
    survey = space.survey
    kalman = Filter(space)
    kalman.update(0)
    variances = []
    for time in range(1, survey.times):
        halves = kalman.predict(time - 1)
        kalman.update(time)
        if time >= survey.first_scored:
            bent = sum((half.bends[0] ** 2).sum(axis=0) for half in halves)
            variances.append(np.take(bent, survey.censuses[time].positions))
    return float(np.fmin(np.concatenate(variances), _GREATEST_BEND).mean())
