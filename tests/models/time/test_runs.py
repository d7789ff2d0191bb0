"""Runs in continuous time: how they repeat, how they end, and what they say when they fail."""

import numpy as np
import pytest

import hptui
from hptui.errors import DensityError
from hptui.simulation import Simulation
from tests.models.time.equations import PREDATOR_PREY, model_of, run, scenario, single

pytestmark = pytest.mark.slow

FORCED = PREDATOR_PREY | {
    "state": {"leaf": {"rate": "season * sin(t) - leaf - if(prey > 2, prey, 0)"}},
    "series": {"season": [0.0, 1.0, -1.0] * 30},
}


@pytest.mark.parametrize(
    "settings",
    [
        {"k": 1},
        {"k": 300, "K": "2..8", "dt": 0.3},
        {"k": 20, "noise": 0.3, "noise_correlation": 0.5, "noise_memory": 0.4, "dt": 0.7},
    ],
)
def test_batches_and_resumes_change_no_bit(settings):
    chosen = scenario(FORCED, size="5x11", start="random", **settings)
    whole = Simulation(chosen, threads=2)
    expected = whole.advance(60)
    rows = []
    simulation = Simulation(chosen)
    for steps in (1, 7, 1, 20, 31):
        rows.append(simulation.advance(steps))
        simulation = Simulation(simulation.save())
    assert np.array_equal(np.concatenate(rows), expected, equal_nan=True)
    assert np.array_equal(simulation.fields(), whole.fields())


def test_a_restarted_model_runs_as_a_new_one_does():
    chosen = scenario(size=4, start="random", noise=0.2)
    model, _ = run(chosen, 3)
    reseeded = chosen.changed({"seed": 5})
    model.restart(reseeded)
    assert np.array_equal(model.advance(30), run(reseeded, 3)[1])


@pytest.mark.parametrize("space", ["lattice", "chain", "network"])
def test_the_aggregated_model_s_error_falls_as_one_over_k(space):
    settings = {"K": "2..8", "mu_prey": "0.5 + predators", "dt": 1, "accuracy": 1e-9}
    if space == "lattice":
        settings["size"] = "2x4"
    errors = []
    for k in (100, 1000, 10_000):
        first = scenario(model=space, k=k, **settings)
        model = model_of(first)
        model.fields()[:] = model.balanced()
        records = model.advance(10)
        errors.append(np.abs(records[:, 2:4] / records[:, :2] - 1).max())
    assert errors[2] < 1e-2
    assert np.divide(errors[:2], errors[1:]) == pytest.approx(10, rel=0.2)


def test_dispersal_alone_conserves_animals():
    _, records = run(single("0", size="9x13", start="patch", mu="1 + n", k=50, dt=1), 5)
    assert records[:, 0] == pytest.approx(1.0, rel=1e-9)


def test_the_loss_of_the_predators_ends_the_run_at_its_row():
    result = hptui.run(scenario(m=5, extinction=1e-6), time=50)
    assert result.outcome == "predators-extinct"
    assert result.predators[-2] > 1e-6 >= result.predators[-1]


def test_a_stage_that_begins_absent_is_not_lost():
    stages = {
        "species": {
            "larvae": {"rate": "2 * adults * exp(-adults) - larvae", "initial": 1},
            "adults": {"rate": "larvae - adults", "initial": 0},
        }
    }
    result = hptui.run(scenario(stages), time=60)
    assert result.adults[-1] == pytest.approx(np.log(2), rel=1e-5)


@pytest.mark.parametrize(("rate", "last_time"), [("n * n", 1.0), ("50 * n", 4.7)])
def test_growth_without_limit_is_called_diverged(rate, last_time):
    result = hptui.run(single(rate), time=10)
    assert result.outcome == "diverged"
    assert result.time[-1] == pytest.approx(last_time, abs=0.11)


@pytest.mark.parametrize(
    ("rate", "settings", "cause"),
    [
        ("sqrt(2 - t)", {}, "rate of n became NaN at time 2 .* root of a negative number"),
        ("n / n", {"size": 9, "start": "patch"}, "became NaN at time 0 .* is empty, .* 0 / 0"),
        ("n", {"size": 3, "mu": "2 - n"}, r"time 0\.693.* mu-n cannot be negative"),
        ("1e13 * (2 + sin(t) - n)", {}, "the equations are stiff: .* within a time of"),
    ],
)
def test_a_failure_names_its_cause_and_its_time(rate, settings, cause):
    with pytest.raises(DensityError, match=cause):
        hptui.run(single(rate, **settings), time=5)


@pytest.mark.parametrize(
    ("settings", "differ"),
    [({}, False), ({"mu": "1 + prey"}, False), ({"mu": "1 / K"}, True), ({"mu": "1..2"}, True)],
)
def test_unlike_patches_differ_at_the_fast_equilibrium_only_through_movement(settings, differ):
    model = model_of(scenario(size="2x4", K="2..8", **settings))
    assert any("Patches differ" in note for note in model.notes) == differ
    assert (np.ptp(model.balanced()[0]) > 1e-6) == differ
