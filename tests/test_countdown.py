"""The time left, as the app, a job's log and Python give it."""

import itertools

from hptui.cli import console
from hptui.countdown import Countdown


def test_time_left_leaves_out_the_wait_for_the_first_result():
    countdown = Countdown()
    countdown.note(0, 40)
    assert countdown.left(1, 100) is None
    for done in range(41, 61):
        countdown.note(10 + 2 * (done - 41), done)
    assert countdown.left(48, 100) == 80 and countdown.left(49, 100) == 79


def test_a_log_gives_the_time_left_in_hours(monkeypatch, capsys):
    clock = itertools.chain([0, 0], itertools.count(600, 20))  # ten minutes pass before a result
    monkeypatch.setattr(console.time, "monotonic", lambda: next(clock))
    with console.progress_bar("cells") as progress:
        for done in range(102):
            progress(done, 1001)
    monkeypatch.undo()
    assert capsys.readouterr().err.splitlines()[-1] == "101 of 1,001 cells, about 5.0 h left"
