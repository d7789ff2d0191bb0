"""Lessons: their files, their conditions, and each built-in one played to its end."""

import random
import re
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import hptui
from hptui.errors import InputError
from hptui.tui.lessons import reader
from hptui.tui.lessons.conditions import AppState, read_condition
from hptui.tui.lessons.reader import BUILT_IN, load_lesson
from hptui.tui.session.timeline import Timeline
from hptui.tui.view import View
from tests.conftest import DATA, cli
from tests.tui.driving import opened, press, screen, shows, until

SAMPLE = DATA / "lessons" / "format-1.toml"
# For each step: what the student does, and the most steps of the model that the result may take.
PLAYS = {
    "synchrony": [("+", 1500), ("+ + +", 20_000), ("- - - -", 3000), ("r", 0)],
    "chain": [("- " * 7, 200), ("f 5 0 enter", 600), ("f ↓ ↓ ↓ ↓ 1 enter", 600)],
    "refuge": [("x", 100), ("a", 600), ("x", 100), ("- - - - -", 600)],
    "correlation": [
        ("c", 3000),
        (f"f ↓ ↓ {'pgdn ' * 6} ↓ {'pgup ' * 12} esc", 3000),
        ("f pgup pgup ↑ pgdn pgdn pgdn pgdn pgdn pgdn pgdn esc", 6000),
    ],
    "metapopulation": [
        ("→", 100),
        ("f ↓ 0 enter", 400),
        ("r", 50),
        ("f ↓ ↓ ↓ ↓ ↓ ↓ ↓ 8 enter", 300),
    ],
    "spraying": [
        ("v v v", 100),
        ("v v", 100),
        (f"f {'↓ ' * 6} 2 0 enter", 200),
        ("f 1 0 0 0 enter", 300),
    ],
    "predators": [("+", 300), ("+ + + +", 2000), ("- " * 5, 700), ("f ↓ ↓ ↓ 2 enter", 400)],
}
NAMES = {
    "↓": "down",
    "↑": "up",
    "→": "right",
    "pgup": "pageup",
    "pgdn": "pagedown",
    "esc": "escape",
}


async def run_for(pilot, steps):
    app = pilot.app
    app.worker.send(lambda timeline: timeline.advance(steps)[:0].tolist())
    await press(pilot, "f9")  # no key of the app's
    if app.view.analysis == "correlation":
        pane = app.query_one("#correlation")
        await until(lambda: pane._source is app.snapshot and not pane._busy)
        await press(pilot, "f9")


