"""The published schedule: flooding, with a fresh start at each stage."""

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
    """Updates all checks, then all edges, and leaves the hard decision in `block.decision`."""
    state, memory = block.state, splat(route.memory)
    edges = route.edges[route.edge_starts[stage] : route.edge_starts[stage + 1]]
    for turn in range(route.check_starts[stage], route.check_starts[stage + 1]):
        update_check(route, block, np.uint64(turn), False)
    if len(wiring.partners):
        for edge in edges:
            store(state, ROWS * edge + RELUCTANCE, reluctance(state, block.weights, edge))
    for edge in edges:
        belief = load(state, ROWS * edge + BIAS) + check_sum(state, edge)
        block.decision[edge] = negatives(belief)
        bias = remember(correlation_message(wiring, block, edge, True), belief, memory)
        store(state, ROWS * edge + BIAS, bias)
        _send(wiring, block, edge)


@inlined
def _send(wiring: Wiring, block: Block, edge: int) -> None:
    state = block.state
    bias, first = load(state, ROWS * edge + BIAS), load(state, ROWS * edge)
    store(state, ROWS * edge, bias + load(state, ROWS * edge + 1))
    if wiring.ends[edge, 1] + 1 < len(block.parities):
        store(state, ROWS * edge + 1, bias + first)


@step
def _unsatisfied(route: Route, block: Block, stage: int, running: int) -> int:
    """The running lanes in which the hard decision misses some check."""
    missed = 0
    for turn in range(route.check_starts[stage], route.check_starts[stage + 1]):
        parity = np.int64(block.syndrome[route.checks[turn]])
        for half in route.halves[route.half_starts[turn] : route.half_starts[turn + 1]]:
            parity ^= block.decision[half // ROWS]
        missed |= parity & running
        if missed == running:
            break
    return missed


@step
def _stranded(route: Route, block: Block, stage: int) -> int:
    """The lanes with a lit check that has no live edge, which no decision can satisfy."""
    checks = route.checks[route.check_starts[stage] : route.check_starts[stage + 1]]
    for check in checks:
        block.syndrome[check] = 0
    stranded = 0
    for node in range(len(block.parities) - 1):
        stranded |= block.syndrome[node]
    for check in checks:
        block.syndrome[check] = negatives(load(block.parities, check))
    return stranded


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
            _send(wiring, block, edge)
        stranded = _stranded(route, block, stage)
        running = (1 << len(rows)) - 1
        for count in range(1, route.iterations[stage] + 1):
            _iterate(wiring, route, block, stage)
            solved = running & ~stranded
            solved &= ~_unsatisfied(route, block, stage, solved)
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
