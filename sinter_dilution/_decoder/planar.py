"""The engine of `dilution` and `dilution-accurate` on a planar lattice."""

import math

import numpy as np

from sinter_dilution._decoder.engine import Outcome, Wanted
from sinter_dilution._decoder.options import Options
from sinter_dilution._decoder.presets import planar_effort
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._lanes.bits import empty_sets
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._lattice.lattice import Lattice
from sinter_dilution._likelihood import Classes
from sinter_dilution._model.weights import Weights
from sinter_dilution._model.wiring import NAT
from sinter_dilution._pairing import Pairing
from sinter_dilution._passing import Ensemble
from sinter_dilution._strings import Strings
from sinter_dilution._synthesis import Pool

#: Local pairing is blind to Ys, so it stands alone only with a gap of this many flips, or d / 2.
LOCAL_GAP = 6
#: Rivals are held and improved up to this many nats beyond the gap at which they are summed.
BEYOND = 3.0


class PlanarEngine:
    def __init__(self, problem: Problem, lattice: Lattice, options: Options) -> None:
        wiring, table = problem.wiring, problem.table
        effort = planar_effort(options, lattice, logical=problem.logical)
        self._wiring, self._usual = wiring, problem.usual
        self._effort, self._scratch = effort, Scratch()
        self._reach = _steps(max(effort.ladder[0].gap + BEYOND, effort.stop_gap))
        flips = min(min(lattice.distances) / 2, LOCAL_GAP) * (lattice.kinds > 1)
        self._local_gap = _steps(flips * problem.level.typical)
        # On a small lattice a member costs little more than pairing and checking does.
        share = effort.sparse * min(max(lattice.distances) / 17, 1)
        self._most_events = int(share * np.count_nonzero(lattice.detector_sites[:, 0] >= 0)) + 2

        self._ensemble = Ensemble(wiring, lattice, table, options, effort.sweeps)
        self._strings = Strings(wiring, lattice, table)
        self._classes = Classes(problem.graph, wiring.labels, lattice, problem.usual)
        # Where the correction is the output, no gap shows that it is the lightest.
        trusts_gap = bool(self._strings) and problem.logical
        self._pairing = Pairing(
            wiring, table, effort.stop_gap if trusts_gap else math.inf, lattice.holes
        )
        self._stop_gap = _steps(effort.stop_gap) if trusts_gap else 2**62
        self.members, self.iterations = effort.members, self._ensemble.iterations
        self.sequence, self.decisions = self._ensemble.sequence, self._ensemble.decisions

    def run(self, syndromes: np.ndarray, weights: Weights, wanted: Wanted) -> Outcome:
        tables, count, effort = weights.tables, len(syndromes), self._effort
        pool, members, odds = self._pool(count), np.zeros(count, np.int64), None
        shots = self._pairing.start(syndromes, pool, -1 if weights.own else self._most_events)
        if len(shots) or wanted.gaps:
            self._add_members(syndromes, weights, pool, shots.copy(), members, wanted)
            moves = self._classes.choose(
                effort.ladder, weights, pool, syndromes, shots, wanted.stopped
            )
            if wanted.gaps:
                self._strings.from_lightest(tables, pool, np.arange(count), 0)
                odds = self._classes.odds(
                    effort.gap_ladder,
                    weights,
                    pool,
                    syndromes,
                    wanted.stopped,
                    up_to=wanted.gaps,
                    moves=moves,
                )
            if moves is not None:
                pool.move_to(*moves)
        if wanted.corrections:
            # A local correction has the right class, but need not be the lightest in it.
            local = np.flatnonzero((members == 0) & syndromes.any(axis=1))
            pool.merge(
                self._wiring,
                tables,
                local,
                self._ensemble.candidates(0, syndromes, tables, local),
                0,
            )
        found = Outcome(pool.lightest(count), pool.lightest_labels(count), members)
        return found._replace(gaps=odds.gaps, classes=odds[1:]) if odds else found

    def _pool(self, count: int) -> Pool:
        wiring = self._wiring
        return self._scratch.get(
            Pool.of_size, rounded(count), len(wiring.labels), wiring.num_detectors
        )

    def _add_members(
        self,
        syndromes: np.ndarray,
        weights: Weights,
        pool: Pool,
        shots: np.ndarray,
        members: np.ndarray,
        wanted: Wanted,
    ) -> None:
        """Runs member after member. Finished shots drop out, so the others fill whole blocks."""
        effort, reach, tables = self._effort, self._reach, weights.tables
        self._strings.from_lightest(tables, pool, shots, reach)
        for member in range(effort.members):
            local_gap = 0 if member else self._local_gap
            shots = pool.keep_changing(
                shots, member, max(self._stop_gap, local_gap), local_gap, effort.patience
            )
            if not len(shots) or wanted.stopped():
                return
            members[shots] = member + 1
            pool.merge(
                self._wiring,
                tables,
                shots,
                self._ensemble.candidates(member, syndromes, tables, shots),
                reach,
            )
            if member == 0 and (weights.own or self._pairing.has_erasures):
                pool.merge(
                    self._wiring, tables, *self._pairing.peeled(tables, syndromes, shots), reach
                )
            if member >= effort.rivals_from:
                self._strings.from_rivals(tables, pool, shots, member, reach)
            self._strings.from_lightest(tables, pool, shots, reach)

    def warm_up(self, *, own_priors: bool) -> None:
        """A shot with no events is taken through the steps that would have dropped it."""
        syndromes, shots, pool = (
            empty_sets(2, self._wiring.num_detectors),
            np.arange(2),
            self._pool(2),
        )
        weights = self._usual._replace(
            tables=np.repeat(self._usual.tables, 1 + own_priors, axis=0), own=own_priors
        )
        self._pairing.start(syndromes, pool, -1)
        self._add_members(
            syndromes, weights, pool, shots, np.zeros(2, np.int64), Wanted(0, False, bool)
        )
        self._classes.warm_up(self._effort.ladder, self._usual, pool, syndromes)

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
