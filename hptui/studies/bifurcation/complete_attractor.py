"""Where the complete model ends up from the scenario's start, for a bifurcation diagram."""

from dataclasses import dataclass, replace

import numpy as np

from hptui.analysis.rates.trajectory import tapered_mean
from hptui.analysis.stability.forcing import forcing_period
from hptui.analysis.stability.long_run import WINDOW
from hptui.analysis.stability.settling import has_settled, is_slow, period_of, spread_sample
from hptui.models.protocol import Flags, Floats, Model, State, model_class_of
from hptui.scenarios.parameters import has_rates
from hptui.simulation import Simulation
from hptui.simulation.observers import EachBatch, EachStep
from hptui.studies.core.engine import stop_if_cancelled

# These are distances between a model and its copy, as shares of the size of its densities.
_NUDGE = 1e-7
_NUDGE_OF_RATES = 1e-5  # well above the solver's own error
_ROUNDING = 1e-16
# The copy is pulled back after this many steps. Those of continuous time are short.
_GENERATIONS_BETWEEN_NUDGES = 5
_TIME_STEPS_BETWEEN_NUDGES = 50
# A run that has not settled goes on for no more than this.
_MOST_STEPS = 120_000
_MOST_PATCH_STEPS = 1e8


@dataclass(frozen=True)
class CompleteAttractor:
    """The state that the complete model reaches in the long run."""

    points: Floats  # the totals that stand for it
    present: Flags  # per species
    period: int | None  # of the patches, which the totals may not show
    exponent: float | None
    settled: bool | None  # None under chance or forcing that never repeats, which never settle


def advance(simulation: Simulation, steps: int) -> Floats:
    """Take some steps, or fewer if the run ends, and return their totals."""
    batches = [np.empty((0, len(simulation.totals)))]

    def keep_totals(rows: Floats) -> None:
        stop_if_cancelled()
        batches.append(rows[:, simulation.layout.totals])

    simulation.drive(simulation.generation + steps, [EachBatch(keep_totals)])
    return np.concatenate(batches)


def _sample(simulation: Simulation, samples: int) -> tuple[Floats, int | None]:
    """Take some steps, and return their totals and the period of the patches in them.

    Patches can cycle out of step, so that their totals stand still. A total that weighs each
    patch differently moves with them.
    """
    shape = simulation.model.fields().shape
    weights = np.random.default_rng(0).random(shape[1:])
    totals: list[Floats] = []
    weighted = []

    def keep_totals() -> None:
        stop_if_cancelled()
        totals.append(simulation.totals.copy())
        weighted.append(np.einsum("src,rc->s", simulation.model.fields(), weights))

    simulation.drive(simulation.generation + samples, [EachStep(keep_totals)])
    if simulation.ended:
        return np.array(totals), None
    return np.array(totals), period_of(np.hstack([totals, weighted]))


def variables_of(model: Model) -> Floats:
    """Return the densities, followed by any states and lags."""
    return np.concatenate([model.fields(), model.stationary()])


def _state_with(model: Model, variables: Floats, solver: Floats | None) -> State:
    species = len(model.layout.species)
    stationary = model.save_stationary()
    if stationary is not None:
        stationary = replace(stationary, fields=variables[species:])
    return State(model.generation, variables[:species], solver=solver, stationary=stationary)


def measure_exponent(simulation: Simulation) -> tuple[float | None, Floats]:
    """Return the largest Lyapunov exponent, and the totals of the steps that it was measured over.

    It comes from a nudged copy that is pulled back at intervals (Benettin). There is none if
    either run ends.
    """
    scenario = simulation.current
    model = simulation.model
    interval = _GENERATIONS_BETWEEN_NUDGES
    if scenario.kind.time_step:
        interval = _TIME_STEPS_BETWEEN_NUDGES
    in_rates = has_rates(scenario.values)
    share = _NUDGE_OF_RATES if in_rates else _NUDGE
    direction = np.random.default_rng(0).standard_normal(variables_of(model).shape)
    if in_rates:  # A deep trough must not be filled at the first nudge.
        direction *= variables_of(model)
    log_growths = []
    totals = []
    for _ in range(WINDOW // interval):
        stop_if_cancelled()
        variables = variables_of(model)
        size = np.linalg.norm(variables)
        direction = direction * (variables != 0)  # Empty patches stay empty.
        nudge = share * size * direction / np.linalg.norm(direction)
        nudged = np.where(variables < 0, variables + nudge, np.maximum(variables + nudge, 0))
        distance_before = np.linalg.norm(nudged - variables)
        # A copy that takes the same steps makes the same errors.
        solver = model.save().solver if in_rates else None
        copy = model_class_of(scenario)(scenario, _state_with(model, nudged, solver), 1)

        rows = model.advance(interval)
        totals.append(rows[:, simulation.layout.totals])
        copy_rows = copy.advance(interval)
        if len(rows) < interval or len(copy_rows) < interval:
            return None, np.concatenate(totals)

        difference = variables_of(copy) - variables_of(model)
        distance_after = max(float(np.linalg.norm(difference)), _ROUNDING * size)
        log_growths.append(np.log(distance_after / distance_before))
        if difference.any():
            direction = difference
    # The first tenth only turns the nudge into the fastest-growing direction.
    mean_growth = np.mean(log_growths[len(log_growths) // 10 :])
    if in_rates:
        mean_growth = np.float64(tapered_mean(np.array(log_growths)))
    return float(mean_growth / scenario.time_of(interval)), np.concatenate(totals)


def go_on_until_settled(simulation: Simulation, exponent_per_step: float) -> Floats | None:
    """Follow ever longer windows, and return the totals of the last.

    Return None if the model is so large that not even one window is allowed.
    """
    allowed = min(_MOST_STEPS, _MOST_PATCH_STEPS / simulation.patches)
    steps = 2 * WINDOW
    window = None
    while steps <= allowed:
        window = advance(simulation, steps)
        if simulation.ended or has_settled(window, exponent_per_step):
            break
        allowed -= steps
        steps *= 2
    return window


def complete_attractor(
    simulation: Simulation, transient: int, samples: int
) -> CompleteAttractor | None:
    """Run the complete model to its attractor, or return None if the run ends on the way.

    Raises:
        DensityError: If a formula fails.
    """
    scenario = simulation.scenario
    simulation.drive(transient, [EachBatch(lambda rows: stop_if_cancelled())])
    points, period = _sample(simulation, samples)
    if simulation.ended:
        return None
    if scenario.counts_animals:
        present = simulation.model.viable()
        return CompleteAttractor(points, present, period=None, exponent=None, settled=None)

    exponent, later_totals = measure_exponent(simulation)
    window = np.concatenate([points, later_totals])
    step = scenario.time_of(1)
    settled = None
    longer_window = None
    if exponent is not None and not simulation.noisy and forcing_period(scenario):
        settled = has_settled(window, exponent * step)
        if not settled:
            longer_window = go_on_until_settled(simulation, exponent * step)
    if longer_window is not None and not simulation.ended:
        # The run has moved on, so everything is measured again.
        window = longer_window
        points, period = _sample(simulation, samples)
        if not simulation.ended:
            exponent, _ = measure_exponent(simulation)
            settled = has_settled(window, (exponent or 0.0) * step)
    if simulation.ended:
        return None

    if period:
        points = points[-period:]
    elif is_slow(window, samples):
        points = spread_sample(window, samples)
    later_half = window[len(window) // 2 :]
    present = np.asarray(later_half.any(axis=0))
    return CompleteAttractor(points, present, period, exponent, settled)
