"""*Windows*: ranges of a graph's variables that are searched while the others stay frozen."""

import numpy as np

from sinter_dilution._ladder.pool import CLASSES, Pool, clear
from sinter_dilution._lanes.bits import any_between, set_bits_between, toggle_all
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import row


class Window(Record):
    """Ranges of variables and of detectors.

    A window is *open* if its last variables fire detectors beyond it, which count as a boundary.
    """

    first: int
    end: int
    kept: int  # The end of the variables whose values are kept.
    inner: int  # No variable before this one touches an open end.
    first_detector: int
    end_detector: int

    @property
    def size(self) -> tuple[int, int]:
        return self.end - self.first, self.end_detector - self.first_detector


@inlined
def list_flips(window: Window, pool: Pool, shot: int, out: np.ndarray) -> np.ndarray:
    """The window's part of a shot's correction."""
    return set_bits_between(pool.corrections[shot], window.first, window.end, out)


@step
def leave(window: Window, pool: Pool, shot: int, syndrome: np.ndarray) -> int:
    """Flips the detectors of the window's part of a correction, and counts its variables."""
    flips = list_flips(window, pool, shot, pool.spare[0])
    for variable in flips:
        toggle_all(syndrome, row(pool.wiring.detectors, variable))
    return len(flips)


@step
def enter(window: Window, pool: Pool, shot: int, syndrome: np.ndarray) -> bool:
    """Starts a shot's slots afresh, and returns whether it has anything in the window.

    Args:
        syndrome: The events that its correction leaves. Until `leave`, the window's part of that
            is not counted, so these are the events that the window's variables must explain.
    """
    clear(pool, shot)
    has_events = any_between(syndrome, window.first_detector, window.end_detector)
    if not has_events:
        pool.weights[CLASSES * shot] = 0
    return bool(leave(window, pool, shot, syndrome) > 0) or has_events
