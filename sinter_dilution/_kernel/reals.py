"""A numba type for one float32 a shot, as `lanes` has for int16.

No operation is fused or approximated, so every target gives the same results.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, models, register_model

from sinter_dilution._kernel.lanes import define_operator, lane_rows, row_address

WIDTH = 16

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)


class _Reals(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Reals")


_REALS = _Reals()


@register_model(_Reals)
class _RealsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def real_rows(count: int) -> np.ndarray:
    """Allocates zeroed float32 (count, WIDTH), with each row on a cache line of its own."""
    return lane_rows(count).view(np.float32)


def _is_table(array: Any) -> bool:
    return array == types.float32[:, ::1]


def _integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * WIDTH)


@intrinsic
def read(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(row_address(context, builder, signature, args, _VECTOR), align=4)

    return (_REALS(array, index), emit) if _is_table(array) else None


@intrinsic
def write(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], row_address(context, builder, signature, args, _VECTOR), align=4)

    return (types.void(array, index, _REALS), emit) if _is_table(array) else None


@intrinsic
def real(_: Any, value: Any) -> Any:
    """Gives every lane the same number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        one = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(one, one, _integers(0))

    return _REALS(types.float32), emit


@intrinsic
def choose(_: Any, mask: Any, inside: Any, outside: Any) -> Any:
    """One value in the lanes of a mask, and another in the rest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.trunc(args[0], ir.IntType(WIDTH))
        return builder.select(builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH)), *args[1:])

    return _REALS(types.int64, _REALS, _REALS), emit


@intrinsic
def mantissa(_: Any, value: Any) -> Any:
    """A positive number scaled by a power of two into [1, 2)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        fraction = builder.and_(builder.bitcast(args[0], _INTEGERS), _integers(2**23 - 1))
        return builder.bitcast(builder.or_(fraction, _integers(127 << 23)), _VECTOR)

    return _REALS(_REALS), emit


@intrinsic
def exponent(_: Any, value: Any) -> Any:
    """⌊log2⌋ of a positive number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        biased = builder.lshr(builder.bitcast(args[0], _INTEGERS), _integers(23))
        return builder.sitofp(builder.sub(biased, _integers(127)), _VECTOR)

    return _REALS(_REALS), emit


def _binary(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    def typer(_: Any, a: Any, b: Any) -> Any:
        return _REALS(_REALS, _REALS), lambda _c, builder, _s, args: instruction(builder, *args)

    return intrinsic(typer)


smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))

define_operator(operator.add, _REALS, _binary(ir.IRBuilder.fadd))
define_operator(operator.mul, _REALS, _binary(ir.IRBuilder.fmul))
define_operator(operator.truediv, _REALS, _binary(ir.IRBuilder.fdiv))
