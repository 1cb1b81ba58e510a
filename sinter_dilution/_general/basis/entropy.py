"""Counts the errors around each class's lightest correction, since the likeliest class has many.

If the cycles of a basis were independent, a class would be Π (1 + e^−Δ) times as likely as its
lightest correction, where Δ is what a cycle adds to the weight. The log of that is its *entropy*.
But cycles that replace the same variable exclude one another, so they share one factor 1 + Σ e^−Δ.
That matters where an ancilla is random, and one flip could have happened in any of many rounds.
"""

import math

import numpy as np

from sinter_dilution._general.basis.cycles import (
    COUNT,
    LABEL,
    LIVE,
    PRICE,
    Cycles,
    descend,
    take_correction,
    variables_of,
)
from sinter_dilution._general.basis.dilution import (
    Searcher,
    dilute_around,
    rank_lane,
)
from sinter_dilution._general.basis.unseen import unseen_odds
from sinter_dilution._general.effort import Effort
from sinter_dilution._general.windows.windows import list_flips
from sinter_dilution._graph.wiring import NAT, table_of, weight_of_nats
from sinter_dilution._ladder.pool import (
    CLASSES,
    EMPTY,
    change_of,
    combine,
    is_erased,
    is_within,
)
from sinter_dilution._ladder.pricing import flip
from sinter_dilution._lanes.bits import toggle_all, unset
from sinter_dilution._lanes.jit import inlined, step

#: A cycle whose price is more nats than this adds next to nothing.
MOST_PRICE = 6


@inlined
def _replaced_by(cycles: Cycles, variables: np.ndarray) -> int:
    """The heaviest variable of the correction that a cycle takes out, or else the cycle's own."""
    found, least = variables[0], 0
    for variable in variables:
        if cycles.prices[variable] < least:
            found, least = variable, cycles.prices[variable]
    return found


@step
def free_weight(searcher: Searcher, shot: int, correction: np.ndarray, order: np.ndarray) -> float:
    """The nats by which a correction's class is likelier than it: by descent, and by entropy."""
    pool, cycles = searcher.pool, searcher.cycles
    wiring, table = pool.wiring, table_of(pool.tables, shot)
    dilute_around(searcher, correction, order)
    descent, entropy = -descend(wiring, table, cycles, pool.covers, True) / NAT, 0.0
    for cycle in range(cycles.sizes[COUNT]):
        if cycles.cycles[cycle, PRICE] < MOST_PRICE * NAT and not cycles.cycles[cycle, LABEL]:
            variables = variables_of(cycles, cycle)
            price = flip(wiring, table, cycles.correction, variables, pool.covers)
            toggle_all(cycles.correction, variables)
            cycles.odds[_replaced_by(cycles, variables)] += math.exp(-abs(price) / NAT)
    for variable in cycles.live[: cycles.sizes[LIVE]]:
        if cycles.odds[variable]:
            entropy, cycles.odds[variable] = entropy + math.log(1 + cycles.odds[variable]), 0.0
    take_correction(cycles, 0)
    for variable in correction:
        unset(cycles.correction, variable)
    return descent + entropy


@inlined
def _unheld_odds(searcher: Searcher, shot: int) -> float:
    """The odds of the classes that have no slot, from the cycles around the correction."""
    pool, cycles, first, odds = searcher.pool, searcher.cycles, CLASSES * shot, 0.0
    for cycle in range(cycles.sizes[COUNT]):
        label, is_held = pool.labels[first] ^ cycles.cycles[cycle, LABEL], False
        for slot in range(first, first + CLASSES):
            is_held |= pool.weights[slot] != EMPTY and pool.labels[slot] == label
        if not is_held:
            odds += math.exp(-max(cycles.cycles[cycle, PRICE], 0) / NAT)
    return odds


@step
def find_energies(
    searcher: Searcher, effort: Effort, beliefs: np.ndarray, lane: int, shot: int, out: np.ndarray
) -> None:
    """Writes each slot's *energy*: −log of its class's probability, in nats over the first one's.

    It is just the weight unless the class is close. All classes get one order of variables, so far
    from their difference they agree. One more entry is for all the classes that have no slot.
    """
    pool, first = searcher.pool, CLASSES * shot
    for k in range(CLASSES):
        weight = pool.weights[first + k]
        out[k] = (weight - pool.weights[first]) / NAT if weight != EMPTY else np.inf
    unheld = pool.unheld_gaps[shot]
    out[CLASSES] = unheld / NAT if unheld < EMPTY // 2 else np.inf
    if not is_within(pool, first + 1, weight_of_nats(effort.entropy_gap)):
        return
    own = list_flips(searcher.window, pool, shot, searcher.lists[1])
    order = rank_lane(searcher, effort, beliefs, lane)
    freed = free_weight(searcher, shot, own, order)
    out[CLASSES] = min(out[CLASSES], -math.log(_unheld_odds(searcher, shot)))
    cheap = weight_of_nats(effort.cheap_flip)
    unseen = unseen_odds(pool, searcher.cycles, shot, cheap) if cheap else 0.0
    for k in range(1, CLASSES):
        if out[k] < effort.entropy_gap and not is_erased(pool, first + k):
            rival = combine(pool, own, change_of(pool, first + k), searcher.lists[2])
            out[k] += freed - free_weight(searcher, shot, rival, order)
    # Any two unseen strings may cancel, so they at most make a rival as likely as the first class.
    out[1] = min(out[1], max(-math.log(unseen), 0.0))
