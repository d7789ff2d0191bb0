"""Scenario files: TOML in, and TOML out that reads back to the same run."""

import base64
import binascii
import dataclasses
import math
import os
import re
import tomllib
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from hptui.errors import InputError, shorten, unknown
from hptui.files.output import beside, is_device, whole_file
from hptui.files.text import decode, read_bytes
from hptui.machine import require_memory
from hptui.models.parameters import Values
from hptui.models.presets import DEFAULT, PRESETS, preset
from hptui.models.scenario import Edit, Event, Scenario, find_parameter, read_event
from hptui.models.values import Grid, Size, canonical, tidy
from hptui.version import __version__

if TYPE_CHECKING:
    from hptui.simulation import Saved

FORMAT = 1
COMMANDS = ("run", "sweep", "threshold", "equilibria", "stability", "bifurcation", "correlate")
_LARGEST_PLAIN_GRID = 2500  # larger ones are stored compressed
_TYPED = str.maketrans(
    "\u201c\u201d\u2018\u2019\u2212\u00a0\u202f\u2009", "\"\"''-   ", "\u200b\ufeff"
)


@dataclass(frozen=True)
class Loaded:
    scenario: Scenario
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by command
    path: Path | None = None
    preset: str | None = None
    data_files: Mapping[str, Path] = field(default_factory=dict)  # field data to correlate
    saved: "Saved | None" = None  # where the source is a checkpoint

    def grid_files(self) -> list[Path]:
        grids = [value for value in self.scenario.values.values() if isinstance(value, Grid)]
        folders = [Path(), *([self.path.parent] if self.path else [])]
        return [folder / grid.source for grid in grids for folder in folders if grid.source]


def _looks_like_file(text: str, folder: Path) -> bool:
    if re.search(r"[/\\]|\.[A-Za-z]{2,5}$", text) and not re.fullmatch(r"[\d.]+/[\d.]+", text):
        return True
    return os.path.isfile(folder / text)


def _unpack_grid(table: Mapping[str, Any]) -> Grid:
    try:
        source = str(table.get("source", ""))
        if "values" in table:
            return Grid.of(table["values"], source)
        shape = tuple(int(side) for side in table["shape"])
        require_memory(16.0 * math.prod(shape), "a stored grid")
        data = zlib.decompressobj().decompress(
            base64.b64decode(table["packed"]), 8 * math.prod(shape)
        )
        return Grid.of(Grid(shape, data).array(), source)
    except (KeyError, TypeError, ValueError, binascii.Error, zlib.error) as error:
        raise InputError(f"a stored grid is damaged: {error}") from None


def with_files_read(scenario: Scenario, settings: Values, folder: Path = Path()) -> dict[str, Any]:
    """The settings, with each file name or stored grid replaced by its grid."""
    resolved = {}
    for name, raw in settings.items():
        parameter = find_parameter(scenario.kind, name)
        if parameter.takes_file and isinstance(raw, Mapping):
            raw = _unpack_grid(raw)
        elif parameter.takes_file and isinstance(raw, str | os.PathLike):
            text = tidy(os.fspath(raw))
            try:
                parameter.read(text)
            except InputError:
                if not _looks_like_file(text, folder):
                    raise
                from hptui.files.grids import read_grid

                written = os.fspath(raw).strip()
                raw = dataclasses.replace(
                    read_grid(folder / os.path.expanduser(written)), source=written
                )
        resolved[name] = raw
    return resolved


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        pass
    try:  # word processors and web pages swap in typographic quotes and spaces
        return tomllib.loads(text.translate(_TYPED))
    except (ValueError, RecursionError) as error:
        found = re.search(r"line (\d+)", str(error))
        line = (
            text.split("\n")[int(found[1]) - 1].strip() if found else text.strip().split("\n")[-1]
        )
        hint = ""
        if re.search(r"=\s*\d+,\d+", line):
            hint = '; write decimals with a point, and a patch as "3,7"'
        elif re.search(r"=\s*\w*[a-zA-Z]", line):
            hint = "; text needs quotes"
        elif "\\" in line:
            hint = "; write paths with /"
        raise InputError(f"not valid TOML: {error} in {shorten(line)}{hint}") from None


def _events(scenario: Scenario, tables: Any, folder: Path) -> tuple[Event, ...]:
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError("each event must be a table under [[events]]")
    return tuple(
        Edit(event.generation, with_files_read(scenario, event.settings, folder))
        if isinstance(event, Edit)
        else event
        for event in map(read_event, tables)
    )


