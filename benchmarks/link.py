"""The app through a pseudo-terminal: locally, and through a real sshd, tmux and GNU screen.

python -m benchmarks.link [WORDS]    only the cases with these words in their names
"""

import contextlib
import os
import re
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import hptui
from benchmarks import loopback_ssh
from tests.terminal import ESCAPES, Terminal

MEGABIT = 125_000
ONE_WAY_SECONDS = 0.025


@dataclass(frozen=True)
class Case:
    megabits: float | None = None  # None is without SSH
    behind: str = ""
    arguments: str = ""
    colours: str = ""
    keys: str = ""  # pressed first


CASES = {
    "local": Case(),
    "local, truecolor": Case(colours="truecolor"),
    "local, 1000x1000 flat out": Case(arguments="--size 1000 --start random --speed 0"),
    "local tmux": Case(behind="tmux"),
    "1 Mbit/s": Case(1),
    "1 Mbit/s, truecolor, 200x200 invasion": Case(1, "", "invasion --speed 400", "truecolor"),
    "1 Mbit/s, tmux": Case(1, "tmux"),
    "1 Mbit/s, tmux, truecolor, 200x200 invasion": Case(
        1, "tmux", "invasion --speed 400", "truecolor"
    ),
    "1 Mbit/s, screen": Case(1, "screen"),
    "50 Mbit/s": Case(50),
    "50 Mbit/s, tmux": Case(50, "tmux"),
    "50 Mbit/s, tmux, after `w` `w`": Case(50, "tmux", keys="ww"),
}


@contextlib.contextmanager
def opened(case: Case) -> Iterator[Terminal]:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        settings = [
            *("env", "LANG=C.UTF-8", f"XDG_STATE_HOME={folder}", f"SCREENDIR={folder}"),
            f"PYTHONPATH={Path(hptui.__file__).parent.parent}",
        ]
        start, stop = {
            "": ([], ["true"]),
            "tmux": (
                ["tmux", "-S", f"{folder}/tmux", "-f", os.devnull, "new-session"],
                ["tmux", "-S", f"{folder}/tmux", "kill-server"],
            ),
            "screen": (["screen", "-c", os.devnull], ["screen", "-X", "quit"]),
        }[case.behind]
        app = [sys.executable, "-P", "-m", "hptui", "tui", *case.arguments.split()]
        command = [*settings, *start, "env", f"COLORTERM={case.colours}", *app]
        if case.megabits:
            link = loopback_ssh.login(folder, case.megabits * MEGABIT, ONE_WAY_SECONDS)
            command = [*stack.enter_context(link), shlex.join(command)]
        stack.callback(time.sleep, 1)  # the app saves its run as it is cut off
        stack.callback(subprocess.run, [*settings, *stop], capture_output=True)
        yield stack.enter_context(Terminal(program=command))


def key_delays(terminal: Terminal) -> list[float]:
    """Seconds from `+` or `-` until the status line shows the new k."""
    delays = []
    for index, (key, k) in enumerate([("+", 2), ("-", 1)] * 10):
        terminal.watch(0.15 + 0.037 * (index % 7))  # meet frames at different stages
        began = time.monotonic()
        terminal.type(key)
        terminal.wait_for(rf"gen \d+  k {k} ")
        delays.append(time.monotonic() - began)
        if sum(delays) > 30:
            break
    return delays


def measure(case: Case) -> str:
    with opened(case) as terminal:
        began = time.monotonic()
        terminal.wait_for(" hptui ")
        first_paint = time.monotonic() - began
        terminal.wait_for(r"gen \d+")
        terminal.type(case.keys)
        terminal.watch(3)

        size, seconds = len(terminal.received), 8
        terminal.watch(seconds)
        received = terminal.received[size:]
        shown = sorted({int(n) for n in re.findall(rb"gen (\d+) ", ESCAPES.sub(b"", received))})
        delays = key_delays(terminal)

        terminal.type(" ")
        terminal.wait_for("paused")
        terminal.watch(2)
        size = len(terminal.received)
        terminal.watch(3)
        return (
            f"{first_paint:.1f} | {len(shown) / seconds:.1f} | "
            f"{len(received) / seconds / MEGABIT:.2f} | {(shown[-1] - shown[0]) / seconds:.0f} | "
            f"{1000 * statistics.median(delays):.0f} | {1000 * max(delays):.0f} | "
            f"{len(terminal.received) - size} | {os.getloadavg()[0]:.1f}"
        )


def main() -> None:
    print(
        "| 160x48 | First paint, s | Frames/s | Mbit/s | Generations/s | Key, median ms "
        "| Key, worst ms | Paused, bytes | Load |\n" + "|---" * 9 + "|"
    )
    for name, case in CASES.items():
        if all(word in name for word in sys.argv[1:]):
            lacking = (case.megabits and not loopback_ssh.SSHD and "sshd") or (
                case.behind and not shutil.which(case.behind) and case.behind
            )
            print(f"| {name} | {f'needs {lacking}' if lacking else measure(case)} |", flush=True)


if __name__ == "__main__":
    main()
