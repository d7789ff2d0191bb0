"""The app through a real pseudo-terminal, locally and over a slow link.

python -m benchmarks.link
"""

import os
import statistics
import tempfile
import time

import psutil

from tests.terminal import Terminal

SLOW = {"bytes_per_second": 125_000, "delay": 0.025}  # 1 Mbit/s, 50 ms round trip
CASES = {
    "local, 256 colours": ([], {}),
    "local, truecolor": ([], {"COLORTERM": "truecolor"}),
    "local, 1000x1000 flat out": (["--size", "1000", "--start", "random", "--speed", "0"], {}),
    "1 Mbit/s, 256 colours": ([], SLOW),
    "1 Mbit/s, truecolor": ([], SLOW | {"COLORTERM": "truecolor"}),
    "1 Mbit/s, truecolor, 200x200 invasion": (
        ["invasion", "--speed", "400"],
        SLOW | {"COLORTERM": "truecolor"},
    ),
}


def key_delays(terminal: Terminal) -> list[float]:
    """Seconds from `+` or `-` until the status line shows the new k."""
    delays = []
    for index, (key, k) in enumerate([("+", 2), ("-", 1)] * 10):
        terminal.watch(0.15 + 0.037 * (index % 7))  # meet frames at different stages
        began = time.monotonic()
        terminal.type(key)
        terminal.wait_for(rf"gen \d+  k {k} ")
        delays.append(time.monotonic() - began)
    return delays


def measure(arguments: list[str], link: dict) -> str:
    began = time.monotonic()
    with Terminal("tui", *arguments, **link) as terminal:
        terminal.wait_for("hptui")
        first_paint = time.monotonic() - began
        terminal.wait_for(r"gen \d+")
        terminal.watch(3)

        first = int(terminal.wait_for(r"gen (\d+) ")[1])
        began, frames, size = time.monotonic(), terminal.frames, len(terminal.received)
        terminal.watch(6)
        last = int(terminal.wait_for(r"gen (\d+) ")[1])
        seconds, frames = time.monotonic() - began, terminal.frames - frames
        frame_size = (len(terminal.received) - size) / frames
        delays = key_delays(terminal)

        terminal.type(" ")
        terminal.watch(2)
        process, size = psutil.Process(terminal.process.pid), len(terminal.received)
        process.cpu_percent()
        terminal.watch(4)
        return (
            f"{first_paint:.2f} | {frames / seconds:.1f} | {frame_size / 1000:.0f} | "
            f"{(last - first) / seconds:.0f} | {1000 * statistics.median(delays):.0f} | "
            f"{1000 * max(delays):.0f} | "
            f"{len(terminal.received) - size} | {process.cpu_percent():.1f}"
        )


def main() -> None:
    print(
        "| 160x48 | First paint, s | Frames/s | kB a frame | Generations/s | Key, median ms "
        "| Key, worst ms | Paused, bytes | Paused, % CPU |\n" + "|---" * 9 + "|"
    )
    with tempfile.TemporaryDirectory() as state:
        os.environ["XDG_STATE_HOME"] = state
        for name, (arguments, link) in CASES.items():
            print(f"| {name} | {measure(arguments, link)} |", flush=True)


if __name__ == "__main__":
    main()
