"""A central-difference Kalman filter on log densities, with an exact update for each count."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from hptui.kernels import filtering
from hptui.models.protocol import Floats
from hptui.studies.fit.likelihood.counts import Census, CountKind, Survey
from hptui.studies.fit.likelihood.start import first_belief
from hptui.studies.fit.likelihood.state_space import Candidate, StateSpace

# Candidates are filtered together until their points would no longer fit the processor's cache.
_ENTRIES_AT_ONCE = 10_000
_VALUES_AT_ONCE = 12_000  # of one plane, that go through the formulas together
_KEPT_BYTES = 30_000_000
_LONGEST_REACH = 2.5  # of a point from the mean, in log density
# Looking ahead already accounts for most of the curvature. With all of its variance added again,
# simulated surveys gave too little weather, and with none too much.
_BEND_LEFT = math.sqrt(1 / 3)
# The first step begins from a guess, which for an uncounted species can be far out. Its error would
# be put down to the by-site constants, and they never forget it. So that step is trusted less.
_FIRST_BEND_BY_SITE = 3.0
_RAREST_ANIMAL = 0.02  # Chance in a smaller expected count is too skewed for a normal log.


@functools.cache
def _keep_freed_memory() -> None:
    """Stop the C library from handing NumPy's temporary arrays back to the system at every step.

    The GNU library keeps as much as the largest block that it has seen freed. Without this, page
    faults take more time than the arithmetic.
    """
    np.empty(_KEPT_BYTES, dtype=np.uint8)


class Belief(NamedTuple):
    """A normal distribution of the flat state for each candidate, which is the first axis."""

    means: Floats
    covariances: Floats


class Prediction(NamedTuple):
    """Half a step. Each array has the candidates along its first axis.

    Attributes:
        before: The belief that it starts from.
        after: The belief that it leads to, noise included.
        factors: The upper Cholesky factor of the covariance before it.
        differences: The slopes along the rows of that factor, and then the curvatures.
    """

    before: Belief
    after: Belief
    factors: Floats
    differences: Floats

    @property
    def slopes(self) -> Floats:
        """The change in the later state for one row of the factor."""
        return self.differences[:, : self.factors.shape[1]]

    @property
    def bends(self) -> Floats:
        """Rows whose products sum to the covariance that curvature adds."""
        return self.differences[:, self.factors.shape[1] :]


def _jacobians(factors: Floats, slopes: Floats) -> Floats:
    """Give each candidate's change in the later state (columns) by the earlier one (rows)."""
    pairs = zip(factors, slopes, strict=True)
    return np.array([blas.dtrsm(1.0, upper.T, rows.T, side=1, lower=1).T for upper, rows in pairs])


def _products(rows: Floats) -> Floats:
    """Sum the outer products of each candidate's rows."""
    return rows.swapaxes(1, 2) @ rows


