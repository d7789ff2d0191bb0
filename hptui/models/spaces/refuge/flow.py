"""The refuge model's differential equations, complete and aggregated (Auger et al. 2000)."""

import itertools
import math
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from hptui.errors import ConvergenceError
from hptui.models.aggregated.units import extinction_floors
from hptui.models.protocol import Equilibria, Flags, Floats, Totals
from hptui.scenarios.scenario import Scenario

_Numbers = TypeVar("_Numbers", float, Floats)
Rates = Callable[[float, Floats], Sequence[float]]
"""A function of the time and the state that gives the rate of each variable."""

_LSODA_LOCK = threading.Lock()  # older builds of LSODA keep their state in globals
_MOST_LSODA_STEPS = 300  # between two of the times asked for
_MOST_RADAU_EVALUATIONS = 150_000
_LOG_OF_ZERO = -1e6
_LARGEST_LOG = 150.0  # keeps the rates finite while the solver tries a step that is too long


def _integrate_by_radau(rates: Rates, start: Floats, times: Floats) -> Floats:
    from scipy.integrate import solve_ivp

    calls = itertools.count()

    def limited_rates(time: float, state: Floats) -> Sequence[float]:
        if next(calls) > _MOST_RADAU_EVALUATIONS:
            raise ConvergenceError("the ODE solver needs too many steps; try a smaller dt")
        return rates(time, state)

    span = times[[0, -1]]
    try:
        result = solve_ivp(
            limited_rates, span, start, method="Radau", t_eval=times, rtol=1e-9, atol=1e-11
        )
    except ValueError as error:  # its linear algebra met an overflow
        raise ConvergenceError(f"the ODE solver did not converge: {error}") from None
    if not (result.success and np.isfinite(result.y).all()):
        raise ConvergenceError(f"the ODE solver did not converge: {result.message}")
    return np.asarray(result.y.T)


def integrate(rates: Rates, start: Floats, times: Floats) -> Floats:
    """Return the solution at each time, by LSODA or else by the slower but always implicit Radau.

    LSODA sometimes misses the stiffness and crawls, so it gets few steps before Radau takes over.
    """
    from scipy.integrate import odeint

    with _LSODA_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        path, report = odeint(
            rates,
            start,
            times,
            rtol=1e-10,
            atol=1e-12,
            mxstep=_MOST_LSODA_STEPS,
            full_output=True,
            tfirst=True,
        )
        if report["message"] == "Integration successful." and np.isfinite(path).all():
            return np.asarray(path)
        return _integrate_by_radau(rates, start, times)


def to_log(density: float) -> float:
    """Take the logarithm of a density, with a finite stand-in if it is 0.

    Densities are integrated as logarithms, so that they stay positive however low they dip.
    """
    if density > 0:
        return math.log(density)
    return _LOG_OF_ZERO


def _from_log(log: float) -> float:
    return math.exp(min(log, _LARGEST_LOG))


def is_lost(totals: Floats, before: Totals, floors: Floats) -> Flags:
    """Mark the rows of totals that end a run. Parasitoids that were never present are not lost."""
    hosts_lost = totals[:, 0] <= floors[0]
    parasitoids_lost = (totals[:, 1] <= floors[1]) & (before[1] > 0)
    return np.asarray(hosts_lost | parasitoids_lost)


