"""How kernels are compiled, and where the machine code is kept between runs."""

import functools
import getpass
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

# `_nrt=False` drops reference counting, so kernels allocate nothing: callers pass every buffer.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def _source_digest() -> str:
    # numba only watches a function's own file, and would keep stale code inlined from another.
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "hptui"
    yield platformdirs.user_cache_path("hptui")
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    yield Path(tempfile.gettempdir()) / f"hptui-{user}"


@functools.cache
def cache_folder() -> Path | None:
    """The first writable cache folder that belongs to this user, if there is one."""
    try:
        for root in _cache_roots():
            try:
                root.mkdir(mode=0o700, parents=True, exist_ok=True)
                # The cache holds code, so another user's folder is never trusted.
                if hasattr(os, "getuid") and root.lstat().st_uid != os.getuid():
                    continue
                folder = root / _source_digest()
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    except OSError:  # not even a temporary folder
        pass
    return None


def _survive_full_disk(dispatcher: Any) -> None:
    save = dispatcher._cache.save_overload

    def save_if_possible(*arguments: Any) -> None:
        try:
            save(*arguments)
        except OSError:
            dispatcher._cache.disable()

    dispatcher._cache.save_overload = save_if_possible


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    folder = cache_folder()
    if folder is None:
        return cast(Function, numba.njit(**_OPTIONS)(function))
    # numba reads the setting while decorating; the caller's own numba code keeps its cache.
    settings: Any = numba.config
    previous, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        settings.CACHE_DIR = previous
    _survive_full_disk(dispatcher)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a function into each kernel that calls it."""
    options = {"no_cpython_wrapper": True, "forceinline": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))
