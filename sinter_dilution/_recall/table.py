"""A hash table from packed shots to packed predictions. It changes no answer, only its time."""

from typing import Self

import numpy as np

from sinter_dilution._lanes.bits import copy, count_bits, word_from
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch

#: A model is remembered if a shot has at most this many flips on average, and fits in these bytes.
MOST_FLIPS = 2.5
MOST_BYTES = 16
#: The table has 2 to this power rows, and a shot may be in any of a few that follow one another.
ROW_BITS = 16
PROBES = 4

_MIXER = 0x1E3779B97F4A7C15


class _Table(Record):
    keys: np.ndarray  # (rows, 2): a shot's words, all zero in a free row
    answers: np.ndarray  # one row per key, and then one for the shot with no events
    quiet: np.ndarray  # whether that last one is known


def _build_table(width: int) -> _Table:
    rows = 2**ROW_BITS + PROBES
    return _Table(
        np.zeros((rows, 2), np.int64), np.zeros((rows + 1, width), np.uint8), np.zeros(1, np.int64)
    )


class Recall:
    """Each thread has its own table. A shot with many events gives way to one with fewer."""

    def __init__(self, width: int) -> None:
        self._width, self._scratch = width, Scratch()

    @classmethod
    def if_useful(cls, flips: float, detectors: int, observables: int) -> Self | None:
        fits = max(detectors, observables) <= 8 * MOST_BYTES
        return cls((observables + 7) // 8) if fits and flips <= MOST_FLIPS else None

    def look_up(self, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns predictions, and the shots for which they are still to be written."""
        found, missed = (
            np.empty((len(shots), self._width), np.uint8),
            np.empty(len(shots), np.int64),
        )
        return found, missed[
            : _look_up(self._scratch.get(_build_table, self._width), shots, found, missed)
        ]

    def remember(self, shots: np.ndarray, predictions: np.ndarray, chosen: np.ndarray) -> None:
        _remember(self._scratch.get(_build_table, self._width), shots, predictions, chosen)


@inlined
def _first_row(low: int, high: int) -> int:
    mixed = (low * _MIXER + high) * _MIXER
    return ((mixed ^ mixed >> 29) * _MIXER) >> (64 - ROW_BITS) & ((1 << ROW_BITS) - 1)


@step
def _find(table: _Table, shot: np.ndarray) -> int:
    low, high = word_from(shot, 0), word_from(shot, 8)
    if not low | high:
        return len(table.keys) if table.quiet[0] else -1
    first = _first_row(low, high)
    for row in range(first, first + PROBES):
        if table.keys[row, 0] == low and table.keys[row, 1] == high:
            return row
    return -1


@kernel
def _look_up(table: _Table, shots: np.ndarray, found: np.ndarray, missed: np.ndarray) -> int:
    count = 0
    for shot in range(len(shots)):
        row = _find(table, shots[shot])
        if row < 0:
            missed[count] = shot
            count += 1
        else:
            copy(table.answers[row], found[shot])
    return count


@kernel
def _remember(
    table: _Table, shots: np.ndarray, predictions: np.ndarray, chosen: np.ndarray
) -> None:
    for shot in range(len(shots)):
        if not chosen[shot] or _find(table, shots[shot]) >= 0:
            continue
        low, high = word_from(shots[shot], 0), word_from(shots[shot], 8)
        target, most = len(table.keys), -1
        if low | high:
            first = _first_row(low, high)
            for row in range(first, first + PROBES):
                events = count_bits(table.keys[row])
                if (events if events else 8 * MOST_BYTES + 1) > most:
                    target, most = row, events if events else 8 * MOST_BYTES + 1
            table.keys[target, 0], table.keys[target, 1] = low, high
        else:
            table.quiet[0] = 1
        copy(predictions[shot], table.answers[target])
