"""Noticing that the weights of a network's links are really distances."""

import functools
from collections.abc import Sequence

import numpy as np

from hptui.models.geography import distance_between, places_of
from hptui.models.protocol import Floats
from hptui.scenarios.sites import Sites

_PAIRS_AT_ONCE = 2**13
_FEWEST_TO_JUDGE = 6  # links, which three sites have if all are joined
_LIKE_DISTANCES = 0.8  # weights that are so correlated with distance are probably distances


def _lengths_of(starts: Sequence[str], ends: Sequence[str], sites: Sites) -> Floats | None:
    """Return the distance between the places of each pair, or None if some site is unknown."""
    places = places_of(sites)
    number_of = functools.cache(sites.number_of)
    lengths = np.empty(len(starts))
    for first in range(0, len(lengths), _PAIRS_AT_ONCE):
        some = slice(first, first + _PAIRS_AT_ONCE)
        origins = list(map(number_of, starts[some]))
        destinations = list(map(number_of, ends[some]))
        if None in origins or None in destinations:
            return None
        lengths[some] = distance_between(
            places[np.array(origins)], places[np.array(destinations)], latlon=sites.latlon
        )
    return lengths


def _standardise(values: Floats) -> None:
    """Shift and scale some values in place, so that their sum is 0 and that of their squares 1."""
    values -= values.mean()
    values /= np.ptp(values)  # so that no square overflows or vanishes
    values /= np.linalg.norm(values)


def grow_with_distance(
    given: Sequence[float], starts: Sequence[str], ends: Sequence[str], sites: Sites
) -> bool:
    """Say whether the `given` weights rise with distance as distances themselves would."""
    if len(given) < _FEWEST_TO_JUDGE:
        return False
    lengths = _lengths_of(starts, ends, sites)
    if lengths is None:  # the name is refused later, with its line
        return False
    weights = np.array(given)
    if np.ptp(lengths) == 0 or np.ptp(weights) == 0:
        return False
    # This is np.corrcoef, without its several copies of what may be millions of links.
    _standardise(lengths)
    _standardise(weights)
    return bool(lengths @ weights > _LIKE_DISTANCES)
