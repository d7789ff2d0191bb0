"""Reading scenario files: TOML, and the grids that it names."""

import dataclasses
import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from hptui.errors import InputError, shorten, unknown
from hptui.formulas.parser import FormulaError
from hptui.options.commands import commands_with_tables
from hptui.reading.checksums import checksum
from hptui.reading.file_parts import file_of, split_part
from hptui.reading.open_types import RawValue
from hptui.reading.scenarios.grid_options import reading_options, require_use
from hptui.reading.scenarios.grid_settings import with_files_read
from hptui.reading.scenarios.named_files import looks_like_file, unpack_stored_copy
from hptui.reading.scenarios.toml_errors import describe_toml_error, find_formula_line
from hptui.reading.tables.archives import ZIP_SIGNATURE
from hptui.reading.tables.decoding import decode, read_bytes
from hptui.scenarios.catalogue import DEFAULT, preset, presets
from hptui.scenarios.clock import row_of_event
from hptui.scenarios.edits import checked_events
from hptui.scenarios.events import read_event
from hptui.scenarios.parameters import Values, has_rates
from hptui.scenarios.scenario import Scenario, blank, grids_of
from hptui.scenarios.series import TimeSeries
from hptui.scenarios.values import Filed, Grid, canonical, tidy

if TYPE_CHECKING:
    from hptui.simulation import Saved

FORMATS = (1, 2, 3, 4)  # each adds the parameters `since` it; the manual lists what else it adds
NO_MODEL = (
    "describes field data, which only correlate and waves read, so the default spiral is used."
)
# Replaces typographic quotes, minus signs and spaces, and removes invisible characters.
_TO_PLAIN_CHARACTERS = str.maketrans(
    "\u201c\u201d\u2018\u2019\u2212\u00a0\u202f\u2009", "\"\"''-   ", "\u200b\ufeff"
)
_JOURNAL_START = b'{"format"'

_TomlTable = dict[str, RawValue]


@dataclass(frozen=True)
class LoadedScenario:
    """A scenario, with everything else that its source says.

    Attributes:
        scenario: The scenario itself.
        options: The stored options of each command.
        path: The file that was read, if any.
        preset: The name of the preset that it starts from, if any.
        data_files: The field data to analyse, by the option that names each file.
        saved: The state of the run, if the source is a checkpoint.
        about: What a sidecar says of its result.
        varied_grids: The grids and tables that a study varies, by their names in `vary`.
        folder: The folder from which the names of files count.
        sized: Whether its size was chosen, so that a grid of another size does not replace it.
        reading: The options with which it read its grids, and reads later ones.
        pending: Settings that the user gave, and that the command has yet to apply.
    """

    scenario: Scenario
    options: Mapping[str, Values] = field(default_factory=dict)
    path: Path | None = None
    preset: str | None = None
    data_files: Mapping[str, Path] = field(default_factory=dict)
    saved: "Saved | None" = None
    about: Values = field(default_factory=dict)
    varied_grids: Mapping[str, Filed] = field(default_factory=dict)
    folder: Path = Path()
    sized: bool = False
    reading: Values = field(default_factory=dict)
    pending: Values = field(default_factory=dict)

    @classmethod
    def of(cls, scenario: Scenario) -> "LoadedScenario":
        """Wrap a scenario. Its size counts as chosen unless it is the default."""
        sized = scenario.values.get("size") != scenario.kind.defaults.get("size")
        return cls(scenario, sized=sized)

    def changed(self, settings: Values, *, strict: bool = True) -> Scenario:
        """Return the scenario with these settings, reading the files that they name."""
        base = self.scenario
        given_options = reading_options(settings)
        inherited = {name: raw for name, raw in self.reading.items() if name not in given_options}
        values = with_files_read(base, {**inherited, **settings})

        by_name = {canonical(name): value for name, value in values.items()}
        start_sets_size = not isinstance(by_name.get("start", ""), str)
        if self.sized and "size" not in by_name and not start_sets_size:
            values["size"] = base["size"]
        scenario = base.changed(values, strict=strict)

        if not self.varied_grids:
            # A scenario that was not read with these options just now holds nothing for them.
            if self.path or any(isinstance(value, Grid | TimeSeries) for value in values.values()):
                require_use(given_options, scenario)
            else:
                require_use(given_options, Scenario.default(base.model))
        return scenario

    @property
    def lacks_model(self) -> bool:
        """Whether the source describes field data only."""
        return bool(self.data_files) and not (self.scenario.sites or "fit" in self.options)

    def named_files(self) -> dict[Path, str]:
        """Return the files that a sidecar names, with their checksums as they then were."""
        files = self.about.get("files")
        if not isinstance(files, dict):
            return {}
        return {self.folder / name: str(digest) for name, digest in files.items()}

    def changes(self) -> list[str]:
        """Return a warning for each file that has changed since the sidecar named it."""
        field_data = {os.path.realpath(file_of(path)) for path in self.data_files.values()}
        warnings = []
        for path, digest in self.named_files().items():
            if checksum(path) in (None, digest):
                continue
            change = f"{os.path.normpath(path)} has changed since {self.path} was written"
            if os.path.realpath(path) in field_data:
                warnings.append(f"{change}, so the result may differ.")
            else:
                warnings.append(f"{change}; the copy in there is used.")
        return warnings

    def inputs(self, grids: Iterable[Filed] = ()) -> list[Path]:
        """Return every file that the scenario and these grids came from, or name."""
        all_grids = [*grids_of(self.scenario), *grids]
        paths = []
        if self.path:
            paths.append(self.path)
        for grid in all_grids:
            if grid.source:
                for folder in (Path(), self.folder):
                    paths.append(folder / split_part(grid.source, folder).file)
        paths += [Path(grid.origin) for grid in all_grids if grid.origin]
        paths += self.named_files().keys()
        paths += map(file_of, self.data_files.values())
        return paths


