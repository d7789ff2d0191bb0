"""Scenarios as TOML that reads back to the same run, and the sidecars that hold it."""

import math
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np
import tomli_w

from hptui.kernels.jit.compiling import NUMBA_VERSION
from hptui.models.spaces.lattice.masks import changes_habitat
from hptui.reading.checksums import checksum
from hptui.reading.file_parts import file_of, split_part
from hptui.scenarios.descriptions import DESCRIPTIONS_FORMAT, folded_descriptions
from hptui.scenarios.edits import phases
from hptui.scenarios.equations import folded
from hptui.scenarios.events import Edit
from hptui.scenarios.habitat import needs_closing
from hptui.scenarios.parameters import Values, has_rates
from hptui.scenarios.patch_parameters import has_default_start
from hptui.scenarios.scenario import Scenario, automatic, grids_of
from hptui.scenarios.series import TimeSeries
from hptui.scenarios.sites import Listing
from hptui.scenarios.species import EQUATIONS, formula_names
from hptui.scenarios.values import Filed, Grid, Size, canonical
from hptui.version import __version__
from hptui.writing.documents import Document
from hptui.writing.output import beside, is_device, name_from, whole_file
from hptui.writing.packed_toml import packed, toml_pieces

# Larger grids and longer tables than these are stored compressed.
_LARGEST_PLAIN_GRID = 2500
_LONGEST_PLAIN_TABLE = 500
_CHARACTERS_AT_ONCE = 2**20  # a sidecar may hold large maps, so no second copy of it is made
_OPTIONS_OF_FORMAT_2 = {"after", "resample"}


def _listing_table(listing: Listing) -> Document:
    table: Document = {}
    if listing.source:
        table["source"] = listing.source
    if listing.count <= _LONGEST_PLAIN_TABLE:
        return table | {"table": listing.columns}
    return table | {"bytes": len(listing.data), "packed": packed(listing.data)}


def _grid_table(grid: Grid | TimeSeries) -> Document:
    table: Document = {}
    if grid.source:
        table["source"] = grid.source
    if grid.extent:
        table["extent"] = asdict(grid.extent)
    if math.prod(grid.shape) <= _LARGEST_PLAIN_GRID:
        return table | {"values": grid.array().tolist()}
    return table | {"shape": list(grid.shape), "packed": packed(grid.data)}


def _series_table(series: TimeSeries) -> Document:
    table = _grid_table(series) | {"after": str(series.after)}
    if series.is_shared and "values" in table:
        table["values"] = series.array().ravel().tolist()
    if series.sites:
        table["sites"] = list(series.sites)
    if series.times:
        table["times"] = list(series.times)
    return table


def _toml_value(value: object) -> Document | float | str:
    """Turn a parameter's value into something that TOML can hold."""
    if isinstance(value, Listing):
        return _listing_table(value)
    if isinstance(value, Grid):
        return _grid_table(value)
    if isinstance(value, TimeSeries):
        return _series_table(value)
    if isinstance(value, Size) and value.rows == value.columns:
        return value.rows
    if isinstance(value, int | float | str):
        return value
    return str(value)


def _values_table(values: Values) -> Document:
    table = {name: _toml_value(value) for name, value in values.items()}
    if EQUATIONS in values:
        return folded_descriptions(values[EQUATIONS], folded(values[EQUATIONS], table))
    return table


def _moment_table(scenario: Scenario, step: int) -> Document:
    """Give the entry that says when an event happens."""
    if has_rates(scenario.values):
        return {"time": scenario.time_of(step)}
    return {"generation": step}


