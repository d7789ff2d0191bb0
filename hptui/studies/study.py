"""What every study provides, so that it can be interrupted, extended and looked into."""

import contextlib
import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from hptui.errors import InputError, explain
from hptui.studies.design import Design
from hptui.studies.engine import Engine, Progress
from hptui.writing.csv_rows import uncell
from hptui.writing.journal import Journal, Result

Row = dict[str, Any]
MAIN = ""
FAILED = "failed"  # in place of a state or an outcome, in a table with no column for the cause


def as_measured(cell: Any) -> Any:
    """A table writes the float 2.0 as 2."""
    return float(cell) if type(cell) is int else cell


def table_path(out: Path, name: str) -> Path:
    return out if name == MAIN else out.with_name(f"{out.stem}.{name}.csv")


@dataclass(frozen=True)
class Finished:
    out: Path
    first_failure: str | None = None
    failed: int = 0
    already_done: bool = False
    notes: Sequence[str] = ()

    def rows(self, name: str = MAIN) -> Iterator[Row]:
        with table_path(self.out, name).open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                yield {column: uncell(text) for column, text in row.items()}


class Study(Protocol):
    """Its runs are numbered by combination, and then by their place within it."""

    command: str
    design: Design
    options: dict[str, Any]
    growing: tuple[str, ...]  # the options that can rise without changing any finished run
    fingerprint: str
    capacity: int  # runs are numbered below this
    table_names: tuple[str, ...]

    def execute(self, journal: Journal, engine: Engine, progress: Progress) -> None: ...

    def missing(self, journal: Journal) -> Iterator[int]:
        """The runs that are known to be needed, and not finished."""

    def place(self, number: int) -> tuple[int, dict[str, Any]]:
        """A run's combination, and what tells it from the others there."""

    def number(self, combination: int, place: dict[str, Any]) -> int: ...

    def table(self, name: str, journal: Journal) -> Iterator[Sequence[Any]]:
        """The header, then the rows of the runs finished so far."""

    def recovered(self, finished: Finished) -> Iterator[tuple[int, Result]]:
        """The results that its finished tables hold."""


def run_missing(
    numbers: Iterable[int],
    needed: int,
    task_of: Callable[[int], Any],
    function: Callable[[Any], Result],
    journal: Journal,
    engine: Engine,
    progress: Progress,
) -> None:
    """Run each one's task. One that fails is recorded, and the rest go on."""
    progress(len(journal), needed)

    def tasks() -> Iterator[tuple[int, Any]]:
        for number in numbers:
            try:
                yield number, task_of(number)
            except InputError as error:
                journal.add(number, {"error": explain(error)})
                progress(len(journal), needed)

    with contextlib.closing(engine.as_finished(function, tasks())) as results:
        for number, result in results:
            failed = isinstance(result, BaseException)
            journal.add(number, {"error": explain(result)} if failed else result)
            progress(len(journal), needed)


class OnePerCombination:
    """The numbering of a study that has a single run for each combination."""

    design: Design
    growing: tuple[str, ...] = ()
    table_names: tuple[str, ...] = (MAIN,)

    def missing(self, journal: Journal) -> Iterator[int]:
        return (number for number in range(self.design.size) if number not in journal)

    def place(self, number: int) -> tuple[int, dict[str, Any]]:
        return number, {}

    def number(self, combination: int, place: dict[str, Any]) -> int:
        return combination
