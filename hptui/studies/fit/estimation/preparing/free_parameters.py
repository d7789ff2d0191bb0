"""Which parameters are estimated, and the bounds and first guesses of each."""

import math
from dataclasses import replace

import numpy as np

from hptui.errors import InputError
from hptui.formulas.tree import postorder
from hptui.models.spaces.network.dispersal_matrix import usual_spacing
from hptui.scenarios.mobility import Formula
from hptui.scenarios.parameters import Parameter
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import SCALED, mobility_names, names_for
from hptui.scenarios.values import AUTO, OrAuto, PerPatch, Real
from hptui.studies.fit.estimation.preparing.coordinates import Coordinate
from hptui.studies.fit.estimation.preparing.units import Signs, signs_of
from hptui.studies.fit.estimation.problem import FreeParameter, Problem
from hptui.studies.fit.estimation.results import Role
from hptui.studies.fit.likelihood.counts import CountKind, Survey
from hptui.studies.fit.likelihood.state_space import distances_among
from hptui.wording import listed

WEATHER = ("noise", "noise-correlation", "noise-range", "noise-memory")
_MOST_DEPARTURES = 10.0  # of one animal between two censuses, in continuous time
_FARTHEST = 1e4  # the factor by which a constant may differ from its first guess
_LIKELY = 3.0  # and that over which the first tries are spread


def members_of(parameter: Parameter) -> tuple[str, ...]:
    """Name the values that a parameter sets: those behind a shorthand, or else its own."""
    return parameter.sets or (parameter.name,)


def _mobilities(scenario: Scenario) -> tuple[str, ...]:
    return mobility_names(scenario.kind.own)


def _kernel_scales(scenario: Scenario) -> tuple[str, ...]:
    return names_for("distance", scenario.kind.own)


def governs_movement(scenario: Scenario, name: str) -> bool:
    """Say whether a value decides how many animals move, or how far."""
    formulas = postorder(rule_of(scenario).movement_trees.values())
    in_formulas = [node.value for node in formulas if node.op == "name"]
    return name in (*_mobilities(scenario), *_kernel_scales(scenario), "k", *in_formulas)


def declared_range(parameter: Parameter) -> Real | None:
    """Give the range that a parameter is declared to have, or None if it is no real number."""
    reader = parameter.reader
    if isinstance(reader, PerPatch):
        return reader.each
    if isinstance(reader, OrAuto):
        return reader.number
    if isinstance(reader, Real):
        return reader
    return None


def _check_one(scenario: Scenario, parameter: Parameter) -> None:
    name = parameter.name
    members = members_of(parameter)
    rule = rule_of(scenario)
    for member in members:
        scenario.require_effect(member)
    if name in rule.constants and name not in rule.used_constants:
        raise InputError(f"no formula uses {name}, so it cannot be estimated")
    of_movement = name in ("tau", "beta") or governs_movement(scenario, members[0])
    is_estimable = of_movement or name in (*rule.constants, *WEATHER)
    if not is_estimable or declared_range(parameter) is None:
        raise InputError(
            f"{name} cannot be estimated; a fit estimates constants, mobilities, the kernel's "
            "distance, tau, beta and the weather"
        )
    needs_sites = of_movement or name in ("noise-correlation", "noise-range")
    if needs_sites and scenario.shape[1] == 1:
        raise InputError(f"{name} has no effect on a single site, so it cannot be estimated")
    if members[0] in _kernel_scales(scenario) and not SCALED.holds(scenario.values):
        raise InputError(f"{name} has no effect unless {SCALED.description}")
    for member in members:
        value = scenario.values[member]
        if isinstance(value, Formula):
            raise InputError(f"{member} is a formula; estimate the constants in it instead")
        if not isinstance(value, float) and value != AUTO:
            raise InputError(
                f"{member} differs between sites, so it has no one value to estimate; give it one "
                "number, or multiply it by another constant and estimate that"
            )


def asked_parameters(problem: Problem) -> list[Parameter]:
    """Find the declaration of each free parameter, and refuse any that cannot be estimated."""
    if not problem.free:
        raise InputError("name at least one parameter to estimate")
    parameters = [problem.scenario.kind.find(free.name) for free in problem.free]
    seen: set[str] = set()
    for parameter in parameters:
        _check_one(problem.scenario, parameter)
        for member in members_of(parameter):
            if member in seen:
                raise InputError(f"{member} is among the free parameters twice")
            seen.add(member)
    return parameters


