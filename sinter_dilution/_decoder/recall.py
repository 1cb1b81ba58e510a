"""A hash table from syndromes to observable flips. It changes no answer, only its time."""

import numpy as np

from sinter_dilution._lanes.bits import count_bits, ones
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record

#: A model is remembered if its detectors and its observables each fit in these bits.
MOST_RECALLED = 127
#: A syndrome with more events than this is unlikely to come again, unless the table holds them all.
MOST_EVENTS = 6
#: The table has up to 2 to this power rows.
ROW_BITS = 16
#: A syndrome may be in any of this many rows that follow one another.
PROBES = 4

_MIXER = 0x1E3779B97F4A7C15
_USED = -(2**63)


class Recall(Record):
    """One thread's table. A shot with many events gives way to one with fewer."""

    #: Two words of a syndrome, with the last bit set, and two of its flips. A free row is zero.
    rows: np.ndarray
    most_events: int

    @staticmethod
    def of_size(detectors: int | None) -> "Recall":
        """With None, the table has no rows and knows nothing."""
        if detectors is None:
            return Recall(np.zeros((0, 4), np.int64), -1)
        # Writing the zeros maps the pages now, which would otherwise slow the first batches.
        rows = np.full((2 ** min(detectors + 2, ROW_BITS) + PROBES, 4), 0, np.int64)
        return Recall(rows, MOST_EVENTS if detectors > ROW_BITS else detectors)

    @staticmethod
    def fits(detectors: int, observables: int) -> bool:
        return max(detectors, observables) <= MOST_RECALLED


@inlined
def _is_short(recall: Recall, syndrome: np.ndarray) -> bool:
    return len(recall.rows) > 0 and count_bits(syndrome) <= recall.most_events


@inlined
def _key(recall: Recall, syndrome: np.ndarray) -> tuple[int, int, int]:
    """The two words of a syndrome's row, and the first row that it may be in."""
    low, high = syndrome[0], (syndrome[1] if len(syndrome) > 1 else 0) | _USED
    mixed = (low * _MIXER + high) * _MIXER
    return (
        low,
        high,
        ((mixed ^ mixed >> 29) * _MIXER) >> (64 - ROW_BITS) & (len(recall.rows) - PROBES - 1),
    )


@inlined
def look_up(recall: Recall, syndrome: np.ndarray, flips: np.ndarray) -> bool:
    """Writes the bit set of a syndrome's flips, if it is known."""
    if _is_short(recall, syndrome):
        low, high, first = _key(recall, syndrome)
        for place in range(first, first + PROBES):
            entry = recall.rows[place]
            if entry[0] == low and entry[1] == high:
                for word in range(len(flips)):
                    flips[word] = entry[2 + word]
                return True
    return False


@step
def remember(recall: Recall, syndrome: np.ndarray, flips: np.ndarray) -> None:
    if not _is_short(recall, syndrome):
        return
    low, high, first = _key(recall, syndrome)
    target, most = first, -1
    for place in range(first, first + PROBES):
        entry = recall.rows[place]
        if entry[0] == low and entry[1] == high:
            return
        events = ones(entry[0]) + ones(entry[1]) if entry[1] else 2 * MOST_RECALLED
        if events > most:
            target, most = place, events
    entry = recall.rows[target]
    entry[0], entry[1] = low, high
    for word in range(len(flips)):
        entry[2 + word] = flips[word]
