"""The flat arrays that kernels read, and how they are built.

Kernels check no bounds: every index that they follow is made here. Indices are unsigned, which
spares numba's test for negative ones.
"""

from typing import NamedTuple

import numpy as np

from sinter_dilution._kernel.lanes import LANES, lane_rows

#: Rows of `Block.state` that belong to an edge: 4e and 4e + 1 hold the messages from its two
#: checks, and are called its *halves*.
ROWS = 4
RELUCTANCE = 2
BIAS = 3

#: True weights are integers, in this many parts of a nat.
NAT = 4096


class Wiring(NamedTuple):
    """The decoding graph. The boundary is node `num_detectors`.

    A table of weights has the E edges' weights, then one coupling for each entry of `partners`.
    """

    ends: np.ndarray  # (E, 2)
    partner_starts: np.ndarray  # (E + 1,)
    partners: np.ndarray
    labels: np.ndarray  # (E,) int64: the logical class, as bits that add by XOR
    labelled: np.ndarray  # the bit set of the edges whose label is not 0
    dense: bool  # whether edges have so many partners that their reluctance is worth storing


class Route(NamedTuple):
    """A dilution sequence. Stage k owns `starts[k]:starts[k + 1]` of each list."""

    edge_starts: np.ndarray
    edges: np.ndarray  # alive in the stage, with those of `qubits` first
    qubit_starts: np.ndarray
    qubits: np.ndarray  # (n, 3): two live edges that have no other partner, and their coupling
    frozen_starts: np.ndarray
    frozen: np.ndarray  # alive for the last time
    check_starts: np.ndarray
    checks: np.ndarray  # in sweep order
    half_starts: np.ndarray  # one for each entry of `checks`
    halves: np.ndarray
    iterations: np.ndarray  # (stages,)
    forest: np.ndarray  # (n, 3): node, edge, parent, with the leaves first
    factors: np.ndarray  # float32: what turns each true weight into this route's int16 one
    memory: int  # in parts of 2^15


class Block(NamedTuple):
    """Working memory for one block of shots."""

    state: np.ndarray  # lanes, ROWS an edge
    parities: np.ndarray  # lanes, one a node: −1 where the check is lit
    weights: np.ndarray  # int16 table of weights: lanes if shots have their own priors
    syndrome: np.ndarray  # masks, one a node
    decision: np.ndarray  # masks, one an edge
    result: np.ndarray  # masks, one an edge
    tile: np.ndarray  # lanes
    shots: np.ndarray  # one a lane


def words(bits: int) -> int:
    """The length of a bit set that has room for `bits`, and for one more."""
    return bits // 64 + 1


def bit_sets(bits: np.ndarray) -> np.ndarray:
    """Packs each row of a bool array."""
    return widen(np.packbits(bits, axis=1, bitorder="little"), bits.shape[1])


