"""A numba type for one int16 a shot, across a block of shots.

Its operations are plain LLVM vector instructions, so LLVM picks the instruction set and every
target gives the same results. Addition and subtraction saturate. A *mask* is an integer with one
bit a lane.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

LANES = 32
LARGEST = 2**15 - 1

_I16, _I32 = ir.IntType(16), ir.IntType(32)
_VECTOR = ir.VectorType(_I16, LANES)
_MASK = ir.IntType(LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def lane_rows(count: int) -> np.ndarray:
    """Allocates zeroed int16 (count, LANES), with each row on a cache line of its own."""
    raw = np.zeros((count + 1) * LANES + 32, np.int16)
    start = -raw.ctypes.data % 64 // 2
    return raw[start : start + count * LANES].reshape(count, LANES)


def _constant(value: int, element: Any = _I16) -> Any:
    return ir.Constant(ir.VectorType(element, LANES), [value] * LANES)


def _broadcast(builder: Any, scalar: Any) -> Any:
    one = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), scalar, _I32(0))
    return builder.shuffle_vector(one, one, _constant(0, _I32))


def row_address(context: Any, builder: Any, signature: Any, args: Any, row: Any = _VECTOR) -> Any:
    """Emits the address of an array's element or row, given the array and an index."""
    array_type, index_type = signature.args[:2]
    data = context.make_array(array_type)(context, builder, args[0]).data
    index = context.cast(builder, args[1], index_type, types.intp)
    if array_type.ndim == 2:
        data = builder.bitcast(data, row.as_pointer())
    return builder.gep(data, [index], inbounds=True)


def _is_table(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.int16 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Reads a row of an (n, LANES) array, or gives every lane an element of an (n,) array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(row_address(context, builder, signature, args), align=2)
        return value if array.ndim == 2 else _broadcast(builder, value)

    return (_LANES(array, index), emit) if _is_table(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Writes a row of an (n, LANES) array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], row_address(context, builder, signature, args), align=2)

    return (types.void(array, index, _LANES), emit) if _is_table(array) else None


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Gives every lane the same integer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(builder, args[0])

    return _LANES(types.int16), emit


@intrinsic
def negatives(_: Any, value: Any) -> Any:
    """The mask of the lanes that are below zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        below = builder.icmp_signed("<", args[0], _constant(0))
        return builder.zext(builder.bitcast(below, _MASK), ir.IntType(64))

    return types.int64(_LANES), emit


@intrinsic
def expand(_: Any, mask: Any) -> Any:
    """−1 in the lanes of a mask, and 0 in the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.trunc(args[0], _MASK), ir.VectorType(ir.IntType(1), LANES))
        return builder.sext(bits, _VECTOR)

    return _LANES(types.int64), emit


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of a 64-bit word."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


def _binary(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    def typer(_: Any, a: Any, b: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda _c, builder, _s, args: instruction(builder, *args)

    return intrinsic(typer)


def _llvm(name: str) -> Any:
    def instruction(builder: Any, a: Any, b: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}i16")
        return builder.call(function, [a, b])

    return _binary(instruction)


def _high_product(builder: Any, a: Any, b: Any) -> Any:
    wide = ir.VectorType(_I32, LANES)
    product = builder.mul(builder.sext(a, wide), builder.sext(b, wide))
    return builder.trunc(builder.ashr(product, _constant(16, _I32)), _VECTOR)


minimum = _llvm("smin")
maximum = _llvm("smax")
#: ⌊a · b / 2^16⌋
high_product = _binary(_high_product)


def define_operator(symbol: Any, kind: Any, operation: Any) -> None:
    """Lets kernels write an operation on two values of a numba type with a Python operator."""

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba compares this with the lambda
        return (lambda a, b: operation(a, b)) if a == kind and b == kind else None

    overload(symbol, jit_options={"forceinline": True, "_nrt": False})(choose)


define_operator(operator.add, _LANES, _llvm("sadd.sat"))
define_operator(operator.sub, _LANES, _llvm("ssub.sat"))
define_operator(operator.xor, _LANES, _binary(ir.IRBuilder.xor))
define_operator(operator.and_, _LANES, _binary(ir.IRBuilder.and_))
define_operator(operator.lshift, _LANES, _binary(ir.IRBuilder.shl))
define_operator(operator.rshift, _LANES, _binary(ir.IRBuilder.ashr))
