"""Gaussian elimination for a large window, at a cost that follows the clusters of its events.

It finds the basis and cycles that `elimination.py` does, but a sum lists only its nonzero words.
"""

import numpy as np

from sinter_dilution._general.basis.cycles import LIVE, USED, Cycles, add_cycle, takes_cycles
from sinter_dilution._general.windows import Window
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.bits import empty_sets, fill, lowest_bit, set_bits, toggle
from sinter_dilution._lanes.calls import Call, call
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import Rows, row

#: All sums together have room for this many words. That is enough for any 46,000 detectors.
MOST_WORDS = 2**26

_OWNER, _START, _END = range(3)
_PIVOTS, _STUCK, _FREE = range(3)
_QUEUED, _VISITED = 1, 2


class Sparse(Record):
    """Working memory for one shot.

    A sum is a bit set with a bit for each detector that it flips, and from word `half` on one
    for the pivot of each variable that it adds up. It is held as a range of `keys` and `words`.
    """

    keys: (
        np.ndarray
    )  # The place of each word in its bit set. Two sums' worth come first, as scratch.
    words: np.ndarray
    half: int
    entries: np.ndarray  # For each pivot, its variable plus 1, and the range of its sum.
    syndrome: np.ndarray  # The syndrome's sum, with all of its words.
    pivots: np.ndarray  # A list of the detectors that are pivots.
    sizes: (
        np.ndarray
    )  # The number of pivots, the first event that is none or −1, and the free word.
    firing: Rows  # The variables of each detector, or no rows if clusters are not to grow alone.
    marks: np.ndarray  # Whether a growing cluster has met each detector, and 0 between uses.
    queue: np.ndarray
    refuse: Call  # It raises the error for sums that have no room.


def build_sparse(detectors: int, firing: Rows) -> Sparse:
    half = detectors // 64 + 1
    size = min(2 * half * (detectors + 2), MOST_WORDS)
    pivots, marks, queue = np.zeros((3, detectors + 1), np.int32)
    return Sparse(
        keys=np.zeros(size, np.int32),
        words=np.zeros(size, np.int64),
        half=half,
        entries=np.zeros((detectors, 3), np.int32),
        syndrome=empty_sets(1, 128 * half)[0],
        pivots=pivots,
        sizes=np.zeros(3, np.int64),
        firing=firing,
        marks=marks,
        queue=queue,
        refuse=Call.back(_refuse),
    )


def _refuse(detectors: int, _: int) -> None:
    raise ValueError(
        f"Expected a shot's events to fall into clusters that elimination can hold in "
        f"{12 * MOST_WORDS / 1e9:.1f} GB, but one joins up across {detectors:,} detectors. Use "
        "weaker noise, or decode the model in parts."
    )


@inlined
def _insert(state: Sparse, first: int, end: int, bit: int) -> int:
    """Sets a bit in a sum, and returns the sum's new end."""
    keys, words, place = state.keys, state.words, first
    while place < end and keys[place] < bit >> 6:
        place += 1
    if place == end or keys[place] != bit >> 6:
        for k in range(end, place, -1):
            keys[k], words[k] = keys[k - 1], words[k - 1]
        keys[place], words[place], end = bit >> 6, 0, end + 1
    words[place] ^= 1 << (bit & 63)
    return end


@inlined
def _add(state: Sparse, first: int, end: int, entry: np.ndarray, out: int) -> int:
    """Writes a sum plus a pivot's from `out` on, and returns the end of the result."""
    keys, words, other = state.keys, state.words, entry[_START]
    while first < end or other < entry[_END]:
        own = keys[first] if first < end else 2**30
        its = keys[other] if other < entry[_END] else 2**30
        keys[out] = min(own, its)
        word = words[out] = (words[first] if own <= its else 0) ^ (
            words[other] if its <= own else 0
        )
        first, other, out = first + (own <= its), other + (its <= own), out + (word != 0)
    return out


@step
def _reduce_syndrome(state: Sparse, word: int) -> int:
    """Adds pivots to the syndrome, and returns its first detector that is no pivot, or −1."""
    while word < state.half:
        if not state.syndrome[word]:
            word += 1
            continue
        first = 64 * word + lowest_bit(state.syndrome[word])
        if not state.entries[first, _OWNER]:
            return first
        for k in range(state.entries[first, _START], state.entries[first, _END]):
            state.syndrome[state.keys[k]] ^= state.words[k]
    return -1


