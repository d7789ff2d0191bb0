"""Equilibria and their stability, of the aggregated model and of the complete chain."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hptui.analysis.stability.forcing import with_long_run
from hptui.errors import ConvergenceError, InputError
from hptui.models.protocol import AggregatedModel, Flags, Floats, State, Totals, model_class_of
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario

Complexes = NDArray[np.complex128]
LONGEST_SOLVED_CHAIN = 200
STABLE = "stable"
PERSISTENT = "persistent"
EXTINCT = "extinct"
FATES = (STABLE, PERSISTENT, EXTINCT)
_LARGE_K = 200  # dispersal events a generation, at which the aggregated model is a good guess
_CONTINUATION_STEPS = 16
_DIFFERENCE = 1e-5  # in the logarithm of a density
_NEUTRAL = 1e-12  # a modulus this close to 1 is 1 but for rounding
_ROUNDING = 1e-14  # a rate under this share of the fastest is 0 but for rounding
_UNDAMPED = 1e-6  # a modulus this close to 1 may be that of a forcing with rounded constants
_UNBOUNDED = 1e50  # a slope this steep stands for an infinite one


@dataclass(frozen=True)
class Equilibrium:
    """The totals at which a model is at rest, and the eigenvalues of its Jacobian there."""

    totals: tuple[float, ...]
    stable: bool
    eigenvalues: tuple[complex, ...]  # the least stable first
    cv_squared: float | None = None
    stationary: tuple[float, ...] = ()  # any states and lags, in each class of patches
    neutral: bool = False  # whether, by linear theory, some small push neither grows nor fades

    @property
    def coexistence(self) -> bool:
        """Whether every species is present."""
        return all(self.totals)

    @property
    def stability(self) -> str:
        """The word for it: stable, neutral or unstable."""
        if self.stable:
            return "stable"
        return "neutral" if self.neutral else "unstable"


def aggregated_model(scenario: Scenario) -> AggregatedModel:
    """Build the scenario's aggregated model, or raise an InputError that says why it has none.

    It also refuses a model that has no long run to analyse.
    """
    aggregated = model_class_of(scenario).aggregate(scenario)
    if aggregated is None:
        raise InputError(
            f"{model_class_of(scenario).obstacle(scenario)}, so it has no aggregated model"
        )
    return with_long_run(aggregated)


def _eigenvalues(matrices: Floats) -> Complexes:
    """Return a row of eigenvalues for each matrix, all infinite if the matrix is not finite.

    Those of a 2x2 matrix are exact if it is triangular.
    """
    values = np.full(matrices.shape[:2], math.inf, dtype=complex)
    finite = np.isfinite(matrices).all(axis=(1, 2))
    if matrices.shape[1] != 2:
        values[finite] = np.linalg.eigvals(matrices[finite])
        return values
    a, b, c, d = matrices[finite].reshape(-1, 4).T
    with np.errstate(all="ignore"):
        middle = (a + d) / 2
        root = np.sqrt(((a - d) * (a - d) / 4 + b * c).astype(complex))
        values[finite] = np.where(b * c == 0, [a, d], [middle + root, middle - root]).T
    return values


class Spectra(NamedTuple):
    """The linear stability of some equilibria."""

    stable: Flags  # (equilibrium,)
    growth: Floats  # (equilibrium,); that of the leading eigenvalue
    eigenvalues: Complexes  # (equilibrium, species), the least stable first
    neutral: Flags  # (equilibrium,); neither stable nor unstable, but for rounding


def spectra(matrices: Floats, *, continuous: bool) -> Spectra:
    """Judge the stability of Jacobians shaped (equilibrium, species, species).

    An eigenvalue's growth is its real part in `continuous` time, and else its modulus.
    """
    values = _eigenvalues(matrices)
    values[np.hypot(values.real, values.imag) > _UNBOUNDED] = math.inf
    if continuous:
        growth = values.real
        excess = growth
        # Rounding must make neither a centre stable, nor a point on a line of equilibria.
        finite = np.where(np.isfinite(values), values, 0)
        doubt = np.maximum(_NEUTRAL * np.abs(finite.imag), _ROUNDING * np.abs(finite)).max(axis=1)
    else:
        growth = np.hypot(values.real, values.imag)
        excess = growth - 1
        doubt = _NEUTRAL
    order = np.lexsort((values.imag, excess))[:, ::-1]
    leading_excess = excess.max(axis=1)
    return Spectra(
        stable=leading_excess < -doubt,
        growth=np.take_along_axis(growth, order, 1)[:, 0],
        eigenvalues=np.take_along_axis(values, order, 1),
        neutral=np.abs(leading_excess) <= doubt,
    )


def with_stability(aggregated: AggregatedModel, points: Floats) -> list[Equilibrium]:
    """Work out the stability of equilibria. Each row has the totals, and any states and lags."""
    species = len(aggregated.start_totals())
    judged = spectra(aggregated.jacobians(points), continuous=aggregated.continuous)
    equilibria = []
    for index, point in enumerate(points):
        totals = point[:species]
        cv_squared = None
        if totals.all():
            cv_squared = aggregated.cv_squared(totals)
        equilibria.append(
            Equilibrium(
                totals=tuple(totals.tolist()),
                stable=bool(judged.stable[index]),
                eigenvalues=tuple(judged.eigenvalues[index].tolist()),
                cv_squared=cv_squared,
                stationary=tuple(point[species:].tolist()),
                neutral=bool(judged.neutral[index]),
            )
        )
    return equilibria


def find_equilibria(aggregated: AggregatedModel) -> list[Equilibrium]:
    """Find the aggregated model's equilibria, each with its stability."""
    return with_stability(aggregated, aggregated.equilibria().whole_points)


