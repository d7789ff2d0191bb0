"""Where a network's migrants come to rest."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from hptui.kernels.simd.vectors import Integers
from hptui.models.protocol import Flags, Floats
from hptui.models.spaces.network.dispersal_matrix import DispersalMatrix
from hptui.models.spaces.network.sparse_solving import (
    ARNOLDI_BASIS,
    ARNOLDI_RESTARTS,
    has_sparse_factors,
    shifted_solver,
)

_TOLERANCE = 1e-11  # the share of migrants that may still be out of place
_INVERSE_ITERATIONS = 30
_JUST_ABOVE_ONE = 1 + 1e-13


@dataclass(frozen=True)
class StationaryDistribution:
    """The migrants at rest, and whatever in the network keeps them from a single such rest.

    Each piece of a network has a rest of its own. `migrants` then joins them, for a baseline.

    Attributes:
        migrants: Each site's share of those that leave in an event, at rest.
        recurrent: The sites that are never left for good.
        pieces: The number of groups of sites with no link between them.
        sinks: The number of groups of sites that cannot be left.
        period: The period of a walk that never pauses.
        converged: Whether the search for `migrants` succeeded.
    """

    migrants: Floats
    recurrent: Flags
    pieces: int = 1
    sinks: int = 1
    period: int = 1
    converged: bool = True


def _count_dense_pieces(matrix: Floats) -> int:
    """Count the pieces of a dense network, by spreading out from one unvisited site at a time."""
    unvisited = np.ones(len(matrix), dtype=bool)
    pieces = 0
    while unvisited.any():
        pieces += 1
        front = np.arange(len(matrix)) == unvisited.argmax()
        while front.any():
            unvisited &= ~front
            linked = matrix @ front + front @ matrix > 0
            front = linked & unvisited
    return pieces


def _count_sparse_pieces(matrix: sparse.csr_array) -> int:
    pieces, _ = csgraph.connected_components(matrix, directed=False)
    return pieces


def _period(matrix: sparse.csr_array) -> int:
    """Return the greatest common divisor of all cycles' lengths, in a strongly joined group."""
    steps = csgraph.shortest_path(matrix, indices=0, unweighted=True).astype(np.int64)
    links = matrix.tocoo()
    detours = steps[links.row] + 1 - steps[links.col]
    return max(int(np.gcd.reduce(detours, initial=0)), 1)


def _by_inverse_iteration(matrix: sparse.csr_array, shares: Floats) -> Floats:
    """Improve a guess at the stationary shares, with the factors of the matrix."""
    solve = shifted_solver(matrix, _JUST_ABOVE_ONE)
    for _ in range(_INVERSE_ITERATIONS):
        shares = np.maximum(solve(shares), 0)
        shares /= shares.sum()
    return shares


def _by_arnoldi(matrix: sparse.csr_array, shares: Floats) -> Floats:
    """Improve a guess at the stationary shares, or return it as it is if the search fails."""
    try:
        _, vectors = linalg.eigs(
            matrix,
            1,
            which="LR",
            v0=shares,
            ncv=ARNOLDI_BASIS,
            maxiter=5 * ARNOLDI_RESTARTS,
            tol=1e-14,
        )
    except linalg.ArpackError:
        return shares
    sizes = np.abs(vectors[:, 0])
    return sizes / sizes.sum()


def _solve_stationary(matrix: sparse.csr_array) -> Floats | None:
    """Find the stationary shares of a strongly joined group, or return None on failure."""
    count = matrix.shape[0]
    even = np.full(count, 1 / count)
    if count == 1:
        return even
    if has_sparse_factors(matrix):
        shares = _by_inverse_iteration(matrix, even)
    else:
        shares = _by_arnoldi(matrix, even)
    if np.abs(matrix @ shares - shares).sum() < _TOLERANCE:
        return shares
    return None


def _with_matched_links(dispersal: DispersalMatrix, balance: Floats) -> StationaryDistribution:
    """Describe a network in which every link has its match, so that its rest is already known."""
    matrix = dispersal.matrix
    period = 1
    if dispersal.dense:  # so many near sites always hold a triangle, which rules out a period
        pieces = _count_dense_pieces(matrix)
    else:
        pieces = _count_sparse_pieces(matrix)
        if pieces == 1:
            period = _period(matrix + matrix.T)
    return StationaryDistribution(
        migrants=balance / balance.sum(),
        recurrent=np.ones(len(balance), dtype=bool),
        pieces=pieces,
        sinks=pieces,
        period=period,
    )


def _groups_with_way_out(matrix: sparse.csr_array, group_of_site: Integers) -> Integers:
    """List the group that each link between two groups starts in."""
    links = matrix.tocoo(copy=False)
    from_group = group_of_site[links.col]
    to_group = group_of_site[links.row]
    return np.asarray(from_group[from_group != to_group])


def with_directed_links(matrix: sparse.csr_array) -> StationaryDistribution:
    """Describe any network. Its migrants end up in the groups of sites that cannot be left."""
    count = matrix.shape[0]
    groups, group_of_site = csgraph.connected_components(matrix, connection="strong")
    sinks = np.setdiff1d(np.arange(groups), _groups_with_way_out(matrix, group_of_site))
    recurrent = np.isin(group_of_site, sinks)
    even = np.full(count, 1 / count)
    if len(sinks) > 1:
        pieces = _count_sparse_pieces(matrix)
        return StationaryDistribution(even, recurrent, pieces=pieces, sinks=len(sinks))

    within_sink = matrix
    if not recurrent.all():
        within_sink = matrix[recurrent][:, recurrent]
    shares = _solve_stationary(within_sink)
    if shares is None:
        return StationaryDistribution(even, recurrent, converged=False)
    migrants = np.zeros(count)
    migrants[recurrent] = shares
    return StationaryDistribution(migrants, recurrent, period=_period(within_sink))


@functools.lru_cache(maxsize=8)
def stationary_distribution(dispersal: DispersalMatrix) -> StationaryDistribution:
    """Find where the migrants of one dispersal matrix come to rest."""
    if dispersal.balance is not None and dispersal.balance.any():
        return _with_matched_links(dispersal, dispersal.balance)
    return with_directed_links(dispersal.matrix)
