"""A scenario's equations as lines of text that can be edited, and back again as settings.

moths' = lambda * moths * escape          a species
state leaves' = 0.5 * leaves + 1          a state
initial leaves = 2                        its value at the start
escape = exp(-a * wasps)                  a term
sick = solve(sick - tanh(moths), 0, 1)    a solve term
mu-moths = moths / (1 + moths)            the share that leaves a patch
drift-moths = 0.5,0                       the wind that carries its migrants
lambda = 2                                a constant
series warmth = climate.csv then repeat   a series

In continuous time, `d moths/dt =` and `state d leaves/dt =` give the rates in place of the primes.
A comment after a constant is its description.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from hptui.errors import InputError
from hptui.formulas.parser import FormulaError
from hptui.formulas.rule import CONSTANT_PREFIX, Rule, written_name
from hptui.scenarios.descriptions import (
    Descriptions,
    checked_description,
    descriptions_of,
    with_descriptions,
)
from hptui.scenarios.edits import goes_on
from hptui.scenarios.equations import unfold
from hptui.scenarios.events import Edit
from hptui.scenarios.parameters import Values
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.series import After, TimeSeries
from hptui.scenarios.species import EQUATIONS, formula_names
from hptui.scenarios.values import PerPatch, Real, Value, value_text

_LINE = re.compile(
    r"\s*(?:(?P<keyword>state|initial|series)\s+)?"
    r"(?P<name>[^\s'′’=]+)\s*(?P<prime>['′’]?)\s*=\s*(?P<text>.*?)\s*"
)
_RATE_LINE = re.compile(
    r"\s*(?:(?P<keyword>state)\s+)?"
    r"d\s*\(?\s*(?P<name>[^\s'′’=/()]+)\s*\)?\s*(?P<prime>/\s*dt)\s*=\s*(?P<text>.*?)\s*"
)
_COMMENT_COLUMN = 24  # a longer line does not push the other comments to the right
_MOVEMENT = ("mu-", "drift-")  # how the parameters that a line may set begin
_ANY_VALUE = Real(-1e300, 1e300)


# Turns the names of files among some settings into their contents.
FileReader: TypeAlias = Callable[[Scenario, Values], Values]


class SheetError(InputError):
    """A fault in characters `start` to `end` of a line, all counted from 0."""

    def __init__(self, cause: str, line: int, start: int, end: int) -> None:
        super().__init__(cause)
        self.line = line
        self.start = start
        self.end = end


class _Definition(NamedTuple):
    """A line that defines a name, or gives a state's initial value."""

    line: int
    match: re.Match[str]  # of _LINE or _RATE_LINE

    @property
    def is_rate(self) -> bool:
        """Whether it gives a derivative."""
        return self.match.re is _RATE_LINE

    @property
    def is_of_variable(self) -> bool:
        """Whether it says how a species or a state changes."""
        keyword, prime = self.match.group("keyword", "prime")
        return keyword == "state" or (bool(prime) and not keyword)


def derivative_of(name: str) -> str:
    """Write a rate's left side: dN/dt, or d moths/dt where the name is a word."""
    if len(name) == 1:
        return f"d{name}/dt"
    return f"d {name}/dt"


def sheet_of(scenario: Scenario) -> str:
    """Write a scenario's equations with one definition on each line."""
    rule = rule_of(scenario)
    lines = []
    for name, text in rule.texts.items():
        formula = " ".join(text.split())
        change = derivative_of(name) if rule.continuous else f"{name}'"
        if name in rule.species:
            lines.append(f"{change} = {formula}")
        elif name in rule.state_names:
            lines.append(f"state {change} = {formula}")
            lines.append(f"initial {name} = {value_text(scenario[name])}")
        else:
            lines.append(f"{name} = {formula}")
    for name in rule.constants:
        lines.append(f"{written_name(name)} = {value_text(scenario[name])}")
    for name in rule.series:
        lines.append(f"series {name} = {scenario[name]}")
    return "\n".join(_commented(lines, descriptions_of(scenario.kind, rule)))


