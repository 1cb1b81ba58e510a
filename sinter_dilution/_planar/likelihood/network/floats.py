"""Defines the operations on vectors of float32 that only the contraction needs."""

import functools
import platform
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from sinter_dilution._lanes.spans import INT, Span, join
from sinter_dilution._lanes.vectors import REAL_LANES, Vector, call, constant, operation

_I32 = ir.IntType(32)
_X86 = platform.machine().lower() in ("x86_64", "amd64")
#: These bits of the control register mean "flush to zero" and "denormals are zero".
_FLUSH = 0x8040


def _control(builder: Any, action: str, value: Any) -> Any:
    slot = cgutils.alloca_once_value(builder, value)
    if _X86:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{action}")
        builder.call(function, [builder.bitcast(slot, cgutils.voidptr_t)])
    return builder.load(slot)


@intrinsic
def flush_denormals(_: Any) -> Any:
    """Turns off denormals, which slow Intel's processors fivefold, and returns the old mode.

    Only x86 flushes them, so on other processors a sum may differ in its last digits.
    """

    def emit(_context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        mode = _control(builder, "stmxcsr", _I32(0))
        _control(builder, "ldmxcsr", builder.or_(mode, _I32(_FLUSH)))
        return mode

    return types.int32(), emit


@intrinsic
def restore_mode(_: Any, mode: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        _control(builder, "ldmxcsr", args[0])

    return types.void(types.int32), emit


@intrinsic
def local_rows(_: Any, count: Any, side: Any) -> Any:
    """Allocates count · side² rows of float32 on the stack, to stay in registers where they can."""
    if not all(isinstance(size, types.IntegerLiteral) for size in (count, side)):
        return None
    size = count.literal_value * side.literal_value**2
    table = Span(types.float32, 2)

    def emit(context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        rows = ir.ArrayType(Vector(types.float32).code, size)
        with builder.goto_entry_block():
            data = builder.bitcast(builder.alloca(rows), ir.FloatType().as_pointer())
        return join(context, builder, table, data, INT(rows.count), INT(REAL_LANES))

    return table(count, side), emit


def _exponent(builder: Any, a: Any) -> Any:
    bits = ir.VectorType(_I32, REAL_LANES)
    biased = builder.lshr(builder.bitcast(a, bits), constant(bits, 23))
    return builder.sitofp(builder.sub(biased, constant(bits, 127)), a.type)


def _power_of_two(builder: Any, a: Any) -> Any:
    bits = ir.VectorType(_I32, REAL_LANES)
    biased = builder.add(builder.fptosi(a, bits), constant(bits, 127))
    return builder.bitcast(builder.shl(biased, constant(bits, 23)), a.type)


def _weave(half: int, builder: Any, a: Any, b: Any) -> Any:
    count = a.type.count
    places = [(k & -4) + 2 * half + (k >> 1 & 1) + count * (k & 1) for k in range(count)]
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), count), places))


#: In each four lanes, `weave_low(a, b)` is a0 b0 a1 b1, and `weave_high(a, b)` is a2 b2 a3 b3.
weave_low = operation(functools.partial(_weave, 0))
weave_high = operation(functools.partial(_weave, 1))
#: `multiply_add(a, b, c)` is a · b + c, rounded once.
multiply_add = operation(lambda builder, a, b, c: call(builder, "fma", a, b, c))
square_root = operation(lambda builder, a: call(builder, "sqrt", a))
#: `exponent(a)` is ⌊log2 a⌋ for positive a, and `power_of_two(a)` is 2^a for whole a.
exponent = operation(_exponent)
power_of_two = operation(_power_of_two)
