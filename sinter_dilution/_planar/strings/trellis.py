"""Builds the trellis of the routes that the search for logical strings may take.

Flipping an edge of the correction has a negative price, so a search must never use an edge twice.
The edges are divided into *lines* by their depth from where the string starts. A string takes the
lines in turn, and along each one it runs either up or down a fixed order.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import adjacency, indices, lengths, starts
from sinter_dilution._planar.lattice.lattice import ABSENT, Lattice


class Crossing(NamedTuple):
    """Holds the edges on the two boundaries that one kind of string joins."""

    entries: np.ndarray
    exits: np.ndarray


class Trellis(Record):
    """Holds an acyclic graph whose paths from state 0 to a sink are logical strings."""

    arc_starts: np.ndarray  # Shape (states + 1,) gives where each state's rows of `arcs` start.
    arcs: np.ndarray  # Shape (n, 2) gives an earlier state and the edge from it, or E for none.
    sinks: int  # This many states, the last ones, are sinks.


class Query(Record):
    """Asks for the cheapest string to each sink, from up to a block of corrections."""

    wiring: Wiring
    trellis: Trellis
    bits: np.ndarray  # Shape (shots, words) holds each shot's correction as a bit set.
    shots: np.ndarray  # Shape (lanes,) gives each lane's row of `bits`.
    costs: np.ndarray  # Shape (lanes, sinks) receives each string's cost, in int16 weights.
    strings: np.ndarray  # Shape (lanes, words) receives the strings under the limit, as bit sets.


def find_crossings(wiring: Wiring, lattice: Lattice) -> list[Crossing]:
    """Returns the kinds of string that change the class."""
    outer = wiring.ends[:, 1] == wiring.num_detectors
    crossings = []
    for kind, string in enumerate(lattice.strings):
        edges = lattice.qubit_edges[:, kind]
        edges = np.unique(edges[(edges != ABSENT) & outer[edges]])
        near = lattice.cuts[edges, kind]
        if np.bitwise_xor.reduce(wiring.labels[string]) and not near.all():
            crossings.append(Crossing(edges[near], edges[~near]))
    return crossings


def build_trellis(wiring: Wiring, crossings: list[Crossing]) -> Trellis:
    first = wiring.ends[:, 0]
    entries = np.concatenate([crossing.entries for crossing in crossings])
    arcs, enter, leave, count = _line_arcs(wiring, first[entries])
    rows = [arcs, _rows(enter[first[entries]], 0, entries)]
    rows += [_rows(k, leave[first[exits]], exits) for k, (_, exits) in enumerate(crossings, count)]
    table = np.concatenate(rows)
    table = table[(table >= 0).all(axis=1)]
    table = table[np.argsort(table[:, 0], kind="stable")]
    counts = np.bincount(table[:, 0], minlength=count + len(crossings))
    return Trellis(starts(counts), indices(table[:, 1:]), len(crossings))


def _line_arcs(
    wiring: Wiring, origins: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Gives each *visit* of a line to a detector three states: running up, down, and leaving.

    Returns:
        The arcs, each detector's first and last state (or −1), and the number of states.
    """
    count = wiring.num_detectors
    inner = np.flatnonzero(wiring.ends[:, 1] < count)
    matrix = adjacency(wiring.ends[inner], count)
    hops = csgraph.dijkstra(matrix, indices=origins, unweighted=True, min_only=True)
    depths = np.where(np.isfinite(hops), hops, -1).astype(np.int64)
    edges = inner[depths[wiring.ends[inner, 0]] >= 0]
    ends = wiring.ends[edges].astype(np.int64)
    ends = np.take_along_axis(ends, np.argsort(depths[ends], axis=1, kind="stable"), axis=1)
    # A detector lies on three lines at most: to the depth before, within its own, and onwards.
    visits = 3 * ends + (depths[ends[:, ::-1]] - depths[ends] + 1)
    degrees = np.bincount(visits.ravel(), minlength=3 * count)
    # An edge that is a line by itself, and leads onwards, needs no states.
    direct = (visits[:, 0] % 3 == 2) & (degrees[visits] == 1).all(axis=1)
    entered = np.union1d(origins, ends[direct, 1])
    used, joined = np.unique(visits[~direct], return_inverse=True)
    joined = joined.reshape(-1, 2)
    ranks = _ranks(joined, len(used))

    nodes = np.concatenate([entered, *[used // 3] * 3])
    lines = 2 * depths[nodes] + np.concatenate([np.zeros_like(entered), *[used % 3] * 3])
    # Along a line, the run up comes first, and each leaving state follows its run down.
    turns = np.concatenate([entered - count, ranks, *(3 * len(used) - 2 * ranks + [[0], [1]])])
    kinds = csgraph.connected_components(matrix)[1]
    states = 1 + np.argsort(np.lexsort((turns, lines, kinds[nodes])))
    up, down, out = states[len(entered) :].reshape(3, -1)
    enter = np.full(count, -1)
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
        arcs.append(_rows(target, source, len(wiring.ends)))
    return np.concatenate(arcs), enter, leave, 1 + len(states)


def _ranks(ends: np.ndarray, nodes: int) -> np.ndarray:
    """Orders the nodes so that neighbours are close. Along a path, the order is the path's."""
    # The reverse Cuthill–McKee order of scipy would do, but its ties depend on the processor.
    links = adjacency(ends, nodes)
    lines = csgraph.connected_components(links)[1]
    by_degree = np.lexsort((lengths(links), lines))
    firsts = by_degree[np.flatnonzero(np.diff(lines[by_degree], prepend=-1))]
    hops = csgraph.dijkstra(links, indices=firsts, unweighted=True, min_only=True)
    return np.argsort(np.lexsort((-hops, lines)))


def _rows(*columns: np.ndarray | int) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(*columns))
