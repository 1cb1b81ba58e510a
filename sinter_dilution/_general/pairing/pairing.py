"""Local pairing of the events of one shot, and the proof that its answer is right.

Another class needs a whole logical string, of which a correction can supply only its own edges. So
a correction that is light enough settles its shot.
"""

from typing import Self

import numpy as np

from sinter_dilution._candidates.pool import CLASSES, EMPTY, Pool, clear, label_of
from sinter_dilution._candidates.pricing import flip
from sinter_dilution._general.pairing.bounds import edge_floors, lightest_string
from sinter_dilution._general.pairing.erasure import ERASED, peeling
from sinter_dilution._general.pairing.lightest import prover
from sinter_dilution._lanes.bits import count_bits, fill, set_bits, toggle, toggle_all
from sinter_dilution._lanes.calls import NOTHING, Call, call
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.noise import Level
from sinter_dilution._model.sparse import Rows, indices, starts
from sinter_dilution._model.wiring import NAT, Wiring

#: A detection event looks at this many detectors for a partner before its shot is given up.
MOST_VISITS = 96
#: Off the lattice, pairing is tried only if a shot has at most this many flips on average.
MOST_FLIPS = 8
#: Or this many, if a correction need only be proved the lightest.
MOST_FLIPS_TO_PROVE = 50
#: A graph with this few edges is always tried, since a check matrix may not state its real noise.
FEW_EDGES = 1500


class _Neighbours(Record):
    """Each node's edges, lightest first."""

    nodes: Rows
    edges: np.ndarray
    floors: np.ndarray  # the least that each edge adds to any logical string's weight
    settling: int  # a correction settles its shot if its weight and its floors add up to less
    most_edges: int  # a correction with more is not worth weighing


class _Walk(Record):
    """Working memory for one shot."""

    lit: np.ndarray  # one per node, and all zero between shots
    seen: np.ndarray  # likewise
    listed: np.ndarray
    queue: np.ndarray  # (n, 3): node, the edge that led to it, and the place of the node before


class Pairer(Record):
    """What `pair` needs on one thread."""

    wiring: Wiring
    near: _Neighbours
    table: np.ndarray
    walk: _Walk
    most_events: int  # a shot with more is not paired
    keeps: int  # whether a shot that is left open keeps its correction
    prove: Call  # takes a shot and its slot, and gives whether that correction is surely lightest
    needs_gap: int  # what a shot needs to be settled
    needs_proof: int


def _build_walk(variables: int, detectors: int) -> _Walk:
    lit, seen = np.zeros((2, detectors + 1), np.uint8)
    listed = np.zeros(max(variables, detectors), np.int32)
    return _Walk(lit, seen, listed, np.zeros((MOST_VISITS, 3), np.int32))


