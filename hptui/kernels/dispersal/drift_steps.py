"""Drift followed by one step to a neighbouring patch, in a single pass down the lattice.

Each row's migrants are first moved along the row. That gives two *lines*: those who then keep to
the row to which they were carried, and those who step up from it, as do equally many down. A row of
the result takes its arrivals from the lines of four rows, which are kept in a ring.
"""

from hptui.kernels.dispersal.drift_arena import ACROSS, DOWN, GAIN, STAY, WEIGHT
from hptui.kernels.dispersal.neighbours import multiply_row
from hptui.kernels.jit.compiling import helper, inline
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.lanes import fma, splat
from hptui.kernels.simd.memory import address_of, load, store
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, Floats, Integers

RING_ROWS = 4
SAME_ROW, NEXT_ROW, LINES = range(3)
REACH = 2  # columns beyond the drift's whole steps: one for its fraction, and one for the step


class DriftSteps(Struct):
    """The tables of drift with the kernel `neighbours` or `four`."""

    planes: Floats  # shaped (species, STAY..GAIN, row, column)
    columns: int  # of the lattice, without the padding
    periodic: bool
    straight: float  # the share that steps to each of the four nearest patches
    diagonal: float  # and to each of the other four
    whole_steps: Integers  # per species: the rows DOWN and the columns ACROSS that all are carried
    fractions: Floats  # per species: the shares that go one row further DOWN, one column ACROSS
    margin: int  # the columns on either side of `migrants`
    migrants: Floats  # scratch: one row, with what lies beyond its ends in the margins
    ring: Floats  # scratch, shaped (row, SAME_ROW or NEXT_ROW, column)


@inline
def _line(steps: DriftSteps, row: int, which: int) -> int:
    """Return the address of one of a row's lines in the ring."""
    return address_of(steps.ring[row % RING_ROWS, which])


@helper
def _take_migrants(steps: DriftSteps, species: int, source: int, row: int) -> None:
    """Put those who leave a row into `migrants`. Beyond the lattice there are none, or a torus."""
    rows = steps.planes.shape[2]
    row_bytes = ITEM_BYTES * steps.planes.shape[3]
    margin = steps.margin
    inside = address_of(steps.migrants) + ITEM_BYTES * margin
    if steps.periodic:
        row %= rows
    elif not 0 <= row < rows:
        for at in range(0, row_bytes, BYTES):
            store(inside + at, splat(0.0))
        return
    weights = address_of(steps.planes[species, WEIGHT, row])
    multiply_row(source + row * row_bytes, weights, inside, row_bytes)
    if steps.periodic:
        for beyond in range(abs(steps.whole_steps[species, ACROSS]) + REACH):
            before = margin - 1 - beyond
            after = margin + beyond
            steps.migrants[before] = steps.migrants[before + steps.columns]
            steps.migrants[after + steps.columns] = steps.migrants[after]


@helper
def _fill_lines(steps: DriftSteps, species: int, source: int, row: int) -> None:
    """Work out the lines of the migrants whom the drift's whole steps carry to a row."""
    _take_migrants(steps, species, source, row - steps.whole_steps[species, DOWN])
    first_column = steps.margin - steps.whole_steps[species, ACROSS]
    carried = address_of(steps.migrants) + ITEM_BYTES * first_column
    far = steps.fractions[species, ACROSS]
    near = 1.0 - far
    same_row = _line(steps, row, SAME_ROW)
    next_row = _line(steps, row, NEXT_ROW)
    for at in range(0, ITEM_BYTES * steps.planes.shape[3], BYTES):
        second_left = load(carried + at - 2 * ITEM_BYTES)
        left = load(carried + at - ITEM_BYTES)
        middle = load(carried + at)
        right = load(carried + at + ITEM_BYTES)
        here = fma(middle, near, left * far)
        beside = fma(left + right, near, (second_left + middle) * far)
        store(same_row + at, beside * steps.straight)
        store(next_row + at, fma(here, steps.straight, beside * steps.diagonal))


@helper
def _settle_row(steps: DriftSteps, species: int, source: int, target: int, row: int) -> None:
    """Add the arrivals in a row to those who stay there."""
    row_bytes = ITEM_BYTES * steps.planes.shape[3]
    source += row * row_bytes
    target += row * row_bytes
    stays = address_of(steps.planes[species, STAY, row])
    gains = address_of(steps.planes[species, GAIN, row])
    far = steps.fractions[species, DOWN]
    near = 1.0 - far
    # The share `far` is carried one row further, so it comes from lines that lie one row higher.
    near_above = _line(steps, row - 1, NEXT_ROW)
    near_level = _line(steps, row, SAME_ROW)
    near_below = _line(steps, row + 1, NEXT_ROW)
    far_above = _line(steps, row - 2, NEXT_ROW)
    far_level = _line(steps, row - 1, SAME_ROW)
    far_below = _line(steps, row, NEXT_ROW)
    for at in range(0, row_bytes, BYTES):
        from_near = load(near_above + at) + load(near_level + at) + load(near_below + at)
        from_far = load(far_above + at) + load(far_level + at) + load(far_below + at)
        arriving = fma(from_near, near, from_far * far)
        store(target + at, fma(arriving, load(gains + at), load(stays + at) * load(source + at)))


@helper
def drift_and_step(steps: DriftSteps, sources: int, targets: int) -> None:
    """Apply one event to every species, from the planes at one address to those at another."""
    species_count, _, rows, width = steps.planes.shape
    for species in range(species_count):
        offset = species * rows * width * ITEM_BYTES
        for row in range(-REACH, rows + 1):
            _fill_lines(steps, species, sources + offset, row)
            if row > 0:
                _settle_row(steps, species, sources + offset, targets + offset, row - 1)
