"""Whether small ripples on a uniform lattice grow or fade.

A ripple splits into modes, which are the eigenvectors of dispersal. A mode's loss is 1 minus its
eigenvalue: the share of it that one dispersal event removes when every animal moves.
"""

import functools
import math

import numpy as np

from hptui.analysis.linear.landing import Complexes
from hptui.analysis.stability.attractor import disturbance_growth
from hptui.models.movement.outflow_slopes import outflow_slopes
from hptui.models.protocol import Floats, model_class_of
from hptui.models.spaces.lattice.drift import DriftingKernel
from hptui.models.spaces.lattice.modes import kernel_losses
from hptui.models.spaces.lattice.tables import is_even
from hptui.scenarios.drift import drift_values
from hptui.scenarios.parameters import is_noisy
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.spaces import Shape, boundary_of
from hptui.scenarios.species import distance_values, formula_names, mobility_values

_BASIS = 16  # cosines per axis: exact up to this side, and within 1e-4 of the gap beyond
_MODES = 24  # the most that are tried
_LEAST_RADIUS = 1e-6
NEUTRAL = 1e-4  # a growth rate this close to 0 is 0 but for the error of its estimate


def _axis_operators(length: int) -> tuple[Floats, Floats]:
    """Build two operators along one axis, as matrices in a cosine basis.

    They give the count and the sum of a patch and its neighbours.
    """
    waves = np.arange(min(length, _BASIS))
    at_first = np.cos(np.pi * waves / (2 * length)) * np.sqrt(np.where(waves, 2, 1) / length)
    at_last = at_first * (-1.0) ** waves
    count = 3 * np.eye(len(waves)) - np.outer(at_first, at_first) - np.outer(at_last, at_last)
    return count, count - np.diag(4 * np.sin(np.pi * waves / (2 * length)) ** 2)


