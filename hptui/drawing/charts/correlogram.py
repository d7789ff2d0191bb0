"""The chart of a correlation function."""

from dataclasses import replace

import numpy as np

from hptui.analysis.correlation.correlogram import BAND, EXTRAPOLATED, Correlogram
from hptui.analysis.correlation.directions import Profile
from hptui.drawing.charts.panels import CYCLE, Chart, Look, Series
from hptui.models.protocol import Flags, Floats

_TITLES = {"values": "SCF", "cross": "SCCF", "model": "model"}
_LINE_LOOKS: tuple[Look, ...] = ("line", "dashed")


def _with_unit(label: str, unit: str) -> str:
    if not unit:
        return label
    return f"{label} ({unit})"


def _confidence_band(curve: Correlogram, envelope: Floats, shown: Flags) -> Series:
    """Make the band of a curve's limits, which is left out where they are extrapolated."""
    if any(caution.label == EXTRAPOLATED for caution in curve.cautions):
        shown = shown & (curve.distance >= curve.closest)
    label = "95% bootstrap"
    if caution := curve.caution_for(BAND):
        label = f"bootstrap, may be under 95%: {caution}"
    lower, upper = envelope[:, shown]
    return Series(curve.distance[shown], lower, label, "faint", "band", upper)


def correlation_chart(
    curve: Correlogram,
    title: str,
    unit: str = "",
    *,
    reach: float = np.inf,
    ink: str = "complete",
    stretch: str = "",
) -> Chart:
    """Chart a correlation function against distance, with any limits that it has.

    Args:
        curve: The correlation function.
        title: Its name, in the title and the legend.
        unit: The unit of distance.
        reach: The greatest distance to show.
        ink: The name of the curve's colour.
        stretch: The period that was measured, in words, for the title.
    """
    shown = curve.distance <= reach
    distance = curve.distance[shown]
    series = []
    if curve.null_envelope is not None:
        lower, upper = curve.null_envelope[:, shown]
        series.append(Series(distance, lower, "95% if shuffled", "alert", "dashed"))
        series.append(Series(distance, upper, "", "alert", "dashed"))
    if curve.envelope is not None:
        series.append(_confidence_band(curve, curve.envelope, shown))
    series.append(Series(distance, curve.correlation[shown], title, ink))
    if stretch:
        title = f"{title}, {stretch}"
    return Chart(title, _with_unit("distance", unit), "correlation", series, levels={"": 0})


def title_of(function: str) -> str:
    """Return the title of a correlation function, given its name in a table."""
    if function.startswith("bearing "):
        return function
    return _TITLES.get(function, f"SCF of {function}")


def correlation_charts(
    curves: dict[str, Correlogram],
    unit: str,
    stretch: str,
    *,
    compares: bool,
) -> list[Chart]:
    """Make a chart for each curve, or one for both if it `compares` field data with a model."""
    charts = [
        correlation_chart(curve, title_of(name), unit, stretch=stretch)
        for name, curve in curves.items()
    ]
    if not compares or len(charts) != 2:
        return charts
    data_chart, model_chart = charts
    *bands, observed = data_chart.series
    [modelled] = model_chart.series
    series = [*bands, replace(observed, label="field data"), replace(modelled, ink="aggregated")]
    return [replace(data_chart, series=series)]


def direction_chart(profiles: dict[float, Profile], lag: float, unit: str) -> Chart:
    """Chart the correlation along each bearing. The keys of `profiles` are in degrees."""
    series = []
    for number, (bearing, profile) in enumerate(profiles.items()):
        # When the colours run out they start again, with another kind of line.
        lap, colour = divmod(number, len(CYCLE))
        look = _LINE_LOOKS[lap % len(_LINE_LOOKS)]
        label = f"{bearing:g}°"
        series.append(Series(profile.distance, profile.correlation, label, CYCLE[colour], look))
    title = "Correlation by direction"
    if lag > 0:
        title += f", lag {lag:.12g}"
    x_label = _with_unit("distance along the bearing", unit)
    return Chart(title, x_label, "correlation", series, levels={"": 0})
