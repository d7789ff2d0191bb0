"""Whether dispersal by a formula of `mu` brings animals to rest, as the aggregated model assumes.

Where all patches are alike, an even spread is always a balance. But a formula can make animals
cluster, or make so many leave a crowded patch that each event overshoots.
"""

import numpy as np

from hptui.analysis.stability import ripples
from hptui.models.aggregated.map import AggregatedMap
from hptui.models.movement.outflow_slopes import outflow_slopes, shares_at
from hptui.models.protocol import AggregatedModel, Totals
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import formula_names

_ROUNDING = 1e-9
_UNRELIABLE = "So more dispersal would not bring the totals closer to the aggregated model's."


def crowding_notes(aggregated: AggregatedModel | None, totals: Totals, when: str) -> list[str]:
    """Say so, if many events would not bring these totals to rest. `when` begins the sentence."""
    if not isinstance(aggregated, AggregatedMap):
        return []
    scenario = aggregated.scenario
    patches = aggregated.classes.counts.sum()
    if not formula_names(scenario.values) or patches == 1:
        return []
    if aggregated.classes.searched:
        if aggregated.has_rest(totals):
            return []
        return [
            f"{when}, the formula of mu has no single fast equilibrium: animals may cluster, stop "
            "wherever they are, or meet a jump in it. The departure is then measured from the "
            "spread that a constant mu would give."
        ]
    if not rule_of(scenario).is_plain:
        return [
            "The aggregated model assumes that the formula of mu evens the patches out. With "
            "states, lags or time in the formulas, that is not tested."
        ]

    return _notes_on_even_spread(scenario, totals, patches, when)


def _notes_on_even_spread(
    scenario: Scenario, totals: Totals, patches: float, when: str
) -> list[str]:
    """Say so, if an even spread of a plain rule's totals would not last."""
    rule = rule_of(scenario)
    shares = shares_at(scenario, totals / patches)[totals > 0]
    if rule.continuous and not (shares >= 0).all():
        return [f"{when}, the formula of mu gives no rate of 0 or more, so a run could not go on."]
    if not rule.continuous and not ((shares >= 0) & (shares <= 1 + _ROUNDING)).all():
        return [f"{when}, the formula of mu gives no share from 0 to 1, so a run could not go on."]
    [slopes] = outflow_slopes(scenario, np.array([totals]) / patches)
    if not np.isfinite(slopes).all():
        return []
    rates = np.linalg.eigvals(slopes)
    if (rates.real < -_ROUNDING).any():
        return [
            f"{when}, the formula of mu makes animals cluster: the more a patch holds, the fewer "
            f"leave it. {_UNRELIABLE}"
        ]
    if rule.continuous:  # whose events are too small to overshoot
        return []
    if scenario.kind.picture == "map" and ripples.has_plain_modes(scenario):
        fastest_loss = ripples.losses_of(scenario)[-1]
        if (np.abs(1 - fastest_loss * rates) > 1 + _ROUNDING).any():
            return [
                f"{when}, the formula of mu makes each event overshoot: so many leave a fuller "
                f"patch that it becomes the emptier one, by more than before. {_UNRELIABLE} Halve "
                "mu and double k to see whether a pattern is due to that."
            ]
    return []
