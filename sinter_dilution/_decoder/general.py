"""The engine of `dilution` and `dilution-accurate` on any model that is no planar lattice."""

import itertools
import os
from typing import NamedTuple

import numpy as np

from sinter_dilution._basis import Basis, Reach
from sinter_dilution._beliefs import Beliefs
from sinter_dilution._beliefs.sweeps import make_member
from sinter_dilution._decoder.engine import Outcome, Wanted
from sinter_dilution._decoder.options import Options
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._lanes.bits import empty_sets
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._lanes.vectors import LANES
from sinter_dilution._model.wiring import NAT
from sinter_dilution._synthesis import Pool
from sinter_dilution._synthesis.pool import label_rows
from sinter_dilution._windows import Window

P = dict(members=8, first=6, sweeps=6, scaling=0.88, spread=0.25, belief=3.0, least=32, per=6, rivals=20, limit=12, cap=25, first_spread=0.0, trace=None)


class GeneralEngine:
    def __init__(self, problem: Problem, options: Options) -> None:
        self._wiring, self._table, self._scratch = problem.wiring, problem.table, Scratch()
        w = problem.table[problem.wiring.marginals] / NAT
        self._typical = max(float(np.average(w, weights=np.exp(-w) + 1e-300)), 1) if len(w) else 1
        self.iterations = (6,)
        self._solvers = []
        for part in problem.slabs.parts:
            window = Window(self._wiring, part[0], part[-1])
            (table,) = window.tables(self._table[None])
            self._solvers.append((window, Beliefs(window.wiring, table, self._typical, self._scratch), Basis(window.wiring, np.zeros(0, np.int32), self._scratch)))

    def run(self, syndromes, tables, wanted):
        count = len(syndromes)
        x = empty_sets(count, self._wiring.num_variables)
        members = np.zeros(count, np.int64)
        doubts = np.zeros((count, 1), np.int64)
        reach = Reach(int(P["belief"] * 128), int(P["least"]), int(P["per"]), int(P["rivals"] * NAT))
        for window, beliefs, basis in self._solvers:
            w = window.wiring
            pool = self._scratch.get(Pool.of_size, rounded(count), rounded(w.num_variables), rounded(w.num_detectors))
            local = empty_sets(count, w.num_detectors)
            busy = shots = window.take(x, syndromes, np.arange(count), local, pool)
            own = window.tables(tables)
            for m in range(int(P["members"])):
                member = make_member(m, 0, int(P["sweeps"] if m else P["first"]), P["scaling"], P["spread"] if m else P["first_spread"])
                members[shots] += 1
                for first in range(0, len(shots), LANES):
                    block = shots[first : first + LANES]
                    basis.search(reach, beliefs.sweep(member, local, own if wanted.own_priors else None, block), local, own, block, pool, doubts)
                gaps = pool.gaps(shots)
                if P["trace"] is not None:
                    P["trace"].append((m, shots, pool.labels[4 * shots], gaps, pool.votes[4 * shots], pool.searched[shots]))
                shots = shots[(np.minimum(gaps, P["cap"]) + 1) * pool.votes[4 * shots] <= P["limit"]]
                if not len(shots):
                    break
            window.give(x, syndromes, busy, pool)
        self.last_members = members
        return Outcome(x, label_rows(self._wiring, x), members, np.zeros(count))

    def warm_up(self, tables, *, own_priors):
        pass

    def describe(self):
        return {}
