"""Defines a *span*, which is how a kernel sees a contiguous array of one or two axes.

A span is indexed as an array is, but an index is never negative and every integer is read as an
int64. That makes far less code than numba's own arrays do, so it compiles and runs faster. Indices
are checked only under `NUMBA_BOUNDSCHECK=1`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.typing import templates
from numba.extending import lower_builtin, lower_cast, models, register_model

INT = ir.IntType(64)


class Span(types.IterableType):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        self.element = types.int64 if isinstance(dtype, types.Integer) else dtype
        super().__init__(name=f"span{ndim}_{dtype}")

    @property
    def iterator_type(self) -> "_Cursor":
        return _Cursor(self)

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return types.Conversion.safe if as_span(other) == self else None


class _Cursor(types.SimpleIteratorType):
    def __init__(self, span: Span) -> None:
        self.span = span
        super().__init__(f"cursor_{span}", span.element)


def as_span(kind: Any) -> Any:
    """Returns the span that stands for an array or for bytes. Other types stand for themselves."""
    contiguous = isinstance(kind, types.Buffer) and kind.layout == "C" and kind.ndim in (1, 2)
    return Span(kind.dtype, kind.ndim) if contiguous else types.unliteral(kind)


@register_model(Span)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, kind: Span) -> None:
        fields = [("data", types.CPointer(kind.dtype)), ("rows", types.intp), ("width", types.intp)]
        super().__init__(manager, kind, fields)


@register_model(_Cursor)
class _CursorModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Cursor) -> None:
        fields = [("span", kind.span), ("place", types.EphemeralPointer(types.intp))]
        super().__init__(manager, kind, fields)


def declare(function: Any, signature_for: Callable[..., Any]) -> None:
    """Lets kernels call a function, given its signature (or None) for the arguments' types."""

    class Call(templates.AbstractTemplate):
        key = function

        def generic(self, args: Any, _: Any) -> Any:
            return signature_for(*args)

    templates.infer_global(function, types.Function(templates.infer(Call)))


def join(context: Any, builder: Any, kind: Any, *fields: Any) -> Any:
    """Emits a value of a type that is a struct of these fields."""
    value = ir.Constant(context.get_value_type(kind), ir.Undefined)
    for place, field in enumerate(fields):
        value = builder.insert_value(value, field, place)
    return value


def check(context: Any, builder: Any, index: Any, size: Any) -> None:
    """Emits a test that 0 ≤ index < size, if bounds are being checked."""
    if context.enable_boundscheck:
        with builder.if_then(builder.icmp_unsigned(">=", index, size), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("A kernel left its array.",))


def _address(context: Any, builder: Any, span: Any, indices: list[Any], by_rows: bool) -> Any:
    for axis, index in enumerate(indices):
        if context.enable_boundscheck:
            check(context, builder, index, builder.extract_value(span, 1 + axis))
    offset = builder.mul(indices[0], builder.extract_value(span, 2)) if by_rows else indices[0]
    offset = builder.add(offset, indices[1]) if len(indices) == 2 else offset
    return builder.gep(builder.extract_value(span, 0), [offset], inbounds=True)


def _indexed(span: Any, index: Any) -> tuple[Any, Any] | None:
    """Returns the types of an index and of what it gives."""
    if not isinstance(span, Span):
        return None
    if isinstance(index, types.SliceType) and not index.has_step:
        return types.slice2_type, span
    if isinstance(index, types.Integer):
        return types.int64, span.element if span.ndim == 1 else Span(span.dtype, 1)
    if isinstance(index, types.BaseTuple) and len(index) == span.ndim == 2:
        return types.UniTuple(types.int64, 2), span.element
    return None


def _locate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pair = isinstance(signature.args[1], types.BaseTuple)
    indices = cgutils.unpack_tuple(builder, args[1], 2) if pair else [args[1]]
    return _address(context, builder, args[0], indices, signature.args[0].ndim == 2)


def _read(context: Any, builder: Any, span: Span, address: Any) -> Any:
    value = context.unpack_value(builder, span.dtype, address)
    return context.cast(builder, value, span.dtype, span.element)


def _get_signature(span: Any, index: Any) -> Any:
    found = _indexed(span, index)
    return found and found[1](span, found[0])


def _set_signature(span: Any, index: Any, _: Any) -> Any:
    found = _indexed(span, index)
    return found and types.void(span, found[0], span.dtype)


declare(operator.getitem, _get_signature)
declare(operator.setitem, _set_signature)
declare(len, lambda span: types.int64(span) if isinstance(span, Span) else None)


@templates.infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = Span

    def resolve_shape(self, _: Span) -> Any:
        return types.UniTuple(types.int64, 2)

    def resolve_ndim(self, span: Span) -> Any:
        return types.literal(span.ndim)


@imputils.lower_getattr(Span, "ndim")
def _ndim(_context: Any, _builder: Any, span: Span, _value: Any) -> Any:
    return INT(span.ndim)


@imputils.lower_getattr(Span, "shape")
def _shape(context: Any, builder: Any, _: Span, span: Any) -> Any:
    sizes = (builder.extract_value(span, axis) for axis in (1, 2))
    return join(context, builder, types.UniTuple(types.int64, 2), *sizes)


@lower_builtin(len, Span)
def _length(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    return builder.extract_value(args[0], 1)


@lower_builtin(operator.getitem, Span, types.Integer)
@lower_builtin(operator.getitem, Span, types.BaseTuple)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address, result = _locate(context, builder, signature, args), signature.return_type
    if isinstance(result, Span):
        return join(context, builder, result, address, builder.extract_value(args[0], 2), INT(1))
    return _read(context, builder, signature.args[0], address)


@lower_builtin(operator.getitem, Span, types.SliceType)
def _slice(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data, rows, width = (builder.extract_value(args[0], place) for place in range(3))
    start, stop = (builder.extract_value(args[1], place) for place in range(2))
    stop = builder.select(builder.icmp_signed("<", stop, rows), stop, rows)
    check(context, builder, start, builder.add(stop, INT(1)))
    data = builder.gep(data, [builder.mul(start, width) if signature.args[0].ndim == 2 else start])
    return join(context, builder, signature.return_type, data, builder.sub(stop, start), width)


@lower_builtin(operator.setitem, Span, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> None:
    address = _locate(context, builder, signature, args)
    context.pack_value(builder, signature.args[0].dtype, args[2], address)


@lower_builtin("getiter", Span)
def _start(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    place = cgutils.alloca_once_value(builder, INT(0))
    return join(context, builder, signature.return_type, args[0], place)


@lower_builtin("iternext", _Cursor)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _advance(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    span, place = (builder.extract_value(args[0], field) for field in range(2))
    index = builder.load(place)
    more = builder.icmp_signed("<", index, builder.extract_value(span, 1))
    result.set_valid(more)
    with builder.if_then(more):
        address = _address(context, builder, span, [index], False)
        result.yield_(_read(context, builder, signature.args[0].span, address))
        builder.store(builder.add(index, INT(1)), place)


@lower_cast(types.Buffer, Span)
def _from_array(context: Any, builder: Any, source: Any, target: Span, value: Any) -> Any:
    array = context.make_array(source)(context, builder, value)
    sizes = [*cgutils.unpack_tuple(builder, array.shape), INT(1)][:2]
    return join(context, builder, target, array.data, *sizes)
