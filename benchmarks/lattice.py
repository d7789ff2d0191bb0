"""How the lattice's speed holds up across rules, starts, sizes and threads.

python -m benchmarks.lattice
"""

import threading
import tracemalloc

import hptui
from benchmarks.timing import best_seconds, lattice_work, nanoseconds

BASE = {"size": 200, "k": 3}
CASES = {
    "spiral": {"start": "spiral"},
    "redistributing edges": {"boundary": "redistributing"},
    "absorbing edges": {"boundary": "absorbing"},
    "periodic edges": {"boundary": "periodic"},
    "interact-first": {"order": "interact-first"},
    "Nicholson-Bailey": {
        "local": "nicholson-bailey",
        "lambda_": 1.001,
        "c": 0.25,
        "start": "uniform",
        "hosts": 20,
        "parasitoids": 0.005,
    },
    "invasion front": {"start": "patch", "at": "0,0", "warm_up": 0, "mu": 0.001},
    "dying parasitoids": {"c": 0.095, "parasitoids": 1e-155, "extinction": 0, "r": 1.0},
    "size 2000": {"size": 2000},
    "gradient": {"capacity": "40..60"},
    "mask and radial gradient": {"capacity": "40..60@radial", "mask": "lake"},
    "noise": {"noise": 0.1},
    "choosy parasitoids": {"tau": 0.01},
}


def in_two_threads(first, second) -> None:
    thread = threading.Thread(target=first)
    thread.start()
    second()
    thread.join()


def main() -> None:
    ns = nanoseconds({name: BASE | case for name, case in CASES.items()})
    print("| Size 200, k = 3 | ns | ÷ spiral |\n|---|---|---|")
    for name, value in ns.items():
        print(f"| {name} | {value:.1f} | {value / ns['spiral']:.2f} |")

    one, other, two = (lattice_work(threads, size=1000, k=4)[0] for threads in (1, 1, 2))
    seconds = best_seconds(
        {"one": one, "two": two, "apart": lambda: in_two_threads(one, other)}, 15
    )
    print(f"\nSize 1000, k = 4: two threads are {seconds['one'] / seconds['two']:.2f} times one.")
    print(f"Two separate lattices at once reach {2 * seconds['one'] / seconds['apart']:.2f}.")

    def sweep(jobs: int):
        vary = {"k": "1:4", "r": "2.53:2.6:0.01"}
        return lambda: hptui.sweep("spiral", vary, 20_000, early_stop=False, jobs=jobs)

    seconds = best_seconds({"one": sweep(1), "two": sweep(2)})
    print(f"A sweep on two threads is {seconds['one'] / seconds['two']:.2f} times one.")

    tracemalloc.start()
    hptui.run(hptui.scenario(size=1000, k=4, start="random"), 10)
    print(
        "Peak memory at size 1000: "
        f"{tracemalloc.get_traced_memory()[1] / 16e6:.1f} copies of the state."
    )


if __name__ == "__main__":
    main()
