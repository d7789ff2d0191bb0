"""The attractors that the aggregated model reaches, from equilibria and from its own start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hptui.analysis.outcomes.verdict import DIVERGED
from hptui.analysis.rates.trajectory import CHAOS_PER_CYCLE, Trajectory, is_flow, is_period_map
from hptui.analysis.stability.attractor import lyapunov_exponent, nearest_distances, shortened
from hptui.analysis.stability.equilibria import Equilibrium, beside, find_equilibria, usual_totals
from hptui.analysis.stability.settling import LEAST_SEARCHED, has_settled, period_of
from hptui.analysis.stability.survivors import (
    ALONE,
    FORMULA_FAILED,
    RARE,
    SCARCE,
    in_words,
    outcome_of,
)
from hptui.models.protocol import AggregatedModel, Flags, Floats, Totals
from hptui.wording import figures, span

WINDOW = 4000  # the fewest steps over which an orbit is judged
_MOST_STEPS = 256_000  # after the transient, unless the first window is itself that long
_MOST_PATCH_STEPS = 1e8
_NEAR = 0.02  # orbits that come this close to each other lie on one attractor
_COMPARED = 100  # the points of one orbit that are sought in another
_REPELLING = 1e-6  # an exponent above this is not 0 with rounding
_NUDGE = 1e-4
_MOST_TURNS = 100  # in one period
TRANSIENT = 20_000
_PRECISE_WINDOW = 200_000  # steps, for an exponent good to four decimals
IRREGULAR_ABOVE = 0.005  # an exponent above this makes an oscillation irregular


@dataclass(frozen=True)
class Orbit:
    """The last stretch of an orbit that was followed until it settled, or for as long as may be."""

    points: Floats  # (step, species)
    settled: bool = True
    exponent: float | None = None  # the largest, per generation or unit of time
    from_start: bool = False  # whether the scenario's own start leads here
    stationary: Floats | None = None  # any states and lags, shaped (step, variable)
    trajectory: Trajectory | None = None  # where the scenario's own equations are rates
    forced_every: float | None = None  # the time that a step takes, where rates are forced

    @property
    def whole_points(self) -> Floats:
        """The totals at each step, followed by any states and lags."""
        if self.stationary is None:
            return self.points
        return np.hstack([self.points, self.stationary])

    @property
    def present(self) -> Flags:
        """The species that are left, judged over the later half, since one may return from 0."""
        if not np.isfinite(self.points[-1]).all():
            return np.zeros(self.points.shape[1], dtype=bool)
        return np.array([totals.any() for totals in self.points[len(self.points) // 2 :].T])

    @property
    def lasts(self) -> bool:
        """Whether any species is left, and within bounds."""
        return self.exponent is not None

    @property
    def period(self) -> int | None:
        """The number of steps after which the latest points repeat, if they do."""
        if self.trajectory:  # Its samples say nothing by repeating, unless it is at rest.
            return 1 if self.trajectory.at_rest else None
        return period_of(self.points[-LEAST_SEARCHED:])

    @property
    def is_irregular(self) -> bool:
        """Whether neighbouring orbits clearly part."""
        if self.exponent is None:
            return False
        if self.trajectory or self.forced_every:
            return self.exponent * (self.cycle_time or 0.0) > CHAOS_PER_CYCLE
        return self.exponent > IRREGULAR_ABOVE

    @property
    def cycle_time(self) -> float | None:
        """In continuous time, its period. If it has none, that of its peaks or of the forcing."""
        if self.trajectory:
            return self.trajectory.cycle_time
        if self.forced_every:
            return self.forced_every * (self.period or 1)
        return None

    def outcome(self, species: Sequence[str]) -> str:
        """Name how the orbit ends: which species are left, or how it broke down."""
        if np.isnan(self.points[-1]).any():
            return FORMULA_FAILED
        if np.isinf(self.points[-1]).any():
            return DIVERGED
        return outcome_of(species, self.present)

    def description(self, species: Sequence[str]) -> str:
        """Describe an orbit that lasts, as in `a 7-step cycle with hosts from 0.046 to 43.6`."""
        assert self.exponent is not None
        period = self.period
        first = int(self.present.argmax())
        totals = self.points[:, first]
        cycle_time = self.trajectory.cycle_time if self.trajectory else None
        if self.trajectory and self.trajectory.period:
            extremes = self.trajectory.extremes(_MOST_TURNS)
            totals = np.concatenate([extremes.peaks, extremes.troughs])[:, first]
            totals = totals[~np.isnan(totals)]
        place = f"{species[first]} from {span(totals.min(), totals.max())}"
        if not self.settled:
            shape = "an orbit that has not settled"
        elif period == 1:
            shape = "an equilibrium"
            place = f"{species[first]} at {figures(totals[-1])}"
        elif period:
            shape = f"a {period}-step cycle"
        elif self.trajectory and self.trajectory.period:
            shape = f"a cycle of period {figures(self.trajectory.period)}"
        else:
            shape = "an irregular oscillation" if self.is_irregular else "an oscillation"
            if cycle_time:
                shape += f" of mean period {figures(cycle_time)}"
        outcome = self.outcome(species)
        if outcome.endswith(ALONE):
            return f"{shape} ({in_words(outcome)}) with {place}"
        return f"{shape} with {place}"


def _peaks(orbit: Orbit) -> Floats:
    """Return each species' greatest total."""
    return np.array([totals.max() for totals in orbit.points.T])


