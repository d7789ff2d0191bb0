"""A study's table and figure, written by the same code as its command's."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hptui.studies.core.engine import Cancelled, Engine, Progress
from hptui.studies.core.run_to_files import reserve_tables, run_study
from hptui.studies.core.study import Study, table_path
from hptui.tui.command_line import as_argument
from hptui.tui.studies.job import Job
from hptui.writing.csv_rows import mixed_rows
from hptui.writing.figures.saving import save_figure
from hptui.writing.figures.sizes import FITTED_FIGURE, FigureSize
from hptui.writing.journal import Journal
from hptui.writing.output import whole_file
from hptui.writing.output_locks import OutputGuard
from hptui.writing.sidecars import note_figure, sidecar_pieces

ENDINGS = [".csv", ".csv.journal", ".so-far.csv", ".png", ".toml"]


@dataclass(frozen=True)
class FigureFormat:
    """The ending of the figure's file, and its size."""

    ending: str = ".png"
    size: FigureSize = FITTED_FIGURE


_PNG = FigureFormat()


class _Replay:
    """The job's study, with the job's results in place of new runs."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._was_finished = job.finished

    def __getattr__(self, name: str) -> Any:  # noqa: ANN401 (it stands for any attribute)
        return getattr(self._job.question.study, name)

    def execute(self, journal: Journal, engine: Engine, progress: Progress) -> None:
        """Copy the job's results into the journal."""
        journal.add_all(self._job.journal.items())
        if not self._was_finished:
            raise Cancelled  # which leaves the journal for the command to go on from


def reserve_files(job: Job, stem: str, guard: OutputGuard, figure: FigureFormat) -> dict[str, Path]:
    """Lock a study's files, refuse any that exists already, and return them by their endings."""
    study = job.question.study
    paths = {ending: Path(stem + ending).expanduser() for ending in ENDINGS}
    paths[figure.ending] = paths.pop(".png").with_suffix(figure.ending)
    if not job.question.needs_file:
        del paths[".toml"]
    out = paths[".csv"]
    reserve_tables(study, out, guard)
    guard.require_new(*_table_paths(study, out))
    other_paths = [path for ending, path in paths.items() if ending != ".csv"]
    guard.take_new(*other_paths)
    return paths


def _table_paths(study: Study, out: Path) -> list[Path]:
    return [table_path(out, name) for name in study.table_names]


def _write_scenario(study: Study, path: Path) -> None:
    """Write the file that the study's command reads."""
    design = study.design
    options = {"vary": design.options(), **study.options}
    pieces = sidecar_pieces(
        design.scenario, study.command, options, {}, dormant=design.dormant(), varied=design.grids()
    )
    with whole_file(path) as file:
        file.write("".join(pieces).encode(errors="replace"))


def _write_so_far(job: Job, table: Path, figure: Path, size: FigureSize) -> None:
    """Write the table and the figure of a study that is not finished."""
    findings = job.findings
    with whole_file(table) as file:
        rows = list(job.question.study.table(findings.table_name, job.journal))
        file.write(mixed_rows(rows))
    save_figure(figure, findings.panels, "Unfinished", size=size)


def save_study(job: Job, stem: str, figure_format: FigureFormat = _PNG) -> str:
    """Write a study's files, whether it is finished or not, and return what to tell the user."""
    question = job.question
    replay = _Replay(job)
    with OutputGuard(force=False, warn=lambda words: None) as guard:
        paths = reserve_files(job, stem, guard, figure_format)
        out = paths[".csv"]
        figure = paths[figure_format.ending]
        if question.needs_file:
            _write_scenario(question.study, paths[".toml"])

        writing = run_study(replay, out, guard, Engine(), lambda *_: None, question.command(stem))
        with contextlib.suppress(Cancelled), writing as finished:
            save_figure(figure, job.findings.figure(finished), size=figure_format.size)
            note_figure(out, figure)
            return " ".join(guard.report_written())

        # The replay was cancelled, because the study is not finished.
        _write_so_far(job, paths[".so-far.csv"], figure, figure_format.size)
    written = " ".join(guard.report_written())
    command = question.command(stem, "--out", as_argument(str(out)))
    return f"{written} To finish it: {command}"
