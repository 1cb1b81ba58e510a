"""Defines records, which are named arrays and numbers that a kernel receives as one pointer.

A tuple of arrays would be unpacked on every call, and copied into every function that takes it.
"""

import dataclasses
import functools
import hashlib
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


_record_type = functools.cache(_RecordType)


@functools.cache
def _span_type(dtype: np.dtype, ndim: int) -> Span:
    return Span(numba.from_dtype(dtype), ndim)


@dataclass_transform(frozen_default=True)
class Record:
    """Makes its subclasses frozen dataclasses of contiguous arrays, numbers and other records.

    Kernels read its fields as attributes, and may write to the arrays.
    """

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)

    def __post_init__(self) -> None:
        fields: list[tuple[str, Any, int]] = []
        words: list[int] = []
        for name, value in self.__getstate__().items():
            if isinstance(value, Fixed):
                fields.append((name, None, int(value)))
                continue
            kind, described = _describe(value)
            fields.append((name, kind, len(words)))
            words += described
        packed = np.array(words, np.int64)
        vars(self).update(
            _words=packed,
            _address=packed.ctypes.data,
            _numba_type_=_record_type(type(self).__name__, tuple(fields)),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in vars(type(self))["__dataclass_fields__"]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()


def address_of(record: Record) -> int:
    return vars(record)["_address"]


def _describe(value: Any) -> tuple[Any, list[int]]:
    if isinstance(value, Record):
        return vars(value)["_numba_type_"], [address_of(value)]
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous or value.ndim not in (1, 2):
            raise TypeError(f"Expected a contiguous array of one or two axes: {value.shape}.")
        return _span_type(value.dtype, value.ndim), [value.ctypes.data, *value.shape, 1][:3]
    if isinstance(value, float):
        return types.float64, [int(np.float64(value).view(np.int64))]
    return types.int64, [int(value)]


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