def _judge(aggregated: AggregatedModel, whole_points: Floats, usual: Totals) -> Orbit:
    """Estimate the exponent of an orbit's points, and judge if its totals have settled."""
    points = np.ascontiguousarray(whole_points[:, : len(usual)])
    stationary = None
    if whole_points.shape[1] > len(usual):
        stationary = whole_points[:, len(usual) :]
    if not np.isfinite(points[-1]).all() or not points[-2:].any():
        return Orbit(points[-1:])
    trajectory = None
    if is_flow(aggregated):
        trajectory = Trajectory(aggregated, whole_points)
        exponent = trajectory.exponent()
    else:
        exponent = lyapunov_exponent(aggregated, whole_points)
    orbit = Orbit(points, exponent=exponent, stationary=stationary, trajectory=trajectory)
    if trajectory and trajectory.period:
        return orbit
    if is_period_map(aggregated):
        orbit = replace(orbit, forced_every=aggregated.time_step)
    settled = has_settled(points, exponent * aggregated.time_step)
    # Among chaotic hosts, the slow loss of a parasitoid looks like one more fluctuation.
    rare = orbit.present & (_peaks(orbit) < RARE * usual)
    if rare.any() and orbit.is_irregular:
        settled = False
    return replace(orbit, settled=settled)


def _follow_until_settled(
    aggregated: AggregatedModel, start: Totals, usual: Totals, transient: int, window: int
) -> Orbit:
    """Double the window until the orbit has settled, or the allowed work is spent."""
    transient, window = shortened(aggregated.cost, transient, window)
    allowed = min(max(_MOST_STEPS, 3 * window), _MOST_PATCH_STEPS / aggregated.cost) - window
    orbit = _judge(
        aggregated, aggregated.whole_orbit(start, transient + window, usual)[transient:], usual
    )
    while not orbit.settled and 2 * window <= allowed:
        window *= 2
        allowed -= window
        points = aggregated.whole_orbit(orbit.whole_points[-1], window, usual)
        orbit = _judge(aggregated, points, usual)
    return orbit


def _repels(aggregated: AggregatedModel, orbit: Orbit) -> bool:
    """Test whether it sits on an unstable equilibrium or cycle, as only an exact start can."""
    least = _REPELLING
    if orbit.trajectory or orbit.forced_every:
        least /= aggregated.time_step
    if orbit.exponent is None or orbit.exponent < least:
        return False
    if orbit.period is None:
        return False
    return lyapunov_exponent(aggregated, orbit.whole_points, among=orbit.present) > least


def settled_orbit(
    aggregated: AggregatedModel, start: Totals, usual: Totals, transient: int, window: int = WINDOW
) -> Orbit:
    """Discard `transient` steps, and then follow ever longer windows until one has settled.

    `usual` holds an ordinary total of each species, against which it is judged to be rare.
    """
    orbit = _follow_until_settled(aggregated, start, usual, transient, window)
    if _repels(aggregated, orbit):
        last = orbit.whole_points[-1]
        nudges = 1 - _NUDGE * np.arange(1, len(last) + 1)
        return _follow_until_settled(aggregated, last * nudges, usual, transient, window)
    return orbit


def orbit_beside(
    aggregated: AggregatedModel,
    point: Equilibrium,
    usual: Totals,
    transient: int,
    window: int = WINDOW,
) -> Orbit:
    """Follow the orbit from just off an equilibrium until it settles."""
    totals = np.array(point.totals)
    whole = np.append(totals, point.stationary)[None]
    jacobians = aggregated.jacobians(whole)
    [start] = beside(
        whole, jacobians, aggregated.start_totals()[None], continuous=aggregated.continuous
    )
    usual = np.where(totals > 0, totals, usual)
    return settled_orbit(aggregated, start, usual, transient, window)


