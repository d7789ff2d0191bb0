"""Phase synchrony by time and timescale, over the latest generations."""

from dataclasses import dataclass, replace

import numpy as np

from hptui.drawing.charts.panels import Heatmap
from hptui.drawing.text.cells import Line
from hptui.models.protocol import Floats
from hptui.tui.panes.estimating import EstimatingPane
from hptui.tui.session.snapshot import Layer, Snapshot
from hptui.tui.view import View

_MOST_PATCHES = 200
_LONGEST_TIMESCALE = 32  # steps; longer ones would lag far behind the run
_SPACING = 1.1
_FEWEST_STEPS = 20
_EXPLANATION = (
    "Each row is a rhythm: its timescale is the length of one cycle. "
    "0 is out of step, and 1 is in step. The corners cannot be measured."
)
_LINES_FOR_EXPLANATION = 18  # it is left out unless this many are free for it and the picture
_WIDTH_FOR_UNITS = 48


@dataclass(frozen=True)
class _Estimate:
    """The picture of a moment, under a line of words."""

    words: str
    picture: Heatmap | None = None


def _sampled_series(snapshot: Snapshot, layer: Layer) -> Floats:
    """Return the recorded past of some habitable patches, shaped (time, patch)."""
    frames = snapshot.past_of(layer, len(snapshot.recent_fields))
    rows, columns = frames[0].shape
    patches = np.arange(rows * columns)
    if snapshot.habitable is not None:
        top, left = snapshot.crop
        patches = np.flatnonzero(snapshot.habitable[top : top + rows, left : left + columns])
    # Patches at a regular distance could all meet a wave at the same phase.
    chosen = np.random.default_rng(0).permutation(patches)[:_MOST_PATCHES]
    return np.array([frame.ravel()[chosen] for frame in frames])


def _estimate(snapshot: Snapshot, layer: Layer) -> _Estimate:
    """Work out the phasor mean field of the recorded generations."""
    from hptui.measures.wavelets.charts import timescale_picture
    from hptui.measures.wavelets.mean_fields import MeanFields
    from hptui.measures.wavelets.preparing import filled, standardised
    from hptui.measures.wavelets.transform import Wavelets

    if snapshot.ended:
        return _Estimate("The run has ended.")
    if len(snapshot.past_of(layer, _FEWEST_STEPS)) < _FEWEST_STEPS:
        return _Estimate("Waiting for the run to go further.")
    series, fluctuates = standardised(_sampled_series(snapshot, layer))
    if fluctuates.sum() < 2:
        return _Estimate("The patches are at rest, so they have no rhythm.")

    length = series.shape[1]
    wavelets = Wavelets.spanning(length, longest=_LONGEST_TIMESCALE, spacing=_SPACING)
    fields = MeanFields.of(filled(series[fluctuates]), wavelets)
    run = snapshot.chart_data
    unit = "time unit" if snapshot.current.kind.time_step else "generation"
    timescales = wavelets.timescales * run.time_step
    picture = timescale_picture(
        np.minimum(np.abs(fields.phasor), 1),
        (snapshot.generation + np.arange(1 - length, 1)) * run.time_step,
        timescales,
        axis_name=unit.removesuffix(" unit"),
        unit=unit,
    )
    main = fields.main_timescale(timescales)
    latest = picture.values[main, fields.has_value[main]][-1]
    words = f"Phase synchrony {latest:.2f} at the main timescale, {timescales[main]:.2g}"
    return _Estimate(words, replace(picture, marks=run.marks()))


class WaveletPane(EstimatingPane[_Estimate]):
    """Shows when, and at which timescales, the patches have lately been in step."""

    def __init__(self, view: View) -> None:
        super().__init__("wavelets", view)
        self._layer: Layer = 0

    def estimate(self, snapshot: Snapshot) -> _Estimate:
        """Work out the picture of a moment."""
        return _estimate(snapshot, self._layer)

    def message_only(self, message: str) -> _Estimate:
        """Return an estimate with no picture."""
        return _Estimate(message)

    def paint(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        """Draw the latest estimate, and begin one for this moment if the thread is free."""
        layer = self.view.condition or self.view.species[0]
        if layer != self._layer:
            self._layer = layer
            self._source = None  # so that a paused run is estimated again
        self.begin_estimate(snapshot)
        name = self.view.condition or snapshot.current.species[self.view.species[0]]
        self.set_titles("Synchrony by timescale", name)

        estimate = self.latest_estimate()
        lines = self.wrapped(estimate.words, "plain", width)
        picture = estimate.picture
        if picture is None:
            return lines
        if height - len(lines) >= _LINES_FOR_EXPLANATION:
            lines += self.wrapped(_EXPLANATION, "faint", width)
        if width < _WIDTH_FOR_UNITS:
            picture = replace(picture, y_label="timescale")
        return lines + self.charts([picture], width, height - len(lines))
