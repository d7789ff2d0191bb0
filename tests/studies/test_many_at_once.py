"""Cells solved together, and runs on one model, against the same done one at a time."""

import math
import threading

import numpy as np
import pytest

import hptui
from hptui.models.aggregated import units
from hptui.models.spaces.lattice.model import LatticeModel
from hptui.studies.core import model_cache
from hptui.studies.core.engine import Engine
from hptui.studies.core.single_run import run_to_row
from hptui.studies.design.combinations import Design
from hptui.studies.stability import cell_solver
from hptui.studies.stability.chunks import Chunker
from hptui.studies.sweep.study import Sweep
from hptui.writing.csv_rows import even_rows, mixed_rows
from hptui.writing.journal import Journal

STEPS = 60  # short enough that chaos cannot grow rounding into another fate
THREE = {
    "species": {
        "n": {"next": "n * exp(r * (1 - n / 40) - a * p)", "initial": 20},
        "p": {"next": "n * (1 - exp(-a * p)) * exp(-b * q)", "initial": 5},
        "q": {"next": "n * (1 - exp(-a * p)) * (1 - exp(-b * q))", "initial": 2},
    },
    "constants": {"r": 1.2, "a": "0.05..0.2", "b": 0.3},
}
ALLEE = {
    "species": {"n": {"next": "n * exp(r * (1 - n / K) * (n / 5 - 1))"}},
    "constants": {"r": 1, "K": 20},
}
DELAYED = {"species": {"n": "n * exp(r * (1 - n[t-1] / 40))"}, "constants": {"r": 1}}
ALL_DIFFERENT = np.random.default_rng(0).uniform(30, 70, (80, 80))


@pytest.mark.parametrize(
    ("source", "settings", "vary"),
    [
        ("chain", {"size": 13, "a": 0.07}, {"tau": "0:6:1.5", "lambda": "0.7:6:1.1"}),
        ("chain", {"lambda_": "1.2..3"}, {"size": [1, 2, 8, 9, 17], "beta": "0:9:3"}),
        ("spiral", {"size": 7}, {"r": "0:4.4:0.4", "extinction": [0, 1e-3, 50]}),
        ("spiral", {"size": 11, "capacity": "20..90"}, {"r": "0.3:4:0.6", "a": "0.01:1:0.2"}),
        ("spiral", {"size": 5, "tau": 0.5, **THREE}, {"r": "0.5:3:0.5", "b": "0.05:1:0.2"}),
        ("spiral", ALLEE, {"r": "0.1:1.5:0.2", "K": [3, 11, 20]}),
        ("spiral", {"size": 40, "a": "0.1..0.3@radial", "r": "1..2"}, {"c": [0.3], "tau": [0, 1]}),
    ],
)
def test_cells_together_are_the_cells_alone(source, settings, vary):
    design = Design(hptui.scenario(source, **settings), vary)
    chunker = Chunker(design, STEPS)
    for numbers in chunker.split(range(design.size), 19):
        for number, cell in zip(numbers, cell_solver.solve(chunker.chunk(numbers)), strict=True):
            scenario = design.scenario.with_values(design.settings(number), complete=False)
            alone = cell_solver.solve_one(scenario, STEPS)
            assert cell == [pytest.approx(x, rel=1e-8) if type(x) is float else x for x in alone]


def test_a_map_agrees_with_the_closed_form():
    """Nicholson and Bailey's equilibrium, whose eigenvalues have the product λ ln λ / (λ - 1)."""
    scenario = hptui.scenario(size=1, local="nicholson-bailey", c=0.7)
    table = hptui.stability(scenario, {"lambda": "1.1:4:0.1", "a": "0.01:1:0.11"})
    growth, a = table["lambda"], table["a"]
    product = growth * np.log(growth) / (growth - 1)
    assert table["hosts"] == pytest.approx(product / (a * 0.7))
    assert table["growth"] == pytest.approx(np.sqrt(product)) and not table["stable"].any()


def forget_models():
    vars(model_cache._thread).clear()
    vars(units._thread).clear()
    units._units_of_scenario.cache_clear()
    units._units_of_patch.cache_clear()


