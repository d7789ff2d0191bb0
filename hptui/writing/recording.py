"""A run written to disk as it goes: rows, fields and checkpoints."""

import bisect
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from hptui.errors import DensityError, InputError
from hptui.models.protocol import Floats
from hptui.scenarios.events import MOST_STEPS
from hptui.scenarios.parameters import has_rates
from hptui.simulation import Simulation
from hptui.simulation.notes import notes_for
from hptui.simulation.observers import Observer, StopWhen
from hptui.writing.checkpoints import write_checkpoint
from hptui.writing.csv_rows import mixed_rows, number_rows
from hptui.writing.documents import Document
from hptui.writing.fields import FieldWriter
from hptui.writing.migrations import continuation
from hptui.writing.output import STANDARD_OUTPUT, GrowingFile, Mark
from hptui.writing.rasters import is_raster
from hptui.writing.sidecars import sidecar_facts, write_sidecar
from hptui.writing.streams import StreamedFile

CHECKPOINT_SECONDS = 10.0
# However slow its checkpoints are, a huge lattice runs for this many times as long as it saves.
_RUNNING_PER_SAVING = 9


@dataclass(frozen=True)
class Outputs:
    """What a run writes. The names of these fields are keys in checkpoints.

    Attributes:
        table: Whether there is a table of totals.
        out: The table's file, or None for standard output.
        every: The steps between the table's rows.
        fields: The file of densities. It holds only the last step, unless steps are chosen.
        fields_every: The steps between the frames of densities.
        fields_at: Other steps whose densities are wanted, in order.
        checkpoint: The checkpoint's file.
        checkpoint_seconds: The least time between checkpoints.
        out_mark: The place from which the table is continued, if it is.
        fields_mark: The same for the densities.
        out_after: The table holds only the steps after this one.
        fields_after: The same for the densities.
        until: The step that the run was last asked to reach.
        inputs: The files that the run read, as seen from the checkpoint's folder.
        left: Each file that a branch left behind, with the checkpoint beside this one that
            continues it.
    """

    table: bool = True
    out: Path | None = None
    every: int = 1
    fields: Path | None = None
    fields_every: int | None = None
    fields_at: list[int] = field(default_factory=list)
    checkpoint: Path | None = None
    checkpoint_seconds: float = CHECKPOINT_SECONDS
    out_mark: Mark | None = None
    fields_mark: Mark | None = None
    out_after: int | None = None
    fields_after: int | None = None
    until: int | None = None
    inputs: list[str] = field(default_factory=list)
    left: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, interval in (("every", self.every), ("fields-every", self.fields_every)):
            if interval is not None and not 1 <= interval <= MOST_STEPS:
                raise InputError(f"--{name} must be from 1 to {MOST_STEPS:,}, not {interval}")
        if self.fields and is_raster(self.fields) and self.has_chosen_frames:
            raise InputError("a raster holds only the last generation; for others export .npz")

    @property
    def has_chosen_frames(self) -> bool:
        """Whether the densities are wanted at chosen steps, and not just at the last."""
        return bool(self.fields_every or self.fields_at)

    def stored(self, folder: Path) -> Document:
        """Return what a checkpoint in `folder` keeps. Paths are relative, so it can be moved."""
        stored = asdict(replace(self, checkpoint=None))
        for name in ("out", "fields"):
            if stored[f"{name}_mark"]:
                stored[name] = os.path.relpath(stored[name], folder)
            else:
                stored[name] = None
        return stored

    @classmethod
    def restored(cls, stored: Document | None, checkpoint: Path) -> "Outputs":
        """Rebuild the outputs that a checkpoint kept."""
        try:
            values: Document = dict(stored or {}) | {"checkpoint": checkpoint, "table": True}
            for name in ("out", "fields"):
                if values.get(name) is not None:
                    values[name] = Path(os.path.normpath(checkpoint.parent / values[name]))
                    values[f"{name}_mark"] = Mark(**values[f"{name}_mark"])
            return cls(**values)
        except (TypeError, ValueError, KeyError) as error:
            raise InputError(f"{checkpoint} is damaged ({error})") from None

    def next_frame(self, step: int) -> int | None:
        """Return the first step from this one on whose densities are wanted."""
        if self.fields is None:
            return None
        index = bisect.bisect_left(self.fields_at, step)
        candidates = self.fields_at[index : index + 1]
        if self.fields_every:
            steps_to_next_multiple = -step % self.fields_every
            candidates.append(step + steps_to_next_multiple)
        return min(candidates, default=None)


