"""The routes that the logical-string search may take.

Flipping an edge of the correction has a negative price, so a search must never use an edge twice.
The edges are divided into *lines* by their depth from where the string starts. A string takes the
lines in turn, and along each one it runs either up or down a fixed order.
"""

from collections.abc import Iterator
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
    """An acyclic graph: arc k enters state `targets[k]` from an earlier one, over an edge or E.

    Strings start in state 0, and end in the last `num_sinks` states.
    """

    num_states: int
    num_sinks: int
    targets: np.ndarray
    sources: np.ndarray
    edges: np.ndarray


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
        keys = np.column_stack(
            [topology.components[ends[marked, 0]], outer[marked], twists[marked]]
        )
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
        return _ranks(ends[layers[ends[:, 0]] == layers[ends[:, 1]]], self._nodes)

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

    def searches(self, variant: int) -> Iterator[Arcs]:
        """Builds searches that each find one string a piece.

        Where the strings are not `complete`, variants cover different ones.
        """
        for group in self._gates(variant):
            entries = np.concatenate([gate.entries for gate in group])
            arcs, enter, leave, count = self._line_arcs(entries[:, 0])
            rows = [arcs, _rows(enter[entries[:, 0]], 0, entries[:, 1])]
            for sink, (_, exits) in enumerate(group, count):
                rows.append(_rows(sink, leave[exits[:, 0]], exits[:, 1]))
            table = np.concatenate(rows)
            table = table[(table >= 0).all(axis=1)]
            targets, sources, edges = table[np.argsort(table[:, 0], kind="stable")].T
            yield Arcs(count + len(group), len(group), targets, sources, edges)

    def _line_arcs(self, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """Gives each *stop*, a detector on a line, three states: running up, down, and leaving.

        Returns:
            The arcs, each detector's first and last state (or −1), and the number of states.
        """
        depths = self._depths(origins)
        edges = self._plain[depths[self._topology.ends[self._plain, 0]] >= 0]
        ends = self._topology.ends[edges].astype(np.int64)
        ends = np.take_along_axis(ends, np.argsort(depths[ends], axis=1), axis=1)
        # A detector lies on three lines at most: to the depth before, within its own, and onwards.
        stops = 3 * ends + (depths[ends[:, ::-1]] - depths[ends] + 1)
        degrees = np.bincount(stops.ravel(), minlength=3 * self._nodes)
        # An edge that is a line by itself, and leads onwards, needs no states.
        direct = (stops[:, 0] % 3 == 2) & (degrees[stops] == 1).all(axis=1)
        entered = np.union1d(origins, ends[direct, 1])
        used, joined = np.unique(stops[~direct], return_inverse=True)
        joined = joined.reshape(-1, 2)
        ranks = _ranks(joined, len(used))

        nodes = np.concatenate([entered, *[used // 3] * 3])
        lines = 2 * depths[nodes] + np.concatenate([np.zeros_like(entered), *[used % 3] * 3])
        # Along a line, the run up comes first, and each leaving state follows its run down.
        turns = np.concatenate(
            [entered - self._nodes, ranks, *(3 * len(used) - 2 * ranks + [[0], [1]])]
        )
        states = 1 + np.argsort(np.lexsort((turns, lines, self._topology.components[nodes])))
        up, down, out = states[len(entered) :].reshape(3, -1)
        enter = np.full(self._nodes, -1)
        enter[entered] = states[: len(entered)]
        leave, before = enter.copy(), np.zeros_like(up)
        for line in range(3):
            on = used % 3 == line
            before[on], leave[used[on] // 3] = leave[used[on] // 3], out[on]

        low, high = np.take_along_axis(joined, np.argsort(ranks[joined], axis=1), axis=1).T
        arcs = [
            _rows(enter[ends[direct, 1]], leave[ends[direct, 0]], edges[direct]),
            _rows(up[high], up[low], edges[~direct]),
            _rows(down[low], down[high], edges[~direct]),
        ]
        for target, source in ((up, before), (down, before), (out, up), (out, down)):
            arcs.append(_rows(target, source, len(self._topology.ends)))
        return np.concatenate(arcs), enter, leave, 1 + len(states)


def _ranks(ends: np.ndarray, nodes: int) -> np.ndarray:
    """An order of the nodes in which neighbours are close. Along a path it is the path's."""
    if not len(ends):
        return np.arange(nodes)
    return np.argsort(csgraph.reverse_cuthill_mckee(adjacency(ends, nodes), symmetric_mode=True))


def _rows(*columns: np.ndarray | int) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(*columns))
