"""The charts of one run, shared by the app, the terminal summary and saved figures.

A `roomy` chart is drawn once, with space for a whole legend. Any other is a frame of the app.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hptui.drawing.charts.growth import growth_chart, growth_points
from hptui.drawing.charts.log_axes import with_log_axes_for_outbreaks, with_log_y_for_outbreaks
from hptui.drawing.charts.panels import (
    SPECIES_INKS,
    Chart,
    Series,
    round_up,
)
from hptui.drawing.charts.phase import (
    equilibrium_markers,
    orbit_in_plane,
    plane_labels,
    plane_series,
    with_new_starts,
)
from hptui.drawing.charts.run_data import RunChartData
from hptui.models.protocol import Floats

DEFAULT_DEPTH = 1e-32  # times the threshold: the least departure that a chart tells from none
_RUNAWAY = 5  # times the complete model's peak
_MOST_LABELLED_SPECIES = 3  # with more, one entry in the legend stands for all their forecasts
_STEADYING_ROWS = 300  # a live axis is fitted to at least these, so that it seldom moves
_STEADYING_CYCLES = 6
_WIDEST_LINEAR_RATIO = 30  # between the peaks of two species


def axis_top(complete: Floats, *aggregated: Floats) -> float:
    """Return a round number above the complete model, and each aggregated one not running away."""
    top = float(complete.max())
    peaks = [float(np.fmax.reduce(totals, axis=None, initial=0.0)) for totals in aggregated]
    modest_peaks = [peak for peak in peaks if peak < _RUNAWAY * top]
    return round_up(max([top, *modest_peaks]))


def _prediction(x: Floats | list[float], y: Floats | list[float], label: str, ink: str) -> Series:
    """Make a forecast's line, which stays visible where the complete model lies on it."""
    return Series(x, y, label, ink, "forecast", stressed=True)


def _totals_series(
    run: RunChartData, species: list[int], steps: int, label: str, *, roomy: bool
) -> list[Series]:
    """Return the lines of the totals, and of their forecasts if those have a `label`."""
    times = run.times(steps)
    totals = run.totals(steps)
    predicted = run.forecast(steps).totals
    complete = []
    forecasts = []
    shared_key = []
    if len(species) == 1:
        [index] = species
        complete.append(Series(times, totals[:, index], "complete", SPECIES_INKS[index]))
        forecasts.append(_prediction(times, predicted[:, index], label, "aggregated"))
    else:
        labels_each = roomy and len(species) <= _MOST_LABELLED_SPECIES
        for index in species:
            name = run.layout.species[index]
            colour = SPECIES_INKS[index]
            forecast_name = ""
            if labels_each:
                forecast_name = f"{name}: {label}"
            complete.append(Series(times, totals[:, index], name, colour))
            # A terminal has no dashes to tell a forecast by, so there it needs its own colour.
            forecast_ink = colour if roomy else "aggregated"
            forecasts.append(_prediction(times, predicted[:, index], forecast_name, forecast_ink))
        if not labels_each:
            shared_key.append(_prediction([], [], label, "faint" if roomy else "aggregated"))
    if not label:
        return complete + shared_key
    if roomy:
        return complete + forecasts + shared_key
    return forecasts + complete + shared_key


def _live_top(run: RunChartData, species: list[int], recent: Floats, predicted: Floats) -> float:
    """Return the top of the axis of totals in a frame of the app."""
    # Each frame has a new forecast, so the axis goes by what holds still: where it tends.
    if run.attractor is None:
        long_run = 1.2 * recent
    else:
        long_run = run.attractor[:, species]
    if run.clock.is_continuous and not run.current.kind.is_landscape:
        return axis_top(recent, long_run, predicted)
    return axis_top(recent, long_run)


def _with_log_y_for_rare_species(chart: Chart, totals: Floats, top: float) -> Chart:
    """Use a logarithmic axis if, on a linear one, a species would lie flat along the bottom."""
    peaks = [peak for peak in totals.max(axis=0).tolist() if peak > 1e-12 * top]
    if not peaks or max(peaks) <= _WIDEST_LINEAR_RATIO * min(peaks):
        return chart
    bottom = max(totals.min(), min(peaks) / 1000) / 2
    return replace(chart, log_y=True, y_range=(bottom, top * 1.5))


