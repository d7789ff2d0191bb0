"""The panes that plot totals, and the cursor's patch."""

import numpy as np

from hptui.drawing.cells import Line
from hptui.drawing.chart import Chart, Panel, Series, round_up
from hptui.drawing.run_charts import SPECIES, phase_chart, totals_chart
from hptui.drawing.text import compact
from hptui.models.kinds import baseline_notes
from hptui.simulation import DISTANCE
from hptui.tui.lab import Snapshot
from hptui.tui.pane import Pane


class PhasePane(Pane):
    def paint(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        story = snapshot.story
        latest = story.history.recent[-1]
        baseline = bool(baseline_notes(snapshot.current.values))
        if np.isnan(latest[2]):
            remark = "no aggregated trajectory"
        elif story.attractor is None:
            remark = "the well-mixed model dies out" if baseline else "no aggregated attractor"
        else:
            remark = "aggregated: a well-mixed baseline" * baseline
        self.entitle("Phase plane" if story.plane else "Totals: phase portrait", remark)
        lines = self.charts(
            [phase_chart(story, 1500 if story.plane else 400)], width, height - (height > 12)
        )
        if height > 12 and story.attractor is not None:
            lines.append(
                self.words(f"{latest[DISTANCE]:6.1%} from the aggregated attractor".rjust(width))
            )
        return lines


class SeriesPane(Pane):
    def paint(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        self.entitle("Totals through time")
        story = snapshot.story
        quick = snapshot.current.values.get("local") == "logistic"
        steps = 500 if story.plane else max(width // 6, 10) if quick else max(width // 2, 10)
        return self.charts([totals_chart(story, (i,), steps) for i in range(2)], width, height)


class ProbePane(Pane):
    def paint(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        rows, columns = snapshot.current.shape
        row, column = self.view.cursor or (0, 0)
        row, column = min(row, rows - 1), min(column, columns - 1)
        self.entitle(f"Patch {row},{column}", "a adds · x clears · esc closes")
        here = snapshot.fields[:, row, column]
        reading = [
            s
            for i in range(2)
            for s in self.words(f"{SPECIES[i]} {compact(here[i]):<7}", SPECIES[i])
        ]
        if snapshot.habitable is not None and not snapshot.habitable[row, column]:
            reading = self.words("uninhabitable")

        down, across = row - snapshot.crop[0], column - snapshot.crop[1]
        tape = [
            f
            for f in snapshot.tape[-max(width // 3, 20) :]
            if 0 <= down < f.shape[1] and 0 <= across < f.shape[2]
        ]
        past = np.array([frame[:, down, across] for frame in tape] or [here])
        times = (snapshot.generation + np.arange(1 - len(past), 1)) * snapshot.story.time_step
        transect = snapshot.fields[:, row]
        top = 0, max(round_up(max(past.max(), transect.max())), self.view.top(0))
        history = [Series(times, past[:, i], "", SPECIES[i]) for i in range(2)]
        along = [Series(np.arange(columns), transect[i], "", SPECIES[i]) for i in range(2)]
        panels: list[Panel] = [
            Chart("", snapshot.current.kind.clock, "this patch", history, y_range=top),
            Chart("", "column", f"along row {row}", along, y_range=top, marks=[(column, "")]),
        ]
        return [reading, *self.charts(panels, width, height - 1)]
