"""A lattice scenario turned into the read-only tables that the kernels use."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from hptui.kernels.dispersal import GATHER, STAY, UNWEIGHT, WEIGHT, Movement
from hptui.kernels.interaction import LOCAL_ROWS
from hptui.kernels.lanes import WIDTH, Integers, aligned_zeros, padded
from hptui.machine import require_memory
from hptui.models import landscape
from hptui.models.aggregated_map import AggregatedMap
from hptui.models.kinds import Shape
from hptui.models.parameters import Values
from hptui.models.protocol import Flags, Floats
from hptui.models.scenario import Scenario

_MOBILITIES = ("mu-host", "mu-parasitoid")
_PER_PATCH = ("r", "capacity", "lambda", "a", "c", *_MOBILITIES)
_INPUTS = ("size", "boundary", "mask", "local", *_PER_PATCH)


@dataclass(frozen=True)
class Habitat:
    movement: Movement
    local: Floats
    even: bool
    habitable: Flags | None
    habitable_rows: Floats  # kind, column
    table: Floats
    class_of_patch: Integers
    pieces: int

    @property
    def class_count(self) -> int:
        return int(self.table.shape[1])


def _local_table(values: Values, shape: Shape, logistic: bool) -> Floats:
    """The local parameters as the interaction kernel wants them: parameter, row, column."""
    table = np.zeros((LOCAL_ROWS, *shape))
    table[0] = landscape.lay_out(values["r" if logistic else "lambda"], shape)
    if logistic:
        table[1] = -table[0] / landscape.lay_out(values["capacity"], shape)
    table[2] = -landscape.lay_out(values["a"], shape)
    table[3] = landscape.lay_out(values["c"], shape)
    return table


def _padded_copy(array: Any) -> Floats:
    copy = aligned_zeros(*array.shape)
    copy[..., : array.shape[-1]] = array
    return copy


def _event_coefficients(mobility: Any, present: Flags, neighbours: Floats, boundary: str) -> Floats:
    """STAY, GATHER, WEIGHT and UNWEIGHT for one species, as kind, coefficient, column."""
    mu = landscape.lay_out(mobility, (present.shape[0], present.shape[1]))
    # Each neighbour gets weight * scale of a patch; weight is 1 wherever possible.
    weight, scale = (np.ones_like(mu), mobility / 8) if isinstance(mobility, float) else (mu, 1 / 8)
    if boundary == "absorbing":
        leaving = mu
    elif boundary == "redistributing":
        leaving = mu * (neighbours > 0)
        weight = weight * 8 / np.maximum(neighbours, 1)
    else:
        leaving = mu * neighbours / 8
    table = np.empty((present.shape[0], 4, present.shape[1]))
    table[:, STAY], table[:, GATHER] = 1 - leaving, weight * scale
    table[:, WEIGHT], table[:, UNWEIGHT] = weight, 1 / weight
    return table * present[:, None]


def _classes(local: Floats, shares: Floats, counts: Floats) -> tuple[Floats, Integers]:
    """Merge equal patches. The arguments have one column per habitable patch."""
    columns = np.concatenate([local, shares / (shares @ counts)[:, None]])
    if (columns == columns[:, :1]).all():
        distinct, index = columns[:, :1], np.zeros(len(counts), dtype=np.int64)
    else:
        distinct, index = np.unique(columns, axis=1, return_inverse=True)
    return np.insert(
        distinct, LOCAL_ROWS, np.bincount(index.ravel(), counts), axis=0
    ), index.ravel()


def _rows_differ(values: Values) -> bool:
    return values["mask"] != "none" or any(landscape.varies_by_row(v) for v in values.values())


@functools.lru_cache(maxsize=4)
def _build(*inputs: Any) -> Habitat:
    values = dict(zip(_INPUTS, inputs, strict=True))
    rows, columns = values["size"].rows, values["size"].columns
    boundary = values["boundary"]
    periodic = boundary == "periodic"
    habitable = landscape.habitable_patches(values["mask"], (rows, columns))

    # Unless something varies down the lattice, its top, middle and bottom row stand for all.
    kinds = rows if _rows_differ(values) else min(rows, 3)
    kind_of_row = np.minimum(np.arange(rows), max(kinds - 2, 0))
    kind_of_row[-1] = kinds - 1
    present = np.ones((kinds, columns), dtype=bool) if habitable is None else habitable
    neighbours = landscape.count_neighbours(present, periodic)

    coefficients = np.stack(
        [_event_coefficients(values[name], present, neighbours, boundary) for name in _MOBILITIES]
    )
    inside = coefficients[..., WIDTH : padded(columns) - WIDTH]
    last_lane = aligned_zeros(WIDTH)
    last_lane[(columns - 1) % WIDTH] = 1.0
    unweights = coefficients[:, :, UNWEIGHT][:, present]
    movement = Movement(
        kind_of_row,
        _padded_copy(coefficients),
        (inside == inside[..., :1]).all(axis=(0, 2, 3)).astype(np.int64),
        aligned_zeros(columns),
        last_lane,
        columns,
        periodic,
        bool((unweights != 1).any()),
    )

    local = _local_table(values, (kinds, columns), values["local"] == "logistic")
    # Flows between neighbours balance when weight * density is the same everywhere.
    shares = np.ones_like(unweights) if boundary == "absorbing" else unweights
    counts = np.broadcast_to(np.bincount(kind_of_row)[:, None], present.shape)[present]
    table, index = _classes(local[:, present], shares, counts.astype(float))
    class_of_patch = np.full((kinds, padded(columns)), -1, dtype=np.int64)
    class_of_patch[:, :columns][present] = index

    even = bool((local == local[:, :1, :1]).all())
    return Habitat(
        movement,
        _padded_copy(
            np.broadcast_to(local[:, :1, :1], (LOCAL_ROWS, 1, padded(columns))).swapaxes(0, 1)
        )
        if even
        else _padded_copy(local.swapaxes(0, 1)),
        even,
        habitable,
        _padded_copy(present),
        table,
        class_of_patch,
        1 if habitable is None else landscape.count_pieces(habitable, periodic),
    )


def habitat_of(scenario: Scenario) -> Habitat:
    """The scenario's tables. Refuses a lattice that would not fit in memory."""
    values = {name: scenario[name] for name in _INPUTS}
    for name in ("lambda",) if values["local"] == "logistic" else ("r", "capacity"):
        values[name] = 0.0  # unused, so it must not shape the tables
    rows, columns = scenario.shape
    # Four copies of the state, the rings, and the tables with their temporaries.
    row_count = 8 * rows + 32 + 60 * (rows if _rows_differ(values) else 3)
    require_memory(8.0 * row_count * padded(columns), f"a lattice of {rows}x{columns}")
    return _build(*values.values())


def is_even(values: Values) -> bool:
    """Whether every patch is alike, and stays so at the fast equilibrium."""
    uniform = all(isinstance(values[name], float) for name in _PER_PATCH)
    return uniform and values["mask"] == "none" and values["boundary"] != "redistributing"


def aggregated_map(scenario: Scenario) -> AggregatedMap:
    """For a habitat in pieces, this is the map it would have if they were joined."""
    values = scenario.values
    logistic = values["local"] == "logistic"
    if is_even(values):  # one class, with no need of the lattice's tables
        patches = scenario.shape[0] * scenario.shape[1]
        growth = (
            (values["r"], -values["r"] / values["capacity"]) if logistic else (values["lambda"], 0)
        )
        table = np.array(
            [[*growth, -values["a"], values["c"], patches, 1 / patches, 1 / patches]]
        ).T
    else:
        table = habitat_of(scenario).table
    # Where hosts spread evenly, choosy parasitoids have nothing to choose between.
    tau = values["tau"] if table.shape[1] > 1 else 0.0
    return AggregatedMap(table, logistic, tau, values["beta"], values["extinction"])
