"""The logical-string search: the cheapest way into another class, in one min-sum pass."""

from typing import NamedTuple

import numpy as np

from sinter_dilution._kernel.bits import to_masks
from sinter_dilution._kernel.jit import kernel, step
from sinter_dilution._kernel.lanes import LANES, LARGEST, expand, load, maximum, minimum, splat, store
from sinter_dilution._kernel.messages import negate_where, scale_weights
from sinter_dilution._kernel.synthesis import CLASSES, Pieces, Pool, offer, promote
from sinter_dilution._kernel.tables import Block, Wiring


class Trellis(NamedTuple):
    """An acyclic graph whose paths from state 0 to a sink are logical strings."""

    arc_starts: np.ndarray  # (states + 1,)
    arcs: np.ndarray  # (n, 2): an earlier state, and the edge from it (E for none)
    sinks: np.ndarray
    factors: np.ndarray  # float32: what turns each true weight into an int16 one


@step
def price_edges(wiring: Wiring, block: Block) -> None:
    """Writes to row e of `block.state` what flipping edge e adds to `block.decision`."""
    count = len(wiring.ends)
    for edge in range(count):
        store(block.state, count + 1 + edge, expand(block.decision[edge]))
    for edge in range(count):
        discount = splat(0)
        k = wiring.partner_starts[edge]
        while k < wiring.partner_starts[edge + 1]:
            flipped = load(block.state, count + 1 + wiring.partners[k])
            discount = maximum(discount, load(block.weights, count + k) & flipped)
            k += 1
        price = load(block.weights, edge) - discount
        store(block.state, edge, negate_where(price, load(block.state, count + 1 + edge)))
    store(block.state, count, splat(0))


@step
def _relax(trellis: Trellis, prices: np.ndarray, costs: np.ndarray) -> None:
    store(costs, 0, splat(0))
    k = np.uint64(0)
    for state in range(1, len(trellis.arc_starts) - 1):
        cost = splat(LARGEST)
        end = trellis.arc_starts[state + 1]
        while k < end:
            cost = minimum(cost, load(costs, trellis.arcs[k, 0]) + load(prices, trellis.arcs[k, 1]))
            k += np.uint64(1)
        store(costs, state, cost)


@step
def _trace(
    trellis: Trellis, prices: np.ndarray, costs: np.ndarray, lane: int, sink: int, path: np.ndarray
) -> int:
    """Writes the edges of one lane's cheapest string to `path`, and returns their number."""
    state, length = np.uint32(sink), 0
    while state:
        best = 2**62
        for k in range(trellis.arc_starts[state], trellis.arc_starts[state + 1]):
            source, edge = trellis.arcs[np.uint64(k), 0], trellis.arcs[np.uint64(k), 1]
            cost = np.int64(costs[source, np.uint64(lane)]) + prices[edge, np.uint64(lane)]
            best = min(best, (cost << 32) + k)
        if best == 2**62:
            return 0
        state, edge = trellis.arcs[np.uint32(best), 0], trellis.arcs[np.uint32(best), 1]
        if edge < len(path):
            path[np.uint64(length)] = edge
            length += 1
    return length


@kernel
def search_strings(
    wiring: Wiring,
    trellis: Trellis,
    block: Block,
    costs: np.ndarray,
    weights: np.ndarray,
    pool: Pool,
    slots: np.ndarray,
    limit: int,
    outer: Pieces,
    inner: Pieces,
) -> None:
    """Offers each given slot's cheapest strings, if they cost less than `limit`, to its shot."""
    for first in range(0, len(slots), LANES):
        rows = slots[first : first + LANES]
        if first == 0 or block.weights.ndim == 2:
            for lane in range(len(rows)):
                block.shots[lane] = rows[lane] // CLASSES
            scale_weights(weights, block.shots[: len(rows)], trellis.factors, block.weights)
        to_masks(pool.bits, rows, block.decision, block.tile)
        price_edges(wiring, block)
        _relax(trellis, block.state, costs)
        for lane in range(len(rows)):
            slot = rows[lane]
            own = weights[slot // CLASSES if len(weights) > 1 else 0]
            pool.fresh[slot] = False
            for sink in trellis.sinks:
                if costs[sink, lane] < limit:
                    string = outer.edges[: _trace(trellis, block.state, costs, lane, sink, outer.edges)]
                    label = 0
                    for edge in string:
                        label ^= wiring.labels[edge]
                    if label:
                        offer(wiring, own, pool, slot, string, label, inner)
                        promote(pool, slot - slot % CLASSES)
