"""The verdict on a run: synchronised, patterned, extinct or diverged."""

import numpy as np

from hptui.kernels.aggregated import CEILING
from hptui.models.protocol import DEPARTURE, HOSTS, PARASITOIDS, Floats

SYNCHRONISED, PATTERNED = "synchronised", "patterned"
HOSTS_EXTINCT, PARASITOIDS_EXTINCT, DIVERGED = "hosts-extinct", "parasitoids-extinct", "diverged"
OUTCOMES = (SYNCHRONISED, PATTERNED, HOSTS_EXTINCT, PARASITOIDS_EXTINCT, DIVERGED)

HOLD = 100  # a dip below the threshold counts once it has lasted this many steps


def calm_since(previous: int | None, first: int, records: Floats, limit: float) -> int | None:
    """The step from which the departure has stayed below the limit; `records` begin at `first`."""
    above = np.flatnonzero(records[:, DEPARTURE] >= limit)
    if len(above) == 0:
        return first if previous is None and len(records) else previous
    return None if above[-1] == len(records) - 1 else first + int(above[-1]) + 1


def is_synchronised(
    since: int | None, generation: int, record: Floats, patches: int | None
) -> bool:
    """Whether a calm stretch counts.

    V is also small when a few animals sit alone in a large lattice. So where the departure is a
    variance over `patches`, it must be below the squared mean densities too.
    """
    if since is None or (since > 0 and generation - since < HOLD):
        return False
    if patches is None:
        return True
    return bool(record[DEPARTURE] < (record[HOSTS] ** 2 + record[PARASITOIDS] ** 2) / patches**2)


def ending(record: Floats, floor: float) -> str:
    """Why a run that has ended did so."""
    if max(record[HOSTS], record[PARASITOIDS]) > CEILING:
        return DIVERGED
    return HOSTS_EXTINCT if record[HOSTS] <= floor else PARASITOIDS_EXTINCT


def mean_pairwise_correlation(series: Floats) -> float | None:
    """The mean Pearson correlation between the columns that vary, without forming the pairs."""
    centred = series - series.mean(axis=0)
    norms = np.sqrt((centred**2).sum(axis=0))
    varying = norms > 1e-12 * np.abs(series).max(axis=0)
    count = int(varying.sum())
    if count < 2 or len(series) < 3:
        return None
    total = (centred[:, varying] / norms[varying]).sum(axis=1)
    return min(float((total @ total - count) / (count * (count - 1))), 1.0)
