"""Continuous time beside py-pde, diffrax and SciPy, and what fast dispersal costs.

pip install ".[benchmark]"
python -m benchmarks.rates

All solve the Rosenzweig-MacArthur equations on a lattice of 128x128 with periodic edges and four
neighbours, which is the usual five-point Laplacian. Each gets the loosest of a ladder of tolerances
at which no patch is wrong by more than 1e-5 of its species' mean at the end.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import hptui
from hptui.models.protocol import Floats, State, model_class_of

SIZE = 128
LENGTH = 50.0
ALLOWED_ERROR = 1e-5
TOLERANCES = 10.0 ** -np.arange(3, 11, 0.25)
DIFFUSION = 0.25  # k = 1 and mu = 1, shared among four neighbours
EQUATIONS = """
start = "random"
[species.prey]
rate = "prey * (1 - prey / K) - eaten"
initial = 2
[species.predators]
rate = "eaten - {mortality} * predators"
[terms]
eaten = "prey * predators / (1 + prey)"
[constants]
K = 4
"""

Contender = Callable[[float], Floats]
"""Takes a tolerance, and gives the densities at the end."""


def scenario(**settings: object) -> hptui.Scenario:
    """Build the predators and prey on the benchmark's lattice."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "rates.toml"
        file.write_text(EQUATIONS.format(mortality=0.5))
        return hptui.scenario(file).changed({"size": SIZE, "boundary": "periodic"} | settings)


def advanced(chosen: hptui.Scenario, start: Floats) -> Floats:
    """Run hptui from some densities, and give those at the end."""
    model = model_class_of(chosen)(chosen, State(0, start), 1)
    model.advance(chosen.steps(time=LENGTH))
    assert not (model.ended or model.fault), "the run ended early"
    return model.fields().copy()


def spirals() -> Floats:
    """Give a start in which waves of every phase are already under way."""
    angles = np.linspace(0, 2 * np.pi, SIZE, endpoint=False)
    prey, predators = np.meshgrid(1.2 + np.sin(angles), 1.4 + np.sin(angles))
    return advanced(scenario(kernel="four", dt=LENGTH), np.array([prey, predators]))


def slopes(densities: Floats, arrays=np) -> Floats:
    """Work out the rates with NumPy, or with JAX's version of it."""
    prey, predators = densities
    eaten = prey * predators / (1 + prey)
    around = sum(arrays.roll(densities, shift, axis) for shift in (1, -1) for axis in (1, 2))
    local = arrays.stack([prey * (1 - prey / 4) - eaten, eaten - 0.5 * predators])
    return local + DIFFUSION * (around - 4 * densities)


def with_hptui(start: Floats) -> Contender:
    """Prepare hptui, with a row for each unit of time."""
    chosen = scenario(kernel="four", dt=1)
    return lambda tolerance: advanced(chosen.changed({"accuracy": tolerance}), start)


def with_scipy(start: Floats, method: str) -> Contender:
    """Prepare SciPy's `solve_ivp`."""

    def solve(tolerance: float) -> Floats:
        result = solve_ivp(
            lambda _, values: slopes(values.reshape(start.shape)).ravel(),
            (0, LENGTH),
            start.ravel(),
            method=method,
            t_eval=[LENGTH],
            rtol=tolerance,
            atol=tolerance / 100,
        )
        return result.y.reshape(start.shape)

    return solve


def with_diffrax(start: Floats) -> Contender:
    """Prepare diffrax's Tsit5, compiled once for all tolerances."""
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", val=True)
    term = diffrax.ODETerm(lambda _, values, __: slopes(values, jax.numpy))

    @jax.jit
    def solve(tolerance: float) -> Floats:
        controller = diffrax.PIDController(rtol=tolerance, atol=tolerance / 100)
        solution = diffrax.diffeqsolve(
            term, diffrax.Tsit5(), 0, LENGTH, 0.01, start, stepsize_controller=controller
        )
        return solution.ys[0]

    return lambda tolerance: np.asarray(solve(tolerance))


