"""Decoders take turns on the same batches, through sinter's interface and on one thread."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import stim
from tasks import BATCH, Task

from sinter_dilution._study.decoders.peers import named_decoders

#: These gain nothing from a whole batch, and could take minutes for one.
SLOW = ("bposd", "bplsd", "bposd-one-basis", "bplsd-one-basis", "belief-matching", "tesseract")
SLOW_BATCH = 4


class Result(NamedTuple):
    """A decoder beside a peer, on the shots that both had time for."""

    task: str
    decoder: str
    peer: str
    shots: int
    errors: int
    peer_errors: int
    only_one_wrong: int
    microseconds: float  # per shot
    peer_microseconds: float

    @property
    def time_ratio(self) -> float:
        return self.microseconds / self.peer_microseconds

    @property
    def error_ratio(self) -> tuple[float, float]:
        """The ratio, and the half-width of its 95% interval for paired counts."""
        if not self.errors or not self.peer_errors:
            return math.nan, math.nan
        ratio = self.errors / self.peer_errors
        return ratio, 1.96 * ratio * math.sqrt(self.only_one_wrong / self.errors / self.peer_errors)


class Race:
    """Runs each decoder until it has used its seconds, or the first one has made `errors`."""

    def __init__(
        self, task: Task, model: stim.DetectorErrorModel, seconds: dict[str, float], errors: int
    ) -> None:
        self._task = task
        self._decoders = {
            name: decoder.compile_decoder_for_dem(dem=model)
            for name, decoder in named_decoders(seconds).items()
        }
        self._wrong: dict[str, list[np.ndarray]] = {name: [] for name in seconds}
        self._spent: dict[str, list[float]] = {name: [] for name in seconds}
        running, first = list(seconds), next(iter(seconds))
        for events, flips in task.batches(model):
            # Whoever goes first finds the caches cold, so the order is reversed every batch.
            running.reverse()
            for name in running:
                self._decode(name, events, flips, seconds[name] - sum(self._spent[name]))
            running = [name for name in running if sum(self._spent[name]) < seconds[name]]
            enough = sum(map(np.count_nonzero, self._wrong[first])) >= errors
            if enough or first not in running or len(running) < 2 or len(self._spent[first]) > 300:
                break

    def _decode(self, name: str, events: np.ndarray, flips: np.ndarray, left: float) -> None:
        size, found = SLOW_BATCH if name in SLOW else BATCH, []
        start = time.perf_counter()
        while size * len(found) < BATCH and (not found or time.perf_counter() - start < left):
            shots = events[size * len(found) :][:size]
            found.append(
                self._decoders[name].decode_shots_bit_packed(bit_packed_detection_event_data=shots)
            )
        self._spent[name].append(time.perf_counter() - start)
        self._wrong[name].append((np.concatenate(found) != flips[: size * len(found)]).any(axis=1))

    def result(self, name: str, peer: str) -> Result:
        pair: Sequence[str] = name, peer
        turns = min(len(self._spent[one]) for one in pair)
        wrong = [np.concatenate(self._wrong[one][:turns]) for one in pair]
        times = [
            round(1e6 * sum(self._spent[one][:turns]) / len(own), 3)
            for one, own in zip(pair, wrong, strict=True)
        ]
        shots = min(map(len, wrong))
        ours, theirs = (own[:shots] for own in wrong)
        counts = map(np.count_nonzero, (ours, theirs, ours != theirs))
        return Result(str(self._task), name, peer, shots, *map(int, counts), *times)