def _event_tables(scenario: Scenario) -> list[Document]:
    tables: list[Document] = []
    current = Scenario(scenario.model, scenario.values)
    # What a reader of the file would have in force, since the file holds only the values in use.
    reread = Scenario(current.model, {**current.kind.defaults, **current.in_use})
    for event in scenario.events:
        if not isinstance(event, Edit):
            numbers = event.table(scenario.species).items()
            stroke = {name: value for name, value in numbers if value and name != "generation"}
            tables.append(_moment_table(scenario, event.generation) | stroke)
            continue
        current = current.with_values(event.settings)
        reread = reread.with_values(event.settings)
        # An edit can bring into use a value that the file leaves out, such as lambda. Nothing
        # else may be added to it, as the edit's own text decides a study's seeds.
        newly_used = {
            name: value
            for name, value in current.in_use.items()
            if reread.values[name] != value and current.kind.by_name[name].live
        }
        reread = Scenario(current.model, {**reread.values, **newly_used})
        settings = _values_table({**event.settings, **newly_used})
        tables.append(_moment_table(scenario, event.generation) | {"set": settings})
    return tables


def _closes_patches(scenario: Scenario) -> bool:
    """Say whether any of its grids, at any time, has gaps that close patches."""
    for phase in phases(scenario):
        for name, grid in phase.kind.grids(phase.values).items():
            if needs_closing(phase.kind.by_name[name].reader, grid):
                return True
    return False


def format_of(scenario: Scenario) -> int:
    """Return the oldest format that can hold it, so that older releases read all they can run."""
    space = scenario.kind
    names = [name for name, value in scenario.values.items() if value != space.defaults[name]]
    for event in scenario.events:
        if isinstance(event, Edit):
            names += event.settings
    if scenario.sites:
        names.append("sites")

    formats = [1]
    formats += [phase.kind.own.format for phase in phases(scenario) if phase.kind.own]
    if any(formula_names(phase.values) for phase in phases(scenario)):
        formats.append(4)
    if _closes_patches(scenario):
        formats.append(2)
    if changes_habitat(scenario):
        formats.append(4)
    for name in names:
        if name in space.by_name:
            formats.append(space.by_name[name].since)
        # A name that the space does not know comes with the equations of an edit.
        elif name.startswith("drift-"):
            formats.append(4)
        elif name.startswith("distance-"):
            formats.append(3)
        else:
            formats.append(2)
    if any(phase.kind.own and phase.kind.own.descriptions for phase in phases(scenario)):
        formats.append(DESCRIPTIONS_FORMAT)
    return max(formats)


def _scenario_document(scenario: Scenario) -> Document:
    version = format_of(scenario)
    in_use = scenario.in_use
    automatic_limits = automatic(scenario)  # Releases before auto would refuse the word.
    values = {
        name: value
        for name, value in scenario.values.items()
        if name in in_use
        and scenario.kind.by_name[name].since <= version
        and name not in automatic_limits
    }
    if has_default_start(scenario.values):  # A spiral that is named is wound even on one patch.
        del values["start"]
    document = {"format": version, "model": scenario.model, **_values_table(values)}
    if scenario.events:
        document["events"] = _event_tables(scenario)
    return document


def scenario_text(scenario: Scenario, **tables: object) -> str:
    """Write the whole scenario as TOML, with every grid inside it, followed by `tables`."""
    return "".join(toml_pieces(_scenario_document(scenario) | tables))


def _given(options: Values) -> Document:
    """Leave out the options that are empty, and spell the others as a file does."""
    return {
        canonical(name): value for name, value in options.items() if value not in (None, [], {})
    }


def checksums(result: Path, paths: Iterable[Path | None]) -> dict[str, str]:
    """Return the checksum of each readable file, by its name as seen from a result's folder."""
    digests = {name_from(result, path): checksum(path) for path in paths if path}
    return {name: digest for name, digest in digests.items() if digest}


def origins(grids: Iterable[Filed]) -> list[Path]:
    """List the files that these grids and tables were read from."""
    return [Path(grid.origin) for grid in grids if grid.origin]


def _about_table(facts: Values) -> Document:
    versions = {"version": __version__, "numpy": np.__version__, "numba": NUMBA_VERSION}
    return versions | _given(facts)


def _varied_grid_table(varied: Filed) -> Document:
    """Store a grid or a list that a study varies. Its source is the key of this table."""
    table = _toml_value(varied)
    assert isinstance(table, dict)
    table.pop("source", None)
    if isinstance(varied, Listing | TimeSeries):
        table["of"] = varied.noun
    return table


