"""Loads and stores *runs*, which are vectors of neighbouring elements of one shot's array."""

from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from sinter_dilution._lanes.spans import INT, as_span, check
from sinter_dilution._lanes.vectors import Vector


def _run(context: Any, builder: Any, kind: Vector, array: Any, start: Any) -> Any:
    """Emits the address of a run. An array of two axes counts as flat."""
    size = builder.mul(builder.extract_value(array, 1), builder.extract_value(array, 2))
    check(context, builder, start, size)
    check(context, builder, builder.add(start, INT(kind.count - 1)), size)
    address = builder.gep(builder.extract_value(array, 0), [start], inbounds=True)
    return builder.bitcast(address, kind.code.as_pointer())


@intrinsic
def load_run(_: Any, array: Any, start: Any) -> Any:
    kind = Vector(array.dtype)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load(_run(context, builder, kind, args[0], args[1]), align=1)

    return kind(as_span(array), types.int64), emit


@intrinsic
def store_run(_: Any, array: Any, start: Any, value: Any) -> Any:
    kind = Vector(array.dtype)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.store(args[2], _run(context, builder, kind, args[0], args[1]), align=1)

    return types.void(as_span(array), types.int64, kind), emit


@intrinsic
def copy_long(_: Any, source: Any, target: Any) -> Any:
    """Copies a long array quickly. The two arrays must have one type, and must not overlap."""
    kind = as_span(source)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        count, room = (builder.extract_value(array, 1) for array in args)
        check(context, builder, count, builder.add(room, INT(1)))
        data = (builder.extract_value(array, 0) for array in args[::-1])
        cgutils.raw_memcpy(builder, *data, count, kind.dtype.bitwidth // 8)

    return types.void(kind, kind), emit
