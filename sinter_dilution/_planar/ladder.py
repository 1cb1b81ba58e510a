"""Prepares the planar ladder for one lattice."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np

from sinter_dilution._graph.neighbours import Neighbours
from sinter_dilution._graph.wiring import observed_detectors, weight_of_nats
from sinter_dilution._ladder import (
    Climb,
    Ladder,
    Request,
    Stretches,
    build_doubts,
    build_inputs,
    build_pool,
)
from sinter_dilution._ladder.options import Options
from sinter_dilution._lanes.calls import NOTHING, Call
from sinter_dilution._pairing import Pairing
from sinter_dilution._planar.climb import Planar, climb_planar
from sinter_dilution._planar.effort import PlanarEffort
from sinter_dilution._planar.lattice.lattice import Lattice
from sinter_dilution._planar.layout import lattice_of
from sinter_dilution._planar.likelihood import Classes, Rank
from sinter_dilution._planar.passing import PlanarEnsemble
from sinter_dilution._planar.peeling import peeling
from sinter_dilution._planar.presets import planar_effort
from sinter_dilution._planar.strings import Strings
from sinter_dilution._problem.problem import Problem

#: The share of the lightest string by which the chains of local pairing may overrate a gap.
ALLOWANCE = 0.2
#: Rivals are held and improved up to this many nats beyond the gap at which they are summed.
BEYOND = 3.0


def ranks_of(effort: PlanarEffort) -> tuple[list[Rank], list[Rank]]:
    """The ranks of the sums that choose a class, and of those that find a gap."""
    first, top = Rank(1, effort.rank_1_gap), effort.top_rank
    choosing = first, Rank(2, effort.rank_2_gap), Rank(top, effort.top_gap)
    asked = Rank(2, math.inf), Rank(top, effort.asked_top_gap)
    return [rank for rank in choosing if rank.gap], [rank for rank in asked if rank.gap]


class PlanarLadder(Ladder):
    def __init__(self, problem: Problem, lattice: Lattice, options: Options) -> None:
        wiring, table = problem.wiring, problem.table
        effort = planar_effort(options, lattice, has_classes=problem.has_classes)
        self._problem, self.effort = problem, effort
        self.ranks, self.gap_ranks = ranks_of(effort)
        self._near = weight_of_nats(max(self.ranks[0].gap + BEYOND, effort.stop_gap))
        self._local_gap = weight_of_nats(effort.pairing_flips * problem.level.typical)
        self._most_events = (
            int(effort.pairing_density * np.count_nonzero(problem.layout.places >= 0)) + 2
        )

        sweeps = effort.first_sweeps, effort.sweeps
        self._ensemble = PlanarEnsemble(wiring, lattice, table, options, sweeps)
        self._strings = Strings(wiring, lattice, problem.usual)
        self._classes = Classes(problem.graph, wiring.labels, lattice, problem.usual)
        # Where the correction is the output, no gap shows that it is the lightest.
        self._thorough = not (self._strings and problem.has_classes)
        self._neighbours = Neighbours.of(wiring, table[wiring.lone], ~lattice.holes)
        count = wiring.num_variables
        stretches = Stretches(np.zeros(count, np.int32), np.zeros(1, np.int32))
        observed = observed_detectors(wiring) | self._thorough
        # Chains are blind to Ys.
        chains = lattice.kinds == 1
        self._pairing = Pairing(
            wiring,
            table,
            self._neighbours,
            problem.layout.places,
            observed,
            stretches,
            effort.stop_gap,
            ALLOWANCE if chains else 0.0,
            chains=chains,
        )
        self.members, self.iterations = effort.members, self._ensemble.iterations
        self.sequence, self.decisions = self._ensemble.sequence, self._ensemble.decisions

    @classmethod
    def offer(cls, problem: Problem, options: Options, later: Callable[[], Ladder]) -> Self | None:
        lattice = lattice_of(problem)
        return cls(problem, lattice, options) if lattice else None

    def prepare(self, request: Request, shots: int) -> Climb:
        batch, weights = build_inputs(self._problem, request, shots, reads_odds=True)
        wiring, tables, effort = self._problem.wiring, weights.tables, self.effort
        erased = self._problem.count_erased(weights)
        pool, doubts = build_pool(wiring, tables, batch.corrections, erased), build_doubts(shots, 1)
        one_shot = request.one_shot
        candidates = self._ensemble.candidates(
            tables, batch.syndromes, members=effort.members, one_shot=one_shot
        )
        pair = peel = NOTHING
        if not weights.own:
            pair = self._pairing.rung(
                batch,
                pool,
                doubts,
                self._most_events,
                needs_proof=self._thorough,
                proves=request.details,
                corrects=request.gaps,
            ).pair
        if erased:
            peel = peeling(wiring, self._neighbours, tables, batch.syndromes, candidates.found)
        first = second = self._classes.for_choices(self.ranks, weights, pool, one_shot=one_shot)
        if request.gaps:
            second = self._classes.for_gaps(
                self.gap_ranks,
                weights,
                first,
                request.gap_limit,
                one_shot=one_shot,
                has_erasures=erased > 0,
            )
        ladder = Planar(
            batch=batch,
            pool=pool,
            doubts=doubts,
            pair=pair,
            candidates=candidates,
            peel=peel,
            search=self._strings.search(weights, pool, one_shot=one_shot),
            sums=first,
            gap_sums=second,
            effort=effort,
            near=self._near,
            thorough=self._thorough,
            local_gap=self._local_gap,
            polishes=batch.keeps_corrections,
            stages=len(self.iterations),
            sweeps=sum(self.iterations),
            listed=np.zeros(shots, np.int64),
        )
        return Climb(batch, weights, Call.of(climb_planar, ladder))

    def describe(self) -> dict[str, str]:
        counts, effort = self.iterations, self.effort
        return {
            "patterns": self._ensemble.patterns if len(counts) > 1 else "none",
            "stages": f"{len(counts)}, of {', '.join(map(str, counts))} sweeps",
            "rule": f"min-sum with memory {self._ensemble.memory:g}",
            "members": f"up to {effort.members}, while the gap is under {effort.stop_gap:.3g}",
            "sums": ", then ".join(
                f"rank {rank} under a gap of {gap:.3g}" for rank, gap in self.ranks
            ),
        }
