"""A rule as machine code, with the table of coefficients that the code reads."""

import functools
from collections.abc import Mapping

from hptui.formulas.operators import Numeric
from hptui.formulas.program import Program, slope_program, step_program
from hptui.formulas.rule import Rule
from hptui.formulas.tree import postorder
from hptui.kernels.simd.emit import PER_PATCH, SAME_EVERYWHERE, compile_formulas, table_mask_of
from hptui.kernels.simd.vectors import WIDTH, aligned_zeros
from hptui.models.protocol import Floats

Constants = Mapping[str, float | Floats]
"""A rule's constants by name. Each is one number, or an array with a value per patch or class."""


@functools.lru_cache(maxsize=8)
def _even_coefficients(program: Program, constants: tuple[tuple[str, float], ...]) -> list[Numeric]:
    """Work out coefficients that are numbers. Setting up one run asks for the same three times."""
    return program.coefficient_values(dict(constants))


class CompiledRule:
    """The machine code of a rule's formulas, or of their derivatives.

    Attributes:
        program: What was compiled.
        address: Where the code lies. It is valid only while this object lives.
        width: The number of coefficients in the table that the code reads.
    """

    def __init__(self, program: Program, *, densities: bool) -> None:
        """Compile a program. If its outputs are `densities`, the code also checks them."""
        self.program = program
        self._code = compile_formulas(
            program.instructions,
            program.outputs,
            densities=densities,
            states=program.states,
            lags=program.lags,
            split=program.split,
        )
        self.address = self._code.address
        self.width = max(len(program.coefficients), 1)

    @property
    def reads_only_densities(self) -> bool:
        """Whether a patch has no states, lags, draws or series of its own for the code to read."""
        program = self.program
        return not (program.states or program.lags or program.local)

    def table_mask(self, constants: Constants) -> int:
        """Return the `table_mask` that marks the coefficients which differ between patches."""
        uneven = {name for name, value in constants.items() if not isinstance(value, float)}
        if not uneven:
            return SAME_EVERYWHERE
        is_per_patch = [
            any(node.op == "name" and node.value in uneven for node in postorder([coefficient]))
            for coefficient in self.program.coefficients
        ]
        return table_mask_of(is_per_patch)

    def coefficients(
        self, constants: Constants, rows: int, columns: int, table_mask: int = PER_PATCH
    ) -> Floats:
        """Build the table that the code reads, shaped (row, coefficient, column).

        What the code will not read under `table_mask` is left at 0, and then takes no memory.
        """
        table = aligned_zeros(rows, self.width, columns)
        self.tabulate(constants, table, columns, table_mask)
        return table

    def tabulate(
        self, constants: Constants, table: Floats, columns: int, table_mask: int = PER_PATCH
    ) -> None:
        """Write the coefficients into a table that `coefficients` has laid out."""
        numbers = {name: value for name, value in constants.items() if isinstance(value, float)}
        if len(numbers) == len(constants):
            values = _even_coefficients(self.program, tuple(numbers.items()))
        else:
            values = self.program.coefficient_values(constants)
        for index, value in enumerate(values):
            if (table_mask >> index) & 1:
                table[:, index, :columns] = value
            else:
                table[0, index, :WIDTH] = value


def uneven_traits(rule: Rule, traits: Mapping[str, object] | None) -> frozenset[str]:
    """Name the traits that differ between patches, if the rule's code depends on that."""
    if traits is None or rule.is_autonomous:
        return frozenset()
    return frozenset(name for name in rule.patch_traits if not isinstance(traits[name], float))


@functools.lru_cache(maxsize=64)
def _compiled_step(rule: Rule, uneven: frozenset[str]) -> CompiledRule:
    return CompiledRule(step_program(rule, uneven), densities=not rule.continuous)


@functools.lru_cache(maxsize=64)
def _compiled_slopes(rule: Rule, uneven: frozenset[str]) -> CompiledRule:
    return CompiledRule(slope_program(rule, uneven), densities=False)


def compiled_step(rule: Rule, traits: Mapping[str, object] | None = None) -> CompiledRule:
    """Compile the formulas that give the next values of a patch's variables.

    `traits` holds the values of the rule's `patch_traits`. If it is None, all patches are alike.
    """
    return _compiled_step(rule, uneven_traits(rule, traits))


def compiled_slopes(rule: Rule, traits: Mapping[str, object] | None = None) -> CompiledRule:
    """Compile the derivatives of those formulas by the present values."""
    return _compiled_slopes(rule, uneven_traits(rule, traits))
