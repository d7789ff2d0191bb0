"""Where the migrants from each site go: a matrix with a row per destination."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hptui.errors import InputError
from hptui.kernels.simd.vectors import aligned_zeros
from hptui.machine import require_memory
from hptui.models import geography
from hptui.models.protocol import Floats
from hptui.models.spaces.lattice.mixtures import EXPONENTIAL_REACH, GAUSSIAN_REACH
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.sites import Distances, Links, Sites, link_ends
from hptui.scenarios.species import distance_values
from hptui.scenarios.values import AUTO

Matrix: TypeAlias = Any
"""Either a NumPy array or a SciPy CSR array. SciPy's are untyped, so no union can be checked."""

MOST_DENSE_SITES = 10_000
MOST_LINKS = 30_000_000
_FEWEST_DENSE_SITES = 17
_DENSE_SHARE = 0.25  # a matrix is stored whole if more than this share of all pairs is joined
_PAIRS_AT_ONCE = 1_000_000
_SAMPLED_SITES = 2000  # enough to estimate the number of pairs


@dataclass(frozen=True, eq=False)
class DispersalMatrix:
    """Where one species' migrants go.

    Attributes:
        shares: The share of each column's migrants that lands in each row. It is a CSR array, or
            a NumPy array with padded rows. A site with no way out has an empty column.
        leaves: 1 for each site that has a way out, and else 0.
        balance: The migrants from each site at rest, on any scale. It is known only where every
            link has its match in the other direction.
        inexact_sites: The number of sites whose migrants cannot keep to the drift.
    """

    shares: Matrix
    leaves: Floats
    balance: Floats | None
    inexact_sites: int = 0

    @property
    def dense(self) -> bool:
        """Whether every pair of sites is stored."""
        return isinstance(self.shares, np.ndarray)

    @property
    def matrix(self) -> Matrix:
        """The shares as a square matrix, without any padding."""
        if self.dense:
            return self.shares[:, : len(self.leaves)]
        return self.shares


def decay(kernel: str, scaled: Floats) -> Floats:
    """Return minus the log of a kernel, at distances measured in its scale."""
    if kernel == "gaussian":
        return scaled**2 / 2
    if kernel == "exponential":
        return scaled
    if kernel == "global":
        return 0 * scaled
    return 2 * np.log1p(scaled**2)  # fat-tailed


def reach_of(kernel: str, scale: float, nearest: Floats) -> Floats:
    """Return how far each site's migrants go.

    Tails are cut relative to the nearest site, so that the remotest still has a way out.
    """
    if kernel == "gaussian":
        return np.hypot(nearest, GAUSSIAN_REACH * scale)
    if kernel == "exponential":
        return nearest + EXPONENTIAL_REACH * scale
    return nearest + math.inf


def blocks_of(count: int, pairs_each: float) -> Iterator[slice]:
    """Split so many items into blocks whose pairs take little memory."""
    step = max(int(_PAIRS_AT_ONCE / max(pairs_each, 1)), 1)
    for first in range(0, count, step):
        yield slice(first, first + step)


def _is_stored_whole(pairs: float, count: int) -> bool:
    """Say whether a matrix that joins so many pairs of so many sites is best kept dense."""
    return pairs > _DENSE_SHARE * count**2 and _FEWEST_DENSE_SITES <= count <= MOST_DENSE_SITES


def normalise(weights: Matrix, balance: Floats | None) -> DispersalMatrix:
    """Scale each column of some weights, in place, so that it sums to 1.

    `balance` holds the factors on the columns that make the weights symmetric, if there are any.
    """
    totals = np.asarray(weights.sum(axis=0))
    divisors = np.where(totals > 0, totals, 1.0)
    if isinstance(weights, np.ndarray):
        weights /= divisors
    else:
        weights.data /= divisors[weights.indices]
    totals = totals[: weights.shape[0]]  # without the padding
    if balance is not None:
        balance = balance * totals
    return DispersalMatrix(shares=weights, leaves=(totals > 0).astype(float), balance=balance)


