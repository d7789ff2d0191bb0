"""Lesson files: a scenario, and steps that each say something and wait for something."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import tomli_w
from rich.cells import cell_len

from hptui.errors import InputError, shorten, unknown
from hptui.reading.scenarios.grid_settings import with_files_read
from hptui.reading.scenarios.scenario_files import (
    LoadedScenario,
    load_scenario,
    parse_scenario,
    parse_toml,
)
from hptui.reading.tables.decoding import decode, read_bytes
from hptui.scenarios.catalogue import presets
from hptui.scenarios.parameters import Values
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.values import Real, Value, canonical, tidy
from hptui.tui.lessons.conditions import Condition, read_condition

FORMATS = (1,)
BUILT_IN = (
    "synchrony",
    "chain",
    "refuge",
    "correlation",
    "metapopulation",
    "spraying",
    "predators",
)
MOST_STEPS = 100
LONGEST_TITLE = 60
LONGEST_CAPTION = 600  # it then fills less than half of an 80 by 24 terminal

_JOINERS = "\u200c\u200d"  # invisible, but some scripts are misspelt without them
_LESSON_KEYS = ("format", "title", "source", "scenario", "steps")
_STEP_KEYS = ("say", "until", "hold", "set", "speed")
_HOLD = Real(0, 1e12)
_SPEED = Real(0, 1e9)

_Table = Mapping[str, object]  # as TOML gives it
_Read = TypeVar("_Read")


@dataclass(frozen=True)
class Step:
    """A caption, with what is set as it appears and what it then waits for."""

    say: str
    until: Condition | None = None  # with none, and no hold, it waits for the key n
    hold: float = 0.0  # how long that must last, on the model's clock
    settings: Values = field(default_factory=dict)  # applied as the step begins
    speed: float | None = None


@dataclass(frozen=True)
class Lesson:
    """A scenario, and the steps that lead the user through it."""

    title: str
    source: str
    loaded: LoadedScenario
    steps: tuple[Step, ...]


def _with_known_keys(table: _Table, known: tuple[str, ...]) -> _Table:
    """Spell a table's keys in the usual way, and refuse any that is unknown or repeated."""
    entries = {}
    for raw_name, value in table.items():
        name = canonical(raw_name)
        if name not in known:
            raise unknown("key", raw_name, known)
        if name in entries:
            raise InputError(f"{name} is given twice")
        entries[name] = value
    return entries


def _read_entry(entries: _Table, name: str, read: Callable[[object], _Read]) -> _Read | None:
    """Read an entry, or return None if it is absent. An error names the entry."""
    if name not in entries:
        return None
    try:
        return read(entries[name])
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _is_harmless(character: str) -> bool:
    return character.isprintable() or character.isspace() or character in _JOINERS


def _read_text(raw: object, longest: int | None = None) -> str:
    """Read text as one paragraph, with nothing in it that a terminal would obey."""
    if not isinstance(raw, str):
        raise InputError(f"must be text in quotes, not {shorten(raw)}")
    harmless = "".join(filter(_is_harmless, raw))
    text = " ".join(harmless.split())
    if longest is not None and cell_len(text) > longest:
        raise InputError(f"it is {cell_len(text):,} characters long, and the limit is {longest}")
    return text


def _read_title(raw: object) -> str:
    return _read_text(raw, LONGEST_TITLE)


def _read_caption(raw: object) -> str:
    return _read_text(raw, LONGEST_CAPTION)


def _read_scenario(raw: object, folder: Path) -> LoadedScenario:
    """Read a scenario that is given as a table, a preset's name or a file beside the lesson."""
    if isinstance(raw, dict):
        return parse_scenario(tomli_w.dumps(raw), folder)
    name = tidy(_read_text(raw))
    is_preset = name.lower() in presets()
    if not is_preset and ("." in name or os.path.exists(folder / name)):
        return load_scenario(folder / name)
    return load_scenario(name)


def _read_settings(raw: object, scenario: Scenario, folder: Path) -> dict[str, Value]:
    """Return the checked values that a step names, and any others that change with them."""
    if not isinstance(raw, dict):
        raise InputError(f"must be a table such as {{ k = 4 }}, not {shorten(raw)}")
    given = with_files_read(scenario, raw, folder)
    changed = scenario.changed(given, strict=False)
    named = scenario.read(given)
    return {
        name: value
        for name, value in changed.values.items()
        if name in named or value != scenario.values.get(name)
    }