def nudged(points: Floats) -> Floats:
    """Move totals (..., species) by 1%, up and down for alternate species."""
    return np.resize([1.01, 0.99], points.shape[-1]) * points


def _forcing(point: Totals, jacobian: Floats) -> Flags:
    """Mark the species that drive the others in a cycle which neither grows nor fades."""
    forcing = np.zeros(len(point), dtype=bool)
    present = point > 0
    values, vectors = np.linalg.eig(jacobian[np.ix_(present, present)].T)
    # A left eigenvector holds the species that its oscillation depends on.
    weights = np.abs(vectors[:, np.abs(np.abs(values) - 1) < _UNDAMPED]) * point[present, None]
    drivers = (weights > 1e-9 * weights.max(axis=0)).any(axis=1)
    if not drivers.all():
        forcing[present] = drivers
    return forcing


def beside(points: Floats, jacobians: Floats, own_starts: Floats, *, continuous: bool) -> Floats:
    """Return a start just off each of the equilibria `points`, shaped (equilibrium, species).

    A season that is written as species keeps whatever size it starts with. Such species take
    their totals from the scenario's own start, for a nudge would make a much weaker season.
    """
    starts = nudged(points)
    has_stationary = points.shape[1] > own_starts.shape[1]
    if continuous or has_stationary:
        return starts
    undamped = np.abs(np.abs(_eigenvalues(jacobians)) - 1) < _UNDAMPED
    for index in np.flatnonzero(undamped.any(axis=1)):
        forcing = _forcing(points[index], jacobians[index])
        starts[index, forcing] = own_starts[index, forcing]
    return starts


def usual_of_members(starts: Floats, owners: NDArray[np.int64], points: Floats) -> Floats:
    """Return an ordinary total of each species in several models, as `models.units` defines it.

    It is that of the last equilibrium that holds the species, or else that of the start. `starts`
    and the result are shaped (model, species). The equilibria `points` are shaped (equilibrium,
    species), and `owners` holds the index of the model to which each belongs.
    """
    usual = np.where(starts > 0, starts, 1.0)
    for species, totals in enumerate(points.T):
        held = np.flatnonzero(totals > 0)[::-1]
        members, lasts = np.unique(owners[held], return_index=True)
        usual[members, species] = totals[held[lasts]]
    return usual


def usual_totals(aggregated: AggregatedModel, equilibria: Sequence[Equilibrium]) -> Totals:
    """Return an ordinary total of each species in one model; see `usual_of_members`."""
    start = aggregated.start_totals()
    points = np.reshape([point.totals for point in equilibria], (-1, len(start)))
    [usual] = usual_of_members(start[None], np.zeros(len(points), dtype=np.int64), points)
    return np.asarray(usual)


def _of_complete_model(totals: list[float], jacobian: Floats, *, continuous: bool) -> Equilibrium:
    """Judge an equilibrium of the complete model by its Jacobian."""
    judged = spectra(jacobian[None], continuous=continuous)
    return Equilibrium(tuple(totals), bool(judged.stable[0]), tuple(judged.eigenvalues[0].tolist()))