def weather_to_free(problem: Problem, asked: list[Parameter]) -> list[Parameter]:
    """List the weather that must be estimated unasked, since movement is."""
    scenario = problem.scenario
    if not any(governs_movement(scenario, members_of(each)[0]) for each in asked):
        return []
    asked_names = {parameter.name for parameter in asked}
    fixed = problem.set_by_user - asked_names
    if "noise" in fixed and not scenario["noise"]:
        return []
    names = ["noise", "noise-correlation"]
    is_all_shared = "noise-correlation" in fixed and scenario["noise-correlation"] == 1
    if len(problem.patches) > 2 and not is_all_shared:  # Two sites have only one distance.
        names.append("noise-range")
    if scenario["noise-memory"]:
        names.append("noise-memory")
    return [scenario.kind.find(name) for name in names if name not in fixed | asked_names]


def _deviation(name: str, role: Role, guess: float, unit: float = 1.0) -> Coordinate:
    return Coordinate(
        name,
        role,
        lower=0.0,
        upper=3 * unit,
        knee=0.1 * unit,
        guess=guess,
        likely=(0.12 * unit, 0.6 * unit),
        is_deviation=True,
    )


def _weather_strength(scenario: Scenario) -> Coordinate:
    """Search `noise`, which in continuous time is per unit of time and not per census."""
    unit = scenario.time_of(1) ** -0.5
    return _deviation("noise", Role.ASKED, guess=scenario["noise"] or 0.3 * unit, unit=unit)


def _length(name: str, scenario: Scenario, survey: Survey, *, of_weather: bool) -> Coordinate:
    """Search a distance from where it joins only the nearest sites to where it joins all alike."""
    apart = distances_among(scenario["sites"], survey.sites)
    extent = float(apart.max())
    if of_weather:
        nearest = np.where(apart > 0, apart, np.inf).min(axis=1)
        spacing = float(np.median(nearest))
        if not extent:  # all the sites are at one place
            spacing = 1.0
    else:
        spacing = usual_spacing(scenario)
    return Coordinate(
        name,
        Role.ASKED,
        lower=spacing / 10,
        upper=max(3 * extent, 30 * spacing),
        knee=spacing / 2,
        guess=spacing,
        likely=(spacing / 2, 4 * spacing),
        lower_is_zero=of_weather,
    )


def _constant(name: str, guess: float, signs: Signs) -> Coordinate:
    size = abs(guess) or 1.0
    nearest = 0.0
    knee = size / 30
    likely = sorted([guess / _LIKELY, guess * _LIKELY])
    if guess == 0:
        likely = [-0.3, 0.3]
    if signs is Signs.SAME:
        nearest = size / _FARTHEST
        knee = nearest
    elif signs is Signs.ANY:
        nearest = -size * _FARTHEST
        knee = size / 5
    sign = math.copysign(1.0, guess)
    lower, upper = sorted([sign * nearest + 0.0, sign * size * _FARTHEST])
    return Coordinate(name, Role.ASKED, lower, upper, knee, guess, (likely[0], likely[1]))


def _by_kind(parameter: Parameter, scenario: Scenario, survey: Survey) -> Coordinate:
    """Give a parameter the scale and the bounds that suit its meaning."""
    name = parameter.name
    member = members_of(parameter)[0]
    if name == "noise":
        return _weather_strength(scenario)
    if name == "noise-correlation":
        return Coordinate(name, Role.ASKED, 0.0, 1.0, knee=0.5, guess=0.3, likely=(0.1, 0.6))
    if name == "noise-memory":
        return Coordinate(name, Role.ASKED, -0.99, 0.99, knee=1.0, guess=0.1, likely=(-0.2, 0.5))
    if name == "noise-range" or member in _kernel_scales(scenario):
        return _length(name, scenario, survey, of_weather=name == "noise-range")
    if member in _mobilities(scenario):
        # Many events move as many animals as fewer events with a higher mobility.
        events = scenario["k"] * scenario.time_of(1)
        likely = (0.02 / events, 0.8 / events)
        return Coordinate(
            name,
            Role.ASKED,
            0.0,
            _MOST_DEPARTURES / min(events, 1),
            0.02 / events,
            0.2 / events,
            likely,
        )
    if name == "tau":
        pull = float(survey.levels[0]) ** -scenario["beta"]
        return _constant(name, scenario["tau"] or pull, Signs.SAME_OR_ZERO)
    is_local = name in rule_of(scenario).constants and not governs_movement(scenario, name)
    if not is_local and scenario[name] > 0:
        return _constant(name, scenario[name], Signs.SAME_OR_ZERO)
    return _constant(name, scenario[name], signs_of(scenario, name, survey.levels))


