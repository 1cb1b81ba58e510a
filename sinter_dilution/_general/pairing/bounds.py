"""A lower bound on the weight of any logical string."""

import numpy as np
from scipy.sparse import csgraph

from sinter_dilution._model.sparse import adjacency
from sinter_dilution._model.wiring import Wiring

#: The bound takes one search for each bit of the labels, so it is given up past this many.
MOST_BITS = 16
#: Loops take one more from each labelled edge, which may visit this many nodes in all.
MOST_VISITS = 1_000_000


def edge_floors(wiring: Wiring, table: np.ndarray) -> np.ndarray:
    """The least that each edge adds to the weight of a string that it is in."""
    count, partners = wiring.num_variables, wiring.partners
    inner = wiring.ends[wiring.ends[:, 1] < wiring.num_detectors]
    side = csgraph.connected_components(adjacency(inner, wiring.num_detectors))[1][
        wiring.ends[:, 0]
    ]
    floors = table[wiring.lone].copy()
    owners = np.repeat(np.arange(count), np.diff(partners.starts))
    joint = floors[owners] + floors[partners.values] - table[count : count + len(owners)]
    # One string can hold several edges of a joint only if they are connected.
    np.minimum.at(floors, owners, joint // (1 + (side[owners] == side[partners.values])))
    present = wiring.groups >= 0
    joint = (table[wiring.groups] * present).sum(axis=1)
    joint -= table[count + len(owners) : wiring.marginals.start]
    shares = np.repeat(joint // present.sum(axis=1), present.sum(axis=1))
    np.minimum.at(floors, wiring.groups[present], shares)
    return np.maximum(floors, 0)


def lightest_string(wiring: Wiring, floors: np.ndarray) -> float:
    """The weight of the lightest string or loop that changes the class.

    It is 0 if there is none, or if the graph is too large to search for its loops.
    """
    used = int(np.bitwise_or.reduce(wiring.labels))
    bits = [bit for bit in range(64) if used >> bit & 1]
    if not 0 < len(bits) <= MOST_BITS:
        return 0.0
    nodes, least = wiring.num_detectors + 1, np.inf
    (a, b), lengths = wiring.ends.T, np.tile(np.maximum(floors, 1.0), 2)
    inner = np.tile(b < wiring.num_detectors, 2)
    for bit in bits:
        # In the double cover, an edge that flips the bit leads to the other sheet.
        flips = wiring.labels >> bit & 1
        ends = np.concatenate(
            [np.c_[a + nodes * sheet, b + nodes * (sheet ^ flips)] for sheet in (0, 1)]
        )
        part = csgraph.connected_components(adjacency(ends[inner], 2 * nodes))[1]
        sources = np.array([nodes - 1])
        if (part[:nodes] == part[nodes:]).any():
            sources = np.unique(a[flips == 1])
            if len(sources) * nodes * len(bits) > MOST_VISITS:
                return 0.0
        found = csgraph.dijkstra(adjacency(ends, 2 * nodes, lengths), indices=sources)
        least = min(least, found[np.arange(len(sources)), sources + nodes].min())
    return float(least) if np.isfinite(least) else 0.0
