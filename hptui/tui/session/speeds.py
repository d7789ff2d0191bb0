"""The speeds at which the app runs a scenario, all in steps a second."""

import math

from hptui.analysis.outcomes.clock import Clock
from hptui.scenarios.catalogue import Preset, presets
from hptui.scenarios.scenario import Scenario

DEFAULT_SPEED = 20.0
_SPEEDS_IN_GENERATIONS = (1, 2, 5, 10, 20, 40, 80, 160, 400, 1200, 4000, 12_000)
_USUAL_CYCLES_A_SECOND = 0.5
_LEAST_OPENING_SPEED = 5.0  # any fewer steps a second would look jerky
_FEWEST_CYCLES_A_SECOND = 0.01
_MOST_CYCLES_A_SECOND = 300


def speeds_for(scenario: Scenario) -> list[float]:
    """List the speeds to choose from, slowest first. The last is flat out.

    In continuous time they are round numbers of time units a second.
    """
    clock = Clock(scenario)
    if not clock.is_continuous:
        return [*_SPEEDS_IN_GENERATIONS, math.inf]
    slowest = max(_FEWEST_CYCLES_A_SECOND * clock.cycle, 1.0)
    fastest = max(_MOST_CYCLES_A_SECOND * clock.cycle, max(_SPEEDS_IN_GENERATIONS))
    first_power = math.floor(math.log10(slowest * clock.step))
    last_power = math.ceil(math.log10(fastest * clock.step))
    speeds = [
        round(digit * 10.0**power / clock.step, 6)
        for power in range(first_power, last_power + 1)
        for digit in (1, 2, 5)
    ]
    return [*(speed for speed in speeds if slowest <= speed <= fastest), math.inf]


def _most_like(scenario: Scenario) -> Preset | None:
    """Find the preset of the same kind that is most like a scenario, if there is any.

    One with the same local dynamics wins, and then the one with most values in common.
    """
    best = None
    best_likeness = None
    for preset in presets().values():
        other = preset.scenario()
        if other.kind is not scenario.kind:
            continue
        shared = [name for name, value in other.values.items() if value == scenario.values[name]]
        likeness = ("local" in shared, len(shared))
        if best_likeness is None or likeness > best_likeness:
            best_likeness = likeness
            best = preset
    return best


def opening_speed(scenario: Scenario) -> float:
    """Choose the speed of the preset that is most like a scenario, or else a usual one.

    In continuous time it is the number of cycles a second that carries over. Finding a scenario's
    cycle may compile its equations, so the app's own thread must not call this.
    """
    preset = _most_like(scenario)
    clock = Clock(scenario)
    if not clock.is_continuous:
        return preset.pace if preset else DEFAULT_SPEED
    cycles_a_second = _USUAL_CYCLES_A_SECOND
    if preset:
        preset_cycle = Clock(preset.scenario()).cycle
        if preset_cycle == clock.cycle:
            return preset.pace
        cycles_a_second = preset.pace / preset_cycle
    wanted = max(cycles_a_second * clock.cycle, _LEAST_OPENING_SPEED)
    return min(speeds_for(scenario), key=lambda speed: abs(math.log(speed / wanted)))
