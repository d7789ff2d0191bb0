"""What the aggregated model predicts from a run's real totals, some steps back.

A run's own aggregated model starts at step 0, so by the time of synchrony it is out of phase with
the totals. A forecast starts from the totals themselves, and so shows whether the reduction holds
at present.
"""

import contextlib
import functools
import threading
from dataclasses import dataclass, replace

import numpy as np

from hptui.analysis.outcomes.history import History
from hptui.errors import ConvergenceError
from hptui.models.protocol import AggregatedModel, Floats, model_class_of
from hptui.models.records import layout_of
from hptui.scenarios.edits import phases
from hptui.scenarios.events import Edit, Stroke
from hptui.scenarios.scenario import Scenario

_FORECAST_LOCK = threading.Lock()  # the screen and an export may share a cached model


@dataclass(frozen=True)
class Forecast:
    """The totals that the aggregated model predicts for a run's latest steps."""

    first: int  # the step whose real totals it starts from
    totals: Floats  # (row, species) from `first` on; NaN where there is no model, or it diverged
    restarted: bool  # by a brush stroke
    is_tabled: bool = False  # whether it is the table's forecast, which restarts at fixed rows


@functools.lru_cache(maxsize=6)  # a chart may span several edits, beside a pinned run
def _build_aggregated_model(
    model: str, values: tuple[tuple[str, object], ...]
) -> AggregatedModel | None:
    scenario = Scenario(model, dict(values))
    aggregated = model_class_of(scenario).aggregate(scenario)
    if aggregated is not None and not aggregated.continuous:
        # This compiles it at once, and not while drawing.
        aggregated.forecast(np.zeros(len(scenario.species)), 0, 0)
    return aggregated


def cached_aggregated_model(scenario: Scenario) -> AggregatedModel | None:
    """Return the scenario's aggregated model, if it has one, reusing the latest ones built."""
    return _build_aggregated_model(scenario.model, tuple(scenario.values.items()))


def _predict_rows(rows: Floats, scenario: Scenario, step: int, stride: int) -> None:
    """Fill rows (row, species) in place from the first, which holds the totals at this step."""
    if len(rows) <= 1 or not np.isfinite(rows[0]).all():
        return
    if stride > 1:  # only in continuous time, where the solution does not depend on dt
        scenario = Scenario(scenario.model, {**scenario.values, "dt": stride * scenario["dt"]})
    aggregated = cached_aggregated_model(scenario)
    if aggregated is None:
        return
    with _FORECAST_LOCK, contextlib.suppress(ConvergenceError):
        rows[1:] = aggregated.forecast(rows[0], step // stride, len(rows) - 1)


def forecast(scenario: Scenario, current: Scenario, history: History, count: int) -> Forecast:
    """Predict the latest `count` rows of a run from the real totals in the first of them.

    The forecast takes up edits and shared weather as the run did. `scenario` holds the run's first
    values and its events, and `current` holds the values that are in force. Where the
    history is thinned, an event counts from the last row before it.
    """
    layout = layout_of(scenario.species, scenario.states)
    rows = history.recent[-count:]
    steps = history.recent_steps[-count:]
    first = int(steps[0])
    if any(phase.kind.own and phase.kind.own.stationary for phase in phases(scenario)):
        # Past rows hold no states or lags to start from.
        return Forecast(first, rows[:, layout.forecast], restarted=False, is_tabled=True)
    strokes = [event.generation for event in scenario.events if isinstance(event, Stroke)]
    end = min((step for step in strokes if first <= step < history.last), default=history.last)
    edits = [
        event
        for event in scenario.events
        if isinstance(event, Edit) and event.generation <= history.last
    ]

    totals = np.full((len(rows), len(layout.species)), np.nan)
    totals[0] = rows[0, layout.totals]

    def row_at(step: int) -> int:
        return int(steps.searchsorted(step, side="right")) - 1

    def predict(start: int, stop: int, values: Scenario) -> None:
        stretch = totals[row_at(start) : row_at(stop) + 1]
        _predict_rows(stretch, values, start, history.stride)

    reached = first
    in_force = current
    if edits and edits[-1].generation >= first:
        in_force = replace(scenario, events=())
        for edit in edits:
            if edit.generation >= end:
                continue
            if edit.generation > reached:
                predict(reached, edit.generation, in_force)
                reached = edit.generation
            in_force = in_force.with_values(edit.settings)
    predict(reached, end, in_force)
    if len(rows) > 1 and (last_gap := steps[-1] - steps[-2]) < history.stride:
        totals[-1] = totals[-2] + (totals[-1] - totals[-2]) * last_gap / history.stride
    # No model foresees a stroke. It restarts the run's own aggregated model, which is the forecast
    # from there.
    after_stroke = slice(row_at(end) + 1, None)
    totals[after_stroke] = rows[after_stroke, layout.aggregated]
    return Forecast(first, totals, restarted=end < history.last)