def written(text, name="mine.toml"):
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
async def test_a_lesson_waits_at_each_step_and_plays_to_its_end(name, monkeypatch):
    unresting = SimpleNamespace(monotonic=time.monotonic, sleep=lambda seconds: None)
    monkeypatch.setattr("hptui.tui.panes.estimating.time", unresting)
    lesson = load_lesson(name)
    count = len(lesson.steps)
    async with opened(size=(80, 24), lesson=lesson) as (app, pilot):
        for number, (keys, most) in enumerate(PLAYS[name]):
            step = lesson.steps[number]
            await run_for(pilot, 300)
            await shows(app, f"step {number + 1} of {count}")
            assert app.lesson.number == number, "it moved on with nothing done"
            assert step.say.replace("`", "").split()[-1] in screen(app)
            named = re.findall("`(.+?)`", step.say)
            assert {key for key in keys.split() if not key.isdigit()} <= set(named)
            await press(pilot, *(NAMES.get(key, key) for key in keys.split()))
            for _ in range(6):
                if app.lesson.number == number:
                    await run_for(pilot, most // 5)
            assert app.lesson.number == number + 1, screen(app)
        await shows(app, f"step {count} of {count}")
        await press(pilot, "n")
        await shows(app, "That was the lesson")
        assert f"step {count} of" not in screen(app) and app.view.caption_lines == 0


async def test_the_key_alone_is_not_enough_until_the_thing_has_happened():
    async with opened(size=(80, 24), lesson=load_lesson("synchrony")) as (app, pilot):
        await press(pilot, "n", "+", "+", "+", "+")
        await run_for(pilot, 50)
        await shows(app, "waiting until ● k is 4 or more  ○ the patches are synchronised")
        assert "step 2 of 5" in screen(app)
        await run_for(pilot, 20_000)
        await shows(app, "step 3 of 5")
        await press(pilot, "N", "f9")
        assert "step 2 of 5" in screen(app), "a step that was gone back to must stay up"
        await press(pilot, "N", "N")
        assert not app.snapshot.saved.scenario.events and "step 1 of 5" in screen(app)


async def test_the_stored_sample_sets_values_and_holds_for_its_time():
    lesson = load_lesson(str(SAMPLE))
    async with opened(size=(80, 24), lesson=lesson) as (app, pilot):
        await shows(app, "step 1 of 3 · Crowding, après Ricker · Ecology 201")
        assert app.current.shape == (12, 12) and app.current["r"] == 2.6
        await press(pilot, "v", "f9")
        assert (app.lesson.number, app.current["r"], app.worker.pace.speed) == (1, 1.5, 40)
        await press(pilot, "+")
        await run_for(pilot, 15)
        await press(pilot, "-", "+")  # the wait begins again
        await run_for(pilot, 19)
        assert app.lesson.number == 1
        await run_for(pilot, 1)
        await shows(app, "That is all.")


@pytest.mark.slow
async def test_a_lesson_is_picked_in_the_app_and_its_text_stays_text():
    async with opened(size=(80, 24)) as (app, pilot):
        await press(pilot, "n", "down", "down", "enter")
        await shows(app, "step 1 of 5 · A refuge")
        await until(lambda: app.current.model == "refuge")
    say = "[b]x[/i] [@click=app.quit]$(y) {z} \\u001b[31mred"
    lesson = load_lesson(written(f'title = "[/][red]T"\n[[steps]]\nsay = "{say}"'))
    async with opened(size=(80, 24), lesson=lesson) as (app, pilot):
        await shows(app, "[b]x[/i] [@click=app.quit]$(y) {z} [31mred")
        assert "step 1 of 1 · [/][red]T" in screen(app) and "\x1b" not in screen(app)
        await press(pilot, "i")
        for size in ((1, 1), (20, 6), (80, 24)):
            await pilot.resize_terminal(*size)
        await press(pilot, "escape")
        await shows(app, "step 1 of 1")


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("k = 3", True),
        ("k>3", False),
        ("k ≥ 3 AND mu == 1", True),
        ("k != 3 or size < 9 and patterned", True),
        ("k = 3 or size > 9 and extinct", True),
        ("k = 2 or size > 9 and patterned", False),
        ("not synchronised and not paused", True),
        ("generation = 7 and time >= 7", True),
        ("hosts > 500 and parasitoids < 1e4", True),
        ("hosts = 20", False),
        ("V > 1e6", False),
        ("boundary = 'reflecting'", True),
        ("start != random", False),
        ("pattern != chaos", False),
        ("pressed '>' and not pressed r", True),
        ("cursor or painted or ended or basin = low", False),
    ],
)
def test_conditions(text, holds):
    scenario = hptui.scenario(size=8, k=3, start="random", mu=1)
    timeline = Timeline(scenario, 1)
    timeline.advance(7)
    moment = AppState(timeline.snapshot(), View(), pressed={">"})
    assert read_condition(text, scenario).holds(moment) == holds


def test_any_jumble_is_refused_or_judged():
    words = "k mu size start hosts V pattern not and or pressed r extinct = < >= ! ' ( 4 1e999 pack"
    rng, scenario = random.Random(0), hptui.scenario(size=4, start="uniform")
    moment, read = AppState(Timeline(scenario, 1).snapshot(), View()), 0
    for _ in range(3000):
        try:
            condition = read_condition(
                " ".join(rng.choices(words.split(), k=rng.randint(0, 4))), scenario
            )
        except InputError:
            continue
        read += condition.holds(moment) in (True, False)
    assert read > 20


