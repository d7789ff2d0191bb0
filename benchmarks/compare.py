"""hptui beside C, SciPy, plain numba and JAX, on one core and on the same work.

pip install ".[benchmark]"
python -m benchmarks.compare
"""

import functools
import os

import numpy as np

from benchmarks import peers
from benchmarks.timing import best_seconds, lattice_work

CASES = ((50, 1), (100, 3), (200, 10), (1000, 4))


def main() -> list[float]:
    """Returns the lead over C in each case."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    print("| Size, k | hptui, ns | C ÷ hptui | JAX | numba loops | SciPy |")
    print("|---" * 6 + "|")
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
        ns = 1e9 * close["hptui"] / count
        leads.append(close["c"] / close["hptui"])
        others = (f"{far[name] / far['hptui']:.1f}" for name in ("jax", "numba", "scipy"))
        cells = f"{ns:.2f}", f"{leads[-1]:.2f}", *others
        print(f"| {size}, {k} | {' | '.join(cells)} |", flush=True)
    os.sched_setaffinity(0, cores)
    return leads


if __name__ == "__main__":
    main()