@functools.lru_cache(maxsize=32)
def mode_losses(shape: Shape, *, periodic: bool, most: int = _MODES) -> Floats:
    """Return the losses under dispersal to neighbours, for a spread of modes, the slowest first."""
    if periodic:
        frequencies = (np.unique(np.r_[:_BASIS, side // 2] % side) / side for side in shape)
        down, across = (1 + 2 * np.cos(2 * np.pi * along_axis) for along_axis in frequencies)
        losses = np.sort((9 - np.outer(down, across)).ravel() / 8)[1:]
    else:
        count_down, sum_down = _axis_operators(shape[0])
        count_across, sum_across = _axis_operators(shape[1])
        laplacian = np.kron(count_down, count_across) - np.kron(sum_down, sum_across)
        losses = np.linalg.eigvalsh(laplacian)[1:] / 8
    if max(shape) > _BASIS:
        # These are the fastest losses on an endless lattice, and on an endless row.
        endless = 1.5 if min(shape) > 1 else 0.5
        return _continuum(losses, max(losses[-1], endless), most)
    return _spread(losses, most)


def _continuum(losses: Floats, fastest: float, most: int) -> Floats:
    """Stand in for modes that lie close together: keep the slowest four, and space out the rest."""
    return np.concatenate([losses[:4], np.geomspace(losses[4], fastest, most - 4)])


def _spread(losses: Floats, most: int) -> Floats:
    """Pick some of the sorted losses, more densely among the slow ones."""
    if len(losses) <= most:
        return losses
    picks = np.geomspace(1, len(losses), most).round().astype(int) - 1
    return losses[np.unique(picks)]


def losses_of(scenario: Scenario, most: int = _MODES) -> Floats:
    """Return the losses under the scenario's dispersal, for a spread of modes, slowest first."""
    periodic = boundary_of(scenario.values) == "periodic"
    if scenario["kernel"] == "neighbours":
        return mode_losses(scenario.shape, periodic=periodic, most=most)
    distance = distance_values(scenario.values)[0]
    losses, has_every_mode = kernel_losses(
        scenario.shape, periodic=periodic, kernel=scenario["kernel"], scale=distance
    )
    if not has_every_mode:
        return _continuum(losses[[0, 1, 2, 3, 3]], losses[-1], most)
    if len(losses) <= _BASIS**2:
        return _spread(losses, most)
    return _continuum(losses, losses[-1], most)


def _drifts_as_one(scenario: Scenario) -> bool:
    """Test whether nothing drifts, or else all that a patch holds moves exactly alike.

    Drift moves a ripple along as well as damping it. Only if it moves all species' ripples together
    is the damping all that matters.
    """
    drifts = drift_values(scenario.values)
    if not any(drifts):
        return True
    if rule_of(scenario).stationary:
        return False
    return len(set(drifts)) == len(set(mobility_values(scenario.values))) == 1


def losses_under_drift(scenario: Scenario) -> Complexes:
    """Return the first species' loss in every mode of a torus."""
    impulse = np.zeros(scenario.shape)
    impulse[0, 0] = 1.0
    distance = distance_values(scenario.values)[0]
    drift = drift_values(scenario.values)[0]
    kernel = DriftingKernel(scenario["kernel"], distance, drift, scenario.shape, periodic=True)
    spectrum = np.fft.fft2(kernel.arrivals(impulse)).ravel()
    return np.asarray(spectrum[0] - spectrum[1:])


def _least_damping_under_drift(scenario: Scenario) -> list[float]:
    """Return the most that a generation's events leave of any ripple on a torus, if it has any."""
    moduli = np.abs(1 - mobility_values(scenario.values)[0] * losses_under_drift(scenario))
    return list(np.sort(moduli)[-1:] ** scenario["k"])


def _dampings(scenario: Scenario, variables: int) -> Floats:
    """Return what a generation's events leave of some ripples, shaped (mode, variable)."""
    if any(drift_values(scenario.values)):
        return np.array(_least_damping_under_drift(scenario)).reshape(-1, 1)
    losses = losses_of(scenario)
    mobilities = np.zeros(variables)  # States and lags do not move.
    mobilities[: len(scenario.species)] = mobility_values(scenario.values)
    dampings: Floats = (1 - np.outer(losses, mobilities)) ** scenario["k"]
    if len(losses) and (mobilities == mobilities[0]).all():
        return dampings[[np.abs(dampings[:, 0]).argmax()]]
    return dampings


def has_plain_modes(scenario: Scenario) -> bool:
    """Test whether every species' dispersal has the modes whose losses `losses_of` gives."""
    return (
        boundary_of(scenario.values) in ("reflecting", "periodic")
        and len(set(distance_values(scenario.values))) == 1
        and not any(drift_values(scenario.values))
        and is_even(scenario)
    )


def _growth_by_formula(scenario: Scenario, jacobians: Floats, totals: Floats) -> float:
    """Estimate the fastest growth of a ripple where the share that leaves changes with it."""
    slopes = outflow_slopes(scenario, totals / math.prod(scenario.shape))
    if not np.isfinite(slopes).all():
        return math.nan
    identity = np.eye(slopes.shape[1])
    rates = np.linalg.eigvals(slopes)
    fastest = -math.inf
    for loss in losses_of(scenario):
        # Each event's own growth is taken out, so that k of them cannot overflow.
        radii = np.maximum(np.abs(1 - loss * rates).max(axis=1), _LEAST_RADIUS)
        events = (identity - loss * slopes) / radii[:, None, None]
        rate, _ = disturbance_growth(jacobians @ np.linalg.matrix_power(events, scenario["k"]))
        fastest = max(fastest, rate + scenario["k"] * float(np.log(radii).mean()))
    return fastest


def has_uniform_state(scenario: Scenario) -> bool:
    """Test whether a uniform lattice stays uniform, with ripples that are independent modes."""
    by_formula = formula_names(scenario.values)
    if by_formula and not (rule_of(scenario).is_plain and has_plain_modes(scenario)):
        return False
    return (
        boundary_of(scenario.values) in ("reflecting", "periodic")
        and len(set(distance_values(scenario.values))) == 1
        and _drifts_as_one(scenario)
        and not model_class_of(scenario).obstacle(scenario)
        and is_even(scenario)
        and not (is_noisy(scenario.values) or scenario["tau"])
        and not scenario.counts_animals
    )


def ripple_growth(scenario: Scenario, jacobians: Floats) -> tuple[float, float]:
    """Estimate the fastest mean log growth of any ripple, and the greatest surge over a stretch.

    `jacobians` are those of each generation along a uniform orbit. With equal mobilities the
    growth is the local Lyapunov exponent plus k ln|σ₂|, where σ₂ is the least damped eigenvalue.
    """
    assert not rule_of(scenario).continuous, "rates have their ripples in analysis/rates"
    assert not formula_names(scenario.values), "a formula of mu needs the orbit's totals too"
    dampings = _dampings(scenario, variables=jacobians.shape[1])
    results = [disturbance_growth(jacobians, damping) for damping in dampings]
    rate, surge = np.max([(-math.inf, 0.0), *results], axis=0).tolist()
    return rate, surge


def fastest_ripple(scenario: Scenario, jacobians: Floats, totals: Floats | None = None) -> float:
    """Estimate the growth as `ripple_growth` does, finely enough for a large lattice's slow modes.

    On a closed curve the local exponent is exactly 0, and its estimate's error is taken out.
    A formula of mu needs the orbit's `totals`, and gives NaN if it has no finite slope there.
    """
    local, _ = disturbance_growth(jacobians)
    if formula_names(scenario.values):
        assert totals is not None
        rate = _growth_by_formula(scenario, jacobians, totals)
    else:
        rate, _ = ripple_growth(scenario, jacobians)
    if abs(local) < NEUTRAL:
        return rate - local
    return rate


def synchronising_k(scenario: Scenario) -> float | None:
    """Predict the k above which small differences between patches fade, for a scenario with rates.

    Returns:
        0 if they fade at every k, and infinity if no k is enough. It is None where linear theory
        says nothing: if the patches differ, under weather, or with no attractor of all species.
    """
    # These rest on this module, and only continuous time needs them.
    from hptui.analysis.rates.uniform import predicted_k

    return predicted_k(scenario)
