"""Where, over two parameters, the aggregated model is stable, persistent or extinct."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from hptui.analysis.outcomes.proportions import percent
from hptui.analysis.outcomes.verdict import DIVERGED
from hptui.analysis.stability.equilibria import EXTINCT, FATES, PERSISTENT, STABLE, aggregated_model
from hptui.analysis.stability.survivors import ALONE, FORMULA_FAILED, PERSISTS, in_words
from hptui.drawing.charts.panels import Heatmap, Panel
from hptui.errors import InputError, explain
from hptui.progress import Progress
from hptui.scenarios.drift import Displacement
from hptui.scenarios.mobility import Formula
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.spaces import baseline_notes, boundary_of
from hptui.scenarios.values import whole
from hptui.studies.core.engine import Engine
from hptui.studies.core.results import Cell, Report
from hptui.studies.core.study import FAILED, FinishedStudy, OnePerCombination
from hptui.studies.design.axes import Axis, Vary
from hptui.studies.design.combinations import Design
from hptui.studies.design.seeds import fingerprint
from hptui.studies.design.unused_settings import left_out_notes, movement_caveats
from hptui.studies.stability.cell_solver import solve
from hptui.studies.stability.chunks import Chunker
from hptui.studies.stability.judging import UNSOLVED, measured_columns
from hptui.wording import counted, listed
from hptui.writing.journal import Journal, Result
from hptui.writing.migrations import lacks_later_columns, with_later_columns

MOST_CELLS = 1_000_000
_MOST_GENERATIONS = 10**7
# A chunk holds as many cells as make this much work, within these limits.
_PATCH_STEPS_PER_CHUNK = 3e7
_SMALLEST_CHUNK = 200
_LARGEST_CHUNK = 2048
_ENDINGS = {DIVERGED: "unbounded", FORMULA_FAILED: "formula fails"}
BISTABLE = "bistable"  # a verdict that only the app gives
_MEANINGS = {
    STABLE: "a stable equilibrium",
    BISTABLE: "more than one stable equilibrium",
    PERSISTENT: "lasting cycles or chaos",
    _ENDINGS[DIVERGED]: "growth without limit",
    _ENDINGS[FORMULA_FAILED]: "no result",
    UNSOLVED: "no result",
    FAILED: "no result",
}
_OSCILLATING = 0.9  # An orbit whose troughs lie below this share of its peaks is not at rest.
_AT_REST = 1 - 1e-5  # One whose troughs lie above this share is.
_CV_RULE_CLASSES = {True: "CV² > 1", False: "CV² ≤ 1", None: "no equilibrium"}
# These act only on the complete model, or only on how a run starts or is judged.
_NOT_AGGREGATED = {
    "k",
    "f",
    "epsilon",
    "mu",
    "start",
    "at",
    "order",
    "dt",
    "accuracy",
    "noise-spell",
    "threshold",
    "tolerance",
    "noise",
    "min-correlation",
    "noise-correlation",
    "noise-range",
    "noise-memory",
    "animals",
}

_Columns = dict[str, list[Cell]]  # the measured columns of the table, by name


def _acts_on_aggregated_model(axis: Axis, scenario: Scenario) -> bool:
    own_equations = scenario.kind.own
    if own_equations is not None and axis.name in own_equations.constants:
        return True
    if axis.name.partition("-")[0] == "distance":  # only where it shapes the fast equilibrium
        return bool(scenario.sites) or boundary_of(scenario.values) == "redistributing"
    if isinstance(axis.parameter.reader, Displacement):
        return True
    if any(isinstance(value, Formula) for value in axis.values):
        return True
    return axis.name not in _NOT_AGGREGATED and not axis.parameter.of_species


def is_aggregated(design: Design) -> bool:
    """Say whether every varied parameter is one of the aggregated model's."""
    return all(_acts_on_aggregated_model(axis, design.scenario) for axis in design.axes)


def verdict_of(state: str, start_outcome: str | None) -> str:
    """Put a cell in words. Where not all species last, say what the scenario's start leaves."""
    if state != EXTINCT or start_outcome is None:
        return state
    return _ENDINGS.get(start_outcome, in_words(start_outcome))


