"""The pieces into which a fit's work is split, so that they can be spread out and journalled."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from threadpoolctl import threadpool_limits


@dataclass(frozen=True, eq=False)
class Task:
    """One piece of work. It can be pickled, and calling it always gives the same finite numbers.

    Attributes:
        key: Its name, such as "fit/start/2", which no other task of the same problem has.
        stage: What is being done, for a progress bar, such as "Trying starts".
        work: Does the work.
    """

    key: str
    stage: str
    work: Callable[[], list[float]]

    def __call__(self) -> list[float]:
        """Do the work. The last digits of a matrix product would depend on its threads."""
        with threadpool_limits(1):
            return self.work()


Runner: TypeAlias = Callable[[Sequence[Task]], Iterable[Sequence[float]]]
"""Gives the results of some independent tasks of one stage, in their order.

It may call them anywhere, or look their keys up in a journal. A fit calls it several times.
"""


def run_in_turn(tasks: Sequence[Task]) -> list[list[float]]:
    """Run some tasks one after another, on this thread."""
    return [task() for task in tasks]
