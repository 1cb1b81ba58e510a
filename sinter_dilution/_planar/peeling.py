"""A candidate for shots with erasures, whose edges all cost nothing and so give min-sum no lead.

It is the peeling decoder of Delfosse and Zémor (arXiv:1703.01517), on a spanning forest in which
each cluster of erased edges is a subtree. If the erasures explain a syndrome, it uses only them.
"""

import numpy as np

from sinter_dilution._lanes.bits import fill, get, toggle
from sinter_dilution._lanes.calls import Call
from sinter_dilution._lanes.jit import kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.neighbours import Neighbours
from sinter_dilution._model.sparse import Rows
from sinter_dilution._model.wiring import NAT, table_of

#: An edge that is lighter than this counts as erased.
ERASED = NAT // 2

_NODE, _EDGE, _PARENT, _STATE = range(4)
_UNSEEN, _DARK, _LIT = range(3)


class _Peeling(Record):
    near: Neighbours
    count: int
    tables: np.ndarray
    syndromes: np.ndarray
    found: np.ndarray
    forest: np.ndarray


def peeling(
    near: Neighbours, count: int, tables: np.ndarray, syndromes: np.ndarray, found: np.ndarray
) -> Call:
    """A call that takes a shot. If that has erasures, it writes its row of `found` and gives 1.

    Args:
        tables: They start with the weights of the `count` edges.
    """
    forest = np.zeros((4, len(near.nodes.starts) - 1), np.int64)
    return Call.of(_peel_shot, _Peeling(near, count, tables, syndromes, found, forest))


@step
def _grow(nodes: Rows, edges: np.ndarray, table: np.ndarray, forest: np.ndarray) -> int:
    """Adds all that is connected to the boundary, a whole erased cluster at a time."""
    flooded, spread, size, k = 0, 0, 1, nodes.starts[forest[_NODE, 0]]
    while spread < size:
        erased_only = flooded < size
        node = forest[_NODE, flooded if erased_only else spread]
        start, end = nodes.starts[node], nodes.starts[node + 1]
        if erased_only:
            flooded += 1
        elif k < end:
            start, end, k = k, k + 1, k + 1
        else:
            spread += 1
            k = nodes.starts[forest[_NODE, min(spread, size - 1)]]
            continue
        for link in range(start, end):
            other, edge = nodes.values[link], edges[link]
            if forest[_STATE, other] == _UNSEEN and (table[edge] < ERASED or not erased_only):
                forest[_NODE, size], forest[_EDGE, size], forest[_PARENT, size] = other, edge, node
                forest[_STATE, other] = _DARK
                size += 1
    return size


@step
def _peel(forest: np.ndarray, size: int, syndrome: np.ndarray, candidate: np.ndarray) -> None:
    for place in range(size - 1, 0, -1):
        node = forest[_NODE, place]
        if get(syndrome, node) != (forest[_STATE, node] == _LIT):
            toggle(candidate, forest[_EDGE, place])
            forest[_STATE, forest[_PARENT, place]] ^= _DARK ^ _LIT


@kernel
def _peel_shot(state: _Peeling, shot: int, _: int) -> int:
    table, forest, erased = table_of(state.tables, shot), state.forest, 0
    for weight in table[: state.count]:
        erased |= weight < ERASED
    if erased:
        boundary = forest.shape[1] - 1
        fill(forest[_STATE], _UNSEEN)
        fill(state.found[shot], 0)
        forest[_NODE, 0], forest[_STATE, boundary] = boundary, _DARK
        size = _grow(state.near.nodes, state.near.edges, table, forest)
        _peel(forest, size, state.syndromes[shot], state.found[shot])
    return erased
