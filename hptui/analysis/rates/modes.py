"""Whether patches that are alike stay in step in continuous time, and from which k they do."""

import math

import numpy as np

from hptui.analysis.linear.landing import Complexes, Landing
from hptui.analysis.rates.tangents import Tangents
from hptui.analysis.stability import ripples
from hptui.formulas.tree import postorder
from hptui.models.aggregated.map import AggregatedMap
from hptui.models.protocol import model_class_of
from hptui.scenarios.parameters import is_noisy
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import mobility_values

_MOST_MODES = 64  # that are tried along a cycle
_MOST_MODES_AT_REST = 400
_SLOWEST_MODES = 4  # that are tried in the search for k, if the losses are complex
# The search for k damps the slowest mode at these multiples of the equations' own rate.
_FASTEST_DAMPING = 1e4
_SLOWEST_DAMPING = 1e-3
_STEPS_PER_DECADE = 16
_BISECTIONS = 30


def has_slopes_of_movement(scenario: Scenario) -> bool:
    """Say whether `outflow_slopes` covers the scenario's formulas of mu."""
    nodes = postorder(rule_of(scenario).movement_trees.values())
    return not any(node.op == "root" or node.is_timed for node in nodes)


def _losses_on_lattice(scenario: Scenario, most: int) -> Complexes | None:
    if ripples.has_plain_modes(scenario):
        return ripples.losses_of(scenario, most).astype(complex)
    if ripples.has_uniform_state(scenario):  # so all that a patch holds drifts alike
        losses = ripples.losses_under_drift(scenario)
        return losses[np.argsort(losses.real)[:1]]
    return None


def _losses_on_chain(scenario: Scenario, most: int) -> Complexes:
    size = scenario["size"]
    half_waves = np.unique(np.geomspace(1, max(size - 1, 1), most).round())
    if size <= most:
        half_waves = np.arange(1, size)
    landings = [Landing(scenario, species) for species in range(len(scenario.species))]
    return np.column_stack([landing.loss(np.pi * half_waves / size) for landing in landings])


def losses_of_modes(scenario: Scenario, most: int = _MOST_MODES) -> Complexes | None:
    """Return each species' loss in a spread of modes, shaped (mode, species), the slowest first.

    Return None unless patches that are alike stay so, with ripples that are independent modes.
    """
    aggregated = model_class_of(scenario).aggregate(scenario)
    if not isinstance(aggregated, AggregatedMap) or aggregated.classes.size > 1:
        return None
    if is_noisy(scenario.values) or not has_slopes_of_movement(scenario):
        return None
    if not all(isinstance(mobility, float) for mobility in mobility_values(scenario.values)):
        return None
    if scenario.model == "chain":
        return _losses_on_chain(scenario, most)
    if scenario.sites:
        # Only a network needs its model to be loaded.
        from hptui.models.spaces.network.model import shared_losses

        losses = shared_losses(scenario, most)
    else:
        losses = _losses_on_lattice(scenario, most)
    if losses is None:
        return None
    return np.repeat(losses[:, None], len(scenario.species), axis=1)


def fastest_mode(scenario: Scenario, tangents: Tangents) -> float | None:
    """Give the log growth per unit of time of the fastest ripple, or None if there are no modes.

    It is NaN if a formula has no finite slope, and minus infinity for a single patch.
    """
    losses = losses_of_modes(scenario, _MOST_MODES_AT_REST if tangents.at_rest else _MOST_MODES)
    if losses is None:
        return None
    return max((tangents.growth(mode, scenario["k"]) for mode in losses), default=-math.inf)


def least_stable_k(scenario: Scenario, tangents: Tangents) -> float | None:
    """Find the k above which every ripple fades.

    A mode feels k only through k times its loss. So the slowest mode is the last to be damped.

    Returns:
        0 if ripples fade at every k, infinity if no k is enough, and None if there are no modes.
    """
    losses = losses_of_modes(scenario)
    if losses is None or not tangents.is_finite:
        return None
    if not len(losses):
        return 0.0
    slowest = losses[:_SLOWEST_MODES] if np.abs(losses.imag).max() > 1e-12 else losses[:1]
    damping = float(slowest[0].real.min())
    if tangents.mobility and tangents.mobility > 0 and (slowest == slowest[:, :1]).all():
        return max(tangents.exponent, 0.0) / (tangents.mobility * damping)

    def grows(k: float) -> bool:
        return any(tangents.growth(mode, k) > tangents.noise for mode in slowest)

    mobilities = [mobility for mobility in mobility_values(scenario.values) if mobility] or [1.0]
    pace = tangents.pace
    highest = _FASTEST_DAMPING * pace / (damping * min(mobilities))
    lowest = _SLOWEST_DAMPING * pace / (damping * max(mobilities))
    values = np.geomspace(highest, lowest, round(_STEPS_PER_DECADE * math.log10(highest / lowest)))
    first = next((index for index, k in enumerate(values) if grows(k)), None)
    if first is None:
        return 0.0
    if first == 0:
        return math.inf
    stable = float(values[first - 1])
    unstable = float(values[first])
    for _ in range(_BISECTIONS):
        middle = (stable + unstable) / 2
        if grows(middle):
            unstable = middle
        else:
            stable = middle
    return stable
