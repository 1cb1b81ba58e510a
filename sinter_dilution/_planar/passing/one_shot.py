"""Runs one member on one shot, with exactly the messages that `sweeps.py` sends for a block."""

from typing import Any

import numpy as np

from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.bits import fill, lowest_bit, toggle
from sinter_dilution._lanes.calls import Series, item
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.runs import load_run, store_run
from sinter_dilution._lanes.vectors import LANES, LARGEST, below, if_below, maximum, negate_where
from sinter_dilution._lanes.watch import Watch, spend
from sinter_dilution._model.sparse import indices
from sinter_dilution._planar.lattice.lattice import ABSENT, Lattice
from sinter_dilution._planar.passing.messages import check_message, remember
from sinter_dilution._planar.passing.routes import Route


class Sheet(Record):
    """Holds one member's route for one shot, with the edges laid out in cells to fill the lanes.

    A sweep from a corner may update a whole diagonal of checks at once, since they share no edge.
    Those checks lie between two diagonals of qubits. Each qubit has an *upright* edge, which joins
    the checks above and below it, and a *level* one. A sheet lists the upright edges diagonal by
    diagonal, and then the level ones, so that each of a check's four neighbours is at a fixed
    distance from the last check's. An edge's place in that list is its *cell*, and a check's place
    among the runs of checks is its *seat*.
    """

    edges: np.ndarray  # Shape (cells,) gives the edge in each cell.
    weights: np.ndarray  # Shape (cells,) gives that edge's int16 weight.
    #: Shape (stages + 1, cells) is the least int16 where an edge is alive, and else the largest.
    floors: np.ndarray
    couplings: np.ndarray  # Shape (cells / 2,) couples the two cells of each qubit.
    strays: np.ndarray  # Shape (n, 3) gives a cell, a partner on another qubit, and their coupling.
    runs: np.ndarray  # Shape (runs,) gives the first upright cell of each run of qubits.
    checks: np.ndarray  # Shape (runs, 4) gives the cells around the first check of each run.
    seats: np.ndarray  # Shape (nodes,) gives each node's seat. The boundary's comes last.
    taken: np.ndarray  # Shape (seats,) is −1 in the seats that have a check.
    ways: np.ndarray  # Shape (seats, 2) gives the next edge and seat on the way to the boundary.
    iterations: np.ndarray  # Shape (stages,) gives the number of sweeps in each stage.
    memory: int  # This is the paper's ε, in parts of 2^15.
    parities: np.ndarray  # Shape (seats + 1,) is −1 where a check has fired.
    priors: np.ndarray  # Shape (cells,) holds each edge's prior, less its partner's discount.
    early: np.ndarray  # Shape (cells,) holds the message from the earlier diagonal of checks.
    late: np.ndarray  # Shape (cells,) holds the message from the later diagonal of checks.
    costs: np.ndarray  # Shape (cells,) holds the cost of flipping each edge.
    biases: np.ndarray  # Shape (cells,) holds each edge's prior, mixed with its last belief.


