"""How kernels are compiled, and where the machine code is kept between runs."""

import contextlib
import functools
import getpass
import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

# `_nrt=False` drops reference counting, so kernels allocate nothing: callers pass every buffer.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_NEWEST_TESTED_NUMBA = (0, 68)
_DAMAGE = (EOFError, pickle.UnpicklingError)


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


def _harden(cache: Any) -> None:
    """A full disk or a damaged cache file costs a compilation, never the run."""
    save = cache.save_overload
    # numba's own loader first imports its whole compiler and SciPy, which takes 0.4 s and which
    # our machine code does not need. Releases we have not tested take the long way.
    tested = numba.version_info.short <= _NEWEST_TESTED_NUMBA
    load = cache._load_overload if tested else cache.load_overload

    def save_if_possible(*arguments: Any) -> None:
        with contextlib.suppress(OSError, *_DAMAGE):
            save(*arguments)

    def load_if_possible(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except (OSError, *_DAMAGE):
            with contextlib.suppress(OSError):
                cache.flush()
            return None

    cache.save_overload, cache.load_overload = save_if_possible, load_if_possible


def kernel(function: Function, nogil: bool = True) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    options = _OPTIONS | {"nogil": nogil}
    folder = cache_folder()
    if folder is None:
        return cast(Function, numba.njit(**options)(function))
    # numba reads the setting while decorating; the caller's own numba code keeps its cache.
    settings: Any = numba.config
    previous, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    finally:
        settings.CACHE_DIR = previous
    _harden(dispatcher._cache)
    return cast(Function, dispatcher)


def brief_kernel(function: Function) -> Function:
    """A kernel that keeps the GIL, because handing it over would take longer than the work."""
    return kernel(function, nogil=False)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a function into each kernel that calls it."""
    options = {"no_cpython_wrapper": True, "forceinline": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))
