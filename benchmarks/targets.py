"""The speed targets beside what is measured, for one instruction set.

python -m benchmarks.targets
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import compare, formulas, landscapes
from benchmarks.lattice import BASE
from benchmarks.timing import nanoseconds
from benchmarks.tricks import ROOT

COSTS = {
    "Noise": (3, {"noise": 0.1}),
    "Choosy parasitoids": (2.5, {"tau": 0.01}),
    "Choosy parasitoids, β = 2.5": (2.5, {"tau": 0.01, "beta": 2.5}),
    "Whole animals": (8, {"animals": "whole"}),
}


def first_waits(release: Path) -> list[float]:
    """Seconds for a first run with nothing compiled: this tree's, and the release's."""
    best = {ROOT: float("inf"), release: float("inf")}
    with tempfile.TemporaryDirectory() as folder:
        for turn, tree in enumerate([*best] * 4):  # the first turns leave Python's bytecode
            settings = {"PYTHONPATH": str(tree), "PYTHONPYCACHEPREFIX": folder}
            settings |= {"NUMBA_CACHE_DIR": f"{folder}/{turn}", "PYTHONDONTWRITEBYTECODE": ""}
            command, began = (
                [sys.executable, "-m", "hptui", "run", "-n", "100"],
                time.perf_counter(),
            )
            subprocess.run(
                command, cwd=tree, env=os.environ | settings, check=True, capture_output=True
            )
            best[tree] = min(best[tree], time.perf_counter() - began)
    return list(best.values())


def main() -> None:
    leads = compare.main()
    least = [("C ÷ hptui, in the closest case", 1.5, min(leads))]
    ns = nanoseconds({"plain": BASE} | {name: BASE | case for name, (_, case) in COSTS.items()}, 15)
    most = [
        (f"{name} ÷ plain", limit, ns[name] / ns["plain"]) for name, (limit, _) in COSTS.items()
    ]
    least.append(("SciPy's best convolution ÷ a Gaussian kernel", 3, landscapes.kernels()))
    least.append(("SciPy's sparse loop ÷ a network", 1, landscapes.network()))
    with tempfile.TemporaryDirectory() as folder:
        slowest = formulas.beside_release(formulas.RELEASE, Path(folder))
        most.append(("Formulas ÷ the hand-written kernel, at worst", 1.15, slowest))
        ours, released = first_waits(Path(folder, "tree"))
    most.append(
        (f"First run ÷ the release's ({ours:.1f} s, {released:.1f} s)", 0.5, ours / released)
    )
    print("\n| Ratio | Target | Measured | |\n|---|---|---|---|")
    for sign, rows in (("≥", least), ("≤", most)):
        for name, target, found in rows:
            met = found >= target if sign == "≥" else found <= target
            print(f"| {name} | {sign} {target} | {found:.2f} | {'met' if met else 'missed'} |")


if __name__ == "__main__":
    main()
