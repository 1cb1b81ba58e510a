"""Keeps the lightest correction of each logical class, and improves them with new candidates.

Two corrections of one syndrome differ by cycles and by strings that end on the boundary. Each such
*piece* can be taken or left on its own.
"""

from typing import NamedTuple

import numpy as np

from sinter_dilution._kernel.bits import copy_row
from sinter_dilution._kernel.jit import inlined, kernel
from sinter_dilution._kernel.lanes import lowest_bit
from sinter_dilution._kernel.pricing import MOST_PAIRS, flip, unflip
from sinter_dilution._kernel.tables import Wiring, words

#: Classes held for each shot. Row `CLASSES * shot + k` of a pool is the shot's slot k.
CLASSES = 4
EMPTY = 2**60


class Pool(NamedTuple):
    """The corrections held for a batch of shots, with each shot's lightest in its first slot."""

    bits: np.ndarray  # one bit set a slot, then an empty one and a spare one
    weights: np.ndarray  # true weights, relative to the shot's first candidate, or EMPTY
    labels: np.ndarray
    progress: np.ndarray  # (shots, 5): see the columns below
    reach: int  # a class that is this much heavier than the lightest is not improved further


#: Columns of `Pool.progress`: the lightest weight when the shot was last searched; the cheapest
#: string then that was not offered; the members run; the last member that changed the two lightest
#: classes; and the sum of their weights after it.
SEARCHED, FAR, MEMBERS, LAST_CHANGE, LAST_SUM = range(5)


class Pieces(NamedTuple):
    """Working memory for splitting a difference. Ends are numbered 2k and 2k + 1 for `found[k]`."""

    found: np.ndarray
    joins: np.ndarray  # the end that each end continues into
    waiting: np.ndarray  # the end at each node that is not yet joined
    edges: np.ndarray  # the pieces, one after another
    starts: np.ndarray
    labels: np.ndarray
    links: np.ndarray


def build_pool(num_edges: int, shots: int, reach: int) -> Pool:
    return Pool(
        bits=np.zeros((CLASSES * shots + 2, words(num_edges)), np.int64),
        weights=np.full(CLASSES * shots, EMPTY, np.int64),
        labels=np.zeros(CLASSES * shots, np.int64),
        progress=np.zeros((shots, 5), np.int64),
        reach=reach,
    )


def build_pieces(num_edges: int, num_detectors: int) -> Pieces:
    return Pieces(
        found=np.zeros(num_edges + 1, np.uint32),
        joins=np.zeros(2 * num_edges + 2, np.uint32),
        waiting=np.zeros(num_detectors + 1, np.uint32),
        edges=np.zeros(num_edges, np.uint32),
        starts=np.zeros(num_edges + 1, np.uint32),
        labels=np.zeros(num_edges, np.int64),
        links=np.zeros((4, MOST_PAIRS + 1), np.int64),
    )


@inlined
def split(
    wiring: Wiring, a: np.ndarray, a_row: int, b: np.ndarray, b_row: int, pieces: Pieces
) -> int:
    """Splits the difference of two bit sets into pieces, and returns their number.

    Edges are joined two by two at each detector, so the cost does not depend on its degree.
    Numbering starts at 1, so that 0 can mean no end.
    """
    found, joins, waiting = pieces.found, pieces.joins, pieces.waiting
    boundary = len(waiting) - 1
    count = 0
    for word in range(a.shape[1]):
        difference = a[np.uint64(a_row), word] ^ b[np.uint64(b_row), word]
        while difference:
            count += 1
            found[np.uint64(count)] = 64 * word + lowest_bit(difference)
            difference &= difference - 1
    for k in range(1, count + 1):
        for side in range(2):
            end, node = np.uint32(2 * k + side), wiring.ends[found[k], side]
            other = waiting[node]
            joins[end], joins[other] = other, end
            waiting[node] = end * ((other == 0) & (node != boundary))

    made = length = 0
    walked = len(wiring.ends)
    # Strings are walked from the boundary, which is an edge's second end. Only cycles remain.
    for cycles in range(2):
        for k in range(1, count + 1):
            if found[k] == walked or not (cycles or joins[2 * k + 1] == 0):
                continue
            label, end = 0, np.uint32(2 * k + 1)
            while end and found[end >> 1] != walked:
                edge = found[end >> 1]
                found[end >> 1] = walked
                pieces.edges[np.uint64(length)] = edge
                length += 1
                label ^= wiring.labels[edge]
                end = joins[end ^ 1]
            pieces.labels[made] = label
            made += 1
            pieces.starts[made] = length
    return made


@inlined
def _improve(
    wiring: Wiring, weights: np.ndarray, pool: Pool, slot: int, pieces: Pieces, count: int
) -> None:
    """Takes each piece that keeps a slot's class and lowers its weight."""
    for k in range(count):
        if pieces.labels[k] == 0:
            piece = pieces.edges[pieces.starts[k] : pieces.starts[k + 1]]
            change = flip(wiring, weights, pool.bits, slot, piece, pieces.links)
            if change < 0:
                pool.weights[slot] += change
            elif change > 0:
                unflip(pool.bits, slot, piece)