class Filter:
    """The belief about the state under each of some candidates, as it is taken through the counts.

    Attributes:
        space: The candidates.
        belief: The present belief.
    """

    def __init__(self, space: StateSpace) -> None:
        _keep_freed_memory()
        self.space = space
        self.belief = Belief(*first_belief(space))
        batch, size = self.belief.means.shape
        self._points = np.empty((space.planes, batch, 2 * size + 1, len(space.survey.sites)))
        self._reaches = np.empty((batch, size))
        self._longest = np.full(size, np.inf)
        for plane in space.log_planes:
            self._longest[space.span(plane)] = _LONGEST_REACH

    def _linearise(
        self, belief: Belief, half: Callable[[Floats, int], None], step: int
    ) -> tuple[Floats, Floats, Floats]:
        """Take points about a belief through half a step; give factors, means and differences."""
        _, batch, count, sites = self._points.shape
        size = belief.means.shape[1]
        factors = np.zeros((batch, size, size))
        filtering.spread_points(*belief, self._longest, factors, self._reaches, self._points)
        together = max(_VALUES_AT_ONCE // (batch * sites), 1)
        for first in range(0, count, together):
            half(self._points[:, :, first : first + together], step)
        means = np.empty((batch, size))
        differences = np.empty((batch, 2 * size, size))
        filtering.gather_points(self._points, self._reaches, means, differences)
        return factors, means, differences

    def _add_chance_in_numbers(self, belief: Belief) -> None:
        """Allow for the Poisson draw that makes animals whole, by a lognormal of equal variance."""
        if not self.space.scenario.counts_animals:
            return
        animals = np.arange(len(self.space.map.rule.species) * len(self.space.survey.sites))
        variances = np.log1p(1 / (np.exp(belief.means[:, animals]) + _RAREST_ANIMAL))
        belief.covariances[:, animals, animals] += variances
        belief.means[:, animals] -= variances / 2

    def _halves_from(
        self, factors: Floats, means: Floats, differences: Floats, step: int
    ) -> list[Prediction]:
        """Complete a step whose first half has been linearised."""
        after = Belief(means, _products(differences) + self.space.noise)
        halves = [Prediction(self.belief, after, factors, differences)]
        if self.space.map.has_second_half:
            factors, means, differences = self._linearise(after, self.space.second_half, step)
            halves.append(
                Prediction(after, Belief(means, _products(differences)), factors, differences)
            )
        self._add_chance_in_numbers(halves[-1].after)
        return halves

    def _with_hindsight(self, halves: list[Prediction], census: Census) -> Belief:
        """Revise the belief before a step by the counts that follow it."""
        first, *later = halves
        slopes = first.slopes
        for half in later:
            slopes = slopes @ _jacobians(half.factors, half.slopes)
        # Only the counted values of the later state matter. They are put before the earlier state.
        counted = census.positions
        after = halves[-1].after
        means = np.concatenate([after.means[:, counted], self.belief.means], axis=1)
        among_counted = after.covariances[:, counted[:, None], counted]
        with_earlier = slopes[:, :, counted].swapaxes(1, 2) @ first.factors
        rows = np.concatenate([among_counted, with_earlier], axis=2)
        joint = Belief(np.ascontiguousarray(means), np.ascontiguousarray(rows))
        _, reductions = self._take_counts(joint, census._replace(positions=np.arange(len(counted))))
        return Belief(
            joint.means[:, len(counted) :].copy(),
            self.belief.covariances - _products(reductions[:, :, len(counted) :]),
        )

    def predict(self, step: int) -> list[Prediction]:
        """Go on to the next census, and give the halves of that step."""
        survey = self.space.survey
        census = survey.censuses[step + 1]
        factors, means, differences = self._linearise(self.belief, self.space.first_half, step)
        halves = self._halves_from(factors, means, differences, step)
        if survey.looks_ahead and len(census.counts):
            # The model is made linear where the coming counts say that the state was. The belief
            # itself must not know them yet, so it is taken through that linear model.
            likely = self._with_hindsight(halves, census)
            near_factors, means, differences = self._linearise(likely, self.space.first_half, step)
            slopes, bends = np.split(differences, 2, axis=1)
            jacobians = _jacobians(near_factors, slopes)
            means += ((self.belief.means - likely.means)[:, None] @ jacobians)[:, 0]
            np.matmul(factors, jacobians, out=slopes)
            if step == 0 and self.space.by_site_planes:
                bends *= _FIRST_BEND_BY_SITE
            else:
                bends *= _BEND_LEFT
            halves = self._halves_from(factors, means, differences, step)
        self.belief = halves[-1].after
        return halves

    def _take_counts(self, belief: Belief, census: Census) -> tuple[Floats, Floats]:
        """Update a belief's means in place. Give the kernel's results and reductions."""
        survey = self.space.survey
        batch, size = belief.means.shape
        results = np.empty((2, batch, len(census.counts)))
        reductions = np.empty((batch, len(census.counts), size))
        least_lognormal = 0.0
        if survey.kind is CountKind.LOGNORMAL:
            least_lognormal = survey.least_count
        filtering.take_counts(
            belief.means,
            belief.covariances,
            census.positions,
            census.counts,
            self.space.counting_errors.take(census.counted, axis=1),
            math.log(survey.sampled),
            least_lognormal,
            reductions,
            results,
        )
        return results, reductions

    def update(self, time: int) -> Floats:
        """Take in one time's counts.

        Returns:
            Each count's log-likelihood given all before it, and then its surprise in standard
            deviations, shaped (2, candidate, count).
        """
        updated = Belief(self.belief.means.copy(), self.belief.covariances)
        results, reductions = self._take_counts(updated, self.space.survey.censuses[time])
        self.belief = Belief(updated.means, updated.covariances - _products(reductions))
        return results

    def take_all_counts(self) -> Floats:
        """Go through the whole survey, and give the terms as `log_likelihood_terms` does."""
        survey = self.space.survey
        terms = []
        for time in range(survey.times):
            if time > 0:
                self.predict(time - 1)
            log_likelihoods, _ = self.update(time)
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
