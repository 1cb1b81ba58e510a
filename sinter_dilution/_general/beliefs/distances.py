"""Beliefs by distance, for what min-sum cannot see: long strings through a quiet graph.

A variable's belief is the length of the shortest path through it that joins two detection events,
or one and the boundary. Kruskal's forest in that order is made of shortest paths.
"""

import numpy as np

from sinter_dilution._general.beliefs.minsum import WIDENING, Block
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.jit import step
from sinter_dilution._lanes.vectors import (
    LARGEST,
    below,
    choose,
    high_product,
    load,
    maximum,
    minimum,
    splat,
    store,
    widened,
)
from sinter_dilution._model.sparse import row

#: Distances settle in a few sweeps, forward and back. They get this many at most.
MOST_SWEEPS = 24


@step
def _relax(wiring: Wiring, weights: np.ndarray, block: Block, backward: int) -> int:
    """Returns the lanes in which some detector came nearer."""
    count, distances, changed = len(wiring.labels), block.distances, 0
    marginals = count + len(wiring.partners.values) + len(wiring.groups)
    for turn in range(count):
        variable = count - 1 - turn if backward else turn
        detectors = row(wiring.detectors, variable)
        nearest = splat(distances, LARGEST if len(detectors) > 1 else 0)
        farthest = splat(distances, 0)
        for detector in detectors:
            nearest = minimum(nearest, load(distances, detector))
        reached = nearest + high_product(widened(load(weights, marginals + variable)), WIDENING)
        for detector in detectors:
            changed |= below(reached, load(distances, detector))
            store(distances, detector, minimum(reached, load(distances, detector)))
            farthest = maximum(farthest, load(distances, detector))
        store(block.means, variable, reached + farthest)
    return changed


@step
def measure_distances(wiring: Wiring, weights: np.ndarray, block: Block) -> None:
    for detector in range(wiring.num_detectors):
        store(
            block.distances,
            detector,
            choose(block.syndrome[detector], splat(block.means, 0), LARGEST),
        )
    for done in range(MOST_SWEEPS):
        if not _relax(wiring, weights, block, done & 1):
            break
