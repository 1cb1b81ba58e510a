"""Orders a graph along its length, from its structure alone, and cuts it into *slabs*.

Each connected part is laid out in layers, by the number of steps from one of its ends. A slab has
about as many layers as a logical string has steps, so a long memory's slab is about d rounds.
That is a guess, and `merging.py` undoes the cuts that could cost a right answer.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from sinter_dilution._graph.graph import Graph
from sinter_dilution._graph.layers import fewest_labels, links_of, steps_from
from sinter_dilution._model.sparse import labels_of, lengths

#: Connected parts are grouped until they have this many detectors.
FEWEST_DETECTORS = 24
#: A slab has at least this many layers, and this many detectors.
THINNEST = 4
SMALLEST = 120
#: A part with fewer slabs than this is not cut.
FEWEST_SLABS = 4
#: A layer spans its part once it has this share of the detectors of the widest.
SPANNING = 0.75


class Part(NamedTuple):
    """A part of the graph that shares nothing with the rest."""

    # Where each of its slabs starts in the new orders, and where the last one ends.
    detectors: list[int]
    variables: list[int]
    has_classes: bool
    steps: float  # About the steps of a logical string, which is the least that a slab is thick.

    @property
    def is_cut(self) -> bool:
        return len(self.variables) > 2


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
        crossing = observed
        if graph.has_only_edges:
            labels = labels_of(graph.observables)
            crossing = fewest_labels(graph.ends, labels, graph.num_detectors)[1] != 0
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
                steps = _steps(layer[first:end], reach[first:end].max(), graph.has_only_edges)
                inner = first + _slab_starts(layer[first:end], steps)
                cuts = [start, *inner.tolist(), end]
                variables = np.searchsorted(lowest, cuts).tolist()
                has_classes = bool(observed[self.order[variables[0] : variables[-1]]].any())
                self.parts.append(Part(cuts, variables, has_classes, steps))
                start = end


def _steps(layer: np.ndarray, reach: int, is_sure: bool) -> float:
    """A guess at the steps of a logical string, from the layers of one part's detectors.

    Args:
        reach: The most steps from a detector to a variable that flips an observable, or 0.
        is_sure: Whether that is so however the observables are written. If not, it may be too few.
    """
    widths = np.bincount(layer)
    if not (reach and is_sure):
        # Layers grow from the end until they span the part, which takes about a string's steps.
        growing = np.maximum.accumulate(np.minimum(widths, SPANNING * widths.max()))
        reach = max(reach, len(np.unique(growing)))
    return float(max(np.sqrt(widths[layer].mean()) / 2, reach, THINNEST))


def _slab_starts(layer: np.ndarray, steps: float) -> np.ndarray:
    """Where the slabs after the first start, among the detectors of one part in order of layer."""
    widths = np.bincount(layer)
    count = int(len(widths) / max(steps, SMALLEST / widths.mean()))
    count = count if count >= FEWEST_SLABS else 1
    return np.searchsorted(layer, np.arange(1, count) * len(widths) // count)
