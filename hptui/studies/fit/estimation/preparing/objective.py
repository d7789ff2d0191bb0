"""The log-likelihood of a problem, as a function of a point on the scales of the search."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hptui.errors import InputError
from hptui.kernels.simd.vectors import Integers
from hptui.models.protocol import Flags, Floats
from hptui.scenarios.edits import require_series_to_last
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.studies.core.engine import stop_if_cancelled
from hptui.studies.fit.estimation.preparing import free_parameters, layout
from hptui.studies.fit.estimation.preparing.coordinates import Coordinate
from hptui.studies.fit.estimation.preparing.units import match_units, with_numbers
from hptui.studies.fit.estimation.problem import Problem
from hptui.studies.fit.estimation.results import Role
from hptui.studies.fit.likelihood.counts import Survey
from hptui.studies.fit.likelihood.kalman import log_likelihood_terms
from hptui.studies.fit.likelihood.smoothing import nonlinearity
from hptui.studies.fit.likelihood.start import uncounted_species_last
from hptui.studies.fit.likelihood.state_space import Candidate, StateSpace

IMPOSSIBLE = -1e300  # the log-likelihood where the model has no finite value
_FASTEST_PACE = 1.5  # at which weather in the middle of a step needs to be a fifth too strong


@dataclass(frozen=True, eq=False)
class Objective:
    """What the search maximises. A *point* has a position for each coordinate.

    Attributes:
        scenario: The model, with the values that are not estimated.
        survey: The counts.
        coordinates: The parameters that are estimated.
        by_site: The constants that differ between sites, in the order of their coordinates.
    """

    scenario: Scenario
    survey: Survey
    coordinates: tuple[Coordinate, ...]
    by_site: tuple[str, ...]

    def point_of(self, values: Iterable[float]) -> Floats:
        """Give the point at which the parameters have these values."""
        pairs = zip(self.coordinates, values, strict=True)
        return np.array([coordinate.position_of(value) for coordinate, value in pairs])

    @cached_property
    def lowest(self) -> Floats:
        """The lower bound of each position."""
        return self.point_of(coordinate.lower for coordinate in self.coordinates)

    @cached_property
    def highest(self) -> Floats:
        """The upper bound of each position."""
        return self.point_of(coordinate.upper for coordinate in self.coordinates)

    def candidate(self, point: Floats) -> Candidate:
        """Give the model at a point."""
        numbers: dict[str, float] = {}
        errors = []
        spreads = []
        for coordinate, position in zip(self.coordinates, point.tolist(), strict=True):
            value = coordinate.value_at(position)
            numbers |= dict.fromkeys(coordinate.sets, value)
            if coordinate.role is Role.COUNTING:
                errors.append(value)
            elif coordinate.role is Role.BY_SITE:
                spreads.append(value)
        return Candidate(
            scenario=with_numbers(self.scenario, numbers),
            counting_errors=tuple(errors or [0.0] * len(self.survey.species)),
            spreads=dict(zip(self.by_site, spreads, strict=True)),
        )

    def space_at(self, point: Floats) -> StateSpace:
        """Give the model at a point, ready to be filtered or simulated."""
        return StateSpace([self.candidate(point)], self.survey)

    def terms(self, points: Iterable[Floats]) -> Floats:
        """Give each count's part of the log-likelihood, shaped (point, count)."""
        stop_if_cancelled()
        return log_likelihood_terms([self.candidate(point) for point in points], self.survey)

    def heights(self, points: Iterable[Floats]) -> Floats:
        """Give the log-likelihood at each point."""
        return total(self.terms(points))

    def with_filter(self, *, looks_ahead: bool) -> "Objective":
        """Give the objective under the quicker filter, or under the more exact one."""
        return replace(self, survey=replace(self.survey, looks_ahead=looks_ahead))

    def leaving_out(self, censuses: int) -> "Objective":
        """Give the objective in which so many more of the first censuses only find the state."""
        first_scored = self.survey.first_scored + censuses * self.survey.stride
        return replace(self, survey=replace(self.survey, first_scored=first_scored))

    def rough(self, kept: Integers) -> "Objective":
        """Give a quick likeness of it: at some of the carried sites, with one step to a census."""
        survey = self.survey
        rough_survey = replace(
            survey,
            counts=survey.counts[:, :: survey.stride, kept],
            sites=tuple(survey.sites[index] for index in kept),
            first_scored=survey.first_scored // survey.stride,
            stride=1,
            looks_ahead=False,
        )
        scenario = self.scenario
        if survey.stride > 1:
            scenario = with_numbers(scenario, {"dt": scenario["dt"] * survey.stride})
        return replace(self, scenario=scenario, survey=rough_survey)

    def keeps_species(self, points: Iterable[Floats]) -> Flags:
        """Mark the points at which no uncounted species dies out."""
        candidates = [self.candidate(point) for point in points]
        return uncounted_species_last(StateSpace(candidates, self.survey))

    def is_too_fast(self, point: Floats) -> bool:
        """Say whether rates are so high that a population forgets its weather within one step."""
        return layout.pace_of(self.candidate(point).scenario, self.survey.levels) > _FASTEST_PACE

    def nonlinearity_at(self, point: Floats) -> float:
        """Measure how far the quicker filter is from being exact at a point."""
        return nonlinearity(self.with_filter(looks_ahead=False).space_at(point))

    def holding(self, held: Mapping[str, float]) -> "Objective":
        """Give the objective in which some of the scenario's parameters are no longer free."""
        numbers: dict[str, float] = {}
        for coordinate in self.coordinates:
            if coordinate.name in held:
                numbers |= dict.fromkeys(coordinate.sets, float(held[coordinate.name]))
        others = tuple(each for each in self.coordinates if each.name not in held)
        return replace(self, scenario=with_numbers(self.scenario, numbers), coordinates=others)


