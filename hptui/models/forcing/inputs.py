"""What compiled formulas read besides the patch's own variables: time, series and draws."""

import math
import zlib
from functools import cached_property

import numpy as np

from hptui.formulas.operators import Numeric, evaluate
from hptui.formulas.program import Program
from hptui.formulas.tree import Node
from hptui.kernels.random.normals import fill_normals, stream_of
from hptui.kernels.simd import bindings
from hptui.kernels.simd.vectors import Integers, aligned_zeros
from hptui.models.compiled_rule import Constants
from hptui.models.forcing.traits import series_by_patch
from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.series import After
from hptui.scenarios.spaces import Shape

# These shape the random stream, so changing one changes every run that draws normal().
_VALUES_PER_BLOCK = 2**16
_LONGEST_BLOCK = 4096  # generations
_STREAM = 7


def formula_bytes(scenario: Scenario) -> float:
    """Estimate the memory for states, lags, draws and series, beyond that of a plain rule."""
    rule = scenario.kind.own
    if rule is None or rule.is_plain:
        return 0.0
    draws = sum(text.count("normal") for text in rule.texts.values())
    planes = 4 * len(rule.stationary) + 2 * (draws + len(rule.used_series))
    return 8.0 * planes * math.prod(scenario.shape)


def series_at(scenario: Scenario, traits: Constants, leaf: Node, times: Integers) -> Floats:
    """Look up a series or its lag, shaped (time,) if it is shared and else (time, ...)."""
    name, lag = leaf.value
    series = scenario.values[name]
    by_patch = series_by_patch(series, scenario.sites).reshape(len(series), -1)
    patches = np.asarray(traits[name]).astype(np.int64)
    values: Floats = by_patch[series.rows_at(times - lag)].take(patches, axis=1)
    return values


class Inputs:
    """The shared and the local inputs of one program, for a block of generations at a time.

    Blocks lie at fixed generations, and each has its own random generators. So any generation can
    be worked out again, and no bit depends on how a run was cut into batches.

    Attributes:
        length: How many generations a block holds.
    """

    def __init__(
        self,
        scenario: Scenario,
        program: Program,
        traits: Constants,
        shape: Shape,
        *,
        draws: float | None = None,
        length: int | None = None,
    ) -> None:
        """Prepare the inputs of patches, or of classes of patches.

        Args:
            scenario: The source of the series and of the seed.
            program: The program that reads the inputs.
            traits: The rule's `patch_traits`, each a number or an array that fits `shape`.
            shape: The rows and columns of the patches.
            draws: The value of every normal(), or None to draw them.
            length: The generations in a block, if there is a reason to choose it.
        """
        self._scenario = scenario
        self._program = program
        self._traits = traits
        self._shape = shape
        self._draws = draws
        self.length = length or _LONGEST_BLOCK
        if program.local and length is None:
            self.length = min(max(_VALUES_PER_BLOCK // math.prod(shape), 1), _LONGEST_BLOCK)
        self._shared = np.zeros((self.length, len(program.shared)))
        self._local = aligned_zeros(self.length, len(program.local), *shape)
        self._block: int | None = None

    @cached_property
    def _normals(self) -> Floats:
        """Room for a block of one draw."""
        return aligned_zeros(self.length, *self._shape)

    def bind(self, words: Integers, generation: int) -> int:
        """Make bindings lead to a generation's inputs, and return how many the block has left."""
        block, step = divmod(generation, self.length)
        if block != self._block:
            self._fill(block)
        bindings.bind_inputs(words, self._shared, self._local, step)
        return self.length - step

    def _times(self, block: int) -> Integers | Floats:
        return block * self.length + np.arange(self.length)

    def _series(self, leaf: Node, block: int) -> Floats:
        times = block * self.length + np.arange(self.length)
        return series_at(self._scenario, self._traits, leaf, times)

    def _fill(self, block: int) -> None:
        times = self._times(block)

        def value_of(leaf: Node) -> Numeric:
            if leaf.op == "time":
                return times.astype(float)
            if leaf.op == "series":
                return self._series(leaf, block)
            return np.float64(self._traits[leaf.value])

        for index, values in enumerate(evaluate(self._program.shared, value_of)):
            self._shared[:, index] = values
        for index, leaf in enumerate(self._program.local):
            planes = self._local[:, index, :, : self._shape[1]]
            if leaf.op == "series":
                values = self._series(leaf, block)
                planes[:] = values.reshape(self.length, -1, self._shape[1])
            else:
                planes[:] = self._draw(leaf, block)
        self._block = block

    def _draw(self, leaf: Node, block: int) -> Floats | float:
        """Draw one normal(). Its stream rests on its place, so other formulas do not affect it."""
        if self._draws is not None:
            return self._draws
        owner, position = leaf.value
        key = [_STREAM, zlib.crc32(owner.encode()), position, block, self._scenario["seed"]]
        columns = self._shape[1]
        stream = stream_of(np.random.default_rng(key))
        fill_normals(stream, 1.0, np.zeros(self.length), self._normals, columns)
        return self._normals[..., :columns]


class Moments(Inputs):
    """The inputs at some moments of continuous time, which form a single block."""

    def __init__(
        self, scenario: Scenario, program: Program, traits: Constants, shape: Shape, times: Floats
    ) -> None:
        super().__init__(scenario, program, traits, shape, length=len(times))
        self._moments = times

    def _times(self, block: int) -> Floats:
        return self._moments

    def _series(self, leaf: Node, block: int) -> Floats:
        """Join a series' values by straight lines, as the solver does."""
        series = self._scenario.values[leaf.value.name]
        knots = series.knots()
        times = self._moments
        if series.after is After.REPEAT:
            times = times % knots[-1]
        rows = (np.searchsorted(knots, times, side="right") - 1).clip(0, len(series) - 1)
        shares = ((times - knots[rows]) / (knots[rows + 1] - knots[rows])).clip(0, 1)
        before = series_at(self._scenario, self._traits, leaf, rows)
        after = series_at(self._scenario, self._traits, leaf, rows + 1)
        return np.asarray((before.T + shares * (after - before).T).T)
