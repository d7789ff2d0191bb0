"""The sparse linear algebra that the searches for a network's eigenvectors share."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from hptui.models.protocol import Floats

ARNOLDI_RESTARTS = 60
ARNOLDI_BASIS = 40  # vectors
_MOST_SITES_ALWAYS_FACTORED = 3000


def has_sparse_factors(matrix: sparse.csr_array) -> bool:
    """Say whether a matrix can be factored in little memory.

    Trees and networks of near neighbours can. The factors of one with random links fill the memory.
    """
    count = matrix.shape[0]
    is_linked = matrix.astype(bool)
    pattern = is_linked + is_linked.T
    is_nearly_a_tree = pattern.nnz <= 2 * (count + _MOST_SITES_ALWAYS_FACTORED / 2)
    if count <= _MOST_SITES_ALWAYS_FACTORED or is_nearly_a_tree:
        return True
    order = csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True)
    place = np.argsort(order).astype(np.int32)
    # Each link stands in both directions, so the largest difference is the largest distance too.
    bandwidth = (place.repeat(np.diff(pattern.indptr)) - place[pattern.indices]).max()
    return bool(bandwidth <= 12 * np.sqrt(count) and pattern.nnz <= 100 * count)


def shifted_solver(matrix: sparse.csr_array, shift: float) -> Callable[[Floats], Floats]:
    """Make a function that multiplies by the inverse of (shift - matrix).

    The diagonal dominates, so the factors need no pivots and keep their signs.
    """
    shifted = sparse.csc_array(shift * sparse.identity(matrix.shape[0]) - matrix)
    options = {"SymmetricMode": True}
    return linalg.splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
