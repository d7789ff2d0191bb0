"""What a uniform habitat holds before an invader arrives, and after it is established."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hptui.analysis.invasion.invaders import Invader, Probe, period_of, variable_names, whole_point
from hptui.analysis.rates.trajectory import is_flow
from hptui.analysis.stability.equilibria import nudged, usual_totals, with_stability
from hptui.analysis.stability.forcing import jacobians_by_generation
from hptui.errors import InputError
from hptui.models.aggregated.extended import map_of
from hptui.models.aggregated.map import LEAST_FLOOR
from hptui.models.aggregated.units import extinction_floors
from hptui.models.forcing.traits import patch_traits
from hptui.models.protocol import Floats
from hptui.scenarios.parameters import Values
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.values import AUTO

if TYPE_CHECKING:
    from hptui.models.time.flow import AggregatedFlow

_TRANSIENT = 20_000  # generations
_WINDOW = 4000
_FEWEST_PERIODS = 20
_FEWEST_POINTS_IN_PERIOD = 60  # with rates
_MOST_POINTS_IN_PERIOD = 10_000
_LONG_AFTER_THE_START = 10  # periods, after which no lag of a series reaches back before the run
# Multiples of the usual density. That may be an unstable equilibrium, so none is exactly 1.
_RELEASES = 1.01 * np.geomspace(1e-4, 1e6, 81)
_SMALL_RELEASE = 1e-3
_LASTING = 0.9  # A population lasts if its late peaks reach this share of its earlier ones.
_LARGER_RELEASE = 1.2


def resized(scenario: Scenario, columns: int) -> Scenario:
    """Give a uniform scenario as a single row of so many patches, with a uniform start."""
    values = {**scenario.values, "start": "uniform"}
    if scenario.model == "chain":
        values["size"] = columns
    else:
        values |= scenario.read({"size": (1, columns)})
    for name in scenario.species:
        if not isinstance(values[name], float):
            values[name] = scenario.kind.defaults[name] or 1.0
    return Scenario(scenario.model, values)


@dataclass(frozen=True)
class Residents:
    """The attractor that the other species reach without an invader.

    Attributes:
        points: A patch's variables in each generation, from `first_generation` on.
        jacobians: The derivative of each generation's step, or else that of the rates.
        first_generation: A generation at which a period of any forcing begins.
        species: The names of those that are present.
        interval: With rates, the time between two points.
    """

    points: Floats
    jacobians: Floats
    first_generation: int
    species: tuple[str, ...]
    interval: float = 1.0


@dataclass(frozen=True)
class Release:
    """The variables of the patches that are stocked, and an ordinary density of the invader."""

    point: Floats
    density: float


def _sampling(flow: "AggregatedFlow") -> tuple[int, float]:
    """Give the number of an orbit's points in one period of any forcing, and the time between."""
    period = flow.period_whatever()
    if not period:
        return 1, flow.time_step
    count = max(math.ceil(period / flow.time_step), _FEWEST_POINTS_IN_PERIOD)
    if count > _MOST_POINTS_IN_PERIOD:
        raise InputError(
            "the forcing is hundreds of times slower than the populations, so a front's speed "
            "follows the season; measure it with the forcing held at one value"
        )
    return count, period / count


