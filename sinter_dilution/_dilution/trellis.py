"""The routes that the logical-string search may take.

Flipping an edge of the correction has a negative price, so a search must never use an edge twice.
It goes through layers of detectors, away from where the string starts, and inside a layer it runs
either up or down a fixed order.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from sinter_dilution._dilution.topology import Topology, adjacency
from sinter_dilution._model.graph import BOUNDARY

#: One search tries this many ways into another class, for each connected piece.
MOST_GATES = 4


class Gate(NamedTuple):
    """Where strings start and end: rows of (detector, edge), with E for no edge."""

    entries: np.ndarray
    exits: np.ndarray


@dataclass(frozen=True)
class Arcs:
    """An acyclic graph: arc k enters state `targets[k]` from an earlier one, over an edge or E."""

    num_states: int
    targets: np.ndarray
    sources: np.ndarray
    edges: np.ndarray
    sinks: np.ndarray


class Strings:
    """The kinds of logical string in a graph.

    A string joins two sides of a piece's boundary, or is a loop through a twisted edge, as on a
    torus. One search covers all strings from a side, but the loops through one edge only.

    Attributes:
        complete: Whether every search covers every kind of string.
    """

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        ends, twists = topology.ends, topology.twists
        outer = ends[:, 1] == BOUNDARY
        self._plain = np.flatnonzero(~outer & (twists == 0))
        self._nodes = len(topology.components)
        self._matrix = adjacency(ends[self._plain], self._nodes)

        marked = np.flatnonzero(outer | (twists != 0))
        keys = np.column_stack([topology.components[ends[marked, 0]], outer[marked], twists[marked]])
        order = np.lexsort(keys.T[::-1])
        firsts = np.flatnonzero(np.r_[True, np.diff(keys[order], axis=0).any(axis=1)])
        pieces: dict[int, tuple[list[np.ndarray], list[np.ndarray]]] = {}
        for group in np.split(marked[order], firsts[1:]) if len(marked) else []:
            sides, cuts = pieces.setdefault(topology.components[ends[group[0], 0]], ([], []))
            (sides if outer[group[0]] else cuts).append(group)
        self._pieces = [(sides, cuts) for sides, cuts in pieces.values() if cuts or len(sides) > 1]
        self.complete = all(
            not cuts and len(sides) <= MOST_GATES + 1 for sides, cuts in self._pieces
        )

    def __bool__(self) -> bool:
        return bool(self._pieces)

    def _gates(self, variant: int) -> list[list[Gate]]:
        """Groups of gates, with at most one gate a piece in each group."""
        ends = self._topology.ends
        groups: list[list[Gate]] = [[] for _ in range(MOST_GATES)]
        for sides, cuts in self._pieces:
            joins = max(len(sides) - 1, 0)
            for turn in range(min(joins + len(cuts), MOST_GATES)):
                kind = (variant * MOST_GATES + turn) % (joins + len(cuts))
                if kind < joins:
                    start, end = sides[kind], np.concatenate(sides[kind + 1 :])
                    exits = np.column_stack([ends[end, 0], end])
                else:
                    cut = cuts[kind - joins]
                    # Steps of the golden ratio spread successive searches evenly along the cut.
                    start = cut[[int(variant * 0.618034 % 1 * len(cut))]]
                    exits = np.array([[ends[start[0], 1], len(ends)]])
                groups[turn].append(Gate(np.column_stack([ends[start, 0], start]), exits))
        return [group for group in groups if group]

    def depths(self) -> np.ndarray:
        """Each detector's number of steps from where its piece's first kind of string starts."""
        components = self._topology.components
        origins = [gate.entries[:, 0] for group in self._gates(0)[:1] for gate in group]
        firsts = np.unique(components, return_index=True)[1]
        others = np.delete(firsts, [components[nodes[0]] for nodes in origins])
        return self._depths(np.concatenate([*origins, others]))

    def _depths(self, origins: np.ndarray) -> np.ndarray:
        if not len(origins):
            return np.zeros(0, np.int64)
        steps = csgraph.dijkstra(self._matrix, indices=origins, unweighted=True, min_only=True)
        return np.where(np.isfinite(steps), steps, -1).astype(np.int64)

    def ranks(self, layers: np.ndarray) -> np.ndarray:
        """An order along each layer, in which neighbours are close."""
        ends = self._topology.ends[self._plain]
        within = adjacency(ends[layers[ends[:, 0]] == layers[ends[:, 1]]], self._nodes)
        if not within.nnz:
            return np.arange(self._nodes)
        return np.argsort(csgraph.reverse_cuthill_mckee(within, symmetric_mode=True))

    def lightest(self, lengths: np.ndarray) -> float:
        """The length of the shortest logical string, or 0 if that is not known."""
        if not self.complete:
            return 0.0
        ends, source = self._topology.ends, self._nodes
        lengths = np.maximum(lengths, 1e-9)
        least = np.inf
        for group in self._gates(0):
            entries = np.concatenate([gate.entries for gate in group])
            exits = np.concatenate([gate.exits for gate in group])
            starts = np.column_stack([entries[:, 0], np.full(len(entries), source)])
            matrix = adjacency(
                np.concatenate([ends[self._plain], starts]),
                source + 1,
                lengths[np.concatenate([self._plain, entries[:, 1]])],
            )
            reached = csgraph.dijkstra(matrix, indices=source)
            least = min(least, (reached[exits[:, 0]] + lengths[exits[:, 1]]).min())
        return float(least)

    def arcs(self, variant: int) -> Arcs:
        """Builds one search. Variants cut the layers in different places."""
        rows, sinks, count = [np.zeros((0, 3), np.int64)], [], 1
        for group in self._gates(variant):
            depths = self._depths(np.concatenate([gate.entries[:, 0] for gate in group]))
            arcs, leave, count = self._layer_arcs(self._layers(depths, variant), count)
            rows.append(arcs)
            for entries, exits in group:
                rows.append(_rows(leave[entries[:, 0], 0], 0, entries[:, 1]))
                rows.append(_rows(count, leave[exits[:, 0], 1], exits[:, 1]))
                sinks.append(count)
                count += 1
        table = np.concatenate(rows)
        table = table[(table >= 0).all(axis=1)]
        targets, sources, edges = table[np.argsort(table[:, 0], kind="stable")].T
        return Arcs(count, targets, sources, edges, np.array(sinks, np.int64))

    def _layers(self, depths: np.ndarray, variant: int) -> np.ndarray:
        """Single depths, or strips of two in which a string can also step back.

        Where no edge stays at one depth, as on a rotated patch, strips hold every route that
        single depths do.
        """
        ends = self._topology.ends[self._plain]
        level = (depths[ends[:, 0]] == depths[ends[:, 1]]) & (depths[ends[:, 0]] >= 0)
        style = variant % 3 if level.any() else 1 + variant % 2
        return depths if style == 0 else np.where(depths < 0, -1, (depths + style - 1) // 2)

    def _layer_arcs(self, layers: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, int]:
        """Gives each detector four states: entering, running up, running down and leaving.

        Returns:
            The arcs, each detector's first and last state (or −1), and the new number of states.
        """
        nodes = np.flatnonzero(layers >= 0)
        keys = self._topology.components.astype(np.int64) * (layers.max() + 1) + layers
        ranks = self.ranks(layers)
        nodes = nodes[np.lexsort((ranks[nodes], keys[nodes]))]
        first = np.searchsorted(keys[nodes], keys[nodes], "left")
        end = np.searchsorted(keys[nodes], keys[nodes], "right")
        states = np.full((4, self._nodes), -1)
        place = np.arange(len(nodes))
        states[:2, nodes] = count + 2 * (first + place) + np.array([[0], [1]])
        states[2:, nodes] = count + 2 * (first + 2 * end - 1 - place) + np.array([[0], [1]])
        enter, up, down, leave = states

        edges = self._plain[layers[self._topology.ends[self._plain, 0]] >= 0]
        a, b = self._topology.ends[edges].T
        a, b = np.where(enter[a] < enter[b], [a, b], [b, a])
        along = layers[a] == layers[b]
        none = len(self._topology.ends)
        arcs = [
            _rows(enter[b], leave[a], edges)[~along],
            _rows(up[b], up[a], edges)[along],
            _rows(down[a], down[b], edges)[along],
        ]
        for target, source in ((up, enter), (down, enter), (leave, up), (leave, down)):
            arcs.append(_rows(target[nodes], source[nodes], none))
        return np.concatenate(arcs), np.column_stack([enter, leave]), count + 4 * len(nodes)


def _rows(*columns: np.ndarray | int) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(*columns))
