"""Finishing a study into files, with every run reused that an earlier one left there."""

import contextlib
import itertools
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from hptui.errors import InputError
from hptui.progress import Progress
from hptui.reading.checksums import checksum
from hptui.reading.scenarios.scenario_files import load_scenario, parse_scenario
from hptui.scenarios.scenario import grids_of
from hptui.studies.core.engine import Engine
from hptui.studies.core.resuming import MOST_DIFFERENCES, differences, study_in
from hptui.studies.core.single_run import NOTES
from hptui.studies.core.study import MAIN, FinishedStudy, Study, table_path
from hptui.version import __version__
from hptui.writing import migrations
from hptui.writing.csv_rows import even_rows
from hptui.writing.documents import Document
from hptui.writing.journal import Journal, Result, read_header, write_journal
from hptui.writing.output import beside, is_device, whole_file
from hptui.writing.output_locks import OutputGuard, require_csv_name
from hptui.writing.sidecars import checksums, origins, sidecar_facts, sidecar_pieces, store_sidecar

_ROWS_AT_ONCE = 4096
_CHECKSUM_DIGITS = 12


@dataclass(frozen=True)
class _EarlierWork:
    """Work that lies at the output's place.

    Attributes:
        study: The study that it belongs to.
        versions: The versions of hptui that did it.
        journal: The journal that holds it, or None if it is in the finished tables.
        note_counts: How many runs had each note, for the runs that no longer carry theirs.
    """

    study: Study
    versions: list[str]
    journal: Path | None = None
    note_counts: Mapping[str, int] = field(default_factory=dict)

    def results(self, out: Path, new: Study) -> Iterator[tuple[int, Result]]:
        """Yield its results, numbered for the new study."""
        old = self.study
        with contextlib.ExitStack() as stack:
            if self.journal:
                journal = stack.enter_context(Journal(self.journal, old.capacity, writable=False))
                results = journal.items()
            else:
                results = old.recovered(FinishedStudy(out))
            for number, result in results:
                old_combination, place = old.place(number)
                combination = new.design.index_of(old.design, old_combination)
                yield new.number(combination, place), result


def _tables_checksum(study: Study, out: Path) -> str:
    digests = (checksum(table_path(out, name)) for name in study.table_names)
    return "-".join(digest[:_CHECKSUM_DIGITS] for digest in digests if digest)


def _keep_limits(study: Study, numbers: Mapping[str, float]) -> list[str]:
    """Give a study these numbers in place of automatic limits, and return a note of it."""
    if numbers:
        study.design.scenario = study.design.scenario.with_values(numbers, complete=False)
    return migrations.notes_on_kept_limits(numbers)


def _require_extension(old: Study, new: Study) -> list[str]:
    """Raise with the differences, unless the new study holds all of the old. Return any notes."""
    asked = new.design.scenario
    notes = _keep_limits(new, migrations.numbers_for_auto(asked, old.design.scenario))
    changes = differences(old, new)
    if changes:
        new.design.scenario = asked
        raise InputError("; ".join(changes[:MOST_DIFFERENCES]))
    return notes


def _require_fingerprint(described: Study, fingerprint: str) -> None:
    if described.fingerprint != fingerprint:
        raise InputError("its sidecar, or a file that it names, has changed since it was made")


def _work_in_journal(study: Study, out: Path, notes: list[str]) -> _EarlierWork | None:
    """Return the work in the journal, if there is one. Refuse that of another study."""
    path = beside(out, ".journal")
    header = read_header(path)
    if header is None:
        return None
    if "sidecar" in header:
        old = study_in(parse_scenario(header["sidecar"], out.parent))
        notes += _require_extension(old, study)
        _require_fingerprint(old, header["study"])
    elif header["study"] == study.fingerprint:
        old = study
        notes += _keep_limits(study, migrations.numbers_for_auto(study.design.scenario))
    else:
        raise InputError("it does not say how it differs")
    return _EarlierWork(old, header["versions"], path, header["counts"])


def _work_in_tables(study: Study, out: Path, notes: list[str]) -> _EarlierWork:
    """Return the work in the finished tables. Refuse any that is not this study's."""
    facts = sidecar_facts(out)
    if "study" not in facts:
        raise InputError("no sidecar describes it as a study")
    loaded = load_scenario(beside(out, ".toml"))
    if migrations.is_known_only_by_fingerprint(facts, study.fingerprint):
        old = study
        notes += _keep_limits(study, migrations.numbers_for_auto(study.design.scenario))
    else:
        old = study_in(loaded)
        notes += _require_extension(old, study)
        _require_fingerprint(old, facts["study"])
    # While the tables are being written, their sidecar has no checksum yet.
    being_written = "checksum" not in facts and beside(out, ".journal").exists()
    if not being_written and facts.get("checksum") != _tables_checksum(old, out):
        raise InputError("it was changed after it was written")
    versions = [facts["version"], *facts.get("earlier-versions", ())]
    return _EarlierWork(old, versions, note_counts=facts.get("notes-on-runs", {}))


def results_in_tables(study: Study, out: Path) -> Iterator[tuple[int, Result]]:
    """Yield the results in a study's finished tables. Refuse tables that were changed since."""
    return _work_in_tables(study, out, notes=[]).results(out, study)


