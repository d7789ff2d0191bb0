"""A fit's journal, which keeps each finished piece of work so that a killed fit can go on."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Self

from hptui.errors import InputError
from hptui.version import __version__
from hptui.writing.documents import Document
from hptui.writing.journal import Journal, read_header, write_journal
from hptui.writing.output import beside

COMMAND = "fit"
_MOST_TASKS = 1_000_000


def is_of_fit(header: Document) -> bool:
    """Say whether a journal's header is that of a fit."""
    return header.get("command") == COMMAND


def entries_in(path: Path) -> list[Document]:
    """Read a journal's entries, in the order in which they were made. The fit may be running."""
    with Journal(path, _MOST_TASKS, writable=False) as journal:
        return [entry for _, entry in journal.items()]


def _how_it_differs(header: Document) -> str:
    """Say why the work in a journal is not this fit."""
    if header.get("command") == COMMAND and header.get("versions") != [__version__]:
        return "from another version of hptui"
    return "with another model, other data or other options"


class FitJournal:
    """The journal beside a fit's table. Use it in a `with` statement, once the table is claimed.

    Attributes:
        path: The journal's file.
        results: The numbers that each finished task gave, by the task's key.
        own_files: The files that this fit had begun to write when it was stopped.
    """

    def __init__(self, out: Path, fingerprint: str, *, force: bool) -> None:
        """Read what an earlier attempt at this very fit left. Another's journal needs `force`."""
        self.path = beside(out, ".journal")
        self._fingerprint = fingerprint
        self._entries: list[Document] = []
        self._journal: Journal | None = None
        header = read_header(self.path)
        if header is not None and header["study"] == fingerprint:
            self._entries = entries_in(self.path)
        elif header is not None and not force:
            raise InputError(
                f"{self.path} belongs to unfinished work {_how_it_differs(header)}, which "
                f"`hptui status {out}` shows; choose another name or add --force"
            )
        self.results: dict[str, list[float]] = {}
        self.own_files: set[str] = set()
        for entry in self._entries:
            if "key" in entry:
                self.results[entry["key"]] = entry["numbers"]
            self.own_files.update(entry.get("files", ()))

    def begin(self, sidecar: str, command_line: str | None) -> Self:
        """Write the journal's header, which says how to go on, and any earlier entries."""
        header: Document = {
            "study": self._fingerprint,
            "command": COMMAND,
            "versions": [__version__],
            "counts": {},
            "command_line": command_line,
            "sidecar": sidecar,
        }
        write_journal(self.path, header, enumerate(self._entries))
        self._journal = Journal(self.path, _MOST_TASKS)
        return self

    def _add(self, entry: Document) -> None:
        assert self._journal is not None, "the journal has not been begun"
        self._journal.add(len(self._journal), entry)

    def add_result(self, key: str, stage: str, numbers: Sequence[float]) -> None:
        """Keep what a task gave."""
        self._add({"key": key, "stage": stage, "numbers": list(numbers)})

    def add_files(self, paths: Iterable[Path]) -> None:
        """Note the files that are about to be written, which a second attempt may replace."""
        self._add({"files": [os.path.realpath(path) for path in paths]})

    def is_own_file(self, path: Path) -> bool:
        """Say whether an earlier attempt had begun to write this file."""
        return os.path.realpath(path) in self.own_files

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *failure: object) -> None:
        """Close the journal. It is kept only if the fit was interrupted, and can go on."""
        if self._journal is not None:
            self._journal.close()
            if kind is None or issubclass(kind, InputError):
                self.path.unlink(missing_ok=True)
