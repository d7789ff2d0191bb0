"""The forecast in a run's table, and how well it has done.

The aggregated model is started again from the real totals after rows 0, 50, 100 and so on.
So row 100 holds the prediction that was made at row 50. With rates, the *horizon* is not 50
rows, but as many as suit the equations' own pace.
"""

import contextlib
from dataclasses import dataclass

import numpy as np

from hptui.errors import ConvergenceError
from hptui.models.protocol import AggregatedModel, Floats, Totals

FORECAST_STEPS = 50
_JUDGED_FORECASTS = 2  # the latest ones


@dataclass(frozen=True)
class ForecastState:
    """All that a forecast needs in order to go on exactly as it would have."""

    step: int  # at which the present forecast began, or took up an edit
    start: Totals  # its totals and any states and lags at that step; NaN if they are not known
    recent: Floats  # some of the latest rows, shaped (row, real or predicted, species)


@dataclass(frozen=True)
class ForecastError:
    """How far the latest forecasts were from the real totals, for the worst predicted species."""

    steps: int  # the stretch of rows that was compared
    species: int
    share: float  # the root mean square error over the mean total; infinite if it broke down


class RunningForecast:
    """Follows one run, and predicts each of its rows."""

    def __init__(self, state: ForecastState, horizon: int = FORECAST_STEPS) -> None:
        self.horizon = horizon
        self._judged_every = max(horizon // FORECAST_STEPS, 1)  # rows
        self._step = state.step
        self._start = state.start
        self._recent = state.recent
        self._predicted: Floats | None = None  # from `_step` up to the next restart

    @classmethod
    def starting(
        cls, step: int, totals: Totals, point: Floats | None = None, horizon: int = FORECAST_STEPS
    ) -> "RunningForecast":
        """Begin a forecast from the real totals at this step, or from a whole point with them."""
        start = totals if point is None else point
        return cls(ForecastState(step, start.copy(), np.empty((0, 2, len(totals)))), horizon)

    def next_restart(self, step: int) -> int:
        """Return the first step after this one at which it starts again."""
        return (step // self.horizon + 1) * self.horizon

    def save(self) -> ForecastState:
        """Return the state from which an equal forecast can be rebuilt."""
        return ForecastState(self._step, self._start, self._recent)

    def restart(self, step: int, totals: Totals) -> None:
        """Make a new forecast from these totals, up to the next regular restart."""
        self._step = step
        self._start = totals.copy()
        self._predicted = None

    def _predictions(self, aggregated: AggregatedModel | None) -> Floats:
        """Compute the whole present forecast, so that no bit depends on the batches asked for."""
        if self._predicted is None:
            steps = self.next_restart(self._step) - self._step
            self._predicted = np.full((steps + 1, len(self._start)), np.nan)
            if aggregated is not None and np.isfinite(self._start).all():
                self._predicted[0] = self._start
                with contextlib.suppress(ConvergenceError):
                    self._predicted[1:] = aggregated.forecast(self._start, self._step, steps)
        return self._predicted

    def at(self, aggregated: AggregatedModel | None, step: int) -> Totals:
        """Return the predicted totals, with any states and lags, for the run's present step."""
        if step == self._step and aggregated is not None:
            return self._start
        return self._predictions(aggregated)[step - self._step]

    def predict(
        self, aggregated: AggregatedModel | None, step: int, before: Totals, totals: Floats
    ) -> Floats:
        """Predict the rows that follow `step`.

        `before` holds the real totals at that step. The real `totals` of the rows are shaped
        (row, species), and so is the result. A model with states or lags must stop at each
        restart, and give its whole point as `before`.
        """
        predicted = np.empty_like(totals)
        done = 0
        while done < len(totals):
            reached = step + done
            if reached % self.horizon == 0:
                self.restart(reached, before)
            ahead = self._predictions(aggregated)[reached - self._step + 1 :]
            count = min(len(ahead), len(totals) - done)
            predicted[done : done + count] = ahead[:count, : totals.shape[1]]
            done += count
            before = totals[done - 1]
        self._keep_latest(step + 1, totals, predicted)
        return predicted

    def _keep_latest(self, first: int, totals: Floats, predicted: Floats) -> None:
        """Keep the rows by which the forecast is judged, out of those from step `first` on."""
        judged = slice(-first % self._judged_every, None, self._judged_every)
        kept = _JUDGED_FORECASTS * self.horizon // self._judged_every
        latest = np.stack([totals[judged][-kept:], predicted[judged][-kept:]], axis=1)
        self._recent = np.concatenate([self._recent, latest])[-kept:]

    def error(self) -> ForecastError | None:
        """Judge the latest rows. None if there are none, or no species is present in them."""
        if len(self._recent) == 0:
            return None
        real = self._recent[:, 0]
        predicted = self._recent[:, 1]
        means = real.mean(axis=0)
        present = np.flatnonzero(means > 0)
        if len(present) == 0:
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            misses = (predicted - real)[:, present] / means[present]
            shares = np.sqrt((misses**2).mean(axis=0))
        shares[np.isnan(shares)] = np.inf
        worst = int(shares.argmax())
        return ForecastError(
            len(real) * self._judged_every, int(present[worst]), float(shares[worst])
        )
