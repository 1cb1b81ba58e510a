"""Counts the errors around each class's lightest correction, since the likeliest class has many.

If the cycles of a basis were independent, a class would be Π (1 + e^−Δ) times as likely as its
lightest correction, where Δ is what a cycle adds to the weight. The log of that is its *entropy*.
"""

import math

import numpy as np

from sinter_dilution._candidates.pool import CLASSES, Pool, energy_of
from sinter_dilution._candidates.pricing import flip
from sinter_dilution._general.basis.cycles import COUNT, END, LABEL, PRICE, START, descend
from sinter_dilution._general.basis.dilution import Searcher, Work, dilute_around, rank_block
from sinter_dilution._general.basis.effort import Reach
from sinter_dilution._general.basis.ranking import in_order
from sinter_dilution._lanes.bits import copy, count_bits, toggle_all
from sinter_dilution._lanes.jit import step
from sinter_dilution._model.wiring import NAT, Wiring, table_of

#: Cycles overlap and so exclude one another, for which the entropy is scaled by this.
INDEPENDENCE = 0.75
#: A cycle whose price is more nats than this adds next to nothing.
NEGLIGIBLE = 6


@step
def _entropy(wiring: Wiring, table: np.ndarray, work: Work, pool: Pool, slot: int) -> float:
    """Also lets the slot's correction descend on the basis around it."""
    cycles, held = work.cycles, pool.bits[slot]
    pool.weights[slot] += descend(wiring, table, cycles, pool.covers, True)
    copy(cycles.correction[: len(wiring.labelled)], held)
    total = 0.0
    for cycle in range(cycles.sizes[COUNT]):
        entry = cycles.cycles[cycle]
        if entry[PRICE] < NEGLIGIBLE * NAT and not entry[LABEL]:
            variables = cycles.items[entry[START] : entry[END]]
            change = flip(wiring, table, held, variables, pool.covers)
            toggle_all(held, variables)
            total += math.log(1 + math.exp(-abs(change) / NAT))
    return INDEPENDENCE * total


@step
def find_energies(
    searcher: Searcher, reach: Reach, beliefs: np.ndarray, shots: np.ndarray, energies: np.ndarray
) -> None:
    """Writes to each shot's row the weights of its classes, less the entropies of the close ones.

    All classes of a shot get one order of variables, so far from their difference they agree.
    """
    wiring, work, pool, tables = searcher.wiring, searcher.work, searcher.pool, searcher.tables
    rank_block(wiring, reach, work, beliefs, len(shots))
    for lane in range(len(shots)):
        shot, first = shots[lane], CLASSES * shots[lane]
        order = in_order(work.ranking, lane)[
            : reach.least + 2 * reach.per_event * count_bits(pool.bits[first])
        ]
        least, lightest = pool.weights[first], 0.0
        for k in range(CLASSES):
            surplus = 0.0
            if pool.weights[first + k] - least < reach.rivals * NAT:
                dilute_around(wiring, work, order, pool.bits[first + k])
                entropy = _entropy(wiring, table_of(tables, shot), work, pool, first + k)
                lightest = lightest if k else entropy
                surplus = entropy - lightest
            energies[shot, k] = energy_of(pool, shot, k) - surplus
