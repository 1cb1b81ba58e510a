"""Prepares the planar ladder for one lattice."""

import numpy as np

from sinter_dilution._candidates import Batch, Request, build_doubts, build_pool
from sinter_dilution._decoder.options import Options
from sinter_dilution._decoder.planar_ladder import Planar, climb_planar
from sinter_dilution._decoder.presets import planar_effort
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._general.pairing import Pairing
from sinter_dilution._general.windows import Zones
from sinter_dilution._lanes.calls import NOTHING, Call
from sinter_dilution._model.neighbours import Neighbours
from sinter_dilution._model.weights import Weights
from sinter_dilution._model.wiring import in_steps, observed_detectors
from sinter_dilution._planar.lattice.lattice import Lattice
from sinter_dilution._planar.likelihood import Classes
from sinter_dilution._planar.passing import Ensemble
from sinter_dilution._planar.peeling import ERASED, peeling
from sinter_dilution._planar.strings import Strings

#: Local pairing is blind to Ys, so it stands alone only with a gap of this many flips, or d / 2.
LOCAL_GAP = 6
#: Rivals are held and improved up to this many nats beyond the gap at which they are summed.
BEYOND = 3.0


class PlanarLadder:
    def __init__(self, problem: Problem, lattice: Lattice, options: Options) -> None:
        wiring, table = problem.wiring, problem.table
        effort = planar_effort(options, lattice, logical=problem.logical)
        self._wiring, self.effort = wiring, effort
        self._near = in_steps(max(effort.ladder[0].gap + BEYOND, effort.stop_gap))
        flips = min(min(lattice.distances) / 2, LOCAL_GAP) * (lattice.kinds > 1)
        self._local_gap = in_steps(flips * problem.level.typical)
        # On a small lattice a member costs little more than pairing and checking does.
        share = effort.sparse * min(max(lattice.distances) / 17, 1)
        self._most_events = int(share * np.count_nonzero(lattice.detector_sites[:, 0] >= 0)) + 2

        self._ensemble = Ensemble(wiring, lattice, table, options, effort.sweeps)
        self._strings = Strings(wiring, lattice, problem.usual)
        self._classes = Classes(problem.graph, wiring.labels, lattice, problem.usual)
        # Where the correction is the output, no gap shows that it is the lightest.
        self._thorough = not (self._strings and problem.logical)
        self._neighbours = Neighbours.of(wiring, table[wiring.lone], ~lattice.holes)
        self._has_erasures = bool((table[wiring.lone] < ERASED).any())
        zones = Zones(np.zeros(wiring.num_variables, np.int32), np.zeros(1, np.int32))
        observed = observed_detectors(wiring) | self._thorough
        self._pairing = Pairing(
            wiring, table, self._neighbours, problem.places, observed, zones, effort.stop_gap, 0.2
        )
        self.members, self.iterations = effort.members, self._ensemble.iterations
        self.sequence, self.decisions = self._ensemble.sequence, self._ensemble.decisions

    def prepare(self, batch: Batch, weights: Weights, request: Request) -> Call:
        wiring, tables, effort, size = self._wiring, weights.tables, self.effort, len(batch.labels)
        pool, doubts = build_pool(wiring, tables, batch.corrections), build_doubts(size, 1)
        alone = request.one_shot
        candidates = self._ensemble.candidates(
            tables, batch.syndromes, members=effort.members, alone=alone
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
                wants_gaps=request.gaps > 0,
            )
        if weights.own or self._has_erasures:
            count = wiring.num_variables
            peel = peeling(self._neighbours, count, tables, batch.syndromes, candidates.found)
        first = second = self._classes.ladder(effort.ladder, weights, pool, alone=alone)
        if request.gaps:
            second = self._classes.gap_ladder(
                effort.gap_ladder, weights, first, request.gaps, alone=alone
            )
        ladder = Planar(
            batch=batch,
            pool=pool,
            doubts=doubts,
            pair=pair,
            candidates=candidates,
            peel=peel,
            search=self._strings.search(weights, pool, alone=alone),
            sums=first,
            gap_sums=second,
            members=effort.members,
            patience=effort.patience,
            rivals_from=effort.rivals_from,
            near=self._near,
            stop_gap=in_steps(effort.stop_gap),
            thorough=self._thorough,
            local_gap=self._local_gap,
            polishes=request.details or batch.keeps_corrections,
            stages=len(self.iterations),
            sweeps=sum(self.iterations),
            listed=np.zeros(size, np.int64),
        )
        return Call.of(climb_planar, ladder)

    def describe(self) -> dict[str, str]:
        counts, effort = self.iterations, self.effort
        return {
            "patterns": self._ensemble.patterns if len(counts) > 1 else "none",
            "stages": f"{len(counts)}, of {', '.join(map(str, counts))} sweeps",
            "rule": f"min-sum with memory {self._ensemble.memory:g}",
            "members": f"up to {effort.members}, while the gap is under {effort.stop_gap:.3g}",
            "sums": ", then ".join(
                f"rank {rung.rank} under a gap of {rung.gap:.3g}" for rung in effort.ladder
            ),
        }
