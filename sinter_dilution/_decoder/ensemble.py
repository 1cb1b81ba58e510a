"""The engine of `dilution` and `dilution-accurate`: members are added while the gap is small."""

import functools
from typing import NamedTuple

import numpy as np

from sinter_dilution._decoder.options import Options, schedule
from sinter_dilution._decoder.problem import Outcome, Problem
from sinter_dilution._dilution import members as plans
from sinter_dilution._dilution.patterns import count_stages
from sinter_dilution._dilution.topology import spanning_forest
from sinter_dilution._dilution.trellis import Strings
from sinter_dilution._kernel.lanes import LARGEST, lane_rows
from sinter_dilution._kernel.local import Walk, build_neighbours, build_walk, pair_sparse
from sinter_dilution._kernel.spanner import thin
from sinter_dilution._kernel.strings import Trellis, search_strings
from sinter_dilution._kernel.sweeps import run_member
from sinter_dilution._kernel.synthesis import (
    CLASSES,
    EMPTY,
    Pieces,
    Pool,
    build_pieces,
    build_pool,
    synthesize,
)
from sinter_dilution._kernel.tables import NAT, Block, Route, build_block, build_route, indices, starts, words

T = dict(memory=0.08, s0=8, s1=8, first=0.05, spread=0.17, reach=4.0, density=0.05, rival=0, patience=99, f0=0, f1=0, decay=0.0)
STATS = dict(members=0, searches=0, blocks=0)


class Workspace(NamedTuple):
    block: Block
    costs: np.ndarray
    pool: Pool
    candidates: np.ndarray
    outer: Pieces
    inner: Pieces
    walk: Walk


