"""Whole commands, from start to exit.

python -m benchmarks.commands [FIELD_DATA.csv]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import nanoseconds

LONG_RUN = 500_000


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


def main() -> None:
    data = [Path(name).resolve() for name in sys.argv[1:]]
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
            ("stability chain --vary beta=0.04:8:0.04 --vary alpha=0.025:5:0.025", 2),
            ("correlate waves --size 200", 3),
            ("correlate --data sites.csv", 1),
            *((f"correlate --data {path} --resamples 1000", 3) for path in data),
            ("sweep --size 3 --start random -n 10 --replicates 1000 --out few.csv", 1),
            ("sweep --size 3 --start random -n 10 --replicates 100000 --out many.csv", 1),
        ):
            results[command] = seconds, megabytes = measure(command, repeats)
            print(f"| `{command}` | {seconds:.2f} | {megabytes:.0f} |", flush=True)
    simulation = nanoseconds({"": {"start": "spiral"}})[""] * 2500 * LONG_RUN / 1e9
    writing = results[f"run -n {LONG_RUN} --out long.csv --force"][0] - results["run -n 100"][0]
    print(
        "\nWriting every generation at size 50 takes "
        f"{writing / simulation:.2f} times the bare simulation."
    )


if __name__ == "__main__":
    main()
