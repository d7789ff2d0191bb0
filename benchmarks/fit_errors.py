"""How often the limits of `fit` hold the truth, and how often `--against mu=0` finds dispersal.

    python -m benchmarks.fit_errors limits RESULTS.jsonl [--sets 50] [--first 0] [--only NAME ...]
    python -m benchmarks.fit_errors against RESULTS.jsonl [--sets 50]
    python -m benchmarks.fit_errors report RESULTS.jsonl ...

Each data set adds a line to the file as soon as it is done, and is then not done again.
`benchmarks/fit_data.py` describes the data.

The criteria:

1. In each design, at least 90% of the limits hold the truth, or else most of its fits warn.
2. Where nothing moves, dispersal is claimed in about 5% of the data sets.
"""

import argparse
import json
import time
import zlib
from collections import defaultdict
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.fit_data import FREE, Design, make_problem
from hptui.studies.fit.estimation.comparison import compare
from hptui.studies.fit.estimation.fitting import estimate

DAMPED = {"r": 2.0, "c": 0.3}
RANGE = {"noise-range": 30.0}
LIMITS = {
    "Cycles, 40 sites": Design(),
    "Cycles": Design(sites=20),
    "Cycles driven by noise": Design(DAMPED, sites=20),
    "Many zeros": Design(sampled=0.05, sites=20),
    "Weak chaos": Design({"c": 0.5}, sites=20),
    "Strong chaos": Design({"r": 3.8}, sites=20),
    "Deep troughs": Design({"c": 1.0}, sites=20),
    "Parasitoid counted": Design(species=("hosts", "parasitoids"), sites=20),
    "Sites differ in capacity": Design(sites=15, spread=0.3),
    "8 of 24 sites counted": Design(sites=8, unsampled=16),
    "Weak fluctuations": Design({"r": 1.2, "c": 0.25}, sites=15),
}
AGAINST = {
    "Cycles, mu 0, weather with a range": Design({"mu": 0.0, **RANGE}, sites=15),
    "Driven by noise, mu 0, weather with a range": Design({"mu": 0.0, **DAMPED, **RANGE}, sites=15),
    "Cycles, mu 0.05, weather with a range": Design({"mu": 0.05, **RANGE}, sites=15),
    "Driven by noise, mu 0.2, weather with a range": Design(
        {"mu": 0.2, **DAMPED, **RANGE}, sites=15
    ),
}
DESIGNS = LIMITS | AGAINST


@dataclass
class Outcome:
    """One data set's fit. `parameters` holds the estimate and the two limits of each."""

    design: str
    number: int
    seconds: float
    nonlinearity: float
    warnings: list[str]
    parameters: dict[str, list[float]]
    p_value: float | None

    def holds(self) -> list[bool]:
        """Say, for each parameter, whether its limits hold the truth."""
        truth = DESIGNS[self.design].truth
        return [low <= truth[name] <= high for name, (_, low, high) in self.parameters.items()]

    def error(self, name: str) -> float:
        """Give an estimate's error, as a share of the truth."""
        return abs(self.parameters[name][0] / DESIGNS[self.design].truth[name] - 1)


def fit_one(design: str, number: int) -> Outcome:
    """Simulate and fit one data set."""
    problem = make_problem(DESIGNS[design], seed=zlib.crc32(f"{design} {number}".encode()))
    began = time.process_time()
    fit = estimate(problem)
    seconds = time.process_time() - began
    p_value = None
    if design in AGAINST:
        comparison = compare(fit, {"mu": 0.0})
        fit = comparison.full
        p_value = comparison.p_value
    parameters = {each.name: [each.value, each.lower, each.upper] for each in fit.parameters}
    return Outcome(design, number, seconds, fit.nonlinearity, [*fit.warnings], parameters, p_value)


def read_outcomes(paths: list[Path]) -> list[Outcome]:
    """Read what has been done so far."""
    lines = [line for path in paths if path.exists() for line in path.read_text().splitlines()]
    return [Outcome(**json.loads(line)) for line in lines]


def add_outcomes(designs: list[str], numbers: range, path: Path) -> None:
    """Take the designs in turn, so that all have about as many data sets at any time."""
    done = {(each.design, each.number) for each in read_outcomes([path])}
    for number in numbers:
        for design in designs:
            if (design, number) not in done:
                line = json.dumps(asdict(fit_one(design, number)))
                with path.open("a") as file:
                    print(line, file=file)


def _share(flags: list[bool]) -> str:
    if not flags:
        return ""
    return f"{np.mean(flags):.0%}"


def _coverage(fits: list[Outcome]) -> str:
    """Give the share of limits that held, and its standard error.

    The limits of one fit tend to miss together, so the error is that between data sets.
    """
    shares = [np.mean(fit.holds()) for fit in fits]
    if len(shares) < 2:
        return _share([held for fit in fits for held in fit.holds()])
    return f"{np.mean(shares):.0%} ± {100 * stats.sem(shares):.0f}"


def _claim_rate(claims: list[bool]) -> str:
    """Give the number of claims, their share, and its exact 95% limits."""
    limits = stats.binomtest(sum(claims), len(claims)).proportion_ci()
    return f"{sum(claims)} ({_share(claims)}) | {limits.low:.0%} to {limits.high:.0%}"


def report(outcomes: list[Outcome]) -> None:
    """Print a table of the limits, and one of the comparisons."""
    by_design = defaultdict(list)
    for outcome in outcomes:
        by_design[outcome.design].append(outcome)
    designs = [design for design in DESIGNS if design in by_design]

    print(
        "| Design | Data sets | Error in r, K, c | In mu | Limits that held | Fits that warned |",
        end="",
    )
    print(" Held, with no warning | Median CPU seconds |\n|---|---|---|---|---|---|---|---|")
    for design in designs:
        fits = by_design[design]
        constants = np.median([fit.error(name) for fit in fits for name in FREE[:3]])
        mobility = ""
        if DESIGNS[design].truth["mu"]:
            mobility = f"{np.median([fit.error('mu') for fit in fits]):.0%}"
        cells = [
            design,
            str(len(fits)),
            f"{constants:.0%}",
            mobility,
            _coverage(fits),
            _share([bool(fit.warnings) for fit in fits]),
            _share([held for fit in fits if not fit.warnings for held in fit.holds()]),
            f"{np.median([fit.seconds for fit in fits]):.1f}",
        ]
        print(f"| {' | '.join(cells)} |")

    print("\n| Design | Data sets | Dispersal was claimed | 95% limits |\n|---|---|---|---|")
    for design in designs:
        claims = [fit.p_value < 0.05 for fit in by_design[design] if fit.p_value is not None]
        if claims:
            print(f"| {design} | {len(claims)} | {_claim_rate(claims)} |")


def main() -> None:
    """Run or report, as the command line asks."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=("limits", "against", "report"))
    parser.add_argument("results", type=Path, nargs="+")
    parser.add_argument("--sets", type=int, default=50)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=DESIGNS)
    options = parser.parse_args()
    if options.task != "report":
        designs = options.only or list({"limits": LIMITS, "against": AGAINST}[options.task])
        numbers = range(options.first, options.first + options.sets)
        add_outcomes(designs, numbers, options.results[0])
    report(read_outcomes(options.results))


if __name__ == "__main__":
    main()
