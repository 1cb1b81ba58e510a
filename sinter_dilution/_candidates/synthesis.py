"""Synthesis: takes each piece of a candidate that makes a correction or a rival lighter."""

import numpy as np

from sinter_dilution._candidates.pieces import APART, Pieces, split
from sinter_dilution._candidates.pool import (
    CLASSES,
    EMPTY,
    Pool,
    change_class,
    change_of,
    combine,
    flip_in,
    is_within,
    sort_rivals,
    store,
)
from sinter_dilution._lanes.bits import toggle_all
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._model.sparse import row


@inlined
def _improve_correction(pool: Pool, shot: int, count: int) -> int:
    """Takes each piece that keeps the class and adds no weight, and counts those."""
    taken = 0
    for k in range(count):
        if pool.outer.labels[k] == 0:
            piece = row(pool.outer.variables, k)
            price = flip_in(pool, shot, piece)
            if price > 0:
                toggle_all(pool.corrections[shot], piece)
            else:
                pool.weights[CLASSES * shot] += price
                pool.idle[shot] *= price == 0
                taken += 1
    return taken


@step
def _improved(
    pool: Pool, shot: int, change: np.ndarray, pieces: Pieces, count: int, out: np.ndarray
) -> tuple[np.ndarray, int]:
    """A change with each piece that makes it lighter, and the weight of where it then leads."""
    bits, weight = pool.corrections[shot], pool.weights[CLASSES * shot]
    weight += flip_in(pool, shot, change)
    for k in range(count):
        if pieces.labels[k] == 0:
            piece = row(pieces.variables, k)
            price = flip_in(pool, shot, piece)
            if price < 0:
                change, weight = combine(pool, change, piece, out), weight + price
            else:
                toggle_all(bits, piece)
    toggle_all(bits, change)
    return change, weight


@step
def _offer(pool: Pool, shot: int, change: np.ndarray, weight: int, label: int, near: int) -> None:
    """Offers a change to the class that it leads to, which may take the heaviest rival's slot."""
    first = CLASSES * shot
    slot, is_held = first + CLASSES - 1, False
    for other in range(first + 1, first + CLASSES):
        if pool.weights[other] != EMPTY and pool.labels[other] == label:
            slot, is_held = other, True
    if is_held and min(weight, pool.weights[slot]) < pool.weights[first] + near:
        held = change_of(pool, slot)
        count = split(pool.wiring, combine(pool, change, held, pool.spare[1]), APART, pool.inner)
        # A single piece is all of the difference, which the two weights already judge.
        if count > 1:
            lighter = change if weight < pool.weights[slot] else held
            change, weight = _improved(pool, shot, lighter, pool.inner, count, pool.spare[1])
    if weight < pool.weights[slot]:
        pool.labels[slot], pool.votes[slot] = label, pool.votes[slot] * is_held
        pool.idle[shot] *= weight >= pool.weights[first + 1]
        if weight < pool.weights[first]:
            change_class(pool, slot, change, weight)
        else:
            store(pool, slot, change, weight)
            sort_rivals(pool, shot)


@step
def merge(pool: Pool, shot: int, change: np.ndarray, joining: int, near: int) -> int:
    """Merges a candidate, given as its change from the correction. Counts the pieces left over.

    Args:
        joining: How it is split into pieces.
        near: Rivals within this gap are improved too. With 0, the shot keeps its class.
    """
    first, pieces = CLASSES * shot, pool.outer
    count = split(pool.wiring, change, joining, pieces)
    taken = _improve_correction(pool, shot, count)
    if taken and near:
        for slot in range(first + 1, first + CLASSES):
            if pool.weights[slot] != EMPTY:
                rival = change_of(pool, slot)
                rival, weight = _improved(pool, shot, rival, pieces, count, pool.spare[0])
                store(pool, slot, rival, weight)
        sort_rivals(pool, shot)
        if is_within(pool, first + 1, 0):
            change_class(pool, first + 1, change_of(pool, first + 1), pool.weights[first + 1])
    for k in range(count if near else 0):
        for slot in range(first, first + CLASSES if pieces.labels[k] else first):
            label = pool.labels[slot] ^ pieces.labels[k]
            if is_within(pool, slot, near) and label != pool.labels[first]:
                rival = combine(
                    pool, change_of(pool, slot), row(pieces.variables, k), pool.spare[0]
                )
                tried = count if slot == first else 0
                rival, weight = _improved(pool, shot, rival, pieces, tried, pool.spare[0])
                _offer(pool, shot, rival, weight, label, near)
    return count - taken
