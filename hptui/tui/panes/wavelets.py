"""Phase synchrony by time and timescale, as the run goes on."""

import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hptui.drawing.charts.panels import Heatmap
from hptui.drawing.text.cells import Line
from hptui.models.protocol import Floats
from hptui.scenarios.parameters import Values
from hptui.tui.panes.estimating import EstimatingPane
from hptui.tui.session.snapshot import Layer, Snapshot
from hptui.tui.view import View
from hptui.wording import figures

if TYPE_CHECKING:
    from hptui.measures.wavelets.live import Piece, Strip

_MOST_PATCHES = 200
_FEWEST_STEPS = 20
_EXPLANATION = "A timescale is the length of a cycle. 0 is out of step; 1 is in step."
_LONGEST_ABSENCE_SECONDS = 8  # after which the picture begins afresh
_LINES_FOR_EXPLANATION = 22  # it is left out unless this many are free for it and the picture
_WIDTH_FOR_UNITS = 48


class _Subject(NamedTuple):
    """What is being pictured: one layer of the run that began with some parameters."""

    parameters: Values
    layer: Layer


@dataclass(frozen=True)
class _Estimate:
    """The picture of a moment, under a line of words."""

    words: str
    picture: Heatmap | None = None
    subject: _Subject | None = None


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


def _picture_of(strip: "Strip", snapshot: Snapshot) -> _Estimate:
    """Draw a strip in the scenario's units of time, and put its latest value in words."""
    from hptui.measures.wavelets.charts import timescale_picture

    run = snapshot.chart_data
    unit = run.clock.unit
    frame_time = snapshot.frame_stride * run.clock.step  # a strip's steps are recorded frames
    values, steps, timescales = strip.picture()
    picture = timescale_picture(
        values,
        steps * frame_time,
        timescales * frame_time,
        axis_name=unit.removesuffix(" unit"),
        unit=unit,
    )
    latest = strip.pieces[-1]
    main = figures(latest.timescales[latest.main] * frame_time, 2)
    where = f"in the main cycle, of {main} {unit}s"
    if latest.main == len(latest.timescales) - 1:
        where = f"at {main} {unit}s; the main cycle may be slower"
    words = f"Phase synchrony is {latest.latest_at_main:.2f} {where}."
    return _Estimate(words, replace(picture, marks=run.marks()))


class WaveletPane(EstimatingPane[_Estimate]):
    """Shows when, and at which timescales, the patches have lately been in step."""

    def __init__(self, view: View) -> None:
        super().__init__("wavelets", view)
        self._subject = _Subject({}, 0)
        self._pieces: Strip | None = None
        self._subject_of_pieces = self._subject
        self._last_estimated = 0.0

    def estimate(self, snapshot: Snapshot) -> _Estimate:
        """Measure the recorded generations, and add them to the picture."""
        from hptui.measures.wavelets.live import Piece
        from hptui.measures.wavelets.preparing import standardised

        subject = self._subject
        if snapshot.ended:
            return _Estimate("The run has ended.")
        if len(snapshot.past_of(subject.layer, _FEWEST_STEPS)) < _FEWEST_STEPS:
            return _Estimate("Waiting for the run to go further.")
        series, fluctuates = standardised(_sampled_series(snapshot, subject.layer))
        if fluctuates.sum() < 2:
            self._pieces = None
            return _Estimate("The patches are at rest, so they have no rhythm.")
        piece = Piece.of(series[fluctuates], snapshot.generation // snapshot.frame_stride)
        strip = self._strip_continued_by(piece, subject)
        strip.add(piece)
        return replace(_picture_of(strip, snapshot), subject=subject)

    def _strip_continued_by(self, piece: "Piece", subject: _Subject) -> "Strip":
        """Return the strip so far, or a new one if the piece does not follow on from it."""
        from hptui.measures.wavelets.live import Strip

        was_away = time.monotonic() - self._last_estimated > _LONGEST_ABSENCE_SECONDS
        self._last_estimated = time.monotonic()
        strip = self._pieces
        is_other = subject != self._subject_of_pieces
        if strip is None or is_other or (was_away and not strip.reaches(piece)):
            strip = Strip()
        self._pieces = strip
        self._subject_of_pieces = subject
        return strip

    def latest_estimate(self) -> _Estimate:
        """Return the latest estimate. An edit does not blank it, as its effect is to be watched."""
        for estimate in self._estimates.values():
            if estimate.subject == self._subject:
                return estimate
        return super().latest_estimate()

    def message_only(self, message: str) -> _Estimate:
        """Return an estimate with no picture."""
        return _Estimate(message)

    def paint(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        """Draw the latest estimate, and begin one for this moment if the thread is free."""
        layer = self.view.condition or self.view.species[0]
        subject = _Subject(snapshot.chart_data.scenario.values, layer)
        if subject != self._subject:
            self._subject = subject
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
