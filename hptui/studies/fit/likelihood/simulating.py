"""States and counts drawn by chance from the model that the filter assumes."""

from collections.abc import Iterator

import numpy as np

from hptui.models.protocol import Floats
from hptui.studies.fit.likelihood.counts import poisson
from hptui.studies.fit.likelihood.smoothing import smooth
from hptui.studies.fit.likelihood.state_space import StateSpace

_SMALLEST_DENSITY = 1e-300


def normal_points(
    space: StateSpace, covariance: Floats, count: int, generator: np.random.Generator
) -> Floats:
    """Draw flat states about 0, and shape them as points."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    flat = generator.standard_normal((count, len(root))) @ root
    return flat.reshape(1, count, space.planes, -1).transpose(2, 0, 1, 3)


def as_points(space: StateSpace, flat: Floats) -> Floats:
    """Shape one flat state as a single point."""
    return flat.reshape(space.planes, 1, 1, -1)


def paths_from(
    space: StateSpace, points: Floats, steps: range, generator: np.random.Generator
) -> Iterator[Floats]:
    """Take points through some steps with chance, in place, and yield them at each census."""
    species = len(space.scenario.species)
    paths = points.shape[2]
    noises = normal_points(space, space.noise[0], paths * len(steps), generator)
    for index, step in enumerate(steps):
        space.first_half(points, step)
        points += noises[:, :, index * paths : (index + 1) * paths]
        if space.map.has_second_half:
            space.second_half(points, step)
        if space.scenario.counts_animals:
            animals = poisson(np.exp(points[:species]), generator)
            points[:species] = np.log(np.maximum(animals, _SMALLEST_DENSITY))
        if (step + 1) % space.survey.stride == 0:
            yield points


def counts_of(
    space: StateSpace, points: Floats, sites: int, generator: np.random.Generator
) -> Floats:
    """Draw counts at the first sites, shaped (counted species, path, site)."""
    densities = np.exp(points[list(space.survey.species), 0, :, :sites])
    return space.survey.draw(densities, space.counting_errors[0, :, None, None], generator)


@np.errstate(all="ignore")
def draw_surveys(space: StateSpace, replicates: int, generator: np.random.Generator) -> Floats:
    """Draw counts like the survey's, with its gaps, from the estimated first state.

    Returns:
        Counts shaped (replicate, counted species, time, carried site).
    """
    survey = space.survey
    sites = len(survey.sites)
    points = np.repeat(as_points(space, smooth(space).means[0]), replicates, axis=2)
    by_time = [counts_of(space, points, sites, generator)]
    for state in paths_from(space, points, range(survey.times - 1), generator):
        by_time.append(counts_of(space, state, sites, generator))
    counts = np.empty((replicates, *survey.counts.shape))
    counts[:, :, :: survey.stride] = np.array(by_time).transpose(2, 1, 0, 3)
    return np.where(np.isnan(survey.counts), np.nan, counts)
