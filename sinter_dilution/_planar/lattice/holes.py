"""Fills the holes that noiseless qubits leave in a patch, with edges that never flip.

The detectors are first laid on an endless grid, as far as their neighbours force their places.
Then the smallest patch is sought that holds them.
"""

import collections
import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from sinter_dilution._graph.graph import BOUNDARY, Graph
from sinter_dilution._model.sparse import Matrix, labels_of, matrix_of_padded, modulo_two, padded
from sinter_dilution._planar.lattice.lattice import ABSENT, Lattice
from sinter_dilution._planar.lattice.patches import Patch, make_patch

#: At most this share of a patch's edges may be missing.
MOST_MISSING = 0.25
#: The search for places that the neighbours do not force makes at most this many guesses.
MOST_PLACINGS = 2000

Site = tuple[int, int]
Links = dict[int, dict[int, tuple[Site, ...]]]

# These moves lead from a detector along an edge, across a square of edges, and to a check of the
# other kind.
_ALONG = (0, 2), (2, 0), (0, -2), (-2, 0)
_ACROSS = (2, 2), (2, -2), (-2, 2), (-2, -2)
_BESIDE = (1, 1), (1, -1), (-1, 1), (-1, -1)


def fill_holes(graph: Graph) -> Iterator[Graph]:
    """Yields the graph with the edges that would make it a whole patch, if there are few enough."""
    if graph.observables.shape[1] > 64 or not (graph.ends[:, 1] == BOUNDARY).any():
        return
    links, squares = _links(graph)
    # Holes can wall in the neighbours of any one square, so the best of a few is taken.
    starts = (zip(square, [(0, 0), (0, 2), (2, 2), (2, 0)], strict=True) for square in squares)
    sites = max((_forced(links, dict(start)) for start in starts), key=len, default={})
    if 3 * len(sites) <= len(links):
        return
    guesses = iter(range(MOST_PLACINGS))
    for patch, placed in _patches_around(sites, len(links), 1 + bool(len(graph.joints))):
        free = set(map(tuple, patch.check_sites.tolist()))
        for whole in _guessed(links, placed, free, guesses):
            if (filled := _filled(graph, patch, whole)) is not None:
                yield filled


