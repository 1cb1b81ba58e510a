"""Histograms of how sure a decoder is of its shots, and what discarding the least sure gains.

A decoder with gaps is least sure where the gap is small. Any other is taken to be least sure where
the detection events are many. The histogram is in sinter's `custom_counts`, under keys such as
`right:gap=3.5` and `wrong:events=12`, so it adds up as batches and files are merged.
"""

import collections
from typing import NamedTuple

import numpy as np
import sinter

from sinter_dilution._api.dilution import Dilution
from sinter_dilution._api.plugin import DilutionDecoder, arguments_of
from sinter_dilution._ladder.options import PRESETS, make_options
from sinter_dilution._sampling.verdicts import Rules
from sinter_dilution._study.circuits.models import refusing
from sinter_dilution._study.circuits.tasks import label, retarget
from sinter_dilution._study.collect.sampling import Marker, TaskSampler, counts_of
from sinter_dilution._study.statistics.rates import Rate, sampled

#: A gap is rounded down to a multiple of this many nats.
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


def ranked_task(task: sinter.Task, decoder: sinter.Decoder) -> sinter.Task:
    """The task with an id of its own, so that it never counts shots that have no histogram."""
    arguments = arguments_of(decoder) if type(decoder) is DilutionDecoder else {}
    if "discard_below_gap" in arguments:
        raise ValueError(
            f"Expected {task.decoder} to have no discard_below_gap, as a curve shows every cut."
        )
    score = "gap" if has_gaps(arguments.get("preset", "")) else "events"
    return retarget(task, task.decoder, ranked_by=score)


def gap_bins(gaps: np.ndarray) -> np.ndarray:
    return np.floor(gaps / GAP_STEP) * GAP_STEP


def event_bins(events: np.ndarray) -> np.ndarray:
    return np.bitwise_count(events).sum(axis=1)


def histogram(score: str, *, right: np.ndarray, wrong: np.ndarray) -> collections.Counter[str]:
    """The custom counts, from the bins of the shots that were right and of those that were not."""
    counts: collections.Counter[str] = collections.Counter()
    for verdict, bins in (("right", right), ("wrong", wrong)):
        for value, count in zip(*np.unique(bins, return_counts=True), strict=True):
            counts[f"{verdict}:{score}={value:g}"] += int(count)
    return counts


def cuts(stat: sinter.TaskStats) -> list[Cut]:
    """Every cut that a task's histogram allows, from the one that discards no further shot."""
    bins: dict[float, list[int]] = collections.defaultdict(lambda: [0, 0])
    for key, count in stat.custom_counts.items():
        if key.startswith(("right:", "wrong:")):
            counts = bins[float(key.partition("=")[2])]
            counts[0] += count
            counts[1] += count if key.startswith("wrong:") else 0
    if not bins:
        raise ValueError(
            f"Postselection discarded all {stat.shots:,} shots of {label(stat.json_metadata)}. "
            "Check the postselected detectors, or take more shots."
        )
    kept, errors = map(sum, zip(*bins.values(), strict=True))
    total, found = kept + stat.discards, []
    for value in sorted(bins, reverse=stat.json_metadata["ranked_by"] == "events"):
        found.append(Cut(value, kept, errors, 1 - kept / total))
        kept, errors = kept - bins[value][0], errors - bins[value][1]
    return found


class RankingSampler(sinter.Sampler):
    def __init__(self, decoder: sinter.Decoder) -> None:
        self.decoder = decoder

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        kind = _ByGap if task.json_metadata["ranked_by"] == "gap" else _ByEvents
        return kind(task, self.decoder)


class _Ranking(TaskSampler):
    """A subclass's `decode` gives the predictions, and each shot's bin of the histogram."""

    def __init__(self, task: sinter.Task) -> None:
        super().__init__(task)
        self._score = task.json_metadata["ranked_by"]
        self._names = task.decoder, label(task.json_metadata)

    def count(
        self, decoded: tuple[np.ndarray, np.ndarray], actual: np.ndarray, rules: Rules
    ) -> sinter.AnonTaskStats:
        predicted, bins = decoded
        with refusing(*self._names):
            verdicts = rules.judge(predicted, actual)
        right = ~verdicts.wrong & ~verdicts.discarded
        counts = histogram(self._score, right=bins[right], wrong=bins[verdicts.wrong])
        return counts_of(verdicts, custom_counts=counts)


class _ByGap(_Ranking):
    def __init__(self, task: sinter.Task, decoder: DilutionDecoder) -> None:
        super().__init__(task)
        with refusing(*self._names):
            self._decoder = Dilution(task.detector_error_model, **arguments_of(decoder))

    def decode(self, events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        predicted, gaps = self._decoder.decode_batch(
            events, bit_packed_shots=True, bit_packed_predictions=True, return_gaps=True
        )
        return predicted, gap_bins(gaps)


class _ByEvents(_Ranking):
    def __init__(self, task: sinter.Task, decoder: sinter.Decoder) -> None:
        super().__init__(task)
        self._marker = Marker(task, task.decoder, decoder)

    def decode(self, events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._marker.predict(events), event_bins(events)
