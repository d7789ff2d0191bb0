"""A model as the filter sees it: a state, steps without chance, and normal noise after them.

The state is a stack of *planes*, each with one value for every carried site:

1. The rule's variables. Species and their lags are held as logs, and states as they are.
2. The weather of the last step, if weather has a memory.
3. A standard normal number for each by-site constant, which never changes.
4. Each `normal()` of the coming step.

*Points* are many such states, shaped (plane, candidate, point, site).
"""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hptui.models import geography
from hptui.models.census.census_map import Circumstances
from hptui.models.census.flow_map import census_map
from hptui.models.forcing.weather import exposed_species
from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.sites import Sites
from hptui.studies.fit.likelihood.counts import Survey

# A density is kept above this share of its usual level, so that it has a logarithm.
_LEAST_SHARE = 1e-12


class Candidate(NamedTuple):
    """One value for every parameter.

    Attributes:
        scenario: The model.
        counting_errors: That of each counted species.
        spreads: The standard deviation of each by-site constant's log.
    """

    scenario: Scenario
    counting_errors: tuple[float, ...]
    spreads: Mapping[str, float] = {}


@functools.lru_cache(maxsize=8)
def distances_among(sites: Sites, kept: tuple[int, ...]) -> Floats:
    """Give the distance between every two of some sites."""
    places = geography.places_of(sites)[list(kept)]
    return geography.distance_between(places[:, None], places[None], latlon=sites.latlon)


def _weather_correlations(scenario: Scenario, sites: tuple[int, ...]) -> Floats:
    """Give the correlation of the weather's logs between some sites."""
    local = np.eye(len(sites))
    if scenario["noise-range"] and len(sites) > 1:
        local = np.exp(-distances_among(scenario["sites"], sites) / scenario["noise-range"])
    shared = scenario["noise-correlation"]
    return np.asarray(shared + (1 - shared) * local)


class StateSpace:
    """Some candidates, as functions of many states at once.

    Attributes:
        survey: The counts.
        scenario: The first candidate's scenario, which differs from the others only in numbers.
        map: The step without chance.
        planes: The number of planes.
        log_planes: The position of the species that each plane of logs belongs to, by plane.
        weather_plane: The plane of the last weather, if there is one.
        by_site_planes: The plane of each by-site constant.
        weather: The covariance of the weather, shaped (candidate, site, site).
        noise: The covariance that is added after the first half of a step.
        counting_errors: Shaped (candidate, counted species).
    """

    def __init__(self, candidates: Sequence[Candidate], survey: Survey) -> None:
        scenarios = [candidate.scenario for candidate in candidates]
        self.survey = survey
        self.scenario = scenarios[0]
        self.map = census_map(scenarios, survey.sites)
        self.counting_errors = np.array([candidate.counting_errors for candidate in candidates])
        self._spreads = {
            name: np.array([candidate.spreads[name] for candidate in candidates])[:, None, None]
            for name in candidates[0].spreads
        }
        weathers = np.array([self.map.weather_of(scenario) for scenario in scenarios])
        self._mean_weather, variances, self._memory = weathers.T[:, :, None, None]
        self._exposed = np.flatnonzero(exposed_species(self.scenario)).tolist()
        self._lay_out_planes()

        correlations = np.array([_weather_correlations(each, survey.sites) for each in scenarios])
        self.weather = variances * correlations
        self.noise = self._build_noise()

    def _lay_out_planes(self) -> None:
        rule = self.map.rule
        self.log_planes = {
            plane: rule.species.index(variable.name)
            for plane, variable in enumerate(rule.variables)
            if variable.name in rule.species
        }
        self.planes = len(rule.variables)
        self.weather_plane: int | None = None
        if self.survey.weather_has_memory:
            self.weather_plane = self.planes
            self.planes += 1
        self.by_site_planes = {name: self.planes + i for i, name in enumerate(self._spreads)}
        self.planes += len(self._spreads)
        self._draw_planes = {leaf: self.planes + i for i, leaf in enumerate(self.map.draws)}
        self.planes += len(self._draw_planes)

    def span(self, plane: int) -> slice:
        """Give the positions of a plane in a flat state."""
        sites = len(self.survey.sites)
        return slice(plane * sites, (plane + 1) * sites)

    def _build_noise(self) -> Floats:
        sites = len(self.survey.sites)
        size = self.planes * sites
        noise = np.zeros((len(self.weather), size, size))
        touched = list(self._exposed)
        if self.weather_plane is not None:
            touched.append(self.weather_plane)
        fresh_weather = self.weather * (1 - self._memory**2)
        for one in touched:
            for other in touched:
                noise[:, self.span(one), self.span(other)] = fresh_weather
        for plane in self._draw_planes.values():
            noise[:, self.span(plane), self.span(plane)] = np.eye(sites)
        return noise

    def _variables(self, points: Floats) -> list[Floats]:
        """Give the rule's variables on their natural scales."""
        variables = []
        for plane in range(len(self.map.rule.variables)):
            if plane in self.log_planes:
                variables.append(np.exp(points[plane]))
            else:
                variables.append(points[plane].copy())
        return variables

    def _store(self, variables: Sequence[Floats], points: Floats) -> None:
        for plane, values in enumerate(variables):
            if plane in self.log_planes:
                least = _LEAST_SHARE * self.survey.levels[self.log_planes[plane]]
                np.maximum(values, least, out=points[plane])
                np.log(points[plane], out=points[plane])
            else:
                points[plane] = values

    def _circumstances(self, points: Floats, step: int) -> Circumstances:
        draws = {leaf: points[plane] for leaf, plane in self._draw_planes.items()}
        factors = {
            name: np.exp(self._spreads[name] * points[plane])
            for name, plane in self.by_site_planes.items()
        }
        return Circumstances(step, draws, factors)

    def first_half(self, points: Floats, step: int) -> None:
        """Take points, in place, from a census to where `noise` is added."""
        now = self._circumstances(points, step)
        self._store(self.map.before_weather(self._variables(points), now), points)
        expected_weather = self._mean_weather
        if self.weather_plane is not None:
            points[self.weather_plane] *= self._memory
            expected_weather = expected_weather + points[self.weather_plane]
        for plane in self._exposed:
            points[plane] += expected_weather
        for plane in self._draw_planes.values():
            points[plane] = 0.0

    def second_half(self, points: Floats, step: int) -> None:
        """Take points, in place, on to the next census. The map says whether it is needed."""
        now = self._circumstances(points, step)
        self._store(self.map.after_weather(self._variables(points), now), points)
