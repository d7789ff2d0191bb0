"""Saying when a species persists only because densities can be any fraction of an animal."""

from hptui.analysis.outcomes.verdict import LowestTotals
from hptui.models.aggregated.units import natural_units, reference
from hptui.scenarios.clock import moment
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario

VANISHING = 1e-3


def vanishing(scenario: Scenario, lows: LowestTotals) -> dict[str, tuple[float, int]]:
    """Find the species whose total fell under a thousandth of one patch's usual density.

    Each one's name gives its lowest total, as a share of that density, and the step of it.
    """
    if scenario.counts_animals:
        return {}
    species = scenario.species
    usual = (natural_units(scenario) * reference(len(species))).tolist()
    nearly_lost = {}
    for index, (lowest, step) in lows.items():
        share = lowest / usual[index]
        if share < VANISHING:
            nearly_lost[species[index]] = share, step
    return nearly_lost


def fragility_notes(scenario: Scenario, lows: LowestTotals) -> list[str]:
    """Write a warning for each species that persisted on a fraction of an animal."""
    counting = ""
    if "animals" in scenario.values and not has_rates(scenario.values):
        counting = ", or animals to whole"
    return [
        f"At {moment(scenario, step)} all {name} together were down to "
        f"{share:.0e} of what one patch usually holds. Unless that is {1 / share:.0e} animals or "
        "more, their persistence rests on a fraction of one animal; test it by setting "
        f"extinction{counting}."
        for name, (share, step) in vanishing(scenario, lows).items()
    ]
