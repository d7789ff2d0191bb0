"""From SCENARIO, the parameter flags and the options to what a command works on."""

from collections.abc import Mapping
from dataclasses import replace

from hptui.cli.console import say
from hptui.errors import InputError
from hptui.options.commands import Command
from hptui.options.fields import OptionValue, OptionValues, defaults_of
from hptui.options.resolving import read_stored, resolve
from hptui.reading.scenarios.grid_settings import grid_notes, with_files_read
from hptui.reading.scenarios.named_files import names_existing_file
from hptui.reading.scenarios.scenario_files import NO_MODEL, LoadedScenario, load_scenario
from hptui.scenarios.parameters import READING, SWITCHES, Parameter, Values
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.values import Filed
from hptui.studies.design.axes import expand, read_vary
from hptui.studies.design.unused_settings import idle_notes, start_notes

VariedGrids = list[tuple[str, Filed]]  # each file in --vary, after its parameter's name


def settle_scenario(
    command: Command, source: str | None, parameters: Mapping[str, str], given: OptionValues
) -> tuple[LoadedScenario, dict[str, OptionValue]]:
    """Load the scenario, apply the `parameters` to it, and say what the user should know of it.

    Returns the scenario and the value of every option. Options that were not `given` come from
    the file's [command.NAME] table, which is how a sidecar repeats its result.
    """
    defaults = defaults_of(command.options)
    loaded = None
    if command.opener:
        loaded = command.opener(source, parameters, resolve(defaults, {}, given))
    if loaded is None:
        loaded = load_scenario(source, parameters)
    stored = read_stored(loaded.options.get(command.name, {}), command.options, given)
    if stored.problems:
        raise InputError(f"{source}: {stored.problems[0]}")
    options = resolve(defaults, stored.values, given)

    if command.builds_space:
        say(*loaded.changes())
        return replace(loaded, pending=parameters), options

    parameters = dict(parameters)
    for name in options.keys() & loaded.scenario.kind.by_name.keys():
        # An option such as --sites sets the parameter of that name, in a space that has one.
        if options[name] is not None and defaults[name] is None:
            parameters[name] = str(options[name])
            options[name] = None
    if given.get("vary"):  # the user's own --vary names real files
        loaded = replace(loaded, varied_grids={})
    say(*loaded.changes())
    if loaded.lacks_model and "data" not in options:
        say(f"{source} {NO_MODEL}")
    return _apply_parameters(command, loaded, parameters, options.get("vary") or []), options


def _apply_parameters(
    command: Command, loaded: LoadedScenario, parameters: Mapping[str, str], vary: list[str]
) -> LoadedScenario:
    """Change the scenario as the flags ask, and warn of whatever has no effect."""
    loaded, settings, grids = _read_varied_files(loaded, parameters, vary)
    varied = _varied_parameters(loaded.scenario, vary)
    _refuse_conflicts(loaded.scenario, settings, varied, command.searched)
    # Varying the start or the local rule brings into use values that are idle in the base.
    strict = SWITCHES.isdisjoint([*command.searched, *(parameter.name for parameter in varied)])
    scenario = loaded.changed(settings, strict=strict)
    if not command.interactive:
        say(*grid_notes(scenario, grids))
        chosen = [*parameters.keys() - READING, *command.searched]
        say(*idle_notes(scenario, read_vary(vary, loaded.varied_grids), chosen))
        say(*start_notes(scenario, every_start="start" in command.searched))
    if scenario.events and not command.uses_events:
        say(f"{command.name} uses the scenario's first values, and leaves out its events.")
    return replace(loaded, scenario=scenario)


def _varied_parameters(scenario: Scenario, vary: list[str]) -> list[Parameter]:
    """Find the parameters that --vary names. A malformed --vary is refused later."""
    names = [option.partition("=")[0] for option in vary if "=" in option]
    return [scenario.kind.find(name) for name in names]


def _refuse_conflicts(
    scenario: Scenario, settings: Values, varied: list[Parameter], searched: tuple[str, ...]
) -> None:
    """Refuse a parameter that is set although it is varied or searched."""
    names = {scenario.kind.find(name).name for name in settings if name not in READING}
    if taken := names.intersection(searched):
        raise InputError(f"{taken.pop()} cannot be set: the search tries each in turn")
    for parameter in varied:
        if clash := names & {parameter.name, *parameter.sets}:
            raise InputError(f"--{clash.pop()} conflicts with --vary {parameter.name}")


def _read_varied_files(
    loaded: LoadedScenario, parameters: Mapping[str, str], vary: list[str]
) -> tuple[LoadedScenario, Values, VariedGrids]:
    """Read the files in --vary as the other grids are read.

    Returns the scenario with those grids, the settings with the size that the grids have, and
    the grids themselves.
    """
    scenario = loaded.scenario
    reading = dict(loaded.reading)
    reading |= {name: parameters[name] for name in parameters.keys() & {*READING, "size"}}
    if scenario.sites and "sites" in parameters:  # The other files are joined to them.
        reading["sites"] = parameters["sites"]
    grids: VariedGrids = []
    size = None
    for option in vary:
        name, _, values = option.partition("=")
        if not values:
            continue
        parameter = scenario.kind.find(name)
        if not parameter.takes_file or loaded.varied_grids:
            continue
        for file in filter(names_existing_file, expand(values)):
            read = with_files_read(scenario, {**reading, name: file})
            size = read.get("size")
            if isinstance(read[name], Filed):
                grids.append((parameter.name, read[name]))
    if not grids:
        return loaded, parameters, []

    settings: dict[str, OptionValue] = dict(parameters)
    varies_size = any(parameter.name == "size" for parameter in _varied_parameters(scenario, vary))
    if "size" in parameters:  # as it is after coarsening
        settings["size"] = size
    elif not (loaded.sized or varies_size):
        first_name, first_grid = grids[0]
        settings |= scenario.size_for(scenario.read({first_name: first_grid}))
    by_source = {grid.source: grid for _, grid in grids}
    return replace(loaded, varied_grids=by_source), settings, grids
