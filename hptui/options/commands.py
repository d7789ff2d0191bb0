"""Declaring a command, and finding all that are declared.

A command is a function in a folder's `command.py`, marked with `@command`. Every start of hptui
imports those files, so they import NumPy, and whatever needs it, only inside their functions.
"""

import dataclasses
import functools
import importlib
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hptui.options.fields import Option, OptionValues, options_in
from hptui.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from hptui.reading.scenarios.scenario_files import LoadedScenario
    from hptui.studies.core.study import Study
    from hptui.studies.design.axes import Vary

# Takes SCENARIO, the parameters that were set and the options. None asks for the usual loading.
Opener = Callable[[str | None, Mapping[str, str], OptionValues], "LoadedScenario | None"]

_PARENT_PACKAGES = ("hptui", "hptui.studies", "hptui.measures")
_AFTER_THE_BUILT_IN = 1000


@dataclass(frozen=True)
class Command:
    """One `hptui NAME` command.

    Attributes:
        work: The function that carries it out, whose name and docstring are the command's. It
            takes the `FrontEnd` first. If it has an argument called `loaded`, the command takes a
            SCENARIO and the parameter flags. Each argument annotated with a dataclass brings the
            options that the class declares.
        examples: Command lines for --help.
        position: Its place in the list of commands.
        uses_events: If false, the user is told that the scenario's events are left out.
        searched: Parameters that it sets itself, and that the user may therefore not set.
        build_study: For a study that can be resumed, a function of the scenario, the varied
            values and an argument `options`, annotated with the dataclass of its other options.
        opener: Finds the scenario where that is not a preset or a TOML file.
        interactive: If true, it shows a scenario's notes itself, and files store no options for it.
        builds_space: If true, it puts the scenario on a space of its own making. The parameters
            that were set reach it as `loaded.pending`, and it applies them there.
    """

    work: Callable[..., None]
    examples: Sequence[str]
    position: int
    uses_events: bool
    searched: tuple[str, ...]
    build_study: "Callable[..., Study] | None"
    opener: Opener | None
    interactive: bool
    builds_space: bool

    @property
    def name(self) -> str:
        """The word that follows `hptui`."""
        return self.work.__name__.replace("_", "-")

    @property
    def description(self) -> str:
        """What --help says that it does."""
        return inspect.getdoc(self.work) or ""

    @property
    def takes_scenario(self) -> bool:
        """Whether it has the SCENARIO argument and the parameter flags."""
        return "loaded" in inspect.signature(self.work).parameters

    @property
    def option_classes(self) -> dict[str, type]:
        """The dataclass of each argument through which the work receives options."""
        annotations = inspect.get_annotations(self.work)
        return {
            name: annotation
            for name, annotation in annotations.items()
            if isinstance(annotation, type) and dataclasses.is_dataclass(annotation)
        }

    @functools.cached_property
    def options(self) -> Mapping[str, Option]:
        """All its options, by name."""
        return options_in(*self.option_classes.values())

    @property
    def study_options(self) -> type:
        """The dataclass of the options that define its study, beside the varied values."""
        assert self.build_study is not None, f"{self.name} is not a study"
        declared: type = inspect.get_annotations(self.build_study)["options"]
        return declared

    def study(self, scenario: Scenario, vary: "Vary", values: OptionValues) -> "Study":
        """Build its study from the values of its `study_options`."""
        assert self.build_study is not None, f"{self.name} is not a study"
        return self.build_study(scenario, vary, self.study_options(**values))


def command(
    *,
    examples: Sequence[str],
    position: int = _AFTER_THE_BUILT_IN,
    uses_events: bool = True,
    searched: tuple[str, ...] = (),
    build_study: "Callable[..., Study] | None" = None,
    opener: Opener | None = None,
    interactive: bool = False,
    builds_space: bool = False,
) -> Callable[[Callable[..., None]], Command]:
    """Turn a function into a `Command`, whose docstring explains these arguments."""
    return functools.partial(
        Command,
        examples=examples,
        position=position,
        uses_events=uses_events,
        searched=searched,
        build_study=build_study,
        opener=opener,
        interactive=interactive,
        builds_space=builds_space,
    )


def _command_modules() -> Iterator[str]:
    """Name the `command.py` of every folder that has one."""
    for parent in _PARENT_PACKAGES:
        for location in importlib.import_module(parent).__path__:
            for file in Path(location).glob("*/command.py"):
                yield f"{parent}.{file.parent.name}.command"


@functools.cache
def all_commands() -> Mapping[str, Command]:
    """Return the commands that the folders of hptui, studies and measures declare, by name."""
    commands: dict[str, Command] = {}
    for module in _command_modules():
        for value in vars(importlib.import_module(module)).values():
            if isinstance(value, Command) and commands.setdefault(value.name, value) is not value:
                raise RuntimeError(f"{module} declares a second command called {value.name}")
    ordered = sorted(commands.values(), key=lambda command: (command.position, command.name))
    return {command.name: command for command in ordered}


def commands_with_tables() -> list[str]:
    """Name the commands for which a scenario file may hold a [command.NAME] table."""
    return [
        name
        for name, command in all_commands().items()
        if command.takes_scenario and not command.interactive
    ]
