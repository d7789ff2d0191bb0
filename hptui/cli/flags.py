"""Typer's flags and arguments, made from the declared options and parameters."""

import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated

import typer

from hptui.errors import InputError
from hptui.options.fields import Option
from hptui.scenarios.catalogue import presets
from hptui.scenarios.continuous_time import ONLY_WITH_RATES
from hptui.scenarios.parameters import READING
from hptui.scenarios.spaces import all_spaces
from hptui.scenarios.values import integer

PARAMETER_PREFIX = "parameter_"  # begins the name of an argument that sets a model's parameter


def keyword(
    name: str, value_type: object, typer_info: object, default: object = None
) -> inspect.Parameter:
    """Describe one argument of the function that Typer is given."""
    annotation = Annotated[value_type, typer_info]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _whole_number_parser(option: Option) -> Callable[[object], int]:
    """Make a parser that takes 1e3 for a whole number, as parameters do."""
    least = option.presentation.least
    most = option.presentation.most

    def parse(raw: object) -> int:
        try:
            number = integer(raw)
        except InputError as error:
            raise typer.BadParameter(f"it {error}") from None
        if least is not None and number < least:
            raise typer.BadParameter(f"it must be {least} or more, not {number}")
        if most is not None and number > most:
            raise typer.BadParameter(f"it must be {most} or less, not {number}")
        return number

    return parse


def _metavar(option: Option) -> str | None:
    """Choose what stands for the option's value in --help."""
    if option.presentation.metavar or option.takes(bool):
        return option.presentation.metavar
    if option.takes(Path):
        return "FILE"
    if option.takes(int) or option.takes(float):
        return "N"
    return "VALUE"


def _spellings(option: Option) -> tuple[str, ...]:
    if option.presentation.flags:
        return option.presentation.flags
    if option.default is True:
        return (f"--{option.key}/--no-{option.key}",)
    return (f"--{option.key}",)


def flag_for(option: Option) -> inspect.Parameter:
    """Make the flag or the positional argument for a declared option."""
    presentation = option.presentation
    if presentation.positional:
        info = typer.Argument(metavar=presentation.metavar, help=presentation.help)
    else:
        info = typer.Option(*_spellings(option), metavar=_metavar(option), help=presentation.help)
    if option.takes(int):
        info.parser = _whole_number_parser(option)
    else:
        info.min = presentation.least
        info.max = presentation.most
    default = inspect.Parameter.empty if option.is_required else option.default
    return keyword(option.name, option.annotation, info, default)


def _starting_with(incomplete: str, choices: Iterable[str]) -> list[str]:
    return [choice for choice in choices if choice.startswith(incomplete)]


def _complete_preset(incomplete: str) -> list[str]:
    return _starting_with(incomplete, presets())


def _parameter_flag(name: str, help: str, choices: list[str]) -> inspect.Parameter:
    """Make the flag for a parameter. Its help is for shell completion, which shows it."""

    def complete(incomplete: str) -> list[str]:
        return _starting_with(incomplete, dict.fromkeys(choices))

    info = typer.Option(f"--{name}", help=help, autocompletion=complete if choices else None)
    return keyword(PARAMETER_PREFIX + name.replace("-", "_"), str | None, info)


@functools.cache
def scenario_flags() -> list[inspect.Parameter]:
    """Make the SCENARIO argument, --set, and a flag for each parameter of every model."""
    source = typer.Argument(
        metavar="SCENARIO",
        help="A preset's name or a TOML file; spiral if you give none.",
        autocompletion=_complete_preset,
    )
    assignments = typer.Option(
        "--set", metavar="NAME=VALUE", help="Set any parameter, such as a constant."
    )
    meanings: dict[str, str] = {}
    choices: dict[str, list[str]] = {}
    for space in all_spaces().values():
        for parameter in space.parameters:
            meanings.setdefault(parameter.name, parameter.help)
            choices.setdefault(parameter.name, []).extend(getattr(parameter.reader, "options", ()))
    for parameter in ONLY_WITH_RATES:
        meanings.setdefault(parameter.name, parameter.help)
    flags = [
        keyword("source", str | None, source),
        keyword("assignments", list[str] | None, assignments),
    ]
    for name, meaning in (meanings | READING).items():
        flags.append(_parameter_flag(name, meaning, choices.get(name, [])))
    return flags
