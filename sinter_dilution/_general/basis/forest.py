"""The basis of a graph: Kruskal's forest, on the edges in order of belief.

Whether an edge closes a cycle, or a node has become a leaf, cannot be predicted. So such choices
are made by arithmetic, and not by branches.
"""

import numpy as np

from sinter_dilution._general.basis.cycles import LIVE, USED, Cycles, add_cycle, takes_cycles
from sinter_dilution._general.windows import Window
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.bits import pick
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record

# A node's columns. `_ABOVE` is the XOR of its own number and the next one's in a union-find forest.
# The last two hold XORs over its edges, and so in the end the edge to its parent, and that parent.
_ABOVE, _SIZE, _ODD, _LIT, _HEIGHT, _DEGREE, _EDGE, _PARENT = range(8)
_CLOSING, _ODD_TREES, _MET = range(3)
#: The boundary's size and degree. It leads its tree, and is never a leaf.
_HUGE = 2**29


class Forest(Record):
    """Working memory for one shot."""

    nodes: np.ndarray  # Each node has a row of the columns above, and it is 0 between shots.
    met: np.ndarray  # A list of the nodes that have an edge or an event.
    leaves: np.ndarray
    closing: np.ndarray  # A list of the live edges that close cycles.
    sizes: np.ndarray


def build_forest(variables: int, detectors: int) -> Forest:
    met, leaves = np.zeros((2, detectors + 3), np.int32)
    nodes, closing = np.zeros((detectors + 1, 8), np.int32), np.zeros(variables + 1, np.int32)
    return Forest(nodes, met, leaves, closing, np.zeros(3, np.int64))


@inlined
def _node(window: Window, detector: int) -> int:
    """Nodes are counted from the window's first detector. All beyond its last are the boundary."""
    return min(detector, window.end_detector) - window.first_detector


@step
def start(forest: Forest, window: Window, events: np.ndarray) -> None:
    forest.met[0] = _node(window, window.end_detector)
    boundary = forest.nodes[forest.met[0]]
    boundary[_SIZE] = boundary[_DEGREE] = _HUGE
    for k in range(len(events)):
        forest.met[k + 1] = _node(window, events[k])
        node = forest.nodes[forest.met[k + 1]]
        node[_ODD] = node[_LIT] = 1
    forest.sizes[_CLOSING], forest.sizes[_ODD_TREES] = 0, len(events)
    forest.sizes[_MET] = len(events) + 1


@inlined
def _leader(nodes: np.ndarray, start: int) -> int:
    node = start ^ nodes[start, _ABOVE]
    node ^= nodes[node, _ABOVE]
    while nodes[node, _ABOVE]:
        node ^= nodes[node, _ABOVE]
    nodes[start, _ABOVE] = start ^ node
    return node


@inlined
def _link(node: np.ndarray, edge: int, other: int, change: int) -> None:
    node[_DEGREE] += change
    node[_EDGE] ^= edge
    node[_PARENT] ^= other


@step
def grow(
    forest: Forest, wiring: Wiring, window: Window, work: Cycles, edges: np.ndarray, wanted: int
) -> bool:
    """Takes edges in order, until the syndrome can be solved and `wanted` are live."""
    nodes, sizes = forest.nodes, forest.sizes
    live, closing, odd, met = work.sizes[LIVE], sizes[_CLOSING], sizes[_ODD_TREES], sizes[_MET]
    for edge in edges:
        if (odd == 0) & (live >= wanted):
            break
        a, b = _node(window, wiring.ends[edge, 0]), _node(window, wiring.ends[edge, 1])
        first, second = _leader(nodes, a), _leader(nodes, b)
        joins = pick(first != second, -1, 0)
        work.live[live], work.cycle_of[edge], forest.closing[closing] = edge, -1, edge
        closing += ~joins & (live < wanted)
        live += joins & 1 | (live < wanted)
        swap = pick(nodes[first, _SIZE] > nodes[second, _SIZE], first ^ second, 0)
        small, large = nodes[first ^ swap], nodes[second ^ swap]
        small[_ABOVE] = first ^ second
        large[_SIZE] += (small[_SIZE] + 1) & joins
        # The boundary's tree is never odd.
        moved = small[_ODD] & joins
        change = moved & (large[_SIZE] < _HUGE)
        odd += change * (1 - 2 * large[_ODD]) - moved
        large[_ODD] ^= change
        forest.met[met] = a
        met += (nodes[a, _DEGREE] | nodes[a, _LIT]) == 0
        forest.met[met] = b
        met += (nodes[b, _DEGREE] | nodes[b, _LIT]) == 0
        _link(nodes[a], edge & joins, b & joins, -joins)
        _link(nodes[b], edge & joins, a & joins, -joins)
    work.sizes[LIVE], sizes[_CLOSING], sizes[_ODD_TREES], sizes[_MET] = live, closing, odd, met
    return odd == 0


@inlined
def _peel(forest: Forest, work: Cycles) -> None:
    """Removes leaves until only roots are left, which solves the syndrome and orders the nodes."""
    nodes, leaves, count, turn = forest.nodes, forest.leaves, 0, 0
    for node in forest.met[: forest.sizes[_MET]]:
        leaves[count] = node
        count += nodes[node, _DEGREE] == 1
    while turn < count:
        # The last node of a tree with no boundary has lost its edge by now. It stays as the root.
        own = nodes[leaves[turn]]
        peeled, parent = -own[_DEGREE], nodes[own[_PARENT]]
        own[_HEIGHT], lit = (turn - _HUGE) & peeled, own[_LIT] & peeled
        work.correction[own[_EDGE] >> 6] ^= lit << (own[_EDGE] & 63)
        parent[_LIT] ^= lit
        _link(parent, own[_EDGE] & peeled, leaves[turn] & peeled, peeled)
        leaves[count] = own[_PARENT]
        count += (parent[_DEGREE] == 1) & peeled
        turn += 1


@step
def finish(forest: Forest, wiring: Wiring, window: Window, work: Cycles) -> None:
    """Writes the correction and the cycles, and clears the forest."""
    nodes, items = forest.nodes, work.items
    _peel(forest, work)
    for edge in forest.closing[: forest.sizes[_CLOSING]]:
        if not takes_cycles(window, work):
            break
        a, b = _node(window, wiring.ends[edge, 0]), _node(window, wiring.ends[edge, 1])
        items[work.sizes[USED]], end, label = edge, work.sizes[USED] + 1, wiring.labels[edge]
        while a != b:
            # A parent was peeled after its children, so the lower node is not where they meet.
            first = nodes[a, _HEIGHT] < nodes[b, _HEIGHT]
            items[end] = pick(first, nodes[a, _EDGE], nodes[b, _EDGE])
            label ^= wiring.labels[items[end]]
            a, b = pick(first, nodes[a, _PARENT], a), pick(first, b, nodes[b, _PARENT])
            end += 1
        add_cycle(window, work, end, label)
    for node in forest.met[: forest.sizes[_MET]]:
        own = nodes[node]
        own[0] = own[1] = own[2] = own[3] = own[4] = own[5] = own[6] = own[7] = 0
