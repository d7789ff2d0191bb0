"""The aggregated model's side of `mu` as a formula."""

import sys

from hptui.formulas.tree import postorder
from hptui.kernels.aggregated import resting
from hptui.kernels.aggregated.step import PatchClasses, RestingClasses
from hptui.kernels.simd.vectors import WIDTH, aligned_zeros
from hptui.models.compiled_rule import CompiledRule, Constants
from hptui.models.movement.programs import Steering, compiled_outflows
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import formula_names

COST = 20  # of a step that searches for the fast equilibrium, in steps that need not


def movement_obstacle(scenario: Scenario, classes: int) -> str:
    """Say why the formulas of mu rule out an aggregated model with so many classes, or return "".

    Where all patches are alike, an even spread is at rest whatever the formulas are.
    """
    for name in formula_names(scenario.values):
        nodes = postorder([rule_of(scenario).movement_trees[name]])
        if any(node.op == "normal" for node in nodes):
            return f"the scenario draws {name} anew in each patch and generation"
        species = len(scenario.species)
        has_memory = any(node.op == "species" and node.value >= species for node in nodes)
        if classes > 1 and (has_memory or nodes[-1].is_timed):
            return f"the scenario has unlike patches, and {name} uses a state, a lag, t or a series"
    return ""


def outflow_code(scenario: Scenario, classes: int) -> CompiledRule | None:
    """Compile the outflows, if the fast equilibrium of so many classes must be searched for."""
    if classes == 1 or not formula_names(scenario.values) or movement_obstacle(scenario, classes):
        return None
    return compiled_outflows(Steering.of(scenario))


def with_search(
    classes: PatchClasses, code: CompiledRule, traits: Constants, *, continuous: bool
) -> RestingClasses:
    """Give some classes what they need to search for their fast equilibrium."""
    species = len(classes.densities)
    constants = {**traits, "tau": classes.tau, "beta": classes.beta}
    search = resting.Resting(
        code=code.address,
        coefficients=code.coefficients(constants, 1, classes.size)[0],
        largest_share=sys.float_info.max if continuous else 1.0,
        kind_of_row=classes.kind_of_row,
        counts=classes.counts,
        shares=classes.shares,
        densities=classes.densities,
        accepted=aligned_zeros(species, classes.size),
        outputs=aligned_zeros(species * (1 + species), classes.size),
        changes=aligned_zeros(species, classes.size),
        pooled=aligned_zeros(species * species, WIDTH),
        numbers=aligned_zeros(resting.NUMBERS, species),
    )
    fields = {name: value for name, value in vars(classes).items() if not name.startswith("_")}
    return RestingClasses(**fields, resting=search)
