"""The search for the equilibria of aggregated maps, by Newton's method from many starts."""

import functools
from typing import NamedTuple

import numpy as np

from hptui.kernels.aggregated import newton
from hptui.kernels.aggregated.batched import BatchedMaps
from hptui.kernels.simd.vectors import WIDTH, Integers, aligned_zeros
from hptui.models.protocol import Floats

MOST_EQUILIBRIA = 256
_WIDE_DECADES = 4  # the first starts reach this far to either side of the initial densities
_CLOSE_DECADES = 1.5  # further starts are scattered this far round each equilibrium found


class SearchResult(NamedTuple):
    """The equilibria of some maps.

    Attributes:
        maps: The number of the map that each equilibrium belongs to, in rising order.
        points: The totals of each equilibrium. Within a map, the fewest species come first.
        neutral: Whether a set of species is at rest wherever it starts, shaped (set, map).
    """

    maps: Integers
    points: Floats
    neutral: Integers


@functools.cache
def search_plan(species: int) -> newton.Plan:
    """List every set of species, smallest first, and the factors that give the starts."""
    sets = sorted(range(2**species), key=int.bit_count)
    generator = np.random.default_rng(0)

    def scatter(starts: int, decades: float) -> Floats:
        """Draw factors whose logarithms form a Latin hypercube."""
        logs = np.linspace(-decades, decades, starts)
        return 10 ** np.column_stack([generator.permutation(logs) for _ in range(species)])

    wide = np.vstack([np.ones(species), scatter(max(6 * species - 4, 8), _WIDE_DECADES)])
    # Density dependence tends to line equilibria up along a ray.
    ray_logs = [-0.3, 0.3, -1.0, 1.0, -2.0, 2.0, *np.linspace(-3, 3, 40)]
    along_ray = 10 ** np.outer(ray_logs, np.ones(species))
    close = np.vstack([along_ray, scatter(8 * species, _CLOSE_DECADES)])
    return newton.Plan(sets=np.array(sets), wide=wide, close=close)


def _scratch_for(species: int) -> newton.Work:
    totals, image, change, pivots = aligned_zeros(4, species, WIDTH)
    return newton.Work(
        totals=totals,
        image=image,
        change=change,
        pivots=pivots,
        matrix=aligned_zeros(species * species, WIDTH),
        gauges=aligned_zeros(newton.GAUGES, WIDTH),
        counters=np.zeros((newton.COUNTERS, WIDTH), dtype=np.int64),
    )


def find_equilibria(
    maps: newton.Alone | BatchedMaps, scales: Floats, *, continuous: bool = False
) -> SearchResult:
    """Find the equilibria of one map, or of a batch of maps.

    `scales` is shaped (map, species). A map's starts lie round its row of it. In `continuous` time
    the maps give rates of change.
    """
    map_count, species = scales.shape
    plan = search_plan(species)._replace(continuous=continuous)
    scratch = _scratch_for(species)
    counts = np.zeros(map_count, dtype=np.int64)
    slots = np.empty((MOST_EQUILIBRIA, map_count, species))
    neutral = np.zeros((len(plan.sets), map_count), dtype=np.int64)
    if isinstance(maps, BatchedMaps):
        newton.search(None, maps, plan, scales, scratch, slots, counts, neutral)
    else:
        newton.search(maps, None, plan, scales, scratch, slots, counts, neutral)

    is_filled = np.arange(counts.max())[:, None] < counts
    places, owners = np.nonzero(is_filled)
    points = slots[places, owners]
    order = in_order(points, owners)
    return SearchResult(owners[order], points[order], neutral)


def in_order(points: Floats, owners: Integers) -> Integers:
    """Order equilibria by map, then by the number of species, by which they are, and by totals."""
    totals = points.T[::-1]
    absent = totals == 0
    # lexsort takes its last key first.
    return np.lexsort((*totals, *absent, -absent.sum(axis=0), owners))


def describe_search(species: int, equilibria_found: int) -> str:
    """Tell a user how the equilibria of one map were sought."""
    method = (
        "Equilibria were sought for each set of species by Newton's method, from "
        f"{len(search_plan(species).wide)} starts within a factor of {10**_WIDE_DECADES:,} of the "
        "initial densities and more round each point found, so some may be missed."
    )
    if equilibria_found == MOST_EQUILIBRIA:
        method += f" The search stopped at {equilibria_found} of them."
    return method
