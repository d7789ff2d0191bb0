"""What the panes show is true, whole and legible."""

import re

import numpy as np
import pytest

import hptui
from hptui.analysis.patterns.frame_choice import FrameChooser
from hptui.analysis.stability.phase_plane import plane_of
from hptui.drawing.text import palette
from hptui.models.spaces.refuge.flow import RefugeFlow
from hptui.scenarios.catalogue import presets
from hptui.simulation import Simulation
from hptui.tui.panes.maps.refuge import basin_words
from hptui.tui.scale import ColourScale
from hptui.tui.session.timeline import Timeline
from tests.drawing.test_terminal_axes import number, place_by
from tests.tui.driving import opened, press, screen, shows, until

LATTICES = [name for name, preset in presets().items() if preset.model == "lattice"]


def text_of(app, name):
    pane = app.query_one(f"#{name}")
    return [pane.render_line(y).text for y in range(pane.content_size.height)]


async def advance(pilot, steps):
    pilot.app.worker.send(lambda timeline: timeline.advance(steps - 1)[:0].tolist())
    await press(pilot, ".")


@pytest.mark.slow
async def test_the_status_line_shows_the_link_where_there_is_room():
    async with opened(size=(80, 24)) as (app, _):

        def status(link):
            app.view.link = link
            app.status.draw("spiral", app.snapshot, app.worker.pace, 0.0, "")
            return app.status.render_line(0).text

        assert status("1 Mbit/s").endswith("1 Mbit/s · 1.2k gen/s · stride auto ")
        assert status("x" * 30).endswith("x" * 30 + " ")
        assert status("x" * 70) == status("")


def shares_of_colours(scale, generation, field):
    scale.fit(generation, field)
    return np.bincount(palette.quantise(field / scale.top, 13).ravel()) / field.size


@pytest.mark.parametrize("name", ["waves", "metapopulation"])
def test_no_outbreak_blanks_the_frames_after_it(name):
    simulation, scale = Simulation(hptui.scenario(name), distances=False), ColourScale()
    simulation.run_to(40)
    for generation in range(41, 500):
        simulation.advance(1)
        shares = shares_of_colours(scale, generation, simulation.fields()[0])
        assert len(shares) > 6 and shares[1:].sum() > 0.05, generation


def test_patches_in_step_keep_their_scale_however_often_they_are_drawn():
    scale = ColourScale()
    scale.fit(1, np.full((5, 5), 60.0))
    for _ in range(100):
        scale.fit(2, np.full((5, 5), 8.0))
    assert scale.top == 60


@pytest.mark.slow
@pytest.mark.parametrize("name", LATTICES)
def test_a_preset_moves_smoothly_and_stays_visible_at_its_pace(name):
    simulation = Simulation(hptui.scenario(name), distances=False)
    pace, strobe, scale, seconds = presets()[name].pace, FrameChooser(), ColourScale(), []
    extra = 0.0
    while simulation.generation < min(30 * pace, 10_000):
        # As the worker does, leave room for the steps that the strobe will ask for.
        steps = max(int(pace / 21 - extra), 1)
        target = simulation.generation + steps
        strobe.follow(simulation.advance(steps)[:, simulation.layout.totals], simulation.patches)
        while not (simulation.noisy or strobe.accepts(simulation.generation, simulation.fields())):
            simulation.advance(1)
        extra += 0.2 * (simulation.generation - target - extra)
        seconds.append(simulation.generation / pace)
        shares = shares_of_colours(scale, simulation.generation, simulation.fields()[0])
        # A Fisher front starts in empty land and ends by filling it, so only its middle is varied.
        is_watched = 10 < seconds[-1] < 20 if name == "fisher" else seconds[-1] >= 5
        assert not is_watched or shares.max() < 0.95, simulation.generation
    assert len(seconds) >= 8 * seconds[-1]


@pytest.mark.parametrize("name", ["chain", "chain-cycle"])
def test_the_chains_profile_is_the_one_that_its_meter_compares_with(name):
    def check(timeline):
        snapshot = timeline.snapshot()
        gap = np.linalg.norm(snapshot.fields - snapshot.balanced) / np.linalg.norm(snapshot.fields)
        assert gap == pytest.approx(timeline.simulation.row()[snapshot.chart_data.layout.departure])

    timeline = Timeline(hptui.scenario(name), 1)
    for steps in (0, 1, 30):
        timeline.advance(steps)
        check(timeline)
    check(Timeline(timeline.snapshot().saved, 1))
    timeline.go_to(30)
    check(timeline)


def test_the_basin_is_where_the_aggregated_model_ends_up():
    plane = plane_of(RefugeFlow(hptui.scenario("refuge")))
    named = set()
    for start in np.random.default_rng(0).uniform(0.1, (25, 10), (8, 2)):
        hosts = plane.flow.path(start, np.linspace(0, 2000, 2000))[-1, 0]
        named.add(words := basin_words(plane, start)[0])
        assert words == f"basin of the {'low' if hosts < 5 else 'high'} state"
    assert len(named) == 2
    assert basin_words(plane, np.array([3.0, 0])) == ("bound for an unstable state", "N 10, P 0")


