"""Samples of some patches over time, from which their correlation is measured."""

import functools
from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from hptui.analysis.outcomes import verdict
from hptui.analysis.outcomes.timescale import Timescale
from hptui.models import whole_animals
from hptui.models.protocol import Floats, Model

_MOST_SAMPLES = 1000
_MOST_PATCHES = 400


@functools.lru_cache(maxsize=8)
def _evenly_spread(patches: int) -> NDArray[np.int64]:
    """Choose which of so many patches are sampled."""
    return np.linspace(0, patches - 1, min(patches, _MOST_PATCHES)).astype(int)


class PatchSamples:
    """The first species in some patches, over the latest steps.

    Attributes:
        series: One array for each sampled step, with one value for each sampled patch.
        after: Only steps after this one are sampled: those that are multiples of the stride.
    """

    def __init__(self, timescale: Timescale, series: Iterable[Floats] = ()) -> None:
        self._stride = timescale.stride
        self._fewest = timescale.fewest_samples
        self.series = deque(series, _MOST_SAMPLES)
        self.after = 0
        self._correlation: float | None = None
        self._correlated_at: tuple[int, int] | None = None  # its generation and window

    def aim_at(self, until: int) -> None:
        """Sample only the late part of a run of this length."""
        self.after = until - min(_MOST_SAMPLES * self._stride, until // 2)

    def next_due(self, generation: int) -> int:
        """Return the first step after this one that is sampled."""
        return (max(generation, self.after) // self._stride + 1) * self._stride

    def take(self, model: Model) -> None:
        """Add a sample of the model's present densities, if one is due."""
        if model.generation != self.next_due(model.generation - 1):
            return
        first_species = model.fields()[0]
        if model.habitable is None:
            sample = first_species.flat[_evenly_spread(first_species.size)]
        else:
            densities = first_species[model.habitable]
            sample = densities[_evenly_spread(len(densities))]
        self.series.append(sample)

    def window(self, generation: int) -> int:
        """Return how many of the latest samples count at this generation."""
        return min(generation // self._stride - self.after // self._stride, len(self.series))

    def are_enough(self, generation: int) -> bool:
        """Say whether the samples that count span long enough to be correlated."""
        return self.window(generation) >= self._fewest

    def first_step(self, generation: int) -> int:
        """Return the step of the earliest sample that counts."""
        return (generation // self._stride - self.window(generation) + 1) * self._stride

    def correlation(self, generation: int, *, whole_counts: bool) -> float | None:
        """Return the mean correlation between the patches, or None if it cannot be measured.

        With `whole_counts`, chance in counting is allowed for.
        """
        if not self.are_enough(generation):
            return None
        window = self.window(generation)
        if self._correlated_at != (generation, window):
            series = np.array(self.series)[-window:]
            correlation = verdict.mean_pairwise_correlation(series)
            if correlation is not None and whole_counts:
                correlation = whole_animals.correlation_of_means(correlation, series)
            self._correlation = correlation
            self._correlated_at = (generation, window)
        return self._correlation
