"""Prepares the general decoder's steps on one window."""

import dataclasses

import numpy as np

from sinter_dilution._candidates import CLASSES, Pool
from sinter_dilution._decoder.engine import Batch, Wanted
from sinter_dilution._decoder.presets import GeneralEffort
from sinter_dilution._decoder.solver_steps import WEIGH, Job, Steps, solve
from sinter_dilution._general.basis import Basis
from sinter_dilution._general.beliefs import Beliefs
from sinter_dilution._general.pairing import Pairing
from sinter_dilution._general.windows import Window
from sinter_dilution._lanes.bits import empty_sets
from sinter_dilution._lanes.calls import Series
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._lanes.watch import Watch
from sinter_dilution._model.noise import Level
from sinter_dilution._model.weights import Weights

#: This many members are made at once, since the wait for one would dwarf a small batch.
READY = 9


def series_of_members(effort: GeneralEffort) -> Series:
    """The members, as a job's sweeper numbers them."""

    def member(index: int) -> Record:
        sweeps = effort.sweeps[index > 0]
        return Beliefs.member(max(index - 1, 0), effort.seed, sweeps, effort.scaling, effort.spread)

    count = 1 + max(effort.members, effort.gap_members)
    return Series.of(member, count, range(min(count, READY)))


class Solver:
    """Decodes one window.

    Args:
        pairs: Whether local pairing may settle a shot, which needs all logical strings in view.
    """

    def __init__(
        self,
        window: Window,
        table: np.ndarray,
        level: Level,
        effort: GeneralEffort,
        scratch: Scratch,
        *,
        pairs: bool,
    ) -> None:
        self.window, self._level, self._scratch = window, level, scratch
        self._misses = effort.gap_misses
        wiring, self._tables = window.wiring, window.tables(table[None])
        self._sizes = rounded(wiring.num_variables), rounded(wiring.num_detectors)
        self._beliefs = Beliefs(wiring, self._tables[0], level.typical, scratch)
        self._basis = Basis(wiring, scratch)
        self._pairing = (
            Pairing.if_useful(wiring, self._tables[0], effort.pairing_gap) if pairs else None
        )
        # Elimination costs too much to take every variable for each strained shot.
        most = effort.whole_reach.least if wiring.has_only_edges else 2 * wiring.num_detectors
        self._steps = Steps(
            effort.members,
            *effort.reaches,
            dataclasses.replace(effort.whole_reach, least=most),
            dataclasses.replace(effort.reaches[0], rivals=0.0),
            effort.doubt,
            effort.entropy_gap,
            effort.entropy_reach,
            effort.gap_members,
            effort.gap_reach,
            effort.gap_entropy_reach,
            effort.whole_reach,
        )

    def job(
        self, batch: Batch, weights: Weights, wanted: Wanted, members: Series, *zones: np.ndarray
    ) -> Job:
        """Shots' own weights are copied now, unless the window is the whole graph.

        Args:
            zones: For a survey, the last arguments of `Basis.searcher`.
        """
        size, steps = len(batch.labels), self._steps
        pool = self._scratch.get(Pool.of_size, size, *self._sizes)
        syndromes = self._scratch.get(empty_sets, size, self._sizes[1])
        own = self.window.tables(weights.tables) if weights.own else None
        tables = self._tables if own is None else own
        pairs = self._pairing if own is None else None
        lists = self._scratch.get(np.zeros, (4, size), np.int64)
        return Job(
            batch=batch,
            place=self.window.place,
            steps=steps,
            pairer=pairs.settler(syndromes, pool)
            if pairs
            else self._scratch.get(Pairing.idle, self.window.whole),
            sweeper=self._beliefs.sweeper(members, syndromes, own, alone=wanted.alone),
            searcher=self._basis.searcher(syndromes, tables, pool, *zones),
            corrections=wanted.corrections,
            seeks_far=wanted.gaps > steps.gap_reach.rivals / 2,
            watch=Watch.here(),
            energies=self._scratch.get(np.zeros, (size, CLASSES)),
            shots=lists[0],
            lists=lists[1:],
        )

    def odds(self, job: Job, count: int) -> np.ndarray:
        """Each shot's odds of another class than its correction's."""
        if not job.searcher.has_classes:
            return np.zeros(count)
        chosen = self.window.labels(job.batch.corrections[:count])
        solve(job, count, WEIGH)
        odds = job.searcher.pool.odds_against(chosen, job.energies[:count])
        findings = job.searcher.findings[:count]
        return Basis.calibrated(odds, findings, self._level) if self._misses else odds
