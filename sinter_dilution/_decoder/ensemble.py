"""The engine of `dilution` and `dilution-accurate`: members are added while the gap is small."""

from typing import NamedTuple

import numpy as np

from sinter_dilution._decoder.classes import Odds
from sinter_dilution._decoder.options import Options
from sinter_dilution._decoder.plan import Plan
from sinter_dilution._decoder.problem import Outcome, Problem, Wanted
from sinter_dilution._kernel.degeneracy import Sums, build_sums, choose_classes, weigh_classes
from sinter_dilution._kernel.erasure import ERASED, build_forest, peel
from sinter_dilution._kernel.lanes import LARGEST
from sinter_dilution._kernel.local import Walk, build_walk, pair_sparse
from sinter_dilution._kernel.strings import (
    Paths,
    build_paths,
    close_rivals,
    search_strings,
    unsearched,
)
from sinter_dilution._kernel.sweeps import run_member
from sinter_dilution._kernel.synthesis import (
    CLASSES,
    EMPTY,
    FAR,
    MEMBERS,
    SEARCHED,
    Pieces,
    Pool,
    build_pieces,
    build_pool,
    keep_open,
    synthesize,
)
from sinter_dilution._kernel.tables import NAT, Block, Route, build_block, words

#: The string search is repeated while it lowers a shot's weight, but no more often than this.
MOST_SEARCHES = 24
#: Classes are weighed at the end, and on the way after every so many members.
WEIGH_EVERY = 4


class Workspace(NamedTuple):
    block: Block
    paths: Paths
    pool: Pool
    candidates: np.ndarray
    slots: np.ndarray
    outer: Pieces
    inner: Pieces
    walk: Walk
    sums: Sums | None


