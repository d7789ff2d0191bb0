"""The SCF and SCCF over a moving window, with the pattern's name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from hptui.analysis.outcomes.timescale import frame_rows
from hptui.analysis.outcomes.verdict import DIVERGED
from hptui.drawing.charts.panels import Chart, Panel
from hptui.drawing.text.cells import Line
from hptui.models.geography import places_of
from hptui.reading.field_data.series import FieldData
from hptui.scenarios.parameters import has_rates
from hptui.tui.panes.estimating import EstimatingPane
from hptui.tui.session.snapshot import Snapshot
from hptui.tui.view import View

if TYPE_CHECKING:
    from hptui.measures.correlation.curves import Correlations

_FEWEST_GENERATIONS = 10
_MOST_SITES = 300
_MOST_PROBED_PATCHES = 400**2
_EXPLANATION = "SCF: how alike patches are, by distance. SCCF: across species."
_ABOVE_ONE = "The curve is a smooth fit, so it can pass 1."
_LINES_FOR_EXPLANATION = 20  # it is left out unless this many are free for it and the charts
_WIDTH_FOR_UNITS = 64


@dataclass(frozen=True)
class _Estimate:
    """The correlation curves of a moment, and the name of its pattern with the evidence."""

    charts: Sequence[Panel] = ()
    label: str = ""
    evidence: str = ""
    exceeds_one: bool = False


def _estimate(snapshot: Snapshot) -> _Estimate:
    """Estimate the curves from the recorded generations, and name their pattern."""
    from hptui.analysis.patterns.labels import FEWEST_FRAMES
    from hptui.analysis.patterns.perturbations import RunCopier
    from hptui.analysis.waves.motion import leading_species
    from hptui.measures.correlation.curves import Settings, correlate_fields
    from hptui.measures.correlation.fitting import exceeds_one

    if snapshot.ended:
        if snapshot.outcome == DIVERGED:
            return _Estimate(label=DIVERGED, evidence="the run ended")
        return _Estimate(label="extinct", evidence=snapshot.outcome.replace("-", " "))
    if len(snapshot.recent_fields) < _FEWEST_GENERATIONS:
        return _Estimate(evidence="waiting for the run to go on")

    scenario = snapshot.current
    # With rates, patterns are named from frames that lie further apart than the recorded ones.
    every = max(round(frame_rows(scenario) / snapshot.frame_stride), 1)
    recorded = snapshot.recent_fields[::-every][::-1]
    interval = None
    if has_rates(scenario.values):
        interval = float(scenario.time_of(every * snapshot.frame_stride))
    frames = np.stack(recorded, axis=1)  # by species, generation, row and column
    top, left = snapshot.crop
    rows, columns = frames.shape[2:]
    habitable = None
    if snapshot.habitable is not None:
        habitable = snapshot.habitable[top : top + rows, left : left + columns]
    picked_sites = None
    if sites := scenario.sites:
        picked = np.linspace(0, columns - 1, min(columns, _MOST_SITES)).astype(int)
        frames = frames[..., picked]
        picked_sites = FieldData(places_of(sites)[left + picked], [], frames[0, :, 0], sites.latlon)
    # A probe would name a short tape by its future, and take too long over a great lattice.
    probe = None
    if len(recorded) >= FEWEST_FRAMES and snapshot.fields[0].size <= _MOST_PROBED_PATCHES:
        probe = RunCopier(
            scenario, snapshot.generation, snapshot.fields, snapshot.saved.state.stationary
        )

    layers = dict(zip(scenario.species, frames, strict=True))
    species = scenario.species[leading_species(list(frames), habitable)]
    settings = Settings(species, resamples=0)
    result = correlate_fields(layers, habitable, settings, picked_sites, probe, interval=interval)

    extent = float(max(rows, columns))
    scf = result.curves.get(species)
    if sites and scf:
        extent = float(scf.distance[-1])
    charts = _curve_charts(result, species, extent)
    beyond_one = any(exceeds_one(series.y) for chart in charts for series in chart.series)
    if not result.pattern:
        return _Estimate(charts, exceeds_one=beyond_one)
    return _Estimate(charts, result.pattern.label, result.pattern.evidence, beyond_one)


def _curve_charts(result: "Correlations", species: str, extent: float) -> list[Chart]:
    """Chart the curves over half the area's extent, or all of it if the SCF falls slowly."""
    from hptui.drawing.charts.correlogram import correlation_chart

    reach = extent / 2
    scf = result.curves.get(species)
    if scf is not None:
        correlation_length = scf.summary["e_length"]
        if correlation_length and correlation_length > reach / 2:
            reach = extent
    charts = []
    for name, curve in result.curves.items():
        if name == "cross":
            title = "SCCF"
            ink = "parasitoids"
        else:
            title = f"SCF of {species}"
            ink = "hosts"
        chart = correlation_chart(curve, title, result.unit, reach=reach, ink=ink)
        # The curve's name stands in for a legend, which would cost a small pane a line.
        unlabelled = [replace(series, label="") for series in chart.series]
        charts.append(replace(chart, y_label=title, series=unlabelled))
    return charts


