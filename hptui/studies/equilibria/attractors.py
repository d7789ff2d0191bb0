"""The attractors that a report on equilibria describes: their columns, sentences and points."""

import math
from dataclasses import dataclass

import numpy as np

from hptui.analysis.rates.modes import fastest_mode, least_stable_k, losses_of_modes
from hptui.analysis.rates.trajectory import is_flow
from hptui.analysis.rates.uniform import tangents_of
from hptui.analysis.stability import ripples
from hptui.analysis.stability.equilibria import Equilibrium, usual_totals
from hptui.analysis.stability.forcing import jacobians_by_generation
from hptui.analysis.stability.long_run import (
    TRANSIENT,
    WINDOW,
    Orbit,
    orbit_with_every_species,
    precisely,
    same_attractor,
    settled_orbit,
)
from hptui.analysis.stability.survivors import ENDINGS
from hptui.drawing.charts.panels import Series
from hptui.drawing.charts.phase import orbit_in_plane
from hptui.models.protocol import AggregatedModel
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario
from hptui.studies.core.study import Row
from hptui.studies.summaries.exponents import MINUS_INFINITY, WHY_MINUS_INFINITY, exponent_to_cell
from hptui.wording import figures

NO_SLOPE_OF_RATES = "that orbit changes too suddenly, or a formula has no finite slope on it"


@dataclass(frozen=True)
class Orbits:
    """Where the aggregated model goes. They are one object if both reach the same attractor."""

    own: Orbit  # from the scenario's own start
    main: Orbit | None  # one with every species: from beside an equilibrium, or else the own

    @property
    def settled(self) -> bool:
        """Whether both have settled."""
        return all(orbit.settled for orbit in (self.own, self.main) if orbit)


def follow_orbits(aggregated: AggregatedModel, points: list[Equilibrium]) -> Orbits:
    """Follow the aggregated model from the scenario's start, and from beside its equilibria."""
    usual = usual_totals(aggregated, points)
    start = aggregated.start_totals()
    if aggregated.continuous and not is_flow(aggregated):
        return Orbits(own=settled_orbit(aggregated, start, usual, WINDOW), main=None)
    main = orbit_with_every_species(aggregated, points, usual)
    own = settled_orbit(aggregated, start, usual, TRANSIENT)
    if main and own.lasts and same_attractor(own, main, usual):
        return Orbits(own=main, main=main)
    own = precisely(aggregated, own, usual)
    if main is None and own.present.all():
        main = own
    return Orbits(own, main)


def attractor_note(origin: str, orbit: Orbit, species: tuple[str, ...]) -> str:
    """Say where an orbit goes. `origin` names its start, and begins the sentence."""
    if not orbit.lasts:
        return f"{origin} {ENDINGS[orbit.outcome(species)]}."
    return f"{origin} reaches {orbit.description(species)}."


def exponent_note(origin: str, orbit: Orbit) -> str:
    """Give the exponent of an orbit that lasts. `origin` names its start."""
    start = f"From {origin}, the Lyapunov exponent is"
    if orbit.exponent == -math.inf:
        return f"{start} {MINUS_INFINITY}: {WHY_MINUS_INFINITY}."
    if (orbit.trajectory or orbit.forced_every) and orbit.exponent is not None:
        return f"{start} {figures(orbit.exponent)} per unit of time. Above 0 means chaos."
    return f"{start} {orbit.exponent:z.3f}. Above 0 means chaos."


def time_units(scenario: Scenario) -> str:
    """Name the units in which a scenario's time is counted."""
    return "units of time" if scenario.kind.time_step else "generations"


def _ripple_growth(scenario: Scenario, aggregated: AggregatedModel, orbit: Orbit) -> float:
    """Give the log growth of the fastest ripple on a lattice that has a uniform state."""
    if has_rates(scenario.values):
        growth = fastest_mode(scenario, tangents_of(aggregated, orbit))
        assert growth is not None
        return growth
    jacobians = jacobians_by_generation(aggregated, orbit.whole_points)
    return ripples.fastest_ripple(scenario, jacobians, orbit.whole_points)


def _has_uniform_state(scenario: Scenario) -> bool:
    if has_rates(scenario.values):
        return losses_of_modes(scenario) is not None
    return ripples.has_uniform_state(scenario)


def _ripple_note(scenario: Scenario, growth: float, orbit: Orbit) -> str:
    """Say whether a uniform lattice is stable, given the log growth of its fastest ripple."""
    if math.isnan(growth) and has_rates(scenario.values):
        return f"Ripples are not tested, because {NO_SLOPE_OF_RATES}."
    if math.isnan(growth):
        return "The formula of mu has no finite slope there, so ripples are not tested."
    start = f"At k = {scenario['k']:.10g}, a uniform lattice on that orbit"
    if not np.isfinite(growth):
        return f"{start} stays uniform: one patch has no ripples."
    if orbit.exponent == -math.inf:  # The estimate is then only a floor that rounding sets.
        return f"{start} stays uniform: the same step wipes out every ripple."
    if growth == 0:
        return f"{start} is neutral: small ripples neither grow nor fade."
    time = f"every {figures(math.log(2) / abs(growth))} {time_units(scenario)}"
    if growth > 0:
        return f"{start} is unstable: the fastest small ripple doubles {time}."
    return f"{start} is stable: the slowest small ripple halves {time}. A spiral may still persist."