class EnsembleEngine:
    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem = problem
        self._plan = plan = Plan(problem, options)
        self.memory, self.patterns, self.sequences = plan.memory, plan.patterns, plan.sequences
        self.stop_gap, self.members = plan.stop_nats, plan.usual_members
        self.iterations = tuple(plan.routes[0].iterations.tolist())
        self._sweeps = np.cumsum([0] + [route.iterations.sum() for route in plan.routes])
        self._last_stage = np.array([0] + [len(route.iterations) - 1 for route in plan.routes])
        # Half of the range is left, so that a string through a dead end is never taken.
        self._limit = int(min(plan.reach * problem.unit + 1, LARGEST // 2))
        self._odds = plan.class_sum.odds(problem.weights) if plan.class_sum else None

    def workspace(self, shots: int, *, own_priors: bool) -> Workspace:
        graph, plan = self._problem.graph, self._plan
        states = max((len(t.arc_starts) for group in plan.searches for t in group), default=1)
        return Workspace(
            block=build_block(self._problem.wiring, graph.num_detectors, own_priors=own_priors),
            paths=build_paths(states, graph.num_edges),
            pool=build_pool(graph.num_edges, shots, plan.reach),
            candidates=np.zeros((shots, words(graph.num_edges)), np.int64),
            slots=np.zeros(shots, np.int64),
            outer=build_pieces(graph.num_edges, graph.num_detectors),
            inner=build_pieces(graph.num_edges, graph.num_detectors),
            walk=build_walk(graph.num_detectors),
            sums=build_sums(plan.class_sum.faces, shots) if plan.class_sum else None,
        )

    def warm_up(self, work: Workspace) -> None:
        """Compiles the kernels that only some shots reach."""
        nothing, weights = work.slots[:0], self._problem.weights
        self._add_member(work, self._plan.routes[0], work.candidates, weights, nothing, work.pool)
        self._offer_strings(work, weights, nothing, 0, self._limit)
        close_rivals(work.pool, nothing, 0, 0, work.slots)

    def run(
        self, work: Workspace, syndromes: np.ndarray, weights: np.ndarray, wanted: Wanted
    ) -> Outcome:
        plan, pool, count = self._plan, work.pool, len(syndromes)
        wiring, shots = self._problem.wiring, np.empty(count, np.int64)
        near = plan.near._replace(most_events=-1) if wanted.own_priors else plan.near
        left = pair_sparse(wiring, near, weights[0], syndromes, pool, shots, work.walk, work.outer)
        odds = self._odds
        if plan.class_sum and work.sums:
            work.sums.counts[: CLASSES * count] = 0
            odds = plan.class_sum.odds(weights) if wanted.own_priors else odds

        self._add_members(work, syndromes, weights, odds, shots[:left].copy(), wanted)
        gaps = self._weight_gaps(work, weights, count) if wanted.gaps else np.zeros(count)
        if work.sums:
            choose_classes(work.sums.energies, pool, self._weigh(work, odds, shots[:left]), gaps)
        members = pool.progress[:count, MEMBERS].copy()
        if wanted.corrections:
            # A local correction has the right class, but need not be the lightest in it.
            local = np.flatnonzero((members == 0) & syndromes.any(axis=1))
            same_class = pool._replace(reach=0)
            self._add_member(work, plan.routes[0], syndromes, weights, local, same_class)
        return Outcome(
            corrections=pool.bits[: CLASSES * count : CLASSES],
            labels=pool.labels[: CLASSES * count : CLASSES].copy(),
            converged=np.ones(count, np.bool_),
            stage=self._last_stage[members],
            iterations=self._sweeps[members],
            members=members,
            gap=gaps,
        )

    def trace(self, syndromes: np.ndarray) -> list[np.ndarray]:
        """The first member's hard decisions after each stage."""
        problem, decisions = self._problem, []
        work = self.workspace(len(syndromes), own_priors=False)
        for stage in range(len(self.iterations)):
            _, route = self._plan.member(0, stop_after=stage)
            shots = np.arange(len(syndromes))
            run_member(
                problem.wiring,
                route,
                work.block,
                problem.weights,
                syndromes,
                shots,
                work.candidates,
            )
            decisions.append(work.candidates.copy())
        return decisions

    def _add_members(
        self,
        work: Workspace,
        syndromes: np.ndarray,
        weights: np.ndarray,
        odds: Odds | None,
        shots: np.ndarray,
        wanted: Wanted,
    ) -> None:
        """Runs member after member. Finished shots drop out, so the others fill whole blocks."""
        plan, pool = self._plan, work.pool
        stop_gap = plan.stop_gap if plan.trusts_gap else 2 * EMPTY
        routes = plan.routes if wanted.own_priors else plan.routes[: plan.usual_members]
        self._search(work, weights, shots, 0)
        for member, route in enumerate(routes):
            doubt = 0 if member else plan.local_gap
            far = int(doubt * self._problem.unit)
            shots = shots[
                : keep_open(pool, shots, member, max(stop_gap, doubt), far, plan.patience)
            ]
            if not len(shots) or wanted.stopped.is_set():
                return
            if member and member % WEIGH_EVERY == 0:
                self._weigh(work, odds, shots)
            self._add_member(work, route, syndromes, weights, shots, pool)
            if wanted.own_priors and member == 0:
                self._add_peeled(work, syndromes, weights, shots)
            if member >= plan.rivals_from:
                rivals = close_rivals(pool, shots, member, plan.reach, work.slots)
                self._offer_strings(work, weights, work.slots[:rivals], member, self._limit)
            self._search(work, weights, shots, member)
        pool.progress[shots, MEMBERS] = len(routes)

    def _weigh(self, work: Workspace, odds: Odds | None, shots: np.ndarray) -> np.ndarray:
        """Sums the close classes of the shots where that can be done, and returns those shots."""
        if self._plan.class_sum is None or odds is None:
            return shots[:0]
        if not odds.fit.all():
            shots = shots[odds.fit[shots % len(odds.fit)]]
        weigh_classes(
            self._plan.class_sum.faces, work.sums, work.block, odds.table, work.pool, shots
        )
        return shots

    def _add_member(
        self,
        work: Workspace,
        route: Route,
        syndromes: np.ndarray,
        weights: np.ndarray,
        shots: np.ndarray,
        pool: Pool,
    ) -> None:
        wiring = self._problem.wiring
        run_member(wiring, route, work.block, weights, syndromes, shots, work.candidates)
        synthesize(wiring, weights, pool, shots, work.candidates, work.outer, work.inner)

    def _add_peeled(
        self, work: Workspace, syndromes: np.ndarray, weights: np.ndarray, shots: np.ndarray
    ) -> None:
        graph, wiring = self._problem.graph, self._problem.wiring
        shots = shots[(weights[shots, : graph.num_edges] < ERASED).any(axis=1)]
        forest = build_forest(graph.num_detectors)
        peel(self._plan.near, weights, syndromes, shots, work.candidates, forest)
        synthesize(wiring, weights, work.pool, shots, work.candidates, work.outer, work.inner)

    def _search(self, work: Workspace, weights: np.ndarray, shots: np.ndarray, member: int) -> None:
        """Searches from each shot's lightest correction, until that stops growing lighter."""
        if len(self._plan.searches) > 1:
            work.pool.progress[shots, SEARCHED] = EMPTY
        for _ in range(MOST_SEARCHES):
            count = unsearched(work.pool, shots, work.slots)
            if not count:
                break
            self._offer_strings(work, weights, work.slots[:count], member, self._limit)

    def _offer_strings(
        self, work: Workspace, weights: np.ndarray, slots: np.ndarray, member: int, limit: int
    ) -> None:
        wiring, searches = self._problem.wiring, self._plan.searches
        for trellis in searches[member % len(searches)]:
            search_strings(
                wiring,
                trellis,
                work.block,
                work.paths,
                weights,
                work.pool,
                slots,
                limit,
                work.outer,
                work.inner,
            )

    def _weight_gaps(self, work: Workspace, weights: np.ndarray, count: int) -> np.ndarray:
        """The rival's weight less the lightest's, be it held or only priced by the search."""
        progress, held = work.pool.progress[:count], work.pool.weights[: CLASSES * count]
        settled = np.flatnonzero(progress[:, SEARCHED] == EMPTY)
        self._offer_strings(work, weights, CLASSES * settled, 0, -LARGEST - 1)
        best, rival = held[::CLASSES], held[1::CLASSES]
        far = progress[:, FAR] / self._problem.unit if self._plan.searches[0] else np.inf
        return np.maximum(np.minimum(np.where(rival == EMPTY, np.inf, rival - best), far), 0) / NAT
