"""How many rows make the stretches by which a run is judged.

In generations these are fixed. With rates, a row says nothing about the system, since the user
chooses `dt`. So there they are measured in *cycles*: 2 pi over the equations' own rate.
"""

import functools
import math
from collections.abc import Hashable
from dataclasses import dataclass

from hptui.analysis.outcomes.table_forecast import FORECAST_STEPS
from hptui.analysis.outcomes.verdict import HOLD
from hptui.models.aggregated.units import aggregated_model_of_patch, average_patch
from hptui.models.time.pace import SAMPLING
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario

_HELD_CYCLES = 5
_FRAMES_IN_CYCLE = 10
_FEWEST_HELD_ROWS = 2
_FEWEST_SAMPLES = 10
_LONGEST_FORECAST = 500_000  # rows, which are all worked out at once


@dataclass(frozen=True)
class Timescale:
    """Some numbers of rows. The defaults are those of generations, and of the refuge model.

    Attributes:
        stride: The rows that stand for one generation, which is about a sixth of a cycle.
        hold: How long the patches must stay alike before they count as synchronised.
        forecast: How far ahead a forecast goes.
        fewest_samples: How many samples, a stride apart, a correlation between patches needs.
    """

    stride: int = 1
    hold: int = HOLD
    forecast: int = FORECAST_STEPS
    fewest_samples: int = _FEWEST_SAMPLES


IN_GENERATIONS = Timescale()


@functools.lru_cache(maxsize=4)
def _cycle_time(model: str, values: tuple[tuple[str, Hashable], ...]) -> float:
    """Work out the length of a cycle in a scenario, given as a key that can be cached."""
    patch = average_patch(Scenario(model, dict(values)))
    # In continuous time, the rows of an aggregated model's orbit are `SAMPLING` radians apart.
    return math.tau * aggregated_model_of_patch(patch).time_step / SAMPLING


def cycle_time(scenario: Scenario) -> float:
    """Give the rough length of one of the equations' own cycles, in continuous time.

    Equations that do not cycle are given 2 pi over their slow rate.
    """
    # Replicates differ only in their seeds, which must not spoil the cache.
    values = {**scenario.values, "seed": 0}
    return _cycle_time(scenario.model, tuple(values.items()))


def round_number(value: float) -> float:
    """Give the nearest of 1, 2, 5, 10, 20 and so on, or of 0.5, 0.2, 0.1 and so on."""
    exponent = math.floor(math.log10(value))
    candidates = [float(f"{digits}e{exponent}") for digits in (1, 2, 5, 10)]
    return min(candidates, key=lambda candidate: abs(math.log(candidate / value)))


def _round_rows(rows: float) -> int:
    return max(int(round_number(rows)), 1)


def frame_interval(scenario: Scenario) -> float:
    """Give a round time between pictures of the patches, in which waves and cores show well."""
    return round_number(cycle_time(scenario) / _FRAMES_IN_CYCLE)


def frame_rows(scenario: Scenario) -> int:
    """Count the rows from one such picture to the next. Without rates it is 1."""
    if not has_rates(scenario.values):
        return 1
    return max(round(frame_interval(scenario) / scenario["dt"]), 1)


def timescale_of(scenario: Scenario) -> Timescale:
    """Work out the stretches that suit a scenario."""
    if not has_rates(scenario.values):
        return IN_GENERATIONS
    rows_in_cycle = cycle_time(scenario) / scenario["dt"]
    rows_in_generation = rows_in_cycle / (2 * math.pi)
    stride = _round_rows(rows_in_generation)
    hold = max(math.ceil(_HELD_CYCLES * rows_in_cycle), _FEWEST_HELD_ROWS)
    return Timescale(
        stride=stride,
        hold=hold,
        forecast=min(_round_rows(FORECAST_STEPS * rows_in_generation), _LONGEST_FORECAST),
        fewest_samples=max(math.ceil(hold / stride), _FEWEST_SAMPLES),
    )
