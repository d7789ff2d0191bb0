"""The SCF and SCCF over a moving window, with the pattern's name."""

import time

import numpy as np
from textual.message import Message

from hptui.drawing.cells import Line
from hptui.drawing.chart import Panel
from hptui.errors import explain
from hptui.tui.lab import Snapshot
from hptui.tui.pane import Pane
from hptui.tui.view import View

_FEWEST_GENERATIONS = 10
_Estimate = tuple[list[Panel], str, str]  # the charts, a label and its evidence


def _estimate(snapshot: Snapshot) -> _Estimate:
    from hptui.drawing.correlation_charts import correlation_chart
    from hptui.studies.correlate import Settings, correlate_fields

    if snapshot.ended:
        return [], "extinct", snapshot.outcome.replace("-", " ")
    if len(snapshot.tape) < _FEWEST_GENERATIONS:
        return [], "", "waiting for more generations"
    frames = np.stack(snapshot.tape, axis=1)
    (top, left), (rows, columns) = snapshot.crop, frames.shape[2:]
    habitable = snapshot.habitable
    habitable = None if habitable is None else habitable[top : top + rows, left : left + columns]
    result = correlate_fields(frames[0], frames[1], habitable, Settings(resamples=0))
    titles = {"hosts": ("SCF of hosts", "hosts"), "cross": ("SCCF", "parasitoids")}
    reach = max(rows, columns) / 2
    wide = (
        "hosts" in result.curves and (result.curves["hosts"].summary["e_length"] or 0) > reach / 2
    )
    charts: list[Panel] = [
        correlation_chart(
            curve, titles[name][0], reach=reach * (2 if wide else 1), ink=titles[name][1]
        )
        for name, curve in result.curves.items()
    ]
    return (
        (charts, result.pattern.label, result.pattern.evidence)
        if result.pattern
        else (charts, "", "")
    )


class CorrelationPane(Pane):
    class Estimated(Message):
        pass

    def __init__(self, view: View) -> None:
        super().__init__("correlation", view)
        self._result: _Estimate = [], "", "estimating…"
        self._source: Snapshot | None = None
        self._busy = False

    def _work(self, snapshot: Snapshot) -> None:
        began = time.monotonic()
        try:
            self._result = _estimate(snapshot)
        except Exception as error:  # shown in the pane; the app lives on
            self._result = [], "", explain(error)
        self.post_message(self.Estimated())
        # Resting three times as long as the work took leaves most of the time to the simulation.
        time.sleep(min(max(3 * (time.monotonic() - began), 0.3), 2))
        self._busy = False
        self.post_message(self.Estimated())

    def paint(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        if snapshot is not self._source and not self._busy:
            self._source, self._busy = snapshot, True
            self.run_worker(lambda: self._work(snapshot), thread=True)
        area = "×".join(map(str, snapshot.tape[-1].shape[1:])) if snapshot.tape else "-"
        self.entitle(
            "Spatial correlation",
            f"{area} patches, last {len(snapshot.tape) // 10 * 10} generations",
        )
        charts, label, evidence = self._result
        return (
            [
                [*self.words(label and f"{label}  ", "plain"), *self.words(evidence)],
                *self.charts(charts, width, height - 1),
            ]
            if charts
            else [self.words(f"{label}  {evidence}".strip())]
        )
