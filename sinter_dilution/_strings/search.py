"""The logical-string search: the cheapest way into another class, for a block of shots."""

import numpy as np

from sinter_dilution._lanes.bits import empty_sets, fill, from_masks, to_masks, words
from sinter_dilution._lanes.jit import kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch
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
from sinter_dilution._lattice.lattice import Lattice
from sinter_dilution._model.units import TYPICAL_UNITS, scale_weights, typical_weight, unit_factors
from sinter_dilution._model.wiring import NAT, Wiring, table_of
from sinter_dilution._strings.trellis import Trellis, build_trellis, find_crossings
from sinter_dilution._synthesis.pieces import split
from sinter_dilution._synthesis.pool import CLASSES, EMPTY, Pool, absorb, promote

#: The search is repeated while it lowers a shot's weight, but no more often than this.
MOST_SEARCHES = 24

#: Where a search starts: from each shot's lightest correction, or from rival number k of them.
_LIGHTEST = -1


class _Search(Record):
    wiring: Wiring
    trellis: Trellis
    factors: np.ndarray  # float32: what turns each true weight into an int16 one
    unit: float  # the same for all


class _Paths(Record):
    """Working memory for one block."""

    weights: np.ndarray  # int16: lanes if shots have their own priors
    prices: np.ndarray  # lanes: one per edge and a zero, then where each edge is flipped
    costs: np.ndarray  # lanes, one per state
    visitors: np.ndarray  # masks, one per state: the lanes whose string passes through it
    masks: np.ndarray  # one per edge
    strings: np.ndarray  # one bit set per lane
    lanes: np.ndarray
    shots: np.ndarray
    tile: np.ndarray


def _build_paths(search: _Search, own_priors: bool) -> _Paths:
    edges, states = len(search.wiring.labels), len(search.trellis.arc_starts)
    return _Paths(
        weights=np.zeros((len(search.factors), LANES)[: 1 + own_priors], np.int16),
        prices=vector_rows(2 * edges + 1, np.int16),
        costs=vector_rows(states, np.int16),
        visitors=np.zeros(states, np.uint32),
        masks=np.zeros(64 * words(edges), np.uint32),
        strings=empty_sets(LANES, edges),
        lanes=np.arange(LANES),
        shots=np.zeros(LANES, np.int64),
        tile=vector_rows(4, np.int16),
    )


class Strings:
    """Searches one lattice. Each string that costs less than `reach` is offered to its class."""

    def __init__(self, wiring: Wiring, lattice: Lattice, table: np.ndarray) -> None:
        self._scratch, self._search = Scratch(), None
        if crossings := find_crossings(wiring, lattice):
            typical = typical_weight(table[wiring.lone])
            factors = unit_factors(wiring, typical, np.ones(wiring.num_variables))
            unit = TYPICAL_UNITS / (typical * NAT)
            self._search = _Search(wiring, build_trellis(wiring, crossings), factors, unit)

    def __bool__(self) -> bool:
        """Whether any string changes the class."""
        return self._search is not None

    def from_lightest(self, tables: np.ndarray, pool: Pool, shots: np.ndarray, reach: int) -> None:
        """Searches from each shot's lightest correction, until that stops growing lighter."""
        self._run(tables, pool, shots, _LIGHTEST, reach)

    def from_rivals(
        self, tables: np.ndarray, pool: Pool, shots: np.ndarray, turn: int, reach: int
    ) -> None:
        """Searches from one rival within reach of each shot, taking them in turns."""
        self._run(tables, pool, shots, turn, reach)

    def _run(
        self, tables: np.ndarray, pool: Pool, shots: np.ndarray, turn: int, reach: int
    ) -> None:
        if self._search is not None:
            paths = self._scratch.get(_build_paths, self._search, len(tables) > 1)
            _search_shots(self._search, paths, tables, pool, shots, turn, reach, shots.copy())


@step
def _price_edges(wiring: Wiring, paths: _Paths) -> None:
    """Writes what flipping each edge adds to the corrections in `paths.masks`."""
    count, prices, partners = len(wiring.ends), paths.prices, wiring.partners
    for edge in range(count):
        store(prices, count + 1 + edge, choose(paths.masks[edge], splat(prices, -1), 0))
    for edge in range(count):
        discount = splat(prices, 0)
        for k in range(partners.starts[edge], partners.starts[edge + 1]):
            flipped = load(prices, count + 1 + partners.values[k])
            discount = maximum(discount, load(paths.weights, count + k) & flipped)
        price = load(paths.weights, edge) - discount
        store(prices, edge, negate_where(price, load(prices, count + 1 + edge)))


