"""Which sites the filter carries, and the counts laid out over them."""

import math

import numpy as np

from hptui.errors import InputError
from hptui.kernels.simd.vectors import Integers
from hptui.machine import require_memory
from hptui.models import geography
from hptui.models.census.census_map import draws_of
from hptui.models.protocol import Floats
from hptui.models.time.pace import own_rate
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.studies.fit.estimation.preparing.units import with_numbers
from hptui.studies.fit.estimation.problem import MOST_SITES, Problem
from hptui.studies.fit.likelihood.counts import CountKind, Survey
from hptui.studies.fit.likelihood.state_space import distances_among
from hptui.wording import counted

MOST_VALUES = 800  # in the state. The time of a fit grows almost as the cube of their number.
MOST_VALUES_WITH_UNSAMPLED = 400
_LONGEST_STEP = 0.6  # in continuous time, times the inverse of the equations' own rate
_MOST_STEPS_PER_CENSUS = 4
_MATRICES_PER_STEP = 9  # that are kept, at most, to revise the states by later counts
_FEWEST_TIMES = 5
_FEWEST_TRIAL_SITES = 10
_FEWEST_TRIAL_COUNTS = 250


def check_counts(problem: Problem) -> None:
    """Refuse counts that no model could be fitted to."""
    counts = problem.counts
    for name, of_species in zip(problem.species, counts, strict=True):
        if name not in problem.scenario.species:
            raise InputError(f"the model has no species {name}")
        if not (of_species > 0).any():
            raise InputError(f"no count of {name} is above 0, so there is nothing to fit")
    if (counts < 0).any() or np.isinf(counts).any():
        raise InputError("a count cannot be negative or infinite")
    if problem.kind is not CountKind.LOGNORMAL and (counts % 1 > 0).any():
        raise InputError(
            f"{problem.kind} counts must be whole numbers; for densities or an index, "
            "use --counts lognormal"
        )
    if len(set(problem.patches)) < len(problem.patches):
        raise InputError("two sites of the data are the same site of the scenario")
    times = int(np.isfinite(counts).any(axis=(0, 2)).sum())
    if times < _FEWEST_TIMES:
        raise InputError(
            f"a fit needs counts at {_FEWEST_TIMES} times or more, but there are {times}"
        )


def _values_per_site(problem: Problem, *, has_memory: bool) -> int:
    rule = rule_of(problem.scenario)
    return len(rule.variables) + len(draws_of(rule)) + len(problem.by_site) + int(has_memory)


def carried_sites(problem: Problem, *, has_memory: bool) -> tuple[int, ...]:
    """Choose the sites with counts, in their order, and then as many of the nearest as will fit."""
    each = _values_per_site(problem, has_memory=has_memory)
    limit = min(MOST_SITES, MOST_VALUES // each)
    if len(problem.patches) > limit:
        raise InputError(
            f"a fit of this model takes at most {counted(limit, 'site')}, but the data have "
            f"{len(problem.patches):,}; fit one region at a time, or add up neighbouring sites"
        )
    sites = problem.scenario["sites"]
    if sites.count == len(problem.patches):
        return problem.patches
    to_sampled = np.full(sites.count, np.inf)
    for patch in problem.patches:
        to_sampled = np.minimum(to_sampled, geography.distances_from(sites, patch))
    unsampled = np.setdiff1d(np.arange(sites.count), problem.patches)
    room = max(MOST_VALUES_WITH_UNSAMPLED // each - len(problem.patches), 0)
    nearest = unsampled[np.argsort(to_sampled[unsampled], kind="stable")[:room]]
    return (*problem.patches, *sorted(nearest.tolist()))


def typical_densities(problem: Problem) -> dict[int, float]:
    """Give the median density of each counted species where it was found, by its position."""
    return {
        problem.scenario.species.index(name): float(np.median(counts[counts > 0])) / problem.sampled
        for name, counts in zip(problem.species, problem.counts, strict=True)
    }


def _first_scored(problem: Problem) -> int:
    """Leave out the first census, or the first few if they must also reveal something uncounted."""
    if problem.start is not None:
        return 0
    with_counts = np.flatnonzero(np.isfinite(problem.counts).any(axis=(0, 2)))
    if len(rule_of(problem.scenario).variables) > len(problem.species):
        return int(with_counts[np.clip(len(with_counts) // 8, 2, 4)])
    return int(with_counts[1])


def pace_of(scenario: Scenario, levels: Floats) -> float:
    """Give how many times a typical patch responds within `dt`, or 0 if time is in generations."""
    if not rule_of(scenario).continuous:
        return 0.0
    typical = with_numbers(scenario, dict(zip(scenario.species, levels.tolist(), strict=True)))
    with np.errstate(all="ignore"):
        return float(scenario["dt"] * own_rate(typical))


def steps_per_census(scenario: Scenario, levels: Floats) -> int:
    """Split the time between censuses, if weather that acted only at its middle would mislead."""
    steps = math.ceil(pace_of(scenario, levels) / _LONGEST_STEP)
    return min(max(steps, 1), _MOST_STEPS_PER_CENSUS)


def survey_of(
    problem: Problem, sites: tuple[int, ...], levels: Floats, *, stride: int, has_memory: bool
) -> Survey:
    """Lay the counts out over the carried sites."""
    species = problem.scenario.species
    times = (problem.counts.shape[1] - 1) * stride + 1
    values = _values_per_site(problem, has_memory=has_memory) * len(sites)
    require_memory(8.0 * _MATRICES_PER_STEP * values**2 * times, f"a fit of {len(sites)} sites")
    counts = np.full((len(problem.species), times, len(sites)), np.nan)
    counts[:, ::stride, : len(problem.patches)] = problem.counts
    known_start = None
    if problem.start is not None:
        parts = (problem.start.log_means, problem.start.log_deviations)
        known_start = np.array([[part[name] for name in species] for part in parts])
    return Survey(
        counts=counts,
        species=tuple(map(species.index, problem.species)),
        sites=sites,
        kind=problem.kind,
        sampled=problem.sampled,
        levels=levels,
        first_scored=_first_scored(problem) * stride,
        known_start=known_start,
        weather_has_memory=has_memory,
        stride=stride,
    )


def trial_sites(problem: Problem) -> Integers:
    """Choose a well-counted cluster of the data's sites, on which starts can be tried quickly."""
    apart = distances_among(problem.scenario["sites"], problem.patches)
    found = (problem.counts > 0).sum(axis=(0, 1))
    neighbours = np.argsort(apart, axis=1, kind="stable")
    best = found[neighbours[:, :_FEWEST_TRIAL_SITES]].sum(axis=1).argmax()
    enough = int(np.searchsorted(np.cumsum(found[neighbours[best]]), _FEWEST_TRIAL_COUNTS)) + 1
    cluster: Integers = np.sort(neighbours[best, : max(enough, _FEWEST_TRIAL_SITES)])
    if not (problem.counts[:, :, cluster] > 0).any(axis=(1, 2)).all():
        return np.arange(len(problem.patches))
    return cluster
