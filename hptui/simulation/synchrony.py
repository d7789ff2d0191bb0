"""The verdict on a run's patches: whether they are synchronised, and since when."""

from typing import TYPE_CHECKING

from hptui.analysis.outcomes import verdict
from hptui.scenarios.parameters import has_rates

if TYPE_CHECKING:
    from hptui.simulation.run import Simulation

_UNDISTURBED = 1e-6  # Patches count as exactly alike below this share of the limit.


def synchronised_since(simulation: "Simulation") -> int | None:
    """Return the first step of the calm stretch, or of the window over which patches correlate."""
    if simulation.model.ended:
        return None
    if simulation.by_correlation:
        samples = simulation.samples
        if not samples.are_enough(simulation.generation):
            return None
        correlation = simulation.pairwise_correlation()
        if correlation is not None:
            if correlation >= simulation.current["min-correlation"]:
                return samples.first_step(simulation.generation)
            return None
    if _has_been_calm(simulation):
        return simulation.calm_since
    return None


def _is_dormant_throughout(simulation: "Simulation") -> bool:
    """Say whether the animals are between two emergences, and wait all over the habitat.

    There are then no densities to set V against. So the states and lags, which will bring the
    animals back, must each have a variance that is no greater than their squared mean.
    """
    model = simulation.model
    rule = simulation.current.kind.own
    if rule is None or rule.is_plain or model.ended or simulation.totals.any():
        return False
    for field in model.stationary():
        values = field if model.habitable is None else field[model.habitable]
        if values.var() > values.mean() ** 2:
            return False
    return True


def _has_been_calm(simulation: "Simulation") -> bool:
    """Say whether the patches have differed by less than the limit for long enough."""
    since = simulation.calm_since
    if since is None or simulation.is_parting:
        return False
    needs_no_hold = since == 0
    if has_rates(simulation.current.values):
        needs_no_hold = simulation.patches == 1
    if not needs_no_hold and simulation.generation - since < simulation.timescale.hold:
        return False
    if simulation.current.kind.limit != "threshold" or _is_dormant_throughout(simulation):
        return True
    model = simulation.model
    disparity = model.record[simulation.layout.disparity]
    return verdict.are_widespread(simulation.totals / model.units, disparity, simulation.patches)


def is_put_to_the_test(simulation: "Simulation") -> bool:
    """Say whether a calm stretch counts only once a nudged copy of the run has stayed calm too."""
    if not has_rates(simulation.current.values):
        return False
    return simulation.patches > 1 and not simulation.by_correlation


def next_test(simulation: "Simulation") -> int:
    """Return the first step to come at which a calm stretch could be due for its test.

    It is tested once it has lasted long enough. If it fails, it is tested again whenever its age
    has doubled.
    """
    hold = simulation.timescale.hold
    of_a_new_stretch = simulation.generation + 1 + hold
    since = simulation.calm_since
    if since is None:
        return of_a_new_stretch
    age = hold
    while since + age <= simulation.generation:
        age *= 2
    return min(since + age, of_a_new_stretch)


def is_due_for_test(simulation: "Simulation") -> bool:
    """Say whether the present step is one at which the calm stretch is tested."""
    if simulation.calm_since is None or simulation.model.ended or simulation.model.fault:
        return False
    holds, rest = divmod(simulation.generation - simulation.calm_since, simulation.timescale.hold)
    if rest:
        return False
    return holds == 1 or (simulation.is_parting and holds.bit_count() == 1)


def is_undisturbed(simulation: "Simulation") -> bool:
    """Say whether the patches have been exactly alike ever since the last event, or the start."""
    current = simulation.current
    if simulation.calm_since is None or simulation.model.ended or current.counts_animals:
        return False
    if has_rates(current.values) and not simulation.is_parting:  # Its verdict rests on a nudge.
        return False
    last_change = 0
    if simulation.past_events:
        last_change = simulation.past_events[-1].generation
    record = simulation.model.record
    layout = simulation.layout
    return bool(
        simulation.calm_since <= last_change
        and record[layout.disparity] < _UNDISTURBED * current.limit
        and record[layout.variance] == record[layout.departure]  # as on even habitat
        and current.kind.is_landscape
        and simulation.patches > 1
    )


def counting_share(simulation: "Simulation") -> float | None:
    """Return the share of the variance between patches that comes from counting whole animals."""
    current = simulation.current
    if not (current.counts_animals and current.kind.is_landscape):
        return None
    if simulation.patches <= 1 or simulation.model.ended:
        return None
    # A Poisson count's variance is its mean, and the departure is that of the means.
    from_counting = float(simulation.totals.sum()) / simulation.patches
    beyond_counting = float(simulation.model.record[simulation.layout.departure])
    if from_counting > 0:
        return from_counting / (from_counting + beyond_counting)
    return None
