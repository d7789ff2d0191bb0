"""The rows of a bifurcation table at one value of the parameter."""

from dataclasses import asdict, dataclass, fields, replace

import numpy as np

from hptui.analysis.rates.swings import Extremes
from hptui.analysis.rates.trajectory import STEPS_PER_TURN, is_flow
from hptui.analysis.stability.equilibria import aggregated_model
from hptui.analysis.stability.long_run import WINDOW, Orbit, attractors
from hptui.analysis.stability.settling import LEAST_SEARCHED, is_slow, period_of, spread_sample
from hptui.analysis.stability.survivors import FORMULA_FAILED, outcome_of
from hptui.errors import DensityError
from hptui.models.protocol import Floats, model_class_of
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario
from hptui.simulation import Simulation
from hptui.studies.bifurcation.complete_attractor import CompleteAttractor, complete_attractor
from hptui.studies.bifurcation.complete_rates import CompleteSwings, complete_swings
from hptui.studies.core.engine import stop_if_cancelled
from hptui.studies.core.results import Cell
from hptui.studies.summaries.exponents import exponent_to_cell
from hptui.writing.journal import Result

AGGREGATED = "aggregated"
COMPLETE = "complete"


@dataclass(frozen=True)
class AttractorTask:
    """The work at one value of the parameter."""

    scenario: Scenario
    transient: int
    samples: int
    complete: bool

    @property
    def memory(self) -> float:
        """The memory that it needs. The complete model has a nudged copy beside it."""
        if not self.complete:
            return 0
        return 2 * model_class_of(self.scenario).memory(self.scenario)


@dataclass(frozen=True, kw_only=True)
class BranchCells:
    """The cells that follow the totals in each row of one attractor. The fields are the columns."""

    lyapunov: float | None = None
    model: str
    branch: int | None = None
    outcome: str
    orbit_period: int | None = None
    orbit_settled: bool | None = None
    from_start: bool | None = None
    start_outcome: str | None = None

    def rows(self, points: Floats) -> list[list[Cell]]:
        """Return a row for each of the attractor's points (point, species)."""
        cells = asdict(self).values()
        return [[*totals, *cells] for totals in points.tolist()]

    def row_without_totals(self, species: tuple[str, ...]) -> list[Cell]:
        """Return the only row of a value at which there is no attractor."""
        blanks = [None] * len(species)
        return [*blanks, *asdict(self).values()]


BRANCH_COLUMNS = [field.name for field in fields(BranchCells)]
# Rates add these: whether a row is a peak or a trough, and the period or the time between peaks.
RATE_COLUMNS = ["extreme", "cycle_time"]
PEAK = "peak"
TROUGH = "trough"


def measured_columns(scenario: Scenario) -> list[str]:
    """Name the columns that follow the varied parameter."""
    if has_rates(scenario.values):
        return [*scenario.species, *BRANCH_COLUMNS, *RATE_COLUMNS]
    return [*scenario.species, *BRANCH_COLUMNS]


def _rows_of_extremes(
    cells: BranchCells, extremes: Extremes, cycle_time: float | None, *, repeats: bool
) -> list[list[Cell]]:
    """Return a row for each peak and for each trough."""
    if repeats:
        cells = replace(cells, orbit_period=len(extremes.peaks) + len(extremes.troughs))
    rows = []
    for name, points in ((PEAK, extremes.peaks), (TROUGH, extremes.troughs)):
        with_blanks = np.where(np.isnan(points), np.array(None), points)
        rows += [[*row, name, cycle_time] for row in cells.rows(with_blanks)]
    return rows


def _rows_of_orbit(cells: BranchCells, orbit: Orbit, samples: int) -> list[list[Cell]]:
    """Return the rows of one attractor of the aggregated model."""
    trajectory = orbit.trajectory
    if trajectory and not trajectory.at_rest:
        extremes = trajectory.extremes(max(samples // 2, 1))
        repeats = trajectory.period is not None
        return _rows_of_extremes(cells, extremes, trajectory.cycle_time, repeats=repeats)
    points = orbit.points[-samples:]
    period = period_of(orbit.points[-max(samples, LEAST_SEARCHED) :])
    if trajectory:
        period = 1
    if period:
        points = points[-period:]
    elif is_slow(orbit.points, samples):
        points = spread_sample(orbit.points, samples)
    rows = replace(cells, orbit_period=period).rows(points)
    if orbit.forced_every:
        return [[*row, None, orbit.cycle_time] for row in rows]
    return rows


def _aggregated_rows(task: AttractorTask) -> list[list[Cell]]:
    species = task.scenario.species
    aggregated = aggregated_model(task.scenario)
    window = max(task.samples * (STEPS_PER_TURN if is_flow(aggregated) else 1), WINDOW)
    orbits, own_orbit = attractors(aggregated, task.transient, window)
    start_outcome = own_orbit.outcome(species)
    if not orbits:
        cells = BranchCells(model=AGGREGATED, outcome="no-attractor", start_outcome=start_outcome)
        return [cells.row_without_totals(species)]
    rows = []
    for branch, orbit in enumerate(orbits, start=1):
        cells = BranchCells(
            lyapunov=exponent_to_cell(orbit.exponent),
            model=AGGREGATED,
            branch=branch,
            outcome=orbit.outcome(species),
            orbit_settled=orbit.settled,
            from_start=orbit.from_start,
            start_outcome=start_outcome,
        )
        rows += _rows_of_orbit(cells, orbit, task.samples)
    return rows


def _complete_rows(task: AttractorTask) -> list[list[Cell]]:
    species = task.scenario.species
    follow = complete_swings if has_rates(task.scenario.values) else complete_attractor
    attractor: CompleteAttractor | CompleteSwings | None
    try:
        simulation = Simulation(task.scenario, distances=False)
        attractor = follow(simulation, task.transient, task.samples)
        outcome = simulation.outcome
    except DensityError:
        attractor = None
        outcome = FORMULA_FAILED
    if attractor is None:
        cells = BranchCells(model=COMPLETE, outcome=outcome, start_outcome=outcome)
        return [cells.row_without_totals(species)]
    outcome = outcome_of(species, attractor.present)
    cells = BranchCells(
        lyapunov=exponent_to_cell(attractor.exponent),
        model=COMPLETE,
        branch=1,
        outcome=outcome,
        orbit_settled=attractor.settled,
        from_start=True,
        start_outcome=outcome,
    )
    if isinstance(attractor, CompleteAttractor):
        return replace(cells, orbit_period=attractor.period).rows(attractor.points)
    if attractor.extremes is None:
        return replace(cells, orbit_period=1).rows(attractor.last[None])
    return _rows_of_extremes(
        cells, attractor.extremes, attractor.cycle_time, repeats=attractor.repeats
    )


def find_attractors(task: AttractorTask) -> Result:
    """Find the attractors at one value, as rows that lack only the value itself."""
    stop_if_cancelled()
    rows = _complete_rows(task) if task.complete else _aggregated_rows(task)
    width = len(measured_columns(task.scenario))
    return {"rows": [[*row, *[None] * (width - len(row))] for row in rows]}
