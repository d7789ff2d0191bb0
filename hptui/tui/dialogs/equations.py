"""The equations with their present values, and an editor for the formulas."""

from typing import ClassVar

from rich.console import Group
from rich.table import Table
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.widgets import Static, TextArea

from hptui.formulas.printing import typeset
from hptui.formulas.rule import written_name
from hptui.models.movement.individuals import moves_individuals
from hptui.reading.scenarios.grid_settings import with_files_read
from hptui.scenarios.edits import goes_on
from hptui.scenarios.equation_text import SheetError, derivative_of, read_sheet, sheet_of
from hptui.scenarios.parameters import DISPERSAL, Parameter
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import formula_names
from hptui.scenarios.values import Value, value_text
from hptui.tui.controls.common import Notify
from hptui.tui.dialogs.basic import Dialog
from hptui.tui.session.unsaved import Drafts
from hptui.wording import listed

Settings = dict[str, Value]

_EDITING_HINT = "A line is a species (name' = formula), a term or a constant. F1 shows more."
_EDITING_HINT_FOR_RATES = "A line is a species (dN/dt = …), a term or a constant. F1 shows more."
SYNTAX = {
    "moths' = r * moths * escape": "A species, in the next generation",
    "d prey/dt = r * prey - eaten": "Or its rate, in continuous time",
    "escape = exp(-a * wasps)": "A term, for use in other formulas",
    "r = 2  # Growth rate": "A constant, and what it means",
    "state leaf' = leaf / 2 + 1": "A state: it stays in its patch",
    "initial leaf = 2": "Its value at the start",
    "series rain = rain.csv then hold": "A series; or then repeat, or neither",
    "ill = solve(ill - tanh(moths), 0, 1)": "The root of a formula, from 0 to 1",
    "mu-moths = moths / (1 + moths)": "The share that leaves a patch",
    "drift-moths = 0.5,0": "Wind: patches east, patches north",
    "moths[t-1]": "A lag, of up to 10 generations",
    "t  x  y  pi  normal()": "Time, place, π, a random draw",
    "if(moths > 9 and t < 50, 1, 0)": "With < <= > >= == != and or not",
}
_FUNCTIONS = "exp log sqrt abs min max expm1 log1p sin cos tanh floor mod and ^"
_EDITING_KEYS = "ctrl+s or F2 applies · esc keeps a draft · ctrl+n starts afresh"
_FAULT_STYLE = "bold underline #ffffff on #d70000"
_WEATHER_FACTOR = "exp(σ · (√ρ · z + √(1 − ρ) · zᵢ) − σ² / 2)"
_WEATHER_CORRELATIONS = {
    "noise-range": "Patches d apart have zᵢ correlated by exp(−d / L).",
    "noise-memory": "From one generation to the next, z and zᵢ are correlated by φ.",
}
_WEATHER_IN_TIME = (
    "Weather adds at random to the growth per head of {}. Over one unit of time, log growth has "
    "the standard deviation σ, and its correlation between patches is ρ."
)
_WEATHER_CORRELATIONS_IN_TIME = {
    "noise-range": "The rest is correlated by exp(−d / L) between patches d apart.",
    "noise-memory": "Two moments one unit of time apart have weather correlated by φ.",
}
_WHOLE_ANIMALS = "Last, each patch's count is a Poisson draw, with the result so far as its mean."
_ONE_BY_ONE = (
    "Each patch's births are a Poisson draw, with the result of the formulas as its mean. "
    "Then each event draws who leaves, and where each migrant lands."
)


def _unbroken(text: str) -> str:
    """Use non-breaking spaces, which keep a value on the same line as its name."""
    return text.replace(" ", "\xa0")


def _values(scenario: Scenario, parameters: list[Parameter]) -> Text:
    """Write each parameter's symbol and value, and then its name if that differs."""
    text = Text()
    for parameter in parameters:
        symbol = parameter.symbol or parameter.name
        value = value_text(scenario[parameter.name])
        text.append(_unbroken(f"{symbol} = {value}"), "bold")
        if symbol != parameter.name:
            text.append(_unbroken(f" ({parameter.name})"), "dim")
        text.append("   ")
    return text


def _formulas(scenario: Scenario) -> Table:
    """Typeset the formulas, with their equals signs in line."""
    rule = rule_of(scenario)
    parameters = scenario.kind.by_name
    symbols = {
        written_name(name): parameters[name].symbol or written_name(name) for name in rule.constants
    }
    table = Table.grid(padding=(0, 1))
    table.add_column(justify="right", no_wrap=True)
    for name, parsed in rule.parsed.items():
        if name not in rule.species and name not in rule.state_names:
            left = Text(f"{name} =")
        elif rule.continuous:
            left = Text(f"{derivative_of(name)} =", "bold")
        else:
            left = Text(f"{name}′ =", "bold")
        table.add_row(left, Text(typeset(parsed.tree, symbols), overflow="fold"))
    return table


