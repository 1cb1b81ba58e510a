"""Runs the published decoder, which floods one dilution sequence and restarts at each stage."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sinter_dilution._graph.noise import correlation
from sinter_dilution._graph.scaling import (
    TYPICAL_UNITS,
    scale_weights,
    typical_weight,
    unit_factors,
)
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._ladder.options import Options
from sinter_dilution._lanes.bits import bit_sets, empty_sets, unpack
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._lanes.vectors import LANES, LARGEST, below, choose, load, splat, store
from sinter_dilution._model.sparse import row
from sinter_dilution._planar.lattice.lattice import Lattice
from sinter_dilution._planar.masks import from_masks, to_masks
from sinter_dilution._planar.passing import members, reference
from sinter_dilution._planar.passing.messages import (
    check_sum,
    correlation_message,
    flip_cost,
    fold,
    remember,
    reset,
    update_check,
)
from sinter_dilution._planar.passing.patterns import count_stages
from sinter_dilution._planar.passing.routes import (
    BIAS,
    COST,
    ROWS,
    Block,
    Route,
    build_block,
    build_route,
)

#: Equal weights give beliefs of exactly zero, on which min-sum stalls. This spread breaks the ties.
TIE_SPREAD = 0.03


def published_memory(distance: int, *, coupled: bool) -> float:
    """Returns the paper's ε: 0.15, or for one kind of flip 0.1 from d=33 and 0.05 from 65."""
    if coupled or distance < 33:
        return 0.15
    return 0.1 if distance < 65 else 0.05


def resolution(stage: int, *, coupled: bool) -> float:
    """Returns the factor by which a stage scales its int16 weights.

    Memory makes messages grow along the chains of a diluted graph, most of all with one kind of
    flip. Saturated messages tie, so late stages trade resolution for room.
    """
    return min(max((8 if coupled else 2) / 2**stage, 1 / 16), 2)


class Flooded(NamedTuple):
    corrections: np.ndarray  # Shape (shots, words) holds each shot's hard decision as a bit set.
    converged: np.ndarray  # Shape (shots,) says whether that decision gives the syndrome.
    stage: np.ndarray  # Shape (shots,) gives the last stage that was run.
    iterations: np.ndarray  # Shape (shots,) counts the iterations of all stages.


class Published:
    """Runs the published algorithm on one lattice.

    Attributes:
        sequence: This gives the last stage in which each edge is alive.
    """

    def __init__(
        self, wiring: Wiring, lattice: Lattice, table: np.ndarray, options: Options
    ) -> None:
        self._wiring, self._rule, self._scratch = wiring, options.rule, Scratch()
        coupled = correlation(wiring, table) >= members.LEAST_CORRELATION
        pattern = options.pattern or members.default_pattern(coupled=coupled)
        stages = options.stages or count_stages(lattice)
        self.patterns = pattern or "C_H"
        self.iterations = options.schedule([20 * k + 20 for k in range(stages)])
        # With half a period's offset, the last stage of C_H keeps the middle row alone: a tree.
        stages, offset = len(self.iterations), 2 ** len(self.iterations) // 4
        self.sequence = members.lattice_sequence(lattice, pattern, stages=stages, offset=offset)
        self.memory = published_memory(lattice.distances[0], coupled=coupled)
        if options.memory is not None:
            self.memory = float(options.memory)
        spread = TIE_SPREAD if options.spread is None else options.spread
        factors = members.weight_factors(wiring, spread, np.random.default_rng(options.seed))
        self._typical = typical_weight(table[wiring.lone])
        self._factors = unit_factors(wiring, self._typical, factors)
        rows, columns = lattice.detector_sites.T
        route = build_route(
            wiring,
            sequence=self.sequence,
            ranks=np.argsort(np.lexsort((columns, rows, rows % 2))),
            iterations=self.iterations,
            forest=np.zeros((0, 3)),
            factors=self._factors,
            memory=self.memory,
        )
        self._routes = [
            dataclasses.replace(route, factors=route.factors * resolution(k, coupled=coupled))
            for k in range(stages)
        ]

    def run_stages(self, syndromes: np.ndarray, tables: np.ndarray) -> Iterator[Flooded]:
        """Yields the state of all shots after each stage, until every shot has converged."""
        if self._rule != "min-sum":
            yield self._run_reference(syndromes, tables)
            return
        count, wiring = len(syndromes), self._wiring
        block = self._scratch.get(build_block, wiring, len(tables) > 1)
        corrections, converged = empty_sets(count, wiring.num_variables), np.zeros(count, np.bool_)
        state = Flooded(corrections, converged, *np.zeros((2, count), np.int64))
        for stage, route in enumerate(self._routes):
            # Finished shots are dropped here, so that the others fill whole blocks.
            shots = np.flatnonzero(~converged)
            state.stage[shots] = stage
            results = corrections, state.iterations, converged
            flood_stage(wiring, route, block, stage, tables, syndromes, shots, *results)
            yield state
            if converged.all():
                return

    def plain_model(self, scaled: np.ndarray) -> reference.Model:
        """Returns the reference's model, given weights and couplings (terms, shots or 1)."""
        wiring, count = self._wiring, self._wiring.num_variables
        owners = wiring.owners
        once = owners < wiring.partners.values
        pairs = np.column_stack([owners, wiring.partners.values])[once]
        ends = np.where(wiring.ends < wiring.num_detectors, wiring.ends, -1)
        return reference.Model(ends, pairs, scaled[:count], scaled[count:][once])

    def _run_reference(self, syndromes: np.ndarray, tables: np.ndarray) -> Flooded:
        scaled = tables[:, : len(self._factors)] * self._factors * (self._typical / TYPICAL_UNITS)
        decoded = reference.decode(
            self.plain_model(scaled.T),
            unpack(syndromes, self._wiring.num_detectors).T,
            self.sequence,
            self.iterations,
            self.memory,
            self._rule,
        )
        return Flooded(bit_sets(decoded.correction.T), *decoded[1:])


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
    """Returns the lanes in which the hard decision misses some check."""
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