def load_scenario(
    source: str | os.PathLike[str] | None, later: Values | None = None
) -> LoadedScenario:
    """Load a preset by its name, a TOML file, or the scenario in a study's journal.

    `later` is as for `parse_scenario`.
    """
    name = DEFAULT if source is None else os.fspath(source)
    path = Path(name)
    if name.lower() in presets() or not (os.path.exists(path) or looks_like_file(name, Path())):
        return LoadedScenario(preset(name).scenario(), preset=name.lower())

    data = read_bytes(path)
    if data.startswith(ZIP_SIGNATURE):
        raise InputError(f"{path} is not a scenario; a checkpoint opens with resume or tui")
    if data.startswith(_JOURNAL_START):
        text = _sidecar_in_journal(data, path)
    else:
        text = decode(data, path)

    try:
        loaded = parse_scenario(text, path.parent, later)
    except InputError as error:
        if isinstance(error, FormulaError) and (line := find_formula_line(error, text)):
            raise InputError(f"{path}, line {line}: {error}") from None
        raise InputError(f"{path}: {error}") from None
    return dataclasses.replace(loaded, path=path)


def parse_toml(text: str) -> _TomlTable:
    """Parse TOML, even if a word processor or a web page has swapped in typographic characters."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        pass
    try:
        return tomllib.loads(text.translate(_TO_PLAIN_CHARACTERS))
    except (ValueError, RecursionError) as error:
        raise InputError(describe_toml_error(error, text)) from None


def parse_scenario(text: str, folder: Path = Path(), later: Values | None = None) -> LoadedScenario:
    """Read a scenario from the text of its file.

    Args:
        text: The TOML.
        folder: The folder from which the names of files count.
        later: Settings that will be applied afterwards. Those on reading grids, and the size,
            already apply to reading this file's grids.
    """
    # Each step takes its own keys out of the document, until only settings are left.
    document, spellings = _parse_document(text)
    version = document.pop("format", FORMATS[-1])
    if version not in FORMATS:
        raise InputError(
            f"format {shorten(version)} is not one this hptui reads; try a newer release"
        )
    about = document.pop("about", {})
    if not isinstance(about, dict):
        about = {}
    varied = document.pop("varied-grids", {})
    if not _is_table_of_tables(varied):
        raise InputError("varied-grids must hold a table for each grid")
    preset_name = document.pop("preset", None)
    base = _take_base_scenario(document, preset_name)
    options = _take_command_options(document, about)
    data_files = _take_data_files(options, folder)
    events = document.pop("events", [])
    dormant = document.pop("dormant", {})  # values that only some of a study's runs use
    if not isinstance(dormant, dict):
        raise InputError("dormant must be a table")

    later_settings = {canonical(name): value for name, value in (later or {}).items()}
    later_reading = reading_options(later_settings)
    if "mask" in later_settings:  # then the classes are of that mask
        later_reading.pop("mask-classes", None)
    reading = reading_options(document) | later_reading
    settings = {
        spellings.get(name, name): value for name, value in document.items() if name not in reading
    }
    values = with_files_read(base, settings | reading, folder, later_settings.get("size"))
    scenario = base.changed(values)

    event_reading = dict(reading)  # the masks of events are of the same classes
    reading.pop("mask-classes", None)
    dormant_values = with_files_read(scenario, dormant | reading, folder)
    scenario = scenario.changed(dormant_values, strict=False)
    scenario = _with_events(scenario, events, folder, event_reading)
    varied_grids = {
        name: unpack_stored_copy({**table, "source": name}, scenario.kind)
        for name, table in varied.items()
    }
    return LoadedScenario(
        scenario,
        options=options,
        preset=canonical(preset_name) if preset_name else None,
        data_files=data_files,
        about=about,
        varied_grids=varied_grids,
        folder=folder,
        sized="size" in document,
        reading=reading,
    )


def _parse_document(text: str) -> tuple[_TomlTable, dict[str, str]]:
    """Return the file's values under their canonical names, and how the file spells each name.

    The spelling matters because a name from the equations may depend on its case.
    """
    document: _TomlTable = {}
    spellings = {}
    for spelling, value in parse_toml(text).items():
        name = "K" if spelling == "K" else canonical(spelling)
        if name in document:
            raise InputError(f"{name} is given twice")
        document[name] = value
        spellings[name] = spelling
    # In a file written all in capitals, K is just k.
    if "K" in document and not re.search(r"(?m)^\s*[a-z][\w-]*\s*=", text):
        document["k"] = document.pop("K")
    if not document:
        raise InputError("it holds no settings")
    return document, spellings


def _is_table_of_tables(value: object) -> bool:
    return isinstance(value, dict) and all(isinstance(inner, dict) for inner in value.values())


def _take_base_scenario(document: _TomlTable, preset_name: object) -> Scenario:
    """Take the model out of the document, and return the scenario that the settings change."""
    model = document.pop("model", None)
    if model is not None:
        model = canonical(str(model))
    if preset_name is not None:
        base = preset(tidy(str(preset_name))).scenario()
    elif "species" in document:
        base = blank(model or "lattice")
    else:
        base = Scenario.default(model or "lattice")
    if model not in (None, base.model):
        raise InputError(f"preset {preset_name} is not a {model} scenario")
    return base


def _take_command_options(document: _TomlTable, about: _TomlTable) -> dict[str, _TomlTable]:
    """Take each command's options out of the document."""
    # `threshold` is both a parameter and a command, so command tables live under [command].
    tables = document.pop("command", {})
    if not _is_table_of_tables(tables):
        raise InputError("options go in a table such as [command.run]")
    options = {canonical(command): dict(table) for command, table in tables.items()}
    for command in options.keys() - commands_with_tables():
        raise unknown("command", command, commands_with_tables())

    # The length of a run may also stand among the settings.
    for length in ("generations", "time"):
        if length in document:
            run_options = options.setdefault("run", {})
            run_options.setdefault(length, document.pop(length))
    if "rows-after" in about and "run" in options:  # the result began at a checkpoint
        options["run"].setdefault("after", about["rows-after"])
    return options


