"""A pseudo-terminal at the far end of a link, for tests and benchmarks."""

import contextlib
import fcntl
import os
import pty
import re
import select
import struct
import subprocess
import sys
import termios
import time
from collections import deque

import pyte

ESCAPES = re.compile(rb"\x1b\[[0-9;?<>=]*[ -/]*[@-~]")
QUERY = b"\x1b[6n"
REPLY = "\x1b[5;5R"
_NOT_INHERITED = (
    "COLORTERM",
    "NO_COLOR",
    "COLUMNS",
    "LINES",
    "LC_",
    "SSH_",
    "TMUX",
    "STY",
    "ZELLIJ",
)


def rendered(terminal):
    screen = pyte.Screen(*terminal.size)
    pyte.ByteStream(screen).feed(bytes(terminal.received).replace(QUERY, b""))
    return screen


class Terminal:
    """Output crosses the link at `bytes_per_second`, waiting in a buffer as it would in sshd.

    While `answers` is false, questions about the cursor are only counted, in `frames`.
    """

    def __init__(
        self,
        *arguments,
        size=(160, 48),
        bytes_per_second=1e12,
        delay=0.0,
        answers=True,
        program=(sys.executable, "-m", "hptui"),
        **environment,
    ):
        self.master, self.slave = pty.openpty()
        self.resize(*size)
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(_NOT_INHERITED)}
        self.process = subprocess.Popen(
            [*program, *arguments],
            stdin=self.slave,
            stdout=self.slave,
            stderr=self.slave,
            env=inherited | {"TERM": "xterm-256color", "LANG": "C.UTF-8"} | environment,
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )
        self._rate, self._delay, self.answers = bytes_per_second, delay, answers
        self._downward, self._upward = deque(), deque()
        self._link_free = 0.0
        self.received = bytearray()
        self.frames = 0

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
        self.hang_up()

    def hang_up(self):
        while self.master is not None:
            for descriptor in (self.master, self.slave):
                os.close(descriptor)
            self.master = None

    def resize(self, columns, rows):
        self.size = columns, rows
        fcntl.ioctl(self.master, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))

    def type(self, keys):
        self._upward.append((time.monotonic() + self._delay, keys.encode()))

    def _pump(self):
        now = time.monotonic()
        has_room = sum(len(data) for _, data in self._downward) < 2_000_000
        if select.select([self.master] * has_room, [], [], 0.002)[0]:
            with contextlib.suppress(OSError):
                data = os.read(self.master, 65536)
                self._link_free = max(self._link_free, now) + len(data) / self._rate
                self._downward.append((self._link_free + self._delay, data))
        while self._downward and self._downward[0][0] <= time.monotonic():
            start = max(len(self.received) - len(QUERY) + 1, 0)
            self.received += self._downward.popleft()[1]
            queries = self.received.count(QUERY, start)
            self.frames += queries
            if queries and self.answers:
                self.type(REPLY * queries)
        while self._upward and self._upward[0][0] <= time.monotonic():
            os.write(self.master, self._upward.popleft()[1])

    def watch(self, seconds):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self._pump()

    def wait_until(self, condition, timeout=90):
        deadline = time.monotonic() + timeout
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            self.watch(0.02)

    def wait_to_show(self, *phrases):
        """Until all of them are on the screen at once."""
        self.wait_until(lambda: all(map("".join(rendered(self).display).__contains__, phrases)))

    def wait_for(self, pattern, since=None, timeout=90):
        """The first match in the text received from `since` on; by default, from now."""
        start = len(self.received) if since is None else since
        deadline, seen = time.monotonic() + timeout, start
        while time.monotonic() < deadline:
            if len(self.received) > seen:
                fresh = ESCAPES.sub(b"", self.received[max(seen - 2000, start) :])
                if found := re.search(pattern, fresh.decode(errors="replace")):
                    return found
                seen = len(self.received)
            self._pump()
        tail = ESCAPES.sub(b"", self.received[-6000:]).decode(errors="replace")
        raise TimeoutError(f"no {pattern!r} on the terminal; it ends with:\n{tail}")

    def wait_for_exit(self, timeout=30):
        deadline = time.monotonic() + timeout
        while self.process.poll() is None and time.monotonic() < deadline:
            self._pump()
        self.watch(0.2)
        return self.process.poll()
