"""The basis of a hypergraph: Gaussian elimination, on the variables in order of belief.

This is also the first step of ordered-statistics decoding (OSD). Each variable of the basis owns a
*pivot*: the first detector that it keeps once the earlier ones are added to it.
"""

import numpy as np

from sinter_dilution._general.basis.cycles import LIVE, USED, Cycles, add_cycle, takes_cycles
from sinter_dilution._general.windows import Window
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.bits import lowest_bit, toggle, toggle_all
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.vectors import WORD_LANES, load, nonzero, store, vector_rows
from sinter_dilution._model.sparse import row

#: The bits in one vector of words.
CHUNK = 64 * WORD_LANES

_OWNER, _LOW, _HIGH = range(3)
_PIVOTS, _STUCK = range(2)


class Elimination(Record):
    """Working memory for one shot.

    A *sum* is two bit sets over the detectors, with their chunks in turns: those that it flips, and
    the pivots of the variables that it adds up. Sum 0 is the syndrome's, sum 1 is the one being
    reduced, and pivot q has sum q + 2.
    """

    sums: np.ndarray
    entries: np.ndarray  # For each sum, its variable plus 1, and the range of chunks that it uses.
    chunks: int
    pivots: np.ndarray  # A list of the detectors that are pivots.
    #: The number of pivots, and the syndrome's detector that is no pivot yet or −1.
    sizes: np.ndarray


def build_elimination(_: int, detectors: int) -> Elimination:
    chunks = detectors // CHUNK + 1
    sums = vector_rows(2 * chunks * (detectors + 2), np.int64)
    entries, pivots = np.zeros((detectors + 2, 4), np.int32), np.zeros(detectors, np.int32)
    return Elimination(sums, entries, chunks, pivots, np.zeros(2, np.int64))


@inlined
def _sum(state: Elimination, index: int) -> np.ndarray:
    return state.sums[2 * state.chunks * index : 2 * state.chunks * (index + 1)]


@inlined
def _toggle(rows: np.ndarray, detector: int, half: int) -> None:
    toggle(rows[2 * (detector >> 8) + half], detector & (CHUNK - 1))


@step
def _begin(state: Elimination, window: Window, index: int, detectors: np.ndarray) -> int:
    """Puts detectors in a sum that is zero, counted from the window's first, and reduces it."""
    low, high = state.chunks, 0
    for detector in detectors:
        if detector < window.end_detector:
            place = detector - window.first_detector
            _toggle(_sum(state, index), place, 0)
            low, high = min(low, place >> 8), max(high, (place >> 8) + 1)
    state.entries[index, _LOW], state.entries[index, _HIGH] = low, high
    return _reduce(state, index, low)


@step
def _reduce(state: Elimination, index: int, chunk: int) -> int:
    """Adds pivots to a sum, and returns its first detector that is no pivot, or −1."""
    rows, own = _sum(state, index), state.entries[index]
    low, high, found = own[_LOW], own[_HIGH], -1
    while chunk < high:
        lanes = nonzero(load(rows, 2 * chunk))
        if not lanes:
            chunk += 1
            continue
        word = lowest_bit(lanes)
        first = CHUNK * chunk + 64 * word + lowest_bit(rows[2 * chunk, word])
        entry, other = state.entries[first + 2], _sum(state, first + 2)
        if not entry[_OWNER]:
            found = first
            break
        for k in range(entry[_LOW], entry[_HIGH]):
            store(rows, 2 * k, load(rows, 2 * k) ^ load(other, 2 * k))
            store(rows, 2 * k + 1, load(rows, 2 * k + 1) ^ load(other, 2 * k + 1))
        low, high = min(low, entry[_LOW]), max(high, entry[_HIGH])
    own[_LOW], own[_HIGH] = low, high
    return found


@step
def _take(state: Elimination, index: int, out: np.ndarray, end: int) -> int:
    """Lists a sum's variables in `out` from `end` on, clears it, and returns the new end."""
    rows = _sum(state, index)
    for chunk in range(state.entries[index, _LOW], state.entries[index, _HIGH]):
        lanes = nonzero(load(rows, 2 * chunk + 1))
        while lanes:
            word = lowest_bit(lanes)
            rest = rows[2 * chunk + 1, word]
            while rest:
                out[end] = (
                    state.entries[CHUNK * chunk + 64 * word + lowest_bit(rest) + 2, _OWNER] - 1
                )
                end += 1
                rest &= rest - 1
            lanes &= lanes - 1
        store(rows, 2 * chunk, 0)
        store(rows, 2 * chunk + 1, 0)
    return end


@step
def start(state: Elimination, window: Window, events: np.ndarray) -> None:
    state.sizes[_PIVOTS], state.sizes[_STUCK] = 0, _begin(state, window, 0, events)


@inlined
def _keep(state: Elimination, pivot: int, variable: int) -> None:
    rows, kept, entry = _sum(state, 1), _sum(state, pivot + 2), state.entries[pivot + 2]
    entry[_OWNER], entry[_LOW] = variable + 1, state.entries[1, _LOW]
    entry[_HIGH] = state.entries[1, _HIGH]
    _toggle(rows, pivot, 1)
    state.pivots[state.sizes[_PIVOTS]] = pivot
    state.sizes[_PIVOTS] += 1
    for k in range(2 * entry[_LOW], 2 * entry[_HIGH]):
        store(kept, k, load(rows, k))
        store(rows, k, 0)


@step
def grow(
    state: Elimination,
    wiring: Wiring,
    window: Window,
    work: Cycles,
    variables: np.ndarray,
    wanted: int,
) -> bool:
    """Takes variables in order, until the syndrome can be solved and `wanted` are live."""
    for variable in variables:
        live = work.sizes[LIVE]
        if state.sizes[_STUCK] < 0 and live >= wanted:
            break
        pivot = _begin(state, window, 1, row(wiring.detectors, variable))
        work.live[live], work.cycle_of[variable] = variable, -1
        if pivot >= 0:
            work.sizes[LIVE] += 1
            _keep(state, pivot, variable)
            if pivot == state.sizes[_STUCK]:
                state.sizes[_STUCK] = _reduce(state, 0, pivot >> 8)
        elif live < wanted and takes_cycles(window, work):
            first, label = work.sizes[USED], 0
            work.items[first] = variable
            end = _take(state, 1, work.items, first + 1)
            for item in work.items[first:end]:
                label ^= wiring.labels[item]
            work.sizes[LIVE] += add_cycle(window, work, end, label)
        else:
            _take(state, 1, work.flipped, 0)
    return bool(state.sizes[_STUCK] < 0)


@step
def finish(state: Elimination, wiring: Wiring, window: Window, work: Cycles) -> None:
    """Writes the correction, and forgets the pivots."""
    toggle_all(work.correction, work.flipped[: _take(state, 0, work.flipped, 0)])
    for pivot in state.pivots[: state.sizes[_PIVOTS]]:
        state.entries[pivot + 2, _OWNER] = 0
