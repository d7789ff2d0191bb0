"""The app and its charts in continuous time: windows, speeds, phase planes and editing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hptui
from hptui.analysis.outcomes.clock import Clock
from hptui.analysis.outcomes.history import RECENT, History
from hptui.analysis.stability.equilibria import aggregated_model
from hptui.analysis.stability.phase_plane import plane_of
from hptui.drawing.charts.comparison import Comparison
from hptui.drawing.charts.run import phase_chart, totals_chart
from hptui.scenarios.edits import goes_on
from hptui.scenarios.equation_text import SheetError, read_sheet, sheet_of
from hptui.tui.exports import Request, write_exports
from hptui.tui.session.speeds import opening_speed, speeds_for
from hptui.tui.session.timeline import Timeline
from tests.tui.driving import opened, press, screen, shows, until

PERIOD = 18.436  # of one patch, from SciPy


def predators(**settings):
    return hptui.scenario("predator-prey", **{"size": 3, "start": "uniform", **settings})


def chart_data_after(scenario, steps):
    timeline = Timeline(scenario, 1)
    timeline.advance(steps)
    return timeline.snapshot().chart_data


def test_a_thinned_history_keeps_each_row_with_its_step_whatever_the_batches():
    generator = np.random.default_rng(0)
    history = History.starting(7, np.array([7.0]), widest_stride=20)
    while history.last < 40_000:
        steps = history.last + 1.0 + np.arange(generator.choice([1, 5, 900, 4000]))
        history = history.extended(steps[:, None])
        np.testing.assert_array_equal(history.recent[:, 0], history.recent_steps)
        assert history.recent_steps[-1] == history.last
    assert history.stride == 16 and len(history.recent) == RECENT
    assert history.rows_in(160) in (10, 11)


def test_rates_are_written_and_read_as_derivatives():
    scenario = predators()
    sheet = sheet_of(scenario)
    assert sheet.startswith("d prey/dt = r * prey")
    for spelling in ("d prey/dt", "dprey / dt", "d(prey)/dt"):
        assert read_sheet(scenario, sheet.replace("d prey/dt", spelling)) == {}
    assert goes_on(scenario, read_sheet(scenario, sheet.replace("- eaten", "- eaten / 2")))

    text = "dN/dt = N * (q - N)\nstate dq/dt = 1 - q\ninitial q = 2"
    assert sheet_of(scenario.with_values(read_sheet(scenario, text))) == text


def test_changing_between_rates_and_generations_restarts_and_mixing_them_is_refused():
    scenario = predators()
    half = sheet_of(scenario).replace("d prey/dt", "prey'")
    with pytest.raises(SheetError, match="write predators' = here too") as fault:
        read_sheet(scenario, half)
    assert fault.value.line == 1
    settings = read_sheet(scenario, half.replace("d predators/dt", "predators'"))
    assert not goes_on(scenario, settings)
    in_generations = scenario.with_values(settings)
    assert in_generations.kind.clock == "generation"
    assert not goes_on(in_generations, read_sheet(in_generations, sheet_of(scenario)))


@pytest.mark.slow
@pytest.mark.parametrize("dt", [0.5, 0.1, 0.0001])
@pytest.mark.parametrize("faster", [1, 365])
def test_windows_and_speeds_go_by_the_cycle_in_any_units(dt, faster):
    scenario = predators(dt=dt / faster, r=faster, a=faster, m=faster / 2, h=1 / faster)
    assert Clock(scenario).cycle * dt == pytest.approx(PERIOD, rel=0.02)
    assert 0.3 < opening_speed(scenario) * dt / PERIOD < 0.9
    assert opening_speed(scenario) in speeds_for(scenario)[1:-2]


@pytest.mark.slow
def test_the_forecast_lies_on_patches_in_step_even_if_the_rows_are_thinned():
    timeline = Timeline(predators(dt=0.002), 1)
    timeline.record_area((0, 0))
    timeline.advance(20_011)
    timeline.edit({"m": 0.45})
    timeline.advance(20_002)
    snapshot = timeline.snapshot()
    run = snapshot.chart_data
    assert run.history.stride > 1
    series = {each.look: each for each in totals_chart(run, [0], 30_000).series}
    assert series["line"].x[0] == pytest.approx(20, abs=0.2)
    np.testing.assert_allclose(series["forecast"].y, series["line"].y, rtol=0.02)

    # The recorded frames are those of the steps that the snapshot names.
    prey = [frame[0, 0] for frame in snapshot.past_of(0, 30)][:-1]
    again = hptui.run(timeline.scenario, time=80)
    steps = snapshot.steps_of_frames(30)[:-1].astype(int)
    np.testing.assert_allclose(prey, again.totals["prey"][steps] / 9, rtol=1e-9)


@pytest.mark.slow
def test_the_nullclines_are_those_of_the_textbook():
    plane = plane_of(aggregated_model(predators()))
    prey_steady, predators_steady = (curve / 9 for curve in plane.nullclines)
    prey, hunters = prey_steady.T
    np.testing.assert_allclose(hunters, (1 - prey / 4) * (1 + prey), atol=0.005)
    assert prey.min() < 0.01 and prey.max() > 3.99
    np.testing.assert_allclose(predators_steady[:, 0], 1, rtol=1e-3)
    assert plane.extent[0] > 9 * 4 and plane.extent[1] > 9 * 2.7  # the cycle is in view
    assert plane.separatrices == []


@pytest.mark.slow
def test_the_separatrix_of_own_equations_parts_desert_from_cover():
    [curve] = plane_of(aggregated_model(hptui.scenario("turing", size=1))).separatrices

    def plants_in_the_end(plants, water):
        def rates(time, state):
            uptake = state[1] * state[0] ** 2
            return uptake - 0.45 * state[0], 1.08 - state[1] - uptake

        return solve_ivp(rates, (0, 200), [plants, water], rtol=1e-8).y[0, -1]

    points = curve[(curve[:, 1] > 0.1) & (curve[:, 1] < 1.3)][::15]
    assert len(points) > 3
    for plants, water in points:
        assert plants_in_the_end(0.98 * plants, water) < 0.01
        assert plants_in_the_end(1.02 * plants, water) > 1


@pytest.mark.slow
def test_three_species_and_seasons_have_a_portrait_but_no_nullclines():
    seasonal = predators(
        terms={"eaten": "(1 + sin(t) / 5) * a * prey * predators / (1 + h * prey)"}
    )
    for scenario in (hptui.scenario("food-chain", size=2), seasonal):
        run = chart_data_after(scenario, 100)
        labels = [series.label for series in phase_chart(run, 100).series]
        assert "complete" in labels and not any("nullcline" in label for label in labels)


@pytest.mark.slow
def test_a_lone_species_is_charted_by_its_growth():
    run = chart_data_after(hptui.scenario("fisher", size=1, start="uniform"), 100)
    for chart in (phase_chart(run, 100), Comparison(run, run).phase(100)):
        lines = [series for series in chart.series if series.look == "line"]
        assert len(lines) >= 2
        for series in lines:
            np.testing.assert_allclose(series.y, series.x * (1 - series.x / 100), atol=0.05)


@pytest.mark.slow
async def test_the_app_doubles_k_paints_undoes_and_keeps_its_pace_when_dt_changes():
    async with opened("predator-prey", size=(80, 24), start="uniform") as (app, pilot):
        await shows(app, "nullclines")
        assert "10 time/s" in screen(app) and "click to start" not in screen(app)
        await press(pilot, "-", "f9")
        assert app.current["k"] == 0.5
        await press(pilot, "+", "+", ".", "x", "f9")
        assert app.current["k"] == 2
        assert 0 < (app.snapshot.fields[0] == 0).sum() < 30
        await press(pilot, "u", "f9")
        assert app.snapshot.fields.min() > 0

        app.runs.apply_settings(app.current.read({"dt": 0.001}))
        await until(lambda: app.current["dt"] == 0.001)
        await shows(app, "10 time/s")
        app.worker.set_pace(replace(app.worker.pace, paused=True))
        await press(pilot, "greater_than_sign")
        await shows(app, "20 time/s")


@pytest.mark.slow
async def test_a_click_starts_one_patch_anew_and_an_export_replays_it():
    async with opened("predator-prey", size=(80, 24), start="uniform") as (app, pilot):
        app.runs.apply_settings(app.current.read({"size": 1}))
        await shows(app, "click to start")
        await press(pilot, ".", ".")
        app.cursor.start_at(3.0, 0.5)
        await shows(app, "from 3 prey and 0.5 predators")
        await press(pilot, "f9")
        np.testing.assert_allclose(app.snapshot.fields.ravel(), (3, 0.5))
        await press(pilot, ".", ".", "f9")
        write_exports(app.snapshot, Request("x", [".toml"]), lambda: False)
        again = hptui.run("x.toml", time=app.current.time_of(app.snapshot.generation))
        assert again.totals["prey"][-1] == app.snapshot.fields[0, 0, 0]
