"""Direct control and explanation: the form, the phase plane, the words, and the key bar."""

import random
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from textual import events

import hptui
from hptui.drawing.charts.run import phase_chart
from hptui.errors import InputError
from hptui.scenarios.parameters import EXTENSIONS, SHARE, Parameter, above_zero
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.spaces import all_spaces
from hptui.scenarios.values import value_text
from hptui.tui import keys
from hptui.tui.exports import Request, write_exports
from hptui.tui.form.field import Field
from hptui.tui.form.value_steps import is_numeric, nudged
from hptui.tui.form.visible_fields import active_parameters, main_parameters
from hptui.tui.glossary import OPTIONS, terms_in
from tests.tui.driving import edit, opened, press, screen, shows


def names(parameters):
    return [parameter.name for parameter in parameters]


def rows(app):
    return [field.parameter.name for field in app.query(Field) if field.display]


def place_of(app, words):
    lines = screen(app).split("\n")
    return next((line.index(words), y) for y, line in enumerate(lines) if words in line)


@pytest.mark.parametrize(
    ("name", "value", "down", "up"),
    [
        ("k", "2", "1", "3"),
        ("k", "100", "95", "110"),
        ("r", "2.6", "2.5", "2.7"),
        ("r", "2.94", "2.9", "3"),
        ("a", "1e-6", "9.5e-07", "1.1e-06"),
        ("mu", "0.1", "0.09", "0.15"),
        ("noise", "0.01", "0", "0.02"),
        ("min-correlation", "0", "-0.01", "0.01"),
        ("threshold", "auto", "1.9", "2.1"),
        ("seed", "1234", "1233", "1235"),
        ("size", "12x40", "11x38", "13x42"),
        ("capacity", "20..60@rows", "19..58@rows", "21..65@rows"),
        ("start", "patch", "pack", "spiral"),
    ],
)
def test_a_nudge_goes_to_the_next_round_value(name, value, down, up):
    parameter = all_spaces()["lattice"].by_name[name]
    assert [value_text(nudged(parameter, parameter.read(value), d)) for d in (-1, 1)] == [down, up]


def test_every_number_can_be_nudged_and_nudged_back():
    rng, tried = random.Random(0), 0
    for kind in all_spaces().values():
        for parameter in filter(is_numeric, kind.parameters):
            value = parameter.read(parameter.default)
            for direction in rng.choices((-1, 1), k=40):
                try:
                    moved = nudged(parameter, value, direction)
                    back = nudged(parameter, moved, -direction)
                except InputError:
                    continue
                assert moved != value
                if isinstance(value, float) and value:
                    assert (moved - value) * direction > 0
                    assert nudged(parameter, back, direction) == moved, parameter.name
                value, tried = moved, tried + 1
    assert tried > 2000


def test_the_form_opens_on_few_rows_and_hides_the_idle():
    spiral = hptui.scenario()
    assert names(main_parameters(spiral)) == ["k", "mu", "r", "capacity", "a", "c", "size"]
    assert {"kernel", "seed", "noise", "mu-host"} <= set(names(active_parameters(spiral)))
    assert not {"distance", "lambda", "noise-correlation", "hosts"} & set(
        names(active_parameters(spiral))
    )
    chosen = set(names(main_parameters(hptui.scenario(kernel="gaussian", noise=0.1, mu_host=0.5))))
    assert {"kernel", "distance", "noise", "noise-correlation", "mu-parasitoid"} <= chosen
    assert "distance-host" not in chosen


def test_own_equations_open_on_their_constants():
    species = {"moths": {"next": "moths * g"}, "parasitoids": {"next": "parasitoids"}}
    own = hptui.scenario(species=species, constants={"g": 1})
    assert names(main_parameters(own)) == ["k", "mu", "g", "size"]


def test_a_new_parameter_finds_its_own_place(monkeypatch):
    new = Parameter("gusts", "", 0.0, SHARE, "Gusts", EXTENSIONS, needs=above_zero("noise"))
    lattice = all_spaces()["lattice"]
    kind = replace(lattice, declare=lambda own: (*lattice.declare(own), new))
    monkeypatch.setattr(Scenario, "kind", kind)
    assert new not in active_parameters(Scenario("lattice", kind.defaults))
    assert new in main_parameters(Scenario("lattice", {**kind.defaults, "noise": 0.1}))


async def test_keys_and_the_wheel_nudge_a_running_simulation():
    async with opened(size=(120, 35), paused=False) as (app, pilot):
        await shows(app, "Intrinsic growth rate of hosts")
        await press(pilot, "f", "pageup", "shift+up", "down", "pagedown", "pageup", "pageup")
        assert (app.current["k"], app.current["mu"]) == (3, 1)
        await shows(app, "mu is already 1")
        await press(pilot, "escape")
        x, y = place_of(app, "2.6 ")
        for _ in range(3):  # faster than the run can answer
            app.screen._forward_event(events.MouseScrollDown(None, x, y, 0, 0, 0, *[False] * 3))
        await shows(app, "Now r = 2.3.")
        await press(pilot, "f9")
        assert app.current["r"] == 2.3 and app.focused is None
        assert len(app.snapshot.saved.scenario.events) == 7, "it went on, with no restart"