def sidecar_pieces(
    scenario: Scenario,
    command: str,
    options: Values,
    about: Values,
    *,
    dormant: Values | None = None,
    varied: Iterable[Filed] = (),
) -> list[str]:
    """Write the TOML from which `hptui COMMAND` makes a result again, in any folder.

    Args:
        scenario: The scenario that was run or studied.
        command: The command's name.
        options: The command's options.
        about: Facts about the result, which are not needed to make it again.
        dormant: Values that the scenario does not use, but some runs of a study may.
        varied: The grids and lists among the values that a study varies.

    Returns:
        The text, in pieces that `store_sidecar` writes without joining them.
    """
    document = _scenario_document(scenario)
    given = _given(options)
    grids = {grid.source: _varied_grid_table(grid) for grid in varied}
    if grids or given.keys() & _OPTIONS_OF_FORMAT_2:
        document["format"] = max(document["format"], 2)
    if dormant:
        document["dormant"] = {name: _toml_value(value) for name, value in dormant.items()}
    if grids:
        document["varied-grids"] = grids
    document["command"] = {command: given}
    document["about"] = _about_table(about)
    return toml_pieces(document)


def store_sidecar(result: Path, *pieces: str) -> None:
    """Put a sidecar with this text beside a result, unless that went to a device."""
    if is_device(result):
        return
    with whole_file(beside(result, ".toml")) as file:
        for text in pieces:
            for start in range(0, len(text), _CHARACTERS_AT_ONCE):
                file.write(text[start : start + _CHARACTERS_AT_ONCE].encode(errors="replace"))


def write_sidecar(
    result: Path, scenario: Scenario, command: str, options: Values, about: Values | None = None
) -> None:
    """Describe a result in its sidecar, with the checksums of the files that the scenario read."""
    facts = {"files": checksums(result, origins(grids_of(scenario))), **(about or {})}
    store_sidecar(result, *sidecar_pieces(scenario, command, options, facts))


def name_with_part(result: Path, path: Path) -> str:
    """Name a file as seen from a result's folder, and keep any sheet or column that follows it."""
    file, part = split_part(path)
    name = name_from(result, Path(file))
    if part is None:
        return name
    return f"{name}:{part}"


def write_data_sidecar(
    result: Path,
    files: Mapping[str, Path | None],
    scenario: Scenario,
    options: Values,
    name: str = "correlate",
    *,
    notes: list[str] | None = None,
) -> None:
    """Describe what the command `name` made of field data.

    The sidecar names the `files`, each under its option, and holds no model but a network.
    """
    file_options = {option: name_with_part(result, path) for option, path in files.items() if path}
    whole_files = [file_of(path) for path in files.values() if path]
    if scenario.sites:
        digests = checksums(result, [*whole_files, *origins(grids_of(scenario))])
        facts = {"files": digests, "notes": notes}
        write_sidecar(result, scenario, name, file_options | dict(options), facts)
        return
    document = {
        "format": 2,
        "seed": scenario["seed"],
        "command": {name: file_options | _given(options)},
        "about": _about_table({"files": checksums(result, whole_files), "notes": notes}),
    }
    store_sidecar(result, tomli_w.dumps(document))


def _read_sidecar(result: Path) -> Document:
    try:
        return tomllib.loads(beside(result, ".toml").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def sidecar_facts(result: Path) -> Document:
    """Return the [about] table beside a result, or nothing unless hptui wrote that file."""
    about = _read_sidecar(result).get("about")
    if isinstance(about, dict) and "version" in about:
        return about
    return {}


def note_figure(result: Path, figure: Path) -> None:
    """Record that this figure was drawn from the result, and may be drawn again when that grows."""
    if not sidecar_facts(result):
        return
    document = _read_sidecar(result)
    about = document["about"]
    about["figures"] = about.get("figures", {}) | checksums(result, [figure])
    store_sidecar(result, *toml_pieces(document))


def is_own_figure(result: Path, figure: Path) -> bool:
    """Say whether a figure was drawn from this result, and has not changed since."""
    drawn = sidecar_facts(result).get("figures", {})
    return figure.is_file() and checksums(result, [figure]).items() <= drawn.items()
