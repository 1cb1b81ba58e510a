"""The basis of a graph: Kruskal's forest, on the edges in order of belief."""

import numpy as np

from sinter_dilution._basis.cycles import LIVE, USED, Cycles, add_cycle, has_room
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.wiring import Wiring
from sinter_dilution._synthesis.pieces import leader

# A node's columns. The last three hold XORs over its edges, and so in the end those to its parent.
_ODD, _LIT, _HEIGHT, _DEGREE, _EDGE, _PARENT = range(6)


class Forest(Record):
    """Working memory for one shot. Between shots each node leads itself and its row is zero."""

    leaders: np.ndarray
    nodes: np.ndarray
    closing: np.ndarray  # the live edges that close cycles
    sizes: np.ndarray  # their number, and that of the trees with an odd number of events


def build_forest(variables: int, detectors: int) -> Forest:
    return Forest(
        leaders=np.arange(detectors + 1, dtype=np.int32),
        nodes=np.zeros((detectors + 1, 8), np.int32),
        closing=np.zeros(variables + 1, np.int32),
        sizes=np.zeros(2, np.int64),
    )


@step
def start(forest: Forest, events: np.ndarray) -> None:
    for node in events:
        forest.nodes[node, _ODD] = forest.nodes[node, _LIT] = 1
    forest.sizes[0], forest.sizes[1] = 0, len(events)


@step
def grow(forest: Forest, wiring: Wiring, work: Cycles, edges: np.ndarray, wanted: int) -> bool:
    """Takes edges in order, until the syndrome can be solved and `wanted` are live."""
    nodes, boundary = forest.nodes, wiring.num_detectors
    live, closing, odd = work.sizes[LIVE], forest.sizes[0], forest.sizes[1]
    for edge in edges:
        if not odd and live >= wanted:
            break
        a, b = wiring.ends[edge, 0], wiring.ends[edge, 1]
        first, second = leader(forest.leaders, a), leader(forest.leaders, b)
        work.live[live], work.cycle_of[edge] = edge, -1
        if first == second:
            forest.closing[closing] = edge
            closing += live < wanted
            live += live < wanted
            continue
        live += 1
        # The boundary is the last node, so it leads its tree. That tree is never odd.
        low, high = min(first, second), max(first, second)
        forest.leaders[low] = high
        joined = (nodes[low, _ODD] ^ nodes[high, _ODD]) & (high != boundary)
        odd += joined - nodes[low, _ODD] - nodes[high, _ODD]
        nodes[high, _ODD] = joined
        _link(nodes[a], edge, b, 1)
        _link(nodes[b], edge, a, 1)
    work.sizes[LIVE], forest.sizes[0], forest.sizes[1] = live, closing, odd
    return odd == 0


@inlined
def _link(node: np.ndarray, edge: int, other: int, change: int) -> None:
    node[_DEGREE] += change
    node[_EDGE] ^= edge
    node[_PARENT] ^= other


@inlined
def _peel(wiring: Wiring, forest: Forest, work: Cycles) -> None:
    """Removes leaves until only roots are left, which solves the syndrome and orders the nodes."""
    nodes, height = forest.nodes, -wiring.num_detectors - 1
    nodes[wiring.num_detectors, _DEGREE] = 2**30
    for edge in work.live[: work.sizes[LIVE]]:
        for side in range(2):
            node = wiring.ends[edge, side]
            while nodes[node, _DEGREE] == 1:
                own = nodes[node]
                own[_DEGREE], own[_HEIGHT] = 0, height
                height += 1
                work.correction[own[_EDGE] >> 6] ^= own[_LIT] << (own[_EDGE] & 63)
                _link(nodes[own[_PARENT]], own[_EDGE], node, -1)
                node = own[_PARENT]
                nodes[node, _LIT] ^= own[_LIT]


@step
def finish(forest: Forest, wiring: Wiring, work: Cycles, events: np.ndarray) -> None:
    """Writes the correction and the cycles, and clears the forest."""
    nodes, items = forest.nodes, work.items
    _peel(wiring, forest, work)
    for edge in forest.closing[: forest.sizes[0]]:
        if not has_room(wiring, work):
            break
        a, b, end = wiring.ends[edge, 0], wiring.ends[edge, 1], work.sizes[USED] + 1
        items[end - 1], label = edge, wiring.labels[edge]
        while a != b:
            # A parent was peeled after its children, so the lower node is not where they meet.
            lower = a if nodes[a, _HEIGHT] < nodes[b, _HEIGHT] else b
            a, b = nodes[lower, _PARENT], a ^ b ^ lower
            items[end] = nodes[lower, _EDGE]
            label ^= wiring.labels[nodes[lower, _EDGE]]
            end += 1
        add_cycle(work, end, label)
    for edge in work.live[: work.sizes[LIVE]]:
        _clear(forest, wiring.ends[edge, 0])
        _clear(forest, wiring.ends[edge, 1])
    for node in events:
        _clear(forest, node)
    _clear(forest, wiring.num_detectors)


@inlined
def _clear(forest: Forest, node: int) -> None:
    forest.leaders[node] = node
    for column in range(8):
        forest.nodes[node, column] = 0
