"""The Runge-Kutta tables, carried out in plain NumPy."""

import numpy as np
import pytest

from hptui.kernels.time.stepping import CURRENT, FIRST_SLOPE, NO_SOURCE, RESULT
from hptui.models.time.methods import all_methods, damped_method, dormand_prince
from tests.models.time.equations import predator_prey_rates, solved

DEGREES = np.diff(all_methods().first_stages)[1:] - 5


def step(method, slopes, values, length, time=0.0):
    """Return the result of one step, and the estimate of its error."""
    buffers = {CURRENT: values, FIRST_SLOPE: slopes(time, values)}
    for stage in method.stages:
        if stage.source != NO_SOURCE:
            buffers[stage.slope] = slopes(time + stage.moment * length, buffers[stage.source])
        result = buffers.get(RESULT)
        buffers[stage.target] = sum(
            weight * buffers[role] * (length if role >= FIRST_SLOPE else 1)
            for role, weight in stage.terms.items()
        )
    return result, buffers[RESULT]


def forced_predators(time, values):
    return predator_prey_rates(*values, capacity=4 + 3 * np.sin(2 * time))


@pytest.mark.parametrize(
    ("method", "order"),
    [(dormand_prince(), 5), (damped_method(2), 4), (damped_method(7), 4), (damped_method(36), 4)],
)
def test_each_method_and_its_estimate_have_their_order(method, order):
    start = np.array([2.0, 1.0])
    errors = []
    estimates = []
    for length in (0.04, 0.02):
        result, estimate = step(method, forced_predators, start, length)
        [exact] = solved(forced_predators, start, [length])
        errors.append(np.abs(result - exact).max())
        estimates.append(np.abs(estimate).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.4)
    assert np.log2(estimates[0] / estimates[1]) == pytest.approx(method.order, abs=0.4)
    assert errors[0] < estimates[0]


@pytest.mark.parametrize("degree", DEGREES)
def test_a_damped_method_damps_all_within_its_reach(degree):
    method = damped_method(degree)
    rates = -np.linspace(1.5, method.reach, 2000)
    factors, _ = step(method, lambda time, values: rates * values, np.ones(len(rates)), 1.0)
    assert np.abs(factors).max() < 0.3
    assert all(0 <= stage.moment <= 1 for stage in method.stages)


def test_the_usual_method_is_stable_up_to_its_reach_and_not_far_beyond():
    method = dormand_prince()
    rates = -method.reach * np.array([0.5, 1.0, 1.1])
    factors, _ = step(method, lambda time, values: rates * values, np.ones(3), 1.0)
    assert (np.abs(factors) < 1).tolist() == [True, True, False]
