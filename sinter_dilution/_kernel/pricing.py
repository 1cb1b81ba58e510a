"""The true weight of flipping edges in one shot's correction.

A correction weighs the sum of its edges' weights, less the coupling of each pair that one fault
explains. An edge belongs to one fault only, so where pairs overlap the strongest go first.
"""

from typing import Any

import numpy as np

from sinter_dilution._kernel.bits import get, members, toggle
from sinter_dilution._kernel.jit import inlined, kernel, step
from sinter_dilution._kernel.tables import Wiring

#: Overlapping pairs are followed this far from an edge. Only noise far above threshold has more.
MOST_PAIRS = 24


@inlined
def _pair_up(links: np.ndarray, count: int, taken: int) -> int:
    total = 0
    for k in range(count):
        if not links[1, k] & taken:
            taken |= links[1, k]
            total += links[2, k]
    return total


@step
def _shared_discount(
    starts: np.ndarray,
    partners: np.ndarray,
    couplings: np.ndarray,
    bits: np.ndarray,
    row: int,
    edge: int,
    links: np.ndarray,
) -> int:
    """How much more the pairs around an edge save with it than without it.

    `links` is working memory: the edges met, and each pair's two edges (as bits) and coupling.
    """
    links[0, 0] = edge
    met, count, turn = 1, 0, 0
    while turn < met:
        current = links[0, turn]
        for k in range(starts[current], starts[current + 1]):
            if not get(bits, row, partners[np.uint64(k)]) or count == MOST_PAIRS:
                continue
            place = 0
            while place < met and links[0, place] != partners[k]:
                place += 1
            if place == met:
                links[0, met] = partners[k]
                met += 1
            if place > turn:
                # The pair's number breaks ties, so that the order is the same from any edge.
                rank = (np.int64(couplings[k]) << 32) + current + partners[k]
                slot = count
                while slot and links[3, slot - 1] < rank:
                    for column in range(1, 4):
                        links[column, slot] = links[column, slot - 1]
                    slot -= 1
                links[1, slot] = (1 << turn) | (1 << place)
                links[2, slot] = couplings[k]
                links[3, slot] = rank
                count += 1
        turn += 1
    return _pair_up(links, count, 0) - _pair_up(links, count, 1)


@inlined
def flip(
    wiring: Wiring,
    weights: np.ndarray,
    bits: np.ndarray,
    row: int,
    edges: np.ndarray,
    links: np.ndarray,
) -> int:
    """Flips edges in a correction, and returns the change in its weight."""
    starts, partners = wiring.partner_starts, wiring.partners
    couplings = weights[len(wiring.ends) :]
    change = 0
    for edge in edges:
        price = np.int64(weights[edge])
        first, end = starts[edge], starts[edge + 1]
        if end == first + 1 and starts[partners[first] + 1] == starts[partners[first]] + 1:
            # A qubit, whose two edges have no other partner: no search, and no branch to miss.
            price -= couplings[first] * get(bits, row, partners[first])
        elif end > first:
            flipped = 0
            for partner in partners[first:end]:
                flipped |= get(bits, row, partner)
            if flipped:
                price -= _shared_discount(starts, partners, couplings, bits, row, edge, links)
        change += price * (1 - 2 * get(bits, row, edge))
        toggle(bits, row, edge)
    return change


@inlined
def unflip(bits: np.ndarray, row: int, edges: np.ndarray) -> None:
    for edge in edges:
        toggle(bits, row, edge)


@kernel
def weigh_rows(
    wiring: Wiring, weights: np.ndarray, bits: np.ndarray, totals: np.ndarray, work: Any
) -> None:
    """Writes the true weight of each correction. `work` has room for its edges, and links."""
    for row in range(len(bits)):
        edges = work.edges[: members(bits, row, len(work.edges), work.edges)]
        unflip(bits, row, edges)
        own = weights[row if len(weights) > 1 else 0]
        totals[row] = flip(wiring, own, bits, row, edges, work.links)
