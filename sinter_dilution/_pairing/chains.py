"""Bounds the gap of a sparse correction, by the cheapest *chain* of its edges across the graph.

Another class needs a string from one border to the other. That string earns back the weight of each
edge of the correction that it runs along, and pays for each *hop* between two of them. No hop is
shorter than the difference of its ends' distances to any *landmark*. Chains take the edges in order
of their *level* between the borders, so this is an estimate and no proof.
"""

import numpy as np

from sinter_dilution._lanes.bits import copy, empty_sets, fill, lowest_bit
from sinter_dilution._lanes.jit import inlined, step, unrolled
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.runs import load_run, store_run
from sinter_dilution._lanes.vectors import LANES, choose, maximum, minimum
from sinter_dilution._pairing.distances import FAR

#: The number of landmarks, with the first border as one. More make hops tighter, but slower.
LANDMARKS = 8
#: The level of an edge that no string of a crossing uses. An edge on a border has that one's
#: number, 0 or 1, and the others have levels from `LOWEST` on.
UNUSED, LOWEST = -1, 2


class Terrain(Record):
    """What chains need to know of a graph. Lengths are small integers, in a unit of their own."""

    ends: np.ndarray
    weights: np.ndarray  # The length that each edge of a correction earns back.
    stretches: np.ndarray  # The stretch of each edge.
    around: (
        np.ndarray
    )  # The range of stretches that a hop from each stretch may lead to, as (stretches, 2).
    lightest: np.ndarray  # The length of the lightest logical string in each stretch.
    #: The distance to each, as (nodes, LANDMARKS). The first column is unused.
    landmarks: np.ndarray
    levels: np.ndarray  # How far each edge is from one border to the other, as (crossings, edges).
    distances: np.ndarray  # Each node's distances to the two borders, as (crossings, 2 · nodes).


class Chains(Record):
    """Working memory. Edge k of a correction, in order of stretch, has *stops* 2k and 2k + 1."""

    edges: np.ndarray
    starts: np.ndarray  # Where each stretch's edges start.
    positions: np.ndarray  # The distances to the landmarks, as (LANDMARKS, stops).
    costs: np.ndarray  # The cost of the cheapest chain so far from the first border to each stop.
    passed: np.ndarray  # A list of the stops of the discounted edges that chains have taken.
    taken_at: np.ndarray  # The cost of each stop when its edge was last taken.
    heads: np.ndarray  # The start of a linked list of edges for each level, numbered from 1.
    following: np.ndarray
    occupied: np.ndarray  # The bit set of the levels whose list is not empty.
    gaps: np.ndarray  # The result, which is the cheapest chain of each stretch.


def build_chains(terrain: Terrain, most_edges: int) -> Chains:
    stops, stretches = 2 * most_edges + LANES, len(terrain.lightest)
    levels = int(terrain.levels.max(initial=LOWEST)) + 1
    edges, following = np.zeros((2, most_edges), np.int32)
    return Chains(
        edges=edges,
        starts=np.zeros(stretches + 2, np.int64),
        positions=np.zeros((LANDMARKS, stops), np.int16),
        costs=np.zeros(stops, np.int16),
        passed=np.zeros(stops, np.int32),
        taken_at=np.zeros(stops, np.int16),
        heads=np.zeros(levels, np.int32),
        following=following,
        occupied=empty_sets(1, levels)[0],
        gaps=np.zeros(stretches, np.int64),
    )


@unrolled
def _place_stop(terrain: Terrain, work: Chains, stop: int, node: int) -> None:
    for landmark in range(1, LANDMARKS):
        work.positions[landmark, stop] = terrain.landmarks[node, landmark]


@inlined
def _sort_by_stretch(terrain: Terrain, work: Chains, edges: np.ndarray) -> None:
    starts = work.starts
    fill(starts, 0)
    for edge in edges:
        starts[terrain.stretches[edge] + 2] += 1
    for stretch in range(2, len(starts)):
        starts[stretch] += starts[stretch - 1]
    for edge in edges:
        place = starts[terrain.stretches[edge] + 1]
        work.edges[place], starts[terrain.stretches[edge] + 1] = edge, place + 1
        _place_stop(terrain, work, 2 * place, terrain.ends[edge, 0])
        _place_stop(terrain, work, 2 * place + 1, terrain.ends[edge, 1])