def build_sheet(
    wiring: Wiring, lattice: Lattice, route: Route, weights: np.ndarray, corner: tuple[int, int]
) -> Sheet:
    """Lays out a route, given its int16 `weights` and the `corner` that its sweeps start from."""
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
        diagonals, between = ((sites.sum(axis=1) - origin) // 2 for sites in (edges, checks))
        edge_runs, edge_places = _runs(diagonals, edges[:, 0] * kinds // 2)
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
    """Returns each diagonal's lowest and highest row. An empty one has its lowest far above."""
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


class OneShot(Record):
    wiring: Wiring
    sheets: Series  # Item k is the `Sheet` of member k.
    watch: Watch
    syndrome: np.ndarray  # This bit set holds the shot's detection events.
    found: np.ndarray  # This bit set receives the correction.


@inlined
def _check_sum(sheet: Sheet, cell: int) -> Any:
    return load_run(sheet.early, cell) + load_run(sheet.late, cell)


@inlined
def _cost(sheet: Sheet, floors: np.ndarray, cell: int) -> Any:
    """Updates the cost of flipping a run of edges. A frozen edge keeps its last cost."""
    cost = maximum(_check_sum(sheet, cell) + load_run(sheet.weights, cell), 0)
    cost = if_below(load_run(floors, cell), 0, cost, load_run(sheet.costs, cell))
    store_run(sheet.costs, cell, cost)
    return cost


@step
def _update_priors(sheet: Sheet, floors: np.ndarray) -> None:
    """Sends the correlation messages."""
    priors, weights = sheet.priors, sheet.weights
    for upright in sheet.runs:
        level, coupling = upright + len(sheet.couplings), load_run(sheet.couplings, upright)
        to_level = maximum(coupling - _cost(sheet, floors, upright), 0)
        to_upright = maximum(coupling - _cost(sheet, floors, level), 0)
        store_run(priors, upright, load_run(weights, upright) - to_upright)
        store_run(priors, level, load_run(weights, level) - to_level)
    for k in range(len(sheet.strays)):
        cell, discount = sheet.strays[k, 0], sheet.strays[k, 2] - sheet.costs[sheet.strays[k, 1]]
        priors[cell] = min(priors[cell], weights[cell] - discount)


@step
def _update_biases(sheet: Sheet, started: bool) -> None:
    for upright in sheet.runs:
        for cell in range(upright, len(sheet.priors), len(sheet.couplings)):
            bias = load_run(sheet.priors, cell)
            if started:
                belief = load_run(sheet.biases, cell) + _check_sum(sheet, cell)
                bias = remember(bias, belief, sheet.memory)
            store_run(sheet.biases, cell, bias)


@inlined
def _incoming(sheet: Sheet, floors: np.ndarray, others: np.ndarray, cell: int) -> Any:
    """Returns what a run of edges sends. A frozen or missing edge says it is surely not flipped."""
    return maximum(load_run(sheet.biases, cell) + load_run(others, cell), load_run(floors, cell))


@step
def _sweep(sheet: Sheet, floors: np.ndarray, backward: int) -> None:
    early, late = sheet.early, sheet.late
    for turn in range(len(sheet.checks)):
        run = len(sheet.checks) - 1 - turn if backward else turn
        lit, taken = load_run(sheet.parities, LANES * run), load_run(sheet.taken, LANES * run)
        a, b, c, d = (
            sheet.checks[run, 0],
            sheet.checks[run, 1],
            sheet.checks[run, 2],
            sheet.checks[run, 3],
        )
        from_a, from_b = _incoming(sheet, floors, early, a), _incoming(sheet, floors, early, b)
        from_c, from_d = _incoming(sheet, floors, late, c), _incoming(sheet, floors, late, d)
        low = negate_where(check_message(from_a, from_b), lit) & taken
        high = negate_where(check_message(from_c, from_d), lit) & taken
        store_run(late, a, check_message(from_b, high))
        store_run(late, b, check_message(from_a, high))
        store_run(early, c, check_message(from_d, low))
        store_run(early, d, check_message(from_c, low))


@step
def _freeze(single: OneShot, sheet: Sheet, stage: int) -> None:
    now, then = sheet.floors[stage], sheet.floors[stage + 1]
    for upright in sheet.runs:
        for cell in range(upright, len(sheet.priors), len(sheet.couplings)):
            flipped = below(load_run(sheet.biases, cell) + _check_sum(sheet, cell), 0)
            flipped &= below(load_run(now, cell), load_run(then, cell))
            while flipped:
                edge = sheet.edges[cell + lowest_bit(flipped)]
                flipped &= flipped - 1
                toggle(single.found, edge)
                for node in single.wiring.ends[edge]:
                    sheet.parities[sheet.seats[node]] ^= -1


@step
def _clear(sheet: Sheet, found: np.ndarray) -> None:
    """Takes each event that is left through the forest to the boundary."""
    for first in range(0, len(sheet.taken), LANES):
        lit = below(load_run(sheet.parities, first), 0)
        while lit:
            seat = first + lowest_bit(lit)
            lit &= lit - 1
            sheet.parities[seat] = 0
            while seat < len(sheet.taken):
                toggle(found, sheet.ways[seat, 0])
                seat = sheet.ways[seat, 1]


@step
def _start(sheet: Sheet, syndrome: np.ndarray) -> None:
    fill(sheet.early, 0)
    fill(sheet.late, 0)
    for word in range(len(syndrome)):
        events = syndrome[word]
        while events:
            sheet.parities[sheet.seats[64 * word + lowest_bit(events)]] = -1
            events &= events - 1


@kernel
def run_one_shot(single: OneShot, _: int, member: int) -> int:
    spend(single.watch, len(single.wiring.labels) // LANES)
    sheet, count, last = item(single.sheets, member), 0, 0
    fill(single.found, 0)
    _start(sheet, single.syndrome)
    for stage in range(len(sheet.iterations)):
        for _turn in range(sheet.iterations[stage]):
            if len(single.wiring.partners.values):
                _update_priors(sheet, sheet.floors[last])
            _update_biases(sheet, count > 0)
            _sweep(sheet, sheet.floors[stage], count & 1)
            count, last = count + 1, stage
        _freeze(single, sheet, stage)
    _clear(sheet, single.found)
    return 0