class _KernelWeights:
    """The weights that a kernel gives to pairs of sites. Each site's nearest neighbour gets 1."""

    def __init__(self, sites: Sites, kernel: str, scale: float) -> None:
        self._count = sites.count
        self._latlon = sites.latlon
        self._kernel = kernel
        self._scale = scale
        self._places = geography.places_of(sites)
        self._finder = geography.NeighbourFinder(self._places, latlon=sites.latlon)
        nearest = self._finder.nearest_distances()
        self._reach = reach_of(kernel, scale, nearest)
        self._decay_to_nearest = decay(kernel, nearest / scale)

    def estimate_pairs(self) -> float:
        """Estimate how many ordered pairs of sites are joined."""
        count = self._count
        if not np.isfinite(self._reach).all():
            return count * (count - 1.0)
        sample = slice(None, None, max(count // _SAMPLED_SITES, 1))
        return count * (self._finder.count_within(sample, self._reach[sample]).mean() - 1)

    def balance(self) -> Floats:
        """Return the factors on the columns that make the weights symmetric."""
        return np.exp(self._decay_to_nearest.min() - self._decay_to_nearest)

    def _between(self, origins: NDArray[np.integer], destinations: NDArray[np.integer]) -> Floats:
        """Return the weights of some pairs of sites, given by numbers that broadcast together."""
        distances = geography.distance_between(
            self._places[origins], self._places[destinations], latlon=self._latlon
        )
        # A pair is kept if either site reaches the other, so that every link has its match.
        reach = np.maximum(self._reach[origins], self._reach[destinations])
        kept = (distances <= reach) & (origins != destinations)
        logs = self._decay_to_nearest[origins] - decay(self._kernel, distances / self._scale)
        return np.asarray(np.exp(np.minimum(logs, 0)) * kept)

    def as_dense(self) -> Floats:
        """Return the weight of every pair, with a padded row per destination."""
        count = self._count
        numbers = np.arange(count)
        weights = aligned_zeros(count, count)
        for rows in blocks_of(count, count):
            weights[rows, :count] = self._between(numbers, numbers[rows, None])
        return weights

    def _mark_within_reach(self, rows: slice) -> sparse.csr_array:
        """Mark the sites that each of some sites reaches."""
        reached = self._finder.sites_within(rows, self._reach[rows])
        columns = np.concatenate(reached, dtype=np.int32)
        row_starts = np.cumsum([0, *map(len, reached)])
        marks = np.ones(len(columns), dtype=bool)
        return sparse.csr_array((marks, columns, row_starts), shape=(len(reached), self._count))

    def as_sparse(self, pairs: float) -> sparse.csr_array:
        """Return the weights of the pairs within reach, of which there are about so many."""
        count = self._count
        blocks = [self._mark_within_reach(rows) for rows in blocks_of(count, pairs / count)]
        reaches = sparse.vstack(blocks, format="csr")
        weights = (reaches + reaches.T).astype(float).tocsr()
        weights.sort_indices()
        destinations = np.repeat(np.arange(count, dtype=np.int32), np.diff(weights.indptr))
        for part in blocks_of(weights.nnz, 1):
            weights.data[part] = self._between(weights.indices[part], destinations[part])
        weights.eliminate_zeros()
        return weights


@functools.lru_cache(maxsize=4)
def _matrix_of_kernel(sites: Sites, kernel: str, scale: float) -> DispersalMatrix:
    count = sites.count
    if count == 1:
        return normalise(sparse.csr_array((1, 1)), balance=None)
    weights = _KernelWeights(sites, kernel, scale)
    pairs = weights.estimate_pairs()
    task = f"joining {count:,} sites"
    if _is_stored_whole(pairs, count):
        require_memory(8.0 * count**2, task)
        return normalise(weights.as_dense(), weights.balance())

    if pairs > MOST_LINKS:
        raise InputError(
            f"the {kernel} kernel joins {pairs:,.0f} pairs of these {count:,} sites; the limit "
            f"is {MOST_LINKS:,} pairs, or all pairs of {MOST_DENSE_SITES:,} sites. Use a gaussian "
            "or exponential kernel with a shorter distance, or give links"
        )
    require_memory(60.0 * pairs, task)
    return normalise(weights.as_sparse(pairs), weights.balance())


@functools.lru_cache(maxsize=4)
def _matrix_of_links(sites: Sites, links: Links) -> DispersalMatrix:
    origins, destinations = link_ends(links, sites)
    given = np.array(links.column("weight"))
    weights = sparse.csr_array((given, (destinations, origins)), shape=(sites.count, sites.count))
    weights.eliminate_zeros()
    is_symmetric = (weights != weights.T).nnz == 0
    balance = np.ones(sites.count) if is_symmetric else None
    return normalise(weights, balance)


class _GivenDistances(NamedTuple):
    """Every way between two sites, in each direction in which it is open.

    Attributes:
        origins: The site where each way starts.
        destinations: The site where it ends.
        lengths: Its distance.
        is_symmetric: Whether every way is as long in the other direction.
    """

    origins: NDArray[np.int32]
    destinations: NDArray[np.int32]
    lengths: Floats
    is_symmetric: bool

    def nearest(self, count: int, *, apart: bool = False) -> Floats:
        """Return the shortest way out of each of so many sites, or infinity if there is none.

        With `apart`, ways of length 0 do not count.
        """
        counted = self.lengths > 0 if apart else slice(None)
        nearest = np.full(count, math.inf)
        np.minimum.at(nearest, self.origins[counted], self.lengths[counted])
        return nearest


@functools.lru_cache(maxsize=2)
def _given_distances(sites: Sites, distances: Distances) -> _GivenDistances:
    starts, ends = np.array(link_ends(distances, sites), dtype=np.int64)
    lengths = np.array(distances.column("distance"), dtype=float)
    forwards = starts * sites.count + ends
    backwards = ends * sites.count + starts
    # Of a pair that stands twice, np.unique keeps the first, which is the one that was given.
    pairs, rows = np.unique(np.concatenate([forwards, backwards]), return_index=True)
    all_lengths = np.concatenate([lengths, lengths])[rows]
    is_symmetric = bool((all_lengths[np.searchsorted(pairs, backwards)] == lengths).all())
    is_open = np.isfinite(all_lengths)
    origins, destinations = np.array(np.divmod(pairs[is_open], sites.count), dtype=np.int32)
    return _GivenDistances(origins, destinations, all_lengths[is_open], is_symmetric)


@functools.lru_cache(maxsize=4)
def _matrix_of_distances(
    sites: Sites, distances: Distances, kernel: str, scale: float
) -> DispersalMatrix:
    """Apply a kernel to given distances, just as `_KernelWeights` does to those between places."""
    count = sites.count
    given = _given_distances(sites, distances)
    nearest = given.nearest(count)
    nearest[np.isinf(nearest)] = given.lengths.max(initial=0)  # for sites with no way out
    reach = reach_of(kernel, scale, nearest)
    kept = given.lengths <= np.maximum(reach[given.origins], reach[given.destinations])
    origins = given.origins[kept]
    destinations = given.destinations[kept]

    decay_to_nearest = decay(kernel, nearest / scale)
    values = np.exp(decay_to_nearest[origins] - decay(kernel, given.lengths[kept] / scale))
    balance = None
    if given.is_symmetric:
        balance = np.exp(decay_to_nearest.min() - decay_to_nearest)
    if _is_stored_whole(len(values), count):
        dense = aligned_zeros(count, count)
        dense[destinations, origins] = values
        return normalise(dense, balance)
    weights = sparse.csr_array((values, (destinations, origins)), shape=(count, count))
    weights.eliminate_zeros()
    return normalise(weights, balance)


def usual_spacing(scenario: Scenario) -> float:
    """Return the median distance from a site to the nearest one at another place."""
    sites = scenario["sites"]
    distances = scenario.values.get("distances")
    if not isinstance(distances, Distances) or scenario["links"] != "none":
        return geography.spacing_of(sites)
    nearest = _given_distances(sites, distances).nearest(sites.count, apart=True)
    nearest = nearest[np.isfinite(nearest)]
    if len(nearest) == 0:
        return 1.0
    return float(np.median(nearest))


def scales_of(scenario: Scenario) -> list[float]:
    """Return the scale of each species' kernel. Auto is the usual spacing of the sites."""
    scales = []
    for distance in distance_values(scenario.values):
        if distance == AUTO:
            scales.append(usual_spacing(scenario))
        else:
            scales.append(distance)
    return scales


def dispersal_matrices(scenario: Scenario) -> tuple[DispersalMatrix, ...]:
    """Return each species' matrix. Species that move alike share one."""
    sites = scenario["sites"]
    if scenario["links"] != "none":
        return (_matrix_of_links(sites, scenario["links"]),) * len(scenario.species)
    distances = scenario.values.get("distances")
    scales = scales_of(scenario)
    by_scale = {}
    for scale in set(scales):
        if isinstance(distances, Distances):
            by_scale[scale] = _matrix_of_distances(sites, distances, scenario["kernel"], scale)
        else:
            by_scale[scale] = _matrix_of_kernel(sites, scenario["kernel"], scale)
    return tuple(by_scale[scale] for scale in scales)
