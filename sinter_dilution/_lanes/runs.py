"""Vectors within one shot, whose lanes hold a *run* of neighbouring elements of an array.

A *handful* is a shorter vector of int8, which can also be read and written through indices.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from sinter_dilution._lanes.spans import INT, as_span, check
from sinter_dilution._lanes.vectors import Vector, constant

#: The lanes of a handful. Indices are followed in whole groups of the next size.
HANDFUL = 16
GROUP = 4

_HANDFUL = Vector(types.int8, HANDFUL)


def _at(context: Any, builder: Any, array: Any, start: Any, count: int = 1) -> Any:
    """The address of `count` elements. An array of two axes counts as flat."""
    size = builder.mul(builder.extract_value(array, 1), builder.extract_value(array, 2))
    check(context, builder, start, size)
    check(context, builder, builder.add(start, INT(count - 1)), size)
    return builder.gep(builder.extract_value(array, 0), [start], inbounds=True)


def _run(context: Any, builder: Any, kind: Vector, args: Any) -> Any:
    return builder.bitcast(
        _at(context, builder, args[0], args[1], kind.count), kind.code.as_pointer()
    )


def _loader(kind: Vector, array: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load(_run(context, builder, kind, args), align=1)

    return kind(as_span(array), types.int64), emit


@intrinsic
def load_run(_: Any, array: Any, start: Any) -> Any:
    return _loader(Vector(array.dtype), array)


@intrinsic
def load_handful(_: Any, array: Any, start: Any) -> Any:
    return _loader(_HANDFUL, array)


@intrinsic
def store_run(_: Any, array: Any, start: Any, value: Any) -> Any:
    """Writes a vector or a handful."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.store(args[2], _run(context, builder, value, args), align=1)

    return types.void(as_span(array), types.int64, value), emit


def _follow(context: Any, builder: Any, args: Any, visit: Callable[[int, Any], Any]) -> None:
    """Emits a visit to each lane's element, for (array, indices, start, count)."""
    array, indices, start, count = args[:4]
    done = builder.append_basic_block()
    for lane in range(HANDFUL):
        if lane and not lane % GROUP:
            more = builder.append_basic_block()
            builder.cbranch(builder.icmp_signed(">", count, INT(lane)), more, done)
            builder.position_at_end(more)
        index = builder.load(_at(context, builder, indices, builder.add(start, INT(lane))))
        visit(lane, _at(context, builder, array, builder.zext(index, INT)))
    builder.branch(done)
    builder.position_at_end(done)


@intrinsic
def gather(_: Any, array: Any, indices: Any, start: Any, count: Any) -> Any:
    """The elements at `count` indices, rounded up to whole groups. The other lanes get 127."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        found = cgutils.alloca_once_value(builder, constant(_HANDFUL.code, 127))

        def read(lane: int, address: Any) -> None:
            value = builder.insert_element(builder.load(found), builder.load(address), INT(lane))
            builder.store(value, found)

        _follow(context, builder, args, read)
        return builder.load(found)

    return _HANDFUL(as_span(array), as_span(indices), types.int64, types.int64), emit


@intrinsic
def scatter(_: Any, array: Any, indices: Any, start: Any, count: Any, value: Any) -> Any:
    """Writes what `gather` reads."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        def write(lane: int, address: Any) -> None:
            builder.store(builder.extract_element(args[4], INT(lane)), address)

        _follow(context, builder, args, write)

    return types.void(as_span(array), as_span(indices), types.int64, types.int64, value), emit


@intrinsic
def least_lane(_: Any, value: Any) -> Any:
    """The least number in a handful that has no negative one."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(8), [value.code])
        name = f"llvm.vector.reduce.umin.v{HANDFUL}i8"
        least = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)
        return builder.zext(least, INT)

    return types.int64(value), emit
