"""One moment of a run, as the panes draw it."""

from dataclasses import dataclass

import numpy as np

from hptui.analysis.outcomes.in_step import InStep
from hptui.drawing.charts.run import RunChartData
from hptui.models.forcing.layers import condition_names, conditions_at, layer_names, states_in
from hptui.models.protocol import Flags, Floats
from hptui.scenarios.scenario import Scenario
from hptui.simulation import Saved

Crop = tuple[int, int]  # the row and column of the top left patch of the recorded area
Layer = int | str  # the number of a species, or the name of a state or a series


# Textual takes the repr of whatever a worker is given, and that of these arrays would take seconds.
@dataclass(frozen=True, repr=False)
class Snapshot:
    """One moment of a run, for drawing. Nothing in it changes afterwards."""

    saved: Saved
    chart_data: RunChartData
    habitable: Flags | None
    balanced: Floats | None
    outcome: str
    synchronised_at: int | None
    ended: bool
    lost: dict[str, int]
    vanishing: list[str]  # species that persist through a fraction of one animal
    pairwise_correlation: float | None
    measured: InStep
    rounded_away: dict[str, str]  # for each species lost to round-off, the subtraction
    unstable: bool  # the patches are alike only because nothing has disturbed them
    recent_fields: tuple[Floats, ...]  # the recorded area every `frame_stride` steps, up to now
    crop: Crop
    earliest: int  # the generation that the run can go back to
    furthest: int  # the generation that it had reached before it went back
    pinned: "Snapshot | None" = None  # the run beside it
    recent_layers: tuple[Floats, ...] = ()  # as `recent_fields`, with the states and series too
    frame_stride: int = 1

    @property
    def leading(self) -> "Snapshot":
        """The run that keeps the clock: this one, or the pinned run once it has outlasted it."""
        if self.pinned is None or not self.ended:
            return self
        if self.pinned.ended and self.pinned.generation <= self.generation:
            return self
        return self.pinned

    @property
    def generation(self) -> int:
        """The generation that is shown."""
        return self.saved.state.generation

    @property
    def is_in_the_past(self) -> bool:
        """Whether the run has gone back, and has not yet come up to where it had got."""
        return self.leading.generation < self.leading.furthest

    @property
    def fields(self) -> Floats:
        """The densities, with shape (species, rows, columns)."""
        return self.saved.state.fields

    @property
    def current(self) -> Scenario:
        """The scenario with the edits that have been made so far."""
        return self.chart_data.current

    @property
    def layers(self) -> list[Floats]:
        """A map of each species, each state and each series."""
        states = states_in(self.current, self.saved.state.stationary)
        return [*self.fields, *conditions_at(self.current, self.generation, states)]

    def layer(self, which: Layer) -> Floats:
        """Return the map of a layer. It is NaN if only the run beside this one has the layer."""
        index = self._index_of(which)
        if index is None:
            return np.full(self.current.shape, np.nan)
        return self.layers[index]

    def past_of(self, which: Layer, steps: int) -> list[Floats]:
        """Return a layer in the recorded area, for as many of the latest frames as are known."""
        index = self._index_of(which)
        if index is None:
            return []
        frames = self.recent_fields if isinstance(which, int) else self.recent_layers
        return [frame[index] for frame in frames[-steps:]]

    def steps_of_frames(self, count: int) -> Floats:
        """Return the step of each of the latest recorded frames. The last is the present."""
        last_recorded = self.generation - self.generation % self.frame_stride
        steps = last_recorded + self.frame_stride * np.arange(1.0 - count, 1)
        steps[-1] = self.generation
        return steps

    def _index_of(self, which: Layer) -> int | None:
        if isinstance(which, int):
            return which
        if which in condition_names(self.current):
            return layer_names(self.current).index(which)
        return None
