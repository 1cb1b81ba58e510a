"""Adds detectors to one another until each has few faults, however the user chose them.

Any sums of detectors hold the same information, as when each round is compared with the first and
not with the one before. But message passing needs a sparse graph, and pairing needs edges.
"""

from dataclasses import replace

import numpy as np

from sinter_dilution._lanes.bits import empty_sets, fill, get, toggle
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.remembering import remembered
from sinter_dilution._model.faults import Faults
from sinter_dilution._model.sparse import Matrix, indices, lengths, matrix_of, starts

#: A detector is added to one that has this share of its faults. Any share over half would remove
#: entries, but the usual detectors at a code's corners share up to 0.59, and those give a graph.
LEAST_SHARED = 0.6
#: The user's detectors stay unless the sums remove this share of the check matrix's entries.
LEAST_SAVING = 0.03
#: A fault counts as shared only with this many of its detectors on each side, in order of size.
#: That keeps the time linear where each fault fires the detectors of all later rounds.
NEAREST = 16
#: There is room for this many additions for each detector.
MOST_ADDITIONS = 16

_LIGHTER, _HEAVIER, _DETECTOR = range(3)


class Thinning(Record):
    """A change of detectors. In each row of `additions` in turn, the first gets the second."""

    additions: np.ndarray

    def __bool__(self) -> bool:
        return len(self.additions) > 0

    def applied(self, faults: Faults) -> Faults:
        return replace(faults, detectors=_added(faults.detectors, self.additions))

    def undone(self, detectors: Matrix) -> Matrix:
        """Rows of thinned detectors, as rows of the user's."""
        return _added(detectors, self.additions[::-1])

    def of_shots(self, packed: np.ndarray) -> np.ndarray:
        """The user's bit-packed events, as those of the thinned detectors."""
        if not self:
            return packed
        words = empty_sets(len(packed), 8 * packed.shape[1])
        words.view(np.uint8)[:, : packed.shape[1]] = packed
        _thin_shots(self, words)
        return words.view(np.uint8)


NO_THINNING = Thinning(np.zeros((0, 2), np.int32))


@inlined
def thin_events(thinning: Thinning, events: np.ndarray) -> None:
    for k in range(len(thinning.additions)):
        target, source = thinning.additions[k, 0], thinning.additions[k, 1]
        events[target >> 6] ^= get(events, source) << (target & 63)


@kernel
def _thin_shots(thinning: Thinning, shots: np.ndarray) -> None:
    for shot in range(len(shots)):
        thin_events(thinning, shots[shot])


def _added(matrix: Matrix, additions: np.ndarray) -> Matrix:
    if not len(additions):
        return matrix
    transposed = Matrix(matrix.T)
    columns = np.split(transposed.indices, transposed.indptr[1:-1])
    for target, source in additions.tolist():
        columns[target] = np.setxor1d(columns[target], columns[source], assume_unique=True)
    firsts = starts([len(column) for column in columns])
    return Matrix(matrix_of(firsts, np.concatenate(columns), matrix.shape[0]).T)


class _Entries(Record):
    """A check matrix that is being thinned. A detector's entries stay within its first range."""

    starts: np.ndarray  # Where each detector's range of entries starts.
    sizes: np.ndarray  # The number of each detector's faults.
    faults: np.ndarray  # The fault of each entry, or −1 for an entry that is free.
    #: The fault's next entry on each side or −1, and the detector, as (entries, 3).
    links: np.ndarray
    places: np.ndarray  # An entry for each fault, or −1 between uses.
    #: The faults that each detector shares with the one in hand, or 0 between uses.
    shared: np.ndarray
    met: np.ndarray  # A list of the detectors that share any fault with the one in hand.
    queue: np.ndarray  # A ring of the detectors that may yet grow lighter.
    is_waiting: np.ndarray  # The bit set of the detectors in the queue.
    additions: np.ndarray


