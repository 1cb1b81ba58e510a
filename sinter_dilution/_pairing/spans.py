"""Finds how far along a long part its light strings reach, so that each zone's window holds them.

Layers grow from a corner, so a string that lies within one round still crosses many of them.
"""

import numpy as np

from sinter_dilution._graph.neighbours import Neighbours
from sinter_dilution._ladder import Zones
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._pairing.borders import Crossing
from sinter_dilution._pairing.distances import FAR

#: A string is light if it is at most this many times as long as the lightest in its zone.
LIGHT = 1.5
#: Heavier strings stray further, so a span has this share of its zone's size more on each side.
MARGIN = 0.25


def find_spans(
    ends: np.ndarray, near: Neighbours, lengths: np.ndarray, crossings: list[Crossing], zones: Zones
) -> np.ndarray:
    """Widens each zone's span until it holds the light strings through any of the zone's edges."""
    if not crossings or np.diff(zones.parts).all():
        return zones.spans
    starts = np.searchsorted(zones.of_variables, np.arange(len(zones.parts) + 1))
    through = [crossing.distances.sum(axis=0)[ends].min(axis=1) for crossing in crossings]
    longest = np.minimum(LIGHT * np.minimum.reduceat(np.min(through, axis=0), starts[:-1]), FAR)
    first, last = starts[:-1].copy(), starts[1:] - 1
    for crossing, length in zip(crossings, through, strict=True):
        edges = np.flatnonzero(length < longest[zones.of_variables])
        for distances in crossing.distances:
            lows, highs = np.full(len(distances), len(ends)), np.full(len(distances), 0)
            order = np.argsort(distances)[: np.count_nonzero(distances < FAR)]
            _follow(near, lengths, distances, order, lows, highs)
            np.minimum.at(first, zones.of_variables[edges], lows[ends[edges]].min(axis=1))
            np.maximum.at(last, zones.of_variables[edges], highs[ends[edges]].max(axis=1))
    margin = (MARGIN * np.diff(starts)).astype(np.int64)
    low, high = (starts[np.searchsorted(zones.parts, zones.parts + k)] for k in (0, 1))
    first = np.clip(first - margin, low, zones.spans[:, 0])
    return np.transpose([first, np.clip(last + 1 + margin, zones.spans[:, 1], high)])


@kernel
def _follow(
    near: Neighbours,
    lengths: np.ndarray,
    distances: np.ndarray,
    order: np.ndarray,
    lows: np.ndarray,
    highs: np.ndarray,
) -> None:
    """Writes the lowest and the highest edge on each node's shortest paths to a border."""
    for node in order:
        for k in range(near.nodes.starts[node], near.nodes.starts[node + 1]):
            other, edge = near.nodes.values[k], near.edges[k]
            if distances[other] + lengths[edge] == distances[node]:
                lows[node] = min(lows[node], min(lows[other], edge))
                highs[node] = max(highs[node], max(highs[other], edge))
