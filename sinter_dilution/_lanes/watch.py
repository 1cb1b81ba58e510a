"""Lets Ctrl-C stop a kernel that runs for long. Python notices signals only while it runs."""

import concurrent.futures
import threading

import numpy as np

from sinter_dilution._lanes.calls import Call, call
from sinter_dilution._lanes.jit import inlined
from sinter_dilution._lanes.records import Record

#: Python gets a turn after this much work, counted in variables for each block of shots.
PATIENCE = 50_000

_thread = threading.local()


class Watch(Record):
    """Counts a thread's work since Python last had a turn. `Watch.here` gives this thread's."""

    spent: np.ndarray
    look: Call

    @staticmethod
    def here() -> "Watch":
        if not hasattr(_thread, "watch"):
            _thread.watch = Watch(np.zeros(1, np.int64), Call.back(look))
        return _thread.watch


def stop_with(event: threading.Event) -> None:
    """Makes this thread's kernels raise once the event is set, since no signal will reach it."""
    _thread.stopped = event


def look(*_: int) -> None:
    """Raises if this thread is to stop."""
    if hasattr(_thread, "stopped") and _thread.stopped.is_set():
        raise concurrent.futures.CancelledError


@inlined
def spend(watch: Watch, work: int) -> None:
    """Counts work, and may raise. Call it only where the next shot could start from the memory."""
    watch.spent[0] += work
    if watch.spent[0] > PATIENCE:
        watch.spent[0] = 0
        call(watch.look, 0, 0)
