"""What every model must do."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

import hptui
from hptui.analysis.stability.equilibria import aggregated_model, find_equilibria
from hptui.reading.scenarios.scenario_files import parse_scenario
from hptui.scenarios.catalogue import presets
from hptui.scenarios.events import Edit, Stroke
from hptui.scenarios.spaces import all_spaces
from hptui.simulation import Simulation
from hptui.writing.checkpoints import read_checkpoint, write_checkpoint
from hptui.writing.sidecars import scenario_text

SCENARIOS = {name: {} for name in presets()} | {
    "invasion": {"size": 40},
    "lake": {"size": 24, "boundary": "redistributing", "tau": 0.01},
    "spiral with a kernel": {
        "size": 19,
        "kernel": "fat-tailed",
        "distance_host": 3,
        "mask": "disc",
    },
    "islands with a spiral, choosiness and weather": {"start": "spiral", "tau": 0.01, "noise": 0.1},
    "moran": {"size": 30},
    "ricker": {"size": 21, "capacity": "40..60"},
    "hyperparasitoid": {
        "size": 20,
        "tau": 0.01,
        "boundary": "redistributing",
        "follows_hypers": "wasps",
    },
    "chain with three species and weather": {
        "species": {
            "N": "growth * N * f1 * f2",
            "P": "N * (1 - f1)",
            "Q": {"next": "N * f1 * (1 - f2)", "follows": "P"},
        },
        "terms": {"f1": "(1 + 4 * P)^-0.25", "f2": "(1 + 6 * Q)^-0.25"},
        "constants": {"growth": 2},
        "noise": 0.05,
        "noise_on": "P,Q",
        "tau": 0.1,
        "k": 10,
    },
}


@pytest.fixture(params=SCENARIOS)
def scenario(request):
    plain = hptui.scenario(request.param.split()[0], **SCENARIOS[request.param])
    knob, others = plain.kind.dispersal_speed, [0.0] * (len(plain.species) - 1)
    return plain.with_events(
        (
            Edit(70, {knob: 2 * plain[knob]}),
            Stroke(230, 0, 0, 1.0, (1.0, *others), (*others, 0.5)),
        )
    )


def test_every_model_has_a_preset():
    assert {preset.model for preset in presets().values()} == set(all_spaces())


def test_records_describe_the_fields(scenario):
    simulation = Simulation(scenario)
    layout, count = simulation.layout, len(scenario.species)
    np.testing.assert_array_equal(
        simulation.row()[layout.totals], simulation.row()[layout.aggregated]
    )
    rows = simulation.advance(20)
    fields, habitable = simulation.model.fields(), simulation.model.habitable
    assert rows.shape == (20, layout.forecast.stop) and simulation.generation == 20
    assert (
        fields.shape == simulation.model.balanced().shape == (count, *scenario.shape)
        and fields.min() >= 0
    )
    living = fields.reshape(count, -1) if habitable is None else fields[:, habitable]
    np.testing.assert_allclose(
        rows[-1, [*range(count), layout.variance]],
        [*living.sum(axis=1), living.var(axis=1).sum()],
        rtol=1e-9,
    )
    np.testing.assert_allclose(
        simulation.model.balanced().sum(axis=(1, 2)), rows[-1, layout.totals], rtol=1e-9
    )


def test_batches_and_checkpoints_change_no_bit(scenario):
    whole = Simulation(scenario)
    expected = whole.advance(450)
    simulation, batches = Simulation(scenario), []
    for steps in (1, 0, 68, 1, 1, 129, 30, 7, 213):
        batches.append(simulation.advance(steps))
        write_checkpoint(Path("state.ckpt"), simulation.save())
        simulation = Simulation(read_checkpoint(Path("state.ckpt"))[0])
    assert np.concatenate(batches).tobytes() == expected.tobytes()
    assert simulation.model.fields().tobytes() == whole.model.fields().tobytes()
    assert (simulation.outcome, simulation.synchronised_at) == (
        whole.outcome,
        whole.synchronised_at,
    )


def test_toml_reads_back(scenario):
    again = parse_scenario(scenario_text(scenario)).scenario
    assert (again.in_use, again.events) == (scenario.in_use, scenario.events)


def test_the_twin_is_the_aggregated_model(scenario):
    quiet = scenario.changed({"noise": 0}) if "noise" in scenario.values else scenario
    twin = aggregated_model(quiet)
    quiet = dataclasses.replace(quiet, events=())
    quiet = quiet.changed({"dt": twin.time_step}) if twin.continuous else quiet
    simulation = Simulation(quiet)
    orbit = twin.orbit(simulation.totals, 5)
    np.testing.assert_allclose(
        simulation.advance(5)[:, simulation.layout.aggregated], orbit, rtol=1e-8
    )


def test_equilibria_stay_put_and_jacobians_match_finite_differences(scenario):
    if scenario.states:
        pytest.skip("with states, the totals alone are not a point of the aggregated model")
    twin = aggregated_model(scenario)
    [*_, last] = find_equilibria(twin)
    rest = np.array(last.totals)
    assert last.coexistence
    np.testing.assert_allclose(twin.orbit(tuple(rest), 1)[0], rest, rtol=1e-9)

    def image(point):
        if twin.continuous:
            rates, _ = twin.linearised(point[None])
            return rates[0]
        return twin.orbit(tuple(point), 1)[0]

    point = rest * np.resize([1.3, 0.6], len(rest))
    steps = np.diag(1e-6 * point)
    differences = [(image(point + step) - image(point - step)) / (2 * step.sum()) for step in steps]
    np.testing.assert_allclose(
        twin.jacobians(point[None])[0], np.transpose(differences), rtol=1e-6, atol=1e-8
    )