def totals_chart(
    run: RunChartData, species: Sequence[int], steps: int, *, roomy: bool = False
) -> Chart:
    """Chart the latest totals, and the aggregated model's forecast from the first of them."""
    shown = list(species)
    if not roomy:
        steps = min(steps, run.longest_forecast)
    times = run.times(steps)
    predicted = run.forecast(steps).totals[:, shown]
    fitted_steps = steps
    if not roomy:
        steadying = run.clock.window(generations=_STEADYING_ROWS, cycles=_STEADYING_CYCLES)
        fitted_steps = max(steps, steadying)
    recent = run.totals(fitted_steps)[:, shown]
    if roomy:
        top = axis_top(recent, predicted)
    else:
        top = _live_top(run, shown, recent, predicted)

    label = run.forecast_label(steps, roomy=roomy)
    subject = "Totals"
    if label:
        subject = "Totals and forecast"
    y_label = "total"
    if len(shown) == 1:
        y_label = run.layout.species[shown[0]]
    chart = Chart(
        f"{subject}, {run.stretch(steps)}",
        run.scenario.kind.clock,
        y_label,
        _totals_series(run, shown, steps, label, roomy=roomy),
        x_range=(times[0], max(times[-1], times[0] + (steps - 1) * run.clock.step)),
        y_range=(0, top),
        marks=run.marks(),
    )
    if roomy:
        chart = _with_log_y_for_rare_species(chart, recent, top)
    if run.clock.is_continuous:
        return chart
    return with_log_y_for_outbreaks(chart, recent)


def attractor_series(run: RunChartData, other: int, *, roomy: bool) -> Series | None:
    """Return the aggregated model's attractor: an open circle if it is a point, or else dots."""
    if run.attractor is None:
        return None
    points = orbit_in_plane(run.attractor, other)
    label = "aggregated"
    if roomy and run.has_only_baseline:
        label = "perfectly mixed"
    if np.ptp(points[:, 0]) < 1e-6 * points[0, 0]:
        if roomy:
            label += " equilibrium"
        return Series.through(points[:1], label, "aggregated", "open")
    if roomy:
        label += " attractor"
    return Series.through(points, label, "aggregated", "dots")


def _cloud_and_attractor(totals: Floats, attractor: Series | None) -> list[Series]:
    """Return the cloud of totals and the attractor, in the order that lets both be seen."""
    cloud = Series.through(totals, "complete", "complete", "dots")
    if attractor is None:
        return [cloud]
    if attractor.look == "open":
        return [cloud, attractor]
    return [attractor, cloud]


def orbit_of(run: RunChartData, totals: Floats, other: int) -> Floats:
    """Turn rows of totals that end at the run's last step into points of its phase portrait."""
    orbit = orbit_in_plane(totals, other)
    if not run.takes_new_starts:
        return orbit
    return with_new_starts(orbit, run.history.recent_steps[-len(orbit) :], run.scenario)


def _latest_marker(points: Floats, *, roomy: bool) -> Series:
    if roomy:
        return Series.through(points[-1:], "latest", "plain", "cross")
    return Series.through(points[-1:], "", "complete", "cross")


def _predicted_orbit(run: RunChartData, steps: int, other: int, *, roomy: bool) -> Series | None:
    """Return what a phase portrait compares the totals with.

    A few patches in continuous time follow the forecast all the way. Other runs are compared with
    the attractor.
    """
    has_many_patches = run.current.kind.is_landscape and not run.takes_new_starts
    if run.plane is None or has_many_patches:
        return attractor_series(run, other, roomy=roomy)
    points = orbit_of(run, run.forecast(steps).totals, other)
    label = run.forecast_label(steps, roomy=roomy)
    return _prediction(points[:, 0], points[:, 1], label, "aggregated")


