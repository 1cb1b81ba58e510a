"""Keeps working memory for kernels, which never allocate."""

import functools
import mmap
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


class Scratch(threading.local):
    """Keeps what each thread has asked for, so that it is made once. A pickle holds none of it."""

    def __init__(self) -> None:
        self._made: dict[tuple[Hashable, ...], Any] = {}

    def get(self, make: Callable[..., T], *sizes: Hashable) -> T:
        try:
            return self._made[make, sizes]
        except KeyError:
            return self._made.setdefault((make, sizes), make(*sizes))

    def __reduce__(self) -> tuple[Any, ...]:
        return Scratch, ()


@functools.lru_cache(4096)
def rounded(size: int) -> int:
    """Rounds up by at most a quarter, so that graphs of about one size share their memory."""
    unit = 1 << max(size.bit_length() - 3, 0)
    return -(-size // unit) * unit


def seldom_used(count: int, width: int) -> np.ndarray:
    """Gives int32 zeros (count, width), of which only the small pages that are used take memory.

    numpy would ask for huge pages, and the first shot to reach each one could wait milliseconds.
    """
    pages = mmap.mmap(-1, 4 * count * width + 4, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, np.int32, count * width).reshape(count, width)
