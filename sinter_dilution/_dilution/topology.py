"""What a graph's shape says about its logical classes."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from sinter_dilution._model.graph import BOUNDARY


def adjacency(
    ends: np.ndarray, nodes: int, lengths: np.ndarray | None = None
) -> scipy.sparse.csr_array:
    """A symmetric matrix of positive edge lengths, with the shortest of parallel edges."""
    lengths = np.ones(len(ends)) if lengths is None else lengths
    order = np.argsort(lengths, kind="stable")
    low, high = np.sort(ends[order].astype(np.int64), axis=1).T
    kept = np.unique(low * nodes + high, return_index=True)[1]
    where = (low[kept].astype(np.int32), high[kept].astype(np.int32))
    upper = scipy.sparse.csr_array((lengths[order][kept], where), shape=(nodes, nodes))
    return upper + upper.T


def spanning_forest(ends: np.ndarray, num_detectors: int, order: np.ndarray) -> np.ndarray:
    """Takes edges greedily in the given order, with the boundary as node `num_detectors`.

    Returns:
        Rows of (node, edge, parent), with the leaves first. The boundary is a root.
    """
    nodes = num_detectors + 1
    joined = np.where(ends == BOUNDARY, num_detectors, ends)[order]
    tree = csgraph.minimum_spanning_tree(adjacency(joined, nodes, np.arange(1.0, len(order) + 1)))
    taken = tree.data.astype(np.int64) - 1
    joined, edges = joined[taken], order[taken]

    # One search orders every tree, once the other roots hang from the boundary.
    piece = csgraph.connected_components(tree, directed=False)[1]
    roots = np.unique(piece, return_index=True)[1]
    roots = roots[piece[roots] != piece[-1]]
    hung = np.column_stack([roots, np.full(len(roots), num_detectors)])
    visits, parents = csgraph.breadth_first_order(
        adjacency(np.concatenate([joined, hung]), nodes), num_detectors
    )
    children = np.where(parents[joined[:, 0]] == joined[:, 1], joined[:, 0], joined[:, 1])
    rows = np.column_stack([children, edges, parents[children]])
    return rows[np.argsort(-np.argsort(visits)[children])]


@dataclass(frozen=True)
class Topology:
    """A graph with its labels pushed onto as few edges as one spanning forest allows.

    Attributes:
        ends: (E, 2), as in `Graph`.
        components: (num_detectors,), the connected piece of each detector. The boundary joins none.
        roots: For each piece, its first detector if it has no boundary edge, and −1 if it has one.
        twists: (E,) int64. Every cycle and string has the same XOR of twists as of labels. On a
            planar patch only boundary edges have a twist, and it tells the sides apart.
    """

    ends: np.ndarray
    components: np.ndarray
    roots: np.ndarray
    twists: np.ndarray


def find_topology(ends: np.ndarray, labels: np.ndarray, num_detectors: int) -> Topology:
    inner = ends[:, 1] != BOUNDARY
    components = csgraph.connected_components(adjacency(ends[inner], num_detectors))[1]
    roots = np.unique(components, return_index=True)[1]
    roots[components[ends[~inner, 0]]] = -1

    # Unlabelled edges go first, so that a cut which the model already has stays as it is.
    order = np.flatnonzero(inner)[np.argsort(labels[inner] != 0, kind="stable")]
    forest = spanning_forest(ends, num_detectors, order)[::-1]
    potential = [0] * (num_detectors + 1)
    for (node, _, parent), label in zip(
        forest.tolist(), labels[forest[:, 1]].tolist(), strict=True
    ):
        potential[node] = potential[parent] ^ label
    at_ends = np.array(potential, np.int64)[ends]
    return Topology(ends, components, roots, labels ^ at_ends[:, 0] ^ at_ends[:, 1])
