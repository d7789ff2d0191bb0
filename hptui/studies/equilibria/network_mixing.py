"""How fast a network mixes, what k linear theory asks for, and where its animals gather."""

import math
from dataclasses import dataclass

import numpy as np

from hptui.analysis.stability.equilibria import Equilibrium
from hptui.analysis.stability.long_run import Orbit
from hptui.analysis.stability.ripples import NEUTRAL
from hptui.models.protocol import AggregatedModel, Floats, State, model_class_of
from hptui.models.spaces.network.dispersal_matrix import scales_of
from hptui.models.spaces.network.model import shares_and_gaps, shares_and_moduli
from hptui.scenarios.drift import drift_values
from hptui.scenarios.parameters import is_noisy
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import SCALED, distance_values, formula_names
from hptui.scenarios.values import AUTO
from hptui.studies.core.study import Row
from hptui.studies.equilibria.attractors import synchrony_of_rates
from hptui.studies.summaries.exponents import MINUS_INFINITY, exponent_to_cell
from hptui.wording import figures

_COLUMNS = (
    "lyapunov",
    "second_eigenvalue",
    "mixing_rate",
    "synchronising_k",
    "fullest_site",
    "fullest_share",
)
_MOST_NAMED_SITES = 3
_NO_MIXING = 1e-12  # a rate that is 0 but for rounding
_COMPLETE_MIXING = 1e-14  # a second eigenvalue that is 0 but for rounding
_FADING_FACTOR = 20  # A disturbance that shrinks by this factor is 95% undone.
_INEXACT = (
    "That holds for sites and species that are alike, with no weather, whole animals or "
    "choosiness, which is not so here."
)
_NO_THEORY = (
    "States and lags do not move, so the mixing rate does not say from which k the sites "
    "synchronise; threshold can find that."
)


@dataclass(frozen=True)
class Mixing:
    """A network's columns in the table of equilibria, and the sentences that explain them."""

    columns: Row
    notes: list[str]


def least_k(exponent: float, rate: float) -> int | None:
    """Return the least k for which exponent - k rate is below 0, if there is one."""
    if exponent == -math.inf:
        return 1
    if abs(exponent) < NEUTRAL:  # That of a closed curve is exactly 0.
        exponent = 0.0
    if rate < _NO_MIXING:
        return 1 if exponent < 0 else None
    return max(math.floor(exponent / rate) + 1, 1)


def _mixing_rate(second_eigenvalue: float) -> float:
    """Return the rate, per dispersal event, at which the slowest disturbance fades."""
    if second_eigenvalue > _COMPLETE_MIXING:
        return -math.log(second_eigenvalue) + 0.0  # Adding 0 turns -0 into 0.
    return math.inf


def _rate_note(rate: float) -> str:
    if math.isinf(rate):
        return "One event mixes the sites completely."
    if rate < _NO_MIXING:
        return "The mixing rate is 0: some disturbance never fades."
    k = math.ceil(math.log(_FADING_FACTOR) / rate)
    return (
        f"The mixing rate is {figures(rate)} per dispersal event, so k = {k:,} undoes 95% of "
        "the slowest disturbance within a generation."
    )


def _theory_note(exponent: float | None, k: int | None, *, exact: bool) -> str:
    """Say what linear theory predicts. It is `exact` if the scenario meets its assumptions."""
    if exponent is None:
        return "The aggregated model has no attractor with every species, so no k follows."
    if k is None:
        answer = "no k synchronises the sites"
    else:
        answer = f"the sites synchronise from k = {k:,}"
    if exact:
        caveat = "A large disturbance may last even then."
    else:
        caveat = _INEXACT
    shown = f"{round(exponent, 3):zg}"
    if exponent == -math.inf:
        shown = MINUS_INFINITY
    return f"With a Lyapunov exponent of {shown}, linear theory says {answer}. {caveat}"


def _shares_at_equilibrium(scenario: Scenario, shares: Floats, point: Equilibrium) -> Floats:
    """Return the shares (species, site) when followers' shares depend on their leaders' totals."""
    fields = shares[:, None] * np.array(point.totals)[:, None, None]
    balanced = model_class_of(scenario)(scenario, State(0, fields), 1).balanced()[:, 0]
    return np.asarray(balanced / balanced.sum(axis=1, keepdims=True))


def _fullest_sites_text(site_names: list[str], species: str, shares: Floats) -> str:
    if np.ptp(shares) == 0:
        return f"{species} spread evenly"
    fullest = np.argsort(-shares, kind="stable")[:_MOST_NAMED_SITES]
    listed = ", ".join(
        f"{site_names[site]} ({100 * shares[site]:.3g}%)" for site in fullest if shares[site]
    )
    return f"{species} are densest at {listed}"


def _share_notes(scenario: Scenario, shares: Floats) -> list[str]:
    """Say where each species gathers, and how many sites the first one leaves empty."""
    site_names = scenario["sites"].names
    places = [
        _fullest_sites_text(site_names, species, its_shares)
        for species, its_shares in zip(scenario.species, shares, strict=True)
    ]
    notes = [f"If dispersal is fast, {'; '.join(places)}."]
    drained = int((shares[0] == 0).sum())
    if drained:
        notes.append(f"{drained:,} sites drain away, and hold none at the fast equilibrium.")
    return notes


