"""The measured speed of a front, and what kind of front it is."""

import enum
import itertools
import math
from dataclasses import dataclass

import numpy as np

from hptui.analysis.invasion.prediction import Prediction
from hptui.models.protocol import Floats

_PUSHED_ABOVE = 0.01  # of the linear speed. A pulled front approaches that from below.
_PULLED_WITHIN = 0.03  # of the linear speed, beyond the lag that is expected
_GAIN = 0.03  # A speed that rises by this share in each of the last two quarters is accelerating.
_ERRORS = 3  # A difference counts if it is this many times its error.
_PINNED_WITHIN = 1.0  # patch, in the later half of the run
_LONG_ENOUGH_TO_CREEP = 1000  # generations
_AT_REST_WITHIN = 0.01  # of a patch, which a shorter run needs in order to be called pinned
_LOSS = 0.05  # of its lead, in each of the last two quarters
_FEWEST_SAMPLES = 8


class Kind(enum.StrEnum):
    """What kind of front an invader has. The values are those of the table."""

    PULLED = "pulled"
    PUSHED = "pushed"
    PINNED = "pinned"
    RETREATING = "retreating"
    ACCELERATING = "accelerating"
    UNSETTLED = "unsettled"
    UNCLEAR = "unclear"
    NONE = "none"
    UNDEFINED = "undefined"


@dataclass(frozen=True)
class Speed:
    """A speed over some stretch of a track, and how far the track's wobbles could shift it."""

    value: float
    error: float


def _speed_between(generations: Floats, distances: Floats, start: float, stop: float) -> Speed:
    """Fit a line to the part of a track between two shares of its length."""
    last = len(generations) - 1
    first = min(int(start * last), last - 1)
    part = slice(first, max(int(stop * last), first + 1) + 1)
    times = generations[part]
    slope, intercept = np.polyfit(times, distances[part], 1)
    wobble = np.std(distances[part] - slope * times - intercept)
    return Speed(float(slope), float(wobble / np.ptp(times)))


def _is_gaining(speeds: list[Speed]) -> bool:
    """Say whether each speed is clearly above the one before."""
    return all(
        later.value - earlier.value > _GAIN * abs(earlier.value) + _ERRORS * earlier.error
        for earlier, later in itertools.pairwise(speeds)
    )


def _is_losing(speeds: list[Speed], lead: float) -> bool:
    """Say whether a front is clearly losing its lead over the linear speed.

    The sharp edge of a release first blurs outward, which can outrun a slow pulled front.
    """
    return all(
        earlier.value - later.value > _LOSS * lead + _ERRORS * (earlier.error + later.error)
        for earlier, later in itertools.pairwise(speeds)
    )


@dataclass(frozen=True)
class Front:
    """One front, measured over the later half of its track.

    Attributes:
        kind: What kind of front it is.
        speed: In patches per generation, or None if it could not be measured.
        prediction: What growth when rare predicts, if the invader grows when rare.
    """

    kind: Kind
    speed: float | None = None
    prediction: Prediction | None = None

    def per_unit_of_time(self, interval: float) -> "Front":
        """Convert speeds per row, where the rows are this far apart."""
        speed = self.speed
        if speed is not None:
            speed /= interval
        prediction = self.prediction
        if prediction is not None:
            scatter = prediction.scatter / interval
            prediction = Prediction(prediction.speed / interval, prediction.steepness, scatter)
        return Front(self.kind, speed, prediction)


def _against_prediction(speed: Speed, prediction: Prediction, scale: float, last: int) -> Kind:
    """Compare the speed of a front that has settled with a finite linear speed."""
    excess = speed.value - prediction.speed
    error = _ERRORS * (speed.error + prediction.scatter)
    if excess > _PUSHED_ABOVE * scale + error:
        return Kind.PUSHED
    shortfall = -excess - prediction.lag(last // 2, last)
    if shortfall > _PULLED_WITHIN * scale + error:
        return Kind.UNSETTLED
    if max(excess, shortfall) > _PULLED_WITHIN * scale:
        return Kind.UNCLEAR
    return Kind.PULLED


def judge_front(
    generations: Floats, distances: Floats, prediction: Prediction | None, scale: float
) -> Front:
    """Measure and name a front.

    Args:
        generations: The times at which it was located.
        distances: How far it had advanced by each.
        prediction: The linear speed in its direction, if the invader grows when rare.
        scale: The mean of the linear speeds in both directions, which drift hardly changes.
    """
    is_boundless = prediction is not None and math.isinf(prediction.speed)
    if len(generations) < _FEWEST_SAMPLES:
        return Front(Kind.ACCELERATING if is_boundless else Kind.UNSETTLED, None, prediction)
    speed = _speed_between(generations, distances, 0.5, 1.0)
    if is_boundless:
        return Front(Kind.ACCELERATING, speed.value, prediction)

    last = int(generations[-1])
    kind = Kind.PUSHED
    if prediction and scale:
        kind = _against_prediction(speed, prediction, scale, last)
    linear_speed = prediction.speed if prediction else 0.0
    gained = abs(speed.value) * last / 2
    if kind is Kind.PUSHED and linear_speed <= 0 and gained < _PINNED_WITHIN:
        if last >= _LONG_ENOUGH_TO_CREEP or gained < _AT_REST_WITHIN:
            return Front(Kind.PINNED, 0.0, prediction)
        kind = Kind.UNSETTLED

    quarters = [_speed_between(generations, distances, at, at + 0.25) for at in (0.25, 0.5, 0.75)]
    if kind in (Kind.PULLED, Kind.PUSHED) and speed.value < 0:
        kind = Kind.RETREATING
    elif kind is Kind.PUSHED and _is_gaining(quarters):
        kind = Kind.ACCELERATING
    elif kind is Kind.PUSHED and _is_losing(quarters, lead=speed.value - linear_speed):
        kind = Kind.UNSETTLED
    return Front(kind, speed.value, prediction)
