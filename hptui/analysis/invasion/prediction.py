"""The speed of a front that growth when rare predicts.

Where the invader is rare, a tip that falls off as exp(-s x) is multiplied by exp(Λ(s)) in each
generation. The front moves at the least value of Λ(s) / s. With rates, a row stands for a
generation here.
"""

import math
from dataclasses import dataclass

import numpy as np

from hptui.analysis.invasion.invaders import ENDLESS_SLOPE, Invader, variable_names
from hptui.analysis.invasion.one_patch import Residents
from hptui.analysis.linear.landing import Landing, flight_length
from hptui.analysis.linear.products import mean_growth_rate, mean_log_growth, period_in
from hptui.errors import InputError
from hptui.formulas.operators import Numeric, evaluate
from hptui.formulas.tree import ONE, Node, postorder
from hptui.models.forcing.traits import patch_traits
from hptui.models.movement.programs import Steering
from hptui.models.protocol import Floats
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.patch_parameters import disperses_first
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.species import mobility_values

EAST = 1
WEST = -1
NO_GROWTH = 1e-9  # A log growth up to this is 0 but for rounding.

_STEEPEST = 30.0  # per patch
_SLOPES_TRIED = 60
_DECIMALS_OF_LIMIT = 6
_LARGEST_LOG = 600.0  # that a float can hold, with room to spare
_ALMOST_NONE = 1e-100
_STRETCHES = 8  # into which an irregular orbit is cut, to see how much a prediction varies


@dataclass(frozen=True)
class Prediction:
    """The linear speed in one direction.

    Attributes:
        speed: In patches per generation. It is infinite under a fat-tailed kernel.
        steepness: The s of the tip that sets the speed.
        scatter: How much the speed varies between stretches of the residents' fluctuations.
    """

    speed: float
    steepness: float = math.inf
    scatter: float = 0.0

    def lag(self, first: int, last: int) -> float:
        """Give how far below the speed a pulled front's mean lies, between two generations.

        Such a front falls behind by 3 ln(t) / 2s, which is known as Bramson's lag.
        """
        return 1.5 * math.log(last / max(first, 1)) / (self.steepness * max(last - first, 1))


def _require_in_range(mobilities: Floats, species: str, *, continuous: bool) -> None:
    """Refuse impossible values of a rare species' mu. With rates it may exceed 1."""
    if continuous and not (mobilities >= 0).all():
        raise InputError(f"mu of {species} is not 0 or more where they are rare")
    if not (continuous or ((mobilities >= 0) & (mobilities <= 1)).all()):
        raise InputError(f"mu of {species} is not between 0 and 1 where they are rare")


def _leaving_shares(scenario: Scenario, invader: Invader, residents: Residents) -> Floats:
    """Return the share of each variable of a rare invader that leaves, by generation."""
    names = variable_names(scenario)
    own = invader.among(names)
    points = np.where(own, _ALMOST_NONE, residents.points)
    times = residents.first_generation + np.arange(len(points))
    continuous = has_rates(scenario.values)
    if not (continuous or disperses_first(scenario.values)):
        points = np.vstack([points[1:], points[-1]])
    constants = {**patch_traits(scenario), "tau": scenario["tau"], "beta": scenario["beta"]}

    def value_of(leaf: Node) -> Numeric:
        if leaf.op == "species":
            return points[:, leaf.value]
        if leaf.op == "time":
            return times.astype(float)
        if leaf.op == "series":
            series = scenario.values[leaf.value.name]
            return np.asarray(series.array()[series.rows_at(times - leaf.value.lag), 0, 0])
        return np.float64(constants[leaf.value])

    steering = Steering.of(scenario)
    shares = np.zeros(points.shape)
    for index, mobility in enumerate(mobility_values(scenario.values)):
        if not own[index]:
            continue
        pull = steering.pull(index, lambda leader: Node("pow", leader, Node("name", value="beta")))
        tree = steering.share(index) / (ONE + pull)
        if any(node.op == "root" for node in postorder([tree])):
            raise InputError("spread cannot predict a speed where mu depends on a solve term")
        if continuous and tree.is_timed:
            raise InputError("with rates, spread cannot predict a speed where mu changes with time")
        [share] = evaluate([tree], value_of)
        shares[:, index] = mobility * share
        _require_in_range(shares[:, index], names[index], continuous=continuous)
        if tree.is_timed and period_in(points[:-1]) and not period_in(shares[:-1]):
            raise InputError(
                f"mu of {names[index]} changes with time and does not repeat, so a front has no "
                "lasting speed; use run to follow it"
            )
    return shares[:-1, own]


