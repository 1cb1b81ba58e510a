"""The published decoder: one dilution sequence, flooded stage by stage."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sinter_dilution._graph.noise import correlation
from sinter_dilution._graph.scaling import TYPICAL_UNITS, typical_weight, unit_factors
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._ladder.options import Options
from sinter_dilution._lanes.bits import bit_sets, empty_sets, unpack
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._planar.lattice.lattice import Lattice
from sinter_dilution._planar.passing import members, reference
from sinter_dilution._planar.passing.flooding import flood_stage
from sinter_dilution._planar.passing.patterns import count_stages
from sinter_dilution._planar.passing.routes import build_block, build_route

#: Equal weights give beliefs of exactly zero, on which min-sum stalls. This spread breaks the ties.
TIE_SPREAD = 0.03


def published_memory(distance: int, *, coupled: bool) -> float:
    """The paper's ε: 0.15, but for one kind of flip 0.1 at distance 33 and 0.05 at 65."""
    if coupled or distance < 33:
        return 0.15
    return 0.1 if distance < 65 else 0.05


def resolution(stage: int, *, coupled: bool) -> float:
    """A factor on the int16 size of a weight.

    Memory makes messages grow along the chains of a diluted graph, most of all with one kind of
    flip. Saturated messages tie, so late stages trade resolution for room.
    """
    return min(max((8 if coupled else 2) / 2**stage, 1 / 16), 2)


class Flooded(NamedTuple):
    corrections: np.ndarray  # bit sets
    converged: np.ndarray
    stage: np.ndarray
    iterations: np.ndarray


class Published:
    """The published algorithm on one lattice.

    Attributes:
        sequence: The last stage in which each edge is alive.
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
        row, column = lattice.detector_sites.T
        route = build_route(
            wiring,
            sequence=self.sequence,
            ranks=np.argsort(np.lexsort((column, row, row % 2))),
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
        """The model of the plain reference, given weights and couplings (terms, shots or 1)."""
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
