"""Chooses how each member of an ensemble dilutes, sweeps and weighs the graph."""

import dataclasses

import numpy as np
from scipy.sparse import csgraph

from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._model.sparse import adjacency
from sinter_dilution._planar.lattice.lattice import ABSENT, Lattice
from sinter_dilution._planar.passing.patterns import DIAGONAL_PATTERNS, pattern_sequence
from sinter_dilution._planar.passing.routes import sole_pairs

#: With a smaller share of correlated flips, X and Z are each diluted along their own strings.
LEAST_CORRELATION = 0.1

#: A sweep crosses the lattice in bands of this many rows of sites.
BAND = 16


def default_pattern(*, coupled: bool) -> str | None:
    """Chooses diagonals, which treat X and Z alike, or None for C_H turned to suit each kind."""
    return "D_V" if coupled else None


def lattice_sequence(
    lattice: Lattice, pattern: str | None, *, stages: int, offset: int = 0, mirrored: bool = False
) -> np.ndarray:
    """Returns a pattern's dilution sequence. With None, kept lines follow each kind's strings."""
    if pattern is not None:
        return pattern_sequence(lattice, pattern, stages=stages, offset=offset, mirrored=mirrored)
    turned = dataclasses.replace(lattice, qubit_sites=lattice.qubit_sites[:, ::-1])
    sequence = pattern_sequence(lattice, "C_H", stages=stages, offset=offset)
    z_edges = lattice.qubit_edges[lattice.qubit_edges[:, 1] != ABSENT, 1]
    sequence[z_edges] = pattern_sequence(turned, "C_H", stages=stages, offset=offset)[z_edges]
    return sequence


def varied_sequence(
    lattice: Lattice, pattern: str | None, *, coupled: bool, stages: int, member: int
) -> np.ndarray:
    """Returns one member's dilution sequence. Successive members keep lines that lie far apart."""
    if pattern is None and coupled:
        pattern = DIAGONAL_PATTERNS[member // 2 % 2]
    elif pattern is None and member % 4 == 3:
        pattern = "C_V"
    period = 2 ** (stages - 1)
    offset = (int(member * 0.618034 % 1 * period) & ~1) + (member + member // 4) % 2
    return lattice_sequence(
        lattice, pattern, stages=stages, offset=offset, mirrored=member % 2 == 1
    )


def weight_factors(wiring: Wiring, spread: float, rng: np.random.Generator) -> np.ndarray:
    """Draws a Gaussian factor on each edge's weight. The two edges of a qubit share theirs."""
    factors = np.maximum(rng.normal(1, spread, wiring.num_variables), 0.2)
    qubits = sole_pairs(wiring)
    factors[qubits[:, 1]] = factors[qubits[:, 0]]
    return factors


def sweep_corner(member: int) -> tuple[int, int]:
    """Returns the directions, 1 or −1, of a member's first sweep along rows and along columns."""
    corner = member + member // 4
    return -1 if corner // 2 % 2 else 1, 1 if corner % 2 else -1


def sweep_ranks(sites: np.ndarray, member: int) -> np.ndarray:
    """Returns each detector's turn in a sweep of X and then of Z, from one of the four corners."""
    line, along = (sites * sweep_corner(member)).T
    # Diagonals through a band of rows give the messages that whole rows would, but successive
    # checks share no edge, so the processor overlaps their work.
    return np.argsort(np.lexsort((line, line + along, line // BAND, line % 2)))


def spanning_forest(ends: np.ndarray, boundary: int, order: np.ndarray) -> np.ndarray:
    """Takes edges greedily in the given order. Every detector must have a way to the boundary.

    Returns:
        Each row is a node, the edge to its parent and that parent. The leaves come first.
    """
    nodes = boundary + 1
    tree = csgraph.minimum_spanning_tree(adjacency(ends[order], nodes, 1.0 + np.arange(len(order))))
    edges = order[tree.data.astype(np.int64) - 1]
    visits, parents = csgraph.breadth_first_order(tree, boundary, directed=False)
    first, second = ends[edges].T
    children = np.where(parents[first] == second, first, second)
    turns = np.zeros(nodes, np.int64)
    turns[visits] = np.arange(len(visits))
    return np.column_stack([children, edges, parents[children]])[np.argsort(-turns[children])]
