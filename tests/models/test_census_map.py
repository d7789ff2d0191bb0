"""The step of many states at once, against the simulator."""

import numpy as np
import pytest

import hptui
from hptui.models.census.census_map import Circumstances
from hptui.models.census.flow_map import census_map
from hptui.scenarios.scenario import rule_of
from hptui.simulation.run import Simulation

SITES = {"site": list("abcde"), "x": [0, 3, 4, 9, 7], "y": [0, 1, 5, 2, 8]}
WARMTH = np.sin(np.arange(40.0)).reshape(8, 5)
EVERYTHING = {
    "species": {
        "moths": {
            "next": "moths * exp(r * quality + warmth[t-1] / 9 - moths[t-2] / K) * (1 - sick / 2)",
            "mu": "min(1, 0.1 + moths / K / 4 + x / 100)",
            "initial": 30,
        },
        "wasps": {"next": "if(t > 1, 0.5, 0.3) * moths * (1 - exp(-wasps / 9))", "initial": 5},
    },
    "state": {"quality": {"next": "0.5 * quality + K / (K + moths) - 0.4", "initial": 0.9}},
    "terms": {"sick": {"solve": "1 - sick - exp(-moths / 25 * sick)", "between": [0, 1]}},
    "constants": {"r": 1.2, "K": "40..80"},
    "series": {"warmth": WARMTH},
}
RATES = {
    "species": {
        "prey": {"rate": "prey * (r + warmth / 4 - prey / 50 - wolves / 9)", "initial": 30},
        "wolves": {"rate": "wolves * (prey / 20 - hunger)", "mu": "9 / (9 + prey)", "initial": 5},
    },
    "state": {"hunger": {"rate": "2 * (1 + sin(t) / 3 - hunger)", "initial": 0.5}},
    "constants": {"r": 1.5},
    "series": {"warmth": WARMTH},
    "dt": 1.0,
    "k": 0.7,
}


def assert_same_steps(settings, tolerance):
    scenario = hptui.scenario(model="network", sites=SITES, **settings)
    simulation = Simulation(scenario, threads=1)
    fields = dict(zip(scenario.species, simulation.fields().copy(), strict=True))
    fields |= {name: np.full((1, 5), scenario[name]) for name in scenario.states}
    variables = [fields[variable.name][None] for variable in rule_of(scenario).variables]
    step = census_map([scenario], tuple(range(5)))
    for time in range(4):
        variables = step.before_weather(variables, Circumstances(time))
        variables = step.after_weather(variables, Circumstances(time))
        simulation.advance(1)
        found = np.array(variables[: len(scenario.species)])[:, 0]
        np.testing.assert_allclose(found, simulation.fields(), rtol=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"mu": 0.3, "k": 3, "distance_host": 2, "distance_parasitoid": 6},
        {"mu": "0.2..0.7", "order": "interact-first", "drift": "1,0.5"},
        {"mu": 0.6, "k": 2, "tau": 0.01, "kernel": "gaussian"},
        {"mu": 0.5, "links": {"from": list("abcd"), "to": list("bcdb"), "weight": [1, 2, 3, 1]}},
        EVERYTHING,
    ],
)
def test_a_generation_is_that_of_the_simulator(settings):
    assert_same_steps(settings, tolerance=1e-8)


@pytest.mark.slow
def test_a_step_in_continuous_time_is_that_of_the_simulator():
    assert_same_steps(RATES, tolerance=2e-3)


def test_each_scenario_of_a_batch_has_its_own_values():
    first = hptui.scenario(model="network", sites=SITES, mu=0.2)
    scenarios = [first, first.changed({"r": 1.0, "mu": 0.9, "distance": 7})]
    states = list(np.random.default_rng(1).uniform(1, 40, (2, 2, 3, 5)))
    sites = tuple(range(5))
    together = np.array(census_map(scenarios, sites).before_weather(states, Circumstances(0)))
    for index, scenario in enumerate(scenarios):
        own_states = [each[index : index + 1] for each in states]
        alone = census_map([scenario], sites).before_weather(own_states, Circumstances(0))
        np.testing.assert_allclose(together[:, index : index + 1], alone)


def test_no_migrant_is_lost_to_the_sites_that_are_left_out():
    scenario = hptui.scenario(model="network", sites=SITES, mu=0.8, order="interact-first")
    before = list(np.random.default_rng(2).uniform(1, 40, (2, 1, 1, 3)))
    after = census_map([scenario], (4, 0, 2)).after_weather(before, Circumstances(0))
    assert not np.allclose(after, before)
    np.testing.assert_allclose(np.sum(after, axis=-1), np.sum(before, axis=-1))
