"""The app through Textual's Pilot."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from textual.widgets import OptionList

import hptui
from hptui.reading.scenarios.scenario_files import LoadedScenario
from hptui.tui.app import HptuiApp
from hptui.tui.exports import Request, headless_command, write_exports
from hptui.tui.keys import KEYS
from hptui.tui.session.timeline import Timeline
from tests.conftest import cli, rows_of
from tests.tui.driving import edit, opened, press, screen, shows, until


async def test_a_newcomer_raises_k_and_sees_synchrony():
    async with opened(paused=False) as (app, pilot):
        for words in (
            "Lattice 50×50",
            "phase portrait",
            "Totals through time",
            "synchrony below 2",
            "Parameters",
            "not synchronised",
        ):
            await shows(app, words)
        await press(pilot, *["+"] * 7)
        await shows(app, "synchronised since")
        distance = app.snapshot.chart_data.layout.distance
        await until(lambda: app.snapshot.chart_data.history.recent[-1, distance] < 0.005)
        assert "k 8" in screen(app) and "▲" in screen(app)


async def test_pause_step_rewind_and_restart():
    async with opened() as (app, pilot):
        await press(pilot, ".", ".", ".", "+", ".", ".")
        await shows(app, "gen 5  k 2  paused")
        await press(pilot, ",")
        assert (app.snapshot.generation, app.snapshot.current["k"]) == (4, 2)
        await press(pilot, ",", ",", ".", ".")
        assert app.snapshot.current["k"] == 2
        await press(pilot, ",", ",", "u")
        await press(pilot, ".", ".", ".")
        assert app.snapshot.current["k"] == 1
        np.testing.assert_array_equal(app.snapshot.fields[0], hptui.run("spiral", 5).host_fields[0])
        await press(pilot, "-")
        await shows(app, "k is already 1")
        await press(pilot, "+", "r")
        await until(lambda: app.snapshot.generation == 0)
        assert app.snapshot.current["k"] == 2 and not app.snapshot.saved.scenario.events
        await press(pilot, "u")
        assert app.snapshot.generation == 5


async def test_the_form_validates_applies_and_restarts():
    async with opened() as (app, pilot):
        await press(pilot, ".")
        await edit(pilot, "mu", "[b]2")
        await shows(app, "'[b]2'")
        await edit(pilot, "mu", "0.5")
        assert (app.snapshot.generation, app.snapshot.current["mu-parasitoid"]) == (1, 0.5)
        await edit(pilot, "size", "12x20")
        await shows(app, "Restarted, with size = 12x20")
        await until(lambda: app.snapshot.generation == 0)
        assert app.snapshot.fields.shape == (2, 12, 20) and app.snapshot.current["mu-host"] == 0.5
        await edit(pilot, "size", "900000")
        await shows(app, "GB of memory")
        assert app.snapshot.fields.shape == (2, 12, 20)


@pytest.mark.slow
async def test_an_export_replays_edits_and_strokes_to_the_same_numbers():
    async with opened(noise=0.05) as (app, pilot):
        await press(pilot, ".", "+", ".", "right", "right", "a", ".", "v", "x", "b")
        await pilot.click("#picture", offset=(10, 8))
        await press(pilot, ".", ".")
        assert len(app.snapshot.saved.scenario.events) == 4
        seen = app.snapshot.chart_data.history.recent[:, app.snapshot.chart_data.layout.written]
        await pilot.press("e")
        await shows(app, "hptui run spiral-5.toml --generations 5")
        await pilot.press("tab", "down", "space", "down", "space", *["down"] * 3, "space", "enter")
        await shows(app, "Wrote")
    replayed = cli("run spiral-5.toml").stdout
    assert replayed == Path("spiral-5.csv").read_text()
    assert [list(map(float, row.values()))[1:] for row in rows_of(replayed)] == seen.tolist()
    assert (
        Path("spiral-5.png").exists()
        and len(rows_of(Path("spiral-5.fields.csv").read_text())) == 2500
    )
    assert (
        rows_of(cli("resume spiral-5.ckpt -n 9").stdout)
        == rows_of(cli("run spiral-5.toml -n 9").stdout)[6:]
    )


async def test_a_stroke_just_made_is_shown_exported_and_replayed():
    async with opened() as (app, pilot):
        await press(pilot, ".", "a", "a", "a")
        assert {stroke.add_hosts for stroke in app.snapshot.saved.scenario.events} == {50}
        assert app.snapshot.chart_data.history.recent[-1, 0] == pytest.approx(
            app.snapshot.fields[0].sum()
        )
        write_exports(app.snapshot, Request("x", [".toml", ".fields.csv", ".ckpt"]), lambda: False)
    cli("run x.toml --fields replay.csv")
    assert Path("replay.csv").read_text() == Path("x.fields.csv").read_text()


def test_the_headless_command_gives_what_is_on_screen():
    timeline = Timeline(hptui.scenario("waves", mu_host=0.4, a="0.9..1.1@rows"), 1)
    timeline.advance(7)
    command = shlex.split(headless_command(timeline.snapshot(), "x"))
    assert (
        command[2] == "waves"
        and float(rows_of(cli(command[1:]).stdout)[-1]["hosts"]) == timeline.simulation.row()[0]
    )
    timeline.edit({"k": 2})
    assert shlex.split(headless_command(timeline.snapshot(), "a b; $(c)"))[2] == "a b; $(c).toml"


async def test_the_cursor_reads_a_patch_and_its_past():
    async with opened("metapopulation") as (app, pilot):
        app.worker.send(lambda timeline: timeline.advance(30)[:0].tolist())
        await press(pilot, "down", "down", "left")
        await shows(app, "Patch 16,14")
        await until(lambda: len(app.snapshot.recent_fields) == 30)
        np.testing.assert_array_equal(
            [frame[0] for frame in app.snapshot.recent_fields],
            hptui.run("metapopulation", 30, fields_at=range(1, 31)).host_fields,
        )


async def test_a_harvest_switches_the_refuge_basin_and_migrants_switch_it_back():
    async with opened("refuge") as (app, pilot):
        await shows(app, "separatrix")
        for key, hosts in (("x", 1.287), ("a", 60.2)):
            await press(pilot, key)
            app.worker.send(lambda timeline: timeline.advance(1500)[:0].tolist())
            await press(pilot, ".")
            assert app.snapshot.fields[0].sum() == pytest.approx(hosts, rel=0.05)
        await press(pilot, "+")
        assert app.snapshot.current["epsilon"] == 0.05


async def test_the_correlation_view_names_the_pattern():
    async with opened("waves") as (app, pilot):
        app.worker.send(lambda timeline: timeline.advance(1200)[:0].tolist())
        await press(pilot, "c")
        await shows(app, "long-lived spiral core")
        assert "│spiral  " in screen(app)
        assert "SCCF" in screen(app)


async def test_the_view_of_timescales_shows_synchrony_arrive():
    async with opened(size=(80, 24)) as (app, pilot):
        app.worker.send(lambda timeline: timeline.advance(600)[:0].tolist())
        await press(pilot, "W")
        await shows(app, "Phase synchrony is 0.")
        app.worker.send(lambda timeline: timeline.edit({"k": 12}))
        app.worker.send(lambda timeline: timeline.advance(2500)[:0].tolist())
        await shows(app, "Phase synchrony is 1.00")
        await shows(app, "▲")  # the edit, so what came before it is still in the picture
        await press(pilot, "W")
        assert "Synchrony by timescale" not in screen(app)
        assert app.view.area_to_record(app.snapshot.current) is None


async def test_a_worker_error_is_shown_and_the_app_lives_on(monkeypatch):
    async with opened(paused=False) as (app, pilot):
        with monkeypatch.context() as patch:
            patch.setattr(Timeline, "advance", lambda self, steps: 1 / 0)
            await shows(app, "ZeroDivisionError")
        generation = app.snapshot.generation
        await press(pilot, ".")
        assert app.snapshot.generation > generation


async def test_the_small_layout_help_picker_and_palette():
    async with opened(size=(80, 24)) as (app, pilot):
        for words in ("Lattice", "phase portrait", "Variance meter", "q quit"):
            await shows(app, words)
        assert "Parameters" not in screen(app)
        await press(pilot, "f")
        await shows(app, "Parameters")
        await press(pilot, "escape", "question_mark")
        await shows(app, "V is the variance")
        await pilot.press("escape", "p")
        await shows(app, "Patterns on a lattice")
        await pilot.press("pagedown", "enter")
        await shows(app, "Chain of 5")
        titles = {command.title for command in app.get_system_commands(app.screen)}
        assert titles >= {key.title for key in KEYS}
        await pilot.press("ctrl+p", *"Pause or")
        await shows(app, "key: space")
        await pilot.press("enter")
        await shows(app, "paused")


@pytest.mark.parametrize("preset", ["lake", "chain", "refuge"])
@pytest.mark.slow
async def test_every_view_survives_every_size(preset):
    async with opened(preset) as (app, pilot):
        await press(pilot, ".", "z", "shift+left", "l", "L", "g", "d", "s", ">", "<", "B")
        for size, keys in zip(
            ((1, 1), (9, 5), (30, 9), (80, 24), (250, 70)),
            ("v", "m right", "v c", "m Z", "m m m"),
            strict=True,
        ):
            await pilot.resize_terminal(*size)
            await press(pilot, *keys.split())
            assert "nan" not in screen(app).lower()
        await shows(app, "Parameters")


async def test_an_ended_run_shows_its_outcome():
    async with opened(
        "waves", paused=False, local="nicholson-bailey", lambda_=1e6, parasitoids=0
    ) as (app, _):
        await shows(app, "diverged")
        assert "inf" not in screen(app) and "nan" not in screen(app)


@pytest.mark.slow
def test_memory_is_bounded():
    timeline = Timeline(hptui.scenario(size=4, start="random"), 1)
    for _ in range(300):
        timeline._rewind_point_due = 0
        timeline.advance(4000)
        history = timeline.snapshot().chart_data.history
    assert (
        history.last == 1_200_000
        and len(timeline._rewind_points) == 240
        and len(history.lows) <= 512
    )


async def test_the_meter_shows_what_is_judged():
    async with opened("moran", size=(80, 24), noise_correlation=0.99) as (app, pilot):
        await shows(app, "too early to say")
        app.worker.send(lambda timeline: timeline.advance(200)[:0].tolist())
        await press(pilot, ".")
        await shows(app, "r 0.9")
        assert "synchronised" in screen(app) and "synchrony below 2" not in screen(app)
    async with opened(capacity=4, a=2.5) as (app, pilot):
        await shows(app, "scaled V 2")
        await edit(pilot, "threshold", "2")
        await press(pilot, ".")
        await shows(app, "V 1.")


@pytest.mark.parametrize(("key", "screens"), [("p", 1), ("S", 2)])
async def test_a_choice_made_twice_in_haste_counts_once(key, screens):
    async with opened(size=(80, 24)) as (app, pilot):
        await pilot.press(key)
        picker = app.screen
        for _ in range(2):
            picker.query_one(OptionList).action_select()
        await until(lambda: app.screen is not picker and len(app.screen_stack) == screens)
        await pilot.pause()
        assert len(app.screen_stack) == screens


async def test_the_form_can_be_entered_before_the_first_frame(monkeypatch):
    monkeypatch.setattr("hptui.tui.session.worker.Worker._publish", lambda *_, **__: None)
    app = HptuiApp(LoadedScenario(hptui.scenario()))
    async with app.run_test(size=(120, 35)) as pilot:
        await pilot.press("f", "enter", "tab", "enter")
        assert app.is_running and app.snapshot is None
