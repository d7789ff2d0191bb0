"""A dispersal event between sites that are joined by weighted links."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hptui.kernels.compiling import helper, kernel
from hptui.kernels.dispersal import multiply_row
from hptui.kernels.lanes import (
    BYTES,
    Floats,
    Integers,
    address_of,
    fma,
    lane_sum,
    load,
    load_one,
    splat,
    store,
)

STAY, LEAVE = range(2)


class Links(NamedTuple):
    """x' = stay x + shares @ (leave x), with a row of shares for each site that is arrived at."""

    dense: Integers  # per species: its rows are whole and padded, and have no `sources`
    starts: NDArray[np.uint64]  # species, site: where its row begins in `shares`
    sources: NDArray[np.uint32]
    shares: Floats
    planes: Floats  # species, STAY or LEAVE, site
    scratch: Floats  # the leaving and the arriving


@helper
def _gather_listed(links: Links, species: int) -> None:
    starts, leaving = links.starts[species], address_of(links.scratch)
    for site in range(starts.size - 1):
        total = 0.0
        for link in range(starts[site], starts[site + 1]):
            total += links.shares[link] * load_one(leaving + 8 * np.int64(links.sources[link]))
        links.scratch[1, site] = total


@helper
def _gather_whole(links: Links, species: int) -> None:
    """Two rows at a time, because two chains of additions overlap."""
    starts, leaving = links.starts[species], address_of(links.scratch)
    for site in range(0, starts.size - 1, 2):
        other = min(site + 1, starts.size - 2)
        row = address_of(links.shares) + 8 * np.int64(starts[site])
        other_row = address_of(links.shares) + 8 * np.int64(starts[other])
        total, other_total = splat(0.0), splat(0.0)
        for at in range(0, 8 * links.scratch.shape[1], BYTES):
            migrants = load(leaving + at)
            total = fma(load(row + at), migrants, total)
            other_total = fma(load(other_row + at), migrants, other_total)
        links.scratch[1, site], links.scratch[1, other] = lane_sum(total), lane_sum(other_total)


@kernel
def follow_links(links: Links, species: int, source: int, target: int) -> None:
    """One event for one species, from one row of sites into another."""
    length = 8 * links.scratch.shape[1]
    table, leaving = address_of(links.planes) + 2 * species * length, address_of(links.scratch)
    multiply_row(source, table + LEAVE * length, leaving, length)
    if links.dense[species]:
        _gather_whole(links, species)
    else:
        _gather_listed(links, species)
    for at in range(0, length, BYTES):
        staying = load(table + STAY * length + at)
        store(target + at, fma(staying, load(source + at), load(leaving + length + at)))