def _automatic_distance_notes(scenario: Scenario) -> list[str]:
    if not SCALED.holds(scenario.values):
        return []
    distances = distance_values(scenario.values)
    if AUTO not in distances:
        return []
    scale = scales_of(scenario)[distances.index(AUTO)]
    unit = " km" if scenario["sites"].latlon else ""
    return [f"The automatic distance is {figures(scale)}{unit}."]


def _fullest_columns(scenario: Scenario, shares: Floats) -> Row:
    """Name the site that holds most of the first species, unless it is spread evenly."""
    fullest_site = None
    if np.ptp(shares[0]):
        fullest_site = scenario["sites"].names[shares[0].argmax()]
    return {"fullest_site": fullest_site, "fullest_share": float(shares[0].max())}


def _mixing_by_formula(
    scenario: Scenario, point: Equilibrium | None, orbit: Orbit | None
) -> Mixing:
    """Give what is left of `mixing_of` where some mu is a formula."""
    columns: Row = dict.fromkeys(_COLUMNS)
    notes = [
        "Where mu is a formula, the mixing rate changes with the densities. So there is no one "
        "rate, and no k follows from it; threshold can search for that k."
    ]
    if orbit is not None:
        columns["lyapunov"] = orbit.exponent
    if point:
        count = scenario["sites"].count
        even = np.full((len(scenario.species), count), 1 / count)
        shares = _shares_at_equilibrium(scenario, even, point)
        columns |= _fullest_columns(scenario, shares)
        notes += _share_notes(scenario, shares)
    return Mixing(columns, notes + _automatic_distance_notes(scenario))


def _rough_synchrony(scenario: Scenario, orbit: Orbit | None, rate: float) -> tuple[Row, list[str]]:
    """Estimate k from the exponent and the mixing rate alone, where ripples are no modes."""
    if rule_of(scenario).stationary:
        return {}, [_NO_THEORY]
    if orbit is None or orbit.exponent is None:
        return {}, [_theory_note(None, None, exact=False)]
    if rate < _NO_MIXING:
        return {}, []
    k = orbit.exponent / rate if orbit.is_irregular else 0.0
    note = (
        f"The Lyapunov exponent over the mixing rate suggests that the sites synchronise above "
        f"k = {figures(k)}. {_INEXACT}"
    )
    return {"synchronising_k": k}, [note]


def _mixing_of_rates(
    scenario: Scenario, aggregated: AggregatedModel, point: Equilibrium | None, orbit: Orbit | None
) -> Mixing:
    """Do as `mixing_of` in continuous time, where k is any positive number."""
    synchrony, theory = synchrony_of_rates(scenario, aggregated, orbit)
    if formula_names(scenario.values):
        mixing = _mixing_by_formula(scenario, point, orbit)
        return Mixing(mixing.columns | synchrony, (theory or mixing.notes[:1]) + mixing.notes[1:])
    shares, gaps = shares_and_gaps(scenario)
    if point and scenario["tau"]:
        shares = _shares_at_equilibrium(scenario, shares, point)
    rate = min(gaps)
    if not theory:
        synchrony, theory = _rough_synchrony(scenario, orbit, rate)
    columns: Row = dict.fromkeys(_COLUMNS)
    columns |= synchrony | _fullest_columns(scenario, shares)
    columns["lyapunov"] = exponent_to_cell(orbit.exponent if orbit else None)
    notes = [*theory, *_share_notes(scenario, shares), *_automatic_distance_notes(scenario)]
    if math.isfinite(rate):
        columns |= {"second_eigenvalue": 1 - rate, "mixing_rate": rate}
        fading = "dispersal alone evens out the slowest disturbance at k times that rate"
        notes.insert(0, f"The mixing rate is {figures(rate)}: {fading}.")
    return Mixing(columns, notes)


def mixing_of(
    scenario: Scenario, aggregated: AggregatedModel, point: Equilibrium | None, orbit: Orbit | None
) -> Mixing:
    """Analyse how a network mixes.

    `point` is an equilibrium with every species, and `orbit` the attractor near it.
    """
    if rule_of(scenario).continuous:
        return _mixing_of_rates(scenario, aggregated, point, orbit)
    if formula_names(scenario.values):
        return _mixing_by_formula(scenario, point, orbit)
    shares, moduli = shares_and_moduli(scenario)
    if point and scenario["tau"]:
        shares = _shares_at_equilibrium(scenario, shares, point)
    second_eigenvalue = max(moduli)
    rate = _mixing_rate(second_eigenvalue)
    exponent = None
    k = None
    if orbit is not None:
        exponent = orbit.exponent
    if exponent is not None:
        k = least_k(exponent, rate)

    alike = aggregated.cost == aggregated.time_step and len(set(moduli)) == 1
    alike &= len(set(drift_values(scenario.values))) == 1
    disturbed = scenario["tau"] or is_noisy(scenario.values) or scenario.counts_animals
    theory = _theory_note(exponent, k, exact=alike and not disturbed)
    if rule_of(scenario).stationary:
        k = None
        theory = _NO_THEORY
    notes = [
        _rate_note(rate),
        theory,
        *_share_notes(scenario, shares),
        *_automatic_distance_notes(scenario),
    ]
    columns: Row = {
        "lyapunov": exponent_to_cell(exponent),
        "second_eigenvalue": second_eigenvalue,
        "mixing_rate": rate,
        "synchronising_k": k,
        **_fullest_columns(scenario, shares),
    }
    return Mixing(columns, notes)
