"""The steps of the general decoder on one window, in order."""

import dataclasses
from typing import NamedTuple

import numpy as np

from sinter_dilution._basis import Basis, Reach
from sinter_dilution._beliefs import Beliefs
from sinter_dilution._decoder.engine import Wanted
from sinter_dilution._decoder.presets import GeneralEffort
from sinter_dilution._lanes.bits import empty_sets
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._lanes.vectors import LANES
from sinter_dilution._model.noise import Level
from sinter_dilution._model.weights import Weights
from sinter_dilution._pairing import Pairing
from sinter_dilution._synthesis import Pool
from sinter_dilution._windows import Window


class Job(NamedTuple):
    """A batch's shots in one window."""

    whole: tuple[np.ndarray, np.ndarray]  # the corrections and events of the whole graph
    wanted: Wanted
    weights: Weights  # over the whole graph
    tables: np.ndarray  # over the window
    syndromes: np.ndarray
    shots: np.ndarray  # those that have events
    pool: Pool
    findings: np.ndarray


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
        self._window, self._level, self._effort, self._scratch = window, level, effort, scratch
        wiring, self._tables = window.wiring, window.tables(table[None])
        self._sizes = rounded(wiring.num_variables), rounded(wiring.num_detectors)
        self._beliefs = Beliefs(wiring, self._tables[0], level.typical, scratch)
        self._basis = Basis(wiring, scratch)
        # Elimination costs too much to take every variable for each strained shot.
        most = effort.whole_reach.least if wiring.has_only_edges else 2 * wiring.num_detectors
        self._strained_reach = dataclasses.replace(effort.whole_reach, least=most)
        self._pairing = (
            Pairing.if_useful(wiring, self._tables[0], effort.pairing_gap) if pairs else None
        )

    def take(
        self,
        corrections: np.ndarray,
        unexplained: np.ndarray,
        weights: Weights,
        shots: np.ndarray,
        wanted: Wanted,
    ) -> Job:
        count, window = len(corrections), self._window
        pool = self._scratch.get(Pool.of_size, rounded(count), *self._sizes)
        syndromes = empty_sets(count, window.wiring.num_detectors)
        shots = window.take(corrections, unexplained, shots, syndromes, pool)
        tables = window.tables(weights.tables) if weights.own else self._tables
        findings = self._basis.findings(count)
        return Job(
            (corrections, unexplained),
            wanted,
            weights,
            tables,
            syndromes,
            shots,
            pool,
            findings,
        )

    def survey(self, job: Job, zones: np.ndarray, doubts: np.ndarray) -> None:
        """Runs the first member alone, and notes where it leaves doubt."""
        self._search(job, job.shots, 0, self._effort.reaches[0], zones, doubts)
        self._window.give(*job.whole, job.shots, job.pool)

    def settle(self, job: Job, first: int, members: np.ndarray) -> None:
        """Adds members while a shot is in doubt, and then takes its likeliest class."""
        effort, pool, shots = self._effort, job.pool, job.shots
        if self._pairing and not job.weights.own:
            shots = self._pairing.settle(job.syndromes, pool, shots)
        searched = shots
        for member in range(first, effort.members):
            if not len(shots) or job.wanted.stopped():
                break
            members[shots] = np.maximum(members[shots], member + 1)
            self._search(job, shots, member, effort.reaches[member > 0])
            if member == first and self._basis.has_classes:
                self._search(
                    job, self._basis.strained(job.findings, shots), None, self._strained_reach
                )
            shots = self._basis.keep_doubtful(effort.doubt, pool, job.findings, shots, member)
        if len(close := searched[pool.gaps(searched) < effort.entropy_gap]):
            pool.put_first(
                close, self._free_energies(job, close, effort.entropy_reach).argmin(axis=1)
            )
        self._window.give(*job.whole, job.shots, pool)

    def odds(self, settled: Job) -> np.ndarray:
        """Each shot's odds of another class than its correction's, which stays as it is."""
        effort, wanted, pool = self._effort, settled.wanted, settled.pool
        everyone = np.arange(len(settled.syndromes))
        if not self._basis.has_classes:
            return np.zeros(len(everyone))
        job = self.take(*settled.whole, settled.weights, everyone, wanted)
        chosen = pool.lightest_labels(len(everyone))
        shots: np.ndarray = everyone
        for member in range(effort.gap_members):
            self._search(job, shots, member, effort.gap_reach)
            shots = shots[pool.gaps(shots) < effort.gap_reach.rivals]
        if wanted.gaps > effort.gap_reach.rivals / 2:
            self._search(job, everyone[np.isinf(pool.gaps(everyone))], None, effort.whole_reach)
        energies = pool.energies(everyone)
        close = everyone[pool.gaps(everyone) < effort.gap_entropy_reach.rivals]
        energies[close] = self._free_energies(job, close, effort.gap_entropy_reach)
        return Basis.calibrated(pool.odds_against(chosen, energies), job.findings, self._level)

    def _free_energies(self, job: Job, shots: np.ndarray, reach: Reach) -> np.ndarray:
        """(shots, slots): the weight of each class that is held, less its entropy."""
        entropies = np.zeros_like(job.pool.energies(shots))
        for first in range(0, len(shots), LANES):
            block = slice(first, first + LANES)
            beliefs = self._sweep(job, shots[block], 0, self._effort.sweeps[0])
            self._basis.add_entropies(
                reach, beliefs, job.tables, shots[block], job.pool, entropies[block]
            )
        return job.pool.energies(shots) - entropies

    def _search(
        self, job: Job, shots: np.ndarray, member: int | None, reach: Reach, *zones: np.ndarray
    ) -> None:
        effort = self._effort
        sweeps = effort.sweeps[reach is not effort.reaches[0]]
        for first in range(0, len(shots), LANES):
            block = shots[first : first + LANES]
            beliefs = self._sweep(job, block, member, sweeps)
            self._basis.search(
                reach,
                effort.doubt,
                beliefs,
                job.syndromes,
                job.tables,
                block,
                job.pool,
                job.findings,
                *zones,
            )

    def _sweep(self, job: Job, block: np.ndarray, member: int | None, sweeps: int) -> np.ndarray:
        effort, own = self._effort, job.tables if job.weights.own else None
        varied = (
            None
            if member is None
            else Beliefs.member(member, effort.seed, sweeps, effort.scaling, effort.spread)
        )
        return self._beliefs.sweep(varied, job.syndromes, own, block)

    def warm_up(self, own_priors: bool) -> None:
        whole = self._window.whole
        arrays = empty_sets(1, whole.num_variables), empty_sets(1, whole.num_detectors)
        job = self.take(
            *arrays,
            Weights(self._tables, self._tables, False),
            np.arange(1),
            Wanted(0, False, bool),
        )
        job, shots = job._replace(weights=job.weights._replace(own=own_priors)), np.arange(1)
        for member in (0, None):
            self._search(job, shots, member, self._effort.reaches[0])
        self._basis.keep_doubtful(self._effort.doubt, job.pool, job.findings, shots, 0)
        job.pool.put_first(
            shots, self._free_energies(job, shots, self._effort.entropy_reach).argmin(axis=1)
        )
