"""Synthesis: takes each piece of a candidate that makes a correction or a rival lighter."""

import numpy as np

from sinter_dilution._ladder.pieces import APART, Pieces, split
from sinter_dilution._ladder.pool import (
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
    take_rival,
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
    """Takes each piece that lightens a change, which the caller has flipped in the bit set.

    Returns:
        The new change, which is flipped back, and what the pieces have added to the weight.
    """
    bits, total = pool.corrections[shot], 0
    for k in range(count):
        if pieces.labels[k] == 0:
            piece = row(pieces.variables, k)
            price = flip_in(pool, shot, piece)
            if price < 0:
                change, total = combine(pool, change, piece, out), total + price
            else:
                toggle_all(bits, piece)
    toggle_all(bits, change)
    return change, total


@inlined
def _improve_rivals(pool: Pool, shot: int, count: int) -> None:
    """Weighs each rival again after the correction has moved, and tries the pieces on it."""
    first = CLASSES * shot
    for slot in range(first + 1, first + CLASSES):
        if pool.weights[slot] != EMPTY:
            weight = pool.weights[first] + flip_in(pool, shot, change_of(pool, slot))
            rival, gain = _improved(
                pool, shot, change_of(pool, slot), pool.outer, count, pool.spare[0]
            )
            store(pool, slot, rival, weight + gain)
    sort_rivals(pool, shot)
    if is_within(pool, first + 1, 0):
        take_rival(pool, first + 1)


@inlined
def _slot_for(pool: Pool, shot: int, label: int) -> int:
    """The slot that holds a class, or else a free one, or else the heaviest rival's."""
    slot, last = CLASSES * shot + 1, CLASSES * shot + CLASSES - 1
    while slot < last and pool.weights[slot] != EMPTY and pool.labels[slot] != label:
        slot += 1
    return slot


@step
def _offer(pool: Pool, shot: int, change: np.ndarray, weight: int, label: int, near: int) -> None:
    """Offers a change to the class that it leads to."""
    first, slot = CLASSES * shot, _slot_for(pool, shot, label)
    is_held = pool.weights[slot] != EMPTY and pool.labels[slot] == label
    if is_held and weight < pool.weights[first] + near:
        held = change_of(pool, slot)
        count = split(pool.wiring, combine(pool, change, held, pool.spare[1]), APART, pool.inner)
        # A single piece is all of the difference, which the two weights already judge.
        if count > 1:
            if pool.weights[slot] <= weight:
                change, weight = held, pool.weights[slot]
            toggle_all(pool.corrections[shot], change)
            change, gain = _improved(pool, shot, change, pool.inner, count, pool.spare[1])
            weight += gain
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
    first, labels = CLASSES * shot, pool.outer.labels
    count = split(pool.wiring, change, joining, pool.outer)
    taken = _improve_correction(pool, shot, count)
    if taken and near:
        _improve_rivals(pool, shot, count)
    for k in range(count if near else 0):
        if labels[k]:
            piece = row(pool.outer.variables, k)
            weight = pool.weights[first] + flip_in(pool, shot, piece)
            toggle_all(pool.corrections[shot], piece)
            _offer(pool, shot, piece, weight, pool.labels[first] ^ labels[k], near)
    return count - taken
