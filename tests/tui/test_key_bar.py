"""The key bar offers what matters at present, and never a part of a word."""

import dataclasses
import random

import pytest

from hptui.tui import keys
from hptui.tui.panes.key_hints import Situation, bar_hints
from tests.tui.driving import opened, press, screen, shows


def offered(width, **situation):
    left, right = bar_hints(width, Situation(**situation))
    return dict(left + right)


def test_every_situation_fits_every_width_and_shows_the_way_out():
    chance = random.Random(1)
    names = [field.name for field in dataclasses.fields(Situation)]
    for width in range(12, 260):
        flags = {name: chance.random() < 0.25 for name in names}
        analysis = chance.choice([None, None, None, "correlation", "wavelets"])
        situation = Situation(**flags | {"analysis": analysis})
        left, right = bar_hints(width, situation)
        assert sum(len(f" {key} {word} ") for key, word in left + right) <= width
        assert right[-1].word in ("quit", "leave")
        assert len(dict(left + right)) == len(left + right)


def test_lessons_equations_files_and_the_brush_can_be_found_without_the_help():
    wanted = {"lessons", "equations", "open", "brush"}
    assert wanted <= set(offered(120).values())
    assert wanted <= {*offered(80).values(), *offered(80, paused=True).values()}


def test_a_key_is_worded_for_what_it_will_do():
    assert offered(80)["space"] == "pause"
    assert offered(80, paused=True)["space"] == "go on"
    assert offered(200, in_lesson=True)["n"] == "next step"
    assert offered(200, comparing=True)["P"] == "unpin"
    assert offered(80, brush_on=True)["b"] == "brush off"
    assert "b" not in offered(250, two_patches=True)
    assert "q" not in offered(250, in_form=True)  # it would be typed


def test_the_way_out_of_a_mode_stays_on_a_narrow_bar_in_the_past():
    past = {"paused": True, "in_the_past": True, "can_undo": True, "can_redo": True}
    assert offered(80, brush_on=True, **past)["b"] == "brush off"
    assert offered(80, maximised=True, **past)["esc"] == "all panes"
    assert offered(80, maximised=True, **past)["]"] == "forward"


def test_the_key_bar_keeps_its_essentials_however_many_keys_there_are(monkeypatch):
    today = offered(80)
    assert list(today) == ["space", "+", "f", "p", "o", "n", "?", "q"]
    more = [keys.Key(digit, digit, "", "", hint="more") for digit in "123456789"]
    monkeypatch.setattr(keys, "KEYS", (*more[:4], *keys.KEYS, *more[4:]))
    assert offered(80) == today
    assert offered(400)["9"] == "more"


@pytest.mark.slow
async def test_the_bar_follows_the_app_and_takes_clicks():
    async with opened(size=(140, 30)) as (app, pilot):
        bar = screen(app).splitlines()[-1]
        assert bar.startswith(" space go on ")
        assert bar.endswith(" q quit ")
        await pilot.click("#keys", offset=(bar.index("brush"), 0))
        await shows(app, "b brush off")
        await press(pilot, "question_mark")
        await shows(app, "esc back")
