"""What every model must do."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

import hptui
from hptui.analysis.equilibria import aggregated_model, find_equilibria
from hptui.files.checkpoints import read_checkpoint, write_checkpoint
from hptui.files.scenarios import parse_scenario, scenario_text
from hptui.models.kinds import KINDS
from hptui.models.presets import PRESETS
from hptui.models.scenario import Edit, Stroke
from hptui.simulation import COLUMNS, Simulation

SCENARIOS = {name: {} for name in PRESETS} | {
    "invasion": {"size": 40},
    "lake": {"size": 24, "boundary": "redistributing", "tau": 0.01},
    "moran": {"size": 30},
}


@pytest.fixture(params=SCENARIOS)
def scenario(request):
    plain = hptui.scenario(request.param, **SCENARIOS[request.param])
    knob = plain.kind.dispersal_speed
    return plain.with_events(
        (
            Edit(70, {knob: 2 * plain[knob]}),
            Stroke(230, radius=1.0, add_hosts=1.0, remove_parasitoids=0.5),
        )
    )


def test_every_model_has_a_preset():
    assert {preset.model for preset in PRESETS.values()} == set(KINDS)


def test_records_describe_the_fields(scenario):
    simulation = Simulation(scenario)
    np.testing.assert_array_equal(simulation.row()[:2], simulation.row()[2:4])
    rows = simulation.advance(20)
    fields, habitable = simulation.model.fields(), simulation.model.habitable
    assert rows.shape == (20, len(COLUMNS)) and simulation.generation == 20
    assert (
        fields.shape == simulation.model.balanced().shape == (2, *scenario.shape)
        and fields.min() >= 0
    )
    living = fields.reshape(2, -1) if habitable is None else fields[:, habitable]
    np.testing.assert_allclose(
        rows[-1, [0, 1, 4]], [*living.sum(axis=1), living.var(axis=1).sum()], rtol=1e-9
    )
    np.testing.assert_allclose(
        simulation.model.balanced().sum(axis=(1, 2)), rows[-1, :2], rtol=1e-9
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
    quiet = quiet.changed({"dt": twin.time_step}) if twin.continuous else quiet
    simulation = Simulation(dataclasses.replace(quiet, events=()))
    orbit = twin.orbit(tuple(simulation.row()[:2]), 5)
    np.testing.assert_allclose(simulation.advance(5)[:, 2:4], orbit, rtol=1e-8)


def test_equilibria_stay_put_and_jacobians_match_finite_differences(scenario):
    twin = aggregated_model(scenario)
    [*_, last] = find_equilibria(twin)
    rest = np.array([last.hosts, last.parasitoids])
    assert last.coexistence
    np.testing.assert_allclose(twin.orbit(tuple(rest), 1)[0], rest, rtol=1e-9)

    def image(point):
        return point * twin.per_head(*point) if twin.continuous else twin.orbit(tuple(point), 1)[0]

    point = rest * [1.3, 0.6]
    steps = np.diag(1e-6 * point)
    differences = [(image(point + step) - image(point - step)) / (2 * step.sum()) for step in steps]
    np.testing.assert_allclose(
        twin.jacobians(point[None])[0], np.transpose(differences), rtol=1e-6, atol=1e-8
    )
