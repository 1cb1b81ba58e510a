"""Orders each connected part of a graph along its length, so that a window is a range.

A long part keeps the order in which its detectors arrive, if that follows its length, as the
rounds of a circuit do. Any other part is ordered by the steps from one of its ends.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from sinter_dilution._graph.graph import Graph
from sinter_dilution._graph.layers import fewest_labels, links_of, steps_from
from sinter_dilution._model.sparse import Matrix, labels_of, lengths, random_codes

#: Connected parts are grouped until they have this many detectors.
FEWEST_DETECTORS = 24
#: A logical string is taken to have at least this many steps.
SHORTEST = 4
#: A layer spans its part once it has this share of the detectors of the widest.
SPANNING = 0.75
#: A string mostly stays within its round, so in the order of arrival a window's margin is only this
#: share of its steps. Layers that grow from an end are slanted, and need all of them.
ALONG_TIME = 0.75
#: A part is cut only into at least this many stretches, since a window has three.
FEWEST_STRETCHES = 5


class Part(NamedTuple):
    """A part of the graph that shares nothing with the rest.

    Attributes:
        detectors, variables: Where each of its *stretches* starts, and where the last one ends.
        margin: The steps that a string must take to cross a stretch.
    """

    detectors: list[int]
    variables: list[int]
    has_classes: bool
    margin: int


def order_graph(graph: Graph) -> tuple[np.ndarray, np.ndarray, list[Part]]:
    """Returns each detector's new number or −1, the variables in their new order, and the parts."""
    matrix, places = graph.detectors, np.full(graph.num_detectors, -1, np.int32)
    active = np.flatnonzero(np.bincount(matrix.indices, minlength=graph.num_detectors))
    if not len(active):
        return places, np.zeros(0, np.int64), []
    links, observed = links_of(graph), lengths(graph.observables) > 0
    crossing = observed
    if graph.has_only_edges:
        labels = labels_of(graph.observables)
        crossing = fewest_labels(graph.ends, labels, graph.num_detectors)[1] != 0
    reach = steps_from(links, np.unique(matrix[np.flatnonzero(crossing)].indices))
    part = csgraph.connected_components(links, directed=False)[1][active]
    layer: np.ndarray = np.zeros(graph.num_detectors, np.int64)
    # The detector that is farthest from any one is an end.
    for _ in range(2):
        by_layer = np.lexsort((-layer[active], part))
        firsts = np.flatnonzero(np.diff(part[by_layer], prepend=-1))
        layer = steps_from(links, active[by_layer[firsts]])
    order, cuts = active[np.lexsort((layer[active], part))], [0]
    margins: list[int] = []
    for first, end in itertools.pairwise([*firsts.tolist(), len(active)]):
        if end - cuts[-1] >= FEWEST_DETECTORS or end == len(active):
            members = order[first:end]
            steps = _steps(layer[members], reach[members].max(), graph.has_only_edges)
            margin = int(np.ceil(ALONG_TIME * steps))
            # The order of arrival must give enough layers to cut, and half as many as the other.
            needed = max((FEWEST_STRETCHES - 1) * margin, layer[members[-1]] // 2)
            if layer[members[-1]] >= needed and _has_layers(links, np.sort(members), needed):
                members.sort()
                steps = margin
            cuts.append(end)
            margins.append(int(np.ceil(steps)))
    places[order] = np.arange(len(active))
    lowest = np.minimum.reduceat(places[matrix.indices], matrix.indptr[:-1])
    # Ties are broken by a variable's shape alone, so that equal rounds get equal orders.
    offsets = places[matrix.indices] - np.repeat(lowest, lengths(matrix))
    shapes = np.bitwise_xor.reduceat(random_codes(len(active), 0)[offsets], matrix.indptr[:-1])
    variables = np.lexsort((shapes, lowest))
    ends, observed = np.searchsorted(lowest[variables], cuts).tolist(), observed[variables]
    parts = [
        Part(cuts[k : k + 2], ends[k : k + 2], bool(observed[ends[k] : ends[k + 1]].any()), margin)
        for k, margin in enumerate(margins)
    ]
    return places, variables, parts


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
    return float(max(np.sqrt(widths[layer].mean()) / 2, reach, SHORTEST))


def _has_layers(links: Matrix, detectors: np.ndarray, count: int) -> bool:
    """Whether sorted detectors make this many layers, each with all that the earlier ones touch."""
    rows = links[detectors]
    tops = np.maximum.accumulate(np.maximum.reduceat(rows.indices, rows.indptr[:-1]))
    following, last = np.searchsorted(detectors, tops).tolist(), 0
    for _ in range(count):
        if last == len(detectors) - 1:
            return False
        last = following[last]
    return True
