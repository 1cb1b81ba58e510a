"""Histograms of how sure a decoder is of its shots, and what discarding the least sure gains.

A decoder with gaps is least sure where the gap is small. Any other is taken to be least sure where
the detection events are many. The histogram is in sinter's `custom_counts`, under keys such as
`right:gap=3.5` and `wrong:events=12`, so it adds up as batches and files are merged.
"""

import collections
import time
from typing import NamedTuple

import numpy as np
import sinter

from sinter_dilution._api.dilution import Dilution
from sinter_dilution._ladder.options import PRESETS, make_options
from sinter_dilution._study.circuits.models import refusal
from sinter_dilution._study.circuits.tasks import label, retarget
from sinter_dilution._study.collect.sampling import Marker
from sinter_dilution._study.statistics.rates import Rate, sampled

# A gap is rounded down to a multiple of this many nats.
GAP_STEP = 0.25


class Cut(NamedTuple):
    """What is left after discarding every shot that is less sure than `least_sure`."""

    least_sure: float
    kept: int
    errors: int
    discarded_share: float

    @property
    def rate(self) -> Rate:
        return sampled(self.errors, self.kept)


def has_gaps(decoder: str) -> bool:
    return decoder in PRESETS and not make_options(decoder, {}).published


def ranked_task(task: sinter.Task) -> sinter.Task:
    """The task with an id of its own, so that it never counts shots that have no histogram."""
    return retarget(task, task.decoder, ranked_by="gap" if has_gaps(task.decoder) else "events")


def cuts(stat: sinter.TaskStats) -> list[Cut]:
    """Every cut that a task's histogram allows, from the one that discards nothing."""
    bins: dict[float, list[int]] = collections.defaultdict(lambda: [0, 0])
    for key, count in stat.custom_counts.items():
        counts = bins[float(key.partition("=")[2])]
        counts[0] += count
        counts[1] += count if key.startswith("wrong:") else 0
    total = kept = sum(shots for shots, _ in bins.values())
    errors = sum(wrong for _, wrong in bins.values())
    found = []
    for value in sorted(bins, reverse=stat.json_metadata["ranked_by"] == "events"):
        found.append(Cut(value, kept, errors, 1 - kept / total))
        kept, errors = kept - bins[value][0], errors - bins[value][1]
    return found


class RankingSampler(sinter.Sampler):
    def __init__(self, decoder: sinter.Decoder) -> None:
        self.decoder = decoder

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        return _ByGap(task) if has_gaps(task.decoder) else _ByEvents(task, self.decoder)


class _Ranking(sinter.CompiledSampler):
    def __init__(self, task: sinter.Task) -> None:
        self._sampler = task.circuit.compile_detector_sampler()
        self._score = task.json_metadata["ranked_by"]

    def judge(self, shots: np.ndarray, actual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether each shot is mispredicted, and its bin."""
        raise NotImplementedError

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start = time.perf_counter()
        wrong, bins = self.judge(
            *self._sampler.sample(suggested_shots, bit_packed=True, separate_observables=True)
        )
        counts: collections.Counter[str] = collections.Counter()
        for verdict, chosen in (("right", bins[~wrong]), ("wrong", bins[wrong])):
            for value, count in zip(*np.unique(chosen, return_counts=True), strict=True):
                counts[f"{verdict}:{self._score}={value:g}"] += int(count)
        return sinter.AnonTaskStats(
            shots=len(wrong),
            errors=int(wrong.sum()),
            seconds=time.perf_counter() - start,
            custom_counts=counts,
        )


class _ByGap(_Ranking):
    def __init__(self, task: sinter.Task) -> None:
        super().__init__(task)
        try:
            self._decoder = Dilution(task.detector_error_model, preset=task.decoder)
        except ValueError as error:
            raise refusal(task.decoder, label(task.json_metadata), error) from None

    def judge(self, shots: np.ndarray, actual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        predicted, gaps = self._decoder.decode_batch(
            shots, bit_packed_shots=True, bit_packed_predictions=True, return_gaps=True
        )
        return (predicted != actual).any(axis=1), np.floor(gaps / GAP_STEP) * GAP_STEP


class _ByEvents(_Ranking):
    def __init__(self, task: sinter.Task, decoder: sinter.Decoder) -> None:
        super().__init__(task)
        self._marker = Marker(task, task.decoder, decoder)

    def judge(self, shots: np.ndarray, actual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        events = np.bitwise_count(shots).sum(axis=1)
        return self._marker.wrong(shots, actual), events
