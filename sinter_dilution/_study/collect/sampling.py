"""What a worker does, here or on a cluster: sample a circuit, decode, and count the errors."""

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sinter

from sinter_dilution._api.samplers import compile_decoder
from sinter_dilution._model.arguments import check_integer
from sinter_dilution._sampling.sampler import shot_sampler
from sinter_dilution._sampling.verdicts import Rules, Verdicts
from sinter_dilution._study.circuits.models import refusing
from sinter_dilution._study.circuits.tasks import label, source_of
from sinter_dilution._study.collect.observables import counted_apart, rules_of, with_observables

#: The name of a task's decoder leads to that decoder, or to a sampler that counts more than errors.
Samplers = Mapping[str, sinter.Decoder | sinter.Sampler]
#: A task stops at this many shots, unless it is told otherwise.
MAX_SHOTS = 20_000
#: A task stops at this many errors, unless it is told otherwise.
MAX_ERRORS = 2_000


class Limits(NamedTuple):
    """A task stops at whichever of these it reaches first."""

    shots: int
    errors: int

    def reached(self, total: sinter.AnonTaskStats) -> bool:
        return total.shots >= self.shots or total.errors >= self.errors


def checked_limits(shots: Any, errors: Any) -> Limits:
    """The limits that the arguments of a public function ask for."""
    return Limits(check_integer("max_shots", shots, 1), check_integer("max_errors", errors, 1))


def compile_sampler(
    task: sinter.Task, sampler: sinter.Decoder | sinter.Sampler
) -> sinter.CompiledSampler:
    if isinstance(sampler, sinter.Sampler):
        return sampler.compiled_sampler_for_task(task)
    return _ErrorCounter(task, sampler)


class Marker:
    """A decoder compiled for a task. Its refusals name the decoder and the circuit."""

    def __init__(self, task: sinter.Task, name: str, decoder: sinter.Decoder) -> None:
        self._names = name, label(task.json_metadata)
        with refusing(*self._names):
            self._decode = compile_decoder(decoder, task.detector_error_model)

    def predict(self, events: np.ndarray) -> np.ndarray:
        with refusing(*self._names):
            return self._decode(events)

    def judge(self, predicted: np.ndarray, actual: np.ndarray, rules: Rules) -> Verdicts:
        with refusing(*self._names):
            return rules.judge(predicted, actual)


class TaskSampler(sinter.CompiledSampler):
    """Samples and postselects a task's shots, which a subclass decodes and counts."""

    def __init__(self, task: sinter.Task) -> None:
        source = source_of(task)
        self._sample, self._rules = shot_sampler(source.noise), rules_of(source)
        self._each = [rules_of(source, k) for k in counted_apart(task)]

    def decode(self, events: np.ndarray) -> Any:
        """Whatever `count` needs to know of these bit-packed shots."""
        raise NotImplementedError

    def count(self, decoded: Any, actual: np.ndarray, rules: Rules) -> sinter.AnonTaskStats:
        """The counts of the decoded shots. It is called again for each observable's own counts."""
        raise NotImplementedError

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start = time.perf_counter()
        events, actual = self._rules.kept(*self._sample(suggested_shots))
        decoded, dropped = self.decode(events), suggested_shots - len(events)
        total, *each = (self.count(decoded, actual, rules) for rules in [self._rules, *self._each])
        seconds = time.perf_counter() - start
        total += sinter.AnonTaskStats(shots=dropped, discards=dropped, seconds=seconds)
        return with_observables(total, each)


def counts_of(verdicts: Verdicts, **more: Any) -> sinter.AnonTaskStats:
    errors, discards = (int(np.count_nonzero(flags)) for flags in verdicts)
    return sinter.AnonTaskStats(shots=len(verdicts.wrong), errors=errors, discards=discards, **more)


class _ErrorCounter(TaskSampler):
    def __init__(self, task: sinter.Task, decoder: sinter.Decoder) -> None:
        self._marker = Marker(task, task.decoder, decoder)
        super().__init__(task)

    def decode(self, events: np.ndarray) -> np.ndarray:
        return self._marker.predict(events)

    def count(self, decoded: np.ndarray, actual: np.ndarray, rules: Rules) -> sinter.AnonTaskStats:
        return counts_of(self._marker.judge(decoded, actual, rules))
