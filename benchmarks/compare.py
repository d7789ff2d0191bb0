"""hptui beside C, SciPy, plain numba and JAX, on one core and on the same work.

pip install ".[benchmark]"
python -m benchmarks.compare
"""

import functools
import os

import numpy as np

from benchmarks import peers
from benchmarks.timing import best_seconds, lattice_work
from hptui.kernels.compiling import kernel
from hptui.kernels.lanes import WIDTH, fma, lane_sum, splat

CASES = ((50, 1), (100, 3), (200, 10), (1000, 4))
# Vector instructions per patch: for a species in one event, and for the rest of a generation.
PER_EVENT, PER_GENERATION = 8, 50


@kernel
def _spin(count: int, x: float) -> float:
    """Independent multiply-adds and additions, as many at once as a core can take."""
    a = b = c = d = e = f = g = h = splat(x)
    a, b, c, d, e, f, g, h = a + 1.0, b + 2.0, c + 3.0, d + 4.0, e + 5.0, f + 6.0, g + 7.0, h + 8.0
    for _ in range(count):
        a, b, c, d = fma(a, x, x), fma(b, x, x), fma(c, x, x), fma(d, x, x)
        e, f, g, h = e + x, f + x, g + x, h + x
    return lane_sum(a + b + c + d + e + f + g + h)


def main() -> list[float]:
    """Returns the lead over C in each case."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    per_instruction = 1e9 * best_seconds({"": lambda: _spin(10**7, 0.5)})[""] / (8 * 10**7 * WIDTH)
    print("| Size, k | hptui, ns | C ÷ hptui | JAX | numba loops | SciPy | hptui ÷ limit |")
    print("|---" * 7 + "|")
    flags, leads = os.environ.get("CFLAGS", "-march=native"), []
    for size, k in CASES:
        ours, count = lattice_work(size=size, k=k)
        arguments = (*ours.start, k, count // size**2)  # type: ignore[attr-defined]
        rivals = {
            "c": functools.partial(peers.with_c, *arguments, flags),
            "jax": functools.partial(peers.with_jax, *arguments),
            "jax unrolled": functools.partial(peers.with_jax, *arguments, unrolled=True),
            "numba": functools.partial(peers.with_numba, *arguments),
            "scipy": functools.partial(peers.with_scipy, *arguments),
        }
        # Rounding errors grow along a run, so the first generations are compared.
        expected = ours()[:20, [0, 1, 4]]
        for name, rival in rivals.items():
            np.testing.assert_allclose(rival()[:20], expected, rtol=1e-9, err_msg=name)
        close = best_seconds({"hptui": ours, "c": rivals.pop("c")}, 25)
        far = best_seconds({"hptui": ours, **rivals}, 2)
        far["jax"] = min(far["jax"], far.pop("jax unrolled"))
        ns, limit = (
            1e9 * close["hptui"] / count,
            per_instruction * (2 * k * PER_EVENT + PER_GENERATION),
        )
        leads.append(close["c"] / close["hptui"])
        others = (f"{far[name] / far['hptui']:.1f}" for name in ("jax", "numba", "scipy"))
        cells = f"{ns:.2f}", f"{leads[-1]:.2f}", *others, f"{ns / limit:.1f}"
        print(f"| {size}, {k} | {' | '.join(cells)} |", flush=True)
    os.sched_setaffinity(0, cores)
    return leads


if __name__ == "__main__":
    main()