def precisely(aggregated: AggregatedModel, orbit: Orbit, usual: Totals) -> Orbit:
    """Follow an orbit on for long enough to know its exponent well."""
    if not orbit.lasts:
        return orbit
    if orbit.trajectory and (orbit.trajectory.at_rest or orbit.trajectory.period):
        return orbit
    if orbit.forced_every:  # whose steps are whole periods
        return orbit
    return settled_orbit(aggregated, orbit.whole_points[-1], usual, 0, _PRECISE_WINDOW)


def orbit_with_every_species(
    aggregated: AggregatedModel, points: Sequence[Equilibrium], usual: Totals
) -> Orbit | None:
    """Return the first orbit from beside an equilibrium that keeps every species."""
    for point in points:
        if not point.coexistence:
            continue
        if is_flow(aggregated) or is_period_map(aggregated):
            # Their steps are dear, and their cycles need no long window
            orbit = precisely(aggregated, orbit_beside(aggregated, point, usual, TRANSIENT), usual)
        else:
            orbit = orbit_beside(aggregated, point, usual, TRANSIENT, _PRECISE_WINDOW)
        if orbit.present.all():
            return orbit
    return None


def main_orbit(
    aggregated: AggregatedModel, points: Sequence[Equilibrium], usual: Totals
) -> Orbit | None:
    """Find an attractor with every species: from the scenario's start, or beside an equilibrium."""
    own = settled_orbit(aggregated, aggregated.start_totals(), usual, TRANSIENT)
    own = precisely(aggregated, own, usual)
    if own.present.all():
        return own
    return orbit_with_every_species(aggregated, points, usual)


def same_attractor(one: Orbit, other: Orbit, usual: Totals) -> bool:
    """Judge whether two orbits that last run through the same totals, or are heading for them."""
    scales = np.maximum(_peaks(one), _peaks(other))
    both_settled = one.settled and other.settled
    # A species that is nearly gone from one orbit matches its absence from the other.
    differ = one.present != other.present
    if both_settled and (differ & (scales > SCARCE * usual)).any():
        return False
    scales = np.where(differ, np.maximum(scales, usual), scales)
    if not both_settled:
        gaps = np.abs(one.points.mean(axis=0) - other.points.mean(axis=0))
        if one.settled or other.settled:
            # A wide cycle can have the mean of the equilibrium inside it.
            gaps = np.maximum(gaps, np.abs(_peaks(one) - _peaks(other)))
        if (gaps <= _NEAR * scales).all():
            return True
    scales = np.where(scales > 0, scales, 1.0)
    distances = nearest_distances(one.points[-_COMPARED:] / scales, other.points / scales)
    return bool(np.count_nonzero(distances < _NEAR) >= len(distances) / 10)


def _search_order(point: Equilibrium) -> tuple[int, int]:
    """Rank coexistence first. Where a species is missing, a stable point is the likelier end."""
    missing = point.totals.count(0)
    if point.coexistence:
        return 0, missing
    if point.stable:
        return 1, missing
    return 2, missing


def attractors(
    aggregated: AggregatedModel, transient: int, window: int
) -> tuple[list[Orbit], Orbit]:
    """Return the distinct attractors that can be found, and the orbit from the scenario's start.

    Those beside equilibria come first.
    """
    points = [point for point in find_equilibria(aggregated) if any(point.totals)]
    usual = usual_totals(aggregated, points)
    points.sort(key=_search_order)
    distinct: list[Orbit] = []
    for point in points:
        if distinct and not (point.coexistence or point.stable):
            continue
        orbit = orbit_beside(aggregated, point, usual, transient, window)
        if orbit.lasts and not any(same_attractor(orbit, known, usual) for known in distinct):
            distinct.append(orbit)

    started = settled_orbit(aggregated, aggregated.start_totals(), usual, transient, window)
    if not started.lasts:
        return distinct, started
    for index, known in enumerate(distinct):
        if same_attractor(started, known, usual):
            better = known
            if started.settled and not known.settled:
                better = started
            distinct[index] = replace(better, from_start=True)
            return distinct, distinct[index]
    distinct.append(replace(started, from_start=True))
    return distinct, distinct[-1]
