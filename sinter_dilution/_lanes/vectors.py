"""Defines vectors, which hold a number for each shot of a block in the *lanes* of a register.

Their operations are plain LLVM instructions, none of them approximate, so LLVM picks the
instruction set and every target gives the same results. Sums and differences of integers saturate,
and products wrap. A number stands for a vector of its copies. A *mask* is an integer with one bit
per lane.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen, config, types
from numba.extending import intrinsic, lower_builtin, models, register_model

from sinter_dilution._lanes.spans import INT, Span, as_span, check, declare

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES

#: A vector of int8 or int16 has this many lanes. No result depends on a number of lanes.
LANES = 32
#: A vector of float32 has this many lanes.
REAL_LANES = 16 if "+avx512f" in _FEATURES else 8
#: A vector of int64 has this many lanes.
WORD_LANES = 4
#: This is the largest int16.
LARGEST = 2**15 - 1

_COUNTS = {"int8": LANES, "int16": LANES, "float32": REAL_LANES, "int64": WORD_LANES}
_I32 = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, _COUNTS[dtype.name]
        self.real = dtype == types.float32
        super().__init__(name=f"vector_{dtype}")

    @property
    def code(self) -> Any:
        element = ir.FloatType() if self.real else ir.IntType(self.dtype.bitwidth)
        return ir.VectorType(element, self.count)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.code)


def vector_rows(count: int, dtype: type) -> np.ndarray:
    """Allocates zeros of shape (count, lanes), with no row across two cache lines."""
    lanes = _COUNTS[np.dtype(dtype).name]
    size = count * lanes * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(count, lanes)


def constant(like: Any, value: float) -> Any:
    return ir.Constant(like, [value] * like.count)


def _broadcast(builder: Any, scalar: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    one = builder.insert_element(empty, scalar, _I32(0))
    return builder.shuffle_vector(one, one, constant(ir.VectorType(_I32, count), 0))


def call(builder: Any, name: str, *args: Any) -> Any:
    """Emits an LLVM intrinsic whose result has the type of its first argument, a vector."""
    like = args[0].type
    element = "f32" if isinstance(like.element, ir.FloatType) else str(like.element)
    kind = ir.FunctionType(like, [arg.type for arg in args])
    full_name = f"llvm.{name}.v{like.count}{element}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), args)


def _row(context: Any, builder: Any, table: Span, args: Any) -> Any:
    check(context, builder, args[1], builder.extract_value(args[0], 1))
    data = builder.extract_value(args[0], 0)
    if table.ndim == 2:
        data = builder.bitcast(data, Vector(table.dtype).code.as_pointer())
    return builder.gep(data, [args[1]], inbounds=True)


@intrinsic
def load(_: Any, table: Any, row: Any) -> Any:
    """Reads a row of an (n, lanes) array, or gives every lane an element of an (n,) array."""
    table, kind = as_span(table), Vector(table.dtype)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        value = builder.load(_row(context, builder, table, args), align=1)
        return value if table.ndim == 2 else _broadcast(builder, value, kind.count)

    return kind(table, types.int64), emit


@intrinsic
def store(_: Any, table: Any, row: Any, value: Any) -> Any:
    """Writes a row of an (n, lanes) array."""
    table, kind = as_span(table), Vector(table.dtype)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        vector = _as_vector(builder, kind, args[2])
        builder.store(vector, _row(context, builder, table, args), align=1)

    return types.void(table, types.int64, _operand(kind, value)), emit


@intrinsic
def put(_: Any, table: Any, row: Any, lane: Any, value: Any) -> Any:
    """Writes what `load` will give one lane."""
    table = as_span(table)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        address = builder.bitcast(_row(context, builder, table, args), args[3].type.as_pointer())
        builder.store(args[3], builder.gep(address, [args[2] if table.ndim == 2 else INT(0)]))

    return types.void(table, types.int64, types.int64, table.dtype), emit


@intrinsic
def splat(_: Any, table: Any, value: Any) -> Any:
    """Makes a vector of the type that an array holds, with the same number in every lane."""
    kind = Vector(table.dtype)
    return kind(table, kind.dtype), lambda _c, builder, _s, args: _as_vector(builder, kind, args[1])


def _operand(kind: Vector, value: Any) -> Any:
    return kind if isinstance(value, Vector) else kind.dtype


def _as_vector(builder: Any, kind: Vector, value: Any) -> Any:
    is_vector = isinstance(value.type, ir.VectorType)
    return value if is_vector else _broadcast(builder, value, kind.count)


def lanewise(function: Any, emit: Callable[..., Any], gives: Any = None) -> Any:
    """Defines a function or an operator on vectors, by what it emits for (builder, *operands)."""

    def signature_for(*args: Any) -> Any:
        kind = next((arg for arg in args if isinstance(arg, Vector)), None)
        return kind and (gives or kind)(*(_operand(kind, arg) for arg in args))

    def lower(_: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = next(arg for arg in signature.args if isinstance(arg, Vector))
        return emit(builder, *(_as_vector(builder, kind, arg) for arg in args))

    declare(function, signature_for)
    lower_builtin(function, Vector, types.VarArg(types.Any))(lower)
    lower_builtin(function, types.Number, Vector, types.VarArg(types.Any))(lower)
    return function


def operation(emit: Callable[..., Any], gives: Any = None) -> Any:
    """Turns a function that emits code into one that kernels call on vectors."""

    def function(*_: Any) -> Any:
        raise TypeError("Only a kernel can work on vectors.")

    return lanewise(function, emit, gives)


def _is_real(value: Any) -> bool:
    return isinstance(value.type.element, ir.FloatType)


def _below(builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered("<", a, b) if _is_real(a) else builder.icmp_signed("<", a, b)


def _mask(builder: Any, bits: Any) -> Any:
    return builder.zext(builder.bitcast(bits, ir.IntType(bits.type.count)), INT)


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b) if _is_real(a) else call(builder, "sadd.sat", a, b)


def _subtract(builder: Any, a: Any, b: Any) -> Any:
    return builder.fsub(a, b) if _is_real(a) else call(builder, "ssub.sat", a, b)


def _multiply(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b) if _is_real(a) else builder.mul(a, b)


def _size(builder: Any, a: Any) -> Any:
    if _is_real(a):
        return call(builder, "fabs", a)
    return call(builder, "smax", a, _subtract(builder, constant(a.type, 0), a))


def _high_product(builder: Any, a: Any, b: Any) -> Any:
    if "+avx512bw" in _FEATURES:
        # LLVM finds this instruction itself only if neither factor stays the same through a loop.
        kind = ir.FunctionType(a.type, [a.type] * 2)
        name = "llvm.x86.avx512.pmulh.w.512"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a, b])
    wide = ir.VectorType(_I32, LANES)
    product = builder.mul(builder.sext(a, wide), builder.sext(b, wide))
    return builder.trunc(builder.ashr(product, constant(wide, 16)), a.type)


minimum = operation(lambda builder, a, b: builder.select(_below(builder, a, b), a, b))
maximum = operation(lambda builder, a, b: builder.select(_below(builder, b, a), a, b))
#: `if_below(a, b, c, d)` is c in the lanes where a < b, and d in the others.
if_below = operation(lambda builder, a, b, c, d: builder.select(_below(builder, a, b), c, d))
#: `below(a, b)` is the mask of the lanes where a < b.
below = operation(lambda builder, a, b: _mask(builder, _below(builder, a, b)), types.int64)
#: `nonzero(a)` is the mask of the lanes where a vector of integers is not zero.
nonzero = operation(
    lambda builder, a: _mask(builder, builder.icmp_signed("!=", a, constant(a.type, 0))),
    types.int64,
)
#: `sign_bits(a)` is −1 in the lanes where a vector of integers is negative, and 0 in the others.
sign_bits = operation(
    lambda builder, a: builder.ashr(a, constant(a.type, a.type.element.width - 1))
)
#: `negate_where(a, b)` is −a where b is −1, and a where b is 0.
negate_where = operation(lambda builder, a, b: _subtract(builder, builder.xor(a, b), b))
#: `high_product(a, b)` is ⌊a · b / 2^16⌋, for vectors of int16.
high_product = operation(_high_product)

for _symbols, _emit in [
    ((operator.add, operator.iadd), _add),
    ((operator.sub, operator.isub), _subtract),
    ((operator.mul, operator.imul), _multiply),
    ((operator.truediv,), ir.IRBuilder.fdiv),
    ((operator.xor, operator.ixor), ir.IRBuilder.xor),
    ((operator.and_,), ir.IRBuilder.and_),
    ((operator.lshift,), ir.IRBuilder.shl),
    ((operator.rshift,), ir.IRBuilder.ashr),
    ((abs,), _size),
    ((operator.neg,), lambda builder, a: _subtract(builder, constant(a.type, 0), a)),
]:
    for _symbol in _symbols:
        lanewise(_symbol, _emit)


def _widened(builder: Any, a: Any) -> Any:
    wide = Vector(types.int16).code
    return builder.shl(builder.sext(a, wide), constant(wide, 8))


#: `widened(a)` multiplies a vector of int8 by 2^8, which gives a vector of int16.
widened = operation(_widened, Vector(types.int16))


@intrinsic
def times(_: Any, value: Any, factor: Any) -> Any:
    """Returns value · factor / 2^14 for int8. The factor is a number or a vector of int16."""
    kind = Vector(types.int16)

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        wide, factors = _widened(builder, args[0]), _as_vector(builder, kind, args[1])
        product = builder.add(_high_product(builder, wide, factors), constant(wide.type, 32))
        product = builder.ashr(product, constant(wide.type, 6))
        product = call(builder, "smin", product, constant(wide.type, 127))
        return builder.trunc(call(builder, "smax", product, constant(wide.type, -128)), value.code)

    return value(value, _operand(kind, factor)), emit


@intrinsic
def choose(_: Any, mask: Any, inside: Any, outside: Any) -> Any:
    """Takes one vector in the lanes of a mask, and another vector or a number in the rest."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        bits = builder.trunc(args[0], ir.IntType(inside.count))
        bits = builder.bitcast(bits, ir.VectorType(ir.IntType(1), inside.count))
        return builder.select(bits, args[1], _as_vector(builder, inside, args[2]))

    return inside(types.int64, inside, _operand(inside, outside)), emit