def _within(coordinate: Coordinate, lower: float, upper: float) -> Coordinate:
    """Give a coordinate other bounds, with its first tries inside them."""
    low = max(coordinate.likely[0], lower)
    high = min(coordinate.likely[1], upper)
    guess = coordinate.guess
    if low >= high:
        low = lower
        high = upper
    if not lower < guess < upper:
        guess = (low + high) / 2
    return replace(
        coordinate, lower=float(lower), upper=float(upper), guess=guess, likely=(low, high)
    )


def _with_users_bounds(
    coordinate: Coordinate, free: FreeParameter, parameter: Parameter
) -> Coordinate:
    for bound in (free.lower, free.upper):
        if bound is not None:
            parameter.read(bound)
    lower = coordinate.lower
    upper = coordinate.upper
    if free.lower is not None:
        lower = free.lower
        coordinate = replace(coordinate, lower_is_zero=False)
    if free.upper is not None:
        upper = free.upper
    if not lower < upper:
        raise InputError(
            f"the lower bound of {coordinate.name}, {lower:g}, must be below its upper "
            f"bound, {upper:g}"
        )
    if lower < 0 <= coordinate.lower:  # A scale that is logarithmic near 0 could not cross it.
        coordinate = replace(
            coordinate, knee=max(coordinate.knee, min(-lower, abs(upper) or -lower) / 10)
        )
    coordinate = _within(coordinate, lower, upper)
    if free.lower is None or free.upper is None:
        return coordinate
    least_tried = lower
    if lower == 0:
        least_tried = min(coordinate.likely[0], upper / 10)
    return replace(coordinate, likely=(least_tried, upper))


def coordinate_for(
    parameter: Parameter, free: FreeParameter | None, scenario: Scenario, survey: Survey
) -> Coordinate:
    """Build the coordinate of a scenario's parameter. `free` is None if it was not asked for."""
    declared = declared_range(parameter)
    assert declared is not None
    coordinate = replace(_by_kind(parameter, scenario, survey), sets=members_of(parameter))
    lower = max(coordinate.lower, float(declared.low))
    coordinate = _within(coordinate, lower, min(coordinate.upper, float(declared.high)))
    if free is None:
        return replace(coordinate, role=Role.WEATHER)
    return _with_users_bounds(coordinate, free, parameter)


def counting_coordinates(problem: Problem) -> list[Coordinate]:
    """Build the coordinate of each counted species' counting error, if counts have one."""
    if problem.kind is CountKind.POISSON:
        return []
    names = [f"counting-error-{species}" for species in problem.species]
    if len(names) == 1:
        names = ["counting-error"]
    return [_deviation(name, Role.COUNTING, guess=0.3) for name in names]


def by_site_constants(problem: Problem) -> tuple[str, ...]:
    """Give the proper names of the by-site constants, and refuse any that is no constant."""
    constants = rule_of(problem.scenario).used_constants
    names = dict.fromkeys(problem.scenario.kind.find(name).name for name in problem.by_site)
    for name in names:
        if name not in constants:
            raise InputError(
                f"only a constant can differ by site, and {name} is none; "
                f"this model has {listed(constants or ['no constants'])}"
            )
        if len(problem.patches) < 2:
            raise InputError(f"{name} cannot differ by site, as only one site was counted")
    return tuple(names)


def spread_coordinate(constant: str) -> Coordinate:
    """Build the coordinate of the standard deviation of a by-site constant's log."""
    return replace(_deviation(f"{constant}-spread", Role.BY_SITE, guess=0.2), likely=(0.05, 0.4))
