"""What a fit tells its user: what it assumed, and the reasons to doubt it."""

from collections.abc import Sequence

import numpy as np

from hptui.scenarios.parameters import is_noisy
from hptui.studies.fit.estimation.preparing.objective import Objective
from hptui.studies.fit.estimation.problem import Problem
from hptui.studies.fit.estimation.results import ParameterEstimate, Role
from hptui.studies.fit.likelihood.counts import CountKind
from hptui.wording import counted, figures, listed

NOT_CONVERGED = (
    "The search did not converge, so the estimates and their limits may be far from the best. "
    "Free fewer parameters, or give values or bounds that are nearer the truth."
)
TOO_NONLINEAR = (
    "The fitted dynamics are strongly nonlinear, as with chaos or deep troughs. The likelihood is "
    "then only rough, so the limits may be too narrow, and dispersal may be found where there is "
    "none."
)
TOO_FAST = (
    "The fitted rates are so high that much happens unseen between two censuses. The rates and the "
    "weather's strength are then only rough. Begin from values nearer these estimates, which makes "
    "the fit take shorter steps, or use equations that go from one census to the next."
)
SPECIES_DIES_OUT = (
    "In the fitted model, a species that nobody counted dies out. Either the counts show no sign "
    "of it, or the search missed a better fit. Try again from other values."
)
WEAK_FLUCTUATIONS = (
    "The populations fluctuate little beside the error in counting, so the data say only roughly "
    "how much of the scatter is real. The limits may then be too narrow. More sites or years, or "
    "more exact counts, would help."
)
_MOST_COUNTING_SHARE = 1 / 3  # of the variance of the log counts
_ROUGH = 2.0  # The weather is known only roughly if its upper limit is so many times its lower.
_VAGUE = 4.0  # A standard deviation is vague if its upper limit is so many times its lower.
MOST_NONLINEARITY = 0.002


def _site_assumptions(problem: Problem, objective: Objective) -> list[str]:
    sampled = len(problem.patches)
    carried = len(objective.survey.sites)
    left_out = problem.scenario.shape[1] - carried
    sentences = []
    if carried > sampled:
        sentences.append(
            f"The fit follows {counted(carried - sampled, 'site')} of the scenario that nobody "
            "counted, since migrants pass through them."
        )
    if left_out:
        sentences.append(
            f"There was no room for the {counted(left_out, 'uncounted site')} farthest from the "
            "counts. Migrants are assumed to land only on the other sites, which can make "
            "mobility seem lower than it is."
        )
    return sentences


def assumptions(problem: Problem, objective: Objective) -> list[str]:
    """Say what the fit decided unasked."""
    sentences = []
    weather = [each.name for each in objective.coordinates if each.role is Role.WEATHER]
    if weather:
        sentences.append(
            f"The fit also estimates the weather's {listed(weather)}. Otherwise, synchrony that "
            "weather causes would be put down to dispersal."
        )
    sentences += _site_assumptions(problem, objective)
    uncounted = [name for name in problem.scenario.species if name not in problem.species]
    if uncounted:
        sentences.append(
            f"Nobody counted the {listed(uncounted)}, so their densities are inferred."
        )
    survey = objective.survey
    unscored = int(np.isfinite(survey.counts).sum()) - survey.scored
    if unscored:
        sentences.append(
            f"The likelihood leaves out {counted(unscored, 'count')} at the start, from which the "
            "first state is found."
        )
    if problem.scenario.counts_animals and len(survey.sites) > 1:
        sentences.append("Whole animals are counted after they have dispersed.")
    if problem.kind is CountKind.LOGNORMAL and (problem.counts == 0).any():
        sentences.append(
            f"A lognormal count cannot be 0, so each 0 is read as a value below "
            f"{figures(survey.least_count)}, which is half the smallest other count."
        )
    if problem.scenario.events:
        sentences.append("The scenario's events are ignored.")
    return sentences


def confounding_warning(names: Sequence[str]) -> str:
    """Say that some parameters are known only together."""
    if set(names) == {"noise-correlation", "noise-range"}:
        return (
            "The data cannot tell noise-correlation and noise-range apart: weather that all sites "
            "share looks much like weather that is alike over a long distance. Do not rely on "
            "either estimate. The limits of the other parameters allow for this."
        )
    return (
        f"The data cannot tell {listed(names)} apart: a change in one can be made up for by the "
        "rest, so their separate estimates mean nothing. Hold one at a known value, or count "
        "another species."
    )


def weather_like_counting(parameters: Sequence[ParameterEstimate]) -> list[str]:
    """Name the weather and a counting error if either could explain nearly all the scatter."""
    vague = [each for each in parameters if each.lower * _VAGUE < each.upper]
    errors = [each for each in vague if each.role is Role.COUNTING]
    for weather in vague:
        if weather.name != "noise":
            continue
        for error in errors:
            if 1 / _VAGUE < error.upper / weather.upper < _VAGUE:
                return [weather.name, error.name]
    return []


def weather_like_counting_warning(names: Sequence[str]) -> str:
    """Say that the scatter may be the weather's or the observer's."""
    return (
        f"The data cannot tell weather from error in counting ({listed(names)}): either could "
        "explain most of the scatter. More sites, or longer series, would help to part them."
    )


def fluctuates_weakly(parameters: Sequence[ParameterEstimate], counting_share: float) -> bool:
    """Say whether an estimated error in counting is large enough to blur the weather.

    The likelihood is then far from the normal shape on which the limits rest.
    """
    error_is_estimated = any(each.role is Role.COUNTING for each in parameters)
    weather_is_rough = any(
        each.name == "noise" and each.lower * _ROUGH < each.upper for each in parameters
    )
    return error_is_estimated and weather_is_rough and counting_share > _MOST_COUNTING_SHARE


def bound_warnings(parameters: Sequence[ParameterEstimate]) -> list[str]:
    """Warn of parameters that were asked for, and that only their bounds restrain."""
    sentences = []
    for parameter in parameters:
        if parameter.role is not Role.ASKED:
            continue
        if not parameter.determined:
            sentences.append(
                f"The data say next to nothing about {parameter.name}: its limits are only the "
                "bounds of the search."
            )
        elif parameter.at_bound and parameter.value not in (0, 1):
            sentences.append(
                f"The estimate of {parameter.name} lies on a bound of the search, "
                f"{figures(parameter.value)}, so a better value may lie beyond it."
            )
    return sentences


def model_warnings(objective: Objective, nonlinearity: float) -> list[str]:
    """Warn where the filter's approximation, or a model without chance, makes limits too narrow."""
    sentences = []
    if nonlinearity > MOST_NONLINEARITY:
        sentences.append(TOO_NONLINEAR)
    scenario = objective.scenario
    is_free = any(coordinate.name == "noise" for coordinate in objective.coordinates)
    if not (is_free or is_noisy(scenario.values) or scenario.counts_animals):
        sentences.append(
            "The model has no weather, so every departure from its path is put down to counting. "
            "That makes the limits too narrow for most populations. Add noise to the free "
            "parameters."
        )
    return sentences
