"""Equilibria and their stability, of the aggregated model and of the complete chain."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from hptui.analysis.attractor import settle
from hptui.errors import ConvergenceError, InputError
from hptui.models.protocol import Aggregated, Floats, State, Totals, implementation
from hptui.scenarios.scenario import Scenario

LONGEST_SOLVED_CHAIN = 200
STABLE, PERSISTENT, EXTINCT = FATES = ("stable", "persistent", "extinct")
_NEUTRAL = 1e-12  # a modulus this close to 1 is 1 but for rounding
_UNBOUNDED = 1e50  # a slope this steep stands for an infinite one


@dataclass(frozen=True)
class Equilibrium:
    totals: tuple[float, ...]
    stable: bool
    eigenvalues: tuple[complex, ...]  # the least stable first
    cv_squared: float | None = None

    @property
    def coexistence(self) -> bool:
        return all(self.totals)


def aggregated_model(scenario: Scenario) -> Aggregated:
    twin = implementation(scenario).aggregate(scenario)
    if twin is None:
        raise InputError(
            f"{implementation(scenario).obstacle(scenario)}, so it has no aggregated model"
        )
    return twin


def _ranked(eigenvalues: list[complex], continuous: bool) -> tuple[bool, tuple[complex, ...]]:
    """Whether every eigenvalue is a stable one, and all of them from the least stable on."""
    ranked = sorted(
        (complex(math.inf if abs(z) > _UNBOUNDED else z) for z in eigenvalues),
        key=lambda z: (z.real if continuous else abs(z) - 1, z.imag),
    )[::-1]
    return (ranked[0].real < 0 if continuous else abs(ranked[0]) < 1 - _NEUTRAL), tuple(ranked)


def _eigenvalues(matrix: Floats) -> list[complex]:
    """Of a 2x2 matrix, exactly if it is triangular. A stability map needs many, and quickly."""
    if not np.isfinite(matrix).all():
        return [math.inf] * len(matrix)
    if len(matrix) != 2:
        return list(np.linalg.eigvals(matrix))
    (a, b), (c, d) = matrix.tolist()
    if b * c == 0:
        return [a, d]
    root = cmath.sqrt((a - d) * (a - d) / 4 + b * c)
    return [(a + d) / 2 + root, (a + d) / 2 - root]


def with_stability(twin: Aggregated, points: Floats) -> list[Equilibrium]:
    return [
        Equilibrium(
            tuple(totals.tolist()),
            *_ranked(_eigenvalues(jacobian), twin.continuous),
            twin.cv_squared(totals) if totals.all() else None,
        )
        for totals, jacobian in zip(points, twin.jacobians(points), strict=True)
    ]


def find_equilibria(twin: Aggregated) -> list[Equilibrium]:
    return with_stability(twin, twin.equilibria().points)


def near(equilibrium: Equilibrium) -> Totals:
    """A start just off an equilibrium."""
    return np.resize([1.01, 0.99], len(equilibrium.totals)) * equilibrium.totals


def lasting_orbit(
    twin: Aggregated, start: Equilibrium, transient: int, samples: int
) -> Floats | None:
    """The attractor reached from near an equilibrium, unless one of its species is lost."""
    orbit = settle(twin, near(start), transient, samples, np.array(start.totals))
    return None if orbit is None or (orbit[-1] == 0)[near(start) > 0].any() else orbit


def fate(twin: Aggregated, equilibria: list[Equilibrium], steps: int) -> str:
    """Stable if all species coexist at rest; persistent if an orbit from near there lasts."""
    coexisting = [point for point in equilibria if point.coexistence]
    if any(point.stable for point in coexisting):
        return STABLE
    lasts = any(lasting_orbit(twin, point, steps, 1) is not None for point in coexisting)
    return PERSISTENT if lasts else EXTINCT


def complete_equilibrium(scenario: Scenario, aggregated: Equilibrium) -> Equilibrium:
    """The complete chain's equilibrium that continues an aggregated one to this k."""
    from scipy.optimize import approx_fprime, root

    if scenario.shape[1] > LONGEST_SOLVED_CHAIN:
        raise ConvergenceError(f"it is solved only for up to {LONGEST_SOLVED_CHAIN} patches")
    lasting = Scenario(scenario.model, {**scenario.values, "extinction": 0.0, "noise": 0.0})
    model_class = implementation(scenario)
    shape = (len(scenario.species), *scenario.shape)

    def step(logs: Floats, k: int) -> Floats:
        fields = np.exp(np.minimum(logs, 100.0)).reshape(shape)
        model = model_class(lasting.with_values({"k": k}), State(0, fields), 1)
        model.advance(1)
        if model.fault:
            raise ConvergenceError("the solver left the range of the formulas")
        return np.log(np.maximum(model.fields().ravel(), 1e-300))

    totals = np.array(aggregated.totals)[:, None, None]
    even = State(0, np.broadcast_to(totals / scenario.shape[1], shape))
    logs = np.log(np.maximum(model_class(lasting, even, 1).balanced().ravel(), 1e-300))
    # Follow the equilibrium down from a large k, where the aggregated one is a good guess.
    target = scenario["k"]
    for k in np.unique(np.geomspace(target, max(target, 200), 16).round())[::-1].astype(int):
        k = int(k)
        logs = root(lambda x, k=k: step(x, k) - x, step(logs, k), tol=1e-13).x
    if not np.abs(step(logs, target) - logs).max() < 1e-8:
        raise ConvergenceError(f"the solver did not converge at k = {target}")
    jacobian = approx_fprime(logs, step, 1e-7, target)
    found = np.exp(logs).reshape(shape[0], -1).sum(axis=1).tolist()
    return Equilibrium(tuple(found), *_ranked(np.linalg.eigvals(jacobian).tolist(), False))


def relative_distance(point: Equilibrium, reference: Equilibrium) -> float:
    return math.dist(point.totals, reference.totals) / math.hypot(*reference.totals)
