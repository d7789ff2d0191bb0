"""How equations say that time is continuous, and what they may then not use."""

import pickle

import pytest

import hptui
from hptui.errors import InputError
from hptui.scenarios.equations import folded
from hptui.scenarios.events import Edit
from tests.conftest import cli
from tests.models.time.equations import scenario, single

IN_GENERATIONS = {"species": {"n": {"next": "n * (1 - n)"}}}


def test_rates_give_a_clock_a_real_k_and_mobilities_above_one():
    chosen = scenario(k=0.25, mu=3, dt=0.5)
    assert (chosen.kind.clock, chosen["k"], chosen["mu"]) == ("time", 0.25, 3.0)
    assert chosen.steps(time=10) == 20


def test_a_rate_is_not_the_same_rule_as_its_text_for_the_next_generation():
    rule = single("n * (1 - n)").kind.own
    assert not rule.is_like(scenario(IN_GENERATIONS).kind.own)
    assert pickle.loads(pickle.dumps(rule)) == rule
    assert rule.frozen().continuous
    assert folded(rule, {})["species"] == {"n": {"rate": "n * (1 - n)"}}


def test_values_that_the_other_kind_of_time_forbids_give_way_to_the_defaults():
    changed = single("n", k=0.5, mu=3, seed=7).changed(IN_GENERATIONS)
    assert (changed["k"], changed["mu"], changed["seed"]) == (1, 1.0, 7)
    assert "dt" not in changed.values
    back = changed.changed({"k": 4}).changed({"species": {"n": {"rate": "n"}}})
    assert back["k"] == 4.0
    assert isinstance(back["k"], float)


def test_a_constant_may_be_called_rate_or_dt():
    chosen = single("rate * dt * n", tables={"constants": {"rate": 2, "dt": 3}})
    assert (chosen["rate"], chosen["constants.dt"], chosen["dt"]) == (2.0, 3.0, 0.1)


@pytest.mark.parametrize(
    ("equations", "cause"),
    [
        ({"species": {"n": {"rate": "n", "next": "n"}}}, "has both next and rate"),
        ({"species": {"n": {"rate": "n"}, "p": {"next": "p"}}}, "p has next, but n has rate"),
        ({"species": {"n": {"rate": "n"}}, "state": {"s": "s"}}, "s has next, but n has rate"),
        ({"species": {"n": {"rate": "n[t-1]"}}}, "a lag counts generations"),
        ({"species": {"n": {"rate": "n * normal()"}}}, "for chance in continuous time, set noise"),
        ({"species": {"n": {"rate": "n", "mu": "normal()"}}}, "cannot be used with rate"),
        ({"species": {"n": {"initial": 1}}}, "as rate ="),
    ],
)
def test_equations_that_need_generations_are_refused(equations, cause):
    with pytest.raises(InputError, match=cause):
        scenario(equations)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"animals": "whole"}, "whole animals are drawn once a generation"),
        ({"order": "interact-first"}, "order has no effect"),
        ({"k": 0}, "k must be"),
        ({"noise_memory": -0.5}, "noise-memory must be"),
        ({"accuracy": 1}, "accuracy must be"),
    ],
)
def test_settings_that_need_generations_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        scenario(**settings)


def test_a_run_in_generations_says_where_dt_belongs():
    with pytest.raises(InputError, match="dt belongs to continuous time"):
        hptui.scenario("spiral", dt=0.1)


def test_the_kind_of_time_cannot_change_during_a_run():
    with pytest.raises(InputError, match="cannot change between next and rate"):
        single("n").with_events((Edit(5, IN_GENERATIONS),))


@pytest.mark.slow
def test_a_flag_for_a_species_of_one_s_own_points_to_set():
    assert "--set mu-prey=VALUE" in cli("run predator-prey --time 1 --mu-prey 2", status=2).stderr
