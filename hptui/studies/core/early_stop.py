"""The rule that lets a study's run stop early, once its verdict can no longer change."""

import math

import numpy as np

from hptui.analysis.outcomes.verdict import SYNCHRONISED
from hptui.analysis.stability import ripples
from hptui.analysis.stability.attractor import disturbance_growth
from hptui.analysis.stability.equilibria import aggregated_model
from hptui.formulas.rule import Rule
from hptui.models.protocol import AggregatedModel, Floats
from hptui.models.time.magnus import exponentials
from hptui.scenarios.drift import drift_values
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import formula_names, mobility_values
from hptui.simulation import Simulation
from hptui.simulation.observers import Observer

_SAFETY = 1e-6  # V must stay below this share of the threshold.
# Ripples are followed along an orbit of a length between these.
_SHORTEST_PROBE = 20_000
_LONGEST_PROBE = 200_000
_LONGEST_REMAINDER = 50 * _LONGEST_PROBE
_SHORTEST_PROBE_OF_RATES = 4000
_FEWEST_PATCHES_WITH_RATES = 100
_MOST_DAMPING = 100.0  # e-folds in one step; more could underflow


def _allows_it(rule: Rule) -> bool:
    """Say whether the Jacobians of the present densities show what becomes of small ripples."""
    return rule.is_plain and not (rule.has_jumps or rule.movement)


def _move_alike(scenario: Scenario) -> bool:
    """Say whether dispersal damps every species' part of a ripple alike, and carries none along."""
    values = scenario.values
    return len(set(mobility_values(values))) == 1 and not any(drift_values(values))


def _is_possible(scenario: Scenario) -> bool:
    """Say whether the rule applies. With rates, a few patches are sooner simulated than probed."""
    if has_rates(scenario.values):
        is_worthwhile = math.prod(scenario.shape) >= _FEWEST_PATCHES_WITH_RATES
        if not (is_worthwhile and _move_alike(scenario)):
            return False
    return ripples.has_uniform_state(scenario) and _allows_it(rule_of(scenario))


def _ripple_growth(
    scenario: Scenario, aggregated: AggregatedModel, orbit: Floats, units: Floats
) -> tuple[float, float]:
    """Give the fastest mean log growth of a ripple along an orbit, and its greatest surge."""
    to_units = units / units[:, None]  # A surge must be measured as the disparity is.
    if not has_rates(scenario.values):
        return ripples.ripple_growth(scenario, aggregated.jacobians(orbit) * to_units)
    leaving = scenario["k"] * mobility_values(scenario.values)[0]
    damping = leaving * ripples.losses_of(scenario).min() * aggregated.time_step
    factor = math.exp(-min(damping, _MOST_DAMPING))
    propagators = exponentials(aggregated.jacobians(orbit) * aggregated.time_step).real
    return disturbance_growth(propagators * to_units, factor)


def early_stop_notes(scenario: Scenario) -> list[str]:
    """Say so, if the formulas rule out the early stop."""
    if formula_names(scenario.values) and scenario.kind.picture == "map":
        return [
            "No run stops early. Where mu is a formula, the damping of a ripple changes with the "
            "densities, and may have no bound."
        ]
    rule = scenario.kind.own
    if has_rates(scenario.values) and scenario.kind.picture == "map" and not _move_alike(scenario):
        return ["No run stops early. With rates, that needs species that all move alike."]
    if rule is None or _allows_it(rule) or scenario.kind.picture != "map":
        return []
    return [
        "No run stops early. With states, lags, time, draws or jumps in the formulas, the "
        "present densities cannot show that a lattice will stay synchronised."
    ]


class EarlyStop(Observer):
    """Stops a synchronised lattice once no ripple could grow back to the threshold.

    The uniform state is followed to the horizon with the aggregated model. No species may be lost,
    every ripple must fade on average, and V must stay under a millionth of the threshold even
    after the largest surge met on the way has struck twice over.

    Attributes:
        remainder: The totals of the generations that need not be simulated, once it has stopped.
    """

    def __init__(self, horizon: int) -> None:
        self._horizon = horizon
        self._possible = True
        self._safe_below: float | None = None  # the disparity, once the surges are known
        self.remainder: Floats | None = None

    def wants_to_stop(self) -> bool:
        """Stop once the remainder is known."""
        return self.remainder is not None

    def observe(self, simulation: Simulation, rows: Floats) -> None:
        """Work out the remainder, if the rule now allows it."""
        steps_left = self._horizon - simulation.generation
        if not (self._possible and 0 < steps_left <= _LONGEST_REMAINDER):
            return
        disparity = simulation.model.record[simulation.layout.disparity]
        faint = self._safe_below
        if faint is None:
            faint = _SAFETY * simulation.current.limit
        if not disparity < faint:
            return
        current = simulation.current
        self._possible = _is_possible(current)
        if not self._possible or simulation.outcome != SYNCHRONISED:
            return

        aggregated = aggregated_model(simulation.current)
        length = max(steps_left, _SHORTEST_PROBE)
        if aggregated.continuous:  # Its orbits have steps of their own.
            samples_left = math.ceil(current.time_of(steps_left) / aggregated.time_step)
            length = min(max(samples_left, _SHORTEST_PROBE_OF_RATES), _LONGEST_PROBE)
        orbit = aggregated.orbit(simulation.totals, length)
        self._possible = len(orbit) == length and ((orbit > 0) == (simulation.totals > 0)).all()
        if not self._possible:
            return
        if self._safe_below is None:
            units = simulation.model.units
            rate, surge = _ripple_growth(current, aggregated, orbit[:_LONGEST_PROBE], units)
            self._possible = rate < 0
            # A surge of e**s in amplitude is e**(2 s) in variance, and it may strike twice.
            self._safe_below = faint * float(np.exp(-4 * surge))
        if not (self._possible and disparity < self._safe_below):
            return
        remainder = orbit[:steps_left]
        if aggregated.continuous:
            remainder = aggregated.forecast(simulation.totals, simulation.generation, steps_left)
        self._possible = bool(np.isfinite(remainder).all())
        if self._possible:
            self.remainder = remainder
