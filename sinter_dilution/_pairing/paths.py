"""Joins each event to a near one or to the boundary, in a time that follows the events."""

import numpy as np

from sinter_dilution._graph.neighbours import Neighbours
from sinter_dilution._lanes.bits import pick
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record

#: What `join_events` gives for events that it cannot join.
FAILED = -1
#: The boundary is as a detector that never arrives, since a path may end at either.
NEVER_ARRIVES = 2**31 - 1

_NODE, _EDGE, _BEFORE = range(3)


class Walk(Record):
    """Working memory for one shot."""

    arrivals: np.ndarray  # The user's number for each node.
    events: np.ndarray
    edges: np.ndarray  # The edges of the paths. One that is in two paths is listed twice.
    fired: np.ndarray  # Whether each node is an event that is not joined yet, and 0 between shots.
    seen: np.ndarray  # Whether a search has met each node, and 0 between searches.
    #: Each row is a node, the edge that led to it, and the row of the node before.
    queue: np.ndarray


def build_walk(edges: int, arrivals: np.ndarray) -> Walk:
    nodes = len(arrivals)
    fired, seen = np.zeros((2, nodes), np.uint8)
    paths, queue = np.zeros(edges + nodes, np.int32), np.zeros((nodes + 1, 3), np.int32)
    return Walk(arrivals, np.zeros(nodes, np.int32), paths, fired, seen, queue)


@step
def _join_neighbours(
    near: Neighbours, walk: Walk, events: np.ndarray, length: int, most: int
) -> tuple[np.ndarray, int]:
    """Joins each event that has from 1 to `most` fired neighbours to the nearest of them.

    Returns:
        The events that were passed over, and the new number of edges.
    """
    fired, nodes, left = walk.fired, near.nodes.values, 0
    for event in events:
        if fired[event]:
            # Whether a neighbour fired cannot be predicted, so it is found without a branch.
            first, k = near.nodes.starts[event], near.nodes.starts[event + 1]
            nearest = count = 0
            while k > first:
                k -= 1
                nearest = pick(fired[nodes[k]] != 0, k, nearest)
                count += fired[nodes[k]]
            if 0 < count <= most:
                fired[event] = fired[nodes[nearest]] = 0
                walk.edges[length] = near.edges[nearest]
                length += 1
            else:
                events[left] = event
                left += 1
    return events[:left], length


@inlined
def _join_nearest(near: Neighbours, walk: Walk, event: int, length: int, horizon: int) -> int:
    """Lists a path of the fewest edges from an event to another, the boundary or the horizon."""
    queue = walk.queue
    queue[0, _NODE], walk.seen[event] = event, 1
    head, tail, found = 0, 1, False
    while head < tail and not found:
        k, end = near.nodes.starts[queue[head, _NODE]], near.nodes.starts[queue[head, _NODE] + 1]
        while k < end and not found:
            other = near.nodes.values[k]
            queue[tail, _NODE], queue[tail, _EDGE], queue[tail, _BEFORE] = other, k, head
            tail += 1 - walk.seen[other]
            walk.seen[other] = 1
            found = (walk.fired[other] == 1) | (walk.arrivals[other] >= horizon)
            k += 1
        head += 1
    for place in range(tail):
        walk.seen[queue[place, _NODE]] = 0
    if not found or length + tail > len(walk.edges):
        return FAILED
    place = tail - 1
    walk.fired[queue[place, _NODE]] = 0
    while place:
        walk.edges[length] = near.edges[queue[place, _EDGE]]
        length, place = length + 1, queue[place, _BEFORE]
    return length


@step
def join_events(near: Neighbours, walk: Walk, events: np.ndarray, horizon: int) -> int:
    """Lists the edges of a correction in `walk.edges`, and returns their number or `FAILED`."""
    for event in events:
        walk.fired[event] = 1
    # An event with one fired neighbour has no choice, and joining it may leave others with none.
    events, length = _join_neighbours(near, walk, events, 0, 1)
    events, length = _join_neighbours(near, walk, events, length, 1)
    events, length = _join_neighbours(near, walk, events, length, len(near.edges))
    for event in events:
        is_open, walk.fired[event] = walk.fired[event], 0
        if is_open and length != FAILED:
            length = _join_nearest(near, walk, event, length, horizon)
    return length