def _links(graph: Graph) -> tuple[Links, list[tuple[int, int, int, int]]]:
    """Returns the moves that may lie between detectors, and the corners of a few squares."""
    links: Links = {node: {} for node in np.unique(graph.detectors.indices).tolist()}
    for a, b in graph.ends[graph.ends[:, 1] != BOUNDARY].tolist():
        links[a][b] = links[b][a] = _ALONG
    between = collections.defaultdict(list)
    for node, near in links.items():
        for pair in itertools.combinations(sorted(near), 2):
            between[pair].append(node)
    squares = [(a, *both, b) for (a, b), both in between.items() if len(both) == 2]
    for a, _, _, b in squares:
        links[a][b] = links[b][a] = _ACROSS
    for first, second in graph.ends[graph.joints].tolist():
        for a, b in itertools.product(first, second):
            if BOUNDARY not in (a, b):
                links[a][b] = links[b][a] = _BESIDE
    chosen = [squares[len(squares) * quarter // 4] for quarter in (2, 1, 3) if squares]
    return links, [(a, one, b, other) for a, one, other, b in chosen]


def _options(links: Links, sites: dict[int, Site], node: int) -> set[Site] | None:
    """Returns the sites that suit all of a detector's placed neighbours, or None if it has none."""
    each = [
        {(sites[other][0] + down, sites[other][1] + across) for down, across in moves}
        for other, moves in links[node].items()
        if other in sites
    ]
    return set.intersection(*each) if each else None


def _forced(links: Links, sites: dict[int, Site]) -> dict[int, Site]:
    taken, waiting = set(sites.values()), collections.deque(sites)
    while waiting:
        for node in links[waiting.popleft()]:
            if (
                node not in sites
                and len(options := (_options(links, sites, node) or set()) - taken) == 1
            ):
                sites[node] = options.pop()
                taken.add(sites[node])
                waiting += [node, *(other for other in links[node] if other in sites)]
    return sites


def _guessed(
    links: Links, sites: dict[int, Site], free: set[Site], guesses: Iterator[int]
) -> Iterator[dict[int, Site]]:
    """Yields the ways to put the other detectors on a patch's sites."""
    stack = [sites]
    while stack and next(guesses, None) is not None:
        sites = stack.pop()
        if len(sites) == len(links):
            yield sites
        left = free - set(sites.values())
        options = ((_options(links, sites, node), node) for node in links.keys() - sites.keys())
        near = [(sorted(left if found is None else found & left), node) for found, node in options]
        if near:
            found, node = min(near, key=lambda entry: (len(entry[0]), entry[1]))
            stack += [sites | {node: site} for site in found]


def _patches_around(
    sites: dict[int, Site], count: int, kinds: int
) -> Iterator[tuple[Patch, dict[int, Site]]]:
    """Yields the patches that hold the placed detectors, smallest first, with their sites."""
    found = []
    for layout, turned in itertools.product(("unrotated", "rotated"), (1, -1)):
        points = np.array(list(sites.values()))
        points = points * [1, turned] if layout == "rotated" else points[:, ::turned]
        upright = points @ [[1, 1], [-1, 1]] if layout == "rotated" else points
        height, width = (np.ptp(upright, axis=0) // 2).tolist()
        for more, taller, shift in itertools.product(
            range(6), range(6), range(1 + (layout == "rotated"))
        ):
            distances = width + more, height + taller
            checks = kinds * distances[0] * distances[1] / (1 + (layout == "rotated"))
            if min(distances) > 2 and 0.7 * count < checks < 2 * count:
                found.append((checks, layout, distances, shift, points))
    for _, layout, distances, shift, points in sorted(found, key=lambda entry: entry[0]):
        patch = make_patch(layout, *distances, kinds, shift)
        keys = patch.check_sites @ [2**20, 1]
        corner = patch.check_sites.min(axis=0) - points.min(axis=0)
        room = patch.check_sites.max(axis=0) - points.max(axis=0) - corner
        for offset in itertools.product(*(range(min(n, 8) + 1) for n in room)):
            if np.isin((moved := points + corner + offset) @ [2**20, 1], keys).all():
                yield patch, dict(zip(sites, map(tuple, moved.tolist()), strict=True))


def _filled(graph: Graph, patch: Patch, sites: dict[int, Site]) -> Graph | None:
    """Adds the patch's other edges, if it has all of the graph's. Idle detectors fill its gaps."""
    at = {site: node for node, site in sites.items()}
    idle = (node for node in range(graph.num_detectors) if node not in sites)
    nodes = [
        at[site] if site in at else next(idle, None)
        for site in map(tuple, patch.check_sites.tolist())
    ]
    if None in nodes:
        return None
    wanted = np.sort(np.array([*nodes, ABSENT])[patch.ends], axis=2)
    numbers = {(a, b): edge for edge, (a, b) in enumerate(np.sort(graph.ends).tolist())}
    edges = np.array(
        [numbers.setdefault((a, b), len(numbers)) for a, b in wanted.reshape(-1, 2).tolist()]
    )
    count = graph.num_variables
    if len(set(edges)) != len(numbers) or not 0 < len(numbers) - count <= MOST_MISSING * len(
        numbers
    ):
        return None
    labels = _labels(labels_of(graph.observables).tolist(), edges.reshape(wanted.shape[:2]), patch)
    bits = np.array(labels[count:], np.int64)[:, None] >> np.arange(graph.observables.shape[1]) & 1
    added = (
        matrix_of_padded(np.array(list(numbers)[count:]), graph.num_detectors),
        Matrix(bits.astype(np.uint8)),
    )
    return dataclasses.replace(
        graph,
        detectors=scipy.sparse.vstack([graph.detectors, added[0]], format="csr"),
        observables=scipy.sparse.vstack([graph.observables, added[1]], format="csr"),
        fault_terms=graph.fault_terms
        + np.int32(len(numbers) - count) * (graph.fault_terms >= count),
    )


def _labels(known: list[int], edges: np.ndarray, patch: Patch) -> list[int]:
    """Gives each new edge the label with which no stabilizer changes the class."""
    faces: dict[int, set[int]] = collections.defaultdict(set)
    for edge, beside in zip(
        edges.ravel().tolist(),
        patch.faces[:, : edges.shape[1]].reshape(-1, 2).tolist(),
        strict=True,
    ):
        for face in set(beside) - {ABSENT}:
            faces[face] ^= {edge}
    labels = dict(enumerate(known))
    while unsettled := [face for face in faces.values() if not face <= labels.keys()]:
        single = [face for face in unsettled if len(face - labels.keys()) == 1]
        for face in single:
            for edge in face - labels.keys():
                labels[edge] = int(
                    np.bitwise_xor.reduce([0, *(labels[other] for other in face - {edge})])
                )
        if not single:
            labels[min(unsettled[0] - labels.keys())] = 0
    return [labels.get(edge, 0) for edge in range(edges.max() + 1)]


def detours(lattice: Lattice) -> Matrix:
    """Returns a matrix whose row e is a product of stabilizers that flips hole e and no other.

    Holes that enclose a region have no such product for the last of them. In a possible syndrome
    that one is cleared with the others.
    """
    holes = lattice.holes
    if not holes.any():
        return Matrix((len(holes),) * 2, dtype=np.uint8)
    count, outside = len(holes), lattice.qubit_faces.max() + 1
    qubits, kinds = np.nonzero(lattice.qubit_edges != ABSENT)
    edges, faces = (
        lattice.qubit_edges[qubits, kinds],
        lattice.qubit_faces[qubits, kinds] % (outside + 1),
    )
    by_face = modulo_two(
        Matrix(
            (np.ones(faces.size, np.uint8), (faces.ravel(), np.repeat(edges, 2))),
            (outside + 1, count),
        )
    )
    near = collections.defaultdict(list)
    for hole, sides in zip(
        np.flatnonzero(holes),
        padded(Matrix(by_face.T)[np.flatnonzero(holes)], 2).tolist(),
        strict=True,
    ):
        near[sides[0]].append((sides[1], hole))
        near[sides[1]].append((sides[0], hole))
    # Each hole of a spanning forest is crossed by the boundary of all the faces beyond it.
    behind: dict[int, list[int]] = {}
    for root in sorted(near, reverse=True):
        waiting = [] if root in behind else [root]
        behind.setdefault(root, [])
        while waiting:
            for other, hole in near[face := waiting.pop()]:
                if other not in behind:
                    behind[other] = [*behind[face], hole]
                    waiting.append(other)
    pairs = np.array(
        [(hole, face) for face, crossed in behind.items() for hole in crossed], np.int64
    ).reshape(-1, 2)
    return modulo_two(
        Matrix(Matrix((np.ones(len(pairs), np.uint8), pairs.T), (count, outside + 1)) @ by_face)
    )
