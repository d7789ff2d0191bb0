"""Options, declared as the fields of a dataclass.

A field's name is the option's flag, its key in scenario files and sidecars, and its label in the
app. Sidecars hold those keys, so a field that has been released must keep its name.
"""

import dataclasses
import enum
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

# An option's value as it was typed, stored or passed. The work that takes it checks it.
OptionValue: TypeAlias = Any
OptionValues = Mapping[str, OptionValue]
Options = TypeVar("Options")


class Group(enum.StrEnum):
    """The heading under which --help lists an option."""

    GENERAL = "Options"
    DATA = "Field data"
    TABLES = "Reading a table of field data"
    FURTHER = "Further options"
    OUTPUT = "Output"
    COMPUTING = "Computing"


@dataclass(frozen=True)
class Presentation:
    """How an option is offered to the user.

    Attributes:
        help: One or two plain sentences.
        metavar: What stands for the value in --help. Numbers get N and paths FILE by themselves.
        flags: Its spellings, if it has others than `--its-name`.
        group: Its heading in --help.
        least: The smallest number that the command line takes.
        most: The largest number that the command line takes.
        positional: Whether it is given by its place, without a flag.
        stored: Whether a scenario file may hold it. A path is never stored.
        in_form: Whether the app's form for a study has a field for it.
        replaces: Another option whose stored value is left out when this one is given.
    """

    help: str
    metavar: str | None = None
    flags: tuple[str, ...] = ()
    group: Group = Group.GENERAL
    least: float | None = None
    most: float | None = None
    positional: bool = False
    stored: bool = True
    in_form: bool = True
    replaces: str | None = None


def option(default: OptionValue, help: str, **presentation: OptionValue) -> OptionValue:
    """Declare a dataclass field as an option. The keywords are those of `Presentation`."""
    metadata = {Presentation: Presentation(help, **presentation)}
    return dataclasses.field(default=default, metadata=metadata)


def argument(metavar: str, help: str, default: OptionValue = dataclasses.MISSING) -> OptionValue:
    """Declare a dataclass field as a positional argument, which is needed if it has no default."""
    return option(default, help, metavar=metavar, positional=True, stored=False)


@dataclass(frozen=True)
class Option:
    """One declared option: its field and how it is offered."""

    name: str
    annotation: object
    default: OptionValue
    presentation: Presentation

    @property
    def key(self) -> str:
        """Its name as flags, files and forms spell it, with hyphens."""
        return self.name.replace("_", "-")

    @property
    def is_required(self) -> bool:
        """Whether it has no default."""
        return self.default is dataclasses.MISSING

    @property
    def is_stored(self) -> bool:
        """Whether a scenario file may hold it. Such a file never says where to write."""
        return self.presentation.stored and not self.takes(Path)

    def takes(self, value_type: object) -> bool:
        """Tell whether it is declared with this type, alone or with None."""
        return self.annotation == value_type or (
            type(None) in typing.get_args(self.annotation)
            and value_type in typing.get_args(self.annotation)
        )


def options_in(*classes: type) -> Mapping[str, Option]:
    """Return the options that these dataclasses declare, by name and in order."""
    options = {}
    for declared in classes:
        for field in dataclasses.fields(declared):
            presentation = field.metadata[Presentation]
            options[field.name] = Option(field.name, field.type, field.default, presentation)
    return options


def defaults_of(options: Mapping[str, Option]) -> dict[str, OptionValue]:
    """Return the default of each option that has one."""
    return {name: option.default for name, option in options.items() if not option.is_required}


def filled(declared: type[Options], values: OptionValues) -> Options:
    """Build an options dataclass from those of the values that it has fields for."""
    names = options_in(declared)
    return declared(**{name: value for name, value in values.items() if name in names})