def read_sheet(
    scenario: Scenario, sheet: str, read_files: FileReader | None = None
) -> dict[str, Value]:
    """Give the checked settings that turn the scenario's equations into those in the text.

    Without `read_files`, the text can keep a series but not name a new one.

    Raises:
        SheetError: The text has a fault. If no line is to blame, it points at the start.
    """
    definitions = _read_definitions(sheet)
    try:
        return _changes(scenario, definitions, read_files)
    except SheetError:
        raise
    except FormulaError as error:
        raise _locate_formula_error(error, definitions) from None
    except InputError as error:
        raise _locate_value_error(error, definitions) from None


def _commented(lines: list[str], descriptions: Descriptions) -> list[str]:
    """Put each description after its constant, one below another."""
    comments = [descriptions.get(line.partition(" = ")[0]) for line in lines]
    pairs = list(zip(lines, comments, strict=True))
    width = min(max((len(line) for line, comment in pairs if comment), default=0), _COMMENT_COLUMN)
    return [f"{line:{width}}  # {comment}" if comment else line for line, comment in pairs]


def _with_comments(rule: Rule, definitions: dict[str, _Definition]) -> Rule:
    """Describe each of a rule's constants by the comment on its line."""
    comments = {name: each.match.string.partition("#")[2] for name, each in definitions.items()}
    unchecked = with_descriptions(rule, comments).descriptions
    return with_descriptions(
        rule, {name: checked_description(name, text) for name, text in unchecked}
    )


def _read_definitions(sheet: str) -> dict[str, _Definition]:
    """Find the line that defines each name, skipping comments and empty lines."""
    definitions: dict[str, _Definition] = {}
    for number, whole_line in enumerate(sheet.split("\n")):
        line, _, _comment = whole_line.partition("#")
        if not line.strip():
            continue
        match = _RATE_LINE.fullmatch(whole_line, endpos=len(line))
        match = match or _LINE.fullmatch(whole_line, endpos=len(line))
        if match is None:
            cause = "write name' = formula, d name/dt = formula, or name = formula"
            raise SheetError(cause, number, 0, len(line))
        name = match["name"]
        if match["keyword"] == "initial":
            name = f"initial {name}"
        if name in definitions:
            raise SheetError(f"{name} is defined twice", number, *match.span("name"))
        definitions[name] = _Definition(number, match)
    _require_one_kind_of_time(definitions)
    return definitions


def _require_one_kind_of_time(definitions: dict[str, _Definition]) -> None:
    """Refuse a text that has both rates and next generations."""
    variables = [each for each in definitions.values() if each.is_of_variable]
    for definition in variables:
        if definition.is_rate == variables[0].is_rate:
            continue
        first_name = variables[0].match["name"]
        name = definition.match["name"]
        if variables[0].is_rate:
            cause = f"{first_name} has a rate, so write {derivative_of(name)} = here too"
        else:
            cause = f"{first_name} goes by generations, so write {name}' = here too"
        raise SheetError(cause, definition.line, *definition.match.span("name"))


def _constant_value(scenario: Scenario, name: str, text: str) -> Value | None:
    """Give the value that a definition's text stands for, or None if it is a formula."""
    rule = rule_of(scenario)
    for constant in rule.constants:
        if written_name(constant) == name and text == value_text(scenario[constant]):
            return scenario[constant]
    if text == dict(rule.terms).get(name):
        return None
    read_value = PerPatch(_ANY_VALUE, listed=scenario.shape[0] == 1)
    try:
        return read_value(text)
    except InputError:
        return None


def _series_value(scenario: Scenario, name: str, text: str) -> TimeSeries | str:
    """Give the scenario's own copy of a series if the text still names it, and else the text."""
    if name in rule_of(scenario).series:
        for after in After:
            series: TimeSeries = replace(scenario[name], after=after)
            if text == str(series):
                return series
    return text


