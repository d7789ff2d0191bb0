"""Where the complete model ends up in continuous time, as the peaks and troughs of its totals."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hptui.analysis.rates import swings
from hptui.analysis.rates.trajectory import CHAOS_PER_CYCLE, STEPS_PER_TURN, roughness
from hptui.analysis.stability.forcing import forcing_period
from hptui.analysis.stability.long_run import WINDOW
from hptui.analysis.stability.settling import LEAST_SEARCHED, has_settled
from hptui.models.protocol import Flags, Floats, model_class_of
from hptui.models.time.pace import sampling_interval
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.simulation import Simulation
from hptui.studies.bifurcation.complete_attractor import (
    advance,
    go_on_until_settled,
    measure_exponent,
    variables_of,
)
from hptui.studies.core.engine import stop_if_cancelled

_MOST_DIVISIONS = 64  # of one step, where the totals turn sharply
_MOST_PATCH_STEPS = 1e8  # that are spent on those
_ROWS_AT_ONCE = 1000
_LOOKS = 7  # at whether the patches are at rest


@dataclass(frozen=True)
class CompleteSwings:
    """The state that the complete model reaches in the long run."""

    last: Floats  # the totals at the end
    present: Flags  # per species
    exponent: float | None
    settled: bool | None  # None under weather or forcing that never repeats, which never settle
    extremes: swings.Extremes | None = None  # None if every patch is at rest
    repeats: bool = True
    cycle_time: float | None = None


def paced(scenario: Scenario) -> Scenario:
    """Give a scenario rows that suit the equations' own pace, so that its `dt` does not matter."""
    interval = sampling_interval(scenario)
    return Scenario(scenario.model, {**scenario.values, "dt": interval})


def _patches_rest(simulation: Simulation) -> bool:
    """Go on for a little, and say whether no patch has changed."""
    first = variables_of(simulation.model)
    scales = np.nanmax(np.abs(first), axis=(1, 2), keepdims=True)
    for _ in range(_LOOKS):
        advance(simulation, LEAST_SEARCHED // _LOOKS)
        if (np.abs(variables_of(simulation.model) - first) > swings.STILL * scales).any():
            return False
    return True


def _finely(simulation: Simulation, steps: int, divisions: int) -> Floats:
    """Follow a copy for some steps, each cut into several rows, and return its totals."""
    scenario = simulation.current
    finer = Scenario(scenario.model, {**scenario.values, "dt": scenario["dt"] / divisions})
    state = replace(simulation.model.save(), generation=simulation.generation * divisions)
    model = model_class_of(finer)(finer, state, 1)
    batches = []
    for done in range(0, steps * divisions, _ROWS_AT_ONCE):
        stop_if_cancelled()
        rows = model.advance(min(_ROWS_AT_ONCE, steps * divisions - done))
        batches.append(rows[:, model.layout.totals])
        if model.ended or model.fault:
            break
    return np.concatenate(batches)


def complete_swings(simulation: Simulation, transient: int, samples: int) -> CompleteSwings | None:
    """Run the complete model of a `paced` scenario to its attractor, or return None if it ends.

    Raises:
        DensityError: If a formula fails.
    """
    scenario = simulation.scenario
    advance(simulation, transient)
    if simulation.ended:
        return None
    exponent, window = measure_exponent(simulation)
    interval = scenario["dt"]
    settled = None
    if exponent is not None and not simulation.noisy and forcing_period(scenario):
        settled = has_settled(window, exponent * interval)
        if not settled and go_on_until_settled(simulation, exponent * interval) is not None:
            exponent, window = measure_exponent(simulation)
            settled = exponent is not None and has_settled(window, exponent * interval)
    is_steady = not swings.moving(window[-LEAST_SEARCHED:]).any()
    at_rest = is_steady and _patches_rest(simulation)
    if simulation.ended or simulation.model.ended:
        return None
    present = np.asarray(window[len(window) // 2 :].any(axis=0))
    found = CompleteSwings(last=window[-1], present=present, exponent=exponent, settled=settled)
    if at_rest:
        return found

    steps = max(WINDOW, STEPS_PER_TURN * samples)
    affordable = min(_MOST_DIVISIONS, _MOST_PATCH_STEPS / (simulation.patches * steps))
    divisions = 1 if simulation.noisy else math.ceil(min(max(roughness(window), 1), affordable))
    totals = _finely(simulation, steps, divisions)
    period = swings.steps_in_period(totals)
    cycle_steps = period or swings.steps_between_peaks(totals)
    cycle_time = cycle_steps * interval / divisions if cycle_steps else None
    if period and settled is False:  # A sudden outbreak can hide from the coarser samples.
        found = replace(found, settled=True)
    # On a closed curve the exponent is exactly 0, unless the patches would part from each other.
    is_closed = period is not None and rule_of(scenario).is_autonomous
    if is_closed and exponent and abs(exponent * (cycle_time or 0.0)) < CHAOS_PER_CYCLE:
        found = replace(found, exponent=0.0)
    return replace(
        found,
        extremes=swings.extremes_of(totals, period, max(samples // 2, 1)),
        repeats=period is not None,
        cycle_time=cycle_time,
    )
