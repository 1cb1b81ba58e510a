"""Counts the classes that some variables' cycles lead into, however the observables are written.

This is Gaussian elimination along a part. The variables come in order of their first detectors, so
only a band of pivots is in use at a time, and those are kept in a ring.
"""

import numpy as np

from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.bits import copy, empty_sets, fill, lowest_bit, toggle, toggle_all
from sinter_dilution._lanes.jit import inlined, kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import Matrix, Rows, indices, lengths, row


class _Band(Record):
    """Working memory. Detector k has bit k of a sum and row k of the pivots, modulo their sizes."""

    fired: np.ndarray  # The detectors of the sum that is being reduced.
    flipped: np.ndarray  # The observables of the sum that is being reduced.
    pivots: np.ndarray  # The detector that each row of the ring is for, or −1.
    tops: np.ndarray  # The last word in use of each row of `pivots_fired`.
    pivots_fired: np.ndarray
    pivots_flipped: np.ndarray
    classes: np.ndarray  # For each observable, the flips of a cycle that has it first, or nothing.


def count_classes(wiring: Wiring, observables: Matrix, variables: np.ndarray, span: int) -> int:
    """The rank of what the cycles among these variables do to the observables.

    Variables that no path of detectors joins count apart, even where they flip one observable, as
    the X and the Z strings do for a logical Y.

    Args:
        span: The most by which the numbers of a variable's detectors differ.
    """
    flips, rows = observables[variables], wiring.detectors
    if not flips.nnz:
        return 0
    firsts = rows.values[rows.starts[variables[np.flatnonzero(lengths(flips))]]]
    graphs = np.repeat(wiring.graphs[firsts].astype(np.int64), lengths(flips)[lengths(flips) > 0])
    kinds, columns = np.unique(graphs * flips.shape[1] + flips.indices, return_inverse=True)
    size = 1 << (span + 64).bit_length()
    band = _Band(
        fired=np.zeros(size // 64, np.int64),
        flipped=empty_sets(1, len(kinds))[0],
        pivots=np.full(size, -1),
        tops=np.zeros(size, np.int64),
        pivots_fired=np.zeros((size, size // 64), np.int64),
        pivots_flipped=empty_sets(size, len(kinds)),
        classes=empty_sets(len(kinds), len(kinds)),
    )
    flipped = Rows(indices(flips.indptr), indices(columns))
    return _count_classes(band, wiring.detectors, flipped, indices(variables))


@inlined
def _add_words(source: np.ndarray, target: np.ndarray) -> None:
    for word in range(len(source)):
        target[word] ^= source[word]


@inlined
def _closes_cycle(band: _Band, word: int, top: int) -> bool:
    """Reduces the sum, whose detectors lie within these words. What is left becomes a pivot's."""
    fired, last = band.fired, len(band.fired) - 1
    while word <= top:
        if not fired[word & last]:
            word += 1
            continue
        pivot = 64 * word + lowest_bit(fired[word & last])
        place = pivot & (len(band.pivots) - 1)
        kept = band.pivots_fired[place]
        if band.pivots[place] != pivot:
            band.pivots[place], band.tops[place] = pivot, top
            for k in range(word, top + 1):
                kept[k & last], fired[k & last] = fired[k & last], 0
            copy(band.flipped, band.pivots_flipped[place])
            return False
        for k in range(word, band.tops[place] + 1):
            fired[k & last] ^= kept[k & last]
        _add_words(band.pivots_flipped[place], band.flipped)
        top = max(top, band.tops[place])
    return True


@inlined
def _is_new_class(band: _Band) -> bool:
    for word in range(len(band.flipped)):
        while band.flipped[word]:
            known = band.classes[64 * word + lowest_bit(band.flipped[word])]
            if not known[word]:
                copy(band.flipped, known)
                return True
            _add_words(known, band.flipped)
    return False


@kernel
def _count_classes(band: _Band, detectors: Rows, flipped: Rows, variables: np.ndarray) -> int:
    count = 0
    for k in range(len(variables)):
        low, high = 2**31, 0
        for detector in row(detectors, variables[k]):
            toggle(band.fired, detector & (len(band.pivots) - 1))
            low, high = min(low, detector), max(high, detector)
        fill(band.flipped, 0)
        toggle_all(band.flipped, row(flipped, k))
        if _closes_cycle(band, low >> 6, high >> 6):
            count += _is_new_class(band)
        if count == len(band.classes):
            break
    return count
