"""What a fit found, in plain sentences."""

import math

from hptui.models.geography import spacing_of
from hptui.scenarios.scenario import rule_of
from hptui.scenarios.species import MOVING, mobility_names, names_for
from hptui.scenarios.values import AUTO, Grid, value_text
from hptui.studies.fit.checks.comparison import EXPLOSION, Check, Measurement
from hptui.studies.fit.checks.statistics import Feature
from hptui.studies.fit.estimation.preparing.free_parameters import members_of
from hptui.studies.fit.estimation.remarks import NOT_CONVERGED
from hptui.studies.fit.estimation.results import Comparison, Estimate, ParameterEstimate, Role
from hptui.studies.fit.work import FinishedFit
from hptui.wording import counted, estimate_text, figures, listed, span

_SMALLEST_P = 0.001
_MOST_MISFITS_NAMED = 3
_COUNTING_MEANING = "How far counts scatter about the true density, as a share of it"
_MAIN_FEATURES = (Feature.SYNCHRONY, Feature.PERIOD, Feature.VARIANCE, Feature.ZEROS)
_SPATIAL_REMEDY = "free mu, distance and the weather's noise-correlation and noise-range"
_REMEDIES = {
    Feature.LEVEL: "free the constants that are in units of density, or give --sampled",
    Feature.SITE_DIFFERENCES: "let a constant differ between sites with --by-site",
    Feature.SYNCHRONY: _SPATIAL_REMEDY,
    Feature.DECLINE: _SPATIAL_REMEDY,
    Feature.ZEROS: "check that the zeros are true counts, and not gaps",
}
_GENERAL_REMEDY = "free more parameters, or try other equations"


def _p_text(p_value: float) -> str:
    if p_value < _SMALLEST_P:
        return f"p < {_SMALLEST_P}"
    return f"p = {figures(p_value, 2, apart_from=0.05)}"


def value_of(parameter: ParameterEstimate) -> str:
    """Round an estimate as its limits are rounded."""
    return estimate_text(parameter.value, parameter.lower, parameter.upper)


def _with_limits(parameter: ParameterEstimate) -> str:
    if not parameter.determined:
        return f"{parameter.name} = {value_of(parameter)} (not determined by these data)"
    return f"{parameter.name} = {value_of(parameter)} ({span(parameter.lower, parameter.upper)})"


def meaning_of(parameter: ParameterEstimate, fit: Estimate) -> str:
    """Say in one line what an estimated parameter is."""
    if parameter.role is Role.COUNTING:
        return _COUNTING_MEANING
    if parameter.role is Role.BY_SITE:
        constant = parameter.name.removesuffix("-spread")
        return f"Standard deviation of the log of {constant} between sites"
    return fit.scenario.kind.find(parameter.name).help


def _asks_about_dispersal(comparison: Comparison) -> bool:
    """Say whether the held values stop every animal from moving, and do nothing else."""
    scenario = comparison.full.scenario
    mobilities = mobility_names(scenario.kind.own)
    stopped: set[str] = set()
    for name, value in comparison.held.items():
        members = members_of(scenario.kind.find(name))
        if value or not set(members) <= set(mobilities):
            return False
        stopped.update(members)
    return all(name in stopped or scenario[name] == 0 for name in mobilities)


def _shares_weather(comparison: Comparison) -> bool:
    """Say whether the model without dispersal had any way to keep sites in step by weather."""
    fit = comparison.full
    own_rule = fit.scenario.kind.own
    if own_rule and (own_rule.uses_time or own_rule.used_series):
        return True
    has = {
        name: name in fit.values or fit.scenario[name] > 0
        for name in ("noise", "noise-correlation", "noise-range")
    }
    return has["noise"] and (has["noise-correlation"] or has["noise-range"])


def _held_text(comparison: Comparison) -> str:
    return listed(f"{name} = {value_text(value)}" for name, value in comparison.held.items())


