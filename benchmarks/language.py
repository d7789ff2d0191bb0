"""What states, lags, time, series, conditions, draws and solve terms add to a generation.

python -m benchmarks.language
"""

import time
from typing import Any

import numpy as np

import hptui
from benchmarks.timing import PATCH_STEPS
from hptui.simulation import Simulation

CASES = ((50, 1), (200, 3))  # sizes, each with its k
ROUNDS = 9
CLIMATE = {"values": np.random.default_rng(0).normal(0, 0.05, 100), "after": "repeat"}
LEAVES = "0.5 * leaves + K / (K + moths)"
SICK = {"solve": "1 - sick - exp(-moths * sick / 10)", "between": [0, 1]}
# For each feature: what it adds to the moths' growth, and the tables that it needs.
FEATURES: dict[str, tuple[str, dict[str, Any]]] = {
    "nothing": ("0", {}),
    "a third species": ("0.01 * leaves", {"species": {"leaves": LEAVES}}),
    "a state": ("0.01 * leaves", {"state": {"leaves": LEAVES}}),
    "a lag": ("-0.001 * moths[t-1]", {}),
    "t": ("0.05 * sin(t)", {}),
    "a shared series": ("warmth", {"series": {"warmth": CLIMATE}}),
    "a condition": ("if(moths > 30, -0.1, 0)", {}),
    "x": ("0.0001 * x", {}),
    "y": ("0.0001 * y", {}),
    "normal()": ("0.05 * normal()", {}),
    "a solve term": ("-0.1 * sick", {"terms": {"sick": SICK}}),
}


def scenario_with(feature: str, size: int, k: int) -> hptui.Scenario:
    growth, tables = FEATURES[feature]
    moths = f"moths * exp(r * (1 - moths / K) + {growth}) * escape"
    species = {"moths": {"next": moths, "initial": 20}, "wasps": "c * moths * (1 - escape)"}
    return hptui.scenario(
        size=size,
        k=k,
        start="random",
        species=species | tables.get("species", {}),
        state=tables.get("state", {}),
        terms={"escape": "exp(-a * wasps)"} | tables.get("terms", {}),
        constants={"r": 2.6, "K": 50, "a": 0.2, "c": 0.4},
        series=tables.get("series", {}),
    )


def processor_seconds(size: int, k: int) -> dict[str, float]:
    """Return each feature's best time for the same number of generations. They take turns."""
    models = {feature: Simulation(scenario_with(feature, size, k)).model for feature in FEATURES}
    generations = PATCH_STEPS // size**2
    best = dict.fromkeys(models, float("inf"))
    for _ in range(ROUNDS):
        for feature, model in models.items():
            began = time.process_time()
            records = model.advance(generations)
            best[feature] = min(best[feature], time.process_time() - began)
            assert len(records) == generations, "the run ended early"
    return best


def main() -> None:
    columns = [processor_seconds(size, k) for size, k in CASES]
    headings = [f"Size {size}, k = {k}" for size, k in CASES]
    print(f"| Added | {' | '.join(headings)} |")
    print("|---" * (1 + len(CASES)) + "|")
    for feature in list(FEATURES)[1:]:
        ratios = [f"{seconds[feature] / seconds['nothing']:.2f}" for seconds in columns]
        print(f"| {feature} | {' | '.join(ratios)} |")


if __name__ == "__main__":
    main()
