"""The time, the series and the weather, laid out as the tracks that the solver follows."""

import math
from collections.abc import Callable

import numpy as np

from hptui.kernels.simd import bindings
from hptui.kernels.simd.vectors import BYTES, WIDTH, address, aligned_zeros, padded_copy
from hptui.kernels.time import tracks
from hptui.models.compiled_rule import Constants
from hptui.models.forcing.traits import series_by_patch
from hptui.models.protocol import Floats
from hptui.models.time.programs import WEATHER, Inputs
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.series import After
from hptui.scenarios.spaces import Shape

WeatherSource = Callable[[int], Floats]
"""Gives the weather of some spells from one on: a number or a plane for each."""

_CALM_KNOTS = np.array([-math.inf, math.inf])
_CALM = np.zeros(1)


class TimeInputs:
    """The inputs of some patches, or of some classes of patches.

    Attributes:
        tracks: What the solver follows.
        bindings: What leads the compiled formulas to the present values.
    """

    def __init__(self, scenario: Scenario, inputs: Inputs, traits: Constants, shape: Shape) -> None:
        """Lay out the series. The weather is calm until `load_weather` is called.

        Args:
            scenario: The source of the series.
            inputs: What the formulas read.
            traits: The rule's `patch_traits`, each a number or an array that fits `shape`.
            shape: The rows and columns of the patches.
        """
        self._shared = aligned_zeros(len(inputs.shared), WIDTH)
        self._local = aligned_zeros(len(inputs.local), *shape)
        self.bindings = bindings.NO_BINDINGS.copy()
        bindings.bind_inputs(self.bindings, self._shared[None], self._local[None], step=0)

        leaves = [*inputs.shared[1:], *inputs.local]
        targets = [*self._shared[1:], *self._local]
        table = np.zeros((len(leaves), tracks.TRACK_COLUMNS), dtype=np.int64)
        intervals = np.zeros((len(leaves), tracks.INTERVAL_COLUMNS))
        self.tracks = tracks.Tracks(table=table, intervals=intervals, clock=self._shared[0])
        self._has_weather = WEATHER in leaves
        self._held: dict[int, tuple[Floats, Floats]] = {}  # all that the table points to
        for track, (leaf, target) in enumerate(zip(leaves, targets, strict=True)):
            table[track, tracks.TARGET] = address(target)
            table[track, tracks.TARGET_BYTES] = max(target.nbytes, BYTES)
            if leaf is WEATHER:
                self._point(track, _CALM_KNOTS, _CALM)
            else:
                self._lay_out_series(track, scenario, leaf.value.name, traits, shape)

    def _point(self, track: int, knots: Floats, values: Floats) -> None:
        self._held[track] = (knots, values)
        row = self.tracks.table[track]
        row[tracks.KNOTS] = address(knots)
        row[tracks.COUNT] = len(values)
        row[tracks.VALUES] = address(values)
        row[tracks.VALUE_BYTES] = values[0].nbytes

    def _lay_out_series(
        self, track: int, scenario: Scenario, name: str, traits: Constants, shape: Shape
    ) -> None:
        series = scenario.values[name]
        by_patch = series_by_patch(series, scenario.sites).reshape(len(series), -1)
        patches = np.asarray(traits[name]).astype(np.int64)
        values = by_patch.take(patches, axis=1)
        if not isinstance(traits[name], float):
            values = padded_copy(values.reshape(len(series), *shape))
        self._point(track, series.knots(), values)
        self.tracks.table[track, tracks.INTERPOLATED] = 1
        self.tracks.table[track, tracks.REPEATS] = series.after is After.REPEAT

    def calm_weather(self) -> None:
        """Let the weather have no effect."""
        if self._has_weather:
            self._point(len(self.tracks.table) - 1, _CALM_KNOTS, _CALM)

    def load_weather(self, source: WeatherSource, spell: float, time: float) -> None:
        """Get the weather ready from a time on. It is the last of the tracks."""
        first = math.floor(time / spell)
        # The solver compares times with these very products, which may round the other way.
        if first * spell > time:
            first -= 1
        elif (first + 1) * spell <= time:
            first += 1
        values = np.ascontiguousarray(source(first))
        knots = np.arange(first, first + len(values) + 1).astype(float) * spell
        self._point(len(self.tracks.table) - 1, knots, values)
