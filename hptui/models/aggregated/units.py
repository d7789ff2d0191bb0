"""Each species' natural unit, so that no verdict depends on the units that a user chose.

A species' usual density is that at the equilibrium of one average patch. Its natural unit is
the one in which that density equals its counterpart at the 2006 paper's defaults: the hosts' for
the first species, and the parasitoids' for the others. At those defaults every unit is 1.
"""

import functools
import threading
from collections.abc import Hashable
from typing import TYPE_CHECKING, cast

import numpy as np

from hptui.models.forcing.traits import frozen
from hptui.models.patch_values import mean_of
from hptui.models.protocol import AggregatedModel, Floats, Totals, model_class_of
from hptui.scenarios.habitat import needs_closing
from hptui.scenarios.parameters import Values
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.sites import LONE_SITE
from hptui.scenarios.species import EQUATIONS
from hptui.scenarios.values import AUTO, Grid, PerPatch

if TYPE_CHECKING:
    from hptui.models.aggregated.map import AggregatedMap

_CAPACITY_2006 = 50.0
_A_2006 = 0.2
_C_2006 = 0.4
_DEFAULTS_2006 = {
    "local": "logistic",
    "r": 2.6,
    "capacity": _CAPACITY_2006,
    "a": _A_2006,
    "c": _C_2006,
}
REFERENCE = (23.179853407397612, 6.973238114076621)  # hosts and parasitoids at rest with those
_ROUNDING = 1e-9  # a unit this close to 1 is 1
_thread = threading.local()


def reference(count: int) -> Floats:
    """Return the usual density of each of so many species, in its natural unit."""
    hosts, parasitoids = REFERENCE
    densities = np.full(count, parasitoids)
    densities[0] = hosts
    return densities


def local_values(scenario: Scenario) -> Values:
    """Select the values that decide what happens within a patch, and where its orbit begins."""
    space = scenario.kind
    if space.built_in is None:
        names = [
            parameter.name for parameter in space.parameters if parameter.symbol and parameter.live
        ]
    else:
        rule = rule_of(scenario)
        if space.own:
            names = [EQUATIONS, *rule.species, *rule.state_names, *rule.constants, *rule.series]
        elif "local" in space.by_name:
            names = ["local", *rule.constants]
        else:
            names = list(rule.constants)
    return {name: scenario[name] for name in names}


def average_patch(scenario: Scenario, *, closed_too: bool = False) -> Scenario:
    """Build a scenario of one patch of the same space, with the mean of each local value.

    A grid's values mean nothing where no animal can live, so closed patches are left out. With
    `closed_too` they are counted, except in a grid that itself needs some patches closed.
    The patch is `frozen` in time.
    """
    scenario = frozen(scenario)
    space = scenario.kind
    mask = space.mask(scenario.values)
    habitable = None if mask is None else mask.array() > 0
    values = dict(space.defaults)
    for name, value in local_values(scenario).items():
        parameter = space.by_name[name]
        if not isinstance(parameter.reader, PerPatch):
            values[name] = value
            continue
        has_gaps = isinstance(value, Grid) and needs_closing(parameter.reader, value)
        counted = habitable
        if closed_too and not has_gaps:
            counted = None
        values[name] = mean_of(value, scenario.shape, counted, scenario.sites)

    if "size" in space.by_name:
        values["size"] = space.by_name["size"].read(1)
    if scenario.sites:
        values["sites"] = LONE_SITE
    return Scenario(scenario.model, values)


def aggregated_model_of_patch(patch: Scenario) -> AggregatedModel:
    """Build the aggregated model of a scenario with one patch."""
    aggregated = model_class_of(patch).aggregate(patch)
    assert aggregated is not None, "one patch is never in pieces"
    return aggregated


def _equilibria_of_patch(patch: Scenario) -> Floats:
    """Find the equilibria of one patch, with this thread's last map if that can serve again."""
    if patch.kind.built_in is None:  # The refuge has no rule, and so no such map.
        return aggregated_model_of_patch(patch).equilibria().points
    aggregated: AggregatedMap | None = vars(_thread).pop("aggregated", None)
    if aggregated is not None and aggregated.can_serve(patch):
        aggregated.serve(patch)
    else:
        aggregated = cast("AggregatedMap", aggregated_model_of_patch(patch))
    points = aggregated.equilibria().points
    _thread.aggregated = aggregated
    return points


def dimensional_units(patch: Scenario) -> Floats:
    """Return the units of hosts and parasitoids that a built-in model's parameters suggest."""
    values = patch.in_use
    capacity = values.get("capacity", values.get("capacity1"))
    if capacity:
        hosts = capacity / _CAPACITY_2006
    else:
        hosts = _A_2006 * _C_2006 / (values["a"] * values["c"])
    return np.array([hosts, _A_2006 / values["a"]])


@functools.lru_cache(maxsize=64)
def _units_of_patch(model: str, values: tuple[tuple[str, Hashable], ...]) -> Floats:
    """Work out the natural units of one patch, given as a key that can be cached."""
    patch = Scenario(model, dict(values))
    usual = reference(len(patch.species))
    if patch.kind.own:
        # Where no equilibrium holds a species, its start is the only density that is known of it.
        units = np.array([patch[name] for name in patch.species]) / usual
        # One that starts at 0 borrows the largest unit, which scales with the user's own.
        units = np.where(units > 0, units, units.max() or 1.0)
    elif _DEFAULTS_2006.items() <= patch.values.items():
        return np.ones(2)
    else:
        units = dimensional_units(patch)

    # The equilibria with the most species come last, so they have the last word.
    for point in _equilibria_of_patch(patch):
        units = np.where(point > 0, point / usual, units)
    return np.where(np.abs(units - 1) < _ROUNDING, 1.0, units)


@functools.lru_cache(maxsize=4)
def _units_of_scenario(model: str, names: tuple[str, ...], values: tuple[Hashable, ...]) -> Floats:
    """Work out the natural units of a scenario, given as a key that can be cached."""
    scenario = Scenario(model, dict(zip(names, values, strict=True)))
    patch = average_patch(scenario)
    return _units_of_patch(model, tuple(patch.values.items()))


def natural_units(scenario: Scenario) -> Floats:
    """Return the natural unit of each species, measured in the scenario's units."""
    # Every replicate asks several times, so the seed must not spoil the cache.
    values = {**scenario.values, "seed": 0}
    return _units_of_scenario(scenario.model, tuple(values), tuple(values.values())).copy()


def units_for(scenario: Scenario, limit: str) -> Floats:
    """Return the units of the parameter `limit`: natural ones if it is auto, and else 1."""
    if scenario.values[limit] == AUTO:
        return natural_units(scenario)
    return np.ones(len(scenario.species))


def extinction_floors(scenario: Scenario, at_rest: Totals | None = None) -> Floats:
    """Return the total at which each species is extinct.

    `at_rest` is an equilibrium of one patch. If one is known, it saves a search.
    """
    floor: float = scenario["extinction"]
    if at_rest is not None and scenario.values["extinction"] == AUTO:
        return floor * at_rest / reference(len(at_rest))
    return floor * units_for(scenario, "extinction")