def map_classes(verdicts: Sequence[str]) -> tuple[tuple[str, ...], dict[str, int]]:
    """Return the names in a map's key, and the place in it of each verdict.

    Each class always has the same place, and so the same colour. One that is not met has no name.
    """
    met = set(verdicts)
    faults = sorted(met & {_ENDINGS[FORMULA_FAILED], UNSOLVED, FAILED})
    alone = sorted(verdict for verdict in met if verdict.endswith(in_words(ALONE)))
    unbounded = sorted(met & {_ENDINGS[DIVERGED]})
    classes = [[state] for state in FATES]
    classes += [faults, alone, unbounded]
    names = [" or ".join(members) for members in classes]
    if len(alone) > 1:
        names[classes.index(alone)] = "only some species"
    places: dict[str, int] = {}
    for place, members in enumerate(classes):
        places.update(dict.fromkeys(members, place))
    return tuple(names), places


def _class_map(design: Design, title: str, places: list[int], names: tuple[str, ...]) -> Heatmap:
    """Map the class of each cell, given as its place among the `names`. Both axes rise."""
    across, up = design.axes
    x = np.array(across.cells(), dtype=float)
    y = np.array(up.cells(), dtype=float)
    values = np.array(places, dtype=float).reshape(len(x), len(y)).T
    values = values[np.ix_(np.argsort(y), np.argsort(x))]
    return Heatmap(
        title, across.label, up.label, values, categories=names, x=np.sort(x), y=np.sort(y)
    )


def _verdict_map(design: Design, verdicts: list[str]) -> Heatmap:
    names, place_of = map_classes(verdicts)
    places = [place_of[verdict] for verdict in verdicts]
    return _class_map(design, "Aggregated model", places, names)


def _cv_rule_map(design: Design, columns: _Columns) -> Heatmap:
    order = list(_CV_RULE_CLASSES)
    places = [order.index(above_one) for above_one in columns["cv_rule"]]
    return _class_map(design, "The CV² > 1 rule", places, tuple(_CV_RULE_CLASSES.values()))


def _cv_rule_note(columns: _Columns) -> str:
    predicted = np.array(columns["cv_rule"], dtype=bool)
    stable = np.array(columns["stable"], dtype=bool)
    agreement = np.mean(predicted == stable)
    return (
        "The CV² > 1 rule expects stability where the risk of parasitism varies enough among "
        f"hosts. It agrees with the eigenvalues in {percent(float(agreement))} of the cells."
    )


def _cells_text(count: int) -> str:
    return counted(count, "cell")


def map_answer(design: Design, verdicts: Sequence[str]) -> str:
    """Say how much of a map each verdict covers, the commonest first."""
    shares = []
    for verdict, count in Counter(verdicts).most_common():
        share = percent(count / len(verdicts))
        if verdict == EXTINCT:
            shares.append(f"extinction in {share}")
        elif verdict in _MEANINGS:
            shares.append(f"{_MEANINGS[verdict]} in {share} ({verdict})")
        else:
            shares.append(f"{verdict} in {share}")
    pairs = f"{counted(len(verdicts), 'pair')} of {listed(design.names)}"
    return f"Over {pairs}, the aggregated model gives {listed(shares)}."


def _start_notes(columns: _Columns) -> list[str]:
    """Say where the scenario's own start does not do what the cell's state suggests."""
    losing = 0
    oscillating = 0
    resting = 0
    needed = [columns[name] for name in ("state", "start_outcome", "start_min", "start_max")]
    for state, outcome, low, high in zip(*needed, strict=True):
        if outcome == PERSISTS:
            if state == STABLE and low < _OSCILLATING * high:
                oscillating += 1
            elif state == PERSISTENT and low > _AT_REST * high:
                resting += 1
        elif outcome is not None and state in (STABLE, PERSISTENT):
            losing += 1
    notes = []
    if losing:
        notes.append(
            f"In {_cells_text(losing)} marked stable or persistent, the scenario's own start does "
            "not keep every species; see the column start_outcome."
        )
    if oscillating:
        notes.append(
            f"In {_cells_text(oscillating)} marked stable, the scenario's own start keeps "
            "oscillating; see the columns start_min and start_max."
        )
    if resting:
        notes.append(
            f"In {_cells_text(resting)} marked persistent, the scenario's own start does not "
            "cycle: start_min and start_max agree. The model may have a whole line of equilibria "
            "there, none of which counts as stable."
        )
    return notes


def _unsettled_warnings(columns: _Columns) -> list[str]:
    unsettled = columns["start_settled"].count(False)
    if not unsettled:
        return []
    return [
        f"In {_cells_text(unsettled)} the orbit from the scenario's own start had not settled, "
        "and was judged by where it was heading; see the column start_settled, or raise "
        "--generations."
    ]


