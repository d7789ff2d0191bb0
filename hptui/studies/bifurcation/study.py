"""The attractor and its largest Lyapunov exponent along one parameter."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from hptui.analysis.rates.trajectory import STEPS_PER_TURN
from hptui.analysis.stability.equilibria import aggregated_model
from hptui.analysis.stability.forcing import forcing_period
from hptui.analysis.stability.long_run import WINDOW
from hptui.analysis.stability.survivors import ALONE
from hptui.drawing.charts.panels import Panel
from hptui.errors import InputError
from hptui.progress import Progress
from hptui.scenarios.edits import require_series_to_last
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.spaces import baseline_notes
from hptui.scenarios.values import whole
from hptui.studies.bifurcation.answer import diagram_answer
from hptui.studies.bifurcation.charts import Branch, Branches, diagram_panels
from hptui.studies.bifurcation.complete_rates import paced
from hptui.studies.bifurcation.rows import (
    AGGREGATED,
    COMPLETE,
    AttractorTask,
    BranchCells,
    find_attractors,
    measured_columns,
)
from hptui.studies.core.engine import Engine
from hptui.studies.core.results import Cell, Report
from hptui.studies.core.study import FAILED, FinishedStudy, OnePerCombination, run_missing
from hptui.studies.design.axes import Vary
from hptui.studies.design.combinations import Design
from hptui.studies.design.seeds import fingerprint
from hptui.studies.design.unused_settings import left_out_notes, movement_caveats
from hptui.studies.stability.study import is_aggregated
from hptui.studies.summaries.exponents import (
    MINUS_INFINITY,
    WHY_MINUS_INFINITY,
    WRITTEN_MINUS_INFINITY,
)
from hptui.writing.documents import Document
from hptui.writing.journal import Journal, Result
from hptui.writing.migrations import lacks_later_columns, with_later_columns

MOST_POINTS = 5_000_000
_MOST_SAMPLES = 10_000
_LONGEST_TRANSIENT = 10**7
_WHOLE_NUMBER_COLUMNS = ("branch", "orbit_period")
_NO_EXPONENT = (
    "Whole animals cannot be nudged by a little, so lyapunov is empty; the points are counts "
    "that chance has scattered, not an attractor."
)
_EXTREMES = (
    "Where the totals swing, the points are each species' own peaks and troughs, so a simple cycle "
    "has two. Exponents are per unit of time, and the column cycle_time gives the period."
)
_NO_ATTRACTOR = (
    "The formulas change with time and do not repeat, so the points are those of one stretch of "
    "the run, not an attractor."
)


def _at_values(count: int, total: int) -> str:
    return f"At {count:,} of {total:,} values"


def _branch_notes(by_value: list[list[Branch]]) -> list[str]:
    """Explain the branches that the scenario's own start does not reach."""
    every_branch = list(itertools.chain.from_iterable(by_value))
    notes = []
    several = sum(len(branches) > 1 for branches in by_value)
    if several:
        note = (
            f"{_at_values(several, len(by_value))} the outcome depends on the start, so the "
            "diagram has more than one branch."
        )
        if any(branch.from_start for branch in every_branch):
            note += " The column from_start marks the one that the scenario's own start reaches."
        notes.append(note)
    if any(branch.outcome.endswith(ALONE) and not branch.from_start for branch in every_branch):
        notes.append(
            "A branch that lacks a species shows what the others do without it. The missing "
            "species may be able to invade."
        )
    return notes


def _exponent_notes(branches: Branches, value_count: int) -> list[str]:
    """Explain the exponents of minus infinity."""
    values = {branch.value for branch in branches if branch.exponent == -math.inf}
    if not values:
        return []
    return [
        f"{_at_values(len(values), value_count)} a Lyapunov exponent is {MINUS_INFINITY}: "
        f"{WHY_MINUS_INFINITY}. The column lyapunov gives it as {WRITTEN_MINUS_INFINITY:.1f}."
    ]


def _warnings(branches: Branches, value_count: int) -> list[str]:
    """Warn of points that are not what they seem."""
    warnings = []
    unsettled = {branch.value for branch in branches if branch.settled is False}
    if unsettled:
        warnings.append(
            f"{_at_values(len(unsettled), value_count)} an orbit had not settled, so its "
            "points are not yet the attractor; see orbit_settled, or raise --transient."
        )
    hidden = int(branches.hidden_movement().sum())
    if hidden:
        warnings.append(
            f"{_at_values(hidden, value_count)} the total stands still while the "
            "patches keep changing, so it is no equilibrium; see orbit_period."
        )
    return warnings


def _rows_by_value(columns: dict[str, list[Cell]]) -> Iterator[list[list[Cell]]]:
    """Yield the rows of each value in turn, without the value, which is the first column."""
    all_rows = zip(*columns.values(), strict=True)
    for _, rows in itertools.groupby(all_rows, lambda row: row[0]):
        yield [list(row[1:]) for row in rows]


