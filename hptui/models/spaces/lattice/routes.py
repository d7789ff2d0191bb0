"""How animals move on a lattice, as the tables of one dispersal event."""

import functools
import math
from typing import NamedTuple

import numpy as np

from hptui.kernels.dispersal import drift_arena, drifting, gaussian_sums
from hptui.kernels.dispersal.neighbours import GATHER, STAY, UNWEIGHT, WEIGHT, Movement
from hptui.kernels.simd.vectors import WIDTH, Integers, aligned_zeros, padded
from hptui.models.patch_values import (
    PatchValue,
    lay_out,
    lay_out_if_varying,
)
from hptui.models.protocol import Flags, Floats
from hptui.models.spaces.lattice import kernel_terms
from hptui.models.spaces.lattice.drift import DriftingKernel, build_drifting
from hptui.models.spaces.lattice.drift_rest import DriftRest, Routing, drift_rest, near_offsets
from hptui.models.spaces.lattice.masks import (
    Mask,
    count_neighbours,
    count_pieces,
    habitable_patches,
)
from hptui.scenarios.drift import Drift
from hptui.scenarios.spaces import Shape

_NEIGHBOURS = 8
_EVENT_COEFFICIENTS = 4  # STAY, GATHER, WEIGHT and UNWEIGHT


class Dispersal(NamedTuple):
    """All the settings that decide how animals move. It is the key of caches."""

    shape: Shape
    boundary: str | None
    mask: Mask
    kernel: str
    distances: tuple[float, ...]  # per species
    mobilities: tuple[PatchValue, ...]  # per species
    drifts: tuple[Drift, ...]  # per species
    # Per species: whether a formula picks those who leave, or they leave in continuous time. Even
    # at a mobility of 1, they then do not all move at once.
    staggered: tuple[bool, ...]

    @property
    def is_near(self) -> bool:
        """Whether migrants go only to the eight patches around, or to the nearest four."""
        return self.kernel in ("neighbours", "four")

    @property
    def periodic(self) -> bool:
        """Whether the edges wrap round."""
        return self.boundary == "periodic"

    @property
    def equally_mobile(self) -> bool:
        """Whether all species have the same mobility."""
        return len(set(self.mobilities)) == 1


class Routes(NamedTuple):
    """The tables that the rule has no part in, so that a sweep of its constants shares them."""

    movement: Movement
    long_range: gaussian_sums.Spreading | drifting.Drifting | None
    present: Flags  # the habitable patches, shaped (kind, column)
    shares: Floats  # each species' spread over those at rest, on any scale
    obstacle: str


def _event_coefficients(
    mobility: PatchValue, present: Flags, neighbours: Floats, boundary: str | None
) -> Floats:
    """Tabulate one species' dispersal event, shaped (kind, coefficient, column).

    `neighbours` is eight times the share of a patch's migrants that would land on habitat.
    """
    kinds, columns = present.shape
    table = np.empty((kinds, _EVENT_COEFFICIENTS, columns))
    _fill_event(table, mobility, present, neighbours, boundary)
    return table


def _fill_event(
    table: Floats, mobility: PatchValue, present: Flags, neighbours: Floats, boundary: str | None
) -> None:
    """Write what `_event_coefficients` returns into a table."""
    mu = lay_out_if_varying(mobility, (len(present), present.shape[1]))
    # Each neighbour gets weight * scale of a patch. The weight is 1 wherever possible.
    if isinstance(mobility, float):
        weight: float | Floats = 1.0
        scale = mobility / _NEIGHBOURS
    else:
        weight = mu
        scale = 1 / _NEIGHBOURS

    if boundary == "absorbing":
        leaving = mu
    elif boundary == "redistributing":
        leaving = np.where(neighbours > 0, mu, 0.0)
        weight = np.asarray(weight * _NEIGHBOURS / np.where(neighbours > 0, neighbours, 1))
    else:
        leaving = mu * neighbours / _NEIGHBOURS

    np.multiply(present, 1 - leaving, out=table[:, STAY])
    np.multiply(present, weight * scale, out=table[:, GATHER])
    np.multiply(present, weight, out=table[:, WEIGHT])
    np.multiply(present, 1 / weight, out=table[:, UNWEIGHT])


def _neighbour_coefficients(dispersal: Dispersal, present: Flags) -> Floats:
    """Tabulate every species' event to its neighbours, in padded rows.

    If all are equally mobile, the first table serves them all. The others stay empty, and so take
    no memory.
    """
    kinds, columns = present.shape
    corners = dispersal.kernel == "neighbours"
    neighbours = count_neighbours(present, periodic=dispersal.periodic, corners=corners)
    if not corners:  # Each of four neighbours gets the share of two among eight.
        neighbours *= 2
    tables = aligned_zeros(len(dispersal.mobilities), kinds, _EVENT_COEFFICIENTS, columns)
    mobilities = dispersal.mobilities[:1] if dispersal.equally_mobile else dispersal.mobilities
    for table, mobility in zip(tables, mobilities, strict=False):
        _fill_event(table[..., :columns], mobility, present, neighbours, dispersal.boundary)
        if not corners:
            table[:, GATHER] *= 2
    return tables


