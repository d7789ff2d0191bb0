"""The files of a fit, which the command and the Python function write alike."""

from dataclasses import dataclass
from pathlib import Path

from hptui.errors import InputError
from hptui.reading.file_parts import file_of
from hptui.scenarios.scenario import grids_of
from hptui.studies.core.study import table_path
from hptui.studies.fit.inputs.request import FitRequest, Sources
from hptui.studies.fit.journal import COMMAND, FitJournal
from hptui.studies.fit.reporting import tables
from hptui.studies.fit.reporting.answer import fit_answer, fit_notes, fit_warnings
from hptui.studies.fit.reporting.saved_scenario import fitted_scenario_text
from hptui.studies.fit.work import FinishedFit
from hptui.writing.csv_rows import mixed_rows
from hptui.writing.documents import Document
from hptui.writing.output import is_device, whole_file
from hptui.writing.output_locks import OutputGuard, require_csv_name
from hptui.writing.sidecars import checksums, name_with_part, origins, sidecar_pieces, store_sidecar


def _write_table(path: Path, table: tables.Table) -> None:
    with whole_file(path) as file:
        file.write(mixed_rows([table.columns, *table.rows]))


@dataclass(frozen=True)
class FitFilesToWrite:
    """Where the results of a fit go. Any of the paths may be None.

    Attributes:
        request: The fit.
        sources: The tables that it reads, which its sidecar names.
        out: The table of estimates.
        save: The fitted scenario.
        predictions: The forecasts, if they are not to lie beside `out`.
        checks: The comparison with simulations.
        plot: The figure, which is claimed here and drawn by the caller.
    """

    request: FitRequest
    sources: Sources
    out: Path | None = None
    save: Path | None = None
    predictions: Path | None = None
    checks: Path | None = None
    plot: Path | None = None

    @property
    def forecast_file(self) -> Path | None:
        """The file of the forecasts, if they have one."""
        if self.predictions or not self.request.predict:
            return self.predictions
        if self.out is None or is_device(self.out):
            return None
        return table_path(self.out, "predictions")

    @property
    def paths(self) -> list[Path]:
        """Every file that is to be written, except the sidecar."""
        paths = (self.out, self.forecast_file, self.checks, self.save, self.plot)
        return [path for path in paths if path]

    def _inputs(self) -> list[Path]:
        named = map(file_of, self.sources.files().values())
        return [*named, *origins(grids_of(self.request.problem.scenario))]

    def claim(self, guard: OutputGuard) -> FitJournal | None:
        """Lock the files, and refuse any that exists. Return the journal, if there is a table."""
        if self.predictions and not self.request.predict:
            raise InputError("--predictions needs --predict N, the number of censuses to forecast")
        if self.checks and not self.request.simulations:
            raise InputError("--checks needs simulations; leave out --simulations 0")
        if self.save and self.save.suffix.lower() != ".toml" and not is_device(self.save):
            raise InputError(f"a scenario is saved as TOML, so {self.save} must end in .toml")
        for table in (self.out, self.forecast_file, self.checks):
            if table:
                require_csv_name(table)
        guard.protect(self._inputs())
        for path in self.paths:
            guard.take(path, described=path is self.out)

        journal = None
        if self.out and not is_device(self.out):
            journal = FitJournal(self.out, self.request.fingerprint, force=guard.force)
        for path in self.paths:
            if not (journal and journal.is_own_file(path)):
                guard.require_new(path)
        return journal

    def sidecar(self, facts: Document | None = None) -> str:
        """Write the TOML that repeats the fit. It holds the network, and names the counts."""
        assert self.out is not None
        files = self.sources.files()
        files.pop("sites", None)
        names = {option: name_with_part(self.out, path) for option, path in files.items()}
        about = {"study": self.request.fingerprint, "files": checksums(self.out, self._inputs())}
        options = names | self.request.stored
        about |= facts or {}
        return "".join(sidecar_pieces(self.request.scenario, COMMAND, options, about))

    def write(self, finished: FinishedFit) -> list[str]:
        """Write all but the figure, the main table last. Return any notes on the saved scenario."""
        notes: list[str] = []
        if self.save:
            text, notes = fitted_scenario_text(finished)
            with whole_file(self.save) as file:
                file.write(text.encode(errors="replace"))
        if self.forecast_file and finished.forecast:
            table = tables.predictions_table(self.request, finished.forecast)
            _write_table(self.forecast_file, table)
        if self.checks and finished.check:
            _write_table(self.checks, tables.checks_table(finished.check))
        if self.out:
            said = [*fit_answer(finished), *fit_warnings(finished), *fit_notes(finished)]
            store_sidecar(self.out, self.sidecar({"notes": said}))
            _write_table(self.out, tables.estimates_table(finished))
        return notes
