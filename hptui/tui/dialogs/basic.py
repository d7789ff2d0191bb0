"""Small screens over the app: help, the list of words, pickers, and questions."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, TypeVar

from rich.table import Table
from rich.text import Text
from textual.app import ComposeResult
from textual.await_complete import AwaitComplete
from textual.binding import Binding, BindingType
from textual.containers import Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import OptionList, Static
from textual.widgets.option_list import Option

from hptui.scenarios.clock import moment
from hptui.scenarios.spaces import Space
from hptui.tui.keys import KEYS, SECTIONS
from hptui.tui.session.open_runs import ListedRun, RunIdentity

Answer = TypeVar("Answer")
Rows = list[tuple[str, ...]]  # the cells of a table, such as a word and its meaning

_PICKER_NAME_WIDTH = 15
_MOST_WORKS_LISTED = 10
_SUMMARY_WITH_RATES = (
    "Time is continuous: in every patch, each species changes at the rate that its formula gives. "
    "Meanwhile animals leave their patch at the rate k × μ. If they move fast enough, they are "
    "always spread as movement alone would spread them, and one equation per species for the "
    "totals, the aggregated model, predicts the whole. The meter shows how far the patches are "
    "from that state. One step is dt long; the solver's accuracy does not depend on it."
)
_WELCOME = (
    "New here? Close this; n starts a lesson, and i explains the words. "
    "P compares two runs, and S studies many."
)
# The help has one row for all four arrows, which stands in the place of the up arrow.
_ARROW_ROWS = {
    "↑": ("arrows", "Move the cursor, which reads a patch; or click"),
    "⇧↑": ("shift+arrows", "Pan"),
}
_OTHER_ARROWS = ("↓", "←", "→")
_FORM_AND_MOUSE_ROWS: Rows = [
    ("pgup pgdn", "Nudge the value; so do shift+↑ and shift+↓"),
    ("wheel", "Nudge the number under the pointer; over the picture, zoom"),
    ("click", "In the refuge's phase plane, start a trajectory there"),
    ("", "On the timeline, go to that moment"),
    ("point", "Rest on any word for its meaning"),
]


class Dialog(ModalScreen[Answer | None]):
    """A screen that closes with an answer, or with None if the user gives none."""

    AUTO_FOCUS = "*"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape,q", "dismiss", show=False),
        Binding("i", "app.explain_words", show=False),
    ]

    def dismiss(self, result: Answer | None = None) -> AwaitComplete:
        """Close the dialog, unless it has been closed already."""
        # A second enter or click may be queued behind the first, and would close another screen.
        if not self.is_active:
            return AwaitComplete.nothing()
        return super().dismiss(result)

    @staticmethod
    def frame(box: Vertical | VerticalScroll, title: str, keys: str) -> Vertical | VerticalScroll:
        """Give a box a dialog's border, with the title above and a hint of the keys below."""
        box.add_class("dialog")
        box.border_title = title
        box.border_subtitle = keys
        return box


def _grid(rows: Rows, first_width: int | None = None) -> Table:
    """Lay out rows of plain text, with the first column in bold."""
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True, min_width=first_width)
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def _headed_grids(sections: Mapping[str, Rows]) -> Iterator[Static]:
    """Yield a heading and a table for each section, with their columns in line."""
    first_width = 0
    for rows in sections.values():
        for row in rows:
            first_width = max(first_width, len(row[0]))
    for heading, rows in sections.items():
        yield Static(heading, classes="heading", markup=False)
        yield Static(_grid(rows, first_width))


def _key_sections() -> dict[str, Rows]:
    """List the keys and what they do, under the headings of the help."""
    sections: dict[str, Rows] = {}
    rows: Rows = []
    for key in KEYS:
        if key.shown in SECTIONS:
            heading = f"Keys: {SECTIONS[key.shown].lower()}"
            rows = sections.setdefault(heading, [])
        if key.shown in _ARROW_ROWS:
            rows.append(_ARROW_ROWS[key.shown])
        elif not key.shown.endswith(_OTHER_ARROWS):
            rows.append((key.shown, key.title))
    rows.append(("ctrl+p", "Search every command"))
    sections["In the form, and with the mouse"] = _FORM_AND_MOUSE_ROWS
    return sections


