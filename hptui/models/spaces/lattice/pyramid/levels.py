"""The weights of a pyramid's levels, and what they bring back to the patch that animals left."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hptui.kernels.dispersal.gaussian_sums import TILE_ROWS
from hptui.kernels.dispersal.stencils import SOURCE_ROWS, STENCIL_ROWS, WEIGHT_COPIES, Stencils
from hptui.kernels.simd.vectors import WIDTH, Integers, padded
from hptui.models.protocol import Floats
from hptui.models.spaces.lattice.bands import (
    HALF_REACH,
    BandMatrix,
    EvenPoints,
    build_band,
    is_within_half,
)
from hptui.models.spaces.lattice.pyramid.plan import Gaussians, Grid, LevelPlan, plan_levels
from hptui.scenarios.spaces import Shape


@dataclass(frozen=True)
class Level:
    """One level, as the kernels need it.

    Attributes:
        shape: The rows and columns of its grid.
        tiles: A quarter of its stencil, three rows at a time. Each is shaped (column, row).
        bands: The matrices that gather it from the level before, down the columns and along the
            rows, and those that scatter it back along and back down. The lattice has none.
    """

    shape: Shape
    tiles: list[Floats]
    bands: list[BandMatrix]

    @property
    def plane_size(self) -> int:
        """How many values its plane holds, with rows and columns for whole tiles."""
        rows, columns = self.shape
        return TILE_ROWS * math.ceil(rows / TILE_ROWS) * padded(columns)

    @property
    def widened_vectors(self) -> int:
        """The length of a row with margins. It is odd, so that a column spreads over the cache."""
        margins = 2 * (len(self.tiles[0]) - 1)
        return padded(padded(self.shape[1]) + margins) // WIDTH | 1

    @property
    def stencil_scratch_size(self) -> int:
        """How many values of scratch `apply_stencil` needs."""
        rows, _ = self.shape
        copy = (rows + 1) * self.widened_vectors
        pairs = SOURCE_ROWS * len(self.tiles[0])
        strip = rows + 2 * STENCIL_ROWS * len(self.tiles)
        return WIDTH * (copy + pairs + strip)


class _Gathering(NamedTuple):
    """The step from one grid to the next along an axis: one half of a Gaussian of this width."""

    finer: EvenPoints
    coarser: EvenPoints
    width: float

    def shares(self, offsets: Floats) -> Floats:
        """Return the share of a node's animals that a coarser node at each offset gets."""
        height = self.coarser.spacing / (self.width * math.sqrt(math.pi))
        inside = is_within_half(self.width, offsets)
        return height * np.exp(-((offsets / self.width) ** 2)) * inside

    def band_builder(self, tile: int, *, periodic: bool) -> Callable[..., BandMatrix]:
        """Return a function that builds its matrix either way, from the outputs and the inputs."""
        reach = HALF_REACH * self.width
        return partial(build_band, profile=self.shares, reach=reach, tile=tile, periodic=periodic)


class _Footprints(NamedTuple):
    """Where each patch's animals lie on a grid, along one axis. A torus is unrolled.

    Both arrays are shaped (patch, node), and a patch's nodes lie side by side.
    """

    nodes: Integers
    shares: Floats

    @classmethod
    def of_patches(cls, side: int) -> "_Footprints":
        """Return the footprints on the lattice itself."""
        return cls(nodes=np.arange(side)[:, None], shares=np.ones((side, 1)))

    def gathered(self, step: _Gathering, *, periodic: bool) -> "_Footprints":
        """Return the footprints on the next grid."""
        grid = step.coarser
        places = step.finer.at(self.nodes)
        reach = HALF_REACH * step.width
        firsts = np.ceil((places[:, :1] - reach - grid.first) / grid.spacing).astype(np.int64)
        count = int((np.ptp(places[0]) + 2 * reach) / grid.spacing) + 1
        nodes = firsts + np.arange(count)
        new_places = grid.at(nodes)
        shares = np.zeros(nodes.shape)
        for place, share in zip(places.T, self.shares.T, strict=True):
            shares += share[:, None] * step.shares(new_places - place[:, None])
        if not periodic:
            shares *= (nodes >= 0) & (nodes < grid.count)
        return _Footprints(nodes, shares)

    def overlaps(self, most_offsets: int) -> Floats:
        """Multiply each footprint by itself, shifted by 0, 1, 2... nodes: (patch, offset)."""
        count = self.shares.shape[1]
        overlaps = [
            np.einsum("pn,pn->p", self.shares[:, offset:], self.shares[:, : count - offset])
            for offset in range(min(count, most_offsets))
        ]
        return np.column_stack(overlaps)


