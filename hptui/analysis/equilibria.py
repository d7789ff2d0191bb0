"""Equilibria and their stability, of the aggregated model and of the complete chain."""

import cmath
from dataclasses import dataclass

import numpy as np

from hptui.analysis.attractor import settle
from hptui.errors import ConvergenceError, InputError
from hptui.models.protocol import Aggregated, Floats, State, Totals, implementation
from hptui.models.scenario import Scenario

LONGEST_SOLVED_CHAIN = 200
STABLE, PERSISTENT, EXTINCT = FATES = ("stable", "persistent", "extinct")


@dataclass(frozen=True)
class Equilibrium:
    hosts: float
    parasitoids: float
    stable: bool
    eigenvalues: tuple[complex, ...]  # the two that matter most, the leading one first
    cv_squared: float | None = None

    @property
    def coexistence(self) -> bool:
        return self.parasitoids > 0


def aggregated_model(scenario: Scenario) -> Aggregated:
    twin = implementation(scenario).aggregate(scenario)
    if twin is None:
        raise InputError("the habitat is in disconnected pieces, so it has no aggregated model")
    return twin


def _leading(eigenvalues: list[complex], continuous: bool) -> tuple[bool, tuple[complex, ...]]:
    """Whether every eigenvalue is a stable one, and the two least stable."""
    ranked = sorted(
        map(complex, eigenvalues), key=lambda z: (z.real if continuous else abs(z) - 1, z.imag)
    )[::-1]
    return (ranked[0].real < 0 if continuous else abs(ranked[0]) < 1), tuple(ranked[:2])


def _eigenvalues(matrix: list[list[float]]) -> list[complex]:
    """Of a 2x2 matrix, exactly if it is triangular. A stability map needs many, and quickly."""
    (a, b), (c, d) = matrix
    if b * c == 0:
        return [a, d]
    root = cmath.sqrt((a - d) * (a - d) / 4 + b * c)
    return [(a + d) / 2 + root, (a + d) / 2 - root]


def find_equilibria(twin: Aggregated) -> list[Equilibrium]:
    points = twin.equilibria()
    spectra = map(_eigenvalues, twin.jacobians(np.array(points)).tolist())
    return [
        Equilibrium(
            hosts,
            parasitoids,
            *_leading(spectrum, twin.continuous),
            twin.cv_squared(hosts) if parasitoids else None,
        )
        for (hosts, parasitoids), spectrum in zip(points, spectra, strict=True)
    ]


def near(equilibrium: Equilibrium) -> Totals:
    """A start just off an equilibrium."""
    return 1.01 * equilibrium.hosts, 0.99 * equilibrium.parasitoids


def fate(twin: Aggregated, equilibria: list[Equilibrium], steps: int) -> str:
    """Stable if the species coexist at rest; persistent if an orbit from near there lasts."""
    coexisting = [point for point in equilibria if point.coexistence]
    if any(point.stable for point in coexisting):
        return STABLE
    lasts = any(settle(twin, near(point), steps, 1) is not None for point in coexisting)
    return PERSISTENT if lasts else EXTINCT


def complete_equilibrium(scenario: Scenario, aggregated: Equilibrium) -> Equilibrium:
    """The complete chain's equilibrium that continues an aggregated one to this k."""
    from scipy.optimize import approx_fprime, root

    if scenario.shape[1] > LONGEST_SOLVED_CHAIN:
        raise ConvergenceError(f"it is solved only for up to {LONGEST_SOLVED_CHAIN} patches")
    lasting = Scenario(scenario.model, {**scenario.values, "extinction": 0.0})
    model_class = implementation(scenario)
    shape = (2, *scenario.shape)

    def step(logs: Floats, k: int) -> Floats:
        fields = np.exp(np.minimum(logs, 100.0)).reshape(shape)
        model = model_class(lasting.with_values({"k": k}), State(0, fields), 1)
        model.advance(1)
        return np.log(np.maximum(model.fields().ravel(), 1e-300))

    totals = np.array([aggregated.hosts, aggregated.parasitoids])[:, None, None]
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
    hosts, parasitoids = np.exp(logs).reshape(2, -1).sum(axis=1).tolist()
    return Equilibrium(hosts, parasitoids, *_leading(np.linalg.eigvals(jacobian).tolist(), False))


def relative_distance(point: Equilibrium, reference: Equilibrium) -> float:
    gap = np.hypot(point.hosts - reference.hosts, point.parasitoids - reference.parasitoids)
    return float(gap / np.hypot(reference.hosts, reference.parasitoids))
