"""Reads shots into the syndromes that a graph must explain."""

import functools

import numpy as np

from sinter_dilution._lanes.bits import empty_sets, fill, lowest_bit, toggle, word_from
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.dependencies import Dependencies
from sinter_dilution._model.sparse import Matrix, Rows, indices, row, rows_of

#: A shot is read as bytes. Its *coding* is the base-2 logarithm of the bits that each detector
#: takes, and what those bits are for an event.
PACKED = 0, 1
#: That logarithm for one byte.
BYTE = 3
IMPOSSIBLE, POSSIBLE, NOT_BITS = range(3)


class Reader(Record):
    """Renumbers detectors, and finds the impossible shots. Make one with `Reader.of`."""

    places: np.ndarray  # each detector's place in a syndrome, or the spare one after them all
    spare: int
    dependencies: Rows  # those that each detector is in
    pivots: np.ndarray

    @staticmethod
    def of(places: np.ndarray, count: int, dependencies: Dependencies) -> "Reader":
        """`places` has each detector's among the graph's `count`, or −1 if it was left out."""
        places = indices(np.where(places < 0, count, places))
        within = rows_of(Matrix(dependencies.sets.T))
        return Reader(places, count, within, places[dependencies.pivots])

    def parities(self) -> np.ndarray:
        """Working memory: a bit for each dependency."""
        return empty_sets(1, len(self.pivots))[0]

    def read(self, packed: np.ndarray) -> np.ndarray:
        """Bit-packed shots as bit sets."""
        syndromes = empty_sets(len(packed), self.spare)
        _read_all(self, packed, self.parities(), syndromes)
        return syndromes


@functools.lru_cache(64)
def coding_of(dtype: np.dtype) -> tuple[int, int] | None:
    """The coding of an array with one number per detector, if it has one."""
    if dtype.kind not in "biuf" or dtype.itemsize > 8:
        return None
    event = int.from_bytes(np.ones(1, dtype).tobytes(), "little", signed=dtype.itemsize == 8)
    return (8 * dtype.itemsize - 1).bit_length(), event


@inlined
def _add_event(reader: Reader, detector: int, odd: np.ndarray, syndrome: np.ndarray) -> None:
    if detector < len(reader.places):
        toggle(syndrome, reader.places[detector])
        if len(reader.pivots):
            for dependency in row(reader.dependencies, detector):
                toggle(odd, dependency)


@inlined
def _add_events(
    reader: Reader,
    shot: np.ndarray,
    width: int,
    shift: int,
    event: int,
    odd: np.ndarray,
    syndrome: np.ndarray,
) -> bool:
    """Returns False on meeting a number that is neither 0 nor 1."""
    size = 1 << shift
    for first in range(0, width, 8):
        word = word_from(shot, first, width)
        while word:
            place = lowest_bit(word) & -size
            if word >> place & ~(-2 << (size - 1)) != event:
                return False
            word ^= event << place
            _add_event(reader, (8 * first + place) >> shift, odd, syndrome)
    return True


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
    if not _add_events(reader, shot, width, shift, event, odd, syndrome):
        fill(odd, 0)
        return NOT_BITS
    _add_events(reader, offset, len(offset), 0, 1, odd, syndrome)
    found = POSSIBLE
    for word in range(len(odd)):
        while odd[word]:
            found = IMPOSSIBLE
            toggle(syndrome, reader.pivots[64 * word + lowest_bit(odd[word])])
            odd[word] &= odd[word] - 1
    syndrome[reader.spare >> 6] &= ~(1 << (reader.spare & 63))
    return found


@kernel
def _read_all(reader: Reader, packed: np.ndarray, odd: np.ndarray, syndromes: np.ndarray) -> None:
    for shot in range(len(packed)):
        read_shot(
            reader, packed[shot], packed.shape[1], 0, 1, packed[shot][:0], odd, syndromes[shot]
        )