class RefugeFlow:
    """The aggregated model, and the rates of the complete one.

    N is the total of hosts and P that of parasitoids. A `share` is the part of the hosts that is
    in the open patch. The attributes are the scenario's parameters, which space.py describes.
    """

    continuous = True
    cost = 200

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.r1: float = scenario["r1"]
        self.r2: float = scenario["r2"]
        self.capacity1: float = scenario["capacity1"]
        self.capacity2: float = scenario["capacity2"]
        self.a: float = scenario["a"]
        self.c: float = scenario["c"]
        self.mortality: float = scenario["mortality"]
        self.return_rate: float = scenario["return-rate"]
        self.alpha: float = scenario["alpha"]
        self.power: int = scenario["power"]
        self.epsilon: float = scenario["epsilon"]
        # Orbits are sampled about 60 times per cycle of hosts and parasitoids.
        self.time_step = 0.1 / math.sqrt(self.r1 * self.mortality)

    def exposed(self, parasitoids: _Numbers) -> _Numbers:
        """Return the share of hosts in the open patch, at the fast equilibrium."""
        return self.return_rate / (self.return_rate + self.alpha * parasitoids**self.power)

    def _local_growth(
        self, hosts: _Numbers, share: _Numbers, parasitoids: _Numbers
    ) -> tuple[_Numbers, _Numbers, _Numbers]:
        """Return the growth per head of hosts in the open, hosts in the refuge, and parasitoids."""
        return (
            self.r1 * (1 - share * hosts / self.capacity1) - self.a * parasitoids,
            self.r2 * (1 - (1 - share) * hosts / self.capacity2),
            self.c * self.a * share * hosts - self.mortality,
        )

    def per_head(self, hosts: _Numbers, parasitoids: _Numbers) -> tuple[_Numbers, _Numbers]:
        """Return the growth per head of the two totals in the aggregated model."""
        share = self.exposed(parasitoids)
        in_open, in_refuge, parasitoid_growth = self._local_growth(hosts, share, parasitoids)
        return share * in_open + (1 - share) * in_refuge, parasitoid_growth

    def aggregated_rates(self, time: float, state: Floats) -> Sequence[float]:
        """Return the rates of ln N and ln P. An absent species stays absent."""
        log_hosts, log_parasitoids = state.tolist()
        hosts = _from_log(log_hosts)
        parasitoids = _from_log(log_parasitoids)
        host_growth, parasitoid_growth = self.per_head(hosts, parasitoids)
        if log_hosts <= _LOG_OF_ZERO:
            host_growth = 0.0
        if log_parasitoids <= _LOG_OF_ZERO:
            parasitoid_growth = 0.0
        return host_growth, parasitoid_growth

    def complete_rates(self, time: float, state: Floats) -> Sequence[float]:
        """Return the rates of ln N, ln P and the share. Only the last has the fast factor 1 / ε."""
        log_hosts, log_parasitoids, share = state.tolist()
        hosts = _from_log(log_hosts)
        parasitoids = _from_log(log_parasitoids)
        in_open, in_refuge, parasitoid_growth = self._local_growth(hosts, share, parasitoids)
        host_growth = share * in_open + (1 - share) * in_refuge
        if log_hosts <= _LOG_OF_ZERO:
            host_growth = 0.0
        if log_parasitoids <= _LOG_OF_ZERO:
            parasitoid_growth = 0.0
        migration = self.return_rate * (1 - share) - self.alpha * parasitoids**self.power * share
        share_rate = migration / self.epsilon + share * (1 - share) * (in_open - in_refuge)
        return host_growth, parasitoid_growth, share_rate

    def path(self, start: Totals, times: Floats) -> Floats:
        """Return the aggregated model's totals at these times, the first of which is `start`'s."""
        logs = np.array([to_log(start[0]), to_log(start[1])])
        return np.exp(integrate(self.aggregated_rates, logs, times))

    def _next_totals(self, start: Totals, steps: int) -> Floats:
        times = np.linspace(0, steps * self.time_step, steps + 1)
        return self.path(start, times)[1:]

    def orbit(self, start: Totals, steps: int, at_rest: Totals | None = None) -> Floats:
        """Return the next totals, one row per step, or fewer rows if a run would have ended."""
        points = self._next_totals(start, steps)
        lost = is_lost(points, start, extinction_floors(self._scenario, at_rest))
        if lost.any():
            return points[: int(lost.argmax())]
        return points

    def whole_orbit(self, start: Totals, steps: int, usual: Totals) -> Floats:
        """Return the next totals, one row per step. A lost species is 0, and the other goes on."""
        points = self._next_totals(start, steps)
        fallen = (points <= extinction_floors(self._scenario, usual)) & (start > 0)
        if fallen.any():
            first = int(fallen.any(axis=1).argmax())
            points[first, fallen[first]] = 0.0
            if first + 1 < steps:
                points[first + 1 :] = self.whole_orbit(points[first], steps - first - 1, usual)
        return points

    def start_totals(self) -> Totals:
        """Return the scenario's totals at time 0."""
        return np.array([self._scenario["hosts"], self._scenario["parasitoids"]])

    def forecast(self, start: Totals, generation: int, steps: int) -> Floats:
        """Return the next totals at the times of a run's rows, which are `dt` apart."""
        return self.path(start, np.arange(steps + 1) * self._scenario["dt"])[1:]

    def jacobians(self, points: Floats) -> Floats:
        """Return the derivative of the rates of N and P at each row of totals."""
        hosts, parasitoids = np.asarray(points, dtype=float).T
        share = self.exposed(parasitoids)
        flight_slope = self.power * self.alpha * parasitoids ** max(self.power - 1, 0)
        share_slope = -(share**2) * flight_slope / self.return_rate
        # What one more host in each patch adds to the rate of N.
        in_open = self.r1 * (1 - 2 * share * hosts / self.capacity1) - self.a * parasitoids
        in_refuge = self.r2 * (1 - 2 * (1 - share) * hosts / self.capacity2)
        gain = self.c * self.a
        entries = [
            share * in_open + (1 - share) * in_refuge,
            hosts * (share_slope * (in_open - in_refuge) - self.a * share),
            gain * share * parasitoids,
            gain * hosts * (share + share_slope * parasitoids) - self.mortality,
        ]
        return np.stack(entries, axis=-1).reshape(-1, 2, 2)

    def linearised(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the rates of N and P at each row of totals, and their derivative."""
        hosts, parasitoids = points.T
        return points * np.column_stack(self.per_head(hosts, parasitoids)), self.jacobians(points)

    def propagators(self, points: Floats) -> Floats:
        """Return the matrix by which one step multiplies a small disturbance at each point."""
        from scipy.linalg import expm

        return np.asarray(expm(self.jacobians(points) * self.time_step))

    def _hosts_alone(self) -> float:
        """Return the total at which hosts rest without parasitoids."""
        share = self.exposed(0.0)
        growth = self.r1 * share + self.r2 * (1 - share)
        crowding = self.r1 * share**2 / self.capacity1 + self.r2 * (1 - share) ** 2 / self.capacity2
        return growth / crowding

    def _coexistence_points(self) -> list[tuple[float, float]]:
        """Find the equilibria with both species, in rising order of the parasitoids."""
        # Parasitoids are steady at one density of hosts in the open. The rate of N is then a
        # polynomial in P, whose coefficients are listed here from the constant up.
        in_open = self.mortality / (self.c * self.a)
        flight = self.alpha / self.return_rate
        coefficients = np.zeros(5)
        coefficients[0] = self.r1 * (1 - in_open / self.capacity1)
        coefficients[1] = -self.a
        coefficients[self.power] += self.r2 * flight
        coefficients[2 * self.power] -= self.r2 * flight**2 * in_open / self.capacity2
        roots = np.roots(coefficients[::-1])
        positive = np.sort(roots[(roots.imag == 0) & (roots.real > 0)].real).tolist()
        return [(in_open / self.exposed(parasitoids), parasitoids) for parasitoids in positive]

    def equilibria(self) -> Equilibria:
        """Find every pair of totals that does not change."""
        points = [(0.0, 0.0), (self._hosts_alone(), 0.0), *self._coexistence_points()]
        return Equilibria(
            points=np.array(points),
            method="Equilibria are the roots of a polynomial, so none is missed.",
        )

    def cv_squared(self, totals: Totals) -> None:
        """Return None, since CV² does not apply to this model."""
