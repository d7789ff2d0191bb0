"""Births and parasitism in a row of patches."""

from hptui.kernels.compiling import helper, inline
from hptui.kernels.elementary import decay
from hptui.kernels.lanes import BYTES, Lanes, fma, load, store

# Rows of a table of local parameters: r (or lambda), -r / K (or 0), -a, and c.
GROWTH, CROWDING, SEARCH, YIELD = range(4)
LOCAL_ROWS = 4


@inline
def local_map(n: Lanes, p: Lanes, local: int, pitch: int, logistic: bool) -> tuple[Lanes, Lanes]:
    """The next densities. `local` points into a table whose rows lie `pitch` bytes apart."""
    growth = load(local + GROWTH * pitch)
    if logistic:
        growth, _ = decay(fma(n, load(local + CROWDING * pitch), growth))
    escaped, minus_attacked = decay(load(local + SEARCH * pitch) * p)
    return n * growth * escaped, load(local + YIELD * pitch) * n * (0.0 - minus_attacked)


@helper
def interact(hosts: int, local: int, length: int, logistic: bool) -> None:
    """Apply the local map in place to a row of hosts and the row of parasitoids after it."""
    for at in range(0, length, BYTES):
        n, p = local_map(load(hosts + at), load(hosts + length + at), local + at, length, logistic)
        store(hosts + at, n)
        store(hosts + length + at, p)
