"""The phase portrait of a lone species in continuous time: its growth against its total."""

import numpy as np

from hptui.drawing.charts.panels import Chart, Series, round_up
from hptui.drawing.charts.phase import equilibrium_markers
from hptui.drawing.charts.run_data import RunChartData
from hptui.models.protocol import Floats

_DEEPEST_DECLINE = 0.25  # times the greatest growth; the aggregated curve is followed no lower


def growth_points(run: RunChartData, steps: int) -> Floats:
    """Return rows of the total and its rate of change, between each two of the latest rows.

    A row is NaN where the brush, and not growth, changed the total.
    """
    count = run.history.rows_in(steps)
    row_steps = run.history.recent_steps[-count:]
    totals = run.history.recent[-count:, run.layout.totals][:, 0]
    rates = np.diff(totals) / (np.diff(row_steps) * run.clock.step)
    for step in run.stroke_steps:
        rates[(row_steps[:-1] <= step) & (step <= row_steps[1:])] = np.nan
    return np.column_stack([(totals[1:] + totals[:-1]) / 2, rates])


def growth_chart(title: str, run: RunChartData, paths: list[Series]) -> Chart:
    """Chart some paths from `growth_points`, over a run's aggregated curve if it has one."""
    totals = np.concatenate([[0.0], *(path.x for path in paths)])
    rates = np.concatenate([[0.0], *(path.y for path in paths)])
    series = paths
    if curve := run.growth_curve:
        shown_rates = curve.rates
        if (greatest := np.nanmax(curve.rates)) > 0:
            shown_rates = np.maximum(curve.rates, -_DEEPEST_DECLINE * greatest)
        totals = np.append(totals, curve.totals[-1])
        rates = np.append(rates, shown_rates)
        series = [
            Series(curve.totals, curve.rates, "aggregated", "aggregated"),
            *paths,
            *equilibrium_markers(curve.equilibria, on_x_axis=True),
        ]
    rates = rates[np.isfinite(rates)]
    bottom = 0.0
    if rates.min() < 0:
        bottom = -round_up(-rates.min())
    top = 0.0
    if rates.max() > 0 or not bottom:
        top = round_up(rates.max())
    [species] = run.layout.species
    return Chart(
        title,
        species,
        "rate of change",
        series,
        x_range=(0, round_up(totals[np.isfinite(totals)].max())),
        y_range=(bottom, top),
    )
