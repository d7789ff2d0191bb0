"""A central-difference Kalman filter on log densities, with an exact update for each count."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from hptui.kernels import filtering
from hptui.models.protocol import Floats
from hptui.studies.fit.likelihood.counts import Census, CountKind, Survey
from hptui.studies.fit.likelihood.start import first_belief
from hptui.studies.fit.likelihood.state_space import Candidate, StateSpace

# Candidates are filtered together until their points would no longer fit the processor's cache.
_ENTRIES_AT_ONCE = 10_000
_VALUES_AT_ONCE = 12_000  # of one plane, that go through the formulas together
_KEPT_BYTES = 30_000_000
_RAREST_ANIMAL = 0.02  # Chance in a smaller expected count is too skewed for a normal log.


@functools.cache
def _keep_freed_memory() -> None:
    """Stop the C library from handing NumPy's temporary arrays back to the system at every step.

    The GNU library keeps as much as the largest block that it has seen freed. Without this, page
    faults take more time than the arithmetic.
    """
    np.empty(_KEPT_BYTES, dtype=np.uint8)


class Filter:
    """The belief about the state under each of some candidates, as it is taken through the counts.

    Attributes:
        space: The candidates.
        means: The mean of the state, shaped (candidate, state).
        covariances: Its covariance, shaped (candidate, state, state).
        factors: The upper Cholesky factor of the covariance before the last half-step.
        differences: The slopes and curvatures of that half-step; see `filtering.gather_points`.
    """

    def __init__(self, space: StateSpace) -> None:
        _keep_freed_memory()
        self.space = space
        self.means, self.covariances = first_belief(space)
        batch, size = self.means.shape
        self.factors = np.zeros((batch, size, size))
        self.differences = np.empty((batch, 2 * size, size))
        self._points = np.empty((space.planes, batch, 2 * size + 1, len(space.survey.sites)))

    def _pass_through(self, half: Callable[[Floats, int], None], step: int) -> None:
        filtering.spread_points(self.means, self.covariances, self.factors, self._points)
        _, batch, count, sites = self._points.shape
        together = max(_VALUES_AT_ONCE // (batch * sites), 1)
        for first in range(0, count, together):
            half(self._points[:, :, first : first + together], step)
        filtering.gather_points(self._points, self.means, self.differences)
        np.matmul(self.differences.swapaxes(1, 2), self.differences, out=self.covariances)

    def _add_chance_in_numbers(self) -> None:
        """Allow for the Poisson draw that makes animals whole, by a lognormal of equal variance."""
        animals = np.arange(len(self.space.map.rule.species) * len(self.space.survey.sites))
        variances = np.log1p(1 / (np.exp(self.means[:, animals]) + _RAREST_ANIMAL))
        self.covariances[:, animals, animals] += variances
        self.means[:, animals] -= variances / 2

    def first_half(self, step: int) -> None:
        """Predict from a census up to and including the weather."""
        self._pass_through(self.space.first_half, step)
        self.covariances += self.space.noise
        if self.space.scenario.counts_animals and not self.space.map.moves_last:
            self._add_chance_in_numbers()

    def second_half(self, step: int) -> None:
        """Predict the movement that ends a step."""
        self._pass_through(self.space.second_half, step)
        if self.space.scenario.counts_animals:
            self._add_chance_in_numbers()

    @property
    def halves(self) -> list[Callable[[int], None]]:
        """The predictions that together lead from one census to the next."""
        if self.space.map.moves_last:
            return [self.first_half, self.second_half]
        return [self.first_half]

    def update(self, census: Census) -> Floats:
        """Take in one time's counts.

        Returns:
            Each count's log-likelihood given all before it, and then its surprise in standard
            deviations, shaped (2, candidate, count).
        """
        survey = self.space.survey
        batch, size = self.means.shape
        results = np.empty((2, batch, len(census.counts)))
        reductions = np.empty((batch, len(census.counts), size))
        least_lognormal = 0.0
        if survey.kind is CountKind.LOGNORMAL:
            least_lognormal = survey.least_count
        filtering.take_counts(
            self.means,
            self.covariances,
            census.positions,
            census.counts,
            self.space.counting_errors.take(census.counted, axis=1),
            math.log(survey.sampled),
            least_lognormal,
            reductions,
            results,
        )
        self.covariances -= reductions.swapaxes(1, 2) @ reductions
        return results

    def take_all_counts(self) -> Floats:
        """Go through the whole survey, and give the terms as `log_likelihood_terms` does."""
        survey = self.space.survey
        halves = self.halves
        terms = []
        for time, census in enumerate(survey.censuses):
            if time > 0:
                for half in halves:
                    half(time - 1)
            log_likelihoods, _ = self.update(census)
            if time >= survey.first_scored:
                terms.append(log_likelihoods)
        return np.concatenate(terms, axis=1)


def log_likelihood_terms(candidates: Sequence[Candidate], survey: Survey) -> Floats:
    """Give the log-likelihood of each count given those before it, shaped (candidate, count).

    The terms are NaN for a candidate under which the model has no finite value.
    """
    size = len(survey.levels) * len(survey.sites)
    together = max(_ENTRIES_AT_ONCE // size**2, 1)
    with np.errstate(all="ignore"):
        parts = [
            Filter(StateSpace(candidates[first : first + together], survey)).take_all_counts()
            for first in range(0, len(candidates), together)
        ]
    return np.concatenate(parts)
