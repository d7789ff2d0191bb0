"""How fast a scenario's own equations move, whatever the unit of time."""

import numpy as np

from hptui.formulas.derivatives import derivatives
from hptui.formulas.operators import Numeric, evaluate
from hptui.formulas.tree import Node
from hptui.models.aggregated.units import average_patch
from hptui.scenarios.scenario import Scenario, rule_of


def own_rate(scenario: Scenario) -> float:
    """Give a typical rate of one average patch, per unit of time.

    For a cycle it is about 2 pi over the period.
    """
    patch = average_patch(scenario)
    rule = rule_of(patch)

    def value_of(leaf: Node) -> Numeric:
        if leaf.op == "name":
            return np.float64(patch[leaf.value])
        return np.float64(patch[rule.variables[leaf.value].name] or 1.0)

    columns = [derivatives(rule.trees, variable) for variable in range(len(rule.variables))]
    jacobian = np.nan_to_num([evaluate(column, value_of) for column in columns], posinf=0, neginf=0)
    moduli = np.abs(np.linalg.eigvals(jacobian))
    if not moduli.any():
        return 1.0
    return float(np.median(moduli[moduli > 0]))
