"""A scenario on a lattice or a network, as the read-only tables that the kernels use.

Rows of patches that are identical are stored once, as one *kind* of row. Patches that are alike
at the fast equilibrium form a *class*.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hptui.formulas.rule import Rule
from hptui.kernels.dispersal.drifting import Drifting
from hptui.kernels.dispersal.gaussian_sums import Spreading
from hptui.kernels.dispersal.links import LinkTables
from hptui.kernels.dispersal.neighbours import Movement
from hptui.kernels.simd.vectors import WIDTH, Integers, aligned_zeros, padded, padded_copy
from hptui.models.compiled_rule import Constants, compiled_step
from hptui.models.protocol import Flags, Floats

_NO_CLASS = -1


@dataclass(frozen=True)
class PatchTables:
    """What each patch is like.

    Attributes:
        coefficients: The rule's coefficients, shaped (kind, coefficient, column).
        even: Whether those are the same in every patch.
        table_mask: Which of them are not, as compiled formulas take it.
        habitable_rows: 1 where animals can live, shaped (kind, column).
        class_of_patch: Each patch's class, or -1 if it is closed, shaped (kind, column).
        counts: The number of patches in each class.
        shares: Each species' share in one patch of each class, were it to follow nobody.
        constants: The rule's `patch_traits`, each a number or an array with a value per class.
        traits: The same, with each array shaped (kind, column).
    """

    coefficients: Floats
    even: bool
    table_mask: int
    habitable_rows: Floats
    class_of_patch: Integers
    counts: Floats
    shares: Floats
    constants: Constants
    traits: Constants


@dataclass(frozen=True)
class SpaceTables:
    """The patches of a space, and the movement between them.

    Attributes:
        movement: The movement to the neighbours. It also gives each row's kind.
        long_range: A kernel or links that take the place of that movement, if there are any.
        patches: What each patch is like.
        habitable: The patches where animals can live, or None if they can in all.
        obstacle: Why there is no fast equilibrium, as the first half of a sentence, or "".
        notes: What a user should know about the movement.
    """

    movement: Movement
    long_range: Spreading | Drifting | LinkTables | None
    patches: PatchTables
    habitable: Flags | None
    obstacle: str
    notes: tuple[str, ...] = ()

    def class_map(self) -> Integers:
        """Return each patch's class, or -1 if it is closed, shaped (row, column)."""
        return self.patches.class_of_patch[self.movement.kind_of_row, : self.movement.columns]

    def with_constants(self, rule: Rule, numbers: Mapping[str, float]) -> "SpaceTables":
        """Return these tables with new values for some constants that all patches share."""
        old = self.patches
        traits = {**old.traits, **numbers}
        kinds = len(old.habitable_rows)
        patches = replace(
            old,
            coefficients=_coefficients(rule, traits, kinds, self.movement.columns),
            constants={**old.constants, **numbers},
            traits=traits,
        )
        return replace(self, patches=patches)


def single_row(sites: int) -> Movement:
    """Describe a row of patches or sites to the kernels. It moves no species."""
    return Movement(
        kind_of_row=np.zeros(1, dtype=np.int64),
        coefficients=aligned_zeros(0, 1, 4, 1),
        constant_inside=np.zeros(1, dtype=np.int64),
        empty_row=aligned_zeros(1),
        last_lane=aligned_zeros(WIDTH),
        columns=sites,
        periodic=False,
        corners=0.0,
        weighted=False,
    )


def _lexical_order(rows: list[Floats]) -> Integers:
    """Order the columns of a table by its first row, then by its second, and so on."""
    order = np.argsort(rows[0])
    if len(rows) == 1 or np.diff(rows[0][order]).all():
        return order
    return np.lexsort(rows[::-1])  # which is several times slower


def _distinct_columns(rows: list[Floats]) -> tuple[Integers, Integers]:
    """Choose one of each distinct column of a table, and number all columns by the one they equal.

    They are in the order of `np.unique(axis=1)`, which is far slower on a large raster.
    """
    columns = len(rows[0])
    varying_rows = [row for row in rows if (row != row[0]).any()]
    if not varying_rows:
        return np.zeros(1, dtype=np.int64), np.zeros(columns, dtype=np.int64)
    order = _lexical_order(varying_rows)
    is_new = np.zeros(columns, dtype=bool)
    is_new[0] = True
    for row in varying_rows:
        in_order = row[order]
        is_new[1:] |= in_order[1:] != in_order[:-1]
    numbers = np.empty(columns, dtype=np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    return order[is_new], numbers


def _coefficients(rule: Rule, constants: Constants, kinds: int, columns: int) -> Floats:
    """Tabulate the rule's coefficients. If all patches have the same, one row serves every kind."""
    code = compiled_step(rule, constants)
    if all(isinstance(value, float) for value in constants.values()):
        return code.coefficients(constants, 1, padded(columns))
    return code.coefficients(constants, kinds, columns)


def build_patch_tables(
    rule: Rule, constants: Constants, kind_of_row: Integers, present: Flags, shares: Floats
) -> PatchTables:
    """Sort the patches into classes, and tabulate the rule's coefficients.

    Args:
        rule: What happens within a patch.
        constants: The rule's `patch_traits`, each a number or an array shaped like `present`.
        kind_of_row: The kind of each row of patches.
        present: The habitable patches, shaped (kind, column).
        shares: How each species spreads over the `present` patches at rest, on any scale.
    """
    kinds, columns = present.shape
    varying = {
        name: value[present] for name, value in constants.items() if not isinstance(value, float)
    }
    rows_of_kind = np.bincount(kind_of_row)
    copies = np.broadcast_to(rows_of_kind[:, None], present.shape)[present]
    shares_of_total = shares / (shares @ copies)[:, None]

    # A class is one combination of the varying constants and the shares.
    chosen, class_index = _distinct_columns([*varying.values(), *shares_of_total])
    class_constants = {name: values[chosen] for name, values in varying.items()}
    class_of_patch = np.full((kinds, padded(columns)), _NO_CLASS, dtype=np.int64)
    class_of_patch[:, :columns][present] = class_index

    return PatchTables(
        coefficients=_coefficients(rule, constants, kinds, columns),
        even=not varying,
        table_mask=compiled_step(rule, constants).table_mask(constants),
        habitable_rows=padded_copy(present),
        class_of_patch=class_of_patch,
        counts=np.bincount(class_index, copies).astype(float),
        shares=shares_of_total.take(chosen, axis=1),
        constants={**constants, **class_constants},
        traits=constants,
    )
