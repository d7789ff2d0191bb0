import csv
import io
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent
HPTUI = [sys.executable, "-m", "hptui"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Each test works in its own folder, with its own saved app state."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    for name in (
        "NO_COLOR",
        "COLORTERM",
        "COLORFGBG",
        "TMUX",
        "STY",
        "ZELLIJ",
        "SSH_CONNECTION",
        "SSH_CLIENT",
        "SSH_TTY",
    ):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm-256color")


def words(command):
    return command.split() if isinstance(command, str) else list(map(str, command))


def cli(command, status=0, **options):
    done = subprocess.run(
        [*HPTUI, *words(command)], capture_output=True, text=True, timeout=240, **options
    )
    assert "Traceback" not in done.stderr
    assert done.returncode == status, done.stderr
    return done


def launch(command, on_hangup=signal.SIG_DFL):
    """A child inherits an ignored SIGHUP, and pytest may itself run under nohup."""
    ours = signal.signal(signal.SIGHUP, on_hangup)
    try:
        return subprocess.Popen(
            [*HPTUI, *words(command)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )
    finally:
        signal.signal(signal.SIGHUP, ours)


def wait_until(condition, timeout=120):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def grown(path, size):
    return lambda: Path(path).exists() and Path(path).stat().st_size > size


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))
