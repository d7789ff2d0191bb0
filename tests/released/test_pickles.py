"""Results that were pickled with release c82cc5f still load, and can still be used."""

import copy
import pickle

import numpy as np
import pytest

import hptui
from tests.conftest import DATA
from tests.released.survey import SERIES

FORMATS = DATA / "formats"


def stored(name):
    return pickle.loads((FORMATS / "pickles" / f"{name}.pickle").read_bytes())


def test_a_scenario_can_be_read_changed_and_run():
    scenario = stored("scenario")
    assert scenario.shape == (4, 5)
    assert [event.generation for event in scenario.events] == [2, 3]
    assert "2 events" in repr(scenario)
    assert pickle.loads(pickle.dumps(scenario)) == copy.deepcopy(scenario) == scenario
    assert hptui.scenario(scenario, k=3)["k"] == 3
    np.testing.assert_allclose(hptui.run(scenario, 12).hosts, stored("run-lattice").hosts, 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["lattice", "own", "network", "refuge"])
def test_a_run_can_be_read_repeated_and_drawn(model):
    run = stored(f"run-{model}")
    length = run.scenario.length_option(int(run.generation[-1]))
    again = hptui.run(run.scenario, **length)
    for species in run.scenario.species:
        np.testing.assert_allclose(getattr(run, species), again.totals[species], rtol=1e-7)
        np.testing.assert_allclose(run.fields[species], again.fields[species], rtol=1e-7)
    for name in SERIES[4:]:
        np.testing.assert_allclose(getattr(run, name), getattr(again, name), 1e-7, atol=1e-12)
    assert run.outcome == again.outcome
    assert run.outcome.replace("patterned", "not synchronised") in repr(run)
    assert len(run.figure().axes) >= 3
    assert pickle.loads(pickle.dumps(run)).outcome == run.outcome


def test_an_error_keeps_its_run():
    error = stored("error")
    assert isinstance(error, hptui.DensityError)
    np.testing.assert_allclose(error.run.moths, [4, 2.4, 0.8])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_tables_and_summaries_hold_what_the_functions_give():
    scenario = stored("scenario")
    table = stored("sweep")
    again = hptui.sweep(scenario, {"k": [1, 2]}, 12)
    assert table["seed"].tolist() == again["seed"].tolist()
    np.testing.assert_allclose(table["mean_hosts"], again["mean_hosts"], rtol=1e-7)

    curves, summary = stored("correlate")
    new_curves, new_summary = hptui.correlate(scenario, 12)
    # So few distances get no smoothing, and the release's curve then held rounding errors of 5e-4.
    np.testing.assert_allclose(curves["correlation"], new_curves["correlation"], atol=1e-3)
    mean = new_summary["hosts"]["regional_mean"]
    assert summary["hosts"]["regional_mean"] == pytest.approx(mean)

    row, tables = stored("waves")
    new_row, new_tables = hptui.waves(FORMATS / "3" / "outbreaks-wave.csv.toml")
    assert row["speed"] == pytest.approx(new_row["speed"])
    assert set(tables["phases"]) <= set(new_tables["phases"])
