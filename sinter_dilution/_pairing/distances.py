"""Shortest distances in a graph of edges, from many sources at once."""

import numpy as np

from sinter_dilution._graph.neighbours import Neighbours
from sinter_dilution._lanes.bits import fill
from sinter_dilution._lanes.jit import inlined, kernel
from sinter_dilution._lanes.records import Record

#: The distance of a node that is out of reach. Two of these still fit in an int16.
FAR = 16_000


class _Queue(Record):
    """Dial's queue: a linked list of nodes for each distance."""

    heads: np.ndarray
    nodes: np.ndarray
    following: np.ndarray


def distances_from(
    near: Neighbours, lengths: np.ndarray, sources: np.ndarray, offsets: np.ndarray | int = 0
) -> np.ndarray:
    """Each node's least distance from a source plus that one's offset, up to `FAR`.

    Lengths are integers from 0. No path passes through the boundary, whose distance is `FAR`.
    """
    found = np.full(len(near.nodes.starts) - 1, FAR, np.int64)
    np.minimum.at(found, sources, offsets)
    nodes, following = np.empty((2, len(found) + len(near.edges)), np.int32)
    _spread(near, lengths, _Queue(np.empty(FAR, np.int32), nodes, following), found)
    return found


@inlined
def _push(queue: _Queue, place: int, node: int, distance: int) -> None:
    queue.nodes[place], queue.following[place] = node, queue.heads[distance]
    queue.heads[distance] = place


@kernel
def _spread(near: Neighbours, lengths: np.ndarray, queue: _Queue, found: np.ndarray) -> None:
    fill(queue.heads, -1)
    used, boundary = 0, len(found) - 1
    for node in range(boundary):
        if found[node] < FAR:
            _push(queue, used, node, found[node])
            used += 1
    for distance in range(FAR):
        while queue.heads[distance] >= 0:
            place = queue.heads[distance]
            node, queue.heads[distance] = queue.nodes[place], queue.following[place]
            first = near.nodes.starts[node]
            for k in range(
                first, near.nodes.starts[node + 1] if found[node] == distance else first
            ):
                other, further = near.nodes.values[k], distance + lengths[near.edges[k]]
                if further < found[other] and other != boundary:
                    found[other] = further
                    _push(queue, used, other, further)
                    used += 1