class WordList(Dialog[None]):
    """Explains the words on screen, pane by pane."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("i", "dismiss", show=False)]

    def __init__(self, by_pane: Mapping[str, Rows]) -> None:
        super().__init__()
        self._by_pane = by_pane

    def compose(self) -> ComposeResult:
        """Lay out a table for each pane."""
        with self.frame(VerticalScroll(), "The words on screen", "↑↓ scroll · esc closes"):
            yield from _headed_grids(self._by_pane)


def _summary_of(space: Space) -> str:
    """Describe a space. Its own summary speaks of generations, which rates do not have."""
    if space.own and space.own.continuous:
        return _SUMMARY_WITH_RATES
    return space.summary


class Help(Dialog[None]):
    """Explains the model, the keys, the words on screen and the parameters."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("question_mark", "dismiss", show=False)]

    def __init__(self, space: Space, words: Mapping[str, Rows]) -> None:
        super().__init__()
        self._space = space
        self._words: Rows = []
        for rows in words.values():
            self._words += rows

    def compose(self) -> ComposeResult:
        """Lay out the sections in one scrolling column."""
        parameters: Rows = [(each.name, each.symbol, each.help) for each in self._space.parameters]
        with self.frame(VerticalScroll(), "Help", "↑↓ scroll · esc closes"):
            yield Static(f"The {self._space.name} model", classes="heading")
            yield Static(_summary_of(self._space), markup=False)
            yield Static(_WELCOME)
            yield from _headed_grids(_key_sections())
            yield from _headed_grids({"The words on screen": self._words})
            yield Static("Parameters", classes="heading")
            yield Static(_grid(parameters))


class Picker(Dialog[str]):
    """Asks for one of several names, each of which has a description."""

    def __init__(self, title: str, described: Mapping[str, str]) -> None:
        super().__init__()
        self._heading = title
        self._descriptions = described

    def compose(self) -> ComposeResult:
        """Lay out a line for each name."""
        options = []
        for name, description in self._descriptions.items():
            line = _grid([(name.ljust(_PICKER_NAME_WIDTH), description)])
            options.append(Option(line, id=name))
        with self.frame(Vertical(), self._heading, "enter opens · esc closes"):
            yield OptionList(*options, compact=True)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        """Close with the chosen name."""
        self.dismiss(event.option.id)


class RunPicker(Dialog[RunIdentity]):
    """Asks which of the earlier runs of this sitting to take up."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("H", "dismiss", show=False)]

    def __init__(self, runs: Sequence[ListedRun]) -> None:
        super().__init__()
        self._runs = runs

    def compose(self) -> ComposeResult:
        """Lay out a line for each run, with what sets it apart and how far it got."""
        lines = []
        for run in self._runs:
            line = Table.grid(padding=(0, 2), expand=True)
            line.add_column(ratio=1)
            line.add_column(justify="right", no_wrap=True, style="dim")
            reached = moment(run.saved.scenario, run.saved.state.generation)
            line.add_row(Text(run.label.title(run.identity.name)), Text(reached))
            lines.append(line)
        with self.frame(Vertical(), "Earlier runs, the latest first", "enter opens · esc closes"):
            yield OptionList(*lines, compact=True)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        """Close with the chosen run."""
        self.dismiss(self._runs[event.option_index].identity)


class _Question(Dialog[bool]):
    """Asks a question that is answered with y or n."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("y,enter", "dismiss(True)", show=False),
        Binding("n", "dismiss(False)", show=False),
    ]

    def __init__(self, question: str, explanation: Text, keys: str) -> None:
        super().__init__()
        self._question = question
        self._explanation = explanation
        self._keys = keys

    def compose(self) -> ComposeResult:
        """Lay out the explanation under the question."""
        with self.frame(Vertical(), self._question, self._keys):
            yield Static(self._explanation)


class RecoveryOffer(_Question):
    """Asks whether to go on with a run that the app saved. One with work is never discarded."""

    def __init__(self, description: str, *, has_work: bool) -> None:
        keys = "y goes on · n discards it · esc keeps it for later"
        if has_work:
            keys = "y goes on · n leaves it in the list of o · esc asks next time"
        super().__init__("Go on where you were?", Text(description), keys)


class SaveQuestion(_Question):
    """Asks whether to write the work that quitting would lose."""

    def __init__(self, descriptions: Sequence[str]) -> None:
        text = Text("This work is in no file yet:\n\n")
        for description in descriptions[:_MOST_WORKS_LISTED]:
            text.append(f"  • {description}\n", "bold")
        if len(descriptions) > _MOST_WORKS_LISTED:
            text.append(f"  and {len(descriptions) - _MOST_WORKS_LISTED} more\n")
        text.append("\nSaving writes new files in the working folder, and replaces none.")
        keys = "y saves and quits · n quits without saving · esc stays"
        super().__init__("Save before you quit?", text, keys)
