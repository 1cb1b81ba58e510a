"""The published schedule: flooding, with a fresh start at each stage."""

from typing import Any

import numpy as np

from sinter_dilution._graph.scaling import scale_weights
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.vectors import LANES, LARGEST, below, choose, load, splat, store
from sinter_dilution._model.sparse import row
from sinter_dilution._planar.masks import from_masks, to_masks
from sinter_dilution._planar.passing.messages import (
    check_sum,
    correlation_message,
    flip_cost,
    fold,
    remember,
    reset,
    update_check,
)
from sinter_dilution._planar.passing.routes import BIAS, COST, ROWS, Block, Route


@step
def _iterate(wiring: Wiring, route: Route, block: Block, stage: int) -> None:
    """Updates all checks, then all edges, and folds the new hard decision into the syndrome."""
    state, edges = block.state, row(route.edges, stage)
    for turn in range(route.checks.starts[stage], route.checks.starts[stage + 1]):
        update_check(route, block, turn, False)
    coupled = len(wiring.partners.values) > 0
    if coupled:
        for edge in edges:
            store(state, ROWS * edge + COST, flip_cost(state, block.weights, edge))
    for edge in edges:
        # Here the row of the bias holds the belief of the iteration before.
        prior = load(block.weights, edge)
        if coupled:
            prior = correlation_message(wiring, block, edge, True)
        bias = remember(prior, load(state, ROWS * edge + BIAS), route.memory)
        belief = bias + check_sum(state, edge)
        store(state, ROWS * edge + BIAS, belief)
        _send(wiring, state, edge, bias)
        changed = block.decision[edge] ^ below(belief, 0)
        block.decision[edge] ^= changed
        fold(wiring, block, edge, changed)


@inlined
def _send(wiring: Wiring, state: np.ndarray, edge: int, bias: Any) -> None:
    first = load(state, ROWS * edge)
    store(state, ROWS * edge, bias + load(state, ROWS * edge + 1))
    if wiring.ends[edge, 1] < wiring.num_detectors:
        store(state, ROWS * edge + 1, bias + first)


@step
def _start(wiring: Wiring, route: Route, block: Block, stage: int) -> None:
    for edge in route.frozen.values[: route.frozen.starts[stage]]:
        fold(wiring, block, edge, block.result[edge])
        # A frozen partner gives its whole discount if it is flipped, and none if not.
        cost = choose(block.result[edge], splat(block.state, 0), LARGEST)
        store(block.state, ROWS * edge + COST, cost)
    reset(wiring, route, block, stage)
    for edge in row(route.edges, stage):
        _send(wiring, block.state, edge, load(block.state, ROWS * edge + BIAS))
        block.decision[edge] = 0


@step
def _unsatisfied(wiring: Wiring, block: Block) -> int:
    """The lanes in which the hard decision misses some check."""
    missed = 0
    for lanes in block.syndrome[: wiring.num_detectors]:
        missed |= lanes
    return missed


@kernel
def flood_stage(
    wiring: Wiring,
    route: Route,
    block: Block,
    stage: int,
    tables: np.ndarray,
    syndromes: np.ndarray,
    shots: np.ndarray,
    corrections: np.ndarray,
    iterations: np.ndarray,
    converged: np.ndarray,
) -> None:
    """Runs one stage on the given shots, each until its hard decision gives its syndrome.

    `corrections` brings the frozen edges in, and takes the hard decisions out.
    """
    for first in range(0, len(shots), LANES):
        rows = shots[first : first + LANES]
        if first == 0 or block.weights.ndim == 2:
            scale_weights(tables, rows, route.factors, block.weights)
        to_masks(syndromes, rows, block.syndrome, block.tile)
        to_masks(corrections, rows, block.result, block.tile)
        _start(wiring, route, block, stage)
        running = (1 << len(rows)) - 1
        for count in range(1, route.iterations[stage] + 1):
            _iterate(wiring, route, block, stage)
            solved = running & ~_unsatisfied(wiring, block)
            stopping = running if count == route.iterations[stage] else solved
            if stopping:
                for edge in row(route.edges, stage):
                    block.result[edge] ^= (block.result[edge] ^ block.decision[edge]) & stopping
                for lane in range(len(rows)):
                    if stopping >> lane & 1:
                        iterations[rows[lane]] += count
                        converged[rows[lane]] = solved >> lane & 1
                running ^= stopping
                if not running:
                    break
        from_masks(block.result, corrections, rows, block.tile)
