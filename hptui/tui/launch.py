"""Running the app in a real terminal, which may hang up."""

import os
import select
import signal
import sys
import threading
from typing import Any

from hptui.drawing.characters import stand_ins
from hptui.reading.scenario_files import Loaded
from hptui.tui import recovery
from hptui.tui.app import HptuiApp


def _watch_for_hangup(terminal: int) -> None:
    """Under nohup or setsid no SIGHUP comes, and Textual would spin on the dead terminal."""
    watcher = select.poll()
    watcher.register(terminal, 0)
    if watcher.poll()[0][1] & (select.POLLHUP | select.POLLERR):
        os.kill(os.getpid(), signal.SIGHUP)


def launch(loaded: Loaded, fps: float, speed: float | None) -> None:
    app = HptuiApp(loaded, fps, speed, recovery.newest(), stand_ins())
    if sys.platform != "win32":
        from hptui.tui.driver import TerminalDriver

        app.driver_class = TerminalDriver
    # Textual draws on this stream. Whatever the terminal lacks has been replaced by then.
    sys.stderr.reconfigure(encoding="utf-8", errors="replace")  # type: ignore[union-attr]
    kept = False

    def keep_state() -> None:
        nonlocal kept
        if not kept and app.snapshot is not None:
            kept = True
            recovery.keep(app.snapshot.saved)

    def hang_up(number: int, frame: Any) -> None:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        keep_state()
        os._exit(130)  # there is no terminal left to restore

    def terminate(number: int, frame: Any) -> None:
        keep_state()
        app.request_exit(130)

    for name in ("SIGTERM", "SIGUSR1", "SIGUSR2"):
        signal.signal(getattr(signal, name, signal.SIGTERM), terminate)
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, hang_up)
        if sys.platform == "linux":
            threading.Thread(
                target=_watch_for_hangup, args=(sys.stdin.fileno(),), daemon=True
            ).start()
    # The screen then waits at most a millisecond for a worker that is running Python.
    sys.setswitchinterval(0.001)
    app.run()
    if app.return_code:
        keep_state()
    sys.stdout.flush()
    # The worker may be deep in a compilation, which the interpreter must not tear down under it.
    os._exit(app.return_code or 0)
