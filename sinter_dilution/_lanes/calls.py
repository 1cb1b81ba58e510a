"""Lets a kernel call another kernel, or Python, by its address.

A call from Python costs a microsecond or two, and so does each array that it makes. That is more
than most steps take on one shot, so the loops over steps are kernels too. A step that has several
versions is reached by address, and each version is compiled alone and only if it is needed.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from sinter_dilution._lanes.jit import inlined, kernel
from sinter_dilution._lanes.records import Record, address_of
from sinter_dilution._lanes.spans import INT

_WORDS = (types.int64,) * 3


class Call(Record):
    """Holds a function from two integers to one, which a kernel runs with `call`.

    It holds addresses, so it belongs in a `Scratch` and never in a pickle.
    """

    function: int
    bound: int

    @staticmethod
    def of(function: Any, record: Record) -> "Call":
        """Makes a call to a kernel that takes this record before the two integers."""
        found = Call(_entry(function, vars(record)["_numba_type_"]), address_of(record))
        vars(found)["_alive"] = record
        return found

    @staticmethod
    def back(function: Callable[[int, int], None]) -> "Call":
        """Makes a call to Python that gives 0. The calling kernel raises what the function does."""
        handle = _Handle(id(function))
        vars(handle)["_alive"] = function
        return Call.of(_call_back, handle)


#: This call does nothing, and gives 0.
NOTHING = Call(0, 0)


class Series(Record):
    """Holds records of one type, which Python makes when a kernel first asks for each `item`."""

    example: Any
    addresses: np.ndarray
    make: Call

    @staticmethod
    def of(make: Callable[[int], Record], count: int, ready: Sequence[int] = (0,)) -> "Series":
        """Makes the `ready` items at once. If none is ready, every item must be a `Call`."""
        made, addresses = {}, np.zeros(count, np.int64)

        def add(index: int, _: int) -> None:
            made[index] = make(index)
            addresses[index] = address_of(made[index])

        for index in ready:
            add(index, 0)
        return Series(made[ready[0]] if ready else NOTHING, addresses, Call.back(add))

    def put(self, index: int, record: Record) -> None:
        """Replaces an item, between calls of a kernel."""
        self.addresses[index], vars(self)[f"_alive_{index}"] = address_of(record), record


class _Handle(Record):
    function: int


@functools.cache
def _entry(function: Any, record: Any) -> int:
    signature = record, types.int64, types.int64
    function.compile(signature)
    compiled = function.overloads[signature]
    if types.unliteral(compiled.signature.return_type) != types.int64:
        raise TypeError(f"Expected {function.__name__} to return an int64.")
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic
def _jump(_: Any, function: Any, bound: Any, first: Any, second: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(types.int64, _WORDS)
        callee = builder.inttoptr(args[0], kind.as_pointer())
        status, result = convention.call_function(builder, callee, types.int64, _WORDS, args[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(types.int64, *_WORDS), emit


@intrinsic
def _run_python(_: Any, function: Any, first: Any, second: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        numbers = [python.long_from_longlong(number) for number in args[1:]]
        found = python.call_function_objargs(builder.inttoptr(args[0], python.pyobj), numbers)
        for number in numbers:
            python.decref(number)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, found)):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        python.decref(found)
        python.gil_release(lock)
        return INT(0)

    return types.int64(*_WORDS), emit


@kernel
def _call_back(handle: _Handle, first: int, second: int) -> int:
    return _run_python(handle.function, first, second)


@intrinsic
def _record_at(_: Any, example: Any, address: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[1], INT.as_pointer())

    return example(example, types.int64), emit


@inlined
def call(function: Call, first: int, second: int) -> int:
    return _jump(function.function, function.bound, first, second) if function.function else 0


@inlined
def item(series: Series, index: int) -> Any:
    if not series.addresses[index]:
        call(series.make, index, 0)
    return _record_at(series.example, series.addresses[index])
