"""Studies in the app."""

import shlex
import threading
from pathlib import Path

import numpy as np
import pytest
from textual.widgets import Input

import hptui
from hptui.errors import InputError
from hptui.scenarios.catalogue import presets
from hptui.simulation import Simulation
from hptui.studies.core import single_run
from hptui.tui.studies.job import Job
from hptui.tui.studies.plans import BIFURCATION, STABILITY, SWEEP, THRESHOLD, Question, plans_for
from hptui.tui.studies.saving import save_study
from tests.conftest import cli, wait_until
from tests.tui.driving import edit, opened, screen, shows, until

SMALL = {"size": 6, "start": "random"}
BRIEF_SEARCH = {"packs": "1", "patches": "1", "generations": "200", "max-k": "3"}


def asked(plan, scenario, texts):
    return Question(plan, scenario, "", {**plan.defaults(scenario), **texts})


def finished(question, earlier=None):
    job = Job(question, lambda job: None, earlier)
    job.start()
    wait_until(lambda: not job.running)
    return job


@pytest.fixture
def gate(monkeypatch):
    """Lets a sweep's runs through one by one, and lists them."""
    permits, run_trial = threading.Semaphore(0), single_run.run_to_row
    permits.ran = []

    def gated(task):
        while not permits.acquire(timeout=0.01):
            single_run.stop_if_cancelled()
        permits.ran.append(task.scenario["k"])
        return run_trial(task)

    monkeypatch.setattr(single_run, "run_to_row", gated)
    monkeypatch.setattr("hptui.tui.studies.job.cores", lambda: 1)
    yield permits
    permits.release(1000)


async def setting(pilot, **texts):
    for name, text in texts.items():
        [editor] = [e for e in pilot.app.screen.query(Input) if e.name == name.replace("_", "-")]
        editor.value = text
        editor.focus()
    await pilot.pause()
    await pilot.press("enter")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plan", "preset", "settings", "texts"),
    [
        (SWEEP, "spiral", {**SMALL, "k": 3}, {"vary": "k=3,1", "generations": "1e2"}),
        (SWEEP, "waves", {"size": 6}, {"vary": "start=pack,patch", "and": "mu=0.5,1"}),
        (SWEEP, "spiral", {"size": 3, "a": np.full((3, 3), 0.3)}, {"vary": "k=1:2"}),
        (BIFURCATION, "chain", {"k": 9}, {"vary": "beta=2:4", "complete": "yes", "samples": "9"}),
        (STABILITY, "chain", {"f": 0.4, "alpha": 1}, {"vary": "beta=1:3", "and": "alpha=0.5,1"}),
        (THRESHOLD, "metapopulation", {"size": 6, "k": 2}, BRIEF_SEARCH),
    ],
)
def test_the_headless_command_gives_the_same_table(plan, preset, settings, texts):
    scenario = hptui.scenario(preset, **settings)
    job = finished(asked(plan, scenario, texts))
    save_study(job, "a b")
    assert Path("a b.png").stat().st_size and not Path("a b.csv.journal").exists()
    table = cli(shlex.split(job.question.command("a b"))[1:]).stdout
    assert table == Path("a b.csv").read_text() and table.count("\n") > 1
    with pytest.raises(InputError, match="already exists"):
        save_study(job, "a b")


@pytest.mark.slow
def test_the_command_finishes_what_the_app_began(gate):
    question = asked(SWEEP, hptui.scenario(**SMALL, k=2), {"vary": "k=1:4", "replicates": "1"})
    job = Job(question, lambda job: None)
    job.start()
    gate.release(2)
    wait_until(lambda: len(job.journal) == 2)
    command = shlex.split(save_study(job, "s").partition("To finish it: ")[2])
    job.cancel()
    assert "2 already done" in cli(command[1:]).stderr
    whole = cli(command[1:-2]).stdout
    assert Path("s.csv").read_text() == whole
    assert Path("s.so-far.csv").read_text().splitlines() == whole.splitlines()[:3]


@pytest.mark.slow
@pytest.mark.parametrize("preset", presets())
def test_every_study_of_every_preset_begins_with_good_settings(preset):
    scenario = hptui.scenario(preset)
    for plan in plans_for(scenario):
        assert asked(plan, scenario, {}).study.capacity > 6


def test_a_chosen_point_is_that_very_run():
    texts = {"vary": "k=3,1", "generations": "50", "replicates": "2"}
    question = asked(SWEEP, hptui.scenario(**SMALL), texts)
    findings = finished(question).findings
    assert findings.name((0, 1)) == "k 1, replicate 2"
    again = Simulation(question.scenario.with_values(findings.settings((0, 1))))
    late = again.advance(50)[-10:, 0].mean()
    matching = [row["mean_hosts"] == pytest.approx(late, rel=1e-12) for row in findings.rows]
    assert matching == [False, False, False, True]


