"""Measures a graph for its chains: lengths, levels, landmarks and the lightest strings."""

import numpy as np

from sinter_dilution._graph.neighbours import Neighbours
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._ladder import Stretches
from sinter_dilution._model.sparse import indices
from sinter_dilution._pairing.borders import INSIDE, Crossing, find_crossings
from sinter_dilution._pairing.chains import LANDMARKS, LOWEST, UNUSED, Terrain
from sinter_dilution._pairing.distances import FAR, distances_from

#: The length of a typical edge. Strings of up to 250 such edges are then shorter than `FAR`.
TYPICAL_LENGTH = 64
#: No edge counts as longer than this, so that a few that hardly ever flip cut nothing off.
LONGEST = 8 * TYPICAL_LENGTH
#: Each crossing takes a pass over a correction, so a part with more than this gets no chains.
MOST_CROSSINGS = 16


def build_terrain(
    wiring: Wiring, near: Neighbours, table: np.ndarray, unit: float, stretches: Stretches
) -> Terrain | None:
    """`unit` is the length of one step of true weight."""
    count, graphs = wiring.num_detectors, wiring.graphs
    weights = np.clip(np.ceil(table[wiring.marginals] * unit), 1, FAR).astype(np.int64)
    lengths = np.clip(_least_weights(wiring, table, graphs) * unit, 0, LONGEST).astype(np.int64)
    stretch_of = np.zeros(count + 1, np.int64)
    stretch_of[wiring.ends] = stretches.of_variables[:, None]
    crossings = find_crossings(
        wiring, near, lengths, stretches.parts[stretch_of[:-1]], MOST_CROSSINGS
    )
    if crossings is None:
        return None
    lightest = np.full(len(stretches.parts), 2 * FAR)
    for crossing in crossings:
        through = crossing.distances.sum(axis=0)[wiring.ends].min(axis=1)
        np.minimum.at(lightest, stretches.of_variables, through)
    crossed = np.flatnonzero(np.any([c.distances[0] < FAR for c in crossings] or [[]], axis=0))
    # Landmarks that are far along a part would tell nothing of hops across it.
    regions = graphs[crossed] * len(lightest) + stretch_of[crossed] // 3
    numbers, has_next = np.arange(len(lightest)), np.append(np.diff(stretches.parts) == 0, False)
    around = numbers - np.roll(has_next, 1), numbers + 1 + has_next
    return Terrain(
        ends=wiring.ends,
        weights=weights.astype(np.int16),
        stretches=indices(stretches.of_variables),
        around=indices(np.column_stack(around)),
        lightest=lightest,
        landmarks=_landmarks(near, lengths, crossed, regions),
        levels=_rows([_levels(wiring, crossing) for crossing in crossings], len(weights)),
        distances=_rows([crossing.distances.T.ravel() for crossing in crossings], 2 * count + 2),
    )


def is_too_fine(terrain: Terrain) -> bool:
    """Whether some distance to a border may have passed `FAR`, so that chains would miss it."""
    return bool(((terrain.distances > FAR - LONGEST - 1) & (terrain.distances < FAR)).any())


def _rows(rows: list[np.ndarray], width: int) -> np.ndarray:
    return np.array(rows, np.int16).reshape(len(rows), width)


def _least_weights(wiring: Wiring, table: np.ndarray, graphs: np.ndarray) -> np.ndarray:
    """Each edge's marginal weight, or its share of a fault with several edges in its graph."""
    count, partners, graph = wiring.num_variables, wiring.partners, graphs[wiring.ends[:, 0]]
    least, couplings = table[wiring.marginals].copy(), table[count : wiring.marginals.start]
    owners = wiring.owners
    pairs = np.flatnonzero(graph[owners] == graph[partners.values])
    joints = table[owners[pairs]] + table[partners.values[pairs]] - couplings[pairs]
    np.minimum.at(least, owners[pairs], joints // 2)
    present = wiring.groups >= 0
    joints = (table[wiring.groups] * present).sum(axis=1) - couplings[len(owners) :]
    within = np.where(present, graph[wiring.groups], -1)
    shares = joints[:, None] // (within[:, :, None] == within[:, None]).sum(axis=2)
    np.minimum.at(least, wiring.groups[present], shares[present])
    return least


def _levels(wiring: Wiring, crossing: Crossing) -> np.ndarray:
    """How far each edge is on the way from the first border to the second, in quarter edges."""
    start, end = crossing.distances[:, wiring.ends].sum(axis=2)
    used = crossing.distances[:, wiring.ends[:, 0]].max(axis=0) < FAR
    inside = used & (crossing.borders == INSIDE)
    steps = 2 * (start + end)[inside].max(initial=0) / TYPICAL_LENGTH
    levels = np.where(inside, LOWEST + steps * start / np.maximum(start + end, 1), crossing.borders)
    return np.where(used, levels, UNUSED)


def _landmarks(
    near: Neighbours, lengths: np.ndarray, nodes: np.ndarray, regions: np.ndarray
) -> np.ndarray:
    """Each landmark is a node in every region: the farthest there from the earlier ones."""
    found = np.zeros((len(near.nodes.starts) - 1, LANDMARKS), np.int16)
    order = np.argsort(regions, kind="stable")
    nodes, firsts = nodes[order], np.flatnonzero(np.diff(regions[order], prepend=-1))
    if len(nodes):
        apart = distances_from(near, lengths, nodes[firsts])
        for landmark in range(1, LANDMARKS):
            farthest = np.maximum.reduceat(apart[nodes] << 32 | nodes, firsts) & 2**32 - 1
            found[:, landmark] = distances_from(near, lengths, farthest)
            apart = found[:, 1 : landmark + 1].min(axis=1).astype(np.int64)
    return found