def with_py_pde(start: Floats) -> Contender:
    """Prepare py-pde's adaptive Runge-Kutta method. It compiles anew for each tolerance."""
    import pde

    grid = pde.UnitGrid([SIZE, SIZE], periodic=True)
    eaten = "n * p / (1 + n)"
    equations = pde.PDE(
        {
            "n": f"{DIFFUSION} * laplace(n) + n * (1 - n / 4) - {eaten}",
            "p": f"{DIFFUSION} * laplace(p) + {eaten} - 0.5 * p",
        }
    )
    steppers = {}

    def solve(tolerance: float) -> Floats:
        state = pde.FieldCollection([pde.ScalarField(grid, layer.copy()) for layer in start])
        if tolerance not in steppers:
            solver = pde.RungeKuttaSolver(
                equations, backend="numba", adaptive=True, tolerance=tolerance
            )
            steppers[tolerance] = solver.make_stepper(state, dt=0.01)
        steppers[tolerance](state, 0.0, LENGTH)
        return state.data

    return solve


def loosest_tolerance(contender: Contender, exact: Floats) -> tuple[float, float]:
    """Find, by halving the ladder, the loosest tolerance that is accurate enough, and its error."""
    errors = {}
    failing = -1
    passing = len(TOLERANCES) - 1
    while passing - failing > 1:
        middle = (failing + passing) // 2
        misses = np.abs(contender(TOLERANCES[middle]) - exact).max(axis=(1, 2))
        errors[middle] = float((misses / exact.mean(axis=(1, 2))).max())
        if errors[middle] <= ALLOWED_ERROR:
            passing = middle
        else:
            failing = middle
    return TOLERANCES[passing], errors[passing]


def best_nanoseconds(works: dict[str, Callable[[], object]], rounds: int = 3) -> dict[str, float]:
    """Give each one's least processor time for a patch and a unit of time. They take turns."""
    best = dict.fromkeys(works, float("inf"))
    for _ in range(rounds):
        for name, work in works.items():
            began = time.process_time()
            work()
            best[name] = min(best[name], time.process_time() - began)
    return {name: 1e9 * seconds / (SIZE**2 * LENGTH) for name, seconds in best.items()}


def compare(start: Floats) -> None:
    """Print each contender's time at equal error."""
    exact = with_scipy(start, "DOP853")(1e-12)
    contenders = {
        "hptui": with_hptui(start),
        "py-pde, Runge-Kutta": with_py_pde(start),
        "diffrax, Tsit5": with_diffrax(start),
        "SciPy, RK45": with_scipy(start, "RK45"),
        "SciPy, DOP853": with_scipy(start, "DOP853"),
    }
    found = {name: loosest_tolerance(each, exact) for name, each in contenders.items()}
    times = best_nanoseconds(
        {name: lambda name=name: contenders[name](found[name][0]) for name in contenders}
    )
    print("| Program | Tolerance | Error | ns | ÷ hptui |\n|---|---|---|---|---|")
    for name, (tolerance, error) in found.items():
        ratio = times[name] / times["hptui"]
        print(f"| {name} | {tolerance:.0e} | {error:.0e} | {times[name]:.0f} | {ratio:.1f} |")


def cost_of_k(start: Floats) -> None:
    """Print what fast dispersal costs, at the default accuracy and dt."""
    cases = {
        "Even habitat": {},
        "A gradient of capacity": {"K": "2..8", "boundary": "reflecting"},
        "A formula of `mu`": {"mu": "0.5 + predators"},
        "Gaussian kernel": {"kernel": "gaussian", "distance": 2},
        "Drift": {"drift": "0.3,0"},
    }
    print("\n| Case | k = 1, ns | k = 10 | k = 100 | k = 1,000 |\n|---|---|---|---|---|")
    for name, settings in cases.items():
        by_k = {str(k): scenario(k=k, **settings) for k in (1, 10, 100, 1000)}
        works = {k: lambda chosen=chosen: advanced(chosen, start) for k, chosen in by_k.items()}
        first, *others = best_nanoseconds(works, rounds=2).values()
        ratios = " | ".join(f"{other / first:.1f}" for other in others)
        print(f"| {name} | {first:.0f} | {ratios} |", flush=True)


def first_result() -> None:
    """Print how long the command takes with equations that have never been compiled."""
    with tempfile.TemporaryDirectory() as folder:
        seconds = []
        for _ in range(3):  # The first may also compile the solver itself.
            file = Path(folder) / "new.toml"
            file.write_text(EQUATIONS.format(mortality=np.random.default_rng().uniform(0.4, 0.5)))
            command = [sys.executable, "-m", "hptui", "run", file, "--size", "128", "--time", "1"]
            began = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            seconds.append(time.perf_counter() - began)
    print(f"\nThe first rows of new equations take {min(seconds):.1f} s.")


def main() -> None:
    """Hold every program to one core, and print the three parts."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    start = spirals()
    compare(start)
    cost_of_k(start)
    first_result()


if __name__ == "__main__":
    main()
