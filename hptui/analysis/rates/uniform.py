"""What linear theory says about a scenario with rates whose patches are all alike."""

from typing import TYPE_CHECKING, cast

import numpy as np

from hptui.analysis.rates.modes import fastest_mode, least_stable_k, losses_of_modes
from hptui.analysis.rates.tangents import Tangents
from hptui.analysis.stability.equilibria import aggregated_model, find_equilibria, usual_totals
from hptui.analysis.stability.long_run import WINDOW, Orbit, main_orbit, settled_orbit
from hptui.errors import InputError
from hptui.models.protocol import AggregatedModel, Floats
from hptui.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from hptui.models.time.period_map import PeriodMap


def tangents_of(aggregated: AggregatedModel, orbit: Orbit) -> Tangents:
    """Linearise along an orbit that lasts."""
    if orbit.trajectory:
        return Tangents.along(orbit.trajectory)
    model = cast("PeriodMap", aggregated)
    return Tangents.under_forcing(model, orbit.whole_points[-1], orbit.period, orbit.exponent)


def _analysable(scenario: Scenario) -> AggregatedModel | None:
    """Build the aggregated model, if it has a long run and the scenario's ripples are modes."""
    if losses_of_modes(scenario) is None:
        return None
    try:
        return aggregated_model(scenario)
    except InputError:
        return None


def predicted_k(scenario: Scenario) -> float | None:
    """Do as `ripples.synchronising_k`."""
    aggregated = _analysable(scenario)
    if aggregated is None:
        return None
    points = find_equilibria(aggregated)
    orbit = main_orbit(aggregated, points, usual_totals(aggregated, points))
    if orbit is None:
        return None
    return least_stable_k(scenario, tangents_of(aggregated, orbit))


def growth_from(scenario: Scenario, point: Floats) -> float | None:
    """Give the growth of the fastest ripple on the attractor that a uniform point leads to.

    It is 0 if no ripple grows by more than the error of the estimate, or if there is no attractor.
    It is None where linear theory does not apply.
    """
    aggregated = _analysable(scenario)
    if aggregated is None:
        return None
    totals = point[: len(scenario.species)]
    usual = np.where(totals > 0, totals, aggregated.start_totals())
    orbit = settled_orbit(aggregated, point, usual, WINDOW)
    if not orbit.lasts:
        return 0.0
    tangents = tangents_of(aggregated, orbit)
    growth = fastest_mode(scenario, tangents)
    if growth is None or not growth > tangents.noise:
        return 0.0
    return growth