def phase_chart(run: RunChartData, steps: int, other: int = 1, *, roomy: bool = False) -> Chart:
    """Chart the first species against another.

    A lone species is charted against its last generation, or against its rate of change.
    """
    title = f"Phase portrait, {run.stretch(min(steps, run.history.recent_span))}"
    if run.plots_growth:
        points = growth_points(run, steps)
        path = Series.through(points, "complete", "complete")
        return growth_chart(title, run, [path, _latest_marker(points, roomy=roomy)])

    totals = orbit_of(run, run.totals(steps), other)
    predicted = _predicted_orbit(run, steps, other, roomy=roomy)
    known = totals[~np.isnan(totals[:, 0])]
    aggregated = known
    if predicted is not None:
        aggregated = np.column_stack([predicted.x, predicted.y])
    x_top = axis_top(known[:, 0], aggregated[:, 0])
    y_top = axis_top(known[:, 1], aggregated[:, 1])

    if not run.clock.is_continuous:
        series = _cloud_and_attractor(totals, predicted)
    else:
        series = [Series.through(totals, "complete", "complete")]
        is_marked_by_plane = run.plane and predicted and predicted.look == "open"
        if predicted is not None and not is_marked_by_plane:
            series.insert(0, predicted)
    if run.plane:
        x_top = max(x_top, run.plane.extent[0])
        y_top = max(y_top, run.plane.extent[1])
        series = [
            *plane_series(run.plane, run.layout.species),
            *series,
            *equilibrium_markers(run.plane.equilibria),
        ]
    chart = Chart(
        title,
        *plane_labels(run.layout.species, other),
        [*series, _latest_marker(totals, roomy=roomy)],
        x_range=(0, x_top),
        y_range=(0, y_top),
    )
    if run.clock.is_continuous:
        return chart
    return with_log_axes_for_outbreaks(chart, totals)


def departure_chart(
    run: RunChartData, depth: float = DEFAULT_DEPTH, *, roomy: bool = False
) -> Chart:
    """Chart the departure from synchrony over the whole run.

    Values under `depth` times the threshold lie along the bottom.
    """
    history = run.history
    threshold = run.current.limit
    column = run.layout.disparity
    lows = np.fmin(history.lows[:, column], 1e300).clip(threshold * depth)
    highs = np.fmin(history.highs[:, column], 1e300).clip(threshold * depth)
    times = history.bucket_steps * run.clock.step

    series = []
    if history.width > 1:  # a long run is kept in outline
        label = ""  # in the app, the band and its edge are one patch of dots
        if roomy:
            unit = "rows" if run.clock.is_continuous else "generations"
            label = f"range in each {history.width:,} {unit}"
        series.append(Series(times, lows, label, "complete", "band", highs))
    series.append(Series(times, highs))

    levels = {}
    if not run.by_correlation:
        levels[run.limit_label] = threshold
    # An even start has no departure at all, which would leave the chart nearly empty.
    bottom = 10.0 ** math.floor(math.log10(lows[1:].min(initial=threshold / 10)))
    top = 10.0 ** math.ceil(math.log10(max(highs.max(), threshold * 10)))
    last = max(history.last, history.first + 10)
    return Chart(
        f"Synchrony, {run.stretch(history.last + 1)}",
        run.scenario.kind.clock,
        run.departure_name,
        series,
        log_y=True,
        x_range=(history.first * run.clock.step, last * run.clock.step),
        y_range=(bottom, top),
        levels=levels,
        marks=run.marks(),
    )


def profile_chart(
    fields: Floats, balanced: Floats, species: Sequence[str], *, roomy: bool = False
) -> Chart:
    """Chart the densities in a row of patches against their fast equilibrium, `balanced`.

    Both arrays have the shape (species, 1, patches).
    """
    patches = np.arange(fields.shape[2])
    labels_each = roomy and len(species) <= _MOST_LABELLED_SPECIES
    actual = []
    expected = []
    for index, (name, colour) in enumerate(zip(species, SPECIES_INKS, strict=False)):
        label = ""
        if labels_each:
            label = f"{name}: fast equilibrium"
        actual.append(Series(patches, fields[index, 0], name, colour, "points"))
        expected.append(Series(patches, balanced[index, 0], label, colour, "dashed", stressed=True))
    if roomy:
        series = actual + expected
    else:
        series = expected + actual
    shared_label = "" if labels_each else "fast equilibrium"
    series.append(Series([], [], shared_label, "faint", "dashed", stressed=True))
    top = round_up(max(fields.max(), balanced.max()))
    return Chart("Profile", "patch", "density", series, y_range=(0, top))
