"""Checkpoints: a zip of NumPy arrays with a JSON header. Nothing in one is ever executed."""

import contextlib
import json
import zipfile
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hptui.analysis.outcomes.table_forecast import ForecastState
from hptui.analysis.outcomes.timescale import Timescale
from hptui.errors import InputError
from hptui.machine import require_memory
from hptui.models.protocol import Floats, State, Stationary
from hptui.models.records import layout_of
from hptui.reading.grids.npz import ARCHIVE_FAULTS
from hptui.reading.scenarios.scenario_files import parse_scenario
from hptui.scenarios.edits import in_force_after
from hptui.scenarios.events import MOST_STEPS
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.values import Whole
from hptui.simulation import Saved
from hptui.version import __version__
from hptui.writing.documents import Document
from hptui.writing.migrations import (
    continuation,
    upgrade_checkpoint_arrays,
    upgrade_checkpoint_header,
)
from hptui.writing.output import whole_file
from hptui.writing.sidecars import scenario_text

FORMATS = (1, 2, 3, 4)  # 1 to 3 are those of its scenario; 4 holds any scenario, and more

_read_step = Whole(0, MOST_STEPS)


class CheckpointHeader(NamedTuple):
    """What a checkpoint says of its run, apart from the densities."""

    scenario: Scenario
    generation: int
    label: object  # as it was given to `write_checkpoint`, and not checked


def write_checkpoint(
    path: Path, saved: Saved, recording: Document | None = None, *, label: Document | None = None
) -> None:
    """Save a run's moment.

    `recording` says where its outputs had got to, and `label` how the app is to list it.
    """
    state = saved.state
    assert state.record is not None
    header = {
        "format": FORMATS[-1],
        "version": __version__,
        "earlier_versions": continuation(saved.versions).other_versions,
        "scenario": scenario_text(saved.scenario),
        "generation": state.generation,
        "events_done": saved.events_done,
        "calm_since": saved.calm_since,
        "ended": bool(saved.ended),
        "lost": list(saved.lost.items()),
        "lows": [[species, *low] for species, low in saved.lows.items()],
        "recording": recording,
        "rounded_away": saved.rounded_away,
        "forecast_columns": saved.forecast_columns,
        "forecast_step": saved.forecast.step if saved.forecast else None,
        "notes": saved.notes,
    }
    if saved.timescale != Timescale():
        header["timescale"] = asdict(saved.timescale)
    if saved.is_parting:
        header["is_parting"] = True
    if label is not None:
        header["label"] = label
    arrays: Document = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "fields": state.fields,
        "record": state.record[:-1],
        "disparity": state.record[-1:],
        "attractor_from": np.array(saved.attractor_from),
    }
    if len(saved.samples):
        arrays["samples"] = np.array(saved.samples)
    if state.solver is not None:
        arrays["solver"] = state.solver
    if state.stationary is not None:
        arrays["stationary"] = state.stationary.fields
        arrays["stationary_by_class"] = state.stationary.by_class
        arrays["classes"] = np.array(state.stationary.classes)
    if saved.forecast:
        arrays["forecast_start"] = saved.forecast.start
        arrays["forecast_recent"] = saved.forecast.recent
    with whole_file(path) as file:
        np.savez(file, **arrays)


def read_checkpoint(path: Path) -> tuple[Saved, Document | None]:
    """Return a checkpoint's moment, and where its run's outputs had got to if it says."""
    with _explaining_faults(path):
        header, arrays = _load(path)
        return _saved_from(header, arrays), header["recording"]


def read_checkpoint_header(path: Path) -> CheckpointHeader:
    """Read a checkpoint without its arrays, which is quick however large they are."""
    with _explaining_faults(path), zipfile.ZipFile(path) as archive:
        require_memory(archive.getinfo("header.npy").file_size, "its header")
        with archive.open("header.npy") as member:
            header = _header_from(np.lib.format.read_array(member, allow_pickle=False).tobytes())
        scenario = parse_scenario(header["scenario"]).scenario
        return CheckpointHeader(scenario, _read_step(header["generation"]), header.get("label"))


