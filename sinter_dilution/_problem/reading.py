"""Reads shots into bit sets of the events that a graph must explain, in the user's order."""

import functools

import numpy as np

from sinter_dilution._lanes.bits import bit_sets, empty_sets, fill, lowest_bit, toggle, word_from
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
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

    @staticmethod
    def of(thinning: Thinning, needed: np.ndarray, dependencies: Dependencies) -> "Reader":
        within = Matrix(dependencies.sets.T)
        masks = bit_sets(np.array([needed, lengths(within) > 0]))
        return Reader(thinning, masks[0], masks[1], rows_of(within), indices(dependencies.pivots))

    def parities(self) -> np.ndarray:
        """Working memory: a bit for each dependency."""
        return empty_sets(1, len(self.pivots))[0]

    def read(self, packed: np.ndarray) -> np.ndarray:
        """Bit-packed shots as bit sets."""
        syndromes = np.zeros((len(packed), len(self.needed)), np.int64)
        _read_all(self, packed, self.parities(), syndromes)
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
def _add_events(shot: np.ndarray, width: int, shift: int, event: int, syndrome: np.ndarray) -> bool:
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
def _make_possible(reader: Reader, odd: np.ndarray, syndrome: np.ndarray) -> int:
    """Flips the pivot of each dependency that has an odd number of events."""
    for word in range(len(syndrome)):
        events = syndrome[word] & reader.dependent[word]
        while events:
            for dependency in row(reader.dependencies, 64 * word + lowest_bit(events)):
                toggle(odd, dependency)
            events &= events - 1
    found = POSSIBLE
    for word in range(len(odd)):
        while odd[word]:
            found = IMPOSSIBLE
            toggle(syndrome, reader.pivots[64 * word + lowest_bit(odd[word])])
            odd[word] &= odd[word] - 1
    return found


@step
def read_shot(
    reader: Reader,
    shot: np.ndarray,
    width: int,
    shift: int,
    event: int,
    offset: np.ndarray,
    odd: np.ndarray,
    syndrome: np.ndarray,
) -> int:
    """Writes a bit set, and says what the shot is. One that is impossible is made possible.

    Args:
        shot, width: Bytes, of which that many are the shot's.
        offset: Bit-packed events to add to the shot's, or no bytes.
    """
    fill(syndrome, 0)
    if not _add_events(shot, width, shift, event, syndrome):
        return NOT_BITS
    if len(offset):
        _add_events(offset, len(offset), 0, 1, syndrome)
    thin_events(reader.thinning, syndrome)
    found = _make_possible(reader, odd, syndrome) if len(reader.pivots) else POSSIBLE
    for word in range(len(syndrome)):
        syndrome[word] &= reader.needed[word]
    return found


@kernel
def _read_all(reader: Reader, packed: np.ndarray, odd: np.ndarray, syndromes: np.ndarray) -> None:
    for shot in range(len(packed)):
        read_shot(
            reader, packed[shot], packed.shape[1], 0, 1, packed[shot][:0], odd, syndromes[shot]
        )
