"""Whatever is done to a run, its exported scenario replays to the fields on screen."""

import random

import numpy as np
import pytest

import hptui
from hptui.reading.scenarios.scenario_files import parse_scenario
from hptui.scenarios.events import Stroke
from hptui.simulation import Simulation
from hptui.tui.session.timeline import Timeline
from hptui.writing.sidecars import scenario_text

CASES = {
    "lattice": ("spiral", {"size": 8, "start": "random"}, "k", (1, 2, 3)),
    "weather": ("spiral", {"size": 8, "start": "random", "noise": 0.1}, "noise", (0.0, 0.05, 0.2)),
    "chain": ("chain", {}, "k", (3, 10, 20)),
    "refuge": ("refuge", {}, "epsilon", (0.05, 0.1, 0.2)),
}


@pytest.mark.parametrize(("running", "frames"), [(False, 200), (True, 1)])
def test_only_a_paused_run_waits_long_for_the_past_of_an_area(monkeypatch, running, frames):
    monkeypatch.setattr("hptui.tui.session.timeline._MOST_REPLAYED_PATCH_STEPS", 2 * 300 * 64)
    timeline = Timeline(hptui.scenario(size=8, start="random"), 1)
    timeline.advance(300)
    timeline.record_area((0, 0), running=running)
    assert len(timeline.snapshot().recent_fields) == frames


def explore(case, seed, moves):
    preset, settings, name, values = CASES[case]
    chance, timeline = random.Random(seed), Timeline(hptui.scenario(preset, **settings), 1)

    def stroke():
        add, remove = (chance.choice([0.0, 3.0]), 1.0), (chance.choice([0.0, 0.9]), 0.0)
        timeline.intervene(Stroke(0, 0, chance.randrange(2), 1.0, add, remove))

    def back(steps):
        timeline.go_to(timeline.simulation.generation - steps)

    positions = [timeline.position]
    actions = [
        stroke,
        lambda: timeline.edit({name: chance.choice(values)}),
        lambda: timeline.advance(1),
        lambda: timeline.advance(1),
        lambda: timeline.advance(3),
        lambda: back(1),
        lambda: back(2),
        lambda: timeline.go_to(chance.choice(timeline.kept_generations)),
        lambda: timeline.go_to(timeline.furthest),
        lambda: timeline.restore(chance.choice(positions)),
    ]
    for move in range(moves):
        chance.choice(actions)()
        timeline._rewind_point_due = chance.choice([0, np.inf])
        snapshot = timeline.snapshot()
        positions.append(timeline.position)
        replay = Simulation(parse_scenario(scenario_text(snapshot.saved.scenario)).scenario)
        replay.run_to(snapshot.generation)
        np.testing.assert_array_equal(snapshot.fields, replay.fields(), f"{seed=} {move=}")
        assert snapshot.current == replay.current


@pytest.mark.parametrize("case", ["lattice", "chain"])
def test_the_fields_are_those_of_the_replay(case):
    explore(case, seed=0, moves=30)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_fields_are_those_of_the_replay_in_many_explorations(case):
    for seed in range(1, 3 if case == "refuge" else 9):
        explore(case, seed, moves=40)