def _describes_dispersal(parameter: Parameter, scenario: Scenario) -> bool:
    """Say whether a parameter's value belongs under the equations of dispersal."""
    if parameter.sets or parameter.name.startswith(("follows-", "drift-")):
        return False  # The sentences above give them.
    if parameter.name in formula_names(scenario.values):  # It stands among the formulas.
        return False
    if parameter.group == DISPERSAL:
        return True
    return parameter.name in ("tau", "beta") and bool(scenario.values["tau"])


def _weather_section(scenario: Scenario) -> Group:
    exposed = scenario.values["noise-on"]
    if rule_of(scenario).continuous:
        lines = [_WEATHER_IN_TIME.format(exposed)]
        correlations = _WEATHER_CORRELATIONS_IN_TIME
    else:
        lines = [f"{exposed} are then multiplied by {_WEATHER_FACTOR}"]
        correlations = _WEATHER_CORRELATIONS
    names = ["noise", "noise-correlation"]
    for name, line in correlations.items():
        if scenario.values[name]:
            lines.append(line)
            names.append(name)
    parameters = [scenario.kind.by_name[name] for name in names]
    return Group(*map(Text, lines), _values(scenario, parameters))


def _sections(scenario: Scenario) -> dict[str, Group]:
    """Return the parts of the model under their headings."""
    space = scenario.kind
    space_equations = Text("\n".join(space.equations(scenario.values)))
    in_use = [
        parameter
        for parameter in space.parameters
        if (parameter.symbol or parameter.of_species) and not parameter.is_idle(scenario.values)
    ]
    if space.built_in is None:
        rates = [parameter for parameter in in_use if parameter.live]
        return {"In continuous time": Group(space_equations, "", _values(scenario, rates))}

    constants = [
        space.by_name[name] for name in rule_of(scenario).constants + rule_of(scenario).series
    ]
    dispersal = [parameter for parameter in in_use if _describes_dispersal(parameter, scenario)]
    heading = "Each generation, in each patch"
    if rule_of(scenario).continuous:
        heading = "In continuous time, in each patch"
    sections = {
        heading: Group(_formulas(scenario), "", _values(scenario, constants)),
        "Dispersal": Group(space_equations, _values(scenario, dispersal)),
    }
    if scenario.values["noise"]:
        sections["Weather"] = _weather_section(scenario)
    if scenario.counts_animals:
        sections["Whole animals"] = Group(
            _ONE_BY_ONE if moves_individuals(scenario) else _WHOLE_ANIMALS
        )
    return sections


def _verdict_on_new_clock(scenario: Scenario, settings: Settings) -> str:
    """Say that a run restarts with another kind of time, and which values cannot carry over."""
    edited = scenario.with_values(settings)
    verdict = "Ready: the run will restart in generations"
    if edited.kind.time_step:
        verdict = "Ready: the run will restart in continuous time"
    if edited.species != scenario.species:
        return f"{verdict}."
    reset = [
        f"{name} {value_text(value)}"
        for name, value in edited.in_use.items()
        if name not in settings and scenario.values.get(name, value) != value
    ]
    if reset:
        verdict += f", with {listed(reset)}"
    return f"{verdict}."