def against_sentence(comparison: Comparison) -> str:
    """Answer the question that --against asks."""
    evidence = _p_text(comparison.p_value)
    held = _held_text(comparison)
    if not _asks_about_dispersal(comparison):
        if comparison.rejects_held:
            return f"The counts speak against {held}: the model then fits worse ({evidence})."
        return (
            f"The counts do not speak against {held}: the model then fits about as well "
            f"({evidence}). That does not show it to be true."
        )
    if not _shares_weather(comparison):
        finding = "better" if comparison.rejects_held else "no better"
        return (
            f"The model fits {finding} with dispersal than without ({evidence}). But it was "
            "allowed no shared weather, so this cannot tell dispersal from weather."
        )
    if comparison.rejects_held:
        return (
            "Weather alone does not explain these counts: the model fits better when animals also "
            f"move between sites ({evidence})."
        )
    answer = (
        "Weather alone is enough to explain these counts: there is no evidence of dispersal "
        f"between sites ({evidence})."
    )
    for parameter in comparison.full.parameters:
        if parameter.name in comparison.held:
            answer += (
                " That does not show that no animal moves, since "
                f"{parameter.name} may be as high as {figures(parameter.upper, 2)}."
            )
    return answer


def _estimates_sentence(fit: Estimate) -> str:
    asked = [parameter for parameter in fit.parameters if parameter.role is Role.ASKED]
    if len(asked) == 1:
        return f"The estimate, with its 95% limits, is {_with_limits(asked[0])}."
    return f"The estimates, with 95% limits, are {listed(map(_with_limits, asked))}."


def name_of(measurement: Measurement, *, with_species: bool) -> str:
    """Name a measurement, such as `synchrony at distance 12` or `period of moths`."""
    name = str(measurement.feature)
    if with_species:
        name += f" of {measurement.species}"
    if measurement.feature in (Feature.VARIANCE, Feature.SITE_DIFFERENCES):
        return f"{name} (of logs)"
    if measurement.at is None:
        return name
    if measurement.feature is Feature.SYNCHRONY:
        return f"{name} at distance {figures(measurement.at, 2)}"
    return f"{name} at lag {measurement.at:g}"


def _misfits(check: Check) -> list[Measurement]:
    """List the features that the model fails to reproduce, the worst first."""
    misfits = filter(check.is_misfit, check.worst())
    return sorted(misfits, key=lambda each: -abs(each.departure))


def check_sentence(check: Check) -> str:
    """Say whether simulated counts look like the real ones, and if not, how they differ."""
    if not check.fits_badly:
        measured = {each.feature for each in check.measurements}
        features = listed(feature for feature in _MAIN_FEATURES if feature in measured)
        return f"Counts simulated from the fitted model match the real ones in {features}."
    several_species = len({each.species for each in check.measurements}) > 1
    answer = "The model fits badly, so do not rely on its estimates or on any test made with it."
    for each in _misfits(check)[:_MOST_MISFITS_NAMED]:
        if math.isinf(each.departure):
            answer += (
                f" In some of its simulations the {each.species} explode, to over {EXPLOSION:,} "
                "times the real counts."
            )
            continue
        answer += (
            f" The {name_of(each, with_species=several_species)} is {figures(each.observed)} in "
            f"the data, but {span(each.lower, each.upper)} in its simulations."
        )
    return answer


def doubts(finished: FinishedFit) -> list[str]:
    """Give the findings that undermine all the others."""
    sentences = []
    if not finished.estimate.converged:
        sentences.append(NOT_CONVERGED)
    if finished.check and finished.check.fits_badly:
        sentences.append(check_sentence(finished.check))
    return sentences


def fit_answer(finished: FinishedFit) -> list[str]:
    """Give the answer: any grave doubt first, and then the comparison, estimates and check."""
    paragraphs = doubts(finished)
    if finished.comparison:
        verdict = against_sentence(finished.comparison)
        if paragraphs:
            verdict = f"If this fit could be trusted, the answer would be as follows. {verdict}"
        paragraphs.append(verdict)
    paragraphs.append(_estimates_sentence(finished.estimate))
    if finished.check and not finished.check.fits_badly:
        paragraphs.append(check_sentence(finished.check))
    return paragraphs