def _take_data_files(options: dict[str, _TomlTable], folder: Path) -> dict[str, Path]:
    """Take the names of files of field data out of the commands' options."""
    data_files: dict[str, Path] = {}
    for command in sorted(options, reverse=True):  # where two name files, correlate's are kept
        table = options[command]
        for option in ("data", "cross", "sites"):
            if option in table:
                data_files[option] = folder / str(table.pop(option))
    return data_files


def _timed_by_row(table: Values, scenario: Scenario) -> Values:
    """Replace an event's time by its row, which `read_event` calls its generation."""
    entries = {canonical(key): raw for key, raw in table.items()}
    if has_rates(scenario.values) and ("time" not in entries or "generation" in entries):
        raise InputError("with rates, every event needs a time, and has no generation")
    if "time" not in entries:
        return table
    if not scenario.kind.time_step or "generation" in entries:
        raise InputError("this event takes a generation, and no time")
    time = entries.pop("time")
    return {**entries, "generation": row_of_event(scenario, time)}


def _with_events(scenario: Scenario, tables: object, folder: Path, reading: Values) -> Scenario:
    """Return the scenario with the events in these tables, reading the files that they name."""
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError("each event must be a table under [[events]]")

    def read_files(before_event: Scenario, settings: Values) -> Values:
        return with_files_read(before_event, {**reading, **settings}, folder)

    events = tuple(read_event(_timed_by_row(table, scenario), scenario.species) for table in tables)
    return dataclasses.replace(scenario, events=checked_events(scenario, events, read_files))


def _sidecar_in_journal(journal: bytes, path: Path) -> str:
    """Return the sidecar that a study's result will have, with which its journal begins."""
    first_line, _, _ = journal.partition(b"\n")
    try:
        return str(json.loads(first_line)["sidecar"])
    except (ValueError, KeyError):
        raise InputError(f"{path} is a journal that does not hold its scenario") from None