def test_wider_settings_reuse_the_runs_and_other_settings_do_not(gate):
    gate.release(100)
    scenario, texts = hptui.scenario(**SMALL), {"generations": "20", "replicates": "1"}
    first = finished(asked(SWEEP, scenario, texts | {"vary": "k=2,3"}))
    wider = finished(asked(SWEEP, scenario, texts | {"vary": "k=1:4"}), first)
    assert gate.ran == [2, 3, 1, 4] and wider.findings.rows[1:3] == first.findings.rows
    finished(asked(SWEEP, scenario, texts | {"vary": "k=1:4", "generations": "21"}), wider)
    assert len(gate.ran) == 8


def test_impossible_values_fail_alone_and_say_why():
    job = finished(asked(SWEEP, hptui.scenario("chain"), {"vary": "f=0.2,0.9", "generations": "9"}))
    assert "1 failed; the first: (1 + alpha) f" in job.status
    assert "must be below 1" in job.findings.reading((1, 0))


@pytest.mark.parametrize(
    ("plan", "texts", "words"),
    [
        (SWEEP, {"vary": ""}, "give a parameter"),
        (SWEEP, {"replicates": "1e4"}, "80,000 runs; the app takes 40,000"),
        (STABILITY, {"vary": "c=0.1:2:0.001"}, "points; the app takes"),
        (STABILITY, {"and": "k=1:3"}, "use sweep"),
        (BIFURCATION, {"complete": "perhaps"}, "complete"),
        (THRESHOLD, {"packs": "many"}, "packs must be"),
    ],
)
def test_bad_settings_are_refused(plan, texts, words):
    with pytest.raises(InputError, match=words):
        asked(plan, hptui.scenario(), texts)


def test_results_can_be_read_while_they_are_added():
    journal = Job(asked(STABILITY, hptui.scenario(), {}), lambda job: None).journal
    adding = threading.Thread(target=lambda: [journal.add(n, {"n": n}) for n in range(1000)])
    adding.start()
    while adding.is_alive():
        assert all(result == {"n": n} == journal[n] for n, result in journal.items())
    assert dict(journal.items()) == {n: {"n": n} for n in range(1000)}


async def test_a_sweep_fills_in_is_cancelled_continued_and_opens_a_point(gate):
    async with opened(size=(80, 24), mu=0.9) as (app, pilot):
        await pilot.press("S", "enter")
        await shows(app, "0 of 8 runs")
        await setting(pilot, vary="k=0:2")
        await shows(app, "k must be a whole number")
        await setting(pilot, vary="k=1:3", generations="30")
        await shows(app, "k 1: not yet worked out")
        gate.release(1)
        for words in (
            "k 1: not synchronised",
            "1 of 3 runs · about",
            "--vary k=1:3",
            "spiral, mu 0.9",
        ):
            await shows(app, words)
        await pilot.press("x")
        await shows(app, "Cancelled. 1 of 3 runs")
        await pilot.press("c", "right", "enter")
        await shows(app, "gen")
        await until(lambda: app.current["k"] == 2)
        await shows(app, "studying (S)")
        gate.release(2)
        await shows(app, "all 3 runs had persisted")
        assert gate.ran == [1, 2, 3] and app.current["mu"] == 0.9
        await pilot.press("S", "enter")
        await shows(app, "k 2: not synchronised")


@pytest.mark.slow
async def test_a_click_on_the_map_reads_the_cell_that_is_drawn_there():
    async with opened(size=(80, 24)) as (app, pilot):
        await pilot.press("S", "down", "down", "enter")
        await setting(pilot, vary="c=0.2,0.4", **{"and": "r=2,2.6,4.5"})
        await shows(app, "6 cells.")
        await shows(app, "█ stable")
        answer, legend = map(screen(app).index, ("Over 6 pairs of c and r", "█ stable"))
        assert answer < legend
        await shows(app, "c 0.4, r 2.6: persistent")
        await pilot.press("left", "down")
        await shows(app, "c 0.2, r 2: stable")
        lines = screen(app).splitlines()
        [(x, y)] = [(line.index("+"), y) for y, line in enumerate(lines) if "+" in line]
        await pilot.press("right", "shift+up")
        await shows(app, "c 0.4, r 4.5: hosts alone")
        await pilot.press("e", "enter")
        await shows(app, "Wrote spiral-stability.csv and spiral-stability.png, with the settings")
        for size in ((9, 5), (200, 60), (80, 24)):
            await pilot.resize_terminal(*size)
            await pilot.pause()
        await pilot.press("left")
        await pilot.click(offset=(x, y), times=2)
        await until(lambda: (app.current["c"], app.current["r"]) == (0.2, 2))


@pytest.mark.slow
async def test_a_search_is_adjusted_and_kept_for_its_scenario():
    async with opened("metapopulation") as (app, pilot):
        await edit(pilot, "size", "6")
        await pilot.press("t")
        await setting(pilot, **BRIEF_SEARCH)
        await shows(app, "esc closes")
        assert "--max-k 3" in screen(app) and "/1" in screen(app)
        job = app.screen.job
        await pilot.press("escape")
        for mu, kept in (("0.6", False), (str(job.question.scenario["mu-host"]), True)):
            await edit(pilot, "mu-host", mu)
            await pilot.press("t")
            await shows(app, "Synchrony threshold")
            assert (app.screen.job is job) == kept
            await pilot.press("x", "escape")
