"""Checkpoints: a zip of NumPy arrays with a JSON header. Nothing in one is ever executed."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from hptui.errors import InputError
from hptui.files.fields import ARCHIVE_FAULTS
from hptui.files.output import whole_file
from hptui.files.scenarios import parse_scenario, scenario_text
from hptui.machine import require_memory
from hptui.models.protocol import RECORD, State
from hptui.models.scenario import MOST_STEPS
from hptui.models.values import Whole
from hptui.simulation import Saved
from hptui.version import __version__

FORMAT = 1


def write_checkpoint(path: Path, saved: Saved, recording: dict[str, Any] | None = None) -> None:
    """`recording` says where a run's outputs had got to."""
    state = saved.state
    header = {
        "format": FORMAT,
        "version": __version__,
        "scenario": scenario_text(saved.scenario),
        "generation": state.generation,
        "events_done": saved.events_done,
        "calm_since": saved.calm_since,
        "ended": bool(saved.ended),
        "recording": recording,
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "fields": state.fields,
        "record": state.record,
        "attractor_from": np.array(saved.attractor_from),
    }
    if len(saved.samples):
        arrays["samples"] = np.array(saved.samples)
    if state.solver is not None:
        arrays["solver"] = state.solver
    with whole_file(path) as file:
        np.savez(file, **arrays)


def _unpack(arrays: Any) -> tuple[Saved, dict[str, Any] | None]:
    header = json.loads(arrays["header"].tobytes())
    if header["format"] != FORMAT:
        raise InputError(f"it has format {header['format']}, from a newer hptui")
    scenario = parse_scenario(header["scenario"]).scenario
    step = Whole(0, MOST_STEPS)
    fields, record = arrays["fields"].astype(float, copy=False), arrays["record"].astype(float)
    if fields.shape != (2, *scenario.shape) or record.shape != (len(RECORD),):
        raise ValueError("its arrays do not fit its scenario")
    if not (np.isfinite(fields).all() and fields.min() >= 0):
        raise ValueError("it holds impossible densities")
    solver = arrays["solver"].astype(float) if "solver" in arrays else None
    hosts, parasitoids = arrays["attractor_from"].tolist()
    saved = Saved(
        scenario,
        State(step(header["generation"]), fields, record, solver),
        Whole(0, len(scenario.events))(header["events_done"]),
        None if header["calm_since"] is None else step(header["calm_since"]),
        bool(header["ended"]),
        (hosts, parasitoids),
        tuple(arrays["samples"].astype(float)) if "samples" in arrays else (),
    )
    return saved, header["recording"]


def read_checkpoint(path: Path) -> tuple[Saved, dict[str, Any] | None]:
    try:
        with zipfile.ZipFile(path) as archive:
            require_memory(sum(member.file_size for member in archive.infolist()), "its lattice")
            if archive.testzip() is not None:
                raise zipfile.BadZipFile("its checksum is wrong")
        with np.load(path, allow_pickle=False) as arrays:
            return _unpack(arrays)
    except InputError as error:
        raise InputError(f"cannot resume from {path}: {error}") from None
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (*ARCHIVE_FAULTS, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged or is not a checkpoint ({error})") from None