class SyntaxHelp(Dialog[None]):
    """Shows an example of every kind of line, and of all that a formula may hold."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("f1", "dismiss", show=False, priority=True)]

    def compose(self) -> ComposeResult:
        """Lay out each example beside its meaning."""
        table = Table.grid(padding=(0, 2))
        for example, meaning in SYNTAX.items():
            table.add_row(Text(example, "bold"), Text(meaning))
        with self.frame(VerticalScroll(), "How to write equations", "esc goes back"):
            yield Static(table)
            yield Static("Functions", classes="heading")
            yield Static(_FUNCTIONS)


class EquationEditor(TextArea):
    """An editor for the equations, which marks the first fault in its text."""

    def __init__(self, scenario: Scenario, text: str) -> None:
        super().__init__(text, id="editor", compact=True, show_line_numbers=True)
        self.cursor_blink = False
        self.highlight_cursor_line = False  # that would paint over the mark
        self._scenario = scenario
        self._text_last_read: str | None = None
        self._last_reading: Settings | SheetError = {}

    @property
    def reading(self) -> Settings | SheetError:
        """The settings that the text changes, or else its first fault."""
        text = self.text
        if text != self._text_last_read:
            try:
                self._last_reading = read_sheet(self._scenario, text, with_files_read)
            except SheetError as error:
                self._last_reading = error
            self._text_last_read = text
        return self._last_reading

    def get_line(self, line_index: int) -> Text:
        """Return a line to draw. A fault in it is marked on at least one character."""
        line = super().get_line(line_index)
        fault = self.reading
        if isinstance(fault, SheetError) and fault.line == line_index:
            last_column = max(len(line) - 1, 0)
            start = min(fault.start, last_column)
            line.stylize(_FAULT_STYLE, start, max(fault.end, start + 1))
        return line


class EquationsDialog(Dialog[Settings]):
    """Shows the equations. If they are edited, it closes with the settings that change.

    An edit that is not applied stays among the drafts, and is taken up again the next time.
    """

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("E", "dismiss", show=False),
        Binding("enter,e", "edit", show=False),
        Binding("ctrl+s,f2", "apply", show=False, priority=True),
        Binding("ctrl+n", "start_afresh", show=False, priority=True),
        Binding("f1", "show_syntax", show=False, priority=True),
        Binding("escape", "leave", show=False),
    ]

    def __init__(self, scenario: Scenario, drafts: Drafts, run_name: str, notify: Notify) -> None:
        super().__init__()
        self._scenario = scenario
        self._drafts = drafts
        self._run_name = run_name
        self._notify_user = notify
        self._is_editable = scenario.kind.built_in is not None
        self._editor: EquationEditor | None = None
        self._verdict = Static(markup=False)
        self._box = VerticalScroll()

    @property
    def _draft(self) -> str | None:
        if not self._is_editable:
            return None
        return self._drafts.text_for(self._scenario, self._run_name)

    def compose(self) -> ComposeResult:
        """Lay out each part of the model under its heading."""
        keys = "esc closes"
        if self._draft is not None:
            keys = f"enter goes on with your draft · {keys}"
        elif self._is_editable:
            keys = f"enter edits · {keys}"
        with self.frame(self._box, f"Equations of the {self._scenario.model} model", keys):
            for heading, body in _sections(self._scenario).items():
                yield Static(heading, classes="heading")
                yield Static(body)

    async def action_edit(self) -> None:
        """Put the editor in place of the typeset equations."""
        if self._editor is not None or not self._is_editable:
            return
        draft = self._draft
        self._editor = EquationEditor(self._scenario, draft or sheet_of(self._scenario))
        self._box.border_subtitle = _EDITING_KEYS
        if draft:
            self._box.border_title = "Your draft of the equations, not yet applied"
            self._show_verdict(self._editor.reading)
        await self._box.remove_children()
        hint = _EDITING_HINT_FOR_RATES if rule_of(self._scenario).continuous else _EDITING_HINT
        await self._box.mount(Static(hint), self._editor, self._verdict)
        self._editor.focus()

    def on_text_area_changed(self) -> None:
        """Keep the text as a draft, and judge it."""
        assert self._editor is not None
        if self.is_active:
            self._drafts.keep(self._scenario, self._editor.text, self._run_name)
        self._show_verdict(self._editor.reading)

    def _show_verdict(self, reading: Settings | SheetError) -> None:
        """Say what is wrong with the text, or what applying it would do."""
        self._verdict.set_class(isinstance(reading, SheetError), "invalid")
        if isinstance(reading, SheetError):
            self._verdict.update(f"Line {reading.line + 1}, column {reading.start + 1}: {reading}")
        elif not reading:
            self._verdict.update("No change.")
        elif goes_on(self._scenario, reading):
            self._verdict.update("Ready: the run will go on under these equations.")
        elif self._scenario.with_values(reading).kind.clock != self._scenario.kind.clock:
            self._verdict.update(_verdict_on_new_clock(self._scenario, reading))
        else:
            self._verdict.update("Ready: the species or states differ, so the run will restart.")

    def action_apply(self) -> None:
        """Close with the changes, if there are any, or move the cursor to the fault."""
        if self._editor is None:
            self.dismiss()
            return
        reading = self._editor.reading
        if isinstance(reading, SheetError):
            self._editor.move_cursor((reading.line, reading.start))
            return
        self._drafts.forget(self._scenario, self._run_name)
        self.dismiss(reading or None)

    def action_start_afresh(self) -> None:
        """Put the run's own equations back in the editor. ctrl+z undoes that, as any typing."""
        editor = self._editor
        if editor is not None:
            editor.history.checkpoint()
            editor.replace(sheet_of(self._scenario), (0, 0), editor.document.end)
            editor.move_cursor((0, 0))

    def action_show_syntax(self) -> None:
        """Show how equations are written, over the editor."""
        self.app.push_screen(SyntaxHelp())

    def action_leave(self) -> None:
        """Close, and say so if an edit is left unapplied."""
        if self._editor is not None and self._draft is not None:
            self._notify_user("Your draft is kept, but not applied; E and enter go on with it.")
        self.dismiss()
