"""Drift on a lattice, as the tables that kernels/dispersal/drifting.py applies."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hptui.kernels.dispersal import drift_arena, drift_steps, drifting, gaussian_sums
from hptui.kernels.dispersal.drift_arena import Arena
from hptui.kernels.dispersal.drift_steps import DriftSteps
from hptui.kernels.dispersal.drifting import Drifting
from hptui.kernels.simd.vectors import WIDTH, Integers, address, aligned_zeros, padded, padded_copy
from hptui.models.protocol import Floats
from hptui.models.spaces.lattice import kernel_terms
from hptui.scenarios.drift import Drift
from hptui.scenarios.spaces import Shape

# For the kernels that take one step: the share to each of the four nearest patches, and to each of
# the four diagonal ones.
_STEP_SHARES = {"neighbours": (1 / 8, 1 / 8), "four": (1 / 4, 0.0)}


def _arenas(species: int, rows: int, columns: int) -> Floats:
    """Allocate the two arenas of each species, with a spare vector after the last."""
    shape = (2, species, rows, padded(columns))
    size = math.prod(shape)
    return aligned_zeros(size + WIDTH)[:size].reshape(shape)


def arena_shape(shape: Shape, drifts: Sequence[Drift], *, periodic: bool) -> Shape:
    """Return the rows and columns that hold a lattice and all who are carried over its edges."""
    if periodic:
        return shape
    whole_steps = np.floor([(0, 0), *((-drift.north, drift.east) for drift in drifts)])
    rows, columns = np.add(shape, np.ptp(whole_steps, axis=0) + 1).astype(int).tolist()
    return rows, columns


def build_drifting(
    kernel: str,
    distances: Sequence[float],
    drifts: Sequence[Drift],
    planes: Floats,
    *,
    periodic: bool,
) -> Drifting:
    """Build the tables of one event.

    Args:
        kernel: The name of the kernel. It is not global.
        distances: The kernel's scale for each species.
        drifts: Each species' drift.
        planes: Shaped (species, STAY..GAIN, row, column).
        periodic: Whether the edges wrap round.
    """
    if kernel in _STEP_SHARES:
        return Drifting(_build_steps(kernel, drifts, planes, periodic=periodic))
    return Drifting(_build_arena(kernel, distances, drifts, planes, periodic=periodic))


def _whole_steps_and_fractions(drifts: Sequence[Drift]) -> tuple[Integers, Floats]:
    """Split each drift into whole rows down and columns across, and what is left of each."""
    steps = np.array([(-drift.north, drift.east) for drift in drifts], dtype=float)
    whole_steps = np.floor(steps).astype(np.int64)
    return whole_steps, steps - whole_steps


def _build_steps(
    kernel: str, drifts: Sequence[Drift], planes: Floats, *, periodic: bool
) -> DriftSteps:
    """Build the tables of a kernel that takes one step."""
    columns = planes.shape[3]
    whole_steps, fractions = _whole_steps_and_fractions(drifts)
    margin = padded(int(np.abs(whole_steps[:, drift_arena.ACROSS]).max()) + drift_steps.REACH)
    straight, diagonal = _STEP_SHARES[kernel]
    return DriftSteps(
        planes=padded_copy(planes),
        columns=columns,
        periodic=periodic,
        straight=straight,
        diagonal=diagonal,
        whole_steps=whole_steps,
        fractions=fractions,
        margin=margin,
        migrants=aligned_zeros(padded(columns) + 2 * margin),
        ring=aligned_zeros(drift_steps.RING_ROWS, drift_steps.LINES, columns),
    )


def _build_arena(
    kernel: str,
    distances: Sequence[float],
    drifts: Sequence[Drift],
    planes: Floats,
    *,
    periodic: bool,
) -> Arena:
    """Build the tables of a kernel that reaches further."""
    species, _, rows, columns = planes.shape
    arena = arena_shape((rows, columns), drifts, periodic=periodic)
    whole_steps, fractions = _whole_steps_and_fractions(drifts)
    margin = np.zeros(2, dtype=np.int64)
    if not periodic:
        margin = np.maximum(-whole_steps.min(axis=0), 0)

    everywhere = np.ones(arena, dtype=bool)
    terms = {
        distance: kernel_terms.build_terms(kernel, distance, everywhere, periodic=periodic)
        for distance in set(distances)
    }
    all_leave = np.zeros((species, kernel_terms.PLANES, *arena))
    all_leave[:, gaussian_sums.GAIN] = 1.0
    kernels = [terms[distance] for distance in distances]
    return Arena(
        spreading=kernel_terms.build_spreading(kernels, all_leave, weighted=False),
        planes=padded_copy(planes),
        columns=columns,
        arena_columns=arena[1],
        top=int(margin[drift_arena.DOWN]),
        left=int(margin[drift_arena.ACROSS]),
        corners=(whole_steps + margin) % arena,
        fractions=fractions,
        arenas=_arenas(species, *arena),
        line=aligned_zeros(padded(columns) + 2 * WIDTH),
    )


def with_own_scratch(tables: Drifting) -> Drifting:
    """Copy the tables for one run. Runs share all but the scratch."""
    way = tables.way
    if isinstance(way, DriftSteps):
        migrants = aligned_zeros(way.migrants.size)
        return Drifting(replace(way, migrants=migrants, ring=aligned_zeros(*way.ring.shape)))
    arena = replace(
        way,
        spreading=replace(way.spreading, scratch=aligned_zeros(*way.spreading.scratch.shape)),
        arenas=_arenas(*way.arenas.shape[1:]),
        line=aligned_zeros(way.line.size),
    )
    return Drifting(arena)


class DriftingKernel:
    """Where one species' migrants are aimed, whether or not there is habitat.

    Attributes:
        drift: How far they are carried.
        periodic: Whether the lattice's edges wrap round.
    """

    def __init__(
        self, kernel: str, distance: float, drift: Drift, shape: Shape, *, periodic: bool
    ) -> None:
        self.drift = drift
        self.periodic = periodic
        self._kernel = kernel
        self._distance = distance
        self._shape = shape
        planes = np.ones((1, drift_arena.PLANES, *shape))
        planes[:, drift_arena.STAY] = 0.0
        self._tables = build_drifting(kernel, [distance], [drift], planes, periodic=periodic)

    def arrivals(self, migrants: Floats) -> Floats:
        """Return how many land in each patch, if so many set out from each. None is negative."""
        source = padded_copy(migrants)
        target = aligned_zeros(*self._shape)
        drifting.drift_and_spread(self._tables, address(source), address(target))
        return target[:, : self._shape[1]]

    def landing_shares(self, present: Floats) -> Floats:
        """Return the share of each patch's migrants that is aimed at the patches marked 1."""
        # The kernel is symmetric, so that is what would come back against the drift.
        back = DriftingKernel(
            self._kernel, self._distance, -self.drift, self._shape, periodic=self.periodic
        )
        return back.arrivals(present)
