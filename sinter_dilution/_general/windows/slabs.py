"""Orders a graph along its length, from its structure alone, and cuts it into *slabs*.

Each connected part is laid out in layers, by the number of steps from one of its ends. A slab has
about as many layers as a logical string has steps, so a long memory's slab is about d rounds.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from sinter_dilution._general.windows.layers import crossing_edges, links_of, steps_from
from sinter_dilution._lanes.bits import bit_sets
from sinter_dilution._model.graph import Graph
from sinter_dilution._model.sparse import indices, lengths

#: Connected parts are grouped until they have this many detectors.
FEWEST_DETECTORS = 24
#: A slab has at least this many layers, and this many detectors.
THINNEST = 4
SMALLEST = 120
#: A part with fewer slabs than this is not cut.
FEWEST_SLABS = 4
#: A layer spans its part once it has this share of the detectors of the widest.
SPANNING = 0.75
#: A sliding window passes back this many slabs, and looks one further. It takes fewer, but not
#: fewer than the next, if its variables then fit in a processor's cache.
MOST_KEPT = 10
FEWEST_KEPT = 4
CACHED_VARIABLES = 48_000


class Cut(NamedTuple):
    """Where a slab starts, in the new orders."""

    detector: int
    variable: int


class Span(NamedTuple):
    """The variables from `start` to `end`.

    With `kept`, a window is *open*: it ends with the detectors before `end`, as if at a boundary,
    and only its variables before `kept` are passed back.
    """

    start: Cut
    end: Cut
    kept: Cut | None = None


class Part:
    """A part of the graph that shares nothing with the rest, and the windows that it is cut into.

    Each cut between two slabs is the middle of a *zone*, in which doubt is noted. The window around
    a zone is those two slabs.
    """

    def __init__(self, cuts: list[Cut], has_classes: bool) -> None:
        self._cuts, self.has_classes = cuts, has_classes
        self.whole, self.is_long = Span(cuts[0], cuts[-1]), len(cuts) > 2
        self.size, self.num_zones = _size(self.whole), max(len(cuts) - 2, 1)
        first, end = cuts[0].detector, cuts[-1].detector
        self._words = slice(first // 64, end // 64 + 1)
        self._mask = bit_sets(np.arange(first // 64 * 64, end)[None] >= first)[0]

    @functools.cached_property
    def sliding(self) -> list[Span]:
        """Windows that overlap by one slab, and together pass back every variable once."""
        cuts, last = self._cuts, len(self._cuts) - 1
        fitting = int(CACHED_VARIABLES / self.size[0] * last) - 1
        kept = fitting if FEWEST_KEPT <= fitting < MOST_KEPT else MOST_KEPT
        firsts = range(0, max(last - 1, 1), kept)
        spans = [Span(cuts[k], cuts[k + kept + 1], cuts[k + kept]) for k in firsts[:-1]]
        return [*spans, Span(cuts[firsts[-1]], cuts[last])]

    @functools.cached_property
    def around_zones(self) -> list[Span]:
        return list(map(Span, self._cuts, self._cuts[2:]))

    def zones(self, span: Span) -> np.ndarray:
        """The zone of each of a window's variables."""
        middles = [(a.variable + b.variable) // 2 for a, b in itertools.pairwise(self._cuts[1:-1])]
        return indices(np.searchsorted(middles, np.arange(span.start.variable, span.end.variable)))

    def largest_window(self) -> tuple[int, int]:
        """The most variables and the most detectors in any window."""
        variables, detectors = np.max([_size(span) for span in self.sliding], axis=0).tolist()
        return variables, detectors

    def has_events(self, syndromes: np.ndarray) -> np.ndarray:
        return (syndromes[:, self._words] & self._mask).any(axis=1)

    def forget(self, syndromes: np.ndarray) -> None:
        syndromes[:, self._words] &= ~self._mask


def _size(span: Span) -> tuple[int, int]:
    return span.end.variable - span.start.variable, span.end.detector - span.start.detector


class Slabs:
    """New orders for a graph's detectors and variables, in which each slab is a range.

    Attributes:
        places: Each detector's new number, or −1 if no variable flips it.
        order: The old number of each variable, in the new order.
    """

    def __init__(self, graph: Graph) -> None:
        matrix = graph.detectors
        active = np.flatnonzero(np.bincount(matrix.indices, minlength=graph.num_detectors))
        self.places: np.ndarray = np.full(graph.num_detectors, -1, np.int32)
        self.order: np.ndarray = np.zeros(0, np.int64)
        self.parts: list[Part] = []
        if not len(active):
            return
        links = links_of(graph)
        part = csgraph.connected_components(links, directed=False)[1]
        observed = lengths(graph.observables) > 0
        crossing = crossing_edges(graph) if graph.has_only_edges else observed
        reach = steps_from(links, np.unique(matrix[np.flatnonzero(crossing)].indices))[active]
        part = np.unique(part[active], return_inverse=True)[1]
        layer: np.ndarray = np.zeros(len(active), np.int64)
        # The detector that is farthest from any one is an end.
        for _ in range(2):
            by_layer = np.lexsort((-layer, part))
            firsts = np.flatnonzero(np.diff(part[by_layer], prepend=-1))
            layer = steps_from(links, active[by_layer[firsts]])[active]
        order = np.lexsort((layer, part))
        self.places[active[order]] = np.arange(len(active))
        lowest = np.minimum.reduceat(self.places[matrix.indices], matrix.indptr[:-1])
        self.order = np.argsort(lowest, kind="stable")
        lowest, layer, reach = lowest[self.order], layer[order], reach[order]

        start = 0
        for first, end in itertools.pairwise([*firsts.tolist(), len(active)]):
            if end - start >= FEWEST_DETECTORS or end == len(active):
                inner = first + _slab_starts(
                    layer[first:end], reach[first:end].max(), graph.has_only_edges
                )
                cuts = [start, *inner.tolist(), end]
                variables = np.searchsorted(lowest, cuts).tolist()
                has_classes = bool(observed[self.order[variables[0] : variables[-1]]].any())
                self.parts.append(Part(list(map(Cut, cuts, variables)), has_classes))
                start = end


def _slab_starts(layer: np.ndarray, reach: int, is_sure: bool) -> np.ndarray:
    """Where the slabs after the first start, among the detectors of one part in order of layer.

    Args:
        reach: The most steps from a detector to a variable that flips an observable, or 0.
        is_sure: Whether that is so however the observables are written. If not, it may be too few.
    """
    widths = np.bincount(layer)
    if not (reach and is_sure):
        # Layers grow from the end until they span the part, which takes about a string's steps.
        growing = np.maximum.accumulate(np.minimum(widths, SPANNING * widths.max()))
        reach = max(reach, len(np.unique(growing)))
    thickness = max(np.sqrt(widths[layer].mean()) / 2, reach, THINNEST, SMALLEST / widths.mean())
    count = int(len(widths) / thickness)
    count = count if count >= FEWEST_SLABS else 1
    return np.searchsorted(layer, np.arange(1, count) * len(widths) // count)