STEP = '[[steps]]\nsay = "Go."\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k = 3", "no lesson"),
        ("format = 2\nnew = 1\n" + STEP, "format 2 .* newer release"),
        ('[[step]]\nsay = "Go."', "did you mean 'steps'"),
        ('title = "A"\nsteps = ["Go."]', "each a table"),
        ("[[steps]]\nsay = Go", "text needs quotes"),
        ('[[steps]]\nuntil = "paused"', "step 1: it needs a caption"),
        (STEP * 2 + 'untill = "paused"', "step 2: unknown key 'untill'; did you mean 'until'"),
        (STEP + 'until = "synchronized"', "did you mean 'synchronised'"),
        (STEP + 'until = "kk > 2"', "until: unknown name 'kk'"),
        (STEP + 'until = "epsilon > 2"', "belongs to the refuge model"),
        (STEP + 'until = "k > many"', "k must be a number"),
        (STEP + 'until = "start > pack"', "only = or !="),
        (STEP + 'until = "k > 2 and"', "a test is missing"),
        (STEP + 'until = "pressed F13"', "unknown key"),
        (STEP + "until = \"open('ran', 'w')\"", "cannot read"),
        (STEP + "until = true", "must be text"),
        (STEP + "hold = -1", "hold: must be from 0"),
        (STEP + "set = { mu = 2 }", "step 1: set: mu must be from 0 to 1"),
        ('scenario = "spirall"\n' + STEP, "scenario: unknown preset"),
        ('scenario = "gone.toml"\n' + STEP, "cannot read gone.toml"),
        (STEP * 101, "limit is 100"),
        (f'[[steps]]\nsay = "{"a" * 601}"', "limit is 600"),
    ],
)
def test_a_faulty_lesson_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=f"^lesson mine.toml: .*{message}"):
        load_lesson(written(text))
    assert not Path("ran").exists()


def test_accents_are_read_rightly_or_refused():
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        Path(f"{encoding}.toml").write_text(SAMPLE.read_text("utf-8"), encoding, newline="\r\n")
    assert {load_lesson(f"{e}.toml").title[10:15] for e in ("utf-8-sig", "utf-16")} == {"après"}
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        load_lesson("cp1252.toml")


def test_a_scenario_file_is_found_beside_the_lesson():
    Path("course").mkdir()
    written('preset = "may"\nsize = 7', "course/pond.toml")
    lesson = load_lesson(written('scenario = "pond.toml"\n' + STEP, "course/week1.toml"))
    assert lesson.loaded.scenario == hptui.scenario("may", size=7) and lesson.title == "week1"


def test_every_built_in_lesson_is_listed():
    assert {path.stem for path in Path(reader.__file__).parent.glob("*.toml")} == set(BUILT_IN)
    assert set(PLAYS) == set(BUILT_IN)


@pytest.mark.slow
def test_the_command_checks_a_lesson_before_it_opens():
    assert all(name in cli("tui --help").stdout for name in BUILT_IN)
    assert "did you mean 'synchrony'" in cli("tui --lesson syncrony", 2).stderr
    assert "belongs to the refuge" in cli("tui spiral --lesson refuge", 2).stderr
    assert "needs a terminal" in cli("tui --lesson refuge --epsilon 0.2", 2).stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mu-host <= 0.25", "mu-host is 0.25 or less"),
        ("not hosts > 50", "the total of hosts is not above 50"),
        ("not ended", "the run goes on"),
        ("pattern = chaos", "the pattern is chaos"),
        ("pressed r", "you have pressed r"),
    ],
)
def test_a_condition_is_shown_in_plain_words(text, words):
    [[test]] = read_condition(text, hptui.scenario()).alternatives
    assert test.words == words


@pytest.mark.slow
def test_the_times_that_the_synchrony_lesson_gives_are_those_of_the_model():
    *_, last = load_lesson("synchrony").steps
    assert "about 20,000 generations" in last.say
    assert hptui.run(hptui.scenario(k=3), 25_000).synchronised_at == pytest.approx(20_000, rel=0.1)
