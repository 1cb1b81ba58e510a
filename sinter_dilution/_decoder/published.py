"""The engine of `dilution-paper`: one dilution sequence, flooded stage by stage."""

from collections.abc import Iterator

import numpy as np

from sinter_dilution._decoder.options import Options, schedule
from sinter_dilution._decoder.problem import Outcome, Problem, Wanted
from sinter_dilution._dilution.members import (
    LEAST_CORRELATION,
    default_pattern,
    lattice_sequence,
    weight_factors,
)
from sinter_dilution._dilution.patterns import count_stages
from sinter_dilution._kernel import reference
from sinter_dilution._kernel.flooding import flood_stage
from sinter_dilution._kernel.synthesis import label_rows
from sinter_dilution._kernel.tables import (
    NAT,
    Block,
    bit_sets,
    build_block,
    build_route,
    unpack,
    words,
)

#: Equal weights give fields of exactly zero, on which min-sum stalls. This spread breaks the ties.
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


class PublishedEngine:
    def __init__(self, problem: Problem, options: Options) -> None:
        graph, lattice = problem.graph, problem.lattice
        if lattice is None:
            raise ValueError(
                "'dilution-paper' expected a planar surface code under code-capacity noise, but "
                f"got a graph of {graph.num_detectors} detectors and {graph.num_edges} edges that "
                "is no such lattice. Use the decoder 'dilution', which takes any matchable model."
            )
        self._problem, self._rule = problem, options.rule
        coupled = problem.noise.correlation >= LEAST_CORRELATION
        pattern = options.pattern or default_pattern(coupled=coupled)
        stages = options.stages or count_stages(lattice)
        self.patterns = pattern or "C_H"
        self.iterations = schedule(options, [20 * k + 20 for k in range(stages)])
        # With half a period's offset, the last stage of C_H keeps the middle row alone: a tree.
        stages, offset = len(self.iterations), 2 ** len(self.iterations) // 4
        self.sequences = [lattice_sequence(lattice, pattern, stages=stages, offset=offset)]
        self.memory = published_memory(lattice.distances[0], coupled=coupled)
        if options.memory is not None:
            self.memory = float(options.memory)
        spread = TIE_SPREAD if options.spread is None else options.spread
        rng = np.random.default_rng(options.seed)
        self._route = build_route(
            problem.wiring,
            sequence=self.sequences[0],
            ranks=np.argsort(np.lexsort(problem.places.T[::-1])),
            iterations=self.iterations,
            forest=np.zeros((0, 3)),
            factors=problem.factor_table(weight_factors(graph.num_edges, graph.pairs, spread, rng)),
            memory=self.memory,
        )
        self._routes = [
            self._route._replace(factors=self._route.factors * resolution(k, coupled=coupled))
            for k in range(stages)
        ]

    def workspace(self, shots: int, *, own_priors: bool) -> Block:
        problem = self._problem
        return build_block(problem.wiring, problem.graph.num_detectors, own_priors=own_priors)

    def warm_up(self, block: Block) -> None:
        """Every shot reaches every kernel, so none is left to compile."""

    def run(
        self, block: Block, syndromes: np.ndarray, weights: np.ndarray, wanted: Wanted
    ) -> Outcome:
        for outcome in self._stages(block, syndromes, weights):
            if wanted.stopped.is_set() or outcome.converged.all():
                break
        label_rows(self._problem.wiring, outcome.corrections, outcome.labels)
        return outcome

    def trace(self, syndromes: np.ndarray) -> list[np.ndarray]:
        """The hard decisions after each stage."""
        block = self.workspace(len(syndromes), own_priors=False)
        stages = self._stages(block, syndromes, self._problem.weights)
        return [outcome.corrections.copy() for outcome in stages]

    def _stages(
        self, block: Block, syndromes: np.ndarray, weights: np.ndarray
    ) -> Iterator[Outcome]:
        count = len(syndromes)
        outcome = Outcome(
            corrections=np.zeros((count, words(self._problem.graph.num_edges)), np.int64),
            labels=np.zeros(count, np.int64),
            converged=np.zeros(count, np.bool_),
            stage=np.zeros(count, np.int64),
            iterations=np.zeros(count, np.int64),
            members=np.ones(count, np.int64),
            gap=np.full(count, np.nan),
        )
        if self._rule != "min-sum":
            self._run_reference(syndromes, weights, outcome)
            yield outcome
            return
        for stage in range(len(self.iterations)):
            # Finished shots are dropped here, so that the others fill whole blocks.
            shots = np.flatnonzero(~outcome.converged)
            outcome.stage[shots] = stage
            flood_stage(
                self._problem.wiring,
                self._routes[stage],
                block,
                stage,
                weights,
                syndromes,
                shots,
                outcome.corrections,
                outcome.iterations,
                outcome.converged,
            )
            yield outcome
            if outcome.converged.all():
                return

    def _run_reference(self, syndromes: np.ndarray, weights: np.ndarray, outcome: Outcome) -> None:
        graph = self._problem.graph
        scaled = (weights * self._route.factors / (self._problem.unit * NAT)).T
        couplings = np.zeros((len(graph.pairs), len(weights)))
        couplings[self._problem.pair_of] = scaled[graph.num_edges :]
        decoded = reference.decode(
            reference.Model(graph.ends, graph.pairs, scaled[: graph.num_edges], couplings),
            unpack(syndromes, graph.num_detectors).T,
            self.sequences[0],
            self.iterations,
            self.memory,
            self._rule,
        )
        outcome.corrections[:] = bit_sets(decoded.correction.T)
        outcome.converged[:], outcome.stage[:], outcome.iterations[:] = decoded[1:]