class OnePatch:
    """A single patch of a uniform scenario, which stands for all of them while they are alike."""

    def __init__(self, scenario: Scenario) -> None:
        patch = resized(scenario, 1)
        self.scenario = Scenario(patch.model, {**patch.values, "extinction": AUTO})
        traits: Values = patch_traits(self.scenario)  # which here are all numbers
        self.map = map_of(self.scenario, [1], 1.0, traits)
        self._names = variable_names(scenario)
        self._period = 1
        if not self.map.continuous:
            self._period = period_of(self.map)

    @cached_property
    def _equilibria(self) -> Floats:
        return self.map.equilibria().whole_points

    @cached_property
    def usual(self) -> Floats:
        """An ordinary density of each species."""
        return usual_totals(self.map, with_stability(self.map, self._equilibria))

    def probe(self) -> Probe:
        """Return what can tell which stages belong together."""
        return Probe(self.scenario, self.map, self.usual)

    def _orbit(self, start: Floats, generations: int) -> Floats:
        """Return a point for each period of any forcing, or with rates for whole periods."""
        if is_flow(self.map):
            per_period, interval = _sampling(self.map)
            steps = per_period * max(generations // per_period, _FEWEST_PERIODS)
            floors = np.maximum(extinction_floors(self.scenario, self.usual), LEAST_FLOOR)
            return self.map.path(start, steps, interval, floors)
        periods = max(generations // self._period, _FEWEST_PERIODS)
        return self.map.whole_orbit(start, periods, self.usual)

    def _by_generation(self, orbit: Floats) -> Floats:
        """Fill in the generations between the points of an orbit, or of as long a one."""
        if self._period == 1:
            return orbit
        first = _LONG_AFTER_THE_START * self._period
        later = self.map.forecast(orbit[0], first, len(orbit) * self._period - 1)
        return np.vstack([orbit[0], later])

    def residents(self, invader: Invader) -> Residents | None:
        """Find the others' attractor, or None if they grow without limit or a formula fails.

        They begin at their starting densities, and then beside each equilibrium without the
        invader. The first start that keeps the most species is used.
        """
        absent = invader.among(self._names)
        starts = [whole_point(self.map, self.map.start_totals())]
        starts += [point for point in self._equilibria if not point[absent].any()]
        best = None
        for start in starts:
            settled = self._orbit(np.where(absent, 0.0, nudged(start)), _TRANSIENT)[-1]
            if not np.isfinite(settled).all():
                if best is None:
                    return None
                continue
            orbit = self._orbit(settled, _WINDOW)
            points = self._by_generation(orbit)
            present = zip(self.scenario.species, points.T, strict=False)
            species = tuple(name for name, densities in present if densities.any())
            if np.isfinite(points).all() and (best is None or len(species) > len(best.species)):
                best = self._living_on(points, species)
        return best

    def _living_on(self, points: Floats, species: tuple[str, ...]) -> Residents:
        """Describe the residents that follow an orbit."""
        if not is_flow(self.map):
            jacobians = jacobians_by_generation(self.map, points)
            return Residents(points, jacobians, _LONG_AFTER_THE_START * self._period, species)
        per_period, interval = _sampling(self.map)
        points = points[per_period - 1 :]  # so that the first is at the start of a period
        jacobians = self.map.jacobians(points, interval * np.arange(len(points), dtype=np.float64))
        return Residents(points, jacobians, 0, species, interval)

    def _stocked(self, invader: Invader, residents: Residents, multiple: float) -> Floats:
        """Add the invader to the residents, at a multiple of its usual density."""
        usual = whole_point(self.map, self.usual)
        return np.where(invader.among(self._names), multiple * usual, residents.points[0])

    def _established(self, invader: Invader, start: Floats) -> Release | None:
        """Follow a stocked patch, and return its fullest late state if the invader lasts."""
        orbit = self._orbit(start, _WINDOW)
        if not np.isfinite(orbit).all():
            return None
        densities = orbit[:, invader.among(self._names)].sum(axis=1)
        _, early, _, late = np.array_split(densities, 4)
        if not late.max() > _LASTING * early.max():
            return None
        return Release(orbit[-len(late) :][late.argmax()], float(late.mean()))

    def release(self, invader: Invader, residents: Residents, *, grows: bool) -> Release | None:
        """Find an established population to release, or None if none lasts at any density.

        `grows` says whether the invader increases when rare. It then has a front even if it cannot
        last, or grows without limit.
        """
        own = invader.among(self._names)
        if grows:
            few = self._stocked(invader, residents, _SMALL_RELEASE)
            many = self._stocked(invader, residents, 1.0)
            return self._established(invader, few) or Release(many, float(many[own].sum()))

        starts = [nudged(point) for point in self._equilibria if point[own].any()]
        starts += [self._stocked(invader, residents, multiple) for multiple in _RELEASES]
        lasting = [release for start in starts if (release := self._established(invader, start))]
        if not lasting:
            return None
        fullest = max(lasting, key=lambda release: release.density)
        # A population that only keeps the size it was given has no state to spread.
        larger = self._established(invader, np.where(own, _LARGER_RELEASE, 1) * fullest.point)
        if larger and np.isclose(larger.density, _LARGER_RELEASE * fullest.density, rtol=0.01):
            return None
        return fullest