def _read_step(table: _Table, scenario: Scenario, folder: Path) -> Step:
    entries = _with_known_keys(table, _STEP_KEYS)
    caption = _read_entry(entries, "say", _read_caption)
    if not caption:
        raise InputError('it needs a caption, as say = "..."')
    settings = _read_entry(entries, "set", lambda raw: _read_settings(raw, scenario, folder))
    if settings is None:
        settings = {}
    changed = scenario.with_values(settings)
    until = _read_entry(entries, "until", lambda raw: read_condition(_read_text(raw), changed))
    hold = _read_entry(entries, "hold", _HOLD)
    if hold is None:
        hold = 0.0
    speed = _read_entry(entries, "speed", _SPEED)
    return Step(say=caption, until=until, hold=hold, settings=settings, speed=speed)


def _read_steps(tables: list[_Table], scenario: Scenario, folder: Path) -> tuple[Step, ...]:
    """Read each step against the scenario as the steps before it leave it."""
    steps = []
    for number, table in enumerate(tables, start=1):
        try:
            step = _read_step(table, scenario, folder)
            scenario = scenario.with_values(step.settings)
        except InputError as error:
            raise InputError(f"step {number}: {error}") from None
        steps.append(step)
    return tuple(steps)


def _require_known_format(document: _Table) -> None:
    """Refuse a file that is no lesson, or one in a later format, before its keys are checked."""
    entries = {canonical(name): value for name, value in document.items()}
    if entries.keys().isdisjoint({"steps", "step", "title"}):
        raise InputError("it is no lesson, for it has no [[steps]]")
    version = entries.get("format", FORMATS[0])
    known_versions = (*FORMATS, *map(str, FORMATS))
    if isinstance(version, bool) or version not in known_versions:  # True would pass for 1
        raise InputError(
            f"lesson format {shorten(version)} is not one this hptui reads; try a newer release"
        )


def _step_tables(entries: _Table) -> list[_Table]:
    tables = entries.get("steps")
    if not (isinstance(tables, list) and tables and all(isinstance(each, dict) for each in tables)):
        raise InputError("it needs steps, each a table under [[steps]]")
    if len(tables) > MOST_STEPS:
        raise InputError(f"it has {len(tables):,} steps, and the limit is {MOST_STEPS}")
    return tables


def _own_scenario(entries: _Table, path: Path) -> LoadedScenario:
    """Load the lesson's scenario, or the default one if it names none."""
    loaded = _read_entry(entries, "scenario", lambda raw: _read_scenario(raw, path.parent))
    if loaded is None:
        loaded = load_scenario(None)
    # Under a name of its own, the preset's advice does not compete with the caption.
    return replace(loaded, path=None, preset=f"lesson-{_read_text(path.stem)}")


def _parse_lesson(text: str, path: Path, loaded: LoadedScenario | None) -> Lesson:
    document = parse_toml(text)
    _require_known_format(document)
    entries = _with_known_keys(document, _LESSON_KEYS)
    tables = _step_tables(entries)
    if loaded is None:
        loaded = _own_scenario(entries, path)
    steps = _read_steps(tables, loaded.scenario, path.parent)
    title = _read_entry(entries, "title", _read_title) or _read_text(path.stem)
    source = _read_entry(entries, "source", _read_title) or ""
    return Lesson(title, source, loaded, steps)


def _require_unicode(data: bytes) -> None:
    """Refuse text in a code page, because a guess at which one would garble the captions."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        is_utf16 = b"\0" in data
        if not is_utf16:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None


def _lesson_path(source: str) -> Path:
    if source.lower() in BUILT_IN:
        return Path(__file__).with_name(f"{source.lower()}.toml")
    path = Path(source)
    if path.suffix or len(path.parts) > 1 or os.path.isfile(path):
        return path
    raise unknown("lesson", source, BUILT_IN)


def load_lesson(source: str, *, scenario: LoadedScenario | None = None) -> Lesson:
    """Read a lesson, and check all its steps.

    Args:
        source: The name of a built-in lesson, or a TOML file.
        scenario: A scenario to use in place of the lesson's own.
    """
    path = _lesson_path(source)
    data = read_bytes(path)
    text = decode(data, path)
    try:
        _require_unicode(data)
        return _parse_lesson(text, path, scenario)
    except InputError as error:
        raise InputError(f"lesson {source}: {error}") from None
