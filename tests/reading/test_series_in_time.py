"""With rates, a series keeps the times of its values."""

from pathlib import Path

import numpy as np
import pytest

import hptui
from hptui.reading.scenarios.scenario_files import parse_scenario
from hptui.studies.design.seeds import signature
from hptui.writing.sidecars import scenario_text


def fed_by(food, key="rate", **values):
    species = {"u": {key: "food", "initial": 1}}
    return hptui.scenario(species=species, series={"food": food}, size=1, start="uniform", **values)


def table(*rows):
    Path("food.csv").write_text("\n".join(["time,food", *rows]))
    return "food.csv"


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        (["0", "0.5", "2"], (0, 0.5, 2)),
        (["1990.1", "1990.2", "1995"], (0, 0.1, 4.9)),
        (["10", "-5", "0"], (0, 5, 15)),
        (["1990", "1991", "1992"], ()),
        (["2024-02-28", "2024-03-01", "2025-02-28"], (0, 2, 366)),
        (["2001-11", "2001-12", "2002-03"], (0, 1, 4)),
    ],
)
def test_times_count_from_the_first(labels, times):
    assert fed_by(table(*(f"{label},1" for label in labels)))["food"].times == times


def test_in_generations_the_times_only_give_the_order():
    assert fed_by(table("0,1", "5,2", "10,3"), "next")["food"].times == ()
    with pytest.raises(hptui.InputError, match="lacks a time between 10 and 30"):
        fed_by(table("0,1", "5,2", "10,3", "30,1"), "next")


def test_a_unit_rescales_the_times():
    file = table("2001-01-01,1", "2001-01-15,2")
    assert fed_by({"file": file, "unit": 7})["food"].times == (0, 2)


@pytest.mark.parametrize(
    ("food", "complaint"),
    [
        ({"values": [1, 2], "times": [0]}, "2 rising numbers"),
        ({"values": [1, 2], "times": [3, 3]}, "2 rising numbers"),
        ({"values": [1, 2], "times": "soon"}, "2 rising numbers"),
        ({"values": [1, 2], "unit": 0}, "above 0"),
    ],
)
def test_bad_times_are_refused(food, complaint):
    with pytest.raises(hptui.InputError, match=complaint):
        fed_by(food)


def test_seasons_have_no_known_distance():
    with pytest.raises(hptui.InputError, match="how far apart"):
        fed_by(table("spring 2001,1", "summer 2001,2"))


def test_times_are_stored_and_tell_scenarios_apart():
    scenario = fed_by(table("0,1", "0.5,3", "2,0"))
    assert parse_scenario(scenario_text(scenario)).scenario == scenario
    assert signature(scenario) != signature(fed_by(table("0,1", "1.5,3", "2,0")))


@pytest.mark.parametrize("dt", [0.1, 0.01])
def test_a_run_may_last_to_the_last_time_and_no_longer(dt):
    scenario = fed_by(table("0,1", "0.1,3", "0.3,0"), dt=dt)
    assert scenario.time_of(scenario.steps(time=0.3)) == 0.3
    with pytest.raises(hptui.InputError, match=r"0\.4 units of time, .* only up to time 0\.3"):
        scenario.steps(time=0.4)


@pytest.mark.slow
def test_the_run_integrates_straight_lines_between_the_values():
    run = hptui.run(fed_by(table("7,1", "7.5,3", "9,0"), dt=0.5), time=2)
    np.testing.assert_allclose(run.u[[1, -1]], [2, 4.25], rtol=1e-6)
