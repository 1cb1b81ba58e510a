"""A member's route for one shot, with the lattice laid out so that its edges fill the lanes.

A sweep from a corner may update a whole diagonal of checks at once, since they share no edge. Those
checks lie between two diagonals of qubits. Each qubit has an *upright* edge, which joins the checks
above and below it, and a *level* one. A *sheet* lists the upright edges diagonal by diagonal, and
then the level ones, so that each of a check's four neighbours is at a fixed distance from the last
check's. An edge's place in that list is its *cell*.
"""

import numpy as np

from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.vectors import LANES, LARGEST
from sinter_dilution._model.sparse import indices
from sinter_dilution._planar.lattice.lattice import ABSENT, Lattice
from sinter_dilution._planar.passing.routes import Route


class Sheet(Record):
    """The first three fields have one entry per cell."""

    edges: np.ndarray
    weights: np.ndarray
    #: One row per stage and one more. It is the least int16 if the edge is alive, or the largest.
    floors: np.ndarray
    couplings: np.ndarray  # between the two cells of each qubit
    strays: np.ndarray  # (n, 3): a cell, its partner's if that is another qubit's, their coupling
    runs: np.ndarray  # the first upright cell of each run of qubits
    checks: np.ndarray  # for each run of checks in order, its first check's four cells
    seats: np.ndarray  # each node's place among the runs of checks, with the boundary's after them
    taken: np.ndarray  # −1 in the seats that have a check
    ways: np.ndarray  # (seats, 2): the edge towards the boundary in the forest, and the next seat
    iterations: np.ndarray
    memory: int
    # The rest is working memory: one entry per seat, and then one per cell.
    parities: np.ndarray
    priors: np.ndarray
    early: np.ndarray  # the message from the diagonal before
    late: np.ndarray
    costs: np.ndarray
    biases: np.ndarray


def build_sheet(
    wiring: Wiring, lattice: Lattice, route: Route, weights: np.ndarray, corner: tuple[int, int]
) -> Sheet:
    """`weights` is the route's int16 table, and `corner` has the directions of its first sweep."""
    count, stages = wiring.num_variables, len(route.iterations)
    qubits, kinds = np.nonzero(lattice.qubit_edges != ABSENT)
    firsts = np.unique(lattice.qubit_edges[qubits, kinds], return_index=True)[1]
    sites = lattice.qubit_sites[qubits[firsts]]
    nodes = np.flatnonzero(lattice.detector_sites[:, 0] != ABSENT)
    layout = _Placement(sites * corner, lattice.detector_sites[nodes] * corner, lattice.kinds)
    level = sites[:, 0] == lattice.detector_sites[wiring.ends[:, 0], 0]
    cells = layout.cells + layout.size * level

    def by_cell(values: np.ndarray, dtype: type) -> np.ndarray:
        spread: np.ndarray = np.zeros(2 * layout.size, dtype)
        spread[cells] = values
        return spread

    ends = np.zeros(count, np.int64)
    ends[route.frozen.values] = 1 + np.repeat(np.arange(stages), np.diff(route.frozen.starts))
    alive = by_cell(ends, np.int64) > np.arange(stages + 1)[:, None]

    owners = np.repeat(cells, np.diff(wiring.partners.starts))
    pairs = np.column_stack([owners, cells[wiring.partners.values], weights[count:]])
    aligned = abs(pairs[:, 0] - pairs[:, 1]) == layout.size
    couplings = np.zeros(layout.size, np.int16)
    couplings[pairs[aligned, 0] % layout.size] = pairs[aligned, 2]

    spare = LANES * len(layout.checks)
    seats = np.full(wiring.num_detectors + 1, spare)
    seats[nodes] = layout.seats
    taken, ways = np.zeros(spare, np.int16), np.zeros((spare, 2), np.int32)
    taken[layout.seats] = -1
    ways[seats[route.forest[:, 0]]] = np.c_[route.forest[:, 1], seats[route.forest[:, 2]]]
    return Sheet(
        by_cell(np.arange(count), np.int32),
        by_cell(weights[:count], np.int16),
        np.where(alive, -LARGEST - 1, LARGEST).astype(np.int16),
        couplings,
        indices(pairs[~aligned]),
        layout.runs,
        layout.checks,
        indices(seats),
        taken,
        ways,
        route.iterations,
        route.memory,
        np.zeros(spare + 1, np.int16),
        by_cell(weights[:count], np.int16),
        *np.zeros((4, 2 * layout.size), np.int16),
    )


class _Placement:
    """Places the sites of edges and of checks, given so that a sweep meets the low numbers first.

    Each diagonal of qubits is padded, so that no run reaches into the next one. With one kind of
    flip only every second row has checks, so two rows share a lane.
    """

    def __init__(self, edges: np.ndarray, checks: np.ndarray, kinds: int) -> None:
        origin = min(edges.sum(axis=1).min(), checks.sum(axis=1).min() - 1)
        # The checks of diagonal k lie between the qubits of diagonals k and k + 1.
        own, between = ((sites.sum(axis=1) - origin) // 2 for sites in (edges, checks))
        edge_runs, edge_places = _runs(own, edges[:, 0] * kinds // 2)
        check_runs, self.seats = _runs(between, checks[:, 0] * kinds // 2)
        touched = np.concatenate(
            [edge_runs, check_runs - np.array([0, 1]), check_runs + np.array([1, 0])]
        )
        low, high = _extents(*touched.T)
        sizes = np.maximum(high - low + LANES + 1, 0)
        bases = np.cumsum(sizes) - sizes - low
        self.size, self.runs = int(sizes.sum()), indices(bases[edge_runs[:, 0]] + edge_runs[:, 1])
        self.cells = self.runs[edge_places // LANES] + edge_places % LANES
        diagonals, rows = check_runs.T
        before, after = bases[diagonals] + rows, bases[diagonals + 1] + rows
        cells = before - 1, before + self.size, after + self.size, after + kinds - 1
        self.checks = indices(np.column_stack(cells))


def _extents(diagonals: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each diagonal's lowest and highest row. If it has none, the first is far the greater."""
    low, high = np.full((2, diagonals.max() + 1), [[2**20], [-(2**20)]])
    np.minimum.at(low, diagonals, rows)
    np.maximum.at(high, diagonals, rows)
    return low, high


def _runs(diagonals: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Covers sites with runs. Returns their diagonals and first rows, and each site's place."""
    low, high = _extents(diagonals, rows)
    counts = np.maximum((high - low) // LANES + 1, 0)
    firsts, owners = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
    starts = low[owners] + LANES * (np.arange(len(owners)) - firsts[owners])
    return np.c_[owners, starts], LANES * firsts[diagonals] + rows - low[diagonals]
