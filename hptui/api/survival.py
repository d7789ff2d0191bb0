"""A sweep's chances of persisting, and its survival curves, as tables."""

import math

import numpy as np

from hptui.api.arguments import FilePath, Source
from hptui.api.calls import given_arguments, public
from hptui.api.progress import Shown
from hptui.api.results import Cell, ResultTable
from hptui.api.studies import DaskClient, StudyCall
from hptui.api.tables import finish_sweep
from hptui.errors import InputError
from hptui.studies.core.study import Row
from hptui.studies.design.axes import Vary
from hptui.studies.summaries.lifetimes import CHANCE_COLUMNS, CURVE_COLUMNS, persistence_rows
from hptui.studies.summaries.losses import with_losses

_COUNT_COLUMNS = ("runs", "persisted", "lost")


def _row_of(table: ResultTable, number: int) -> Row:
    """Return one row of a sweep, with None for each missing number."""
    row = {name: column.item(number) for name, column in table.items()}
    for name, value in row.items():
        if isinstance(value, float) and math.isnan(value):
            row[name] = None
    return row


def _table_beside(
    runs: ResultTable, varied_columns: list[str], names: tuple[str, ...], rows: list[list[Cell]]
) -> ResultTable:
    """Make a table of the varied values, followed by the columns with these `names`.

    Each row begins with the number of a run that has its varied values.
    """
    numbers = np.array(rows, dtype=float).reshape(-1, len(names) + 1)
    run_numbers = numbers[:, 0].astype(int)
    columns = {name: runs[name][run_numbers] for name in varied_columns}
    for name, column in zip(names, numbers[:, 1:].T, strict=True):
        if name in columns:  # a constant called lost keeps its name
            continue
        columns[name] = column.astype(int) if name in _COUNT_COLUMNS else column
    return runs.with_columns(columns)


@public
def persistence(
    source: Source,
    vary: Vary | None = None,
    generations: int | None = None,
    *,
    time: float | None = None,
    replicates: int = 1,
    correlate: bool = False,
    early_stop: bool = True,
    out: FilePath | None = None,
    force: bool = False,
    jobs: int | None = None,
    client: DaskClient = None,
    progress: Shown = None,
) -> tuple[ResultTable, ResultTable]:
    """Estimate the chance that a run keeps every species, for each combination of some values.

    It makes the same runs as `sweep`. A finished sweep in `out` is read, and not run again.
    Arguments that you leave out come from the file's [command.sweep] table, if it has one.

    Args:
        source: A preset's name, a scenario file or a Scenario.
        vary: The values to try, such as {"k": [1, 2, 4]}, or a range such as {"mu": "0.1:1:0.1"}.
        generations: How many generations each run lasts.
        time: How long each run lasts in continuous time, in place of `generations`.
        replicates: How often to run each combination, each time with its own seed.
        correlate: Whether to measure correlations, the pattern, its cores and its speed too.
        early_stop: Whether to stop a run once it cannot lose synchrony.
        out: A CSV file for the results. The same call then carries on after an interruption.
        force: Whether to replace a result that is already in `out`.
        jobs: How many threads to use; by default, every core.
        client: A Dask client, to run on a cluster.
        progress: True or False to show or hide progress, or a function of (done, total).

    Returns:
        Two tables, both with 95% limits. The first has each combination's "chance" of persisting
        and its "median_lifetime"; "lost" counts the runs that lost a species. The second has the
        survival curves: the share "surviving" at each "time".

    Example:
        >>> counted = hptui.scenario("metapopulation", animals="whole")
        >>> chances, curves = hptui.persistence(counted, {"size": [2, 6]}, 100, replicates=10)
        >>> chances["runs"].tolist()
        [10, 10]
    """
    call = StudyCall("sweep", source, given_arguments())
    study, runs = finish_sweep(call)
    varied_columns = study.design.columns
    if taken := {*CHANCE_COLUMNS[:-1], *CURVE_COLUMNS}.intersection(varied_columns):
        raise InputError(f"{taken.pop()} names a column of the result; give it another name")

    chances = []
    curves = []
    for combination, first in enumerate(range(0, study.capacity, study.replicates)):
        is_random = study.is_random(combination)
        count = study.replicates if is_random else 1  # otherwise they are copies of one run
        finished = [number for number in range(first, first + count) if runs["outcome"][number]]
        rows = [with_losses(_row_of(runs, number), call.scenario.species) for number in finished]
        chance, curve = persistence_rows(rows, study.horizon, drawn=is_random)
        chances.append([first, *chance])
        curves += [[first, *step] for step in curve]
    return (
        _table_beside(runs, varied_columns, CHANCE_COLUMNS, chances),
        _table_beside(runs, varied_columns, CURVE_COLUMNS, curves),
    )
