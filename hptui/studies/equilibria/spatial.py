"""What space adds to a report on equilibria: unstable wavelengths, and growth when rare."""

import math

import numpy as np

from hptui.analysis.invasion.complete_growth import RareGrowth, rare_growth
from hptui.analysis.invasion.invaders import ENDLESS_SLOPE, Invader, Probe, without_chance
from hptui.analysis.linear.wavelengths import Band, Ripples, RipplesOfRates, unstable_band
from hptui.analysis.rates.modes import has_slopes_of_movement
from hptui.analysis.rates.uniform import tangents_of
from hptui.analysis.stability.forcing import jacobians_by_generation
from hptui.analysis.stability.long_run import Orbit
from hptui.formulas.tree import postorder
from hptui.models.movement.outflow_slopes import outflow_slopes
from hptui.models.movement.programs import Steering
from hptui.models.protocol import AggregatedModel, Totals, model_class_of
from hptui.models.spaces.lattice.tables import is_even
from hptui.models.time.pace import own_rate
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import mobility_values
from hptui.studies.core.study import Row
from hptui.studies.equilibria.attractors import NO_SLOPE_OF_RATES, time_units
from hptui.wording import figures, listed

_BAND_COLUMNS = ("shortest_unstable", "longest_unstable", "fastest_wavelength", "fastest_growth")
_ORBIT_STEPS = 2000
_MOST_GENERATIONS = 500  # for which residents settle
_FEWEST_GENERATIONS = 100
_FEWEST_PERIODS = 15
_MOST_PATCH_EVENTS = 3e7  # while they do
_COST_OF_A_KERNEL = 10  # events to the neighbours
_COST_OF_A_ROW = 10  # of rates in one patch, in the same events
_STEEPEST_ROW = 10  # a trace whose log growth in one row is greater does not stay rare
_CLEAR_ERRORS = 3


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _why_no_band(scenario: Scenario) -> str:
    """Say why ripples have no wavelengths to test, or return ""."""
    if scenario["kernel"] == "global":
        return "the global kernel treats them all alike"
    if not is_even(scenario):
        return "the patches are not all alike"
    rule = rule_of(scenario)
    is_solved = any(node.op == "root" for node in postorder(rule.movement_trees.values()))
    if rule.continuous:
        if has_slopes_of_movement(scenario):
            return ""
        return "movement depends on time or on a solve term"
    if Steering.of(scenario).steered and (is_solved or not rule.is_plain):
        return "movement depends on the patch, in a model with states, lags, time or solve terms"
    return ""


def _band_note(band: Band | None, units: str) -> str:
    start = "On an endless uniform lattice,"
    if band is None:
        return f"{start} no ripple grows, whatever its wavelength."
    if math.isinf(band.longest):
        note = f"{start} ripples grow at wavelengths from {figures(band.shortest)} patches upward."
    else:
        lengths = f"{figures(band.shortest)} to {figures(band.longest)}"
        note = f"{start} ripples grow at wavelengths from {lengths} patches."
    if band.has_gaps:
        note += " Some wavelengths in that range fade."
    if math.isinf(band.fastest):
        return f"{note} The longest grow fastest."
    doubling = figures(math.log(2) / band.growth)
    return (
        f"{note} The fastest is {figures(band.fastest)} patches long, and doubles every "
        f"{doubling} {units}."
    )


def _ripples_about(
    scenario: Scenario, aggregated: AggregatedModel, orbit: Orbit
) -> Ripples | RipplesOfRates | None:
    """Linearise about a uniform orbit, or return None if a formula has no finite slope there."""
    if rule_of(scenario).continuous:
        tangents = tangents_of(aggregated, orbit)
        return RipplesOfRates(scenario, tangents) if tangents.is_finite else None
    assert orbit.exponent is not None
    points = orbit.whole_points[-_ORBIT_STEPS:]
    jacobians = jacobians_by_generation(aggregated, points)
    if Steering.of(scenario).steered:
        outflows = outflow_slopes(scenario, points / math.prod(scenario.shape))
    else:
        outflows = np.tile(np.diag(mobility_values(scenario.values)), (len(jacobians), 1, 1))
    if not (np.isfinite(jacobians).all() and np.isfinite(outflows).all()):
        return None
    return Ripples(scenario, jacobians, outflows, orbit.exponent)


