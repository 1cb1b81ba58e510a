"""Runs one member of the ensemble, by serial sweeps that keep their messages between stages."""

import numpy as np

from sinter_dilution._graph.scaling import scale_weights
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.calls import Series, item
from sinter_dilution._lanes.jit import kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.vectors import LANES
from sinter_dilution._lanes.watch import Watch, spend
from sinter_dilution._planar.masks import from_masks, to_masks
from sinter_dilution._planar.passing.messages import freeze, reset, update_check, update_edges
from sinter_dilution._planar.passing.routes import Block, Route


class Blocks(Record):
    wiring: Wiring
    routes: Series  # Item k is the `Route` of member k.
    block: Block
    watch: Watch
    tables: np.ndarray  # Shape (shots or 1, terms) holds the weights.
    syndromes: np.ndarray  # Shape (shots, words) holds each shot's detection events as a bit set.
    shots: np.ndarray  # Shape (shots,) starts with the shots that are to be decoded.
    found: np.ndarray  # Shape (shots, words) receives each shot's correction as a bit set.


@step
def _sweep(route: Route, block: Block, stage: int, backward: bool) -> None:
    first, end = route.checks.starts[stage], route.checks.starts[stage + 1]
    turn, stride = (end - 1, -1) if backward else (first, 1)
    for _ in range(end - first):
        update_check(route, block, turn, True)
        turn += stride


@step
def _clear(route: Route, block: Block) -> None:
    """Pushes what is left of the syndrome down a spanning forest, so that the result is valid."""
    for k in range(len(route.forest)):
        lit = block.syndrome[route.forest[k, 0]]
        block.decision[route.forest[k, 1]] ^= lit
        block.syndrome[route.forest[k, 2]] ^= lit


@step
def _run_stages(wiring: Wiring, route: Route, block: Block) -> None:
    reset(wiring, route, block, 0)
    count = 0
    for stage in range(len(route.iterations)):
        for _ in range(route.iterations[stage]):
            if count:
                update_edges(wiring, route, block, stage)
            _sweep(route, block, stage, count & 1 == 1)
            count += 1
        freeze(wiring, route, block, stage)
    _clear(route, block)


@step
def _run_block(blocks: Blocks, route: Route, rows: np.ndarray) -> None:
    block = blocks.block
    to_masks(blocks.syndromes, rows, block.syndrome, block.tile)
    _run_stages(blocks.wiring, route, block)
    from_masks(block.decision, blocks.found, rows, block.tile)


@kernel
def run_blocks(blocks: Blocks, count: int, member: int) -> int:
    """Writes a correction that gives its syndrome for each of the first `count` shots."""
    route, shots = item(blocks.routes, member), blocks.shots[:count]
    for first in range(0, count, LANES):
        spend(blocks.watch, len(blocks.wiring.labels))
        rows = shots[first : first + LANES]
        if first == 0 or blocks.block.weights.ndim == 2:
            scale_weights(blocks.tables, rows, route.factors, blocks.block.weights)
        _run_block(blocks, route, rows)
    return 0