@step
def _take(
    state: Sparse, wiring: Wiring, window: Window, work: Cycles, variable: int, closes: bool
) -> None:
    """Makes a variable a part of the basis, or if it `closes` one the start of a cycle."""
    keys, words, first, end = state.keys, state.words, 0, 0
    for detector in row(wiring.detectors, variable):
        if detector < window.end_detector:
            end = _insert(state, first, end, detector - window.first_detector)
    pivot = -1
    while pivot < 0 and first < end and keys[first] < state.half:
        lowest = 64 * keys[first] + lowest_bit(words[first])
        if state.entries[lowest, _OWNER]:
            out = 2 * state.half - first
            first, end = out, _add(state, first, end, state.entries[lowest], out)
        else:
            pivot = lowest
    if pivot >= 0:
        _keep(state, window, first, _insert(state, first, end, 64 * state.half + pivot), pivot)
        state.entries[pivot, _OWNER] = variable + 1
        work.live[work.sizes[LIVE]], work.cycle_of[variable] = variable, -1
        work.sizes[LIVE] += 1
        if pivot == state.sizes[_STUCK]:
            state.sizes[_STUCK] = _reduce_syndrome(state, pivot >> 6)
    elif closes and takes_cycles(window, work):
        length, label = work.sizes[USED] + 1, wiring.labels[variable]
        work.items[length - 1] = work.live[work.sizes[LIVE]] = variable
        for k in range(first, end):
            rest = words[k]
            while rest:
                owner = state.entries[64 * (keys[k] - state.half) + lowest_bit(rest), _OWNER] - 1
                work.items[length], label = owner, label ^ wiring.labels[owner]
                length, rest = length + 1, rest & (rest - 1)
        work.sizes[LIVE] += add_cycle(window, work, length, label)


@inlined
def _keep(state: Sparse, window: Window, first: int, end: int, pivot: int) -> None:
    free = state.sizes[_FREE]
    if free + end - first > len(state.keys):
        fill(state.marks, 0)
        call(state.refuse, window.end_detector - window.first_detector, 0)
    for k in range(end - first):
        state.keys[free + k], state.words[free + k] = state.keys[first + k], state.words[first + k]
    state.entries[pivot, _START], state.entries[pivot, _END] = free, free + end - first
    state.pivots[state.sizes[_PIVOTS]] = pivot
    state.sizes[_PIVOTS], state.sizes[_FREE] = state.sizes[_PIVOTS] + 1, free + end - first


@step
def _grow_cluster(state: Sparse, wiring: Wiring, window: Window, work: Cycles) -> bool:
    """Takes ring after ring of variables around the event that is stuck, until it no longer is."""
    marks, queue, low, head, tail = state.marks, state.queue, window.first_detector, 0, 1
    queue[0], marks[state.sizes[_STUCK]] = state.sizes[_STUCK], _QUEUED
    while head < tail and state.sizes[_STUCK] >= 0 and marks[state.sizes[_STUCK]]:
        for detector in queue[head:tail]:
            for variable in row(state.firing, low + detector):
                is_new = window.first <= variable < window.end
                for other in row(wiring.detectors, variable):
                    if is_new and other < window.end_detector:
                        is_new = marks[other - low] != _VISITED
                        if not marks[other - low]:
                            queue[tail], marks[other - low], tail = other - low, _QUEUED, tail + 1
                if is_new:
                    _take(state, wiring, window, work, variable, False)
            marks[detector], head = _VISITED, head + 1
    has_moved = state.sizes[_STUCK] < 0 or not marks[state.sizes[_STUCK]]
    for detector in queue[:tail]:
        marks[detector] = 0
    return has_moved


@step
def start(state: Sparse, window: Window, events: np.ndarray) -> None:
    for pivot in state.pivots[: state.sizes[_PIVOTS]]:
        state.entries[pivot, _OWNER] = 0
    fill(state.syndrome, 0)
    for event in events:
        toggle(state.syndrome, event - window.first_detector)
    state.sizes[_PIVOTS], state.sizes[_FREE] = 0, 4 * state.half
    state.sizes[_STUCK] = _reduce_syndrome(state, 0)


@step
def grow(
    state: Sparse, wiring: Wiring, window: Window, work: Cycles, variables: np.ndarray, wanted: int
) -> bool:
    """Takes variables in order, until the syndrome can be solved and `wanted` are live.

    Among many clusters one always needs an unlikely variable, and all likelier ones together would
    join every cluster up. So with `firing`, those that are still unsolved grow on their own.
    """
    alone = len(state.firing.values) > 0 and wanted < window.end - window.first
    for variable in variables:
        if work.sizes[LIVE] >= wanted and (alone or state.sizes[_STUCK] < 0):
            break
        _take(state, wiring, window, work, variable, work.sizes[LIVE] < wanted)
    while alone and state.sizes[_STUCK] >= 0:
        if not _grow_cluster(state, wiring, window, work):
            # The syndrome is impossible here, and later variables must not be taken twice.
            return True
    return bool(state.sizes[_STUCK] < 0)


@step
def finish(state: Sparse, wiring: Wiring, window: Window, work: Cycles) -> None:
    """Writes the correction."""
    for pivot in set_bits(state.syndrome[state.half :], state.queue):
        toggle(work.correction, state.entries[pivot, _OWNER] - 1)
