"""The solver against SciPy, against values computed elsewhere, and against exact solutions."""

import numpy as np
import pytest

from hptui.models.protocol import State
from hptui.scenarios.series import After, TimeSeries
from tests.models.time.equations import (
    PREDATOR_PREY,
    event_matrix,
    model_of,
    predator_prey_rates,
    run,
    scenario,
    single,
    solved,
)

pytestmark = pytest.mark.slow

FOOD_CHAIN = {
    "species": {
        "u": {"rate": "u - grazed", "initial": 10},
        "v": {"rate": "grazed - v - v * w", "initial": 5},
        "w": {"rate": "v * w - 10 * (w - 0.006)", "initial": 0.1},
    },
    "terms": {"grazed": "0.2 * u * v / (1 + 0.05 * u)"},
}


@pytest.mark.parametrize("dt", [0.01, 0.1, 10, 100])
@pytest.mark.parametrize(
    ("capacity", "expected"), [(4, (0.148414073, 1.35120492)), (8, (0.00065068592, 1.5696115))]
)
def test_a_limit_cycle_is_right_after_100_units_of_time(dt, capacity, expected):
    model, records = run(scenario(K=capacity, dt=dt), 100)
    assert records[-1, model.layout.totals] == pytest.approx(expected, rel=1e-5)
    assert records[-1, model.layout.aggregated] == pytest.approx(expected, rel=1e-5)


def test_the_error_follows_the_accuracy():
    [exact] = solved(lambda time, values: predator_prey_rates(*values), [2, 1], [50])
    for accuracy in (1e-4, 1e-6, 1e-9):
        _, records = run(scenario(dt=50, accuracy=accuracy), 50)
        assert accuracy / 10 < np.abs(records[-1, :2] / exact - 1).max() < 30 * accuracy


def test_three_chaotic_species_follow_the_reference():
    _, records = run(scenario(FOOD_CHAIN, dt=10), 50)
    assert records[0, :3] == pytest.approx([4.5984255017, 7.6783522859, 0.2886756826], rel=1e-5)
    assert records[4, :3] == pytest.approx([4.5706459211, 6.6650586970, 0.0237025728], rel=1e-4)


def test_a_deep_trough_keeps_its_relative_accuracy_beside_a_full_patch():
    def in_logs(time, logs):
        return predator_prey_rates(*np.exp(logs), capacity=40) / np.exp(logs)

    start = np.array([[[39.0, 1e-3]], [[30.0, 1e-3]]])
    chosen = scenario(K=40, size="1x2", mu=0, dt=20, extinction=0)
    model = model_of(chosen, State(0, start))
    for exact in np.exp(solved(in_logs, np.log(start), [20, 40, 60])):
        model.advance(1)
        assert model.fields() == pytest.approx(exact, rel=1e-4, abs=0)
        if model.generation == 1:
            assert exact[0, 0, 0] < 1e-25 * exact[0, 0, 1]


def test_other_units_of_time_and_density_give_the_same_run():
    in_other_units = {
        "species": {
            "prey": {"rate": "(prey * (1 - prey / 4e-9) - eaten * 1e-9) / 3600", "initial": 2e-9},
            "predators": {"rate": "(1e12 * eaten - predators / 2) / 3600", "initial": 1e12},
        },
        "terms": {"eaten": "prey * predators / 1e12 / (1e-9 + prey)"},
    }
    _, records = run(scenario(in_other_units, dt=36_000), 360_000)
    assert records[-1, :2] == pytest.approx([0.148414073e-9, 1.35120492e12], rel=1e-5)


SPACES = [
    ("lattice", {"size": "4x9"}),
    ("lattice", {"size": "4x9", "boundary": "absorbing"}),
    ("lattice", {"size": "4x9", "boundary": "redistributing"}),
    ("lattice", {"size": "4x6", "boundary": "periodic", "kernel": "four"}),
    ("lattice", {"size": "7x7", "mask": "lake", "kernel": "gaussian", "distance": 1.5}),
    ("lattice", {"size": "4x9", "kernel": "exponential", "distance": 2}),
    ("lattice", {"size": "4x9", "kernel": "fat-tailed"}),
    ("lattice", {"size": "4x9", "kernel": "global"}),
    ("lattice", {"size": "4x9", "drift": "0.6,-0.3"}),
    ("network", {"sites": "islands"}),
    ("network", {"sites": "river", "links": "river"}),
]


