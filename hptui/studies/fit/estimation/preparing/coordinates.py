"""The scale on which the search moves each parameter."""

import math
from dataclasses import dataclass

from hptui.studies.fit.estimation.results import Role


@dataclass(frozen=True)
class Coordinate:
    """A parameter as the search sees it.

    Its *position* is asinh(value / knee). That is like a logarithm above the knee, so that units do
    not matter, and linear below it, so that a value can reach 0 or pass through it.

    Attributes:
        name: The parameter's proper name.
        role: Why it is estimated.
        lower: The least value that is searched.
        upper: The greatest.
        knee: The size of value at which the scale turns from linear to logarithmic.
        guess: The value that is tried first.
        likely: The range over which the other first tries are spread.
        sets: The values of the scenario that it sets.
        is_deviation: Whether it is a standard deviation. The likelihood has no slope in one at 0,
            so its square is searched.
        lower_is_zero: Whether the lower bound has the same effect as 0, and is reported as that.
    """

    name: str
    role: Role
    lower: float
    upper: float
    knee: float
    guess: float
    likely: tuple[float, float]
    sets: tuple[str, ...] = ()
    is_deviation: bool = False
    lower_is_zero: bool = False

    def position_of(self, value: float) -> float:
        """Give the position of a value, or of the bound that it lies beyond."""
        ratio = min(max(value, self.lower), self.upper) / self.knee
        if self.is_deviation:
            return math.asinh(ratio**2) / 2
        return math.asinh(ratio)

    def value_at(self, position: float) -> float:
        """Give the value at a position. At a bound it is exactly that bound."""
        if position <= self.position_of(self.lower):
            return self.lower
        if position >= self.position_of(self.upper):
            return self.upper
        if self.is_deviation:
            return self.knee * math.sqrt(math.sinh(2 * position))
        return self.knee * math.sinh(position)

    def reported_at(self, position: float) -> float:
        """Give the value at a position as a user is told it."""
        value = self.value_at(position)
        if self.lower_is_zero and value == self.lower:
            return 0.0
        return value
