"""Weather in continuous time, against the known moments of simple equations."""

import numpy as np
import pytest

from tests.models.time.equations import run, single

pytestmark = pytest.mark.slow


def logs_after(time, rate="0", **settings):
    model, _ = run(single(rate, size=100, mu=0, noise=0.4, **settings), time)
    return np.log(model.fields()[0])


@pytest.mark.parametrize("memory", [0, 0.3, 0.9])
def test_noise_is_the_deviation_of_log_growth_over_one_unit_of_time(memory):
    assert logs_after(1, noise_memory=memory).std() == pytest.approx(0.4, rel=0.03)


def test_the_weather_leaves_the_mean_alone():
    logs = logs_after(4)
    assert logs.mean() == pytest.approx(-4 * 0.4**2 / 2, abs=0.03)
    assert logs.var() == pytest.approx(4 * 0.4**2, rel=0.05)


def test_dt_changes_neither_the_strength_of_the_weather_nor_its_course():
    fine = logs_after(6, "-n * log(n)", dt=0.01)
    coarse = logs_after(6, "-n * log(n)", dt=6)
    assert coarse == pytest.approx(fine, abs=1e-4)
    assert fine.var() == pytest.approx(0.4**2 / 2, rel=0.06)


def test_the_aggregated_model_feels_the_shared_weather():
    chosen = single("n * (1 - n)", size=3, noise=0.4, noise_correlation=1, noise_memory=0.5)
    _, records = run(chosen, 30)
    assert records[:, 0].std() > 0.5
    assert records[:, 1] == pytest.approx(records[:, 0], rel=1e-4)
