"""What a study's journal says of its command, its missing runs and its results so far."""

import itertools
import shlex
from collections.abc import Sequence
from pathlib import Path

from hptui.errors import InputError
from hptui.front_end import FrontEnd
from hptui.options.commands import all_commands
from hptui.reading.scenarios.scenario_files import parse_scenario
from hptui.studies.core.results import Cell
from hptui.studies.core.resuming import study_in
from hptui.studies.core.study import MAIN, Study
from hptui.studies.fit.journal import is_of_fit
from hptui.studies.fit.to_files import show_fit_status
from hptui.studies.threshold.study import EVIDENCE
from hptui.writing.journal import Journal, read_header
from hptui.writing.sidecars import sidecar_facts

_MOST_LISTED = 8


def _describe_run(study: Study, number: int) -> str:
    """Name a run by its varied values and its place among the runs with those values."""
    combination, place = study.place(number)
    varied = dict(zip(study.design.names, study.design.cells(combination), strict=True))
    return ", ".join(f"{name} {value}" for name, value in (varied | place).items())


def _say_progress(front: FrontEnd, study: Study, journal: Journal) -> None:
    """Count the runs that are done and missing, and list the first that are missing."""
    missing = study.missing(journal)
    listed = list(itertools.islice(missing, _MOST_LISTED))
    unlisted = sum(1 for _ in missing)
    counts = f"{len(journal):,} {study.unit} are done, and {len(listed) + unlisted:,} are missing"
    if all_commands()[study.command].searched:  # a search finds out as it goes what it needs
        counts += " so far"
    front.answer(f"{counts}.")
    if listed:
        front.say("Missing:", *(f"  {_describe_run(study, number)}" for number in listed))
    if unlisted:
        front.say(f"  and {unlisted:,} more")


def _show_so_far(
    front: FrontEnd, study: Study, columns: Sequence[str], rows: Sequence[Sequence[Cell]]
) -> None:
    """Show the columns that hold something. Varied values and seeds are not rounded."""
    exact = {*study.design.columns, "seed"}
    shown = {}
    for name, *cells in zip(columns, *rows, strict=True):
        if name in exact:
            shown[name] = [str(cell) for cell in cells]
        elif any(cell is not None for cell in cells):
            shown[name] = cells
    if rows:
        naming = len(study.design.axes) + 1
        front.show_table(list(shown), zip(*shown.values(), strict=True), naming=naming)


def show_status(front: FrontEnd, path: Path) -> None:
    """Report on the study with this table or journal. It takes no lock, so the study may run."""
    out = path
    if path.suffix == ".journal":
        out = path.with_suffix("")
    journal_path = Path(f"{out}.journal")
    header = read_header(journal_path)
    if header is None and out.is_file() and "study" in sidecar_facts(out):
        front.answer(f"{out} is finished.")
        return
    if header is None or header["study"] is None:
        raise InputError(f"{out} is not a study's --out: there is no journal {journal_path}")
    if is_of_fit(header):
        show_fit_status(front, out, journal_path, header)
        return
    if "sidecar" not in header:
        done = journal_path.read_bytes().count(b"\n") - 1
        front.answer(
            f"{done:,} runs are done. An earlier hptui began them, and did not keep its command."
        )
        return

    study = study_in(parse_scenario(header["sidecar"], out.parent))
    begun_with = header.get("command_line") or ""
    going_on = ["hptui", study.command, str(journal_path), "--out", str(out)]
    if "--force" in shlex.split(begun_with):
        going_on.append("--force")
    table_name = EVIDENCE if EVIDENCE in study.table_names else MAIN
    with Journal(journal_path, study.capacity, writable=False) as journal:
        _say_progress(front, study, journal)
        columns, *rows = study.table(table_name, journal)
    if front.is_terminal:
        _show_so_far(front, study, columns, rows)
    else:
        front.show_or_pipe(columns, rows)
    front.say_command("Begun with", begun_with or "the Python API")
    front.say_command("Go on with", shlex.join(going_on))
