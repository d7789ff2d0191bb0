"""How often `fit` calls a model bad, and how often its forecasts hold counts that it has not seen.

    python -m benchmarks.fit_checks [--sets 20] [--rows NAME,NAME]

Each data set comes from `hptui.run`, at new places and with a new seed. The model is fitted to the
first 30 years, in which a tenth of the counts are missed. The next five years are held out.

The criteria:

1. The true model is called bad in at most 5% of all data sets.
2. Its 95% forecasts hold at least 90% of the held-out counts, in each row and at each horizon.
3. Each wrong model is called bad in at least 80% of its data sets.
"""

import argparse
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas

import hptui

YEARS = 30
HELD_OUT = 5
_SETTLING = 100  # generations before the first count
_SIDE = 100.0  # of the square in which the sites lie
_MISSED = 0.1
_SIZE = 10  # of the negative binomial counts
_TWO_SPECIES = "r,capacity,a,mu"
_WEATHER = {"noise": 0.2, "noise-correlation": 0.3}
_CYCLES = {"r": 2.0, "capacity": 50, "a": 0.2, "c": 0.4, "mu": 0.3, **_WEATHER}


@dataclass(frozen=True)
class Row:
    """A way to make counts, and the model that is fitted to them.

    Attributes:
        truth: The settings of the built-in model that makes the counts.
        source: The scenario that is fitted.
        free: Its free parameters.
        is_true: Whether the fitted model can be the one that made the counts.
        sites: How many sites there are.
        sampled: The share of the animals that a count covers.
        capacity_spread: The standard deviation of the log capacity between sites.
        missed_as: What is written for a count that was missed.
    """

    truth: dict[str, float] = field(default_factory=dict)
    source: str | hptui.Scenario = "spiral"
    free: str = _TWO_SPECIES
    is_true: bool = True
    sites: int = 15
    sampled: float = 1.0
    capacity_spread: float = 0.0
    missed_as: float = np.nan


ROWS = {
    "Cycles": Row(),
    "Cycles driven by weather": Row({"r": 1.2, "c": 0.4, "a": 0.13}),
    "Many zeros": Row(sampled=0.1),
    "Irregular outbreaks": Row({"r": 2.8, "a": 0.25}),
    "Weather with a range, and no dispersal": Row({"mu": 0, "noise-range": 30}),
    "A single series": Row(free="r,capacity,a,noise", sites=1),
    "The parasitoid is left out of the model": Row(
        source="ricker", free="r,capacity,mu", is_true=False
    ),
    "Sites differ in capacity, without --by-site": Row(
        {"a": 0.1, "mu": 0.1}, capacity_spread=0.5, is_true=False
    ),
    "Missed counts are written as zeros": Row(missed_as=0.0, is_true=False),
    "Local synchrony, but the model has no cause for it": Row(
        {"mu": 0, "noise-correlation": 0, "noise-range": 30, "r": 1.2, "a": 0.13},
        source=hptui.scenario("spiral", mu=0),
        free="r,capacity,a,noise,noise-correlation",
        is_true=False,
    ),
}


def survey(row: Row, seed: int) -> tuple[pandas.DataFrame, np.ndarray]:
    """Make a table of counts, and the held-out counts that follow it, shaped (year, site)."""
    random = np.random.default_rng([seed, 32])
    x, y = random.uniform(0, _SIDE, (2, row.sites))
    sites = pandas.DataFrame({"site": [f"s{n}" for n in range(row.sites)], "x": x, "y": y})
    settings: dict[str, object] = {**_CYCLES, **row.truth}
    if row.capacity_spread:
        settings["capacity"] = 50 * random.lognormal(0, row.capacity_spread, row.sites)
    scenario = hptui.scenario("islands", sites=sites, seed=seed, **settings)
    generations = _SETTLING + np.arange(YEARS + HELD_OUT)
    run = hptui.run(scenario, int(generations[-1]), fields_at=generations)
    means = row.sampled * run.fields["hosts"][:, 0]
    counts = random.negative_binomial(_SIZE, _SIZE / (_SIZE + means)).astype(float)
    seen = np.where(random.random((YEARS, row.sites)) < _MISSED, row.missed_as, counts[:YEARS])
    by_year = pandas.DataFrame(seen.T, columns=[str(1991 + year) for year in range(YEARS)])
    return pandas.concat([sites, by_year], axis=1), counts[YEARS:]


def trial(row: Row, seed: int) -> tuple[bool, np.ndarray]:
    """Say whether a fit was called bad, and what share of each held-out year its forecast held."""
    table, held_out = survey(row, seed)
    fit = hptui.fit(row.source, table, row.free, sampled=row.sampled, predict=HELD_OUT, jobs=1)
    assert fit.predictions is not None
    lower = fit.predictions["lower"].reshape(row.sites, HELD_OUT).T
    upper = fit.predictions["upper"].reshape(row.sites, HELD_OUT).T
    return bool(fit.fits_badly), ((lower <= held_out) & (held_out <= upper)).mean(axis=1)


def main() -> None:
    """Print a line of a Markdown table for each row."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=20)
    parser.add_argument("--rows", default="", help="words, one of which a row's name must hold")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Counts | Model | Called bad | Held in year 1 | In year 3 | In year 5 |")
    print("|---" * 6 + "|")
    for name, row in ROWS.items():
        if not any(word in name for word in arguments.rows.split(",")):
            continue
        trials = [trial(row, seed) for seed in range(arguments.sets)]
        bad = sum(called_bad for called_bad, _ in trials)
        held = np.mean([shares for _, shares in trials], axis=0)
        coverage = " | ".join(f"{share:.0%}" for share in held[::2])
        model = "true" if row.is_true else "wrong"
        print(f"| {name} | {model} | {bad} of {arguments.sets} | {coverage} |", flush=True)


if __name__ == "__main__":
    main()
