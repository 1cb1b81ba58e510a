"""The corrections that are held for a batch of shots.

A *change* is a list of variables that fires no detector, and so turns one valid correction into
another. A *rival* is a correction of another class, and is held as its change from the shot's own.
So a rival is about as long as a logical string, and gains from all that is improved elsewhere.
"""

import numpy as np

from sinter_dilution._graph.wiring import Wiring, table_of
from sinter_dilution._ladder.pieces import Pieces, build_pieces
from sinter_dilution._ladder.pricing import Covers, build_covers, flip
from sinter_dilution._lanes.bits import copy, toggle_all
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import seldom_used

#: Each shot has this many *slots*: one for its correction, and then its rivals in order of weight.
#: That is every class of a planar code. Slot k of a shot is number `CLASSES * shot + k`.
CLASSES = 4
#: The weight of a slot that holds nothing.
EMPTY = 2**60
#: A rival has room for this many variables, one in 64 of the graph's, and those that may be
#: erased. It bounds the memory.
LONGEST_RIVAL = 1000


class Pool(Record):
    """Each shot's correction and rivals. Make one with `build_pool`."""

    wiring: Wiring
    tables: np.ndarray  # The tables of true weights, one for all shots or one for each.
    erased: int  # The number of variables that may be erased.
    corrections: np.ndarray  # Each shot's bit set of variables.
    weights: np.ndarray  # Each slot's weight, relative to the shot's first correction.
    labels: np.ndarray  # Each slot's class.
    votes: np.ndarray  # For each slot, the members whose own answer was in its class.
    changes: np.ndarray  # Each rival's list of variables, as (slots, room).
    lengths: np.ndarray  # The length of each slot's list.
    unheld_gaps: np.ndarray  # For each shot, the least gap seen to a class that has no slot.
    idle: np.ndarray  # For each shot, the members that have run since anything grew lighter.
    # The rest is working memory.
    outer: Pieces
    inner: Pieces
    covers: Covers
    marks: np.ndarray  # A mark for each variable, and 0 between uses.
    spare: np.ndarray  # Room for three lists of variables.


def build_pool(
    wiring: Wiring, tables: np.ndarray, corrections: np.ndarray, erased: int = 0
) -> Pool:
    shots, variables = len(corrections), wiring.num_variables
    weights, labels, votes, lengths = np.zeros((4, CLASSES * shots), np.int64)
    unheld_gaps, idle = np.zeros((2, shots), np.int64)
    room = LONGEST_RIVAL + variables // 64 + erased
    return Pool(
        wiring=wiring,
        tables=tables,
        erased=erased,
        corrections=corrections,
        weights=weights,
        labels=labels,
        votes=votes,
        changes=seldom_used(CLASSES * shots, min(variables, room)),
        lengths=lengths,
        unheld_gaps=unheld_gaps,
        idle=idle,
        outer=build_pieces(variables, wiring.num_detectors),
        inner=build_pieces(variables, wiring.num_detectors),
        covers=build_covers(),
        marks=np.zeros(variables, np.int8),
        spare=np.zeros((3, variables + 1), np.int32),
    )


@inlined
def clear(pool: Pool, shot: int) -> None:
    """Empties a shot's slots. Its correction's bit set and label stay."""
    for slot in range(CLASSES * shot, CLASSES * shot + CLASSES):
        pool.weights[slot], pool.votes[slot], pool.lengths[slot] = EMPTY, 0, 0
    pool.unheld_gaps[shot], pool.idle[shot] = EMPTY, 0


@inlined
def has_correction(pool: Pool, shot: int) -> bool:
    return bool(pool.weights[CLASSES * shot] != EMPTY)


@step
def label_of(wiring: Wiring, variables: np.ndarray) -> int:
    label = 0
    for variable in variables:
        label ^= wiring.labels[variable]
    return label


@inlined
def start_with(pool: Pool, shot: int, variables: np.ndarray) -> None:
    """Flips the variables that make a shot's bit set its first valid correction."""
    toggle_all(pool.corrections[shot], variables)
    pool.labels[CLASSES * shot] ^= label_of(pool.wiring, variables)
    pool.weights[CLASSES * shot] = 0


