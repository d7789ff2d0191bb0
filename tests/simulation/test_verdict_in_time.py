"""With rates, a run is judged by the system's own cycles, whatever the time between rows is."""

import numpy as np
import pytest

from hptui.analysis.outcomes.near_extinction import fragility_notes
from hptui.analysis.outcomes.timescale import round_number, timescale_of
from hptui.scenarios.events import Edit
from hptui.simulation import Simulation
from hptui.simulation.summary import summary_of
from hptui.writing.checkpoints import read_checkpoint, write_checkpoint
from tests.rates import FOOD_CHAIN, PREDATORS, with_rates

pytestmark = pytest.mark.slow


def two_chaotic_patches(gap, **values):
    start = np.array([[[10, 10 * (1 + gap)]], [[5, 5]], [[0.1, 0.1]]])
    return with_rates(FOOD_CHAIN, size="1x2", start=start, **values)


def outcomes_until(scenario, time, looks=200):
    simulation = Simulation(scenario, distances=False)
    steps = scenario.steps(time=time)
    seen = []
    while simulation.generation < steps:
        simulation.advance(max(steps // looks, 1))
        seen.append(simulation.outcome)
    assert not simulation.ended
    return seen


@pytest.mark.parametrize("dt", [0.001, 0.1, 5])
@pytest.mark.parametrize("gap", [0, 1e-12, 1e-4, 0.2])
def test_uncoupled_chaotic_patches_are_never_synchronised(gap, dt):
    scenario = two_chaotic_patches(gap, mu=0, dt=dt)
    assert set(outcomes_until(scenario, 300 if dt < 0.01 else 3000)) == {"patterned"}


@pytest.mark.parametrize("dt", [0.001, 0.1, 5])
def test_coupled_chaotic_patches_are_synchronised(dt):
    assert outcomes_until(two_chaotic_patches(0.2, mu=1, k=2, dt=dt), 150)[-1] == "synchronised"


def test_coupling_weaker_than_the_chaos_does_not_synchronise():
    # An eighth of the leavers cross, so differences fade at k / 4, against an exponent of 0.06.
    assert set(outcomes_until(two_chaotic_patches(1e-9, mu=1, k=0.08), 600)) == {"patterned"}
    assert outcomes_until(two_chaotic_patches(1e-9, mu=1, k=0.4), 600)[-1] == "synchronised"


@pytest.mark.parametrize(
    ("values", "outcome"),
    [
        ({"mu": 0}, "patterned"),
        ({"mask": np.array([[1, 0, 1]])}, "patterned"),
        ({"k": 0.01}, "synchronised"),
        ({"mu": 0, "K": 2}, "synchronised"),  # All come to rest at one equilibrium.
    ],
)
def test_isolated_limit_cycles_are_not_synchronised_by_a_close_start(values, outcome):
    start = np.array([[[2, 2, 2.001]], [[1, 1, 1]]])
    scenario = with_rates(PREDATORS, size="1x3", start=start, dt=1, **values)
    assert outcomes_until(scenario, 300, looks=1) == [outcome]


def test_whole_animals_are_not_advised_where_they_are_refused():
    [note] = fragility_notes(with_rates(PREDATORS), {0: (1e-9, 5)})
    assert note.endswith("test it by setting extinction.")


def test_cutting_the_link_ends_synchrony_and_a_checkpoint_remembers_why(tmp_path):
    scenario = two_chaotic_patches(0.2, mu=1, k=2).with_events((Edit(1500, {"mu": 0}),))
    simulation = Simulation(scenario)
    simulation.run_to(1500)
    assert simulation.outcome == "synchronised"
    simulation.run_to(2500)
    assert simulation.outcome == "patterned"
    assert "nothing holds the patches together" in summary_of(simulation)[0]
    write_checkpoint(tmp_path / "run.ckpt", simulation.save())
    resumed = Simulation(read_checkpoint(tmp_path / "run.ckpt")[0])
    assert summary_of(resumed) == summary_of(simulation)
    np.testing.assert_array_equal(resumed.advance(700), simulation.advance(700))


def test_correlation_under_weather_does_not_depend_on_dt():
    correlations = []
    for dt in (0.01, 0.1, 1):
        scenario = with_rates(PREDATORS, size=3, K=2, mu=0, noise=0.1, dt=dt)
        simulation = Simulation(scenario, distances=False)
        simulation.aim_at(scenario.steps(time=2000))
        simulation.run_to(scenario.steps(time=2000))
        correlations.append(simulation.pairwise_correlation())
    assert np.ptp(correlations) < 0.01


def test_a_fraction_of_a_cycle_under_weather_is_not_synchrony():
    scenario = with_rates(PREDATORS, size=3, start="uniform", mu=0, noise=0.01, dt=0.001)
    assert set(outcomes_until(scenario, 5, looks=5)) == {"patterned"}


@pytest.mark.parametrize("dt", [0.01, 1])
def test_the_forecast_spans_cycles_and_the_attractor_is_a_curve(dt):
    scenario = with_rates(PREDATORS, size=1, start="uniform", dt=dt)
    assert 3 * 18.4 < scenario.time_of(timescale_of(scenario).forecast) < 15 * 18.4
    simulation = Simulation(scenario)
    rows = simulation.advance(scenario.steps(time=400))
    distances = rows[:, simulation.columns["attractor_distance"]]
    assert distances[0] > 0.05
    assert distances[-len(rows) // 4 :].max() < 3e-4


def test_round_numbers():
    assert [round_number(value) for value in (0.012, 0.3, 0.4, 8, 160)] == [0.01, 0.2, 0.5, 10, 200]