def total(terms: Floats) -> Floats:
    """Sum terms into log-likelihoods, with IMPOSSIBLE in place of any that is not finite."""
    with np.errstate(all="ignore"):
        sums = terms.sum(axis=-1)
    return np.where(np.isfinite(sums), np.maximum(sums, IMPOSSIBLE), IMPOSSIBLE)


def objective_of(problem: Problem) -> Objective:
    """Prepare a problem for the search, or raise InputError if it cannot be fitted."""
    scenario = Scenario(problem.scenario.model, problem.scenario.values)
    layout.check_counts(problem)
    require_series_to_last(scenario, problem.counts.shape[1] - 1)
    asked = free_parameters.asked_parameters(problem)
    weather = free_parameters.weather_to_free(problem, asked)
    by_site = free_parameters.by_site_constants(problem)
    names = [parameter.name for parameter in (*asked, *weather)]
    has_memory = bool(scenario["noise-memory"]) or "noise-memory" in names
    sites = layout.carried_sites(problem, has_memory=has_memory)

    constants = [name for name in names if name in rule_of(scenario).constants]
    units = match_units(scenario, constants, layout.typical_densities(problem))
    scenario = with_numbers(scenario, units.constants)
    stride = layout.steps_per_census(scenario, units.levels)
    survey = layout.survey_of(problem, sites, units.levels, stride=stride, has_memory=has_memory)

    coordinates = [
        free_parameters.coordinate_for(parameter, free, scenario, survey)
        for parameter, free in zip(asked, problem.free, strict=True)
    ]
    coordinates += [
        free_parameters.coordinate_for(each, None, scenario, survey) for each in weather
    ]
    coordinates += free_parameters.counting_coordinates(problem)
    coordinates += map(free_parameters.spread_coordinate, by_site)
    if survey.scored <= len(coordinates):
        raise InputError(
            f"{len(coordinates)} parameters cannot be estimated from {survey.scored} counts, "
            "which is all that is left once the first have been used to find the state"
        )
    if stride > 1:
        scenario = with_numbers(scenario, {"dt": scenario["dt"] / stride})
    return Objective(scenario, survey, tuple(coordinates), by_site)
