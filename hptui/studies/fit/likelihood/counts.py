"""Counts as the filter reads them, and the ways in which they scatter about the true densities."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hptui.kernels.simd.vectors import Integers
from hptui.models.protocol import Floats

_LEAST_DISPERSION = 1e-12
_LARGEST_DRAWN = 1e15


class CountKind(StrEnum):
    """How a count scatters about the density that it samples.

    Negative binomial and lognormal counts have a parameter of their own, the *counting error*. For
    the first it is 1 / sqrt(size), and for the second the standard deviation of the log count.
    """

    NEGATIVE_BINOMIAL = "negative-binomial"
    POISSON = "poisson"
    LOGNORMAL = "lognormal"


class Census(NamedTuple):
    """The counts of one time, with the counted species and the position in the state of each."""

    counts: Floats
    counted: Integers
    positions: Integers


@dataclass(frozen=True, eq=False)
class Survey:
    """Counts, laid out over the sites that a filter carries.

    Attributes:
        counts: Shaped (counted species, time, carried site), with NaN for a gap.
        species: The position of each counted species in the rule.
        sites: The position of each carried site in the scenario.
        kind: How the counts scatter.
        sampled: The share of a patch's animals that a count covers.
        levels: A typical density of every species of the rule.
        first_scored: The first time whose counts are part of the likelihood.
        known_start: The mean and the standard deviation of each species' first log density, shaped
            (2, species), if those are known.
        weather_has_memory: Whether the state must hold the last weather.
        stride: The steps from one time of the data to the next. The times between have no counts.
        looks_ahead: Whether each step is made linear a second time, in the light of the counts
            that follow it. That is more exact, and takes twice as long.
    """

    counts: Floats
    species: tuple[int, ...]
    sites: tuple[int, ...]
    kind: CountKind
    sampled: float
    levels: Floats
    first_scored: int
    known_start: Floats | None = None
    weather_has_memory: bool = False
    stride: int = 1
    looks_ahead: bool = False

    @property
    def times(self) -> int:
        """The number of times, those without counts included."""
        return int(self.counts.shape[1])

    @cached_property
    def scored(self) -> int:
        """The number of counts that are part of the likelihood."""
        return int(np.isfinite(self.counts[:, self.first_scored :]).sum())

    @cached_property
    def least_count(self) -> float:
        """Half the smallest count above 0. A lognormal count is 0 if it falls below this."""
        return float(self.counts[self.counts > 0].min()) / 2

    @cached_property
    def log_densities(self) -> Floats:
        """A rough log density for each count, in which a zero stands for `least_count`."""
        return np.log(np.maximum(self.counts, self.least_count) / self.sampled)

    @cached_property
    def censuses(self) -> list[Census]:
        """The counts of each time, without the gaps."""
        censuses = []
        for counts in self.counts.swapaxes(0, 1):
            counted, sites = np.nonzero(np.isfinite(counts))
            positions = np.array(self.species)[counted] * len(self.sites) + sites
            censuses.append(Census(counts[counted, sites], counted, positions))
        return censuses

    def draw(self, densities: Floats, errors: Floats, generator: np.random.Generator) -> Floats:
        """Draw a count of each density. The counting errors must broadcast against them."""
        expected = densities * self.sampled
        if self.kind is CountKind.LOGNORMAL:
            counts = expected * np.exp(errors * generator.standard_normal(expected.shape))
            if (self.counts == 0).any():
                counts[counts < self.least_count] = 0.0
            return counts
        dispersion = np.maximum(errors**2, _LEAST_DISPERSION)
        return poisson(
            expected * generator.gamma(1 / dispersion, dispersion, expected.shape), generator
        )


def poisson(means: Floats, generator: np.random.Generator) -> Floats:
    """Draw Poisson counts. A mean that is NaN, or too large for chance to matter, is kept."""
    is_drawn = means < _LARGEST_DRAWN
    return np.where(is_drawn, generator.poisson(np.where(is_drawn, means, 0.0)), means)