def parse_scenario(text: str, folder: Path = Path()) -> Loaded:
    document: dict[str, Any] = {}
    for raw_key, value in _parse_toml(text).items():
        name = "K" if raw_key == "K" else canonical(raw_key)
        if name in document:
            raise InputError(f"{name} is given twice")
        document[name] = value
    # In a file written all in capitals, K is just k.
    if "K" in document and not re.search(r"(?m)^\s*[a-z][\w-]*\s*=", text):
        document["k"] = document.pop("K")
    if not document:
        raise InputError("it holds no settings")
    version = document.pop("format", FORMAT)
    if version != FORMAT:
        raise InputError(
            f"format {shorten(version)} is not one this hptui reads; try a newer release"
        )
    document.pop("about", None)
    name, model = document.pop("preset", None), document.pop("model", None)
    model = None if model is None else canonical(str(model))
    base = (
        Scenario.default(model or "lattice") if name is None else preset(tidy(str(name))).scenario()
    )
    if model not in (None, base.model):
        raise InputError(f"preset {name} is not a {model} scenario")
    # `threshold` is both a parameter and a command, so command tables live under [command].
    options = document.pop("command", {})
    if not isinstance(options, dict) or not all(isinstance(v, dict) for v in options.values()):
        raise InputError("options go in a table such as [command.run]")
    options = {canonical(command): dict(table) for command, table in options.items()}
    for command in options.keys() - COMMANDS:
        raise unknown("command", command, COMMANDS)
    for length in document.keys() & {"generations", "time"}:
        options.setdefault("run", {}).setdefault(length, document.pop(length))
    correlate = options.get("correlate", {})
    data_files = {
        key: folder / str(correlate.pop(key)) for key in ("data", "cross") if key in correlate
    }
    events = document.pop("events", [])
    dormant = document.pop("dormant", {})  # values that only some of a study's runs use
    if not isinstance(dormant, dict):
        raise InputError("dormant must be a table")
    scenario = base.changed(with_files_read(base, document, folder))
    scenario = scenario.changed(with_files_read(base, dormant, folder), strict=False)
    scenario = scenario.with_events(_events(scenario, events, folder))
    return Loaded(scenario, options, preset=name and canonical(name), data_files=data_files)


def load_scenario(source: str | os.PathLike[str] | None) -> Loaded:
    """A preset by name, or a TOML file."""
    name = DEFAULT if source is None else os.fspath(source)
    path = Path(name)
    if name.lower() in PRESETS or not (os.path.exists(path) or _looks_like_file(name, Path())):
        return Loaded(preset(name).scenario(), preset=name.lower())
    data = read_bytes(path)
    if data.startswith(b"PK"):
        raise InputError(f"{path} is not a scenario; a checkpoint opens with resume or tui")
    text = decode(data, path)
    try:
        return dataclasses.replace(parse_scenario(text, path.parent), path=path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _plain(value: Any) -> Any:
    if isinstance(value, Grid):
        table: dict[str, Any] = {"source": value.source} if value.source else {}
        if math.prod(value.shape) <= _LARGEST_PLAIN_GRID:
            return table | {"values": value.array().tolist()}
        packed = base64.b64encode(zlib.compress(value.data, 1)).decode()
        return table | {"shape": list(value.shape), "packed": packed}
    if isinstance(value, Size) and value.rows == value.columns:
        return value.rows
    return value if isinstance(value, int | float | str) else str(value)


def _event_table(event: Event) -> dict[str, Any]:
    if isinstance(event, Edit):
        return {
            "generation": event.generation,
            "set": {k: _plain(v) for k, v in event.settings.items()},
        }
    fields = dataclasses.asdict(event).items()
    return {canonical(name): value for name, value in fields if value or name == "generation"}


def scenario_text(scenario: Scenario, **tables: Any) -> str:
    """The whole scenario as TOML, with every grid inside it, followed by `tables`."""
    events, in_use, values = [], scenario.in_use, dict(scenario.values)
    for event in scenario.events:
        if isinstance(event, Edit):
            # An edit can bring a parameter into use, such as lambda; its value must be kept.
            before = Scenario(scenario.model, dict(values)).in_use
            values |= event.settings
            woken = Scenario(scenario.model, values).in_use
            event = Edit(
                event.generation,
                {**event.settings, **{k: woken[k] for k in woken if k not in before}},
            )
        events.append(_event_table(event))
    document = {
        "format": FORMAT,
        "model": scenario.model,
        **{k: _plain(v) for k, v in in_use.items()},
    }
    return tomli_w.dumps(document | ({"events": events} if events else {}) | tables)


def _given(options: Values) -> dict[str, Any]:
    return {canonical(name): value for name, value in options.items() if value not in (None, [])}


def write_sidecar(
    result: Path,
    scenario: Scenario,
    command: str,
    options: Values,
    about: Values | None = None,
    dormant: Values | None = None,
) -> None:
    """Write `RESULT.toml`, from which `hptui COMMAND` makes the result again."""
    if is_device(result):
        return
    tables = (
        {"dormant": {name: _plain(value) for name, value in dormant.items()}} if dormant else {}
    )
    text = scenario_text(
        scenario,
        **tables,
        command={command: _given(options)},
        about={"version": __version__, **_given(about or {})},
    )
    with whole_file(beside(result, ".toml")) as file:
        file.write(text.encode(errors="replace"))


def write_data_sidecar(
    result: Path, files: Mapping[str, Path | None], seed: int, options: Values
) -> None:
    """As `write_sidecar`, for field data: it names the files in place of a model."""
    if is_device(result):
        return
    names = {key: os.path.relpath(path, result.parent) for key, path in files.items() if path}
    command = {"correlate": names | _given(options)}
    text = tomli_w.dumps(
        {"format": FORMAT, "seed": seed, "command": command, "about": {"version": __version__}}
    )
    with whole_file(beside(result, ".toml")) as file:
        file.write(text.encode(errors="replace"))


def sidecar_facts(result: Path) -> Mapping[str, Any]:
    """The [about] table beside a result, or nothing if there is none to read."""
    try:
        return dict(tomllib.loads(beside(result, ".toml").read_text(encoding="utf-8"))["about"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
