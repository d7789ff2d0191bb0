"""Whether patches that are alike in continuous time would stay so.

Chaotic patches that begin close together stay close for many cycles, though nothing holds them.
No length of watching rules that out, since they may begin as close as one likes. So a copy of the
run is nudged, and followed to see whether the differences grow. Patches on a limit cycle that
exchange no animals keep whatever differences they have, so there the nudge must fade as well.
"""

import math

import numpy as np

from hptui.analysis.outcomes.timescale import cycle_time
from hptui.analysis.stability.forcing import forcing_period
from hptui.models.protocol import Model, State, model_class_of
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import mobility_values

_NUDGE = 1e-4  # the root mean square of the relative changes in density
_ROWS_IN_CYCLE = 16
_CYCLES_IN_STRETCH = 10
_MOST_CYCLES_IN_STRETCH = 1000
_STRETCHES = 6
# These are multiples of the variance between the patches just after the nudge.
_PARTED = 1e3
_ABOVE_SOLVER_ERROR = 1e-2
_FADED = 1e-6
_CLEAR_GROWTH = 4.0  # of the peak variance, from the second stretch to the last
_CLEAR_FADING = 0.5  # likewise


def _nudged_copy(scenario: Scenario, model: Model) -> Model:
    """Copy a run, with its own rows, and change every density a little, alike in every call."""
    interval = cycle_time(scenario) / _ROWS_IN_CYCLE
    row = round(scenario.time_of(model.generation) / interval)
    nudges = np.random.default_rng(0).standard_normal(model.fields().shape)
    fields = model.fields() * (1 + _NUDGE * nudges)
    state = State(row, fields, stationary=model.save_stationary())
    copied = Scenario(scenario.model, {**scenario.values, "dt": interval})
    return model_class_of(copied)(copied, state, 1)


def _rows_in_stretch(scenario: Scenario) -> int:
    """Count the copy's rows in one stretch, which spans every season of any forcing."""
    cycles = _CYCLES_IN_STRETCH
    if not rule_of(scenario).is_autonomous and (period := forcing_period(scenario)):
        cycles = max(cycles, math.ceil(period / cycle_time(scenario)))
    return _ROWS_IN_CYCLE * min(cycles, _MOST_CYCLES_IN_STRETCH)


def _has_isolated_patches(scenario: Scenario) -> bool:
    """Say whether some patches are cut off from others, as nothing moves or nothing links them."""
    from hptui.models.time.model import RateModel  # Runs in generations must not load the solver.

    if all(mobility == 0.0 for mobility in mobility_values(scenario.values)):
        return True
    return bool(RateModel.tables_of(scenario).obstacle)


def would_part(scenario: Scenario, model: Model) -> bool:
    """Say whether small differences between a run's patches grow, or last between isolated ones.

    Differences swell and shrink in each cycle, so the peaks of long stretches are compared.
    The first stretch only lets the quickly fading part of the nudge die away.
    """
    copy = _nudged_copy(scenario, model)
    place = copy.layout.disparity
    power = 1
    if scenario.kind.limit == "tolerance":  # Its disparity is a distance, and not a variance.
        power = 2
    nudged = copy.record[place] ** power
    parted = scenario.limit**power
    if nudged > 2 * parted:  # The limit is so strict that the nudge alone has passed it.
        parted = _PARTED * nudged

    stretch = _rows_in_stretch(scenario)
    peaks: list[float] = []
    for _ in range(_STRETCHES):
        rows = copy.advance(stretch)
        if copy.ended or copy.fault:
            return False
        peak = rows[:, place].max() ** power
        if peaks and peak >= parted:
            return True
        if peak <= _FADED * nudged:
            return False
        peaks.append(peak)
    if _has_isolated_patches(scenario):
        return bool(peaks[-1] > _CLEAR_FADING * peaks[1])
    return bool(peaks[-1] > max(_CLEAR_GROWTH * peaks[1], _ABOVE_SOLVER_ERROR * nudged))
