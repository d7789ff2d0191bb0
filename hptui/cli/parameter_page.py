"""The text of `hptui parameters`."""

import shlex
import shutil
from collections.abc import Mapping

from hptui.cli.console import printable
from hptui.drawing.text.tables import entry_lines, wrapped
from hptui.errors import InputError, clipped
from hptui.scenarios.continuous_time import ONLY_WITH_RATES
from hptui.scenarios.parameters import (
    DISPERSAL,
    EXTENSIONS,
    LOCAL,
    READING,
    START,
    VERDICT,
    Parameter,
)
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.series import OverTime
from hptui.scenarios.spaces import all_spaces
from hptui.scenarios.values import Choice, Several, value_text

Entry = tuple[str, str]  # how a parameter is set, and what it means

_TOPICS = (LOCAL, DISPERSAL, START, EXTENSIONS, VERDICT)
_WIDEST_PAGE = 100
_MEANING_COLUMN = 28
_NARROW_INDENT = 6  # of a meaning that goes below its setting, on a narrow page
_LONGEST_VALUE = 60
_ABOUT_ALL_MODELS = (
    "Every command that takes a SCENARIO takes these flags, as in `hptui run spiral --k 5 -n 100`. "
    "A scenario file and --vary use the same names without the dashes. To see the values in one "
    "scenario, and the constants of its own equations, use `hptui parameters SCENARIO`."
)


def _format_page(introduction: str, sections: Mapping[str, list[Entry]]) -> str:
    """Lay out sections of entries in two columns, as wide as the terminal allows."""
    width = min(shutil.get_terminal_size().columns, _WIDEST_PAGE) - 2
    margin = _MEANING_COLUMN if width >= 2 * _MEANING_COLUMN else _NARROW_INDENT
    lines = wrapped(printable(introduction), width)
    for title, entries in sections.items():
        if entries:
            lines += ["", f"{title}:"]
        for setting, meaning in entries:
            term = f"  {printable(setting)}"
            lines += entry_lines(term, printable(meaning), margin, width)
    return "\n".join(lines)


def _meaning(parameter: Parameter) -> str:
    """Say what a parameter is, and list its choices if it has any."""
    if isinstance(parameter.reader, Choice | Several):
        return f"{parameter.help}: {parameter.reader}."
    return f"{parameter.help}."


def _shared_entry(by_model: Mapping[str, Parameter], model_count: int) -> Entry:
    """Describe a parameter, naming the models unless it means the same in all of them."""
    models_by_meaning: dict[str, list[str]] = {}
    for model, parameter in by_model.items():
        models_by_meaning.setdefault(_meaning(parameter), []).append(model)
    sentences = []
    for meaning, models in models_by_meaning.items():
        if len(models) == model_count:
            sentences.append(meaning)
        else:
            sentences.append(
                f"{' or '.join(models).capitalize()}: {meaning[0].lower()}{meaning[1:]}"
            )
    first = next(iter(by_model.values()))
    return f"--{first.name} {first.symbol or 'VALUE'}", " ".join(sentences)


def page_of_all_models() -> str:
    """Describe every parameter flag.

    The spaces that take a rule share most parameters. Any other has a list of its own.
    """
    spaces = all_spaces().values()
    with_rule = [space for space in spaces if space.built_in]
    declarations: dict[str, dict[str, Parameter]] = {}
    for space in with_rule:
        for parameter in space.parameters:
            declarations.setdefault(parameter.name, {})[space.name] = parameter

    topics: dict[str, list[Entry]] = {topic: [] for topic in _TOPICS}
    for by_model in declarations.values():
        topic = next(iter(by_model.values())).group
        topics.setdefault(topic, []).append(_shared_entry(by_model, len(with_rule)))
    models = ", ".join(space.name for space in with_rule)
    sections = {f"{topic} ({models})": entries for topic, entries in topics.items()}
    sections["Equations that are rates, in continuous time"] = [
        (f"--{parameter.name} VALUE", _meaning(parameter)) for parameter in ONLY_WITH_RATES
    ]
    sections["Reading grid files"] = [(f"--{name} VALUE", text) for name, text in READING.items()]
    for space in spaces:
        if not space.built_in:
            entries = [_shared_entry({space.name: parameter}, 1) for parameter in space.parameters]
            sections[f"The {space.name} model"] = entries
    return _format_page(_ABOUT_ALL_MODELS, sections)


def _present_value(scenario: Scenario, parameter: Parameter) -> str:
    """Write a parameter's value as it would be typed."""
    if parameter.name in scenario.values:
        value = scenario.values[parameter.name]
    else:
        try:
            value = scenario[parameter.name]
        except InputError:  # a shorthand for several parameters that differ
            return "(differs)"
    return clipped(value_text(value), _LONGEST_VALUE)


def _scenario_entry(scenario: Scenario, parameter: Parameter) -> Entry:
    """Describe a parameter by the words that would set its present value."""
    value = _present_value(scenario, parameter)
    meaning = _meaning(parameter)
    for condition in (parameter.only, parameter.needs):
        if condition and not condition.holds(scenario.values):
            meaning += f" It has no effect unless {condition.description}."
            break
    if parameter.name in all_spaces()[scenario.model].by_name or parameter in ONLY_WITH_RATES:
        return f"--{parameter.name} {value}", meaning
    if isinstance(parameter.reader, OverTime):  # Its value may be several words.
        value = shlex.quote(value)
    return f"--set {parameter.name}={value}", meaning


def page_of_scenario(scenario: Scenario, name: str) -> str:
    """Describe the parameters of one scenario, with their present values."""
    sections: dict[str, list[Entry]] = {}
    for parameter in scenario.kind.parameters:
        sections.setdefault(parameter.group, []).append(_scenario_entry(scenario, parameter))
    introduction = (
        f"{name} is a {scenario.model} model of {', '.join(scenario.species)}. These are its "
        "parameters with their present values, written as you would give them to a command."
    )
    if scenario.events:
        introduction += " Its events may change some of them during a run."
    return _format_page(introduction, sections)
