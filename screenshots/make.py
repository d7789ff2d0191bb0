"""Remake every screenshot from the real app, running in tmux.

python screenshots/make.py
"""

import contextlib
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from PIL import Image
from terminal_image import image_of

HERE = Path(__file__).parent
TMUX = ["tmux", "-u", "-L", f"hptui-screenshots-{os.getpid()}", "-f", os.devnull]


def tmux(*arguments: object) -> str:
    return subprocess.run(
        [*TMUX, *map(str, arguments)], check=True, capture_output=True, text=True
    ).stdout


class Session:
    def __init__(self, size: tuple[int, int]) -> None:
        self.size = size

    def press(self, *keys: str) -> None:
        for key in keys:
            tmux("send-keys", key)
            time.sleep(0.15)

    def wait_for(self, pattern: str) -> None:
        deadline = time.monotonic() + 90
        while not re.search(pattern, tmux("capture-pane", "-p")):
            assert time.monotonic() < deadline, f"the app never showed {pattern}"
            time.sleep(0.05)

    def capture(self) -> str:
        """Two alike in a row, so that no frame is caught half drawn."""
        before = None
        while (now := tmux("capture-pane", "-p", "-e", "-N")) != before:
            before = now
        return now

    def save(self, name: str) -> None:
        self.press("Space")
        time.sleep(1.5)
        image_of(self.capture(), *self.size).save(HERE / f"{name}.png", optimize=True)


@contextlib.contextmanager
def app(
    arguments: str, size: tuple[int, int] = (150, 44), colours: str = "truecolor"
) -> Iterator[Session]:
    with tempfile.TemporaryDirectory() as state:
        settings = [f"XDG_STATE_HOME={state}", "TERM=xterm-256color", f"COLORTERM={colours}"]
        command = shlex.join(
            ["env", *settings, sys.executable, "-m", "hptui", "tui", *arguments.split()]
        )
        tmux("new-session", "-d", "-x", size[0], "-y", size[1], command)
        try:
            tmux("set", "status", "off")
            tmux("resize-window", "-x", size[0], "-y", size[1])
            session = Session(size)
            session.wait_for(r"(gen|time) \d")
            yield session
        finally:
            tmux("send-keys", "C-c", "C-c")  # The second declines to save a study.
            time.sleep(1)
            subprocess.run([*TMUX, "kill-server"], capture_output=True)
            time.sleep(0.5)  # the next server takes the same socket


def animation() -> None:
    with app("spiral", (100, 30)) as session:
        session.press("<", ">")
        captures = []
        for frame in range(90):
            if frame in (15, 18, 21, 24, 27):
                tmux("send-keys", "+")
            captures.append(session.capture())
            time.sleep(0.06)
    frames = [image_of(capture, *session.size) for capture in captures]
    sheet = Image.new("RGB", (frames[0].width, 4 * frames[0].height))
    for index in range(4):
        sheet.paste(frames[index * 29], (0, index * frames[0].height))
    colours = sheet.quantize(128, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=colours, dither=Image.Dither.NONE) for frame in frames)
    first.save(
        HERE / "synchrony.gif",
        save_all=True,
        append_images=rest,
        duration=90,
        loop=0,
        optimize=True,
    )


def exploring() -> None:
    with app("spiral --beside k=5") as session:
        session.wait_for("synchronised since")
        session.save("beside")
    with app("spiral", (120, 35)) as session:
        session.press("S")
        session.wait_for("Study this scenario")
        session.press("Down", "Enter")
        session.wait_for(r"\d values\.")
        session.save("study")


def gallery() -> None:
    with app("spiral", (120, 35)) as session:
        session.wait_for(r"gen \d{4}")
        session.press("p", "Down", "Down")
        session.wait_for(r"(?s)Lattice 30×30.*at generation")
        image_of(session.capture(), *session.size).save(HERE / "gallery.png", optimize=True)


def state() -> None:
    with app("budmoth --speed 30") as session:
        session.press("v", "v", "v", "Right")
        session.wait_for(r"gen [4-9]\d")
        session.save("state")


def predator_prey() -> None:
    with app("predator-prey") as session:
        session.wait_for(r"time 1\d\d\.")
        session.save("predator-prey")


def wavelets() -> None:
    with app("spiral", (120, 35)) as session:
        session.press("W")
        session.wait_for("Phase synchrony")
        for _ in range(4):
            time.sleep(2)
            session.press("+")
        session.wait_for("Phase synchrony is 1.00")
        time.sleep(3)
        session.save("wavelets")
    counts = HERE.parent / "docs" / "beetles.csv"
    driver = HERE.parent / "docs" / "winter.csv"
    options = "--transform log1p --cross-transform none --bands 6:10 --force --dpi 110"
    files = ["--data", counts, "--cross", driver, "--plot", HERE / "wavelets-figure.png"]
    command = [sys.executable, "-m", "hptui", "wavelets", *map(str, files), *options.split()]
    subprocess.run(command, check=True, capture_output=True)


def readme_example() -> None:
    [scenario] = re.findall(r"```toml\n(.*?)```", (HERE.parent / "README.md").read_text(), re.S)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "docs").symlink_to(HERE.parent.resolve() / "docs")
        Path(folder, "wood.toml").write_text(scenario)
        with app(f"{folder}/wood.toml") as session:
            session.wait_for(r"gen [4-9]\d\d")
            session.save("wood")


def main() -> None:
    with app("spiral") as session:
        session.wait_for(r"gen \d{4}")
        session.save("spiral")
        session.press("Space", "+", "+", "+", "+")
        session.wait_for(r"V [\d.]+e-[5-9]")
        session.save("synchronised")
    with app("waves --size 50 --speed 1200") as session:
        session.wait_for(r"gen [3-9]\d{3}")
        session.press("c", "g")
        session.wait_for("spiral  there ")
        session.save("correlation")
    with app("chain-cycle --k 40 --speed 80") as session:
        session.wait_for(r"gen [3-9]\d\d")
        session.save("chain")
    with app("refuge --hosts 40 --parasitoids 2") as session:
        session.wait_for(r"time 1\d\.")
        session.press("x")
        session.wait_for(r"time 3\d\.")
        session.save("refuge")
    with app("lake") as session:
        session.wait_for(r"gen \d{4}")
        session.press("Right", *["Up"] * 20)
        session.save("lake")
    with app("river") as session:
        session.wait_for(r"gen \d{3}")
        session.press("Right")
        session.save("river")
    with app("hyperparasitoid") as session:
        session.wait_for(r"gen \d{3}")
        session.press("v", "v", "v")
        session.save("three-species")
        session.press("E")
        session.save("equations")
    exploring()
    gallery()
    state()
    predator_prey()
    wavelets()
    readme_example()
    with app("spiral", (80, 24), colours="") as session:
        session.wait_for(r"gen \d{4}")
        session.save("80x24")
    with app("--lesson synchrony", (120, 35)) as session:
        session.press("+")
        session.wait_for("step 2 of")
        session.press("+", "+")
        session.save("lesson")
    animation()


if __name__ == "__main__":
    main()
