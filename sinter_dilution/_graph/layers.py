"""Steps between a graph's detectors, and where its logical strings run."""

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from sinter_dilution._graph.graph import Graph
from sinter_dilution._model.sparse import Matrix, indices, lengths

#: The detectors of a wider variable are linked to its first alone, as all pairs are too many.
WIDEST = 32


def links_of(graph: Graph) -> Matrix:
    """Links the detectors of each variable, and the first detectors of each joint's variables."""
    matrix = graph.detectors.astype(np.bool_)
    firsts = np.append(matrix.indices[matrix.indptr[:-1]], np.int32(-1))
    hubs = matrix.copy()
    hubs.data = np.repeat(lengths(matrix) <= WIDEST, lengths(matrix))
    hubs.data[hubs.indptr[:-1]] = True
    hubs.eliminate_zeros()
    links = Matrix(hubs.T @ matrix)
    for column in graph.joints.T[1:]:
        present = column >= 0
        links += _linking(firsts[graph.joints[present, 0]], firsts[column[present]], links.shape[0])
    return Matrix(links + links.T)


def steps_from(links: Matrix, origins: np.ndarray) -> np.ndarray:
    """The steps from the nearest origin, and 0 where there is no way."""
    above = _tree(links, origins)
    return _along(above, (above != len(above) - 1).astype(np.int64), np.add)


def potentials(ends: np.ndarray, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Numbers the connected parts of `count` nodes, and gives each node a label.

    Along a spanning forest, an edge's label is the sum of those of its ends. The last node of
    each part has 0.
    """
    links = _linking(ends[:, 0], ends[:, 1], count)
    links = Matrix(links + links.T)
    part = csgraph.connected_components(links, directed=False)[1]
    above = _tree(links, count - 1 - np.unique(part[::-1], return_index=True)[1])
    added: np.ndarray = np.zeros(count + 1, np.int64)
    for child, parent in (ends.T, ends.T[::-1]):
        in_tree = above[child] == parent
        added[child[in_tree]] = labels[in_tree]
    return part, _along(above, added, np.bitwise_xor)


def fewest_labels(
    ends: np.ndarray, labels: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Labels on few edges that give every string its label, however observables are written.

    Adding detectors to an observable moves its edges, but changes no string. So detectors are
    added until no edge of a spanning forest flips an observable.

    Args:
        ends: (edges, 2). The second is the boundary unless it is one of the `count` detectors.

    Returns:
        Each detector's connected part, or 0 if there is no label, and each edge's new label.
    """
    if not labels.any():
        return np.zeros(count, np.int64), labels
    (first, second), inner = ends.T, (ends[:, 1] >= 0) & (ends[:, 1] < count)
    part, added = potentials(ends[inner], labels[inner], count)
    added = np.append(added, 0)
    labels = labels ^ added[first] ^ added[second]
    # Adding all of a part's detectors clears one side of its boundary too.
    sides = np.zeros(count, np.int64)
    sides[part[first[~inner]]] = labels[~inner]
    return part, labels ^ np.where(inner, 0, sides[part[first]])


def _linking(first: np.ndarray, second: np.ndarray, count: int) -> scipy.sparse.coo_array:
    ends = indices(first), indices(second)
    return scipy.sparse.coo_array((np.ones(len(first), np.bool_), ends), (count, count))


def _tree(links: Matrix, origins: np.ndarray) -> np.ndarray:
    """Each node's parent in a breadth-first search. One more node is above all that have none."""
    count = links.shape[0]
    starts = np.append(links.indptr, links.nnz + len(origins))
    ones = np.broadcast_to(1.0, starts[-1])
    grown = Matrix(
        (ones, indices(np.append(links.indices, origins)), indices(starts)), (count + 1,) * 2
    )
    above = csgraph.breadth_first_order(grown, count)[1]
    above[above < 0] = count
    return above


def _along(above: np.ndarray, values: np.ndarray, add: np.ufunc) -> np.ndarray:
    """Adds up the values on each node's way to the top."""
    while (above != len(above) - 1).any():
        values, above = add(values, values[above]), above[above]
    return values[:-1]
