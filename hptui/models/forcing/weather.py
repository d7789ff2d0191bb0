"""Random factors on growth: log-normal with mean 1, partly shared between patches."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from hptui.kernels.random.factors import exp_in_place
from hptui.kernels.random.normals import fill_normals, stream_of
from hptui.kernels.simd.vectors import Integers, aligned_zeros
from hptui.models.forcing.weather_memory import AutocorrelatedDraws, Sampler, count_halvings
from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from hptui.models.forcing.weather_range import CorrelatedFields

# These shape the random stream, so changing one changes every noisy run.
_DRAWS_PER_BLOCK = 2**16
_LONGEST_BLOCK = 256  # generations
_STREAM = 1
_AUTOCORRELATED_STREAM = 2
_SHARED_PART = 0
_LOCAL_PART = 1

_LEAST_NOTED_ERROR = 1e-3  # in a correlation


def exposed_species(scenario: Scenario) -> Integers:
    """Return 1 for each species that feels the weather, and 0 for the others."""
    exposed = scenario["noise-on"].split(",")
    return np.array([name in exposed for name in scenario.species], dtype=np.int64)


def weather_bytes(scenario: Scenario) -> float:
    """Estimate the memory that one run's weather needs.

    What a range needs beyond this is checked as it is built, and is shared between runs.
    """
    if not scenario["noise"]:
        return 0.0
    fields = 2
    if scenario["noise-range"]:
        fields += 20
    if scenario["noise-memory"]:
        fields += count_halvings(scenario["noise-memory"], 1) + 6
    return 8.0 * fields * math.prod(scenario.shape)


def _block_length(patches: int, memory: float) -> int:
    """Choose how many generations are drawn at once. With a memory, it is a power of two."""
    length = min(max(_DRAWS_PER_BLOCK // patches, 1), _LONGEST_BLOCK)
    if memory:
        return 1 << (length.bit_length() - 1)
    return length


class Weather:
    """The factors by which the weather multiplies growth, in each patch and generation.

    The logarithm of a factor is the sum of a part that all patches share and a local part. Each
    block of generations has its own generator, so any generation can be drawn again.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._seed = scenario["seed"]
        self._rows, self._columns = scenario.shape
        correlation = scenario["noise-correlation"]
        self._shared_deviation = scenario["noise"] * math.sqrt(correlation)
        self._local_deviation = scenario["noise"] * math.sqrt(1 - correlation)

        memory = scenario["noise-memory"]
        self._block_length = _block_length(self._rows * self._columns, memory)
        self._shared_series: AutocorrelatedDraws | None = None
        self._local_series: AutocorrelatedDraws | None = None
        if memory:
            self._shared_series = self._series(_SHARED_PART, np.random.Generator.standard_normal)
            self._local_series = self._series(_LOCAL_PART, self._sample_fields)

        self._drawn_block: int | None = None
        self._factors = aligned_zeros(self._block_length, self._rows, self._columns)
        self._shared_factors = np.ones(self._block_length)

    def _series(self, part: int, sample: Sampler) -> AutocorrelatedDraws:
        """Give one part of the weather its memory."""
        key = (_AUTOCORRELATED_STREAM, part, self._seed)
        return AutocorrelatedDraws(self._scenario["noise-memory"], self._block_length, sample, key)

    @functools.cached_property
    def _correlated_fields(self) -> "CorrelatedFields | None":
        """The source of the local part, if that is correlated between near patches."""
        if not self._scenario["noise-range"] or not self._local_deviation:
            return None
        if self._rows * self._columns == 1:
            return None
        # It needs SciPy, which is slow to import.
        from hptui.models.forcing.weather_range import correlated_fields_for

        return correlated_fields_for(self._scenario)

    def notes(self) -> list[str]:
        """Say so, if the weather cannot have the range that was asked for."""
        fields = self._correlated_fields
        if fields and fields.error > _LEAST_NOTED_ERROR:
            return [
                "No weather that wraps round a lattice of this size has so long a noise-range: "
                f"its correlations differ from exp(-d / L) by up to {fields.error:.2g}."
            ]
        return []

    def _sample_fields(self, generator: np.random.Generator, count: int) -> Floats:
        """Draw independent standard normal fields, shaped (count, row, column)."""
        if self._correlated_fields:
            return self._correlated_fields.sample(generator, count)
        return generator.standard_normal((count, self._rows, self._columns))

    def _generator_for(self, block: int) -> np.random.Generator:
        return np.random.default_rng([_STREAM, block, self._seed])

    def _draw_shared_logs(self, block: int, generator: np.random.Generator) -> Floats:
        """Draw the logarithms of a block's shared factors. They are its generator's first draws."""
        if self._shared_series:
            normals = self._shared_series.block(block)
        else:
            normals = generator.standard_normal(self._block_length)
        return normals * self._shared_deviation - self._shared_deviation**2 / 2

    def shared(self, generation: int, steps: int) -> Floats:
        """Return only the shared factors, for so many steps after a generation."""
        first, skipped = divmod(generation, self._block_length)
        last = first + (skipped + steps) // self._block_length
        logs = [
            self._draw_shared_logs(block, self._generator_for(block))
            for block in range(first, last + 1)
        ]
        return np.exp(np.concatenate(logs))[skipped : skipped + steps]

    def _draw_block(self, block: int) -> None:
        """Draw every factor of one block of generations."""
        generator = self._generator_for(block)
        shared_logs = self._draw_shared_logs(block, generator)
        means = shared_logs - self._local_deviation**2 / 2
        if self._local_series or self._correlated_fields:
            if self._local_series:
                normals = self._local_series.block(block)
            else:
                normals = self._sample_fields(generator, self._block_length)
            logs = self._factors[..., : self._columns]
            logs[:] = normals * self._local_deviation + means[:, None, None]
            np.exp(logs, out=logs)
        else:
            logs = self._factors
            fill_normals(stream_of(generator), self._local_deviation, means, logs, self._columns)
            exp_in_place(logs)
        self._shared_factors = np.exp(shared_logs)
        self._drawn_block = block

    def after(self, generation: int) -> tuple[Floats, Floats]:
        """Return the weather from this generation to the end of its block.

        Returns:
            Each patch's factor, shaped (generation, patch) with every row of patches padded, and
            the shared factor of each generation.
        """
        block, skipped = divmod(generation, self._block_length)
        if block != self._drawn_block:
            self._draw_block(block)
        factors = self._factors.reshape(self._block_length, -1)
        return factors[skipped:], self._shared_factors[skipped:]