@inlined
def gap_of(pool: Pool, shot: int) -> int:
    """How much more the second class weighs than the first, be it held or not."""
    first = CLASSES * shot
    return min(pool.weights[first + 1] - pool.weights[first], pool.unheld_gaps[shot])


@inlined
def is_within(pool: Pool, slot: int, gap: int) -> bool:
    """Whether a slot is held, and weighs less than `gap` more than its shot's correction."""
    return bool(pool.weights[slot] < min(pool.weights[slot & -CLASSES] + gap, EMPTY))


@inlined
def change_of(pool: Pool, slot: int) -> np.ndarray:
    return pool.changes[slot][: pool.lengths[slot]]


@step
def is_erased(pool: Pool, slot: int) -> bool:
    """Whether a rival differs only by flips that weigh nothing, so that it is exactly as likely."""
    table, weight = table_of(pool.tables, slot // CLASSES), 0
    for variable in change_of(pool, slot):
        weight |= table[variable]
    return pool.weights[slot] != EMPTY and weight == 0


@inlined
def flip_in(pool: Pool, shot: int, variables: np.ndarray) -> int:
    """Flips variables in a shot's bit set, and returns what that adds to its weight."""
    table = table_of(pool.tables, shot)
    return flip(pool.wiring, table, pool.corrections[shot], variables, pool.covers)


@step
def combine(pool: Pool, a: np.ndarray, b: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Lists the variables that are in just one of two lists. `a` may be the start of `out`."""
    marks, count = pool.marks, 0
    for variable in b:
        marks[variable] = 1
    for variable in a:
        out[count] = variable
        count += 1 - marks[variable]
        marks[variable] = 0
    for variable in b:
        out[count] = variable
        count += marks[variable]
        marks[variable] = 0
    return out[:count]


@step
def store(pool: Pool, slot: int, change: np.ndarray, weight: int) -> None:
    """Gives a rival's slot a change. One that does not fit leaves only its gap."""
    if len(change) > pool.changes.shape[1]:
        shot, gap = slot // CLASSES, weight - pool.weights[slot & -CLASSES]
        pool.unheld_gaps[shot], change, weight = min(pool.unheld_gaps[shot], gap), change[:0], EMPTY
    copy(change, pool.changes[slot])
    pool.weights[slot], pool.lengths[slot] = weight, len(change)


@step
def _swap(array: np.ndarray, a: int, b: int) -> None:
    array[a], array[b] = array[b], array[a]


@step
def sort_rivals(pool: Pool, shot: int) -> None:
    first = CLASSES * shot + 1
    for end in range(first + 1, first + CLASSES - 1):
        slot = end
        while slot > first and pool.weights[slot] < pool.weights[slot - 1]:
            upper, lower = pool.changes[slot - 1], pool.changes[slot]
            for k in range(max(pool.lengths[slot - 1], pool.lengths[slot])):
                upper[k], lower[k] = lower[k], upper[k]
            _swap(pool.weights, slot, slot - 1)
            _swap(pool.labels, slot, slot - 1)
            _swap(pool.votes, slot, slot - 1)
            _swap(pool.lengths, slot, slot - 1)
            slot -= 1


@step
def change_class(pool: Pool, slot: int, change: np.ndarray, weight: int) -> None:
    """Moves a shot's correction into the class of one of its slots, which gets the old one."""
    shot, first = slot // CLASSES, slot & -CLASSES
    former, pool.weights[first] = pool.weights[first], weight
    toggle_all(pool.corrections[shot], change)
    for other in range(first + 1, first + CLASSES):
        if other != slot and pool.weights[other] != EMPTY:
            moved = combine(pool, change_of(pool, other), change, pool.spare[2])
            store(pool, other, moved, pool.weights[other])
    store(pool, slot, change, former)
    _swap(pool.labels, slot, first)
    _swap(pool.votes, slot, first)
    sort_rivals(pool, shot)


@inlined
def take_rival(pool: Pool, slot: int) -> None:
    """Makes a rival its shot's correction, whatever the two weigh."""
    change_class(pool, slot, change_of(pool, slot), pool.weights[slot])