def _as_tables(scenario: Scenario, definitions: dict[str, _Definition]) -> dict[str, Value]:
    """Sort the definitions into the tables of a scenario file."""
    tables: dict[str, Value] = {
        table: {} for table in ("species", "state", "terms", "constants", "series")
    }
    for definition in definitions.values():
        line, match = definition
        keyword, name, text = match.group("keyword", "name", "text")
        formula_key = "rate" if definition.is_rate else "next"
        if keyword == "state":
            tables["state"].setdefault(name, {})[formula_key] = text
        elif keyword == "initial":
            if name not in definitions or definitions[name].match["keyword"] != "state":
                cause = f"{name} is no state; write state {name}' = formula"
                raise SheetError(cause, line, *match.span("name"))
            tables["state"].setdefault(name, {})["initial"] = text
        elif keyword == "series":
            tables["series"][name] = _series_value(scenario, name, text)
        elif name.startswith(_MOVEMENT) and not match["prime"]:
            continue  # It is a parameter, which `_mobilities` reads.
        elif match["prime"]:
            tables["species"][name] = {formula_key: text}
        elif (value := _constant_value(scenario, name, text)) is not None:
            tables["constants"][name] = value
        else:
            tables["terms"][name] = text
    return tables


def _mobilities(
    scenario: Scenario, definitions: dict[str, _Definition], species: tuple[str, ...]
) -> dict[str, Value]:
    """Give each mu and drift that the text sets. A formula whose line has gone becomes 1 again."""
    given = {
        name: match["text"]
        for name, (_, match) in definitions.items()
        if name.startswith(_MOVEMENT)
    }
    if species != scenario.species:
        return given
    dropped = [name for name in formula_names(scenario.values) if name not in given]
    changed = {
        name: text for name, text in given.items() if text != value_text(scenario.values.get(name))
    }
    return dict.fromkeys(dropped, 1.0) | changed


def _changes(
    scenario: Scenario, definitions: dict[str, _Definition], read_files: FileReader | None
) -> dict[str, Value]:
    """Give the checked settings in which the definitions differ from the scenario."""
    tables = _as_tables(scenario, definitions)
    old_rule = rule_of(scenario)
    # The text is the whole rule, so it inherits nothing.
    unchecked = unfold(scenario.kind, None, tables)
    rule = _with_comments(unchecked[EQUATIONS], definitions)
    unchecked[EQUATIONS] = rule
    if rule.is_like(old_rule) and dict(rule.descriptions) == descriptions_of(
        scenario.kind, old_rule
    ):
        del unchecked[EQUATIONS]
    if read_files and tables["series"]:
        unchecked = dict(read_files(scenario, unchecked))
    settings = scenario.read(
        unchecked | _mobilities(scenario, definitions, tuple(tables["species"]))
    )

    # A constant that stays as it is stays out of the edit, so that a study can still vary it.
    if tuple(tables["species"]) == old_rule.species:
        for name in (*old_rule.constants, *old_rule.series, *old_rule.state_names):
            if name in settings and settings[name] == scenario[name]:
                del settings[name]

    if goes_on(scenario, settings):
        # The settings will become an edit of the run, so they must pass an edit's checks too.
        scenario.with_events((Edit(0, settings),))
    return settings


def _locate_formula_error(error: FormulaError, definitions: dict[str, _Definition]) -> SheetError:
    """Point at the faulty part of a formula, or else at the name that the error is about."""
    if error.name not in definitions:
        return SheetError(error.cause, line=0, start=0, end=0)
    line, match = definitions[error.name]
    if not error.text:
        return SheetError(error.cause, line, *match.span("name"))
    offset = match.start("text")
    return SheetError(error.cause, line, offset + error.start, offset + error.end)


def _locate_value_error(error: InputError, definitions: dict[str, _Definition]) -> SheetError:
    """Point at the value of the constant whose name begins the message."""
    cause = str(error).removeprefix("event at generation 0: ")
    name = cause.split()[0].removeprefix(CONSTANT_PREFIX).removesuffix(":")
    if f"initial {name}" in definitions:
        name = f"initial {name}"
    if name not in definitions:
        return SheetError(cause, line=0, start=0, end=0)
    line, match = definitions[name]
    return SheetError(cause, line, *match.span("text"))
