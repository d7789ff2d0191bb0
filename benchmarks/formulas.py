"""Formulas beside the hand-written kernel of a release, and the wait for a new formula.

python -m benchmarks.formulas [COMMIT]
"""

import importlib
import io
import random
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import hptui
from benchmarks.timing import best_seconds, lattice_work, nanoseconds
from benchmarks.tricks import ROOT, renamed_copy

RELEASE = "6277cf4"
CASES = ((50, 1), (100, 3), (200, 10), (1000, 4))
ESCAPE = {"escape": "exp(-a * wasps)"}
WASPS = {"next": "c * moths * (1 - escape)"}
# Each map as the release's parameters, and as a user would write it.
MAPS = {
    "logistic": (
        {"start": "uniform", "hosts": 20, "parasitoids": 4},
        {
            "species": {
                "moths": {"next": "moths * exp(r * (1 - moths / K)) * escape", "initial": 20},
                "wasps": WASPS | {"initial": 4},
            },
            "constants": {"r": 2.6, "K": 50, "a": 0.2, "c": 0.4},
        },
    ),
    "Nicholson-Bailey": (
        {"local": "nicholson-bailey", "lambda_": 1.001, "c": 0.25, "start": "uniform"}
        | {"hosts": 20, "parasitoids": 0.005},
        {
            "species": {
                "moths": {"next": "lambda * moths * escape", "initial": 20},
                "wasps": WASPS | {"initial": 0.005},
            },
            "constants": {"lambda": 1.001, "a": 0.2, "c": 0.25},
        },
    ),
}


def beside_release(commit: str, folder: Path) -> float:
    """Returns the greatest ratio, and leaves the release in `folder / "tree"`."""
    ratios = []
    archive = subprocess.run(
        ["git", "-C", ROOT, "archive", commit], capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "tree", filter="data")
    renamed_copy(folder / "tree", folder / "released")
    sys.path.append(str(folder))
    released_work = importlib.import_module("released.timing").lattice_work
    print("| Map | Size, k | Released, ns | Formula, ns | Ratio |\n" + "|---" * 5 + "|")
    for name, (built_in, own) in MAPS.items():
        for size, k in CASES:
            theirs, count = released_work(size=size, k=k, **built_in)
            ours, _ = lattice_work(size=size, k=k, start="uniform", terms=ESCAPE, **own)
            expected = theirs()
            assert (ours()[:, : expected.shape[1]] == expected).all(), "they must agree to the bit"
            old, new = best_seconds({"released": theirs, "formula": ours}, 7).values()
            cells = f"{1e9 * old / count:.2f} | {1e9 * new / count:.2f} | {new / old:.2f}"
            print(f"| {name} | {size}, {k} | {cells} |", flush=True)
            ratios.append(new / old)
    return max(ratios)


def command_seconds(file: Path, *options: str) -> float:
    began = time.perf_counter()
    command = [sys.executable, "-m", "hptui", "run", file, "-n", "1", *options]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        beside_release(sys.argv[1] if len(sys.argv) > 1 else RELEASE, folder)

        presets = ("spiral", "ricker", "type-ii", "may", "two-parasitoids", "hyperparasitoid")
        cases = {each: {"source": each, "size": 200, "k": 3, "start": "random"} for each in presets}
        print("\n| Size 200, k = 3 | Species | ns |\n|---|---|---|")
        for each, ns in nanoseconds(cases).items():
            print(f"| `{each}` | {len(hptui.scenario(each).species)} | {ns:.1f} |")

        file = folder / "new.toml"
        new = f"{1 + random.random() / 1e3} * (1 + a * wasps / clumping)^(-clumping)"
        file.write_text(f'preset = "two-parasitoids"\nterms.escape_wasps = "{new}"\n')
        command_seconds(Path("two-parasitoids"))
        waits = [
            command_seconds(file),
            command_seconds(file),
            command_seconds(file, "--set", "a=1.1"),
        ]
        print(
            "\nrun -n 1 takes {:.2f} s with a new formula, then {:.2f} s,".format(*waits), end=" "
        )
        print(f"and {waits[2]:.2f} s with another constant.")


if __name__ == "__main__":
    main()
