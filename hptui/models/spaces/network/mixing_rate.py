"""How fast a network's migrants come to rest.

The measure is |σ₂|, the modulus of the second eigenvalue of one dispersal event. It is the share
of the slowest disturbance that the event leaves.
"""

import contextlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import linalg

from hptui.models.protocol import Floats
from hptui.models.spaces.network.dispersal_matrix import DispersalMatrix
from hptui.models.spaces.network.sparse_solving import (
    ARNOLDI_BASIS,
    ARNOLDI_RESTARTS,
    has_sparse_factors,
    shifted_solver,
)

_MOST_SITES_SOLVED_WHOLE = 600  # up to here, every eigenvalue is found
_SHIFT_MARGIN = 1e-9
_POWER_ITERATIONS = 2000

_LinearMap = Callable[[Floats], Floats]


def _second_largest_modulus(eigenvalues: NDArray[np.inexact]) -> float:
    """Return the largest modulus, leaving out the eigenvalue that is nearest to 1."""
    others = np.delete(eigenvalues, np.abs(eigenvalues - 1).argmin())
    return float(np.abs(others).max(initial=0.0))


def _largest_eigenvalues(apply: _LinearMap, count: int, start: Floats) -> NDArray[np.complex128]:
    """Find a few eigenvalues of largest modulus by Arnoldi's method, or raise ArpackError."""
    operator = linalg.LinearOperator((len(start), len(start)), apply, dtype=float)
    return linalg.eigs(
        operator,
        count,
        v0=start,
        ncv=ARNOLDI_BASIS,
        maxiter=ARNOLDI_RESTARTS,
        tol=1e-8,
        return_eigenvectors=False,
    )


def _all_eigenvalues(
    dispersal: DispersalMatrix, leaving: Floats, shares: Floats
) -> NDArray[np.inexact]:
    matrix = dispersal.matrix
    if not dispersal.dense:
        matrix = matrix.toarray()
    event = matrix * leaving + np.diag(1 - leaving)
    if shares.min() > 0:
        # Scaled by the shares, a river's matrix is symmetric, so its eigenvalues keep their digits.
        roots = np.sqrt(shares)
        event = event * roots / roots[:, None]
    return np.linalg.eigvals(event)


def _by_shift_and_invert(matrix: sparse.csr_array, leaving: Floats, start: Floats) -> float:
    """Look near 1 and -1, where slow modes crowd together. It may raise ArpackError."""
    event = matrix * leaving + sparse.diags_array(1 - leaving)
    shifts = [1 + _SHIFT_MARGIN]
    if leaving.max() > 0.5:  # only then can an eigenvalue be negative
        shifts.append(-1 - _SHIFT_MARGIN)
    eigenvalues = []
    for shift in shifts:
        inverted = _largest_eigenvalues(shifted_solver(event, shift), 6, start)
        eigenvalues += (shift - 1 / inverted).tolist()
    return _second_largest_modulus(np.array(eigenvalues))


def _by_power_iteration(fade: _LinearMap, disturbance: Floats) -> float:
    """Watch a disturbance fade. If many modes are equally slow, it soon does at their rate."""
    logs = []
    for _ in range(_POWER_ITERATIONS):
        disturbance = fade(disturbance / np.linalg.norm(disturbance))
        logs.append(np.log(np.linalg.norm(disturbance)))
    return float(np.exp(np.mean(logs[_POWER_ITERATIONS // 2 :])))


def _by_iteration(dispersal: DispersalMatrix, leaving: Floats, shares: Floats) -> float:
    """Try the methods for large networks in turn, until one converges."""
    matrix = dispersal.matrix

    def fade(densities: Floats) -> Floats:
        """Apply one event, and take away the part that is at rest."""
        moved = (1 - leaving) * densities + matrix @ (leaving * densities)
        return np.asarray(moved - shares * densities.sum())

    start = np.random.default_rng(0).standard_normal(len(shares))
    with contextlib.suppress(linalg.ArpackError):
        return float(np.abs(_largest_eigenvalues(fade, 2, start)).max())
    if not dispersal.dense and has_sparse_factors(matrix):
        with contextlib.suppress(linalg.ArpackError):
            return _by_shift_and_invert(matrix, leaving, start)
    return _by_power_iteration(fade, start)


def second_modulus(dispersal: DispersalMatrix, mobility: Floats, shares: Floats) -> float:
    """Return |σ₂| of one event, given a species' mobility and its share at rest in each site."""
    leaving = mobility * dispersal.leaves
    if len(shares) <= _MOST_SITES_SOLVED_WHOLE:
        modulus = _second_largest_modulus(_all_eigenvalues(dispersal, leaving, shares))
    else:
        modulus = _by_iteration(dispersal, leaving, shares)
    return min(modulus, 1.0)


def mode_losses(
    dispersal: DispersalMatrix, mobility: Floats, shares: Floats
) -> NDArray[np.complex128]:
    """Return 1 - σ for each mode but that at rest, the least real part first.

    In continuous time a mode fades at k times that real part. A large network gives only its
    slowest mode, from an event in which so few move that its eigenvalues are all near 1.
    """
    leaving = mobility * dispersal.leaves
    if len(shares) <= _MOST_SITES_SOLVED_WHOLE:
        losses = 1 - _all_eigenvalues(dispersal, leaving, shares).astype(complex)
        return np.sort(np.delete(losses, np.abs(losses).argmin()))
    if not leaving.any():
        return np.zeros(1, dtype=complex)
    share = 0.5 / leaving.max()
    modulus = min(_by_iteration(dispersal, share * leaving, shares), 1.0)
    return np.array([(1 - modulus) / share], dtype=complex)
