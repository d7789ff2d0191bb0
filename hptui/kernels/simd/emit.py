"""Straight-line programs as machine code, which the kernels call through a pointer.

The code is emitted instruction by instruction, so no text of a formula reaches a compiler, and
a new formula compiles only itself. It has the shape

    for row in range(rows):
        for chunk in the row:
            for stage in the stages of loop_splitting.py:
                for vector in the chunk:
                    the stage's arithmetic, and in the last stage the storing of the outputs
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import Context
from numba.extending import intrinsic

from hptui.kernels.jit.intrinsics import INT32, INT64, Definition, define
from hptui.kernels.jit.machine_code import MachineCode
from hptui.kernels.simd import bindings as words
from hptui.kernels.simd.exp_log import BITS, FLOATS, MANTISSA_BITS, Arithmetic, Operand, as_vector
from hptui.kernels.simd.lanes import widen
from hptui.kernels.simd.loop_splitting import RecordedCall, RecordingBuilder, Stages
from hptui.kernels.simd.memory import emit_load, emit_prefetch, emit_store
from hptui.kernels.simd.roots import Equation, define_root_finder
from hptui.kernels.simd.vectors import BYTES, ITEM_BYTES, WIDTH

# Each is the name of an operation and then its operands: a float for "number", a row for one of the
# `_INPUTS`, and otherwise the indices of earlier instructions. A "root" begins with the
# instructions and the outputs of its equation, whose own inputs are "unknown" and "captured".
Instructions: TypeAlias = Sequence[tuple[Any, ...]]
# Emits one instruction, given the values of the earlier ones and then its own operands.
_EmitSpecial: TypeAlias = Callable[..., Operand]

# A `table_mask` has a bit for each coefficient, which is set if that differs between patches.
# Otherwise its first vector serves every patch, and the rest is never fetched from memory.
SAME_EVERYWHERE = 0
PER_PATCH = -1
_SIGN_BIT = 63  # which also stands for all later coefficients

_INPUTS = ("species", "coefficient", "stationary", "shared", "local")
_HALF_WORDS = ir.VectorType(INT32, 2 * WIDTH)
_INFINITY_BITS = 0x7FF << MANTISSA_BITS
_MOST_CHUNK_BYTES = 1024  # of a row at a time
_MOST_STACK_BYTES = 16384  # of all that the stages hand on


class _FormulaArguments(NamedTuple):
    """The arguments of the emitted function, which `apply_formulas` and `apply_rule` explain."""

    source: ir.Value
    target: ir.Value
    plane_bytes: ir.Value
    rows: ir.Value
    row_bytes: ir.Value
    kinds: ir.Value
    table: ir.Value
    table_mask: ir.Value
    habitable: ir.Value
    upcoming: ir.Value
    bindings: ir.Value
    first_byte: ir.Value


_FUNCTION_TYPE = ir.FunctionType(INT64, [INT64] * len(_FormulaArguments._fields))


def table_mask_of(is_per_patch: Sequence[bool]) -> int:
    """Make a `table_mask`, given whether each coefficient differs between patches."""
    mask = sum(1 << index for index, differs in enumerate(is_per_patch[:_SIGN_BIT]) if differs)
    if any(is_per_patch[_SIGN_BIT:]):
        mask -= 1 << _SIGN_BIT
    return mask


@intrinsic
def apply_formulas(
    typing: Context,
    code: types.Type,
    source: types.Type,
    target: types.Type,
    plane_bytes: types.Type,
    rows: types.Type,
    row_bytes: types.Type,
    kinds: types.Type,
    table: types.Type,
    table_mask: types.Type,
    habitable: types.Type,
    upcoming: types.Type,
) -> Definition:
    """Run compiled formulas over rows of patches. The result is not 0 if an output is no density.

    Args:
        typing: Supplied by numba. All the other arguments are integers.
        code: The address of the compiled formulas.
        source: The address of the first species' first row.
        target: The address of the first output's first row. It may be `source`.
        plane_bytes: The distance from one species, or one output, to the next.
        rows: How many rows to work on.
        row_bytes: The length of a padded row.
        kinds: The address of an integer for each row, which is its kind.
        table: The address of the coefficients, shaped (kind, coefficient, column).
        table_mask: `PER_PATCH`, `SAME_EVERYWHERE`, or a mixture from `table_mask_of`.
        habitable: The address of floats shaped (kind, column). Where one is 0, so are the outputs.
        upcoming: The address of the same rows in the planes that the caller reads from. Later
            rows of those planes, and of `source`, are fetched into the cache meanwhile.
    """

    def emit(builder: ir.IRBuilder, *arguments: ir.Value) -> ir.Value:
        return _emit_call(builder, *arguments, INT64(0), INT64(0))

    argument_types = [types.intp] * _FormulaArguments._fields.index("bindings")
    return define(types.intp(types.intp, *argument_types), emit)


@intrinsic
def apply_rule(
    typing: Context,
    code: types.Type,
    source: types.Type,
    target: types.Type,
    plane_bytes: types.Type,
    rows: types.Type,
    row_bytes: types.Type,
    kinds: types.Type,
    table: types.Type,
    table_mask: types.Type,
    habitable: types.Type,
    upcoming: types.Type,
    bindings: types.Type,
    first_byte: types.Type,
) -> Definition:
    """Do as `apply_formulas`, for formulas that may use states, lags, time, series or draws.

    `bindings` is the address of the integers that bindings.py describes. `first_byte` says how far
    into a plane the first row lies. A rule's states and lags are replaced where they are.
    """
    argument_types = [types.intp] * len(_FormulaArguments._fields)
    return define(types.intp(types.intp, *argument_types), _emit_call)


def _emit_call(builder: ir.IRBuilder, code: ir.Value, *arguments: ir.Value) -> ir.Value:
    return builder.call(builder.inttoptr(code, _FUNCTION_TYPE.as_pointer()), arguments)


def _emit_instructions(
    arithmetic: Arithmetic, instructions: Instructions, special: Mapping[str, _EmitSpecial]
) -> list[Operand]:
    """Emit each instruction and return its value. `special` emits those that are no arithmetic."""
    values: list[Operand] = []
    for operation, *operands in instructions:
        if operation == "number":
            values.append(operands[0])
        elif operation in special:
            values.append(special[operation](values, *operands))
        else:
            arguments = [values[index] for index in operands]
            values.append(getattr(arithmetic, operation)(*arguments))
    return values


def _equation_of(instructions: Instructions, outputs: Sequence[int]) -> Equation:
    """Make the emitter of a solve term's formula and slope."""

    def emit(math: Arithmetic, trial: ir.Value, captured: Sequence[ir.Value]) -> list[Operand]:
        inputs: dict[str, _EmitSpecial] = {
            "unknown": lambda earlier: trial,
            "captured": lambda earlier, index: captured[index],
        }
        values = _emit_instructions(math, instructions, inputs)
        return [values[output] for output in outputs]

    return emit


