"""Waves and lags of a run with rates are in units of time."""

import numpy as np
import pytest

import hptui
from hptui.analysis.patterns.labels import CHAOTIC_ABOVE
from hptui.analysis.patterns.perturbations import RunCopier
from hptui.simulation import Simulation
from tests.rates import FOOD_CHAIN, PREDATORS, with_rates

pytestmark = pytest.mark.slow

PERIOD = 18.43629396
WAVELENGTH = 16


def plane_wave(**values):
    """Lay the cycle of one patch out along the rows, so that it travels east with no dispersal."""
    patch = with_rates(PREDATORS, size=1, start="uniform", dt=PERIOD / WAVELENGTH)
    run = hptui.run(patch, time=20 * PERIOD)
    cycle = np.array([run.prey, run.predators])[:, : -WAVELENGTH - 1 : -1]
    start = np.tile(cycle[:, None], (1, 12, 2))
    return with_rates(PREDATORS, size="12x32", start=start, mu=0, **values)


@pytest.mark.parametrize("dt", [0.05, 20])
def test_period_and_speed_do_not_depend_on_dt(dt):
    row, _ = hptui.waves(plane_wave(dt=dt), time=400, window=150, shuffles=19)
    assert row["period"] == pytest.approx(PERIOD, rel=0.01)
    assert row["speed"] == pytest.approx(WAVELENGTH / PERIOD, rel=0.02)
    assert row["bearing"] == pytest.approx(90, abs=1)


def test_a_lag_is_a_time():
    curves, _ = hptui.correlate(plane_wave(), time=400, lag=4.5, bearings=[90])
    near = np.abs(curves["distance"]) < WAVELENGTH / 2
    peak = curves["distance"][near][curves["correlation"][near].argmax()]
    assert peak == pytest.approx(4.5 * WAVELENGTH / PERIOD, abs=0.5)
    with pytest.raises(hptui.InputError, match="not a multiple of dt"):
        hptui.correlate(plane_wave(), time=400, lag=0.25)


@pytest.mark.parametrize(("equations", "exponent"), [(FOOD_CHAIN, 0.06), (PREDATORS, 0)])
def test_a_nudged_copy_tells_chaos_from_a_cycle(equations, exponent):
    simulation = Simulation(with_rates(equations, size=2, start="uniform", dt=0.001))
    copier = RunCopier(simulation.scenario, 0, simulation.fields())
    assert copier.exponent() / copier.interval == pytest.approx(exponent, abs=0.03)
    assert (copier.exponent() > CHAOTIC_ABOVE) == (exponent > 0)
