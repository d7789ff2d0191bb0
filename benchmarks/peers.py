"""The default lattice written four other ways, each as well as its library allows.

All take hosts and parasitoids, run in float64 with reflecting edges, and return the totals and
V of every generation.
"""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Floats = NDArray[np.float64]
R, CAPACITY, A, C, MU = 2.6, 50.0, 0.2, 0.4, 1.0
AROUND = np.array([[1.0, 1, 1], [1, 0, 1], [1, 1, 1]]) * MU / 8


def staying_share(shape: tuple[int, ...]) -> Floats:
    return 1 - ndimage.correlate(np.ones(shape), AROUND, mode="constant")


def with_scipy(n: Floats, p: Floats, k: int, generations: int) -> Floats:
    stay = staying_share(n.shape)
    records = np.empty((generations, 3))
    for t in range(generations):
        for _ in range(k):
            n = stay * n + ndimage.correlate(n, AROUND, mode="constant")
            p = stay * p + ndimage.correlate(p, AROUND, mode="constant")
        n, p = n * np.exp(R * (1 - n / CAPACITY) - A * p), -C * n * np.expm1(-A * p)
        records[t] = n.sum(), p.sum(), n.var() + p.var()
    return records


@numba.njit
def _event(old: Floats, new: Floats, stay: Floats) -> None:
    for i in range(stay.shape[0]):
        up, here, down, out = old[i], old[i + 1], old[i + 2], new[i + 1]
        for j in range(stay.shape[1]):
            around = up[j] + up[j + 1] + up[j + 2] + here[j] + here[j + 2]
            around += down[j] + down[j + 1] + down[j + 2]
            out[j + 1] = stay[i, j] * here[j + 1] + MU / 8 * around


@numba.njit
def _loops(n: Floats, p: Floats, stay: Floats, k: int, records: Floats) -> None:
    spare_n, spare_p = np.zeros_like(n), np.zeros_like(p)
    rows, columns = stay.shape
    for t in range(len(records)):
        for _ in range(k):
            _event(n, spare_n, stay)
            _event(p, spare_p, stay)
            n, spare_n, p, spare_p = spare_n, n, spare_p, p
        hosts = parasitoids = squares = 0.0
        for i in range(1, rows + 1):
            for j in range(1, columns + 1):
                density, risk = n[i, j], A * p[i, j]
                n[i, j] = density * np.exp(R * (1 - density / CAPACITY) - risk)
                p[i, j] = -C * density * np.expm1(-risk)
                hosts += n[i, j]
                parasitoids += p[i, j]
        mean_n, mean_p = hosts / stay.size, parasitoids / stay.size
        for i in range(1, rows + 1):
            for j in range(1, columns + 1):
                squares += (n[i, j] - mean_n) ** 2 + (p[i, j] - mean_p) ** 2
        records[t, 0], records[t, 1], records[t, 2] = hosts, parasitoids, squares / stay.size


def with_numba(n: Floats, p: Floats, k: int, generations: int) -> Floats:
    records = np.empty((generations, 3))
    _loops(np.pad(n, 1), np.pad(p, 1), staying_share(n.shape), k, records)
    return records


@functools.cache
def _c_function(flags: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("peer.c"), Path(folder, "peer.o")
        library = built.with_suffix(".so")
        options = ["-O3", "-ffast-math", "-fPIC", *flags.split()]
        subprocess.run(["gcc", *options, "-c", source, "-o", built], check=True)
        # Linked apart: -ffast-math would change how this whole process treats tiny numbers.
        subprocess.run(["gcc", "-shared", built, "-o", library, "-lmvec", "-lm"], check=True)
        function = ctypes.CDLL(str(library)).simulate
    array = np.ctypeslib.ndpointer(np.float64, flags="C")
    function.argtypes, function.restype = [array, array, array, *[ctypes.c_long] * 3, array], None
    return function


def with_c(n: Floats, p: Floats, k: int, generations: int, flags: str) -> Floats:
    return with_c_on_raster(n, p, np.empty(0), k, generations, flags)[1:, :3]


def with_c_on_raster(
    n: Floats, p: Floats, capacities: Floats, k: int, generations: int, flags: str
) -> Floats:
    """Return the records that peer.c describes. Its `flags` decide which columns are filled."""
    records = np.zeros((generations + 1, 8))
    records[0, [0, 3]] = n.sum()
    records[0, [1, 4]] = p.sum()
    _c_function(flags)(n.copy(), p.copy(), capacities, len(n), k, generations, records)
    return records


@functools.cache
def _jax_program(k: int, generations: int, unrolled: bool) -> Any:
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def event(x: Any, stay: Any) -> Any:
        ringed = jnp.pad(x, 1)
        rows, columns = x.shape
        offsets = [(i, j) for i in range(3) for j in range(3) if (i, j) != (1, 1)]
        return stay * x + MU / 8 * sum(ringed[i : i + rows, j : j + columns] for i, j in offsets)

    def program(n: Any, p: Any, stay: Any) -> Any:
        def generation(state: Any, _: None) -> Any:
            def both(_: int, pair: Any) -> Any:
                return event(pair[0], stay), event(pair[1], stay)

            n, p = jax.lax.fori_loop(0, k, both, state, unroll=unrolled)
            n, p = n * jnp.exp(R * (1 - n / CAPACITY) - A * p), -C * n * jnp.expm1(-A * p)
            return (n, p), jnp.stack([n.sum(), p.sum(), n.var() + p.var()])

        return jax.lax.scan(generation, (n, p), length=generations)[1]

    return jax.jit(program)


def with_jax(n: Floats, p: Floats, k: int, generations: int, unrolled: bool = False) -> Floats:
    """Whether unrolling the k events pays depends on the case, so the benchmark tries both."""
    return np.asarray(_jax_program(k, generations, unrolled)(n, p, staying_share(n.shape)))
