"""Finds the cheapest strings for a block of shots, by one min-sum pass along the trellis."""

import numpy as np

from sinter_dilution._graph.scaling import scale_weights
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.bits import fill, words
from sinter_dilution._lanes.jit import kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.vectors import (
    LANES,
    LARGEST,
    below,
    choose,
    load,
    maximum,
    minimum,
    negate_where,
    splat,
    store,
    vector_rows,
)
from sinter_dilution._planar.masks import from_masks, to_masks
from sinter_dilution._planar.strings.trellis import Query, Trellis


class Paths(Record):
    """Holds working memory for one block."""

    #: Shape (2E + 1, lanes) holds each edge's price, a zero, and then −1 where each edge is
    #: flipped.
    prices: np.ndarray
    costs: np.ndarray  # Shape (states + 1, lanes) holds the cost of the best path to each state.
    visitors: np.ndarray  # Each state has a mask of the lanes whose string passes through it.
    masks: np.ndarray  # Each edge has a mask of the lanes whose correction, or string, has it.
    lanes: np.ndarray  # Shape (lanes,) counts up from 0.
    tile: np.ndarray  # Shape (4, lanes) is working memory for `to_masks` and `from_masks`.


class Blocks(Record):
    query: Query
    paths: Paths
    weights: np.ndarray  # Shape (terms,), or (terms, lanes) with per-shot priors, holds weights.
    #: Shape (shots or 1, terms) holds the weights that the lanes are scaled from.
    tables: np.ndarray
    factors: np.ndarray  # Shape (terms,) gives what scales each of those to int16.


def build_paths(edges: int, states: int) -> Paths:
    return Paths(
        prices=vector_rows(2 * edges + 1, np.int16),
        costs=vector_rows(states + 1, np.int16),
        visitors=np.zeros(states + 1, np.uint32),
        masks=np.zeros(64 * words(edges), np.uint32),
        lanes=np.arange(LANES),
        tile=vector_rows(4, np.int16),
    )


@step
def _price_edges(wiring: Wiring, weights: np.ndarray, paths: Paths) -> None:
    """Writes what flipping each edge adds to the corrections in `paths.masks`."""
    count, prices, partners = len(wiring.ends), paths.prices, wiring.partners
    for edge in range(count):
        store(prices, count + 1 + edge, choose(paths.masks[edge], splat(prices, -1), 0))
    for edge in range(count):
        discount = splat(prices, 0)
        for k in range(partners.starts[edge], partners.starts[edge + 1]):
            flipped = load(prices, count + 1 + partners.values[k])
            discount = maximum(discount, load(weights, count + k) & flipped)
        price = load(weights, edge) - discount
        store(prices, edge, negate_where(price, load(prices, count + 1 + edge)))


@step
def _relax(trellis: Trellis, prices: np.ndarray, costs: np.ndarray) -> None:
    for state in range(1, len(trellis.arc_starts) - 1):
        cost = splat(costs, LARGEST)
        for k in range(trellis.arc_starts[state], trellis.arc_starts[state + 1]):
            cost = minimum(cost, load(costs, trellis.arcs[k, 0]) + load(prices, trellis.arcs[k, 1]))
        store(costs, state, cost)


@step
def _trace(trellis: Trellis, paths: Paths) -> None:
    """Follows all lanes back from their sinks at once, and marks their edges in `paths.masks`."""
    prices, costs, visitors = paths.prices, paths.costs, paths.visitors
    fill(paths.masks, 0)
    for state in range(len(trellis.arc_starts) - 2, 0, -1):
        waiting, cost = visitors[state], load(costs, state)
        visitors[state] = 0
        for k in range(trellis.arc_starts[state], trellis.arc_starts[state + 1]):
            source, edge = trellis.arcs[k, 0], trellis.arcs[k, 1]
            worse = below(cost, load(costs, source) + load(prices, edge))
            visitors[source] |= waiting & ~worse
            paths.masks[edge] ^= waiting & ~worse
            waiting &= worse


@step
def _start_traces(query: Query, paths: Paths, lanes: int, limit: int) -> int:
    """Starts a trace at each sink that is under the limit, and returns the lanes with one."""
    chosen, first = 0, len(query.trellis.arc_starts) - 1 - query.trellis.sinks
    for sink in range(query.trellis.sinks):
        cheap = below(load(paths.costs, first + sink), limit) & ((1 << lanes) - 1)
        paths.visitors[first + sink] = cheap
        chosen |= cheap
        for lane in range(lanes):
            query.costs[lane, sink] = paths.costs[first + sink, lane]
    return chosen


@kernel
def find_in_block(blocks: Blocks, lanes: int, limit: int) -> int:
    query, paths = blocks.query, blocks.paths
    if blocks.weights.ndim == 2:
        scale_weights(blocks.tables, query.shots[:lanes], blocks.factors, blocks.weights)
    to_masks(query.bits, query.shots[:lanes], paths.masks, paths.tile)
    _price_edges(query.wiring, blocks.weights, paths)
    _relax(query.trellis, paths.prices, paths.costs)
    if _start_traces(query, paths, lanes, limit):
        _trace(query.trellis, paths)
        paths.masks[len(query.wiring.ends)] = 0
        from_masks(paths.masks, query.strings, paths.lanes[:lanes], paths.tile)
    return 0
