"""A series in a saved scenario goes on from the last census."""

from dataclasses import replace

import numpy as np
import pytest

from hptui.scenarios.series import After, TimeSeries
from hptui.studies.fit.inputs.series import later_curve, later_series


def series_of(after, times=()):
    return replace(TimeSeries.of([1.0, 5.0, 2.0, 8.0]), after=after, times=times)


@pytest.mark.parametrize("after", [After.HOLD, After.REPEAT])
@pytest.mark.parametrize("elapsed", [2, 9])
def test_in_generations(after, elapsed):
    old = series_of(after)
    new = later_series(old, elapsed)
    times = np.arange(12)
    assert (new.array()[new.rows_at(times)] == old.array()[old.rows_at(times + elapsed)]).all()


@pytest.mark.parametrize("after", [After.HOLD, After.REPEAT])
@pytest.mark.parametrize(("knots", "elapsed"), [((), 2), ((), 1.5), ((0, 1, 4, 6), 3)])
def test_in_continuous_time(after, knots, elapsed):
    def at(series, times):
        *own_knots, end = series.knots()
        period = end if after is After.REPEAT else None
        return np.interp(times, own_knots, series.array().ravel(), period=period)

    old = series_of(after, knots)
    times = np.linspace(0, 20, 77)
    np.testing.assert_allclose(at(later_curve(old, elapsed), times), at(old, times + elapsed))
