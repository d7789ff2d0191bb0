"""Analyses and studies, as tables."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hptui.api.runs import FilePath, Source, Table, scenario
from hptui.errors import unknown
from hptui.reading.scenario_files import Loaded, load_scenario
from hptui.scenarios.scenario import Scenario
from hptui.studies.bifurcation import Bifurcation
from hptui.studies.carrying_out import carried_out, claim_tables
from hptui.studies.design import Design, Vary
from hptui.studies.engine import Engine
from hptui.studies.equilibria import equilibria_report
from hptui.studies.idle import idle_notes, start_notes
from hptui.studies.results import Report
from hptui.studies.stability import Stability
from hptui.studies.study import MAIN, Finished, Study
from hptui.studies.sweep import Sweep
from hptui.studies.threshold import EVIDENCE, Protocol, Threshold
from hptui.writing.claims import Claim

_TEXT_COLUMNS = ("outcome", "pattern", "remark", "error")


def _column(name: str, values: Sequence[Any]) -> NDArray[Any]:
    """A missing value is NaN among numbers, and empty among text."""
    if name in _TEXT_COLUMNS or str in set(map(type, values)):
        return np.array(["" if value is None else str(value) for value in values])
    return np.array(values, dtype=float if None in values else None)


def _table(report: Report) -> Table:
    return {
        name: _column(name, [row[j] for row in report.rows])
        for j, name in enumerate(report.columns)
    }


def _quietly(done: int, total: int) -> None:
    pass


def _warn(notes: Iterable[str], depth: int = 1) -> None:
    """What the commands say on standard error, pointing at the user's own line."""
    for note in notes:
        warnings.warn(note, stacklevel=2 + depth)


def _idle(design: Design) -> list[str]:
    vary = {axis.name: axis.values for axis in design.axes}
    return idle_notes(design.scenario, vary) + start_notes(design.scenario, design.wakes_values)


@contextlib.contextmanager
def _finished(
    study: Study, source: Source, out: FilePath | None, force: bool, jobs: int | None, client: Any
) -> Iterator[Finished]:
    path, said = None if out is None else Path(out), _idle(study.design)
    loaded = Loaded(source) if isinstance(source, Scenario) else load_scenario(source)
    with Claim(force, loaded.inputs(), said.append) as claim:
        claim_tables(study, path, claim)
        engine = Engine(jobs, client, said.append)
        with carried_out(study, path, claim, engine, _quietly) as finished:
            if finished.failed:
                said.append(f"{finished.failed:,} of the runs failed: {finished.first_failure}")
            _warn([*loaded.changes(), *said, *finished.notes], depth=3)
            yield finished


def _rows_as_table(finished: Finished, name: str) -> Table:
    return {column: _column(column, values) for column, values in finished.columns(name).items()}


def equilibria(source: Source) -> Table:
    """Every equilibrium of the aggregated model, with the columns of `hptui equilibria`."""
    chosen = scenario(source)
    _warn(idle_notes(chosen))
    return _table(equilibria_report(chosen))


def stability(
    source: Source,
    vary: Vary,
    *,
    generations: int = 2000,
    jobs: int | None = None,
    client: Any = None,
    out: FilePath | None = None,
    force: bool = False,
) -> Table:
    """The aggregated model's fate over two parameters."""
    study = Stability(scenario(source), vary, generations)
    with _finished(study, source, out, force, jobs, client) as finished:
        return _table(study.report(finished))


def bifurcation(
    source: Source,
    vary: Vary,
    *,
    transient: int = 5000,
    samples: int = 200,
    complete: bool = False,
    jobs: int | None = None,
    client: Any = None,
    out: FilePath | None = None,
    force: bool = False,
) -> Table:
    """Points of the attractor, and its largest Lyapunov exponent, along one parameter."""
    study = Bifurcation(scenario(source), vary, transient, samples, complete)
    with _finished(study, source, out, force, jobs, client) as finished:
        return _table(study.report(finished))


def sweep(
    source: Source,
    vary: Vary,
    generations: int | None = None,
    *,
    time: float | None = None,
    replicates: int = 1,
    correlate: bool = False,
    early_stop: bool = True,
    out: FilePath | None = None,
    force: bool = False,
    jobs: int | None = None,
    client: Any = None,
) -> Table:
    """One row per run, on threads or on any Dask `client`. With `out` it can be resumed."""
    chosen = scenario(source)
    study = Sweep(chosen, vary, chosen.steps(generations, time), replicates, correlate, early_stop)
    _warn(study.copies_notes())
    with _finished(study, source, out, force, jobs, client) as finished:
        return _rows_as_table(finished, MAIN)


def threshold(
    source: Source,
    vary: Vary | None = None,
    *,
    out: FilePath | None = None,
    force: bool = False,
    jobs: int | None = None,
    client: Any = None,
    **protocol: Any,
) -> tuple[Table, Table]:
    """The thresholds, and the evidence per k.

    `protocol` takes packs, patches, spirals, generations, max_k, confirm, search and early_stop.
    """
    for name in protocol.keys() - vars(Protocol()).keys():
        raise unknown("option", name, vars(Protocol()))
    study = Threshold(scenario(source), vary or {}, Protocol(**protocol))
    with _finished(study, source, out, force, jobs, client) as finished:
        return _rows_as_table(finished, MAIN), _rows_as_table(finished, EVIDENCE)
