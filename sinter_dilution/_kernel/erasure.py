"""A candidate for shots with erasures, whose edges all cost nothing and so give min-sum no lead.

It is the peeling decoder of Delfosse and Zémor (arXiv:1703.01517), on a spanning forest in which
each cluster of erased edges is a subtree. If the erasures explain a syndrome, it uses only them.
"""

import numpy as np

from sinter_dilution._kernel.bits import get, toggle
from sinter_dilution._kernel.jit import inlined, kernel
from sinter_dilution._kernel.local import Neighbours
from sinter_dilution._kernel.tables import NAT

#: An edge that is lighter than this counts as erased.
ERASED = NAT // 2

_NODE, _EDGE, _PARENT, _STATE = range(4)
_UNSEEN, _DARK, _LIT = range(3)


def build_forest(num_detectors: int) -> np.ndarray:
    """Working memory: nodes in the order met, with their edges and parents; each node's state."""
    return np.zeros((4, num_detectors + 1), np.int64)


@inlined
def _grow(near: Neighbours, weights: np.ndarray, forest: np.ndarray, first: int, size: int) -> int:
    """Adds all that is connected to the forest's last node, a whole erased cluster at a time."""
    flooded, spread, k = first, first, np.int64(near.starts[forest[_NODE, first]])
    while spread < size:
        erased_only = flooded < size
        node = forest[_NODE, flooded if erased_only else spread]
        start, end = np.int64(near.starts[node]), np.int64(near.starts[node + 1])
        if erased_only:
            flooded += 1
        elif k < end:
            start, end, k = k, k + 1, k + 1
        else:
            spread += 1
            k = np.int64(near.starts[forest[_NODE, min(spread, size - 1)]])
            continue
        for link in range(start, end):
            other, edge = near.nodes[link], near.edges[link]
            if forest[_STATE, other] == _UNSEEN and (weights[edge] < ERASED or not erased_only):
                forest[_NODE, size], forest[_EDGE, size], forest[_PARENT, size] = other, edge, node
                forest[_STATE, other] = _DARK
                size += 1
    return size


@kernel
def peel(
    near: Neighbours,
    weights: np.ndarray,
    syndromes: np.ndarray,
    shots: np.ndarray,
    candidates: np.ndarray,
    forest: np.ndarray,
) -> None:
    """Writes a correction that gives its syndrome for each of the given shots."""
    for shot in shots:
        for node in range(forest.shape[1]):
            forest[_STATE, node] = _UNSEEN
        size = 0
        # The boundary is the last node, and the first root.
        for root in range(forest.shape[1] - 1, -1, -1):
            if forest[_STATE, root] == _UNSEEN:
                forest[_NODE, size], forest[_EDGE, size], forest[_STATE, root] = root, -1, _DARK
                size = _grow(near, weights[shot], forest, size, size + 1)
        for word in range(candidates.shape[1]):
            candidates[shot, word] = 0
        for place in range(size - 1, -1, -1):
            node = forest[_NODE, place]
            if forest[_EDGE, place] >= 0 and get(syndromes, shot, node) != (
                forest[_STATE, node] == _LIT
            ):
                toggle(candidates, shot, forest[_EDGE, place])
                forest[_STATE, forest[_PARENT, place]] ^= _DARK ^ _LIT
