"""Independent runs of the estimator, or of plain sampling, for one model and one decoder."""

import functools
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import stim

from sinter_dilution._rare.cooling import BATCH, cool, visit
from sinter_dilution._rare.judging import Decode, FaultSets, Judge, joined
from sinter_dilution._rare.noise import Noise
from sinter_dilution._rare.slopes import Groups, Scores
from sinter_dilution._sampling.poisson import poisson_faults
from sinter_dilution._sampling.verdicts import Rules

#: Plain sampling, and the trial of each fault alone, take this many shots at a time.
SHOTS_AT_ONCE = 4 * BATCH
#: A run measures the share of shots that postselection keeps from this many kept shots.
KEPT_SHOTS = 4000
#: A run gives up on finding those kept shots after this many shots in all.
MOST_POSTSELECTED_SHOTS = 10_000_000
#: A run tries this many shots with a fatal fault for each shot of its population.
FATAL_SHOTS_PER_MEMBER = 4


class Run(NamedTuple):
    """One estimate, whose mean over many seeds is the error rate of the kept shots.

    Attributes:
        slopes: The slope of each group, if there are groups and a shot failed.
        shots, kept, errors: The counts of a run that sampled plainly, and otherwise 0.
    """

    rate: float
    decodes: int
    seconds: float
    slopes: tuple[float, ...] = ()
    shots: int = 0
    kept: int = 0
    errors: int = 0


class _Sample(NamedTuple):
    """The counts of plain sampling, its failing shots, and the kept shots' mean score."""

    shots: int
    kept: int
    failing: FaultSets
    kept_score: np.ndarray | float


class Runner:
    """Makes runs, each of which is fixed by a seed and its index among that seed's runs."""

    def __init__(
        self, noise: stim.DetectorErrorModel, decode: Decode, rules: Rules, groups: Groups | None
    ) -> None:
        faults = poisson_faults(noise)
        self._intensities, self._judge = faults.intensities, Judge(faults, decode, rules)
        self._scores = None if groups is None else Scores(faults, groups)

    @property
    def can_estimate(self) -> bool:
        """Whether the decoder keeps every shot, as cooling needs."""
        self._judge.verdicts(self._judge.outcomes(FaultSets(1, *np.zeros((2, 0), np.int64))))
        return not self._judge.decoder_discards

    def sample(
        self,
        *,
        seed: int,
        index: int,
        shots: int,
        errors: int,
        report: Callable[[], None] = lambda: None,
    ) -> Run:
        """A run that samples until it has this many shots or errors."""
        start, self._judge.decodes = time.perf_counter(), 0
        found = self._sample(np.random.default_rng([index, seed, 1]), report, shots, errors=errors)
        slopes = self._slopes([(found.failing.size, found.failing)], found.kept_score)
        counts = found.shots, found.kept, found.failing.size
        rate = found.failing.size / max(found.kept, 1)
        return Run(rate, self._judge.decodes, time.perf_counter() - start, slopes, *counts)

    def estimate(
        self, *, seed: int, index: int, population: int, report: Callable[[], None] = lambda: None
    ) -> Run:
        """A run that cools. The first also counts the decodes of the faults tried alone."""
        start, rng, judge = time.perf_counter(), np.random.default_rng([index, seed]), self._judge
        is_fatal, decodes = self._fatal_faults
        fatal, others = (np.where(chosen, self._intensities, 0) for chosen in (is_fatal, ~is_fatal))
        judge.decodes = 0 if index else decodes
        cold = cool(others, judge, population=population, rng=rng, report=report)
        shots = cold.shots
        if self._scores and cold.rate:
            shots = visit(cold, others, judge, population, rng)
        parts = [(math.exp(-fatal.sum()) * cold.rate, shots)]
        if is_fatal.any():
            shots = Noise(fatal, rng).sample_with_faults(FATAL_SHOTS_PER_MEMBER * population)
            failing = judge.failing(shots.plus(Noise(others, rng).sample(shots.size)))
            parts.append((-math.expm1(-fatal.sum()) * failing.size / shots.size, failing))
        rate, kept_score = sum(rate for rate, _ in parts), np.zeros(1)
        if judge.postselects:
            found = self._sample(rng, report, MOST_POSTSELECTED_SHOTS, kept=KEPT_SHOTS)
            if not found.kept:
                raise ValueError(f"Postselection discarded all of {found.shots:,} shots.")
            rate, kept_score = rate * found.shots / found.kept, kept_score + found.kept_score
        slopes = self._slopes(parts, kept_score)
        return Run(rate, judge.decodes, time.perf_counter() - start, slopes)

    @functools.cached_property
    def _fatal_faults(self) -> tuple[np.ndarray, int]:
        """Whether the decoder fails on each fault alone, and the decodes that it took to tell.

        A very unlikely fault of that kind can still set the error rate, and cooling would never
        meet it. So the shots that hold one are accounted for apart.
        """
        fatal, before = np.zeros(len(self._intensities), bool), self._judge.decodes
        for first in range(0, len(fatal), SHOTS_AT_ONCE):
            faults = np.arange(first, min(first + SHOTS_AT_ONCE, len(fatal)))
            alone = FaultSets(len(faults), faults - first, faults)
            fatal[faults] = self._judge.fails(self._judge.outcomes(alone))
        if self._judge.decoder_discards:
            raise ValueError(
                "The error rate of a decoder that discards shots cannot be estimated: sample it."
            )
        return fatal, self._judge.decodes - before

    def _sample(
        self,
        rng: np.random.Generator,
        report: Callable[[], None],
        shots: int,
        *,
        errors: float = math.inf,
        kept: float = math.inf,
    ) -> _Sample:
        """Samples at the true noise until it reaches any of three counts."""
        noise, judge = Noise(self._intensities, rng), self._judge
        failing, score = [], np.zeros(1)
        taken = wrong = passed = 0
        while taken < shots and wrong < errors and passed < kept:
            batch = noise.sample(min(SHOTS_AT_ONCE, shots - taken))
            verdicts = judge.verdicts(judge.outcomes(batch))
            failing.append(batch.pick(np.flatnonzero(verdicts.wrong)))
            good = ~verdicts.discarded
            if self._scores and (judge.postselects or judge.decoder_discards):
                score = score + self._scores.total(batch.pick(np.flatnonzero(good)))
            taken, wrong = taken + batch.size, wrong + failing[-1].size
            passed += int(good.sum())
            report()
        return _Sample(taken, passed, joined(failing), score / max(passed, 1))

    def _slopes(
        self, parts: list[tuple[float, FaultSets]], kept_score: np.ndarray | float
    ) -> tuple[float, ...]:
        """The slopes from some samples of failing shots, each with its part of the error rate."""
        total = sum(rate for rate, _ in parts)
        if self._scores is None or not total:
            return ()
        scores = (
            rate / total / some.size * self._scores.total(some) for rate, some in parts if rate
        )
        return tuple((np.sum([*scores], axis=0) - kept_score).tolist())
