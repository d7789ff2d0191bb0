"""Stages and structs change how code is laid out, and never what it computes."""

import copy
import math

import numpy as np
import pytest

from hptui.kernels.jit import code_cache, compiling
from hptui.kernels.jit.intrinsics import non_literal
from hptui.kernels.jit.structs import Struct
from hptui.kernels.simd import loop_splitting
from hptui.kernels.simd.emit import PER_PATCH, table_mask_of
from tests.formulas.random_formulas import RandomRule, compiled_values


@pytest.mark.parametrize("count", [1, 3, 6])
def test_stages_of_any_length_give_the_same_bits(monkeypatch, count):
    monkeypatch.setattr(code_cache, "cache_folder", lambda: None)
    rng = np.random.default_rng(count)
    rule, constants = RandomRule(rng, count), {"p": 0.7, "q": 1.9}
    densities = rng.uniform(0.1, 3, (count, 301))  # several chunks, and part of a vector
    results = []
    for cycles in (math.inf, 32, 5):
        monkeypatch.setattr(loop_splitting, "stage_cycles", lambda cycles=cycles: cycles)
        results.append(compiled_values(rule.formulas, densities, constants, rule.terms))
    np.testing.assert_allclose(results[0], rule(densities, constants), rtol=1e-11)
    np.testing.assert_array_equal(results[1:], results[:1] * 2)


class Inner(Struct):
    table: np.ndarray
    negated: bool


class Outer(Struct):
    row: int
    inner: Inner
    factor: float


def picked(outer):
    value = outer.inner.table[outer.row, 1, 2] * outer.factor
    return -value if outer.inner.negated else value


def test_a_kernel_reads_a_struct_as_python_does_and_a_copy_has_its_own_arrays(monkeypatch):
    monkeypatch.setattr(code_cache, "cache_folder", lambda: None)
    compiled = compiling.kernel(picked)
    outer = Outer(1, Inner(np.arange(24.0).reshape(2, 3, 4), True), 0.5)
    other = copy.deepcopy(outer)
    other.inner.table[:] = 2
    assert (compiled(outer), picked(outer), compiled(other)) == (-9, -9, -1)
    with pytest.raises(ValueError, match="C order"):
        Inner(outer.inner.table.T, False)


def test_a_non_literal_constant_shares_the_compilation_of_a_variable(monkeypatch):
    monkeypatch.setattr(code_cache, "cache_folder", lambda: None)

    @compiling.helper
    def shifted(value, negated):
        return -value if negated else value + 1

    @compiling.kernel
    def both(value):
        return shifted(value, value > 0), shifted(non_literal(2), non_literal(False))

    assert both(5) == (-5, 3)
    assert len(shifted.signatures) == 1


def test_one_bit_of_a_table_mask_stands_for_all_late_coefficients():
    assert table_mask_of([False, True, True]) == 0b110
    assert table_mask_of([False] * 70 + [True]) == -(2**63)
    assert table_mask_of([True] * 70) == PER_PATCH
