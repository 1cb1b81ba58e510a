"""Shares the chunks of a batch among threads."""

import concurrent.futures
import threading
from collections.abc import Callable, Iterator
from typing import TypeVar

from sinter_dilution._lanes.watch import stop_with

T = TypeVar("T")


def in_order(decode: Callable[[int], T], firsts: range, threads: int) -> Iterator[tuple[int, T]]:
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