class EnsembleEngine:
    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options = problem, options
        graph = problem.graph
        self.memory = T["memory"] if options.memory is None else options.memory
        self.patterns = ""
        self.sequences: list[np.ndarray] = []
        self._routes = [self._route(member) for member in range(options.members)]
        self.iterations = tuple(self._routes[0].iterations)
        strings = Strings(problem.topology)
        variants = 3 if strings.complete else options.members
        self._trellises = [self._trellis(strings, v) for v in range(variants if strings else 0)]
        self._least_members = 0 if strings and strings.complete else (options.members + 1) // 2
        self._stop = int(min(options.stop_gap * NAT, EMPTY // 4))
        self._reach = self._stop + int(T["reach"] * NAT)
        weights = problem.weights[0]
        E = graph.num_edges
        floors = weights[:E].astype(np.int64)
        owners = np.repeat(np.arange(E), np.diff(problem.wiring.partner_starts.astype(int)))
        both = floors[owners] + floors[problem.wiring.partners] - weights[E:]
        np.minimum.at(floors, owners, both)
        self._floors = floors
        self._lightest = strings.lightest(floors.astype(float))
        active = len(np.unique(graph.ends))
        self._near = build_neighbours(problem.wiring, weights, graph.num_detectors, int(T["density"] * active) + 2)

    def _route(self, member: int) -> Route:
        problem, options = self._problem, self._options
        graph, lattice, wiring = problem.graph, problem.lattice, problem.wiring
        rng = np.random.default_rng([options.seed, member])
        factors = plans.weight_factors(graph.num_edges, graph.pairs, T["spread"] if member else T["first"], rng)
        weights = problem.weights[0, : graph.num_edges] * factors
        if lattice is None:
            thinner = functools.partial(thin, wiring.ends, wiring.labels, graph.num_detectors)
            sequence = plans.spanner_sequence(weights, thinner, stages=options.stages or T.get("stages", 99))
            stages = int(sequence.max(initial=0)) + 1
        else:
            stages = options.stages or count_stages(lattice)
            sequence = plans.varied_sequence(lattice, options.pattern, coupled=len(graph.pairs) > 0, stages=stages, member=member)
        self.sequences.append(sequence)
        s0, s1 = (T["s0"], T["s1"]) if member or not T["f0"] else (T["f0"], T["f1"])
        return build_route(
            wiring,
            sequence=sequence,
            ranks=plans.sweep_ranks(problem.places, member),
            iterations=schedule(options, [s0] + [s1] * (stages - 1)),
            forest=spanning_forest(graph.ends, graph.num_detectors, np.lexsort((weights, -sequence))),
            factors=problem.factor_table(factors),
            memory=self.memory,
        )

    def _trellis(self, strings: Strings, variant: int) -> Trellis:
        arcs = strings.arcs(variant)
        return Trellis(
            arc_starts=starts(np.bincount(arcs.targets, minlength=arcs.num_states)),
            arcs=indices(np.column_stack([arcs.sources, arcs.edges])),
            sinks=indices(arcs.sinks),
            factors=self._problem.factor_table(np.ones(self._problem.graph.num_edges)),
        )

    def workspace(self, shots: int, *, own_priors: bool) -> Workspace:
        graph = self._problem.graph
        return Workspace(
            block=build_block(self._problem.wiring, graph.num_detectors, own_priors=own_priors),
            costs=lane_rows(max((len(t.arc_starts) for t in self._trellises), default=1)),
            pool=build_pool(graph.num_edges, shots, self._reach),
            candidates=np.zeros((shots, words(graph.num_edges)), np.int64),
            outer=build_pieces(graph.num_edges, graph.num_detectors),
            inner=build_pieces(graph.num_edges, graph.num_detectors),
            walk=build_walk(graph.num_detectors),
        )

    def _search(self, work, weights, shots, variant, gaps, force):
        if not self._trellises:
            return
        trellis = self._trellises[variant % len(self._trellises)]
        pool = work.pool
        limit = LARGEST if gaps else int(min(self._reach * self._problem.unit, LARGEST))
        slots = CLASSES * shots
        if not force:
            slots = slots[pool.fresh[slots]]
        for _ in range(20):
            if not len(slots):
                break
            STATS["searches"] += len(slots)
            search_strings(self._problem.wiring, trellis, work.block, work.costs, weights, pool, slots, limit, work.outer, work.inner)
            slots = slots[pool.fresh[slots]]
        if T["rival"]:
            slots = CLASSES * shots + 1
            slots = slots[(pool.weights[slots] - pool.weights[slots - 1] < self._stop) & (pool.fresh[slots] | force)]
            STATS["searches"] += len(slots)
            search_strings(self._problem.wiring, trellis, work.block, work.costs, weights, pool, slots, limit, work.outer, work.inner)

    def run(self, work: Workspace, syndromes: np.ndarray, weights: np.ndarray, *, gaps: bool, stopped) -> Outcome:
        count = len(syndromes)
        wiring, pool = self._problem.wiring, work.pool
        held = pool.weights[: CLASSES * count].reshape(count, CLASSES)
        bounds = np.zeros(count, np.int64)
        pair_sparse(wiring, self._near, weights[0], self._floors, syndromes, pool, bounds, work.walk, work.outer)
        shots = np.flatnonzero(bounds > max(self._lightest - self._stop, 0))
        if not self._least_members:
            self._search(work, weights, shots[bounds[shots] != EMPTY], 0, gaps, True)
            shots = shots[held[shots, 1] - held[shots, 0] < self._stop]
        used = np.zeros(count, np.int64)
        last = np.zeros(count, np.int64)
        for member, route in enumerate(self._routes):
            if not len(shots):
                break
            used[shots] += 1
            STATS["members"] += len(shots)
            STATS["blocks"] += -(-len(shots) // 32) * 32
            before = held[shots, :2]
            run_member(wiring, route, work.block, weights, syndromes, shots, work.candidates)
            synthesize(wiring, weights, pool, shots, work.candidates, work.outer, work.inner)
            self._search(work, weights, shots, member, gaps, member < len(self._trellises))
            last[shots[(held[shots, :2] != before).any(axis=1)]] = member
            if member + 1 >= self._least_members:
                stop = self._stop * (1 - T["decay"] * member / len(self._routes))
                shots = shots[(held[shots, 1] - held[shots, 0] < stop) & (member - last[shots] < T["patience"])]
        gap = np.where(held[:, 1] == EMPTY, np.inf, (held[:, 1] - held[:, 0]) / NAT)
        return Outcome(
            corrections=pool.bits[: CLASSES * count : CLASSES],
            labels=pool.labels[: CLASSES * count : CLASSES],
            converged=np.ones(count, np.bool_),
            stage=used,
            iterations=used,
            members=used,
            gap=gap,
        )