class Pairing:
    """Pairs events on one graph of edges. A shot is settled if its gap is sure to be `gap`.

    Args:
        holes: The edges that no correction may use.
    """

    def __init__(self, wiring: Wiring, table: np.ndarray, gap: float, holes: np.ndarray) -> None:
        self._wiring, self._table, self._scratch = wiring, table, Scratch()
        self.has_erasures = bool((table[wiring.lone] < ERASED).any())
        floors = edge_floors(wiring, table)
        settling = int(min(lightest_string(wiring, floors), EMPTY) - min(gap * NAT, EMPTY))
        edge, side = np.nonzero(np.column_stack([~holes] * 2))
        node = wiring.ends[edge, side]
        order = np.lexsort((table[edge], node))
        counts = np.bincount(node, minlength=wiring.num_detectors + 1)
        self._near = _Neighbours(
            nodes=Rows(starts(counts), indices(wiring.ends[edge, 1 - side][order])),
            edges=indices(edge[order]),
            floors=floors,
            settling=settling,
            most_edges=int(min(settling / max(1.5 * floors.min(initial=EMPTY), 1), len(floors))),
        )

    @classmethod
    def if_useful(cls, wiring: Wiring, table: np.ndarray, gap: float) -> Self | None:
        """None, unless the variables are edges and a shot often has few enough to be settled."""
        classes = wiring.labels.any()
        if not wiring.has_only_edges or not (classes or _is_independent(wiring)):
            return None
        most = MOST_FLIPS if classes else MOST_FLIPS_TO_PROVE
        if wiring.num_variables > FEW_EDGES and Level.of(wiring, table).flips > most:
            return None
        pairing = cls(wiring, table, gap, np.zeros(wiring.num_variables, np.bool_))
        return pairing if pairing._near.most_edges > 0 or not classes else None

    def starter(
        self, syndromes: np.ndarray, pool: Pool, most_events: int, *, proves: bool, thorough: bool
    ) -> Pairer:
        """Gives each shot a first correction, if its events are few and near others.

        Args:
            proves: Marks the corrections that are surely the lightest, in `pool.proved`.
            thorough: Settles no other shot.
        """
        prove = self._prover(syndromes, pool) if proves or thorough else NOTHING
        return self._pairer(most_events, True, prove, True, thorough)

    def settler(self, syndromes: np.ndarray, pool: Pool) -> Pairer:
        """Gives a correction only to the shots that it settles: with no classes, a lightest one."""
        if self._wiring.labels.any():
            return self._pairer(2 * self._near.most_edges, False, NOTHING, True, False)
        most_events = max(self._wiring.num_detectors // 8, 8)
        return self._pairer(most_events, False, self._prover(syndromes, pool), False, True)

    @staticmethod
    def idle(wiring: Wiring) -> Pairer:
        """Stands in where there is no pairing. Its `most_events` is negative."""
        none, table = indices([]), np.zeros(0, np.int64)
        near = _Neighbours(Rows(none, none), none, table, 0, 0)
        return Pairer(wiring, near, table, _build_walk(0, 0), -1, False, NOTHING, False, False)

    def peeling(self, tables: np.ndarray, syndromes: np.ndarray, found: np.ndarray) -> Call:
        """A call that takes a shot. If that has erasures, it writes a candidate and gives 1."""
        count = self._wiring.num_variables
        return peeling(self._near.nodes, self._near.edges, count, tables, syndromes, found)

    def _pairer(self, most_events: int, keeps: bool, prove: Call, gap: bool, proof: bool) -> Pairer:
        wiring = self._wiring
        walk = self._scratch.get(_build_walk, len(wiring.labels), wiring.num_detectors)
        return Pairer(wiring, self._near, self._table, walk, most_events, keeps, prove, gap, proof)

    def _prover(self, syndromes: np.ndarray, pool: Pool) -> Call:
        if not _is_independent(self._wiring):
            return NOTHING
        return prover(self._near.nodes, self._near.edges, self._table, syndromes, pool.bits)


def _is_independent(wiring: Wiring) -> bool:
    return not len(wiring.partners.values) + len(wiring.groups)


@step
def _reach_out(near: _Neighbours, walk: _Walk, start: int, bits: np.ndarray) -> bool:
    """Flips a shortest path from an event to the nearest other one, or to the boundary."""
    queue, boundary = walk.queue, len(walk.lit) - 1
    queue[0, 0], walk.seen[start], walk.lit[start] = start, 1, 0
    head, tail, found = 0, 1, False
    while head < tail < MOST_VISITS and not found:
        k, end = near.nodes.starts[queue[head, 0]], near.nodes.starts[queue[head, 0] + 1]
        while k < end and tail < MOST_VISITS and not found:
            other = near.nodes.values[k]
            queue[tail, 0], queue[tail, 1], queue[tail, 2] = other, near.edges[k], head
            tail += 1 - walk.seen[other]
            walk.seen[other] = 1
            found = (walk.lit[other] == 1) | (other == boundary)
            k += 1
        head += 1
    for place in range(tail):
        walk.seen[queue[place, 0]] = 0
    if found:
        place = tail - 1
        walk.lit[queue[place, 0]] = 0
        while place:
            toggle(bits, queue[place, 1])
            place = queue[place, 2]
    return found


@inlined
def _pair_events(near: _Neighbours, walk: _Walk, events: np.ndarray, bits: np.ndarray) -> bool:
    lit, nodes = walk.lit, near.nodes.values
    for node in events:
        lit[node] = 1
    for node in events:
        # Whether a neighbour is lit cannot be predicted, so it is found without a branch.
        first, k = near.nodes.starts[node], near.nodes.starts[node + 1]
        chosen, found = first, 0
        while k > first:
            k -= 1
            chosen += (k - chosen) & -lit[nodes[k]]
            found |= lit[nodes[k]]
        found &= lit[node]
        lit[node] ^= found
        lit[nodes[chosen]] ^= found
        bits[near.edges[chosen] >> 6] ^= found << (near.edges[chosen] & 63)
    paired = True
    for node in events:
        if lit[node] and paired:
            paired = _reach_out(near, walk, node, bits)
        lit[node] = 0
    return paired


@inlined
def _settles(
    wiring: Wiring, near: _Neighbours, table: np.ndarray, pool: Pool, bits: np.ndarray, walk: _Walk
) -> bool:
    if count_bits(bits) > near.most_edges:
        return False
    edges, bound = set_bits(bits, walk.listed), 0
    for edge in edges:
        bound += near.floors[edge]
    toggle_all(bits, edges)
    return bound + flip(wiring, table, bits, edges, pool.covers) < near.settling


@step
def pair(pairer: Pairer, syndromes: np.ndarray, pool: Pool, shots: np.ndarray) -> np.ndarray:
    """Starts each shot's pool, and moves the shots that are left open to the front."""
    wiring, near, table, walk = pairer.wiring, pairer.near, pairer.table, pairer.walk
    left = 0
    for shot in shots:
        slot, count = CLASSES * shot, count_bits(syndromes[shot])
        bits = pool.bits[slot]
        clear(pool, shot)
        fill(bits, 0)
        if count <= pairer.most_events and _pair_events(
            near, walk, set_bits(syndromes[shot], walk.listed), bits
        ):
            pool.weights[slot], pool.labels[slot] = 0, label_of(wiring, bits)
            pool.proved[shot] = count == 0 or call(pairer.prove, shot, slot) > 0
            settled = pool.proved[shot] >= pairer.needs_proof
            if settled and count > 0 and pairer.needs_gap:
                settled = _settles(wiring, near, table, pool, bits, walk)
            if settled:
                continue
            pool.weights[slot] = 0 if pairer.keeps else EMPTY
        shots[left] = shot
        left += 1
    return shots[:left]