def _complete_equilibrium_of_rates(scenario: Scenario, aggregated: Equilibrium) -> Equilibrium:
    """Do as `complete_equilibrium` in continuous time, where the growth per head must be 0."""
    from scipy.optimize import root

    from hptui.models.time.model import RateModel
    from hptui.models.time.pace import own_rate

    exact = Scenario(scenario.model, {**scenario.values, "extinction": 0.0, "noise": 0.0})
    shape = (len(scenario.species), *scenario.shape)
    totals = np.array(aggregated.totals)[:, None, None]
    even = State(0, np.broadcast_to(totals / scenario.shape[1], shape))
    pace = own_rate(scenario)

    def growths(logs: Floats, model: RateModel) -> Floats:
        densities = np.exp(logs.clip(-600.0, 100.0))
        model.fields()[:] = densities.reshape(shape)
        return model.present_rates().ravel() / densities / pace

    target = scenario["k"]
    logs = np.log(np.maximum(RateModel(exact, even, 1).balanced().ravel(), 1e-300))
    largest = max(target, _LARGE_K * pace * scenario.shape[1])
    for k in np.unique(np.geomspace(target, largest, _CONTINUATION_STEPS))[::-1].tolist():
        model = RateModel(Scenario(exact.model, {**exact.values, "k": k}), even, 1)
        logs = root(growths, logs, args=(model,), tol=1e-13).x
    if not np.abs(growths(logs, model)).max() < 1e-8 * max(1, target / pace):
        raise ConvergenceError(f"the solver did not converge at k = {target:g}")
    steps = _DIFFERENCE * np.eye(len(logs))
    changes = [growths(logs + step, model) - growths(logs - step, model) for step in steps]
    jacobian = np.transpose(changes) * pace / (2 * _DIFFERENCE)
    solved_totals = np.exp(logs).reshape(shape[0], -1).sum(axis=1).tolist()
    return _of_complete_model(solved_totals, jacobian, continuous=True)


def complete_equilibrium(scenario: Scenario, aggregated: Equilibrium) -> Equilibrium:
    """Solve for the complete chain's equilibrium that continues an aggregated one to this k.

    The unknowns are the log densities in all patches, and the Jacobian is found by finite
    differences. A ConvergenceError says why there is no answer.
    """
    from scipy.optimize import approx_fprime, root

    if scenario.shape[1] > LONGEST_SOLVED_CHAIN:
        raise ConvergenceError(f"it is solved only for up to {LONGEST_SOLVED_CHAIN} patches")
    if scenario.kind.own and not scenario.kind.own.is_plain:
        raise ConvergenceError("it is not solved for formulas with states, lags, time or draws")
    if has_rates(scenario.values):
        return _complete_equilibrium_of_rates(scenario, aggregated)
    exact = Scenario(scenario.model, {**scenario.values, "extinction": 0.0, "noise": 0.0})
    model_class = model_class_of(scenario)
    shape = (len(scenario.species), *scenario.shape)

    def step(logs: Floats, k: int) -> Floats:
        fields = np.exp(np.minimum(logs, 100.0)).reshape(shape)
        model = model_class(exact.with_values({"k": k}), State(0, fields), 1)
        model.advance(1)
        if model.fault:
            raise ConvergenceError("the solver left the range of the formulas")
        return np.log(np.maximum(model.fields().ravel(), 1e-300))

    def change(logs: Floats, k: int) -> Floats:
        return step(logs, k) - logs

    totals = np.array(aggregated.totals)[:, None, None]
    even = State(0, np.broadcast_to(totals / scenario.shape[1], shape))
    logs = np.log(np.maximum(model_class(exact, even, 1).balanced().ravel(), 1e-300))
    # Follow the equilibrium down from a large k, where the aggregated one is a good guess.
    target = scenario["k"]
    values_of_k = np.geomspace(target, max(target, _LARGE_K), _CONTINUATION_STEPS).round()
    for k in np.unique(values_of_k)[::-1].astype(int).tolist():
        logs = root(functools.partial(change, k=k), step(logs, k), tol=1e-13).x
    if not np.abs(change(logs, target)).max() < 1e-8:
        raise ConvergenceError(f"the solver did not converge at k = {target}")
    jacobian = approx_fprime(logs, step, 1e-7, target)
    solved_totals = np.exp(logs).reshape(shape[0], -1).sum(axis=1).tolist()
    return _of_complete_model(solved_totals, jacobian, continuous=False)


def relative_distance(point: Equilibrium, reference: Equilibrium) -> float:
    """Return the Euclidean distance between two equilibria, over the length of the reference."""
    return math.dist(point.totals, reference.totals) / math.hypot(*reference.totals)
