"""Shares the chunks of a batch among threads."""

import concurrent.futures
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from sinter_dilution._decoder.details import Fields
from sinter_dilution._lanes.vectors import LANES
from sinter_dilution._lanes.watch import stop_with

T = TypeVar("T")


def in_chunks(decode: Callable[[slice], Fields], count: int, size: int, threads: int) -> Fields:
    """Decodes `count` rows, at most `size` at a time."""
    if threads > 1 and count:
        # Every thread gets the same number of equal chunks.
        chunks = threads * math.ceil(count / (size * threads))
        size = LANES * math.ceil(count / (chunks * LANES))
    if count <= size:
        return decode(slice(count))
    found = _in_order(
        lambda first: decode(slice(first, first + size)), range(0, count, size), threads
    )
    return gathered(((slice(first, first + size), part) for first, part in found), count)


def gathered(parts: Iterable[tuple[np.ndarray | slice, Fields]], count: int) -> Fields:
    fields: Fields = {}
    for rows, found in parts:
        for name, values in found.items():
            if name not in fields:
                fields[name] = np.zeros((count, *values.shape[1:]), values.dtype)
            fields[name][rows] = values
    return fields


def _in_order(decode: Callable[[int], T], firsts: range, threads: int) -> Iterator[tuple[int, T]]:
    """Decodes chunks, with few of them waiting at a time. Any error stops the threads."""
    if threads == 1:
        yield from ((first, decode(first)) for first in firsts)
        return
    stopped = threading.Event()
    with concurrent.futures.ThreadPoolExecutor(threads, "", stop_with, (stopped,)) as pool:
        pending: dict[int, concurrent.futures.Future[T]] = {}
        try:
            for turn, first in enumerate(firsts):
                for ahead in firsts[turn + len(pending) : turn + 2 * threads]:
                    pending[ahead] = pool.submit(decode, ahead)
                # Not every system lets Ctrl-C end a wait.
                while concurrent.futures.wait([pending[first]], timeout=0.1).not_done:
                    pass
                yield first, pending.pop(first).result()
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)
