"""A dispersal kernel on a lattice, as the sum of terms that gaussian_sums.py applies."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hptui.kernels.dispersal.gaussian_sums import (
    GAIN,
    NARROW,
    OWN,
    TILE_ROWS,
    Spreading,
    spread_far,
)
from hptui.kernels.simd.vectors import WIDTH, Integers, address, aligned_zeros, padded, padded_copy
from hptui.models.protocol import Flags, Floats
from hptui.models.spaces.lattice.bands import (
    COARSE_SPACING,
    HALF_REACH,
    BandMatrix,
    EvenPoints,
    build_band,
    centre_weights,
    coarse_grid,
    half_gaussian,
)
from hptui.models.spaces.lattice.mixtures import falloff, gaussian_mixture, reach_of
from hptui.models.spaces.lattice.pyramid.levels import Level, build_pyramid, pack_stencils
from hptui.models.spaces.lattice.pyramid.plan import Gaussians
from hptui.scenarios.spaces import Shape

PLANES = 4  # per species in `Spreading.planes`: STAY, WEIGHT, GAIN and OWN
_TILES = (TILE_ROWS, WIDTH)  # the outputs in a tile, down the columns and along the rows
_BANDS_PER_TERM = 4
_NO_FACTORS = (0.0, 0.0)  # only narrow terms have any
_FLAT_TOLERANCE = 1e-8  # of the weight at the greatest distance on the lattice
_FAR_WIDER = 2  # times a side of the lattice


class KernelTerms:
    """One species' dispersal kernel.

    Attributes:
        shape: The rows and columns of the lattice.
        periodic: Whether its edges wrap round.
        returning: The weight with which the wide terms bring a patch's animals back to it.
        bands: Each term's matrices, in the order of use: down the columns, along the rows, and
            for a wide term back along the rows and back down the columns.
        factors: For each narrow term, its weight at one step and the ratio of that to its centre.
        levels: The pyramid that most of its Gaussians share, if it has many.
        reach: Patches this far apart along an axis are joined.
    """

    def __init__(self, shape: Shape, *, periodic: bool) -> None:
        self.shape = shape
        self.periodic = periodic
        self.returning: Floats = np.zeros(shape)
        self.bands: list[list[BandMatrix]] = []
        self.factors: list[tuple[float, float]] = []
        self.levels: list[Level] = []
        self.reach = 1

    def add_gaussian(self, width: float, weight: float) -> None:
        """Add a Gaussian with this weight at one step, in the way that multiplies least."""
        rows, columns = self.shape
        reach = reach_of(width)
        narrow_cost = min(2 * reach + TILE_ROWS, rows) + min(2 * reach + WIDTH, columns)
        taps = 2 * HALF_REACH / COARSE_SPACING
        nodes = coarse_grid(width, rows, periodic=self.periodic).count
        wide_cost = (2 * taps + 10) * (1 + nodes / rows)
        if width > 2 and wide_cost < narrow_cost:
            self._add_wide(width, weight * math.exp(0.5 / width**2))
        else:
            self._add_narrow(width, weight)
        self.reach = max(self.reach, reach)

    def add_pyramid(self, gaussians: Sequence[tuple[float, float]]) -> None:
        """Add Gaussians that share coarse grids, given each one's width and weight at one step."""
        widths, weights = np.transpose(gaussians)
        self.levels, returning = build_pyramid(
            Gaussians(widths, weights), self.shape, periodic=self.periodic
        )
        self.returning += returning
        self.reach = max(self.reach, reach_of(widths.max()))

    def add_flat(self, height: float, returning: float) -> None:
        """Add the same weight for every pair of patches, by way of their sum."""
        gathering = []
        scattering = []
        one_point = EvenPoints.of_patches(1)
        for side, tile in zip(self.shape, _TILES, strict=True):
            patches = EvenPoints.of_patches(side)
            band = partial(build_band, profile=np.ones_like, reach=side, tile=tile, periodic=False)
            gathering.append(band(one_point, patches))
            scattering.append(band(patches, one_point))
        gathering[0].weights[:] *= height
        self.bands.append([*gathering, *reversed(scattering)])
        self.factors.append(_NO_FACTORS)
        self.returning += returning
        self.reach = max(self.shape)

    def add_neighbours(self) -> None:
        """Add an eighth for each of the eight neighbours, as a narrow term with a flat top."""
        rows, columns = (EvenPoints.of_patches(side) for side in self.shape)
        band = partial(build_band, reach=1, periodic=self.periodic)
        down = band(rows, rows, lambda offsets: (np.abs(offsets) == 1) * 1.0, tile=TILE_ROWS)
        along = band(columns, columns, lambda offsets: (np.abs(offsets) == 1) / 8, tile=WIDTH)
        self.bands.append([down, along])
        self.factors.append((1 / 8, 1.0))

    def _add_narrow(self, width: float, weight: float) -> None:
        """Add a Gaussian that goes straight from patch to patch."""
        rows, columns = (EvenPoints.of_patches(side) for side in self.shape)
        profile = partial(falloff, width)
        band = partial(build_band, reach=reach_of(width), periodic=self.periodic)
        down = band(rows, rows, profile, tile=TILE_ROWS)
        along = band(columns, columns, lambda offsets: weight * profile(offsets), tile=WIDTH)
        self.bands.append([down, along])
        self.factors.append((weight, math.exp(-0.5 / width**2)))

    def _add_wide(self, width: float, centre: float) -> None:
        """Add a Gaussian with this weight at its centre, by way of a coarse grid."""
        gathering = []
        scattering = []
        centres = []
        for side, tile in zip(self.shape, _TILES, strict=True):
            patches = EvenPoints.of_patches(side)
            grid = coarse_grid(width, side, periodic=self.periodic)
            band = partial(
                build_band,
                profile=partial(half_gaussian, width, grid.spacing),
                reach=HALF_REACH * width,
                tile=tile,
                periodic=self.periodic,
            )
            gathering.append(band(grid, patches))
            scattering.append(band(patches, grid))
            centres.append(centre_weights(width, grid, side, periodic=self.periodic))
        gathering[1].weights[:] *= centre
        self.bands.append([*gathering, *reversed(scattering)])
        self.factors.append(_NO_FACTORS)
        self.returning += centre * np.outer(*centres)


