"""Choosing the levels of a pyramid, so that an event needs the fewest multiplications."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hptui.kernels.dispersal.stencils import STENCIL_ROWS
from hptui.models.protocol import Floats
from hptui.models.spaces.lattice.bands import EvenPoints, coarse_grid
from hptui.models.spaces.lattice.mixtures import GAUSSIAN_REACH, reach_of
from hptui.scenarios.spaces import Shape

# These four keep each grid's error near 1e-7. All are measured in blurs.
_SPACING = 1 / 1.8
_MARGIN = 4.0  # how far a grid extends beyond an edge
_LEAST_SPREAD_WIDTH = 1.15  # a narrower Gaussian's second step would fall between the nodes
_LEAST_NEXT_BLUR = 1.5

_LEAST_BLUR = 2.0  # patches; a grid for less would be no coarser than the lattice
_NEGLIGIBLE_SHARE = 2e-7  # a stencil ends where it gives this share of the kernel's weight there
_MOST_NODES_TRIED = 64  # a stencil that matters further out than this is not cut short

# What the steps cost for each node of a grid, in multiplications.
_COST_OF_NEXT_LEVEL = 80
_COST_OF_ROW_OR_COLUMN = 2  # of a stencil, beyond the multiplications by its weights


class Gaussians(NamedTuple):
    """Some Gaussians, narrowest first: their widths, and their weights at one patch away."""

    widths: Floats
    weights: Floats

    def between(self, first: int, end: int | None = None) -> "Gaussians":
        """Return those with the numbers from `first` up to `end`."""
        return Gaussians(self.widths[first:end], self.weights[first:end])


class Grid(NamedTuple):
    """The nodes of a level. The lattice itself has a blur of 0."""

    blur: float
    rows: EvenPoints
    columns: EvenPoints

    @property
    def spacing(self) -> float:
        """The greater of the distances between its rows and between its columns."""
        return max(self.rows.spacing, self.columns.spacing)

    def second_step(self, width: float, weight: float, squared_distances: Floats) -> Floats:
        """Return what one Gaussian adds to this grid's stencil, at some squared distances."""
        at_centre = squared_distances == 0
        if not self.blur:  # nobody lands in the patch that they left
            exponents = np.where(at_centre, -np.inf, (1 - squared_distances) / (2 * width**2))
            return weight * np.exp(exponents)
        mass = weight * math.exp(0.5 / width**2) * 2 * math.pi * width**2
        if width == self.blur:  # gathering and scattering are all that it needs
            return at_centre * mass / (self.rows.spacing * self.columns.spacing)
        variance = width**2 - self.blur**2
        return mass / (2 * math.pi * variance) * np.exp(-squared_distances / (2 * variance))

    def reach_of(self, width: float) -> float:
        """Return how far along an axis the second step of a Gaussian is followed, in patches."""
        if not self.blur:
            return reach_of(width)
        return GAUSSIAN_REACH * math.sqrt(width**2 - self.blur**2)


@dataclass(frozen=True)
class LevelPlan:
    """A grid, and the Gaussians that spread over it.

    Attributes:
        radius: Beyond this many patches, its stencil is negligible beside the coarser levels.
    """

    grid: Grid
    gaussians: Gaussians
    radius: float

    @property
    def reach(self) -> float:
        """How far its stencil goes along an axis, in patches."""
        if not self.gaussians.widths.size:
            return 0.0
        return min(self.radius, self.grid.reach_of(self.gaussians.widths[-1]))


def _cost(level: LevelPlan, *, periodic: bool) -> float:
    """Estimate the multiplications that a level takes in one event."""
    grid = level.grid
    sides = []
    for axis in (grid.rows, grid.columns):
        furthest = axis.count // 2 if periodic else axis.count - 1
        sides.append(min(int(level.reach / axis.spacing), furthest) + 1)
    rows, columns = sides
    rows = STENCIL_ROWS * math.ceil(rows / STENCIL_ROWS)
    for_each_node = rows * columns + _COST_OF_ROW_OR_COLUMN * (rows + columns)
    return grid.rows.count * grid.columns.count * for_each_node


def _grid_for(widths: Floats, shape: Shape, *, periodic: bool) -> Grid:
    """Lay out the coarsest grid that can spread Gaussians of these widths."""
    blur = float(widths[0])
    if len(widths) > 1 and widths[1] < _LEAST_SPREAD_WIDTH * blur:
        blur /= _LEAST_SPREAD_WIDTH
    rows, columns = (
        coarse_grid(blur, side, periodic=periodic, spacing=_SPACING, margin=_MARGIN)
        for side in shape
    )
    return Grid(blur, rows, columns)


def _radii(grid: Grid, gaussians: Gaussians) -> list[float]:
    """List the radius of a grid's stencil if it holds none of the Gaussians, one, two and so on."""
    distances = grid.spacing * np.arange(1.0, _MOST_NODES_TRIED, 0.25)
    each = [
        grid.second_step(width, weight, distances**2)
        for width, weight in zip(*gaussians, strict=True)
    ]
    held = np.cumsum(each, axis=0)
    negligible = held < _NEGLIGIBLE_SHARE * held[-1]
    radii = np.where(negligible.any(axis=1), distances[negligible.argmax(axis=1)], np.inf)
    return [0.0, *radii.tolist()]


def plan_levels(gaussians: Gaussians, shape: Shape, *, periodic: bool) -> list[LevelPlan]:
    """Share some Gaussians out between levels, finest first, in the cheapest way."""
    count = len(gaussians.widths)
    # For each Gaussian that may be the narrowest of a coarse level, the grid of that level.
    coarse_grids = {
        first: _grid_for(gaussians.widths[first:], shape, periodic=periodic)
        for first, width in enumerate(gaussians.widths)
        if width > _LEAST_BLUR and (width < max(shape) or first == 0)
    }

    @functools.cache
    def cheapest(grid: Grid, first: int) -> tuple[float, list[LevelPlan]]:
        """Plan the levels from this grid on, for the Gaussians from `first` on, with the cost."""
        radii = _radii(grid, gaussians.between(first))
        last_level = LevelPlan(grid, gaussians.between(first), radius=math.inf)
        choices = [(_cost(last_level, periodic=periodic), [last_level])]
        gathering_cost = _COST_OF_NEXT_LEVEL * grid.rows.count * grid.columns.count
        for end in range(first, count):
            next_grid = coarse_grids.get(end)
            if next_grid is None or next_grid.blur < _LEAST_NEXT_BLUR * grid.blur:
                continue
            level = LevelPlan(grid, gaussians.between(first, end), radii[end - first])
            coarser_cost, coarser_levels = cheapest(next_grid, end)
            cost = _cost(level, periodic=periodic) + gathering_cost + coarser_cost
            choices.append((cost, [level, *coarser_levels]))
        return min(choices, key=lambda choice: choice[0])

    rows, columns = (EvenPoints.of_patches(side) for side in shape)
    _, levels = cheapest(Grid(0.0, rows, columns), 0)
    return levels
