"""Arithmetic on vectors of eight float64 values, for use in kernels.

LLVM maps the type onto whatever vector unit the processor has. `+`, `-`, `*` and `/` work lane by
lane, and a plain float stands for all eight lanes, as in NumPy's broadcasting. There is no `if`
for one lane: both results are worked out, and `where_greater` chooses between them.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel.manager import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hptui.kernels.jit.intrinsics import INT32, Definition, Emitter, define
from hptui.kernels.simd.exp_log import FLOATS, Arithmetic
from hptui.kernels.simd.vectors import WIDTH

# A vector, in a kernel's annotations. It exists only in machine code, and has no Python class.
Lanes: TypeAlias = Any


class _LanesType(types.Type):
    """The numba type of a vector."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


LANES = _LanesType()
LANES_PAIR = types.UniTuple(LANES, 2)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """In machine code, a vector is LLVM's `<8 x double>`."""

    def __init__(self, manager: DataModelManager, numba_type: _LanesType) -> None:
        super().__init__(manager, numba_type, FLOATS)


def _shuffle(
    builder: ir.IRBuilder, first: ir.Value, second: ir.Value, picks: Iterable[int]
) -> ir.Value:
    """Emit `np.concatenate([first, second])[picks]`."""
    return builder.shuffle_vector(first, second, ir.VectorType(INT32, WIDTH)(list(picks)))


def widen(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Emit the copying of a single number into every lane. A vector is returned as it is."""
    if isinstance(value.type, ir.VectorType):
        return value
    blank = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    in_first_lane = builder.insert_element(blank, value, INT32(0))
    return _shuffle(builder, in_first_lane, in_first_lane, [0] * WIDTH)


def _define_operator(operation: Callable[..., object], instruction: str) -> None:
    """Teach numba an operator between two vectors, or between a vector and a float."""
    operand_types = [(LANES, LANES), (LANES, types.float64), (types.float64, LANES)]

    def result_type(left: types.Type, right: types.Type) -> types.Type | None:
        if (left, right) in operand_types:
            return LANES
        return None

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, operands: Sequence[ir.Value]
    ) -> ir.Value:
        left, right = (widen(builder, operand) for operand in operands)
        return getattr(builder, instruction)(left, right)

    type_callable(operation)(lambda typing: result_type)
    for left_type, right_type in operand_types:
        lower_builtin(operation, left_type, right_type)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _define_elementwise(signature: Signature, emit: Emitter) -> Definition:
    """Define an intrinsic whose scalar arguments stand for all eight lanes."""

    def emit_widened(builder: ir.IRBuilder, *arguments: ir.Value) -> ir.Value:
        vectors = [widen(builder, argument) for argument in arguments]
        return emit(builder, *vectors)

    return define(signature, emit_widened)


def _define_arithmetic(signature: Signature, method: Emitter) -> Definition:
    """Define an intrinsic that a method of `Arithmetic` emits."""

    def emit(builder: ir.IRBuilder, *vectors: ir.Value) -> ir.Value:
        return method(Arithmetic(builder), *vectors)

    return _define_elementwise(signature, emit)


@intrinsic
def splat(typing: Context, value: types.Type) -> Definition:
    """Return a vector with the same value in every lane, as `np.full(8, value)`."""
    return _define_elementwise(LANES(types.float64), lambda builder, vector: vector)


@intrinsic
def fma(typing: Context, first: types.Type, second: types.Type, addend: types.Type) -> Definition:
    """Return `first * second + addend`, in one rounding where the processor can."""
    return _define_arithmetic(LANES(first, second, addend), Arithmetic.fma)


@intrinsic
def where_greater(
    typing: Context, left: types.Type, right: types.Type, then: types.Type, otherwise: types.Type
) -> Definition:
    """Return `np.where(left > right, then, otherwise)`."""
    return _define_arithmetic(LANES(left, right, then, otherwise), Arithmetic.where)


@intrinsic
def power(typing: Context, base: types.Type, exponent: types.Type) -> Definition:
    """Return `base**exponent`, where both are finite and neither is negative."""
    return _define_arithmetic(LANES(base, exponent), Arithmetic.power)


@intrinsic
def exp_and_expm1(typing: Context, x: types.Type) -> Definition:
    """Return `exp(x)` and `exp(x) - 1`, which share nearly all their work."""
    return _define_arithmetic(LANES_PAIR(LANES), Arithmetic.exp_and_expm1)


@intrinsic
def nearest_exp(typing: Context, x: types.Type) -> Definition:
    """Return the float nearest to `exp(x)`, or 0 where another is almost as near."""
    return _define_arithmetic(LANES(x), Arithmetic.nearest_exp)


@intrinsic
def positive_log(typing: Context, x: types.Type) -> Definition:
    """Return the natural logarithm. It is meaningless unless x is finite and above 0."""
    return _define_arithmetic(LANES(x), Arithmetic.positive_log)


@intrinsic
def sqrt(typing: Context, x: types.Type) -> Definition:
    """Return the square root of each lane."""
    return _define_arithmetic(LANES(x), Arithmetic.sqrt)


@intrinsic
def floor(typing: Context, x: types.Type) -> Definition:
    """Round each lane down to a whole number."""
    return _define_arithmetic(LANES(x), Arithmetic.floor)


@intrinsic
def magnitude(typing: Context, x: types.Type) -> Definition:
    """Return the absolute value of each lane."""
    return _define_arithmetic(LANES(x), Arithmetic.abs)


@intrinsic
def lanes_greater(typing: Context, left: types.Type, right: types.Type) -> Definition:
    """Return `left > right` as an integer with a bit for each lane, the first one lowest."""

    def emit(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
        bits = builder.bitcast(builder.fcmp_ordered(">", left, right), ir.IntType(WIDTH))
        return builder.zext(bits, cgutils.intp_t)

    return _define_elementwise(types.intp(left, right), emit)


def _define_window(first_lane: int) -> Definition:
    """Define the taking of eight lanes in a row from two vectors that are laid end to end."""

    def emit(builder: ir.IRBuilder, first: ir.Value, second: ir.Value) -> ir.Value:
        return _shuffle(builder, first, second, range(first_lane, first_lane + WIDTH))

    return define(LANES(LANES, LANES), emit)


@intrinsic
def left_neighbours(typing: Context, before: types.Type, current: types.Type) -> Definition:
    """Return each lane's neighbour to the left: `[before[-1], *current[:-1]]`."""
    return _define_window(WIDTH - 1)


@intrinsic
def right_neighbours(typing: Context, current: types.Type, after: types.Type) -> Definition:
    """Return each lane's neighbour to the right: `[*current[1:], after[0]]`."""
    return _define_window(1)


@intrinsic
def lane_sum(typing: Context, value: types.Type) -> Definition:
    """Return the sum of the lanes, always added in the same order: 4 apart, then 2, then 1."""

    def emit(builder: ir.IRBuilder, total: ir.Value) -> ir.Value:
        for distance in (4, 2, 1):
            partners = [lane ^ distance for lane in range(WIDTH)]
            total = builder.fadd(total, _shuffle(builder, total, total, partners))
        return builder.extract_element(total, INT32(0))

    return define(types.float64(LANES), emit)