class Stability(OnePerCombination):
    """The study that judges the aggregated model in each cell of a map over two parameters.

    Persistence means that some orbit keeps every species for `steps`. Orbits are followed from
    the scenario's own start, and from beside each equilibrium.
    """

    command = "stability"
    unit = "cells"

    def __init__(self, scenario: Scenario, vary: Vary, steps: int) -> None:
        design = Design(scenario, vary)
        if len(design.axes) != 2 or not all(axis.numeric for axis in design.axes):
            raise InputError("stability needs --vary for two parameters, each with numbers")
        if not is_aggregated(design):
            names = " and ".join(design.names)
            raise InputError(f"the aggregated model does not depend on both {names}; use sweep")
        self._steps = whole("generations", steps, 1, _MOST_GENERATIONS)
        if design.size > MOST_CELLS:
            raise InputError(f"a map takes up to {MOST_CELLS:,} cells")
        self._measured = measured_columns(scenario.species)
        self._header = design.header(self._measured)

        # This also refuses a scenario that has no aggregated model, before any work begins.
        aggregated = aggregated_model(Scenario(scenario.model, scenario.values))
        chunk_size = _PATCH_STEPS_PER_CHUNK / (aggregated.cost * self._steps)
        self._chunk_size = int(np.clip(chunk_size, _SMALLEST_CHUNK, _LARGEST_CHUNK))

        self.design = design
        self.capacity = design.size
        self.options = {"generations": self._steps}
        left_out = left_out_notes(scenario, varied=design.names)
        self.caveats: Sequence[str] = left_out + movement_caveats(scenario)
        self.fingerprint = fingerprint(design, self.command, self._steps)

    def execute(self, journal: Journal, engine: Engine, progress: Progress) -> None:
        """Solve every cell that the journal lacks, in chunks.

        The cells of a chunk that fails are tried again singly, so that a fault costs only its own.
        """
        self.redo_earlier(journal, self._is_outdated)
        chunker = Chunker(self.design, self._steps)
        for size in (self._chunk_size, 1):
            progress(len(journal), self.capacity)
            chunks = chunker.split(list(self.missing(journal)), size)
            tasks = enumerate(map(chunker.chunk, chunks))
            with contextlib.closing(engine.as_finished(solve, tasks)) as outcomes:
                for index, outcome in outcomes:
                    numbers = chunks[index].tolist()
                    if not isinstance(outcome, BaseException):
                        results = ({"cell": cell} for cell in outcome)
                        journal.add_all(zip(numbers, results, strict=True))
                    elif size == 1:
                        journal.add(numbers[0], {"error": explain(outcome)})
                    progress(len(journal), self.capacity)

    def _is_outdated(self, result: Result) -> bool:
        return lacks_later_columns(result["cell"], self._measured)

    def table(self, name: str, journal: Journal) -> Iterator[Sequence[Cell]]:
        """Yield the header, then a row for each cell finished so far."""
        yield self._header
        for number, result in journal.items():
            measured = result.get("cell", [FAILED])
            yield [*self.design.cells(number), *with_later_columns(measured, self._measured)]

    def recovered(self, finished: FinishedStudy) -> Iterator[tuple[int, Result]]:
        """Yield the results in a finished table, except those of cells that failed."""
        names = [name for name in self._measured if finished.has_column(name)]
        for number, measured in enumerate(zip(*finished.measured(names), strict=True)):
            state = measured[0]
            if state != FAILED:
                yield number, {"cell": list(measured)}

    def report(self, finished: FinishedStudy) -> Report:
        """Return the finished table with its maps and notes."""
        measured = finished.measured(self._measured)
        columns = dict(zip(self._measured, measured, strict=True))
        verdicts = list(map(verdict_of, columns["state"], columns["start_outcome"]))
        panels: list[Panel] = [_verdict_map(self.design, verdicts)]
        warnings = [*self.notes_on_earlier(finished), *_unsettled_warnings(columns)]
        notes = [*_start_notes(columns), *warnings]
        unsolved = verdicts.count(UNSOLVED)
        if unsolved:
            notes.append(f"The solver did not converge in {unsolved} cells, marked {UNSOLVED}.")
        if any(columns["cv_squared"]):
            panels.append(_cv_rule_map(self.design, columns))
            notes.append(_cv_rule_note(columns))
        notes += baseline_notes(self.design.scenario.values)
        lead = [map_answer(self.design, verdicts)]
        return Report(self._header, self._rows(measured), panels, notes, warnings, lead)

    def _rows(self, columns: list[list[Cell]]) -> list[list[Cell]]:
        """Join each combination's values to what was measured there."""
        combinations = itertools.product(*(axis.cells() for axis in self.design.axes))
        measurements = zip(*columns, strict=True)
        pairs = zip(combinations, measurements, strict=True)
        return [[*varied, *measured] for varied, measured in pairs]
