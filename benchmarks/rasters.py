"""What a map of the habitat costs through `hptui.run`, beside even habitat and beside C.

python -m benchmarks.rasters
python -m benchmarks rasters    # for each instruction set
"""

import functools
import os
import time
from typing import Any

import numpy as np

import hptui
from benchmarks import peers
from benchmarks.language import scenario_with
from benchmarks.timing import best_seconds
from hptui.analysis.outcomes.table_forecast import FORECAST_STEPS
from hptui.simulation import Simulation

SIZES = (300, 1000)
BESIDE_C = ((300, 1), (300, 3), (1000, 1), (1000, 4))  # sizes, each with its k
WAITS = (1000, 2000)
PATCH_STEPS = 5 * 10**7  # per timing
ROUNDS = 3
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
    """Time a run's generations, from the first report of its progress to the last.

    A forecast is made at its first generation, so the run should last just past the start of one.
    """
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
    generations = max(PATCH_STEPS // size**2 // FORECAST_STEPS, 1) * FORECAST_STEPS + 1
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


def ratios_to_c(size: int, k: int) -> tuple[float, float, float]:
    """Return hptui's time in ns, and as multiples of it C's: with every column, and with three."""
    raster = capacities(size)
    simulation = Simulation(hptui.scenario(size=size, k=k, capacity=raster, **START))
    generations = max(PATCH_STEPS // size**2, FORECAST_STEPS)
    flags = os.environ.get("CFLAGS", "-march=native") + " -DRASTER"
    in_c = functools.partial(
        peers.with_c_on_raster, *simulation.fields().copy(), raster, k, generations
    )

    # Rounding errors grow along a run, so the first generations are compared.
    layout = simulation.layout
    rows = simulation.advance(20)
    columns = (layout.totals, layout.variance, layout.aggregated, layout.forecast, layout.departure)
    expected = np.column_stack([rows[:, column] for column in columns])
    np.testing.assert_allclose(in_c(f"{flags} -DAGGREGATED")[1:21], expected, rtol=1e-9)
    np.testing.assert_allclose(in_c(flags)[1:21, :3], expected[:, :3], rtol=1e-9)

    contenders = {
        "hptui": lambda: simulation.advance(generations),
        "whole table": lambda: in_c(f"{flags} -DAGGREGATED"),
        "totals and V": lambda: in_c(flags),
    }
    ours, whole, bare = best_seconds(contenders, ROUNDS, clock=time.process_time).values()
    assert not simulation.ended
    return 1e9 * ours / generations / size**2, whole / ours, bare / ours


def beside_c() -> None:
    print("\n| Size, k | hptui, ns | C ÷ hptui | The same, if C finds only the totals and V |")
    print("|---" * 4 + "|")
    for size, k in BESIDE_C:
        ns, whole, bare = ratios_to_c(size, k)
        print(f"| {size}, {k} | {ns:.1f} | {whole:.2f} | {bare:.2f} |", flush=True)


def first_generation(size: int, seed: int, *, closed: bool) -> float:
    """Time a run of one generation, from the array to the result, on a map that no cache holds."""
    raster = capacities(size, closed=closed, seed=seed)
    began = time.process_time()
    hptui.run(hptui.scenario(size=size, k=1, capacity=raster, **START), 1, threads=1)
    return time.process_time() - began


def waits() -> None:
    print("\n| Size | Seconds to the first generation | With a tenth closed |\n|---|---|---|")
    for size in WAITS:
        cells = (
            f"{min(first_generation(size, seed, closed=closed) for seed in (11, 12, 13)):.2f}"
            for closed in (False, True)
        )
        print(f"| {size} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    beside_even_habitat()
    beside_c()
    waits()
