"""Whole commands, from start to exit.

python -m benchmarks.commands [FIELD_DATA.csv]
python -m benchmarks.commands --studies [--against FOLDER_OF_ANOTHER_RELEASE]
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import nanoseconds

LONG_RUN = 500_000
TINY_RUNS = "sweep --size 3 --start random -n 10"
MAPS = {
    "stability chain": ("beta=0.04:8:0.04", "alpha=0.025:5:0.025"),
    "stability spiral": ("r=0.0175:3.5:0.0175", "c=0.005:1:0.005"),
    "stability may": ("clumping=0.01:2:0.01", "lambda=1.02:5:0.02"),
    "stability hyperparasitoid": ("r=0.02:4:0.02", "b=0.003:0.6:0.003"),
    "bifurcation spiral": ("r=1.41:3.4:0.01",),
    "bifurcation chain": ("beta=0.04:8:0.04",),
}
# Each has a version so small that only the start-up is left.
SWEEPS = {
    "replicates": (10_000, "--replicates 10001", "--replicates 1"),
    "values of hosts": (2_000, "--vary hosts=1:2001", "--vary hosts=1"),
    "values of r": (2_000, "--vary r=1:3:0.001", "--vary r=1"),
}


def measure(command: str, repeats: int = 3, **environment: str) -> tuple[float, float]:
    """The best time in seconds, and the peak memory in MB."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(
            [sys.executable, "-m", "hptui", *command.split()], env=os.environ | environment, **quiet
        )
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, command
        times.append(time.perf_counter() - began)
    return min(times), usage.ru_maxrss / 1024


def cpu_seconds(command: str, tree: Path) -> float:
    """On one thread, of the hptui in this folder."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    words = [sys.executable, "-m", "hptui", *command.split(), "--jobs", "1"]
    subprocess.run(words, cwd=tree, capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _best(*trials: tuple[str, Path]) -> list[float]:
    """They take turns, so that a busy spell slows all alike."""
    return np.min([[cpu_seconds(*trial) for trial in trials] for _ in range(3)], axis=0).tolist()


def studies(other: Path | None) -> None:
    here = Path(__file__).parent.parent
    print("| Study | Values | Whole command, s | After start-up, s |\n|---|---|---|---|")
    for command, ranges in MAPS.items():
        full = "".join(f" --vary {each}" for each in ranges)
        least = "".join(f" --vary {each.split(':')[0]}" for each in ranges)
        whole, start = _best((command + full, here), (command + least, here))
        size = "×".join(["200"] * len(ranges))
        print(f"| `{command}` | {size} | {whole:.1f} | {whole - start:.1f} |", flush=True)
    print("\n| Runs that differ in | ms a run | Other release | Ratio |\n|---|---|---|---|")
    for name, (runs, *versions) in SWEEPS.items():
        trees = [here, other] if other else [here]
        times = _best(*((f"{TINY_RUNS} {each}", tree) for tree in trees for each in versions))
        ours, *theirs = (np.subtract(times[::2], times[1::2]) / runs * 1e3).tolist()
        compared = f"{theirs[0]:.2f} | {ours / theirs[0]:.2f}" if theirs else "|"
        print(f"| {name} | {ours:.2f} | {compared} |", flush=True)


def commands(data: list[Path]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        generator = np.random.default_rng(0)
        header = "x,y," + ",".join(map(str, range(1990, 2020)))
        np.savetxt(
            "sites.csv", generator.random((5000, 32)), "%.6f", ",", header=header, comments=""
        )
        print("| Command | Seconds | MB |\n|---|---|---|")
        first = measure("run -n 100", 1, NUMBA_CACHE_DIR=folder)
        print(f"| `run -n 100`, first ever | {first[0]:.1f} | {first[1]:.0f} |")
        results = {}
        for command, repeats in (
            ("--help", 5),
            ("run --help", 5),
            ("run -n 100", 5),
            (f"run -n {LONG_RUN} --out long.csv --force", 3),
            ("run refuge --time 50 --epsilon 0.1", 3),
            ("run refuge --time 50 --epsilon 1e-6", 3),
            ("correlate waves --size 200", 3),
            ("correlate --data sites.csv", 1),
            *((f"correlate --data {path} --resamples 1000", 3) for path in data),
            (f"{TINY_RUNS} --replicates 100000 --out many.csv", 1),
        ):
            results[command] = seconds, megabytes = measure(command, repeats)
            print(f"| `{command}` | {seconds:.2f} | {megabytes:.0f} |", flush=True)
    simulation = nanoseconds({"": {"start": "spiral"}})[""] * 2500 * LONG_RUN / 1e9
    writing = results[f"run -n {LONG_RUN} --out long.csv --force"][0] - results["run -n 100"][0]
    print(
        "\nWriting every generation at size 50 takes "
        f"{writing / simulation:.2f} times the bare simulation."
    )


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("data", nargs="*", type=Path)
    parser.add_argument("--studies", action="store_true")
    parser.add_argument("--against", type=Path)
    options = parser.parse_args()
    if options.studies:
        studies(options.against)
    else:
        commands([path.resolve() for path in options.data])


if __name__ == "__main__":
    main()
