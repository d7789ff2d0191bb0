"""What `hptui waves` costs, how often its limits hold the truth, and how often it cries wave."""

import argparse
import time
from collections.abc import Callable

import numpy as np

import hptui
from hptui.analysis.waves import Wave, measure_wave
from hptui.models.protocol import Floats
from hptui.simulation import Simulation
from hptui.studies.correlate import window_frames

SITES, TIMES, PERIOD, SPEED, BEARING = 60, 40, 7.0, 20.0, 60.0
CLOCK = np.arange(TIMES, dtype=float)
Generator = np.random.Generator


def weather(generator: Generator, places: Floats, reach: float, memory: float) -> Floats:
    """Of variance 1, with correlation exp(-d / reach) in space and `memory` in time."""
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    root = np.linalg.cholesky(np.exp(-distances / reach))
    values = generator.standard_normal((TIMES, len(places))) @ root.T
    for t in range(1, TIMES):
        values[t] = memory * values[t - 1] + np.sqrt(1 - memory**2) * values[t]
    return np.asarray(values)


def cycle(delays: Floats) -> Floats:
    return np.cos(2 * np.pi * (CLOCK[:, None] - delays) / PERIOD)


def plane(places: Floats) -> Floats:
    return cycle(places @ (np.sin(np.radians(BEARING)), np.cos(np.radians(BEARING))) / SPEED)


def rings(places: Floats) -> Floats:
    return cycle(np.linalg.norm(places - 50, axis=1) / SPEED)


def gaps(generator: Generator) -> Floats:
    return np.where(generator.random((TIMES, SITES)) < 0.3, np.nan, 0)


DESIGNS: dict[str, Callable[[Generator, Floats], Floats]] = {
    "plane wave, local noise": lambda g, p: plane(p) + 0.5 * weather(g, p, 1e-3, 0),
    "plane wave, regional weather, 30% gaps": lambda g, p: (
        plane(p) + 0.5 * weather(g, p, 30, 0.5) + gaps(g)
    ),
    "rings, local noise": lambda g, p: rings(p) + 0.5 * weather(g, p, 1e-3, 0),
    "no wave: regional weather": lambda g, p: weather(g, p, 30, 0.5),
    "no wave: a cycle in step, local noise": lambda g, p: (
        cycle(np.zeros(SITES)) + 0.5 * weather(g, p, 1e-3, 0)
    ),
    "no wave: a cycle in step, regional weather": lambda g, p: (
        cycle(np.zeros(SITES)) + 0.5 * weather(g, p, 30, 0.5)
    ),
    "no wave: cycles at random phases": lambda g, p: (
        cycle(g.uniform(0, PERIOD, SITES)) + 0.5 * weather(g, p, 1e-3, 0)
    ),
}


def holds(wave: Wave, name: str, truth: float) -> bool:
    low, high = wave.limits[name]
    return low <= truth <= (high or np.inf)


def calibration(sets: int) -> None:
    truths = {"period": PERIOD, "wavelength": PERIOD * SPEED, "speed": SPEED, "bearing": BEARING}
    for number, (name, make) in enumerate(DESIGNS.items()):
        generator, found = np.random.default_rng(number), []
        for _ in range(sets):
            places = generator.uniform(0, 100, (SITES, 2))
            wave = measure_wave(places, CLOCK, make(generator, places))
            found += [wave] * bool(wave.speed)
        facts = [f"a wave in {len(found)} of {sets}, {sum(w.weak for w in found)} with a warning"]
        for measure, truth in truths.items() if not name.startswith("no wave") else ():
            held = [holds(wave, measure, truth) for wave in found if measure in wave.limits]
            facts.append(f"{measure} held {sum(held)} of {len(held)}")
        print(f"{name}: {'; '.join(facts)}")


def cost() -> None:
    hptui.waves(hptui.scenario(size=10), 50, window=50)  # loads the kernels
    for preset, settings in {
        "spiral": {"start": "random", "mu": 0.1},
        "hyperparasitoid": {"start": "random"},
        "moran": {"noise_correlation": 0},
    }.items():
        scenario = hptui.scenario(preset, size=200, **settings)
        began = time.process_time()
        window_frames(Simulation(scenario, distances=False), 400)
        simulated = time.process_time()
        row, _ = hptui.waves(scenario, 400)
        alone = simulated - began
        beyond = time.process_time() - simulated - alone
        print(
            f"{preset}, 200×200, last 200 of 400 generations, {row['cores']:,.0f} cores: "
            f"{beyond:.2f} s of processor time beyond the simulation, {beyond / alone:.1f} times it"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=100, help="data sets for each design")
    sets = parser.parse_args().sets
    cost()
    calibration(sets)