@inlined
def _offer(
    wiring: Wiring,
    weights: np.ndarray,
    pool: Pool,
    slot: int,
    string: np.ndarray,
    label: int,
    pieces: Pieces,
) -> None:
    """Offers a slot's correction with a logical string flipped to the class that it lands in."""
    spare = len(pool.bits) - 1
    copy_row(pool.bits, slot, pool.bits, spare)
    weight = pool.weights[slot] + flip(wiring, weights, pool.bits, spare, string, pieces.links)
    label ^= pool.labels[slot]
    first = slot - slot % CLASSES
    target, held = -1, False
    for other in range(first, first + CLASSES):
        if pool.weights[other] != EMPTY and pool.labels[other] == label:
            target, held = other, True
            break
        if other != slot and (target < 0 or pool.weights[other] >= pool.weights[target]):
            target = other
    count = 0
    if held and weight < pool.weights[first] + pool.reach:
        count = split(wiring, pool.bits, spare, pool.bits, target, pieces)
    if weight < pool.weights[target]:
        copy_row(pool.bits, spare, pool.bits, target)
        pool.weights[target], pool.labels[target] = weight, label
    _improve(wiring, weights, pool, target, pieces, count)


@inlined
def promote(pool: Pool, first: int) -> None:
    """Sorts a shot's slots by weight."""
    for end in range(first + 1, first + CLASSES):
        a = end
        while a > first and pool.weights[a] < pool.weights[a - 1]:
            b = a - 1
            pool.weights[a], pool.weights[b] = pool.weights[b], pool.weights[a]
            pool.labels[a], pool.labels[b] = pool.labels[b], pool.labels[a]
            for word in range(pool.bits.shape[1]):
                pool.bits[a, word], pool.bits[b, word] = pool.bits[b, word], pool.bits[a, word]
            a = b


@inlined
def label_of(wiring: Wiring, bits: np.ndarray, row: int) -> int:
    label = 0
    for word in range(bits.shape[1]):
        rest = bits[row, word] & wiring.labelled[word]
        while rest:
            label ^= wiring.labels[np.uint64(64 * word + lowest_bit(rest))]
            rest &= rest - 1
    return label


@inlined
def absorb(
    wiring: Wiring,
    weights: np.ndarray,
    pool: Pool,
    slot: int,
    count: int,
    outer: Pieces,
    inner: Pieces,
) -> None:
    """Tries each of the `count` pieces in `outer` on a slot. With no reach, its class is kept."""
    _improve(wiring, weights, pool, slot, outer, count)
    for k in range(count):
        if outer.labels[k] != 0 and pool.reach > 0:
            string = outer.edges[outer.starts[k] : outer.starts[k + 1]]
            _offer(wiring, weights, pool, slot, string, outer.labels[k], inner)
            # The next piece builds on this one if it was a gain, so many patches improve at once.
            if slot % CLASSES == 0:
                promote(pool, slot)


@kernel
def synthesize(
    wiring: Wiring,
    weights: np.ndarray,
    pool: Pool,
    shots: np.ndarray,
    candidates: np.ndarray,
    outer: Pieces,
    inner: Pieces,
) -> None:
    """Merges each given shot's candidate into every class that it holds within reach."""
    for shot in shots:
        own = weights[shot if len(weights) > 1 else 0]
        first = CLASSES * shot
        if pool.weights[first] == EMPTY:
            copy_row(candidates, shot, pool.bits, first)
            pool.weights[first], pool.labels[first] = 0, label_of(wiring, candidates, shot)
            continue
        # The lightest goes last, so that its offers meet classes that are already improved.
        for slot in range(first + CLASSES - 1, first - 1, -1):
            if slot == first or pool.weights[slot] < pool.weights[first] + pool.reach:
                count = split(wiring, candidates, shot, pool.bits, slot, outer)
                absorb(wiring, own, pool, slot, count, outer, inner)
        if pool.reach > 0:
            promote(pool, first)


@kernel
def keep_open(
    pool: Pool, shots: np.ndarray, member: int, stop_gap: int, far: int, patience: int
) -> int:
    """The stop rule. Moves the shots that need another member to the front, and counts them.

    A gap is small if a held rival is within `stop_gap`, or another string costs less than `far`.
    """
    count = 0
    for shot in shots:
        best, rival = pool.weights[CLASSES * shot], pool.weights[CLASSES * shot + 1]
        progress = pool.progress[shot]
        progress[MEMBERS] = member
        # Neither weight can rise, so their sum shows any change.
        if best + rival != progress[LAST_SUM]:
            progress[LAST_SUM], progress[LAST_CHANGE] = best + rival, member
        close = rival - best < stop_gap or progress[FAR] < far
        if best == EMPTY or (close and member - progress[LAST_CHANGE] < patience):
            shots[count] = shot
            count += 1
    return count


@kernel
def label_rows(wiring: Wiring, bits: np.ndarray, labels: np.ndarray) -> None:
    for row in range(len(bits)):
        labels[row] = label_of(wiring, bits, row)
