"""Whole animals: the draws that make counts of a start, of an edit and of a brush stroke."""

import numpy as np

from hptui.kernels import poisson
from hptui.kernels.lanes import address, aligned_zeros, padded, padded_copy
from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario

_STROKE_STREAM = 3
_MOST_THINNED = 2.0**62  # NumPy's binomial takes no more; chance is then a billionth of the count


def chance_for(scenario: Scenario) -> poisson.Chance | None:
    """A thread's own means of drawing, or None if animals are continuous."""
    if not scenario.counts_animals:
        return None
    (rows, columns), scratch = scenario.shape, aligned_zeros(*poisson.SCRATCH)
    count = len(scenario.species)
    return poisson.Chance(scenario["seed"], count, rows, columns, padded(columns), scratch)


def drawn(chance: poisson.Chance, means: Floats, generation: int) -> Floats:
    counts = padded_copy(means)
    poisson.draw(chance, address(counts), generation, 0, chance.rows)
    return counts[..., : chance.columns]


def stroked(counts: Floats, removed: float, added: float, key: tuple[int, ...]) -> Floats:
    """Each animal is removed with a chance. `added` is exact if it is whole, and else a mean."""
    generator = np.random.default_rng([_STROKE_STREAM, *key])
    kept = generator.binomial(np.minimum(counts, _MOST_THINNED).astype(np.int64), 1 - removed)
    left = np.where(counts > _MOST_THINNED, np.floor(counts * (1 - removed)), kept)
    return np.asarray(left + (generator.poisson(added, len(counts)) if added % 1 else added))


def occupancy(fields: Floats, patches: int) -> list[float]:
    """The share of the habitable patches that each species is in."""
    return [int(np.count_nonzero(field)) / patches for field in fields]
