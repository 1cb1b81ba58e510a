"""A study's batches: which to take next, and how a worker takes one."""

import math
import time
from collections import Counter
from collections.abc import Sequence

import sinter

from sinter_dilution._study.collect.sampling import Limits, Samplers, compile_sampler
from sinter_dilution._study.store.ledger import Tally, stats_of
from sinter_dilution._study.workers.pool import Job, Setup

#: A batch lasts as long as all of its task's earlier ones did, but within these seconds.
BATCH_SECONDS = 0.25, 2.0
#: A measured rate is trusted to plan only this many times the shots behind it.
TRUSTED_GROWTH = 8
#: A decoder gets at most this many shots in one call, as under sinter.
SHOTS_AT_ONCE = 1024


class Batches:
    """Offers the earliest tasks' batches first, so that few decoders are in use at once."""

    def __init__(
        self, tasks: Sequence[sinter.Task], samplers: Samplers, limits: Limits, tally: Tally
    ) -> None:
        self._limits, self._tally = limits, tally
        self._left = {Setup(_Sampling, task, samplers[task.decoder]): task for task in tasks}
        self._under_way: Counter[str] = Counter()

    def next(self) -> Job | None:
        for setup, task in list(self._left.items()):
            total = self._tally.total(task)
            if self._limits.reached(total):
                del self._left[setup]
                continue
            seconds = min(max(total.seconds, BATCH_SECONDS[0]), BATCH_SECONDS[1])
            if (shots := self._size(total, self._under_way[setup.key], seconds)) > 0:
                self._under_way[setup.key] += shots
                errors = self._limits.errors - total.errors
                return Job(task, setup, {"shots": shots, "errors": errors, "seconds": seconds})
        return None

    def finish(self, job: Job, counts: sinter.AnonTaskStats) -> None:
        self._under_way[job.setup.key] -= job.arguments["shots"]
        self._tally.record(stats_of(job.subject, counts))

    def _size(self, total: sinter.AnonTaskStats, under_way: int, seconds: float) -> int:
        """A task's first batch is offered all its shots, so that one worker may finish it."""
        wanted: float = self._limits.shots
        if total.shots:
            growth = self._limits.errors / total.errors if total.errors else math.inf
            wanted = min(wanted, total.shots * min(1.01 * growth, 1 + TRUSTED_GROWTH))
        timely = seconds * total.shots / total.seconds if total.seconds else math.inf
        return math.ceil(min(wanted - total.shots - under_way, timely))


class _Sampling:
    """Samples up to a batch's shots, errors or seconds, in steps that grow while they are quick."""

    def __init__(self, task: sinter.Task, sampler: sinter.Decoder | sinter.Sampler) -> None:
        self._sampler, self._step = compile_sampler(task, sampler), 1

    def __call__(self, *, shots: int, errors: int, seconds: float) -> sinter.AnonTaskStats:
        total, end = sinter.AnonTaskStats(), time.monotonic() + seconds
        while not total.shots or not (
            Limits(shots, errors).reached(total) or time.monotonic() > end
        ):
            counts = self._sampler.sample(min(self._step, shots - total.shots))
            if 2 * counts.seconds < BATCH_SECONDS[1] and counts.shots == self._step:
                self._step = min(2 * self._step, SHOTS_AT_ONCE)
            total += counts
        return total
