"""What each trick in the kernels gains: a copy of the package is timed with the trick undone.

python -m benchmarks.tricks
"""

import importlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from benchmarks.lattice import BASE
from benchmarks.timing import best_seconds, lattice_work

ROOT = Path(__file__).parent.parent
ROUNDS = 15
# Parasitoids that dwindle through the subnormal numbers.
VANISHING = BASE | {"start": "uniform", "hosts": 50, "parasitoids": 3e-306, "extinction": 0}
VANISHING |= {"c": 0.1, "r": 1}


@dataclass(frozen=True)
class Trick:
    """A speed-up, and the edit of the source that undoes it."""

    name: str
    case: dict  # the parameters of a lattice on which it matters
    file: str  # within the package
    old: str
    new: str


TRICKS = [
    Trick(
        "Several events per pass",
        case={"size": 1000, "k": 4},
        file="kernels/dispersal/neighbours.py",
        old="MOST_EVENTS_PER_PASS = 7",
        new="MOST_EVENTS_PER_PASS = 1",
    ),
    Trick(
        "Constant coefficients",
        case={"size": 1000, "k": 10},
        file="kernels/dispersal/neighbours.py",
        old="if movement.constant_inside[kind]:",
        new="if False:",
    ),
    Trick(
        "Prefetch",
        case={"size": 2000, "k": 4},
        file="kernels/simd/emit.py",
        old="self._emit_prefetches(offset, index)",
        new="pass",
    ),
    Trick(
        "Flushed subnormals",
        case=VANISHING,
        file="kernels/simd/subnormals.py",
        old="_FLUSH_BITS = 0x8040",
        new="_FLUSH_BITS = 0",
    ),
    Trick(
        "Straightened exponents",
        case={"size": 50, "k": 1},
        file="formulas/program.py",
        old="Node(node.op, _as_multiply_adds(args[0]))",
        new="Node(node.op, args[0])",
    ),
    Trick(
        "Stages",
        case={"size": 50, "k": 1},
        file="kernels/simd/loop_splitting.py",
        old="count = max(round(longest / stage_cycles()), 1)",
        new="count = 1",
    ),
]


def renamed_copy(tree: Path, package: Path) -> None:
    """Copy a tree's package and its timing code under another name, to be timed beside this one."""
    shutil.copytree(tree / "hptui", package)
    shutil.copy(tree / "benchmarks" / "timing.py", package)
    for source in package.rglob("*.py"):
        source.write_text(source.read_text().replace("hptui", package.name))


def work_without(trick: Trick, package: Path) -> Callable[[], object]:
    """Make a copy of the package with a trick undone, and return its work on the trick's case."""
    renamed_copy(ROOT, package)
    source = package / trick.file
    text = source.read_text()
    assert trick.old in text, trick.old
    source.write_text(text.replace(trick.old, trick.new))
    importlib.invalidate_caches()
    work, _ = importlib.import_module(f"{package.name}.timing").lattice_work(**trick.case)
    return work


def main() -> None:
    """Print a Markdown table of the time per patch and generation, with each trick and without."""
    print("| Trick | Size, k | With, ns | Without, ns | Gain |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        sys.path.append(folder)
        os.environ["NUMBA_CACHE_DIR"] = folder
        for number, trick in enumerate(TRICKS):
            work, patch_generations = lattice_work(**trick.case)
            slower_work = work_without(trick, Path(folder, f"undone{number}"))
            seconds = best_seconds({"kept": work, "undone": slower_work}, ROUNDS)
            kept = 1e9 * seconds["kept"] / patch_generations
            undone = 1e9 * seconds["undone"] / patch_generations
            case = f"{trick.case['size']}, {trick.case['k']}"
            times = f"{kept:.2f} | {undone:.2f} | {undone / kept:.2f}"
            print(f"| {trick.name} | {case} | {times} |", flush=True)


if __name__ == "__main__":
    main()