def wavelength_band(
    scenario: Scenario, aggregated: AggregatedModel, orbit: Orbit | None
) -> tuple[Row, list[str]]:
    """Return a lattice's columns on the wavelengths that grow about an orbit, and a sentence."""
    if scenario.model != "lattice":
        return {}, []
    columns: Row = dict.fromkeys(_BAND_COLUMNS)
    if orbit is None or orbit.exponent is None or scenario.shape == (1, 1):
        return columns, []
    if reason := _why_no_band(scenario):
        return columns, [f"No band of unstable wavelengths is given, because {reason}."]

    ripples = _ripples_about(scenario, aggregated, orbit)
    if ripples is None and rule_of(scenario).continuous:
        return columns, [f"No band of wavelengths is given, because {NO_SLOPE_OF_RATES}."]
    if ripples is None:
        return columns, ["No band of wavelengths is given, because a formula has no finite slope."]
    band = unstable_band(scenario, ripples)
    if band:
        cells = map(_finite, (band.shortest, band.longest, band.fastest, band.growth))
        columns = dict(zip(_BAND_COLUMNS, cells, strict=True))
    return columns, [_band_note(band, time_units(scenario))]


def _growth_note(invader: Invader, growth: RareGrowth | None, interval: float | None) -> str:
    """Say whether a species can invade. With rates, its growth is per `interval` of time."""
    names = listed(invader.species)
    if growth is None:
        return (
            f"The {names} have nothing settled to invade, as the others grow without limit or fail."
        )
    place = f"among {listed(growth.residents)}" if growth.residents else "alone"
    start = f"When rare and {place}, {names}"
    if growth.rate == math.inf:
        return f"{start} multiply without limit, so they can invade."
    if growth.rate == -math.inf:
        return f"{start} leave no offspring, so a few cannot invade."
    factor = f"multiply by {figures(math.exp(growth.rate), apart_from=1)} per generation"
    if interval and growth.rate > _STEEPEST_ROW:
        return f"{start} grow too fast to measure, so they can invade."
    neutral = 1
    if interval:
        factor = f"grow at the rate {figures(growth.rate / interval)} per unit of time"
        neutral = 0
    if abs(growth.rate) <= _CLEAR_ERRORS * growth.error + 1e-7:
        return f"{start} {factor}, which is too near {neutral} to say whether they can invade."
    if growth.rate > 0:
        return f"{start} {factor}, so they can invade."
    return f"{start} {factor}, so a few cannot invade."


def _affordable_generations(scenario: Scenario, period: float) -> int | None:
    """Choose how long the residents settle, or return None if that would take too long."""
    events = math.prod(scenario.shape) * scenario["k"]
    if rule_of(scenario).continuous:  # A row then stands for a generation.
        events = math.prod(scenario.shape) * _COST_OF_A_ROW + 2 * events * scenario["dt"]
    if scenario.values.get("kernel", "neighbours") != "neighbours":
        events *= _COST_OF_A_KERNEL
    affordable = int(_MOST_PATCH_EVENTS / events)
    fewest = max(_FEWEST_GENERATIONS, round(_FEWEST_PERIODS * period))
    if affordable < fewest:
        return None
    return max(min(affordable, _MOST_GENERATIONS), fewest)


def growth_when_rare(
    scenario: Scenario, aggregated: AggregatedModel, usual: Totals
) -> tuple[Row, list[str]]:
    """Return each species' growth when rare in the complete model, and sentences on them."""
    if scenario.kind.picture == "patches":
        return {}, []
    period = aggregated.time_step
    interval = None
    if rule_of(scenario).continuous:
        interval = 1 / own_rate(scenario)
        period /= interval
        scenario = Scenario(scenario.model, {**scenario.values, "dt": interval})
        aggregated = model_class_of(scenario).aggregate(scenario) or aggregated
    columns: Row = dict.fromkeys(f"growth_when_rare_{name}" for name in scenario.species)
    generations = _affordable_generations(scenario, period)
    if generations is None:
        return columns, ["Growth when rare is not measured; it needs fewer patches or a smaller k."]

    calm = without_chance(scenario)
    probe = Probe(scenario, aggregated, usual)
    densities = usual / math.prod(scenario.shape)
    growths: dict[Invader, RareGrowth | None] = {}
    sentences = []
    for name in scenario.species:
        invader = probe.invader_of(name)
        if invader is None:
            sentences.append(f"The {name} are never rare, as their formula always supplies some.")
            continue
        if invader not in growths:
            growth = rare_growth(calm, invader, densities, generations)
            # A trace stands for 0 only if the formulas have a slope there, finite and not 0.
            slopes = probe.slopes(invader)
            if growth and growth.rate > 0 and slopes.max() > ENDLESS_SLOPE:
                growth = RareGrowth(math.inf, 0.0, growth.residents)
            elif growth and not interval and growth.rate < 0 and slopes.max() < 1 / ENDLESS_SLOPE:
                growth = RareGrowth(-math.inf, 0.0, growth.residents)
            growths[invader] = growth
            sentences.append(_growth_note(invader, growth, interval))
        known = growths[invader]
        if known and not (interval and known.rate > _STEEPEST_ROW):
            columns[f"growth_when_rare_{name}"] = _finite(known.rate / (interval or 1))
    return columns, [" ".join(["Each species was made rare in the complete model.", *sentences])]
