"""Arrays and numbers that kernels take as one pointer.

A named tuple would be unpacked on every call from Python, and copied into every helper. Compiling
that takes longer than compiling the work.

The pointer leads to a row of 64-bit words. A number or a flag takes one word, and so does the
address of another struct. An array takes one for its address, and then one for each axis' length.
"""

import functools
import struct
import zlib
from dataclasses import dataclass
from typing import NamedTuple, Self, SupportsInt, TypeAlias, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel.manager import DataModelManager
from numba.core.pythonapi import _UnboxContext
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

from hptui.kernels.jit.intrinsics import INT64

# What a field holds: a struct's numba type, a number's Python type, or an array's dtype and number
# of axes. These are quicker to get and to hash than the numba types that they stand for.
_FieldKind: TypeAlias = types.Type | type | tuple[np.dtype, int]
_NUMBER_TYPES = {float: types.float64, bool: types.boolean, int: types.int64}


class _Field(NamedTuple):
    """What a field holds, and the index of its first word."""

    numba_type: types.Type
    offset: int


class _StructType(types.Type):
    """The numba type of a struct. `label` is the name of its Python class."""

    def __init__(self, label: str, field_types: dict[str, types.Type]) -> None:
        self.label = label
        self.fields: dict[str, _Field] = {}
        offset = 0
        for name, field_type in field_types.items():
            self.fields[name] = _Field(field_type, offset)
            offset += 1
            if isinstance(field_type, types.Array):
                offset += field_type.ndim
        listed = ", ".join(str(field_type) for field_type in field_types.values())
        # Text remembers its hash, and a sweep of small runs asks for thousands of them.
        self._key = f"{label}({', '.join(field_types)}: {listed})"
        super().__init__(f"{label}({listed})")

    @property
    def key(self) -> object:
        """What numba compares to tell types apart."""
        return self._key

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        """A short form of the type, for the names of compiled functions."""
        return self.label, (zlib.crc32(self.name.encode()),)


@functools.cache
def _struct_type(label: str, names: tuple[str, ...], kinds: tuple[_FieldKind, ...]) -> _StructType:
    """Return the numba type of a struct with these fields."""
    field_types = {}
    for name, kind in zip(names, kinds, strict=True):
        if isinstance(kind, tuple):
            dtype, axes = kind
            field_types[name] = types.Array(numba.from_dtype(dtype), axes, "C")
        else:
            field_types[name] = _NUMBER_TYPES.get(kind, kind)
    return _StructType(label, field_types)


def _encode(value: "np.ndarray | Struct | SupportsInt") -> tuple[_FieldKind, list[int]]:
    """Return the kind of a field's value, and the words that stand for it."""
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("a kernel needs its arrays in C order")
        return (value.dtype, value.ndim), [value.ctypes.data, *value.shape]
    if isinstance(value, Struct):
        return vars(value)["_numba_type_"], [vars(value)["_address"]]
    if isinstance(value, float):
        [bits] = struct.unpack("q", struct.pack("d", value))
        return float, [bits]
    if isinstance(value, bool | np.bool_):
        return bool, [int(value)]
    return int, [int(value)]


@dataclass_transform(frozen_default=True, eq_default=False)
class Struct:
    """A subclass is a frozen dataclass of C-ordered arrays, numbers, flags and other structs."""

    def __init_subclass__(cls) -> None:
        """Make the subclass a frozen dataclass."""
        dataclass(frozen=True, eq=False)(cls)

    def __post_init__(self) -> None:
        """Pack the fields into words, and note their address and type for numba."""
        attributes = vars(self)
        kinds = []
        words = []
        for value in attributes.values():
            kind, field_words = _encode(value)
            kinds.append(kind)
            words += field_words
        packed = np.array(words, dtype=np.int64)
        numba_type = _struct_type(type(self).__name__, tuple(attributes), tuple(kinds))
        attributes.update(_words=packed, _address=packed.ctypes.data, _numba_type_=numba_type)

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        """Build a copy anew from the fields, because its arrays have other addresses."""
        values = [value for name, value in vars(self).items() if not name.startswith("_")]
        return type(self), tuple(values)


@register_model(_StructType)
class _StructModel(models.PrimitiveModel):
    """In machine code, a struct is the pointer to its words."""

    def __init__(self, manager: DataModelManager, struct_type: _StructType) -> None:
        super().__init__(manager, struct_type, INT64.as_pointer())


@unbox(_StructType)
def _unbox(struct_type: _StructType, instance: ir.Value, context: _UnboxContext) -> NativeValue:
    """Emit the code that takes the pointer from a Python struct when a kernel is called."""
    address = context.pyapi.object_getattr_string(instance, "_address")
    pointer = context.builder.bitcast(context.pyapi.long_as_voidptr(address), INT64.as_pointer())
    context.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    """The rule by which numba finds the type of `struct.field`."""

    key = _StructType

    def generic_resolve(self, struct_type: _StructType, name: str) -> types.Type | None:
        """Return the type of a field, or None if there is no such field."""
        if name not in struct_type.fields:
            return None
        return struct_type.fields[name].numba_type


def _load_word(builder: ir.IRBuilder, words: ir.Value, index: int) -> ir.Value:
    """Emit the load of a word. It is marked as unchanging, so LLVM may move it out of loops."""
    word = builder.load(builder.gep(words, [INT64(index)]))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


def _load_array(
    context: BaseContext, builder: ir.IRBuilder, words: ir.Value, field: _Field
) -> ir.Value:
    """Emit the code that makes a numba array of the address and the shape in a struct."""
    array_type, offset = field
    array = context.make_array(array_type)(context, builder)
    shape = [_load_word(builder, words, offset + 1 + axis) for axis in range(array_type.ndim)]
    item_size = INT64(array_type.dtype.bitwidth // 8)
    strides = [item_size]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array.data = builder.inttoptr(_load_word(builder, words, offset), array.data.type)
    array.itemsize = item_size
    array.nitems = functools.reduce(builder.mul, shape)
    array.shape = cgutils.pack_array(builder, shape)
    array.strides = cgutils.pack_array(builder, strides)
    return array._getvalue()


@lower_getattr_generic(_StructType)
def _load_field(
    context: BaseContext,
    builder: ir.IRBuilder,
    struct_type: _StructType,
    words: ir.Value,
    name: str,
) -> ir.Value:
    """Emit the code for `struct.name`."""
    field = struct_type.fields[name]
    if isinstance(field.numba_type, types.Array):
        return _load_array(context, builder, words, field)
    word = _load_word(builder, words, field.offset)
    if isinstance(field.numba_type, _StructType):
        return builder.inttoptr(word, INT64.as_pointer())
    if field.numba_type == types.boolean:
        return builder.trunc(word, ir.IntType(1))
    return builder.bitcast(word, context.get_value_type(field.numba_type))