def describe_attractors(
    scenario: Scenario, aggregated: AggregatedModel, orbits: Orbits
) -> tuple[Row, list[str]]:
    """Return a lattice's columns on the main attractor, and sentences on each attractor."""
    on_lattice = scenario.kind.picture == "map"
    has_uniform_state = on_lattice and _has_uniform_state(scenario)
    columns: Row = {}
    if on_lattice:
        columns = dict.fromkeys(("lyapunov", "ripple_growth", "uniform_stable"))
        if orbits.main:
            columns["lyapunov"] = exponent_to_cell(orbits.main.exponent)

    described = [orbits.own]
    if orbits.main and orbits.main is not orbits.own:
        described.append(orbits.main)
    notes = []
    for orbit in described:
        origin = "the scenario's own start"
        if orbit is not orbits.own:  # which the report's answer describes
            notes.append(attractor_note("A start beside an equilibrium", orbit, scenario.species))
            origin = "there"
        if orbit.lasts:
            notes.append(exponent_note(origin, orbit))
        if has_uniform_state and orbit.present.all():
            growth = _ripple_growth(scenario, aggregated, orbit)
            notes.append(_ripple_note(scenario, growth, orbit))
            if orbit is orbits.main and not math.isnan(growth):
                columns["ripple_growth"] = growth
                columns["uniform_stable"] = growth < 0

    if len(described) > 1 and (on_lattice or scenario.sites):
        notes.append(
            "The column lyapunov, and those that follow from it, belong to that last attractor. "
            "The columns that begin with start_ belong to the scenario's own start."
        )
    if on_lattice and orbits.main is None:
        notes.append("No attractor with every species was found, so the column lyapunov is empty.")
    elif on_lattice and not has_uniform_state:
        notes.append(
            "The columns ripple_growth and uniform_stable are empty, because their test of the "
            "uniform state does not cover this lattice. The manual's page on the methods of "
            "stability says what it needs."
        )
    return columns, notes


def _description(orbit: Orbit | None, species: tuple[str, ...]) -> str | None:
    if orbit is None or not orbit.lasts:
        return None
    return orbit.description(species)


def attractor_columns(orbits: Orbits, species: tuple[str, ...], *, has_exponent: bool) -> Row:
    """Return the columns that name the attractors.

    `has_exponent` says whether the table has the column lyapunov.
    """
    columns: Row = {}
    if has_exponent:
        columns["lyapunov_attractor"] = _description(orbits.main, species)
    columns["start_outcome"] = orbits.own.outcome(species)
    columns["start_attractor"] = _description(orbits.own, species)
    columns["start_lyapunov"] = exponent_to_cell(orbits.own.exponent)
    return columns


def _k_note(k: float) -> str:
    if k == 0:
        return "By linear theory, small differences between patches fade at every k above 0."
    if math.isinf(k):
        return "By linear theory, no k makes all small differences between patches fade."
    return (
        f"By linear theory, small differences between patches fade for every k above {figures(k)}. "
        "A large disturbance may last even then."
    )


def synchrony_of_rates(
    scenario: Scenario, aggregated: AggregatedModel, orbit: Orbit | None
) -> tuple[Row, list[str]]:
    """Give the k above which ripples on an orbit fade, or nothing if ripples are no modes."""
    if orbit is None or math.prod(scenario.shape) == 1 or losses_of_modes(scenario) is None:
        return {}, []
    k = least_stable_k(scenario, tangents_of(aggregated, orbit))
    if k is None:
        return {}, []
    return {"synchronising_k": k if math.isfinite(k) else None}, [_k_note(k)]


def cycle_columns(orbits: Orbits) -> Row:
    """Give the period of each attractor in continuous time, or its mean time between peaks."""
    columns: Row = dict.fromkeys(("cycle_time", "start_cycle_time"))
    for name, orbit in zip(columns, (orbits.main, orbits.own), strict=True):
        if orbit:
            columns[name] = orbit.cycle_time
    return columns


def _orbit_series(orbit: Orbit | None, label: str, ink: str) -> list[Series]:
    """Return an orbit's points, unless it is at rest: an equilibrium has its own marker."""
    if orbit is None or not orbit.lasts or orbit.period == 1:
        return []
    return [Series.through(orbit_in_plane(orbit.points[-WINDOW:]), label, ink, "dots")]


def attractor_series(orbits: Orbits) -> list[Series]:
    """Return the attractors as dots in the phase plane."""
    if orbits.main is orbits.own:
        return _orbit_series(orbits.own, "attractor", "aggregated")
    return [
        *_orbit_series(orbits.main, "from beside an equilibrium", "deep"),
        *_orbit_series(orbits.own, "from the scenario's start", "aggregated"),
    ]