class RareInvader:
    """An invader that is too rare to affect the residents or itself.

    Attributes:
        growth: Its log growth per generation, where it is evenly spread.
        moves: Whether any of it leaves its patch.
        is_regular: Whether the conditions that it meets repeat.
    """

    def __init__(self, scenario: Scenario, invader: Invader, residents: Residents) -> None:
        self._scenario = scenario
        own = invader.among(variable_names(scenario))
        self._landings = [
            Landing(scenario, scenario.species.index(name)) for name in invader.species
        ]
        shares = _leaving_shares(scenario, invader, residents)
        jacobians = residents.jacobians[: len(shares)][:, own][:, :, own]
        period = period_in(jacobians, shares)
        self.is_regular = period is not None
        self._interval = residents.interval
        self._jacobians = jacobians[:period]
        self._shares = shares[:period]
        self.moves = bool(shares.any())
        self.growth = self._tip_growth(0.0, slice(None))
        if self.growth > 0 and np.abs(jacobians).max() > ENDLESS_SLOPE:
            self.growth = math.inf

    def _tip_growth(self, steepness: float, stretch: slice) -> float:
        """Return Λ(s) over some generations, or infinity if the numbers would be too large."""
        shares = self._shares[stretch]
        losses = np.zeros(shares.shape[1])
        with np.errstate(all="ignore"):
            for index, landing in enumerate(self._landings):
                losses[index] = landing.loss(1j * steepness).real
            if has_rates(self._scenario.values):
                departures = self._scenario["k"] * shares * losses
                rates = self._jacobians[stretch] - departures[:, None, :] * np.eye(len(losses))
                growth = mean_growth_rate(rates, self._interval, repeats=self.is_regular)
                return float(self._scenario["dt"] * growth)
            logs = self._scenario["k"] * np.log(np.maximum(1 - shares * losses, _ALMOST_NONE))
        if not np.isfinite(logs).all() or np.ptp(logs, axis=1).max() > _LARGEST_LOG / len(losses):
            return math.inf
        largest = logs.max(axis=1, keepdims=True)
        dispersal = np.exp(logs - largest)[:, None, :]
        return mean_log_growth(self._jacobians[stretch] * dispersal) + float(largest.mean())

    def prediction(self, direction: int) -> Prediction | None:
        """Predict the speed toward EAST or WEST, or return None if it does not grow when rare."""
        from scipy.optimize import minimize_scalar

        if not self.growth > NO_GROWTH:
            return None
        if not self.moves:
            return Prediction(0.0)
        if self._scenario.values.get("kernel") == "fat-tailed":
            return Prediction(math.inf)

        def speed_of(steepness: float, stretch: slice = slice(None)) -> float:
            return self._tip_growth(direction * steepness, stretch) / steepness

        shallowest = 1e-6 / flight_length(self._scenario)
        slopes = np.geomspace(shallowest, _STEEPEST, _SLOPES_TRIED)
        speeds = np.array([speed_of(slope) for slope in slopes])
        best = int(speeds.argmin())
        if best == len(slopes) - 1 or math.isinf(speeds[best + 1]):
            # The steepest tip is the slowest, so the front moves as far as an animal can.
            growths = speeds[best - 1 : best + 1] * slopes[best - 1 : best + 1]
            limit = float(np.diff(growths)[0] / (slopes[best] - slopes[best - 1]))
            return Prediction(round(limit, _DECIMALS_OF_LIMIT) + 0.0)  # which is never -0

        bounds = (slopes[max(best - 1, 0)], slopes[best + 1])
        least = minimize_scalar(speed_of, bounds=bounds, options={"xatol": 1e-7 * slopes[best]})
        scatter = 0.0
        if not self.is_regular:
            length = len(self._shares) // _STRETCHES
            stretches = [slice(part * length, (part + 1) * length) for part in range(_STRETCHES)]
            scatter = float(np.std([speed_of(least.x, stretch) for stretch in stretches], ddof=1))
        return Prediction(float(least.fun), float(least.x), scatter)
