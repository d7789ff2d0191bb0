"""What the solver asks of a system. Each function is chosen at compile time, by its type."""

from collections.abc import Callable

from numba import types
from numba.extending import overload

from hptui.kernels.jit.compiling import OPTIONS
from hptui.kernels.simd.vectors import Floats
from hptui.kernels.time.measuring import observe_patches
from hptui.kernels.time.patches import PatchSystem, patch_slopes, patch_stiffness
from hptui.kernels.time.totals import TotalsSystem, observe_totals, totals_slopes, totals_stiffness

System = PatchSystem | TotalsSystem


def fill_slopes(system: System, values: int, slopes: int) -> None:
    """Write the slopes of the values at one address to another."""
    raise NotImplementedError


def estimate_stiffness(system: System, values: int, scratch: Floats) -> float:
    """Estimate the fastest rate at which a disturbance of the values dies away."""
    raise NotImplementedError


def observe(system: System, values: int, row: Floats) -> None:
    """Describe the values in a row of results, which begins with each species' total."""
    raise NotImplementedError


@overload(fill_slopes, jit_options=OPTIONS, strict=False)
def _choose_slopes(
    system: types.Type, values: types.Type, slopes: types.Type
) -> Callable[..., None]:
    if system.label == TotalsSystem.__name__:
        return lambda system, values, slopes: totals_slopes(system, values, slopes)
    return lambda system, values, slopes: patch_slopes(system, values, slopes)


@overload(estimate_stiffness, jit_options=OPTIONS, strict=False)
def _choose_stiffness(
    system: types.Type, values: types.Type, scratch: types.Type
) -> Callable[..., float]:
    if system.label == TotalsSystem.__name__:
        return lambda system, values, scratch: totals_stiffness(system, values, scratch)
    return lambda system, values, scratch: patch_stiffness(system, values, scratch)


@overload(observe, jit_options=OPTIONS, strict=False)
def _choose_observing(
    system: types.Type, values: types.Type, row: types.Type
) -> Callable[..., None]:
    if system.label == TotalsSystem.__name__:
        return lambda system, values, row: observe_totals(system, values, row)
    return lambda system, values, row: observe_patches(system.measuring, values, row)
