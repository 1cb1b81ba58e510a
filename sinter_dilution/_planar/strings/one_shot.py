"""Finds the cheapest strings for one shot. They are exactly those that `blocks.py` finds."""

import numpy as np

from sinter_dilution._lanes.bits import fill, set_bits, toggle
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.runs import copy_long
from sinter_dilution._lanes.vectors import LARGEST
from sinter_dilution._model.sparse import indices
from sinter_dilution._planar.strings.trellis import Query


class OneShot(Record):
    query: Query
    weights: np.ndarray  # Shape (terms,) holds the int16 weights.
    #: Shape (states, 4) gives each state's first and last arc, since nearly all have one or two.
    pairs: np.ndarray
    crowded: np.ndarray  # This lists the states with no arc or over two, and the last state.
    prices: np.ndarray  # Shape (E + 1,) holds the price of flipping each edge, and a zero.
    costs: np.ndarray  # Shape (states,) holds the cost of the best path to each state.
    flipped: np.ndarray  # Shape (E,) is room to list the edges of the correction.


def build_one_shot(query: Query, weights: np.ndarray) -> OneShot:
    starts, arcs, edges = query.trellis.arc_starts, query.trellis.arcs, len(query.wiring.ends)
    counts = np.diff(starts)
    pairs = np.hstack(
        [arcs[np.minimum(ends, len(arcs) - 1)] for ends in (starts[:-1], starts[1:] - 1)]
    )
    crowded = np.union1d(np.flatnonzero((counts == 0) | (counts > 2))[1:], len(counts) - 1)
    prices, costs = np.zeros(edges + 1, np.int16), np.zeros(len(counts), np.int32)
    return OneShot(
        query, weights, indices(pairs), crowded, prices, costs, np.zeros(edges, np.int32)
    )


@step
def _price_edges(single: OneShot, correction: np.ndarray) -> None:
    """Writes what flipping each edge adds to a correction."""
    prices, weights, partners = single.prices, single.weights, single.query.wiring.partners
    count, flipped = len(prices) - 1, set_bits(correction, single.flipped)
    copy_long(weights[:count], prices)
    for edge in flipped:
        for k in range(partners.starts[edge], partners.starts[edge + 1]):
            other = partners.values[k]
            prices[other] = min(prices[other], weights[other] - weights[count + k])
    for edge in flipped:
        prices[edge] = -prices[edge]


@inlined
def _saturated(cost: int) -> int:
    return max(min(cost, LARGEST), -LARGEST - 1)


@step
def _relax(single: OneShot) -> None:
    trellis, prices, costs, start = single.query.trellis, single.prices, single.costs, 1
    for crowded in single.crowded:
        for state in range(start, crowded):
            arcs = single.pairs[state]
            one, other = costs[arcs[0]] + prices[arcs[1]], costs[arcs[2]] + prices[arcs[3]]
            costs[state] = _saturated(min(one, other))
        cost = LARGEST
        for k in range(trellis.arc_starts[crowded], trellis.arc_starts[crowded + 1]):
            cost = min(cost, costs[trellis.arcs[k, 0]] + prices[trellis.arcs[k, 1]])
        costs[crowded], start = _saturated(cost), crowded + 1


@step
def _trace(single: OneShot, sink: int, string: np.ndarray) -> None:
    arcs, costs, state = single.query.trellis.arcs, single.costs, sink
    while state:
        k, end = single.query.trellis.arc_starts[state], single.query.trellis.arc_starts[state + 1]
        while k < end and costs[state] < _saturated(costs[arcs[k, 0]] + single.prices[arcs[k, 1]]):
            k += 1
        if k == end:
            break
        state = arcs[k, 0]
        if arcs[k, 1] < len(single.flipped):
            toggle(string, arcs[k, 1])


@kernel
def find_one_shot(single: OneShot, _: int, limit: int) -> int:
    query = single.query
    _price_edges(single, query.bits[query.shots[0]])
    _relax(single)
    fill(query.strings[0], 0)
    for sink in range(query.trellis.sinks):
        state = len(single.costs) - query.trellis.sinks + sink
        query.costs[0, sink] = single.costs[state]
        if single.costs[state] < limit:
            _trace(single, state, query.strings[0])
    return 0
