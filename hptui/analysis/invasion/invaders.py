"""What must be absent for a species to be absent: its other stages, its states and its lags."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hptui.analysis.rates.trajectory import is_flow
from hptui.analysis.stability.forcing import jacobians_by_generation
from hptui.models.aggregated.extended import ExtendedMap
from hptui.models.protocol import AggregatedModel, Flags, Floats, Totals
from hptui.scenarios.mobility import Formula
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import EQUATIONS, formula_names

_PROBES = (1.0, 0.07, 3.1)  # multiples of the usual totals, at which the formulas are tried
_MOST_TRIED = 4096  # sets of variables, for each species
_DRAW = re.compile(r"\bnormal\s*\(\s*\)")
ENDLESS_SLOPE = 1e15  # A slope above this is a limit at 0 that is really infinite.


@dataclass(frozen=True)
class Invader:
    """A species, with all else that would bring it back if it alone were removed.

    Attributes:
        names: The species and states that make it up, such as its eggs and its adults.
        species: Those of them that are species.
    """

    names: tuple[str, ...]
    species: tuple[str, ...]

    def among(self, names: list[str]) -> Flags:
        """Mark which of some variables belong to it, given the name of each."""
        return np.isin(names, self.names)


def without_chance(scenario: Scenario) -> Scenario:
    """Give the scenario with no events, weather or whole animals, and with 0 for `normal()`."""
    values = {**scenario.values, "noise": 0.0, "animals": scenario.kind.defaults["animals"]}
    rule = scenario.kind.own
    if rule and rule.is_random:

        def calm(pairs: tuple[tuple[str, str], ...]) -> tuple[tuple[str, str], ...]:
            return tuple((name, _DRAW.sub("(0)", text)) for name, text in pairs)

        values[EQUATIONS] = replace(
            rule,
            formulas=tuple(_DRAW.sub("(0)", text) for text in rule.formulas),
            terms=calm(rule.terms),
            states=calm(rule.states),
            movement=calm(rule.movement),
        )
        for name in formula_names(values):
            values[name] = Formula(_DRAW.sub("(0)", values[name].text))
    return Scenario(scenario.model, values)


def variable_names(scenario: Scenario, classes: int = 1) -> list[str]:
    """Name the species or state behind each variable of a patch, or of a point of many classes."""
    names = list(scenario.species)
    for variable in rule_of(scenario).stationary:
        names += [variable.name] * classes
    return names


def whole_point(aggregated: AggregatedModel, totals: Totals) -> Floats:
    """Copy some totals, and add any states and lags as they are at the start of a run."""
    if isinstance(aggregated, ExtendedMap) or is_flow(aggregated):
        return aggregated.whole_point(totals)
    return np.array(totals, dtype=float)


def period_of(aggregated: AggregatedModel) -> int:
    """Give the generations in one period of any forcing, or with rates the rows that cover it."""
    if is_flow(aggregated):
        period = aggregated.period_whatever() or 0.0
        return max(math.ceil(float(period / aggregated.scenario["dt"])), 1)
    return round(aggregated.time_step)


class Probe:
    """Tries a model's formulas at some ordinary points, with some of the variables at 0."""

    def __init__(self, scenario: Scenario, aggregated: AggregatedModel, usual: Totals) -> None:
        self._scenario = scenario
        self._aggregated = aggregated
        classes = 1
        if isinstance(aggregated, ExtendedMap) or is_flow(aggregated):
            classes = aggregated.classes.size
        self._names = variable_names(scenario, classes)
        point = whole_point(aggregated, usual)
        point[point == 0] = 0.5  # A state that starts at 0 may still matter later.
        self._points = np.outer(_PROBES, point)

    def _without(self, invader: Invader) -> tuple[Floats, Flags]:
        absent = invader.among(self._names)
        return np.where(absent, 0.0, self._points), absent

    def stays_absent(self, invader: Invader) -> bool:
        """Say whether nothing else brings any of it back, at any phase of any forcing."""
        points, absent = self._without(invader)
        for generation, point in itertools.product(range(period_of(self._aggregated)), points):
            later = self._aggregated.forecast(point, generation, 1)
            if np.nan_to_num(later[:, absent]).any():
                return False
        return True

    def slopes(self, invader: Invader) -> Floats:
        """Return how strongly each of its variables can feed each other one, when all are rare."""
        points, absent = self._without(invader)
        jacobians = [jacobians_by_generation(self._aggregated, point[None]) for point in points]
        blocks = np.concatenate(jacobians)[:, absent][:, :, absent]
        return np.asarray(np.abs(np.nan_to_num(blocks)).max(axis=0))

    def is_life_cycle(self, invader: Invader) -> bool:
        """Say whether each of its parts gives rise to every other, as stages do."""
        from scipy.sparse.csgraph import connected_components

        count, _ = connected_components(self.slopes(invader) > 0, connection="strong")
        return bool(count == 1)

    def _candidates(self, species: str) -> Iterator[Invader]:
        """Yield the sets of species and states that hold this species, the smallest first."""
        everything = (*self._scenario.species, *self._scenario.states)
        others = [name for name in everything if name != species]
        for count in range(len(everything)):
            for partners in itertools.combinations(others, count):
                names = tuple(name for name in everything if name in (species, *partners))
                animals = tuple(name for name in names if name in self._scenario.species)
                yield Invader(names, animals)

    def invader_of(self, species: str) -> Invader | None:
        """Find what must be removed with a species, or None if it appears whatever is removed.

        A parasitoid's larvae stay absent without their hosts, too. So the stages of one life cycle
        are preferred to any other set.
        """
        smallest = None
        for invader in itertools.islice(self._candidates(species), _MOST_TRIED):
            if not self.stays_absent(invader):
                continue
            if len(invader.names) == 1 or self.is_life_cycle(invader):
                return invader
            smallest = smallest or invader
        return smallest
