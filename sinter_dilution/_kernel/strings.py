"""The logical-string search: the cheapest way into another class, in one min-sum pass."""

from typing import NamedTuple

import numpy as np

from sinter_dilution._kernel.bits import from_masks, to_masks
from sinter_dilution._kernel.jit import kernel, step
from sinter_dilution._kernel.lanes import (
    LANES,
    LARGEST,
    expand,
    lane_rows,
    load,
    maximum,
    minimum,
    negatives,
    splat,
    store,
)
from sinter_dilution._kernel.messages import negate_where, scale_weights
from sinter_dilution._kernel.synthesis import (
    CLASSES,
    FAR,
    SEARCHED,
    Pieces,
    Pool,
    absorb,
    promote,
    split,
)
from sinter_dilution._kernel.tables import Block, Wiring, words


class Trellis(NamedTuple):
    """An acyclic graph whose paths from state 0 to a sink are logical strings."""

    arc_starts: np.ndarray  # (states + 1,)
    arcs: np.ndarray  # (n, 2): an earlier state, and the edge from it (E for none)
    sinks: int  # the last states
    factors: np.ndarray  # float32: what turns each true weight into an int16 one


class Paths(NamedTuple):
    """Working memory for searching one block."""

    costs: np.ndarray  # lanes, one a state
    visitors: np.ndarray  # masks, one a state: the lanes whose string passes through it
    strings: np.ndarray  # one bit set a lane
    lanes: np.ndarray


def build_paths(states: int, num_edges: int) -> Paths:
    strings = np.zeros((LANES, words(num_edges)), np.int64)
    return Paths(lane_rows(states), np.zeros(states, np.uint32), strings, np.arange(LANES))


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
def _trace(trellis: Trellis, block: Block, paths: Paths) -> None:
    """Follows all lanes back from their sinks at once, and marks their edges in `block.result`."""
    prices, costs, visitors = block.state, paths.costs, paths.visitors
    for edge in range(len(block.result)):
        block.result[edge] = 0
    for state in range(len(trellis.arc_starts) - 2, 0, -1):
        waiting = np.int64(visitors[np.uint64(state)])
        visitors[np.uint64(state)] = 0
        cost = load(costs, state)
        k, end = trellis.arc_starts[np.uint64(state)], trellis.arc_starts[np.uint64(state + 1)]
        while k < end:
            source, edge = trellis.arcs[k, 0], trellis.arcs[k, 1]
            worse = negatives(cost - (load(costs, source) + load(prices, edge)))
            visitors[source] |= waiting & ~worse
            block.result[edge] ^= waiting & ~worse
            waiting &= worse
            k += np.uint32(1)


@step
def _choose(trellis: Trellis, paths: Paths, pool: Pool, rows: np.ndarray, limit: int) -> int:
    """Starts a trace at each sink that costs less than `limit`, and returns the lanes with one."""
    chosen = 0
    states = len(trellis.arc_starts) - 1
    for sink in range(states - trellis.sinks, states):
        lanes = negatives(load(paths.costs, sink) - splat(limit)) & ((1 << len(rows)) - 1)
        paths.visitors[sink] = lanes
        chosen |= lanes
        for lane in range(len(rows)):
            if not lanes >> lane & 1 and rows[lane] % CLASSES == 0:
                shot = rows[lane] // CLASSES
                pool.progress[shot, FAR] = min(pool.progress[shot, FAR], paths.costs[sink, lane])
    return chosen


@kernel
def search_strings(
    wiring: Wiring,
    trellis: Trellis,
    block: Block,
    paths: Paths,
    weights: np.ndarray,
    pool: Pool,
    slots: np.ndarray,
    limit: int,
    outer: Pieces,
    inner: Pieces,
) -> None:
    """Offers the cheapest strings from each given slot, if they cost less than `limit`."""
    for first in range(0, len(slots), LANES):
        rows = slots[first : first + LANES]
        if first == 0 or block.weights.ndim == 2:
            for lane in range(len(rows)):
                block.shots[lane] = rows[lane] // CLASSES
            scale_weights(weights, block.shots[: len(rows)], trellis.factors, block.weights)
        to_masks(pool.bits, rows, block.decision, block.tile)
        price_edges(wiring, block)
        _relax(trellis, block.state, paths.costs)
        chosen = _choose(trellis, paths, pool, rows, limit)
        if not chosen:
            continue
        _trace(trellis, block, paths)
        block.result[len(wiring.ends)] = 0
        from_masks(block.result, paths.strings, paths.lanes[: len(rows)], block.tile)
        for lane in range(len(rows)):
            if chosen >> lane & 1:
                own = weights[rows[lane] // CLASSES if len(weights) > 1 else 0]
                count = split(wiring, paths.strings, lane, pool.bits, len(pool.bits) - 2, outer)
                absorb(wiring, own, pool, rows[lane], count, outer, inner)
                promote(pool, rows[lane] - rows[lane] % CLASSES)


@kernel
def unsearched(pool: Pool, shots: np.ndarray, slots: np.ndarray) -> int:
    """Lists the first slots of the shots that have grown lighter since their last search."""
    count = 0
    for shot in shots:
        if pool.weights[CLASSES * shot] < pool.progress[shot, SEARCHED]:
            pool.progress[shot, SEARCHED] = pool.weights[CLASSES * shot]
            pool.progress[shot, FAR] = LARGEST
            slots[count] = CLASSES * shot
            count += 1
    return count


@kernel
def close_rivals(pool: Pool, shots: np.ndarray, turn: int, within: int, slots: np.ndarray) -> int:
    """Lists one rival of each shot that has some within a given weight, taking them in turns."""
    count = 0
    for shot in shots:
        first, rivals = CLASSES * shot, 0
        for slot in range(first + 1, first + CLASSES):
            rivals += pool.weights[slot] < pool.weights[first] + within
        if rivals:
            slots[count] = first + 1 + turn % rivals
            count += 1
    return count
