"""The compiled formulas of a scenario with rates, and their use on rows of patches.

models/time/programs.py says what each gives. All read the species and the states as one stack of
planes.
"""

from hptui.kernels.jit.compiling import helper
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd.bindings import STATIONARY
from hptui.kernels.simd.emit import apply_rule
from hptui.kernels.simd.memory import address_of
from hptui.kernels.simd.vectors import ITEM_BYTES, Floats, Integers


class Code(Struct):
    """One compiled program."""

    address: int
    coefficients: Floats  # shaped (kind, coefficient, column)
    table_mask: int  # which of those differ between patches


class Formulas(Struct):
    """The compiled programs, and the patches that they work on."""

    rates: Code
    stiffness: Code
    outflows: Code  # never run unless `steered`
    steered: bool  # whether the share that leaves depends on what a patch holds
    habitable: Floats  # 0 where nothing lives, shaped (kind, column)
    kind_of_row: Integers
    bindings: Integers


@helper
def apply_code(
    formulas: Formulas, code: Code, source: int, moved: int, target: int, top: int, bottom: int
) -> None:
    """Run a program on some rows.

    Args:
        formulas: The patches.
        code: One of its programs.
        source: The address of the planes of the species and the states.
        moved: That of the planes which one dispersal event has made of the species. It may be
            `target`.
        target: That of the planes for the results.
        top: The first row.
        bottom: The row after the last.
    """
    row_bytes = ITEM_BYTES * formulas.habitable.shape[1]
    first_byte = top * row_bytes
    formulas.bindings[STATIONARY] = moved
    apply_rule(
        code=code.address,
        source=source + first_byte,
        target=target + first_byte,
        plane_bytes=formulas.kind_of_row.size * row_bytes,
        rows=bottom - top,
        row_bytes=row_bytes,
        kinds=address_of(formulas.kind_of_row) + ITEM_BYTES * top,
        table=address_of(code.coefficients),
        table_mask=code.table_mask,
        habitable=address_of(formulas.habitable),
        upcoming=source + first_byte,
        bindings=address_of(formulas.bindings),
        first_byte=first_byte,
    )