def _quarter_stencil(plan: LevelPlan, *, periodic: bool) -> Floats:
    """Tabulate a level's weights by the rows and the columns between two nodes.

    Each weight is applied up and down, and left and right. So the first row and the first column,
    where those are the same node, are halved.
    """
    offsets = []
    for axis in (plan.grid.rows, plan.grid.columns):
        count = int(plan.reach / axis.spacing) + 1
        if not periodic:
            count = min(count, axis.count)
        offsets.append(axis.spacing * np.arange(count))
    down, across = offsets
    squared_distances = down[:, None] ** 2 + across**2
    stencil = np.zeros(squared_distances.shape)
    for width, weight in zip(*plan.gaussians, strict=True):
        stencil += plan.grid.second_step(width, weight, squared_distances)
    stencil[squared_distances > plan.radius**2] = 0.0
    stencil[0] /= 2
    stencil[:, 0] /= 2
    return stencil


def _wrap_rows(stencil: Floats, rows: int) -> Floats:
    """Add each row of a stencil to that of the shortest way round a torus with so many rows."""
    one_way = np.arange(len(stencil)) % rows
    shortest = np.minimum(one_way, rows - one_way)
    wrapped = np.zeros((shortest.max() + 1, stencil.shape[1]))
    np.add.at(wrapped, shortest, stencil)
    return wrapped


def _cut_into_tiles(stencil: Floats, grid: Grid, *, periodic: bool) -> list[Floats]:
    """Cut a stencil into tiles of three rows, and leave out the columns of zeros that end each."""
    if periodic:
        stencil = _wrap_rows(stencil, grid.rows.count)
        stencil = _wrap_rows(stencil.T, grid.columns.count).T
    stencil = np.pad(stencil, ((0, -len(stencil) % STENCIL_ROWS), (0, 0)))
    tiles = [stencil[:STENCIL_ROWS].T]
    for first_row in range(STENCIL_ROWS, len(stencil), STENCIL_ROWS):
        tile = stencil[first_row : first_row + STENCIL_ROWS].T
        taps = np.nonzero(tile)[0].max(initial=-1) + 1
        tiles.append(tile[:taps])
    return tiles


def _returning(stencil: Floats, down: _Footprints, across: _Footprints) -> Floats:
    """Return the weight with which a level brings each patch's animals back to it."""
    row_overlaps = down.overlaps(stencil.shape[0])
    column_overlaps = across.overlaps(stencil.shape[1])
    quarter = stencil[: row_overlaps.shape[1], : column_overlaps.shape[1]]
    # Unlike `@`, einsum rounds alike on any number of threads.
    by_row = np.einsum("ri,ij->rj", row_overlaps, 4 * quarter)
    return np.asarray(np.einsum("rj,cj->rc", by_row, column_overlaps))


def build_pyramid(
    gaussians: Gaussians, shape: Shape, *, periodic: bool
) -> tuple[list[Level], Floats]:
    """Build the levels that apply some Gaussians.

    Returns:
        The levels, finest first, and the weight with which they bring each patch's animals back
        to it. That leaves out those who have gone round a torus.
    """
    lattice, *coarse_plans = plan_levels(gaussians, shape, periodic=periodic)
    stencil = _quarter_stencil(lattice, periodic=periodic)
    levels = [Level(shape, _cut_into_tiles(stencil, lattice.grid, periodic=periodic), bands=[])]
    returning = np.zeros(shape)
    row_footprints, column_footprints = (_Footprints.of_patches(side) for side in shape)
    finer = lattice.grid
    for plan in coarse_plans:
        grid = plan.grid
        width = math.sqrt(grid.blur**2 - finer.blur**2)
        down = _Gathering(finer.rows, grid.rows, width)
        along = _Gathering(finer.columns, grid.columns, width)
        band_down = down.band_builder(TILE_ROWS, periodic=periodic)
        band_along = along.band_builder(WIDTH, periodic=periodic)
        bands = [
            band_down(grid.rows, finer.rows),
            band_along(grid.columns, finer.columns),
            band_along(finer.columns, grid.columns),
            band_down(finer.rows, grid.rows),
        ]
        stencil = _quarter_stencil(plan, periodic=periodic)
        tiles = _cut_into_tiles(stencil, grid, periodic=periodic)
        levels.append(Level((grid.rows.count, grid.columns.count), tiles, bands))

        row_footprints = row_footprints.gathered(down, periodic=periodic)
        column_footprints = column_footprints.gathered(along, periodic=periodic)
        returning += _returning(stencil, row_footprints, column_footprints)
        finer = grid
    return levels, returning


def pack_stencils(levels: Sequence[Level], *, periodic: bool) -> Stencils:
    """Pack the stencils of some levels for the kernels."""
    layouts = []
    taps: list[int] = []
    weights: list[float] = []
    for level in levels:
        rows, columns = level.shape
        vectors = padded(columns) // WIDTH
        tiles = len(level.tiles)
        layouts.append(
            [rows, columns, vectors, level.widened_vectors, tiles, len(taps), len(weights)]
        )
        for tile in level.tiles:
            taps.append(len(tile))
            weights += np.tile(tile, WEIGHT_COPIES).ravel().tolist()
    return Stencils(
        layouts=np.array(layouts, dtype=np.int64, ndmin=2),
        taps=np.array(taps, dtype=np.int64),
        weights=np.array(weights, dtype=float),
        periodic=periodic,
    )
