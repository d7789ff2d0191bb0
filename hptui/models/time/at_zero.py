"""What the rates do where a species is absent: whether they bring it back, or would remove more."""

import numpy as np

from hptui.formulas.operators import Numeric, evaluate
from hptui.formulas.tree import Node
from hptui.models.aggregated.reappearance import trial_factors
from hptui.models.compiled_rule import Constants
from hptui.models.protocol import Flags, Floats
from hptui.scenarios.scenario import Scenario, rule_of

_TRIALS = 4096
_DECADES_OF_TIME = (-3, 6)


def _trial_rates(scenario: Scenario, traits: Constants, usual: Floats, present: Flags) -> Floats:
    """Work out the species' rates, shaped (species, trial), with only some species present.

    The trials mix densities far above and below the `usual` ones with all sorts of states, patches
    and times, since a run may meet any of those.
    """
    rule = rule_of(scenario)
    generator = np.random.default_rng(0)
    factors = generator.choice(trial_factors(len(rule.variables)), _TRIALS)

    def value_of(leaf: Node) -> Numeric:
        if leaf.op == "time":
            return 10 ** generator.uniform(*_DECADES_OF_TIME, _TRIALS)
        if leaf.op == "series":
            values = scenario.values[leaf.value.name].array().ravel()
            return generator.choice(values, _TRIALS)
        if leaf.op == "name":
            return generator.choice(np.ravel(traits[leaf.value]), _TRIALS)
        if leaf.value < len(usual):
            return present[leaf.value] * usual[leaf.value] * factors[:, leaf.value]
        initial = scenario[rule.variables[leaf.value].name]
        return (initial or 1.0) * factors[:, leaf.value] * generator.choice([-1, 1], _TRIALS)

    rates = evaluate(rule.trees[: len(usual)], value_of)
    return np.array([np.broadcast_to(rate, _TRIALS) for rate in rates])


def can_return(scenario: Scenario, traits: Constants, usual: Floats, living: Flags) -> Flags:
    """Mark the living species, and those that the rates can bring back from nothing."""
    present = living.copy()
    while not present.all():
        grows = (_trial_rates(scenario, traits, usual, present) > 0).any(axis=1)
        if not (grows & ~present).any():
            break
        present |= grows
    return present


def can_run_out(scenario: Scenario, traits: Constants, usual: Floats) -> bool:
    """Say whether some rate is negative where its species is absent, as with a fixed harvest."""
    for species in range(len(usual)):
        others = np.arange(len(usual)) != species
        if (_trial_rates(scenario, traits, usual, others)[species] < 0).any():
            return True
    return False
