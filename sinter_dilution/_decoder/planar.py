"""The engine of `dilution` and `dilution-accurate` on a planar lattice."""

import math
from typing import NamedTuple

import numpy as np

from sinter_dilution._decoder.engine import Outcome, Wanted
from sinter_dilution._decoder.options import Options
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._lattice.lattice import Lattice
from sinter_dilution._likelihood import Classes
from sinter_dilution._model.units import typical_weight
from sinter_dilution._model.wiring import NAT
from sinter_dilution._pairing import Pairing
from sinter_dilution._passing import Ensemble
from sinter_dilution._strings import Strings
from sinter_dilution._synthesis import Pool


class Effort(NamedTuple):
    """How hard a preset tries."""

    members: int
    edges_per_member: int  # a smaller lattice gets fewer, since they cost much and gain little there
    stop_gap: float
    patience: int  # a shot also stops after this many members that change nothing
    sweeps: tuple[int, int]  # in the first stage, and in each later one
    reach: float  # classes within this many nats, times √distance, are improved
    rivals_from: int  # strings are also sought from rival classes, from this member on
    sparse: float  # a shot is paired locally if at most this share of the detectors fire
    ladder: tuple


EFFORTS = {
    "dilution": Effort(8, 180, 5.5, 3, (8, 3), 2.8, 1, 0.15, ((2, 4.0),)),
    "dilution-accurate": Effort(8, 4, 10.0, 3, (20, 5), 4.5, 0, 0.1, ((2, 12.0), (4, 2.0))),
}
#: Local pairing is blind to Ys, so it stands alone only with a gap of this many flips, or d / 2.
LOCAL_GAP = 6


class PlanarEngine:
    def __init__(self, problem: Problem, lattice: Lattice, options: Options) -> None:
        wiring, table, effort = problem.wiring, problem.table, EFFORTS[options.preset]
        self._wiring, self._effort, self._scratch = wiring, effort, Scratch()
        distance, typical = max(lattice.distances), typical_weight(table[wiring.lone])
        usual = min(effort.members, max(round(wiring.num_variables / effort.edges_per_member), 1))
        self.members = options.members or (usual if problem.logical else effort.members)
        self._stop_gap = effort.stop_gap if options.stop_gap is None else float(options.stop_gap)
        stop_gap = int(min(self._stop_gap, 1e9) * NAT)
        self._reach = max(int(effort.reach * math.sqrt(distance) * NAT), stop_gap)
        self._local_gap = int(min(min(lattice.distances) / 2, LOCAL_GAP) * typical * NAT) * (lattice.kinds > 1)
        # On a small lattice a member costs little more than pairing and checking does.
        active = np.count_nonzero(lattice.detector_sites[:, 0] >= 0)
        self._most_events = int(effort.sparse * min(distance / 17, 1) * active) + 2

        self._ensemble = Ensemble(wiring, lattice, table, options, effort.sweeps)
        self._strings = Strings(wiring, lattice, table)
        # Where the correction is the output, no gap shows that it is the lightest.
        trusts_gap = bool(self._strings) and problem.logical
        self._pairing = Pairing(wiring, table, effort.stop_gap if trusts_gap else math.inf)
        self._close = stop_gap if trusts_gap else 2**62
        self._patience = effort.patience * (1 if trusts_gap else 2)
        self._classes = Classes(wiring, lattice, table)
        self.iterations = self._ensemble.iterations
        self.sequence, self.decisions = self._ensemble.sequence, self._ensemble.decisions

    def run(self, syndromes: np.ndarray, tables: np.ndarray, wanted: Wanted) -> Outcome:
        wiring, count = self._wiring, len(syndromes)
        pool = self._scratch.get(Pool.of_size, rounded(count), len(wiring.labels), wiring.num_detectors)
        members = np.zeros(count, np.int64)
        shots = self._pairing.start(syndromes, pool, -1 if wanted.own_priors else self._most_events)
        if len(shots):
            self._add_members(syndromes, tables, pool, shots.copy(), members, wanted)
        if wanted.gaps:
            self._strings.from_lightest(tables, pool, np.arange(count), 0)
        gaps, classes = self._classes.settle(self._effort.ladder, tables, pool, shots, count, wanted.own_priors, wanted.gaps)
        if wanted.corrections:
            # A local correction has the right class, but need not be the lightest in it.
            local = np.flatnonzero((members == 0) & syndromes.any(axis=1))
            pool.merge(wiring, tables, local, self._ensemble.candidates(0, syndromes, tables, local), 0)
        return Outcome(pool.lightest(count), pool.lightest_labels(count), members, gaps, classes=classes)

    def _add_members(
        self,
        syndromes: np.ndarray,
        tables: np.ndarray,
        pool: Pool,
        shots: np.ndarray,
        members: np.ndarray,
        wanted: Wanted,
    ) -> None:
        """Runs member after member. Finished shots drop out, so the others fill whole blocks."""
        self._strings.from_lightest(tables, pool, shots, self._reach)
        for member in range(self.members):
            local_gap = 0 if member else self._local_gap
            shots = pool.keep_changing(shots, member, max(self._close, local_gap), local_gap, self._patience)
            if not len(shots) or wanted.stopped():
                return
            members[shots] = member + 1
            candidates = self._ensemble.candidates(member, syndromes, tables, shots)
            pool.merge(self._wiring, tables, shots, candidates, self._reach)
            if member >= self._effort.rivals_from:
                self._strings.from_rivals(tables, pool, shots, member, self._reach)
            self._strings.from_lightest(tables, pool, shots, self._reach)

    def warm_up(self, tables: np.ndarray, *, own_priors: bool) -> None:
        pass

    def describe(self) -> dict[str, str]:
        counts = self.iterations
        return {
            "patterns": self._ensemble.patterns if len(counts) > 1 else "none",
            "stages": f"{len(counts)}, of {', '.join(map(str, counts))} sweeps",
            "rule": f"min-sum with memory {self._ensemble.memory:g}",
            "members": f"up to {self.members}, while the gap is under {self._stop_gap:.3g}",
        }
