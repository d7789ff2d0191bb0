"""An orbit of the aggregated model in continuous time: its period, extremes and exponent."""

import functools
import math
from typing import TYPE_CHECKING, NamedTuple, TypeGuard

import numpy as np

from hptui.analysis.rates import swings
from hptui.models.aggregated.map import AggregatedMap
from hptui.models.protocol import Flags, Floats

if TYPE_CHECKING:
    from hptui.models.time.flow import AggregatedFlow

CHAOS_PER_CYCLE = 0.03  # a greater log growth from one peak to the next is not 0 with an error
STEPS_PER_TURN = 36  # a little more than there usually are from a peak to a trough
_LATEST = 200  # steps, over which an orbit at rest does not move
_SMOOTH = 1e-3  # the largest fourth difference of well sampled points, as a share of their range
_MOST_DIVISIONS = 256  # of one step
_MOST_NUMBERS = 400_000  # in a finely sampled stretch
_FEWEST_STEPS = 512  # that such a stretch stands for; about eight cycles
_NUDGE = 1e-6  # as a share of each variable
_STEPS_BETWEEN_NUDGES = 50
_ROUNDING = 1e-15


def is_flow(aggregated: object) -> TypeGuard["AggregatedFlow"]:
    """Say whether an aggregated model follows a scenario's own rates, and load no solver for it."""
    return isinstance(aggregated, AggregatedMap) and aggregated.continuous


def is_period_map(aggregated: object) -> bool:
    """Say whether an aggregated model takes forced rates from period to period."""
    return is_flow(getattr(aggregated, "flow", None))


class Stretch(NamedTuple):
    """Some points (step, variable) at equal intervals, of which the first is at time 0."""

    points: Floats
    interval: float


def roughness(points: Floats) -> float:
    """Say how many times too far apart some points are, for a polynomial to join them well."""
    varying = points[:, swings.moving(points)]
    differences = np.abs(np.diff(varying, 4, axis=0)) / np.ptp(varying, axis=0)
    return float(differences.max(initial=0.0) / _SMOOTH) ** 0.25


class Trajectory:
    """The last points of an orbit, one `time_step` apart, and all that follows from them."""

    def __init__(self, flow: "AggregatedFlow", points: Floats) -> None:
        self.flow = flow
        self.points = flow.whole_points(points)
        self._species = len(flow.scenario.species)

    def _path(self, start: Floats, steps: int, interval: float) -> Floats:
        return self.flow.path(start, steps, interval, np.zeros(self._species))

    @functools.cached_property
    def at_rest(self) -> bool:
        """Whether the totals have stopped changing."""
        return not swings.moving(self.points[-_LATEST:, : self._species]).any()

    @functools.cached_property
    def fine(self) -> Stretch:
        """A stretch of the orbit with samples so close that even a sudden outbreak is smooth."""
        most_points = _MOST_NUMBERS // self.flow.dimension
        stretch = Stretch(self.points[-max(most_points, _FEWEST_STEPS) :], self.flow.time_step)
        divisions = 1
        while divisions < _MOST_DIVISIONS and (excess := roughness(stretch.points)) > 1:
            divisions = min(divisions * 2 ** math.ceil(math.log2(excess)), _MOST_DIVISIONS)
            steps = min(len(self.points), max(most_points // divisions, _FEWEST_STEPS))
            interval = self.flow.time_step / divisions
            points = self._path(self.points[-1], steps * divisions, interval)
            if not np.isfinite(points).all():
                break
            stretch = Stretch(points, interval)
        return stretch

    @functools.cached_property
    def period(self) -> float | None:
        """The time after which the orbit repeats, if it is a closed curve."""
        if self.at_rest:
            return None
        steps = swings.steps_in_period(self.fine.points)
        if steps is None:
            return None
        return steps * self.fine.interval

    @functools.cached_property
    def cycle_time(self) -> float | None:
        """The period if there is one, or else the mean time from one peak to the next."""
        if self.at_rest or self.period:
            return self.period
        steps = swings.steps_between_peaks(self.points[:, : self._species])
        if steps is None:
            return None
        return steps * self.flow.time_step

    def extremes(self, most: int) -> swings.Extremes:
        """Return up to so many peaks and troughs of each species: those of one period, if any."""
        points, interval = self.fine
        steps = self.period / interval if self.period else None
        return swings.extremes_of(points[:, : self._species], steps, most)

    def one_period(self) -> Stretch:
        """Sample a closed curve once round, in an even number of steps and with both ends."""
        assert self.period is not None
        steps = 2 * math.ceil(self.period / self.fine.interval)
        start = self.fine.points[-1]
        interval = self.period / steps
        return Stretch(np.vstack([start, self._path(start, steps, interval)]), interval)

    def exponent(self, among: Flags | None = None) -> float:
        """Give the largest Lyapunov exponent, per unit of time.

        With `among`, only those species are disturbed, and any states.
        """
        disturbed = np.ones(self.flow.dimension, dtype=bool)
        if among is not None:
            disturbed[: self._species] = among
        if self.at_rest:
            [jacobian] = self.flow.jacobians(self.points[-1:])
            jacobian = np.nan_to_num(jacobian[np.ix_(disturbed, disturbed)])
            return float(np.linalg.eigvals(jacobian).real.max())
        if self.period is None:
            return self._growth_of_nudge(disturbed)
        # A nudge along a closed curve neither grows nor fades. Only an invader can do more.
        is_absent = ~self.points[:, : self._species].any(axis=0)
        if not (is_absent & disturbed[: self._species]).any():
            return 0.0
        growth = self._growth_of_nudge(disturbed)
        return growth if growth * self.period > CHAOS_PER_CYCLE else 0.0

    def _growth_of_nudge(self, disturbed: Flags) -> float:
        """Follow a nudged copy that is pulled back at intervals (Benettin).

        A species is nudged by a share of its present total, which keeps a deep trough linear.
        """
        is_species = np.arange(self.flow.dimension) < self._species
        usual = np.abs(self.flow.whole_point(self.flow.initial_totals()))
        sizes = np.abs(self.points).max(axis=0)
        sizes = np.where(sizes > 0, sizes, np.where(usual > 0, usual, 1.0))

        def scales_at(point: Floats) -> Floats:
            return np.where(is_species & (point > 0), point, sizes)

        steps = min(_STEPS_BETWEEN_NUDGES, len(self.points))
        direction = np.random.default_rng(0).uniform(0.5, 1, len(sizes)) * disturbed
        point = self.points[0]
        growths = []
        for _ in range(len(self.points) // steps):
            direction = np.where(is_species & (point == 0), np.abs(direction), direction)
            nudged = point + _NUDGE * scales_at(point) * direction / np.linalg.norm(direction)
            point = self._path(point, steps, self.flow.time_step)[-1]
            nudged = self._path(nudged, steps, self.flow.time_step)[-1]
            gap = disturbed * (nudged - point) / scales_at(point)
            if not np.isfinite(gap).all():
                break
            growths.append(math.log(max(float(np.linalg.norm(gap)), _ROUNDING) / _NUDGE))
            if gap.any():
                direction = gap
        if not growths:
            return math.inf
        return tapered_mean(np.array(growths)) / (steps * self.flow.time_step)


def tapered_mean(growths: Floats) -> float:
    """Average a nudge's log growths, with weights that fall to 0 over the first and last quarter.

    So neither its first direction nor an unfinished cycle biases the mean.
    """
    places = (np.arange(len(growths)) + 0.5) / len(growths)
    from_end = np.minimum(places, 1 - places).clip(max=0.25)
    return float(np.average(growths, weights=np.sin(2 * np.pi * from_end) ** 2))
