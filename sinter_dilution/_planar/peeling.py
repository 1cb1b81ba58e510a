"""Finds a correction for shots with erasures, whose free edges give min-sum nothing to go by.

It is the peeling decoder of Delfosse and Zémor (arXiv:1703.01517), on a spanning forest in which
each cluster of erased edges is a subtree. If the erasures explain a syndrome, it uses only them.
"""

import numpy as np

from sinter_dilution._graph.neighbours import Neighbours
from sinter_dilution._graph.weights import ERASED
from sinter_dilution._graph.wiring import Wiring, table_of
from sinter_dilution._lanes.bits import fill, get, toggle
from sinter_dilution._lanes.calls import Call
from sinter_dilution._lanes.jit import kernel, step
from sinter_dilution._lanes.records import Record

#: The call is asked for a correction, and after that for a logical string of erased edges.
CORRECTION, STRING = range(2)

_ORDER, _EDGE, _PARENT, _LABEL, _STATE = range(5)
_UNSEEN, _DARK, _LIT = range(3)


class _Peeling(Record):
    wiring: Wiring
    near: Neighbours
    tables: np.ndarray
    syndromes: np.ndarray
    found: np.ndarray
    #: Shape (5, nodes) lists the nodes in the order of their visits, and then gives each node's
    #: edge, parent, label and state.
    forest: np.ndarray


def peeling(
    wiring: Wiring, near: Neighbours, tables: np.ndarray, syndromes: np.ndarray, found: np.ndarray
) -> Call:
    """Makes a call that takes a shot and what is wanted, and gives 1 if that is in `found`."""
    forest = np.zeros((5, len(near.nodes.starts) - 1), np.int64)
    return Call.of(_peel_shot, _Peeling(wiring, near, tables, syndromes, found, forest))


@step
def _grow(state: _Peeling, table: np.ndarray) -> int:
    """Adds all that is connected to the boundary, a whole erased cluster at a time."""
    nodes, edges, forest = state.near.nodes, state.near.edges, state.forest
    flooded, spread, size, k = 0, 0, 1, nodes.starts[forest[_ORDER, 0]]
    while spread < size:
        erased_only = flooded < size
        node = forest[_ORDER, flooded if erased_only else spread]
        start, end = nodes.starts[node], nodes.starts[node + 1]
        if erased_only:
            flooded += 1
        elif k < end:
            start, end, k = k, k + 1, k + 1
        else:
            spread += 1
            k = nodes.starts[forest[_ORDER, min(spread, size - 1)]]
            continue
        for link in range(start, end):
            other, edge = nodes.values[link], edges[link]
            if forest[_STATE, other] == _UNSEEN and (table[edge] < ERASED or not erased_only):
                forest[_ORDER, size], forest[_STATE, other] = other, _DARK
                forest[_EDGE, other], forest[_PARENT, other] = edge, node
                forest[_LABEL, other] = forest[_LABEL, node] ^ state.wiring.labels[edge]
                size += 1
    return size


@step
def _peel(forest: np.ndarray, size: int, syndrome: np.ndarray, candidate: np.ndarray) -> None:
    for place in range(size - 1, 0, -1):
        node = forest[_ORDER, place]
        if get(syndrome, node) != (forest[_STATE, node] == _LIT):
            toggle(candidate, forest[_EDGE, node])
            forest[_STATE, forest[_PARENT, node]] ^= _DARK ^ _LIT


@step
def _find_string(state: _Peeling, table: np.ndarray, string: np.ndarray) -> bool:
    """Finds erased edges that join two sides. They may wind too much for the string search."""
    wiring, forest = state.wiring, state.forest
    for edge in range(len(wiring.labels)):
        first, second = wiring.ends[edge, 0], wiring.ends[edge, 1]
        label = forest[_LABEL, first] ^ forest[_LABEL, second] ^ wiring.labels[edge]
        if (table[edge] < ERASED) & (label != 0) & (forest[_STATE, first] != _UNSEEN):
            toggle(string, edge)
            for end in wiring.ends[edge]:
                node = end
                while node != wiring.num_detectors:
                    toggle(string, forest[_EDGE, node])
                    node = forest[_PARENT, node]
            return True
    return False


@kernel
def _peel_shot(state: _Peeling, shot: int, wanted: int) -> int:
    table, forest, erased = table_of(state.tables, shot), state.forest, 0
    fill(state.found[shot], 0)
    if wanted == STRING:
        return int(_find_string(state, table, state.found[shot]))
    for weight in table[: len(state.wiring.labels)]:
        erased |= weight < ERASED
    if erased:
        boundary = forest.shape[1] - 1
        fill(forest[_STATE], _UNSEEN)
        forest[_ORDER, 0], forest[_STATE, boundary] = boundary, _DARK
        _peel(forest, _grow(state, table), state.syndromes[shot], state.found[shot])
    return erased
