"""A dispersal event on the lattice in which a wind or a current carries the migrants.

The migrants are first carried, and then spread by their kernel. A drift that is no whole number of
patches shares them between the patches on either side, so that their mean displacement is exact.
"""

from collections.abc import Callable

from numba import types
from numba.extending import overload

from hptui.kernels.dispersal.drift_arena import Arena, drift_on_arena
from hptui.kernels.dispersal.drift_steps import DriftSteps, drift_and_step
from hptui.kernels.jit.compiling import OPTIONS, kernel
from hptui.kernels.jit.structs import Struct


class Drifting(Struct):
    """The tables of x' = stay * x + gain * (weight * x, carried and then spread)."""

    way: DriftSteps | Arena  # the first is for kernels that reach only the nearest patches


def _drift(way: DriftSteps | Arena, sources: int, targets: int) -> None:
    """Do as `drift_and_spread`. In compiled code, `_choose_way` supplies the body."""
    raise NotImplementedError


@overload(_drift, jit_options=OPTIONS, strict=False)
def _choose_way(way: types.Type, sources: types.Type, targets: types.Type) -> Callable[..., None]:
    """Choose, at compile time, the event that belongs to the type of `way`."""
    if way.label == DriftSteps.__name__:
        return lambda way, sources, targets: drift_and_step(way, sources, targets)
    return lambda way, sources, targets: drift_on_arena(way, sources, targets)


@kernel
def drift_and_spread(drifting: Drifting, sources: int, targets: int) -> None:
    """Apply one event to every species, from the planes at one address to those at another."""
    _drift(drifting.way, sources, targets)
