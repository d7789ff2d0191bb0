"""From a function's arguments to the scenario, options and tables that its command would have."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from hptui.api.messages import warn
from hptui.errors import InputError
from hptui.options.commands import all_commands
from hptui.options.fields import Option, OptionValue, OptionValues, defaults_of
from hptui.options.resolving import read_stored, resolve
from hptui.reading.columns import table_options
from hptui.reading.scenarios.scenario_files import NO_MODEL, LoadedScenario, load_scenario
from hptui.reading.tables.dataframes import frame_table
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.values import whole

_LARGEST_SEED = 2**63 - 1

FilePath = str | os.PathLike[str]
Source = Scenario | FilePath
# A file's name or a pandas DataFrame. hptui does not depend on pandas, so it cannot name that type.
TableSource: TypeAlias = Any
Names = str | Iterable[str] | None
Conditions = Mapping[str, object] | str | Iterable[str] | None
GapCodes = float | str | Iterable[float | str] | None


def load(source: Source) -> LoadedScenario:
    """Load a preset or a file, or wrap a scenario that is at hand."""
    if isinstance(source, Scenario):
        return LoadedScenario(source)
    return load_scenario(source)


def load_model(source: Source) -> LoadedScenario:
    """Load a source that is to be simulated, and warn if it only describes field data."""
    loaded = load(source)
    if loaded.lacks_model:
        warn([f"{source} {NO_MODEL}"])
    return replace(loaded, scenario=replace(loaded.scenario))  # the result gets its own copy


def load_for_measure(source: Source | None, data: TableSource, seed: int | None) -> LoadedScenario:
    """Load what a measure is to run, with another seed if one is given. Data need no scenario."""
    if source is None:
        if data is None:
            raise InputError("give a scenario, or data=")
        source = Scenario.default("lattice")
    loaded = load(source)
    if seed is None:
        return loaded
    seed = whole("seed", seed, 0, _LARGEST_SEED)
    return replace(loaded, scenario=loaded.scenario.with_values({"seed": seed}))


def resolve_arguments(
    command: str, loaded: LoadedScenario, given: OptionValues, defaults: OptionValues | None = None
) -> dict[str, OptionValue]:
    """Return the value of every option of a command, and warn of stored ones that are unusable.

    What was not `given` comes from the file's [command.NAME] table, which is how a sidecar
    repeats its result. `defaults` holds those in which the function differs from its command.
    """
    options = all_commands()[command].options
    chosen = [name for name, value in given.items() if value is not None]
    stored = read_stored(loaded.options.get(command, {}), options, chosen)
    warn(f"{loaded.path}: {problem} (left out)" for problem in stored.problems)
    return resolve({**defaults_of(options), **(defaults or {})}, stored.values, given)


def as_typed(given: OptionValues, options: Mapping[str, Option]) -> dict[str, OptionValue]:
    """Return the arguments that are among these options, as the command line would give them."""
    typed: dict[str, OptionValue] = {}
    for name, value in given.items():
        if name not in options or value is None:
            continue
        if options[name].takes(list[str]):
            typed[name] = as_texts(value)
        elif options[name].annotation is str:
            typed[name] = ",".join(as_texts(value))
        elif options[name].takes(str):
            typed[name] = joined(value)
        else:
            typed[name] = value
    return typed


def as_texts(given: object) -> list[str]:
    """Write one value or several as a list of texts. A dict holds conditions, as COLUMN=VALUE."""
    if given is None:
        return []
    if isinstance(given, Mapping):
        conditions = []
        for column, values in given.items():
            conditions += [f"{column}={text}" for text in as_texts(values)]
        return conditions
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [str(value) for value in given]
    return [str(given)]


def joined(given: object) -> str | None:
    """Write one value or several with commas between them, or return None if there are none."""
    return ",".join(as_texts(given)) or None


def as_table(given: TableSource, name: str) -> table_options.Source:
    """Return the file or the DataFrame that was given as the argument `name`, for the readers."""
    if isinstance(given, str | os.PathLike):
        return Path(given)
    return frame_table(given, name)


def as_optional_table(given: TableSource, name: str) -> table_options.Source | None:
    """Do as `as_table`, for an argument that may be left out."""
    if given is None:
        return None
    return as_table(given, name)
