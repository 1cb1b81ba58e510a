"""Defines records, which are named arrays and numbers that a kernel receives as one pointer.

A tuple of arrays would be unpacked on every call, and copied into every function that takes it.
"""

import array
import dataclasses
import functools
import hashlib
import struct
from typing import Any, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba.core import imputils, types
from numba.core.typing import templates
from numba.extending import NativeValue, models, register_model, unbox

from sinter_dilution._lanes.spans import INT, Span, join


class Fixed(int):
    """Marks an integer field that is compiled into the kernel, once for each value."""


class _RecordType(types.Type):
    """Describes a record to numba, by each field's type and its first word or its fixed value."""

    def __init__(self, name: str, fields: tuple[tuple[str, Any, int], ...]) -> None:
        self.fields = {field: (kind, place) for field, kind, place in fields}
        super().__init__(name=f"{name}_{hashlib.sha256(str(fields).encode()).hexdigest()[:12]}")


@functools.cache
def _record_type(owner: Any, kinds: tuple[Any, ...]) -> _RecordType:
    """Each kind is a fixed value, a dtype and a number of axes, a record's type, or a number's."""
    fields: list[tuple[str, Any, int]] = []
    place = 0
    for name, kind in zip(owner.__dataclass_fields__, kinds, strict=True):
        if isinstance(kind, Fixed):
            fields.append((name, None, int(kind)))
        elif isinstance(kind, tuple):
            fields.append((name, Span(numba.from_dtype(kind[0]), kind[1]), place))
            place += 3
        else:
            fields.append((name, {int: types.int64, float: types.float64}.get(kind, kind), place))
            place += 1
    return _RecordType(owner.__name__, tuple(fields))


@dataclass_transform(frozen_default=True)
class Record:
    """Makes its subclasses frozen dataclasses of contiguous arrays, numbers and other records.

    Kernels read its fields as attributes, and may write to the arrays.
    """

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)

    def __post_init__(self) -> None:
        owner: Any = type(self)
        own, words = vars(self), array.array("q")
        kinds = tuple([_describe(own[name], words) for name in owner.__dataclass_fields__])
        own["_words"], own["_address"] = words, words.buffer_info()[0]
        own["_numba_type_"] = _record_type(owner, kinds)

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in vars(type(self))["__dataclass_fields__"]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()


def address_of(record: Record) -> int:
    return vars(record)["_address"]


def _describe(value: Any, words: "array.array[int]") -> Any:
    """Appends a field's words, and returns its kind."""
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous or value.ndim not in (1, 2):
            raise TypeError(f"Expected a contiguous array of one or two axes: {value.shape}.")
        words.extend((value.ctypes.data, *value.shape, 1)[:3])
        return value.dtype, value.ndim
    if isinstance(value, Record):
        words.append(address_of(value))
        return vars(value)["_numba_type_"]
    if isinstance(value, Fixed):
        return value
    if isinstance(value, float):
        words.frombytes(struct.pack("d", value))
        return float
    words.append(int(value))
    return int


@register_model(_RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _RecordType) -> None:
        super().__init__(manager, kind, INT.as_pointer())


@unbox(_RecordType)
def _unbox(_: _RecordType, record: Any, boxer: Any) -> Any:
    number = boxer.pyapi.object_getattr_string(record, "_address")
    address = boxer.pyapi.long_as_voidptr(number)
    boxer.pyapi.decref(number)
    return NativeValue(boxer.builder.bitcast(address, INT.as_pointer()))


@templates.infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> Any:
        if name not in record.fields:
            return None
        kind, value = record.fields[name]
        return kind or types.literal(value)


@imputils.lower_getattr_generic(_RecordType)
def _field(context: Any, builder: Any, record: _RecordType, words: Any, name: str) -> Any:
    kind, place = record.fields[name]

    def word(offset: int, as_type: Any = INT) -> Any:
        address = builder.gep(words, [INT(place + offset)], inbounds=True)
        value = builder.load(builder.bitcast(address, as_type.as_pointer()))
        # A record never changes, so no store to an array makes the kernel read it again.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if kind is None:
        return ir.Constant(INT, place)
    if isinstance(kind, Span):
        data = word(0, context.get_data_type(kind.dtype).as_pointer())
        return join(context, builder, kind, data, word(1), word(2) if kind.ndim == 2 else INT(1))
    return word(0, context.get_value_type(kind))
