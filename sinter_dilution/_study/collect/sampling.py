"""What a worker does, here or on a cluster: sample a circuit, decode, and count the errors."""

import time
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import sinter

from sinter_dilution._study.circuits.models import refusal
from sinter_dilution._study.circuits.tasks import label

# By each task's decoder: a decoder whose errors are counted, or a sampler that counts more.
Samplers = Mapping[str, sinter.Decoder | sinter.Sampler]


class Limits(NamedTuple):
    """A task stops at whichever of these it reaches first."""

    shots: int
    errors: int

    def reached(self, total: sinter.AnonTaskStats) -> bool:
        return total.shots >= self.shots or total.errors >= self.errors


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
        try:
            self._decoder = decoder.compile_decoder_for_dem(dem=task.detector_error_model)
        except ValueError as error:
            raise refusal(*self._names, error) from None

    def wrong(self, shots: np.ndarray, actual: np.ndarray) -> np.ndarray:
        """Which of these bit-packed shots it mispredicts."""
        try:
            predicted = self._decoder.decode_shots_bit_packed(bit_packed_detection_event_data=shots)
        except ValueError as error:
            raise refusal(*self._names, error) from None
        return np.any(predicted != actual, axis=1)


class _ErrorCounter(sinter.CompiledSampler):
    def __init__(self, task: sinter.Task, decoder: sinter.Decoder) -> None:
        self._marker = Marker(task, task.decoder, decoder)
        self._sampler = task.circuit.compile_detector_sampler()

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start = time.perf_counter()
        shots, actual = self._sampler.sample(
            suggested_shots, bit_packed=True, separate_observables=True
        )
        errors = int(self._marker.wrong(shots, actual).sum())
        return sinter.AnonTaskStats(
            shots=len(shots), errors=errors, seconds=time.perf_counter() - start
        )