class Bifurcation(OnePerCombination):
    """The study that finds the attractors at each value of one parameter.

    The complete model is used if it is asked for, or if only it has the parameter.
    """

    command = "bifurcation"
    unit = "values"

    def __init__(
        self, scenario: Scenario, vary: Vary, transient: int, samples: int, *, complete: bool
    ) -> None:
        design = Design(scenario, vary)
        if len(design.axes) != 1 or not design.axes[0].numeric:
            raise InputError("bifurcation needs --vary for one parameter, with numbers")
        self.design = design
        self._complete = bool(complete) or not is_aggregated(design)
        self._model = COMPLETE if self._complete else AGGREGATED
        most_samples = min(_MOST_SAMPLES, MOST_POINTS // design.size)
        self.options: Document = {
            "transient": whole("transient", transient, 0, _LONGEST_TRANSIENT),
            "samples": whole("samples", samples, 1, most_samples),
            "complete": self._complete,
        }
        self._measured = measured_columns(scenario)
        self._header = design.header(self._measured)
        self._require_possible_tasks()

        self.caveats: Sequence[str] = []
        if not self._complete:
            self.caveats = left_out_notes(scenario, "the complete model includes", design.names)
            self.caveats += movement_caveats(scenario)
        elif scenario.counts_animals:
            self.caveats = [_NO_EXPONENT]
        else:
            self.caveats = self._forcing_caveats()
        self.capacity = design.size
        self.fingerprint = fingerprint(design, self.command, *self.options.values())

    def _forcing_caveats(self) -> list[str]:
        """Warn if the formulas never repeat, at all the values or at some."""
        design = self.design
        if forcing_period(design.scenario, design.names) is not None:
            return []
        periods = [forcing_period(self._task(number).scenario) for number in range(design.size)]
        without_period = periods.count(None)
        if not without_period:
            return []
        if without_period == design.size:
            return [_NO_ATTRACTOR]
        return [f"{_NO_ATTRACTOR} That is so at {without_period:,} of the {design.size:,} values."]

    def _require_possible_tasks(self) -> None:
        """Refuse an impossible value, or the lack of an aggregated model, before work begins."""
        tasks = [self._task(number) for number in range(self.design.size)]
        if not self._complete:
            aggregated_model(tasks[0].scenario)
        # The exponent is measured over a further window.
        steps = self.options["transient"] + self.options["samples"] + WINDOW
        if has_rates(tasks[0].scenario.values):
            steps += max(WINDOW, STEPS_PER_TURN * self.options["samples"])
        require_series_to_last(tasks[0].scenario, steps)

    def _task(self, number: int) -> AttractorTask:
        base = replace(self.design.scenario, events=())
        scenario = base.with_values(self.design.settings(number), complete=self._complete)
        if self._complete and has_rates(scenario.values):
            scenario = paced(scenario)
        return AttractorTask(scenario, **self.options)

    def execute(self, journal: Journal, engine: Engine, progress: Progress) -> None:
        """Find the attractors at every value that the journal lacks."""
        self.redo_earlier(journal, self._is_outdated)
        run_missing(
            self.missing(journal),
            self._task,
            find_attractors,
            needed=self.capacity,
            journal=journal,
            engine=engine,
            progress=progress,
        )

    def _is_outdated(self, result: Result) -> bool:
        return lacks_later_columns(result["rows"][0], self._measured)

    def table(self, name: str, journal: Journal) -> Iterator[Sequence[Cell]]:
        """Yield the header, then a row for each point of each attractor found so far."""
        yield self._header
        failure = BranchCells(model=self._model, outcome=FAILED)
        failed_rows = [failure.row_without_totals(self.design.scenario.species)]
        for number, result in journal.items():
            cells = self.design.cells(number)
            for row in result.get("rows", failed_rows):
                yield [*cells, *with_later_columns(row, self._measured)]

    def _read_columns(self, finished: FinishedStudy) -> dict[str, list[Cell]]:
        columns = dict(zip(self._header, finished.measured(self._header), strict=True))
        for name in _WHOLE_NUMBER_COLUMNS:
            columns[name] = [None if cell is None else int(cell) for cell in columns[name]]
        return columns

    def recovered(self, finished: FinishedStudy) -> Iterator[tuple[int, Result]]:
        """Yield the results in a finished table, except those of values that failed."""
        columns = self._read_columns(finished)
        stored = {name: cells for name, cells in columns.items() if finished.has_column(name)}
        outcome_position = self._measured.index("outcome")
        for number, rows in enumerate(_rows_by_value(stored)):
            if rows[0][outcome_position] != FAILED:
                yield number, {"rows": rows}

    def report(self, finished: FinishedStudy) -> Report:
        """Return the finished table with its diagram and notes."""
        scenario = self.design.scenario
        columns = self._read_columns(finished)
        rows = []
        for number, rows_of_value in enumerate(_rows_by_value(columns)):
            cells = self.design.cells(number)
            rows += [[*cells, *row] for row in rows_of_value]

        branches = Branches(columns, self._header[0], scenario.species[0], self._model)
        by_value = branches.by_value()
        warnings = [*self.notes_on_earlier(finished), *_warnings(branches, self.design.size)]
        notes = _branch_notes(by_value)
        notes += _exponent_notes(branches, self.design.size)
        if any(columns.get("extreme", ())):
            notes.append(_EXTREMES)
        notes += warnings
        if not self._complete:
            notes += baseline_notes(scenario.values)
        lead = [diagram_answer(self.design, branches, self._model)]
        return Report(self._header, rows, self._panels(branches), notes, warnings, lead)

    def _panels(self, branches: Branches) -> list[Panel]:
        scenario = self.design.scenario
        label = self.design.axes[0].label
        panels = diagram_panels(branches, label, scenario.species[0], self._model)
        if self._complete and scenario.counts_animals:  # which have no exponent to chart
            return [replace(panels[0], title="Counts of the complete model")]
        return panels
