"""Judge aggregated models as stable, persistent or extinct, and give each its row of a map."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hptui.analysis.stability.equilibria import (
    EXTINCT,
    PERSISTENT,
    STABLE,
    beside,
    nudged,
    spectra,
    usual_of_members,
)
from hptui.analysis.stability.survivors import Follower, survivors
from hptui.kernels.simd.vectors import Integers
from hptui.models.protocol import Flags, Floats
from hptui.studies.core.results import Cell

UNSOLVED = "unsolved"
START_COLUMNS = ["start_outcome", "start_settled", "start_min", "start_max"]

CellRow = list[Cell]  # the values of `measured_columns` for one cell of the map


def _equilibrium_columns(species: tuple[str, ...]) -> list[str]:
    return ["stable", *species, "growth", "cv_squared", "cv_rule"]


def measured_columns(species: tuple[str, ...]) -> list[str]:
    """Name the columns that follow the two varied parameters in a map's table."""
    return ["state", *_equilibrium_columns(species), *START_COLUMNS]


def unsolved_row(species: tuple[str, ...]) -> CellRow:
    """Return the row of a cell whose equilibria could not be found."""
    row: CellRow = [None] * len(measured_columns(species))
    row[0] = UNSOLVED
    return row


@dataclass(frozen=True)
class Models:
    """The aggregated models of some cells, with their equilibria."""

    species: tuple[str, ...]
    continuous: bool
    cost: int  # of one step, in patches
    follow: Follower
    starts: Floats  # a row for each model: the scenario's own start
    owners: Integers  # the model that each of `points` belongs to
    points: Floats  # a row for each equilibrium
    whole_points: Floats  # the same, followed by any states and lags
    # From some owners and their whole points, this gives the Jacobians, and CV² if there is one.
    linearised: Callable[[Integers, Floats], tuple[Floats, Floats | None]]
    skips_starts_if_stable: bool = False  # as the refuge model's maps do


@dataclass(frozen=True)
class _Coexistence:
    """The equilibria at which every species is present. Each field has a row for each."""

    owners: Integers
    points: Floats
    whole_points: Floats
    jacobians: Floats
    stable: Flags
    growth: Floats
    cv_squared: Floats | None


def _coexistence(models: Models) -> _Coexistence:
    coexisting = models.points.all(axis=1)
    owners = models.owners[coexisting]
    points = models.points[coexisting]
    whole_points = models.whole_points[coexisting]
    jacobians = np.empty((0, len(models.species), len(models.species)))
    cv_squared = None
    if len(owners):
        jacobians, cv_squared = models.linearised(owners, whole_points)
    judged = spectra(jacobians, continuous=models.continuous)
    return _Coexistence(
        owners, points, whole_points, jacobians, judged.stable, judged.growth, cv_squared
    )


def _first_species_cells(totals: Floats) -> list[Cell]:
    """Return the first species' totals, with an empty cell for each that is unknown."""
    first_species = totals[:, 0]
    cells: list[Cell] = np.where(np.isnan(first_species), np.array(None), first_species).tolist()
    return cells


def _from_own_starts(models: Models, steps: int) -> tuple[Flags, list[CellRow]]:
    """Say whether each model's own start keeps every species, and give its `START_COLUMNS`."""
    usual_totals = usual_of_members(models.starts, models.owners, models.points)
    # A start exactly at an equilibrium would stay there, however unstable it is.
    matches = np.isclose(models.points, models.starts[models.owners], rtol=1e-9, atol=0)
    at_equilibrium = models.owners[matches.all(axis=1)]
    starts = models.starts.copy()
    starts[at_equilibrium] = nudged(starts[at_equilibrium])

    with_coexistence = models.owners[models.points.all(axis=1)]
    has_equilibrium = np.isin(np.arange(len(starts)), with_coexistence)
    left = survivors(
        models.follow,
        models.cost,
        starts,
        usual_totals,
        steps=steps,
        has_equilibrium=has_equilibrium,
    )
    columns = [
        left.outcomes(models.species),
        left.settled.tolist(),
        _first_species_cells(left.lows),
        _first_species_cells(left.highs),
    ]
    rows = [list(row) for row in zip(*columns, strict=True)]
    return np.asarray(left.present.all(axis=1)), rows


def _persisting_beside_equilibria(
    models: Models, equilibria: _Coexistence, undecided: Flags, steps: int
) -> Integers:
    """Return the `undecided` models in which a start beside an equilibrium keeps every species."""
    tried = undecided[equilibria.owners]
    members = equilibria.owners[tried]
    if not len(members):
        return members

    def follow(
        orbits: Integers, firsts: Floats, usual: Floats, lengths: Integers
    ) -> tuple[Floats, Floats, Floats]:
        return models.follow(members[orbits], firsts, usual, lengths)

    points = equilibria.points[tried]
    starts = beside(
        equilibria.whole_points[tried],
        equilibria.jacobians[tried],
        models.starts[members],
        continuous=models.continuous,
    )
    has_equilibrium = np.ones(len(members), dtype=bool)
    left = survivors(
        follow, models.cost, starts, points, steps=steps, has_equilibrium=has_equilibrium
    )
    return members[np.asarray(left.present.all(axis=1))]


def _equilibrium_rows(models: Models, equilibria: _Coexistence) -> list[CellRow]:
    """Describe one equilibrium of each model: a stable one, if it has any."""
    no_equilibrium: CellRow = [None] * len(_equilibrium_columns(models.species))
    no_equilibrium[0] = False  # It is not stable.
    rows = [no_equilibrium] * len(models.starts)

    stable_first = np.lexsort((~equilibria.stable, equilibria.owners))
    owners, first_of_owner = np.unique(equilibria.owners[stable_first], return_index=True)
    shown = stable_first[first_of_owner]

    columns = [equilibria.stable, *equilibria.points.T, equilibria.growth]
    if equilibria.cv_squared is None:
        empty = np.full(len(equilibria.owners), None)
        columns += [empty, empty]
    else:
        columns += [equilibria.cv_squared, equilibria.cv_squared > 1]
    shown_columns = [column[shown].tolist() for column in columns]
    for owner, *cells in zip(owners.tolist(), *shown_columns, strict=True):
        rows[owner] = cells
    return rows


def judge(models: Models, steps: int) -> list[CellRow]:
    """Return the row of each model, following its orbits for `steps`."""
    count = len(models.starts)
    equilibria = _coexistence(models)
    stable = np.isin(np.arange(count), equilibria.owners[equilibria.stable])

    if models.skips_starts_if_stable and stable.all():
        # Solving its differential equations takes many times longer than the rest of such a cell.
        persistent = stable.copy()
        start_rows: list[CellRow] = [[None] * len(START_COLUMNS)] * count
    else:
        persistent, start_rows = _from_own_starts(models, steps)
    undecided = ~(stable | persistent)
    persistent[_persisting_beside_equilibria(models, equilibria, undecided, steps)] = True

    states = np.select([stable, persistent], [STABLE, PERSISTENT], EXTINCT).tolist()
    parts = zip(states, _equilibrium_rows(models, equilibria), start_rows, strict=True)
    return [[state, *equilibrium, *own_start] for state, equilibrium, own_start in parts]
