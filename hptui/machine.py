"""What this process may use of the machine."""

import contextlib
import os
from pathlib import Path

from hptui.errors import InputError


def cores() -> int:
    """The cores this process may run on; a batch job often gets fewer than the node has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _group_limits() -> list[int]:
    """Memory limits that a container or a batch system has set through control groups."""
    limits = []
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for level in (group, *group.parents):
                for name in (level / "memory.max", "memory" / level / "memory.limit_in_bytes"):
                    with contextlib.suppress(OSError, ValueError):
                        limits.append(int(("/sys/fs/cgroup" / name).read_text()))
    return limits


def require_memory(needed: float, purpose: str) -> None:
    """Refuse work that would need more bytes than are free."""
    if needed < 5e7:
        return
    import psutil

    limits = [psutil.virtual_memory().available, *_group_limits()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        ceiling = process.rlimit(psutil.RLIMIT_AS)[0]
        if ceiling > 0:
            limits.append(ceiling - process.memory_info().vms)
    if needed > min(limits):
        raise InputError(
            f"{purpose} needs about {needed / 1e9:,.1f} GB of memory, "
            f"but {min(limits) / 1e9:,.1f} GB is available"
        )
