"""What a search for the synchrony threshold has found so far."""

import itertools

from hptui.drawing.charts.panels import Panel
from hptui.scenarios.values import Value
from hptui.studies.core.results import Cell
from hptui.studies.core.study import MAIN, FinishedStudy, Study
from hptui.studies.threshold import summary
from hptui.studies.threshold.study import EVIDENCE, START_TYPES
from hptui.tui.glossary import OPTIONS
from hptui.tui.studies.findings import WAITING, Findings, Position, table_rows
from hptui.writing.journal import Journal


def _cell_text(cell: Cell) -> str:
    if cell is None:
        return "-"
    if isinstance(cell, int):
        return f"{cell:,}"
    return str(cell)


class ThresholdFindings(Findings):
    """The evidence of a threshold search, as a table with a line for each k that was tried."""

    table_name = EVIDENCE

    def __init__(self, study: Study, journal: Journal) -> None:
        super().__init__(study, journal)
        self._ks = []
        self.table = [summary.evidence_headings(study.design)]
        continuous = bool(study.design.scenario.kind.time_step)
        for k, rows in itertools.groupby(self.rows, key=lambda row: row["k"]):
            self._ks.append(k)
            cells = summary.evidence_cells(list(rows), continuous=continuous)
            self.table.append([_cell_text(cell) for cell in cells])
        if not self._ks:  # the cursor needs a place before the first result
            self._ks = [1]
        self.key = ["Under each kind of start, how many of them synchronised:"]
        self.key += [f"{start}: {OPTIONS['start'][start]}" for start in START_TYPES]
        [answer] = table_rows(study, MAIN, journal)
        report = summary.threshold_summary(study.design, [answer], self.rows)
        self.panels = report.panels
        self.summary = " ".join(report.lead)
        self.notes = report.notes

    @property
    def shape(self) -> Position:
        """How many positions the cursor has: one across, and one up for each k."""
        return 1, len(self._ks)

    def settings(self, position: Position) -> dict[str, Value]:
        """Return the k of a line as a setting."""
        return {"k": self._k_at(position)}

    def name(self, position: Position) -> str:
        """Name a line by its k."""
        return f"k {self._k_at(position)}"

    def reading(self, position: Position) -> str:
        """Say how many of all the starts synchronise at a line's k."""
        k = self._k_at(position)
        for row in self.rows:
            if row["k"] == k and row["start"] == "all":
                return f"{row['synchronised']} of {row['runs']} starts synchronise"
        return WAITING

    def figure(self, finished: FinishedStudy) -> list[Panel]:
        """Return the panels on screen, which are the command's too."""
        return self.panels

    def _k_at(self, position: Position) -> float:
        _, line = position
        return self._ks[line]
