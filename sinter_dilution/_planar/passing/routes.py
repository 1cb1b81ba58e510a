"""Lays out a dilution sequence as kernels read it, and makes their working memory."""

import numpy as np

from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.bits import words
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.vectors import LANES, vector_rows
from sinter_dilution._model.sparse import Rows, indices, starts

#: An edge e has four rows of `Block.state`. Rows 4e and 4e + 1 hold the messages from its two
#: checks, and the others its cost and its bias.
ROWS = 4
COST = 2
BIAS = 3


class Route(Record):
    """Holds a dilution sequence as kernels read it."""

    edges: Rows  # Row k lists the edges that are alive in stage k, with those of `qubits` first.
    qubits: Rows  # Row k has triples of two live edges with no other partner, and their coupling.
    frozen: Rows  # Row k lists the edges that are alive for the last time in stage k.
    checks: Rows  # Row k lists the checks of stage k, in the order of a sweep.
    messages: Rows  # Row i lists the rows of `Block.state` that entry i of `checks` writes.
    iterations: np.ndarray  # Shape (stages,) gives the number of iterations in each stage.
    forest: np.ndarray  # Shape (n, 3) gives a node, its edge and its parent, with leaves first.
    factors: np.ndarray  # Shape (terms,) gives what scales each weight to this route's int16 one.
    memory: int  # This is the paper's ε, in parts of 2^15.


class Block(Record):
    """Holds working memory for one block of shots."""

    state: np.ndarray  # Shape (ROWS · E, lanes) holds each edge's messages, cost and bias.
    parities: np.ndarray  # Shape (nodes, lanes) is −1 where a check has fired, and 0 elsewhere.
    weights: np.ndarray  # Shape (terms,), or (terms, lanes) with per-shot priors, holds weights.
    syndrome: np.ndarray  # Each node has a mask of the lanes in which it is still unexplained.
    decision: np.ndarray  # Each edge has a mask of the lanes whose hard decision flips it.
    result: np.ndarray  # Each edge has a mask of the lanes whose final answer flips it.
    tile: np.ndarray  # Shape (4, lanes) is working memory for `to_masks` and `from_masks`.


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
    node, message, last = wiring.ends[edge, side], ROWS * edge + side, sequence[edge]

    pairs = sole_pairs(wiring)
    qubits = [pairs[sequence[pairs[:, :2]].min(axis=1) >= k] for k in stages]
    alive, checks, degrees = [], [], []
    for k in stages:
        others = sequence >= k
        others[qubits[k][:, :2]] = False
        alive.append(np.concatenate([qubits[k][:, :2].ravel(), np.flatnonzero(others)]))
        nodes = node[last >= k]
        firsts = np.flatnonzero(np.diff(nodes, prepend=-1))
        checks.append(nodes[firsts])
        degrees.append(np.diff(firsts, append=len(nodes)))
    messages = np.concatenate([message[last >= k] for k in stages])
    return Route(
        edges=_lists(alive),
        qubits=_lists([part.ravel() for part in qubits]),
        frozen=_lists([np.flatnonzero(sequence == k) for k in stages]),
        checks=_lists(checks),
        messages=Rows(starts(np.concatenate(degrees)), indices(messages)),
        iterations=np.array(iterations, np.int64),
        forest=indices(forest),
        factors=factors.astype(np.float32),
        memory=int(memory * 2**15),
    )


def _lists(parts: list[np.ndarray]) -> Rows:
    return Rows(starts([len(part) for part in parts]), indices(np.concatenate(parts)))


def sole_pairs(wiring: Wiring) -> np.ndarray:
    """Returns rows of two edges that are each other's only partner, and their coupling's index."""
    sole = np.diff(wiring.partners.starts) == 1
    edges = np.flatnonzero(sole)
    places = wiring.partners.starts[edges]
    rows = np.column_stack([edges, wiring.partners.values[places], len(sole) + places])
    return rows[sole[rows[:, 1]] & (rows[:, 0] < rows[:, 1])]


def build_block(wiring: Wiring, per_shot_priors: bool) -> Block:
    edges, terms = wiring.num_variables, wiring.marginals.start
    return Block(
        state=vector_rows(ROWS * edges, np.int16),
        parities=vector_rows(wiring.num_detectors + 1, np.int16),
        weights=np.zeros((terms, LANES) if per_shot_priors else terms, np.int16),
        syndrome=np.zeros(64 * words(wiring.num_detectors), np.uint32),
        decision=np.zeros(64 * words(edges), np.uint32),
        result=np.zeros(64 * words(edges), np.uint32),
        tile=vector_rows(4, np.int16),
    )
