"""First guesses that suit the counts' units, and the signs that a constant can have.

A scenario may have 50 moths in a patch where the data have 50,000. Its capacity must then be a
thousand times larger, and its searching efficiency a thousand times smaller. The power of the
density that each constant carries is found by trying which powers leave the model unchanged.
"""

import itertools
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from hptui.formulas.tree import Node, postorder
from hptui.models.census.census_map import Circumstances
from hptui.models.census.flow_map import census_map
from hptui.models.patch_values import mean_of
from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario, rule_of

_SETTLING_STEPS = 30
_GREATEST_CHANGE = 1e4  # of a lasting species, from its start to its median
_GREATEST_DECLINE = 100.0  # and from its median to its last density
_MOST_RESCALED = 7  # constants, since each triples the powers to try
_SAME_UNITS = 3.0  # Levels within this factor of each other need no change of units.
_PROBES = np.array(
    [0.5, 1.0, 1.7]
)  # the multiples of the usual densities at which models are tried
_WORST_MISMATCH = 50.0


class Units(NamedTuple):
    """A typical density of each species in the counts' units, and some constants in those units."""

    levels: Floats
    constants: dict[str, float]


class Signs(Enum):
    """The values that a constant can take, given the sign that it has."""

    ANY = auto()
    SAME_OR_ZERO = auto()
    SAME = auto()


def with_numbers(scenario: Scenario, numbers: Mapping[str, float]) -> Scenario:
    """Put some numbers in a scenario without checking them, which would be slow."""
    return Scenario(scenario.model, {**scenario.values, **numbers})


def _variables_at(scenario: Scenario, densities: Floats) -> list[Floats]:
    """Give one patch's variables, from densities shaped (species, scenario, state)."""
    rule = rule_of(scenario)
    variables = []
    for variable in rule.variables:
        if variable.name in rule.species:
            variables.append(densities[rule.species.index(variable.name), :, :, None])
        else:
            variables.append(np.full((*densities.shape[1:], 1), scenario[variable.name]))
    return variables


def _one_step(scenarios: Sequence[Scenario], densities: Floats) -> Floats:
    """Take densities shaped (species, scenario, state) through one step in a lone patch."""
    variables = _variables_at(scenarios[0], densities)
    after = census_map(scenarios, (0,)).before_weather(variables, Circumstances(0))
    species = [np.broadcast_to(each, variables[0].shape) for each in after[: len(densities)]]
    return np.array(species)[..., 0]


def _own_levels(scenario: Scenario) -> Floats:
    """Give each species' median density in a lone patch of the scenario as it stands."""
    starts = [
        mean_of(scenario[name], scenario.shape, sites=scenario.sites) for name in scenario.species
    ]
    first = np.array([start or 1.0 for start in starts])
    lone_patch = census_map([scenario], (0,))
    variables = _variables_at(scenario, first[:, None, None])
    path = [first]
    for step in range(_SETTLING_STEPS):
        variables = lone_patch.before_weather(variables, Circumstances(step))
        path.append(np.array([np.mean(each) for each in variables[: len(first)]]))
    # The first steps may be a crash. A species that dies out or explodes has no usual density.
    levels = np.median(path[len(path) // 3 :], axis=0)
    is_lasting = np.abs(np.log(levels / first)) < np.log(_GREATEST_CHANGE)
    is_lasting &= path[-1] > levels / _GREATEST_DECLINE
    return np.where(is_lasting, levels, first)


@np.errstate(all="ignore")
def match_units(scenario: Scenario, constants: Sequence[str], seen: Mapping[int, float]) -> Units:
    """Rescale some constants, so that the model's densities are like those that were seen.

    Args:
        scenario: The model.
        constants: The constants that may be changed.
        seen: The typical density of each counted species, by its position.
    """
    own_levels = _own_levels(scenario)
    counted = list(seen)
    ratios = np.array(list(seen.values())) / own_levels[counted]
    values = {name: float(scenario[name]) for name in constants}
    if (np.abs(np.log(ratios)) < np.log(_SAME_UNITS)).all():
        own_levels[counted] *= ratios
        return Units(own_levels, values)

    factor = float(np.exp(np.log(ratios).mean()))
    only_counted = np.ones(len(own_levels))
    only_counted[counted] = factor
    names = constants[:_MOST_RESCALED]
    # The fewest changes come first, so that they win a tie.
    all_powers = sorted(itertools.product((0, 1, -1), repeat=len(names)), key=np.count_nonzero)
    trials = [
        {name: values[name] * factor**power for name, power in zip(names, powers, strict=True)}
        for powers in all_powers
    ]
    scenarios = [with_numbers(scenario, trial) for trial in trials]
    probes = own_levels[:, None, None] * _PROBES
    wanted = _one_step([scenario], probes)

    choices = []
    for factors in (np.full(len(own_levels), factor), only_counted):
        scales = factors[:, None, None]
        found = _one_step(scenarios, np.repeat(probes * scales, len(trials), axis=1)) / scales
        misses = np.fmin(np.abs(np.log(found / wanted)), _WORST_MISMATCH).sum(axis=(0, 2)).round(6)
        levels = own_levels * factors
        levels[counted] = list(seen.values())
        choices.append((misses.min(), Units(levels, values | trials[int(misses.argmin())])))
    return min(choices, key=lambda choice: choice[0])[1]


def _multiplies_forcing(scenario: Scenario, constant: str) -> bool:
    """Say whether a constant is the effect of a series or of the time, which may go either way."""
    leaf = Node("name", value=constant)
    nodes = postorder(rule_of(scenario).trees)
    return any(node.op == "mul" and node.is_timed and leaf in node.args for node in nodes)


@np.errstate(all="ignore")
def signs_of(scenario: Scenario, constant: str, levels: Floats) -> Signs:
    """Find whether densities stay positive and finite when a constant is 0, or changes sign."""
    value = scenario[constant]
    scenarios = [with_numbers(scenario, {constant: each}) for each in (0.0, -value)]
    after = _one_step(scenarios, np.repeat(levels[:, None, None] * _PROBES, 2, axis=1))
    is_density = np.isfinite(after) & (after > 0)
    at_zero = is_density[:, 0].all()
    reversed_sign = is_density[:, 1].all()
    if not at_zero:
        return Signs.SAME
    if not reversed_sign:
        return Signs.SAME_OR_ZERO
    # Rates keep densities positive whatever their signs, so the trial says little about them.
    if rule_of(scenario).continuous and value and not _multiplies_forcing(scenario, constant):
        return Signs.SAME_OR_ZERO
    return Signs.ANY