def _no_coefficients(present: Flags) -> Floats:
    """Return a table of no species, for a movement that only gives the rows their kinds."""
    kinds, columns = present.shape
    return aligned_zeros(0, kinds, _EVENT_COEFFICIENTS, columns)


def _build_movement(
    coefficients: Floats, kind_of_row: Integers, present: Flags, dispersal: Dispersal
) -> Movement:
    """Pack coefficients shaped (species, kind, coefficient, padded column) for the kernels."""
    columns = present.shape[1]
    in_use = coefficients[:1] if dispersal.equally_mobile else coefficients
    inside = in_use[..., WIDTH : padded(columns) - WIDTH]
    constant_inside = (inside == inside[..., :1]).all(axis=(0, 2, 3))
    last_lane = aligned_zeros(WIDTH)
    last_lane[(columns - 1) % WIDTH] = 1.0
    return Movement(
        kind_of_row=kind_of_row,
        coefficients=coefficients,
        constant_inside=constant_inside.astype(np.int64),
        empty_row=aligned_zeros(columns),
        last_lane=last_lane,
        columns=columns,
        periodic=dispersal.periodic,
        corners=float(dispersal.kernel == "neighbours"),
        weighted=bool((in_use[:, :, UNWEIGHT, :columns] != present).any()),
        alike=dispersal.equally_mobile,
    )


def _terms_by_species(dispersal: Dispersal, present: Flags) -> list[kernel_terms.KernelTerms]:
    """Build each species' kernel. Species that go equally far share one."""
    by_distance = {}
    for distance in set(dispersal.distances):
        by_distance[distance] = kernel_terms.build_terms(
            dispersal.kernel, distance, present, periodic=dispersal.periodic
        )
    return [by_distance[distance] for distance in dispersal.distances]


def _build_spreading(
    species: list[kernel_terms.KernelTerms], dispersal: Dispersal, present: Flags
) -> tuple[gaussian_sums.Spreading, Floats]:
    """Build the event of a kernel, and the same event's coefficients as for neighbours."""
    planes = np.empty((len(species), kernel_terms.PLANES, *present.shape))
    tables = []
    for terms, mobility, plane in zip(species, dispersal.mobilities, planes, strict=True):
        landing = kernel_terms.arrivals_function(terms)(present.astype(float))
        scale = 1 / max(landing[present].max(), 1.0)  # it can pass 1 by the error of the weights
        neighbours = _NEIGHBOURS * np.minimum(landing * scale, 1)
        table = _event_coefficients(mobility, present, neighbours, dispersal.boundary)
        plane[gaussian_sums.STAY] = table[:, STAY]
        plane[gaussian_sums.WEIGHT] = table[:, WEIGHT]
        plane[gaussian_sums.GAIN] = _NEIGHBOURS * scale * table[:, GATHER] * table[:, UNWEIGHT]
        tables.append(table)
    weighted = bool((planes[:, gaussian_sums.WEIGHT][:, present] != 1).any())
    return kernel_terms.build_spreading(species, planes, weighted=weighted), np.stack(tables)


def _alternates(dispersal: Dispersal, coefficients: Floats, present: Flags) -> bool:
    """Say whether all of some species hops between the two colours of a chessboard."""
    if dispersal.kernel != "four" or dispersal.boundary == "absorbing":
        return False
    if dispersal.periodic and any(side % 2 for side in dispersal.shape):
        return False  # the colours do not match where an odd side wraps round
    staying = coefficients[:, :, STAY][:, present]
    return bool(((staying == 0).all(axis=1) & ~np.array(dispersal.staggered)).any())


def _find_obstacle(dispersal: Dispersal, coefficients: Floats, present: Flags, reach: int) -> str:
    """Say why dispersal has no fast equilibrium, or return ""."""
    if dispersal.mask != "none":
        corners = dispersal.kernel != "four"
        pieces = count_pieces(present, periodic=dispersal.periodic, reach=reach, corners=corners)
        if pieces > 1:
            return f"the habitat is in {pieces} disconnected pieces"
    if _alternates(dispersal, coefficients, present):
        return "with four neighbours and mu = 1 the lattice alternates like a chessboard"
    return ""


def _rest_under_drift(dispersal: Dispersal, routing: Routing, distance: float) -> DriftRest:
    """Find where one species' drifting migrants come to rest."""
    even = DriftRest(np.ones(int(routing.present.sum())))
    if dispersal.boundary == "absorbing":  # there is no rest, and the baseline is well mixed
        return even
    offsets = near_offsets(dispersal.kernel, distance)
    if not (dispersal.periodic and routing.present.all()):
        return drift_rest(routing, offsets)
    # On a torus every patch is alike. But whole steps to four neighbours may keep to one colour.
    drift = routing.kernel.drift
    if dispersal.kernel == "four" and drift.east % 1 == drift.north % 1 == 0:
        return drift_rest(routing, offsets)._replace(migrants=even.migrants)
    return even


