"""The growth of a small disturbance that is multiplied by one matrix after another."""

import numpy as np

from hptui.analysis.linear.landing import Complexes
from hptui.models.protocol import Floats
from hptui.models.time.magnus import exponentials

_LONGEST_PERIOD = 1000
_SAME = 1e-9  # of the largest value


def period_in(*sequences: Floats) -> int | None:
    """Find after how many steps all these arrays repeat along their first axis, if they do."""
    rows = np.hstack([sequence.reshape(len(sequence), -1) for sequence in sequences])
    tolerance = _SAME * np.abs(rows).max(axis=0)
    like_first = (np.abs(rows - rows[0]) <= tolerance).all(axis=1)
    longest = min(_LONGEST_PERIOD, len(rows) // 2)
    for period in np.flatnonzero(like_first[1 : longest + 1]) + 1:
        if (np.abs(rows[period:] - rows[:-period]) <= tolerance).all():
            return int(period)
    return None


def mean_log_growth(matrices: Floats | Complexes) -> float:
    """Return the log of the spectral radius of the product of some matrices, per matrix.

    That is exact if the sequence repeats. Over a long stretch of any other sequence it estimates
    the largest Lyapunov exponent.
    """
    steps = len(matrices)
    log_size = 0.0
    with np.errstate(divide="ignore"):
        while True:
            sizes = np.abs(matrices).max(axis=(1, 2))
            if not np.isfinite(sizes).all():
                return np.inf
            if not sizes.all():
                return -np.inf
            log_size += float(np.log(sizes).sum())
            matrices = matrices / sizes[:, None, None]
            if len(matrices) == 1 or matrices.shape[1] == 1:
                break
            paired = len(matrices) // 2 * 2
            products = matrices[1:paired:2] @ matrices[:paired:2]
            matrices = np.concatenate([products, matrices[paired:]])
        radius = np.abs(np.linalg.eigvals(matrices[0])).max()
        return float(log_size + np.log(radius)) / steps


def mean_growth_rate(rates: Floats, interval: float, *, repeats: bool) -> float:
    """Return the growth per unit of time under rates (time, variable, variable) at some interval.

    It is infinite if any of them is. `repeats` says that they make one whole period.
    """
    if not np.isfinite(rates).all():
        return np.inf
    fastest = np.linalg.eigvals(rates).real.max(axis=1)
    mean = float(fastest.mean())
    if not repeats:
        # Weights that taper to 0 keep a cycle that is cut off at either end from biasing the mean.
        mean = float(np.average(fastest, weights=np.hanning(len(rates) + 2)[1:-1]))
    if len(rates) == 1 or rates.shape[1] == 1:
        return mean
    # With each moment's own growth taken out, the matrices cannot overflow.
    beyond = rates - fastest[:, None, None] * np.eye(rates.shape[1])
    steps = np.asarray(exponentials(beyond * interval), dtype=np.float64)
    return mean + mean_log_growth(steps) / interval
