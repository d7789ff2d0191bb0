"""Runs that the app has saved: their names, their order, and taking one over.

They are ordinary checkpoints, named STATE-DATE-TIME-OWNER-NAME+CHANGES.ckpt. The part between the
state and the changes is the file's stem. Changes of state or owner are renames, which only one
process can win, also on a shared home folder that has no locks.
"""

import contextlib
import itertools
import os
import re
import socket
import time
import zlib
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import platformdirs
import psutil

from hptui.analysis.outcomes.clock import Clock
from hptui.errors import InputError
from hptui.scenarios.clock import moment
from hptui.simulation import Saved
from hptui.tui.session.changes import RunLabel, Worth
from hptui.writing.checkpoints import read_checkpoint, read_checkpoint_header


class RecoveryState(StrEnum):
    """What became of a saved run. It is the first word of the file's name."""

    OPEN = "open"  # it is on some login's screen
    DROPPED = "dropped"  # it was cut off from its terminal
    KEPT = "kept"  # it was edited, and then left on purpose
    SAVED = "saved"  # the user asked for it to be kept for good


OPEN = RecoveryState.OPEN
DROPPED = RecoveryState.DROPPED
KEPT = RecoveryState.KEPT
SAVED = RecoveryState.SAVED

_STATE_WORDS = {
    OPEN: "in another login",
    DROPPED: "cut off",
    KEPT: "kept",
    SAVED: "saved",
}

OLD_DAYS = 30
_DAY_SECONDS = 24 * 3600
_STALE_SECONDS = 60  # an app that is alive touches its file far more often
_LONGEST_RUN_NAME = 40
_LONGEST_CHANGES = 60  # in a file's name
_WORKING_FOLDER_PREFIX = "hptui-"  # tells these files from the user's own
_FILE_NAME = re.compile(
    r"(?:hptui-)?(?P<state>open|dropped|kept|saved)-(?P<stem>"
    r"\d{8}-\d{6}-(?P<host>[0-9a-f]{4})\.(?P<pid>\d{1,9})\.\d+-(?P<name>[^+]*)"
    r"|(?<=dropped-).+"  # earlier releases name no owner
    r")(?:\+.*)?\.ckpt"
)
_HOST = f"{zlib.crc32(os.fsencode(socket.gethostname())) % 16**4:04x}"
_serial_numbers = itertools.count(1)


def possible_paths(state: str, stem: str) -> list[Path]:
    """List where a file may go: the state folder or, if that fails, the working folder."""
    name = f"{state}-{stem}.ckpt"
    return [platformdirs.user_state_path("hptui") / name, Path(_WORKING_FOLDER_PREFIX + name)]


def new_stem(run_name: str) -> str:
    """Make a stem that no other file has, and that names this process as the owner."""
    plain_name = re.sub(r"[^A-Za-z0-9_-]+", "_", run_name)[:_LONGEST_RUN_NAME]
    owner = f"{_HOST}.{os.getpid()}.{next(_serial_numbers)}"
    return f"{time.strftime('%Y%m%d-%H%M%S')}-{owner}-{plain_name}"


def with_changes(stem: str, label: RunLabel) -> str:
    """Add what sets a run apart to its stem, as in `…-spiral+k_4+r_2.8`."""
    phrases = [re.sub(r"[^A-Za-z0-9.-]+", "_", each) for each in label.changes.split(", ")]
    changes = "".join(f"+{phrase}" for phrase in phrases if phrase.strip("_"))
    return stem + changes[:_LONGEST_CHANGES]


def stem_of(path: Path) -> str:
    """Return the stem of a recovery file."""
    parts = _FILE_NAME.fullmatch(path.name)
    assert parts is not None
    return parts["stem"]


def name_of(path: Path) -> str:
    """Return what to call the run in any file, whether or not it is a recovery file."""
    parts = _FILE_NAME.fullmatch(path.name)
    if parts is None:
        return path.stem
    return parts["name"] or "recovered"


