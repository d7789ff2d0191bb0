"""What a map of the habitat costs through `hptui.run`, beside even habitat and beside C.

python -m benchmarks.rasters
"""

import time
from typing import Any

import numpy as np

import hptui
from benchmarks import peers
from benchmarks.language import scenario_with

SIZES = (300, 1000)
BESIDE_C = ((300, 1), (300, 3), (1000, 1), (1000, 4))  # sizes, each with its k
WAITS = (1000, 2000)
PATCH_STEPS = 5 * 10**7  # per timing
ROUNDS = 5
START = {"start": "random", "hosts": 20, "parasitoids": 4}
CLOSED_SHARE = 0.1


def capacities(size: int, *, closed: bool = False, seed: int = 1) -> peers.Floats:
    """Draw a capacity for each patch. Closed patches have NaN."""
    generator = np.random.default_rng(seed)
    values = generator.uniform(30, 70, (size, size))
    if closed:
        values[generator.random((size, size)) < CLOSED_SHARE] = np.nan
    return values


def habitats(size: int) -> dict[str, dict[str, Any]]:
    raster = capacities(size)
    return {
        "Even habitat": {},
        "A raster of capacities that all differ": {"capacity": raster},
        "The same, with a tenth of the patches closed": {"capacity": capacities(size, closed=True)},
        "A raster of 40 different capacities": {"capacity": raster.round()},
        "Rasters of capacity and of r": {"capacity": raster, "r": capacities(size, seed=2) / 20},
    }


def seconds_per_generation(scenario: hptui.Scenario, generations: int) -> float:
    """Time a run's generations, from the first report of its progress to the last."""
    reports: list[tuple[int, float]] = []

    def note(done: int, total: int) -> None:
        reports.append((done, time.process_time()))

    run = hptui.run(scenario, generations, threads=1, progress=note)
    assert len(run.variance) == generations + 1, "the run ended early"
    first, began = reports[0]
    last, ended = reports[-1]
    return (ended - began) / (last - first)


def nanoseconds(scenarios: dict[str, hptui.Scenario], size: int) -> dict[str, float]:
    """Return each scenario's best time for a patch and generation. They take turns."""
    generations = max(PATCH_STEPS // size**2, 50)  # which is the length of one forecast
    best = dict.fromkeys(scenarios, float("inf"))
    for _ in range(ROUNDS):
        for name, scenario in scenarios.items():
            best[name] = min(best[name], seconds_per_generation(scenario, generations))
    return {name: 1e9 * seconds / size**2 for name, seconds in best.items()}


def beside_even_habitat() -> None:
    columns = []
    for size in SIZES:
        scenarios = {
            name: hptui.scenario(size=size, k=1, **START, **habitat)
            for name, habitat in habitats(size).items()
        }
        scenarios |= {f"A formula with {name}": scenario_with(name, size, 1) for name in "xy"}
        columns.append(nanoseconds(scenarios, size))
    headings = " | ".join(f"{size}×{size}, ns | ÷ even" for size in SIZES)
    print(f"| k = 1 | {headings} |")
    print("|---" * (1 + 2 * len(SIZES)) + "|")
    for name in columns[0]:
        cells = (f"{ns[name]:.1f} | {ns[name] / ns['Even habitat']:.2f}" for ns in columns)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    beside_even_habitat()
