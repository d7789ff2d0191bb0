"""A real sshd on 127.0.0.1, with throwaway keys, behind a throttle."""

import contextlib
import queue
import shutil
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from pathlib import Path

HOST = "127.0.0.1"
SSHD = shutil.which("sshd") or shutil.which("sshd", path="/usr/sbin:/usr/local/sbin")
_PACKET = 1448


def _carry(source: socket.socket, sink: socket.socket, rate: float, delay: float) -> None:
    """One direction. Only SSH's own window limits the backlog, as behind a jump host."""
    packets: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()

    def deliver() -> None:
        with contextlib.suppress(OSError):
            for due, data in iter(packets.get, (0.0, b"")):
                time.sleep(max(due - time.monotonic(), 0))
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)

    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    threading.Thread(target=deliver, daemon=True).start()
    free = 0.0
    with contextlib.suppress(OSError):
        while data := source.recv(_PACKET):
            free = max(free, time.monotonic()) + len(data) / rate
            packets.put((free + delay, data))
    packets.put((0.0, b""))


def _relay(listener: socket.socket, port: int, rate: float, delay: float) -> None:
    near, far = listener.accept()[0], socket.create_connection((HOST, port))
    for ends in ((near, far), (far, near)):
        threading.Thread(target=_carry, args=(*ends, rate, delay), daemon=True).start()


@contextlib.contextmanager
def login(folder: Path, bytes_per_second: float, delay: float) -> Iterator[list[str]]:
    """The ssh command for one login as the present user. It reads nothing outside `folder`."""
    for name in ("host", "user"):
        subprocess.run(["ssh-keygen", "-qt", "ed25519", "-N", "", "-f", folder / name], check=True)
    with socket.create_server((HOST, 0)) as spare:
        port = spare.getsockname()[1]
    (folder / "known").write_text(f"bench {(folder / 'host.pub').read_text()}")
    (folder / "config").write_text(
        f'ListenAddress {HOST}:{port}\nHostKey "{folder}/host"\nPidFile none\n'
        f'AuthorizedKeysFile "{folder}/user.pub"\nAuthenticationMethods publickey\n'
        "StrictModes no\nUsePAM no\nPermitUserRC no\nDisableForwarding yes\n"
    )
    command = [str(SSHD), "-D", "-e", "-f", str(folder / "config")]
    with (
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server,
        socket.create_server((HOST, 0)) as listener,
    ):
        try:
            assert server.stderr is not None
            if "listening" not in (said := server.stderr.readline()):
                raise RuntimeError(f"sshd did not start: {said}")
            link = listener, port, bytes_per_second, delay
            threading.Thread(target=_relay, args=link, daemon=True).start()
            yield [
                *("ssh", "-t", "-F", "none", "-i", str(folder / "user")),
                *("-oIdentitiesOnly=yes", "-oIdentityAgent=none", "-oBatchMode=yes"),
                *("-oHostKeyAlias=bench", f"-oUserKnownHostsFile={folder}/known"),
                *("-p", str(listener.getsockname()[1]), HOST),
            ]
        finally:
            server.terminate()
