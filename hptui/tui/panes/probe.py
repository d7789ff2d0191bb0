"""The patch under the cursor: its densities, its past, and its row."""

import numpy as np

from hptui.drawing.axes import compact
from hptui.drawing.cells import Line
from hptui.drawing.panels import SPECIES_INKS, Chart, Panel, Series, round_up
from hptui.tui.panes.pane import Pane
from hptui.tui.timeline import Snapshot


class ProbePane(Pane):
    def paint(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        rows, columns = snapshot.current.shape
        row, column = self.view.cursor or (0, 0)
        row, column = min(row, rows - 1), min(column, columns - 1)
        self.entitle(f"Patch {row},{column}", "a adds · x clears · esc closes")
        here = snapshot.fields[:, row, column]
        inks = list(enumerate(SPECIES_INKS[: len(here)]))
        reading = self.flowed(
            [
                self.words(f"{snapshot.current.species[i]} {compact(here[i]):<7}", ink)
                for i, ink in inks
            ],
            width,
        )
        if snapshot.habitable is not None and not snapshot.habitable[row, column]:
            reading = [self.words("uninhabitable")]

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
        history = [Series(times, past[:, i], "", ink) for i, ink in inks]
        along = [Series(np.arange(columns), transect[i], "", ink) for i, ink in inks]
        panels: list[Panel] = [
            Chart("", snapshot.current.kind.clock, "this patch", history, y_range=top),
            Chart("", "column", f"along row {row}", along, y_range=top, marks=[(column, "")]),
        ]
        return [*reading, *self.charts(panels, width, height - len(reading))]