def renamed(path: Path, state: RecoveryState, stem: str) -> Path:
    """Return the path that a file would have, in the same folder, with this state and stem."""
    name = f"{state}-{stem}.ckpt"
    if path.name.startswith(_WORKING_FOLDER_PREFIX):
        name = _WORKING_FOLDER_PREFIX + name
    return path.with_name(name)


class RunContents(NamedTuple):
    """What a recovery file holds, in brief."""

    label: RunLabel
    clock: str  # as the status line has it, such as "gen 500"


@dataclass(frozen=True)
class Entry:
    """A recovery file, as it was when its folder was listed."""

    path: Path
    state: RecoveryState
    time: float  # when it was last touched, in seconds since the epoch
    size: int = 0  # in bytes
    is_in_use: bool = False  # the app that wrote it may still be running, in another login

    @cached_property
    def contents(self) -> RunContents | None:
        """What it holds, or None if it cannot be read."""
        try:
            header = read_checkpoint_header(self._present_path())
            # Earlier releases wrote no label.
            stored = RunLabel.from_document(header.label)
            label = stored or RunLabel.of(name_of(self.path), header.scenario)
        except InputError:
            return None
        return RunContents(label, Clock(header.scenario).reading(header.generation))

    @property
    def title(self) -> str:
        """The run's name and what sets it apart, such as "spiral: k 4, r 2.8"."""
        name = name_of(self.path)
        if self.contents is None:
            return f"{name} (cannot be read)"
        return self.contents.label.title(name)

    @property
    def details(self) -> str:
        """How and when it came to be saved, and how far the run got."""
        saving = f"{_STATE_WORDS[self.state]} {self.when}"
        if self.contents is None:
            return saving
        return f"{saving}, {self.contents.clock}"

    @property
    def has_work(self) -> bool:
        """Whether it holds more than a few presses of + or - would bring back."""
        return self.contents is not None and self.contents.label.worth >= Worth.SETTINGS

    @property
    def is_left_for_good(self) -> bool:
        """Whether it is like any checkpoint, which stays as it is when it is opened."""
        return self.state in (KEPT, SAVED)

    @property
    def when(self) -> str:
        """The day and time at which it was last touched, in words."""
        return time.strftime("%d %b at %H:%M", time.localtime(self.time))

    def _present_path(self) -> Path:
        """Find the file. Its owner may have been cut off, or come back, since it was listed."""
        stem = stem_of(self.path)
        for path in (self.path, renamed(self.path, DROPPED, stem), renamed(self.path, OPEN, stem)):
            if path.exists():
                return path
        raise InputError("That run is no longer there: another login has taken it.")

    def read(self) -> Saved:
        """Read the saved run."""
        return read_checkpoint(self._present_path())[0]

    def take(self) -> Path | None:
        """Make the file this process's own, and return its new path.

        Return None if its folder is read-only, so that the file stays as it is.
        """
        while True:
            path = self._present_path()
            try:
                return path.rename(renamed(path, OPEN, new_stem(name_of(path))))
            except FileNotFoundError:  # another process has just renamed it
                continue
            except OSError:
                return None

    def decline(self) -> None:
        """Stop offering a run that was cut off. It is kept if it is worth a file, else deleted."""
        if self.contents is None or not self.has_work:
            self.discard()
            return
        with contextlib.suppress(OSError, InputError):
            path = self._present_path()
            stem = with_changes(new_stem(name_of(path)), self.contents.label)
            path.rename(renamed(path, KEPT, stem))

    def discard(self) -> None:
        """Delete the file, if it is still there."""
        with contextlib.suppress(OSError, InputError):
            self._present_path().unlink()


