"""The pictures of a wavelet analysis."""

from dataclasses import replace

import numpy as np

from hptui.drawing.charts.panels import Chart, Heatmap, Panel, Series
from hptui.measures.wavelets.result import Relation, Synchrony, WaveletAnalysis
from hptui.models.protocol import Floats

_SIGNIFICANT = "in step (p ≤ 0.05, allowing for all cells)"
_SIGNIFICANT_IN_BRIEF = "in step"


def _timescale_label(unit: str) -> str:
    return f"timescale ({unit}s)"


def timescale_picture(
    values: Floats, moments: Floats, timescales: Floats, *, axis_name: str, unit: str
) -> Heatmap:
    """Show values from 0 to 1, shaped (timescale, time), with time across and timescale upwards."""
    return Heatmap(
        "",
        axis_name,
        _timescale_label(unit),
        values,
        x=moments,
        y=timescales,
        ends=(0.0, 1.0),
        x_in_years=axis_name == "year",
        doubling_y=True,
        hatched="cut at the edges",
    )


def _synchrony_pictures(
    result: WaveletAnalysis, synchrony: Synchrony, *, brief: bool
) -> list[Heatmap]:
    """Draw the two mean fields, each with the regions in which phases agree beyond chance."""
    fields, test = synchrony
    times = result.times
    picture = timescale_picture(
        np.abs(fields.wavelet),
        times.moments,
        result.timescales,
        axis_name=times.axis_name,
        unit=times.unit,
    )
    if result.has_gaps:
        picture = replace(picture, hatched="cut at the edges or at gaps")
    if test:
        label = _SIGNIFICANT
        if brief:
            label = _SIGNIFICANT_IN_BRIEF
        picture = replace(picture, outlined=test.significant, outline_label=label)
    # The mean field passes 1 where the sites are in step and swing more widely than usual.
    highest = max(1.0, float(np.ceil(10 * np.nanmax(picture.values) - 1e-6)) / 10)
    of_strength = replace(
        picture,
        title=f"Synchrony of {result.name}",
        label="wavelet mean field",
        ends=(0.0, highest),
    )
    of_phases = replace(
        picture,
        title=f"Phase synchrony of {result.name}",
        label="phasor mean field",
        values=np.minimum(np.abs(fields.phasor), 1),
    )
    return [of_strength, of_phases]


def _band_shading(result: WaveletAnalysis, low: float, high: float) -> list[Series]:
    """Shade each band from `low` to `high`."""
    shading = []
    for inside in result.bands.values():
        ends = result.timescales[inside][[0, -1]]
        shading.append(Series(ends, [low, low], ink="faint", look="band", upper=[high, high]))
    if shading:
        shading[0] = replace(shading[0], label="tested band")
    return shading


def _relation_charts(result: WaveletAnalysis, relation: Relation, *, brief: bool) -> list[Chart]:
    """Chart the coherence and its phase against timescale."""
    second, coherence, test = relation
    timescales = result.timescales
    moduli = np.abs(coherence.values)
    chance_label = "chance (95%, each timescale alone)"
    if brief:
        chance_label = "chance"
    curves = [
        Series(timescales, moduli, "coherence", "deep"),
        Series(timescales, test.chance, chance_label, "alert", "dashed"),
    ]
    of_coherence = Chart(
        f"Coherence of {result.name} with {second}",
        _timescale_label(result.times.unit),
        "coherence",
        curves,
        log_x=True,
        x_range=(timescales[0], timescales[-1]),
        y_range=(0.0, 1.0),
        doubling_x=True,
    )
    if brief:
        return [of_coherence]

    lags = -np.angle(coherence.values) / (2 * np.pi)
    is_above = moduli > test.chance
    points = [
        Series(timescales[is_above], lags[is_above], "above chance", "deep", "dots"),
        Series(timescales[~is_above], lags[~is_above], "within chance", "faint", "dots"),
    ]
    of_lag = replace(
        of_coherence,
        title=f"Lag of {result.name} behind {second}",
        y_label="lag (share of a cycle)",
        series=[*_band_shading(result, -0.5, 0.5), *points],
        y_range=(-0.5, 0.5),
        levels={"": 0.0},
    )
    return [replace(of_coherence, series=[*_band_shading(result, 0, 1), *curves]), of_lag]


def charts_of(result: WaveletAnalysis, *, brief: bool = False) -> list[Panel]:
    """Return the panels of the figure, or the fewer and `brief` ones that a terminal shows."""
    panels: list[Panel] = []
    if result.synchrony:
        panels += _synchrony_pictures(result, result.synchrony, brief=brief)
    if brief:
        panels = panels[:1]
    if result.relation:
        panels += _relation_charts(result, result.relation, brief=brief)
    return panels