@remembered
def find_thinning(detectors: Matrix) -> Thinning:
    """Adds to each detector the one that removes most of its faults, until none does."""
    if lengths(detectors).max(initial=0) <= 2:
        return NO_THINNING
    faults, count = Matrix(detectors.T), detectors.shape[1]
    work = _Entries(
        starts=indices(faults.indptr),
        sizes=indices(lengths(faults)),
        faults=indices(faults.indices),
        links=np.empty((faults.nnz, 3), np.int32),
        places=np.full(detectors.shape[0], -1, np.int32),
        shared=np.zeros(count, np.int32),
        met=np.zeros(count + 1, np.int32),
        queue=indices(np.argsort(lengths(faults), kind="stable")[::-1]),
        is_waiting=np.full(count // 64 + 1, -1),
        additions=np.zeros((MOST_ADDITIONS * count, 2), np.int32),
    )
    made = _thin(work)
    saves = work.sizes.sum() <= (1 - LEAST_SAVING) * faults.nnz
    return Thinning(work.additions[:made].copy()) if saves else NO_THINNING


@inlined
def _join(work: _Entries, heavier: int, lighter: int) -> None:
    """Makes two entries of a fault neighbours. Either may be −1."""
    if heavier >= 0:
        work.links[heavier, _LIGHTER] = lighter
    if lighter >= 0:
        work.links[lighter, _HEAVIER] = heavier


@inlined
def _link_entries(work: _Entries) -> None:
    for detector in work.queue:
        for entry in range(work.starts[detector], work.starts[detector + 1]):
            work.links[entry, _LIGHTER], work.links[entry, _DETECTOR] = -1, detector
            _join(work, work.places[work.faults[entry]], entry)
            work.places[work.faults[entry]] = entry
    fill(work.places, -1)


@inlined
def _count_shared(work: _Entries, detector: int, sides: int) -> np.ndarray:
    """Lists the detectors that share faults with this one, and counts those in `shared`."""
    count = 0
    for entry in range(work.starts[detector], work.starts[detector + 1]):
        for side in range(sides if work.faults[entry] >= 0 else 0):
            near, steps = work.links[entry, side], 0
            while near >= 0 and steps < NEAREST:
                other = work.met[count] = work.links[near, _DETECTOR]
                count += work.shared[other] == 0
                work.shared[other] += 1
                near, steps = work.links[near, side], steps + 1
    return work.met[:count]


@step
def _add(work: _Entries, target: int, source: int) -> None:
    """The faults that both have free more entries than the source's other faults take."""
    first, end, free = work.starts[source], work.starts[source + 1], work.starts[target]
    for entry in range(first, end):
        if work.faults[entry] >= 0:
            work.places[work.faults[entry]] = entry
    for entry in range(free, work.starts[target + 1]):
        if work.faults[entry] >= 0 and work.places[work.faults[entry]] >= 0:
            _join(work, work.links[entry, _HEAVIER], work.links[entry, _LIGHTER])
            work.places[work.faults[entry]] = -1
            work.faults[entry] = -1
            work.sizes[target] -= 1
    for entry in range(first, end):
        if work.faults[entry] >= 0 and work.places[work.faults[entry]] >= 0:
            while work.faults[free] >= 0:
                free += 1
            _join(work, work.links[entry, _HEAVIER], free)
            _join(work, free, entry)
            work.faults[free], work.places[work.faults[entry]] = work.faults[entry], -1
            work.sizes[target] += 1


@inlined
def _best_source(work: _Entries, met: np.ndarray) -> int:
    """The detector whose addition removes the most entries, or −1. It also clears the counts.

    A detector with a single fault is left alone, since message passing needs no help with it.
    """
    best, most = -1, 0
    for other in met:
        shared, size = work.shared[other], work.sizes[other]
        if size > 1 and shared >= LEAST_SHARED * size and 2 * shared - size > most:
            best, most = other, 2 * shared - size
        work.shared[other] = 0
    return best


@kernel
def _thin(work: _Entries) -> int:
    """Takes the heaviest detectors first, and returns the number of additions."""
    _link_entries(work)
    size, turn, end, made = len(work.queue), 0, len(work.queue), 0
    while turn < end:
        detector, before = work.queue[turn % size], made
        toggle(work.is_waiting, detector)
        turn += 1
        # Until the first addition, the entries of each fault are still in order of size.
        met = _count_shared(work, detector, 2 if made else 1)
        source = _best_source(work, met)
        while source >= 0 and made < len(work.additions):
            _add(work, detector, source)
            work.additions[made, 0], work.additions[made, 1] = detector, source
            made += 1
            met = _count_shared(work, detector, 2)
            source = _best_source(work, met)
        for other in met if made > before else met[:0]:
            if not get(work.is_waiting, other):
                toggle(work.is_waiting, other)
                work.queue[end % size] = other
                end += 1
    return made