def fit_warnings(finished: FinishedFit) -> list[str]:
    """List the other reasons to doubt the result."""
    warnings = [*finished.request.warnings, *finished.estimate.warnings]
    if finished.comparison:
        warnings += finished.comparison.warnings
    return [warning for warning in dict.fromkeys(warnings) if warning != NOT_CONVERGED]


def _held_names(fit: Estimate) -> list[str]:
    """Name the values that shape the model, and that were not estimated."""
    scenario = fit.scenario
    space = scenario.kind
    estimated = set(fit.problem.by_site)
    for parameter in fit.parameters:
        if parameter.role in (Role.ASKED, Role.WEATHER):
            estimated.update(members_of(space.find(parameter.name)))

    names = [*rule_of(scenario).used_constants, "noise"]
    if scenario["sites"].count > 1:
        mobilities = mobility_names(space.own)
        names += ["noise-correlation", "noise-range", *mobilities]
        if MOVING.holds(scenario.values):
            names += ["k", "kernel", *names_for("distance", space.own)]
    in_effect = [name for name in names if not space.by_name[name].is_idle(scenario.values)]
    return [name for name in in_effect if name not in estimated]


def _held_values(fit: Estimate) -> dict[str, str]:
    """Write those values out. A shorthand stands for the species' values where they are equal."""
    scenario = fit.scenario
    space = scenario.kind
    sites = scenario["sites"]
    held = {}
    for name in _held_names(fit):
        value = scenario.values[name]
        if value == AUTO:
            held[name] = figures(spacing_of(sites))
        elif isinstance(value, float):
            held[name] = figures(value, 4)
        elif isinstance(value, Grid):
            held[name] = "each site's own"
        else:
            held[name] = value_text(value)
    for shorthand in (space.by_name["mu"], space.by_name["distance"]):
        shared = {held.get(name) for name in shorthand.sets}
        if len(shared) == 1 and None not in shared:
            for name in shorthand.sets:
                held[shorthand.name] = held.pop(name)
    return held


def _remedy_for(misfit: Measurement) -> str:
    if math.isinf(misfit.departure):
        return "give bounds that keep growth in check, or try other equations"
    if misfit.feature is Feature.ZEROS and misfit.departure < 0:
        return _GENERAL_REMEDY
    return _REMEDIES.get(misfit.feature, _GENERAL_REMEDY)


def _census_point_notes(fit: Estimate) -> list[str]:
    """Say when in a generation the counts are taken to be made. The estimates depend on it."""
    scenario = fit.scenario
    if scenario["sites"].count == 1 or scenario.counts_animals or rule_of(scenario).continuous:
        return []
    estimates_mobility = any(name == "mu" or name.startswith("mu-") for name in fit.values)
    if not (estimates_mobility or MOVING.holds(scenario.values)):
        return []
    if scenario["order"] == "disperse-first":
        return [
            "The counts are taken to be made after breeding and before the animals disperse. If "
            "you counted after they had dispersed, give --order interact-first."
        ]
    return ["The counts are taken to be made after the animals have dispersed."]


def fit_notes(finished: FinishedFit) -> list[str]:
    """Say what was assumed, how likely the counts are, and what to try after a bad fit."""
    fit = finished.estimate
    notes = [*finished.request.notes, *fit.assumptions, *_census_point_notes(fit)]
    if held := _held_values(fit):
        values = listed(f"{name} = {value}" for name, value in held.items())
        notes.append(f"Not estimated, but taken from the scenario: {values}.")
    likelihood = f"The log-likelihood of {counted(fit.counts_used, 'count')} is "
    likelihood += f"{fit.log_likelihood:,.2f}."
    if comparison := finished.comparison:
        likelihood += f" With {_held_text(comparison)} it is {comparison.held_log_likelihood:,.2f}."
    notes.append(likelihood)
    if finished.check is None:
        notes.append("The fitted model was not checked against the data.")
    elif finished.check.fits_badly:
        misfits = _misfits(finished.check)[:_MOST_MISFITS_NAMED]
        first, *others = dict.fromkeys(map(_remedy_for, misfits))
        advice = [f"For a better fit, {first}.", *(f"You could also {each}." for each in others)]
        notes.append(" ".join(advice))
    return notes
