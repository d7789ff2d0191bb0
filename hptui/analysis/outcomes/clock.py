"""A run's clock: its units, and how many of its steps make a cycle.

In generations a step means the same in every run. In continuous time it is `dt`, which the user
chooses freely. So there the app's speeds and the charts' windows go by the equations' own cycle.
"""

import functools
from dataclasses import dataclass

from hptui.analysis.outcomes.timescale import cycle_time
from hptui.scenarios.scenario import Scenario

_CHART_ROWS_PER_CYCLE = 60  # enough for a smooth curve
_FRAMES_PER_CYCLE = 20  # enough to follow a pattern of patches


@dataclass(frozen=True)
class Clock:
    """How a scenario counts time. Only what depends on the cycle takes any work to find."""

    scenario: Scenario

    @property
    def is_continuous(self) -> bool:
        """Whether time is continuous, and not counted in generations."""
        return self.scenario.kind.time_step is not None

    @property
    def step(self) -> float:
        """The time from one step to the next."""
        return float(self.scenario.time_of(1))

    @property
    def short_name(self) -> str:
        """The word before a reading, where room is short."""
        if self.is_continuous:
            return "time"
        return "gen"

    @property
    def unit(self) -> str:
        """The name of one unit of time."""
        if self.is_continuous:
            return "time unit"
        return "generation"

    def reading(self, step: int) -> str:
        """Write the time at a step, such as `gen 500`."""
        return f"{self.short_name} {self.scenario.time_of(step)}"

    @functools.cached_property
    def cycle(self) -> float:
        """The steps in one cycle of an average patch, in continuous time."""
        assert self.is_continuous, "generations need no such measure"
        return cycle_time(self.scenario) / self.step

    def window(self, *, generations: int, cycles: float) -> int:
        """Give the steps in so many generations, or in so many cycles if time is continuous.

        There are never fewer steps than `generations`, however far apart the steps are.
        """
        if not self.is_continuous:
            return generations
        return max(round(cycles * self.cycle), generations)

    @property
    def row_stride(self) -> int:
        """The most steps that may lie between two points of a chart's curve."""
        return self.window(generations=1, cycles=1 / _CHART_ROWS_PER_CYCLE)

    @property
    def frame_stride(self) -> int:
        """The steps between two of the maps that are kept to show the recent past."""
        return self.window(generations=1, cycles=1 / _FRAMES_PER_CYCLE)