@contextlib.contextmanager
def _explaining_faults(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in reading a checkpoint into an InputError that names it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"cannot resume from {path}: {error}") from None
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (*ARCHIVE_FAULTS, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged or is not a checkpoint ({error})") from None


def _load(path: Path) -> tuple[Document, dict[str, Floats]]:
    """Read a checkpoint's header and arrays, in today's form."""
    with zipfile.ZipFile(path) as archive:
        require_memory(sum(member.file_size for member in archive.infolist()), "its lattice")
        if archive.testzip() is not None:
            raise zipfile.BadZipFile("its checksum is wrong")
    with np.load(path, allow_pickle=False) as stored:
        header = _header_from(stored["header"].tobytes())
        names = [name for name in stored if name != "header"]
        arrays = {name: stored[name].astype(float, copy=False) for name in names}
    return header, upgrade_checkpoint_arrays(arrays)


def _header_from(text: bytes) -> Document:
    header = json.loads(text)
    if header["format"] not in FORMATS:
        raise InputError(f"it has format {header['format']}, from a newer hptui")
    return upgrade_checkpoint_header(header)


def _saved_from(header: Document, arrays: dict[str, Floats]) -> Saved:
    """Build the saved moment, checking every number that could lead a run astray."""
    scenario = parse_scenario(header["scenario"]).scenario
    events_done = Whole(0, len(scenario.events))(header["events_done"])
    stationary = _stationary_from(arrays, in_force_after(scenario, scenario.events[:events_done]))
    state = replace(_state_from(header, arrays, scenario), stationary=stationary)
    read_species = Whole(0, len(scenario.species) - 1)
    calm_since = header["calm_since"]
    if calm_since is not None:
        calm_since = _read_step(calm_since)
    stretches = header.get("timescale", {})
    timescale = Timescale(**{name: Whole(1, MOST_STEPS)(rows) for name, rows in stretches.items()})
    return Saved(
        scenario=scenario,
        state=state,
        events_done=events_done,
        calm_since=calm_since,
        ended=bool(header["ended"]),
        attractor_from=arrays["attractor_from"],
        samples=tuple(arrays.get("samples", ())),
        lost={read_species(species): _read_step(step) for species, step in header["lost"]},
        lows={
            read_species(species): (float(low), _read_step(step))
            for species, low, step in header["lows"]
        },
        versions=(*map(str, header["earlier_versions"]), str(header["version"])),
        forecast=_forecast_from(header, arrays, state, timescale.forecast),
        forecast_columns=bool(header["forecast_columns"]),
        rounded_away=tuple(
            (read_species(species), str(subtraction))
            for species, subtraction in header["rounded_away"]
        ),
        notes=tuple(map(str, header["notes"])),
        is_parting=bool(header.get("is_parting")),
        timescale=timescale,
    )


def _state_from(header: Document, arrays: dict[str, Floats], scenario: Scenario) -> State:
    species_count = len(scenario.species)
    fields = arrays["fields"]
    record = np.append(arrays["record"], arrays["disparity"])
    if (
        fields.shape != (species_count, *scenario.shape)
        or record.shape != (layout_of(scenario.species, scenario.states).width,)
        or arrays["attractor_from"].shape != (species_count,)
    ):
        raise ValueError("its arrays do not fit its scenario")
    if not (header["ended"] or np.isfinite(fields).all()) or fields.min() < 0:
        raise ValueError("it holds impossible densities")
    return State(_read_step(header["generation"]), fields, record, arrays.get("solver"))


def _stationary_from(arrays: dict[str, Floats], current: Scenario) -> Stationary | None:
    rule = current.kind.own
    if rule is None or not rule.stationary:
        return None
    fields = arrays["stationary"]
    by_class = arrays["stationary_by_class"]
    count = len(rule.stationary)
    if fields.shape != (count, *current.shape) or by_class.shape[:-1] != (2, count):
        raise ValueError("its states and lags do not fit its scenario")
    return Stationary(rule.stationary, fields, by_class, int(arrays["classes"]))


def _forecast_from(
    header: Document, arrays: dict[str, Floats], state: State, horizon: int
) -> ForecastState | None:
    if header["forecast_step"] is None:
        return None
    generation = header["generation"]
    step = Whole(generation - horizon, generation)(header["forecast_step"])
    start = arrays["forecast_start"]
    recent = arrays["forecast_recent"]
    species_count = len(state.fields)
    point_length = species_count
    if state.stationary is not None:
        point_length += arrays["stationary_by_class"][0].size
    if start.shape != (point_length,) or recent.shape[1:] != (2, species_count):
        raise ValueError("its forecast does not fit its scenario")
    return ForecastState(step, start, recent)
