"""A proof that a correction is the lightest of all, on a graph whose edges flip independently.

Each event gets a *ball*: half of its path to another event, or all of its path to the boundary. If
no two balls overlap and none crosses the boundary, every correction must pay to leave each one. So
none weighs less than the sum of their radii, which is this one's weight. Lengths are doubled here.
"""

import numpy as np

from sinter_dilution._graph.neighbours import Neighbours
from sinter_dilution._lanes.bits import count_bits, get
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record

#: The balls may take this many nodes beside their centres before the proof is given up.
MOST_INSIDE = 256


class Balls(Record):
    near: Neighbours
    weights: np.ndarray
    # The rest is working memory.
    left: np.ndarray  # How far a ball reaches beyond each node.
    owners: np.ndarray  # The centre of each node's ball plus 1, and 0 between shots.
    queue: np.ndarray  # The nodes of all balls, with the events first.


def build_balls(near: Neighbours, weights: np.ndarray) -> Balls:
    left, owners = np.zeros((2, len(near.nodes.starts) - 1), np.int64)
    return Balls(near, weights, left, owners, np.zeros(len(left) + MOST_INSIDE, np.int32))


@inlined
def _follow(balls: Balls, correction: np.ndarray, event: int) -> tuple[int, int]:
    """An event's radius, and twice its share of the path's edges. Both are 0 if the path forks."""
    near, node, last, length, count = balls.near, event, -1, 0, 0
    while node != len(balls.left) - 1:
        ways, way = 0, 0
        for k in range(near.nodes.starts[node], near.nodes.starts[node + 1]):
            if near.edges[k] != last and get(correction, near.edges[k]):
                ways, way = ways + 1, k
        if ways != 1:
            return (0, 0) if ways else (length, count)
        node, last = near.nodes.values[way], near.edges[way]
        length, count = length + balls.weights[last], count + 1
    return 2 * length, 2 * count


@inlined
def _grow(balls: Balls, count: int) -> tuple[bool, int]:
    """Grows the balls around the first nodes of the queue. Returns success, and its new length."""
    near, left, owners, turn, most = balls.near, balls.left, balls.owners, 0, count + MOST_INSIDE
    while turn < count:
        node = balls.queue[turn]
        for k in range(near.nodes.starts[node], near.nodes.starts[node + 1]):
            other, rest = near.nodes.values[k], left[node] - 2 * balls.weights[near.edges[k]]
            if owners[other] and owners[other] != owners[node]:
                if rest + left[other] > 0:
                    return False, count
            elif rest > (left[other] if owners[other] else 0):
                if other == len(left) - 1 or count == most:
                    return False, count
                left[other], owners[other], balls.queue[count] = rest, owners[node], other
                count += 1
        turn += 1
    return True, count


@step
def is_lightest(balls: Balls, count: int, correction: np.ndarray) -> bool:
    """Whether a proof is found, for the `count` events at the start of the queue."""
    ends = 0
    for event in balls.queue[:count]:
        radius, share = _follow(balls, correction, event)
        balls.left[event], balls.owners[event] = radius, event + 1
        ends += share
    proved = False
    if ends == 2 * count_bits(correction):
        proved, count = _grow(balls, count)
    for node in balls.queue[:count]:
        balls.owners[node] = 0
    return proved
