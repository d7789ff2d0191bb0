"""How the number that leave a patch changes with what it holds, for linear theory."""

import numpy as np

from hptui.formulas.derivatives import derivatives
from hptui.formulas.operators import Numeric, evaluate
from hptui.formulas.tree import Node
from hptui.models.forcing.traits import patch_traits
from hptui.models.movement.programs import Steering
from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.species import mobility_values


def _evaluate(scenario: Scenario, trees: list[Node], densities: Floats) -> list[Numeric]:
    """Work out some trees at each row of densities."""
    constants = {**patch_traits(scenario), "tau": scenario["tau"], "beta": scenario["beta"]}

    def value_of(leaf: Node) -> Numeric:
        if leaf.op == "species":
            return densities[:, leaf.value]
        return np.float64(constants[leaf.value])

    return evaluate(trees, value_of)


def shares_at(scenario: Scenario, densities: Floats) -> Floats:
    """Return what each species' formula of mu gives at one set of densities, or else 1."""
    steering = Steering.of(scenario)
    trees = [steering.share(species) for species in range(len(densities))]
    return np.hstack(_evaluate(scenario, trees, densities[None]))


def outflow_slopes(scenario: Scenario, densities: Floats) -> Floats:
    """Return how the number that leave a patch changes with what it holds.

    The patches must be alike, and the formulas of mu free of time. `densities` is shaped (point,
    variable), with any states after the species, and the result (point, species that leaves,
    variable that changes).
    """
    steering = Steering.of(scenario)
    count = len(scenario.species)
    slopes = np.empty((len(densities), count, densities.shape[1]))
    for changed in range(densities.shape[1]):
        trees = derivatives(steering.outflows(), changed)
        for leaving, values in enumerate(_evaluate(scenario, trees, densities)):
            slopes[:, leaving, changed] = values
    # No disturbance moves a species that is absent, or brings it back.
    is_present = densities > 0
    is_present[:, count:] = True
    slopes = np.where(is_present[:, :count, None] & is_present[:, None, :], slopes, 0.0)
    return np.asarray(slopes * np.array(mobility_values(scenario.values))[:, None])
