"""From one lane's beliefs to a light correction and its closest rival."""

import numpy as np

from sinter_dilution._general.basis.cycles import (
    COUNT,
    FLIPPED,
    PRICE,
    cheapest_logical,
    descend,
    pivot,
    take_correction,
    variables_of,
)
from sinter_dilution._general.basis.dilution import (
    FEW_CYCLES,
    Searcher,
    dilute,
    dilute_to_rival,
    has_few_cycles,
)
from sinter_dilution._general.effort import Effort
from sinter_dilution._general.windows.windows import list_flips
from sinter_dilution._graph.wiring import table_of
from sinter_dilution._ladder.pieces import APART, COUPLED, WHOLE
from sinter_dilution._ladder.pool import (
    CLASSES,
    EMPTY,
    clear,
    combine,
    flip_in,
    has_correction,
    label_of,
    start_with,
)
from sinter_dilution._ladder.synthesis import merge
from sinter_dilution._lanes.bits import lowest_bit, toggle_all
from sinter_dilution._lanes.jit import inlined, step


@inlined
def _descend(searcher: Searcher, shot: int, keeps_class: bool) -> None:
    pool = searcher.pool
    descend(pool.wiring, table_of(pool.tables, shot), searcher.cycles, pool.covers, keeps_class)


@step
def change_to(searcher: Searcher, shot: int, candidate: np.ndarray) -> np.ndarray:
    """The change from the window's part of a shot's correction to a candidate."""
    held = list_flips(searcher.window, searcher.pool, shot, searcher.lists[2])
    return combine(searcher.pool, held, candidate, searcher.lists[2])


@step
def _submit(searcher: Searcher, shot: int, near: int) -> int:
    """Merges the basis's correction into the pool, and returns its label."""
    pool, candidate = searcher.pool, take_correction(searcher.cycles, searcher.window.kept)
    change = change_to(searcher, shot, candidate)
    label = pool.labels[CLASSES * shot] ^ label_of(pool.wiring, change)
    if not has_correction(pool, shot):
        start_with(pool, shot, change)
    # Pieces that are no gain one by one may be one together, if faults couple them.
    elif merge(pool, shot, change, APART, near) > 1 and len(pool.wiring.partners.values):
        merge(pool, shot, change_to(searcher, shot, candidate), COUPLED, near)
    return label


@inlined
def _follow_rival(searcher: Searcher, shot: int, near: int) -> None:
    """Flips the cheapest logical cycle if it is `near`, and descends within the new class."""
    cycles, cycle = searcher.cycles, cheapest_logical(searcher.cycles)
    if cycle >= 0 and cycles.cycles[cycle, PRICE] < near:
        toggle_all(cycles.correction, cycles.flipped[: cycles.sizes[FLIPPED]])
        toggle_all(cycles.correction, variables_of(cycles, cycle))
        pivot(cycles, cycle)
        _descend(searcher, shot, True)
        _submit(searcher, shot, near)


@step
def _try_every_sum(searcher: Searcher, shot: int, near: int) -> None:
    """Offers the lightest of all corrections, by a Gray code over the few cycles of the basis."""
    pool, cycles, change = searcher.pool, searcher.cycles, searcher.lists[1][:0]
    weight = least = best = 0
    for turn in range(1, 1 << cycles.sizes[COUNT]):
        weight += flip_in(pool, shot, variables_of(cycles, lowest_bit(turn)))
        if weight < least:
            least, best = weight, turn ^ turn >> 1
    toggle_all(pool.corrections[shot], variables_of(cycles, cycles.sizes[COUNT] - 1))
    for cycle in range(cycles.sizes[COUNT]):
        if best >> cycle & 1:
            change = combine(pool, change, variables_of(cycles, cycle), searcher.lists[1])
    merge(pool, shot, change, WHOLE, near)


@step
def search(
    searcher: Searcher,
    effort: Effort,
    beliefs: np.ndarray,
    lane: int,
    shot: int,
    near: int,
    far: bool,
) -> None:
    """Merges a light correction into the pool as a vote for its class, and then its rival."""
    pool, solved = searcher.pool, True
    # Among cheap edges, a forest around the correction misses rivals that cost next to nothing.
    keeps_all = has_few_cycles(searcher.window) or len(pool.wiring.ends) * effort.cheap_flip > 0
    if effort.by_distance and not keeps_all and has_correction(pool, shot):
        dilute_to_rival(searcher, beliefs, lane, shot)
    else:
        solved = dilute(searcher, effort, beliefs, lane, shot, far)
    _descend(searcher, shot, False)
    pool.idle[shot] += 1
    label = _submit(searcher, shot, near)
    for slot in range(CLASSES * shot, CLASSES * shot + CLASSES):
        pool.votes[slot] += pool.weights[slot] != EMPTY and pool.labels[slot] == label
    if not solved:
        # The bit set explains what it can, but no candidate differs from it by a change.
        clear(pool, shot)
    elif near:
        _follow_rival(searcher, shot, near)
        if 1 < searcher.cycles.sizes[COUNT] <= FEW_CYCLES and has_few_cycles(searcher.window):
            _try_every_sum(searcher, shot, near)