def _came_to_an_end(study: Study, out: Path) -> bool:
    """Say whether the study finished but kept its journal, as one does in which runs failed."""
    facts = sidecar_facts(out)
    if facts.get("study") != study.fingerprint or "checksum" not in facts:
        return False
    try:
        return beside(out, ".journal").stat().st_mtime_ns <= beside(out, ".toml").stat().st_mtime_ns
    except OSError:
        return False


def _earlier_work(study: Study, out: Path, notes: list[str], *, force: bool) -> _EarlierWork | None:
    """Find the work to take over, and add to `notes` whatever must be said of it.

    Unfinished work is taken up even with `force`, which a job submitted again still has.
    """
    if force and _came_to_an_end(study, out):
        return None
    advice = "choose another name or add --force"
    finished = None
    if not force and out.exists():
        try:
            finished = _work_in_tables(study, out, notes)
        except InputError as error:
            raise InputError(
                f"{out} already exists and is not this study: {error}; {advice}"
            ) from None
    try:
        return _work_in_journal(study, out, notes) or finished
    except InputError as error:
        if force:
            return None
        raise InputError(f"{out}.journal belongs to a different study: {error}; {advice}") from None


def _input_files(study: Study) -> list[Path]:
    return origins([*grids_of(study.design.scenario), *study.design.grids()])


def _sidecar_of(study: Study, out: Path, about: Document) -> list[str]:
    design = study.design
    return sidecar_pieces(
        design.scenario,
        study.command,
        options={"vary": design.options(), **study.options},
        about={"study": study.fingerprint, "files": checksums(out, _input_files(study)), **about},
        dormant=design.dormant(),
        varied=design.grids(),
    )


def _notes_on_runs(note_counts: Mapping[str, int]) -> list[str]:
    return [f"{count:,} of the runs {note}." for note, count in note_counts.items()]


def _write_tables(study: Study, out: Path, journal: Journal, about: Document) -> None:
    """Write every table. Their sidecar gains its checksum only when all are whole."""
    store_sidecar(out, *_sidecar_of(study, out, about))
    for name in study.table_names:
        with whole_file(table_path(out, name)) as file:
            rows = study.table(name, journal)
            header = next(rows)
            file.write(even_rows([header]))
            while text := even_rows(itertools.islice(rows, _ROWS_AT_ONCE)):
                file.write(text)
    about = about | {"checksum": _tables_checksum(study, out)}
    store_sidecar(out, *_sidecar_of(study, out, about))


def _first_failure(journal: Journal) -> str | None:
    if not journal.failures:
        return None
    _, result = next(journal.items("error"))
    return str(result["error"])


def reserve_tables(study: Study, out: Path | None, guard: OutputGuard) -> None:
    """Lock a study's tables and their sidecar, and protect the files that it reads."""
    if out is None or is_device(out):
        return
    guard.protect(_input_files(study))
    guard.take(out, described=True)
    for name in study.table_names:
        if name != MAIN:
            guard.take(table_path(out, name))
    if not out.exists():
        require_csv_name(out)


@contextlib.contextmanager
def run_study(  # noqa: PLR0917, RUF100 (the commands and the app pass them by position)
    study: Study,
    out: Path | None,
    guard: OutputGuard,
    engine: Engine,
    progress: Progress,
    command_line: str | None = None,
) -> Iterator[FinishedStudy]:
    """Finish a study whose tables have been reserved, saving each run in `OUT.journal`.

    Without `out`, or if it is a device, the tables last as long as the context.
    """
    with contextlib.ExitStack() as stack:
        if out is None or is_device(out):
            out = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "study.csv"
        notes = list(study.caveats)
        texts = study.design.texts()
        earlier = _earlier_work(study, out, notes, force=guard.force)
        if not out.exists():
            guard.require_new(*(table_path(out, name) for name in study.table_names))

        note_counts: Counter[str] = Counter()
        versions: list[str] = []
        known_results: Iterator[tuple[int, Result]] = iter(())
        if earlier:
            note_counts.update(earlier.note_counts)
            if not earlier.journal and earlier.study.fingerprint == study.fingerprint:
                notes += _notes_on_runs(note_counts)
                yield FinishedStudy(out, already_done=True, notes=notes, texts=texts)
                return
            versions = earlier.versions
            known_results = earlier.results(out, study)

        continued = migrations.continuation(versions)
        header = {
            "study": study.fingerprint,
            "versions": [*continued.other_versions, __version__],
            "counts": note_counts,
            "command_line": command_line,
            "sidecar": "".join(_sidecar_of(study, out, {})),
        }
        journal_path = beside(out, ".journal")
        write_journal(journal_path, header, known_results)
        with Journal(journal_path, study.capacity) as journal:
            study.execute(journal, engine, progress)
            for _, result in journal.items(NOTES):
                note_counts.update(result[NOTES])
            first_failure = _first_failure(journal)
            about = {
                "earlier-versions": continued.other_versions,
                "notes-on-runs": dict(note_counts),
                "figures": sidecar_facts(out).get("figures"),
            }
            _write_tables(study, out, journal, about)
        if not journal.failures:
            journal_path.unlink()
        notes += continued.notes + _notes_on_runs(note_counts)
        yield FinishedStudy(out, first_failure, journal.failures, notes=notes, texts=texts)
