"""Flushes denormal floats to zero within a kernel, since they slow Intel's processors fivefold."""

import platform
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_I32 = ir.IntType(32)
_X86 = platform.machine().lower() in ("x86_64", "amd64")
#: The bits of the control register for "flush to zero" and "denormals are zero".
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
    """Returns the mode to give to `restore_mode`."""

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
