"""A proof that a correction is the lightest of all, on a graph whose edges flip independently.

Each event gets a *ball*: half of its path to another event, or all of its path to the boundary. If
no two balls overlap and none crosses the boundary, every correction must pay to leave each one. So
none weighs less than the sum of their radii, which is this one's weight. Lengths are doubled here.
"""

import numpy as np

from sinter_dilution._lanes.bits import count_bits, get, set_bits
from sinter_dilution._lanes.calls import Call
from sinter_dilution._lanes.jit import inlined, kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import Rows

#: The balls may take this many nodes beside their centres before the proof is given up.
MOST_INSIDE = 256


class _Balls(Record):
    nodes: Rows  # each node's neighbours, with the boundary last
    edges: np.ndarray  # the edges to them
    weights: np.ndarray
    syndromes: np.ndarray
    bits: np.ndarray
    # The rest is working memory.
    left: np.ndarray  # how far a ball reaches beyond each node
    owners: np.ndarray  # its centre plus 1, and all zero between shots
    queue: np.ndarray


def prover(
    nodes: Rows, edges: np.ndarray, weights: np.ndarray, syndromes: np.ndarray, bits: np.ndarray
) -> Call:
    """Takes a row of `syndromes` and one of `bits`, and gives 1 if it finds a proof."""
    left, owners = np.zeros((2, len(nodes.starts) - 1), np.int64)
    queue = np.zeros(len(left) + MOST_INSIDE, np.int32)
    return Call.of(_prove, _Balls(nodes, edges, weights, syndromes, bits, left, owners, queue))


@inlined
def _follow(balls: _Balls, correction: np.ndarray, event: int) -> tuple[int, int]:
    """An event's radius, and twice its share of the path's edges. Both are 0 if the path forks."""
    node, last, length, count, boundary = event, -1, 0, 0, len(balls.left) - 1
    while node != boundary:
        ways, way = 0, 0
        for k in range(balls.nodes.starts[node], balls.nodes.starts[node + 1]):
            if balls.edges[k] != last and get(correction, balls.edges[k]):
                ways, way = ways + 1, k
        if ways != 1:
            return (0, 0) if ways else (length, count)
        node, last = balls.nodes.values[way], balls.edges[way]
        length, count = length + balls.weights[last], count + 1
    return 2 * length, 2 * count


@inlined
def _grow(balls: _Balls, count: int) -> tuple[bool, int]:
    """Grows the balls around the first nodes of the queue. Returns success, and its new length."""
    left, owners, turn, most = balls.left, balls.owners, 0, count + MOST_INSIDE
    while turn < count:
        node = balls.queue[turn]
        for k in range(balls.nodes.starts[node], balls.nodes.starts[node + 1]):
            other, rest = balls.nodes.values[k], left[node] - 2 * balls.weights[balls.edges[k]]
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


@kernel
def _prove(balls: _Balls, shot: int, slot: int) -> int:
    events, correction, ends = set_bits(balls.syndromes[shot], balls.queue), balls.bits[slot], 0
    for event in events:
        radius, share = _follow(balls, correction, event)
        balls.left[event], balls.owners[event] = radius, event + 1
        ends += share
    proved, count = False, len(events)
    if ends == 2 * count_bits(correction):
        proved, count = _grow(balls, count)
    for node in balls.queue[:count]:
        balls.owners[node] = 0
    return int(proved)