@functools.lru_cache(maxsize=4)
def _landing_and_rest(
    dispersal: Dispersal, distance: float, drift: Drift
) -> tuple[Floats, float, DriftRest | None]:
    """Work out what one species' drift leads to, whatever its mobility.

    Returns:
        The share of each patch's migrants that is aimed at habitat; the factor that keeps those
        shares from passing 1 by the error of the weights; and the rest, unless there is no drift.
    """
    present = habitable_patches(dispersal.mask, dispersal.shape)
    if present is None:
        present = np.ones(dispersal.shape, dtype=bool)
    kernel = DriftingKernel(
        dispersal.kernel, distance, drift, dispersal.shape, periodic=dispersal.periodic
    )
    landing = kernel.landing_shares(present.astype(float))
    scale = 1 / max(landing[present].max(), 1.0)
    landing = np.minimum(landing * scale, 1)
    if not drift:
        return landing, scale, None
    table = _event_coefficients(1.0, present, _NEIGHBOURS * landing, dispersal.boundary)
    routing = Routing(kernel, table[:, STAY], table[:, WEIGHT] * scale, present)
    return landing, scale, _rest_under_drift(dispersal, routing, distance)


def _drifting_routes(dispersal: Dispersal, kind_of_row: Integers, present: Flags) -> Routes:
    """Build the tables of dispersal where some species drifts."""
    landscape = dispersal._replace(distances=(), mobilities=(), drifts=(), staggered=())
    planes = np.empty((len(dispersal.drifts), drift_arena.PLANES, *present.shape))
    shares = []
    obstacles = []
    for species, plane in enumerate(planes):
        distance = dispersal.distances[species]
        mobility = dispersal.mobilities[species]
        staggered = dispersal.staggered[species]
        landing, scale, rest = _landing_and_rest(landscape, distance, dispersal.drifts[species])
        table = _event_coefficients(mobility, present, _NEIGHBOURS * landing, dispersal.boundary)
        plane[drift_arena.STAY] = table[:, STAY]
        plane[drift_arena.WEIGHT] = _NEIGHBOURS * table[:, GATHER]
        plane[drift_arena.GAIN] = scale * present

        if dispersal.boundary == "absorbing":
            shares.append(np.ones(int(present.sum())))
        elif rest is None:
            shares.append(table[:, UNWEIGHT][present])
        elif isinstance(mobility, float):
            shares.append(rest.migrants)
        else:
            shares.append(rest.migrants / lay_out(mobility, dispersal.shape)[present])

        if rest is None or dispersal.boundary == "absorbing":
            terms = kernel_terms.build_terms(
                dispersal.kernel, distance, present, periodic=dispersal.periodic
            )
            reach = terms.reach + math.ceil(dispersal.drifts[species].length)
            alone = dispersal._replace(staggered=(staggered,))
            obstacles.append(_find_obstacle(alone, table[None], present, reach))
        elif rest.is_periodic and mobility == 1.0 and not staggered:
            obstacles.append("with mu = 1 the drifting migrants go round and round the lattice")
        else:
            obstacles.append(rest.obstacle)

    no_species = _no_coefficients(present)
    return Routes(
        movement=_build_movement(no_species, kind_of_row, present, dispersal),
        long_range=build_drifting(
            dispersal.kernel,
            dispersal.distances,
            dispersal.drifts,
            planes,
            periodic=dispersal.periodic,
        ),
        present=present,
        shares=np.array(shares),
        obstacle=next(filter(None, obstacles), ""),
    )


@functools.lru_cache(maxsize=2)
def build_routes(dispersal: Dispersal, kinds: int) -> Routes:
    """Build the tables of dispersal, for a lattice with so many kinds of row."""
    rows, columns = dispersal.shape
    kind_of_row = np.minimum(np.arange(rows), max(kinds - 2, 0))
    kind_of_row[-1] = kinds - 1
    present = habitable_patches(dispersal.mask, dispersal.shape)
    if present is None:
        present = np.ones((kinds, columns), dtype=bool)

    if any(dispersal.drifts):
        return _drifting_routes(dispersal, kind_of_row, present)
    if dispersal.is_near:
        spreading = None
        to_neighbours = _neighbour_coefficients(dispersal, present)
        coefficients = to_neighbours[..., :columns]
        if dispersal.equally_mobile:
            coefficients = np.broadcast_to(coefficients[0], coefficients.shape)
        reach = 1
    else:
        species = _terms_by_species(dispersal, present)
        spreading, coefficients = _build_spreading(species, dispersal, present)
        to_neighbours = _no_coefficients(present)
        reach = min(terms.reach for terms in species)

    # Flows between patches balance when weight * density is the same everywhere.
    shares = np.array([table[:, UNWEIGHT][present] for table in coefficients])
    if dispersal.boundary == "absorbing":
        shares = np.ones_like(shares)
    return Routes(
        movement=_build_movement(to_neighbours, kind_of_row, present, dispersal),
        long_range=spreading,
        present=present,
        shares=shares,
        obstacle=_find_obstacle(dispersal, coefficients, present, reach),
    )
