"""The events that a run still holds, as one bit set for each shot."""

import numpy as np

from sinter_dilution._lanes.bits import copy, empty_sets, fill, span_of
from sinter_dilution._lanes.jit import inlined, kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._problem.reading import add_events


class Buffer(Record):
    events: np.ndarray  # Each shot's bit set of the template's detectors.
    staged: np.ndarray  # Working memory of the same shape, with room for a byte more.


def build_buffer(shots: int, detectors: int) -> Buffer:
    return Buffer(empty_sets(shots, detectors), empty_sets(shots, detectors + 8))


@inlined
def _add_moved(source: np.ndarray, first: int, end: int, target: np.ndarray, by: int) -> None:
    """Adds the bits of a source from `first` up to `end` to a target, this many places later."""
    for word in range(first >> 6, (end + 63) >> 6 if first < end else 0):
        low, high = max(first - 64 * word, 0), min(end - 64 * word, 64)
        bits, shift = source[word] & -1 << low & ~(-2 << (high - 1)), by & 63
        lower, upper = bits << shift, bits >> 1 >> (63 - shift) & ~(-1 << shift)
        # A word straddles two of the target's, and one that gets no bit may lie outside it.
        place = word + (by >> 6)
        target[max(place, 0)] ^= lower
        target[min(place + 1, len(target) - 1)] ^= upper


@kernel
def append(
    buffer: Buffer, data: bytes, shift: int, event: int, first: int, end: int, place: int
) -> bool:
    """Adds each row's detectors from `first` up to `end` at a place, unless one is not 0 or 1.

    Args:
        data, shift, event: One row for each shot, and their coding.
    """
    rows, shots = span_of(data), len(buffer.events)
    width = len(rows) // max(shots, 1)
    for shot in range(shots):
        fill(buffer.staged[shot][: (end >> 6) + 1], 0)
        if not add_events(rows[shot * width :], width, shift, event, buffer.staged[shot]):
            return False
    for shot in range(shots):
        _add_moved(buffer.staged[shot], first, end, buffer.events[shot], place - first)
    return True


@kernel
def move(buffer: Buffer, first: int, end: int, by: int) -> None:
    """Keeps the events from `first` up to `end` alone, and moves them this many places later."""
    for shot in range(len(buffer.events)):
        copy(buffer.events[shot], buffer.staged[0])
        fill(buffer.events[shot], 0)
        _add_moved(buffer.staged[0], first, end, buffer.events[shot], by)