@pytest.mark.parametrize(("space", "settings"), SPACES)
@pytest.mark.parametrize("k", [0.7, 40])
def test_every_space_moves_animals_by_its_own_event(space, settings, k):
    event = event_matrix(space, **settings)
    chosen = scenario(
        model=space, start="random", k=k, mu_prey=2.5, mu_predators=0.3, K="3..6", **settings
    )
    model = model_of(chosen)
    start = model.fields().reshape(2, -1).copy()
    capacity = np.broadcast_to(model._tables.patches.traits["K"][0], chosen.shape).ravel()
    is_open = start[0] > 0

    def slopes(time, values):
        outflows = values * [[2.5], [0.3]]
        moving = k * (outflows @ event.T - outflows)
        return is_open * (predator_prey_rates(*values, capacity=capacity.clip(3)) + moving)

    [exact] = solved(slopes, start, [3])
    records = model.advance(30)
    assert model.fields().reshape(2, -1) == pytest.approx(exact, rel=1e-5, abs=1e-10)
    assert records[-1, :2] == pytest.approx(exact.sum(axis=1), rel=1e-5, abs=1e-10)
    variance = exact[:, is_open].var(axis=1).sum()
    assert records[-1, model.layout.variance] == pytest.approx(variance, rel=1e-3)


@pytest.mark.parametrize("k", [0.5, 1000])
def test_a_chain_with_a_formula_of_mu_a_follower_a_state_and_the_clock(k):
    equations = {
        "species": {
            "prey": {"rate": "prey * (1 + leaf - prey / 4) - eaten", "mu": "0.5 + predators"},
            "predators": {"rate": "eaten - (0.5 + 0.1 * x) * predators", "mu": 2},
        },
        "state": {"leaf": {"rate": "sin(t) - leaf - 0.2 * prey", "initial": -0.5}},
        "terms": PREDATOR_PREY["terms"],
    }
    chosen = scenario(equations, "chain", size=4, f=0.6, alpha=1.5, tau=2, beta=1.5, k=k, dt=1)

    def moving(outflows, left, right):
        net_right = right * outflows[:-1] - left * outflows[1:]
        return k * (np.append(0, net_right) - np.append(net_right, 0))

    def slopes(time, values):
        prey, predators, leaf = values
        eaten = prey * predators / (1 + prey)
        following = 2 * predators / (1 + 2 * prey**1.5)
        return [
            prey * (1 + leaf - prey / 4) - eaten + moving(prey * (0.5 + predators), 0.6, 0.9),
            eaten - (0.5 + 0.1 * np.arange(4)) * predators + moving(following, 0.5, 0.5),
            np.sin(time) - leaf - 0.2 * prey,
        ]

    [exact] = solved(slopes, np.repeat([[1], [1], [-0.5]], 4, axis=1), [5], method="LSODA")
    model, records = run(chosen, 5)
    assert model.fields()[:, 0] == pytest.approx(exact[:2], rel=1e-5)
    assert model.stationary()[0, 0] == pytest.approx(exact[2], rel=1e-5)
    assert records[-1, model.layout.state_means] == pytest.approx(exact[2].mean(), rel=1e-5)


def test_fast_dispersal_on_uneven_habitat_is_accurate_and_costs_little_more():
    event = event_matrix(size="6x8")
    work = {}
    for k in (1, 1000):
        chosen = scenario(size="6x8", start="random", K="2..8", k=k, dt=1)
        model = model_of(chosen)
        start = model.fields().reshape(2, -1).copy()
        records = model.advance(100)
        work[k] = model.solver.work
    capacity = np.tile(np.linspace(2, 8, 8), 6)

    def slopes(time, values):
        return predator_prey_rates(*values, capacity=capacity) + 1000 * (values @ event.T - values)

    exact = solved(slopes, start, np.arange(1, 101), method="LSODA")
    assert records[:, :2] == pytest.approx(exact.sum(axis=2), rel=1e-5)
    assert work[1000] < 25 * work[1]


