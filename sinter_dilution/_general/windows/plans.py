"""Chooses the windows that decode a whole shot, or the part of one that has arrived."""

import functools
from typing import NamedTuple

import numpy as np

from sinter_dilution._general.windows.cutting import Ruler
from sinter_dilution._general.windows.ordering import Part
from sinter_dilution._general.windows.windows import Window
from sinter_dilution._ladder import NO_ZONE, Stretches
from sinter_dilution._model.sparse import indices

#: A sliding window keeps up to this many stretches.
MOST_KEPT = 20
#: It keeps fewer, but at least this many, if it would have more than `CACHED_VARIABLES`.
FEWEST_KEPT = 4
#: The messages of this many variables fit in a processor's cache.
CACHED_VARIABLES = 30_000
#: A sliding window keeps fewer stretches, too, if it would have more detectors than this.
MOST_SLIDING = 30_000
#: A sliding window looks this many stretches past those that it keeps.
LOOKAHEAD = 1
#: A stretch is committed once this many follow it. The next one's rivals must have been weighed,
#: that one's window takes a second, and the events that end the window need a third.
HELD_BACK = 3


class Plan(NamedTuple):
    """The windows of one call. Doubt is noted apart in each *zone*, which is a window's middle.

    Attributes:
        around, parts: The window and the part of each zone.
        zones: The zone of each stretch, or `NO_ZONE` for one that is not judged.
        sliding: For each part, overlapping windows that give a first correction. A part that is all
            in one zone's window has none.
        spare: For each such part, a window for the events that those leave, which is very rare.
        explained: For each part, the range of detectors whose events must be explained.
        surveyed: The parts in which the sliding member counts as each zone's first.
    """

    around: list[Window]
    parts: np.ndarray
    zones: np.ndarray
    sliding: dict[int, list[Window]]
    spare: dict[int, Window]
    explained: list[tuple[int, int]]
    surveyed: list[int]


class Planner:
    """Makes plans for the parts of one graph.

    Args:
        arrivals: The user's number for each detector.
    """

    def __init__(self, ruler: Ruler, parts: list[Part], arrivals: np.ndarray) -> None:
        self.ruler, self.parts = ruler, parts
        self._windows: dict[tuple[int, ...], Window] = {}
        # These say when each stretch and all before it are in, and when it or a later one begins.
        self._ends, self._starts = [], []
        for part in parts:
            own, firsts = arrivals[: part.detectors[-1]], part.detectors[:-1]
            self._ends.append(np.maximum.accumulate(np.maximum.reduceat(own, firsts)) + 1)
            self._starts.append(np.minimum.accumulate(np.minimum.reduceat(own, firsts)[::-1])[::-1])
        sizes = np.concatenate([np.diff(part.variables) for part in parts])
        owners = np.repeat(np.arange(len(parts)), [len(ends) for ends in self._ends])
        self.stretches = Stretches(indices(np.repeat(np.arange(len(sizes)), sizes)), owners)

    @functools.cached_property
    def checkpoints(self) -> np.ndarray:
        """The rows that `Ladder.checkpoints` describes."""
        horizons = np.unique(np.concatenate(self._ends))
        commits = horizons.copy()
        for ends, starts in zip(self._ends, self._starts, strict=True):
            arrived = ends.searchsorted(horizons, "right")
            final = np.minimum(commits, starts[np.maximum(arrived - HELD_BACK, 0)])
            commits = np.where(arrived < len(ends), final, commits)
        firsts = np.unique(commits[:-1], return_index=True)[1]
        return np.column_stack([horizons, commits])[firsts[commits[firsts] > 0]]

    def plan(self, floor: int, horizon: int, *, wide: bool, slides: bool) -> Plan:
        """Plans for the events of the user's detectors from `floor` up to `horizon`.

        Args:
            wide: Makes each part one window, since priors can make any string cheap.
            slides: Gives every part a sliding window, even one that is a single zone.
        """
        around: list[Window] = []
        parts, zones, sliding, spare, explained, surveyed = [], [], {}, {}, [], []
        for number, (part, ends) in enumerate(zip(self.parts, self._ends, strict=True)):
            first, end = ends.searchsorted([floor, horizon], "right").tolist()
            is_open, own = end < len(ends), np.full(len(ends), NO_ZONE)
            zones.append(own)
            if end - first <= HELD_BACK * is_open:
                continue
            top = end - is_open
            width = end if wide else 1
            cuts = [*range(first, top, width), top]
            count = max(len(cuts) - 3, 1)
            middles = np.clip(np.arange(top - is_open - first) // width - 1, 0, count - 1)
            own[first : top - is_open] = len(around) + middles
            around += [self._closed(part, cuts[k], cuts[k : k + 4][-1]) for k in range(count)]
            parts += [number] * count
            explained.append((part.detectors[first], part.detectors[end]))
            if count > 1 or slides:
                surveyed.append(number)
            if count > 1 or slides or is_open:
                kept = end if wide else _kept(part)
                sliding[number] = self._sliding(part, first, end, kept)
                spare[number] = self._open(part, 0, end, end)
        return Plan(
            around, np.array(parts, int), np.concatenate(zones), sliding, spare, explained, surveyed
        )

    def is_open(self, commit: int, horizon: int, steps: np.ndarray) -> bool:
        """Whether two margins of these steps lead from what is committed to what has not come."""
        distances = np.full(self.ruler.tops[-1] + 1, np.inf)
        for part, ends, starts in zip(self.parts, self._ends, self._starts, strict=True):
            first, end = starts.searchsorted(commit), ends.searchsorted(horizon, "right")
            if first and end < len(ends):
                reached = self.ruler.reach(part.detectors[first], 2 * part.margin, steps, distances)
                if reached > part.detectors[end]:
                    return True
        return False

    def _sliding(self, part: Part, first: int, end: int, kept: int) -> list[Window]:
        *firsts, last = range(first, max(end - LOOKAHEAD, first + 1), kept)
        inner = [self._open(part, k, k + kept, k + kept + LOOKAHEAD) for k in firsts]
        return [*inner, self._open(part, last, end, end)]

    def _closed(self, part: Part, first: int, end: int) -> Window:
        last = part.variables[end]
        top = int(self.ruler.tops[last - 1]) + 1
        return self._window(part.variables[first], last, last, part.detectors[first], top)

    def _open(self, part: Part, first: int, kept: int, end: int) -> Window:
        variables, detectors = part.variables, part.detectors
        return self._window(
            variables[first], variables[end], variables[kept], detectors[first], detectors[end]
        )

    def _window(self, first: int, end: int, kept: int, *detectors: int) -> Window:
        """Equal windows are one object, so that all plans share its tables."""
        if (key := (first, end, kept, *detectors)) not in self._windows:
            inner = min(int(self.ruler.tops.searchsorted(np.int32(detectors[1]))), end)
            self._windows[key] = Window(first, end, kept, inner, *detectors)
        return self._windows[key]


def _kept(part: Part) -> int:
    size = (part.variables[-1] - part.variables[0]) / (len(part.variables) - 1)
    fitting = int(CACHED_VARIABLES / size) - LOOKAHEAD
    allowed = MOST_SLIDING // int(np.diff(part.detectors).max()) - LOOKAHEAD
    return max(min(fitting, allowed, MOST_KEPT), FEWEST_KEPT)
