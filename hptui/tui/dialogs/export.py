"""Asking which files of the run on screen to export."""

import contextlib
from dataclasses import replace
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.content import Content
from textual.widgets import Input, OptionList, Static

from hptui.errors import InputError
from hptui.tui.command_line import from_preset
from hptui.tui.dialogs.basic import Dialog
from hptui.tui.dialogs.file_names import describe_refusal, unused_name, without_ending
from hptui.tui.dialogs.picture_fields import FigureFields, GifFields
from hptui.tui.exports import PINNED, Request, headless_command, reserve_files, runs_by_name
from hptui.tui.session.snapshot import Snapshot
from hptui.writing.figures.saving import FORMATS
from hptui.writing.output_locks import OutputGuard

_FIGURE = ".png"  # unless another format is typed
_GIF = ".gif"
_FILE_KINDS = {
    ".csv": "Totals at every step",
    ".fields.csv": "The patches now",
    _FIGURE: "Figure, also as .tif, .svg or .pdf",
    _GIF: "Animation of the whole run",
    ".toml": "Scenario, with your edits and strokes",
    ".ckpt": "Checkpoint",
}
_ENDINGS = (*_FILE_KINDS, *FORMATS)


class FileChecklist(OptionList):
    """The kinds of file, marked with an x if ticked. Textual's tick boxes differ only in colour."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("space", "select", show=False)]

    def __init__(self, *ticked: str) -> None:
        self.ticked = set(ticked)
        super().__init__(*map(self._prompt, _FILE_KINDS), compact=True)

    def _prompt(self, ending: str) -> Content:
        box = "[x]" if ending in self.ticked else "[ ]"
        return Content(f"{box} {ending:<12} {_FILE_KINDS[ending]}")

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        """Tick the chosen line, or remove its tick."""
        ending = list(_FILE_KINDS)[event.option_index]
        if ending in self.ticked:
            self.ticked.remove(ending)
        else:
            self.ticked.add(ending)
        self.replace_option_prompt_at_index(event.option_index, self._prompt(ending))


class ExportDialog(Dialog[Request]):
    """Asks which files to export, and under what name. Pictures are of the layer `shown`."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter", "export", show=False, priority=True)]

    def __init__(self, snapshot: Snapshot, stem: str, shown: str | None = None) -> None:
        super().__init__()
        self._shown = shown
        self._snapshot = snapshot
        endings = list(_ENDINGS)
        if snapshot.pinned:
            endings += [PINNED + ending for ending in _ENDINGS]
        name = unused_name(f"{stem}-{snapshot.leading.generation}", endings)
        self._name_input = Input(name, compact=True)
        self._name_input.cursor_blink = False
        self._checklist = FileChecklist(".csv", ".toml")
        self._figure_fields = FigureFields()
        self._gif_fields = GifFields()
        self._command = Static(markup=False, id="command")
        self._problem = Static(markup=False, classes="invalid")

    def compose(self) -> ComposeResult:
        """Lay out the name, the kinds of file and the command."""
        keys = "tab moves · space ticks · enter writes · esc closes"
        files_heading = "Files"
        if self._snapshot.pinned:
            files_heading += f"; the pinned run's names end in {PINNED}"
        with self.frame(Vertical(), "Export", keys):
            yield Static("Name", classes="heading")
            yield self._name_input
            yield Static(files_heading, classes="heading")
            yield self._checklist
            yield self._figure_fields
            yield self._gif_fields
            yield self._problem
            yield Static("The same without the app", classes="heading")
            yield self._command

    def on_input_changed(self) -> None:
        """Follow the name and the sizes that are typed."""
        self._follow_form()

    def on_option_list_option_selected(self) -> None:
        """Follow the files that are ticked."""
        self._follow_form()

    def _follow_form(self) -> None:
        """Show the fields of the pictures that are ticked, and the command for all that is set."""
        self._figure_fields.display = _FIGURE in self._checklist.ticked
        self._gif_fields.display = _GIF in self._checklist.ticked
        self._problem.display = False
        request = None
        with contextlib.suppress(InputError):  # a size may be half typed
            request = self._request()
        self._command.update(headless_command(self._snapshot, self._typed_name(), request))

    def _typed_name(self) -> str:
        return without_ending(self._name_input.value, _ENDINGS)

    def _request(self) -> Request:
        """Read the form. The scenario is added to the files if a command has to read it."""
        name = self._typed_name()
        wanted = set(self._checklist.ticked)
        runs = runs_by_name(self._snapshot, name).values()
        if wanted and not all(from_preset(run.saved.scenario) for run in runs):
            wanted.add(".toml")
        endings = [ending for ending in _FILE_KINDS if ending in wanted]
        request = Request(name, endings)
        if _FIGURE in wanted:
            endings[endings.index(_FIGURE)] = self._figure_fields.ending()
            request = Request(name, endings, self._figure_fields.figure_size())
        if _GIF in wanted:
            request = replace(request, gif_size=self._gif_fields.gif_size())
        return replace(request, shown=self._shown)

    def action_export(self) -> None:
        """Close with the request, or say why its files cannot be written."""
        try:
            request = self._request()
            if not request.name or not request.endings:
                raise InputError("give a name, and tick at least one file")
            with OutputGuard(force=False, warn=lambda words: None) as guard:
                reserve_files(self._snapshot, request, guard)
        except (InputError, RuntimeError) as error:
            self._problem.update(describe_refusal(error))
            self._problem.display = True
            return
        self.dismiss(request)
