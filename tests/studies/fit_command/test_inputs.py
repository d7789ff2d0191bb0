"""From a user's table, scenario and options to the problem that is fitted."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hptui import InputError
from hptui.reading.scenarios.scenario_files import load_scenario
from hptui.scenarios.drift import Drift
from hptui.studies.fit.command import FitOptions
from hptui.studies.fit.estimation.problem import MOST_SITES, FreeParameter
from hptui.studies.fit.inputs import request
from hptui.studies.fit.inputs.times import calendar_of
from tests.studies.fit_command.conftest import write_series, write_sites


@pytest.fixture(autouse=True)
def only_the_inputs(monkeypatch):
    """The estimator's own checks have their own tests, and compile the model."""
    monkeypatch.setattr(request.fitting, "check", lambda problem: None)


def prepared(source="spiral", data="counts.csv", typed=None, sites=None, cross=None, **options):
    say = options.pop("say", lambda line: None)
    loaded = replace(load_scenario(source), pending=typed or {})
    files = [Path(name) if name else None for name in (data, sites, cross)]
    options = FitOptions(**{"free": ["r"]} | options)
    return request.prepare(loaded, options, request.Sources(*files), say)


def test_a_single_series_needs_no_site_and_a_missing_year_is_a_gap():
    Path("counts.csv").write_text("year,pop\n1993,7\n1990,4\n1991,0\n1994,NA\n1995,9\n")
    asked = prepared("ricker")
    np.testing.assert_array_equal(asked.problem.counts.ravel(), [4, 0, np.nan, 7, np.nan, 9])
    assert asked.problem.species == ("moths",)
    assert asked.sites.count == 1
    assert asked.calendar.time_of(7) == 1997


@pytest.mark.parametrize(
    ("times", "censuses", "step"),
    [
        ("1990 1992 1996", [0, 2, 6], 1),
        ("0 14 42", [0, 1, 3], 14),
        ("0 7 15 21 35", [0, 1, 2, 3, 5], 7),
        ("0 2 5 7", [0, 2, 5, 7], 1),
        ("37056 37422 37788 38155", [0, 1, 2, 3], 1099 / 3),
        ("0.1 0.2 0.3 0.5", [0, 1, 2, 4], 0.1),
        ("2001-06-03 2002-06-20 2003-05-28 2005-06-03", [0, 1, 2, 4], 365.25),
        ("2001-11 2001-12 2002-02", [0, 1, 3], 1),
        ("1920-25 1920-26 1921-01", [0, 1, 2], 1),
    ],
)
def test_times_are_placed_on_censuses(times, censuses, step):
    calendar = calendar_of(times.split(), None)
    assert list(calendar.labels) == censuses
    assert calendar.step == pytest.approx(step)


@pytest.mark.parametrize(
    ("times", "step", "cause"),
    [
        ("1990 1991 1992", 2, "falls between two steps"),
        ("0 1 20 40", 20, "fall in one step"),
        ("1990 1991 199200", None, "check those two times"),
        ("spring summer", 3, "numbers or dates"),
    ],
)
def test_uneven_times_are_refused(times, step, cause):
    with pytest.raises(InputError, match=cause):
        calendar_of(times.split(), step)


def test_doubtful_times_get_a_warning():
    assert not calendar_of(["1990", "1991", "1993"], None).doubts
    assert "Only 3 of the 102 steps" in calendar_of(["1990", "1991", "2091"], None).doubts[0]
    assert "'15', moves by 14%" in calendar_of(["0", "7", "15", "21"], None).doubts[0]


def test_the_datas_sites_become_the_network_and_lengths_are_in_their_units():
    counts = write_sites()
    problem = prepared(value="moths", typed={"distance": "2500", "k": "2"}).problem
    np.testing.assert_array_equal(problem.counts[0], counts)
    scenario = problem.scenario
    assert scenario.sites.names == ["S0", "S1", "S2", "S3"]
    assert (scenario["kernel"], scenario["distance"], scenario["k"]) == ("exponential", 2500, 2)
    assert prepared(value="moths").problem.scenario["distance"] == "auto"
    assert "usually 1,000 apart" in prepared(value="moths", typed={"distance": "2"}).warnings[0]


def test_a_presets_lengths_count_patches():
    write_sites()
    scenario = prepared("budmoth").problem.scenario
    assert scenario["drift-moths"] == Drift(500, 0)
    assert scenario["damage"] == 50


