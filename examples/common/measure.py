"""Samples shots from a fixed seed and decodes them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import sinter
import stim

from sinter_dilution import Dilution, code_capacity_circuit

BATCH = 1024


class Rate(NamedTuple):
    hits: int
    shots: int

    @classmethod
    def of(cls, events: np.ndarray) -> "Rate":
        return cls(int(events.sum()), len(events))

    @property
    def value(self) -> float:
        return self.hits / self.shots

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% Wilson interval."""
        z2 = 1.96**2
        centre = self.hits + z2 / 2
        spread = (z2 * (self.hits * (1 - self.value) + z2 / 4)) ** 0.5
        low, high = ((centre + sign * spread) / (self.shots + z2) for sign in (-1, 1))
        return max(0.0, min(low, self.value)), min(1.0, max(high, self.value))

    def columns(self) -> dict[str, object]:
        low, high = self.interval
        return {
            "count": self.hits,
            "shots": self.shots,
            "rate": self.value,
            "low": low,
            "high": high,
        }


class Outcomes(NamedTuple):
    """One entry per shot. `failed` is the paper's total error: a wrong class, or no convergence."""

    failed: np.ndarray
    converged: np.ndarray
    iterations: np.ndarray
    stage: np.ndarray


class Point(NamedTuple):
    """One code and noise. Every decoder sees the same stream of its shots."""

    noise: str
    distance: int
    p: float

    def circuit(self) -> stim.Circuit:
        return code_capacity_circuit(distance=self.distance, p=self.p, noise=self.noise)

    def batches(self, shots: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yields bit-packed detection events and observable flips."""
        seed = self.distance * 10_000 + round(self.p * 1000)
        sampler = self.circuit().compile_detector_sampler(seed=seed)
        for start in range(0, shots, BATCH):
            events, flips = sampler.sample(BATCH, separate_observables=True, bit_packed=True)
            yield events[: shots - start], flips[: shots - start]


def run_dilution(point: Point, shots: int, **options: Any) -> Outcomes:
    """Runs the published decoder, with `options` changed."""
    decoder = Dilution.from_stim_circuit(point.circuit(), preset="dilution-paper", **options)
    parts = []
    for events, flips in point.batches(shots):
        result = decoder.decode_detailed(events, bit_packed_shots=True)
        wrong = (np.packbits(result.predictions, axis=1, bitorder="little") != flips).any(axis=1)
        parts.append((wrong | ~result.converged, result.converged, result.iterations, result.stage))
    return Outcomes(*map(np.concatenate, zip(*parts, strict=True)))


def run_peer(point: Point, shots: int, peer: sinter.Decoder) -> np.ndarray:
    """Says on which shots another decoder gives a wrong class."""
    model = point.circuit().detector_error_model(decompose_errors=True)
    decoder = peer.compile_decoder_for_dem(dem=model)
    wrong = [
        decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events) != flips
        for events, flips in point.batches(shots)
    ]
    return np.concatenate(wrong).any(axis=1)
