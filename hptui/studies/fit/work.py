"""Carrying out a fit: the search, any second fit, the check and the forecast."""

import contextlib
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from hptui.progress import Progress
from hptui.studies.core.engine import Engine
from hptui.studies.fit.checks.comparison import Check, check_fit
from hptui.studies.fit.estimation.comparison import compare
from hptui.studies.fit.estimation.fitting import estimate
from hptui.studies.fit.estimation.prediction import forecast
from hptui.studies.fit.estimation.results import Band, Comparison, Estimate
from hptui.studies.fit.estimation.tasks import Runner, Task
from hptui.studies.fit.inputs.request import FitRequest
from hptui.studies.fit.journal import FitJournal


@dataclass(frozen=True, eq=False)
class FinishedFit:
    """All that a fit found. Whatever was not asked for is None."""

    request: FitRequest
    estimate: Estimate
    comparison: Comparison | None
    check: Check | None
    forecast: Band | None


@dataclass(frozen=True)
class SpreadRunner:
    """Runs a fit's tasks on an engine, except for those that a journal already holds.

    Attributes:
        engine: Threads, or a Dask cluster.
        stage: Takes the units of a stage, and gives its progress bar.
        journal: Where finished tasks are kept, if anywhere.
    """

    engine: Engine
    stage: Callable[[str], Progress]
    journal: FitJournal | None = None

    def __call__(self, tasks: Sequence[Task]) -> list[list[float]]:
        """Give the results of some tasks, in their order."""
        known = self.journal.results if self.journal else {}
        results = {
            number: known[task.key] for number, task in enumerate(tasks) if task.key in known
        }
        missing = [(number, task) for number, task in enumerate(tasks) if number not in results]
        if missing:
            progress = self.stage(f"tasks ({tasks[0].stage.lower()})")
            progress(len(results), len(tasks))
            with contextlib.closing(self.engine.as_finished(operator.call, missing)) as outcomes:
                for number, outcome in outcomes:
                    if isinstance(outcome, BaseException):
                        raise outcome
                    results[number] = [float(value) for value in outcome]
                    if self.journal:
                        task = tasks[number]
                        self.journal.add_result(task.key, task.stage, results[number])
                    progress(len(results), len(tasks))
        return [results[number] for number in range(len(tasks))]


def carry_out(request: FitRequest, run: Runner) -> FinishedFit:
    """Do all that was asked. The result does not depend on where `run` has its tasks done."""
    # The last digits of a matrix product would depend on its threads.
    with threadpool_limits(1):
        fit = estimate(request.problem, run)
        comparison = None
        if request.against:
            comparison = compare(fit, request.against, run)
            fit = comparison.full
        check = None
        if request.simulations:
            check = check_fit(fit, request.simulations, run)
        predicted = None
        if request.predict:
            predicted = forecast(fit, request.predict, fit.scenario["seed"])
    return FinishedFit(request, fit, comparison, check, predicted)
