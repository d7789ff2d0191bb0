"""The CPU time of a whole fit, limits included, on one core.

python -m benchmarks.fit_speed [--sets 3]

The targets are 1 second for one series, 10 for 40 sites and 35 years, and 60 for 100 sites and 40
years. The last two have eight parameters, since the weather's three are estimated with `mu`.
"""

import argparse
import time
from dataclasses import replace

from benchmarks.fit_data import Design, make_problem
from hptui.studies.fit.estimation.fitting import estimate
from hptui.studies.fit.estimation.problem import FreeParameter, Problem


def one_series(seed: int) -> Problem:
    """Make a problem of one site and 35 years, with five parameters."""
    free = tuple(map(FreeParameter, ("r", "capacity", "c", "noise")))
    return replace(make_problem(Design(sites=1), seed), free=free)


def seconds_for(problem: Problem) -> float:
    """Time one fit."""
    began = time.process_time()
    estimate(problem)
    return time.process_time() - began


def main() -> None:
    """Print the time of each data set."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=3)
    seeds = range(parser.parse_args().sets)
    seconds_for(one_series(0))  # to load the kernels
    rows = {
        "One series": [one_series(seed) for seed in seeds],
        "40 sites, 35 years": [make_problem(Design(), seed) for seed in seeds],
        "100 sites, 40 years": [make_problem(Design(sites=100, years=40), seed) for seed in seeds],
    }
    for name, problems in rows.items():
        times = ", ".join(f"{seconds_for(problem):.1f}" for problem in problems)
        print(f"{name}: {times} s", flush=True)


if __name__ == "__main__":
    main()