def fisher(patches, k, dt):
    start = np.zeros((1, 1, patches))
    start[..., :10] = 1.0
    chosen = single("n * (1 - n)", size=f"1x{patches}", kernel="four", k=k, dt=dt)
    return model_of(chosen, State(0, start))


@pytest.mark.parametrize("dt", [0.1, 10])
def test_a_front_keeps_the_reference_s_pace_and_leaves_far_patches_empty(dt):
    model = fisher(600, k=2, dt=dt)
    totals = model.advance(round(200 / dt))[:, 0]
    at_times = totals[[round(time / dt) - 1 for time in (10, 50, 100, 200)]]
    assert at_times == pytest.approx([20.396160245, 78.633099219, 153.25078493, 303.32014496], 1e-5)
    assert 0 <= model.fields().min() <= model.fields()[..., -100:].max() < 1e-80


def test_rounding_errors_do_not_run_ahead_of_a_front_under_fast_dispersal():
    model = fisher(5000, k=1000, dt=10)
    totals = model.advance(12)[:, 0]
    speed = 2 * np.sqrt(1000 / 4)
    lag = 1.5 * np.sqrt(1000 / 4) * np.log(120 / 100)  # by which a front falls behind as it ages
    assert totals[11] - totals[9] == pytest.approx(20 * speed - lag, rel=1e-3)
    assert model.fields()[..., -100:].max() < 1e-35


@pytest.mark.parametrize("after", [After.HOLD, After.REPEAT])
def test_a_series_is_a_straight_line_between_its_times(after):
    series = TimeSeries.of([0.0, 2.0, 0.0, 3.0])
    series = TimeSeries(series.shape, series.data, after, times=(0.0, 1.0, 1.1, 4.1))
    chosen = single("food", initial=1, tables={"series": {"food": series}}, dt=7.1)
    _, records = run(chosen, 7.1)
    times = np.linspace(0, 7.1, 710_001)
    knots = [0.0, 1.0, 1.1, 4.1]
    period = 4.1 * 4 / 3 if after is After.REPEAT else None
    area = np.trapezoid(np.interp(times, knots, [0, 2, 0, 3], period=period), times)
    assert records[0, :2] == pytest.approx([1 + area] * 2, rel=1e-8)


def test_each_patch_follows_its_own_series():
    maps = np.random.default_rng(1).uniform(-1, 1, (4, 3, 10))
    chosen = single("growth * n", tables={"series": {"growth": maps}}, size="3x10", mu=0, dt=1.5)
    model, _ = run(chosen, 3)
    assert model.fields()[0] == pytest.approx(np.exp(np.trapezoid(maps, axis=0)), rel=1e-6)


def test_a_condition_on_the_time_brings_in_a_species_that_was_absent():
    model, records = run(single("if(t > 2.34, 1, 0) - n", initial=0, dt=1), 5)
    assert records[:, 0] == pytest.approx(-np.expm1(2.34 - np.arange(1, 6)).clip(max=0), rel=1e-6)
    assert not model.notes


def test_a_harvest_above_a_threshold_holds_the_density_there_and_says_what_it_cost():
    model, records = run(single("n * (1 - n) - if(n > 0.6, n, 0)", initial=0.1), 10)
    assert records[50:, 0] == pytest.approx(0.6, abs=2e-3)
    assert any("loosen its accuracy" in note for note in model.notes)


def test_a_fixed_harvest_stops_at_zero():
    model, records = run(single("-0.3", initial=1, dt=1), 10)
    assert records[:, 0] == pytest.approx([0.7, 0.4, 0.1, 0.0])
    assert model.ended


def test_stiff_local_equations_are_solved():
    equations = {
        "species": {"n": {"rate": "n * (food - 0.5)", "initial": 0.1}},
        "state": {"food": {"rate": "1e5 * (1 / (1 + n) - food)", "initial": 1}},
    }

    def slopes(time, values):
        n, food = values
        return [n * (food - 0.5), 1e5 * (1 / (1 + n) - food)]

    [exact] = solved(slopes, [0.1, 1], [10], method="LSODA")
    model, records = run(scenario(equations, dt=1), 10)
    assert records[-1, 0] == pytest.approx(exact[0], rel=1e-5)
    steps_of_usual_method = 1e5 * 10 / 3.2
    assert model.solver.work < 6 * steps_of_usual_method / 2
