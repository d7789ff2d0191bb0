"""The attractor and its largest Lyapunov exponent along one parameter."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hptui.analysis.attractor import lyapunov_exponent, settle
from hptui.analysis.equilibria import aggregated_model, find_equilibria, near
from hptui.drawing.panels import Chart, Panel, Series
from hptui.errors import DensityError, InputError
from hptui.models.protocol import Floats, State, Totals, implementation
from hptui.scenarios.kinds import baseline_notes
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.values import whole
from hptui.simulation import Simulation
from hptui.studies.design import Design, Vary, fingerprint
from hptui.studies.engine import Engine, Progress, stop_if_cancelled
from hptui.studies.idle import left_out_notes
from hptui.studies.results import Report
from hptui.studies.stability import is_aggregated
from hptui.studies.study import FAILED, Finished, OnePerCombination, run_missing
from hptui.writing.journal import Journal, Result

MOST_POINTS = 5_000_000
_COLUMNS = ["lyapunov", "model", "branch", "outcome"]
_EXPONENT_STEPS = 4000
_EXPONENT_FLOOR = -2
_NUDGE = 1e-7
_SHORT_CYCLE = 32
_OUT_OF_RANGE = "formula-failed"
_NO_EXPONENT = (
    "Whole animals cannot be nudged by a little, so lyapunov is empty; the points are counts "
    "that chance has scattered, not an attractor."
)


@dataclass(frozen=True)
class _Task:
    scenario: Scenario
    transient: int
    samples: int
    complete: bool

    @property
    def memory(self) -> float:
        """The nudged copy is a second model."""
        return 2 * implementation(self.scenario).memory(self.scenario) * self.complete


def _distinct(points: Floats) -> Floats:
    """One row for a fixed point, five for a five-cycle."""
    scale = np.maximum(points.max(axis=0), 1e-300)
    returns = (np.abs(points[-2::-1] - points[-1]) < 1e-6 * scale).all(axis=1)
    for period in np.flatnonzero(returns[: len(points) // 2]) + 1:
        if (np.abs(points[period:] - points[:-period]) < 1e-6 * scale).all():
            return points[-period:]
    return points


def _who(species: tuple[str, ...], totals: Totals) -> str:
    return "persists" if totals.all() else f"{'-and-'.join(np.array(species)[totals > 0])}-alone"


def _aggregated_rows(task: _Task) -> list[list[Any]]:
    twin = aggregated_model(task.scenario)
    species = task.scenario.species
    points = [point for point in find_equilibria(twin) if any(point.totals)]
    # Where a species is missing, a stable point is the likelier end, so those go first.
    points.sort(key=lambda p: (0, 0) if p.coexistence else (2 - p.stable, p.totals.count(0)))
    rows: list[list[Any]] = []
    found: list[Floats] = []
    for start in points:
        if found and not (start.coexistence or start.stable):
            continue
        samples = max(task.samples, _EXPONENT_STEPS)
        orbit = settle(twin, near(start), task.transient, samples, np.array(start.totals))
        if orbit is None or any(
            np.allclose(orbit.mean(axis=0), m, rtol=0.02, atol=0) for m in found
        ):
            continue
        found.append(orbit.mean(axis=0))
        facts = [lyapunov_exponent(twin, orbit), "aggregated", len(found), _who(species, orbit[-1])]
        rows += [[*point, *facts] for point in _distinct(orbit[-task.samples :]).tolist()]
    return rows or [[*[None] * len(species), None, "aggregated", None, "no-attractor"]]


def _parting_rate(simulation: Simulation) -> float | None:
    """The largest exponent, from a nudged copy that is pulled back at intervals (Benettin)."""
    scenario, model = simulation.current, simulation.model
    interval = 50 if scenario.kind.time_step else 5
    direction = np.random.default_rng(0).standard_normal(model.fields().shape)
    logs = []
    for _ in range(_EXPONENT_STEPS // interval):
        stop_if_cancelled()
        size = np.linalg.norm(model.fields())
        direction = direction * (model.fields() > 0)
        nudged = np.maximum(
            model.fields() + _NUDGE * size * direction / np.linalg.norm(direction), 0
        )
        before = np.linalg.norm(nudged - model.fields())
        copy = implementation(scenario)(scenario, State(model.generation, nudged), 1)
        if len(copy.advance(interval)) + len(model.advance(interval)) < 2 * interval:
            return None
        parted = copy.fields() - model.fields()
        after = max(float(np.linalg.norm(parted)), 1e-16 * size)
        direction = parted if parted.any() else direction
        logs.append(np.log(after / before))
    return float(np.mean(logs[len(logs) // 10 :]) / scenario.time_of(interval))


def _complete_rows(task: _Task) -> list[list[Any]]:
    blanks = [None] * (len(task.scenario.species) + 1)
    try:
        simulation = Simulation(task.scenario, distances=False)
        for _ in simulation.stream(task.transient):
            stop_if_cancelled()
        points = simulation.advance(task.samples)[:, simulation.layout.totals]
    except DensityError:
        return [[*blanks, "complete", None, _OUT_OF_RANGE]]
    exponent = (
        None if simulation.ended or task.scenario.counts_animals else _parting_rate(simulation)
    )
    if simulation.ended:
        return [[*blanks, "complete", None, simulation.outcome]]
    outcome = _who(task.scenario.species, points[-1]) if simulation.lost else "persists"
    return [[*point, exponent, "complete", 1, outcome] for point in _distinct(points).tolist()]


def _result(task: _Task) -> Result:
    stop_if_cancelled()
    return {"rows": _complete_rows(task) if task.complete else _aggregated_rows(task)}


def exponent_series(exponent: Series) -> list[Series]:
    """A superstable value, far below the rest, would flatten them. It is a cross at a floor."""
    x, y = np.asarray(exponent.x), np.asarray(exponent.y)
    usual = np.median(y[np.isfinite(y)]) if np.isfinite(y).any() else 0
    floor = min(_EXPONENT_FLOOR, math.floor(4 * usual))
    if not (low := y < floor).any():
        return [exponent]
    crosses = Series(x[low], np.full(low.sum(), floor), f"below {floor}", "faint", "cross")
    return [replace(exponent, y=np.where(low, np.nan, y)), crosses]


def _panels(label: str, rows: list[list[Any]], model: str, species: tuple[str, ...]) -> list[Panel]:
    numbers = np.array([row[: len(species) + 2] for row in rows], dtype=float)
    values, first, *_, exponents = numbers.T
    _, firsts = np.unique(
        np.nan_to_num(np.column_stack([values, exponents])), axis=0, return_index=True
    )
    one_branch = len(firsts) == len(np.unique(values))
    exponent = Series(
        values[firsts], exponents[firsts], "", "alert", "points" if one_branch else "dots"
    )
    # Dots fine enough for chaos would hide an equilibrium or a short cycle.
    _, column, counts = np.unique(values, return_inverse=True, return_counts=True)
    few, lost = counts[column] <= _SHORT_CYCLE, np.isnan(first)
    points = [
        Series(values[chosen], first[chosen], "", model, "dots", stressed=stressed)
        for chosen, stressed in ((~few, False), (few & ~lost, True))
    ]
    if lost.any():
        points.append(Series(values[lost], np.zeros(lost.sum()), "no attractor", "faint", "cross"))
    margin = 0.03 * np.ptp(values)
    span = (values.min() - margin, values.max() + margin) if margin else None
    return [
        Chart(f"Attractor of the {model} model", label, species[0], points, x_range=span),
        Chart(
            "Largest Lyapunov exponent",
            label,
            "exponent",
            exponent_series(exponent),
            x_range=span,
            levels={"": 0.0},
        ),
    ]


class Bifurcation(OnePerCombination):
    """The complete model is used if asked for, or if only it has the parameter."""

    command, unit = "bifurcation", "values"

    def __init__(
        self, scenario: Scenario, vary: Vary, transient: int, samples: int, complete: bool
    ) -> None:
        design = self.design = Design(scenario, vary)
        if len(design.axes) != 1 or not design.axes[0].numeric:
            raise InputError("bifurcation needs --vary for one parameter, with numbers")
        self.options: dict[str, Any] = {
            "transient": whole("transient", transient, 0, 10**7),
            "samples": whole("samples", samples, 1, min(10_000, MOST_POINTS // design.size)),
            "complete": bool(complete or not is_aggregated(design)),
        }
        self._model = "complete" if self.options["complete"] else "aggregated"
        self._measured = [*scenario.species, *_COLUMNS]
        self._header = design.header(self._measured)
        first, *_ = map(self._task, range(design.size))  # refuses an impossible value now
        if not first.complete:
            aggregated_model(first.scenario)
        self.caveats: Sequence[str] = (
            [_NO_EXPONENT] * scenario.counts_animals
            if first.complete
            else left_out_notes(scenario, "the complete model includes")
        )
        self.capacity = design.size
        self.fingerprint = fingerprint(design, self.command, *self.options.values())

    def _task(self, number: int) -> _Task:
        scenario = replace(self.design.scenario, events=())
        changed = scenario.with_values(self.design.settings(number), self.options["complete"])
        return _Task(changed, **self.options)

    def execute(self, journal: Journal, engine: Engine, progress: Progress) -> None:
        numbers = self.missing(journal)
        run_missing(numbers, self.capacity, self._task, _result, journal, engine, progress)

    def table(self, name: str, journal: Journal) -> Iterator[Sequence[Any]]:
        yield self._header
        failed = [[*[None] * (len(self._measured) - 3), self._model, None, FAILED]]
        for number, result in journal.items():
            yield from ([*self.design.cells(number), *row] for row in result.get("rows", failed))

    def _rows_in(self, finished: Finished) -> Iterator[list[list[Any]]]:
        """Those of each value in turn."""
        for _, rows in itertools.groupby(
            zip(*finished.measured(self._header), strict=True), lambda row: row[0]
        ):
            yield [[*row[1:-2], row[-2] and int(row[-2]), row[-1]] for row in rows]

    def recovered(self, finished: Finished) -> Iterator[tuple[int, Result]]:
        found = enumerate(self._rows_in(finished))
        return ((number, {"rows": rows}) for number, rows in found if rows[0][-1] != FAILED)

    def report(self, finished: Finished) -> Report:
        design, scenario, results = self.design, self.design.scenario, list(self._rows_in(finished))
        rows = [[*design.cells(index), *row] for index, each in enumerate(results) for row in each]
        lost = sum(each[0][0] is None and each[0][-1] != FAILED for each in results)
        causes = "dies out or diverges" + ", or its formula fails" * bool(scenario.kind.own)
        notes = [f"At {lost} of {design.size} values a species {causes}."] if lost else []
        notes += [] if self.options["complete"] else baseline_notes(scenario.values)
        panels = _panels(design.axes[0].label, rows, self._model, scenario.species)
        if self.options["complete"] and scenario.counts_animals:
            panels = [replace(panels[0], title="Counts of the complete model")]
        return Report(self._header, rows, panels, notes)
