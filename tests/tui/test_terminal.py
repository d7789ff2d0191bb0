"""The app and the readable summaries through a real pseudo-terminal."""

import termios
from pathlib import Path

import pytest

from tests.conftest import cli
from tests.terminal import QUERY, Terminal, rendered


def test_keys_pause_and_a_clean_exit():
    with Terminal(size=(100, 30)) as terminal:
        terminal.wait_for(r"gen \d+  k 1")
        terminal.type("+ ")
        terminal.wait_for(r"k 2  paused")
        terminal.watch(2)
        sent = len(terminal.received)
        terminal.watch(1)
        assert terminal.received[sent:] in (b"", QUERY)
        screen = rendered(terminal)
        assert (
            len({screen.buffer[row][column].bg for row in range(3, 25) for column in range(3, 45)})
            >= 8
        )
        terminal.type("q")
        assert terminal.wait_for_exit() == 0
        assert termios.tcgetattr(terminal.slave)[3] & termios.ECHO
        assert (
            b"\x1b[?1049l" in terminal.received[sent:] and b"\x1b[?25h" in terminal.received[sent:]
        )
    assert not list(Path().rglob("*.ckpt"))


@pytest.mark.parametrize("environment", [{"NO_COLOR": "1"}, {"TERM": "xterm"}])
def test_glyphs_stand_in_for_colours(environment):
    with Terminal(size=(80, 24), answers=False, **environment) as terminal:
        terminal.wait_for("▓")
        terminal.wait_for(r"gen \d{4}")
        assert b"8;5;" not in terminal.received and b"8;2;" not in terminal.received


@pytest.mark.slow
def test_frames_wait_for_a_slow_link():
    with Terminal(bytes_per_second=12_000, delay=0.025) as terminal:
        terminal.wait_for("less detail for this link")
        terminal.wait_for("▓")
        terminal.watch(2)
        assert sum(data.count(QUERY) for _, data in terminal._downward) <= 1
        assert sum(len(data) for _, data in terminal._downward) < 60_000


def test_a_dropped_connection_is_offered_at_the_next_start():
    with Terminal("tui", "chain") as terminal:
        terminal.wait_for(r"gen \d\d")
        terminal.type("+ ")
        terminal.wait_for("k 11  paused")
        terminal.hang_up()
        assert terminal.process.wait(30) == 130
    with Terminal() as terminal:
        terminal.wait_for("chain model at generation")
        terminal.type("y")
        terminal.wait_for(r"gen \d+  k 11")
    assert not list(Path().rglob("*.ckpt"))


def test_a_terminal_gets_a_summary_and_not_csv():
    with Terminal("run", "waves", "-n", "300", size=(100, 60)) as terminal:
        assert terminal.wait_for_exit(120) == 0
        text = "\n".join(rendered(terminal).display)
    assert (
        "Phase portrait" in text
        and "At generation 300: patterned" in text
        and "generation,hosts" not in text
    )


def test_the_app_opens_a_checkpoint_paused():
    cli("run chain -n 37 --checkpoint c.ckpt")
    with Terminal("tui", "c.ckpt") as terminal:
        assert terminal.wait_for("gen 37  k 10  paused")