def _secured(file: GrowingFile | None) -> Mark | None:
    """Get a file onto the disk, and return how far it has got if it can be continued."""
    if file is None or not file.regular:
        return None
    return file.secure()


class Recording(Observer):
    """Writes a run's table, densities, checkpoints and sidecars while it advances."""

    def __init__(self, simulation: Simulation, outputs: Outputs, *, resumed: bool = False) -> None:
        """Open the files. If the run is `resumed`, its present step is not written."""
        self._simulation = simulation
        self._outputs = outputs
        self._resumed = resumed
        self._places = list(simulation.columns.values())
        self._checkpoint_due = 0.0

        self._table: StreamedFile | None = None
        if outputs.table:
            self._table = StreamedFile(outputs.out, outputs.out_mark)
            if outputs.out_mark is None:
                header = [simulation.scenario.kind.clock, *simulation.columns]
                self._table.append(mixed_rows([header]))
        self._fields: FieldWriter | None = None
        self._fields_file: StreamedFile | None = None
        if outputs.fields:
            self._fields = FieldWriter(outputs.fields, simulation.scenario, outputs.fields_mark)
            self._fields_file = self._fields.file

        # What the sidecars of continued files said, before they are written anew.
        self._earlier_facts: dict[Path, Document] = {}
        if outputs.out and outputs.out_mark:
            self._earlier_facts[outputs.out] = sidecar_facts(outputs.out)
        if outputs.fields and outputs.fields_mark:
            self._earlier_facts[outputs.fields] = sidecar_facts(outputs.fields)

    @property
    def is_unread(self) -> bool:
        """Whether all that it writes goes to pipes whose readers have left."""
        files = [file for file in (self._table, self._fields_file) if file]
        if self._outputs.checkpoint or not files:
            return False
        return all(file.reader_has_left for file in files)

    def run(
        self,
        until: int,
        observers: Sequence[Observer] = (),
        interrupted: Callable[[], bool] = lambda: False,
    ) -> None:
        """Drive the run to a step, with other observers too, and finish its files."""
        self._outputs = replace(self._outputs, until=until)
        self._simulation.aim_at(until)
        try:
            self._write_sidecars(until, finished=False)
            self._simulation.drive(until, [self, *observers, StopWhen(interrupted)])
            self._finish(until)
        except DensityError as error:
            # The rows so far are kept, like those of an interrupted run. The last checkpoint stays.
            self._write_rows(error.rows)
            if self._fields:
                self._fields.finish(complete=False)
            self._write_sidecars(until, finished=False)
            raise
        finally:
            for file in (self._table, self._fields_file):
                if file:
                    file.close()

    def begin(self, simulation: Simulation) -> None:
        """Write the first step, and a checkpoint."""
        if not self._resumed:
            self._write(simulation.row()[None])
        self._write_checkpoint()

    def next_due(self, simulation: Simulation) -> int | None:
        """Ask for the next step whose densities are written."""
        return self._outputs.next_frame(simulation.generation + 1)

    def observe(self, simulation: Simulation, rows: Floats) -> None:
        """Write a batch, and a checkpoint if one is due."""
        self._write(rows)
        if time.monotonic() >= self._checkpoint_due:
            self._write_checkpoint()

    def _finish(self, until: int) -> None:
        simulation = self._simulation
        self._write_checkpoint()
        complete = simulation.generation >= until or simulation.ended
        if self._fields:
            if not self._outputs.has_chosen_frames:
                self._write_frame(self._fields)
            self._fields.finish(complete=complete)
        if self._table:
            self._table.finish(complete=complete)
        self._write_sidecars(until, finished=complete)

    def _write(self, rows: Floats) -> None:
        """Write rows that end at the present step, and its densities if they are wanted."""
        self._write_rows(rows)
        step = self._simulation.generation
        if self._fields and len(rows) and self._outputs.next_frame(step) == step:
            self._write_frame(self._fields)

    def _write_frame(self, writer: FieldWriter) -> None:
        simulation = self._simulation
        fields = simulation.fields()  # first, since events may replace the model
        writer.write(simulation.generation, fields, simulation.model.save_stationary())

    def _write_rows(self, rows: Floats) -> None:
        """Write rows that end at the present step. The last of a run is always written."""
        if self._table is None or len(rows) == 0:
            return
        simulation = self._simulation
        last = simulation.generation
        steps = np.arange(last - len(rows) + 1, last + 1)
        kept = steps % self._outputs.every == 0
        if simulation.ended or simulation.model.fault:
            kept[-1] = True
        times = steps[kept]
        if simulation.scenario.kind.time_step:
            times = np.array([simulation.scenario.time_of(step) for step in times.tolist()])
        self._table.append(number_rows(np.column_stack([times, rows[kept][:, self._places]])))

    def _write_checkpoint(self) -> None:
        path = self._outputs.checkpoint
        if path is None:
            return
        began = time.monotonic()
        reached = replace(
            self._outputs, out_mark=_secured(self._table), fields_mark=_secured(self._fields_file)
        )
        write_checkpoint(path, self._simulation.save(), reached.stored(path.parent))
        ended = time.monotonic()
        pause = max(self._outputs.checkpoint_seconds, _RUNNING_PER_SAVING * (ended - began))
        self._checkpoint_due = ended + pause

    def _write_sidecars(self, until: int, *, finished: bool) -> None:
        outputs = self._outputs
        scenario = self._simulation.scenario
        frame_times = ",".join(str(scenario.time_of(step)) for step in outputs.fields_at)
        options = {
            **scenario.length_option(until),
            "every": outputs.every,
            "fields-every": outputs.fields_every,
            "fields-at": frame_times or None,
        }
        facts = self._facts(finished=finished)
        for file, path, after in (
            (self._table, outputs.out, outputs.out_after),
            (self._fields_file, outputs.fields, outputs.fields_after),
        ):
            if file is None or path is None or path == STANDARD_OUTPUT:
                continue
            # Until a replacement is complete, the old result keeps its own sidecar.
            if not finished and path.exists() and file.working != path:
                continue
            earlier = self._earlier_facts.get(path, {})
            rows_after = earlier.get("rows-after")
            if after is not None:
                rows_after = scenario.time_of(after)
            about = facts | {"rows-after": rows_after}
            if "files" in earlier:
                about["files"] = earlier["files"]
            write_sidecar(path, scenario, "run", options | {"after": rows_after}, about)

    def _facts(self, *, finished: bool) -> Document:
        """Gather what a sidecar says about the run, which includes its result once it has one."""
        simulation = self._simulation
        facts: Document = {
            "notes": notes_for(simulation, finished=finished),
            "stopped": simulation.model.fault,
            "earlier-versions": continuation(simulation.versions).other_versions,
        }
        if not finished:
            return facts
        time_of = simulation.scenario.time_of
        step = simulation.synchronised_at
        lost: Document = simulation.lost
        if has_rates(simulation.scenario.values):  # The refuge model's sidecars count rows.
            lost = {name: time_of(fell_at) for name, fell_at in lost.items()}
        return facts | {
            "reached": time_of(simulation.generation),
            "outcome": simulation.outcome,
            "synchronised-at": None if step is None else time_of(step),
            "lost": lost,
            "mean-pairwise-correlation": simulation.pairwise_correlation(),
        }