def _record_outputs(
    recorder: RecordingBuilder,
    instructions: Instructions,
    outputs: Sequence[int],
    split: Sequence[int],
) -> list[RecordedCall]:
    """Record a program's arithmetic, and return the calls that give its outputs."""

    def record_input(table: str, earlier: list[Operand], row: int) -> RecordedCall:
        if table == "species" and row in split:
            return recorder.fadd(
                recorder.record_input(table, row), recorder.record_input("kept", row)
            )
        return recorder.record_input(table, row)

    def record_root(
        earlier: list[Operand], equation: tuple[Instructions, Sequence[int]], *operands: int
    ) -> RecordedCall:
        function = define_root_finder(recorder.module, _equation_of(*equation), len(operands) - 2)
        return recorder.call(function, [as_vector(earlier[index]) for index in operands])

    special: dict[str, _EmitSpecial] = {"root": record_root}
    for table in _INPUTS:
        special[table] = functools.partial(record_input, table)
    arithmetic = Arithmetic(recorder)
    values = _emit_instructions(arithmetic, instructions, special)
    habitable = recorder.record_input("habitable", 0)
    return [arithmetic.where(habitable, 0.0, values[output], 0.0) for output in outputs]


def _chunk_bytes(slot_count: int) -> int:
    """Return how much of a row to take at a time, so that all the slots fit on the stack."""
    vectors_per_slot = _MOST_STACK_BYTES // max(slot_count, 1) // BYTES
    return min(max(vectors_per_slot, 1) * BYTES, _MOST_CHUNK_BYTES)


