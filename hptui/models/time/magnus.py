"""Linear differential equations whose matrix changes with time, solved by exponentials."""

import math

import numpy as np
from numpy.typing import NDArray

from hptui.models.protocol import Floats

_TAYLOR_NORM = 0.25  # up to which so many terms of the series are good to 1e-11:
_TAYLOR_TERMS = 8


def magnus_pairs(matrices: Floats) -> Floats:
    """Turn an odd number of matrices at equal intervals into one for each interval.

    Holding each for its interval then solves the linear equation to the fourth order. It needs no
    commutators, so it stays stable however stiff dispersal is. A single matrix is left as it is.
    """
    if len(matrices) == 1:
        return matrices
    firsts = matrices[:-2:2]
    middles = matrices[1::2]
    lasts = matrices[2::2]
    pairs = np.empty_like(matrices[1:])
    pairs[0::2] = (3 * firsts + 4 * middles - lasts) / 6
    pairs[1::2] = (3 * lasts + 4 * middles - firsts) / 6
    return pairs


def exponentials(matrices: Floats | NDArray[np.complex128]) -> Floats | NDArray[np.complex128]:
    """Return the exponential of each of many small matrices, by scaling and squaring.

    SciPy's function takes them one at a time, which is many times slower.
    """
    norm = float(np.abs(matrices).sum(axis=2).max())
    squarings = math.ceil(math.log2(max(norm / _TAYLOR_NORM, 1.0)))
    small = matrices / 2**squarings
    identity = np.eye(matrices.shape[1])
    result = identity + small / _TAYLOR_TERMS
    for term in range(_TAYLOR_TERMS - 1, 0, -1):
        result = identity + small @ result / term
    for _ in range(squarings):
        result = result @ result
    return result
