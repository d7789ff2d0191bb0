"""Host-dependent parasitoid dispersal on the lattice: only the restless share takes part."""

from hptui.kernels.compiling import kernel
from hptui.kernels.dispersal import RING_ROWS, disperse
from hptui.kernels.elementary import power
from hptui.kernels.lanes import (
    BYTES,
    Floats,
    address_of,
    flush_subnormals,
    load,
    restore_subnormals,
    store,
    where_greater,
)
from hptui.kernels.lattice import Lattice


@kernel
def disperse_choosily(
    lattice: Lattice,
    copy: int,
    events: int,
    tau: float,
    beta: float,
    settled: Floats,
    rings: Floats,
) -> int:
    """Run the events, in which 1 / (1 + tau n**beta) of the parasitoids may move.

    Returns the copy of the state that holds the result. `settled` is scratch.
    """
    mode = flush_subnormals()
    rows, length = lattice.state.shape[2], 8 * lattice.state.shape[3]
    plane = rows * length
    staying = address_of(settled)
    top = rows - rows  # not a literal, so `disperse` compiles once
    for _ in range(events):
        source = address_of(lattice.state) + copy * 2 * plane
        copy = 1 - copy
        target = address_of(lattice.state) + copy * 2 * plane
        for at in range(0, plane, BYTES):
            pull = power(load(source + at), beta) * tau
            pull = where_greater(pull, 1e150, 1e150, pull)
            restless = load(source + plane + at) / (1.0 + pull)
            store(source + plane + at, restless)
            store(staying + at, restless * pull)
        for species in range(2):
            ring = address_of(rings) + species * RING_ROWS * length
            old, new = source + species * plane, target + species * plane
            disperse(lattice.movement, species, old, new, ring, top + 1, top, top, rows)
        for at in range(0, plane, BYTES):
            store(target + plane + at, load(target + plane + at) + load(staying + at))
    restore_subnormals(mode)
    return copy
