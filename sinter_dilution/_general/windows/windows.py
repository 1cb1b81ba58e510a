"""*Windows*: ranges of a graph's variables that are searched while the others stay frozen."""

import itertools

import numpy as np

from sinter_dilution._general.windows.slabs import Part
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._ladder import Zones
from sinter_dilution._ladder.pool import CLASSES, Pool, clear
from sinter_dilution._lanes.bits import any_between, set_bits_between, toggle_all
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import indices, row

#: A sliding window keeps this many slabs, and looks one further. It takes fewer, but not fewer
#: than the next, if its variables then fit in a processor's cache.
MOST_KEPT = 10
FEWEST_KEPT = 4
CACHED_VARIABLES = 48_000


class Window(Record):
    """Ranges of variables and of detectors.

    A window is *open* if it keeps only its first variables. Then it ends as if at a boundary.
    """

    first: int
    end: int
    kept: int  # The end of the variables whose values are kept.
    first_detector: int
    end_detector: int

    @property
    def size(self) -> tuple[int, int]:
        return self.end - self.first, self.end_detector - self.first_detector


class Windows:
    """The windows of a graph's parts.

    A short part is one zone and one window. In a long one, each cut between two slabs is the
    middle of a zone, whose window is at least those two slabs.

    Args:
        most_detectors: In a sliding window, if fewer slabs can make it that small.

    Attributes:
        around: The window of each zone.
        sliding: For each part, windows that overlap by one slab and together keep every variable
            once. A short part has none.
        whole: The window that holds each part.
    """

    def __init__(self, wiring: Wiring, parts: list[Part], most_detectors: int) -> None:
        self.parts = parts
        rows = wiring.detectors
        tops = np.maximum.reduceat(rows.values, rows.starts[:-1]) if parts else rows.values
        self._tops = np.maximum.accumulate(tops)
        self._lows = np.minimum.reduceat(rows.values, rows.starts[:-1]) if parts else rows.values
        self.whole = [self._closed(part, 0, len(part.variables) - 1) for part in parts]
        self.sliding = [self._sliding(part, most_detectors) for part in parts]
        self.around: list[Window] = []
        firsts, owners = [], []
        for number, part in enumerate(parts):
            cuts = part.variables
            firsts += [cuts[0], *((a + b) // 2 for a, b in itertools.pairwise(cuts[1:-1]))]
            around = [self._closed(part, k, k + 2) for k in range(len(cuts) - 2)]
            self.around += around or [self.whole[number]]
            owners += [number] * max(len(around), 1)
        sizes = np.diff(indices([*firsts, wiring.num_variables]))
        spans = indices([(window.first, window.end) for window in self.around]).reshape(-1, 2)
        self.zones = Zones(indices(np.repeat(np.arange(len(sizes)), sizes)), indices(owners), spans)

    def widen(self, spans: np.ndarray) -> None:
        """Gives each zone's window a range of variables that holds the one it has."""
        for zone, (first, end) in enumerate(spans.tolist()):
            lowest = min(int(self._lows[first]), self.around[zone].first_detector)
            self.around[zone] = Window(first, end, end, lowest, int(self._tops[end - 1]) + 1)

    def _closed(self, part: Part, first: int, end: int) -> Window:
        last = part.variables[end]
        detectors = part.detectors[first], int(self._tops[last - 1]) + 1
        return Window(part.variables[first], last, last, *detectors)

    def _sliding(self, part: Part, most_detectors: int) -> list[Window]:
        detectors, cuts, slabs = part.detectors, part.variables, len(part.variables) - 1
        fitting = int(CACHED_VARIABLES / (cuts[-1] - cuts[0]) * slabs) - 1
        kept = fitting if FEWEST_KEPT <= fitting < MOST_KEPT else MOST_KEPT
        kept = max(min(kept, most_detectors // int(np.diff(detectors).max()) - 1), 1)
        firsts = range(0, slabs - 1, kept)
        return [
            Window(
                cuts[k], cuts[k + kept + 1], cuts[k + kept], detectors[k], detectors[k + kept + 1]
            )
            for k in firsts[:-1]
        ] + [self._closed(part, k, slabs) for k in firsts[-1:]]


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
