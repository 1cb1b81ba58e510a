"""Finds two *borders* that every logical string of some kind must join.

A string's label is a sum of bits, and a connected graph needs only a few of them: its *crossings*.
For one bit, the borders are the boundary edges that flip it and those that do not. Where loops flip
it, as on a torus, the graph is first cut open along its edges, and the two lips are borders too.
"""

import collections
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from sinter_dilution._graph.layers import fewest_labels, potentials
from sinter_dilution._graph.neighbours import Neighbours
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._model.gf2 import Echelon
from sinter_dilution._model.sparse import adjacency
from sinter_dilution._pairing.distances import FAR, distances_from

#: An edge that is on no border. One that is has the number of the border at its first end.
INSIDE = -1


class Crossing(NamedTuple):
    borders: np.ndarray  # The border that each edge is on, or `INSIDE`.
    #: The distance to each border, as (2, nodes). An edge that is cut counts half.
    distances: np.ndarray


def find_crossings(
    wiring: Wiring, near: Neighbours, lengths: np.ndarray, groups: np.ndarray, most: int
) -> list[Crossing] | None:
    """Gives None if some group of detectors has more than `most` crossings.

    Args:
        groups: For each detector. Connected graphs of different groups share a `Crossing`.
    """
    graph, fewest = fewest_labels(wiring.ends, wiring.labels, wiring.num_detectors)
    of_edge, crossings = graph[wiring.ends[:, 0]], []
    bits = _independent_bits(of_edge, fewest, groups[np.unique(graph, return_index=True)[1]])
    if len(bits) > most:
        return None
    for bit in bits:
        crossed = bit[of_edge] != 0
        found = _crossing(wiring, near, lengths, crossed, fewest & bit[of_edge] != 0)
        if (found.borders[wiring.ends[:, 1] < wiring.num_detectors] != INSIDE).any():
            # A model's own observable is often a straighter cut than the one that was found.
            own = _crossing(wiring, near, lengths, crossed, wiring.labels & bit[of_edge] != 0)
            found = max(found, own, key=lambda crossing: crossing.distances.sum(axis=0).min())
        crossings.append(found)
    return crossings


def _independent_bits(graphs: np.ndarray, labels: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """(crossings, graphs): single bits or 0, such that each sum of a graph's labels has one."""
    bases: dict[int, Echelon] = collections.defaultdict(Echelon)
    pairs = zip(graphs[labels != 0].tolist(), labels[labels != 0].tolist(), strict=True)
    for graph, label in sorted(set(pairs)):
        bases[graph].add(label % 2**64)
    taken: dict[int, int] = {}
    rows: list[np.ndarray] = []
    for graph, basis in bases.items():
        for pivot in basis.rows:
            turn = taken[groups[graph]] = taken.get(groups[graph], -1) + 1
            rows += [np.zeros(len(groups), np.int64)] if turn == len(rows) else []
            rows[turn][graph] = np.int64(1) << pivot
    return np.array(rows, np.int64).reshape(len(rows), len(groups))


def _crossing(
    wiring: Wiring, near: Neighbours, lengths: np.ndarray, crossed: np.ndarray, flips: np.ndarray
) -> Crossing:
    first, second = wiring.ends.T
    outer = crossed & (second == wiring.num_detectors)
    cut = flips & ~outer
    borders = np.where(outer, flips, INSIDE)
    opened = np.where(cut, FAR, lengths)
    if cut.any():
        borders[cut] = _lips(wiring, near, opened, outer | cut, flips)[first[cut]]
    distances = []
    for border in (0, 1):
        firsts, seconds = borders == border, cut & (borders != border)
        offsets = np.append((lengths >> cut)[firsts], lengths[seconds] >> 1)
        sources = np.append(first[firsts], second[seconds])
        distances.append(distances_from(near, opened, sources, offsets))
    return Crossing(borders, np.array(distances))


def _lips(
    wiring: Wiring, near: Neighbours, lengths: np.ndarray, touching: np.ndarray, flips: np.ndarray
) -> np.ndarray:
    """Gives each node a border, such that the ends of a cut edge differ.

    Any such choice is valid, and the best keeps the borders far apart. So nodes agree along a
    spanning tree that joins the nearest ends first.
    """
    nodes, ends = wiring.num_detectors + 1, wiring.ends
    apart = distances_from(near, lengths, ends[touching].ravel())[ends].sum(axis=1) + lengths + 1
    tree = csgraph.minimum_spanning_tree(adjacency(ends, nodes, np.where(touching, 1.0, apart)))
    taken = np.asarray((tree + tree.T)[ends[:, 0], ends[:, 1]]).ravel() > 0
    return potentials(ends[taken], flips[taken].astype(np.int64), nodes)[1]
