"""A threshold search in the background, and the screen that shows its table."""

import itertools
import threading
import time
from collections.abc import Callable
from typing import Any, ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.widgets import DataTable, Static

from hptui.errors import explain
from hptui.machine import cores
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.species import mobility_values
from hptui.scenarios.values import show
from hptui.studies.engine import Cancelled, Engine
from hptui.studies.study import MAIN
from hptui.studies.summaries import EVIDENCE_HEADINGS, evidence_cells
from hptui.studies.threshold import EVIDENCE, Protocol, Threshold
from hptui.tui.dialogs.basic import Dialog
from hptui.tui.glossary import OPTIONS
from hptui.writing.journal import Journal


class Search:
    """`rows` and `status` are replaced as the search goes, and may be read at any time."""

    def __init__(
        self, scenario: Scenario, protocol: Protocol, name: str, ended: Callable[["Search"], None]
    ) -> None:
        self.scenario, self._ended = scenario, ended
        mobilities = "/".join(dict.fromkeys(map(show, mobility_values(scenario.values))))
        self.label = f"{name}, size {scenario.values.get('size')}, μ {mobilities}"
        self.rows: list[list[Any]] = []
        self.status = "starting…"
        self.running, self._finished = True, False
        self._study = Threshold(scenario, {}, protocol)
        self._engine = Engine(max(cores() - 1, 1))
        self._refresh_due = 0.0
        threading.Thread(target=self._work, name="hptui-search", daemon=True).start()

    @property
    def worth_keeping(self) -> bool:
        """Whether it has its answer, or is going to."""
        return self._finished or (self.running and not self._engine.cancel.is_set())

    def cancel(self) -> None:
        self._engine.cancel.set()

    def _refresh(self, journal: Journal) -> None:
        header, *rows = self._study.table(EVIDENCE, journal)
        named = [dict(zip(header, row, strict=True)) for row in rows]
        self.rows = [
            evidence_cells(list(group))
            for _, group in itertools.groupby(named, lambda row: row["k"])
        ]

    def _work(self) -> None:
        journal = None
        try:
            journal = Journal(None, self._study.capacity)

            def progress(done: int, total: int) -> None:
                self.status = f"{done} of {total} runs so far"
                if time.monotonic() > self._refresh_due:
                    self._refresh(journal)
                    self._refresh_due = time.monotonic() + 0.3

            self._study.execute(journal, self._engine, progress)
            _, (threshold, _, checked_to, remark) = self._study.table(MAIN, journal)
            found = (
                f"Every start synchronises from k = {threshold}, checked up to {checked_to}. "
                if threshold
                else ""
            )
            self.status = found + (remark[:1].upper() + remark[1:])
            self._finished = True
        except Cancelled:
            self.status = "Cancelled."
        except Exception as error:  # shown on the screen; the app lives on
            self.status = explain(error)
        finally:
            if journal is not None:
                self._refresh(journal)
                journal.close()
            self.running = False
            self._ended(self)


class SearchScreen(Dialog[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("x", "cancel", show=False),
        Binding("t", "dismiss", show=False),
    ]

    def __init__(self, search: Search, protocol: Protocol) -> None:
        super().__init__()
        self._search, self._protocol = search, protocol
        self._table: DataTable[str] = DataTable(cursor_type="none")
        self._status = Static(markup=False, classes="heading")
        self._shown: tuple[list[list[Any]], str] = [], ""

    def compose(self) -> ComposeResult:
        starts = self._protocol
        with self.frame(
            Vertical(), "Synchrony threshold", "x cancels · esc hides it and lets it run"
        ):
            yield Static(
                f"{self._search.label}\n"
                f"For each k: {starts.packs} packs, {starts.patches} single patches and "
                f"{starts.spirals} spiral, for up to {starts.generations:,} generations.",
                markup=False,
            )
            yield Static(f"A pack is a start with {OPTIONS['start']['pack']}.")
            yield self._table
            yield self._status

    def on_mount(self) -> None:
        self._table.add_columns(*EVIDENCE_HEADINGS)
        self._poll()
        self.set_interval(0.25, self._poll)

    def _poll(self) -> None:
        rows, status = self._search.rows, self._search.status
        if rows != self._shown[0]:
            self._table.clear()
            self._table.add_rows(
                [["" if cell is None else str(cell) for cell in row] for row in rows]
            )
        if status != self._shown[1]:
            self._status.update(status)
        if not self._search.running:
            self.query_one(".dialog").border_subtitle = "esc closes"
        self._shown = rows, status

    def action_cancel(self) -> None:
        self._search.cancel()