def count_models(sweep):
    """Count the models that a sweep builds, and check each run against one on a new model."""
    runs = [sweep._single_run(number) for number in range(sweep.capacity)]
    forget_models()
    results = []
    models = []
    for run in runs:
        results.append(run_to_row(run))
        models.append(model_cache._thread.spare)
    assert len({repr(result) for result in results}) > 1
    for run, result in zip(runs, results, strict=True):
        forget_models()
        assert run_to_row(run) == result
    return len(set(models))


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        ("spiral", {"size": 3, "start": "random", "k": 3}),
        ("spiral", {"size": 9, "start": "pack", "mask": "disc", "tau": 0.4}),
        ("spiral", {"size": 5, "start": "patch", "animals": "whole", "hosts": 2.5}),
        ("spiral", {"size": 4, "start": "uniform", "noise": 0.3, "noise_memory": 0.5}),
        ("spiral", {"size": 6, "start": "random", "kernel": "gaussian", "r": 9}),
        ("spiral", {"size": 4, "start": "random", **THREE}),
        ("metapopulation", {"size": 4, "at": "random"}),
        ("chain", {"start": "random", "noise": 0.1}),
        ("chain", {"start": "random", "animals": "whole", "tau": 0, "a": 0.02, "hosts": 50}),
        ("islands", {"start": "pack"}),
    ],
)
def test_a_model_used_again_runs_as_a_new_one(source, settings):
    scenario = hptui.scenario(source, **settings)
    vary = {"hosts": [3, 11.5], "c": [0.3, 0.9]}
    if scenario.kind.own:
        vary = {"n": [3, 11.5], "r": [0.8, 1.5]}
    assert count_models(Sweep(scenario, vary, 70, replicates=2)) == 1


@pytest.mark.parametrize(
    ("source", "settings", "vary", "models"),
    [
        ("spiral", {"size": 5, "capacity": "20..90"}, {"r": [1, 2.2, 3]}, 1),
        ("spiral", {"size": 5, "boundary": "redistributing"}, {"capacity": [5, 5e4]}, 1),
        ("spiral", {"size": 4, "extinction": "auto", "c": 0.2}, {"a": [5, 0.01, 0.2]}, 1),
        ("chain", {"a": "0.1..0.2"}, {"lambda": [0.5, 2, 3]}, 1),
        ("islands", {}, {"r": [1, 2.2, 3]}, 1),
        # In these the constants reach more than the tables, so each value needs its own model.
        ("spiral", {"size": 3}, {"capacity": [40, "20..90", 50]}, 3),
        ("spiral", {"size": 3}, {"local": ["logistic", "nicholson-bailey"]}, 2),
        ("spiral", {"size": 3}, {"mu": [0.1, 0.5]}, 2),
        ("spiral", {"size": 3, "mu_host": "hosts / (hosts + capacity)"}, {"capacity": [9, 90]}, 2),
        ("spiral", {"size": 80, "capacity": ALL_DIFFERENT}, {"r": [1, 2.2]}, 2),
        ("spiral", {"size": 3, **DELAYED}, {"r": [0.5, 1.2]}, 2),
    ],
)
def test_a_model_takes_new_constants_only_where_it_can(source, settings, vary, models):
    scenario = hptui.scenario(source, start="random", **settings)
    assert count_models(Sweep(scenario, vary, 70, replicates=2)) == models


def test_a_map_that_serves_another_scenario_is_that_scenario_s_map():
    first = hptui.scenario(size=3, capacity="20..90", noise=0.3, noise_correlation=1)
    second = first.changed({"r": 3.1, "a": 1e-9, "seed": 4})
    used, new = map(LatticeModel.build_map, (first, second))
    start = np.array([200.0, 60.0])
    used.forecast(start, 0, 5)  # which fills what it keeps
    used.equilibria()
    assert used.can_serve(second)
    assert used.serve(second) == {"r": 3.1, "a": 1e-9}
    np.testing.assert_array_equal(used.forecast(start, 0, 9), new.forecast(start, 0, 9))
    np.testing.assert_array_equal(used.equilibria().points, new.equilibria().points)
    np.testing.assert_array_equal(used.jacobians(start[None]), new.jacobians(start[None]))


def test_slow_tasks_after_quick_ones_still_run_side_by_side():
    meeting = threading.Barrier(2, timeout=20)

    def work(number):
        if number in (3000, 3999):
            meeting.wait()
        return 1 / (number - 7)

    results = dict(Engine(2).as_finished(work, ((n, n) for n in range(4000))))
    assert isinstance(results.pop(7), ZeroDivisionError) and len(results) == 3999
    assert all(result == 1 / (number - 7) for number, result in results.items())


def test_columns_are_written_as_cells_are():
    generator = np.random.default_rng(0)
    floats = (generator.normal(size=3000) * 10.0 ** generator.integers(-25, 25, 3000)).tolist()
    floats += [0.0, -0.0, 1e-4, 1e15, 1e16, 100.0, 5e-324, math.inf, math.nan, None]
    others = [1, True, 1.0, None, "=x", 'a,"b"', np.float64(2.0)]
    rows = [[x, others[i % 7], i, "-é\n", i > 5, None] for i, x in enumerate(floats)]
    assert even_rows(rows) == mixed_rows(rows)


def test_a_journal_keeps_what_json_proper_cannot():
    results = [(0, {"x": [math.inf, None]}), (2, {"error": "\udcff"}), (1, {"x": "error"})]
    with Journal(None, 3) as journal:
        journal.add_all(results)
        assert dict(journal.items()) == dict(results) and journal.failures == 1
        assert [number for number, _ in journal.items("error")] == [2]