@pytest.mark.slow
async def test_the_fold_opens_and_rows_come_and_go_with_their_effect():
    async with opened("chain", size=(80, 24), f=0.3) as (app, pilot):
        await press(pilot, "f", "down", "pageup")
        await shows(app, "(1 + alpha) f")
        assert app.current["f"] == 0.3 and "seed" not in rows(app)
        await press(pilot, "up", "up")
        await shows(app, "Enter shows or folds")
        await press(pilot, "enter")
        assert {"seed", "noise"} <= set(rows(app)) and "noise-correlation" not in rows(app)
        await edit(pilot, "noise", "0.1")
        app.form.on_fold_turned()
        assert {"noise", "noise-correlation"} <= set(rows(app)) and "seed" not in rows(app)


async def test_a_click_in_the_phase_plane_starts_a_trajectory_there():
    async with opened("refuge", size=(80, 24)) as (app, pilot):
        await press(pilot, ".", ".")
        axis = screen(app).split("\n")[place_of(app, "hosts (log)")[1]]
        await pilot.click(offset=(axis.rindex("┬"), place_of(app, "│   1┤")[1]))  # by two ticks
        await shows(app, "A new trajectory")
        await press(pilot, "f9")
        totals = app.snapshot.fields.sum(axis=(1, 2))
        np.testing.assert_allclose(totals, (10, 1))
        assert app.snapshot.chart_data.disparity < 1e-9
        await pilot.click("#phase", offset=(2, 4))  # on the axis' labels
        await press(pilot, ".", ".")
        assert len(app.snapshot.saved.scenario.events) == 2
        [path] = [
            s for s in phase_chart(app.snapshot.chart_data, 99).series if s.label == "complete"
        ]
        assert np.isnan(path.x[2]) and (path.x[3], path.y[3]) == pytest.approx(tuple(totals))
        write_exports(app.snapshot, Request("x", [".toml"]), lambda: False)
        assert (
            hptui.run("x.toml", time=0.4).hosts[-1] == app.snapshot.chart_data.history.recent[-1, 0]
        )


@pytest.mark.slow
async def test_words_are_explained_under_the_pointer_and_in_a_list():
    async with opened(size=(80, 24)) as (app, pilot):
        await shows(app, "V: variance")
        for word, meaning in (("stride", "strobe"), ("complete", "full model"), ("hptui", None)):
            await pilot.hover(offset=place_of(app, word))
            assert meaning in str(app.screen.tooltip) if meaning else app.screen.tooltip is None
        await pilot.click("#phase", offset=(20, 5))
        await press(pilot, "f9")
        assert not app.snapshot.saved.scenario.events, "only the refuge has a plane to start in"
        listed = {row[0] for found in app.help.terms_on_screen().values() for row in found}
        assert {
            "V",
            "k",
            "stride",
            "aggregated",
            "not synchronised",
        } <= listed and "SCF" not in listed
        await press(pilot, "i")
        await shows(app, "The steps from one frame to the next")
        await press(pilot, "i", "f")
        await edit(pilot, "start", "pack")
        await press(pilot, "f")
        await shows(app, "Here pack: random")


def test_the_glossary_tells_words_from_their_look_alikes():
    found = terms_in("SCF of hosts, SCCF; 20 packs; 40k  Vole backpack", hptui.scenario())
    assert [term.name for term in found] == ["SCF", "hosts", "SCCF", "pack"]
    for kind in all_spaces().values():
        for name in OPTIONS.keys() & kind.by_name.keys():
            assert set(kind.by_name[name].reader.options) <= OPTIONS[name].keys()


def test_every_pattern_label_in_the_manual_has_its_meaning_in_the_app():
    page = (Path(__file__).parents[2] / "docs" / "methods" / "waves.md").read_text()
    table = page.split("| Label | Evidence |")[1].split("\n\n")[0]
    labels = set(re.findall(r"`(\w+)`", table))
    assert len(labels) == 12
    assert {term.name for term in terms_in(" ".join(labels), hptui.scenario())} == labels


def test_a_constant_says_which_formulas_use_it():
    kind = hptui.scenario(
        species={"a": {"next": "r * a * t"}, "b": {"next": "r * b"}},
        terms={"t": "exp(-s * b)"},
        constants={"r": 1, "s": 1},
    ).kind
    assert [kind.by_name[name].help for name in "rs"] == ["A constant in a, b", "A constant in t"]


def test_no_key_is_bound_twice():
    bound = [name for key in keys.KEYS for name in key.keys.split(",")]
    assert len(bound) == len(set(bound))
