"""hptui: a laboratory for spatial host-parasitoid dynamics.

The names here are the public API, described in docs/reference/python-api.md.
Submodules are internal.
"""

from typing import TYPE_CHECKING

from hptui import old_pickles
from hptui.errors import ConvergenceError, DensityError, InputError
from hptui.version import __version__

if TYPE_CHECKING:
    from hptui.api import *

__all__ = [
    "ConvergenceError",
    "DensityError",
    "Fit",
    "InputError",
    "Run",
    "Scenario",
    "__version__",
    "bifurcation",
    "correlate",
    "correlate_sites",
    "correlate_table",
    "equilibria",
    "fit",
    "persistence",
    "run",
    "scenario",
    "spread",
    "stability",
    "sweep",
    "threshold",
    "wavelets",
    "waves",
]

old_pickles.install()


def __getattr__(name: str) -> object:
    # Imported on first use, so that `hptui --help` does not wait for numba.
    if name in __all__:
        from hptui import api

        return getattr(api, name)
    raise AttributeError(f"module 'hptui' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
