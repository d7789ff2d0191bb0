"""The exponentials of the weather's normal draws, with the very bits of NumPy's `exp`.

Without AVX-512, NumPy asks the C library for one value at a time. glibc's answer is within 0.511
units in the last place, so it is the nearest float unless the truth lies almost halfway between
two. `Arithmetic.nearest_exp` finds that float for eight values at once, and only the few that are
in doubt go to the C library.
"""

import functools
import math
import platform

import numpy as np

from hptui.kernels.jit.compiling import kernel
from hptui.kernels.jit.intrinsics import lowest_set_bit, smaller
from hptui.kernels.jit.machine_code import processor
from hptui.kernels.simd.lanes import lanes_greater, nearest_exp, where_greater
from hptui.kernels.simd.memory import address_of, load, load_one, store, store_one
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, Floats

_RUN_BYTES = 64 * ITEM_BYTES  # of as many values as an integer has bits
_ALL_LANES = 0xFF


@kernel
def exp_as_glibc(values: Floats) -> None:
    """Replace each value of a flat array of whole vectors by glibc's exponential of it."""
    end = address_of(values) + ITEM_BYTES * values.size
    for start in range(address_of(values), end, _RUN_BYTES):
        in_doubt = 0  # a bit for each value
        for at in range(start, smaller(start + _RUN_BYTES, end), BYTES):
            logs = load(at)
            nearest = nearest_exp(logs)
            store(at, where_greater(nearest, 0.0, nearest, logs))
            lanes_in_doubt = lanes_greater(nearest, 0.0) ^ _ALL_LANES
            in_doubt |= lanes_in_doubt << ((at - start) // ITEM_BYTES)
        while in_doubt:
            at = start + ITEM_BYTES * lowest_set_bit(in_doubt)
            store_one(at, math.exp(load_one(at)))
            in_doubt &= in_doubt - 1


@functools.cache
def can_stand_in_for_numpy() -> bool:
    """Say whether NumPy takes `exp` from glibc, and multiply-adds are exact enough to match it."""
    _, features = processor()
    library, _ = platform.libc_ver()
    if library != "glibc" or "+fma" not in features.split(","):
        return False
    trials = np.linspace(-3, 3, 4096)
    return np.exp(trials).tolist() == [math.exp(trial) for trial in trials]


def exp_in_place(values: Floats) -> None:
    """Do as `np.exp(values, out=values)` for an array from `aligned_zeros`, but faster."""
    if can_stand_in_for_numpy():
        exp_as_glibc(values.reshape(-1))
    else:
        np.exp(values, out=values)
