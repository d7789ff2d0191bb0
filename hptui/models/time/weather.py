"""Weather in continuous time.

The weather adds to a species' growth per head. It holds steady for a short *spell*, and is then
drawn anew. The spells have nothing to do with the rows, so `dt` changes neither the strength of
the weather nor its course.
"""

import math

import numpy as np

from hptui.models.forcing.weather import Weather
from hptui.models.protocol import Floats
from hptui.models.time.pace import own_rate
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.values import AUTO

_LONGEST_SPELL = 0.05  # times the inverse of the equations' own rate
_MOST_VARIANCE = 0.1  # of log growth in one spell
_SHARED_BLOCK = 256  # spells


def spell_of(scenario: Scenario) -> float:
    """Give the time for which the weather holds steady.

    An automatic one is a power of two. So runs with similar values have the same weather.
    """
    if scenario["noise-spell"] != AUTO:
        return float(scenario["noise-spell"])
    longest = min(_LONGEST_SPELL / own_rate(scenario), _MOST_VARIANCE / scenario["noise"] ** 2)
    return float(2.0 ** math.floor(math.log2(longest)))


def variances_in_spell(noise: float, memory: float, spell: float) -> tuple[float, float]:
    """Give the variance of log growth in one spell, and what each spell adds to it in the long run.

    The first is chosen so that the variance over one unit of time is the square of `noise`.
    """
    if not memory:
        return noise**2 * spell, noise**2 * spell
    spells = 1 / spell
    correlation = memory**spell
    forgetting = -math.expm1(spell * math.log(memory))
    long_run = (1 + correlation) / forgetting
    over_one_unit = spells * long_run - 2 * correlation * (1 - memory) / forgetting**2
    in_one_spell = noise**2 / over_one_unit
    return in_one_spell, in_one_spell * long_run


class Spells:
    """What the weather adds to the growth per head, in each patch and spell.

    In the long run the factors by which it multiplies a population have a mean of 1.

    Attributes:
        length: The time for which it holds steady.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.length = spell_of(scenario)
        memory = scenario["noise-memory"]
        variance, long_run_variance = variances_in_spell(scenario["noise"], memory, self.length)
        in_spells = {"noise": math.sqrt(variance), "noise-memory": memory**self.length}
        self._weather = Weather(Scenario(scenario.model, {**scenario.values, **in_spells}))
        self._correction = (long_run_variance - variance) / 2
        self._shared_correction = self._correction * scenario["noise-correlation"]

    def in_patches(self, first: int) -> Floats:
        """Give it for some spells from this one on, shaped (spell, patch) with padded rows."""
        factors, _ = self._weather.after(first)
        with np.errstate(divide="ignore"):  # The padding may hold 0.
            return np.asarray((np.log(factors) - self._correction) / self.length)

    def shared(self, first: int) -> Floats:
        """Give the part that all patches share, for some spells from this one on."""
        factors = self._weather.shared(first, _SHARED_BLOCK - first % _SHARED_BLOCK)
        return np.asarray((np.log(factors) - self._shared_correction) / self.length)
