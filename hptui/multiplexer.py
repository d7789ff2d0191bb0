"""What can be told of a tmux, GNU screen or Zellij between hptui and the user's terminal."""

import contextlib
import os
import subprocess


def inside() -> bool:
    """Whether one of them started this process."""
    return any(os.environ.get(name) for name in ("TMUX", "STY", "ZELLIJ"))


def upstream() -> bool:
    """Whether there is one on any machine on the way here, as before an `ssh` to a compute node."""
    return os.environ.get("TERM", "").startswith(("tmux", "screen"))


def ask_tmux(*command: str) -> str:
    """Its answer, or nothing outside tmux."""
    if os.environ.get("TMUX"):
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            return subprocess.check_output(
                ["tmux", *command], stderr=subprocess.DEVNULL, text=True, timeout=1
            ).strip()
    return ""


def remote() -> bool:
    """Whether the user came by SSH. A pane may be older than the login, so tmux is asked too."""
    if any(os.environ.get(name) for name in ("SSH_CONNECTION", "SSH_CLIENT", "SSH_TTY")):
        return True
    return ask_tmux("show-environment", "SSH_CONNECTION").startswith("SSH_CONNECTION=")