class _FormulaEmitter:
    """The writer of one program's LLVM function."""

    def __init__(
        self,
        instructions: Instructions,
        outputs: Sequence[int],
        *,
        densities: bool,
        states: int,
        lags: int,
        split: Sequence[int],
    ) -> None:
        self._split = split
        self._checks_outputs = densities
        self._first_stationary = len(outputs) - states - lags
        self._states = states
        self._module = ir.Module("formulas")
        function = ir.Function(self._module, _FUNCTION_TYPE, "formulas")
        self._arguments = _FormulaArguments(*function.args)
        builder = ir.IRBuilder(function.append_basic_block())
        self._builder = builder

        recorder = RecordingBuilder(self._module)
        self._outputs = _record_outputs(recorder, instructions, outputs, split)
        self._stages = Stages(recorder, self._outputs)
        operations = [instruction[0] for instruction in instructions]
        self._coefficient_count = INT64(operations.count("coefficient"))

        # Each slot holds its value for every vector of a chunk.
        slot_count = len(self._stages.slots)
        self._chunk_bytes = _chunk_bytes(slot_count)
        slots = builder.alloca(FLOATS, slot_count * self._chunk_bytes // BYTES + 1)
        self._slots = builder.ptrtoint(slots, INT64)
        self._highest_bits = cgutils.alloca_once_value(builder, _HALF_WORDS([0] * 2 * WIDTH))
        self._block_bytes = builder.mul(self._arguments.rows, self._arguments.row_bytes)

        self._bound: dict[str, ir.Value] = {}
        if states or lags or not {"stationary", "shared", "local"}.isdisjoint(operations):
            self._bound = self._emit_bound_addresses()

    def _emit_bound_addresses(self) -> dict[str, ir.Value]:
        """Emit the reading of the bindings, and return where each input's first row begins."""
        builder = self._builder
        pointer = builder.inttoptr(self._arguments.bindings, INT64.as_pointer())
        bound = [builder.load(builder.gep(pointer, [INT64(word)])) for word in range(words.WORDS)]

        def in_this_step(start: int, stride: int) -> ir.Value:
            return builder.add(bound[start], builder.mul(bound[words.STEP], bound[stride]))

        first_byte = self._arguments.first_byte
        return {
            "stationary": builder.add(bound[words.STATIONARY], first_byte),
            "shared": in_this_step(words.SHARED, words.SHARED_BYTES),
            "local": builder.add(in_this_step(words.LOCAL, words.LOCAL_BYTES), first_byte),
        }

    def emit_module(self) -> ir.Module:
        """Emit the loops, and return the finished module."""
        builder = self._builder
        with cgutils.for_range(builder, self._arguments.rows) as loop:
            self._emit_row(loop.index)
        highest = builder.bitcast(builder.load(self._highest_bits), BITS)
        is_no_density = builder.icmp_unsigned(">=", highest, BITS([_INFINITY_BITS] * WIDTH))
        builder.ret(builder.zext(builder.bitcast(is_no_density, ir.IntType(WIDTH)), INT64))
        return self._module

    def _address(self, start: ir.Value, stride: ir.Value, index: int) -> ir.Value:
        """Emit `start + stride * index`."""
        if index == 0:
            return start
        return self._builder.add(start, self._builder.mul(stride, INT64(index)))

    def _coefficient_address(self, index: int, table_offset: ir.Value) -> ir.Value:
        """Emit where a coefficient lies, given the patch's offset into the table."""
        builder = self._builder
        arguments = self._arguments
        in_sign_bit = builder.shl(arguments.table_mask, INT64(max(_SIGN_BIT - index, 0)))
        in_every_bit = builder.ashr(in_sign_bit, INT64(_SIGN_BIT))
        first_vector = self._address(arguments.table, arguments.row_bytes, index)
        return builder.add(first_vector, builder.and_(table_offset, in_every_bit))

    def _emit_row(self, row: ir.Value) -> None:
        """Emit the loops over the chunks of a row, the stages, and the vectors of a chunk."""
        builder = self._builder
        row_bytes = self._arguments.row_bytes
        chunk_bytes = INT64(self._chunk_bytes)
        kind_address = builder.add(self._arguments.kinds, builder.mul(row, INT64(ITEM_BYTES)))
        kind = builder.load(builder.inttoptr(kind_address, INT64.as_pointer()))
        kind_offset = builder.mul(kind, row_bytes)
        with cgutils.for_range_slice(builder, INT64(0), row_bytes, chunk_bytes) as (start, _):
            end = builder.add(start, chunk_bytes)
            end = builder.select(builder.icmp_signed("<", end, row_bytes), end, row_bytes)
            for stage in range(len(self._stages.plan)):
                with cgutils.for_range_slice(builder, start, end, INT64(BYTES)) as (at, _):
                    self._emit_vector(stage, row, kind_offset, start, at)

    def _emit_vector(
        self, stage: int, row: ir.Value, kind_offset: ir.Value, chunk_start: ir.Value, at: ir.Value
    ) -> None:
        """Emit one stage's work on the vector that lies `at` bytes along a row."""
        builder = self._builder
        arguments = self._arguments
        offset = builder.add(builder.mul(row, arguments.row_bytes), at)
        table_offset = builder.add(builder.mul(kind_offset, self._coefficient_count), at)
        species = builder.add(arguments.source, offset)
        habitable = builder.add(builder.add(arguments.habitable, kind_offset), at)
        starts_and_strides = {
            "species": (species, arguments.plane_bytes),
            "kept": (builder.add(arguments.target, offset), arguments.plane_bytes),
            "habitable": (habitable, arguments.row_bytes),
        }

        def address_in(table: str, index: int) -> ir.Value:
            if table == "coefficient":
                return self._coefficient_address(index, table_offset)
            if table in starts_and_strides:
                start, stride = starts_and_strides[table]
                return self._address(start, stride, index)
            start = builder.add(self._bound[table], offset)
            return self._address(start, arguments.plane_bytes, index)

        def fetch(table: str, index: int) -> ir.Value:
            if table != "shared":
                return emit_load(builder, address_in(table, index))
            address = self._address(self._bound[table], INT64(ITEM_BYTES), index)
            pointer = builder.inttoptr(address, ir.DoubleType().as_pointer())
            return widen(builder, builder.load(pointer))

        def slot_pointer(slot: int) -> ir.Value:
            start = builder.add(self._slots, builder.sub(at, chunk_start))
            address = self._address(start, INT64(self._chunk_bytes), slot)
            return builder.inttoptr(address, FLOATS.as_pointer())

        value_of = self._stages.emit(builder, stage, fetch, slot_pointer)
        if stage < len(self._stages.plan) - 1:
            return
        if self._split:
            self._emit_parts(address_in, list(map(value_of, self._outputs)))
        else:
            self._emit_outputs(address_in, value_of, offset)
            self._emit_table_prefetches(table_offset, habitable)

    def _emit_outputs(
        self,
        address_in: Callable[[str, int], ir.Value],
        value_of: Callable[[RecordedCall], ir.Value],
        offset: ir.Value,
    ) -> None:
        """Emit the storing of the species, and then of the states and lags."""
        builder = self._builder
        arguments = self._arguments
        for index, output in enumerate(self._outputs[: self._first_stationary]):
            result = value_of(output)
            target = builder.add(arguments.target, offset)
            emit_store(builder, self._address(target, arguments.plane_bytes, index), result)
            if self._checks_outputs:
                self._emit_check(result)
                self._emit_prefetches(offset, index)
        for index, output in enumerate(self._outputs[self._first_stationary :]):
            result = value_of(output)
            plane = address_in("stationary", index)
            emit_store(builder, plane, result)
            emit_prefetch(builder, builder.add(plane, self._block_bytes))
            if self._checks_outputs and index < self._states:  # a state may be negative
                self._emit_check(Arithmetic(builder).abs(result))

    def _emit_parts(
        self, address_in: Callable[[str, int], ir.Value], results: Sequence[ir.Value]
    ) -> None:
        """Emit the storing of both parts of each species that is split."""
        planes = [address_in(table, row) for row in self._split for table in ("species", "kept")]
        for plane, result in zip(planes, results, strict=True):
            emit_store(self._builder, plane, result)
            if self._checks_outputs:
                self._emit_check(result)

    def _emit_check(self, result: ir.Value) -> None:
        """Emit the keeping of the highest bits of any output.

        Read as a whole number, the top half of what is negative, infinite or NaN exceeds any other.
        """
        builder = self._builder
        without_negative_zero = Arithmetic(builder).add(result, 0.0)
        bits = builder.bitcast(without_negative_zero, _HALF_WORDS)
        highest = builder.load(self._highest_bits)
        is_higher = builder.icmp_unsigned(">", bits, highest)
        builder.store(builder.select(is_higher, bits, highest), self._highest_bits)

    def _emit_prefetches(self, offset: ir.Value, species: int) -> None:
        """Emit the fetching of the next block, for which the wait on arithmetic leaves time."""
        builder = self._builder
        arguments = self._arguments
        ahead = builder.add(offset, self._block_bytes)
        in_source = builder.add(arguments.source, ahead)
        emit_prefetch(builder, self._address(in_source, arguments.plane_bytes, species))
        in_upcoming = builder.add(builder.add(arguments.upcoming, self._block_bytes), ahead)
        emit_prefetch(builder, self._address(in_upcoming, arguments.plane_bytes, species))

    def _emit_table_prefetches(self, table_offset: ir.Value, habitable: ir.Value) -> None:
        """Emit the fetching of a map's tables, nearly a block ahead. A lone row fetches nothing."""
        builder = self._builder
        is_map = builder.icmp_signed("!=", self._arguments.table_mask, INT64(SAME_EVERYWHERE))
        with builder.if_then(is_map):
            lead = builder.sub(self._block_bytes, self._arguments.row_bytes)
            ahead = builder.add(table_offset, builder.mul(lead, self._coefficient_count))
            for index in range(self._coefficient_count.constant):
                emit_prefetch(builder, self._coefficient_address(index, ahead))
            emit_prefetch(builder, builder.add(habitable, lead))


def compile_formulas(
    instructions: Instructions,
    outputs: Sequence[int],
    densities: bool,
    *,
    states: int = 0,
    lags: int = 0,
    split: Sequence[int] = (),
) -> MachineCode:
    """Compile a program for `apply_formulas`, or load it from the cache.

    Args:
        instructions: The program's operations, in order.
        outputs: The indices of the instructions whose results are stored.
        densities: Whether the code checks that each output is finite and not negative.
        states: How many of the last outputs are states, which need only be finite.
        lags: How many outputs follow those as lags. Both go to the stationary planes.
        split: The species that lie in two parts, one in the source and one in the target. Formulas
            see their sum. The outputs are then the two new parts of each, which replace the old.
    """

    def build_module() -> ir.Module:
        emitter = _FormulaEmitter(
            instructions, outputs, densities=densities, states=states, lags=lags, split=split
        )
        return emitter.emit_module()

    identity = repr((instructions, outputs, densities, states, lags, split))
    return MachineCode("formulas", identity, build_module)
