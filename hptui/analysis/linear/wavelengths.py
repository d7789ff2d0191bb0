"""The wavelengths at which ripples grow on an endless, uniform lattice."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hptui.analysis.linear.landing import Landing, flight_length
from hptui.analysis.linear.products import mean_log_growth, period_in
from hptui.analysis.stability.ripples import NEUTRAL
from hptui.models.protocol import Floats
from hptui.scenarios.drift import drift_values
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.species import mobility_values

if TYPE_CHECKING:
    from hptui.analysis.rates.tangents import Tangents

_WAVENUMBERS = 60  # that are spaced by ratio, and as many again that are spaced evenly
_SMALLEST_WAVENUMBER = 1e-3  # over the distance that animals cover in a generation
_ROUNDING = 1e-9
_MOST_ENTRIES = 20_000  # in the Jacobians of an orbit that does not repeat
_FEWEST_STEPS = 200


@dataclass(frozen=True)
class Band:
    """The wavelengths at which ripples grow, in patches.

    Attributes:
        shortest: The shortest of them.
        longest: The longest, which is infinite if the uniform orbit is itself chaotic.
        fastest: The one that grows fastest. It too may be infinite.
        growth: The log growth of that one, per generation or unit of time.
        has_gaps: Whether some ripples between the shortest and the longest fade.
    """

    shortest: float
    longest: float
    fastest: float
    growth: float
    has_gaps: bool


class Ripples:
    """The growth of ripples about a uniform orbit.

    Attributes:
        noise: A growth up to this is 0 but for the error of its estimate.
        events: How many dispersal events a disturbance meets while it changes.
    """

    def __init__(
        self, scenario: Scenario, jacobians: Floats, outflows: Floats, exponent: float
    ) -> None:
        """Take each generation's Jacobians, of the rule and of the numbers that leave a patch.

        `exponent` is the orbit's Lyapunov exponent, from a longer stretch than these.
        """
        self._scenario = scenario
        self.events = scenario["k"]
        self._landings = [Landing(scenario, index) for index in range(len(scenario.species))]
        period = period_in(jacobians, outflows)
        steps = period or max(_MOST_ENTRIES // jacobians[0].size, _FEWEST_STEPS)
        self._jacobians = jacobians[:steps]
        self._outflows = outflows[:steps]
        if (outflows == outflows[0]).all():
            self._outflows = outflows[:1]
        self.noise = _ROUNDING
        self._correction = 0.0
        if period is None:
            # A short stretch errs by about the same amount at all long wavelengths.
            self.noise = 10 * NEUTRAL
            if abs(exponent) < NEUTRAL:
                exponent = 0.0
            self._correction = exponent - mean_log_growth(self._jacobians)

    def growth(self, angle: float, wavenumber: float) -> float:
        """Return the log growth per generation of a wave that points `angle` south of east."""
        east = wavenumber * math.cos(angle)
        south = wavenumber * math.sin(angle)
        variables = self._jacobians.shape[1]
        species = len(self._landings)
        losses = np.array([landing.loss(east, south) for landing in self._landings])
        events = np.tile(np.eye(variables, dtype=complex), (len(self._outflows), 1, 1))
        events[:, :species, :species] -= losses[:, None] * self._outflows

        # Each event's own growth is taken out, so that k of them cannot overflow.
        radii = np.maximum(np.abs(np.linalg.eigvals(events)).max(axis=1), _ROUNDING)
        k = self._scenario["k"]
        dispersal = np.linalg.matrix_power(events / radii[:, None, None], k)
        rate = mean_log_growth(self._jacobians @ dispersal) + k * float(np.log(radii).mean())
        return rate + self._correction


class RipplesOfRates:
    """The growth of ripples about a uniform orbit in continuous time, per unit of time."""

    def __init__(self, scenario: Scenario, tangents: "Tangents") -> None:
        self._k = scenario["k"]
        self._tangents = tangents
        self._landings = [Landing(scenario, index) for index in range(len(scenario.species))]
        self.noise = tangents.noise
        fastest = self._k * max(mobility_values(scenario.values))
        self.events = max(fastest / tangents.pace, 1.0)

    def growth(self, angle: float, wavenumber: float) -> float:
        """Return the log growth of a wave that points `angle` south of east."""
        east = wavenumber * math.cos(angle)
        south = wavenumber * math.sin(angle)
        losses = np.array([landing.loss(east, south) for landing in self._landings])
        return self._tangents.growth(losses, self._k)


def _angles(scenario: Scenario) -> list[float]:
    """List the directions to try: the axes and diagonals that differ from each other."""
    if scenario.shape[0] == 1:
        return [0.0]
    if any(drift_values(scenario.values)):
        return [0.0, math.pi / 4, math.pi / 2, 3 * math.pi / 4]
    return [0.0, math.pi / 4]


def _wavelength(wavenumber: float) -> float:
    if wavenumber == 0:
        return math.inf
    return 2 * math.pi / wavenumber


def _band_along(growth: Callable[[float], float], wavenumbers: Floats, noise: float) -> Band | None:
    """Find the band in one direction. The first of the `wavenumbers` is 0."""
    from scipy.optimize import bisect, minimize_scalar

    rates = np.array([growth(wavenumber) for wavenumber in wavenumbers])
    # A narrow band may lie between two of the wavenumbers, so the top of each hump is added.
    is_hump = (rates[1:-1] > rates[:-2] + min(noise, _ROUNDING)) & (rates[1:-1] >= rates[2:])
    tops = [
        minimize_scalar(
            lambda wavenumber: -growth(wavenumber),
            bounds=(wavenumbers[index], wavenumbers[index + 2]),
            options={"xatol": _ROUNDING},
        ).x
        for index in np.flatnonzero(is_hump)
    ]
    wavenumbers, order = np.unique(np.append(wavenumbers, tops), return_index=True)
    rates = np.append(rates, [growth(top) for top in tops])[order]
    growing = np.flatnonzero(rates > noise)
    if not len(growing):
        return None

    def edge(inside: int, outside: int) -> float:
        if not 0 <= outside < len(wavenumbers):
            return float(wavenumbers[inside])
        ends = wavenumbers[[inside, outside]]
        return float(bisect(lambda wavenumber: growth(wavenumber) - noise, *ends, rtol=_ROUNDING))

    return Band(
        shortest=_wavelength(edge(growing[-1], growing[-1] + 1)),
        longest=_wavelength(edge(growing[0], growing[0] - 1)),
        fastest=_wavelength(float(wavenumbers[rates.argmax()])),
        growth=float(rates.max()),
        has_gaps=bool((np.diff(growing) > 1).any()),
    )


def unstable_band(scenario: Scenario, ripples: Ripples | RipplesOfRates) -> Band | None:
    """Find the wavelengths at which ripples grow along an axis or a diagonal, if any do."""
    smallest = _SMALLEST_WAVENUMBER / (flight_length(scenario) * math.sqrt(ripples.events))
    bands = []
    for angle in _angles(scenario):
        largest = math.pi / max(abs(math.cos(angle)), abs(math.sin(angle)))
        wavenumbers = np.union1d(
            np.geomspace(smallest, largest, _WAVENUMBERS, endpoint=False),
            np.linspace(0, largest, _WAVENUMBERS),
        )
        if band := _band_along(partial(ripples.growth, angle), wavenumbers, ripples.noise):
            bands.append(band)
    if not bands:
        return None

    bands.sort(key=lambda band: band.shortest)
    fastest = max(bands, key=lambda band: band.growth)
    are_apart = any(one.longest < other.shortest for one, other in itertools.pairwise(bands))
    return Band(
        shortest=bands[0].shortest,
        longest=max(band.longest for band in bands),
        fastest=fastest.fastest,
        growth=fastest.growth,
        has_gaps=are_apart or all(band.has_gaps for band in bands),
    )
