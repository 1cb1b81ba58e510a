"""Several decoders on the same shots: sampling them together, their rows, and paired ratios."""

import collections
import itertools
import math
import time
from collections.abc import Sequence

import numpy as np
import sinter

from sinter_dilution._api.plugin import DilutionDecoder
from sinter_dilution._sampling.verdicts import Rules
from sinter_dilution._study.circuits.tasks import retarget
from sinter_dilution._study.collect.observables import (
    counted_apart,
    counts_under,
    of_observable,
    with_observables,
)
from sinter_dilution._study.collect.sampling import Marker, TaskSampler
from sinter_dilution._study.statistics.rates import Z, sampled
from sinter_dilution._study.store.ledger import Ledger, stats_of
from sinter_dilution._study.workers.warmup import SHOTS


def joint_task(task: sinter.Task, names: Sequence[str]) -> sinter.Task:
    """The task of running these decoders together. Its errors are those of the first."""
    return retarget(task, " ".join(names))


class JointSampler(sinter.Sampler):
    """Gives each batch to all the decoders of a joint task."""

    def __init__(self, decoders: dict[str, sinter.Decoder]) -> None:
        self.decoders = decoders

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        return _Joint(task, self.decoders)


class _Joint(TaskSampler):
    """Its custom counts are for `JointTally` alone, and its discards are those of all decoders."""

    def __init__(self, task: sinter.Task, decoders: dict[str, sinter.Decoder]) -> None:
        self._markers = {name: Marker(task, name, decoders[name]) for name in task.decoder.split()}
        self._order = list(self._markers)
        super().__init__(task)
        # Decoders finish setting up on their first shots, which is not to be timed.
        events = self._rules.kept(*self._sample(SHOTS))[0]
        for name, marker in self._markers.items():
            marker.predict(events if isinstance(decoders[name], DilutionDecoder) else events[:1])

    def decode(self, events: np.ndarray) -> dict[str, tuple[np.ndarray, int]]:
        """Each decoder's predictions and nanoseconds."""
        decoded = {}
        # Whoever goes first finds the caches cold, so they take turns.
        self._order.reverse()
        for name in self._order:
            start = time.perf_counter_ns()
            decoded[name] = self._markers[name].predict(events), time.perf_counter_ns() - start
        return decoded

    def count(
        self, decoded: dict[str, tuple[np.ndarray, int]], actual: np.ndarray, rules: Rules
    ) -> sinter.AnonTaskStats:
        wrong, discarded = {}, {}
        for name, (predicted, _) in decoded.items():
            wrong[name], discarded[name] = self._markers[name].judge(predicted, actual, rules)
        counts: collections.Counter[str] = collections.Counter()
        for name, (_, nanoseconds) in decoded.items():
            own = paired_counts(name, wrong, nanoseconds)
            own.update(errors=int(wrong[name].sum()), discards=int(discarded[name].sum()))
            counts.update({f"of {name} {key}": count for key, count in own.items()})
        errors = int(wrong[next(iter(self._markers))].sum())
        return sinter.AnonTaskStats(shots=len(actual), errors=errors, custom_counts=counts)


class JointTally:
    """Keeps a joint task in a ledger as an ordinary row for each decoder.

    A row also counts each other decoder's errors on the row's shots, as `both_wrong:NAME` and
    `only_wrong:NAME`. So a ratio rests on one row, and is paired whatever became of the others.
    Its time is kept in `nanoseconds` too, since sinter rounds away a fast decoder's seconds.
    """

    def __init__(self, ledger: Ledger, tasks: Sequence[sinter.Task]) -> None:
        self._ledger = ledger
        self._parts = {
            task.strong_id(): [
                retarget(task, name, same_shots=sorted(task.decoder.split()))
                for name in task.decoder.split()
            ]
            for task in tasks
        }
        ledger.require_custom_counts(itertools.chain(*self._parts.values()))

    def rows(self, task: sinter.Task) -> list[sinter.TaskStats]:
        """The total of each of a joint task's decoders."""
        rows = [stats_of(part, self._ledger.total(part)) for part in self._parts[task.strong_id()]]
        return [row.with_edits(seconds=row.custom_counts["nanoseconds"] / 1e9) for row in rows]

    def total(self, task: sinter.Task) -> sinter.AnonTaskStats:
        rows = self.rows(task)
        least = min(row.shots for row in rows)
        seconds = sum(row.seconds for row in rows)
        return sinter.AnonTaskStats(shots=least, errors=min(rows[0].errors, least), seconds=seconds)

    def record(self, stat: sinter.TaskStats) -> None:
        rows = []
        for part in self._parts[stat.strong_id]:
            views = [stat.to_anon_stats(), *(of_observable(stat, k) for k in counted_apart(part))]
            total, *each = (_own(view, part.decoder) for view in views)
            rows.append(stats_of(part, with_observables(total, each)))
        self._ledger.record(*rows)


def _own(joint: sinter.AnonTaskStats, name: str) -> sinter.AnonTaskStats:
    """One decoder's part of a joint task's counts."""
    own = counts_under(f"of {name} ", joint)
    errors, discards = own.pop("errors", 0), joint.discards + own.pop("discards", 0)
    seconds = own["nanoseconds"] / 1e9
    return sinter.AnonTaskStats(
        shots=joint.shots, errors=errors, discards=discards, seconds=seconds, custom_counts=own
    )


def paired_counts(
    name: str, wrong: dict[str, np.ndarray], nanoseconds: int
) -> collections.Counter[str]:
    """The custom counts of one decoder's row, from the shots that each decoder got wrong."""
    # The count of nanoseconds is never zero, since a row with no custom counts looks damaged.
    counts = collections.Counter(nanoseconds=max(1, nanoseconds))
    for other in sorted(wrong.keys() - {name}):
        counts[f"both_wrong:{other}"] = int((wrong[other] & wrong[name]).sum())
        counts[f"only_wrong:{other}"] = int((wrong[other] & ~wrong[name]).sum())
    return counts


def ratio_of(stat: sinter.TaskStats, other: str) -> tuple[float, float, float]:
    """The `paired_ratio` of a row's errors over another decoder's."""
    if other == stat.decoder:
        return 1.0, 1.0, 1.0
    both, only_other = (stat.custom_counts[f"{key}_wrong:{other}"] for key in ("both", "only"))
    return paired_ratio(both, stat.errors - both, only_other)


def paired_ratio(both: int, only_top: int, only_bottom: int) -> tuple[float, float, float]:
    """The ratio of two decoders' errors on the same shots, and its 95% interval.

    The interval is Bonett and Price's hybrid of two Wilson intervals, which holds at small counts.
    The ratio is NaN if neither made an error.
    """
    top, bottom, either = both + only_top, both + only_bottom, both + only_top + only_bottom
    if not either:
        return math.nan, 0.0, math.inf
    paired = math.sqrt((only_top + only_bottom + 2) / ((top + 1) * (bottom + 1)))
    apart = sum(math.sqrt(1 / (count + 1) - 1 / (either + 2)) for count in (top, bottom))
    over, under = (sampled(count, either, Z * paired / apart) for count in (top, bottom))
    if not bottom:
        return math.inf, over.low / under.high, math.inf
    return top / bottom, over.low / under.high, over.high / under.low
