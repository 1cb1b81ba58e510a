"""Searches for the cheapest logical string, which leads from a correction into another class."""

import math

import numpy as np

from sinter_dilution._graph.scaling import TYPICAL_UNITS, scaled_table, typical_weight, unit_factors
from sinter_dilution._graph.weights import Weights
from sinter_dilution._graph.wiring import NAT, Wiring
from sinter_dilution._ladder.pieces import APART
from sinter_dilution._ladder.pool import CLASSES, EMPTY, Pool, change_of, gap_of, is_within
from sinter_dilution._ladder.synthesis import merge
from sinter_dilution._lanes.bits import count_bits, empty_sets, set_bits, toggle_all
from sinter_dilution._lanes.calls import NOTHING, Call, call
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._lanes.vectors import LANES, LARGEST, vector_rows
from sinter_dilution._lanes.watch import Watch, spend
from sinter_dilution._model.sparse import indices
from sinter_dilution._planar.lattice.lattice import Lattice
from sinter_dilution._planar.strings.blocks import Blocks, build_paths, find_in_block
from sinter_dilution._planar.strings.one_shot import build_one_shot, find_one_shot
from sinter_dilution._planar.strings.trellis import Query, Trellis, build_trellis, find_crossings

#: The search is repeated while it lowers a shot's weight, but no more often than this.
MOST_SEARCHES = 24

#: As a search's `turn`, this starts it from each shot's lightest correction and not from a rival.
FROM_CORRECTION = -1


class Search(Record):
    """Holds what `seek_strings` and `mark_loose` need for one pool."""

    query: Query
    find: Call  # This answers the query, given its number of lanes and a limit on the cost.
    count: Call  # This answers the query with a weight of 1 for every edge, and no couplings.
    unit: float  # This factor turns the pool's fixed-point weights into int16 ones.
    most_events: int  # A shot with more events hides no chain of Ys. It is −1 if no shot can.
    slack: int  # A loose correction has at least this many more ends of edges than events.
    pool: Pool
    searched: np.ndarray  # Shape (shots,) gives the weight at the last search, or `EMPTY`.
    slots: np.ndarray  # Shape (shots,) is room to list the pool's slots to search from.
    watch: Watch


class Strings:
    """Searches one lattice for logical strings, given the weights that the model states."""

    def __init__(self, wiring: Wiring, lattice: Lattice, usual: Weights) -> None:
        self._wiring, self._scratch, (table,) = wiring, Scratch(), usual.tables
        self._trellis = Trellis(indices([0, 0]), indices(np.zeros((0, 2))), 0)
        if crossings := find_crossings(wiring, lattice):
            self._trellis = build_trellis(wiring, crossings)
        typical = typical_weight(table[wiring.lone])
        self._factors = unit_factors(wiring, typical, np.ones(wiring.num_variables))
        self._weights = scaled_table(table, self._factors)
        self._unit = TYPICAL_UNITS / (typical * NAT)
        # Only the rotated code has chains of Ys that fire no detector along their length.
        hides = lattice.kinds > 1 and lattice.layout != "unrotated"
        self._most_events = 2 * (int(min(lattice.distances)) - 1) if hides else -1
        # Dense noise makes long corrections by chance, and few of them must pay for the sums. But
        # beyond distance 9 beliefs miss short chains too, and few shots have so few events.
        most = 10 if min(lattice.distances) <= 9 else 6
        self._slack = int(min(4 + 2.3 * math.sqrt(usual.odds.sum()), most))

    def __bool__(self) -> bool:
        """Says whether any string changes the class."""
        return self._trellis.sinks > 0

    def search(self, weights: Weights, pool: Pool, *, one_shot: bool) -> Search:
        """Prepares a search. With `one_shot`, it suits one shot that has no per-shot priors."""
        wiring, trellis, edges = self._wiring, self._trellis, self._wiring.num_variables
        shots = np.zeros(LANES, np.int64)
        costs, strings = np.zeros((LANES, trellis.sinks), np.int64), empty_sets(LANES, edges)
        query = Query(wiring, trellis, pool.corrections, shots, costs, strings)

        def finder(scaled: np.ndarray) -> Call:
            if not self:
                return NOTHING
            if one_shot:
                return Call.of(find_one_shot, build_one_shot(query, scaled))
            paths = self._scratch.get(build_paths, edges, len(trellis.arc_starts) - 1)
            return Call.of(
                find_in_block, Blocks(query, paths, scaled, weights.tables, self._factors)
            )

        terms = len(self._factors)
        scaled = self._scratch.get(vector_rows, terms, np.int16) if weights.own else self._weights
        ones = (np.arange(terms) < edges).astype(np.int16)
        return Search(
            query,
            finder(scaled),
            finder(ones),
            self._unit,
            self._most_events,
            self._slack,
            pool,
            np.full(len(pool.corrections), EMPTY),
            np.zeros(len(pool.corrections), np.int64),
            Watch.here(),
        )


