"""The verdict on a run: synchronised, patterned, extinct or diverged."""

from collections.abc import Mapping, Sequence

import numpy as np

from hptui.kernels.aggregated.step import CEILING
from hptui.models.protocol import Floats, Totals

SYNCHRONISED = "synchronised"
PATTERNED = "patterned"
DIVERGED = "diverged"

LowestTotals = Mapping[int, tuple[float, int]]  # by species: its lowest total, and at which step
HOLD = 100  # a dip below the threshold counts once it has lasted this many steps


def extinct(species: str) -> str:
    """Name the outcome in which this species has died out."""
    return f"{species}-extinct"


def outcomes(species: Sequence[str]) -> list[str]:
    """List every outcome that a run of these species can have."""
    return [SYNCHRONISED, PATTERNED, *map(extinct, species), DIVERGED]


def calm_since(previous: int | None, first: int, departures: Floats, limit: float) -> int | None:
    """Return the step since which the departure from synchrony has stayed below the limit.

    The `departures` (step,) begin at step `first`, and `previous` is the answer before them.
    Return None if the latest is not below the limit. NaN is never below it.
    """
    if len(departures) == 0:
        return previous
    if not departures[-1] < limit:
        return None
    above = (~(departures < limit)).nonzero()[0]
    if len(above) > 0:
        return first + int(above[-1]) + 1
    if previous is None:
        return first
    return previous


def are_widespread(totals: Totals, disparity: float, patches: int) -> bool:
    """Judge whether a small variance between patches means that the animals are evenly spread.

    The `disparity`, V, is also small when a few animals sit alone in a large lattice. So it must be
    below the squared mean densities too, in the same units.
    """
    return bool(disparity < (totals**2).sum() / patches**2)


def with_losses(
    lost: Mapping[int, int], first: int, before: Totals, totals: Floats, floors: Floats
) -> dict[int, int]:
    """Return the step at which each species was lost, for those that are gone after these steps.

    Args:
        lost: The answer before these steps, by the index of the species.
        first: The step of the first row of `totals`.
        before: The totals one step earlier, shaped (species,).
        totals: The totals, shaped (step, species).
        floors: The total at or below which each species is gone, shaped (species,).
    """
    falls = (totals <= floors) & (np.vstack([before, totals[:-1]]) > 0)
    losses = dict(lost)
    for row, species in np.argwhere(falls):
        losses[int(species)] = first + int(row)
    return {
        species: step for species, step in losses.items() if totals[-1, species] <= floors[species]
    }


def with_lows(
    lows: LowestTotals, first: int, totals: Floats, floors: Floats
) -> dict[int, tuple[float, int]]:
    """Update each living species' lowest total and its step. Arguments are as for `with_losses`.

    Steps at which a species was at or below its floor do not count.
    """
    updated = {}
    for species, floor in enumerate(floors.tolist()):
        series = totals[:, species]
        if not series[-1] > floor:
            continue
        row = int(series.argmin())
        if not series[row] > floor:
            row = int(np.where(series > floor, series, np.inf).argmin())
        earlier = lows.get(species, (np.inf, 0))
        updated[species] = min(earlier, (series.item(row), first + row))
    return updated


def ending(species: Sequence[str], totals: Totals, floors: Floats, lost: Mapping[int, int]) -> str:
    """Say why a run has ended. Of three or more species, the last one lost is named."""
    if not (totals <= CEILING).all():
        return DIVERGED
    gone = np.flatnonzero(totals <= floors).tolist()
    if not gone:
        return extinct(species[-1])
    if len(species) <= 2:
        return extinct(species[gone[0]])
    last_lost = max(gone, key=lambda index: lost.get(index, -1))
    return extinct(species[last_lost])


def mean_pairwise_correlation(series: Floats) -> float | None:
    """Average the Pearson correlation over all pairs of varying sites in series (time, site).

    The pairs are never formed: the squared length of the sum of the standardised series is the sum
    of all their correlations. Return None with fewer than two such sites, or three times.
    """
    centred = series - series.mean(axis=0)
    norms = np.sqrt((centred**2).sum(axis=0))
    varying = norms > 1e-12 * np.abs(series).max(axis=0)
    count = int(varying.sum())
    if count < 2 or len(series) < 3:
        return None
    total = (centred[:, varying] / norms[varying]).sum(axis=1)
    return min(float((total @ total - count) / (count * (count - 1))), 1.0)
