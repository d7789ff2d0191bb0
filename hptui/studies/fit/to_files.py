"""Carrying out a fit for the command, and telling the user what it found."""

import contextlib
import shlex
from pathlib import Path

from hptui.front_end import FrontEnd
from hptui.options.common import ComputingOptions
from hptui.reading.scenarios.scenario_files import LoadedScenario
from hptui.studies.core.reporting import open_engine
from hptui.studies.fit.checks.comparison import Check
from hptui.studies.fit.command import FitFiles, FitOptions, FitOutputOptions
from hptui.studies.fit.estimation.results import Estimate
from hptui.studies.fit.inputs.request import FitRequest, Sources, prepare
from hptui.studies.fit.journal import FitJournal, entries_in
from hptui.studies.fit.reporting import answer, tables
from hptui.studies.fit.reporting.charts import brief_charts, fit_charts
from hptui.studies.fit.reporting.files import FitFilesToWrite
from hptui.studies.fit.work import FinishedFit, SpreadRunner, carry_out
from hptui.wording import counted, figures, span
from hptui.writing.documents import Document

_MOST_FORECASTS_SHOWN = 12  # rows, if a file holds them all


def _work(
    front: FrontEnd, request: FitRequest, computing: ComputingOptions, journal: FitJournal | None
) -> FinishedFit:
    """Carry out the fit with its progress shown, and say how to go on if it is stopped."""
    if journal and journal.results:
        front.say(f"Going on from {journal.path}: {counted(len(journal.results), 'task')} done.")
    try:
        with open_engine(front, computing) as engine, front.stages() as stage:
            return carry_out(request, SpreadRunner(engine, stage, journal))
    except KeyboardInterrupt:
        if journal:
            front.say("The same command carries on from here.")
        else:
            front.say("With --out, the work so far would have been kept.")
        raise


def _show_estimates(front: FrontEnd, fit: Estimate) -> None:
    rows = []
    for parameter in fit.parameters:
        meaning = answer.meaning_of(parameter, fit)
        if cautions := tables.own_cautions(parameter):
            meaning += f" (caution: {', '.join(cautions)})"
        limits = span(parameter.lower, parameter.upper)
        rows.append([parameter.name, answer.value_of(parameter), limits, meaning])
    front.show_table(["parameter", "estimate", "95% limits", "meaning"], rows)


def _show_check(front: FrontEnd, check: Check) -> None:
    """Show each feature, and of a curve the point that departs most."""
    several_species = len({each.species for each in check.measurements}) > 1
    rows = []
    for each in check.worst():
        name = answer.name_of(each, with_species=several_species)
        verdict = "no" if check.is_misfit(each) else "yes"
        rows.append([name, figures(each.observed), span(each.lower, each.upper), verdict])
    front.show_table(["check", "data", "95% of simulations", "matched"], rows)


def _show_forecast(front: FrontEnd, table: tables.Table, *, saved: bool, readable: bool) -> None:
    """Show the forecasts, unless they are many or go unread, and a file has them."""
    if not saved or (readable and len(table.rows) <= _MOST_FORECASTS_SHOWN):
        rows = [[site, str(time), *rest] for site, time, *rest in table.rows]
        front.show_table(table.columns, rows, aside=not readable, naming=2)


def fit_to_files(
    front: FrontEnd,
    loaded: LoadedScenario,
    *,
    options: FitOptions,
    files: FitFiles,
    output: FitOutputOptions,
    computing: ComputingOptions,
) -> None:
    """Do the work of the `fit` command."""
    outputs = front.outputs(loaded, output)
    sources = Sources(files.data, files.sites, files.cross).or_those_of(loaded)
    request = prepare(loaded, options, sources, front.say)
    targets = FitFilesToWrite(
        request,
        sources,
        out=outputs.file,
        save=output.save,
        predictions=output.predictions,
        checks=output.checks,
        plot=output.plot,
    )
    journal = targets.claim(outputs.guard)
    with contextlib.ExitStack() as stack:
        if journal:
            stack.enter_context(journal.begin(targets.sidecar(), front.command_line))
        finished = _work(front, request, computing, journal)
        if journal:
            journal.add_files(targets.paths)
        saving_notes = targets.write(finished)
        if outputs.file is None:
            outputs.table(*tables.estimates_table(finished))
        outputs.charts(fit_charts(finished), brief_charts(finished))

    front.answer(*answer.fit_answer(finished))
    if outputs.readable:
        _show_estimates(front, finished.estimate)
        if finished.check:
            _show_check(front, finished.check)
    if finished.forecast:
        table = tables.predictions_table(request, finished.forecast)
        _show_forecast(front, table, saved=bool(targets.forecast_file), readable=outputs.readable)
    front.say(*(f"Warning: {warning}" for warning in answer.fit_warnings(finished)))
    front.say(*answer.fit_notes(finished), *saving_notes)


def show_fit_status(front: FrontEnd, out: Path, journal_path: Path, header: Document) -> None:
    """Say how far an unfinished fit has come, and how to go on with it."""
    stages = [entry["stage"] for entry in entries_in(journal_path) if "stage" in entry]
    front.answer(
        f"The fit is not finished, and has no estimates yet. It has done "
        f"{counted(len(stages), 'task')}; a search finds out as it goes how many it needs."
    )
    if stages:
        rows = [[stage, stages.count(stage)] for stage in dict.fromkeys(stages)]
        front.show_or_pipe(["stage", "tasks_done"], rows)
    if header.get("command_line"):
        front.say_command("Go on with", header["command_line"])
    else:
        going_on = ["hptui", "fit", str(journal_path), "--out", str(out)]
        front.say_command("Begun in Python. Repeat the call, or go on with", shlex.join(going_on))