def _entry_for(path: Path) -> Entry | None:
    """Describe a file. Return None if it is no recovery file, or holds the run on our screen."""
    parts = _FILE_NAME.fullmatch(path.name)
    if parts is None:
        return None
    status = path.stat()
    touched = status.st_mtime
    state = RecoveryState(parts["state"])
    pid = int(parts["pid"] or 0)
    on_this_host = parts["host"] == _HOST
    has_our_pid = on_this_host and pid == os.getpid()
    # An earlier process may have had the same id.
    if has_our_pid and state in (OPEN, DROPPED) and psutil.Process().create_time() < touched:
        return None
    owner_gone = on_this_host and not psutil.pid_exists(pid)
    stale = time.time() > touched + _STALE_SECONDS
    if state == OPEN and (owner_gone or stale):
        state = DROPPED
    owner_may_live = not (has_our_pid or owner_gone)
    is_in_use = owner_may_live and time.time() < touched + _DAY_SECONDS
    return Entry(path, state, touched, status.st_size, is_in_use)


def _find_files(ending: str = "") -> list[Path]:
    """List the files in both folders that are named like recovery files, plus an `ending`."""
    paths: list[Path] = []
    for pattern in possible_paths("*", "*"):
        with contextlib.suppress(OSError):
            paths += pattern.parent.glob(pattern.name + ending)
    return paths


def remove_old_drafts() -> None:
    """Delete the temporary files of apps that were killed in the middle of a save."""
    for path in _find_files(".*.tmp"):
        with contextlib.suppress(OSError):
            if _FILE_NAME.match(path.name) and time.time() > path.stat().st_mtime + _DAY_SECONDS:
                path.unlink()


def entries() -> list[Entry]:
    """List the recovery files, the latest first."""
    listed = []
    for path in _find_files():
        with contextlib.suppress(OSError):
            if entry := _entry_for(path):
                listed.append(entry)
    return sorted(listed, key=lambda entry: entry.time, reverse=True)


def by_importance(listed: list[Entry]) -> list[Entry]:
    """Put first the runs that the user saved, then those to go on with, then the kept ones.

    Within each group the order stays as it is.
    """
    ranks = {SAVED: 0, OPEN: 1, DROPPED: 1, KEPT: 2}
    return sorted(listed, key=lambda entry: ranks[entry.state])


@dataclass(frozen=True)
class OldRuns:
    """Runs kept long ago. They hold someone's edits, so they go only when that person says so."""

    entries: tuple[Entry, ...]

    @classmethod
    def among(cls, listed: list[Entry]) -> "OldRuns | None":
        """Gather the old runs in a list, or return None unless there are several."""
        cutoff = time.time() - OLD_DAYS * _DAY_SECONDS
        old = tuple(entry for entry in listed if entry.state == KEPT and entry.time < cutoff)
        if len(old) < 2:
            return None
        return cls(old)

    @property
    def words(self) -> str:
        """Their number, age and size, in words."""
        megabytes = max(sum(entry.size for entry in self.entries) / 1e6, 0.1)
        return f"{len(self.entries):,} runs kept over {OLD_DAYS} days ago ({megabytes:,.1f} MB)"

    def discard(self) -> None:
        """Delete all their files."""
        for entry in self.entries:
            with contextlib.suppress(OSError):
                entry.path.unlink()


class DroppedRun(NamedTuple):
    """A run that was cut off, with a sentence about it."""

    entry: Entry
    description: str


def latest_dropped_run(listed: list[Entry]) -> DroppedRun | None:
    """Find the latest run that was cut off and can be read."""
    for entry in listed:
        if entry.state != DROPPED:
            continue
        with contextlib.suppress(InputError):
            saved = entry.read()
            when = moment(saved.scenario, saved.state.generation)
            where = f"with the {saved.scenario.model} model at {when}"
            description = f"The app was cut off on {entry.when}, {where}."
            if entry.contents is not None and entry.contents.label.changes:
                description += f" The run is “{entry.title}”."
            return DroppedRun(entry, description)
    return None
