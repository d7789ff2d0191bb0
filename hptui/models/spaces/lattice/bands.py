"""Banded matrices that spread animals along one axis of a lattice.

A two-dimensional Gaussian is the product of one down the columns and one along the rows, so each
is applied as a pair of such matrices. A wide Gaussian is cheaper as two of half its variance: the
first gathers onto a coarse grid, and the second scatters back to the patches.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hptui.kernels.simd.vectors import Integers
from hptui.models.protocol import Flags, Floats

# These three are measured in widths of the wide Gaussian.
COARSE_SPACING = 0.5
HALF_REACH = 4.5  # how far each half is followed
_COARSE_MARGIN = 3.0  # how far the coarse grid extends beyond an edge


@dataclass(frozen=True)
class EvenPoints:
    """Evenly spaced points along one axis, with positions measured in patches."""

    first: float
    spacing: float
    count: int

    @classmethod
    def of_patches(cls, count: int) -> "EvenPoints":
        """Return the positions of so many patches."""
        return cls(first=0.0, spacing=1.0, count=count)

    def at(self, index: Integers) -> Floats:
        """Return the positions of the points with these numbers."""
        return self.first + self.spacing * index.astype(float)


@dataclass(frozen=True)
class BandMatrix:
    """A banded matrix whose outputs are worked out a tile at a time.

    Attributes:
        inputs: The number of inputs.
        firsts: The first input that each tile reads.
        weights: Shaped (tile, tap, output). A tile's taps are the inputs from its first on.
    """

    inputs: int
    firsts: Integers
    weights: Floats


def build_band(
    outputs: EvenPoints,
    inputs: EvenPoints,
    profile: Callable[[Floats], Floats],
    *,
    reach: float,
    tile: int,
    periodic: bool,
) -> BandMatrix:
    """Build the matrix that takes values at some points to values at others.

    Args:
        outputs: Where the results lie.
        inputs: Where the given values lie.
        profile: The weight, as a function of an output's offset from an input.
        reach: The greatest offset that has a weight.
        tile: The number of outputs in a tile.
        periodic: Whether the axis wraps round.
    """
    tiles = math.ceil(outputs.count / tile)
    numbers = np.arange(tiles * tile).reshape(-1, 1, tile)
    places = outputs.at(numbers)
    taps = int((2 * reach + (tile - 1) * outputs.spacing) / inputs.spacing) + 1
    firsts = np.ceil((places[:, 0, 0] - reach - inputs.first) / inputs.spacing).astype(np.int64)
    if not periodic:
        taps = min(taps, inputs.count)
        firsts = firsts.clip(0, inputs.count - taps)

    offsets = places - inputs.at(firsts[:, None, None] + np.arange(taps)[:, None])
    is_output = numbers < outputs.count  # the last tile may have room to spare
    weights = profile(offsets) * is_output
    if taps > inputs.count:  # it winds round the torus more than once
        whole_turns = np.pad(weights, ((0, 0), (0, -taps % inputs.count), (0, 0)))
        weights = whole_turns.reshape(tiles, -1, inputs.count, tile).sum(axis=1)
    return BandMatrix(inputs=inputs.count, firsts=firsts % inputs.count, weights=weights)


def is_within_half(width: float, offsets: Floats) -> Flags:
    """Say which offsets either half of a wide Gaussian reaches."""
    # Just short of the last tap, so that rounding cannot keep a weight one way and drop it back.
    return np.abs(offsets) < (HALF_REACH - 1e-3 * math.pi) * width


def half_gaussian(width: float, spacing: float, offsets: Floats) -> Floats:
    """Return the weights of either half of a wide Gaussian, on a grid of this spacing."""
    height = math.sqrt(spacing / width * math.sqrt(2 / math.pi))
    return height * np.exp(-((offsets / width) ** 2)) * is_within_half(width, offsets)


def coarse_grid(
    width: float,
    side: int,
    *,
    periodic: bool,
    spacing: float = COARSE_SPACING,
    margin: float = _COARSE_MARGIN,
) -> EvenPoints:
    """Lay out the grid on which the halves of a wide Gaussian meet, along a side of patches.

    The spacing, and the margin beyond each edge, are measured in widths.
    """
    step = spacing * width
    if periodic:
        count = math.ceil(side / step)
        return EvenPoints(first=0.0, spacing=side / count, count=count)
    count = math.ceil((side - 1 + 2 * margin * width) / step) + 1
    first = (side - 1 - (count - 1) * step) / 2
    return EvenPoints(first=first, spacing=step, count=count)


def centre_weights(width: float, grid: EvenPoints, side: int, *, periodic: bool) -> Floats:
    """Return what the two halves leave in the patch where it began: 1, but for the grid's error."""
    places = np.arange(side)[:, None]
    around = math.ceil(HALF_REACH * width / grid.spacing) + 1
    node_before = ((places - grid.first) // grid.spacing).astype(int)
    nodes = node_before + np.arange(-around, around + 1)
    exists = periodic | ((nodes >= 0) & (nodes < grid.count))
    one_way = half_gaussian(width, grid.spacing, places - grid.at(nodes))
    return np.asarray((one_way**2 * exists).sum(axis=1))
