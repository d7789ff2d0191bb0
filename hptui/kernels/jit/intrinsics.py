"""How to write an intrinsic, and the intrinsics that work on single numbers.

An intrinsic is a function that kernels call, and whose LLVM instructions we write ourselves. It
costs almost nothing to compile. Its Python body runs only at compile time: it is given numba's
typing context and the *types* of the arguments, and returns a `Definition`. Callers leave the
typing context out, and write `smaller(a, b)`.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

# Takes an `ir.IRBuilder` and one `ir.Value` for each argument. It writes instructions and returns
# their result, or a tuple of results, or None.
Emitter: TypeAlias = Callable[..., ir.Value]
# A signature, and the function that numba calls to write the instructions.
Definition: TypeAlias = tuple[Signature, Callable[..., ir.Value]]

INT32 = ir.IntType(32)
INT64 = ir.IntType(64)


def define(signature: Signature, emit: Emitter) -> Definition:
    """Define an intrinsic by its signature and the function that writes its instructions."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        result = emit(builder, *arguments)
        if isinstance(result, tuple):
            return context.make_tuple(builder, signature.return_type, result)
        return result

    return signature, generate


def call_llvm(
    builder: ir.IRBuilder, name: str, result_type: ir.Type, arguments: Sequence[ir.Value]
) -> ir.Value:
    """Emit a call of one of LLVM's built-in functions."""
    function_type = ir.FunctionType(result_type, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, function_type, name)
    return builder.call(function, arguments)


@intrinsic
def non_literal(typing: Context, value: types.Type) -> Definition:
    """Return a constant such as 0 or False with the type of an ordinary integer or flag.

    numba gives each constant a type of its own, and compiles a function anew for each set of
    argument types. Wrapping a constant argument in this saves that second compilation.
    """
    plain_type = types.unliteral(value)
    return define(plain_type(plain_type), lambda builder, constant: constant)


def _define_choice(comparison: str, first_type: types.Type, second_type: types.Type) -> Definition:
    """Define the choice of the second number if `second <comparison> first`, or else the first."""
    is_float = types.float64 in (first_type, second_type)
    number = types.float64 if is_float else types.int64

    def emit(builder: ir.IRBuilder, first: ir.Value, second: ir.Value) -> ir.Value:
        if is_float:
            second_wins = builder.fcmp_ordered(comparison, second, first)
        else:
            second_wins = builder.icmp_signed(comparison, second, first)
        return builder.select(second_wins, second, first)

    return define(number(number, number), emit)


@intrinsic
def smaller(typing: Context, first: types.Type, second: types.Type) -> Definition:
    """Return `min(first, second)`, which numba would compile as a function of its own."""
    return _define_choice("<", first, second)


@intrinsic
def larger(typing: Context, first: types.Type, second: types.Type) -> Definition:
    """Return `max(first, second)`, which numba would compile as a function of its own."""
    return _define_choice(">", first, second)


@intrinsic
def lowest_set_bit(typing: Context, bits: types.Type) -> Definition:
    """Return the place of an integer's lowest bit that is 1, counted from 0. There must be one."""

    def emit(builder: ir.IRBuilder, bits: ir.Value) -> ir.Value:
        never_zero = ir.IntType(1)(1)
        return call_llvm(builder, "llvm.cttz.i64", INT64, [bits, never_zero])

    return define(types.int64(types.int64), emit)
