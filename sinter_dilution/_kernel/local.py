"""Local steps on single shots: finding impossible syndromes, and pairing sparse ones."""

from typing import NamedTuple

import numpy as np

from sinter_dilution._kernel.bits import members, toggle
from sinter_dilution._kernel.jit import inlined, kernel, step
from sinter_dilution._kernel.lanes import LARGEST, lowest_bit
from sinter_dilution._kernel.pricing import flip
from sinter_dilution._kernel.synthesis import (
    CLASSES,
    EMPTY,
    FAR,
    LAST_CHANGE,
    LAST_SUM,
    MEMBERS,
    SEARCHED,
    Pieces,
    Pool,
    label_of,
)
from sinter_dilution._kernel.tables import Wiring, indices, starts

#: A detection event looks at this many detectors for a partner before its shot is given up.
MOST_VISITS = 96


class Neighbours(NamedTuple):
    """Each node's edges, lightest first."""

    starts: np.ndarray
    nodes: np.ndarray
    edges: np.ndarray
    most_events: int  # shots with more are left to message passing
    floors: np.ndarray  # the least that each edge adds to any logical string's weight
    settling: int  # a correction settles its shot if its weight and its floors add up to less
    most_edges: int  # a correction with more is not worth weighing


class Walk(NamedTuple):
    """Working memory for one shot."""

    lit: np.ndarray  # one a node, and all zero between shots
    seen: np.ndarray  # likewise
    events: np.ndarray
    queue: np.ndarray  # (n, 3): node, the edge that led to it, and the place of the node before


def build_neighbours(
    wiring: Wiring,
    weights: np.ndarray,
    num_detectors: int,
    *,
    most_events: int,
    floors: np.ndarray,
    settling: int,
) -> Neighbours:
    edge, side = np.indices(wiring.ends.shape).reshape(2, -1)
    node = wiring.ends[edge, side]
    order = np.lexsort((weights[edge], node))
    return Neighbours(
        starts=starts(np.bincount(node, minlength=num_detectors + 1)),
        nodes=indices(wiring.ends[edge, 1 - side][order]),
        edges=indices(edge[order]),
        most_events=most_events,
        floors=floors,
        settling=settling,
        most_edges=int(min(settling / max(1.5 * floors.min(initial=EMPTY), 1), len(floors))),
    )


def build_walk(num_detectors: int) -> Walk:
    return Walk(
        lit=np.zeros(num_detectors + 1, np.uint8),
        seen=np.zeros(num_detectors + 1, np.uint8),
        events=np.zeros(num_detectors + 1, np.uint32),
        queue=np.zeros((MOST_VISITS, 3), np.uint32),
    )


@kernel
def repair_impossible(
    closed: np.ndarray,
    roots: np.ndarray,
    odd: np.ndarray,
    syndromes: np.ndarray,
    explained: np.ndarray,
) -> None:
    """Flags the shots with an odd number of events in a piece that has no boundary.

    Such a piece's root is toggled, so that the rest of the shot can be decoded.

    Args:
        closed: The bit set of the detectors in such pieces.
        roots: The root of each of those detectors.
        odd: One zeroed bit set of working memory.
    """
    for shot in range(len(syndromes)):
        for word in range(len(closed)):
            rest = syndromes[shot, word] & closed[word]
            while rest:
                toggle(odd, 0, roots[64 * word + lowest_bit(rest)])
                rest &= rest - 1
        for word in range(len(closed)):
            if odd[0, word]:
                explained[shot] = False
                syndromes[shot, word] ^= odd[0, word]
                odd[0, word] = 0


@step
def _reach_out(near: Neighbours, walk: Walk, start: int, bits: np.ndarray, row: int) -> bool:
    """Flips a shortest path from an event to the nearest other one, or to the boundary."""
    queue, boundary = walk.queue, len(walk.lit) - 1
    queue[0, 0], walk.seen[start], walk.lit[start] = start, 1, 0
    head, tail, found = 0, 1, False
    while head < tail < MOST_VISITS and not found:
        node = queue[head, 0]
        k = near.starts[node]
        while k < near.starts[node + 1] and tail < MOST_VISITS and not found:
            other = near.nodes[k]
            queue[tail, 0], queue[tail, 1], queue[tail, 2] = other, near.edges[k], head
            tail += 1 - walk.seen[other]
            walk.seen[other] = 1
            found = (walk.lit[other] == 1) | (other == boundary)
            k += 1
        head += 1
    for place in range(tail):
        walk.seen[queue[place, 0]] = 0
    if found:
        place = tail - 1
        walk.lit[queue[place, 0]] = 0
        while place:
            toggle(bits, row, queue[place, 1])
            place = int(queue[place, 2])
    return found


@inlined
def _pair_events(
    near: Neighbours, walk: Walk, events: np.ndarray, bits: np.ndarray, row: int
) -> bool:
    lit = walk.lit
    for node in events:
        lit[node] = 1
    for node in events:
        # Whether a neighbour is lit cannot be predicted, so it is found without a branch.
        first, k = near.starts[node], near.starts[node + 1]
        chosen, found = first, 0
        while k > first:
            k -= np.uint32(1)
            chosen = k if lit[near.nodes[k]] else chosen
            found |= lit[near.nodes[k]]
        found &= lit[node]
        lit[node] ^= found
        lit[near.nodes[chosen]] ^= found
        edge = near.edges[chosen]
        bits[np.uint64(row), edge >> 6] ^= found << (np.int64(edge) & 63)
    paired = True
    for node in events:
        if lit[node] and paired:
            paired = _reach_out(near, walk, node, bits, row)
        lit[node] = 0
    return paired


@inlined
def _settles(
    wiring: Wiring,
    near: Neighbours,
    weights: np.ndarray,
    bits: np.ndarray,
    row: int,
    pieces: Pieces,
) -> bool:
    edges = pieces.edges[: members(bits, row, near.most_edges, pieces.edges)]
    if len(edges) > near.most_edges:
        return False
    bound = 0
    for edge in edges:
        bound += near.floors[edge]
        toggle(bits, row, edge)
    return bound + flip(wiring, weights, bits, row, edges, pieces.links) < near.settling


@kernel
def pair_sparse(
    wiring: Wiring,
    near: Neighbours,
    weights: np.ndarray,
    syndromes: np.ndarray,
    pool: Pool,
    shots: np.ndarray,
    walk: Walk,
    pieces: Pieces,
) -> int:
    """Starts each shot's pool, with a first correction if its events are few and close together.

    A correction is so light, at low noise, that it settles its shot: another class needs a whole
    logical string, of which this correction can supply only its own edges.

    Returns:
        The number of shots that are left open, which are written to `shots`.
    """
    left = 0
    for shot in range(len(syndromes)):
        slot = CLASSES * shot
        for other in range(slot, slot + CLASSES):
            pool.weights[other] = EMPTY
        progress = pool.progress[shot]
        progress[SEARCHED], progress[FAR] = EMPTY, LARGEST
        progress[MEMBERS] = progress[LAST_CHANGE] = progress[LAST_SUM] = 0
        count = members(syndromes, shot, near.most_events, walk.events)
        for word in range(pool.bits.shape[1]):
            pool.bits[slot, word] = 0
        if count <= near.most_events and _pair_events(
            near, walk, walk.events[:count], pool.bits, slot
        ):
            pool.weights[slot], pool.labels[slot] = 0, label_of(wiring, pool.bits, slot)
            if count == 0 or _settles(wiring, near, weights, pool.bits, slot, pieces):
                continue
        shots[left] = shot
        left += 1
    return left
