"""Random factors on growth: log-normal with mean 1, partly shared between patches."""

import math

import numpy as np

from hptui.kernels.lanes import Integers, aligned_zeros
from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario

# Both numbers shape the random stream, so changing either changes every noisy run.
_DRAWS_PER_BLOCK = 2**16
_STREAM = 1


def exposed_species(scenario: Scenario) -> Integers:
    """1 for each species that feels the weather."""
    exposed = scenario["noise-on"].split(",")
    return np.array([name in exposed for name in scenario.species], dtype=np.int64)


class Weather:
    """Each block of generations has its own generator, so any generation can be drawn again."""

    def __init__(self, scenario: Scenario) -> None:
        self._seed = scenario["seed"]
        self._rows, self._columns = scenario.shape
        correlation = scenario["noise-correlation"]
        self._shared_spread = scenario["noise"] * math.sqrt(correlation)
        self._local_spread = scenario["noise"] * math.sqrt(1 - correlation)
        self._length = min(max(_DRAWS_PER_BLOCK // (self._rows * self._columns), 1), 256)
        self._block = -1
        self._factors = aligned_zeros(self._length, self._rows, self._columns)
        self._shared = np.ones(self._length)

    def _shared_logs(self, block: int) -> tuple[Floats, np.random.Generator]:
        """They are drawn first; the generator goes on to the patches' own."""
        generator = np.random.default_rng([_STREAM, block, self._seed])
        shared = generator.standard_normal(self._length) * self._shared_spread
        return shared - self._shared_spread**2 / 2, generator

    def shared(self, generation: int, steps: int) -> Floats:
        """Only the shared part, for these steps after a generation."""
        first, skip = divmod(generation, self._length)
        blocks = range(first, first + (skip + steps) // self._length + 1)
        return np.exp(np.concatenate([self._shared_logs(b)[0] for b in blocks]))[skip:][:steps]

    def _draw(self, block: int) -> None:
        shared, generator = self._shared_logs(block)
        logs = generator.standard_normal((self._length, self._rows, self._columns))
        logs *= self._local_spread
        logs += (shared - self._local_spread**2 / 2)[:, None, None]
        self._factors[..., : self._columns] = np.exp(logs, out=logs)
        self._shared, self._block = np.exp(shared), block

    def after(self, generation: int) -> tuple[Floats, Floats]:
        """Each patch's factor and the shared part, for at least one generation from this one."""
        block, skip = divmod(generation, self._length)
        if block != self._block:
            self._draw(block)
        return self._factors.reshape(self._length, -1)[skip:], self._shared[skip:]
