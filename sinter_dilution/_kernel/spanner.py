"""The inner loop of spanner dilution: dropping the edges that close short cycles."""

from typing import NamedTuple

import numpy as np

from sinter_dilution._kernel.jit import inlined, kernel, step

#: A search gives up after this many edges, so that a detector of huge degree costs no more.
MOST_STEPS = 500


class _Growth(NamedTuple):
    """The edges kept so far, as a linked list of ends at each node, and two search frontiers."""

    first: np.ndarray
    following: np.ndarray
    leaders: np.ndarray  # a union-find forest
    seen: np.ndarray  # (2, nodes): the last edge whose search came here
    steps: np.ndarray  # (2, nodes)
    twists: np.ndarray  # (2, nodes)
    queue: np.ndarray


@inlined
def _leader(leaders: np.ndarray, node: int) -> int:
    while leaders[node] != node:
        leaders[node] = leaders[leaders[node]]
        node = leaders[node]
    return node


@step
def _explore(
    ends: np.ndarray,
    labels: np.ndarray,
    growth: _Growth,
    edge: int,
    side: int,
    radius: int,
    most: int,
) -> bool:
    """Searches outwards from one end of an edge, for a short way round to the other end.

    No search passes through the boundary, which has too many edges: the two meet there instead.
    """
    seen, steps, twists, queue = growth.seen, growth.steps, growth.twists, growth.queue
    boundary = len(queue) - 1
    start = ends[edge, side]
    queue[0], seen[side, start], steps[side, start], twists[side, start] = start, edge, 0, 0
    head, tail, budget = 0, 1, MOST_STEPS
    while head < tail:
        node = queue[head]
        head += 1
        if (
            side
            and seen[0, node] == edge
            and steps[0, node] + steps[1, node] <= most
            and twists[0, node] ^ twists[1, node] == labels[edge]
        ):
            return True
        end = growth.first[node] if node != boundary and steps[side, node] < radius else -1
        while end >= 0 and budget:
            budget -= 1
            other = ends[end >> 1, 1 - (end & 1)]
            if seen[side, other] != edge:
                seen[side, other], steps[side, other] = edge, steps[side, node] + 1
                twists[side, other] = twists[side, node] ^ labels[end >> 1]
                queue[tail] = other
                tail += 1
            end = growth.following[end]
    return False


@kernel
def _thin(
    ends: np.ndarray,
    labels: np.ndarray,
    order: np.ndarray,
    girth: int,
    growth: _Growth,
    kept: np.ndarray,
) -> None:
    boundary, most = len(growth.queue) - 1, girth - 2
    for turn in range(len(order)):
        edge = order[turn]
        a, b = _leader(growth.leaders, ends[edge, 0]), _leader(growth.leaders, ends[edge, 1])
        if a == b:
            closes = False
            for side in range(2):
                radius = most if ends[edge, 1] == boundary else (most + 1) // 2
                closes = _explore(ends, labels, growth, edge, side, radius, most)
            if closes:
                continue
        growth.leaders[a] = b
        kept[turn] = True
        for side in range(2):
            growth.following[2 * edge + side] = growth.first[ends[edge, side]]
            growth.first[ends[edge, side]] = 2 * edge + side


def thin(
    ends: np.ndarray, labels: np.ndarray, num_detectors: int, order: np.ndarray, girth: int
) -> np.ndarray:
    """Takes edges in order, but for those that close an unlabelled cycle shorter than `girth`.

    Args:
        ends: (E, 2), with the boundary as node `num_detectors`.
    """
    nodes = num_detectors + 1
    growth = _Growth(
        first=np.full(nodes, -1),
        following=np.full(2 * len(ends), -1),
        leaders=np.arange(nodes),
        seen=np.full((2, nodes), -1),
        steps=np.zeros((2, nodes), np.int64),
        twists=np.zeros((2, nodes), np.int64),
        queue=np.zeros(nodes, np.int64),
    )
    kept = np.zeros(len(order), np.bool_)
    _thin(ends, labels, order, girth, growth, kept)
    return order[kept]