def widen(packed: np.ndarray, count: int) -> np.ndarray:
    """Copies rows of `count` bits, packed in bytes, to bit sets. Padding bits are cleared."""
    rows = np.zeros((len(packed), 8 * words(count)), np.uint8)
    rows[:, : packed.shape[1]] = packed
    rows[:, count // 8] &= (1 << count % 8) - 1
    return rows.view("<i8")


def unpack(bits: np.ndarray, count: int) -> np.ndarray:
    """The first `count` bits of each bit set, as a bool array."""
    rows = np.ascontiguousarray(bits).view(np.uint8)
    return np.unpackbits(rows, axis=1, count=count, bitorder="little").view(np.bool_)


def indices(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, np.uint32)


def starts(counts: np.ndarray | list[int]) -> np.ndarray:
    return indices(np.concatenate([[0], np.cumsum(counts)]))


def build_wiring(
    ends: np.ndarray, pairs: np.ndarray, labels: np.ndarray, num_detectors: int
) -> tuple[Wiring, np.ndarray]:
    """Returns the wiring, and the pair that each entry of its `partners` stands for."""
    owners, partners = np.concatenate([pairs, pairs[:, ::-1]]).T
    order = np.lexsort((partners, owners))
    wiring = Wiring(
        ends=indices(np.where(ends < 0, num_detectors, ends)),
        partner_starts=starts(np.bincount(owners, minlength=len(ends))),
        partners=indices(partners[order]),
        labels=labels,
        labelled=bit_sets(labels[None] != 0)[0],
        dense=len(pairs) > len(ends),
    )
    return wiring, np.tile(np.arange(len(pairs)), 2)[order]


def build_route(
    wiring: Wiring,
    *,
    sequence: np.ndarray,
    ranks: np.ndarray,
    iterations: tuple[int, ...],
    forest: np.ndarray,
    factors: np.ndarray,
    memory: float,
) -> Route:
    """Lists each stage's edges and checks. `ranks` gives each detector's turn in a sweep."""
    stages = range(len(iterations))
    sequence = np.minimum(sequence, stages[-1])
    edge, side = np.nonzero(wiring.ends < len(ranks))
    order = np.argsort(ranks[wiring.ends[edge, side]], kind="stable")
    edge, side = edge[order], side[order]
    node, half, last = wiring.ends[edge, side], ROWS * edge + side, sequence[edge]

    pairs = _sole_pairs(wiring)
    qubits = [pairs[sequence[pairs[:, :2]].min(axis=1) >= k] for k in stages]
    alive = []
    for k in stages:
        others = sequence >= k
        others[qubits[k][:, :2]] = False
        alive.append(np.concatenate([qubits[k][:, :2].ravel(), np.flatnonzero(others)]))
    frozen = [np.flatnonzero(sequence == k) for k in stages]
    checks, degrees = [], []
    for k in stages:
        nodes = node[last >= k].astype(np.int64)
        firsts = np.flatnonzero(np.diff(nodes, prepend=-1))
        checks.append(nodes[firsts])
        degrees.append(np.diff(firsts, append=len(nodes)))
    return Route(
        edge_starts=starts([len(part) for part in alive]),
        edges=indices(np.concatenate(alive)),
        qubit_starts=starts([len(part) for part in qubits]),
        qubits=indices(np.concatenate(qubits)),
        frozen_starts=starts([len(part) for part in frozen]),
        frozen=indices(np.concatenate(frozen)),
        check_starts=starts([len(part) for part in checks]),
        checks=indices(np.concatenate(checks)),
        half_starts=starts(np.concatenate(degrees)),
        halves=indices(np.concatenate([half[last >= k] for k in stages])),
        iterations=np.array(iterations, np.int64),
        forest=indices(forest),
        factors=factors.astype(np.float32),
        memory=int(memory * 2**15),
    )


def _sole_pairs(wiring: Wiring) -> np.ndarray:
    """Rows of two edges that are each other's only partner, and the index of their coupling."""
    sole = np.diff(wiring.partner_starts) == 1
    edges = np.flatnonzero(sole)
    places = wiring.partner_starts[edges].astype(np.int64)
    rows = np.column_stack([edges, wiring.partners[places], len(sole) + places])
    return rows[sole[rows[:, 1]] & (rows[:, 0] < rows[:, 1])]


def build_block(wiring: Wiring, num_detectors: int, *, own_priors: bool) -> Block:
    edges = len(wiring.ends)
    terms = edges + len(wiring.partners)
    return Block(
        state=lane_rows(ROWS * edges + 1),
        parities=lane_rows(num_detectors + 1),
        weights=np.zeros((terms, LANES) if own_priors else terms, np.int16),
        syndrome=np.zeros(64 * words(num_detectors), np.uint32),
        decision=np.zeros(64 * words(edges), np.uint32),
        result=np.zeros(64 * words(edges), np.uint32),
        tile=lane_rows(4),
        shots=np.zeros(LANES, np.int64),
    )
