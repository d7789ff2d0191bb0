"""The step from one census to the next in continuous time, for many states at once.

A step lasts `dt`, and all its weather acts at its middle. Each state takes Runge-Kutta steps of its
own. Their length changes smoothly with the state and none is ever rejected, so the result is smooth
enough to be differentiated by differences.
"""

from collections.abc import Sequence

import numpy as np

from hptui.formulas.operators import Numeric
from hptui.formulas.tree import Node
from hptui.models.census.census_map import CensusMap, Circumstances, StepWeather
from hptui.models.forcing.traits import series_by_patch
from hptui.models.protocol import Floats
from hptui.models.time.weather import variances_in_spell
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.series import After

_STEP_LENGTH = 0.4  # times the inverse of the fastest rate
_MOST_STEPS = 30  # in half of `dt`
_PROBE = 1e-3  # the share of that time over which the change of the slopes is measured
_TINY = 1e-300


class FlowMap(CensusMap):
    """A `CensusMap` for equations that are rates. Its halves are the two halves of `dt`."""

    def __init__(self, scenarios: Sequence[Scenario], sites: tuple[int, ...]) -> None:
        super().__init__(scenarios, sites)
        self.has_second_half = True
        self._half = self._first["dt"] / 2
        self._events_per_time = self._parameter("k")

    @staticmethod
    def weather_of(scenario: Scenario) -> StepWeather:
        """Describe the weather of one step, as if it held steady for that long."""
        memory = scenario["noise-memory"]
        variance, long_run = variances_in_spell(scenario["noise"], memory, scenario["dt"])
        return StepWeather(mean=-long_run / 2, variance=variance, memory=memory ** scenario["dt"])

    def _series_at(self, leaf: Node, time: Numeric) -> Floats:
        series = self._first.values[leaf.value.name]
        values = series_by_patch(series, self._first.sites).reshape(len(series), -1)
        if values.shape[1] > 1:
            values = values[:, list(self._sites)]
        knots = series.knots()
        if series.after is After.REPEAT:
            time = time % knots[-1]
            values = np.concatenate([values, values[:1]])
        columns = [np.interp(time, knots[: len(values)], column) for column in values.T]
        return np.concatenate(columns, axis=-1)

    def _slopes(self, variables: Floats, now: Circumstances, time: Floats) -> Floats:
        species = len(self.rule.species)
        present = [*np.maximum(variables[:species], 0.0), *variables[species:]]
        now = now._replace(time=time)
        slopes = np.empty_like(variables)
        for index, rate in enumerate(self._work_out(self._local, present, now)):
            slopes[index] = rate
        if self._moves:
            for index, change in enumerate(self._net_arrivals(present, now)):
                slopes[index] += self._events_per_time * change
        return slopes

    def _fastest_rate(
        self, variables: Floats, slopes: Floats, now: Circumstances, time: Floats
    ) -> Floats:
        """Estimate how fast each state, or its slope, changes in proportion to itself."""
        moment = _PROBE * self._half
        later = self._slopes(variables + moment * slopes, now, time + moment)
        sizes = np.abs(variables) + np.abs(slopes) * self._half / 4 + _TINY

        def largest(values: Floats) -> Floats:
            return np.asarray(np.abs(values / sizes).max(axis=(0, 3))[..., None])

        speed = largest(slopes)
        bending = largest(later - slopes) / moment / (speed + _PROBE / self._half)
        return np.maximum(speed, bending)

    def _follow(
        self, variables: Sequence[Floats], now: Circumstances, start: float
    ) -> list[Floats]:
        """Follow the equations for half of `dt`."""
        values = np.array(np.broadcast_arrays(*variables))
        left = np.full((*values.shape[1:3], 1), self._half)
        while left.any():
            time = start + self._half - left
            first = self._slopes(values, now, time)
            wanted = _STEP_LENGTH / (self._fastest_rate(values, first, now, time) + _TINY)
            step = np.fmin(np.maximum(wanted, self._half / _MOST_STEPS), left)
            second = self._slopes(values + step / 2 * first, now, time + step / 2)
            third = self._slopes(values + step / 2 * second, now, time + step / 2)
            fourth = self._slopes(values + step * third, now, time + step)
            values = values + step / 6 * (first + 2 * (second + third) + fourth)
            left = left - step
        return list(values)

    def before_weather(self, variables: Sequence[Floats], now: Circumstances) -> list[Floats]:
        """Follow the variables from a census to the middle of the step."""
        return self._follow(variables, now, start=2 * self._half * now.time)

    def after_weather(self, variables: Sequence[Floats], now: Circumstances) -> list[Floats]:
        """Follow the variables from the middle of the step to the next census."""
        return self._follow(variables, now, start=2 * self._half * now.time + self._half)


def census_map(scenarios: Sequence[Scenario], sites: tuple[int, ...]) -> CensusMap:
    """Prepare the step of a batch of networks, in whichever kind of time they have."""
    if rule_of(scenarios[0]).continuous:
        return FlowMap(scenarios, sites)
    return CensusMap(scenarios, sites)
