"""What a space's tables mean for its aggregated model, and for how synchrony is judged."""

from hptui.formulas.tree import postorder
from hptui.models.movement.fast_equilibrium import movement_obstacle
from hptui.models.spaces.patch_model import obstacle_note
from hptui.models.spaces.tables import SpaceTables
from hptui.scenarios.parameters import has_rates, is_judged_by_correlation
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.spaces import baseline_notes
from hptui.scenarios.values import AUTO


def obstacle_in(scenario: Scenario, tables: SpaceTables) -> str:
    """Say why there is no fast equilibrium, as the first half of a sentence, or return ""."""
    return tables.obstacle or movement_obstacle(scenario, len(tables.patches.counts))


def _has_uneven_profile(scenario: Scenario, tables: SpaceTables) -> bool:
    """Say whether the patches differ even when dispersal is very fast."""
    patches = tables.patches
    if len(patches.counts) == 1:
        return False
    if not has_rates(scenario.values):
        return True
    # In continuous time, unlike patches have no generation in which to part. Only movement can.
    is_spread_evenly = bool((patches.shares == patches.shares[:, :1]).all())
    rule = rule_of(scenario)
    leaves = [node for node in postorder(rule.movement_trees.values()) if not node.args]
    uneven = [name for name, value in patches.traits.items() if not isinstance(value, float)]
    return not is_spread_evenly or any(leaf.value in uneven for leaf in leaves)


def notes_on_judging(scenario: Scenario, tables: SpaceTables) -> list[str]:
    """Say what is unusual about the aggregated model, or about how synchrony is judged."""
    obstacle = obstacle_in(scenario, tables)
    if obstacle:
        notes = [obstacle_note(obstacle)]
    else:
        notes = baseline_notes(scenario.values)

    if scenario.kind.limit != "threshold":  # The other notes are about V.
        return notes
    by_correlation = is_judged_by_correlation(scenario.values, "threshold")
    if _has_uneven_profile(scenario, tables) and not by_correlation:
        notes.append(
            "Patches differ even at the fast equilibrium, so synchrony is judged by the departure "
            "from that profile, not by V."
        )
    has_local_weather = scenario["noise"] and scenario["noise-correlation"] < 1
    if has_local_weather and scenario.values["threshold"] != AUTO:
        notes.append(
            "Local weather gives V a floor. V is judged, as threshold is a number; with auto, "
            "correlation would be."
        )
    return notes
