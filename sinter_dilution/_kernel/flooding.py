"""The published schedule: flooding, with a fresh start at each stage."""

from typing import Any

import numpy as np

from sinter_dilution._kernel.bits import from_masks, to_masks
from sinter_dilution._kernel.jit import inlined, kernel, step
from sinter_dilution._kernel.lanes import LANES, LARGEST, expand, load, negatives, splat, store
from sinter_dilution._kernel.messages import (
    check_sum,
    correlation_message,
    fold,
    reluctance,
    remember,
    reset,
    scale_weights,
    update_check,
)
from sinter_dilution._kernel.tables import BIAS, RELUCTANCE, ROWS, Block, Route, Wiring


@step
def _iterate(wiring: Wiring, route: Route, block: Block, stage: int) -> None:
    """Updates all checks, then all edges, and folds the new hard decision into the syndrome."""
    state, memory = block.state, splat(route.memory)
    edges = route.edges[route.edge_starts[stage] : route.edge_starts[stage + 1]]
    for turn in range(route.check_starts[stage], route.check_starts[stage + 1]):
        update_check(route, block, np.uint64(turn), False)
    coupled = len(wiring.partners) > 0
    if coupled:
        for edge in edges:
            store(state, ROWS * edge + RELUCTANCE, reluctance(state, block.weights, edge))
    for edge in edges:
        # Here the row of the bias holds the field of the iteration before.
        prior = load(block.weights, edge)
        if coupled:
            prior = correlation_message(wiring, block, edge, True)
        bias = remember(prior, load(state, ROWS * edge + BIAS), memory)
        belief = bias + check_sum(state, edge)
        store(state, ROWS * edge + BIAS, belief)
        _send(state, edge, bias, wiring.ends[edge, 1] + 1 < len(block.parities))
        changed = block.decision[edge] ^ negatives(belief)
        block.decision[edge] ^= changed
        fold(wiring, block, edge, changed)


@inlined
def _send(state: np.ndarray, edge: int, bias: Any, two_checks: bool) -> None:
    first = load(state, ROWS * edge)
    store(state, ROWS * edge, bias + load(state, ROWS * edge + 1))
    if two_checks:
        store(state, ROWS * edge + 1, bias + first)


@step
def _unsatisfied(block: Block) -> int:
    """The lanes in which the hard decision misses some check."""
    missed = np.uint32(0)
    for node in range(len(block.parities) - 1):
        missed |= block.syndrome[node]
    return int(missed)


@kernel
def flood_stage(
    wiring: Wiring,
    route: Route,
    block: Block,
    stage: int,
    weights: np.ndarray,
    syndromes: np.ndarray,
    shots: np.ndarray,
    corrections: np.ndarray,
    iterations: np.ndarray,
    converged: np.ndarray,
) -> None:
    """Runs one stage on the given shots, each until its hard decision gives its syndrome.

    `corrections` brings the frozen edges in, and takes the hard decisions out.
    """
    edges = route.edges[route.edge_starts[stage] : route.edge_starts[stage + 1]]
    for first in range(0, len(shots), LANES):
        rows = shots[first : first + LANES]
        if first == 0 or block.weights.ndim == 2:
            scale_weights(weights, rows, route.factors, block.weights)
        to_masks(syndromes, rows, block.syndrome, block.tile)
        to_masks(corrections, rows, block.result, block.tile)
        for edge in route.frozen[: route.frozen_starts[stage]]:
            fold(wiring, block, edge, block.result[edge])
            # A frozen partner gives its whole discount if it is flipped, and none if not.
            cost = expand(~block.result[edge]) & splat(LARGEST)
            store(block.state, ROWS * edge + RELUCTANCE, cost)
        reset(wiring, route, block, stage)
        for edge in edges:
            two_checks = wiring.ends[edge, 1] + 1 < len(block.parities)
            _send(block.state, edge, load(block.state, ROWS * edge + BIAS), two_checks)
            block.decision[edge] = 0
        running = (1 << len(rows)) - 1
        for count in range(1, route.iterations[stage] + 1):
            _iterate(wiring, route, block, stage)
            solved = running & ~_unsatisfied(block)
            stopping = running if count == route.iterations[stage] else solved
            if stopping:
                for edge in edges:
                    block.result[edge] ^= (block.result[edge] ^ block.decision[edge]) & stopping
                for lane in range(len(rows)):
                    if stopping >> lane & 1:
                        iterations[rows[lane]] += count
                        converged[rows[lane]] = solved >> lane & 1
                running ^= stopping
                if not running:
                    break
        from_masks(block.result, corrections, rows, block.tile)