class CorrelationPane(EstimatingPane[_Estimate]):
    """Shows the correlation curves and the pattern's name."""

    def __init__(self, view: View) -> None:
        super().__init__("correlation", view)

    @property
    def pattern(self) -> str:
        """The name that is on screen, if any is."""
        if not self.display:
            return ""
        return self.latest_estimate().label

    def estimate(self, snapshot: Snapshot) -> _Estimate:
        """Estimate the curves of a moment."""
        return _estimate(snapshot)

    def message_only(self, message: str) -> _Estimate:
        """Return an estimate with no curves."""
        return _Estimate(evidence=message)

    def paint(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        """Draw the latest estimate, and begin one for this moment if the thread is free."""
        self.begin_estimate(snapshot)
        self._set_titles_with_window(snapshot)
        estimate = self.latest_estimate()
        lines = self._pattern_lines(estimate, width)
        if not estimate.charts:
            return lines
        if estimate.exceeds_one:
            lines += self.wrapped(_ABOVE_ONE, "faint", width)
        if height - len(lines) >= _LINES_FOR_EXPLANATION:
            lines += self.wrapped(_EXPLANATION, "faint", width)
        charts = list(estimate.charts)
        if width < _WIDTH_FOR_UNITS:
            charts = [replace(chart, x_label="distance") for chart in charts]
        return lines + self.charts(charts, width, height - len(lines))

    def _set_titles_with_window(self, snapshot: Snapshot) -> None:
        """Say in the subtitle which patches and generations the curves come from."""
        # Counting in tens spares most changes of subtitle, each of which redraws the pane.
        steps = len(snapshot.recent_fields) // 10 * 10 * snapshot.frame_stride
        span = f"last {snapshot.current.time_of(steps):.12g} {snapshot.chart_data.clock.unit}s"
        if sites := snapshot.current.sites:
            self.set_titles("Spatial correlation", f"{min(sites.count, _MOST_SITES)} sites, {span}")
            return
        area = "-"
        if snapshot.recent_fields:
            _, rows, columns = snapshot.recent_fields[-1].shape
            area = f"{rows}×{columns}"
        self.set_titles("Spatial correlation", f"{area} patches, {span}", f"{area}, {span}")

    def _pattern_lines(self, estimate: _Estimate, width: int) -> list[Line]:
        """Write the pattern's name, and after it the evidence in a fainter ink."""
        label = estimate.label
        lines = self.wrapped(f"{label}  {estimate.evidence}".strip(), "faint", width)
        if label:
            first_line = lines[0][0].text
            if first_line.startswith(label):
                lines[0] = self.words(label, "plain") + self.words(first_line.removeprefix(label))
        return lines
