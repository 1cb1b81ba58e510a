"""The compiler options of every kernel, in one place."""

import hashlib
import pathlib
from collections.abc import Callable
from typing import Any

import numba

# numba checks a cached function against its own file only, not against what it calls.
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(pathlib.Path(__file__).parent.glob("*.py")))
).hexdigest()[:8]

# Kernels never allocate, so reference counting (_nrt) is off: it would cost two atomic operations
# for each array in each call.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INTERNAL: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a function that Python calls, and caches it wherever there is a writable folder."""
    function.__qualname__ = f"{function.__name__}_{_SOURCES}"
    try:
        return numba.njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)


def step(function: Callable[..., Any]) -> Any:
    """Compiles a function that only kernels call."""
    return numba.njit(**_INTERNAL)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compiles a small function into the kernels that call it."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)