def build_terms(kernel: str, scale: float, present: Flags, *, periodic: bool) -> KernelTerms:
    """Build the terms of a named kernel, on a lattice whose habitable patches are `present`."""
    rows, columns = present.shape
    terms = KernelTerms((rows, columns), periodic=periodic)
    if kernel == "neighbours":
        terms.add_neighbours()
        return terms
    if kernel == "global":
        others = max(int(present.sum()) - 1, 1)
        terms.add_flat(height=1 / others, returning=1 / others)
        return terms

    gaussians = gaussian_mixture(kernel, scale)
    diagonal = math.hypot(rows, columns)
    at_diagonal = sum(
        weight * math.exp((1 - diagonal**2) / (2 * width**2)) for width, weight in gaussians
    )
    # A term far wider than the lattice is flat across it, and all such terms are one.
    height = 0.0
    returning = 0.0
    shared = []
    for width, weight in gaussians:
        far_wider = width > _FAR_WIDER * max(rows, columns)
        hardly_falls = weight * (diagonal / width) ** 2 < _FLAT_TOLERANCE * at_diagonal
        # Round a long, thin torus, a stencil would have to be worked out for a great many turns.
        winds_round = periodic and width > _FAR_WIDER * min(rows, columns)
        if far_wider and (periodic or hardly_falls):
            centre = weight * math.exp(0.5 / width**2)
            turns = 2 * math.pi * width**2 / present.size if periodic else 1.0
            height += centre * turns
            returning += centre
        elif len(gaussians) == 1 or winds_round:
            terms.add_gaussian(width, weight)
        else:
            shared.append((width, weight))
    if shared:
        terms.add_pyramid(shared)
    if height:
        terms.add_flat(height=height, returning=returning)
    return terms