def test_a_chains_rule_is_kept():
    write_series("counts.csv")
    scenario = prepared("chain", free=["a"]).problem.scenario
    assert (scenario["local"], scenario["a"]) == ("nicholson-bailey", 0.5)


def test_a_network_keeps_its_unsampled_sites():
    Path("sites.csv").write_text("site,x,y\nA,0,0\nB,5,0\nC,9,3\nD,2,7\n")
    Path("counts.csv").write_text("year,D,B\n1,10,20\n2,11,21\n3,12,22\n")
    problem = prepared("islands", sites="sites.csv").problem
    assert problem.scenario.sites.count == 4
    assert problem.patches == (1, 3)
    assert problem.counts[0, 0].tolist() == [20, 10]
    said = []
    assert prepared("spiral", sites="sites.csv", say=said.append).sites.names == ["D", "B"]
    assert "lists 4 places, but the network is only the 2" in said[-1]


def test_a_site_that_the_network_lacks_is_refused():
    write_sites()
    with pytest.raises(InputError, match="is not in the scenario's network"):
        prepared("river", value="moths")
    assert prepared("islands", value="moths").sites.count == 4


def test_species_are_found_by_their_names_and_by_the_cross_options():
    counts = write_sites()
    for options in ({"species": "moths,wasps"}, {"cross_value": "wasps"}):
        problem = prepared("budmoth", **options).problem
        assert problem.species == ("moths", "wasps")
        np.testing.assert_array_equal(problem.counts, [counts, counts // 7])
    assert prepared("budmoth", value="wasps").problem.species == ("wasps",)
    swapped = prepared("budmoth", species="wasps", cross_value="moths").problem
    np.testing.assert_array_equal(swapped.counts, [counts // 7, counts])


def test_a_second_species_may_have_other_sites_and_years():
    Path("counts.csv").write_text("site,x,y,year,n\nA,0,0,1990,5\nA,0,0,1991,6\nB,1,0,1990,7\n")
    Path("wasps.csv").write_text("site,x,y,year,n\nC,3,0,1993,1\nA,0,0,1991,2\n")
    counts = prepared(cross="wasps.csv").problem.counts
    assert counts.shape == (2, 4, 3)
    assert np.argwhere(np.isfinite(counts[1])).tolist() == [[1, 0], [3, 2]]


def test_free_parameters_take_bounds():
    write_series("counts.csv")
    free = prepared(free=["r=0.5..4, K", "mu=..0.5,a=1e-3.."]).problem.free
    assert free == (
        FreeParameter("r", 0.5, 4),
        FreeParameter("capacity"),
        FreeParameter("mu", None, 0.5),
        FreeParameter("a", 0.001, None),
    )


def test_only_weather_that_the_user_chose_is_held():
    write_series("counts.csv")
    Path("mine.toml").write_text('preset = "moran"\nnoise = 0.3\n')
    assert not prepared("moran").problem.set_by_user
    assert prepared("mine.toml").problem.set_by_user == {"noise"}
    assert prepared(typed={"noise-range": "0"}).problem.set_by_user == {"noise-range"}
    assert not prepared("mine.toml", hold=["none"]).problem.set_by_user


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"data": None}, "--data FILE"),
        ({"free": None}, "say which parameters"),
        ({"free": ["rr"]}, "--free: unknown parameter 'rr'"),
        ({"free": ["r=2"]}, "two dots"),
        ({"free": ["r=4..1"]}, "lower bound must be below"),
        ({"free": ["r=0..inf"]}, "not a finite number"),
        ({"free": ["r,r"]}, "names r twice"),
        ({"free": ["mu,mu-host"]}, "set the same thing"),
        ({"against": ["mu"]}, "NAME=VALUE"),
        ({"counts": "gaussian"}, "unknown kind of counts"),
        ({"sampled": 20}, "sampled must be above 0 and at most 1"),
        ({"predict": -1}, "predict must be"),
        ({"simulations": 5}, "at least 40"),
        ({"species": "owls"}, "unknown species"),
        ({"hold": ["r"]}, "--hold"),
        ({"source": "ricker", "cross_value": "pop"}, "only moths"),
        ({"species": "hosts,parasitoids"}, "very same counts"),
    ],
)
def test_bad_options_are_refused(options, cause):
    write_series("counts.csv")
    with pytest.raises(InputError, match=cause):
        prepared(**options)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ("year,n\n1990,4\n1991,-2\n1992,3\n", {}, "-2 at 1991, and a count cannot be negative"),
        ("site,year,n\nA,1990,4\nB,1990,5\n", {}, r"2 series \(.A., .B.\), but no coordinates"),
        ("year,A,B\n1990,4,5\n1991,6,7\n", {}, "give a table of them with --sites"),
    ],
)
def test_bad_tables_are_refused(table, options, cause):
    Path("counts.csv").write_text(table)
    with pytest.raises(InputError, match=cause):
        prepared(**options)


