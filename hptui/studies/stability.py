"""Where, over two parameters, the aggregated model is stable, persistent or extinct."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hptui.analysis.equilibria import FATES, aggregated_model
from hptui.drawing.panels import Heatmap, Panel
from hptui.errors import InputError, explain
from hptui.scenarios.kinds import baseline_notes, boundary_of
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.values import whole
from hptui.studies.cells import UNSOLVED, Chunker, solve
from hptui.studies.design import Axis, Design, Vary, fingerprint
from hptui.studies.engine import Engine, Progress
from hptui.studies.idle import left_out_notes
from hptui.studies.results import Report
from hptui.studies.study import FAILED, Finished, OnePerCombination
from hptui.writing.journal import Journal, Result

MOST_CELLS = 1_000_000
_CHUNK_SIZES = 200, 2048
_PATCH_STEPS_PER_CHUNK = 3e7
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
    "threshold",
    "tolerance",
    "noise",
    "min-correlation",
    "noise-correlation",
    "noise-range",
    "noise-memory",
    "animals",
}


def is_aggregated(design: Design) -> bool:
    """Whether every varied parameter is one of the aggregated model's."""
    scenario, own = design.scenario, design.scenario.kind.own

    def acts(axis: Axis) -> bool:
        if own is not None and axis.name in own.constants:
            return True
        if axis.name.partition("-")[0] == "distance":  # only where it shapes the fast equilibrium
            return bool(scenario.sites) or boundary_of(scenario.values) == "redistributing"
        return not (axis.name in _NOT_AGGREGATED or axis.parameter.of_species)

    return all(map(acts, design.axes))


def _map(design: Design, title: str, codes: list[float], names: tuple[str, ...]) -> Heatmap:
    across, up = design.axes
    values = np.array(codes, dtype=float).reshape(len(across.values), len(up.values)).T
    x, y = (np.array(axis.cells(), dtype=float) for axis in design.axes)
    values = values[np.ix_(np.argsort(y), np.argsort(x))]
    return Heatmap(
        title, across.label, up.label, values, categories=names, x=np.sort(x), y=np.sort(y)
    )


class Stability(OnePerCombination):
    """Persistence means that an orbit from near the equilibrium lasts for `steps`."""

    command, unit = "stability", "cells"

    def __init__(self, scenario: Scenario, vary: Vary, steps: int) -> None:
        design = self.design = Design(scenario, vary)
        if len(design.axes) != 2 or not all(axis.numeric for axis in design.axes):
            raise InputError("stability needs --vary for two parameters, each with numbers")
        if not is_aggregated(design):
            names = " and ".join(design.names)
            raise InputError(f"the aggregated model does not depend on both {names}; use sweep")
        self._steps = whole("generations", steps, 1, 10**7)
        if design.size > MOST_CELLS:
            raise InputError(f"a map takes up to {MOST_CELLS:,} cells")
        self._measured = ["state", "stable", *scenario.species, "growth", "cv_squared", "cv_rule"]
        self._header = design.header(self._measured)
        twin = aggregated_model(Scenario(scenario.model, scenario.values))  # or refuses it now
        self._chunk_size = int(
            np.clip(_PATCH_STEPS_PER_CHUNK / (twin.cost * self._steps), *_CHUNK_SIZES)
        )
        self.capacity, self.options = design.size, {"generations": self._steps}
        self.caveats: Sequence[str] = left_out_notes(scenario)
        self.fingerprint = fingerprint(design, self.command, self._steps)

    def execute(self, journal: Journal, engine: Engine, progress: Progress) -> None:
        """Cells go in chunks. Those of a chunk that fails go again singly, so that it costs one."""
        chunker = Chunker(self.design, self._steps)
        for size in (self._chunk_size, 1):
            progress(len(journal), self.capacity)
            chunks = chunker.split(list(self.missing(journal)), size)
            outcomes = engine.as_finished(solve, enumerate(map(chunker.chunk, chunks)))
            with contextlib.closing(outcomes):
                for index, cells in outcomes:
                    numbers = chunks[index].tolist()
                    if not isinstance(cells, BaseException):
                        journal.add_all(zip(numbers, ({"cell": c} for c in cells), strict=True))
                    elif size == 1:
                        journal.add(numbers[0], {"error": explain(cells)})
                    progress(len(journal), self.capacity)

    def table(self, name: str, journal: Journal) -> Iterator[Sequence[Any]]:
        yield self._header
        failed = [FAILED, *[None] * (len(self._measured) - 1)]
        for number, result in journal.items():
            yield [*self.design.cells(number), *result.get("cell", failed)]

    def recovered(self, finished: Finished) -> Iterator[tuple[int, Result]]:
        cells = enumerate(map(list, zip(*finished.measured(self._measured), strict=True)))
        return ((number, {"cell": cell}) for number, cell in cells if cell[0] != FAILED)

    def report(self, finished: Finished) -> Report:
        design, columns = self.design, finished.measured(self._measured)
        states, stable, *_, variations, rules = columns
        codes = [FATES.index(state) if state in FATES else np.nan for state in states]
        panels: list[Panel] = [_map(design, "Aggregated model", codes, FATES)]
        counts = Counter(states)
        notes = [
            ", ".join(f"{count / len(states):.1%} {state}" for state, count in counts.most_common())
            + "."
        ]
        if counts[UNSOLVED]:
            notes.append(
                f"The solver did not converge in {counts[UNSOLVED]} cells, marked {UNSOLVED}."
            )
        if any(variations):
            rule = [2.0 if above is None else float(not above) for above in rules]
            panels.append(
                _map(design, "The CV² > 1 rule", rule, ("CV² > 1", "CV² ≤ 1", "no equilibrium"))
            )
            agreement = np.mean(np.array(rules, dtype=bool) == np.array(stable, dtype=bool))
            notes.append(
                f"The CV² > 1 rule agrees with the eigenvalues in {agreement:.1%} of the cells."
            )
        places = zip(*itertools.product(*(axis.cells() for axis in design.axes)), strict=True)
        rows = list(map(list, zip(*places, *columns, strict=True)))
        return Report(self._header, rows, panels, notes + baseline_notes(design.scenario.values))
