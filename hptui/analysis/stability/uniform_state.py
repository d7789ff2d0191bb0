"""Whether patches that are all alike would stay so, were they disturbed a little.

Patches that start exactly alike stay alike, however unstable that is. Such a run looks
synchronised, though no real landscape would be.
"""

import math

import numpy as np

from hptui.analysis.patterns.perturbations import RunCopier
from hptui.analysis.stability import ripples
from hptui.analysis.stability.attractor import settle
from hptui.models.protocol import Model, model_class_of
from hptui.scenarios.scenario import Scenario, rule_of

_SHORT_ORBIT = 1000
_LONG_ORBIT = 20_000
_CLEARLY_STABLE = -0.02  # growth per generation below which a short orbit is enough
_UNSTABLE_BY_THEORY = 3e-4  # above the error of a long orbit's estimate
_UNSTABLE_BY_EXPERIMENT = 5e-3  # above the error of a disturbed copy's estimate
_MOST_COPIED_PATCHES = 20_000

UNTESTED_NOTE = (
    "Nothing has disturbed the patches, so they may be alike only for that reason. This landscape "
    "is too large to test that as it runs; run it again with start = random."
)


def _growth_by_theory(scenario: Scenario, model: Model) -> float | None:
    """Estimate the growth of the fastest ripple, from the aggregated model's Jacobians."""
    aggregated = model_class_of(scenario).aggregate(scenario)
    assert aggregated is not None, "an even lattice is in one piece"
    totals = model.record[model.layout.totals]
    growth = None
    for length in (_SHORT_ORBIT, _LONG_ORBIT):
        points = settle(aggregated, totals, length, length)
        if points is None:
            return None
        jacobians = aggregated.jacobians(points)
        # No disturbance brings back a species that is absent everywhere.
        present = np.asarray(points.any(axis=0))
        jacobians *= np.outer(present, present)
        growth = ripples.fastest_ripple(scenario, jacobians, points)
        if growth < _CLEARLY_STABLE:
            break
    return growth


def _warning(growth: float, units: str) -> str:
    doubling = math.log(2) / growth
    return (
        "The patches are alike only because nothing has disturbed them. This uniform state is "
        f"unstable: a small difference between patches would double about every {doubling:.2g} "
        f"{units}. Run it again with start = random to see what really happens."
    )


def _notes_on_rates(scenario: Scenario, model: Model) -> list[str]:
    """Do as `uniform_state_notes` in continuous time."""
    # Only continuous time needs this to be loaded.
    from hptui.analysis.rates.uniform import growth_from

    growth = growth_from(scenario, model.aggregated_point())
    if growth is None and math.prod(scenario.shape) > _MOST_COPIED_PATCHES:
        return [UNTESTED_NOTE]
    if growth is None:
        probe = RunCopier(scenario, model.generation, model.fields(), model.save_stationary())
        per_frame = probe.exponent(between_patches=True) or 0.0
        if per_frame > _UNSTABLE_BY_EXPERIMENT and probe.interval:
            growth = per_frame / probe.interval
    if not growth:
        return []
    return [_warning(growth, "units of time")]


def uniform_state_notes(scenario: Scenario, model: Model) -> list[str]:
    """Warn if small differences between the patches of this uniform run would grow."""
    if rule_of(scenario).continuous:
        return _notes_on_rates(scenario, model)
    if ripples.has_uniform_state(scenario) and rule_of(scenario).is_plain:
        growth = _growth_by_theory(scenario, model)
        least = _UNSTABLE_BY_THEORY
    elif math.prod(scenario.shape) > _MOST_COPIED_PATCHES:
        return [UNTESTED_NOTE]
    else:
        probe = RunCopier(scenario, model.generation, model.fields(), model.save_stationary())
        growth = probe.exponent(between_patches=True)
        least = _UNSTABLE_BY_EXPERIMENT
    if growth is None or not growth > least:
        return []
    return [_warning(growth, "generations")]
