"""The presets in continuous time, what their captions claim, and the spiral start for rates."""

import numpy as np
import pytest
from scipy.signal import find_peaks, hilbert

import hptui
from hptui.simulation import Simulation

pytestmark = pytest.mark.slow


def fields_after(preset, time, **settings):
    scenario = hptui.scenario(preset, dt=time / 10, **settings)
    simulation = Simulation(scenario, distances=False)
    simulation.advance(10)
    return simulation.model.fields().copy()


def turns_round_the_middle(fields, reach):
    """Count how often the phase of the cycle goes round, along a square about the middle."""
    middle = fields.shape[1] // 2
    near = middle - reach
    far = middle + reach
    phasors = (fields[0] - fields[0].mean()) + 1j * (fields[1] - fields[1].mean())
    square = np.concatenate(
        [
            phasors[near, near:far],
            phasors[near:far, far],
            phasors[far, far:near:-1],
            phasors[far:near:-1, near],
        ]
    )
    return round(np.angle(np.roll(square, -1) / square).sum() / (2 * np.pi))


def test_the_spiral_start_has_one_core_and_curled_arms():
    fields = Simulation(hptui.scenario("predator-prey")).model.fields()
    assert abs(turns_round_the_middle(fields, reach=12)) == 1
    # Straight arms, as they are wound, would give one phase all along a ray from the core.
    assert np.ptp(fields[0, 30, 36:]) > 0.8 * np.ptp(fields[0])


@pytest.mark.parametrize("faster", [1e-3, 365.0])
def test_the_spiral_start_is_the_same_in_any_unit_of_time_and_for_any_dt_and_k(faster):
    usual = Simulation(hptui.scenario("predator-prey", size=30)).model.fields()
    rates = {"r": faster, "a": faster, "m": 0.5 * faster, "h": 1 / faster}
    other = hptui.scenario("predator-prey", size=30, dt=0.001, k=7.5, **rates)
    np.testing.assert_allclose(Simulation(other).model.fields(), usual, atol=0.02)


def test_rates_that_do_not_cycle_start_at_random_and_say_so():
    simulation = Simulation(hptui.scenario("predator-prey", size=10, K=2))
    assert any("no spiral to wind" in note for note in simulation.notes)


def test_the_predators_spiral_lasts_until_k_is_raised():
    assert fields_after("predator-prey", 1500, k=4)[0].std() > 0.5
    assert fields_after("predator-prey", 1500, k=16)[0].std() < 1e-3


def herbivores_through_time(k):
    simulation = Simulation(hptui.scenario("food-chain", k=k, dt=0.2), distances=False)
    simulation.advance(1500)
    frames = []
    for _ in range(2500):
        simulation.advance(1)
        frames.append(simulation.model.fields()[1].flatten())
    return np.array(frames)


def phase_agreement(series):
    phases = np.angle(hilbert(series - series.mean(axis=0), axis=0))
    return np.abs(np.exp(1j * phases).mean(axis=1)).mean()


def test_the_food_chain_locks_in_phase_but_not_in_height():
    series = herbivores_through_time(k=1)
    assert phase_agreement(series) > 0.8
    peaks, _ = find_peaks(series[:, 0])
    heights = np.array([series[peak - 8 : peak + 8].max(axis=0) for peak in peaks[1:]])
    assert np.corrcoef(heights[:, 0], heights[:, -1])[0, 1] < 0.6
    assert phase_agreement(herbivores_through_time(k=0.1)) < 0.5


def test_the_turing_pattern_needs_fast_water_and_little_rain():
    def plants(**settings):
        return fields_after("turing", 300, size=24, **settings)[0]

    assert plants().std() > 0.3
    spots = plants(rain=0.9)
    assert np.median(spots) < 0.3 * spots.max()
    assert plants(rain=1.3).std() < 1e-3
    assert plants(mu_water=1).std() < 1e-3


def test_four_times_k_about_doubles_the_speed_of_the_fisher_front():
    def speed(k):
        early, late = (fields_after("fisher", time, k=k).sum() / 100 for time in (10, 18))
        return (np.sqrt(late / np.pi) - np.sqrt(early / np.pi)) / 8

    assert speed(4) / speed(1) == pytest.approx(2, rel=0.15)
