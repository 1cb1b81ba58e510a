"""What a worker does, here or on a cluster: sample a circuit, decode, and count the errors."""

import time
from typing import NamedTuple

import numpy as np
import sinter

from sinter_dilution._study.models import refusal
from sinter_dilution._study.tasks import label


class Limits(NamedTuple):
    """A task stops at whichever of these it reaches first."""

    shots: int
    errors: int

    def reached(self, total: sinter.AnonTaskStats) -> bool:
        return total.shots >= self.shots or total.errors >= self.errors


class TaskSampler(sinter.CompiledSampler):
    """Samples as sinter does, but a refusal names the decoder and the circuit."""

    def __init__(self, task: sinter.Task, decoder: sinter.Decoder) -> None:
        self._names = task.decoder, label(task.json_metadata)
        try:
            self._decoder = decoder.compile_decoder_for_dem(dem=task.detector_error_model)
        except ValueError as error:
            raise refusal(*self._names, error) from None
        self._sampler = task.circuit.compile_detector_sampler()

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start = time.perf_counter()
        shots, actual = self._sampler.sample(
            suggested_shots, bit_packed=True, separate_observables=True
        )
        try:
            predicted = self._decoder.decode_shots_bit_packed(bit_packed_detection_event_data=shots)
        except ValueError as error:
            raise refusal(*self._names, error) from None
        errors = int(np.any(predicted != actual, axis=1).sum())
        return sinter.AnonTaskStats(
            shots=len(shots), errors=errors, seconds=time.perf_counter() - start
        )
