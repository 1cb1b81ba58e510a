"""The engine of `dilution` and `dilution-accurate` on a planar lattice."""

import numpy as np

from sinter_dilution._candidates import Pool
from sinter_dilution._decoder.engine import Batch, Report, Run, Wanted
from sinter_dilution._decoder.options import Options
from sinter_dilution._decoder.planar_steps import Job, decode_planar
from sinter_dilution._decoder.presets import planar_effort
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._general.pairing import Pairing
from sinter_dilution._lanes.calls import NOTHING, Call
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.weights import Weights
from sinter_dilution._model.wiring import NAT
from sinter_dilution._planar.lattice.lattice import Lattice
from sinter_dilution._planar.likelihood import Classes
from sinter_dilution._planar.passing import Ensemble
from sinter_dilution._planar.strings import Strings

#: Local pairing is blind to Ys, so it stands alone only with a gap of this many flips, or d / 2.
LOCAL_GAP = 6
#: Rivals are held and improved up to this many nats beyond the gap at which they are summed.
BEYOND = 3.0


class PlanarEngine:
    def __init__(self, problem: Problem, lattice: Lattice, options: Options) -> None:
        wiring, table = problem.wiring, problem.table
        effort = planar_effort(options, lattice, logical=problem.logical)
        self._wiring, self._effort, self._scratch = wiring, effort, Scratch()
        self._reach = _steps(max(effort.ladder[0].gap + BEYOND, effort.stop_gap))
        flips = min(min(lattice.distances) / 2, LOCAL_GAP) * (lattice.kinds > 1)
        self._local_gap = _steps(flips * problem.level.typical)
        # On a small lattice a member costs little more than pairing and checking does.
        share = effort.sparse * min(max(lattice.distances) / 17, 1)
        self._most_events = int(share * np.count_nonzero(lattice.detector_sites[:, 0] >= 0)) + 2

        self._ensemble = Ensemble(wiring, lattice, table, options, effort.sweeps)
        self._strings = Strings(wiring, lattice, problem.usual)
        self._classes = Classes(problem.graph, wiring.labels, lattice, problem.usual)
        # Where the correction is the output, no gap shows that it is the lightest.
        self._thorough = not (self._strings and problem.logical)
        self._pairing = Pairing(wiring, table, effort.stop_gap, lattice.holes)
        self.members, self.iterations = effort.members, self._ensemble.iterations
        self.sequence, self.decisions = self._ensemble.sequence, self._ensemble.decisions

    def prepare(self, batch: Batch, weights: Weights, wanted: Wanted) -> Run:
        wiring, tables, effort, size = self._wiring, weights.tables, self._effort, len(batch.labels)
        pool = self._scratch.get(Pool.of_size, size, wiring.num_variables, wiring.num_detectors)
        candidates = self._ensemble.candidates(
            tables, batch.syndromes, members=effort.members, alone=wanted.alone
        )
        peel = NOTHING
        if weights.own or self._pairing.has_erasures:
            peel = self._pairing.peeling(tables, batch.syndromes, candidates.found)
        first = second = self._classes.ladder(effort.ladder, weights, pool, alone=wanted.alone)
        if wanted.gaps:
            second = self._classes.gap_ladder(
                effort.gap_ladder, weights, first, wanted.gaps, alone=wanted.alone
            )
        job = Job(
            wiring=wiring,
            tables=tables,
            batch=batch,
            pool=pool,
            pairer=self._pairing.starter(
                batch.syndromes,
                pool,
                -1 if weights.own else self._most_events,
                proves=wanted.corrections,
                thorough=self._thorough,
            ),
            candidates=candidates,
            peel=peel,
            search=self._strings.search(weights, pool, alone=wanted.alone),
            ladder=first,
            gap_ladder=second,
            members=effort.members,
            patience=effort.patience,
            rivals_from=effort.rivals_from,
            reach=self._reach,
            stop_gap=_steps(effort.stop_gap),
            thorough=self._thorough,
            local_gap=self._local_gap,
            corrections=wanted.corrections,
            lists=np.zeros((2, size), np.int64),
        )

        def report(count: int) -> Report:
            if not wanted.gaps:
                return Report()
            odds = self._classes.odds(first, second, count)
            return Report(odds.gaps, odds[1:])

        return Run(Call.of(decode_planar, job), report)

    def describe(self) -> dict[str, str]:
        counts, effort = self.iterations, self._effort
        return {
            "patterns": self._ensemble.patterns if len(counts) > 1 else "none",
            "stages": f"{len(counts)}, of {', '.join(map(str, counts))} sweeps",
            "rule": f"min-sum with memory {self._ensemble.memory:g}",
            "members": f"up to {effort.members}, while the gap is under {effort.stop_gap:.3g}",
            "sums": ", then ".join(
                f"rank {rung.rank} under a gap of {rung.gap:.3g}" for rung in effort.ladder
            ),
        }


def _steps(nats: float) -> int:
    return int(min(nats, 1e9) * NAT)
