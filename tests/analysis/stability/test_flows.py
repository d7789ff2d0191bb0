"""The equilibria and the pace of the aggregated model in continuous time."""

import math

import numpy as np
import pytest

from hptui.analysis.stability.equilibria import aggregated_model, find_equilibria
from hptui.models.time.pace import own_rate
from tests.analysis.stability.rates import DELAYED, FOOD_CHAIN, PREDATOR_PREY, scenario_of

pytestmark = pytest.mark.slow


def in_units(time, density):
    """Give the predators and prey with all rates, and all densities, multiplied."""
    return scenario_of(
        PREDATOR_PREY,
        r=time,
        m=0.5 * time,
        a=time / density,
        h=1 / time,
        K=4 * density,
        prey=2 * density,
        predators=density,
    )


@pytest.mark.parametrize(("time", "density"), [(1, 1), (1e-9, 1e7), (1e6, 1e-8)])
def test_equilibria_and_pace_in_any_units(time, density):
    scenario = in_units(time, density)
    points = find_equilibria(aggregated_model(scenario))
    totals = np.array([point.totals for point in points])
    np.testing.assert_allclose(totals / density, [[0, 0], [4, 0], [1, 1.5]], rtol=1e-10)
    assert points[-1].eigenvalues[0] / time == pytest.approx(0.0625 + 0.42847841j)
    assert own_rate(scenario) / time == pytest.approx(math.tau / 18.436, rel=0.01)


@pytest.mark.parametrize("capacity", [5, 5e-12, 5e9])
def test_equilibria_with_states(capacity):
    scenario = scenario_of(DELAYED, K=capacity, n=capacity / 3, delay=4, size=3)
    *_, point = find_equilibria(aggregated_model(scenario))
    assert point.totals == pytest.approx([9 * capacity], abs=0)
    assert point.stationary == pytest.approx([capacity, capacity], abs=0)
    assert point.eigenvalues == pytest.approx([0.5j, -0.5j, -1])


def test_the_pace_is_that_of_the_cycle_or_the_slow_rate():
    assert own_rate(scenario_of(PREDATOR_PREY, K=8)) == pytest.approx(math.tau / 31.38, rel=0.02)
    assert own_rate(scenario_of(FOOD_CHAIN)) == pytest.approx(math.tau / 6.626, rel=0.05)
    # The states follow a thousand times as fast as the animals grow.
    assert own_rate(scenario_of(DELAYED, delay=1e-3)) == pytest.approx(1, rel=0.05)
    # Predators that only just persist have an eigenvalue near 0, but do not slow the prey.
    assert 0.1 < own_rate(scenario_of(PREDATOR_PREY, K=1.00001)) < 2
