"""Reads shots into bit sets of the events that a graph must explain, in the user's order."""

import functools

import numpy as np

from sinter_dilution._lanes.bits import bit_sets, empty_sets, fill, lowest_bit, toggle, word_from
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.remembering import remembered
from sinter_dilution._model.sparse import Matrix, Rows, indices, lengths, row, rows_of
from sinter_dilution._problem.dependencies import Dependencies
from sinter_dilution._problem.thinning import Thinning, thin_events

#: A shot is read as bytes. Its *coding* is the base-2 logarithm of the bits that each detector
#: takes, and what those bits are for an event.
PACKED = 0, 1
#: The base-2 logarithm of the bits in one byte.
BYTE = 3
IMPOSSIBLE, POSSIBLE, NOT_BITS = range(3)


class Reader(Record):
    """Finds the impossible shots, and drops the events that no graph needs. Use `Reader.of`."""

    thinning: Thinning  # It is applied first, so the other fields are of thinned detectors.
    needed: np.ndarray  # The bit set of the detectors that the graph has.
    dependent: np.ndarray  # The bit set of the detectors that are in some dependency.
    dependencies: Rows  # The dependencies that each detector is in.
    pivots: np.ndarray  # The pivot of each dependency.
    lasts: np.ndarray  # The last detector of each dependency.
    size: int  # The number of detectors.

    @staticmethod
    @remembered
    def of(thinning: Thinning, needed: np.ndarray, dependencies: Dependencies) -> "Reader":
        within = Matrix(dependencies.sets.T)
        masks = bit_sets(np.array([needed, lengths(within) > 0]))
        sets, pivots = dependencies.sets, indices(dependencies.pivots)
        lasts = indices(np.maximum.reduceat(sets.indices, sets.indptr[:-1]))
        return Reader(thinning, masks[0], masks[1], rows_of(within), pivots, lasts, len(needed))

    def parities(self) -> np.ndarray:
        """Working memory: a bit for each dependency."""
        return empty_sets(1, len(self.pivots))[0]

    def read(self, packed: np.ndarray) -> np.ndarray:
        """Bit-packed shots as bit sets."""
        syndromes = np.zeros((len(packed), len(self.needed)), np.int64)
        _read_all(self, packed, np.array([0, self.size]), self.parities(), syndromes)
        return syndromes


@functools.lru_cache(64)
def coding_of(dtype: np.dtype) -> tuple[int, int] | None:
    """The coding of an array with one number per detector, if it has one."""
    if dtype.kind not in "biuf" or dtype.itemsize > 8:
        return None
    event = int.from_bytes(np.ones(1, dtype).tobytes(), "little", signed=dtype.itemsize == 8)
    return (8 * dtype.itemsize - 1).bit_length(), event


def packed_shots(shots: np.ndarray, *, packed: bool) -> np.ndarray:
    """Checked shots as rows of bytes, with eight detectors in each."""
    if packed:
        return shots
    if shots.dtype != np.bool_:
        fired = shots == 1
        if np.count_nonzero(fired) != np.count_nonzero(shots):
            bad = shots[(shots != 0) & ~fired][0]
            raise ValueError(f"Expected detection events to be 0 or 1, but got {bad}.")
        shots = fired
    return np.packbits(shots, 1, "little")


@step
def add_events(shot: np.ndarray, width: int, shift: int, event: int, syndrome: np.ndarray) -> bool:
    """Returns False on meeting a number that is neither 0 nor 1."""
    size = 1 << shift
    for first in range(0, width, 8):
        word = word_from(shot, first, width)
        if not shift:
            syndrome[first >> 3] ^= word
            continue
        while word:
            place = lowest_bit(word) & -size
            if word >> place & ~(-2 << (size - 1)) != event:
                return False
            word ^= event << place
            toggle(syndrome, (8 * first + place) >> shift)
    return True


@inlined
def _make_possible(reader: Reader, known: np.ndarray, odd: np.ndarray, syndrome: np.ndarray) -> int:
    """Flips the pivot of each dependency that ends in `known` and has an odd number of events."""
    for word in range(len(syndrome)):
        events = syndrome[word] & reader.dependent[word]
        while events:
            for dependency in row(reader.dependencies, 64 * word + lowest_bit(events)):
                toggle(odd, dependency)
            events &= events - 1
    found = POSSIBLE
    for word in range(len(odd)):
        while odd[word]:
            dependency = 64 * word + lowest_bit(odd[word])
            if known[0] <= reader.lasts[dependency] < known[1]:
                found = IMPOSSIBLE
                toggle(syndrome, reader.pivots[dependency])
            odd[word] &= odd[word] - 1
    return found


@inlined
def _keep_known(reader: Reader, known: np.ndarray, syndrome: np.ndarray) -> None:
    """An early detector that only repeats later ones stays, since their dependency needs it."""
    first, end = known[0] >> 6, known[1] >> 6
    for word in range(first):
        syndrome[word] &= ~reader.needed[word]
    syndrome[first] &= ~reader.needed[first] | -1 << (known[0] & 63)
    syndrome[end] &= ~(-1 << (known[1] & 63))
    fill(syndrome[end + 1 :], 0)


@step
def read_shot(
    reader: Reader,
    shot: np.ndarray,
    width: int,
    shift: int,
    event: int,
    offset: np.ndarray,
    known: np.ndarray,
    odd: np.ndarray,
    syndrome: np.ndarray,
) -> int:
    """Writes a bit set, and says what the shot is. One that is impossible is made possible.

    Args:
        shot, width: Bytes, of which that many are the shot's.
        offset: Bit-packed events to add to the shot's, or no bytes.
        known: The range of detectors that is read, which in a stream is a part of all.
    """
    fill(syndrome, 0)
    if not add_events(shot, width, shift, event, syndrome):
        return NOT_BITS
    if len(offset):
        add_events(offset, len(offset), 0, 1, syndrome)
    thin_events(reader.thinning, syndrome)
    if known[0] or known[1] < reader.size:
        _keep_known(reader, known, syndrome)
    found = _make_possible(reader, known, odd, syndrome) if len(reader.pivots) else POSSIBLE
    for word in range(len(syndrome)):
        syndrome[word] &= reader.needed[word]
    return found


@kernel
def _read_all(
    reader: Reader, packed: np.ndarray, known: np.ndarray, odd: np.ndarray, syndromes: np.ndarray
) -> None:
    for shot in range(len(packed)):
        read_shot(
            reader,
            packed[shot],
            packed.shape[1],
            0,
            1,
            packed[shot][:0],
            known,
            odd,
            syndromes[shot],
        )