def test_too_many_sites_are_refused_with_advice():
    write_sites(sites=MOST_SITES + 1, years=3)
    with pytest.raises(InputError, match=f"at most {MOST_SITES}. Keep one region with --where"):
        prepared(value="moths")


def test_in_continuous_time_a_step_lasts_from_one_census_to_the_next():
    Path("counts.csv").write_text("time,n\n0,4\n2.5,6\n5,9\n10,12\n")
    Path("rate.toml").write_text('[species.n]\nrate = "r * n"\n[constants]\nr = 0.1\n')
    asked = prepared("rate.toml")
    assert asked.problem.scenario.time_of(4) == 10
    np.testing.assert_array_equal(asked.problem.counts.ravel(), [4, 6, 9, np.nan, 12])
    assert asked.scenario["dt"] == 0.1


def test_values_by_site_may_list_sites_that_nobody_counted():
    write_sites(sites=3)
    typed = {"capacity": "areas.csv:area"}
    Path("areas.csv").write_text("site,area\nfar,NA\nS2,30\nS0,10\nother,99\nS1,20\n")
    asked = prepared("ricker", typed=typed)
    assert asked.scenario["capacity"].array().ravel().tolist() == [10, 20, 30]
    Path("areas.csv").write_text("site,area\nS2,30\nS0,10\nSl,20\n")
    with pytest.raises(InputError, match=r"no row for .?S1"):
        prepared("ricker", typed=typed)
    Path("areas.csv").write_text("site,area\nA,30\nB,10\n")
    with pytest.raises(InputError, match=r"no row for .?S0"):
        prepared("ricker", typed=typed)


def with_rain(years, formula="next"):
    """Prepare counts from 1990 to 1999, with a series whose value is its own time."""
    write_series("counts.csv", years=10)
    Path("rain.csv").write_text("year,rain\n" + "".join(f"{year},{year}\n" for year in years))
    Path("own.toml").write_text(
        f'[species.pop]\n{formula} = "r * pop / rain"\ninitial = 5\n'
        '[constants]\nr = 1\n[series]\nrain = "rain.csv"\n'
    )
    return prepared("own.toml")


@pytest.mark.parametrize(
    ("years", "formula"),
    [(range(1990, 2005), "next"), (range(1985, 2005), "next"), (range(1985, 2005, 2), "rate")],
)
def test_a_series_is_matched_to_the_counts_by_its_times(years, formula):
    asked = with_rain(years, formula)
    for scenario in (asked.scenario, asked.problem.scenario):
        rain = scenario["rain"]
        np.testing.assert_allclose(rain.array().ravel(), 1990 + rain.knots()[:-1])
    assert not asked.warnings


@pytest.mark.parametrize(
    ("years", "complaint"),
    [
        (range(1992, 2020), "runs from 1992 to 2019, but the counts begin at 1990"),
        (range(1950, 1980), "runs from 1950 to 1979"),
        (range(1990, 2030, 2), "one generation is 1 year"),
        (range(1980, 1995), "rain"),
    ],
)
def test_a_series_that_does_not_cover_the_counts_is_refused(years, complaint):
    with pytest.raises(InputError, match=complaint):
        with_rain(years)


def test_a_series_with_times_of_another_kind_starts_with_the_counts_and_says_so():
    [warning] = with_rain(range(1, 20)).warnings
    assert "Its first value, for 1, is taken to be for 1990" in warning


def test_a_saved_fit_with_a_series_warns_when_it_is_fitted_again():
    with_rain(range(1990, 2005))
    scenario = Path("own.toml")
    scenario.write_text(scenario.read_text() + '[about]\nestimated = ["r"]\n')
    [warning] = prepared("own.toml").warnings
    assert "begin at that fit's last census" in warning