@step
def _relax(trellis: Trellis, prices: np.ndarray, costs: np.ndarray) -> None:
    for state in range(1, len(trellis.arc_starts) - 1):
        cost = splat(costs, LARGEST)
        for k in range(trellis.arc_starts[state], trellis.arc_starts[state + 1]):
            cost = minimum(cost, load(costs, trellis.arcs[k, 0]) + load(prices, trellis.arcs[k, 1]))
        store(costs, state, cost)


@step
def _trace(trellis: Trellis, paths: _Paths) -> None:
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
def _choose(search: _Search, paths: _Paths, pool: Pool, slots: np.ndarray, reach: int) -> int:
    """Starts a trace at each sink that is within reach, and returns the lanes with one."""
    # Half of the range is left, so that a string through a dead end is never taken.
    limit = min(int(reach * search.unit) + 1, LARGEST // 2)
    chosen, states = 0, len(search.trellis.arc_starts) - 1
    for sink in range(states - search.trellis.sinks, states):
        lanes = below(load(paths.costs, sink), limit) & ((1 << len(slots)) - 1)
        paths.visitors[sink] = lanes
        chosen |= lanes
        for lane in range(len(slots)):
            if not lanes >> lane & 1 and slots[lane] == CLASSES * paths.shots[lane]:
                shot, cost = paths.shots[lane], int(paths.costs[sink, lane] / search.unit)
                pool.horizons[shot] = min(pool.horizons[shot], cost)
    return chosen


@step
def _search_slots(
    search: _Search, paths: _Paths, tables: np.ndarray, pool: Pool, slots: np.ndarray, reach: int
) -> None:
    wiring, nothing = search.wiring, pool.bits[len(pool.bits) - 2]
    for first in range(0, len(slots), LANES):
        rows = slots[first : first + LANES]
        for lane in range(len(rows)):
            paths.shots[lane] = rows[lane] // CLASSES
        if first == 0 or paths.weights.ndim == 2:
            scale_weights(tables, paths.shots[: len(rows)], search.factors, paths.weights)
        to_masks(pool.bits, rows, paths.masks, paths.tile)
        _price_edges(wiring, paths)
        _relax(search.trellis, paths.prices, paths.costs)
        chosen = _choose(search, paths, pool, rows, reach)
        if not chosen:
            continue
        _trace(search.trellis, paths)
        paths.masks[len(wiring.ends)] = 0
        from_masks(paths.masks, paths.strings, paths.lanes[: len(rows)], paths.tile)
        for lane in range(len(rows)):
            if chosen >> lane & 1:
                count = split(wiring, paths.strings[lane], nothing, False, pool.outer)
                absorb(wiring, table_of(tables, paths.shots[lane]), pool, rows[lane], count, reach)
                promote(pool, CLASSES * paths.shots[lane])


@step
def _starting_slot(pool: Pool, shot: int, turn: int, reach: int) -> int:
    """The slot to search from, or −1. The lightest is searched once for each weight."""
    first, rivals = CLASSES * shot, 0
    if turn == _LIGHTEST:
        if pool.weights[first] >= pool.searched[shot]:
            return -1
        pool.searched[shot], pool.horizons[shot] = pool.weights[first], EMPTY
        return first
    for slot in range(first + 1, first + CLASSES):
        rivals += pool.weights[slot] < min(pool.weights[first] + reach, EMPTY)
    return first + 1 + turn % rivals if rivals else -1


@kernel
def _search_shots(
    search: _Search,
    paths: _Paths,
    tables: np.ndarray,
    pool: Pool,
    shots: np.ndarray,
    turn: int,
    reach: int,
    slots: np.ndarray,
) -> None:
    for _ in range(MOST_SEARCHES if turn == _LIGHTEST else 1):
        count = 0
        for shot in shots:
            slots[count] = _starting_slot(pool, shot, turn, reach)
            count += slots[count] >= 0
        if not count:
            break
        _search_slots(search, paths, tables, pool, slots[:count], reach)
