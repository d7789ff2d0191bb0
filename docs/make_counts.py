"""Remake valleys.csv, the simulated counts that the page on fitting uses.

python docs/make_counts.py

Two valleys have 15 woods each, with the same moths and wasps. In the east the insects move between
the woods. In the west none moves, but the weather is more alike from wood to wood. Only the moths
are counted, with error, and a tenth of the counts are missed.
"""

import csv
from pathlib import Path

import numpy as np

import hptui

WOODS = 15
YEARS = range(1991, 2021)
SETTLING = 100  # generations before the first count
SIDE = 40.0  # of a valley, in km
MISSED = 0.1
SIZE = 20  # of the negative binomial counts
INSECTS = {"r": 1.5, "capacity": 200, "a": 0.04, "c": 0.4, "noise": 0.25}
VALLEYS = {
    "west": {"mu": 0, "noise-correlation": 0.7},
    "east": {"mu": 0.3, "noise-correlation": 0.2},
}


def valley_rows(number: int, valley: str) -> list[list[object]]:
    """Simulate one valley, and give a row for each wood and year."""
    random = np.random.default_rng(number)
    places = random.uniform(0, SIDE, (WOODS, 2)).round(1) + np.array([100.0 * number, 0])
    names = [f"{valley[0].upper()}{wood + 1}" for wood in range(WOODS)]
    sites = {"site": names, "x": places[:, 0].tolist(), "y": places[:, 1].tolist()}
    scenario = hptui.scenario("islands", sites=sites, seed=number, **INSECTS, **VALLEYS[valley])
    generations = SETTLING + np.arange(len(YEARS))
    moths = hptui.run(scenario, int(generations[-1]), fields_at=generations).fields["hosts"][:, 0]
    counts = random.negative_binomial(SIZE, SIZE / (SIZE + moths))
    cells = np.where(random.random(counts.shape) < MISSED, "NA", counts.astype(str))
    return [
        [valley, names[wood], *places[wood].round(1).tolist(), year, cells[row, wood]]
        for wood in range(WOODS)
        for row, year in enumerate(YEARS)
    ]


if __name__ == "__main__":
    with Path(__file__).with_name("valleys.csv").open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["valley", "site", "x", "y", "year", "count"])
        for number, valley in enumerate(VALLEYS):
            table.writerows(valley_rows(number, valley))