def _number_bands(terms: Sequence[list[BandMatrix]]) -> tuple[list[BandMatrix], Integers]:
    """List each band once, though species may share it, and give the bands' numbers by term."""
    bands: list[BandMatrix] = []
    number_by_id: dict[int, int] = {}
    numbered_terms = []
    for term in terms:
        numbers = [NARROW] * _BANDS_PER_TERM
        for place, band in enumerate(term):
            if id(band) not in number_by_id:
                number_by_id[id(band)] = len(bands)
                bands.append(band)
            numbers[place] = number_by_id[id(band)]
        numbered_terms.append(numbers)
    return bands, np.array(numbered_terms)


def _describe_bands(bands: Sequence[BandMatrix]) -> Integers:
    """Tabulate each band's tiles, taps and inputs, and where its firsts and its weights begin."""
    tiles = np.array([len(band.firsts) for band in bands])
    taps = [band.weights.shape[1] for band in bands]
    inputs = [band.inputs for band in bands]
    sizes = np.array([padded(band.weights.size) for band in bands])
    table = np.column_stack([tiles, taps, inputs, tiles.cumsum() - tiles, sizes.cumsum() - sizes])
    return table.astype(np.int64)  # which it is not if there are no bands


def _level_starts(levels: Sequence[Level]) -> list[int]:
    """Lay a pyramid's coarse planes end to end, and list where each level's begins."""
    starts = []
    start = 0
    for level in levels:
        starts.append(start)
        if level.bands:
            start += level.plane_size
    return starts


def _scratch_size(kernel: KernelTerms) -> int:
    """Return how many values each of the three planes of scratch must hold."""
    shapes = [kernel.shape, *(level.shape for level in kernel.levels)]
    largest_plane = math.prod(padded(side + 3 * WIDTH) for side in np.max(shapes, axis=0).tolist())
    coarse_planes = sum(level.plane_size for level in kernel.levels[1:])
    for_stencils = [level.stencil_scratch_size for level in kernel.levels]
    return max(largest_plane, coarse_planes, *for_stencils)


def build_spreading(species: Sequence[KernelTerms], planes: Floats, *, weighted: bool) -> Spreading:
    """Pack every species' terms into the tables of one dispersal event.

    Args:
        species: Each species' kernel.
        planes: Shaped (species, PLANES, row, column). Its OWN planes are filled in here.
        weighted: Whether any habitable patch has a WEIGHT other than 1.
    """
    terms = [term for kernel in species for term in kernel.bands]
    levels = [level for kernel in species for level in kernel.levels]
    bands, numbers = _number_bands([*terms, *(level.bands for level in levels)])
    weights = [np.resize(band.weights, padded(band.weights.size)) for band in bands]
    factors = [pair for kernel in species for pair in kernel.factors]
    level_starts = [start for kernel in species for start in _level_starts(kernel.levels)]
    planes[:, OWN] = [kernel.returning for kernel in species]
    return Spreading(
        spans=np.cumsum([0, *(len(kernel.bands) for kernel in species)]),
        terms=numbers[: len(terms)],
        factors=np.array(factors, dtype=float, ndmin=2),
        level_spans=np.cumsum([0, *(len(kernel.levels) for kernel in species)]),
        levels=numbers[len(terms) :],
        level_starts=np.array(level_starts, dtype=np.int64),
        stencils=pack_stencils(levels, periodic=species[0].periodic),
        bands=_describe_bands(bands),
        firsts=np.array([first for band in bands for first in band.firsts], dtype=np.int64),
        weights=padded_copy(np.concatenate([[], *weights])),
        planes=padded_copy(planes),
        weighted=weighted,
        scratch=aligned_zeros(3, max(map(_scratch_size, species))),
    )


def arrivals_function(terms: KernelTerms) -> Callable[[Floats], Floats]:
    """Make a function that gives what lands in each patch, if all of some densities leave."""
    rows, columns = terms.shape
    planes = np.zeros((1, PLANES, rows, columns))
    planes[:, GAIN] = 1.0
    spreading = build_spreading([terms], planes, weighted=False)

    def arrivals(densities: Floats) -> Floats:
        source = padded_copy(densities)
        target = aligned_zeros(rows, columns)
        spread_far(spreading, address(source), address(target))
        return target[:, :columns]

    return arrivals
