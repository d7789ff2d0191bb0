"""Reading and writing memory by byte address, for use in kernels. Nothing checks the bounds."""

from collections.abc import Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from hptui.kernels.jit.intrinsics import INT32, Definition, call_llvm, define
from hptui.kernels.jit.machine_code import has_avx512
from hptui.kernels.simd.exp_log import BITS, FLOATS
from hptui.kernels.simd.lanes import LANES
from hptui.kernels.simd.vectors import ITEM_BYTES, WIDTH

_FLOAT_POINTER = ir.DoubleType().as_pointer()
# What `llvm.prefetch` is asked: to read, into the second-level cache, and data and not code.
_PREFETCH_OPTIONS = INT32(0), INT32(2), INT32(1)


def emit_load(builder: ir.IRBuilder, address: ir.Value) -> ir.Value:
    """Emit the reading of the vector at an address."""
    return builder.load(builder.inttoptr(address, FLOATS.as_pointer()), align=ITEM_BYTES)


def emit_store(builder: ir.IRBuilder, address: ir.Value, vector: ir.Value) -> None:
    """Emit the writing of a vector at an address."""
    builder.store(vector, builder.inttoptr(address, FLOATS.as_pointer()), align=ITEM_BYTES)


def emit_prefetch(builder: ir.IRBuilder, address: ir.Value) -> None:
    """Emit a hint to start bringing a vector into the cache. Any address is safe."""
    pointer = builder.inttoptr(address, cgutils.voidptr_t)
    call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), [pointer, *_PREFETCH_OPTIONS])


@intrinsic
def address_of(typing: Context, array: types.Array) -> Definition:
    """Return the address of an array's first value."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.ptrtoint(data, cgutils.intp_t)

    return types.intp(array), generate


@intrinsic
def load(typing: Context, address: types.Type) -> Definition:
    """Read the eight floats that start at an address."""
    return define(LANES(types.intp), emit_load)


@intrinsic
def store(typing: Context, address: types.Type, value: types.Type) -> Definition:
    """Write eight floats, starting at an address."""
    return define(types.void(types.intp, LANES), emit_store)


@intrinsic
def prefetch(typing: Context, address: types.Type) -> Definition:
    """Start bringing the vector at an address into the cache. Any address is safe."""
    return define(types.void(types.intp), emit_prefetch)


@intrinsic
def load_by_index(typing: Context, table: types.Type, indices: types.Type) -> Definition:
    """Read `table[indices]`, given the addresses of the floats and of eight integers.

    A negative index gives 0, but the table's first float is still read.
    """

    def emit(builder: ir.IRBuilder, table: ir.Value, indices: ir.Value) -> ir.Value:
        floats = builder.inttoptr(table, _FLOAT_POINTER)
        wanted = builder.bitcast(emit_load(builder, indices), BITS)
        is_negative = builder.icmp_signed("<", wanted, BITS(None))
        safe = builder.select(is_negative, BITS(None), wanted)
        # Lane by lane, since many processors are slow at their own instruction for this.
        values = FLOATS(None)
        for lane in map(INT32, range(WIDTH)):
            pointer = builder.gep(floats, [builder.extract_element(safe, lane)])
            values = builder.insert_element(values, builder.load(pointer), lane)
        return builder.select(is_negative, FLOATS(None), values)

    return define(LANES(types.intp, types.intp), emit)


@intrinsic
def load_one(typing: Context, address: types.Type) -> Definition:
    """Read the one float at an address."""

    def emit(builder: ir.IRBuilder, address: ir.Value) -> ir.Value:
        return builder.load(builder.inttoptr(address, _FLOAT_POINTER))

    return define(types.float64(types.intp), emit)


@intrinsic
def store_one(typing: Context, address: types.Type, value: types.Type) -> Definition:
    """Write one float at an address."""

    def emit(builder: ir.IRBuilder, address: ir.Value, value: ir.Value) -> None:
        builder.store(value, builder.inttoptr(address, _FLOAT_POINTER))

    return define(types.void(types.intp, types.float64), emit)


def _emit_compress(
    builder: ir.IRBuilder, address: ir.Value, values: ir.Value, chosen: ir.Value
) -> None:
    """Emit `store_chosen` with the instruction that AVX-512 has for it."""
    bits = builder.trunc(chosen, ir.IntType(WIDTH))
    mask = builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH))
    name = "llvm.x86.avx512.mask.compress.v8f64"
    emit_store(builder, address, call_llvm(builder, name, FLOATS, [values, values, mask]))


def _emit_lane_by_lane(
    builder: ir.IRBuilder, address: ir.Value, values: ir.Value, chosen: ir.Value
) -> None:
    """Emit `store_chosen` so that each lane is written, and the next replaces one not chosen."""
    slot = builder.inttoptr(address, _FLOAT_POINTER)
    for lane in range(WIDTH):
        builder.store(builder.extract_element(values, INT32(lane)), slot)
        is_chosen = builder.and_(builder.lshr(chosen, chosen.type(lane)), chosen.type(1))
        slot = builder.gep(slot, [is_chosen])


@intrinsic
def store_chosen(
    typing: Context, address: types.Type, values: types.Type, chosen: types.Type
) -> Definition:
    """Write the lanes whose bits are set in `chosen` side by side, as `values[mask]`.

    It may spoil the rest of the eight floats that start at the address.
    """
    signature = types.void(types.intp, LANES, types.intp)
    if has_avx512():
        return define(signature, _emit_compress)
    return define(signature, _emit_lane_by_lane)
