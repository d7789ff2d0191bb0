"""The state at every time given all the counts, and how well the filter's assumptions held."""

from dataclasses import dataclass

import numpy as np

from hptui.models.protocol import Floats
from hptui.studies.fit.likelihood.kalman import Filter
from hptui.studies.fit.likelihood.state_space import StateSpace

_RIDGE = 1e-9  # as a share of each variance


@dataclass(frozen=True, eq=False)
class History:
    """One candidate's belief about the flat state, given all the counts.

    Attributes:
        means: Shaped (time, state).
        variances: Shaped (time, state).
        last_covariance: The whole covariance at the last time.
        surprises: How far each scored count lay from its forecast, in standard deviations.
        bent_variances: For each scored time and each counted species and site, the variance that
            the curvature of the model added to the forecast of the log density.
        forecast_variances: The whole variance of those forecasts.
    """

    means: Floats
    variances: Floats
    last_covariance: Floats
    surprises: Floats
    bent_variances: Floats
    forecast_variances: Floats


@dataclass(frozen=True, eq=False)
class _Prediction:
    """The belief before and after half a step, and the covariance between the two states."""

    mean_before: Floats
    covariance_before: Floats
    mean_after: Floats
    covariance_after: Floats
    cross_covariance: Floats

    def revised(self, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Revise the earlier belief, given a better one about the later state."""
        ridge = np.diag(_RIDGE * np.diag(self.covariance_after) + _RIDGE**2)
        gain = np.linalg.solve(self.covariance_after + ridge, self.cross_covariance.T).T
        return (
            self.mean_before + gain @ (mean - self.mean_after),
            self.covariance_before + gain @ (covariance - self.covariance_after) @ gain.T,
        )


def _predict(belief: Filter, step: int) -> tuple[list[_Prediction], Floats]:
    """Take one step, and give its halves and the variance that their curvature added."""
    size = belief.means.shape[1]
    predictions = []
    bent = np.zeros(size)
    for half in belief.halves:
        mean = belief.means[0].copy()
        covariance = belief.covariances[0].copy()
        half(step)
        slopes, bends = np.split(belief.differences[0], 2)
        bent += (bends**2).sum(axis=0)
        prediction = _Prediction(
            mean_before=mean,
            covariance_before=covariance,
            mean_after=belief.means[0].copy(),
            covariance_after=belief.covariances[0].copy(),
            cross_covariance=belief.factors[0].T @ slopes,
        )
        predictions.append(prediction)
    return predictions, bent


@np.errstate(all="ignore")
def smooth(space: StateSpace) -> History:
    """Filter forwards under a space's first candidate, and then revise backwards."""
    survey = space.survey
    belief = Filter(space)
    steps = []
    surprises = []
    bent_variances = []
    forecast_variances = []
    for time, census in enumerate(survey.censuses):
        bent = np.zeros(belief.means.shape[1])
        if time > 0:
            predictions, bent = _predict(belief, time - 1)
            steps.append(predictions)
        variances = np.diag(belief.covariances[0])[census.positions]
        _, surprise = belief.update(census)
        if time >= survey.first_scored:
            surprises.append(surprise[0])
            bent_variances.append(bent[census.positions])
            forecast_variances.append(variances)

    mean = belief.means[0]
    covariance = belief.covariances[0]
    means = [mean]
    diagonals = [np.diag(covariance)]
    for predictions in reversed(steps):
        for prediction in reversed(predictions):
            mean, covariance = prediction.revised(mean, covariance)
        means.append(mean)
        diagonals.append(np.diag(covariance).copy())
    return History(
        means=np.array(means[::-1]),
        variances=np.maximum(diagonals[::-1], 0.0),
        last_covariance=belief.covariances[0],
        surprises=np.concatenate(surprises),
        bent_variances=np.concatenate(bent_variances),
        forecast_variances=np.concatenate(forecast_variances),
    )