@unrolled
def _hop_from(work: Chains, stop: int, cost: int, first: int, lanes: int) -> None:
    """Lowers the costs of a run of stops, in the lanes of a mask."""
    hop = abs(load_run(work.positions[0], first) - work.positions[0, stop])
    for landmark in range(1, LANDMARKS):
        positions = work.positions[landmark]
        hop = maximum(hop, abs(load_run(positions, first) - positions[stop]))
    store_run(
        work.costs, first, minimum(load_run(work.costs, first), choose(lanes, hop + cost, FAR))
    )


@step
def _go_on(terrain: Terrain, work: Chains, distances: np.ndarray, stop: int, cost: int) -> None:
    """Takes a chain that has just run along an edge to the second border, and to other stops."""
    edge = work.edges[stop >> 1]
    node, stretch = terrain.ends[edge, stop & 1], terrain.stretches[edge]
    if cost < distances[2 * node] < FAR:
        work.gaps[stretch] = min(work.gaps[stretch], cost + distances[2 * node + 1])
        end = 2 * work.starts[terrain.around[stretch, 1]]
        for first in range(2 * work.starts[terrain.around[stretch, 0]], end, LANES):
            _hop_from(work, stop, max(cost, -FAR), first, (1 << min(end - first, LANES)) - 1)


@inlined
def _earned_on_border(terrain: Terrain, edge: int) -> int:
    """An edge that is cut has a half on each border."""
    is_cut = terrain.ends[edge, 1] < len(terrain.landmarks) - 1
    return (terrain.weights[edge] + is_cut) >> is_cut


@step
def _retake_discounts(terrain: Terrain, work: Chains, distances: np.ndarray, count: int) -> None:
    """Takes a discounted edge again whenever a cheaper chain has reached it.

    Such edges can line up within a level, as those of a lost ancilla do, and a string may run along
    them either way. They earn nothing back, so this ends.
    """
    changed = True
    while changed:
        changed = False
        for stop in work.passed[:count]:
            if work.costs[stop] < work.taken_at[stop]:
                work.taken_at[stop], changed = work.costs[stop], True
                cost = work.costs[stop] - terrain.weights[work.edges[stop >> 1]]
                _go_on(terrain, work, distances, stop ^ 1, cost)


@step
def _cross(terrain: Terrain, work: Chains, crossing: int, count: int) -> None:
    levels, distances = terrain.levels[crossing], terrain.distances[crossing]
    for k in range(count):
        edge = work.edges[k]
        for side in range(2):
            start = distances[2 * terrain.ends[edge, side]]
            work.positions[0, 2 * k + side] = work.costs[2 * k + side] = start
    for k in range(count):
        level = levels[work.edges[k]]
        if level >= LOWEST:
            work.following[k], work.heads[level] = work.heads[level], k + 1
            work.occupied[level >> 6] |= 1 << (level & 63)
        elif level != UNUSED:
            earned = _earned_on_border(terrain, work.edges[k])
            _go_on(terrain, work, distances, 2 * k + level, -earned)
    passed = 0
    for word in range(len(work.occupied)):
        while work.occupied[word]:
            level = 64 * word + lowest_bit(work.occupied[word])
            work.occupied[word] &= work.occupied[word] - 1
            k, work.heads[level] = work.heads[level] - 1, 0
            while k >= 0:
                # Both ways start from the costs before either, so that no edge is used twice.
                earned = terrain.weights[work.edges[k]]
                for stop in range(2 * k, 2 * k + 2 * (earned <= 0)):
                    work.passed[passed], work.taken_at[stop] = stop, work.costs[stop]
                    passed += 1
                forth, back = work.costs[2 * k] - earned, work.costs[2 * k + 1] - earned
                _go_on(terrain, work, distances, 2 * k + 1, forth)
                _go_on(terrain, work, distances, 2 * k, back)
                k = work.following[k] - 1
            if passed:
                _retake_discounts(terrain, work, distances, passed)
    for k in range(count):
        edge = work.edges[k]
        if UNUSED < levels[edge] < LOWEST:
            cost = work.costs[2 * k + 1 - levels[edge]] - _earned_on_border(terrain, edge)
            work.gaps[terrain.stretches[edge]] = min(work.gaps[terrain.stretches[edge]], cost)


@step
def bound_gaps(terrain: Terrain, work: Chains, edges: np.ndarray) -> np.ndarray:
    """For each stretch, the cheapest string whose last edge of the correction is there."""
    copy(terrain.lightest, work.gaps)
    _sort_by_stretch(terrain, work, edges)
    for crossing in range(len(terrain.levels)):
        _cross(terrain, work, crossing, len(edges))
    return work.gaps
