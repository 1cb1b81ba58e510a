"""Finds a graph's place on the planar lattice from its structure, with no use of coordinates."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from sinter_dilution._graph.graph import BOUNDARY, Graph
from sinter_dilution._lanes.remembering import remembered
from sinter_dilution._model.sparse import labels_of
from sinter_dilution._planar.lattice.holes import fill_holes
from sinter_dilution._planar.lattice.lattice import ABSENT, Lattice
from sinter_dilution._planar.lattice.patches import Patch, patches_of_size

#: The comparison with one patch gives up after this many guesses. A true patch needs few.
MOST_GUESSES = 600
#: Of the ways to fill a patch's holes, this many are compared with it.
MOST_FILLINGS = 12


@remembered
def find_lattice(
    graph: Graph, *, regular: bool = True, holes: bool = True
) -> tuple[Graph, Lattice | None]:
    """Finds the lattice if the edges are a patch's, and each pair is a qubit of it.

    Args:
        regular: Takes only a lattice none of whose stabilizers flips an observable.
        holes: Lets some edges be missing. The graph that is returned then has them too.
    """
    # A check has four qubits, and at distance 2 no more edges than that.
    degrees = np.bincount(graph.detectors.indices, minlength=1)
    if not graph.has_only_edges or graph.joints.shape[1] > 2 or not 0 < degrees.max() <= 4:
        return graph, None
    found = None
    for lattice in _lattices(graph):
        if lattice.keeps_classes(labels_of(graph.observables)):
            return graph, lattice
        found = found or lattice
    if found is None and holes:
        for filled in itertools.islice(fill_holes(graph), MOST_FILLINGS):
            if (whole := find_lattice(filled, holes=False)[1]) is not None:
                holes_of = np.arange(filled.num_variables) >= graph.num_variables
                return filled, dataclasses.replace(whole, holes=holes_of)
    return graph, None if regular else found


def _lattices(graph: Graph) -> Iterator[Lattice]:
    active = np.unique(graph.detectors.indices)
    ends = np.where(graph.ends == BOUNDARY, ABSENT, np.searchsorted(active, graph.ends))
    inner = ends[ends[:, 1] != ABSENT]
    patches = patches_of_size(len(active), len(inner))
    for patch in sorted(patches, key=lambda patch: -min(patch.distances)):
        if len(patch.check_sites) != len(active):
            continue
        # If every qubit is a pair, the pairs tie the X checks to the Z checks from the start.
        paired = len(graph.joints) == len(patch.ends) and patch.ends.shape[1] == 2
        shapes = (
            _CheckGraph(patch.ends.reshape(-1, 2), len(active), patch.ends if paired else None),
            _CheckGraph(ends, len(active), ends[graph.joints] if paired else None),
        )
        colours = np.array([shape.colours for shape in shapes])
        corners = np.argsort(np.diff(shapes[0].links.indptr), kind="stable")[:8].tolist()
        for nodes in _matchings(shapes, colours, corners, iter(range(MOST_GUESSES))):
            edges = _qubit_edges(patch, np.append(nodes, ABSENT)[patch.ends], ends, graph)
            if edges is not None and _sides_differ(graph, patch, edges):
                yield _lattice(graph, patch, active[nodes], edges)


class _CheckGraph:
    """Holds the edges between checks, and a first colour for each check that renumbering keeps."""

    def __init__(self, ends: np.ndarray, nodes: int, qubits: np.ndarray | None) -> None:
        outer = ends[:, 1] == ABSENT
        joined = [ends]
        if qubits is not None:
            joined += [qubits[:, [0, 1], sides] for sides in ([0, 0], [0, 1], [1, 0], [1, 1])]
        both = np.concatenate(joined).astype(np.int32)
        a, b = both[both.min(axis=1) != ABSENT].T
        links = scipy.sparse.csr_array((np.ones(len(a)), (a, b)), shape=(nodes, nodes))
        self.links = links + links.T
        self.colours = 2 * np.diff(self.links.indptr) + np.isin(np.arange(nodes), ends[outer, 0])

    def hops(self, node: int) -> np.ndarray:
        hops = csgraph.dijkstra(self.links, indices=node, unweighted=True)
        return np.where(np.isfinite(hops), hops + 1, 0).astype(np.int64)


def _matchings(
    shapes: tuple[_CheckGraph, _CheckGraph],
    colours: np.ndarray,
    corners: list[int],
    guesses: Iterator[int],
) -> Iterator[np.ndarray]:
    """Yields the node of the second shape for each of the first, in every way that keeps colours.

    The place of a landmark is guessed, and distances from it split the colours further. The corners
    are enough to fix every place on a grid.
    """
    colours = np.unique(colours, return_inverse=True)[1].reshape(2, -1)
    counts, others = (np.bincount(row, minlength=colours.max() + 1) for row in colours)
    if (counts != others).any():
        return
    if counts.max() == 1:
        yield np.argsort(colours[1])[colours[0]]
        return
    rarity = np.where(counts > 1, counts, counts.max() + 1)[colours[0]]
    landmark = corners[0] if corners else int(rarity.argmin())
    hops = shapes[0].hops(landmark)
    for node, _ in zip(np.flatnonzero(colours[1] == colours[0, landmark]), guesses, strict=False):
        refined = colours * (len(hops) + 1) + [hops, shapes[1].hops(node)]
        yield from _matchings(shapes, refined, corners[1:], guesses)


def _qubit_edges(
    patch: Patch, wanted: np.ndarray, ends: np.ndarray, graph: Graph
) -> np.ndarray | None:
    """Returns each qubit's edges (Q, kinds), given their ends, or None if the graph has others."""

    def key(two_ends: np.ndarray) -> np.ndarray:
        return (two_ends.max(axis=-1).astype(np.int64) << 32) + two_ends.min(axis=-1) + 1

    keys, wanted_keys = key(ends), key(wanted)
    order = np.lexsort((labels_of(graph.observables), keys))
    first, end = (np.searchsorted(keys[order], wanted_keys, side) for side in ("left", "right"))
    if (first == end).any():
        return None
    # At distance 2 a check has an edge to each boundary, and only the pairs tell which is which.
    for swapped in itertools.product((False, True), repeat=wanted.shape[1]):
        edges = order[np.where(patch.near_side ^ swapped, first, end - 1)]
        if len(np.unique(edges)) == len(ends) and np.isin(key(graph.joints), key(edges)).all():
            return edges
        if (end - first == 1).all():
            break
    return None


def _sides_differ(graph: Graph, patch: Patch, edges: np.ndarray) -> bool:
    """Lets one edge stand for both boundaries only if no observable tells them apart."""
    for of_kind, near in zip(edges.T, patch.near_side.T, strict=True):
        if np.isin(of_kind[near], of_kind[~near]).any() and graph.observables[of_kind].nnz:
            return False
    return True


def _lattice(graph: Graph, patch: Patch, detectors: np.ndarray, edges: np.ndarray) -> Lattice:
    qubit_edges = np.full((len(edges), 2), ABSENT)
    qubit_edges[:, : edges.shape[1]] = edges
    detector_sites = np.full((graph.num_detectors, 2), ABSENT)
    detector_sites[detectors] = patch.check_sites
    cuts = np.zeros((graph.num_variables, 2), np.bool_)
    cuts[edges[patch.near_side], np.nonzero(patch.near_side)[1]] = True
    return Lattice(
        patch.layout,
        patch.distances,
        patch.qubit_sites,
        qubit_edges,
        patch.qubit_places,
        patch.faces,
        detector_sites,
        cuts,
        np.zeros(len(cuts), np.bool_),
    )