@pytest.mark.slow
async def test_the_refuge_counts_time_names_its_basin_and_scales_its_bars():
    async with opened("refuge", size=(80, 24)) as (app, pilot):
        await advance(pilot, 15)
        await shows(app, "time 1.5  epsilon 0.1  paused")
        assert "gen" not in screen(app) and "basin of the high state" in screen(app)
        lines = text_of(app, "picture")
        ticks = {y: re.match(r" *(\S+)[┤┼]", line) for y, line in enumerate(lines)}
        ticks = {y: number(found[1]) for y, found in ticks.items() if found}
        column = lines[max(ticks)].rindex("▀")
        top = next(y for y in range(2, len(lines)) if "▁" <= lines[y][column] <= "█")
        edge = top + 0.5 - (ord(lines[top][column]) - ord("▀")) / 8
        assert edge == pytest.approx(place_by(ticks, app.snapshot.fields[0, 0, 1]), abs=1 / 16)
        await press(pilot, "x")
        await shows(app, "basin of the low state")


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"c": 4e-4, "a": 200}])
async def test_the_cursors_charts_tell_the_species_apart_in_a_small_terminal(settings):
    async with opened(size=(80, 24), **settings) as (app, pilot):
        await advance(pilot, 100)
        await press(pilot, "right", *["up"] * 10)
        pane, rows = app.query_one("#probe"), {}
        for y in range(pane.content_size.height):
            for segment in pane.render_line(y):
                if re.search("[\u2801-\u28ff]", segment.text):
                    rows.setdefault(segment.style.color, set()).add(y)
        hosts, parasitoids = (rows[pane.ink(name).color] for name in ("hosts", "parasitoids"))
        assert len(hosts) >= 6 and len(parasitoids) >= 2
        assert bool(re.search("━ ×(1k|10k)", screen(app))) == bool(settings)
        assert "not synchronised" in screen(app)


@pytest.mark.slow
async def test_a_notice_hides_no_pane_and_is_whole():
    async with opened(size=(80, 24)) as (app, pilot):
        app.show_notice("[b]word[/b] " * 25 + "end")
        for size in ((80, 24), (60, 24), (120, 35)):
            await pilot.resize_terminal(*size)
            await until(lambda: app.picture.region.width and "end" in screen(app))
            panes = [pane for pane in (app.picture, *app.widgets.charts) if pane.display]
            await until(lambda p=panes: max(e.region.bottom for e in p) == app.notices.region.y)
            await until(lambda: screen(app).count("[b]word[/b]") == 25)
        await press(pilot, ".")
        assert app.query_one("#series").region.bottom == 34


@pytest.mark.slow
async def test_a_verdict_is_whole_in_a_narrow_pane():
    async with opened(size=(60, 24), k=8, capacity=4, a=2.5) as (app, pilot):
        await advance(pilot, 3000)
        meter = " ".join(" ".join(text_of(app, "meter")).split())
        assert f"synchronised since {app.snapshot.synchronised_at}" in meter and "scaled V" in meter


@pytest.mark.slow
async def test_no_chart_of_the_old_run_is_drawn_beside_a_new_one():
    async with opened(paused=False) as (app, _):
        await shows(app, "100k")
        # On a slow link the charts wait long for their turn.
        app.draw_loop._chart_due = dict.fromkeys(app.draw_loop._chart_due, np.inf)
        old = {name: text_of(app, name) for name in ("series", "phase", "meter")}
        app.runs.open_preset("invasion")  # its panes stand in the same places
        await shows(app, "Lattice 200×200")
        assert all(text_of(app, name) != lines for name, lines in old.items())


@pytest.mark.parametrize("animals", ["whole", "continuous"])
async def test_whole_animals_show_their_occupancy_and_only_empty_patches_look_empty(animals):
    start = np.zeros((2, 10, 10))
    start[0, :4], start[0, 0], start[1, :1] = 1, 1000, 3
    async with opened(size=(120, 35), start=start, animals=animals) as (app, _):
        await shows(app, "V ")
        width, height = app.picture.content_size
        sparse, empty = (
            app.picture.render_line(height * tenths // 10).crop(width // 2, width // 2 + 1)
            for tenths in (2, 7)
        )
        sparse, empty = (next(iter(strip)).style.bgcolor for strip in (sparse, empty))
        counted = animals == "whole"
        assert ("occupied: hosts 40%, parasitoids 10%" in screen(app)) == counted
        assert (empty == palette.empty_colour(app.view.look)) == counted
        assert (sparse != empty) == counted


async def test_a_preset_opens_on_its_caption_alone_and_a_changed_one_on_its_notes():
    async with opened("waves", (80, 24)) as (app, _):
        await shows(app, "Mobile hosts outrun")
        assert "absorbing" not in screen(app)
    async with opened("waves", (80, 24), mu_host=0.6) as (app, _):
        await shows(app, "With absorbing edges")