@step
def _ask(search: Search, finder: Call, slots: np.ndarray, limit: int) -> None:
    """Finds the cheapest strings from a block of corrections or rivals."""
    query, pool = search.query, search.pool
    spend(search.watch, len(query.wiring.labels) * len(slots) // LANES)
    for lane in range(len(slots)):
        query.shots[lane] = slots[lane] // CLASSES
        toggle_all(pool.corrections[query.shots[lane]], change_of(pool, slots[lane]))
    call(finder, len(slots), limit)
    for lane in range(len(slots)):
        toggle_all(pool.corrections[query.shots[lane]], change_of(pool, slots[lane]))


@step
def _take_strings(search: Search, lane: int, slot: int, limit: int, near: int) -> None:
    query, pool, shot, found = search.query, search.pool, slot // CLASSES, False
    for cost in query.costs[lane]:
        found |= cost < limit
        if cost >= limit and slot == CLASSES * shot:
            pool.unheld_gaps[shot] = min(pool.unheld_gaps[shot], int(cost / search.unit))
    if found:
        toggle_all(query.strings[lane], change_of(pool, slot))
        merge(pool, shot, set_bits(query.strings[lane], pool.spare[0]), APART, near)


@step
def _starting_slot(search: Search, shot: int, turn: int, near: int) -> int:
    """Returns the slot to search from, or −1. A correction is searched again if it improved."""
    pool, first, rivals = search.pool, CLASSES * shot, 0
    if turn == FROM_CORRECTION:
        if pool.weights[first] >= search.searched[shot]:
            return -1
        search.searched[shot], pool.unheld_gaps[shot] = pool.weights[first], EMPTY
        return first
    for slot in range(first + 1, first + CLASSES):
        rivals += is_within(pool, slot, near)
    return first + 1 + turn % rivals if rivals else -1


@step
def seek_strings(search: Search, shots: np.ndarray, turn: int, near: int) -> None:
    """Offers each string that costs less than `near` to its class.

    Args:
        turn: `FROM_CORRECTION` searches from each shot's correction, while that grows lighter.
            A number searches from one of its rivals that are as near, taking them in turns.
    """
    # Half of the range is left, so that a string through a dead end is never taken.
    slots, limit = search.slots, min(int(near * search.unit) + 1, LARGEST // 2)
    for _ in range(
        (MOST_SEARCHES if turn == FROM_CORRECTION else 1) * (search.query.trellis.sinks > 0)
    ):
        count = 0
        for shot in shots:
            slots[count] = _starting_slot(search, shot, turn, near)
            count += slots[count] >= 0
        if not count:
            break
        for first in range(0, count, LANES):
            block = slots[first : min(first + LANES, count)]
            _ask(search, search.find, block, limit)
            for lane in range(len(block)):
                _take_strings(search, lane, block[lane], limit, near)


@inlined
def _is_long(search: Search, correction: np.ndarray, syndrome: np.ndarray) -> bool:
    """Says whether a correction has far more than the one edge per two events of sparse noise."""
    events = count_bits(syndrome)
    return events <= search.most_events and 2 * count_bits(correction) - events >= search.slack


@step
def mark_loose(
    search: Search, syndromes: np.ndarray, shots: np.ndarray, near: int, loose: np.ndarray
) -> None:
    """Marks the shots in which fewer than d/2 errors could have been missed, whatever the gap.

    A chain of Ys cancels most of its own events, so that beliefs do not find it. The correction is
    then *loose*: it is long for its few events, and it has a rival within `near` or holds more
    than half of a logical string.
    """
    slots, query, count = search.slots, search.query, 0
    for shot in shots:
        if _is_long(search, search.pool.corrections[shot], syndromes[shot]):
            loose[shot], slots[count] = gap_of(search.pool, shot) < near, CLASSES * shot
            count += not loose[shot]
    for first in range(0, count, LANES):
        lanes = min(count - first, LANES)
        _ask(search, search.count, slots[first : first + lanes], -LARGEST)
        for lane in range(lanes):
            for cost in query.costs[lane]:
                loose[query.shots[lane]] |= cost < 0
